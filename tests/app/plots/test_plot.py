import tracemalloc

import numpy as np
import pytest

import cellwarden as cw
from cellwarden.app.plots.thinning import BALANCING, MOST_BUCKETS, Thinner, thin

from support import RICH, pack_of, python


def headings(figure):
    return " ".join(each.text for each in figure.layout.annotations)


def test_thinning_keeps_the_ends_the_peaks_and_the_gaps():
    time_s = np.arange(1e6)
    values = np.sin(time_s / 1e4)
    values[123_457], values[123_458], values[500_000:510_000] = 9, -7, np.nan
    line = thin(time_s, values)
    assert len(line.time_s) <= 2 * MOST_BUCKETS + 3
    assert {0, 123_457, 123_458, 999_999} <= set(line.time_s)
    assert np.isnan(line.values).any()
    np.testing.assert_array_equal(line.values, values[line.time_s.astype(int)])


def test_thinning_as_it_goes_equals_thinning_at_once():
    rng = np.random.default_rng(1)
    time_s, values = np.cumsum(rng.uniform(0, 2, 900_000)), rng.normal(size=900_000)
    thinner = Thinner()
    for rows in np.array_split(np.arange(len(time_s)), 77):
        thinner({"time_s": time_s[rows], "current_a": values[rows]})
    assert set(thin(time_s, values).time_s) == set(thinner.lines()["current_a"].time_s)


def test_a_brief_bleed_survives_a_long_run_in_flat_memory():
    thinner = Thinner()
    tracemalloc.start()
    for chunk in range(400):  # 300 MB in all
        current_a = np.zeros((1000, 96))
        if chunk == 7:
            current_a[500, 3], current_a[501, 90] = 0.5, -0.25
        thinner({"time_s": 1000.0 * chunk + np.arange(1000), BALANCING: current_a})
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    time_s, current_a = thinner.lines()[BALANCING]
    assert peak_bytes < 30e6
    assert (current_a[:, 3].max(), current_a[:, 90].min()) == (0.5, -0.25)
    assert current_a[np.searchsorted(time_s, 7500), 3] == 0.5
    assert np.count_nonzero(current_a) == 2


def test_a_run_is_drawn_on_one_time_axis():
    pack = pack_of(RICH, layout="4s", spread={"soc": 0.02}, estimators=["ekf"])
    result = pack.run("Discharge at 1C for 10 min", record="soc_sigma")
    figure = result.plot()
    traces = {each.name: each for each in figure.data}
    assert traces["True"].y == pytest.approx(100 * result.soc)
    assert traces["True"].x == pytest.approx(result.time_s / 60)
    assert (traces["±2 sigma"].y >= traces["Estimated"].y).all()
    assert "Group voltages" in headings(figure)
    assert [axis.matches for axis in figure.select_xaxes()] == [None, "x", "x", "x"]


def test_one_cell_without_an_estimator_has_no_bands():
    figure = pack_of().run("Discharge at 1C for 1 min").plot()
    assert [each.name for each in figure.data] == ["Current", "Voltage", "True", "Cells"]


def test_a_replay_claims_no_truth_and_counts_from_its_start():
    log = cw.Trace(1.7e9 + np.arange(60), 0.1, voltage_v=3.7)
    figure = cw.load_bms({"cell": "li-ion", "estimators": ["ekf"]}).replay(log).plot()
    assert {"True", "Estimated"} & {each.name for each in figure.data} == {"Estimated"}
    assert figure.data[0].x[0] == 0


def test_the_command_line_starts_without_plotly(tmp_path):
    code = "import sys, cellwarden.app.cli; print('plotly' in sys.modules)"
    assert python(code, tmp_path).strip() == "False"
