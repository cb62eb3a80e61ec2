"""What every plugin must do, as checks that its own tests can call."""

from .balancer import check_balancer
from .chemistry import check_chemistry
from .estimator import check_estimator
from .strategy import check_strategy

__all__ = ["check_balancer", "check_chemistry", "check_estimator", "check_strategy"]
