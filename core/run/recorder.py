"""Copies chosen numbers of the state into rows, and keeps a list of the alarms raised."""

from attrs import define, frozen

from cellwarden.core.bms.alarms import Alarm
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


@define
class Tally:
    raised: int = 0


@define
class Filling:
    rows: int = 0
    events: int = 0
    trips: int = 0  # among them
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


def _record_event(recorder: Recorder, alarm: Alarm, r: int, string: int, is_trip: bool) -> None:
    """Trips and warnings have half the room each, so that no flood of one hides the other."""
    filling = recorder.filling
    if 2 * (filling.trips if is_trip else filling.events - filling.trips) < len(recorder.events):
        event = recorder.events[filling.events]
        copy_fields(event, alarm)
        event.rule, event.string = r, string
        filling.events, filling.trips = filling.events + 1, filling.trips + is_trip


def record_alarms(recorder: Recorder, bank: Bank) -> None:
    recorder.filling.raised = bank.contactors.raised
    for k in range(len(bank.members)):
        protection, tally = bank.members[k].bms.protection, recorder.tallies[k]
        for r in range(len(protection.rules) * (protection.contactors.raised != tally.raised)):
            rule = protection.rules[r]
            for at in range(rule.first, rule.first + rule.places):
                if protection.alarms[at].number > tally.raised:
                    _record_event(recorder, protection.alarms[at], r, k + 1, rule.is_trip)
        tally.raised = protection.contactors.raised
