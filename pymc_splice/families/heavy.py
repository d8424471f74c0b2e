"""The families whose tails fall like a power."""

from typing import ClassVar

import numpy as np

from pymc_splice.families.family import Family, HazardFamily, Role
from pymc_splice.families.incomplete import log_beta_between, log_gamma_between
from pymc_splice.families.light import GammaLaw, WeibullLaw
from pymc_splice.families.ops import Array, quietly
from pymc_splice.families.points import Points
from pymc_splice.families.special import expm1_over, log1p_over, log_expm1_exp, log_softplus


class _Reciprocal(Family):
    """The law of scale / Y, where Y follows a light family with this shape and scale 1."""

    parameters: ClassVar = {"shape": Role.SHAPE, "scale": Role.SCALE}
    mirrored: ClassVar[type[Family]]
    shape: Array
    scale: Array

    @property
    def mirror(self) -> Family:
        return self.mirrored(self.shape, 1.0, ops=self.ops)

    @property
    def tail_index(self) -> Array:
        return 1 / self.shape

    def cdf_formula(self, x: Array) -> Array:
        return self.mirror.survival_formula(self.scale / x)

    def survival_formula(self, x: Array) -> Array:
        return self.mirror.cdf_formula(self.scale / x)

    @quietly
    def invert(self, log_cdf: Array, log_survival: Array) -> Array:
        return self.scale / self.mirror.invert(log_survival, log_cdf)


class InverseGammaLaw(_Reciprocal):
    """f(x) proportional to x^(-shape - 1) exp(-scale / x)."""

    name = "inverse_gamma"
    mirrored = GammaLaw

    def density_formula(self, x: Points) -> Array:
        constant = self.ops.gammaln(self.shape) + self.ops.log(self.scale)
        return -(self.shape + 1) * x.log_ratio(self.scale) - x.inverse_ratio(self.scale) - constant

    def partial_mean_formula(self, low: Array, high: Array) -> Array:
        ends = np.log(self.scale / high), np.log(self.scale / low)
        constant = np.log(self.scale) - self.ops.gammaln(self.shape)
        return constant + log_gamma_between(self.shape - 1, *ends)


class InverseWeibullLaw(_Reciprocal):
    """F(x) = exp(-(scale / x)^shape)."""

    name = "inverse_weibull"
    mirrored = WeibullLaw

    def density_formula(self, x: Points) -> Array:
        k, b = self.shape, self.scale
        return self.ops.log(k / b) - (k + 1) * x.log_ratio(b) - x.power(-k, b)

    def partial_mean_formula(self, low: Array, high: Array) -> Array:
        ends = (self.shape * np.log(self.scale / x) for x in (high, low))
        return np.log(self.scale) + log_gamma_between(1 - 1 / self.shape, *ends)


class BurrLaw(HazardFamily):
    """S(x) = (1 + (x / scale)^beta)^-alpha."""

    name = "burr"
    parameters: ClassVar = {"alpha": Role.SHAPE, "beta": Role.SHAPE, "scale": Role.SCALE}
    alpha: Array
    beta: Array
    scale: Array

    @property
    def tail_index(self) -> Array:
        return 1 / (self.alpha * self.beta)

    def density_formula(self, x: Points) -> Array:
        a, b, s = self.alpha, self.beta, self.scale
        return self.ops.log(a * b / s) + (b - 1) * x.log_ratio(s) - (a + 1) * x.log1p_power(b, s)

    def log_hazard(self, x: Array) -> Array:
        log_power = self.beta * Points(self.ops, x).log_ratio(self.scale)
        return self.ops.log(self.alpha) + log_softplus(self.ops, log_power)

    def at_log_hazard(self, log_hazard: Array) -> Array:
        log_power = log_expm1_exp(self.ops, log_hazard - self.ops.log(self.alpha))
        return self.ops.exp(self.ops.log(self.scale) + log_power / self.beta)

    def partial_mean_formula(self, low: Array, high: Array) -> Array:
        a, b, s = self.alpha, self.beta, self.scale
        logits = (b * np.log(x / s) for x in (low, high))
        return np.log(a * s) + log_beta_between(1 + 1 / b, a - 1 / b, *logits)


