"""Load steps, and the sentences that describe them: `Discharge at 1C until 3.3 V/cell`."""

import re
from typing import Any, Literal, NoReturn

from attrs import evolve, frozen

from cellwarden.plugins import InputError

from .trace import Trace
from .vehicle import CYCLES

Unit = Literal["A", "C", "W", "V", "V/cell", "Ohm", "SoC", "SoH", "Ah", "Wh", "degC", "km/h"]
Shape = Literal["steady", "ramp", "square", "sine", "charger"]
MAX_STOPS = 4
DAY_S = 86400.0
SHORTEST_PERIOD_S = 1e-6  # of a wave, a row or a repeat, below which time is lost in rounding

_SECONDS = {
    **dict.fromkeys(("ms", "millisecond", "milliseconds"), 1e-3),
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600.0),
    **dict.fromkeys(("d", "day", "days"), DAY_S),
    **dict.fromkeys(("week", "weeks"), 7 * DAY_S),
    **dict.fromkeys(("month", "months"), 30 * DAY_S),
    **dict.fromkeys(("year", "years"), 365 * DAY_S),
}
_PREFIXED: tuple[Unit, ...] = ("A", "C", "W", "V", "V/cell", "Ohm", "Ah", "Wh")
_UNITS: dict[str, tuple[Unit, float]] = {
    **{
        prefix + unit.lower(): (unit, scale)
        for unit in _PREFIXED
        for prefix, scale in (("", 1.0), ("m", 1e-3), ("k", 1e3))
    },
    **dict.fromkeys(("ohms", "ω"), ("Ohm", 1.0)),
    **dict.fromkeys(("%", "%soc"), ("SoC", 0.01)),
    **dict.fromkeys(("°c", "degc", "oc"), ("degC", 1.0)),
    **dict.fromkeys(("km/h", "kph", "kmh"), ("km/h", 1.0)),
    "mph": ("km/h", 1.609344),
    "m/s": ("km/h", 3.6),
    "soc": ("SoC", 1.0),
    "%soh": ("SoH", 0.01),
    "soh": ("SoH", 1.0),
}
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
EXAMPLES = {
    "discharge": "Discharge at 1C for 10 min or until 3.3 V/cell",
    "charge": "Charge at 0.5C until 80% SoC",
    "hold": "Hold at 4.2 V/cell until C/20",
    "rest": "Rest for 30 min",
    "park": "Park for 14 h",
    "ramp": "Ramp from 0 A to 5 A for 10 min",
    "square": "Square from 6C to 0C every 2 min until 3.2 V/cell",
    "sine": "Sine from -1 A to 3 A every 10 s for 5 min",
    "drive": "Drive nedc until 10% SoC",
}


@frozen
class Quantity:
    value: float
    unit: Unit


IDLE = Quantity(0.0, "A")


@frozen
class Stop:
    """Ends a step once `level` is passed: upwards (1), downwards (-1), or from either side (0).

    A current counts by its size, unless it is `signed`.
    """

    level: Quantity
    direction: int
    signed: bool = False


@frozen(kw_only=True)
class Step:
    """One demand, positive on discharge, held for a time or until a stop.

    A ramp or a wave runs from `demand` to `other`. A charger's `demand` is its current, or 0 for
    the cell's own. `period_s` is the time between rows.
    """

    text: str
    demand: Quantity
    duration_s: float | None = None
    stops: tuple[Stop, ...] = ()
    period_s: float | None = None
    shape: Shape = "steady"
    other: Quantity | None = None
    cycle_s: float | None = None
    trace: Trace | None = None
    awake: bool = True


def _listed(units: tuple[Unit, ...]) -> str:
    return ", ".join(units).replace("So", "% So")


