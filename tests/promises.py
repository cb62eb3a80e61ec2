"""Packs drawn from a seed, and how well the BMS keeps its promises on them.

The tests take the first few seeds, and `benchmarks/answers.py` many more.
"""

import attrs
import numpy as np

import cellwarden as cw
from cellwarden.core.descriptor.sections import Layout
from cellwarden.plugins import Diffusion, RcPair, Table

from support import CHEMISTRIES, NOISY


def log_uniform(rng, least, most):
    return float(np.exp(rng.uniform(np.log(least), np.log(most))))


def drawn(seed, coldest_c=-15, hottest_c=45, least_capacity=0.8, chemistries=CHEMISTRIES):
    """A descriptor, and the generator that drew it. Seeds go round the chemistries."""
    rng, chemistry = np.random.default_rng(seed), chemistries[seed % len(chemistries)]
    cell = cw.load_cell(chemistry)
    series, parallel = int(rng.integers(2, 7)), int(rng.integers(1, 3))
    one_c_a = cell.capacity_ah * parallel
    weak = {
        "group": int(rng.integers(1, series + 1)),
        "resistance_factor": rng.uniform(1, 2.5),
        "capacity_ah": cell.capacity_ah * rng.uniform(least_capacity, 1),
    }
    sensors = {
        "seed": seed,
        "voltage": {"noise_v": rng.uniform(0, 0.002), "offset_v": rng.uniform(-0.003, 0.003)},
        "current": {
            "noise_a": one_c_a * rng.uniform(0, 0.003),
            "offset_a": one_c_a * rng.uniform(-0.003, 0.003),
            "gain": rng.uniform(0.99, 1.01),
        },
        "temperature": {"noise_c": rng.uniform(0, 0.2)},
    }
    descriptor = {
        "cell": chemistry,
        "layout": f"{series}s{parallel}p",
        "ambient_c": rng.uniform(coldest_c, hottest_c),
        "initial": {"soc": 0.9},
        "spread": {"seed": seed, "capacity": 0.02, "resistance": 0.08, "soc": 0.015},
        "overrides": [weak] if rng.random() < 0.5 else [],
        "wiring": {"pack_ohm": rng.uniform(0, 0.01) / one_c_a},
        "sensors": sensors if rng.random() < 0.7 else {},
        "estimators": ["ekf"],
    }
    if seed % 2:  # with no warning level to keep a margin
        descriptor["protection"] = {"min_voltage_v": cell.limits.min_voltage_v.trip}
    return descriptor, rng


def varied(cell, rng):
    """With each of the circuit's tables bent at random over SoC, temperature and current."""
    axes = np.array([0, 0.3, 0.8, 1]), np.array([-10, 15, 40]), cell.one_c_a * np.array([-4, 0, 4])

    def bent(table, most, by_current=1.15):
        own = (table.soc, table.temperature_c, table.current_a)
        grid = [
            np.union1d(new, old if len(old) > 1 else []) for new, old in zip(axes, own, strict=True)
        ]
        factors = most ** rng.uniform(-1, 1, (4, 3, 1)) * by_current ** rng.uniform(-1, 1, 3)
        points = np.meshgrid(*grid, indexing="ij")
        values = Table(table.values, *own)(*points) * Table(factors, *axes)(*points)
        return Table(values, *grid, **table.laws)

    ocv, lag, loop = cell.ocv_v, cell.diffusion, cell.hysteresis
    warmer_v = rng.uniform(-0.002, 0.002) * cell.mean_ocv_v * np.array([-1, 1])
    return attrs.evolve(
        cell,
        ocv_v=Table(ocv(np.array(ocv.soc))[:, None] + warmer_v, ocv.soc, [-10, 60]),
        r0_ohm=bent(cell.r0_ohm, 1.5),
        rc=tuple(RcPair(r_ohm=bent(p.r_ohm, 1.5), tau_s=bent(p.tau_s, 4, 2)) for p in cell.rc),
        diffusion=lag and Diffusion(lag_s=bent(lag.lag_s, 1.5), tau_s=bent(lag.tau_s, 2)),
        hysteresis=loop and attrs.evolve(loop, voltage_v=bent(loop.voltage_v, 1.3)),
    )


