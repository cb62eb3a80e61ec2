"""The files of a new plugin's package."""

import json
from importlib import resources
from string import Template

import attrs
from attrs import frozen

from cellwarden.plugins import InputError, load_cell
from cellwarden.plugins.registry import registry

from .names import check_name, distribution_of, module_of


@frozen(kw_only=True)
class Package:
    distribution: str
    module: str
    files: dict[str, str]
    heart: str  # the file that its author edits first
    commands: tuple[str, ...]


def _cell_file(source: str, name: str) -> tuple[str, list[str]]:
    """The cell with every value spelled out, and the packages that it still needs."""
    cell = load_cell(source)
    # A parent is then needed only for its kernel.
    parent = cell.chemistry if cell.physics else None
    entries = (e for e in registry().entries if e.kind == "chemistry" and e.name == parent)
    text = attrs.evolve(cell, name=cell.name or name, chemistry=parent).to_yaml()
    return text, [entry.package for entry in entries if entry.package]


def plan(kind: str, name: str, cell: str | None = None) -> Package:
    if cell is not None and kind != "chemistry":
        raise InputError("only a chemistry can be made from a cell file", "--from")
    check_name(kind, name)
    cell_text, needs = (None, []) if cell is None else _cell_file(cell, name)
    module = module_of(name)
    commands = (
        f"cd {name}",
        'python -m pip install -e ".[test]"',
        "pytest",
        "cellwarden run pack.yaml",
    )
    values = {
        "kind": kind,
        "name": name,
        "yaml_name": f'"{name}"' if name[0].isdigit() else name,
        "module": module,
        "distribution": distribution_of(name),
        "dependencies": json.dumps(needs),
        "commands": "\n".join(commands[1:]),
        "heart": f"src/{module}/{'cell.yaml' if kind == 'chemistry' else '__init__.py'}",
    }

    def filled(template: str) -> str:
        file = resources.files(__package__) / "templates" / f"{template}.template"
        return Template(file.read_text(encoding="utf-8")).substitute(values)

    files = {
        ".gitignore": filled("gitignore"),
        "README.md": filled("README.md"),
        "pyproject.toml": filled("pyproject.toml"),
        "pack.yaml": filled(f"{kind}-pack.yaml"),
        f"src/{module}/__init__.py": filled(f"{kind}.py"),
        f"tests/test_{module}.py": filled(f"{kind}-test.py"),
    }
    if kind == "chemistry":
        files[values["heart"]] = cell_text or filled("cell.yaml")
    return Package(
        distribution=values["distribution"],
        module=module,
        files=files,
        heart=values["heart"],
        commands=commands,
    )
