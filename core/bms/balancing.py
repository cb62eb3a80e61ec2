"""The BMS's side of balancing: its strategy, and what it believes that its balancer does."""

import math

from cellwarden.core import kernels
from cellwarden.core.descriptor.sections import Balancing
from cellwarden.engine.memory import NOTHING, Call
from cellwarden.plugins import Battery, BmsKernel, Channel, Rows, String
from cellwarden.plugins.contract import NoParameters
from cellwarden.plugins.errors import under


def build_strategy(
    balancing: Balancing | None, battery: Battery, string: String
) -> tuple[Call, Call]:
    if balancing is None or balancing.strategy is None:
        return NOTHING, NOTHING
    strategy, owner = balancing.strategy, f"strategy {balancing.strategy.kind!r}"
    with under("balancer", "strategy"):
        kernel = kernels.ask(owner, BmsKernel, strategy.kernel, battery, balancing.balancer)
    states = kernels.state_rows(owner, kernel.state or NoParameters, object, battery.series)
    return (
        kernels.over_groups(owner, kernel, states, string),
        kernels.over_string(owner, kernel, states, string),
    )


def allow_for_balancer(
    balancer: Call, channels: Rows[Channel], string: String, dt_s: float
) -> None:
    groups, mean_v = string.groups, string.status.mean_voltage_v
    if math.isnan(mean_v):
        return
    for s in range(len(groups)):
        voltage_v = groups[s].voltage_v
        channels[s].command = groups[s].command
        channels[s].source_v = mean_v if math.isnan(voltage_v) else voltage_v
    balancer(dt_s)
    for s in range(len(groups)):
        groups[s].balancer_current_a = channels[s].current_a
        groups[s].current_a += channels[s].current_a
