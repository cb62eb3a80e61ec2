import json
from typing import ClassVar

import numpy as np
import pytest
from attrs import define, frozen

import cellwarden as cw
from cellwarden.plugins import BmsKernel, Estimate, Estimator

from support import NOISY, PLAIN, RICH, SAMPLES, pack_of

BUSY = {
    "layout": "4s2p",
    "spread": {"capacity": 0.02, "soc": 0.03},
    "initial": {"soc": 0.7},
    "sensors": NOISY,
    "estimators": ["ekf", "coulomb", "ocv"],
    "inject": [{"kind": "leak", "group": 2, "current_a": 0.01, "at_s": 200}],
}


def walk(pack):
    rng = np.random.default_rng(0)
    return [(pack.step(rng.normal(), rng.uniform(0, 20)), pack.bms.soc) for _ in range(50)]


def through_a_file(source, folder, edit=lambda data: None):
    path = folder / "state.json"
    source.snapshot().save(path)
    data = json.loads(path.read_text(), parse_constant=pytest.fail)
    edit(data)
    path.write_text(json.dumps(data))
    return cw.load_snapshot(path)


@pytest.mark.parametrize(
    ("cell", "balancer"),
    [
        ("li-ion", {"kind": "resistor", "strategy": "timed"}),
        ("lead-acid", "flyback"),
        ("nimh", {"kind": "capacitor", "strategy": "threshold"}),
    ],
)
def test_a_saved_snapshot_holds_every_bit(cell, balancer, tmp_path):
    keys = {**BUSY, "cell": cell, "balancer": balancer}
    pack, other = cw.load_pack(keys), cw.load_pack(keys)
    walk(pack)
    other.step(-1.0, 7.0, ambient_c=3)
    other.restore(through_a_file(pack, tmp_path))
    assert other.snapshot() == pack.snapshot()
    assert walk(other) == walk(pack)


def test_it_outlasts_another_layout_in_memory(tmp_path):
    """Other limits and another order of estimators move every field."""
    keys = {**BUSY, "cell": "li-ion"}
    pack = cw.load_pack(keys)
    moved = {"estimators": ["ekf", "ocv", "coulomb"], "protection": {"min_soc": 0.01}}
    other = cw.load_pack(keys | moved)
    walk(pack)
    other.restore(through_a_file(pack, tmp_path))
    assert np.array(walk(other)) == pytest.approx(np.array(walk(pack)), abs=1e-9)


def test_a_bms_resumes_with_its_latched_trip(tmp_path):
    latch = {"max_voltage_v": {"trip": 4.0, "latch": True}}
    keys = {"cell": PLAIN, "estimators": ["coulomb"], "protection": latch}
    bms, woken = cw.load_bms(keys), cw.load_bms(keys)
    bms.update(0.0, voltage_v=4.08, dt_s=5)
    saved = through_a_file(bms, tmp_path)
    woken.restore(saved)
    assert woken.update(2.0, voltage_v=3.8, dt_s=360) == pytest.approx(0.9 - 0.1)
    assert [fault.kind for fault in woken.faults] == ["overvoltage"]
    with pytest.raises(cw.InputError, match=r"holds alarms\.overvoltage\.trip"):
        cw.load_bms(keys | {"protection": False}).restore(saved)
    with pytest.raises(cw.InputError, match="of a BMS alone, and cannot go into a pack"):
        cw.load_pack(keys).restore(saved)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"layout": "2s"}, "layout 1s1p, and this one 2s1p"),
        ({"cell": {**RICH, "capacity_ah": 3}}, "capacity_ah 2.0, and this one 3.0"),
        ({"cell": {**RICH, "rc": RICH["rc"][:1]}}, "holds cells.rc.2"),
        ({"cell": {**RICH, "rc": [*RICH["rc"], RICH["rc"][0]]}}, "lacks cells.rc.3"),
        ({"estimators": ["coulomb"]}, "estimators none"),
        ({"overrides": [{"group": 1, "capacity_ah": 1.5}]}, "overrides none"),
        ({"spread": {"resistance": 0.1}}, "spread none"),
    ],
)
def test_a_misfit_is_named_and_changes_nothing(keys, cause, tmp_path):
    saved, other = through_a_file(pack_of(RICH), tmp_path), pack_of(**{"cell": RICH, **keys}, soc=1)
    before = other.snapshot()
    with pytest.raises(cw.InputError, match=cause):
        other.restore(saved)
    assert other.snapshot() == before


def test_a_refitted_cell_takes_the_state_with_a_warning(tmp_path):
    refitted = pack_of({**PLAIN, "ocv_v": {"soc": [0, 1], "values": [3.05, 4.25]}}, soc=1)
    with pytest.warns(UserWarning, match="other tables"):
        refitted.restore(through_a_file(pack_of(), tmp_path))
    assert refitted.step(0.0) == pytest.approx(3.65)


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda data: data.update(format=2), "format 2.*upgrade Cellwarden"),
        (lambda data: data.pop("kind"), "is not a snapshot"),
        (lambda data: data.pop("state"), "state: found nothing"),
        (lambda data: data["state"]["cells"]["fields"].update(soc=["full"]), "cells.soc: found"),
        (lambda data: data["state"]["cells"]["fields"].update(soc=[None]), "cells.soc: found"),
        (lambda data: data["state"]["cells"]["fields"].update(soc=[1, 1]), r"shape \(2,\)"),
        (lambda data: data["state"]["cells"]["fields"].update(sox=[1]), "no field 'sox'"),
        (lambda data: data["state"]["cells"].update(version=2), "state version 2"),
    ],
)
def test_a_damaged_or_newer_file_is_refused(edit, cause, tmp_path):
    with pytest.raises(cw.InputError, match=cause):
        pack_of().restore(through_a_file(pack_of(), tmp_path, edit))


