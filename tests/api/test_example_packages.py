"""The example packages and the templates of `new` need nothing but the public names."""

import ast
import importlib
import re

import pytest

from support import ROOT

PUBLIC = ("cellwarden", "cellwarden.plugins", "cellwarden.testing")
PACKAGES = sorted(path.parent for path in ROOT.glob("examples/*/pyproject.toml"))
FILES = [
    *(
        file
        for each in PACKAGES
        for part in ("src", "tests")
        for file in (each / part).rglob("*.py")
    ),
    *ROOT.glob("app/scaffold/templates/*.py.template"),
]


def private_names(source):
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.Import(names=names):
                modules = (each.name for each in names if each.name.startswith("cellwarden."))
                yield from (module for module in modules if module not in PUBLIC)
            case ast.ImportFrom(module=str(module)) if module.split(".")[0] == "cellwarden":
                public = importlib.import_module(module).__all__ if module in PUBLIC else ()
                yield from (each.name for each in node.names if each.name not in public)
            case ast.Attribute(attr=name) if re.match("_[^_]", name):
                yield name


@pytest.mark.parametrize("file", sorted(FILES), ids=lambda file: str(file.relative_to(ROOT)))
def test_uses_only_public_names(file):
    assert list(private_names(file.read_text(encoding="utf-8").replace("$", ""))) == []


def test_private_names_would_be_seen():
    source = "import cellwarden.core\nfrom cellwarden.plugins import Cell, registry\npack._plant"
    assert list(private_names(source)) == ["cellwarden.core", "registry", "_plant"]


def test_tox_installs_and_type_checks_each_package():
    tox = (ROOT / "tox.ini").read_text()
    assert {"sigma-point", "sodium-ion", "tremblay"} <= {package.name for package in PACKAGES}
    for package in PACKAGES:
        assert f"{{tox_root}}/examples/{package.name}" in tox
        assert f" examples/{package.name}/src" in tox
