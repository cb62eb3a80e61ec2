import pytest

import cellwarden as cw
from cellwarden import testing
from cellwarden.plugins.registry import registry

from support import PLAIN, RICH

BUILT_IN = [
    (entry.kind, entry.name)
    for entry in registry().entries
    if entry.origin == "built-in" and entry.kind != "log format"
]


@pytest.mark.parametrize(("kind", "name"), BUILT_IN)
def test_built_in_conforms(kind, name):
    getattr(testing, f"check_{kind}")(name)


@pytest.mark.parametrize("strategy", [name for kind, name in BUILT_IN if kind == "strategy"])
def test_built_in_strategy_conforms_with_a_balancer_that_charges(strategy):
    testing.check_strategy(strategy, balancer="flyback")


def test_options_and_other_cells_are_taken():
    testing.check_chemistry(PLAIN)
    testing.check_chemistry({"chemistry": "nimh", "capacity_ah": 8})
    testing.check_estimator({"kind": "ekf", "initial_soc": 0.5}, cell="lto")
    testing.check_balancer({"kind": "resistor", "heat_to_cells": 1.0}, cell=RICH)


def test_what_is_not_a_plugin_is_bad_input_and_no_finding():
    with pytest.raises(cw.InputError, match="Did you mean 'ekf'"):
        testing.check_estimator("ekg")
    with pytest.raises(cw.InputError, match="'host'"):
        testing.check_strategy("host")
