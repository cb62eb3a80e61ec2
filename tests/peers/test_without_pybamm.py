"""Unmarked, so that it runs where PyBaMM is absent."""

import sys

import pytest

import cellwarden as cw


@pytest.mark.parametrize("name", ["to_pybamm", "from_pybamm"])
def test_the_error_names_the_extra(name, monkeypatch):
    monkeypatch.setitem(sys.modules, "pybamm", None)
    with pytest.raises(cw.CellwardenError, match=r"pip install 'cellwarden\[pybamm\]'"):
        getattr(cw, name)("li-ion")
