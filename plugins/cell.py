"""The cell model: what a cell file holds."""

from typing import Any, ClassVar, Literal, Self, TypeVar

import attrs
import numpy as np
from attrs import field, frozen

from . import yaml_file
from .ageing import Ageing, span
from .errors import InputError
from .options import scaled_options
from .schema import celsius, fraction, non_negative, positive, rule, unstructure
from .table import Table

MAX_RC_PAIRS = 3
Part = Literal["ocv", "resistance", "thermal", "ageing", "limits"]
T = TypeVar("T")


@frozen(kw_only=True)
class RcPair:
    r_ohm: Table = field(validator=non_negative)
    tau_s: Table = field(validator=positive)


@frozen(kw_only=True)
class Hysteresis:
    """The rested voltage lies up to `voltage_v` above the OCV after charge, or below it."""

    voltage_v: Table = field(validator=non_negative)
    rate: float = field(default=30.0, validator=positive)  # e-folds for each full charge moved


@frozen(kw_only=True)
class Diffusion:
    """Under load, the surface runs ahead of the bulk by the charge moved in `lag_s`."""

    lag_s: Table = field(validator=non_negative)
    tau_s: Table = field(validator=positive)


@frozen(kw_only=True)
class Thermal:
    heat_capacity_j_per_k: float = field(validator=positive)
    to_ambient_w_per_k: float = field(default=0.0, validator=non_negative)


@frozen(kw_only=True)
class Charging:
    """The cell's own charger: constant current up to `voltage_v`, until any of its ends."""

    current_a: float = field(validator=positive)
    voltage_v: float = field(validator=positive)
    compensation_v_per_k: float = 0.0  # of both set points, from 25 C
    regulates: Literal["group", "pack"] = "group"
    end_current_a: float | None = field(default=None, validator=positive)
    absorption_s: float | None = field(default=None, validator=positive)
    drop_v: float | None = field(default=None, validator=positive)
    rise_k_per_min: float | None = field(default=None, validator=positive)
    hold_off_s: float = field(default=0.0, validator=non_negative)
    end_temperature_c: float | None = field(default=None, validator=celsius)
    timer_s: float | None = field(default=None, validator=positive)
    float_v: float | None = field(default=None, validator=positive)
    trickle_a: float | None = field(default=None, validator=positive)

    def scaled(self, factor: float) -> Self:
        return attrs.evolve(
            self,
            current_a=self.current_a * factor,
            end_current_a=self.end_current_a and self.end_current_a * factor,
            trickle_a=self.trickle_a and self.trickle_a * factor,
        )


@frozen(kw_only=True)
class Limit:
    """Levels for one quantity. A bare number is its `trip`."""

    shorthand: ClassVar[str] = "trip"
    trip: float | None = None
    warn: float | None = None
    reset: float | None = None
    delay_s: float | None = field(default=None, validator=non_negative)
    latch: bool = False

    def to_data(self) -> Any:
        bare = self.trip is not None and self == Limit(trip=self.trip)
        return self.trip if bare else attrs.asdict(self)

    def scaled(self, factor: float) -> Self:
        levels: dict[str, Any] = {name: getattr(self, name) for name in ("trip", "warn", "reset")}
        return attrs.evolve(self, **{k: v * factor for k, v in levels.items() if v is not None})


@frozen(kw_only=True)
class Limits:
    max_voltage_v: Limit | None = None
    min_voltage_v: Limit | None = None
    max_discharge_current_a: Limit | None = None
    max_charge_current_a: Limit | None = None
    max_temperature_c: Limit | None = None
    min_temperature_c: Limit | None = None
    max_charge_temperature_c: Limit | None = None
    min_charge_temperature_c: Limit | None = None
    min_soc: Limit | None = None

    def __attrs_post_init__(self) -> None:
        for name in attrs.fields_dict(Limits):
            if limit := getattr(self, name):
                _check_levels(name, limit)
        for name in ("voltage_v", "temperature_c", "charge_temperature_c"):
            low, high = (
                getattr(getattr(self, end + name), "trip", None) for end in ("min_", "max_")
            )
            if low is not None and high is not None and low >= high:
                unit = "in volts, for one cell" if name.endswith("_v") else "in Celsius"
                rule = f"which is not below `max_{name}`, {high:g}. Both are {unit}"
                raise InputError(f"found {low:g}, {rule}", "min_" + name)

    def scaled(self, factor: float) -> Self:
        """With the current limits multiplied."""
        out, back = self.max_discharge_current_a, self.max_charge_current_a
        return attrs.evolve(
            self,
            max_discharge_current_a=out and out.scaled(factor),
            max_charge_current_a=back and back.scaled(factor),
        )


def _check_levels(name: str, limit: Limit) -> None:
    sign, side = (1, "below") if name.startswith("max") else (-1, "above")
    for level in ("trip", "warn", "reset"):
        value = getattr(limit, level)
        if value is None:
            continue
        if name.endswith("_a") and value < 0:
            raise InputError(f"found {value:g}, but it is a size: 0 or more", name, level)
        if name == "min_soc" and not 0 <= value <= 1:
            raise InputError(f"found {value:g}, but SoC is a fraction from 0 to 1", name, level)
        if limit.trip is not None and sign * value > sign * limit.trip:
            rule = f"found {value:g}, but it must lie {side} the trip level of {limit.trip:g}"
            raise InputError(rule, name, level)


