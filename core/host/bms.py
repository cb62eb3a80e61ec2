"""The BMS, inside a simulated pack or alone on a real battery's readings."""

import math
from collections.abc import Iterable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from cellwarden.core.arguments import any_numbers, numbers, within
from cellwarden.core.assembly import assemble_bms
from cellwarden.core.bms.bank import BuiltBank
from cellwarden.core.bms.history import lag_currents
from cellwarden.core.bms.management import Management
from cellwarden.core.descriptor.sections import Descriptor
from cellwarden.core.probes import gather_probes
from cellwarden.core.readings import Probe
from cellwarden.core.run.plugin_state import bms_states
from cellwarden.core.run.recording import Recording
from cellwarden.core.run.replay import Place, Replay, replay
from cellwarden.core.run.result import Result
from cellwarden.core.run.runner import ProgressCallback, interruptible
from cellwarden.core.run.signals import choose, column, estimator_signals
from cellwarden.core.run.summary import finite_or_none
from cellwarden.core.state.parts import Homes, bms_homes
from cellwarden.core.state.snapshot import Stateful
from cellwarden.engine.memory import Call, Memory, linked
from cellwarden.engine.records import List
from cellwarden.plugins import Floats, InputError, single
from cellwarden.profiles import Trace

from .status import BmsStatus

OUTLOOK = ("soh", "remaining_energy_wh", "usable_energy_wh", "remaining_time_s")


def require_one_string(pack: Descriptor) -> None:
    if pack.layout.strings > 1:
        raise InputError(
            f"found {pack.layout.strings}, but a BMS on its own watches one string. Leave "
            "`strings` out, and run one BMS, or one process, for each string",
            "layout",
            "strings",
        )


