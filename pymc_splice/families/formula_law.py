"""A law that is known only by its formulas. Its tail index and far tail are found numerically."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from pymc_splice.families.formula import Formula
from pymc_splice.families.law import Law
from pymc_splice.families.ops import NUMPY, Array, Ops, quietly

# The tail's slope is read at these multiples of the law's scale, as far as its formula holds.
_RUNGS = (1e2, 1e4, 1e8, 1e16, 1e32, 1e64, 1e100)
# Beyond any currency's amounts, for a law whose scale is not known.
_UNKNOWN_SCALE = 1e13
# Below this, a log survival that was taken from the cdf has too few digits left.
_FEW_DIGITS = -18.0
_NODES, _WEIGHTS = np.polynomial.laguerre.laggauss(8)


class FormulaLaw(Law):
    """Each formula takes x and then the values. "log_cdf" may be left out."""

    def __init__(
        self,
        formulas: Mapping[str, Formula],
        values: Sequence[Array],
        ops: Ops = NUMPY,
        scale: Array = _UNKNOWN_SCALE,
    ) -> None:
        self.formulas, self.values, self.ops, self.scale = formulas, values, ops, scale

    def log_density(self, x: Array) -> Array:
        return self._at("log_density", x)

    @quietly
    def log_cdf(self, x: Array) -> Array:
        if "log_cdf" not in self.formulas:
            return self.ops.log1mexp(self.log_survival(x))
        return self._at("log_cdf", x)

    @quietly
    def log_survival(self, x: Array) -> Array:
        value = self.ops.minimum(self._at("log_survival", x), 0.0)
        if self.ops is not NUMPY:
            return value
        value = self._refined(value, x)
        return NUMPY.mend(value, ~(value > -np.inf), lambda: self._past_overflow(value, x))

    @property
    def tail_index(self) -> Array:
        return self._power_tail[0]

    @cached_property
    @quietly
    def _power_tail(self) -> tuple[Array, Array, Array]:
        """The tail index, and the farthest x at which the formula holds, with log(x f(x)) there."""
        ops, points = self.ops, [self.scale * rung for rung in _RUNGS]
        heights = [self.log_density(x) + ops.log(x) for x in points]
        index, edge, top, previous = 0.0, points[0], heights[0], np.inf
        for j, (near, far) in enumerate(pairwise(_RUNGS)):
            exponent = (heights[j] - heights[j + 1]) / np.log(far / near)
            holds = abs(exponent) < np.inf
            # An exponent that keeps growing is that of a light tail.
            is_power = (exponent > 0) & (exponent < 1.2 * previous)
            index = ops.where(holds, ops.where(is_power, 1 / exponent, 0.0), index)
            edge, top = ops.where(holds, points[j + 1], edge), ops.where(holds, heights[j + 1], top)
            previous = exponent
        return index, edge, top

    def _at(self, name: str, x: Array) -> Array:
        return self.formulas[name](self.ops, self.ops.asarray(x), *self.values)

    def _refined(self, log_survival: np.ndarray, x: Array) -> np.ndarray:
        return log_survival

    def _past_overflow(self, value: np.ndarray, x: Array) -> np.ndarray:
        """A power tail goes on where its formula overflows, or an infinite mean would be lost."""
        index, edge, top = self._power_tail
        beyond = top + np.log(index) - np.log(x / edge) / index
        value = np.where(np.isnan(value) & (x > self.scale * _RUNGS[0]), -np.inf, value)
        return np.where((index > 0) & (x > edge), beyond, value)


class DerivedLaw(FormulaLaw):
    """From PyMC's logp and logcdf. It may reach below zero, and its survival may be 1 - cdf."""

    def log_cdf(self, x: Array) -> Array:
        value = super().log_cdf(x)
        return self.ops.where(self.ops.isnan(value) & (x > self.scale), 0.0, value)

    @quietly
    def invert(self, log_cdf: Array, log_survival: Array) -> Array:
        above = self.solve(log_cdf, log_survival)
        is_negative = log_cdf < self.log_cdf(-1e-300)
        return NUMPY.mend(above, is_negative, lambda: -_Mirrored(self).solve(log_survival, log_cdf))

    def _refined(self, log_survival: np.ndarray, x: Array) -> np.ndarray:
        is_far = (log_survival < _FEW_DIGITS) & (x > 0)
        return NUMPY.branch(
            is_far, self._by_density, lambda same, *_: same, log_survival, x, *self.values
        )

    def _by_density(self, plain: np.ndarray, x: Array, *values: Array) -> np.ndarray:
        """The integral of the density beyond x, by Gauss and Laguerre's rule in log x."""

        def height(step: Array) -> Array:
            return self.formulas["log_density"](NUMPY, x * np.exp(step), *values) + step

        here = height(0.0)
        rate = (here - height(1e-6)) / 1e-6
        pairs = zip(_NODES, _WEIGHTS, strict=True)
        total = sum(w * np.exp(np.minimum(height(t / rate) - here + t, 30)) for t, w in pairs)
        found = here + np.log(x * total / rate)
        return np.where(found < _FEW_DIGITS + 1, found, plain)


@dataclass
class _Mirrored(Law):
    """The law of -X, for its quantiles."""

    law: Law
    tail_index: Array = 0.0

    def log_density(self, x: Array) -> Array:
        return self.law.log_density(-x)

    def log_cdf(self, x: Array) -> Array:
        return self.law.log_survival(-x)

    def log_survival(self, x: Array) -> Array:
        return np.nan_to_num(self.law.log_cdf(-x), nan=-np.inf, neginf=-np.inf)
