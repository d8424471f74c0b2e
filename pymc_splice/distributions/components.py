"""Any PyMC distribution as a `Law`, so that it can be a body or a tail."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor.variable import TensorConstant

from pymc_splice.compat import private
from pymc_splice.distributions.bisection import bisect
from pymc_splice.distributions.law_rv import LawRV
from pymc_splice.distributions.tensor_ops import TENSOR
from pymc_splice.families import heavy, light
from pymc_splice.families.combined import ShiftedLaw
from pymc_splice.families.conditioned import Conditioned
from pymc_splice.families.family import Family
from pymc_splice.families.law import Law
from pymc_splice.families.ops import Array
from pymc_splice.families.special import LOG_HALF

_SAME_PARAMETERS = (
    (pm.Gamma, light.GammaLaw),
    (pm.Weibull, light.WeibullLaw),
    (pm.LogNormal, light.LognormalLaw),
    (pm.InverseGamma, heavy.InverseGammaLaw),
)


def as_law(dist: Array) -> tuple[Law, list[Array]]:
    """The distribution's law, and what must hold of its parameters."""
    op, inputs = dist.owner.op, dist.owner.inputs
    if isinstance(op, LawRV):
        return op.law(inputs), op.recipe.conditions(op.parameters(inputs), TENSOR)
    if (family := _own_family(dist)) is not None:
        return family, family.conditions()
    if isinstance(op, pm.Wald):
        family = light.InverseGaussianLaw(*inputs[2:4], ops=TENSOR)
        return ShiftedLaw(family, inputs[4]), [*family.conditions(), inputs[4] >= 0]
    if isinstance(op, pm.Truncated):
        base, low, high = untruncated(dist)
        law, conditions = as_law(base)
        return Conditioned(law, low, high), conditions
    return ForeignLaw(dist), []


def untruncated(dist: Array) -> tuple[Array, Array | None, Array | None]:
    """The distribution inside a ``pm.Truncated``, and its bounds."""
    *inputs, low, high = dist.owner.inputs
    base = dist.owner.op.base_rv_op.make_node(*inputs).default_output()
    return base, if_finite(low), if_finite(high)


def half_student(dist: Array) -> Array:
    """PyMC has no logcdf for a ``pm.HalfStudentT``, but has one for the whole law."""

    def logp(x: Array, nu: Array, sigma: Array) -> Array:
        return pm.logp(pm.HalfStudentT.dist(nu, sigma), x)

    def logcdf(x: Array, nu: Array, sigma: Array) -> Array:
        below = pm.logcdf(pm.StudentT.dist(nu, sigma=sigma), -pt.maximum(x, 0))
        return pt.log1mexp(pt.minimum(below - LOG_HALF, 0))

    parameters = dist.owner.op.dist_params(dist.owner)
    return pm.CustomDist.dist(*parameters, logp=logp, logcdf=logcdf, class_name="HalfStudentT")


def if_finite(bound: Array) -> Array | None:
    is_open = isinstance(bound, TensorConstant) and np.isinf(bound.data).all()
    return None if is_open else TENSOR.asarray(bound)


def _own_family(dist: Array) -> Family | None:
    """Our formulas for PyMC's loss laws, whose own log cdfs underflow in the tails."""
    op, values = dist.owner.op, dist.owner.inputs[2:]
    for theirs, ours in _SAME_PARAMETERS:
        if isinstance(op, theirs):
            return ours(*values, ops=TENSOR)
    if isinstance(op, pm.Exponential):
        return light.ExponentialLaw(1 / TENSOR.asarray(values[0]), ops=TENSOR)
    if isinstance(op, pm.Pareto):
        return heavy.ParetoLaw(values[0], start=values[1], ops=TENSOR)
    if (
        isinstance(op, pm.Wald)
        and isinstance(values[2], TensorConstant)
        and not values[2].data.any()
    ):
        return light.InverseGaussianLaw(*values[:2], ops=TENSOR)
    return None


class ForeignLaw(Law):
    """A PyMC distribution, known only through its logp and logcdf."""

    ops = TENSOR

    def __init__(self, dist: Array) -> None:
        self.dist = dist

    @property
    def tail_index(self) -> Array:
        raise NotImplementedError(f"The tail index of {self.dist.owner.op} is not known.")

    def log_density(self, x: Array) -> Array:
        return private.logprob_helper(self.dist, self._spread(x))

    def log_cdf(self, x: Array) -> Array:
        return private.logcdf_helper(self.dist, self._spread(x))

    def log_survival(self, x: Array) -> Array:
        return private.logccdf_helper(self.dist, self._spread(x))

    def invert(self, log_cdf: Array, log_survival: Array) -> Array:
        log_cdf, log_survival = self._spread(log_cdf), self._spread(log_survival)
        try:
            known = private.icdf(self.dist.owner.op, pt.exp(log_cdf), *self.dist.owner.inputs)
        except NotImplementedError:
            known = log_cdf + np.nan
        # An icdf takes a plain probability, which has lost the far tails' digits.
        is_far = (log_survival < -15) & (log_survival > -np.inf)
        is_far = is_far | ((log_cdf < -700) & (log_cdf > -np.inf))
        known = pt.switch(is_far, np.nan, known)
        x = known.type()
        too_low = pt.switch(
            log_cdf < LOG_HALF, self.log_cdf(x) < log_cdf, self.log_survival(x) > log_survival
        )
        return bisect(x, too_low, known=known)

    def _spread(self, x: Array) -> Array:
        return TENSOR.asarray(x) + pt.zeros(self.dist.shape)
