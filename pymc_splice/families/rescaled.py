"""A law in other money."""

import numpy as np

from pymc_splice.families.law import Law
from pymc_splice.families.ops import Array


class Rescaled(Law):
    """The law of `factor` times a loss. NumPy only."""

    def __init__(self, law: Law, factor: Array) -> None:
        self.law = law
        self.factor = factor

    @property
    def tail_index(self) -> Array:
        return self.law.tail_index

    def log_density(self, x: Array) -> Array:
        return self.law.log_density(x / self.factor) - np.log(self.factor)

    def log_cdf(self, x: Array) -> Array:
        return self.law.log_cdf(x / self.factor)

    def log_survival(self, x: Array) -> Array:
        return self.law.log_survival(x / self.factor)

    def log_probability(self, low: Array | None, high: Array | None) -> Array:
        return self.law.log_probability(*self._unscaled(low, high))

    def log_partial_mean(self, low: Array | None, high: Array | None) -> np.ndarray:
        return self.law.log_partial_mean(*self._unscaled(low, high)) + np.log(self.factor)

    def invert(self, log_cdf: Array, log_survival: Array) -> Array:
        return self.law.invert(log_cdf, log_survival) * self.factor

    def _unscaled(self, *ends: Array | None) -> list[Array | None]:
        return [None if end is None else end / self.factor for end in ends]
