"""The terms of a log density, each as its mean over the exact claims on one side."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from pymc_splice.core.compression import node_sums
from pymc_splice.core.compression.panels import Panels
from pymc_splice.families.ops import Array
from pymc_splice.families.points import Points
from pymc_splice.models.composite.cuts import Cut
from pymc_splice.samplers.fused.ops import SYMBOLS
from pymc_splice.samplers.fused.symbols import Symbol, Tape


class MeanPoints(Points):
    """Symbols for a program whose context is a `Cut`."""

    def __init__(self, tape: Tape, panels: Panels, below: bool) -> None:
        self.ops = SYMBOLS
        self._tape, self._panels, self._below = tape, panels, below
        self._origin = panels.logs[0 if below else -1]
        table = panels.running_sums[below]
        self._sums = tape.inputs(lambda cut: table.take(cut.splits, axis=0).T[:, None], 5)
        self.count = self._sums[0]
        self._share = 1 / np.maximum(self.count, 1)

    def ratio(self, scale: Array) -> Array:
        return self._mean(1) / scale

    def inverse_ratio(self, scale: Array) -> Array:
        return self._mean(2) * scale

    def log_ratio(self, scale: Array) -> Array:
        return self._mean(3) + self._origin - np.log(scale)

    def squared_log_gap(self, centre: Array) -> Array:
        mean = self._mean(3)
        return np.maximum(self._mean(4) - mean**2, 0) + (mean + self._origin - centre) ** 2

    def power(self, exponent: Array, scale: Array) -> Array:
        return self._compiled(node_sums.EXP, exponent, np.log(scale))

    def log1p_power(self, exponent: Array, scale: Array) -> Array:
        return self._compiled(node_sums.SOFTPLUS, exponent, np.log(scale))

    def log1p_excess(self, xi: Array, start: Array, scale: Array) -> Array:
        xi = np.where(xi == 0, 1e-100, xi)
        reach = xi / scale * (self._panels.values[-1] - start)
        is_inside = (self.count == 0) | ((reach > -1) & (reach < np.inf))
        return np.where(is_inside, self._compiled(node_sums.LOG1P, xi / scale, start) / xi, np.nan)

    def term(self, function: Callable[..., Array], *parameters: Array) -> Array:
        x, weight = self._nodes
        return weighted_sum(function(x, *parameters), weight) * self._share

    @cached_property
    def _nodes(self) -> tuple[Symbol, ...]:
        def nodes(cut: Cut) -> np.ndarray:
            return self._panels.nodes(cut.splits, self._below, cut.fineness)[:, :, None]

        space = self._tape.space(lambda cut: nodes(cut).shape[1])
        return tuple(self._tape.whole(lambda cut, j=j: nodes(cut)[j], space=space) for j in (0, 1))

    def _mean(self, row: int) -> Symbol:
        return self._sums[row] * self._share

    def _compiled(self, kind: int, slope: Array, centre: Array) -> Symbol:
        def sums(cut: Cut, *both: Array) -> np.ndarray:
            arrays = [np.full(cut.z.shape[:2], v) if type(v) is float else v for v in both]
            tree = self._panels.tree(cut.fineness)
            return node_sums.sum_over_nodes(tree, cut.splits, self._below, kind, *arrays)

        return self._tape.whole(sums, slope, centre) * self._share


def weighted_sum(values: Array, weights: Array) -> Symbol:
    """The sum over nodes, in which a weightless one counts for nothing, even NaN."""
    return weights.tape.total(np.where(weights, values * weights, 0))
