"""Neural estimators."""

from cellwarden.plugins import Estimator

NETWORKS: list[type[Estimator]] = []
