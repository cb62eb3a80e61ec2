"""The neural estimators: the thesis's checks, the kernels, and the weights file."""

import json
import math

import attrs
import numpy as np
import pytest

import cellwarden as cw
from cellwarden.estimators.networks import (
    Mlp,
    Rbf,
    Run,
    inputs,
    learn,
    perceptron,
    radial,
    simulated,
)
from cellwarden.lab.training import delivered_soc

from support import PLAIN, SAMPLES, pack_of, rms

SAMPLE = {"kind": "rbf", "weights": SAMPLES / "weights-1.json"}  # of PLAIN, on simulated runs


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("CELLWARDEN_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def test_plateau_counter_and_scaling_match_the_thesis():
    volts = np.array([6.172, 6.145, 6.119, 6.119, 6.092, 6.092, 6.065])
    plateau = inputs.plateau_counter(np.arange(7.0), volts, 0.01)
    assert plateau.tolist() == [1, 1, 1, 2, 1, 2, 1]
    loaded, resting = inputs.soylu_inputs(volts[:2], plateau[:2], np.array([0.611, 0]))
    assert loaded[[0, 1, 2, 4]] == pytest.approx([0.6172, 0.0025, 0.0611, 0.0202], abs=5e-6)
    assert loaded[3] == pytest.approx(0.076, abs=0.001)  # the thesis rounds the power to 3.8 W
    assert resting[4] == 1


def test_label_of_a_run_to_empty():
    soc = delivered_soc(np.array([0, 10, 20, 30.0]), np.array([1, 0.9, 0.8, 0.5]))
    assert soc == pytest.approx([1, 0.612245, 0.265306, 0], abs=1e-6)


def test_units_and_parameter_counts():
    one_unit = perceptron.Perceptron((1,), False, np.array([1.0, 0, 1, 0]))
    assert one_unit(np.array([[0.5]])) == pytest.approx(0.462117, abs=1e-6)
    found = radial.units(np.array([[0.01], [0.02], [0.0084932]]), np.zeros((1, 1)), 0.01)
    assert found.ravel() == pytest.approx([0.5, 0.0625, math.exp(-0.5)], abs=1e-5)
    assert perceptron.layers((5, 25, 1), False)[-1].span.stop == 176
    assert perceptron.layers((5, 35, 1), True)[-1].span.stop == 251
    assert perceptron.layers((5, 25, 25, 5), False)[-1].span.stop == 930


@pytest.mark.parametrize("cascade", [False, True])
def test_levenberg_marquardt_learns_a_smooth_function(cascade):
    random = np.random.default_rng(0)
    points = random.uniform(-1, 1, (400, 2))
    wanted = np.sin(2 * points[:, 0]) * points[:, 1]
    network = perceptron.fit_perceptron(points[:300], wanted[:300], (5, 3), cascade, 100, 0, random)
    assert rms(network(points[300:]) - wanted[300:]) < 0.01


@pytest.mark.parametrize(
    "network",
    [Rbf(centres=20), Mlp(hidden=(4, 3), cascade=True, epochs=5), Mlp(inputs="soylu", epochs=5)],
    ids=["rbf", "cascade", "soylu"],
)
def test_kernel_computes_what_training_did_at_any_step(network, tmp_path):
    random = np.random.default_rng(0)
    time_s = np.cumsum(random.choice([0, 0.01, 1, 30], 400))
    true = pack_of(soc=1).run(cw.Trace(time_s, random.uniform(1, 2, 400).repeat(8)[:400]))
    volts = np.where(np.arange(400) % 50 == 49, np.nan, true.voltage_v)
    columns = {"time_s": time_s, "current_a": true.current_a, "voltage_v": volts}
    run = Run(name="run", temperature_c=np.full(400, 25.0), soc=true.soc, **columns)
    weights = learn(network, cw.load_cell(PLAIN), [run], "a simulated run").weights
    (path := tmp_path / "w.json").write_text(weights.to_json())
    rows = np.flatnonzero(run.valid)
    shown = inputs.history_inputs(run, rows, np.zeros_like(rows))
    if network.inputs == "soylu":
        plateau = inputs.plateau_counter(time_s[rows], volts[rows], 0.01)
        shown = inputs.soylu_inputs(volts[rows], plateau, true.current_a[rows])
    bare = {"kind": network.kind, "weights": path, "smoothing_s": 0}
    bms = cw.load_bms({"cell": PLAIN, "estimators": [bare]})
    expected = weights.network(weights.scaling(shown)).clip(0, 1)
    assert bms.replay(cw.Trace(**columns)).soc[rows][1:] == pytest.approx(expected[1:], abs=1e-5)


def test_sample_serves_any_layout_and_ignores_the_first_guess():
    pack = pack_of(soc=0.8, estimators=[SAMPLE, {**SAMPLE, "name": "misled", "initial_soc": 0.1}])
    wired = pack_of(soc=0.8, layout="9s4p", wiring={"group_ohm": 0.01}, estimators=[SAMPLE])
    for _ in range(600):
        pack.step(1.0, 1.0), wired.step(4.0, 1.0)
    assert pack.bms.soc == pytest.approx(0.8 - 600 / 7200, abs=0.02)
    assert pack.bms.estimators["misled"].soc == pack.bms.soc
    assert wired.bms.group_soc == pytest.approx(np.full(9, pack.bms.soc), abs=1e-6)


@pytest.mark.parametrize(
    "bad", [{"voltage_v": math.nan}, {"voltage_v": 1e6}, {"current_a": math.nan}]
)
def test_bad_reading_is_flagged_and_skipped(bad):
    bms = cw.load_bms({"cell": PLAIN, "estimators": [SAMPLE]})
    good = {"current_a": 0.0, "voltage_v": 3.6, "dt_s": 1.0}
    bms.update(**{**good, "dt_s": 600.0})
    before = bms.soc
    bms.update(**{**good, **bad})
    assert bms.soc == before == pytest.approx(0.5, abs=0.02)
    assert bms.warnings
    bms.update(**good)
    assert bms.soc == pytest.approx(before, abs=1e-3)


@pytest.mark.parametrize("far", [{"temperature_c": 120.0}, {"current_a": 80.0}, {"voltage_v": 6.0}])
def test_inputs_far_from_training_are_flagged(far):
    bms = cw.load_bms({"cell": PLAIN, "estimators": [SAMPLE]})
    usual = {"current_a": 1.0, "voltage_v": 3.6, "temperature_c": 25.0, "dt_s": 3600.0}
    for readings, doubtful in ((usual, False), ({**usual, **far}, True), (usual, False)):
        for _ in range(3):
            bms.update(**readings)
        view = bms.estimators["rbf"]
        assert view.doubtful == doubtful == (view.soc_sigma > 0.1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 2}, "has format 2"),
        ({"kind": "mlp"}, "weights for 'mlp'"),
        ({"content": None}, "not a file of weights"),
        ({"sigma": [math.nan] * 11}, "damaged: 'sigma'"),
        ({"network": {"centres": [[0]], "spread": 1, "coefficients": [1]}}, "sizes"),
        ({"scaling": {}}, "'mean' is missing"),
    ],
)
def test_other_formats_are_refused_by_name(change, message, tmp_path):
    path = tmp_path / "odd.json"
    path.write_text(json.dumps({**json.loads(SAMPLE["weights"].read_text()), **change}))
    with pytest.raises(cw.CellwardenError, match=rf"odd\.json.*{message}"):
        pack_of(estimators=[{"kind": "rbf", "weights": path}])


