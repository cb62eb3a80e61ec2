"""FMPy and a C program, which share no code with us, drive exported packs."""

import ctypes
import functools
import math
import re
import subprocess
from contextlib import contextmanager
from pathlib import Path

import fmpy
import numpy as np
import pytest
import yaml
from attrs import frozen
from fmpy.fmi1 import FMICallException
from fmpy.fmi2 import FMU2Slave
from fmpy.validation import validate_fmu

import cellwarden as cw
from cellwarden.plugins import CellKernel, Chemistry, Physics

from boards import ZIG_CC
from support import NOISY, PLAIN, RICH, ROOT, cli, cli_json

STOP_S = 1e5
PACK = {
    "name": 'Bench <"7"> & co \x07',
    "cell": {"chemistry": "tremblay", "thermal": RICH["thermal"]},  # a third party's kernel
    "layout": "3s2p",
    "initial": {"soc": 0.9},
    "spread": {"soc": 0.03, "capacity": 0.02},
    "overrides": [{"group": 2, "cell": 1, "soc": 0.6}],
    "sensors": NOISY,
    "estimators": ["ekf"],
    "balancer": "resistor",
    "protection": {"max_discharge_current_a": {"warn": 8, "trip": 10, "latch": True}},
}


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fmu")
    (folder / "pack.yaml").write_text(yaml.safe_dump(PACK))
    facts = cli_json("export", folder / "pack.yaml", "-o", folder / "3s pack.fmu")
    assert facts["model_identifier"] == "pack_3s_pack"
    assert ["overrides" in each for each in facts["warnings"]] == [True]
    return folder / "3s pack.fmu"


@functools.cache
def extracted(file):
    """Once only, since writing over a library that is loaded crashes any host."""
    return fmpy.extract(file, file.with_suffix(""))


class Slave:
    def __init__(self, file, stop_s=STOP_S, **start):
        self.model, self.time_s = fmpy.read_model_description(file), 0.0
        self.fmu = FMU2Slave(
            guid=self.model.guid,
            unzipDirectory=extracted(file),
            modelIdentifier=self.model.coSimulation.modelIdentifier,
        )
        self.variables = {each.name: each for each in self.model.modelVariables}
        self.fmu.instantiate()
        self.fmu.setupExperiment(startTime=0.0, stopTime=stop_s)
        self.fmu.enterInitializationMode()
        self["soc"]
        self.set(**start)
        self.fmu.exitInitializationMode()

    def __getitem__(self, name):
        variable = self.variables[name]
        return getattr(self.fmu, f"get{variable.type}")([variable.valueReference])[0]

    def set(self, **values):
        for name, value in values.items():
            variable = self.variables[name]
            getattr(self.fmu, f"set{variable.type}")([variable.valueReference], [value])

    def step(self, current_a, dt_s, **inputs):
        self.set(current_a=current_a, **inputs)
        self.fmu.doStep(self.time_s, dt_s)
        self.time_s += dt_s
        return self["voltage_v"]


@contextmanager
def running(file, **start):
    slave = Slave(file, **start)
    yield slave
    slave.fmu.terminate()
    slave.fmu.freeInstance()


def outputs_of(pack):
    bms, celsius = pack.bms, pack.cells.temperature_c
    extremes = {"group_voltage_v": pack.group_voltage_v, "group_soc": pack.group_soc}
    allowed = [f"allowed_{way}_{unit}" for way in ("charge", "discharge") for unit in "aw"]
    return {
        "voltage_v": pack.voltage_v,
        "delivered_current_a": pack.current_a,
        "soc": pack.soc,
        "estimated_soc": bms.soc,
        "heat_w": pack.cells.heat_w.sum(),
        "fault": len(bms.faults) > 0,
        **{name: getattr(bms, name) for name in (*allowed, "can_charge", "can_discharge")},
        **{
            f"{end}_{name}": getattr(values, end)()
            for name, values in {**extremes, "temperature_c": celsius}.items()
            for end in ("min", "max")
        },
    }


def assert_alike(slave, pack):
    expected = {name: float(value) for name, value in outputs_of(pack).items()}
    assert {name: slave[name] for name in expected} == pytest.approx(expected, rel=1e-7, abs=1e-9)


def test_fmpy_validates_it_and_reproduces_the_pack(exported):
    assert validate_fmu(str(exported)) == []
    rng = np.random.default_rng(1)
    pack = cw.load_pack({**PACK, "initial": {"soc": 0.65}})
    with running(exported, initial_soc=0.65) as slave:
        assert slave.model.modelName.strip() == 'Bench <"7"> & co'
        assert_alike(slave, pack)
        for _ in range(200):
            amps, dt_s, celsius = rng.normal(0.5, 2), rng.uniform(0, 20), rng.uniform(0, 40)
            pack.step(amps, dt_s, ambient_c=celsius)
            slave.step(amps, dt_s, ambient_c=celsius)
            assert_alike(slave, pack)
    result = fmpy.simulate_fmu(str(exported), stop_time=600, start_values={"current_a": 2.0})
    assert result["soc"][-1] == pytest.approx(
        cw.load_pack(PACK).run("Discharge at 2 A for 600 s").soc[-1], abs=1e-4
    )


