"""The built-in log formats. Imported at every start, so it describes and does no more."""

from collections.abc import Sequence
from pathlib import Path

from cellwarden.plugins import LogFormat, hookimpl
from cellwarden.plugins.log_format import CHARGE_POSITIVE, DISCHARGE_POSITIVE, Columns

OWN = LogFormat(
    "cellwarden",
    about="time_s, current_a, voltage_v and so on, as `run` and `convert` write them",
    marks=[("time_s", "current_a"), ("time_s", "power_w"), ("time_s", "resistance_ohm")],
    literal=True,
    columns={"time": "time", "current": "current", "voltage": "voltage"},
    sign=DISCHARGE_POSITIVE,
)
TABLE = LogFormat("table", about="Any other table: CSV, TSV, xlsx or Parquet")

_CYCLERS = [
    LogFormat(
        "bdf",
        about="Battery Data Format, with labels or machine names",
        marks=["Test Time / s", "test_time_second"],
        literal=True,
        sign=CHARGE_POSITIVE,
    ),
    LogFormat(
        "arbin",
        about="Arbin MITS Pro exports",
        marks=[("Data Point", "Test Time"), ("Test Time", "Step Index", "Date Time")],
        columns={"temperature": ["Aux Temperature *", "Aux Temperature", "Temperature *"]},
        sign=CHARGE_POSITIVE,
    ),
    LogFormat(
        "maccor",
        about="Maccor text exports",
        marks=["DPt Time", ("Rec", "Cyc"), ("Rec", "Cycle C"), ("Amp-hr", "Amps", "State")],
        columns={
            "time": ["Test Time", "Test"],
            "date": "DPt Time",
            "temperature": ["Temp *", "LogTemp *", "Aux *"],
            "ambient": "EVTemp",
            "direction": ["State", "MD"],
        },
        sign=CHARGE_POSITIVE,
        unsigned=True,
    ),
    LogFormat(
        "neware",
        about="Neware BTS exports, flat or with cycle and step rows",
        marks=[
            ("DataPoint", "Total Time"),
            ("DataPoint", "Cumulative Time"),
            ("DataPoint", "Time", "Date"),
            ("Record ID", "Realtime"),
            ("Record Index", "Relative Time"),
            ("Record number", "Relative Time"),
        ],
        columns={
            "time": ["Total Time", "Cumulative Time"],
            "step_time": ["Time", "Relative Time"],
            "temperature": ["T*", "Temperature"],
            "charge_ah": "Capacitance_Chg",
            "discharge_ah": "Capacitance_DChg",
        },
        sign=CHARGE_POSITIVE,
        nested=True,
    ),
    LogFormat(
        "biologic",
        about="BioLogic EC-Lab and BT-Lab text exports",
        marks=[("time", "Ecell"), ("time", "Ewe"), ("time", "ox/red")],
        banner="-Lab ASCII FILE",
        columns={
            "time": "time",
            "current": ["I [mA]", "control [mA]"],
            "voltage": ["Ecell", "Ewe-Ece", "Ewe"],
            "ah": ["Q-Qo [mAh]", "Q charge/discharge [mAh]"],
        },
        sign=CHARGE_POSITIVE,
    ),
    LogFormat(
        "digatron",
        about="Digatron Battery Manager exports",
        marks=["Prog Time", ("Program Duration", "Step Duration"), "Progr. Zeit"],
        columns={
            "time": ["Prog Time", "Program Duration", "Progr. Zeit"],
            "ah": ["AhAccu", "AhAkku", "Capacity"],
        },
        sign=CHARGE_POSITIVE,
    ),
    LogFormat(
        "basytec",
        about="BaSyTec result files",
        marks=[("DataSet", "Command"), ("t-Set", "U"), ("Line", "Command", "U")],
        banner="Basytec Battery Test System",
        columns={"time": "Time [h]", "temperature": "T*", "direction": "Command"},
        sign=CHARGE_POSITIVE,
    ),
    LogFormat(
        "bitrode",
        about="Bitrode VisuaLCN exports",
        marks=[("Exclude", "Step"), ("Loop", "Step", "Mode"), ("Loop Counter 1", "Mode")],
        columns={
            "temperature": "Temperature A*",
            "group_voltage": "Cell Voltage A*",
            "direction": "Mode",
        },
        sign=CHARGE_POSITIVE,
    ),
    LogFormat(
        "novonix",
        about="Novonix UHPC data files",
        marks=[("Run Time", "Potential", "Step Time")],
        banner="Novonix",
        columns={"time": "Run Time [h]"},
        sign=CHARGE_POSITIVE,
    ),
    LogFormat(
        "landt",
        about="Landt exports",
        marks=[("channel_index", "test_time"), "date_time_iso_string", ("Record", "TestTime")],
        columns={"date": ["date_time_iso_string", "SysTime"]},
        sign=CHARGE_POSITIVE,
    ),
]


def _px4(path: Path) -> Sequence[Columns]:
    from .flight import read_ulog

    return read_ulog(path)


def _ardupilot(path: Path) -> Sequence[Columns]:
    from .flight import read_dataflash

    return read_dataflash(path)


_FLIGHTS = [
    LogFormat(
        "px4",
        about="PX4 ULog flight logs (.ulg)",
        magic=b"ULog\x01\x12\x35",
        suffixes=".ulg",
        read=_px4,
        columns={"time": "timestamp [us]", "ah": "discharged [mAh]"},
        sign=DISCHARGE_POSITIVE,
    ),
    LogFormat(
        "ardupilot",
        about="ArduPilot DataFlash flight logs (.bin)",
        magic=b"\xa3\x95\x80",
        suffixes=".bin",
        read=_ardupilot,
        columns={"time": ["TimeUS [us]", "TimeMS [ms]"], "ah": "CurrTot [mAh]"},
        sign=DISCHARGE_POSITIVE,
    ),
]


@hookimpl
def cellwarden_log_formats() -> list[LogFormat]:
    return [OWN, *_CYCLERS, *_FLIGHTS, TABLE]