@pytest.mark.parametrize("cell", ["lfp", {**PLAIN, "capacity_ah": 3}, {**PLAIN, "r0_ohm": 0.2}])
def test_weights_of_another_cell_are_refused_by_name(cell):
    with pytest.raises(cw.CellwardenError, match=r"weights-1\.json was trained for another cell"):
        pack_of(cell, estimators=[SAMPLE])


def test_training_options_cannot_go_with_weights():
    with pytest.raises(cw.CellwardenError, match="centres: shapes training"):
        pack_of(estimators=[{**SAMPLE, "centres": 7}])


def test_no_weights_trains_once_and_survives_a_bad_cache(cache, monkeypatch):
    trainings, real = [], simulated.learn
    monkeypatch.setattr(simulated, "learn", lambda *a, **k: trainings.append(1) or real(*a, **k))
    monkeypatch.setattr(simulated, "RUNS", 12)
    small = Rbf(centres=10)

    def trainings_after_loading(cell=PLAIN, network=small, **keys):
        pack_of(cell, estimators=[network], **keys)
        return len(trainings)

    assert trainings_after_loading() == trainings_after_loading(layout="2s3p") == 1
    (kept,) = (cache / "networks").iterdir()
    kept.write_text("{")
    assert trainings_after_loading() == 2
    assert trainings_after_loading({**PLAIN, "r0_ohm": 0.051}) == 3
    assert trainings_after_loading(network=attrs.evolve(small, seed=1)) == 4
    monkeypatch.setenv("CELLWARDEN_CACHE", str(kept))  # a file, so nothing can go inside it
    assert trainings_after_loading() == trainings_after_loading() == 5


def test_smoothing_damps_noise_and_does_not_lag():
    both = [SAMPLE, {**SAMPLE, "name": "bare", "smoothing_s": 0}]
    pack = pack_of(soc=0.9, sensors={"voltage": {"noise_v": 0.1}}, estimators=both)
    errors = []
    for _ in range(2000):
        pack.step(2.0, 1.0)
        errors.append([pack.bms.estimators[name].soc - pack.soc for name in ("rbf", "bare")])
    smoothed, bare = np.transpose(errors[600:])
    assert smoothed.std() < bare.std() / 2
    assert abs(smoothed.mean()) < 0.02  # a plain mean over 600 s would lag by 0.1 or more
