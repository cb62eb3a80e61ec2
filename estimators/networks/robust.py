"""Keeps wrong labels, such as a slipping charge counter's, from bending a fit."""

import numpy as np

from cellwarden.plugins import Floats

LEAST_SCALE = 0.02  # of SoC: a smaller error is never an outlier


def trust(errors: Floats) -> Floats:
    """Cauchy's weights: near 1 for a usual error, and falling with the square of a large one."""
    scale = max(5 * float(np.median(np.abs(errors))), LEAST_SCALE)
    return 1 / (1 + (errors / scale) ** 2)
