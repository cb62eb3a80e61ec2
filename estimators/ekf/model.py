"""What the extended Kalman filter keeps and knows.

The states are the SoC; the current sensor's offset; the charge that an ampere moves and the
resistance, each as a share more than nominal; the model's slow error in volts; then the cell's
own: hysteresis, diffusion and RC pairs; and last the bias, the part of the error that never
averages out, from the voltage sensor and from a curve that lies a little off.
"""

import math
from typing import ClassVar

import numpy as np
from attrs import define, frozen

from cellwarden.estimators.full import Top
from cellwarden.plugins import Floats, Gauges

from .kalman import MAX_STATES, Filter

SOC, OFFSET, CAPACITY, RESISTANCE, ERROR, FIRST_OWN = range(6)


@define
class State(Filter):
    current_a: float = 0.0  # less the offset
    sure_a: float = 0.0  # its size, less what the offset may still hide
    surface_soc: float = 0.0
    fuller_soc: float = 0.0
    emptier_soc: float = 0.0
    load_v: float = 0.0  # the voltage that the model loses to the load
    strain_v: float = 0.0  # its recent size
    doubt_variance: float = 0.0  # of one reading, given the states
    rejected_s: float = 0.0
    rejected: int = 0
    usual_dt_s: float = 0.0
    # Counted SoC and time run on from the start. A mark is where they stood at an end of the curve.
    swing_soc: float = 0.0
    age_s: float = 0.0
    looked_at_soc: float = math.inf
    mark_soc: float = math.nan
    mark_swing_soc: float = 0.0
    mark_s: float = 0.0
    far_mark_soc: float = math.nan
    far_swing_soc: float = 0.0
    far_s: float = 0.0
    swing_share: float = 0.0  # the state CAPACITY, as the last whole swing measured it
    swing_trust: float = 0.0
    adopted_sigma: float = 1.0  # of the measured resistance that it last looked at
    charging_s: float = 0.0  # since it last looked for the end of a charge
    suspect: bool = False
    first_sigma: float = 0.0
    counted_soc: float = 0.0  # the first guess, counted forward
    waking_s: float = 0.0  # until the start is made again

    state_version: ClassVar[int] = 2

    @staticmethod
    def upgrade(fields: dict[str, Floats], _: int) -> dict[str, Floats]:
        """Version 1 had no bias, and kept a floor under its sigma instead."""
        fields = {
            key: old for key, old in fields.items() if key not in ("least_slope", "least_sigma")
        }
        for key, old in fields.items():
            if old.ndim == 2:
                fields[key] = np.pad(old, [(0, 0), (0, MAX_STATES if key == "covariance" else 1)])
        return fields


@frozen(kw_only=True)
class Tuning:
    """Variances, unless named otherwise. Those `per_cycle` grow with the SoC moved."""

    voltage: float
    current: float
    soc_per_s: float
    rc_per_s: float
    first_rc: float
    offset: float
    offset_per_s: float
    capacity: float
    capacity_per_cycle: float
    resistance: float
    resistance_per_cycle: float
    error: float
    bias: float
    borrowed: float  # what another cell's curve adds to the SoC's, half full
    error_share: float  # of the load's voltage, that the model's slow error grows by
    error_soc: float  # the SoC over which that error is forgotten
    quick_share: float  # the same for its quick error
    quick_s: float
    history_a: float  # how large the current before waking may have been
    slope_soc: float  # the least half-width over which the OCV's slope is taken
    gate: float
    evidence: float
    guessed_by_voltage: bool
    plain: bool


@frozen(kw_only=True)
class Model:
    gauges: Gauges
    fuller: Gauges
    emptier: Gauges
    capacity_ah: float
    gasses: bool
    hysteresis: int  # the index of each state; one that the cell lacks has 0
    diffusion: int
    first_rc: int
    bias: int
    size: int
    tuning: Tuning
    top: Top
