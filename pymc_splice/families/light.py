"""The families whose every moment is finite."""

import math
from typing import ClassVar, Self

import numpy as np
from scipy import special

from pymc_splice.families.family import Family, HazardFamily, Role
from pymc_splice.families.incomplete import log_gamma_between
from pymc_splice.families.ops import Array, quietly
from pymc_splice.families.points import Points
from pymc_splice.families.special import LOG_HALF, log_erfcx_drop, log_gammainc

_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2


class ExponentialLaw(HazardFamily):
    """S(x) = exp(-rate x)."""

    name = "exponential"
    parameters: ClassVar = {"rate": Role.RATE}
    rate: Array

    def density_formula(self, x: Points) -> Array:
        return self.ops.log(self.rate) - x.ratio(1 / self.rate)

    def log_hazard(self, x: Array) -> Array:
        return self.ops.log(self.rate) + self.ops.log(x)

    def at_log_hazard(self, log_hazard: Array) -> Array:
        return self.ops.exp(log_hazard) / self.rate

    def partial_mean_formula(self, low: Array, high: Array) -> Array:
        return GammaLaw(1.0, 1 / self.rate).partial_mean_formula(low, high)


class GammaLaw(Family):
    """f(x) proportional to x^(shape - 1) exp(-x / scale)."""

    name = "gamma"
    parameters: ClassVar = {"shape": Role.SHAPE, "scale": Role.SCALE}
    slope_parameter = "scale"
    shape: Array
    scale: Array

    def density_formula(self, x: Points) -> Array:
        constant = self.ops.gammaln(self.shape) + self.ops.log(self.scale)
        return (self.shape - 1) * x.log_ratio(self.scale) - x.ratio(self.scale) - constant

    def cdf_formula(self, x: Array) -> Array:
        log_ratio = Points(self.ops, x).log_ratio(self.scale)
        return log_gammainc(self.ops, self.shape, log_ratio, upper=False)

    def survival_formula(self, x: Array) -> Array:
        log_ratio = Points(self.ops, x).log_ratio(self.scale)
        return log_gammainc(self.ops, self.shape, log_ratio, upper=True)

    def partial_mean_formula(self, low: Array, high: Array) -> Array:
        size_biased = GammaLaw(self.shape + 1, self.scale)
        return np.log(self.shape * self.scale) + size_biased.log_probability(low, high)

    def match_slope(self, threshold: Array, log_slope: Array) -> Self:
        return type(self)(self.shape, threshold / (self.shape - 1 - log_slope), ops=self.ops)

    @quietly
    def solve(self, log_cdf: Array, log_survival: Array) -> np.ndarray:
        x = self.scale * self.ops.branch(
            log_cdf < LOG_HALF,
            lambda shape, log_cdf, _: special.gammaincinv(shape, np.exp(log_cdf)),
            lambda shape, _, log_survival: special.gammainccinv(shape, np.exp(log_survival)),
            self.shape,
            log_cdf,
            log_survival,
        )
        # SciPy's inverses need a probability that has not underflowed.
        smaller = np.minimum(log_cdf, log_survival)
        underflowed = (smaller < -700) & (smaller > -np.inf)
        return self.ops.mend(x, underflowed, lambda: Family.solve(self, log_cdf, log_survival))


class WeibullLaw(HazardFamily):
    """S(x) = exp(-(x / scale)^shape)."""

    name = "weibull"
    parameters: ClassVar = {"shape": Role.SHAPE, "scale": Role.SCALE}
    slope_parameter = "scale"
    shape: Array
    scale: Array

    def density_formula(self, x: Points) -> Array:
        k, b = self.shape, self.scale
        return self.ops.log(k / b) + (k - 1) * x.log_ratio(b) - x.power(k, b)

    def log_hazard(self, x: Array) -> Array:
        return self.shape * Points(self.ops, x).log_ratio(self.scale)

    def at_log_hazard(self, log_hazard: Array) -> Array:
        return self.ops.exp(self.ops.log(self.scale) + log_hazard / self.shape)

    def partial_mean_formula(self, low: Array, high: Array) -> Array:
        ends = self.log_hazard(low), self.log_hazard(high)
        return np.log(self.scale) + log_gamma_between(1 + 1 / self.shape, *ends)

    def match_slope(self, threshold: Array, log_slope: Array) -> Self:
        k = self.shape
        scale = threshold * self.ops.exp(-self.ops.log1p(-(1 + log_slope) / k) / k)
        return type(self)(k, scale, ops=self.ops)


