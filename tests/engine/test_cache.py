import shutil
import sys
from pathlib import Path

import pytest

import cellwarden as cw

from support import python

PLUGIN = """
import helper
from attrs import frozen
from cellwarden.plugins import *

def source(cell, parameters, dt_s):
    cell.source_v += helper.boost() + 0.0

@frozen
class Boosted(Physics):
    def kernel(self, cell):
        return CellKernel(source=source)

@hookimpl
def cellwarden_chemistries():
    return [Chemistry("boosted", CellModel(capacity_ah=1, ocv_v=Table(3.0)), physics=Boosted)]
"""
RUN = """
import logging, cellwarden as cw, plugin
logging.basicConfig(level=logging.INFO)
cw.register(plugin)
print("volts", cw.load_pack("boosted").run("Rest for 1 s").voltage_v[-1])
"""


def test_second_process_compiles_nothing_and_an_edit_anywhere_recompiles(tmp_path):
    def run():
        return python(RUN, tmp_path, NUMBA_CACHE_DIR=tmp_path / "cache", PYTHONDONTWRITEBYTECODE=1)

    def cache():
        return {file: file.stat().st_mtime_ns for file in (tmp_path / "cache").rglob("*.nb?")}

    (tmp_path / "plugin.py").write_text(PLUGIN)
    (tmp_path / "helper.py").write_text("VOLTS = 0.25\ndef boost():\n    return VOLTS\n")
    assert "compiling chemistry 'boosted'" in run()
    files = cache()
    assert files
    assert run() == "volts 3.25\n"
    assert cache() == files

    for file in (tmp_path / "cache").rglob("*each_cell*.nbc"):
        file.write_bytes(zeroed(file.read_bytes()))
    assert [run().count("compiling"), run()] == [1, "volts 3.25\n"]

    (tmp_path / "helper.py").write_text("VOLTS = 0.5\ndef boost():\n    return VOLTS\n")
    printed = run()
    assert "volts 3.5\n" in printed
    assert printed.count("compiling") == 1
    (tmp_path / "plugin.py").write_text(PLUGIN.replace("+ 0.0", "+ 1.0"))
    assert "volts 4.5\n" in run()


def zeroed(data):
    return data[: len(data) // 2] + bytes(4096) + data[len(data) // 2 + 4096 :]


@pytest.mark.parametrize(
    ("files", "damage"),
    [("*.nbc", zeroed), ("*.nbc", lambda data: data[:-100]), ("*.nbi", lambda data: data[:-20])],
)
def test_a_damaged_file_is_noticed_and_rebuilt_once(files, damage, tmp_path):
    def compiles():
        return python(CACHED, tmp_path, NUMBA_CACHE_DIR=tmp_path / "cache").split()

    (tmp_path / "kernel.py").write_text("def halved(x):\n    return x / 2\n")
    assert compiles() == ["1.5", "1"]
    (file,) = (tmp_path / "cache").rglob(files)
    file.write_bytes(damage(file.read_bytes()))
    assert [compiles(), compiles()] == [["1.5", "1"], ["1.5", "0"]]


CACHED = """
from cellwarden.engine.cache import cached_njit
import kernel
halved = cached_njit(kernel.halved)
print(halved(3.0), len(halved.stats.cache_misses))
"""
READ_ONLY = """
import ctypes, os, pathlib
if os.geteuid() == 0:  # permissions bind root only once it gives up its capabilities
    header, none = (ctypes.c_uint32 * 2)(0x20080522, 0), (ctypes.c_uint32 * 6)()
    assert ctypes.CDLL(None).capset(header, none) == 0
import cellwarden as cw
for folder in (pathlib.Path(cw.__file__).parent / "engine", pathlib.Path.home()):
    try:
        (folder / "probe").touch()
    except PermissionError:
        print("read-only")
bms = cw.load_bms({"cell": "lto", "estimators": [{"kind": "coulomb", "initial_soc": 0.5}]})
print(bms.update(34.0, voltage_v=2.2, dt_s=900))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="relies on Linux's permissions")
def test_runs_with_the_package_and_the_home_read_only(tmp_path):
    caches = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(cw.__file__).parent, tmp_path / "cellwarden", ignore=caches)
    (home := tmp_path / "home").mkdir()
    paths = [tmp_path, *tmp_path.rglob("*")]
    for path in paths:
        path.chmod(0o555)
    try:
        printed = python(
            READ_ONLY, tmp_path, HOME=home, XDG_CACHE_HOME=home / ".cache", NUMBA_CACHE_DIR=""
        )
    finally:
        for path in paths:
            path.chmod(0o755)
    assert printed == "read-only\nread-only\n0.25\n"
    assert set(tmp_path.rglob("*")) == set(paths[1:])
