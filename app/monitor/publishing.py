"""Reports the BMS's verdicts on CAN, in the frames of a DBC."""

import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import can

from cellwarden.core.bms.rules import BITS
from cellwarden.plugins import InputError

from .bus import Bus
from .sources.base import RETRY_S
from .sources.can_bus import CanBus
from .sources.can_map import load_dbc

OUR_DBC = Path(__file__).with_name("cellwarden.dbc")
FRACTIONS = {"Soc": "soc", "SocSigma": "soc_sigma", "Soh": "soh"}
ALLOWED = {
    f"Allowed{way.title()}{what}": f"allowed_{way}_{unit}"
    for way in ("discharge", "charge")
    for what, unit in (("Power", "w"), ("Current", "a"))
}
OTHERS = ("Stale", "CanDischarge", "CanCharge", "FaultBits", "WarningBits", "FaultGroup", "Counter")


def _bits(alarms: list[dict[str, Any]]) -> int:
    return sum({1 << BITS[each["kind"]] for each in alarms})


def _signals(status: dict[str, Any], counter: int) -> dict[str, float | None]:
    """With stale readings nothing is allowed, since nothing is known."""
    fresh = not status["stale"]
    return {
        **{name: status[key] for name, key in FRACTIONS.items()},
        **{name: (status[key] or 0.0) * fresh for name, key in ALLOWED.items()},
        "Stale": not fresh,
        "CanDischarge": fresh and bool(status["can_discharge"]),
        "CanCharge": fresh and bool(status["can_charge"]),
        "FaultBits": _bits(status["faults"]),
        "WarningBits": _bits(status["warnings"]),
        "FaultGroup": next((each["group"] or 0 for each in status["faults"]), 0),
        "Counter": counter,
    }


def _raw(signal: Any, value: float | None) -> int:
    """Held within what the signal can carry. What is not known is its largest number."""
    most = 2 ** (signal.length - signal.is_signed) - 1
    if value is None:
        return int(most)
    if signal.name == "Counter":
        return int(value % (most + 1))
    raw = round((value - signal.offset) / signal.scale)
    return int(min(max(raw, 0), most - (signal.name in FRACTIONS)))


class Publisher:
    def __init__(self, bus: Bus, dbc: Path | None, source: CanBus | None = None) -> None:
        """On the bus of a `source` it shares that adapter, since a second reader takes frames."""
        self._source, taken = source, source.mapping.frame_ids if source else set()
        self._where, self._messages = bus, load_dbc(dbc or OUR_DBC).messages
        known = {*FRACTIONS, *ALLOWED, *OTHERS}
        for message in self._messages:
            for signal in message.signals:
                if signal.name not in known or signal.is_float:
                    rule = f"{signal.name} is not a whole-number signal that Cellwarden sends"
                    raise InputError(f"{rule}: start from `cellwarden show dbc`", file=str(dbc))
            if (message.frame_id, message.is_extended_frame) in taken:
                rule = f"the identifier {message.frame_id:#x} is also in the source's DBC"
                raise InputError(f"{rule}: choose others with --publish-dbc", "--publish")
        self._bus: can.BusABC | None = None
        self._counter, self._retry_s, self._failing = 0, 0.0, False

    def __call__(self, status: dict[str, Any], tell: Callable[[str, str], None]) -> None:
        if time.monotonic() < self._retry_s or (self._source and self._source.bus is None):
            return
        try:
            self._send(_signals(status, self._counter))
        except Exception as error:  # drivers raise all kinds
            if not self._failing:
                tell("publish", f"cannot send on {self._where}, and will try again: {error}")
            self.close()
            self._failing, self._retry_s = True, time.monotonic() + RETRY_S
            return
        if self._failing:
            tell("publish", f"sending on {self._where} again")
        self._counter, self._failing = self._counter + 1, False

    def _send(self, values: dict[str, float | None]) -> None:
        if not (bus := self._source.bus if self._source else self._bus or self._where.open()):
            return
        self._bus = None if self._source else bus
        for message in self._messages:
            raw = {each.name: _raw(each, values[each.name]) for each in message.signals}
            frame = can.Message(
                arbitration_id=message.frame_id,
                is_extended_id=message.is_extended_frame,
                is_fd=message.is_fd,
                data=message.encode(raw, scaling=False, strict=False),
            )
            bus.send(frame, timeout=0.01)
        while self._bus and bus.recv(0):  # what others send would pile up unread
            pass

    def close(self) -> None:
        bus, self._bus = self._bus, None
        with suppress(OSError, can.CanError):
            if bus:
                bus.shutdown()
