"""The monitor's loop."""

import json
import math
import queue
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import attrs
import numpy as np

from cellwarden.app.console import duration, percent
from cellwarden.core.readings import believes_temperature
from cellwarden.core.state.snapshot import snapshot_text
from cellwarden.lab.store.records import Alarm, Notice, Record, Sample, State
from cellwarden.plugins import CellwardenError

from . import borrowing, status
from .arrivals import Arrivals
from .identifying import Identifier, Verdict, judge_of
from .judge import Judge, Standing
from .keeper import Keeper
from .notices import Notices
from .resuming import Past, before, downtime_s
from .sources.base import Feed, Source
from .timeline import LEAST_GAP_S, Timeline
from .trends import Trends

TICK_S = 0.1
HOLD_S, HOLD_INTERVALS = 0.3, 1.5
STATE_EVERY_S = 10.0  # a restart catches up on the samples since, so nothing is lost by waiting
MOST_ALARMS = 1000
Status = dict[str, Any]


class Monitor:
    """With an `identifier`, it has no judge until that finds one."""

    def __init__(
        self,
        source: Source,
        judge: Judge | None,
        *,
        report: Callable[[Notice | Alarm], None],
        identifier: Identifier | None = None,
        keeper: Keeper | None = None,
        publishers: Sequence[Callable[[Status, Callable[[str, str], None]], None]] = (),
    ) -> None:
        self.source, self.judge, self.keeper, self.trends = source, judge, keeper, Trends()
        self._identifier, self._publishers, self._report = identifier, publishers, report
        self._notices = Notices(self._record)
        self.tell = self._notices.tell
        self._timeline = Timeline(source.live, self.tell)
        self._standing: Standing = {}
        self._alarms = deque[Alarm](maxlen=MOST_ALARMS)
        self._identified: dict[str, Any] | None = None
        self._resumed = self._ended = False
        self._unsettled: tuple[Sample, Callable[[], None]] | None = None
        self._last, self._samples, self._first_s = Sample(), 0, math.nan
        self._arrivals = Arrivals(source.name, self.tell)
        self._state_s, self._dead_probes = -math.inf, set[int]()
        self._status = self._gather()

    def resume(self, past: Past, *, estimator: bool, trips: bool) -> None:
        """Take up the stored `estimator`, the latched `trips`, or both."""
        judge = self.judge
        blank = judge and judge.bms.snapshot()

        def start_afresh() -> None:
            self.judge, self._identified, self._resumed = judge, None, False
            if judge and blank:
                judge.bms.restore(blank)
                judge.last = None
            if judge and trips:
                with suppress(CellwardenError, LookupError):  # the state is damaged
                    judge.relatch(past.snapshot)

        try:
            if self._identifier and past.identified:
                self.judge, self._identified = judge_of(past.identified), past.identified
            if self.judge and estimator:
                self.judge.resume(past.snapshot, past.samples, trips)
                self._resumed, self._unsettled = True, (past.samples[-1], start_afresh)
            else:
                start_afresh()
        except CellwardenError as error:
            start_afresh()
            self.tell("resume", f"starting afresh, since the stored state does not fit: {error}")
        for kind in (
            dict.fromkeys(each.kind for each in self.judge.bms.faults) if self.judge else ()
        ):
            self.tell("resume", f"the {kind} trip is latched: --reset-faults clears it")

    def _join(self, first: Sample, last: Sample, start_afresh: Callable[[], None]) -> None:
        """The first sample shows how long the monitor was away."""
        down_s = downtime_s(last, first, self.source.live)
        if down_s is None or self.judge is None:
            start_afresh()
            self.tell("resume", "starting afresh, since this log begins before the last one ended")
            return
        if self._identifier and self._identified:
            self._identifier.already_knows(self._identified)
        self.judge.last, first.gap = before(first, last, down_s), down_s > LEAST_GAP_S
        soc = percent(self.judge.bms.soc)
        self.tell("resume", f"resumed at SoC {soc}, after {duration(down_s)}")

    def _record(self, record: Record) -> None:
        if self.keeper:
            self.keeper.put(record)
        if isinstance(record, Notice | Alarm):
            self._report(record)

    def _note_alarms(self, judge: Judge) -> None:
        for alarm in judge.alarms(self._standing):
            self._record(alarm)
            if alarm.cleared_s is None:
                self._alarms.append(alarm)
            elif (raised := Alarm(alarm.fault, alarm.trip)) in self._alarms:
                self._alarms[self._alarms.index(raised)] = alarm

    def _note_probes(self, sample: Sample) -> None:
        """A stored warning has no place for the probe's number, so a notice keeps it."""
        dead = set(np.flatnonzero(~believes_temperature(sample.group_temperature_c)).tolist())
        if died := ", ".join(str(each + 1) for each in sorted(dead - self._dead_probes)):
            self.tell("source", f"no reading from temperature probe {died}")
        self._dead_probes = dead

    def _take(self, sample: Sample) -> None:
        if self._unsettled:
            self._join(sample, *self._unsettled)
            self._unsettled = None
        if self.judge:
            self.judge.take(sample)
        if self._identifier:
            self._identifier.take(sample)
        self._record(sample)
        self.trends.add(sample)
        trips = [key for key in self._standing if key[1]]
        if self.judge:
            self._note_alarms(self.judge)
            self._timeline.most_current_a = self.judge.most_current_a
        self._note_probes(sample)
        self._arrivals.note()
        self._first_s = self._first_s if self._samples else sample.time_s
        self._last, self._samples = sample, self._samples + 1
        # A trip is saved at once, since a restart that cannot catch up must still find it.
        tripped = any(key[1] and key not in trips for key in self._standing)
        if tripped or time.monotonic() - self._state_s > STATE_EVERY_S:
            self._save_state()

    def _save_state(self) -> None:
        # No real battery should ever resume from a simulation.
        if self.keeper and self.judge and self._samples and self.source.kind != "sim":
            identified = self._identified and json.dumps(self._identified)
            self._record(State(snapshot_text(self.judge.bms.snapshot()), identified or None))
            self._state_s = time.monotonic()

    def _identify(self, wait: bool = False) -> None:
        while self._identifier and (outcome := self._identifier.outcome(wait)):
            if not isinstance(outcome, Verdict):
                self.tell("identified", f"not yet: {outcome}")
                continue
            self.judge, self._identified = outcome.judge, outcome.identified
            if self.judge.last is None or self.judge.last.time_s < self._last.time_s:
                self.judge.take(attrs.evolve(self._last))
            summary = outcome.identified["summary"]
            found = f"{summary['series']} {summary['chemistry']} in series"
            self.tell("identified", f"{found}, from {duration(summary['duration_s'])} of discharge")
            self._note_alarms(self.judge)
            self._save_state()

    def _gather(self) -> Status:
        keeper, standing = self.keeper, self._standing.items()
        stored = f"{keeper.path}#{keeper.experiment.code}" if keeper and keeper.experiment else None
        return {
            **({"state": "ended"} if self._ended else {}),
            "source": self.source.name,
            "battery": keeper and keeper.battery,
            "experiment": keeper and keeper.experiment and keeper.experiment.code,
            "samples": self._samples,
            "duration_s": self._last.time_s - self._first_s if self._samples else 0.0,
            "resumed": self._resumed,
            **status.of_readings(self._last),
            **status.of_bms(self.judge),
            **borrowing.of_cell(self.judge.pack if self.judge else None, stored),
            "identified": self._identified and self._identified["summary"],
            "faults": [fault.to_data() for (_, trip, *_), fault in standing if trip],
            "warnings": [fault.to_data() for (_, trip, *_), fault in standing if not trip],
            "notices": [attrs.asdict(each) for each in self._notices.recent],
            "notice_counts": dict(self._notices.counts),
            "store_error": (keeper and keeper.trouble) or None,
            "lost_samples": keeper.lost if keeper else 0,
        }

    def status(self) -> Status:
        """For any thread. Age is judged now, so that a loop that hangs shows as stale too."""
        age_s, fresh = self._arrivals.age_s, self._arrivals.are_fresh and not self._ended
        state = "live" if fresh else "waiting" if math.isnan(age_s) else "stale"
        return {
            "state": state,
            "stale": not fresh,
            "age_s": None if math.isnan(age_s) else age_s,
            **self._status,  # which alone says "ended", so that nothing changes after that
        }

    def alarms(self) -> list[dict[str, Any]]:
        """For any thread: the latest trips and warnings, standing or not."""
        return [status.of_alarm(each) for each in self._alarms.copy()]

    def _hear_keeper(self) -> None:
        while self.keeper and not self.keeper.news.empty():
            self.tell(*self.keeper.news.get())

    def _tick(self) -> None:
        held = self._timeline.held
        hold_s = max(HOLD_S, HOLD_INTERVALS * self._arrivals.usual_s)
        if held and (self._ended or abs(time.time() - held.unix_time_s) > hold_s):
            self._take(*self._timeline.release())
        self._identify()
        self._hear_keeper()
        self._notices.sum_up(now=self._ended)
        if self.source.live and not self._ended:
            self._arrivals.check(self._last.time_s - self._first_s)
        self._status = self._gather()
        for publish in self._publishers:
            publish(self.status(), self.tell)

    def _drain(self, feed: Feed, wait_s: float) -> bool:
        """Take one item, if one comes. Returns whether the source may have more."""
        item = feed.get(wait_s)
        if isinstance(item, BaseException):
            raise item
        if isinstance(item, Notice):
            self.tell(item.kind, item.text)
        elif item is not None:
            for sample in self._timeline.take(item):
                self._take(sample)
        return item is not None

    def _listen(self, feed: Feed, stop: threading.Event, until_s: float) -> str:
        due_s = 0.0
        while True:
            if stop.is_set() or time.monotonic() >= until_s:
                feed.stopped.set()
            try:
                wait_s = 0.0 if feed.stopped.is_set() else max(due_s - time.monotonic(), 0.0)
                if not self._drain(feed, wait_s):
                    return "completed"
            except queue.Empty:
                if feed.stopped.is_set():
                    return "interrupted" if stop.is_set() else "completed"
            if time.monotonic() >= due_s and not (self._timeline.held and feed.has_more):
                self._tick()
                due_s = time.monotonic() + TICK_S

    def run(self, stop: threading.Event, until_s: float = math.inf) -> str:
        """Until the source ends, `stop` is set or `time.monotonic()` is up. Returns the reason."""
        feed = Feed()
        thread = self.source.start(feed)
        try:
            reason = self._listen(feed, stop, until_s)
            self._identify(wait=not stop.is_set())
            self._ended = True
            self._tick()
            self._save_state()
            return reason
        finally:
            self._ended = True
            feed.stopped.set()
            if self.keeper:
                self.keeper.close()
                self._hear_keeper()
            self._status = self._gather()
            thread.join(HOLD_S)
