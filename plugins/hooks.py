"""The hooks that a plugin may implement. Each returns a list of what it brings."""

from collections.abc import Iterable

import pluggy

from .contract import Balancer, Chemistry, Estimator, Strategy
from .log_format import LogFormat

hookspec = pluggy.HookspecMarker("cellwarden")
hookimpl = pluggy.HookimplMarker("cellwarden")


@hookspec
def cellwarden_chemistries() -> Iterable[Chemistry]:
    """Chemistries, as `Chemistry` objects."""
    return ()


@hookspec
def cellwarden_estimators() -> Iterable[type[Estimator]]:
    """Estimators, as subclasses of `Estimator`."""
    return ()


@hookspec
def cellwarden_balancers() -> Iterable[type[Balancer]]:
    """Balancers, as subclasses of `Balancer`."""
    return ()


@hookspec
def cellwarden_strategies() -> Iterable[type[Strategy]]:
    """Balancing strategies, as subclasses of `Strategy`."""
    return ()


@hookspec
def cellwarden_log_formats() -> Iterable[LogFormat]:
    """Formats for `read_log`, as `LogFormat` objects."""
    return ()
