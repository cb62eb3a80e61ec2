"""All that a plugin's author needs: hooks, the cell model and the kernel contract."""

from .cell import CellModel, Diffusion, Hysteresis, Limit, Limits, RcPair, Thermal
from .cell_file import load_cell
from .contract import (
    CONTRACT_VERSION,
    Balancer,
    BalancerKernel,
    Battery,
    BmsKernel,
    Cell,
    CellKernel,
    Channel,
    Chemistry,
    Estimate,
    Estimator,
    Group,
    Physics,
    Status,
    Strategy,
    String,
)
from .engine.records import Floats, Rows, single, vector
from .errors import CellwardenError, InputError, PluginError
from .gauges import Gauges, read_gauges
from .hooks import hookimpl
from .registry import register, unregister
from .schema import celsius, fraction, non_negative, positive
from .table import Table, look_up, soc_at

__all__ = [
    "CellModel",
    "Diffusion",
    "Hysteresis",
    "Limit",
    "Limits",
    "RcPair",
    "Thermal",
    "load_cell",
    "CONTRACT_VERSION",
    "Balancer",
    "BalancerKernel",
    "Battery",
    "BmsKernel",
    "Cell",
    "CellKernel",
    "Channel",
    "Chemistry",
    "Estimate",
    "Estimator",
    "Group",
    "Physics",
    "Status",
    "Strategy",
    "String",
    "Floats",
    "Rows",
    "single",
    "vector",
    "CellwardenError",
    "InputError",
    "PluginError",
    "Gauges",
    "read_gauges",
    "hookimpl",
    "register",
    "unregister",
    "celsius",
    "fraction",
    "non_negative",
    "positive",
    "Table",
    "look_up",
    "soc_at",
]
