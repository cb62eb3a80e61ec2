import numpy as np
import pytest
from scipy.linalg import expm

from support import PLAIN, RICH, pack_of

IDEAL = {"capacity_ah": 1e6, "ocv_v": {"soc": [0, 1], "values": [3, 4]}}


def commanded(balancer, volts, commands, cell=IDEAL, dt_s=0.0):
    overrides = [{"group": k + 1, "soc": v - 3} for k, v in enumerate(volts)]
    pack = pack_of(
        cell,
        layout=f"{len(volts)}s",
        overrides=overrides,
        balancer={**balancer, "strategy": "host"},
    )
    pack.balancer.command(commands)
    pack.step(0.0, dt_s)
    return pack


def test_cakrak_flyback_currents():
    flyback = {"kind": "flyback", "primary_peak_a": 10, "secondary_peak_a": 5}
    flyback |= {"discharge_efficiency": 1, "charge_efficiency": 1}
    for commands, expected_a in [
        ([1, 0, 0, 0], [4 - 1, -1, -1, -1]),
        ([0, -1, 0, 0], [0.5, 0.5 - 2, 0.5, 0.5]),
        ([1, -1, 0, 0], [3.5, -2.5, -0.5, -0.5]),
    ]:
        assert commanded(flyback, [3.7] * 4, commands).balancer.current_a == pytest.approx(
            expected_a
        )


@pytest.mark.parametrize(("command", "efficiency"), [(1, 0.59), (-1, 0.72)])
def test_flyback_loses_its_share_at_unequal_loaded_voltages(command, efficiency):
    flyback = {"kind": "flyback", "primary_peak_a": 10, "turns_ratio": 2}
    flyback |= {"discharge_efficiency": 0.59, "charge_efficiency": 0.72}
    pack = commanded(flyback, [3.9, 3.3, 3.5], [command, 0, 0], {**IDEAL, "r0_ohm": 0.05})
    amps, volts = pack.balancer.current_a, pack.group_voltage_v
    group_w, stack_w = (amps[0] - amps[1]) * volts[0], amps[1] * volts.sum()
    assert -((stack_w / group_w) ** command) == pytest.approx(efficiency)


def switched(volts, farads, hertz, ohm):
    """The mean current from each source of a ladder, by stepping its switches for many periods."""
    half_s, charges = 0.5 / hertz, np.zeros(len(volts))
    held_v = np.zeros(len(volts) - 1)
    kept = expm(np.array([[-half_s / (ohm * farads)]])).item()
    for period in range(4000):
        for side in (slice(None, -1), slice(1, None)):
            gained_v = (np.array(volts)[side] - held_v) * (1 - kept)
            held_v += gained_v
            charges[side] += farads * gained_v * (period >= 3000)
    return charges * hertz / 1000


@pytest.mark.parametrize("hertz", [50, 2_000, 100_000])
@pytest.mark.parametrize("r0_ohm", [0, 0.03])
def test_capacitors_match_a_switch_level_simulation(hertz, r0_ohm):
    capacitor = {"kind": "capacitor", "capacitance_f": 1e-3, "frequency_hz": hertz, "path_ohm": 0.1}
    volts, cell = [3.9, 3.4, 3.6, 3.2], {**IDEAL, "r0_ohm": r0_ohm}
    amps = commanded(capacitor, volts, 1, cell).balancer.current_a
    assert amps == pytest.approx(switched(volts, 1e-3, hertz, 0.1 + r0_ohm), rel=1e-5)
    amps = commanded(
        {**capacitor, "topology": "flying"}, volts, [1, -1, 0, 0], cell
    ).balancer.current_a
    assert amps == pytest.approx([*switched(volts[:2], 1e-3, hertz, 0.1 + r0_ohm), 0, 0], rel=1e-5)


@pytest.mark.parametrize("topology", ["ladder", "flying"])
def test_strong_capacitor_does_not_overshoot_in_one_long_step(topology):
    capacitor = {"kind": "capacitor", "topology": topology, "capacitance_f": 10, "path_ohm": 1e-5}
    pack = commanded(capacitor, [3.9, 3.1], [1, -1], {**PLAIN, "r0_ohm": 0}, dt_s=86400.0)
    assert pack.group_soc == pytest.approx([0.5, 0.5], abs=1e-9)
    # Two equal capacitors that share their charge lose C dV**2 / 4, whatever lies between them.
    assert pack.balancer.loss_wh <= 2 / 1.2 * (0.8 * 1.2) ** 2 / 4


def test_resistor_limits_its_channels_and_may_warm_its_cells():
    resistor = {"kind": "resistor", "resistance_ohm": 37, "max_active": 2, "heat_to_cells": 0.5}
    cell = {**IDEAL, "thermal": RICH["thermal"]}
    pack = commanded(resistor, [3.7] * 4, [0, 1, 1, 1], cell, dt_s=1e4)
    assert pack.balancer.current_a == pytest.approx([0, 0.1, 0.1, 0], abs=1e-5)
    assert pack.cells.temperature_c[:, 0] == pytest.approx([25, 26.85, 26.85, 25], abs=0.01)
    assert pack.run("Rest for 1 h").summary["heat_wh"] == pytest.approx(0, abs=1e-6)
