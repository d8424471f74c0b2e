"""Laws that are made from others: by a shift, or as a mixture."""

from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np

from pymc_splice.families.law import Law
from pymc_splice.families.ops import Array, quietly


class ShiftedLaw(Law):
    """The law of X + shift, where X is above zero and the shift is not below it."""

    def __init__(self, law: Law, shift: Array) -> None:
        self.ops, self.law, self.shift = law.ops, law, shift

    @property
    def tail_index(self) -> Array:
        return self.law.tail_index

    def log_density(self, x: Array) -> Array:
        return self.law.log_density(x - self.shift)

    def log_cdf(self, x: Array) -> Array:
        return self.law.log_cdf(x - self.shift)

    def log_survival(self, x: Array) -> Array:
        return self.law.log_survival(x - self.shift)

    def invert(self, log_cdf: Array, log_survival: Array) -> Array:
        return self.law.invert(log_cdf, log_survival) + self.shift


class MixtureLaw(Law):
    """Each law with its weight. NumPy only."""

    def __init__(self, laws: Sequence[Law], weights: Sequence[Array]) -> None:
        self.parts = list(zip(laws, weights, strict=True))

    @property
    def tail_index(self) -> Array:
        return reduce(
            np.maximum, (np.where(w > 0, law.tail_index, -np.inf) for law, w in self.parts)
        )

    @property
    def has_infinite_mean(self) -> np.ndarray:
        return reduce(np.logical_or, (law.has_infinite_mean & (w > 0) for law, w in self.parts))

    def log_density(self, x: Array) -> Array:
        return self._mean(lambda law: law.log_density(x))

    def log_cdf(self, x: Array) -> Array:
        return self.log_probability(None, x)

    def log_survival(self, x: Array) -> Array:
        return self.log_probability(x, None)

    def log_probability(self, low: Array | None, high: Array | None) -> Array:
        return np.minimum(self._mean(lambda law: law.log_probability(low, high)), 0.0)

    def log_partial_mean(self, low: Array | None, high: Array | None) -> np.ndarray:
        return self._mean(lambda law: law.log_partial_mean(low, high))

    @quietly
    def _mean(self, log_figure: Callable[[Law], Array]) -> np.ndarray:
        terms = (np.where(w > 0, np.log(w) + log_figure(law), -np.inf) for law, w in self.parts)
        return reduce(np.logaddexp, terms)
