"""All that a plugin's author needs: hooks, the cell model and the kernel contract."""

from cellwarden.engine.errors import CellwardenError, PluginError
from cellwarden.engine.records import Floats, Rows, copy_fields, lasting, single, vector

from .ageing import Ageing
from .cell import CellModel, Charging, Diffusion, Hysteresis, Limit, Limits, RcPair, Thermal
from .cell_file import load_cell
from .contract import (
    CONTRACT_VERSION,
    AgeingKernel,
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
    Wear,
)
from .curves import Gauge, read_gauge
from .diffusion import refilled
from .errors import InputError
from .gauges import Gauges, read_gauges
from .hooks import hookimpl
from .log_format import LogFormat
from .options import option
from .registry import load_strategy, register, unregister
from .schema import celsius, fraction, non_negative, positive
from .table import Table, look_up, soc_at

__all__ = [
    "CONTRACT_VERSION",
    "Ageing",
    "AgeingKernel",
    "Balancer",
    "BalancerKernel",
    "Battery",
    "BmsKernel",
    "Cell",
    "CellKernel",
    "CellModel",
    "CellwardenError",
    "Channel",
    "Charging",
    "Chemistry",
    "Diffusion",
    "Estimate",
    "Estimator",
    "Floats",
    "Gauge",
    "Gauges",
    "Group",
    "Hysteresis",
    "InputError",
    "Limit",
    "Limits",
    "LogFormat",
    "Physics",
    "PluginError",
    "RcPair",
    "Rows",
    "Status",
    "Strategy",
    "String",
    "Table",
    "Thermal",
    "Wear",
    "celsius",
    "copy_fields",
    "fraction",
    "hookimpl",
    "lasting",
    "load_cell",
    "load_strategy",
    "look_up",
    "non_negative",
    "option",
    "positive",
    "read_gauge",
    "read_gauges",
    "refilled",
    "register",
    "single",
    "soc_at",
    "unregister",
    "vector",
]
