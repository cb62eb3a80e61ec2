"""What every source is, and how it hands its readings to the monitor."""

import math
import queue
import threading
import time
from contextlib import suppress

from cellwarden.lab.store.records import NONE, Notice, Sample
from cellwarden.plugins import Floats

MOST_WAITING = 500  # few enough that none waits long on its way to the store
RETRY_S = 0.5


class StoppedError(Exception):
    """The monitor has stopped, so the source's thread should end."""


class Feed:
    """A source runs in a thread of its own, and waits here if it gets ahead."""

    def __init__(self) -> None:
        self.stopped = threading.Event()
        self._queue: queue.Queue[Sample | Notice | BaseException | None] = queue.Queue(MOST_WAITING)

    def put(self, item: Sample | Notice | BaseException | None) -> None:
        while not self.stopped.is_set():
            with suppress(queue.Full):
                return self._queue.put(item, timeout=0.1)
        raise StoppedError

    def get(self, wait_s: float) -> Sample | Notice | BaseException | None:
        """`None` is the source's end. Raises `queue.Empty` if nothing came."""
        return self._queue.get(timeout=wait_s)

    @property
    def has_more(self) -> bool:
        return not self._queue.empty()

    def sample(self, sample: Sample) -> None:
        sample.unix_time_s = time.time()
        self.put(sample)

    def notice(self, kind: str, text: str) -> None:
        self.put(Notice(time.time(), kind, text))

    def sleep(self, seconds: float) -> None:
        if self.stopped.wait(seconds) if seconds > 0 else self.stopped.is_set():
            raise StoppedError


class Source:
    """`live` readings may have any fault. Others come from a log or a simulation, in order."""

    name: str
    kind: str
    live = True

    def run(self, feed: Feed) -> None:
        raise NotImplementedError

    def start(self, feed: Feed) -> threading.Thread:
        def work() -> None:
            with suppress(StoppedError):
                try:
                    self.run(feed)
                except StoppedError:
                    raise
                except Exception as error:
                    feed.put(error)
                feed.put(None)

        thread = threading.Thread(target=work, name=f"source {self.name}", daemon=True)
        thread.start()
        return thread


class Reconnecting(Source):
    """A source on hardware, which may be absent, vanish and return."""

    def listen(self, feed: Feed) -> None:
        """Open the device, call `found`, and read until that fails with one of `failures`."""
        raise NotImplementedError

    failures: tuple[type[Exception], ...] = (OSError,)
    _trouble = ""

    def found(self, feed: Feed) -> None:
        if self._trouble:
            feed.notice("source", f"{self.name} is back")
        self._trouble = ""

    def run(self, feed: Feed) -> None:
        while True:
            try:
                self.listen(feed)
            except self.failures as error:
                if not self._trouble:
                    self._trouble = str(error) or type(error).__name__
                    feed.notice(
                        "source", f"{self.name} cannot be read, and will be tried again: {error}"
                    )
            feed.sleep(RETRY_S)


def mean_of(values: Floats) -> float:
    known = [each for each in values.tolist() if each == each]
    return sum(known) / len(known) if known else math.nan


def readings(
    *,
    source_time_s: float,
    current_a: float,
    voltage_v: float | None,
    group_voltage_v: Floats,
    probes_c: Floats,
    ambient_c: float,
) -> Sample:
    """A sample. Where the pack's voltage is not measured, it is the sum of the groups'."""
    return Sample(
        source_time_s=source_time_s,
        current_a=current_a,
        voltage_v=float(group_voltage_v.sum()) if voltage_v is None else voltage_v,
        temperature_c=mean_of(probes_c),
        ambient_c=ambient_c,
        group_voltage_v=group_voltage_v,
        group_temperature_c=probes_c if len(probes_c) > 1 else NONE,
        has_probes=len(probes_c) > 0,
    )
