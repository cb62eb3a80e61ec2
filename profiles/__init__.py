"""Loads to put on a pack, and ready descriptors."""

from pathlib import Path

from .signals import prbs_test, pulse_test
from .trace import Trace
from .vehicle import Vehicle

__all__ = ["Trace", "Vehicle", "prbs_test", "pulse_test"]


def built_in_packs() -> dict[str, Path]:
    return {file.stem: file for file in sorted(Path(__file__).with_name("packs").glob("*.yaml"))}
