"""The built-in balancers, and the strategies that command them."""

from cellwarden.plugins import Balancer, Strategy, hookimpl

from .resistor import Resistor
from .threshold import Threshold


@hookimpl
def cellwarden_balancers() -> list[type[Balancer]]:
    return [Resistor]


@hookimpl
def cellwarden_strategies() -> list[type[Strategy]]:
    return [Threshold]