class Bms(BmsStatus, Stateful):
    """Estimators, balancing and protection. It sees readings and the nominal cell, and no more."""

    _in_pack = False
    _gathering: tuple[List[Probe], Call] | None = None

    def __init__(self, descriptor: Descriptor) -> None:
        require_one_string(descriptor)
        bank = assemble_bms(descriptor)
        self._manage = bank.manage
        self._attach(descriptor, bank, Memory(bank.manage))
        self._shares_voltage = column(self._records.readings.string, "shares_voltage")
        if not descriptor.sensors.temperature.at:  # until a probe is read, the ambient stands in
            self._records.readings.string.shares_temperature |= descriptor.layout.series > 1

    @classmethod
    def _inside(
        cls, pack: Any, descriptor: Descriptor, bank: BuiltBank, string: int | None = None
    ) -> Self:
        bms, path = cls.__new__(cls), ("strings", string - 1, "bms") if string else ("bms",)
        bms._attach(descriptor, bank, pack._memory, string)
        bms._belong(pack, *path)
        bms._in_pack = True
        return bms._within(pack, *path)

    def _probes_c(self, bms: Management) -> Floats:
        return self._gathering[0].temperature_c if self._gathering else super()._probes_c(bms)

    def _homes(self) -> Homes:
        if self._in_pack:
            raise InputError("a pack's BMS is a part of the pack: take the snapshot of the pack")
        return bms_homes(self._bank.records, self.descriptor)

    def _require_alone(self) -> None:
        if self._in_pack:
            raise InputError("a pack feeds its own BMS: use `load_bms` for one that you feed")

    def update(
        self,
        current_a: float,
        *,
        dt_s: float = 1.0,
        group_voltage_v: ArrayLike | None = None,
        voltage_v: float | None = None,
        temperature_c: ArrayLike | None = None,
    ) -> float:
        """Take one set of readings, which ends an interval of `dt_s`, and return the SoC.

        `temperature_c` is that of any number of probes. With none, the last readings hold: at
        first, the descriptor's ambient.
        """
        self._require_alone()
        readings, series = self._records.readings, self.descriptor.layout.series
        dt_s = within("dt_s", dt_s, least=0)
        if group_voltage_v is None and voltage_v is None:
            raise InputError("give `group_voltage_v`, or the pack's `voltage_v`")
        amps = numbers("current_a", current_a, ())
        if group_voltage_v is None:
            volts = numbers("voltage_v", voltage_v, ()) / series
        else:
            volts = numbers("group_voltage_v", group_voltage_v, (series,))
        if temperature_c is not None:
            self._read_probes(temperature_c)
        self._share_voltage(group_voltage_v is None)
        readings.groups.voltage_v[:] = volts
        readings.string.current_a = float(amps)
        self._manage.invoke(dt_s)
        return self.soc

    def _share_voltage(self, is_one_reading: bool) -> None:
        readings = self._records.readings
        shares = readings.per_pack or (is_one_reading and len(readings.groups) > 1)
        self._shares_voltage[0] = shares

    def _read_probes(self, temperature_c: ArrayLike) -> None:
        celsius = any_numbers("temperature_c", temperature_c)
        left_out = len(self._gathering[0]) - len(celsius) if self._gathering else 0
        if left_out > 0 and any("temperature" in each.kind for each in self.faults):
            celsius = np.r_[celsius, [math.nan] * left_out]  # it may be the one that tripped
        if not self._gathering or len(self._gathering[0]) != len(celsius):
            probes = List(Probe, len(celsius))
            gather = Call(gather_probes, probes, self._records.readings)
            self._gathering = probes, linked(gather, self._memory)
        probes, gather = self._gathering
        probes.temperature_c[:] = celsius
        gather(0.0)

    def skip(self, dt_s: float, *, current_a: float = 0.0, sigma_ah: float = 0.0) -> None:
        """Let `dt_s` pass with no readings, at a guessed current that may be `sigma_ah` out.

        The estimators carry on, and `soc` shows it after the next `update`. Until then, protection
        waits and no load is allowed.
        """
        self._require_alone()
        dt_s, current_a = within("dt_s", dt_s, least=0), within("current_a", current_a)
        groups, status = self._records.string.groups, self._records.string.status
        status.unseen_ah = within("sigma_ah", sigma_ah, least=0)
        status.time_s, status.current_a, status.gap = status.time_s + dt_s, current_a, True
        groups.valid[:], groups.current_a[:] = False, current_a
        self._records.readings.string.doubts = len(groups) + 1
        self._records.ohmmeter.before.voltage_v[:] = math.nan
        self._records.history.surroundings.ambient_c = math.nan
        lag_currents(self._records.model, self._records.history.decays, status, dt_s)
        for slot in self._records.estimation.slots:
            if slot.verdict.updated:
                slot.each_group(dt_s)
                slot.whole_string(dt_s)
        status.unseen_ah, status.gap = 0.0, False

    def _tables(self, log: Trace) -> tuple[Floats, Floats]:
        """A log's voltages, with a column for each group or one for them all, and its probes."""
        series = self.descriptor.layout.series
        per_group = self.descriptor.sensors.voltage.per == "group" or log.voltage_v is None
        if log.group_voltage_v is not None and per_group:
            if (found := log.group_voltage_v.shape[1]) != series:
                rule = f"{log.name} has {found} group voltages, but the pack has {series} in series"
                raise InputError(f"{rule}: set `layout: {found}s`")
            volts = log.group_voltage_v
        elif log.voltage_v is not None:
            volts = log.voltage_v[:, None] / series
        else:
            raise InputError(f"{log.name} has no voltage")
        self._check_scale(log.name, volts)
        if log.group_temperature_c is not None:
            return volts, log.group_temperature_c
        for celsius in (log.temperature_c, log.ambient_c):
            if celsius is not None and not np.isnan(celsius).all():
                return volts, celsius[:, None]
        return volts, np.full((len(log), 1), self.descriptor.first_ambient_c)

    def _check_scale(self, name: str, volts: Floats) -> None:
        """Refuse a log of some other battery, for which every estimate would be nonsense."""
        seen = volts[:: len(volts) // 1000 + 1]
        seen = seen[np.isfinite(seen) & (seen > 0)]
        ocv_v, series = self.descriptor.nominal_cell.ocv_v.values, self.descriptor.layout.series
        least_v, most_v = 0.6 * min(ocv_v), 1.4 * max(ocv_v)
        if len(seen) > 10 and not least_v < (typical := np.median(seen)) < most_v:
            raise InputError(
                f"{name} reads about {typical * series:.3g} V, but {series} of this cell in series "
                f"give {min(ocv_v) * series:.3g} to {max(ocv_v) * series:.3g} V. Check the "
                "chemistry and `layout`"
            )

    def replay(
        self,
        log: Trace,
        *,
        record: str | Iterable[str] = (),
        progress: ProgressCallback | None = None,
    ) -> Result:
        """Run over a log, through any trips, and give one row for each of the log's."""
        self._require_alone()
        if not isinstance(log, Trace):
            raise InputError(f"expected a log from `read_log`, but found a {type(log).__name__}")
        if log.current_a is None:
            raise InputError(f"{log.name} has no current")
        volts, celsius = self._tables(log)
        bank, groups, status = self._bank, self._records.string.groups, self._records.string.status
        own = {"soc": [column(status, "soc")], **estimator_signals(self.descriptor, bank)}
        signals = {**own, "group_soc": [groups.soc], "group_capacity_ah": [groups.capacity_ah]}
        chosen = choose(signals, own, record, bms_states(bank))
        recording = Recording(self._memory, chosen, bank.records, self.descriptor.layout)
        job = Replay(
            bank=bank.records,
            manage=self._manage,
            recorder=recording.recorder,
            place=single(Place),
            time_s=log.time_s,
            current_a=log.current_a,
            voltage_v=volts.ravel(),
            voltage_columns=volts.shape[1],
            temperature_c=celsius.ravel(),
            probes=List(Probe, celsius.shape[1]),
        )
        advance = linked(Call(replay, job), self._memory)
        status.time_s = log.time_s[0]
        self._share_voltage(volts.shape[1] == 1)
        with interruptible() as interrupted:
            while job.place.row < len(log) and not (job.place.row and interrupted.is_set()):
                advance(0.0)
                recording.collect()
                if progress:
                    progress(job.place.row / len(log), log.name)
        self._read_probes(job.probes.temperature_c)
        result = self._replayed(log, volts, recording, job.place.row)
        if interrupted.is_set():  # even as the log ended
            result.summary["stop_reason"] = "interrupted"
        return result

    def _replayed(self, log: Trace, volts: Floats, recording: Recording, rows: int) -> Result:
        pack_v = (
            volts.mean(axis=1) * len(self.group_soc) if log.voltage_v is None else log.voltage_v
        )
        given = {"time_s": log.time_s, "current_a": log.current_a, "voltage_v": pack_v}
        columns = {name: np.array(values)[:rows] for name, values in given.items()}
        summary = {
            "rows": rows,
            "duration_s": float(log.time_s[rows - 1] - log.time_s[0]),
            "stop_reason": "completed",
            "estimator": next(iter(self.estimators), None),
            "soc": finite_or_none(self.soc),
            "soc_sigma": finite_or_none(self.soc_sigma),
            **{name: finite_or_none(getattr(self, name)) for name in OUTLOOK},
            "faults": recording.alarms(trips=True),
            "warnings": recording.alarms(trips=False),
        }
        return Result(columns | recording.columns(), summary)
