"""One cell beside two independent solvers, on a load that changes every few seconds."""

import numpy as np
import pytest

import cellwarden as cw

pytestmark = [pytest.mark.peers, pytest.mark.filterwarnings("ignore")]

SOC, OCV_V = [0, 0.1, 0.5, 0.8, 1], [3.0, 3.45, 3.68, 3.95, 4.19]
CURRENTS_A, HOLD_S = np.random.default_rng(0).uniform(-3, 7, 120), 20


def r0_ohm(soc, celsius):
    return (0.04 - 0.01 * soc) * (1.25 - 0.01 * celsius)


def ours(hysteresis=None):
    corners = [[r0_ohm(soc, celsius) for celsius in (0, 60)] for soc in (0, 1)]
    cell = {
        "capacity_ah": 2.9,
        "ocv_v": {"soc": SOC, "values": OCV_V},
        "r0_ohm": {"soc": [0, 1], "temperature_c": [0, 60], "values": corners},
        "rc": [{"r_ohm": 0.01, "tau_s": 10}, {"r_ohm": 0.015, "tau_s": 200}],
        "hysteresis": hysteresis,
        "thermal": {"heat_capacity_j_per_k": 45, "to_ambient_w_per_k": 0.1},
    }
    amps = np.r_[0, np.repeat(CURRENTS_A, HOLD_S)]
    result = cw.load_pack({"cell": cell, "initial": {"soc": 0.9}}).run(
        cw.Trace(range(len(amps)), amps)
    )
    return result.voltage_v[HOLD_S::HOLD_S], result.max_temperature_c[HOLD_S::HOLD_S]


@pytest.mark.parametrize("width_v", [0.0, 0.01])
def test_thevenin(width_v):
    import thevenin

    model = thevenin.Simulation(
        {
            "num_RC_pairs": 2,
            "soc0": 0.9,
            "capacity": 2.9,
            "ce": 1.0,
            "gamma": 20.0,
            "mass": 0.045,
            "isothermal": False,
            "Cp": 1000.0,
            "T_inf": 298.15,
            "h_therm": 10.0,
            "A_therm": 0.01,
            "ocv": lambda soc: np.interp(soc, SOC, OCV_V),
            "M_hyst": lambda soc: width_v,
            "R0": lambda soc, kelvin: r0_ohm(soc, kelvin - 273.15),
            "R1": lambda *_: 0.01,
            "C1": lambda *_: 10 / 0.01,
            "R2": lambda *_: 0.015,
            "C2": lambda *_: 200 / 0.015,
        }
    )
    experiment = thevenin.Experiment(rtol=1e-8, atol=1e-9)
    for current_a in CURRENTS_A:
        experiment.add_step("current_A", current_a, (float(HOLD_S), 1.0))
    solution = model.run(experiment)
    ends = [solution.get_steps(k).vars for k in range(len(CURRENTS_A))]
    voltage_v, celsius = ours({"voltage_v": width_v, "rate": 20})
    assert voltage_v == pytest.approx([end["voltage_V"][-1] for end in ends], abs=1e-3)
    if not width_v:  # thevenin does not count the hysteresis loop as heat
        assert celsius + 273.15 == pytest.approx(
            [end["temperature_K"][-1] for end in ends], abs=0.05
        )


def test_pybamm():
    import pybamm

    values = pybamm.ParameterValues("ECM_Example")
    values.update(
        {
            "Cell capacity [A.h]": 2.9,
            "Nominal cell capacity [A.h]": 2.9,
            "Initial SoC": 0.9,
            "Open-circuit voltage [V]": lambda soc: pybamm.Interpolant(
                np.array(SOC), np.array(OCV_V), soc
            ),
            "R0 [Ohm]": lambda celsius, _, soc: r0_ohm(soc, celsius),
            "R1 [Ohm]": 0.01,
            "C1 [F]": 10 / 0.01,
            "R2 [Ohm]": 0.015,
            "C2 [F]": 200 / 0.015,
            "Element-2 initial overpotential [V]": 0,
            "Entropic change [V/K]": 0,
            "Cell thermal mass [J/K]": 45,
            "Cell-jig heat transfer coefficient [W/K]": 0.1,
            "Jig thermal mass [J/K]": 1e12,
            "Upper voltage cut-off [V]": 5,
            "Lower voltage cut-off [V]": 2,
            "Current function [A]": "[input]",
        }
    )
    model = pybamm.equivalent_circuit.Thevenin(options={"number of rc elements": 2})
    simulation = pybamm.Simulation(model, parameter_values=values)
    ends = [
        simulation.step(HOLD_S, inputs={"Current function [A]": amps}, save=False)
        for amps in CURRENTS_A
    ]
    voltage_v, celsius = ours()
    assert voltage_v == pytest.approx([end["Voltage [V]"].entries[-1] for end in ends], abs=1e-3)
    assert celsius == pytest.approx(
        [end["Cell temperature [degC]"].entries[-1] for end in ends], abs=0.05
    )
