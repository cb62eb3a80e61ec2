"""Neural estimators."""

from cellwarden.plugins import Estimator

from .inputs import Run
from .learning import Learned, learn
from .options import Mlp, Network, Rbf

NETWORKS: list[type[Estimator]] = [Rbf, Mlp]

__all__ = ["NETWORKS", "Learned", "Mlp", "Network", "Rbf", "Run", "learn"]
