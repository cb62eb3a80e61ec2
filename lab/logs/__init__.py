"""Reads the logs of cyclers, autopilots and spreadsheets into a `Trace`."""

from .log import Log
from .reading import read_log
from .writing import write_log

__all__ = ["Log", "read_log", "write_log"]
