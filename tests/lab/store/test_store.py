import csv
import shutil
from pathlib import Path, PurePosixPath, PureWindowsPath

import numpy as np
import pytest

import cellwarden as cw
from cellwarden.lab.store.schema import uri_of

from monitoring import HEADER, lines, pack_file, query, soc_at
from support import RICH, SAMPLES, cli, cli_json, measured, pack_of


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def imported(text, *flags):
    Path("log.csv").write_text(text)
    if not Path("lab.db").exists():
        cli("store", "add", "lab.db", "A")
    return cli_json("store", "import", "lab.db", "A", "log.csv", *flags)["experiments"][0]["code"]


def test_codes_are_unique_and_catalogues_are_checked():
    assert cli_json("store", "add", "lab.db", "b0002", "--capacity-ah", 2.5)["capacity_ah"] == 2.5
    assert cli_json("store", "add", "lab.db")["code"] == "B0003"
    edited = cli_json("store", "edit", "lab.db", "B0002", "--expires", "2030-01-31")
    assert (edited["capacity_ah"], edited["expires"]) == (2.5, "2030-01-31")
    assert cli_json("store", "edit", "lab.db", "B0002", "--capacity-ah", "")["capacity_ah"] is None
    before = Path("lab.db").read_bytes()
    for arguments, cause in {
        ("add", "lab.db", "B0002"): "already has a battery 'b0002'",
        ("add", "lab.db", "--name", "caf\udce9"): "not UTF-8",
        ("add", "lab.db", "--min-temperature-c", 9, "--max-temperature-c", 1): "above the highest",
        ("add", "lab.db", "a'; DROP TABLE batteries"): "letters and digits",
        ("add", "lab.db", "--mass-kg", -1): "--mass-kg: found -1",
        ("add", "lab.db", "--capacity-ah", "nan"): "finite",
        ("edit", "lab.db", "B0002", "--expires", "31/01/30"): "such as 2026-03-31",
        ("list", "lab.db", "B003"): "unknown battery 'B003'",
        ("list", "gone.db"): "does not exist",
        ("export", "lab.db", "-o", "a.csv"): "holds 0 experiments",
        ("export", "lab.db", "--table", "batteries", "-o", "lab.db"): "also an input",
    }.items():
        assert cause in cli("store", *arguments, status=2).stderr
    assert Path("lab.db").read_bytes() == before
    assert sorted(each.name for each in Path().iterdir()) == ["lab.db"]


def test_an_experiment_reads_back_and_exports_as_it_came():
    text = "time_s,current_a,cell1_v,cell2_v,t1_c,t2_c,t3_c,ambient_c\n"
    text += "".join(
        f"{t},{1 + t % 3 / 7},3.9,{3.8 - t / 9e4},25,26,27.5,20\n" for t in range(12_000)
    )
    assert imported(text, "--kind", "cc", "--date", "2026-03-31") == "A_cc_20260331_1"
    cli("store", "export", "lab.db", "a_cc_20260331_1", "-o", "out.csv")
    original = cw.read_log("log.csv").columns()
    for name in ("lab.db", "lab.db#1", "lab.db#A_cc_20260331_1", "out.csv"):
        np.testing.assert_equal(cw.read_log(name).columns(), original)
    assert imported(text[:500], "--kind", "cc", "--date", "2026-03-31", "--skip-bad-rows").endswith(
        "_2"
    )
    with pytest.raises(cw.InputError, match=r"holds 2 experiments: name one, as in lab\.db#"):
        cw.read_log("lab.db")
    assert "also an input" in cli("convert", "lab.db#1", "-o", "lab.db", status=2).stderr


def test_an_experiment_is_removed_by_its_full_code_alone():
    first, second = (imported(HEADER + lines(range(0, end_s, 10))) for end_s in (730, 370))
    assert first in cli("store", "remove", "lab.db", 1, status=2).stderr
    cli("store", "remove", "lab.db", first)
    cli("store", "export", "lab.db", "A", "--table", "discharges", "-o", "left.csv")
    (left,) = csv.DictReader(Path("left.csv").read_text().splitlines())
    assert (left["experiment"], float(left["charge_ah"])) == (second, pytest.approx(0.1))
    assert query("lab.db", "SELECT count(*) FROM samples") == [(37,)]


def test_users_text_stays_text_in_exports_and_labels():
    cli("store", "add", "lab.db", "A", "--name", "=1+1", "--notes", 'a,"b"\n<c> \x07')
    cli("store", "export", "lab.db", "--table", "batteries", "-o", "out.csv")
    with Path("out.csv").open(newline="") as file:
        (row,) = csv.DictReader(file)
    assert (row["name"], row["notes"], row["mass_kg"]) == ("'=1+1", 'a,"b"\n<c> \x07', "")
    cli("store", "edit", "lab.db", "A", "--name", "<b>&")
    cli("store", "label", "lab.db", "A", "-o", "a.svg")
    assert ">&lt;b&gt;&amp;</text>" in Path("a.svg").read_text()


