"""Tabulate peaked functions of one variable in Chebyshev panels, to integrate and invert them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from pymc_splice.families.ops import quietly

_DEGREE = 16
_NODES = chebyshev.chebpts2(_DEGREE + 1)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE)).T
_TO_ANTIDERIVATIVE = chebyshev.chebint(_TO_COEFFICIENTS, lbnd=-1, axis=1)
_WEIGHTS = _TO_ANTIDERIVATIVE.sum(axis=1)
_MOST_ROUNDS, _MOST_PANELS = 50, 10_000
# In a panel this narrow and this level, what still looks like error is rounding in the function.
_FINEST = 1e-3


@dataclass(frozen=True, eq=False)
class QuadraturePanels:
    """Rising panels, and log values at their nodes, with the axes (function, panel, node)."""

    low: np.ndarray
    high: np.ndarray
    log_values: np.ndarray

    @property
    def points(self) -> np.ndarray:
        return _points(self.low, self.high)

    @property
    def weights(self) -> np.ndarray:
        return (self.high - self.low)[:, None] / 2 * _WEIGHTS

    @quietly
    def log_integrals(self) -> np.ndarray:
        values, log_peak = _scaled(self.log_values)
        return log_peak + np.log(np.sum(values * self.weights, axis=(1, 2)))

    @quietly
    def log_beyond(self) -> np.ndarray:
        """The log of each integral past the ends, if its log goes on in a straight line."""
        outer, inner = (self.log_values[:, [0, -1], nodes] for nodes in ([0, -1], [1, -2]))
        steps = (self.high - self.low)[[0, -1]] * (_NODES[1] - _NODES[0]) / 2
        fall = (inner - outer) / steps
        beyond = np.where(fall > 1e-6, outer - np.log(fall), np.inf)
        is_nothing = outer < self.log_values.max(axis=(1, 2))[:, None] - 700
        return np.logaddexp.reduce(np.where(is_nothing, -np.inf, beyond), axis=1)

    def quantile(self, density: np.ndarray, probability: np.ndarray) -> np.ndarray:
        """Quantiles of a density that is given at the nodes."""
        half_width = (self.high - self.low) / 2
        antiderivative = density @ _TO_ANTIDERIVATIVE * half_width[:, None]
        before = np.append(0, np.cumsum(antiderivative.sum(axis=1)))
        target = np.ravel(probability) * before[-1]
        panel = np.clip(np.searchsorted(before, target) - 1, 0, len(half_width) - 1)
        coefficients, target = antiderivative[panel].T.copy(), target - before[panel]
        position = np.zeros(len(target))
        for halvings in range(1, 41):
            is_short = chebyshev.chebval(position, coefficients, tensor=False) < target
            position += np.where(is_short, 1, -1) / 2**halvings
        return (self.low[panel] + (position + 1) * half_width[panel]).reshape(np.shape(probability))


@quietly
def tabulate(
    log_functions: Callable[[np.ndarray], np.ndarray], edges: np.ndarray, tolerance: float
) -> QuadraturePanels | None:
    """Halve panels until none has an error above this share of any function's integral.

    However narrow a function's highest peak is, the nearest node stands out and draws the
    halving to it. A lower peak is found if there is an edge on it. None if rounding in the
    functions is too coarse for the halving to end.
    """
    low, high = edges[:-1], edges[1:]
    log_values = log_functions(_points(low, high))
    for _ in range(_MOST_ROUNDS):
        values, width = _scaled(log_values)[0], high - low
        error = np.abs(values @ _TO_COEFFICIENTS[:, -3:]).sum(axis=2) * width
        is_rough = error > tolerance * (values @ _WEIGHTS @ width)[:, None]
        is_finest = (np.ptp(log_values, axis=2) < 50 * _FINEST) & (width < _FINEST)
        if not (split := (is_rough & ~is_finest).any(axis=0)).any():
            break
        if len(low) > _MOST_PANELS:
            return None
        middle = (low[split] + high[split]) / 2
        halves = np.append(low[split], middle), np.append(middle, high[split])
        low, high = np.append(low[~split], halves[0]), np.append(high[~split], halves[1])
        log_values = np.hstack([log_values[:, ~split], log_functions(_points(*halves))])
    order = np.argsort(low)
    return QuadraturePanels(low[order], high[order], log_values[:, order])


def _points(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    return low[:, None] + (high - low)[:, None] * (_NODES + 1) / 2


def _scaled(log_values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    log_peak = log_values.max(axis=(1, 2))
    return np.exp(log_values - log_peak[:, None, None]), log_peak