class LomaxLaw(BurrLaw):
    """S(x) = (1 + x / scale)^-alpha."""

    name = "lomax"
    parameters: ClassVar = {"alpha": Role.SHAPE, "scale": Role.SCALE}
    beta = 1.0


class LogLogisticLaw(BurrLaw):
    """S(x) = 1 / (1 + (x / scale)^beta)."""

    name = "loglogistic"
    parameters: ClassVar = {"beta": Role.SHAPE, "scale": Role.SCALE}
    alpha = 1.0


class ParetoLaw(HazardFamily):
    """S(x) = (start / x)^alpha."""

    name = "pareto"
    parameters: ClassVar = {"alpha": Role.SHAPE}
    has_start = True
    has_log_slope = True
    alpha: Array

    @property
    def tail_index(self) -> Array:
        return 1 / self.alpha

    @property
    def log_slope(self) -> Array:
        return -(self.alpha + 1)

    def density_formula(self, x: Points) -> Array:
        return self.ops.log(self.alpha / self.start) + self.log_slope * x.log_ratio(self.start)

    def log_hazard(self, x: Array) -> Array:
        return self.ops.log(self.alpha * self.ops.log1p((x - self.start) / self.start))

    def at_log_hazard(self, log_hazard: Array) -> Array:
        return self.start * self.ops.exp(self.ops.exp(log_hazard) / self.alpha)

    def partial_mean_formula(self, low: Array, high: Array) -> Array:
        growth = expm1_over(self.ops, 1 - self.alpha, np.log1p((high - low) / low))
        return self.survival_formula(low) + np.log(self.alpha * low * growth)

    def _inside(self) -> Array:
        return 2 * self.start


class GeneralizedParetoLaw(HazardFamily):
    """S(x) = (1 + xi (x - start) / scale)^(-1 / xi), for any real xi."""

    name = "gpd"
    parameters: ClassVar = {"xi": Role.SIGNED_SHAPE, "scale": Role.SCALE}
    has_start = True
    xi: Array
    scale: Array

    @property
    def tail_index(self) -> Array:
        return self.xi

    @property
    def end(self) -> Array:
        reach = self.scale / self.ops.maximum(-self.xi, 1e-200)
        return self.ops.where(self.xi < 0, self.start + reach, np.inf)

    def density_formula(self, x: Points) -> Array:
        hazard = x.log1p_excess(self.xi, self.start, self.scale)
        return -self.ops.log(self.scale) - (1 + self.xi) * hazard

    def log_hazard(self, x: Array) -> Array:
        return self.ops.log(log1p_over(self.ops, self.xi, (x - self.start) / self.scale))

    def at_log_hazard(self, log_hazard: Array) -> Array:
        return self.start + self.scale * expm1_over(self.ops, self.xi, self.ops.exp(log_hazard))

    def partial_mean_formula(self, low: Array, high: Array) -> Array:
        # The excess over `low` is again generalised Pareto.
        scale = self.scale + self.xi * (low - self.start)
        is_open = high >= self.end
        hazard = np.where(is_open, np.inf, log1p_over(self.ops, self.xi, (high - low) / scale))
        limited = scale * expm1_over(self.ops, self.xi - 1, hazard)
        at_limit = np.where(is_open, 0.0, (high - low) * np.exp(-hazard))
        total = limited - at_limit - low * np.expm1(-hazard)
        return np.where(total > 1e-6 * limited, self.survival_formula(low) + np.log(total), np.nan)

    def _inside(self) -> Array:
        return self.start + self.scale / (1 + 2 * abs(self.xi))
