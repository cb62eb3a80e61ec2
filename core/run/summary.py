"""Sums a run up."""

import math
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from cellwarden.core.bms.faults import standing_in_bank
from cellwarden.core.descriptor.sections import Descriptor
from cellwarden.core.plant.plant import Plant, Totals
from cellwarden.plugins import Floats

from . import job as outcomes
from .charger import ENDINGS
from .grounds import borrowed_that_matter, extrapolations
from .job import Job
from .program import CLOSE
from .recording import WAYS_OUT, Recording

REASONS = {
    outcomes.RUNNING: "interrupted",
    outcomes.COMPLETED: "completed",
    outcomes.FAULT: "fault",
    outcomes.UNREACHABLE: "unreachable",
    outcomes.TIMEOUT: "timeout",
    outcomes.BROKEN: "broken",
}
UNEVEN_SOC = 0.03
MOST_NAMED = 3


def finite_or_none(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def totals_of(plant: Plant) -> dict[str, Any]:
    totals = {name: getattr(plant.totals, name) for name in attrs.fields_dict(Totals)}
    strings_as = plant.circuit.feeds.charge_out_as.copy()
    return {**totals, "time_s": plant.clock.time_s, "strings_as": strings_as}


def _timed_out(job: Job, index: int) -> str:
    step, terminals = job.program[index], job.plant.circuit.terminals
    is_repeat = step.kind == CLOSE
    waited_s = job.progress[step.partner if is_repeat else index].elapsed_s
    if is_repeat and waited_s < job.program[step.partner].timeout_s:
        return f"{step.text!r} cannot reach its stop: all its steps end at once"
    return (
        f"{step.text!r} had not reached its stop after {waited_s / 3600:.4g} h, at "
        f"{terminals.voltage_v:.4g} V and {terminals.current_a:.3g} A. To wait longer, give "
        + ("it a count" if is_repeat else "it a duration with 'for'")
    )


def _passed_over(job: Job) -> Iterator[str]:
    if job.cursor.gave_up >= 0:
        yield f"{job.program[job.cursor.gave_up].text!r} gave up without reaching its stop"
    if job.cursor.cut_short:
        yield f"{job.cursor.cut_short} steps were cut short"


def _blocker(job: Job) -> object:
    """The latest trip, in the first group that it names."""
    isolated = [each for each in standing_in_bank(job.bms, False) if each.opened]
    if not (causes := standing_in_bank(job.bms, True) or isolated):
        return "strings that wait to reconnect"
    last = causes[-1]
    return next(each for each in causes if (each.kind, each.string) == (last.kind, last.string))


def _ending(job: Job, recording: Recording) -> str:
    outcome, plant = job.cursor.outcome, job.plant
    index = min(job.cursor.index, len(job.program) - 1)
    if outcome == outcomes.COMPLETED:
        return "; ".join(_passed_over(job))
    step, terminals = job.program[index], plant.circuit.terminals
    if outcome == outcomes.FAULT:
        return f"{step.text!r} is blocked by {_blocker(job)}"
    if outcome == outcomes.UNREACHABLE:
        most_w = terminals.most_power_w
        return f"{step.text!r} asks for more than the {most_w:.4g} W that the pack can give"
    if outcome == outcomes.TIMEOUT:
        return _timed_out(job, index)
    return (
        f"during {step.text!r}"
        + f", since the rows fill the memory. {WAYS_OUT}" * recording.is_full
    )


def _held_already(job: Job) -> Iterator[str]:
    counts = zip(job.program, job.progress.held_already.tolist(), strict=True)
    held = [(step.text, count) for step, count in counts if count]
    for text, count in held[:MOST_NAMED]:
        yield f"{text!r} ended at once{f' {count} times' * (count > 1)}: its stop already held"
    if len(held) > MOST_NAMED:
        yield f"so did {len(held) - MOST_NAMED} more"


def _why_idle(pack: Descriptor, job: Job) -> str:
    if not (pack.balancer and pack.balancer.strategy):
        return "the host gave no command"
    if job.plant.circuit.channels.command.any():
        return "it was told to work, but moved no charge"
    first = job.bms.members[0].bms
    calls = (first.decide_whole_string, first.decide_each_group)
    parameters = next((call.arguments[-1] for call in calls if call.arguments), None)
    return pack.balancer.strategy.why_idle(parameters)


def _strings(job: Job, before_as: Floats) -> Iterator[dict[str, Any]]:
    for k, member in enumerate(job.bms.members):
        feed, peaks, contactors = (
            job.plant.circuit.feeds[k],
            job.peaks[k],
            member.bms.protection.contactors,
        )
        yield {
            "soc": float(feed.soc),
            "charge_out_ah": float(feed.charge_out_as - before_as[k]) / 3600,
            "max_discharge_a": float(peaks.max_current_a),
            "max_charge_a": abs(float(peaks.min_current_a)),
            "waiting": contactors.charge_waits or contactors.discharge_waits,
        }


def _widest_spread(pack: Descriptor, plant: Plant) -> float:
    """Within a string, which is as far as a balancer reaches."""
    return float(np.ptp(plant.circuit.nodes.soc.reshape(pack.layout.strings, -1), axis=1).max())


def summary_of(
    pack: Descriptor, job: Job, recording: Recording, before: dict[str, Any]
) -> dict[str, Any]:
    plant, statistics, survey = job.plant, job.statistics, job.plant.survey

    def gained(name: str) -> float:
        return float(getattr(plant.totals, name) - before[name]) / 3600

    summary: dict[str, Any] = {
        "duration_s": float(plant.clock.time_s - before["time_s"]),
        "stop_reason": REASONS[job.cursor.outcome],
        "stop_detail": "; ".join(filter(None, [_ending(job, recording), *_held_already(job)])),
        "charge_out_ah": gained("charge_out_as"),
        "energy_out_wh": gained("energy_out_j"),
        "heat_wh": gained("heat_j"),
        "wiring_loss_wh": gained("wiring_loss_j"),
        "balancer_loss_wh": gained("balancer_loss_j"),
        "balancer_charge_ah": gained("balancer_charge_as"),
        "voltage_v": float(plant.circuit.terminals.voltage_v),
        "soc": float(survey.soc),
        "soh": float(survey.soh),
        "soc_spread": float(survey.max_group_soc - survey.min_group_soc),
        "estimated_soc": finite_or_none(job.bms.status.soc),
        "soc_rmse": None,
        "min_group_voltage_v": float(statistics.min_group_voltage_v),
        "max_group_voltage_v": float(statistics.max_group_voltage_v),
        "max_temperature_c": float(statistics.max_temperature_c),
        "faults": recording.alarms(trips=True),
        "warnings": recording.alarms(trips=False),
    }
    summary["borrowed"] = borrowed_that_matter(
        pack, statistics, job.peaks, summary["faults"], summary["duration_s"]
    )
    summary["extrapolated"] = list(extrapolations(pack, statistics, job.peaks))
    if statistics.soc_error_s:
        summary["soc_rmse"] = math.sqrt(statistics.soc_error_squares / statistics.soc_error_s)
    if statistics.voltage_errors:
        mean_square = statistics.voltage_error_squares / statistics.voltage_errors
        summary["voltage_rmse_v"] = math.sqrt(mean_square)
    if statistics.distance_km:
        summary["distance_km"] = distance_km = float(statistics.distance_km)
        summary["consumption_wh_per_km"] = float(statistics.driving_energy_j) / 3600 / distance_km
    if pack.layout.strings > 1:
        summary["strings"] = list(_strings(job, before["strings_as"]))
    if pack.follows:
        summary["held_back_s"] = float(statistics.held_back_s)
        summary["too_hot_or_cold_s"] = float(statistics.too_hot_or_cold_s)
    if pack.heating:
        summary["heater_wh"] = gained("heater_j")
        summary["charge_waited_s"] = float(statistics.preheated_s)
    if job.charge.ended_by:
        summary["charge_ended_by"] = ENDINGS[job.charge.ended_by]
    if (
        pack.balancer
        and not summary["balancer_loss_wh"]
        and _widest_spread(pack, plant) > UNEVEN_SOC
    ):
        summary["balancer_idle"] = _why_idle(pack, job)
    if job.cursor.outcome == outcomes.FAULT and not summary["faults"]:
        summary["faults"] = [each.to_data() for each in standing_in_bank(job.bms, True)]
    return summary
