"""A year of a home with 4 kW of panels and a 5 kWh battery.

The inverter asks the BMS what the pack may take or give. The rest of the sun is curtailed, and the
rest of the load comes from the grid. Weather and household are synthetic. All is simulated.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

import cellwarden as cw

DT_S = 300.0
PANELS_W, INVERTER_W = 4000.0, 2500.0
LOW_SOC = 0.15  # kept for a power cut

HOME = {
    "cell": {"chemistry": "lfp", "capacity_ah": 100},
    "layout": "16s",
    "initial": {"soc": 0.5},
    "spread": {"seed": 1, "capacity": 0.01, "resistance": 0.05},
    "sensors": {"voltage": {"noise_v": 0.001}, "current": {"offset_a": 0.02, "noise_a": 0.05}},
    "estimators": ["ekf"],
    "balancer": "resistor",
    "protection": {"follow": True},  # within a step, a filling pack tapers rather than trips
}


@dataclass
class Year:
    sun_w: NDArray[np.float64]
    home_w: NDArray[np.float64]
    battery_w: NDArray[np.float64]  # positive on discharge
    soc: NDArray[np.float64]
    pack: cw.Pack


def kwh(power_w: NDArray[np.float64]) -> float:
    """The energy of the positive part."""
    return float(np.maximum(power_w, 0).sum() * DT_S / 3.6e6)


def simulate(days: int = 365) -> Year:
    day, hour = np.divmod(np.arange(0, days * 24, DT_S / 3600), 24)
    summer = -np.cos(2 * np.pi * (day + 10) / 365)
    height = 0.31 * summer + 0.59 * np.cos(2 * np.pi * (hour - 12) / 24)  # its sine, at 50° north
    clear = np.random.default_rng(0).uniform(0.15, 1.0, days)[day.astype(int)]
    sun_w = PANELS_W * clear * np.maximum(height, 0)
    home_w = 200 + 500 * np.exp(-((hour - 7.5) ** 2)) + 900 * np.exp(-(((hour - 19) / 2) ** 2))

    pack = cw.load_pack(HOME)
    bms, battery_w, soc = pack.bms, np.zeros(len(day)), np.zeros(len(day))
    for k, wanted_w in enumerate(home_w - sun_w):
        most_out_w = min(bms.allowed_discharge_w, INVERTER_W) if bms.soc > LOW_SOC else 0.0
        most_in_w = min(bms.allowed_charge_w, INVERTER_W)
        power_w = min(max(wanted_w, -most_in_w), most_out_w)
        before_wh = pack.energy_out_wh
        pack.step(power_w=power_w, dt_s=DT_S, ambient_c=16 + 6 * summer[k])
        battery_w[k], soc[k] = (pack.energy_out_wh - before_wh) * 3600 / DT_S, pack.soc
    return Year(sun_w, home_w, battery_w, soc, pack)


def main() -> None:
    year = simulate()
    grid_w = year.home_w - year.sun_w - year.battery_w
    used, stored, given = kwh(year.home_w), kwh(-year.battery_w), kwh(year.battery_w)
    print(f"A simulated year: {kwh(year.sun_w):.0f} kWh of sun, {used:.0f} kWh used")
    print(f"{kwh(grid_w):.0f} kWh came from the grid, and {kwh(-grid_w):.0f} kWh were curtailed")
    print(f"The battery took {stored:.0f} kWh and gave {given:.0f} kWh ({given / stored:.1%})")
    print(f"Its SoC ran from {year.soc.min():.0%} to {year.soc.max():.0%}")
    print(f"Its cells end at {year.pack.cells.capacity_ah.mean():.1f} Ah, of 100 Ah")


if __name__ == "__main__":
    main()