class LognormalLaw(Family):
    """log X is normal, with mean mu and standard deviation sigma."""

    name = "lognormal"
    parameters: ClassVar = {"mu": Role.LOG_SCALE, "sigma": Role.SHAPE}
    slope_parameter = "mu"
    mu: Array
    sigma: Array

    def density_formula(self, x: Points) -> Array:
        constant = self.ops.log(self.sigma) + _LOG_ROOT_TWO_PI
        return -x.squared_log_gap(self.mu) / (2 * self.sigma**2) - x.log_ratio(1.0) - constant

    def cdf_formula(self, x: Array) -> Array:
        return self.ops.log_ndtr((self.ops.log(x) - self.mu) / self.sigma)

    def survival_formula(self, x: Array) -> Array:
        return self.ops.log_ndtr((self.mu - self.ops.log(x)) / self.sigma)

    def partial_mean_formula(self, low: Array, high: Array) -> Array:
        size_biased = LognormalLaw(self.mu + self.sigma**2, self.sigma)
        return self.mu + self.sigma**2 / 2 + size_biased.log_probability(low, high)

    def match_slope(self, threshold: Array, log_slope: Array) -> Self:
        mu = self.ops.log(threshold) + (1 + log_slope) * self.sigma**2
        return type(self)(mu, self.sigma, ops=self.ops)

    @quietly
    def solve(self, log_cdf: Array, log_survival: Array) -> np.ndarray:
        z = special.ndtri_exp(np.minimum(log_cdf, log_survival))
        return np.exp(self.mu + self.sigma * np.where(log_cdf < log_survival, z, -z))


class InverseGaussianLaw(Family):
    """f(x) proportional to x^(-3/2) exp(-shape (x - mean)^2 / (2 mean^2 x)).

    Despite its name, `shape` (often written lambda) is in the units of the claims.
    """

    name = "inverse_gaussian"
    parameters: ClassVar = {"mean": Role.SCALE, "shape": Role.SCALE}
    mean: Array
    shape: Array

    def density_formula(self, x: Points) -> Array:
        spread = x.ratio(self.mean) - 2 + x.inverse_ratio(self.mean)
        constant = self.ops.log(self.shape) / 2 - _LOG_ROOT_TWO_PI
        return constant - 1.5 * x.log_ratio(1.0) - self.shape / (2 * self.mean) * spread

    def cdf_formula(self, x: Array) -> Array:
        is_cdf, log_tail = self._nearer_tail(x)
        return self.ops.branch(is_cdf, lambda same: same, self.ops.log1mexp, log_tail)

    def survival_formula(self, x: Array) -> Array:
        is_cdf, log_tail = self._nearer_tail(x)
        return self.ops.branch(is_cdf, self.ops.log1mexp, lambda same: same, log_tail)

    def partial_mean_formula(self, low: Array, high: Array) -> Array:
        # The size-biased law is that of mean^2 / X.
        return np.log(self.mean) + self.log_probability(self.mean**2 / high, self.mean**2 / low)

    def _nearer_tail(self, x: Array) -> tuple[Array, Array]:
        # In erfcx, the two normal cdfs share one exponent, and exp(2 shape / mean) cannot overflow.
        ops = self.ops
        root = ops.sqrt(self.shape / 2) / ops.sqrt(x)
        y = root * (x / self.mean - 1)
        is_cdf = y < -0.5
        log_bracket = ops.branch(
            is_cdf,
            lambda y, step: ops.log(ops.erfcx(-y) + ops.erfcx(y + step)),
            lambda y, step: log_erfcx_drop(ops, y, step),
            y,
            2 * root,
        )
        return is_cdf, log_bracket - y**2 + LOG_HALF
