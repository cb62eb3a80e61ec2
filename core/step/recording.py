"""Copies chosen numbers of the state into rows, and keeps a list of the alarms raised."""

from attrs import define, frozen

from cellwarden.plugins import Floats
from cellwarden.plugins.engine.records import List

from .protection import Protection


@define
class Number:
    value: float = 0.0


@define
class Event:
    rule: int = 0
    time_s: float = 0.0
    group: int = 0
    value: float = 0.0
    limit: float = 0.0


@define
class Tally:
    count: int = 0


@define
class Filling:
    rows: int = 0
    events: int = 0
    raised: int = 0


@frozen
class Signal:
    """`count` neighbouring numbers of the state, from `start`."""

    start: int
    count: int


@frozen(kw_only=True)
class Recorder:
    state: Floats
    signals: tuple[Signal, ...]
    width: int
    room: int  # rows in `output`
    output: List[Number]
    events: List[Event]
    tallies: List[Tally]  # of each rule's alarms, as far as they have been listed
    filling: Filling


def record_row(recorder: Recorder) -> None:
    state, output = recorder.state, recorder.output
    at = recorder.filling.rows * recorder.width
    for signal in recorder.signals:
        if signal.count == 1:
            output[at].value = state[signal.start]
        else:
            for k in range(signal.count):
                output[at + k].value = state[signal.start + k]
        at += signal.count
    recorder.filling.rows += 1


def record_alarms(recorder: Recorder, protection: Protection) -> None:
    filling = recorder.filling
    filling.raised = protection.contactors.raised
    for r in range(len(protection.rules)):
        alarm = protection.alarms[r]
        if alarm.count != recorder.tallies[r].count and filling.events < len(recorder.events):
            event = recorder.events[filling.events]
            event.rule, event.time_s, event.group = r, alarm.time_s, alarm.group
            event.value, event.limit = alarm.value, alarm.limit
            filling.events += 1
        recorder.tallies[r].count = alarm.count