class _Reader:
    """Walks along a sentence, so that a mistake can be pointed at."""

    def __init__(self, text: str) -> None:
        self.text = " ".join(text.split())
        self.at = 0
        self.example = EXAMPLES["discharge"]

    def take(self, pattern: str) -> re.Match[str] | None:
        match = re.compile(rf" ?(?:{pattern})", re.IGNORECASE).match(self.text, self.at)
        if match:
            self.at = match.end()
        return match

    def fail(self, wanted: str, at: int | None = None) -> NoReturn:
        at = self.at if at is None else at
        at += self.text[at : at + 1] == " "
        start = max(0, at - 60)
        raise InputError(
            f"expected {wanted} at column {at + 1} of the step\n"
            f"    {self.text[start : at + 60]}\n    {' ' * (at - start)}^\n"
            f"  A valid example: {self.example}"
        )

    def number(self, wanted: str) -> float:
        start, match = self.at, self.take(_NUMBER)
        if not match or abs(float(match[0])) > 1e15:
            self.fail(wanted, start)
        return float(match[0])

    def quantity(self, *units: Unit) -> Quantity:
        wanted = f"a number with its unit ({_listed(units)})"
        start = self.at
        if "C" in units and (fraction := self.take("(-?)C ?/")):
            if (divisor := self.number("a number, as in C/20")) <= 0:
                self.fail("a divisor above 0", start)
            return Quantity((-1 if fraction[1] else 1) / divisor, "C")
        value, unit_at = self.number(wanted), self.at
        match = self.take(r"%(?: ?so[ch])?|[a-zω°]+(?: ?/ ?(?:cell|h|s)\b| per cell)?")
        word = match[0].strip().replace(" per ", "/").replace(" ", "") if match else ""
        unit, scale = _UNITS.get(word.lower(), (None, 0.0))
        if unit is None or unit not in units:
            self.fail(f"a unit ({_listed(units)})", unit_at)
        value *= 1e6 if word in ("MW", "MWh", "MOhm") else scale
        if unit in ("SoC", "SoH") and not 0 <= value <= 1:
            self.fail(f"a {unit} from 0 to 100 %", start)
        if value < 0 and unit in ("V", "V/cell", "Ohm", "Ah", "Wh", "km/h"):
            self.fail("a value of 0 or more", start)
        return Quantity(value, unit)

    def seconds(self) -> float:
        start = self.at
        value, unit_at = self.number("a time such as 10 min"), self.at
        match = self.take("[a-z]+")
        if not match or match[0].strip().lower() not in _SECONDS:
            self.fail("a unit of time (s, min, h, days, weeks, months, years)", unit_at)
        if value <= 0:
            self.fail("a time above 0", start)
        return value * _SECONDS[match[0].strip().lower()]

    def period_s(self) -> float:
        start = self.at
        if (seconds := self.seconds()) < SHORTEST_PERIOD_S:
            self.fail(f"a period of at least {SHORTEST_PERIOD_S:g} s", start)
        return seconds


def _demand(reader: _Reader, action: str) -> Quantity:
    if not reader.take(r"at\b"):
        reader.fail("'at'")
    if action == "hold":
        return reader.quantity("V", "V/cell", "A", "C", "W", "Ohm")
    if action == "discharge":
        return reader.quantity("A", "C", "W", "Ohm", "V", "V/cell")
    size = reader.quantity("A", "C", "W", "V", "V/cell")
    return size if size.unit in ("V", "V/cell") else Quantity(-size.value, size.unit)


def _wave(reader: _Reader, action: str) -> dict[str, Any]:
    if not reader.take(r"from\b"):
        reader.fail("'from'")
    first = reader.quantity("A", "C", "W", "V", "Ohm")
    if not reader.take(r"to\b"):
        reader.fail("'to'")
    other = reader.quantity("A", "C") if first.unit in ("A", "C") else reader.quantity(first.unit)
    if action != "ramp" and not reader.take(r"every\b"):
        reader.fail("'every'")
    cycle_s = None if action == "ramp" else reader.period_s()
    return {"shape": action, "demand": first, "other": other, "cycle_s": cycle_s}


def _action(reader: _Reader, action: str) -> dict[str, Any]:
    """The fields of a step that the words before its ending give."""
    if action in ("rest", "park"):
        return {"demand": IDLE, "awake": action == "rest"}
    if action in ("ramp", "square", "sine"):
        return _wave(reader, action)
    if action == "drive":
        if reader.take(r"at\b"):
            return {"demand": reader.quantity("km/h")}
        if not (name := reader.take(rf"({'|'.join(CYCLES)})\b")):
            reader.fail(f"'at' or a built-in cycle ({', '.join(CYCLES)})")
        return {"demand": IDLE, "trace": CYCLES[name[1].lower()]()}
    if action == "charge" and reader.take(r"at up to\b"):
        start, size = reader.at, reader.quantity("A", "C")
        if size.value <= 0:
            reader.fail("a current above 0", start)
        return {"shape": "charger", "demand": Quantity(-size.value, size.unit)}
    if action == "charge" and reader.take(r"(?=$|\.$|\(|for\b|until\b)"):
        return {"shape": "charger", "demand": IDLE}
    return {"demand": _demand(reader, action)}


