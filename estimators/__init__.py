"""The built-in estimators."""

from cellwarden.plugins import Estimator, hookimpl

from .coulomb import Coulomb
from .ekf import Ekf
from .networks import NETWORKS
from .ocv import Ocv


@hookimpl
def cellwarden_estimators() -> list[type[Estimator]]:
    return [Coulomb, Ocv, Ekf, *NETWORKS]
