"""The example's single-particle model beside PyBaMM's: their voltages, and their speed.

pip install pybamm ./examples/single-particle && python benchmarks/single_particle.py
"""

import os

import numpy as np
from figures import Figure, main
from speed import BMS, race

import cellwarden as cw

os.environ.setdefault("PYBAMM_DISABLE_TELEMETRY", "true")
import pybamm

START_SOC = 0.9


def drive_cycle():
    """Three NEDCs of `city-ev`, at 1.5 times its C-rate, in a 5 Ah cell."""
    run = cw.load_pack("city-ev").run({"repeat": 3, "steps": "Drive nedc"})
    return run.time_s, run.current_a * 1.5 * 5 / 68


def peer(time_s, amps, points, held):
    """With `held` currents it solves our very problem. Without, it runs as its docs advise."""
    values = pybamm.ParameterValues("Chen2020")
    values.set_initial_state(START_SOC)
    edges_s = np.r_[0, np.ravel([time_s[:-1] + 1e-3, time_s[1:]], order="F")]
    samples = (edges_s, np.r_[amps[1], np.repeat(amps[1:], 2)]) if held else (time_s, amps)
    values["Current function [A]"] = pybamm.Interpolant(*samples, pybamm.t)
    model = pybamm.lithium_ion.SPM()
    mesh = points and model.default_var_pts | {"r_n": points, "r_p": points}
    simulation = pybamm.Simulation(model, parameter_values=values, var_pts=mesh)
    simulation.build()
    solve, stops_s = simulation.solver.solve, time_s if held else [0, time_s[-1]]
    return lambda: solve(simulation.built_model, stops_s, t_interp=time_s)["Voltage [V]"](time_s)


def ours(time_s, amps, **keys):
    pack = cw.load_pack({"cell": "m50-spm", "initial": {"soc": START_SOC}, **keys})
    trace = cw.Trace(time_s, amps * pack.descriptor.layout.parallel, temperature_c=25)
    return lambda: (pack.reset(), pack.run(trace).voltage_v)[1]


def errors(points):
    cycle = drive_cycle()
    errors_mv = 1000 * (ours(*cycle)() - peer(*cycle, points, held=True)())[1:]
    return Figure("rms", np.sqrt(np.mean(errors_mv**2))), Figure("worst", np.abs(errors_mv).max())


def speeds():
    cycle = drive_cycle()
    car = ours(*cycle, layout="96s2p", spread={"capacity": 0.02, "resistance": 0.05}, **BMS)
    works = (peer(*cycle, None, held=False), 1), (ours(*cycle), 1), (car, 192)
    peer_s, one_s, car_s = race(*works, rounds=3)
    print(f"PyBaMM {peer_s:.3f} s; one cell {peer_s / one_s:.0f} times as fast")
    print(f"96s2p with a BMS: {peer_s / car_s:.0f} times as fast for each cell")
    return ()


if __name__ == "__main__":
    parts = {"default": lambda: errors(None), "fine": lambda: errors(100), "speed": speeds}
    main(parts, quick=["fine"])