@frozen(kw_only=True)
class FittedRange:
    """The lowest and highest that the cell's measurements held."""

    soc: tuple[float, ...] = field(validator=span)
    current_a: tuple[float, ...] = field(validator=span)
    temperature_c: tuple[float, ...] = field(validator=span)


def _lawless(_: object, attribute: "attrs.Attribute[Any]", table: Table | None) -> None:
    for law in table.laws if table else ():
        raise InputError("does not suit this quantity: give it an axis", attribute.name, law)


def _ocv_rises(_: object, attribute: "attrs.Attribute[Table]", ocv: Table) -> None:
    if len(ocv.current_a) > 1:
        raise InputError("an open-circuit voltage cannot depend on current", attribute.name)
    for i, j, _k in np.argwhere(np.diff(ocv.grid, axis=0) < 0):
        raise InputError(
            f"falls from {ocv.grid[i, j, 0]:g} V at SoC {ocv.soc[i]:g} to "
            f"{ocv.grid[i + 1, j, 0]:g} V at {ocv.soc[i + 1]:g}, but OCV must rise with SoC",
            attribute.name,
        )


def _few_pairs(_: object, attribute: "attrs.Attribute[Any]", pairs: tuple[RcPair, ...]) -> None:
    if len(pairs) > MAX_RC_PAIRS:
        raise InputError(
            f"found {len(pairs)} pairs, but the most is {MAX_RC_PAIRS}", attribute.name
        )


@frozen(kw_only=True)
class CellModel:
    """One cell. `physics` holds the options of its chemistry's own kernel, if it has one."""

    name: str = ""
    chemistry: str | None = None
    source: str = ""
    capacity_ah: float = field(validator=positive)
    rated_capacity_ah: float | None = field(default=None, validator=positive)
    nominal_voltage_v: float | None = field(default=None, validator=positive)
    mass_kg: float | None = field(default=None, validator=positive)
    borrowed: tuple[Part, ...] = ()  # from another cell, with nothing to correct them
    fitted_range: FittedRange | None = None
    ocv_v: Table = field(validator=[non_negative, _lawless, _ocv_rises])
    r0_ohm: Table = field(default=Table(0.0), validator=non_negative)
    rc: tuple[RcPair, ...] = field(default=(), validator=_few_pairs)
    hysteresis: Hysteresis | None = None
    diffusion: Diffusion | None = None
    charge_efficiency: Table | None = field(default=None, validator=[fraction, _lawless])
    self_discharge_per_month: Table | None = field(
        default=None, validator=rule(lambda x: 0 <= x <= 10, "a share of capacity, from 0 to 10")
    )
    thermal: Thermal | None = None
    ageing: Ageing | None = None
    charging: Charging | None = None
    limits: Limits | None = None
    physics: Any = None

    @property
    def one_c_a(self) -> float:
        return self.rated_capacity_ah or self.capacity_ah

    @property
    def gasses(self) -> bool:
        return bool(self.physics and self.physics.gasses)

    @property
    def mean_ocv_v(self) -> float:
        return float(self.ocv_v(np.linspace(0.005, 0.995, 100)).mean())

    def to_yaml(self) -> str:
        """A cell file with every value spelled out, so that no change to a chemistry moves it."""
        return yaml_file.dump(unstructure(self))

    def scaled(self, factor: float) -> Self:
        """A cell like `factor` of these in parallel."""

        def table(values: Table, by: float = 1.0) -> Table:
            return values.scaled(by, current=factor)

        def tables(section: T) -> T:
            if section is None:
                return section
            fields = attrs.asdict(section, recurse=False)  # type: ignore[arg-type]
            changed = {name: table(v) for name, v in fields.items() if isinstance(v, Table)}
            return attrs.evolve(section, **changed)  # type: ignore[misc]

        return attrs.evolve(
            tables(self),
            capacity_ah=self.capacity_ah * factor,
            rated_capacity_ah=self.rated_capacity_ah and self.rated_capacity_ah * factor,
            mass_kg=self.mass_kg and self.mass_kg * factor,
            fitted_range=(seen := self.fitted_range)
            and attrs.evolve(seen, current_a=tuple(amps * factor for amps in seen.current_a)),
            r0_ohm=table(self.r0_ohm, 1 / factor),
            rc=tuple(
                RcPair(r_ohm=table(p.r_ohm, 1 / factor), tau_s=table(p.tau_s)) for p in self.rc
            ),
            hysteresis=tables(self.hysteresis),
            diffusion=tables(self.diffusion),
            thermal=self.thermal
            and Thermal(
                heat_capacity_j_per_k=self.thermal.heat_capacity_j_per_k * factor,
                to_ambient_w_per_k=self.thermal.to_ambient_w_per_k * factor,
            ),
            ageing=self.ageing
            and attrs.evolve(tables(self.ageing), plating=tables(self.ageing.plating)),
            charging=self.charging and self.charging.scaled(factor),
            limits=self.limits and self.limits.scaled(factor),
            physics=self.physics and scaled_options(self.physics, factor),
        )