def test_a_trip_shows_and_can_be_reset(exported):
    with running(exported) as slave:
        for _ in range(3):
            slave.step(12.0, 1.0)
        assert (slave["fault"], slave["fault_bits"], slave["can_discharge"]) == (1, 1 << 2, 0)
        assert slave["delivered_current_a"] == slave["allowed_discharge_w"] == 0
        slave.step(9.0, 3.0, reset_faults=True)
        assert (slave["fault_bits"], slave["warning_bits"]) == (0, 1 << 2)
        assert slave["delivered_current_a"] == pytest.approx(9)


def test_instances_are_independent_and_states_go_back(exported):
    def walk(slave):
        return [(slave.step(math.sin(k), 2.0), slave["estimated_soc"]) for k in range(30)]

    with running(exported) as slave:
        alone = walk(slave)
    with running(exported) as slave, running(exported) as other:
        start = slave.fmu.getFMUstate()
        other.step(5.0, 100.0)
        assert walk(slave) == alone
        slave.fmu.setFMUstate(start)
        assert walk(slave) == alone
        serialised = slave.fmu.serializeFMUstate(start)
        other.fmu.setFMUstate(other.fmu.deSerializeFMUstate(serialised))
        assert walk(other) == alone
        slave.fmu.freeFMUstate(start)
        with pytest.raises(FMICallException):
            other.fmu.deSerializeFMUstate(b"?" + serialised[1:])
        slave.fmu.reset()
        slave.fmu.enterInitializationMode()
        slave.fmu.exitInitializationMode()
        assert walk(slave) == alone


def test_a_restored_state_leaves_the_stop_time_alone(exported):
    with running(exported, stop_s=10.0) as short, running(exported) as long:
        short.step(1.0, 10.0)
        saved = short.fmu.serializeFMUstate(short.fmu.getFMUstate())
        long.fmu.setFMUstate(long.fmu.deSerializeFMUstate(saved))
        long.time_s = long["time"]
        long.step(1.0, 50.0)
        assert long["time"] == 60
        short.fmu.setFMUstate(short.fmu.getFMUstate())
        with pytest.raises(FMICallException):
            short.step(1.0, 50.0)


def test_a_power_demand_is_met_or_flagged(tmp_path):
    pack = cw.load_pack(PACK)
    cw.export_fmu(PACK, tmp_path / "pack.fmu", power=True)
    with running(tmp_path / "pack.fmu") as slave:
        for power_w in (30.0, -12.0):
            pack.step(power_w=power_w, dt_s=5.0)
            slave.step(99.0, 5.0, power_w=power_w)
            assert_alike(slave, pack)
            assert slave["delivered_power_w"] == pytest.approx(power_w)
            assert not slave["power_out_of_reach"]
        slave.step(0.0, 0.1, power_w=1e6)
        assert slave["power_out_of_reach"]
        assert slave["delivered_power_w"] == 0
        assert slave["voltage_v"] == pytest.approx(pack.step(0.0, 0.1))
        slave.step(-1.0, 1.0, use_power=False)
        assert slave["delivered_current_a"] == pytest.approx(-1)


def test_bad_calls_are_errors_that_change_nothing(exported, capfd):
    with running(exported) as slave:
        for values in ({"current_a": math.nan}, {"ambient_c": 298}, {"soc": 1}, {"initial_soc": 1}):
            with pytest.raises(FMICallException):
                slave.set(**values)
            assert next(iter(values)) in capfd.readouterr().out
        for call in (lambda: slave.fmu.doStep(0, -1), lambda: slave.fmu.getReal([999])):
            with pytest.raises(FMICallException):
                call()
        assert slave.step(1.0, 1.0) == pytest.approx(cw.load_pack(PACK).step(1.0, 1.0))
        with pytest.raises(FMICallException):
            slave.step(1.0, 2 * STOP_S)
        slave.fmu.terminate()
        with pytest.raises(FMICallException):
            slave.step(1.0, 1.0)


