"""What an author sees of a kernel that is wrong, and how they step through one."""

import json
import math
from typing import ClassVar

import numpy as np
import pytest
from attrs import frozen

import cellwarden as cw
from cellwarden.core.kernels import checked
from cellwarden.plugins import BmsKernel, Estimator

from support import pack_of, python


def misspelt_field(state, group, p, dt_s):
    state.soc = group.voltage


def misspelt_target(state, group, p, dt_s):
    state.sco = 0.5


def misspelt_function(state, group, p, dt_s):
    state.soc = math.epx(dt_s)


def undefined_name(state, group, p, dt_s):
    state.soc = guess  # noqa: F821


def python_only_call(state, group, p, dt_s):
    state.soc = json.loads("0.5")


def python_only_builtin(state, group, p, dt_s):
    state.soc = eval("0.5")


def text_option(state, group, p, dt_s):
    state.soc = len(p.name)


def imports(state, group, p, dt_s):
    import os  # noqa: F401


def makes_a_dict(state, group, p, dt_s):
    state.soc = {1: 0.5}[1]


def prints(state, group, p, dt_s):
    print(group)


def formats(state, group, p, dt_s):
    state.soc = len(f"{dt_s:.2f}")


def raises(state, group, p, dt_s):
    raise ValueError(dt_s)


def returns(state, group, p, dt_s):
    return state.soc - dt_s


def writes_a_parameter(state, group, p, dt_s):
    p.initial_soc_sigma *= 0.5


def clips_a_number(state, group, p, dt_s):
    state.soc = np.clip(dt_s, 0, 1)


def stops(state, group, p, dt_s):
    breakpoint()


MISTAKES = {
    clips_a_number: "clip(float64",
    stops: "CELLWARDEN_DEBUG",
    misspelt_field: "voltage",
    misspelt_target: "sco",
    misspelt_function: "epx",
    undefined_name: "guess",
    python_only_call: "json.loads needs Python",
    python_only_builtin: "eval",
    text_option: "no field 'name' that a kernel can see",
    imports: "import",
    makes_a_dict: "dict",
    prints: "CELLWARDEN_DEBUG",
    formats: "text",
    raises: "raise",
    returns: "returns nothing",
    writes_a_parameter: "constant",
}


@pytest.mark.parametrize("mistake", MISTAKES, ids=lambda mistake: mistake.__name__)
def test_mistake_gives_the_plugin_the_cause_and_the_line(plug_in, mistake):
    @frozen
    class Faulty(Estimator):
        kind: ClassVar[str] = "faulty"

        def kernel(self, battery):
            return BmsKernel(each_group=mistake, parameters=self)

    plug_in("cellwarden_estimators", Faulty)
    with pytest.raises(cw.PluginError) as caught:
        pack_of(layout="2s", estimators=["faulty"])
    cause, place = str(caught.value).splitlines()
    assert cause.startswith("the kernel of estimator 'faulty' does not compile")
    assert MISTAKES[mistake] in cause
    assert f"test_mistakes.py, line {mistake.__code__.co_firstlineno + 1}:" in place


def exp(x):
    return math.exp(min(x, 50.0))


def test_a_helper_may_share_its_name_with_an_attribute(plug_in):
    def update(state, group, p, dt_s):
        state.soc = exp(-dt_s)

    @frozen
    class Decays(Estimator):
        kind: ClassVar[str] = "decays"

        def kernel(self, battery):
            return BmsKernel(each_group=update)

    plug_in("cellwarden_estimators", Decays)
    bms = cw.load_bms({"cell": "lto", "estimators": ["decays"]})
    assert bms.update(0.0, voltage_v=2.3) == pytest.approx(1 / math.e)


def calls_a_helper(state, group, p, dt_s):
    raises(state, group, p, dt_s)


def test_mistake_in_a_helper_gives_the_helpers_line():
    with pytest.raises(cw.PluginError, match=r"line \d+: raise ValueError\(dt_s\)"):
        checked("estimator 'faulty'", calls_a_helper, "state", "group", "parameters", "dt_s")


DEBUGGED = """
from attrs import frozen
from cellwarden.plugins import *

def update(state, group, parameters, dt_s):
    print(f"stopping at {group.current_a} A")
    breakpoint()
    state.soc = 0.25

@frozen
class Stops(Estimator):
    kind = "stops"
    def kernel(self, battery):
        return BmsKernel(each_group=update)

@hookimpl
def cellwarden_estimators():
    return [Stops]
"""


def test_kernel_can_be_stepped_through_in_pdb(tmp_path):
    (tmp_path / "plugin.py").write_text(DEBUGGED)
    code = r"""
import io, sys, cellwarden as cw, plugin
cw.register(plugin)
sys.stdin = io.StringIO("p group\nuntil 9\np 'now', float(state.soc)\ncontinue\n")
cw.load_pack({"cell": "lto", "estimators": ["stops"]}).step(2.0)
"""
    printed = python(code, tmp_path, CELLWARDEN_DEBUG=1, PYTHONBREAKPOINT="pdb.set_trace")
    for part in ("stopping at 2.0 A", "update()", "current_a=2.0", "('now', 0.25)"):
        assert part in printed
