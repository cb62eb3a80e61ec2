"""The exported BMS, on this machine and under QEMU, against the BMS in Python."""

import re
import subprocess

import numpy as np
import pytest
from attrs import evolve, frozen

import cellwarden as cw
from cellwarden.core.bms.rules import KINDS
from cellwarden.plugins import BmsKernel, Estimator
from cellwarden.profiles import Trace

from boards import COMPARED, HOME, build, day_with_faults, in_python, on_board
from support import PLAIN, cli, cli_json, measured, program


def assert_alike(found, keys, log):
    wanted = in_python(keys, log)
    assert np.abs(found["soc"] - cw.load_bms(keys).replay(log).soc).max() < 1e-6
    for name in ("fault_bits", "warning_bits", "commands"):
        assert np.array_equal(found[name], wanted[name]), name
    for name in COMPARED:
        assert found[name] == pytest.approx(wanted[name], rel=1e-4, abs=1e-5), name


def assert_waits_for_good_readings(built):
    for volts, celsius, first in [
        (0.0, 25.0, [0, 0]),
        (np.nan, 25.0, [0, 0]),
        (4.6, 25.0, [0, 1]),
        (3.3, 95.0, [0, 0]),
    ]:
        rows = {
            "group_voltage_v": np.full((3, 16), 3.3),
            "group_temperature_c": np.full((3, 16), 25.0),
        }
        rows["group_voltage_v"][:2], rows["group_temperature_c"][:2] = volts, celsius
        found = on_board(built, "host", Trace([0, 0.5, 1], np.zeros(3), **rows))
        for way, can in zip(("charge", "discharge"), first, strict=True):
            assert found[f"can_{way}"].tolist() == [can, can, 1]
            assert np.sign(found[f"allowed_{way}_a"]).tolist() == [can, can, 1]


def needs_a_board():
    program("arm-none-eabi-gcc")
    program("qemu-system-arm")


def test_a_day_with_faults_on_this_machine(tmp_path):
    keys = {**HOME, "sensors": {"temperature": {"at": [{"group": 3}, {"group": 9}]}}}
    cw.export_firmware(keys, archive := tmp_path / "bms.zip")
    log = day_with_faults(60)
    wired = evolve(log, group_temperature_c=log.group_temperature_c[:, [2, 8]])
    assert_alike(on_board(built := build(archive, "host"), "host", log), keys, wired)
    assert_waits_for_good_readings(built)
    said = subprocess.check_output(build(archive, "host", "example.c"), text=True)
    assert re.fullmatch(r"SoC 0\.[3-6]\d\d, [1-9]\d\.\d A allowed, faults 0\n", said)


@pytest.mark.elsewhere
def test_a_day_with_faults_on_a_microcontroller(tmp_path):
    needs_a_board()
    target = "cortex-m7"
    facts = cw.export_firmware(HOME, archive := tmp_path / "bms.zip", target=target)
    log = day_with_faults(60)
    found = on_board(built := build(archive, target), target, log)
    assert_alike(found, HOME, log)
    tripped = np.bitwise_or.reduce(found["fault_bits"].astype(int))
    assert all(tripped >> KINDS.index(k) & 1 for k in ("overtemperature", "overcurrent_discharge"))
    assert found["fault_bits"][-2] > found["fault_bits"][-1] == 0  # latched, until it is reset
    assert found["commands"].any()
    assert facts["stack_bytes"] / 2 < found["stack_bytes"].max() <= facts["stack_bytes"]

    library = built.with_name("libcellwarden_bms.a")
    totals = subprocess.check_output(["arm-none-eabi-size", "-t", library]).splitlines()[-1]
    text, data, zeros = map(int, totals.split()[:3])
    assert (data, zeros) == (0, 0)
    assert text == pytest.approx(facts["flash_bytes"], rel=0.01)
    assert facts["flash_bytes"] <= 96_000
    assert facts["ram_bytes"] <= 24_000
    attributes = subprocess.check_output(["arm-none-eabi-readelf", "-A", library], text=True)
    assert attributes.count("Tag_ABI_VFP_args: VFP registers") == 2
    needed = subprocess.check_output(["arm-none-eabi-nm", "-u", library], text=True)
    assert not re.search("alloc|unwind|free", needed)


@pytest.mark.elsewhere
def test_a_network_and_a_third_partys_filter_on_a_measured_log(tmp_path):
    needs_a_board()
    log = cw.read_log(measured("panasonic-18650pf/25degC_us06.csv.gz"))
    keys = {"cell": "li-ion", "estimators": ["sigma-point", "rbf"], "protection": {}}
    cw.export_firmware(keys, archive := tmp_path / "bms.zip", target="cortex-m4f")
    log = evolve(log, **{name: rows[:600] for name, rows in log.columns().items()})
    assert_alike(on_board(build(archive, "cortex-m4f"), "cortex-m4f", log), keys, log)


def counts(estimate, group, parameters, dt_s):
    for _ in range(0, 1, int(group.current_a < 5)):  # a step of 0 is an error
        estimate.soc -= group.current_a * dt_s / 7200


def draws(estimate, group, parameters, dt_s):
    estimate.soc = np.random.random()  # noqa: NPY002


def estimator(each_group):
    @frozen(kw_only=True)
    class Own(Estimator):
        kind = each_group.__name__

        def kernel(self, battery):
            return BmsKernel(each_group=each_group)

    return Own


def test_a_plugin_counts_and_its_exception_is_reported(plug_in, tmp_path):
    plug_in("cellwarden_estimators", estimator(counts))
    (tmp_path / "pack.yaml").write_text(
        str({"cell": PLAIN, "estimators": [{"kind": "counts", "initial_soc": 0.9}]})
    )
    facts = cli_json("export", tmp_path / "pack.yaml", "-o", tmp_path / "a.zip", "--target", "host")
    assert facts["warnings"] == ["the pack has no `protection`, so nothing ever trips"]
    built = build(tmp_path / "a.zip", "host")

    def log(current_a):
        ones = np.ones(5)
        return Trace(360.0 * np.arange(5), current_a * ones, voltage_v=4 * ones, temperature_c=ones)

    assert on_board(built, "host", log(2))["soc"] == pytest.approx([0.9, 0.8, 0.7, 0.6, 0.5])
    with pytest.raises(subprocess.CalledProcessError, match="status 2"):
        on_board(built, "host", log(6))

    def build_of(initial_soc):
        keys = {"cell": PLAIN, "estimators": [{"kind": "counts", "initial_soc": initial_soc}]}
        return cw.export_firmware(keys, tmp_path / "b.zip")["build"]

    assert build_of(0.9) == facts["build"] != build_of(0.8)


def test_what_cannot_be_exported_is_refused_by_name(plug_in, tmp_path):
    plug_in("cellwarden_estimators", estimator(draws))
    with pytest.raises(cw.PluginError, match="estimator 'draws' cannot go into firmware: it draws"):
        cw.export_firmware({"cell": PLAIN, "estimators": ["draws"]}, tmp_path / "bms.zip")
    with pytest.raises(cw.InputError, match="cortex-m7"):
        cw.export_firmware("lto", tmp_path / "bms.zip", target="avr")
    said = cli("export", "rack-lfp", "-o", tmp_path / "bms.zip", "--target", "host", status=2)
    assert "one string" in said.stderr
    assert not list(tmp_path.iterdir())
