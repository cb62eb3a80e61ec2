"""The two theses' studies, as the examples run them. Their trends are the targets."""

import runpy

import pytest

from support import ROOT

EV = runpy.run_path(str(ROOT / "examples" / "ev_balancing.py"))


def test_sayin_sizing_against_self_discharge():
    needed_ma = [1000 * EV["needed_bleed_a"](hours) for hours in (24, 125, 73.8)]
    assert needed_ma == pytest.approx([24.6, 4.7232, 8])


def test_only_a_car_that_is_often_awake_stays_balanced():
    bleed = {"kind": "resistor", "resistance_ohm": 330, "strategy": "timed"}
    daily, weekly, monthly = (EV["spread_after"](profile, bleed) for profile in ("P1", "P3", "P5"))
    unbalanced = EV["spread_after"]("P5", None)
    assert unbalanced == pytest.approx(0.82e-3 * 6 * 672 / 68, rel=0.05)
    assert daily < 0.015 < weekly < monthly < unbalanced


def test_flyback_bench(capsys):
    runpy.run_path(str(ROOT / "examples" / "flyback_bench.py"), run_name="__main__")
    assert 10 < int(capsys.readouterr().out.split()[0]) < 60
