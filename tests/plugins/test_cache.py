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

    (tmp_path / "helper.py").write_text("VOLTS = 0.5\ndef boost():\n    return VOLTS\n")
    printed = run()
    assert "volts 3.5\n" in printed
    assert printed.count("compiling") == 1
    (tmp_path / "plugin.py").write_text(PLUGIN.replace("+ 0.0", "+ 1.0"))
    assert "volts 4.5\n" in run()


def test_runs_where_no_cache_can_be_written(tmp_path):
    # Permissions do not bind root, so every way of making a folder or a file is made to fail.
    code = """
import os, tempfile, cellwarden as cw
def refuse(*args, **kwargs):
    raise PermissionError("read-only")
os.makedirs = tempfile.TemporaryFile = refuse
bms = cw.load_bms({"cell": "lto", "estimators": [{"kind": "coulomb", "initial_soc": 0.5}]})
print(bms.update(0.0, voltage_v=2.2))
"""
    assert python(code, tmp_path) == "0.5\n"
