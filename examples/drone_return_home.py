"""A drone flies out with the wind, and turns home when its BMS says that it must.

The autopilot sees only `pack.bms`. The battery is older than the BMS believes, its current sensor
reads low, and its starting charge is unknown. All results are simulated.
"""

from dataclasses import dataclass

import cellwarden as cw

CAPACITY_AH, WORN_AH = 5.0, 4.7
RESERVE = 0.20  # the SoC to land with
MARGIN = 0.05  # for all that the BMS does not know
CLIMB_W, CRUISE_W, LAND_W = 340.0, 225.0, 210.0
CLIMB_S, LAND_S = 30, 40
OUT_M_PER_S, BACK_M_PER_S = 14.0, 10.0
LOW_V = 14.2  # the way home is planned at this voltage, where a watt costs the most charge

DRONE = {
    "cell": {"chemistry": "lipo", "capacity_ah": CAPACITY_AH},
    "layout": "4s",
    "overrides": [{"group": 3, "capacity_ah": WORN_AH}],
    "sensors": {
        "voltage": {"per": "pack", "noise_v": 0.01, "step_v": 0.01},
        "current": {"gain": 0.98, "noise_a": 0.1},
    },
    "estimators": ["ekf"],
}


@dataclass
class Flight:
    range_m: float
    turn_soc: float
    landed: cw.Pack


def soc_to_get_home(distance_m: float) -> float:
    energy_wh = (CRUISE_W * distance_m / BACK_M_PER_S + LAND_W * LAND_S) / 3600
    return energy_wh / LOW_V / CAPACITY_AH


def fly(initial_soc: float = 0.95) -> Flight:
    pack = cw.load_pack({**DRONE, "initial": {"soc": initial_soc}})
    pack.run(f"Discharge at {CLIMB_W} W for {CLIMB_S} s")
    distance_m = 0.0
    while pack.bms.soc - soc_to_get_home(distance_m) > RESERVE + MARGIN and not pack.bms.faults:
        pack.step(power_w=CRUISE_W, dt_s=1.0)
        distance_m += OUT_M_PER_S
    turn_soc = pack.bms.soc
    if distance_m:
        pack.run(f"Discharge at {CRUISE_W} W for {distance_m / BACK_M_PER_S} s")
    pack.run(f"Discharge at {LAND_W} W for {LAND_S} s")
    return Flight(distance_m, turn_soc, pack)


def main() -> None:
    print(f"Simulated flights, each to land with {RESERVE:.0%} or more")
    for initial_soc in (0.95, 0.75, 0.55):
        flight = fly(initial_soc)
        pack = flight.landed
        print(
            f"From {initial_soc:.0%}: turned {flight.range_m / 1000:.1f} km out, at an estimated "
            f"{flight.turn_soc:.0%}. Landed after {pack.time_s / 60:.1f} min with "
            f"{pack.soc:.1%} (estimated {pack.bms.soc:.1%})"
        )


if __name__ == "__main__":
    main()
