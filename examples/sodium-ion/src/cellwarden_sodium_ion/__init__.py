"""A sodium-ion cell, as data alone. Its numbers are assumed, and describe no measured cell."""

from pathlib import Path

from cellwarden.plugins import Chemistry, hookimpl


@hookimpl
def cellwarden_chemistries() -> list[Chemistry]:
    return [Chemistry("sodium-ion", Path(__file__).with_name("cell.yaml"))]
