"""Finds the range that a validator allows by trying it, so that any plugin's own will do."""

import math
from collections.abc import Callable
from typing import Any

_SIZES = [*range(101), *(k * 10**power for power in range(2, 16) for k in (1, 2, 5))]
_SHARES = [k / 10**power for power in range(1, 16) for k in (1, 2, 5)]


def bounds(check: Callable[[Any], object], whole: bool = False) -> dict[str, float]:
    """JSON Schema's keywords for the numbers at which `check` raises nothing.

    If those are not one range, there are none: a schema must never refuse what the loader takes.
    """

    def passes(x: float) -> bool:
        try:
            check(x)
        except Exception:
            return False
        return True

    sizes = _SIZES if whole else [float(size) for size in _SIZES + _SHARES]
    tried = sorted({sign * size for size in sizes for sign in (1, -1)})
    good = [k for k, x in enumerate(tried) if passes(x)]
    if len(good) < 2 or len(good) != good[-1] - good[0] + 1:
        return {}
    found = {}
    for name, inside, outside in (
        ("minimum", good[0], good[0] - 1),
        ("maximum", good[-1], good[-1] + 1),
    ):
        if 0 <= outside < len(tried):
            last, beyond = _edge(passes, tried[inside], tried[outside])
            # Of two neighbouring floats, the short one is what the validator's author wrote.
            if not whole and len(repr(beyond)) < len(repr(last)):
                name, last = f"exclusive{name.capitalize()}", beyond
            found[name] = int(last) if last == int(last) else last
    return found


def _edge(passes: Callable[[float], bool], inside: float, outside: float) -> tuple[float, float]:
    """The last number that passes, and the first that does not."""
    if isinstance(inside, float):  # most edges are round numbers, and halving is slow near 0
        if not passes(beyond := math.nextafter(inside, outside)):
            return inside, beyond
        if passes(last := math.nextafter(outside, inside)):
            return last, outside
    while True:
        middle = (inside + outside) // 2 if isinstance(inside, int) else (inside + outside) / 2
        if middle in (inside, outside):
            return inside, outside
        inside, outside = (middle, outside) if passes(middle) else (inside, middle)
