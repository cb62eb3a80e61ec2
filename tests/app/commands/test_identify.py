import pytest

from support import cli, cli_json


def log_of(folder, seconds):
    path = folder / "rows.csv"
    cli("run", "bench-lead-acid", "--load", f"Discharge at 5 Ohm for {seconds} s", "-o", path)
    return path


def test_json_has_the_chemistry_and_ranked_candidates(tmp_path):
    found = cli_json("identify", log_of(tmp_path, 400), "--series", 3)
    assert (found["chemistry"], found["series"]) == ("lead-acid", 3)
    assert found["candidates"][0]["chemistry"] == "lead-acid"
    assert sum(each["probability"] for each in found["candidates"]) == pytest.approx(1)


def test_the_text_gives_the_verdict_or_why_there_is_none(tmp_path):
    log = log_of(tmp_path, 400)
    text = cli("identify", log, "--among", "bench-lead-acid", "--among", "bench-nimh").stdout
    assert text.startswith("lead-acid: 3 in series")
    assert cli("identify", log, "--series", 40).stdout.startswith("unknown: no chemistry")


def test_a_short_log_is_refused(tmp_path):
    assert "at least 400 s" in cli("identify", log_of(tmp_path, 100), status=2).stderr
