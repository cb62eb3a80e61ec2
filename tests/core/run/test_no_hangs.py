"""No input makes a run stand still, and one Ctrl-C ends any command."""

import signal
import subprocess
import sys

import pytest

import cellwarden as cw

from support import pack_of

CAPACITOR = {"capacity_ah": 2.25, "ocv_v": {"soc": [0, 1], "values": [0, 2.7]}, "r0_ohm": 0.0003}
CAPACITOR |= {"charging": {"current_a": 100, "voltage_v": 2.7, "end_current_a": 1}}
FARADS = 3000


def test_an_empty_capacitor_charges():
    summary = pack_of(CAPACITOR, 0, layout="6s").run("Charge for 3 s").summary
    assert (summary["stop_reason"], summary["duration_s"]) == ("completed", 3)
    assert summary["charge_out_ah"] == pytest.approx(-300 / 3600)


def test_a_charger_that_cannot_see_takes_whole_ticks():
    blind = [{"kind": "open_sensor", "group": 1}]
    summary = pack_of("li-ion", inject=blind, protection=False).run("Charge for 1 h").summary
    assert (summary["duration_s"], summary["charge_out_ah"]) == (3600, 0)


def test_a_discharge_of_seconds_keeps_its_time_and_its_energy():
    pack = pack_of(CAPACITOR, 1, layout="6s")
    summary = pack.run("Discharge at 1000 A until 1.35 V/cell").summary
    lasts_s = FARADS * (2.7 - 0.3 - 1.35) / 1000
    assert summary["duration_s"] == pytest.approx(lasts_s, rel=0.01)
    spent_wh = 6 * FARADS * (2.7**2 - (2.7 * pack.soc) ** 2) / 2 / 3600
    assert summary["energy_out_wh"] + summary["heat_wh"] == pytest.approx(spent_wh, rel=0.005)


@pytest.mark.parametrize(
    "load", ["Rest for 1 s (1e-12 s period)", "Square from 0 A to 1 A every 1e-12 s for 1 s"]
)
def test_a_period_too_short_to_finish_is_refused(load):
    with pytest.raises(cw.InputError, match="at least"):
        pack_of().run(load)


def test_one_long_row_still_reports_progress():
    calls, load = [], "Sine from 0 A to 0.01 A every 10 s for 60 days"
    result = pack_of().run(load, 1e9, progress=lambda *done: calls.append(done))
    assert len(calls) > 1
    assert result.summary["charge_out_ah"] == pytest.approx(0.005 * 60 * 24, rel=1e-3)


@pytest.mark.parametrize(
    "words",
    [["life", "home-lfp", "--seeds", "50"], ["export", "home-lfp", "-o", "a.fmu"]],
    ids=["life", "export"],
)
def test_one_ctrl_c_is_enough(words, tmp_path):
    code = f"""
import signal, sys
from cellwarden.app.cli import start
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job has it ignored
sys.argv[1:] = {words}
print(flush=True)
start()"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", code], cwd=tmp_path, **pipes) as process:
        process.stdout.readline()
        with pytest.raises(subprocess.TimeoutExpired):
            process.wait(3)
        process.send_signal(signal.SIGINT)
        said = process.communicate()[1]
    assert (process.returncode, "Traceback" in said) == (130, False), said
    assert not list(tmp_path.iterdir())