def widened(seed):
    """As `drawn`, with `nmc` too. About half have each of: bent tables, heaters, unlike strings."""
    descriptor, rng = drawn(10_000 + seed, -20, chemistries=[*CHEMISTRIES, "nmc", "nmc"])
    cell, layout = cw.load_cell(descriptor["cell"]), Layout.from_data(descriptor["layout"])
    if rng.random() < 0.5:
        descriptor["cell"] = varied(cell, rng)
    if rng.random() < 0.5:
        watts = layout.cells * cell.one_c_a * cell.mean_ocv_v * log_uniform(rng, 0.05, 0.5)
        heater = {"power_w": watts, "on_c": rng.uniform(2, 20), "charger_only": rng.random() < 0.3}
        descriptor["heating"] = heater
    if rng.random() < 0.5:
        strings, one_c_a = int(rng.integers(2, 5)), cell.one_c_a * layout.parallel
        descriptor["layout"] = attrs.asdict(layout) | {"strings": strings}
        descriptor["wiring"]["string_ohm"] = (rng.uniform(0, 0.1, strings) / one_c_a).tolist()
        odd = {"soc": rng.uniform(0.3, 1), "temperature_c": rng.uniform(-15, 50)}
        descriptor["overrides"] += [
            {"string": 1, "soh": rng.uniform(0.5, 1)},
            {"string": strings} | {key: value for key, value in odd.items() if rng.random() < 0.5},
        ]
    return descriptor, rng


def any_dt_s(rng):
    return log_uniform(rng, 0.1, 3600)


def any_estimators(rng):
    return [["ekf"], ["ekf"], ["coulomb"], []][rng.integers(4)]


def one_c(pack):
    """In amperes, and in watts as it stands."""
    current_a = pack.descriptor.cell.capacity_ah * pack.descriptor.layout.abreast
    return current_a, current_a * pack.voltage_v


def allowed_loads(seed, draw=drawn):
    """For each of the four: whether 10 s of it trips, and whether it is 80 % of the true limit.

    The true limit is the most that stays within the same levels. A hair from a temperature limit,
    where a noisy thermometer calls for more care, it is not judged.
    """
    descriptor, rng = draw(seed)
    pack = cw.load_pack(descriptor)
    c_rate = 0.3 if pack.descriptor.cell.chemistry == "lead-acid" else 0.7
    limits, charging = pack.descriptor.protection, pack.descriptor.cell.charging
    low = limits.min_voltage_v
    work = f"Square from {c_rate}C to 0C every 2 min"
    until = f"until {rng.uniform(15, 80):.0f}% SoC or {1.1 * low.trip + 0.15} V/cell"
    pack.run([f"{work} for 10 min", f"{work} {until}"], any_dt_s(rng), record_every_s=1e9)
    if rng.random() < 0.5:
        pack.run(f"Rest for {log_uniform(rng, 1, 3000)} s", 10)
    saved, celsius = pack.snapshot(), pack.cells.temperature_c
    edges_c = [limits.min_charge_temperature_c.trip, limits.max_charge_temperature_c.trip]
    on_edge = any(np.abs(celsius - each).min() < 2 for each in edges_c)

    def hold(size, unit):
        pack.restore(saved)
        summary = pack.run(f"Discharge at {size} {unit} for 10 s").summary
        trips = summary["stop_reason"] != "completed" or bool(summary["faults"])
        within = summary["max_group_voltage_v"] <= charging.voltage_v
        if size > 0:
            within = summary["min_group_voltage_v"] >= (low.warn or low.trip)
        return trips, within and not trips

    for way, sign in (("discharge", 1), ("charge", -1)):
        for unit, small in zip("AW", one_c(pack), strict=True):
            pack.restore(saved)
            size = getattr(pack.bms, f"allowed_{way}_{unit.lower()}")
            more_would_do = hold(sign * max(size / 0.8, small / 10), unit)[1]
            yield hold(sign * size, unit)[0], not more_would_do or (on_edge and sign < 0)