def test_stored_experiments_feed_fit_train_estimate_and_run():
    pulses = ["Discharge at 1C for 5 min", "Rest for 10 min"]
    result = pack_of(RICH, soc=1.0).run(["Rest for 1 min", {"repeat": 11, "steps": pulses}], 5.0)
    result.to_frame()[["time_s", "current_a", "voltage_v"]].to_csv("cycler.csv", index=False)
    stored = f"lab.db#{imported(Path('cycler.csv').read_text())}"
    for log, cell in ((stored, "stored.yaml"), ("cycler.csv", "plain.yaml")):
        cli("fit", log, "--chemistry", "li-ion", "-o", cell)
    assert cw.load_cell("stored.yaml").ocv_v == cw.load_cell("plain.yaml").ocv_v
    cli("train", "stored.yaml", stored, "--estimator", "rbf", "-o", "rbf.yaml")
    socs = [cli_json("estimate", "rbf.yaml", log)["soc"] for log in (stored, "cycler.csv")]
    assert socs[0] == socs[1] is not None
    assert cli_json("run", "stored.yaml", "--load", stored)["charge_out_ah"] == pytest.approx(
        11 / 6
    )
    assert (
        cw.load_pack({"cell": "lto", "load": {"log": stored}}).descriptor.load[0].time_s[-1] == 9960
    )


def test_discharges_are_told_apart_from_regeneration_and_graded():
    def cycle(depth):
        pulses = ["Discharge at 2 A for 80 s", "Charge at 2 A for 8 s"]
        return [
            {"repeat": depth, "steps": pulses},
            "Charge at 1 A until 100% SoC",
            "Rest for 5 min",
        ]

    pack = pack_of(soc=1.0)
    result = pack.run(["Rest for 8 s", *cycle(45), *cycle(20), *cycle(44)], 8.0)
    imported(result.to_frame()[["time_s", "current_a", "voltage_v"]].to_csv(index=False))
    found = cli_json("store", "list", "lab.db", "A")["discharges"]
    expected_ah = [(144 * depth + 16) / 3600 for depth in (45, 20, 44)]
    assert [each["charge_ah"] for each in found] == pytest.approx(expected_ah)
    assert [each["full"] for each in found] == [True, False, True]
    cli("store", "edit", "lab.db", "A", "--cutoff-voltage-v", 2.5)
    assert not any(each["full"] for each in cli_json("store", "list", "lab.db", "A")["discharges"])


def test_the_leaf_packs_capacity_is_the_testers():
    logs = [measured(f"nissan-leaf-2013/pack6s_{rate}c_discharge.csv.gz") for rate in (1, 2)]
    cli("store", "add", "lab.db", "leaf")
    cli("store", "import", "lab.db", "leaf", *logs)
    found = cli_json("store", "list", "lab.db", "leaf")["discharges"]
    assert [each["charge_ah"] for each in found] == pytest.approx([55.3, 55.39], abs=0.02)
    assert all(each["full"] for each in found)
    cli("store", "edit", "lab.db", "leaf", "--cutoff-voltage-v", 18)  # the tester's 3 V a group
    assert all(each["full"] for each in cli_json("store", "list", "lab.db", "leaf")["discharges"])


@pytest.mark.parametrize("mode", ["DELETE", "WAL"])
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ("user_version = 2", "newer than this Cellwarden"),
        ("application_id = 0", "not a Cellwarden"),
    ],
)
def test_a_newer_or_foreign_file_is_refused_untouched(change, cause, mode, tmp_path):
    imported(HEADER + lines(range(3)))
    for pragma in (f"journal_mode = {mode}", change):
        query("lab.db", f"PRAGMA {pragma}")
    before = Path("lab.db").read_bytes()
    for arguments in (
        ("store", "add", "lab.db"),
        ("store", "list", "lab.db"),
        ("store", "serve", "lab.db"),
        ("convert", "lab.db#1"),
        ("monitor", pack_file(tmp_path), "--source", "sim", "--store", "lab.db", "--no-page"),
    ):
        assert cause in cli(*arguments, status=2).stderr
    assert Path("lab.db").read_bytes() == before


def test_the_sample_of_version_1_opens_whole(tmp_path):
    """It holds `lines(range(0, 721, 10))`, one garbled line, and a trip that came and went."""
    shutil.copy(SAMPLES / "store-1.db", "lab.db")
    battery = cli_json("store", "list", "lab.db", "bench")
    assert battery["battery"]["capacity_ah"] == 2
    assert [each["charge_ah"] for each in battery["discharges"]] == pytest.approx([0.2])
    experiment = cli_json("store", "list", "lab.db", "1")
    assert [(f["kind"], f["time_s"], f["cleared_s"]) for f in experiment["faults"]] == [
        ("overtemperature", 100, 110)
    ]
    assert "garbled" in [each["kind"] for each in experiment["notices"]]
    assert cw.read_log("lab.db").group_voltage_v.shape == (73, 2)
    pack = pack_file(tmp_path, estimators=["ekf"], protection={"max_temperature_c": 60})
    flags = ("--source", "-", "--store", "lab.db", "--no-page")
    summary = cli_json("monitor", pack, *flags, input=HEADER + lines([721]))
    assert (summary["resumed"], summary["soc"]) == (True, pytest.approx(soc_at(721), abs=0.01))


@pytest.mark.parametrize(
    ("path", "uri"),
    [  # sqlite.org/uri.html: the authority must be blank, and `?` and `#` escaped
        (PureWindowsPath(r"\\nas\lab\a b.db"), "file:////nas/lab/a%20b.db"),
        (PureWindowsPath(r"C:\lab\a#1.db"), "file:///C:/lab/a%231.db"),
        (PurePosixPath("/lab/ç?.db"), "file:///lab/%C3%A7%3F.db"),
    ],
)
def test_a_path_is_given_to_sqlite_with_no_host(path, uri):
    assert uri_of(path) == uri
