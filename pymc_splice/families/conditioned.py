"""A law given that the loss lies in a range."""

from functools import cached_property

import numpy as np

from pymc_splice.families.law import Law
from pymc_splice.families.ops import NUMPY, Array, quietly
from pymc_splice.families.special import LOG_HALF

# With less mass than this in the range, log f - log mass has lost too many digits to believe.
_LEAST_LOG_MASS = -1e8


class Conditioned(Law):
    """`law` given low <= X <= high. None leaves an end open."""

    def __init__(self, law: Law, low: Array | None, high: Array | None) -> None:
        self.ops = law.ops
        self.law = law
        self.low = low
        self.high = high

    @cached_property
    def log_mass(self) -> Array:
        """log P(low <= X <= high), or infinity, which zeroes the density, if it is untrusted."""
        log_mass = self.ops.asarray(self.law.log_probability(self.low, self.high))
        return self.ops.where(log_mass > _LEAST_LOG_MASS, log_mass, np.inf)

    @property
    def tail_index(self) -> Array:
        return self.law.tail_index

    def clip(self, x: Array) -> Array:
        """The nearest point of the range."""
        x = self.ops.asarray(x)
        # where, not maximum: at a tie, the gradient must go to one side alone.
        if self.low is not None:
            x = self.ops.where(x < self.low, self.low, x)
        return x if self.high is None else self.ops.where(x > self.high, self.high, x)

    @quietly
    def log_density(self, x: Array) -> Array:
        inside = self.clip(x)
        # Only a gradient needs the clipped point, at which terms of x alone cannot be shared.
        value = self.law.log_density(x if self.ops is NUMPY else inside) - self.log_mass
        return self.ops.where((x < inside) | (x > inside), -np.inf, value)

    def log_cdf(self, x: Array) -> Array:
        return self.log_probability(None, x)

    def log_survival(self, x: Array) -> Array:
        return self.log_probability(x, None)

    @quietly
    def log_probability(self, low: Array | None, high: Array | None) -> Array:
        inside = self.law.log_probability(*self._within(low, high))
        return self.ops.minimum(inside - self.log_mass, 0.0)

    @quietly
    def log_partial_mean(self, low: Array | None, high: Array | None) -> np.ndarray:
        return self.law.log_partial_mean(*self._within(low, high)) - self.log_mass

    @quietly
    def invert(self, log_cdf: Array, log_survival: Array) -> Array:
        ops = self.ops
        below, above = log_cdf + self.log_mass, log_survival + self.log_mass
        if self.low is not None:
            below = ops.logaddexp(self.law.log_cdf(self.low), below)
        if self.high is not None:
            above = ops.logaddexp(self.law.log_survival(self.high), above)
        return self.clip(self.law.invert(*complementary(self.law, below, above)))

    def _within(self, low: Array | None, high: Array | None) -> tuple[Array | None, Array | None]:
        return (
            self.low if low is None else self.clip(low),
            self.high if high is None else self.clip(high),
        )


def complementary(law: Law, log_cdf: Array, log_survival: Array) -> tuple[Array, Array]:
    """The pair with the larger recomputed from the smaller, which holds the digits."""
    ops = law.ops
    in_lower_half = log_cdf < LOG_HALF
    other = ops.log1mexp(ops.where(in_lower_half, log_cdf, ops.minimum(log_survival, 0.0)))
    return ops.where(in_lower_half, log_cdf, other), ops.where(in_lower_half, other, log_survival)
