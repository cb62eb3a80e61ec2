"""Self-contained HTML reports."""

from .fit import write_fit_report
from .run import write_estimate_report, write_run_report
from .sweep import write_sweep_report

__all__ = ["write_estimate_report", "write_fit_report", "write_run_report", "write_sweep_report"]
