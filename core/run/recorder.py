"""Copies chosen numbers of the state into rows, and keeps a list of the alarms raised."""

import math

from attrs import define, frozen

from cellwarden.core.bms.alarms import Alarm, Protection
from cellwarden.core.bms.bank import Bank
from cellwarden.engine.records import List
from cellwarden.plugins import Floats, copy_fields


@define
class Number:
    value: float = 0.0


@define
class Event(Alarm):
    rule: int = 0
    string: int = 0
    at: int = 0  # its place among that string's alarms
    cleared_s: float = math.nan


@define
class Standing:
    event: int = 0


@define
class Tally:
    raised: int = 0


@define
class Filling:
    rows: int = 0
    events: int = 0
    trips: int = 0  # among them
    standing: int = 0  # among them
    raised: int = 0
    row_s: float = 0.0  # since the last row


@frozen
class Signal:
    """`count` neighbouring numbers of the state, from `start`, for a row's columns from `at`."""

    start: int
    count: int
    at: int


@frozen(kw_only=True)
class Recorder:
    state: Floats
    signals: tuple[Signal, ...]
    flows: tuple[Signal, ...]  # those that are recorded as means over their row
    means: List[Number]
    width: int
    room: int  # rows in `output`
    output: List[Number]
    events: List[Event]
    standing: List[Standing]
    tallies: List[Tally]  # of each string's alarms, as far as they have been listed
    filling: Filling


def average_flows(recorder: Recorder, dt_s: float) -> None:
    """Take in a tick of `dt_s`."""
    state, means, filling = recorder.state, recorder.means, recorder.filling
    filling.row_s += dt_s
    share = dt_s / filling.row_s if filling.row_s > 0 else 1.0
    for flow in recorder.flows:
        for k in range(flow.count):
            so_far = (1 - share) * means[flow.at + k].value if share < 1 else 0.0
            means[flow.at + k].value = so_far + share * state[flow.start + k]


def record_row(recorder: Recorder) -> None:
    state, output, filling = recorder.state, recorder.output, recorder.filling
    row = filling.rows * recorder.width
    for signal in recorder.signals:
        if signal.count == 1:
            output[row + signal.at].value = state[signal.start]
        else:
            for k in range(signal.count):
                output[row + signal.at + k].value = state[signal.start + k]
    if filling.row_s > 0:
        for flow in recorder.flows:
            for k in range(flow.at, flow.at + flow.count):
                output[row + k].value = recorder.means[k].value
    filling.rows, filling.row_s = filling.rows + 1, 0.0


def _record_event(recorder: Recorder, protection: Protection, r: int, at: int, string: int) -> None:
    """Trips and warnings have half the room each, so that no flood of one hides the other."""
    filling, is_trip = recorder.filling, protection.rules[r].is_trip
    if 2 * (filling.trips if is_trip else filling.events - filling.trips) < len(recorder.events):
        event = recorder.events[filling.events]
        copy_fields(event, protection.alarms[at])
        event.rule, event.string, event.at = r, string, at
        recorder.standing[filling.standing].event = filling.events
        filling.standing += 1
        filling.events, filling.trips = filling.events + 1, filling.trips + is_trip


def _record_clearing(recorder: Recorder, bank: Bank) -> None:
    filling, kept = recorder.filling, 0
    for k in range(filling.standing):
        event = recorder.events[recorder.standing[k].event]
        bms = bank.members[event.string - 1].bms
        if bms.protection.alarms[event.at].number == 0:
            event.cleared_s = bms.string.status.time_s
        else:
            recorder.standing[kept].event = recorder.standing[k].event
            kept += 1
    filling.standing = kept


def has_alarms(recorder: Recorder, bank: Bank) -> bool:
    """Whether `record_alarms` has anything to look at."""
    return bank.contactors.raised != recorder.filling.raised or recorder.filling.standing > 0


def record_alarms(recorder: Recorder, bank: Bank) -> None:
    _record_clearing(recorder, bank)
    recorder.filling.raised = bank.contactors.raised
    for k in range(len(bank.members)):
        protection, tally = bank.members[k].bms.protection, recorder.tallies[k]
        for r in range(len(protection.rules) * (protection.contactors.raised != tally.raised)):
            rule = protection.rules[r]
            for at in range(rule.first, rule.first + rule.places):
                if protection.alarms[at].number > tally.raised:
                    _record_event(recorder, protection, r, at, k + 1)
        tally.raised = protection.contactors.raised
