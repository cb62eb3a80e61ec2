"""The pack descriptor: what a pack file holds."""

import re
from typing import Any, Self

from attrs import field, frozen

from cellwarden.plugins import Balancer, CellModel, Estimator, Limits, Strategy
from cellwarden.plugins.errors import InputError, shown
from cellwarden.plugins.schema import celsius, fraction, non_negative, positive, rule, section
from cellwarden.plugins.sensors import Sensors
from cellwarden.profiles.load import Load

MAX_CELLS = 1_000_000
_deviation = rule(lambda x: 0 <= x <= 0.5, "one standard deviation, from 0 to 0.5 (2 % is 0.02)")


@frozen(kw_only=True)
class Layout:
    series: int = field(default=1, validator=positive)
    parallel: int = field(default=1, validator=positive)

    def __attrs_post_init__(self) -> None:
        if self.cells > MAX_CELLS:
            raise InputError(f"found {self.cells:,} cells, but the limit is {MAX_CELLS:,}")

    @property
    def cells(self) -> int:
        return self.series * self.parallel

    def __str__(self) -> str:
        return f"{self.series}s{self.parallel}p"

    @classmethod
    def from_data(cls, data: Any) -> Self:
        if isinstance(data, dict):
            if "strings" in data:
                raise InputError("whole strings in parallel are not supported", "strings")
            return section(cls, data)
        text = re.sub(r"\s", "", str(data)).lower()
        if match := re.fullmatch(r"(\d{1,18})s(?:(\d{1,18})p)?", text):
            return cls(series=int(match[1]), parallel=int(match[2] or 1))
        if match := re.fullmatch(r"(\d+)p(\d+)s", text):
            raise InputError(
                f"found {shown(data)}, which people use for either wiring. For groups of "
                f"parallel cells in series, write {match[2]}s{match[1]}p"
            )
        raise InputError(f"found {shown(data)}, but expected a layout such as 96s2p or 4s")


@frozen(kw_only=True)
class Initial:
    soc: float = field(default=1.0, validator=fraction)
    temperature_c: float | None = field(default=None, validator=celsius)
    hysteresis: float = field(default=0.0, validator=rule(lambda x: abs(x) <= 1, "from -1 to 1"))


@frozen(kw_only=True)
class Spread:
    seed: int = field(default=0, validator=non_negative)
    capacity: float = field(default=0.0, validator=_deviation)
    resistance: float = field(default=0.0, validator=_deviation)
    soc: float = field(default=0.0, validator=_deviation)
    self_discharge: float = field(default=0.0, validator=_deviation)


@frozen(kw_only=True)
class Override:
    group: int = field(validator=positive)
    cell: int | None = field(default=None, validator=positive)
    capacity_ah: float | None = field(default=None, validator=positive)
    soc: float | None = field(default=None, validator=fraction)
    temperature_c: float | None = field(default=None, validator=celsius)
    resistance_factor: float | None = field(default=None, validator=positive)
    link_ohm: float | None = field(default=None, validator=non_negative)
    leak_a: float | None = field(default=None, validator=non_negative)


@frozen(kw_only=True)
class Wiring:
    """Each cell's link to its group, each group's busbar, and the cables outside all groups."""

    link_ohm: float = field(default=0.0, validator=non_negative)
    group_ohm: float = field(default=0.0, validator=non_negative)
    pack_ohm: float = field(default=0.0, validator=non_negative)


@frozen
class Balancing:
    """A balancer, and what commands it: a strategy, or with `None` the host program."""

    balancer: Balancer
    strategy: Strategy | None


@frozen(kw_only=True)
class Descriptor:
    """A whole pack, with every name resolved and every default filled in."""

    name: str = ""
    cell: CellModel
    layout: Layout = Layout()
    wiring: Wiring = Wiring()
    ambient_c: float = field(default=25.0, validator=celsius)
    initial: Initial = Initial()
    spread: Spread = Spread()
    overrides: tuple[Override, ...] = ()
    sensors: Sensors = Sensors()
    estimators: tuple[Estimator, ...] = ()
    balancer: Balancing | None = None
    protection: Limits | None = None
    load: Load = ()

    def __attrs_post_init__(self) -> None:
        for index, override in enumerate(self.overrides):
            self._check_place(override.group, override.cell, "overrides", index)

    def _check_place(self, group: int | None, cell: int | None, *key: str | int) -> None:
        for name, found, most in (
            ("group", group, self.layout.series),
            ("cell", cell, self.layout.parallel),
        ):
            if found is not None and found > most:
                text = f"found {found}, but in a {self.layout} pack it runs from 1 to {most}"
                raise InputError(text, *key, name)
