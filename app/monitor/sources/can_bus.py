"""Readings from a CAN bus. Each frame that carries the current makes a sample."""

import math
import time
from collections import defaultdict
from typing import Any

import can
import numpy as np

from cellwarden.lab.logs.units import to_base
from cellwarden.lab.store.records import NONE
from cellwarden.plugins import Floats

from .base import Feed, Reconnecting, mean_of, readings
from .can_map import CanMap, Signal

MOST_NAMED = 4


def _value(mapped: Signal, raw: float) -> float:
    """A value outside the DBC's range is the sender's way to say that it has none."""
    least, most, slack = mapped.signal.minimum, mapped.signal.maximum, abs(mapped.signal.scale) / 2
    if least is not None and most is not None and least < most:
        raw = raw if least - slack <= raw <= most + slack else math.nan
    return to_base(float(raw), mapped.unit) if math.isfinite(raw) else math.nan


class CanBus(Reconnecting):
    """Nothing is ever sent from here."""

    kind = "live"
    failures = (OSError, can.CanError)

    def __init__(self, mapping: CanMap) -> None:
        self.name, self.mapping = f"CAN {mapping.bus}", mapping
        self._signals = [each for signals in mapping.signals.values() for each in signals]
        self._spans: dict[str, slice] = {}
        start = 0
        for quantity, signals in mapping.signals.items():
            self._spans[quantity] = slice(start, start := start + len(signals))
        self._by_frame: dict[tuple[int, bool], list[int]] = defaultdict(list)
        for index, each in enumerate(self._signals):
            self._by_frame[each.message.frame_id, each.message.is_extended_frame].append(index)
        self._values = np.full(len(self._signals), math.nan)
        self._heard_s = np.full(len(self._signals), -math.inf)
        self._first_s = self._last_s = math.nan
        self._paused = False
        self._silent = np.zeros(len(self._signals), bool)

    def listen(self, feed: Feed) -> None:
        with self.mapping.bus.open() as bus:
            self._last_s, self._paused, opened_s = math.nan, False, time.monotonic()
            while True:
                frame = self._receive(bus, feed)
                feed.sleep(0)
                if frame is not None:
                    self.found(feed)
                    self._take(frame, feed)
                if (
                    math.isnan(self._last_s)
                    and time.monotonic() - opened_s > self.mapping.timeout_s
                ):
                    current, opened_s = self._signals[self._spans["current"].start], math.inf
                    feed.notice("source", f"no frame has yet brought {current.signal.name}")

    def _receive(self, bus: can.BusABC, feed: Feed) -> can.Message | None:
        try:
            return bus.recv(0.1)
        except self.failures:
            raise
        except Exception as error:  # as from a serial adapter's line that its driver cannot parse
            feed.notice("garbled", f"the adapter sent something that is no frame: {error}")
            feed.sleep(0.001)
            return None

    def _take(self, frame: Any, feed: Feed) -> None:
        if frame.is_error_frame:
            feed.notice("garbled", "the bus reported an error frame")
            return
        indices = self._by_frame.get((frame.arbitration_id, frame.is_extended_id))
        if not indices or frame.is_remote_frame:
            return
        message = self._signals[indices[0]].message
        try:
            decoded = message.decode(bytes(frame.data), decode_choices=False)
        except Exception as error:
            feed.notice("garbled", f"a frame of {message.name} is left out: {error}")
            return
        # Of a multiplexed message, each frame holds only some signals.
        indices = [k for k in indices if self._signals[k].signal.name in decoded]
        for k in indices:
            self._values[k] = _value(self._signals[k], decoded[self._signals[k].signal.name])
        now_s = frame.timestamp or time.time()  # some adapters give none
        self._heard_s[indices] = now_s
        if self._spans["current"].start in indices:
            self._send(now_s, feed)

    def _send(self, now_s: float, feed: Feed) -> None:
        timeout_s = self.mapping.timeout_s
        paused = not abs(now_s - self._last_s) <= timeout_s
        if paused and not self._paused:  # the bus begins, or begins again, and is not just slow
            self._first_s = now_s
        self._last_s, self._paused = now_s, paused
        silent = np.abs(now_s - self._heard_s) > timeout_s
        if silent.any() and 0 <= now_s - self._first_s < timeout_s:
            return  # the other messages have not yet had their turn
        if names := [self._signals[k].signal.name for k in np.flatnonzero(silent & ~self._silent)]:
            more = f" and {len(names) - MOST_NAMED} more" * (len(names) > MOST_NAMED)
            named = ", ".join(names[:MOST_NAMED]) + more
            feed.notice("source", f"not heard for {timeout_s:g} s (`timeout_s`): {named}")
        self._silent, values = silent, np.where(silent, math.nan, self._values)

        def of(quantity: str) -> Floats:
            return values[self._spans[quantity]] if quantity in self._spans else NONE

        sample = readings(
            source_time_s=now_s,
            current_a=self.mapping.sign * mean_of(of("current")) + 0.0,
            voltage_v=mean_of(of("voltage")) if len(of("voltage")) else None,
            group_voltage_v=of("group_voltage"),
            probes_c=of("temperature"),
            ambient_c=mean_of(of("ambient")),
        )
        feed.sample(sample)
