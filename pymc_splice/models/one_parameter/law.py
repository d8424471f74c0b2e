"""Two smooth composites whose only parameter is the threshold (Deng and Aminzadeh)."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import ClassVar

from scipy import optimize, special

from pymc_splice.families.family import Family
from pymc_splice.families.heavy import InverseGammaLaw, ParetoLaw
from pymc_splice.families.joins import JOINS
from pymc_splice.families.light import ExponentialLaw, GammaLaw
from pymc_splice.families.ops import NUMPY, Array, Ops
from pymc_splice.families.spliced import SplicedLaw


class OneParameter(ABC):
    """A body and a Pareto tail that share one normalising constant, and meet without a kink.

    With y = threshold^sign, the body's density is proportional to y^power exp(-rate y / x^sign).
    So between two claims the likelihood is a gamma kernel in y.
    """

    name: ClassVar[str]
    sign: ClassVar[int]
    # The law of the threshold under which y is gamma.
    conjugate: ClassVar[type[Family]]

    @property
    @abstractmethod
    def power(self) -> float: ...

    @abstractmethod
    def body(self, threshold: Array, ops: Ops) -> Family: ...

    @cached_property
    def rate(self) -> float:
        """Where the two sides' densities agree, once `alpha` has matched their slopes."""

        def jump(rate: float) -> float:
            body = math.exp(self.power * math.log(rate) - rate - math.lgamma(self.power))
            return body - self.sign * (self.power - rate)

        return _root(jump, *((1e-9, self.power) if self.sign > 0 else (self.power, 9.0)))

    @property
    def alpha(self) -> float:
        """The Pareto exponent. It is below one, so the mean is infinite."""
        return self.sign * (self.power - self.rate)

    @cached_property
    def weight(self) -> float:
        """The body's share."""
        return float(self.law(1.0).weight)

    def law(self, threshold: Array, ops: Ops = NUMPY) -> SplicedLaw:
        threshold = ops.asarray(threshold)
        tail = ParetoLaw(self.alpha, start=threshold, ops=ops)
        return SplicedLaw(self.body(threshold, ops), tail, threshold, JOINS["continuous"])


class ExponentialPareto(OneParameter):
    name = "exponential_pareto"
    sign = -1
    conjugate = InverseGammaLaw

    @property
    def power(self) -> float:
        return 1.0

    def body(self, threshold: Array, ops: Ops) -> Family:
        return ExponentialLaw(self.rate / threshold, ops=ops)


class InverseGammaPareto(OneParameter):
    name = "inverse_gamma_pareto"
    sign = 1
    conjugate = GammaLaw

    @cached_property
    def power(self) -> float:
        """The body's shape. Smoothness leaves it free; this equation is the paper's choice."""
        return _root(lambda shape: special.gammainc(shape + 1, shape) - shape / 2, 0.1, 0.9)

    def body(self, threshold: Array, ops: Ops) -> Family:
        return InverseGammaLaw(self.power, self.rate * threshold, ops=ops)


def _root(function: Callable[[float], float], low: float, high: float) -> float:
    return optimize.brentq(function, low, high, xtol=1e-300)


EXPONENTIAL_PARETO = ExponentialPareto()
INVERSE_GAMMA_PARETO = InverseGammaPareto()
ONE_PARAMETER = {form.name: form for form in (EXPONENTIAL_PARETO, INVERSE_GAMMA_PARETO)}
