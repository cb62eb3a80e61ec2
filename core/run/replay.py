"""Runs the BMS alone over recorded readings."""

from attrs import define, frozen

from cellwarden.core.bms.bank import Bank
from cellwarden.core.probes import gather_probes
from cellwarden.core.readings import Probe
from cellwarden.engine.memory import Call
from cellwarden.engine.records import List
from cellwarden.plugins import Floats

from .recorder import Recorder, has_alarms, record_alarms, record_row


@define
class Place:
    row: int = 0


@frozen(kw_only=True)
class Replay:
    """Voltages have a column for each group, or one for them all; temperatures, for each probe."""

    bank: Bank  # of one string
    manage: Call
    recorder: Recorder
    place: Place
    time_s: Floats
    current_a: Floats
    voltage_v: Floats
    voltage_columns: int
    temperature_c: Floats
    probes: List[Probe]


def _deal(table: Floats, columns: int, row: int, readings: Floats) -> None:
    across = 1 if columns > 1 else 0
    for s in range(len(readings)):
        readings[s] = table[row * columns + s * across]


def replay(job: Replay, _: float) -> None:
    """Go on until the log ends or the recorder is full."""
    bms, recorder = job.bank.members[0].bms, job.recorder
    readings = bms.readings
    while job.place.row < len(job.time_s) and recorder.filling.rows < recorder.room:
        row = job.place.row
        readings.string.current_a = job.current_a[row]
        _deal(job.voltage_v, job.voltage_columns, row, readings.groups.voltage_v)
        _deal(job.temperature_c, len(job.probes), row, job.probes.temperature_c)
        gather_probes(job.probes, readings, 0.0)
        bms.mode.first_look = row == 0
        job.manage(job.time_s[row] - job.time_s[max(row - 1, 0)])
        if has_alarms(recorder, job.bank):
            record_alarms(recorder, job.bank)
        record_row(recorder)
        job.place.row += 1
