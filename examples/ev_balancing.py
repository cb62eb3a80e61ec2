"""Six months of five ways to use a car, on four groups of the pack in A. A. Sayın's thesis.

The groups lose 0.48 to 1.3 mA to self-discharge, as measured there, and are bled through 330 ohm by
the `timed` strategy, which works only while the car is awake. All results are simulated.
"""

import cellwarden as cw

LEAKS_A = (0.48e-3, 0.55e-3, 0.8e-3, 1.3e-3)
AWAKE_H = {"P1": 252, "P2": 23.33, "P3": 33.33, "P4": 18.33, "P5": 8.33}  # in four weeks


def needed_bleed_a(awake_h, month_h=720):
    """The bleed must remove, while awake, what the spread of self-discharge adds in a month."""
    return (max(LEAKS_A) - min(LEAKS_A)) * month_h / awake_h


def spread_after(profile, balancer, months=6):
    pack = cw.load_pack(
        {
            "cell": {"chemistry": "lipo", "capacity_ah": 34, "self_discharge_per_month": None},
            "layout": "4s2p",
            "initial": {"soc": 0.9},
            "overrides": [{"group": k + 1, "leak_a": amps / 2} for k, amps in enumerate(LEAKS_A)],
            "estimators": ["ekf"],
            "balancer": balancer,
        }
    )
    result = pack.run({"calendar": {"profile": profile, "months": months}}, dt_s=10)
    return result.summary["soc_spread"]


def main():
    bleed = {"kind": "resistor", "resistance_ohm": 330, "strategy": "timed"}
    print("Use  Awake h  Bleed needed  Spread: unbalanced  with 330 ohm (about 12 mA)")
    for profile, awake_h in AWAKE_H.items():
        unbalanced, balanced = (100 * spread_after(profile, each) for each in (None, bleed))
        needed_ma = 1000 * needed_bleed_a(awake_h, month_h=672)
        print(
            f"{profile} {awake_h:9.0f} {needed_ma:10.1f} mA "
            f"{unbalanced:12.1f} points {balanced:6.1f} points"
        )


if __name__ == "__main__":
    main()