def followed(seed, draw=drawn):
    """The summary of demands far past the limits, each way, under `follow`."""
    descriptor, rng = draw(seed)
    descriptor["protection"] = {**descriptor.get("protection", {}), "follow": True}
    pack = cw.load_pack(descriptor | {"estimators": any_estimators(rng)})
    dt_s, out, back = any_dt_s(rng), log_uniform(rng, 0.3, 20), log_uniform(rng, 0.3, 20)
    demand = f"{out}C" if rng.random() < 0.5 else f"{out * one_c(pack)[1]} W"
    load = [
        f"Discharge at {demand} for {1.5 / min(out, 2)} h",
        "Rest for 5 min",
        f"Charge at {back}C for {1.5 / min(back, 2)} h",
        "Discharge at 30C for 30 s",
        "Charge at 30C for 30 s",
    ]
    return pack.run(load, dt_s, record_every_s=1e9).summary


def time_left_errors(seed, least_capacity):
    """From half way on under a steady load, as shares of the whole run."""
    descriptor, rng = drawn(seed, least_capacity=least_capacity)
    pack = cw.load_pack(descriptor | {"initial": {"soc": rng.uniform(0.7, 1)}})
    dt_s, c_rate = any_dt_s(rng), log_uniform(rng, 0.1, 0.6 if seed % 7 == 0 else 2)
    amps, watts = one_c(pack)
    demands = [f"{c_rate * amps} A", f"{c_rate * watts} W", f"{watts / amps**2 / c_rate} Ohm"]
    load, saved = f"Discharge at {demands[rng.integers(3)]}", pack.snapshot()
    whole_s = pack.run(f"{load} for 40 h", dt_s, record_every_s=1e9).summary["duration_s"]
    pack.restore(saved)
    if whole_s == 0:  # a cold pack may be unable to give the power at all
        return
    for share in (0.5, 0.6, 0.7, 0.8, 0.9, 0.97):
        pack.run(f"{load} for {share * whole_s - pack.time_s} s", dt_s, record_every_s=1e9)
        yield (pack.bms.remaining_time_s - (whole_s - pack.time_s)) / whole_s


def usable_and_imbalance_wh(pack):
    """What a slow discharge gives once the first group is full; and what the others then lack."""
    cell, capacity_ah = pack.descriptor.cell, pack.cells.capacity_ah.sum(axis=1)
    room_ah = (1 - pack.group_soc) * capacity_ah
    held_ah = capacity_ah - room_ah + room_ah.min()
    way_ah = (np.arange(200)[:, None] + 0.5) / 200 * held_ah.min()
    usable_wh = cell.ocv_v((held_ah - way_ah) / capacity_ah).sum(axis=1).mean() * held_ah.min()
    return usable_wh, (room_ah.max() - room_ah).sum() * cell.mean_ocv_v


def month_of_balancing(seed):
    """Usable energy gained, energy lost, and imbalance removed, as shares of usable energy."""
    descriptor, rng = drawn(seed, coldest_c=3, hottest_c=38)
    descriptor["spread"]["soc"] = rng.choice([0, 0.01, 0.03, 0.05])
    descriptor |= {"initial": {"soc": rng.uniform(0.3, 0.9)}, "estimators": any_estimators(rng)}
    kind = ["resistor", "flyback", "capacitor"][rng.integers(3)]
    dt_s, hours = log_uniform(rng, 10, 3600), rng.uniform(2, 7.5)
    end_v = cw.load_cell(descriptor["cell"]).limits.min_voltage_v.warn
    charges = [["Charge", "Rest for 3 h"], "Charge", ["Charge until 80% SoC", "Rest for 3 h"]]
    discharge = f"Discharge at 0.15C for {hours} h or until {end_v} V/cell"
    month = {"repeat": 30, "steps": [charges[rng.integers(3)], discharge, "Rest for 6 h"]}
    idle, pack = cw.load_pack(descriptor), cw.load_pack(descriptor | {"balancer": kind})
    first_wh = usable_and_imbalance_wh(pack)[1]
    for each in (idle, pack):
        summary = each.run(month, dt_s, record_every_s=1e9, keep_going=True).summary
    (idle_wh, left_wh), (usable_wh, imbalance_wh) = map(usable_and_imbalance_wh, (idle, pack))
    removed_wh = max(max(first_wh, left_wh) - imbalance_wh, 0.0)
    return usable_wh / idle_wh - 1, summary["balancer_loss_wh"] / idle_wh, removed_wh / idle_wh


HOME_CELL = {"chemistry": "lfp", "capacity_ah": 100}


