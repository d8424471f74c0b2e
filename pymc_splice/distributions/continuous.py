"""The loss laws that PyMC lacks."""

from typing import Any, ClassVar

from pymc.distributions.distribution import Continuous
from pymc.distributions.transforms import Interval, log
from pymc.logprob.transforms import Transform
from pytensor.graph.basic import Variable

from pymc_splice.compat import private
from pymc_splice.distributions.law_rv import LawRV
from pymc_splice.distributions.tensor_ops import FamilyMaker
from pymc_splice.families import heavy
from pymc_splice.families.family import Family
from pymc_splice.families.ops import Array


class FamilyRV(LawRV):
    """A random variable of one family."""


@private.default_transform.register(FamilyRV)
def _onto_support(op: FamilyRV, rv: Array) -> Transform:
    if not op.law(rv.owner.inputs).has_start:  # type: ignore[attr-defined]
        return log
    return Interval(bounds_fn=lambda *inputs: (inputs[-1], op.law(inputs).end))  # type: ignore[attr-defined]


class _FamilyDistribution(Continuous):
    family: ClassVar[type[Family]]

    @classmethod
    def rv_op(
        cls, *values: Array, size: Variable | None = None, rng: Variable | None = None
    ) -> Array:
        maker = FamilyMaker(cls.family)
        return FamilyRV.build(maker, *values, label=cls.__name__, size=size, rng=rng)

    def __init_subclass__(cls) -> None:
        # PyMC's metaclass hides an inherited rv_op behind None.
        cls.rv_op = _FamilyDistribution.__dict__["rv_op"]  # type: ignore[method-assign]


class Burr(_FamilyDistribution):
    """The Burr (type XII) law, with survival ``(1 + (x / scale)**beta)**-alpha``.

    Its mean is infinite when ``alpha * beta <= 1``.

    Parameters
    ----------
    alpha, beta, scale : tensor_like of float
        Two shapes and a scale, all above zero.
    """

    family = heavy.BurrLaw

    @classmethod
    def dist(cls, alpha: Array, beta: Array, scale: Array, **kwargs: Any) -> Array:
        return super().dist([alpha, beta, scale], **kwargs)


class Lomax(_FamilyDistribution):
    """The Lomax (Pareto type II) law, with survival ``(1 + x / scale)**-alpha``.

    Parameters
    ----------
    alpha, scale : tensor_like of float
        Both above zero. The mean is infinite when ``alpha <= 1``.
    """

    family = heavy.LomaxLaw

    @classmethod
    def dist(cls, alpha: Array, scale: Array, **kwargs: Any) -> Array:
        return super().dist([alpha, scale], **kwargs)


class LogLogistic(_FamilyDistribution):
    """The log-logistic (Fisk) law, with survival ``1 / (1 + (x / scale)**beta)``.

    Parameters
    ----------
    beta, scale : tensor_like of float
        Both above zero. The scale is the median, and the mean is infinite when ``beta <= 1``.
    """

    family = heavy.LogLogisticLaw

    @classmethod
    def dist(cls, beta: Array, scale: Array, **kwargs: Any) -> Array:
        return super().dist([beta, scale], **kwargs)


class InverseWeibull(_FamilyDistribution):
    """The inverse Weibull (Frechet) law, with cdf ``exp(-(scale / x)**alpha)``.

    Parameters
    ----------
    alpha, scale : tensor_like of float
        The shape and the scale, both above zero. The mean is infinite when ``alpha <= 1``.
    """

    family = heavy.InverseWeibullLaw

    @classmethod
    def dist(cls, alpha: Array, scale: Array, **kwargs: Any) -> Array:
        return super().dist([alpha, scale], **kwargs)


class GeneralizedPareto(_FamilyDistribution):
    """The generalised Pareto law, with survival ``(1 + xi (x - start) / scale)**(-1 / xi)``.

    As the tail of `Spliced`, give it the threshold as its start.

    Parameters
    ----------
    xi : tensor_like of float
        The tail index. At zero the law is exponential, and below zero it has an upper end.
    scale : tensor_like of float
        Above zero.
    start : tensor_like of float, default 0
        The lower end.
    """

    family = heavy.GeneralizedParetoLaw

    @classmethod
    def dist(cls, xi: Array, scale: Array, start: Array = 0.0, **kwargs: Any) -> Array:
        return super().dist([xi, scale, start], **kwargs)
