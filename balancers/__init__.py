"""The built-in balancers, and the strategies that command them."""

from cellwarden.plugins import Balancer, Strategy, hookimpl

from .burst import Burst
from .by_estimate import ByCharge, BySoc
from .capacitor import Capacitor
from .flyback import Flyback
from .resistor import Resistor
from .threshold import Threshold
from .timed import Timed


@hookimpl
def cellwarden_balancers() -> list[type[Balancer]]:
    return [Resistor, Flyback, Capacitor]


@hookimpl
def cellwarden_strategies() -> list[type[Strategy]]:
    return [Threshold, BySoc, ByCharge, Timed, Burst]