def tendency(step: Step | Trace) -> Quantity:
    """A steady demand that moves the pack the same way: it tells a stop's side."""
    if isinstance(step, Trace):
        return Quantity(step.net_direction, "A")
    if step.trace is not None:
        return tendency(step.trace)
    if step.shape == "charger":
        return Quantity(-1.0, "A")
    return Quantity(step.demand.value + (step.other or step.demand).value, step.demand.unit)


def direction_of(demand: Quantity) -> int | None:
    """1 if it discharges, -1 if it charges, 0 at rest, and `None` if it may do either."""
    if demand.unit in ("V", "V/cell"):
        return None
    return 1 if demand.unit in ("Ohm", "km/h") else (demand.value > 0) - (demand.value < 0)


def _stop(reader: _Reader, demand: Quantity, units: tuple[Unit, ...]) -> Stop:
    side = reader.take("[<>]=?")
    level = reader.quantity(*units)
    is_current = level.unit in ("A", "C")
    if side:
        return Stop(level, 1 if ">" in side[0] else -1, signed=is_current and level.value <= 0)
    if is_current:
        # Only at constant power does the current grow as the pack empties.
        grows = demand.unit in ("W", "km/h") and demand.value > 0
        return Stop(Quantity(abs(level.value), level.unit), 1 if grows else -1)
    if level.unit in ("Ah", "Wh", "SoH"):
        return Stop(level, -1 if level.unit == "SoH" else 1)
    return Stop(level, 0 if level.unit == "degC" else -(direction_of(demand) or 0))


def _stops(reader: _Reader, demand: Quantity, *units: Unit) -> tuple[Stop, ...]:
    stops: list[Stop] = []
    while len(stops) < MAX_STOPS and reader.take(
        r"or(?! for)( until)?\b" if stops else r"(or )?until\b"
    ):
        stops.append(
            _stop(reader, demand, ("V", "V/cell", *units, "SoC", "SoH", "Ah", "Wh", "degC"))
        )
    return tuple(stops)


def _ending(reader: _Reader, step: Step) -> Step:
    duration_s = reader.seconds() if reader.take(r"for\b") else None
    stops = _stops(reader, tendency(step), "A", "C")
    if duration_s is None and stops and reader.take(r"or for\b"):
        duration_s = reader.seconds()
    if step.shape == "ramp" and duration_s is None:
        reader.fail("'for'")
    ends_itself = step.trace is not None or step.shape == "charger"
    if duration_s is None and not stops and not ends_itself:
        reader.fail("'for' or 'until'")
    period_s = reader.period_s() if reader.take(r"\(") else None
    if period_s and not reader.take(r"period ?\)"):
        reader.fail("'period)'")
    if not reader.take(r"\.?$"):
        reader.fail("the end")
    return evolve(step, duration_s=duration_s, stops=stops, period_s=period_s)


def parse_step(text: str, trace: Trace | None = None) -> Step:
    """With a `trace`, the text is only the ending: the trace is repeated until then."""
    reader = _Reader(text)
    if trace is not None:
        reader.example, text = "until 10% SoC", f"{trace.name} {reader.text}".strip()
        return _ending(reader, Step(text=text, demand=IDLE, trace=trace))
    if not (match := reader.take(rf"({'|'.join(EXAMPLES)})\b")):
        reader.fail("one of " + ", ".join(map(str.capitalize, EXAMPLES)))
    action = match[1].lower()
    reader.example = EXAMPLES[action]
    return _ending(reader, Step(text=reader.text, **_action(reader, action)))


def parse_stops(text: str, direction: int) -> tuple[Stop, ...]:
    """The stops of a repeat whose steps discharge (1), charge (-1), or do both or neither (0)."""
    reader = _Reader(f"until {text}")
    reader.example = "until 20% SoC"
    stops = _stops(reader, Quantity(direction, "A"))
    if not reader.take(r"\.?$"):
        reader.fail("the end")
    return stops


def parse_duration(text: str) -> float:
    """Seconds, from a time such as `10 min`."""
    reader = _Reader(text)
    reader.example = "10 min"
    seconds = reader.seconds()
    if not reader.take("$"):
        reader.fail("the end")
    return seconds