def month_at_home(seed, unlike):
    """16s LFP that is never full for 30 days, and then fills. Its cells follow `unlike`.

    Gives the SoC's worst error, its share within two sigma, the worst error of `soh`, and the
    largest jump of the SoC in the final charge.
    """
    rng, nominal = np.random.default_rng(seed), cw.load_cell(HOME_CELL)
    offset_a, capacity_ah = rng.choice([-1, 1]) * 100 / 500, 100 * rng.uniform(0.96, 1.02)
    truth = attrs.evolve(
        unlike.scaled(100 / unlike.capacity_ah),
        thermal=nominal.thermal,
        limits=nominal.limits,
        capacity_ah=capacity_ah,
    )
    sensors = {
        "seed": seed,
        "voltage": {"noise_v": 0.001, "step_v": 0.001, "offset_sigma_v": 0.005},
        "current": {"offset_a": offset_a, "noise_a": 0.05},
    }
    pack = cw.load_pack(
        {"cell": truth, "bms_cell": HOME_CELL, "layout": "16s", "ambient_c": 20}
        | {"spread": {"seed": seed, "capacity": 0.01, "resistance": 0.05}}
        | {"initial": {"soc": 1}, "sensors": sensors, "estimators": ["ekf"]}
    )
    days = []
    for _ in range(30):
        out_a, low, in_a, high = rng.uniform([5, 20, 10, 60], [12, 50, 25, 85])
        days += [f"Discharge at {out_a:.1f} A for 15 h or until {low:.0f}% SoC", "Rest for 2 h"]
        days += [f"Charge at {in_a:.1f} A for 7 h or until {high:.0f}% SoC", "Rest for 2 h"]
    month = pack.run(days, 60, record=["soc_sigma"])
    healths = [pack.bms.soh]
    filling = pack.run(["Charge", "Rest for 1 h", "Discharge at 10 A for 2 h"], 10)
    errors = np.abs(month.estimated_soc - month.soc)
    return (
        errors.max(),
        np.mean(errors < 2 * month.soc_sigma),
        np.abs(np.r_[healths, pack.bms.soh] - pack.cells.capacity_ah.min() / 100).max(),
        np.abs(np.diff(filling.estimated_soc - filling.soc)).max(),
    )


def unlike_bank(seed, follow=False):
    """Two to four strings, one of them older than its BMS knows, after a little work."""
    rng, strings = np.random.default_rng(seed), 2 + seed % 3
    pack = cw.load_pack(
        {
            "cell": {"chemistry": ["lfp", "li-ion", "nmc", "lto"][seed % 4], "capacity_ah": 20},
            "layout": {"series": 4, "strings": strings},
            "initial": {"soc": rng.uniform(0.15, 0.85)},
            "ambient_c": rng.uniform(5, 35),
            "wiring": {"string_ohm": rng.uniform(0, 0.01, strings).tolist(), "pack_ohm": 0.002},
            "spread": {"seed": seed, "capacity": 0.02, "resistance": 0.05},
            "overrides": [{"string": 2, "soh": rng.uniform(0.7, 1), "resistance_factor": 1.3}],
            "sensors": {**NOISY, "seed": seed},
            "estimators": ["ekf"] * (seed % 5 > 0),
            "protection": {"follow": follow},
        }
    )
    pack.run(["Discharge at 0.3C for 3 min", "Charge at 0.2C for 3 min", "Rest for 3 min"])
    return pack


def bank_loads(seed):
    """For each allowed load held 10 s: the most of its own limit that a string takes; any trip."""
    pack = unlike_bank(seed)
    start = pack.snapshot()
    for way, sign in (("discharge", 1), ("charge", -1)):
        for demand, unit in (("current_a", "a"), ("power_w", "w")):
            pack.restore(start)
            own_a = np.array([getattr(each.bms, f"allowed_{way}_a") for each in pack.strings])
            asked, shares = sign * getattr(pack.bms, f"allowed_{way}_{unit}"), []
            for _ in range(10):
                pack.step(**{demand: asked})
                shares.append(sign * pack.string_current_a / own_a)
            yield np.max(shares), bool(pack.bms.faults)


def followed_bank(seed):
    load, dt_s = ["Discharge at 5C for 1 h", "Charge at 5C for 3 h"], [5.0, 600.0][seed // 4 % 2]
    return unlike_bank(seed, follow=True).run(load, dt_s, record_every_s=3600).summary
