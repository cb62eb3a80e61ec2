"""A drone's mission, phase by phase."""

from typing import Any, Self

from attrs import field, frozen

from cellwarden.plugins import InputError, positive
from cellwarden.plugins.errors import shown, under, unknown
from cellwarden.plugins.schema import structure

from .steps import parse_duration

# Each phase's power, as a multiple of the power to hover. They are assumed.
PHASES = {
    "ground": 0.03,
    "take-off": 1.6,
    "climb": 1.35,
    "hover": 1.0,
    "cruise": 0.9,
    "descend": 0.7,
    "dive": 0.15,
    "land": 0.85,
}


@frozen
class Phase:
    name: str
    duration_s: float
    power_w: float | None = field(default=None, validator=positive)

    @classmethod
    def from_data(cls, data: Any) -> Self:
        names = [key for key in data if key != "power_w"] if isinstance(data, dict) else []
        if len(names) != 1:
            raise InputError(
                f"found {shown(data)}, but expected one phase, such as {{climb: 2 min}}"
            )
        with under(names[0]):
            if names[0] not in PHASES:
                raise InputError(unknown("phase", names[0], PHASES))
            duration_s = parse_duration(str(data[names[0]]))
        with under("power_w"):
            power_w = structure(float | None, data.get("power_w"))
        return cls(names[0], duration_s, power_w)


@frozen(kw_only=True)
class Flight:
    hover_w: float = field(validator=positive)
    phases: tuple[Phase, ...]

    def steps(self) -> list[str]:
        return [
            f"Discharge at {phase.power_w or self.hover_w * PHASES[phase.name]:.10g} W "
            f"for {phase.duration_s:.10g} s"
            for phase in self.phases
        ]
