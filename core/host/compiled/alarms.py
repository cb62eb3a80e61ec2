"""How compiled code lists a BMS's trips and warnings, and clears them."""

from typing import Any, NamedTuple

from numba import carray
from numba.extending import overload_attribute, overload_method, register_jitable

from cellwarden.core.bms.rules import KINDS

from .handle import Handle, call_entry, floats, integers
from .port import RESET_FAULTS, RULE_COUNT, RULES, SLOT, STRING, STRINGS, WORDS

NUMBER, TIME, GROUP, VALUE, LIMIT, PROBE = (
    SLOT[f"alarms.{name}"] for name in ("number", "time_s", "group", "value", "limit", "probe")
)
KIND, IS_TRIP, FIRST, PLACES = range(4)


class CompiledFault(NamedTuple):
    """A `Fault`, with 0 where that has `None`."""

    kind: str
    time_s: float
    group: int
    value: float
    limit: float
    probe: int
    string: int


@register_jitable
def _rules(port: Any) -> Any:
    return carray(integers(port[RULES]), (port[RULE_COUNT], 4))


@register_jitable
def _strings(port: Any) -> Any:
    """The ports of the strings that this one speaks for."""
    count = 1 if port[STRING] else port[STRINGS]
    return [port[(k + (port[STRING] == 0)) * WORDS :] for k in range(count)]


@register_jitable
def _standing(port: Any, trips: bool) -> Any:
    found = [CompiledFault("", 0.0, 0, 0.0, 0.0, 0, 0)][:0]
    for own in _strings(port):
        for rule in _rules(port):
            for at in range(rule[FIRST], rule[FIRST] + rule[PLACES] * (rule[IS_TRIP] == trips)):
                if integers(own[NUMBER])[at] > 0:
                    fault = CompiledFault(
                        str(KINDS[rule[KIND]]),
                        floats(own[TIME])[at],
                        integers(own[GROUP])[at],
                        floats(own[VALUE])[at],
                        floats(own[LIMIT])[at],
                        integers(own[PROBE])[at],
                        own[STRING] * (own[STRINGS] > 1),
                    )
                    older = [each for each in found if each.time_s <= fault.time_s]
                    found.insert(len(older), fault)
    return found


@overload_attribute(Handle, "faults", strict=False)
def _faults(bms: Any) -> Any:
    return (lambda bms: _standing(bms._port, True)) if bms.prefix == "bms." else None


@overload_attribute(Handle, "warnings", strict=False)
def _warnings(bms: Any) -> Any:
    return (lambda bms: _standing(bms._port, False)) if bms.prefix == "bms." else None


@overload_method(Handle, "reset_faults", strict=False)
def _reset_faults(bms: Any) -> Any:
    return (lambda bms: call_entry(bms._port, RESET_FAULTS, 0.0)) if bms.prefix == "bms." else None