def test_unreadable_files_are_named(tmp_path):
    with pytest.raises(cw.InputError, match=r"gone\.json: cannot be read"):
        cw.load_snapshot(tmp_path / "gone.json")
    (tmp_path / "cut.json").write_bytes((SAMPLES / "snapshot-1.json").read_bytes()[:500])
    with pytest.raises(cw.InputError, match=r"cut\.json: is not a snapshot, or is cut short"):
        cw.load_snapshot(tmp_path / "cut.json")


def test_a_plugin_upgrades_its_old_state(plug_in, tmp_path):
    @define
    class Counted(Estimate):
        state_version: ClassVar[int] = 2
        used_ah: float = 0.0
        added_later: float = 0.25

        @staticmethod
        def upgrade(fields, version):
            return {"used_ah": fields.pop("used_as") / 3600, **fields}

    def count(state, group, parameters, dt_s):
        state.soc = 1 - state.used_ah - state.added_later

    @frozen(kw_only=True)
    class Counter(Estimator):
        kind: ClassVar[str] = "counter"

        def kernel(self, battery):
            return BmsKernel(each_group=count, state=Counted)

    def as_version_1(data):
        part = data["state"]["estimators.counter"]
        del part["fields"]["used_ah"], part["fields"]["added_later"]
        part["version"], part["fields"]["used_as"] = 1, [1800.0]

    plug_in("cellwarden_estimators", Counter)
    bms = cw.load_bms({"cell": PLAIN, "estimators": ["counter"]})
    saved = through_a_file(bms, tmp_path, as_version_1)
    bms.restore(saved)
    assert bms.update(0.0, voltage_v=3.6) == 1 - 0.5 - 0.25
    del Counted.upgrade
    with pytest.raises(cw.InputError, match="Counted has no `upgrade` method"):
        bms.restore(saved)


def test_the_sample_of_format_1_opens():
    """It was saved after 1 A for 720 s from SoC 0.8, with cells of 2 Ah."""
    pack = cw.load_pack(SAMPLES / "snapshot-1.yaml")
    pack.restore(cw.load_snapshot(SAMPLES / "snapshot-1.json"))
    assert (pack.time_s, pack.soc) == (720, pytest.approx(0.7, abs=1e-3))
    pack.step(1.0, 720.0)
    assert pack.soc == pytest.approx(0.6, abs=1e-3)
    for estimator in pack.bms.estimators.values():
        assert estimator.soc == pytest.approx(0.6, abs=0.02)


@pytest.mark.parametrize("strategy", ["charge", "soc", "timed", "burst"])
def test_a_sample_with_each_strategy_opens(strategy):
    """They were saved after 1 A for 720 s, with cells of 2 Ah that began at SoC 0.8 and 0.9."""
    pack = cw.load_pack(SAMPLES / f"snapshot-1-{strategy}.yaml")
    pack.restore(cw.load_snapshot(SAMPLES / f"snapshot-1-{strategy}.json"))
    assert pack.group_soc.mean() == pytest.approx(2.5 / 3 - 0.1, abs=0.002)
    assert pack.bms.allowed_discharge_a > 5
    pack.step(1.0, 720.0)
    assert pack.group_soc.mean() == pytest.approx(2.5 / 3 - 0.2, abs=0.004)


def test_the_sample_of_a_bms_opens_with_its_latched_trip():
    bms = cw.load_bms(SAMPLES / "snapshot-1-bms.yaml")
    bms.restore(cw.load_snapshot(SAMPLES / "snapshot-1-bms.json"))
    assert bms.update(0.0, voltage_v=3 * 4.08) == pytest.approx(0.9, abs=0.01)
    assert ([each.kind for each in bms.faults], bms.warnings) == (["overvoltage"], [])


def test_the_sample_with_one_alarm_for_each_rule_opens():
    """Group 2 had latched a trip, and read again as it should; group 4's sensor was stuck; and an
    overcurrent trip had stood for 11 of its 30 s."""
    bms = cw.load_bms(SAMPLES / "snapshot-2-alarms.yaml")
    bms.restore(cw.load_snapshot(SAMPLES / "snapshot-2-alarms.json"))

    def standing(dt_s, last_v=3.9):
        bms.update(0.0, dt_s=dt_s, group_voltage_v=[3.8, 3.8, 3.8, last_v])
        return [(each.kind, each.group) for each in bms.faults + bms.warnings]

    latched = ("overvoltage", 2)
    assert standing(15) == [latched, ("overcurrent_discharge", None), ("stuck_sensor", 4)]
    assert (bms.faults[0].value, bms.can_charge, bms.can_discharge) == (4.3, False, False)
    assert standing(5, 3.8) == [latched]
    bms.reset_faults()
    assert (standing(1, 3.8), bms.can_charge, bms.can_discharge) == ([], True, True)
