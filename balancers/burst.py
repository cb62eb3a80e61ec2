"""The bursts of D. Çakrak's thesis: work on the two extreme groups, rest, and look again."""

from typing import ClassVar

from attrs import define, field, frozen

from cellwarden.plugins import (
    Balancer,
    Battery,
    BmsKernel,
    Rows,
    Strategy,
    String,
    fraction,
    non_negative,
    positive,
    single,
)


@define
class Phase:
    working: bool = False
    left_s: float = 0.0


@frozen(kw_only=True)
class Parameters:
    options: "Burst"
    can_charge: bool
    phase: Phase


def _choose(string: String, p: Parameters) -> bool:
    status = string.status
    furthest_v = max(
        status.max_voltage_v - status.mean_voltage_v, status.mean_voltage_v - status.min_voltage_v
    )
    if not furthest_v > p.options.band * status.mean_voltage_v:
        return False
    gives, takes = True, p.can_charge
    for group in string.groups:
        if group.valid and gives and group.voltage_v == status.max_voltage_v:
            group.command, gives = 1.0, False
        elif group.valid and takes and group.voltage_v == status.min_voltage_v:
            group.command, takes = -1.0, False
    return True


def decide(_: Rows[object], string: String, p: Parameters, dt_s: float) -> None:
    phase = p.phase
    phase.left_s -= dt_s
    if phase.left_s < 1e-6:
        for group in string.groups:
            group.command = 0.0
        phase.working = not phase.working and _choose(string, p)
        phase.left_s = p.options.on_s if phase.working else p.options.rest_s
    string.status.next_decision_s = phase.left_s


@frozen(kw_only=True)
class Burst(Strategy):
    """Works on the highest and lowest group in bursts, until all are within `band` of the mean."""

    kind: ClassVar[str] = "burst"
    on_s: float = field(default=60.0, validator=positive)
    rest_s: float = field(default=60.0, validator=non_negative)
    band: float = field(default=0.02, validator=fraction)

    def kernel(self, battery: Battery, balancer: Balancer) -> BmsKernel:
        parameters = Parameters(options=self, can_charge=balancer.can_charge, phase=single(Phase))
        return BmsKernel(whole_string=decide, parameters=parameters)
