"""Conformance checks for a plugin's own tests. Each raises `AssertionError`, or returns nothing."""

from cellwarden.lab.conformance import (
    check_balancer,
    check_chemistry,
    check_estimator,
    check_strategy,
)

__all__ = ["check_balancer", "check_chemistry", "check_estimator", "check_strategy"]
