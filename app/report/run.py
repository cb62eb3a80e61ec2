"""The pages of `run` and `estimate`."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from cellwarden.app.console import duration, grounds_rows, number, percent
from cellwarden.app.plots.heat_map import heat_map
from cellwarden.app.plots.thinning import BALANCING, CELLS_C, Line, thin, thinned
from cellwarden.app.plots.timeline import timeline
from cellwarden.core.bms.faults import place_of
from cellwarden.core.descriptor.sections import Descriptor
from cellwarden.core.pack import Pack
from cellwarden.core.readings import believes_temperature
from cellwarden.core.run.plugin_state import pack_states
from cellwarden.core.run.result import Result
from cellwarden.core.run.signals import state_signals
from cellwarden.plugins import Physics
from cellwarden.plugins.layers import layers_of
from cellwarden.profiles import Trace

from .page import Destination, Headline, chart, headlines, table, write_page

MOST_LISTED = 100
HINT = "Drag to zoom every panel in time; double-click to go back. Thinning keeps the peaks."


def _is_a_strangers(options: object) -> bool:
    """The state of a built-in plugin is drawn only if it is recorded."""
    layers = layers_of(options) if isinstance(options, Physics) else [options] * bool(options)
    return any(type(each).__module__.partition(".")[0] != "cellwarden" for each in layers)


def report_signals(simulated: Pack) -> list[str]:
    """What the page draws beyond the signals that are always recorded."""
    pack = simulated.descriptor
    states = pack_states(pack, simulated._plant, simulated._rig.bank)
    signals = ["ambient_c", *state_signals(e for e in states if _is_a_strangers(e.options))]
    if pack.estimators:
        signals += ["soc_sigma", *(f"{each.name}_soc" for each in pack.estimators)]
    if pack.layout.cells > 1 and (
        pack.heat or pack.cooling or pack.heating or pack.layout.strings > 1
    ):
        signals.append(CELLS_C)
    return [*signals, BALANCING] if pack.balancer else signals


def _alarm_headline(summary: dict[str, Any]) -> Headline:
    faults, warnings = len(summary["faults"]), len(summary["warnings"])
    note = f"{warnings or 'no'} warning{'s' * (warnings != 1)}"
    return Headline("Faults", str(faults or "None"), note, alarming=faults > 0)


def _alarm_table(summary: dict[str, Any], key: str) -> str:
    rows = [
        (
            f"{each['time_s']:,.10g} s",
            each["kind"]
            + (f" (temperature probe {each['probe']})" if "probe" in each else "")
            + (f" ({each['opened']} contactor opened)" if "opened" in each else ""),
            place_of(each.get("string"), each["group"]) or "whole pack",
            "no reading" if each["value"] is None else f"{each['value']:.5g}",
            f"{each['limit']:.5g}",
            f"{each['cleared_s']:,.10g} s" if "cleared_s" in each else "no",
        )
        for each in summary[key][:MOST_LISTED]
    ]
    more = len(summary[key]) - len(rows)
    note = f"And {more} more, which --json lists." if more else ""
    header = ("Time", "Kind", "Place", "Value", "Limit", "Cleared")
    return table(key.capitalize(), header, rows, note)


def _write(
    path: Destination,
    title: str,
    lead: str,
    figures: Iterator[Headline],
    lines: dict[str, Line],
    summary: dict[str, Any],
    *more: str,
) -> None:
    parts = [
        headlines([*figures, _alarm_headline(summary)]),
        chart(timeline(lines, summary), note=HINT),
        *more,
        _alarm_table(summary, "faults"),
        _alarm_table(summary, "warnings"),
    ]
    write_page(path, title, lead, parts)


def _run_headlines(pack: Descriptor, summary: dict[str, Any]) -> Iterator[Headline]:
    energy_wh, charge_ah = summary["energy_out_wh"], summary["charge_out_ah"]
    way, sign = ("out", 1) if energy_wh >= 0 else ("in", -1)
    energy = f"{number(abs(energy_wh))} Wh"
    if abs(energy_wh) >= 1000:
        energy = f"{number(abs(energy_wh) / 1000)} kWh"
    yield Headline(f"Net energy {way}", energy, f"{number(sign * charge_ah)} Ah")
    if "distance_km" in summary:
        use = f"{number(summary['consumption_wh_per_km'])} Wh/km"
        reach = f", range {summary['range_km']:.0f} km" if summary["range_km"] else ""
        yield Headline("Driven", f"{number(summary['distance_km'])} km", use + reach)
    spread = f"imbalance {100 * summary['soc_spread']:.1f} points" * (pack.layout.groups > 1)
    yield Headline("SoC at the end", percent(summary["soc"]), spread)
    if summary["soc_rmse"] is not None:
        error = f"{100 * summary['soc_rmse']:.2f}"
        yield Headline("SoC error", error, f"points RMS, by {pack.estimators[0].name}")
    if "voltage_rmse_v" in summary:
        yield Headline("Against the log", f"{1000 * summary['voltage_rmse_v']:.1f} mV", "RMS")
    if pack.balancer:
        loss_wh = summary["balancer_loss_wh"]
        yield Headline(
            "Balancer loss", f"{number(loss_wh)} Wh", "" if loss_wh else "it stayed idle"
        )
    if pack.heating:
        waited_s = summary["charge_waited_s"]
        waited = f"charging waited {duration(waited_s)}" if waited_s else ""
        yield Headline("Heaters", f"{number(summary['heater_wh'])} Wh", waited)
    heat = f"{number(summary['heat_wh'])} Wh of heat"
    yield Headline("Hottest cell", f"{summary['max_temperature_c']:.1f} °C", heat)


def _temperature_map(pack: Descriptor, lines: dict[str, Line]) -> str:
    if CELLS_C not in lines:
        return ""
    (time_s,), (celsius,) = lines[CELLS_C]
    note = (
        f"After {duration(time_s)}, when they lay furthest apart: {celsius.min():.1f} to "
        f"{celsius.max():.1f} °C. The first cell in wiring order is at the top left."
    )
    note += " Dots are thermometers." * bool(pack.sensors.temperature.at)
    return chart(heat_map(pack, celsius), "Temperature of each cell", note)


def _string_table(summary: dict[str, Any]) -> str:
    rows = [
        (
            f"{k}" + " (waits to reconnect)" * each["waiting"],
            percent(each["soc"]),
            f"{number(each['charge_out_ah'])} Ah",
            f"{number(each['max_discharge_a'])} A",
            f"{number(each['max_charge_a'])} A",
        )
        for k, each in enumerate(summary.get("strings", ())[:MOST_LISTED], 1)
    ]
    header = ("String", "SoC at the end", "Net discharge", "Peak discharge", "Peak charge")
    return table("Strings", header, rows)


def write_run_report(
    path: Destination, title: str, pack: Descriptor, lines: dict[str, Line], summary: dict[str, Any]
) -> None:
    log = pack.load[0] if len(pack.load) == 1 else None
    if "voltage_rmse_v" in summary and isinstance(log, Trace) and log.voltage_v is not None:
        lines = {**lines, "logged_voltage_v": thin(log.time_s - log.time_s[0], log.voltage_v)}
    reason, detail = summary["stop_reason"], summary["stop_detail"]
    ending = "Completed" if reason == "completed" else f"Ended early ({reason})"
    lead = f"{ending} after {duration(summary['duration_s'])}{': ' * bool(detail)}{detail}."
    if "balancer_idle" in summary:
        lead += f" The balancer stood idle: {summary['balancer_idle']}."
    lead += "".join(f" {label}: {text}." for label, text in grounds_rows(pack, summary))
    more = _temperature_map(pack, lines), _string_table(summary)
    _write(path, title, lead, _run_headlines(pack, summary), lines, summary, *more)


def _estimate_headlines(summary: dict[str, Any]) -> Iterator[Headline]:
    sigma = summary["soc_sigma"]
    doubt = f"±{100 * sigma:.1f} points, one sigma" if sigma else ""
    yield Headline("SoC at the end", percent(summary["soc"]), doubt)
    yield Headline("Estimator", str(summary["estimator"]))
    if summary["usable_energy_wh"] is not None:
        held = f"at the last load, of {number(summary['remaining_energy_wh'])} Wh held"
        yield Headline("Energy left", f"{number(summary['usable_energy_wh'])} Wh", held)
    if summary["soh"] is not None:
        yield Headline("Capacity", percent(summary["soh"]), "of the nominal, estimated")


def write_estimate_report(path: Destination, title: str, log: Trace, result: Result) -> None:
    temperature_c = log.group_temperature_c
    if temperature_c is None and log.temperature_c is not None:
        temperature_c = log.temperature_c[:, None]
    if temperature_c is not None:
        temperature_c = np.where(believes_temperature(temperature_c), temperature_c, np.nan)
    columns, rows, summary = dict(result.columns), len(result), result.summary
    for name, values in {
        "group_voltage_v": log.group_voltage_v,
        "temperature_c": temperature_c,
    }.items():
        if values is not None:
            columns[f"min_{name}"] = np.fmin.reduce(values[:rows], axis=1)
            columns[f"max_{name}"] = np.fmax.reduce(values[:rows], axis=1)
    if log.ambient_c is not None:
        columns["ambient_c"] = log.ambient_c[:rows]
    lead = f"The BMS over {log.name}: {rows:,} rows in {duration(summary['duration_s'])}."
    _write(path, title, lead, _estimate_headlines(summary), thinned(columns), summary)
