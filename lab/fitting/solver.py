"""Levenberg-Marquardt on a robust loss, with the priors as further equations."""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import block_diag, cho_factor, cho_solve

from cellwarden.plugins import Floats

from .problem import Problem, Simulation, Unknowns

# A model's errors are far from independent, so each log counts as this many observations.
OBSERVATIONS_A_RUN = 500.0
OUTLIER = 3.0  # errors beyond this many times the typical one count only in proportion
LEAST_ERROR = 1e-4  # of the voltage: no log is trusted further
LONGEST_STEP = 1.0  # in e-folds
UNSEEN_HYSTERESIS = 1.2  # in e-folds above its prior
USUAL_SLIP, DISTRUSTED_SLIP, MOST_SLIP = 0.01, 0.05, 0.25


class Solver:
    def __init__(self, problem: Problem, unknowns: Unknowns, known_starts: list[bool]) -> None:
        self.problem = problem
        self._names = ["ocv", *problem.surfaces, "starts", "slips"]
        self._cuts = np.cumsum([len(unknowns[name]) for name in self._names])[:-1]
        self._x = np.concatenate([unknowns[name] for name in self._names])
        runs = len(unknowns["starts"])
        blocks = [problem.ocv.penalty, *(each.penalty for each in problem.surfaces.values())]
        penalty = block_diag(*blocks, np.zeros((1, runs)), np.eye(runs) / USUAL_SLIP)
        self._precision = penalty.T @ penalty
        self._used = problem.samples.weight > 0
        self._weight = problem.samples.weight[self._used]
        self._jacobian = np.zeros((len(self._weight), len(self._x)))
        self._damping = 30.0
        self.miscounts = np.zeros(runs)
        self._least, self._most = np.full((2, len(self._x)), [[-3.0], [3.0]])
        for name, each in problem.surfaces.items():
            self.split(self._least)[name][:] = -each.reach
            self.split(self._most)[name][:] = each.reach
        self.split(self._least)["slips"][:] = -MOST_SLIP
        self.split(self._most)["slips"][:] = MOST_SLIP
        starts = unknowns["starts"]
        self.split(self._least)["starts"][:] = np.where(known_starts, starts, 0)
        self.split(self._most)["starts"][:] = np.where(known_starts, starts, 1)
        self.now = problem.simulate(self.unknowns)
        self.information = np.zeros_like(self._precision)

    def split(self, vector: Floats) -> Unknowns:
        """Views of each table's part of a vector, or of a matrix's columns."""
        return dict(zip(self._names, np.split(vector, self._cuts, axis=-1), strict=True))

    @property
    def unknowns(self) -> Unknowns:
        return self.split(self._x)

    def _errors_v(self, simulation: Simulation) -> Floats:
        return np.asarray((simulation.voltage_v - self.problem.samples.voltage_v)[self._used])

    def _cost(self, x: Floats, errors_v: Floats, typical_v: float) -> float:
        softened = np.sqrt(1 + (errors_v / (OUTLIER * typical_v)) ** 2) - 1
        data = 2 * OUTLIER**2 * OBSERVATIONS_A_RUN * self._weight @ softened
        return float(data + x @ self._precision @ x)

    def _step(self) -> float:
        """Take one step downhill, and return what it gained for each observation."""
        errors_v = self._errors_v(self.now)
        typical_v = 1.25 * np.average(np.abs(errors_v), weights=self._weight)
        typical_v = max(typical_v, LEAST_ERROR * self.problem.ocv.prior.values[-1])
        trust = self._weight / np.sqrt(1 + (errors_v / (OUTLIER * typical_v)) ** 2)
        scale = np.zeros(len(self._used))
        scale[self._used] = np.sqrt(OBSERVATIONS_A_RUN * trust) / typical_v
        self.problem.derivatives(self.unknowns, self.now, scale, self.split(self._jacobian))
        self.information = self._jacobian.T @ self._jacobian
        gradient = self._jacobian.T @ (scale[self._used] * errors_v) + self._precision @ self._x
        free = np.where(gradient > 0, self._x > self._least, self._x < self._most)
        curvature = (self.information + self._precision)[np.ix_(free, free)]
        units = np.ones(len(self._x))
        for name in ("starts", "slips"):
            self.split(units)[name][:] = 1e3  # a point of SoC is a long way, beside an e-fold
        cost = self._cost(self._x, errors_v, typical_v)
        for _ in range(8):
            damped = curvature + np.diag(self._damping * units[free])
            step = -cho_solve(cho_factor(damped), gradient[free])
            x = self._x.copy()
            x[free] += step * min(1, LONGEST_STEP / np.abs(step).max())
            x = np.clip(x, self._least, self._most)
            trial = self.problem.simulate(self.split(x))
            if (gain := cost - self._cost(x, self._errors_v(trial), typical_v)) > 0:
                self._x, self.now, self._damping = x, trial, max(self._damping / 4, 1e-2)
                return float(gain / (OBSERVATIONS_A_RUN * self._weight.sum()))
            self._damping *= 8
        self._damping = 1.0
        return 0.0

    def _distrust_miscounts(self) -> bool:
        """Leave out a charge that is miscounted by far: it would pass for hysteresis."""
        rows, slips = self.problem.samples, self.unknowns["slips"]
        found = (np.abs(slips) > DISTRUSTED_SLIP) & (self.miscounts == 0) & (not rows.overflows)
        self.miscounts[found] = slips[found]
        self._weight[(found[rows.run] & (rows.recharged > 0))[self._used]] *= 1e-6
        if not rows.overflows and not ((self.miscounts == 0)[rows.run] * rows.recharged).any():
            # With no long charge to show it, hysteresis would soak up other errors.
            self.split(self._most)["width"][:] = UNSEEN_HYSTERESIS
            if (self._x > self._most).any():
                self._x = np.minimum(self._x, self._most)
                self.now = self.problem.simulate(self.unknowns)
        return bool(found.any())

    def trusted_s(self, run: int) -> float:
        """For how long from its start a run has been fitted."""
        rows = self.problem.samples
        before_s = rows.dt_s[(rows.run == run) & (rows.recharged == 0)].sum()
        # A run that is all one miscounted charge has nothing else to be judged by.
        return float(before_s) if self.miscounts[run] and before_s > 0 else np.inf

    def descend(self, most_steps: int) -> Iterator[int]:
        """Yields the number of each step taken, until two in a row gain little."""
        small = 0
        for step in range(most_steps):
            small = small + 1 if self._step() < 2e-3 else 0
            small *= not self._distrust_miscounts()
            yield step + 1
            if small == 2:
                return

    def level_sigma(self, name: str) -> float:
        """How uncertain a table's overall level remains, as a share of its prior's uncertainty."""
        level = np.zeros(len(self._x))
        self.split(level)[name][:] = self.problem.surfaces[name].penalty[0]
        held = 1e-6 + 1e12 * (self._least == self._most)
        curvature = self.information + self._precision + np.diag(held)
        return float(np.sqrt(level @ np.linalg.solve(curvature, level)))
