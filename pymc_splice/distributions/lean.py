"""A splice's log density as a small graph, since NUTS spends most of a short run compiling.

The families guard every formula against amounts outside their support. Here each formula is asked
only on its own side of the threshold, so one guard serves them all.
"""

from collections.abc import Callable
from copy import copy
from functools import partial
from typing import cast

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad

from pymc_splice.distributions.tensor_ops import TENSOR, TensorOps
from pymc_splice.families.conditioned import Conditioned
from pymc_splice.families.family import Family
from pymc_splice.families.law import Law
from pymc_splice.families.ops import Array
from pymc_splice.families.points import Points
from pymc_splice.families.special import log_lower_gamma, log_upper_gamma
from pymc_splice.families.spliced import SplicedLaw


def _by_differences(function: Callable[[Array, Array], Array], a: Array, x: Array) -> Array:
    """function(a, x), whose derivatives in the shape are those of a parabola through three points.

    PyTensor's own are loops, which take longer to compile than all the rest.
    """
    centre = disconnected_grad(a)
    step = 1e-5 * pt.minimum(centre, pt.sqrt(centre))
    below, middle, above = (function(centre + k * step, x) for k in (-1, 0, 1))
    zero = (a - centre) / step
    return middle + zero * ((above - below) / 2 + zero * ((above + below) / 2 - middle))


class _LeanOps(TensorOps):
    gammainc = staticmethod(partial(_by_differences, pt.gammainc))
    gammaincc = staticmethod(partial(_by_differences, pt.gammaincc))

    def with_slope_of(self, value: Array, rough: Callable[[], Array]) -> Array:
        twin = rough()
        return disconnected_grad(value) + (twin - disconnected_grad(twin))


class _OneSidedOps(_LeanOps):
    def log_gammainc(self, a: Array, log_x: Array, upper: bool) -> Array:
        """Without the complement, whose digits matter only in a difference."""
        return (log_upper_gamma if upper else log_lower_gamma)(self, a, log_x)


class _InsidePoints(Points):
    def log1p_excess(self, xi: Array, start: Array, scale: Array) -> Array:
        # Moving xi off zero spares the series that stands in there.
        xi = xi + 1e-13 * (abs(xi) < 5e-14)
        return pt.log1p((self.x - start) * (xi / scale)) / xi


class _Unguarded(Law):
    """A family with no upper end, for amounts that are known to be inside its support."""

    ops = TENSOR

    def __init__(self, family: Family, *, is_one_sided: bool) -> None:
        self.family = copy(family)
        self.family.ops = _OneSidedOps() if is_one_sided else _LeanOps()

    @property
    def tail_index(self) -> Array:
        return self.family.tail_index

    def log_density(self, x: Array) -> Array:
        return self.family.density_formula(_InsidePoints(TENSOR, x))

    def log_cdf(self, x: Array) -> Array:
        return self.family.cdf_formula(x)

    def log_survival(self, x: Array) -> Array:
        return self.family.survival_formula(x)


class _LeanSplice(SplicedLaw):
    """Only its log density and its weights hold. The threshold must be inside the bounds."""

    def log_density(self, x: Array) -> Array:
        x, threshold, body, tail = TENSOR.asarray(x), self.threshold, self.body, self.tail
        is_body = x < threshold
        is_outside = (x <= 0) if body.low is None else (x < body.low)
        family = tail.law.family if isinstance(tail.law, _Unguarded) else cast(Family, tail.law)
        is_outside |= x >= family.end
        if tail.high is not None:
            is_outside |= x > tail.high
        # A harmless stand-in on the other side keeps NaN out of the gradient.
        edge = disconnected_grad(threshold)
        below = body.law.log_density(pt.switch(is_body & ~is_outside, x, edge))
        above = tail.law.log_density(pt.switch(is_body | is_outside, edge, x))
        in_body, in_tail = self.log_weights
        value = pt.switch(
            is_body, below + (in_body - body.log_mass), above + (in_tail - tail.log_mass)
        )
        return pt.switch(is_outside, -np.inf, value)


def lean(law: Law) -> Law:
    """For its log density and weight: a smaller twin of a splice of two families, or the law."""
    if not isinstance(law, SplicedLaw):
        return law
    body, tail, low, high = law.body.law, law.tail.law, law.body.low, law.tail.high
    if not (isinstance(body, Family) and isinstance(tail, Family)) or body.has_start:
        return law
    # Only the factories keep the threshold inside the bounds.
    if not all(bound is None or isinstance(bound, float) for bound in (low, high)):
        return law
    begins_there = tail.has_start and tail.start is law.threshold
    # The tail keeps its guards if the threshold may lie before its start, or `high` past its end.
    needs_guards = high is not None or (tail.has_start and not begins_there)
    above = tail if needs_guards else _Unguarded(tail, is_one_sided=True)
    below = _Unguarded(body, is_one_sided=low is None)
    twin = _LeanSplice(below, above, law.threshold, law.join, law.free_weight, low=low, high=high)
    if begins_there:
        twin.tail = Conditioned(above, None, high)
    return twin
