"""A resistance in series with one RC pair, and the closed forms that give its three values."""

import math
from typing import Self

from attrs import field, frozen

from cellwarden.core.arguments import within
from cellwarden.plugins import InputError, non_negative
from cellwarden.plugins import positive as above_zero

from .inputs import positive


def step_resistance_ohm(before_v: float, after_v: float, step_a: float) -> float:
    """The resistance seen as the current rises by `step_a`, wiring included (Çakrak 2019)."""
    if within("step_a", step_a) == 0:
        raise InputError("found 0, but the current must change", "step_a")
    resistance_ohm = (within("before_v", before_v) - within("after_v", after_v)) / step_a
    if resistance_ohm < 0:
        raise InputError("the voltage moves with the current: is current positive on discharge?")
    return resistance_ohm


@frozen
class Circuit:
    """`r0_ohm` in series with an RC pair of `r1_ohm` and `tau_s`."""

    r0_ohm: float = field(validator=non_negative)
    r1_ohm: float = field(validator=above_zero)
    tau_s: float = field(validator=above_zero)

    @property
    def c1_f(self) -> float:
        return self.tau_s / self.r1_ohm

    @classmethod
    def from_rebound(
        cls, current_a: float, instant_v: float, total_v: float, settling_s: float
    ) -> Self:
        """From the voltage's rise after a long pulse ends, as read off a plot (Külünk 2022)."""
        if within("current_a", current_a) == 0:
            raise InputError("found 0, but a pulse needs a current", "current_a")
        r0_ohm = step_resistance_ohm(within("instant_v", instant_v), 0, current_a)
        r1_ohm = within("total_v", total_v) / current_a - r0_ohm
        if r1_ohm <= 0:
            raise InputError(f"must go beyond the instant rebound of {instant_v:g} V", "total_v")
        return cls(r0_ohm, r1_ohm, positive("settling_s", settling_s) / 4)

    def to_arx(self, dt_s: float, *, current_leads: bool = False) -> tuple[float, float, float]:
        """`a`, `b1`, `b0` of `y[k] = a y[k-1] + b1 i[k] + b0 i[k-1]`, where y is OCV less voltage.

        A row's current flows up to that row, or with `current_leads` from that row on.
        """
        a = math.exp(-positive("dt_s", dt_s) / self.tau_s)
        gain_ohm = self.r1_ohm * (1 - a)
        if current_leads:
            return a, self.r0_ohm, gain_ohm - a * self.r0_ohm
        return a, self.r0_ohm + gain_ohm, -a * self.r0_ohm

    @classmethod
    def from_arx(
        cls, a: float, b1_ohm: float, b0_ohm: float, dt_s: float, *, current_leads: bool = False
    ) -> Self:
        """The inverse of `to_arx`."""
        if not 0 < within("a", a) < 1:
            raise InputError(f"found {a:g}, but only a value between 0 and 1 decays", "a")
        steady_ohm = (within("b1_ohm", b1_ohm) + within("b0_ohm", b0_ohm)) / (1 - a)
        r0_ohm = b1_ohm if current_leads else -b0_ohm / a
        return cls(r0_ohm, steady_ohm - r0_ohm, -positive("dt_s", dt_s) / math.log(a))


@frozen
class Reading(Circuit):
    """A circuit, with the place in a log at which it was found."""

    time_s: float
    soc: float
    current_a: float