def test_a_c_program_drives_it_with_no_python(exported, tmp_path):
    (library,) = Path(fmpy.extract(exported, tmp_path / "pack")).glob("binaries/*/*")
    headers = Path(fmpy.__file__).parent / "c-code"
    build = [
        *ZIG_CC,
        f"-I{headers}",
        ROOT / "examples/fmu_host.c",
        library,
        "-o",
        tmp_path / "host",
    ]
    subprocess.run(build, check=True)
    command = [tmp_path / "host", fmpy.read_model_description(exported).guid, "2.0"]
    first, again = subprocess.check_output(command, text=True, env={}).splitlines()
    pack = cw.load_pack(PACK)
    volts = [pack.step(2.0, 1.0) for _ in range(600)]
    assert first == again
    assert list(map(float, re.findall(r"\d+\.\d+", first))) == pytest.approx([volts[-1], pack.soc])
    declared = re.findall(
        r"#define (fmi2\w+) +fmi2FullName", (headers / "fmi2Functions.h").read_text()
    )
    model_exchange = declared[
        declared.index("fmi2EnterEventMode") : declared.index("fmi2SetRealInputDerivatives")
    ]
    assert all(hasattr(ctypes.CDLL(library), name) for name in {*declared} - {*model_exchange})


KNOTS = np.array([0.0, 0.01])


def uses_libm_and_an_array(cell, parameters, dt_s):
    cell.source_ohm += KNOTS[int(cell.soc > 0.5)] * math.gamma(cell.soc + 1) * math.erf(cell.soc)


def allocates(cell, parameters, dt_s):
    cell.source_ohm += np.ones(int(cell.soc * 9) + 1).sum()


def test_a_kernel_may_use_libm_but_not_numbas_runtime(plug_in, tmp_path):
    def chemistry(source):
        @frozen(kw_only=True)
        class Own(Physics):
            def kernel(self, cell):
                return CellKernel(source=source)

        return Chemistry(source.__name__, cw.load_cell(PLAIN), physics=Own)

    plug_in("cellwarden_chemistries", chemistry(uses_libm_and_an_array), chemistry(allocates))
    with pytest.raises(
        cw.PluginError, match="chemistry 'allocates' cannot go into an FMU: it allocates"
    ):
        cw.export_fmu({"cell": "allocates", "layout": "2s"}, tmp_path / "pack.fmu")
    assert not list(tmp_path.iterdir())
    keys = {"cell": "uses_libm_and_an_array", "layout": "2s"}
    assert "no estimator" in cw.export_fmu(keys, tmp_path / "pack.fmu")["warnings"][0]
    with running(tmp_path / "pack.fmu") as slave:
        assert slave.step(1.0, 0.0) == pytest.approx(2 * (4.2 - 0.05 - 0.01 * math.erf(1)))


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("-o a.zip", "ends in .fmu"),
        ("-o a.fmu --target host", "ends in .zip"),
        ("-o a.zip --target host --groups", "--groups: is for an FMU"),
        ("-o a.fmu --platform win32", "win64"),
    ],
)
def test_flags_that_do_not_fit_are_refused(flags, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert words in cli("export", "lto", *flags.split(), status=2).stderr


def test_strings_on_a_bus_with_heaters(tmp_path):
    bank = {
        "cell": RICH,
        "layout": {"series": 2, "strings": 2},
        "wiring": {"string_ohm": [0, 0.1]},
        "heat": {"between_cells_w_per_k": 0.5},
        "heating": {"power_w": 2, "on_c": 30},
        "protection": {"max_discharge_current_a": 3},
    }
    cw.export_fmu(bank, file := tmp_path / "bank.fmu", groups=True)
    assert validate_fmu(file) == []
    pack = cw.load_pack(bank)
    with running(file) as slave:
        for current_a in (1.0, 4.5, 1.0):
            slave.step(current_a, 2.0)
            pack.step(current_a, 2.0)
            wanted = outputs_of(pack) | {"string2_current_a": pack.string_current_a[1]}
            wanted["string2_group1_voltage_v"] = pack.group_voltage_v[1, 0]
            wanted["string1_group2_temperature_c"] = pack.cells.temperature_c[0, 1].max()
            for name, value in wanted.items():
                assert slave[name] == pytest.approx(float(value), nan_ok=True), name
        assert (slave["fault_bits"], slave["string1_current_a"]) == (4, 0)


def test_it_follows_the_seasons_and_waits_for_good_readings(tmp_path):
    keys = {"cell": RICH, "ambient_c": [5.0 * month for month in range(12)], "protection": {}}
    keys["inject"] = [{"kind": "open_sensor", "group": 1, "until_s": 2}]
    cw.export_fmu(keys, file := tmp_path / "seasons.fmu")
    pack = cw.load_pack(keys)
    with running(file, stop_s=1e8) as slave:
        slave.step(1.0, 1.0)
        assert [slave[k] for k in ("delivered_current_a", "can_charge", "allowed_charge_w")] == [
            0
        ] * 3
        pack.step(1.0, 1.0)
        for _ in range(6):
            slave.step(0.0, 30 * 86400.0)
            pack.step(0.0, 30 * 86400.0)
            assert slave["max_temperature_c"] == pytest.approx(pack.cells.temperature_c.max())
        assert 25 <= slave["max_temperature_c"] <= 30
        slave.step(0.0, 86400.0, ambient_c=-3.0)
        assert slave["max_temperature_c"] == pytest.approx(-3)
