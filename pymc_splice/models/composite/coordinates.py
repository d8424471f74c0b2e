"""Unbounded coordinates for a model's variables."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pymc_splice.families.ops import NUMPY, Array, quietly
from pymc_splice.priors.prior import (
    GammaPrior,
    LogNormalPrior,
    NormalPrior,
    Prior,
    UniformPrior,
)
from pymc_splice.samplers.fused.symbols import Symbol

# The priors whose densities can be recorded. Any other is called on arrays.
_PLAIN_FORMULAS = (NormalPrior, LogNormalPrior, GammaPrior, UniformPrior)


@dataclass(frozen=True)
class Coordinate:
    """A variable on the real line: itself, a log distance from a bound, or a logit."""

    name: str
    prior: Prior
    low: float
    high: float

    @property
    def is_log(self) -> bool:
        return self.low == 0 and self.high == math.inf

    @property
    def is_plain(self) -> bool:
        """True if it is the variable itself, or its log."""
        return self.low in (0, -math.inf) and self.high == math.inf

    def value_at(self, z: Array) -> tuple[Array, Array]:
        """The variable, and the coordinate's log prior density."""
        if self.is_log:
            return np.exp(z), self._applied(self.prior.log_density_of_log, z)
        log_slope: Array = z
        if self.low == -math.inf:
            value, log_slope = (z, 0.0) if self.high == math.inf else (self.high - np.exp(z), z)
        elif self.high == math.inf:
            value = self.low + np.exp(z)
        else:
            log_share, width = -NUMPY.softplus(-z), self.high - self.low
            value = self.low + width * np.exp(log_share)
            log_slope = 2 * log_share - z + math.log(width)
        return value, self._applied(self.prior.log_density, value) + log_slope

    def _applied(self, density: Callable[[Array], Array], value: Array) -> Array:
        if isinstance(value, Symbol) and not isinstance(self.prior, _PLAIN_FORMULAS):
            return value.tape.elementwise(density, value)
        return density(value)

    @quietly
    def of(self, value: Array) -> np.ndarray:
        """The coordinate of a value, or 0 for one outside the bounds."""
        if self.low == -math.inf and self.high == math.inf:
            return value
        above = np.log(value - self.low) if self.low > -math.inf else 0.0
        below = np.log(self.high - value) if self.high < math.inf else 0.0
        z = below if self.low == -math.inf else above - below
        return np.where(np.isfinite(z), z, 0.0)
