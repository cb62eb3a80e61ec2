"""Feed-forward and cascade networks of tanh units, trained by Levenberg-Marquardt."""

import itertools
from collections.abc import Sequence

import numpy as np
from attrs import frozen

from cellwarden.plugins import Floats

from .robust import trust

MOST_UNITS = 80
REWEIGH_EPOCHS = 10
FIRST_DAMPING, LEAST_DAMPING, MOST_DAMPING = 1e-3, 1e-12, 1e10
LEAST_GRADIENT = 1e-9


@frozen
class Layer:
    """Nodes `start` to `end` read nodes `first` to `start`. The inputs are the first nodes.

    From `offset` in the coefficients, each node has its weights and then its bias.
    """

    first: int
    start: int
    end: int
    offset: int

    @property
    def span(self) -> slice:
        size = (self.end - self.start) * (self.start - self.first + 1)
        return slice(self.offset, self.offset + size)

    def matrix(self, coefficients: Floats) -> Floats:
        return coefficients[self.span].reshape(self.end - self.start, -1)


def layers(sizes: Sequence[int], cascade: bool) -> tuple[Layer, ...]:
    """For `sizes` from inputs to outputs. In a cascade, a layer reads all that come before it."""
    edges = [0, *itertools.accumulate(sizes)]
    found: list[Layer] = []
    for before, start, end in zip(edges, edges[1:], edges[2:], strict=False):
        found.append(
            Layer(0 if cascade else before, start, end, found[-1].span.stop if found else 0)
        )
    return tuple(found)


def _nodes(wiring: Sequence[Layer], coefficients: Floats, points: Floats) -> Floats:
    """One row for each node; the last is the output, which is linear."""
    nodes = np.empty((wiring[-1].end, len(points)))
    nodes[: wiring[0].start] = points.T
    for layer in wiring:
        matrix = layer.matrix(coefficients)
        total = matrix[:, :-1] @ nodes[layer.first : layer.start] + matrix[:, -1:]
        nodes[layer.start : layer.end] = total if layer is wiring[-1] else np.tanh(total)
    return nodes


def _jacobian(wiring: Sequence[Layer], coefficients: Floats, nodes: Floats) -> Floats:
    """Of the output, by back-propagation: one row for each coefficient."""
    jacobian, slopes = np.empty((len(coefficients), nodes.shape[1])), np.zeros_like(nodes)
    slopes[-1] = 1
    for layer in reversed(wiring):
        own, read = slice(layer.start, layer.end), slice(layer.first, layer.start)
        slope = slopes[own] if layer is wiring[-1] else slopes[own] * (1 - nodes[own] ** 2)
        block = jacobian[layer.span].reshape(len(slope), -1, nodes.shape[1])
        np.multiply(slope[:, None], nodes[read], out=block[:, :-1])
        block[:, -1] = slope
        slopes[read] += layer.matrix(coefficients)[:, :-1].T @ slope
    return jacobian


@frozen(eq=False)
class Perceptron:
    hidden: tuple[int, ...]
    cascade: bool
    coefficients: Floats

    def wiring(self, inputs: int) -> tuple[Layer, ...]:
        return layers((inputs, *self.hidden, 1), self.cascade)

    def __call__(self, points: Floats) -> Floats:
        return np.asarray(_nodes(self.wiring(points.shape[1]), self.coefficients, points)[-1])

    def suits(self, inputs: int) -> bool:
        fits = min(self.hidden, default=0) > 0 and sum(self.hidden) <= MOST_UNITS
        return fits and self.coefficients.shape == (self.wiring(inputs)[-1].span.stop,)


def fit_perceptron(
    points: Floats,
    soc: Floats,
    hidden: tuple[int, ...],
    cascade: bool,
    epochs: int,
    ridge: float,
    random: np.random.Generator,
) -> Perceptron:
    """Minimise the weighted mean squared error plus `ridge` times the squared coefficients."""
    wiring = layers((points.shape[1], *hidden, 1), cascade)
    coefficients = random.normal(0, 0.3, wiring[-1].span.stop)
    coefficients[wiring[-1].span] *= 0.1
    identity, damping = np.eye(len(coefficients)), FIRST_DAMPING
    root = np.ones(len(soc))

    def assess(trial: Floats) -> tuple[float, Floats]:
        nodes = _nodes(wiring, trial, points)
        return float(np.mean((root * (nodes[-1] - soc)) ** 2) + ridge * trial @ trial), nodes

    cost, nodes = assess(coefficients)
    for epoch in range(1, epochs + 1):
        if epoch % REWEIGH_EPOCHS == 0:
            root[:] = np.sqrt(trust(nodes[-1] - soc))
            cost, nodes = assess(coefficients)
        jacobian = _jacobian(wiring, coefficients, nodes)
        jacobian *= root
        gradient = jacobian @ (root * (nodes[-1] - soc)) / len(soc) + ridge * coefficients
        if np.abs(gradient).max() < LEAST_GRADIENT:
            break
        curvature = jacobian @ jacobian.T / len(soc)
        while damping <= MOST_DAMPING:
            trial = coefficients - np.linalg.solve(
                curvature + (ridge + damping) * identity, gradient
            )
            trial_cost, trial_nodes = assess(trial)
            if trial_cost < cost:
                coefficients, cost, nodes = trial, trial_cost, trial_nodes
                damping = max(damping / 10, LEAST_DAMPING)
                break
            damping *= 10
        else:
            break
    return Perceptron(hidden, cascade, coefficients)
