"""Each make's format, in files written here and in public exports; and formats from plugins."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import cellwarden as cw
from cellwarden.plugins import LogFormat

from support import measured, python

# A rest at 4 V, 36 s of discharge at 2 A, then 36 s of charge at 1 A.
DIALECTS = {
    "arbin": """Data_Point,Test_Time(s),Current(A),Voltage(V),Aux_Temperature(℃)_1,Phase(Deg)
        1,0,0,4,21,0
        2,36,-2,3.9,21,0
        3,72,1,4.04,21,0""",
    "maccor": """Rec#\tCyc#\tTest (Min)\tAmps\tVolts\tState\tAux #1\tUnits\tAux #2\tUnits
        1\t0\t0\t0\t4\tR\t21\tC\t90\tPSI
        2\t0\t0.6\t2\t3.9\tD\t21\tC\t90\tPSI
        3\t0\t1.2\t1\t4.04\tC\t21\tC\t90\tPSI""",
    "neware": """Cycle ID,Cap_Chg(mAh)
        ,Step ID,Step Name,Step Time
        ,,Record ID,Time(h:min:s.ms),Voltage(mV),Current(mA),Temperature(C),Realtime
        1,10
        ,1,CC_DChg,0:00:36.000
        ,,1,0:00:00.000,4000,0,21,2024-01-01 10:00:00
        ,,2,0:00:36.000,3900,-2000,21,2024-01-01 10:00:36
        ,,3,0:00:00.000,3900,0,21,2024-01-01 10:00:36
        ,2,CC_Chg,0:00:36.000
        ,,4,0:00:36.000,4040,1000,21,2024-01-01 10:01:12""",
    "biologic": """EC-Lab ASCII FILE
        Nb header lines : 3
        mode\ttime/s\tcontrol/V/mA\tEwe/V\t<I>/mA\tTemperature/°C
        3\t0,0E+000\t0\t4,0E+000\t0,0E+000\t2,1E+001
        1\t3,6E+001\t0\t3,9E+000\t-2,0E+003\t2,1E+001
        1\t7,2E+001\t0\t4,04E+000\t1,0E+003\t2,1E+001""",
    "digatron": """Step;Status;Step Time;Prog Time;Voltage;Current;LogTemp001
        ;;;;[V];[A];[°C]
        1;PAU;0:00:00;0:00:00;4;0;21
        2;DCH;0:00:36;0:00:36;3,9;-2;21
        3;CHA;0:00:36;0:01:12;4,04;1;21""",
    "basytec": """~Resultfile from Basytec Battery Test System
        ~Time[h] DataSet Command U[V] I[A] T1[°C]
        0 1 Pause 4 0 21
        0.01 2 Discharge 3.9 -2 21
        0.02 3 Charge 4.04 1 21""",
    "bitrode": """Exclude,Total Time,Step,Step time,"Current, A","Voltage, V",Temperature A1,Mode
        No,0:00:00.0,1,0:00:00.0,0,4,21,REST
        No,0:00:36.0,2,0:00:36.0,-2,3.9,21,DCHG
        No,0:01:12.0,3,0:00:36.0,1,4.04,21,CHRG""",
    "novonix": """[Data]
        Run Time (h),Step Time (h),Current (A),Potential (V),Temperature (°C)
        0,0,0,4,21
        0.01,0.01,-2,3.9,21
        0.02,0.01,1,4.04,21""",
    "landt": """channel_index,test_time_s,current_A,voltage_V,temperature_1_C,temperature_2_C
        1,0,0,4,21,0
        2,36,-2,3.9,21,0
        3,72,1,4.04,21,0""",
    "bdf": """Test Time / s,Voltage / V,Current / A,Temperature T1 / degC,Temperature T2 / degC
        0,4,0,20,22
        36,3.9,-2,20,22
        72,4.04,1,20,22""",
}


@pytest.mark.parametrize("name", DIALECTS)
def test_dialects(tmp_path, name):
    text = "\n".join(line.lstrip(" ") for line in DIALECTS[name].splitlines())
    (tmp_path / "export.txt").write_text(text, encoding="utf-8")
    log = cw.read_log(tmp_path / "export.txt")
    rows = np.diff(log.time_s, prepend=-1) > 0
    assert log.format == name
    assert_allclose(log.time_s[rows], [0, 36, 72])
    assert_allclose(log.current_a[rows], [0, 2, -1])
    assert_allclose(log.voltage_v[rows], [4, 3.9, 4.04])
    assert_allclose(log.temperature_c, 21)


# The number of records, and the last one's time, current and voltage, as the file has them.
EXPORTS = {
    "arbin_a123_c30.csv": ("arbin", 8087, 86991.48686, 0.076687001, 3.210816145),
    "arbin_fastcharge.csv": ("arbin", 248, 1800.0104, 0, 3.3009677),
    "arbin_mits_pro.csv": ("arbin", 13, 301.214, -2.650138, 3.599601),
    "basytec.txt": ("basytec", 74, 70.235804, -0.4496017, 3.5328501),
    "biologic_btlab.txt": ("biologic", 1397, 139.524007, 0.89982635, 3.4854481),
    "biologic_no_header.mpt": ("biologic", 13, 281792.50213, 0, 2.9814022),
    "bitrode_leaf_cell_hppc_25degC.csv": ("bitrode", 13248, 58968.2, 10, 3),
    "digatron_hg2_25degC_c20.csv": ("digatron", 2423, 69 * 3600 + 2336.678, 0, 4.18799),
    "dlr_basytec_pocv.bdf.csv": ("bdf", 15786, 507614221.1, 3.297684e-4, 3.976326),
    "landt_coin_cell.csv": ("landt", 10073, 112070.081, 0.0002, 0.0892),
    "maccor_diagnostics.052": ("maccor", 333, 769270.57, 4.840238, 3.862516),
    "maccor_m50_0degC.txt": ("maccor", 1871, 14 * 3600 + 2083.34, 0.50004, 3.67086),
    "maccor_short.csv": ("maccor", 15, 13.06, -28.798, 3.716),
    "neware_flat.csv": ("neware", 4705, 74 * 3600 + 1346, 4.963e-5, 0.0552),
    "neware_nested.csv": ("neware", 6219, 19 * 3600 + 850, 0, 4.4646),
    "novonix.csv": ("novonix", 207, 3.4131889 * 3600, -0.49999387, 4.12864581),
    "sintef_neware_c30.bdf.csv": ("bdf", 8014, 80110, -0.1649902, 4.168725),
    "sintef_neware_rate_time_bug.bdf.csv": ("bdf", 13086, 125628.17, 59.4591, 2.9995),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_public_exports(name):
    format, rows, *last = EXPORTS[name]
    log = cw.read_log(measured(f"cycler-exports/{name}"))
    assert (log.format, len(log), log.name) == (format, rows, name)
    assert_allclose([log.time_s[-1], log.current_a[-1], log.voltage_v[-1]], last, rtol=1e-6)
    assert ("unit may be wrong" in " ".join(log.warnings)) == name.startswith("dlr")
    if log.ah is not None:
        flowed_ah = np.cumsum(log.current_a[1:] * np.diff(log.time_s)) / 3600
        assert_allclose(log.ah[1:], flowed_ah, atol=0.15 * np.ptp(flowed_ah) + 0.001)


@pytest.mark.parametrize(
    ("raw", "tidy"),
    [
        ("drone-px4-ulog/raw/flight_6s.ulg", "drone-px4-ulog/flight_6s.csv.gz"),
        ("drone-px4-ulog/raw/short_6s.ulg", "drone-px4-ulog/short_6s.csv.gz"),
        ("drone-ardupilot/raw/log171.bin", "drone-ardupilot/log171_4s.csv.gz"),
    ],
)
def test_flight_logs(raw, tidy):
    log, table = cw.read_log(measured(raw)), pd.read_csv(measured(tidy))
    table["ah"] -= table.ah[0]
    for name in table:
        assert_allclose(getattr(log, name), table[name], atol=1e-3)


@pytest.mark.parametrize("name", ["flight.ulg", "flight.bin"])
def test_a_damaged_flight_log_is_bad_input(tmp_path, name):
    (tmp_path / name).write_bytes(bytes(range(200)))
    with pytest.raises(cw.InputError, match=name):
        cw.read_log(tmp_path / name)


def test_a_plugin_describes_a_dialect(tmp_path, plug_in):
    columns = {"time": "Tick [ms]", "current": "Shunt [mA]", "group_voltage": "Tap *"}
    acme = LogFormat("acme", marks=[("Tick", "Shunt")], columns=columns, sign="charge-positive")
    plug_in("cellwarden_log_formats", acme)
    (tmp_path / "log.csv").write_text("Tick,Shunt,Tap 1,Tap 2\n0,-500,4,3\n500,-500,4,3\n")
    log = cw.read_log(tmp_path / "log.csv")
    assert (log.format, log.time_s[1], log.current_a[1], log.voltage_v[1]) == ("acme", 0.5, 0.5, 7)


def test_a_plugin_reads_a_binary_format(tmp_path, plug_in):
    def read(path):
        values = np.frombuffer(path.read_bytes()[4:], np.uint8)
        return [{"time_s": [0, 1], "current_a": each} for each in values.reshape(2, 2)]

    acme = LogFormat("acme", magic=b"ACME", read=read, sign="discharge-positive")
    plug_in("cellwarden_log_formats", acme)
    (tmp_path / "log").write_bytes(b"ACME\x01\x02\x03\x04")
    assert "not '2' (--battery)" in cw.read_log(tmp_path / "log").warnings[0]
    assert_allclose(cw.read_log(tmp_path / "log", battery=2).current_a, [3, 4])


def test_a_mistaken_description_is_refused():
    with pytest.raises(cw.PluginError, match="Did you mean 'current'"):
        LogFormat("acme", columns={"curent": "I"})


def test_formats_and_flags_import_no_reader(tmp_path):
    code = (
        "import sys, cellwarden.app.commands.convert, cellwarden.lab.logs.formats\n"
        "print({'pandas', 'pyarrow', 'openpyxl', 'pyulog'} & set(sys.modules))"
    )
    assert python(code, tmp_path).strip() == "set()"
