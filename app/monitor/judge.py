"""The BMS over samples: it crosses gaps, and tells when an alarm is raised or ends."""

import math
import warnings
from collections.abc import Iterable, Iterator

import attrs
import numpy as np

from cellwarden.core.bms.alarms import clear_trips, describe_alarm, raise_alarm
from cellwarden.core.bms.faults import Fault
from cellwarden.core.descriptor.sections import Descriptor
from cellwarden.core.host.bms import Bms
from cellwarden.core.state.named import with_present_alarms
from cellwarden.core.state.old_alarms import DESCRIBED
from cellwarden.core.state.parts import ALARMS, alarm_homes
from cellwarden.core.state.snapshot import parse_snapshot
from cellwarden.lab.store.records import Alarm, Sample
from cellwarden.plugins import InputError

from .timeline import through_gap

Standing = dict[tuple[str, bool, int | None, int | None], Fault]  # by kind, trip, group and probe


class Judge:
    def __init__(self, pack: Descriptor) -> None:
        self.pack, self.bms = pack, Bms(pack)
        # Compiled now, rather than while readings wait.
        _ = self.bms.allowed_charge_a, self.bms.usable_energy_wh
        Bms(pack).update(0.0, voltage_v=0.0, temperature_c=0.0)
        self.most_current_a = float(self.bms._records.readings.most_current_a)
        self.last: Sample | None = None
        self._has_probes = False

    def check(self, sample: Sample) -> None:
        found, series = len(sample.group_voltage_v), self.pack.layout.series
        if found not in (0, series) and self.pack.sensors.voltage.per == "group":
            rule = f"the source has {found} group voltages, but the pack has {series} in series"
            raise InputError(f"{rule}: set `layout: {found}s`")

    def take(self, sample: Sample) -> None:
        """Judge a sample, and note the estimates on it."""
        self.check(sample)
        bms, last, self.last = self.bms, self.last, sample
        dt_s = sample.time_s - last.time_s if last else 0.0
        if last and sample.gap:
            current_a, sigma_ah = through_gap(last, sample)
            bms.skip(min(dt_s, 1e9), current_a=_sane(current_a), sigma_ah=_sane(sigma_ah))
            dt_s = 0.0
        probes_c = sample.probes_c
        self._has_probes = self._has_probes or sample.has_probes or not np.isnan(probes_c).all()
        if not self._has_probes:
            probes_c = np.array([sample.ambient_c])
        by_groups = len(sample.group_voltage_v) and self.pack.sensors.voltage.per == "group"
        sample.soc = bms.update(
            sample.current_a,
            dt_s=min(dt_s, 1e9),
            group_voltage_v=sample.group_voltage_v if by_groups else None,
            voltage_v=sample.voltage_v,
            temperature_c=probes_c
            if self._has_probes or not math.isnan(sample.ambient_c)
            else None,
        )
        sample.soc_sigma = bms.soc_sigma
        sample.estimated_capacity_ah = (
            bms.soh * self.pack.nominal_cell.capacity_ah * self.pack.layout.parallel
        )

    def resume(self, snapshot: str, samples: Iterable[Sample], latches: bool) -> None:
        """From a snapshot, and the samples from the one that led to it. Unlatched trips clear."""
        # A refitted cell is no reason to start blind.
        with warnings.catch_warnings(action="ignore"):
            self.bms.restore(parse_snapshot(snapshot))
        self.last, *later = samples
        self._has_probes = not np.isnan(self.last.probes_c).all()
        for sample in later:
            self.take(sample)
        clear_trips(self.bms._records.protection, latched_too=not latches)
        self._has_probes = False

    def relatch(self, snapshot: str) -> None:
        """Take over a snapshot's latched trips alone, which need no fit of cell or estimator."""
        protection = self.bms._records.protection
        parts = with_present_alarms(
            parse_snapshot(snapshot)._named().parts, alarm_homes(protection)
        )
        for r, rule in enumerate(protection.rules):
            if rule.latch and (part := parts.get(f"{ALARMS}{rule.name}.records")):
                for k in np.flatnonzero(part.fields["number"]).tolist():
                    time_s, *cause = (part.fields[name][k] for name in DESCRIBED)
                    place = k if k < rule.places else 0
                    raise_alarm(protection, r, place, False)
                    describe_alarm(protection, rule.first + place, time_s, tuple(cause))
                    protection.states[r].timing = 1
        clear_trips(protection, latched_too=False)

    def alarms(self, standing: Standing) -> Iterator[Alarm]:
        """What has changed, by which `standing` is brought up to date."""
        time_s = self.last.time_s if self.last else 0.0
        now = {
            (each.kind, trip, each.group, each.probe): each
            for trip, alarms in ((True, self.bms.faults), (False, self.bms.warnings))
            for each in alarms
        }
        for key in [key for key in standing if key not in now]:
            yield Alarm(standing.pop(key), key[1], cleared_s=time_s)
        for key in [key for key in now if key not in standing]:
            standing[key] = attrs.evolve(now[key], time_s=time_s)
            yield Alarm(standing[key], key[1])


def _sane(value: float) -> float:
    return value if abs(value) < 1e6 else 0.0
