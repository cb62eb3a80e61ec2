"""Heat capacity and cooling, from how the logged temperature follows the heat made."""

import numpy as np

from cellwarden.plugins import Floats, Thermal

from .loops import relax
from .runs import Run

TIME_CONSTANTS_S = np.geomspace(20, 50_000, 70)
LEAST_RISE_K = 0.5
LEAST_EXPLAINED = 0.6


def _columns(run: Run, heat_w: Floats, tau_s: float) -> tuple[Floats, Floats]:
    """The rise to be explained, and that for 1 K/W, less what an unknown ambient explains."""
    decay = np.exp(-run.dt_s / tau_s)
    left = np.exp(-np.cumsum(run.dt_s) / tau_s)
    rise_k = run.temperature_c - left * run.temperature_c[0]
    if run.ambient_c is not None:
        rise_k = rise_k - relax(decay, (1 - decay) * run.ambient_c)
    root = np.sqrt(run.dt_s)
    columns = np.array([rise_k, relax(decay, (1 - decay) * heat_w)]) * root
    ambient = (1 - left) * root
    columns -= np.outer(columns @ ambient, ambient) / max(ambient @ ambient, 1e-30)
    return columns[0], columns[1]


def fit_thermal(runs: list[Run], heats_w: list[Floats]) -> Thermal | None:
    """None unless the temperature moves, and the cell's own heat accounts for most of that."""
    pairs = [
        (run, heat_w)
        for run, heat_w in zip(runs, heats_w, strict=True)
        if run.has_temperature and np.ptp(run.temperature_c) > LEAST_RISE_K
    ]
    if not pairs:
        return None
    candidates = []
    for tau_s in TIME_CONSTANTS_S:
        parts = zip(*(_columns(run, heat_w, tau_s) for run, heat_w in pairs), strict=True)
        rise_k, unit_rise_k = map(np.concatenate, parts)
        k_per_w = rise_k @ unit_rise_k / max(unit_rise_k @ unit_rise_k, 1e-30)
        left_over = np.sum((rise_k - k_per_w * unit_rise_k) ** 2)
        candidates.append((left_over, tau_s, k_per_w, rise_k @ rise_k))
    left_over, tau_s, k_per_w, total = min(candidates)
    if k_per_w <= 0 or left_over > (1 - LEAST_EXPLAINED) * total:
        return None
    return Thermal(
        heat_capacity_j_per_k=float(f"{tau_s / k_per_w:.3g}"),
        to_ambient_w_per_k=float(f"{1 / k_per_w:.3g}"),
    )
