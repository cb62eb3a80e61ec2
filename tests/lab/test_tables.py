import pandas as pd
import pytest

import cellwarden as cw
from cellwarden.lab import tables as rows

from support import cli

LOAD = "Discharge at 1C for 1234 s"
RUN = ("run", "city-ev", "--load", LOAD)


@pytest.mark.parametrize("name", ["rows.csv", "rows.csv.gz", "rows.parquet"])
def test_streamed_rows_are_the_results_own(name, tmp_path, monkeypatch):
    monkeypatch.setattr(rows, "BATCH_NUMBERS", 1000)
    cli(*RUN, "--record", "group_soc", "-o", tmp_path / name)
    found = (pd.read_parquet if "parquet" in name else pd.read_csv)(tmp_path / name)
    expected = cw.load_pack("city-ev").run(LOAD, record="group_soc").to_frame()
    pd.testing.assert_frame_equal(found, expected, check_dtype=False, rtol=1e-12)
    assert [each.name for each in tmp_path.iterdir()] == [name]


@pytest.mark.parametrize(
    "flags",
    [
        (),
        ("--record-every", 100, "--dt", 0.7),
        ("--record-every", 617, "--record", "groups", "--record", "soc_sigma"),
    ],
)
def test_a_report_does_not_change_the_rows(flags, tmp_path):
    cli(*RUN, *flags, "-o", tmp_path / "alone.csv")
    cli(*RUN, *flags, "-o", tmp_path / "both.csv", "--report", tmp_path / "page.html")
    assert (tmp_path / "alone.csv").read_bytes() == (tmp_path / "both.csv").read_bytes()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--report", "no/page.html"), "there is no folder"),
        (("--report", "same", "-o", "same"), "also the file of -o"),
        (("-o", "rows.xlsx"), "name it .csv"),
        (("-o", "rows.csv", "--report", "page.html", "--record", "sock"), "sock"),
        (("-o", "rows.csv", "--report", "page.html", "--record-every", -1), "--record-every"),
    ],
)
def test_a_refused_run_leaves_no_file(flags, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert message in cli(*RUN, *flags, status=2).stderr
    assert not list(tmp_path.iterdir())
