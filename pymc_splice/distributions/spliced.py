"""The spliced distribution, built from two other PyMC distributions."""

import contextlib
from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.custom import CustomDistRV
from pymc.distributions.dist_math import check_icdf_value, check_parameters
from pymc.distributions.distribution import Distribution, SymbolicRandomVariable
from pymc.distributions.shape_utils import Size, change_dist_size, rv_size_is_none
from pymc.distributions.transforms import Interval
from pymc.logprob.transforms import Transform
from pymc.util import check_dist_not_registered
from pytensor.graph.basic import Apply, Variable
from pytensor.tensor.random.op import RandomVariable
from pytensor.tensor.random.utils import normalize_size_param
from pytensor.tensor.variable import TensorVariable

from pymc_splice.compat import private, set_label
from pymc_splice.distributions.components import ForeignLaw, as_law, half_student, if_finite
from pymc_splice.distributions.derived import derived, own_random_variables, refuse_hidden_wald
from pymc_splice.distributions.law_rv import without_nan
from pymc_splice.distributions.lean import lean
from pymc_splice.distributions.steps import mark_jumps
from pymc_splice.distributions.tensor_ops import TENSOR
from pymc_splice.errors import InputError
from pymc_splice.families.conditioned import Conditioned
from pymc_splice.families.family import Family
from pymc_splice.families.joins import Join, join_named
from pymc_splice.families.law import Law
from pymc_splice.families.ops import Array
from pymc_splice.families.spliced import BoundedSplice


class SplicedRV(SymbolicRandomVariable):
    """Passes on its last input, the draws. The others say what law those follow.

    They are the body, the tail, the threshold, the weight, `lower` and `upper`, the two bounds of
    a ``pm.Truncated``, and the size. The draws are made outside, because inside an Op the
    components would lose their parameters.
    """

    extended_signature = "(),(),(),(),(),(),(),(),[size],()->()"
    _print_name = ("Spliced", "\\operatorname{Spliced}")
    join: Join

    @classmethod
    def rv_op(
        cls, body: Array, tail: Array, *rest: Array, join: Join, size: Variable | None = None
    ) -> Array:
        size = normalize_size_param(size)
        if rv_size_is_none(size):
            size = normalize_size_param(pt.broadcast_shape(body, tail, *rest))
        # Copies, so that one distribution can serve in several places.
        body, tail = (change_dist_size(dist, (), expand=True) for dist in (body, tail))
        law, _ = spliced_law(join, body, tail, *rest)
        inputs = [body, tail, *rest, size, law.quantile(pm.Uniform.dist(size=size))]
        inner = [value.type() for value in inputs]
        op = cls(inputs=inner, outputs=[inner[-1].copy()])
        op.join = join
        if isinstance(law, Conditioned):
            set_label(op, "TruncatedSpliced")
        return op(*inputs)

    def dist_params(self, node: Apply) -> tuple[Array, ...]:
        """What the user gave, which is what PyMC prints."""
        weight = node.inputs[3:4] if self.join.has_free_weight else []
        bounds = (bound for bound in node.inputs[4:8] if if_finite(bound) is not None)
        return (*node.inputs[:3], *weight, *bounds)

    # PyTensor takes Ops with equal inner graphs for one another, whatever their joins.
    def __eq__(self, other: object) -> bool:
        return self is other

    def __hash__(self) -> int:
        return id(self)


class Spliced(Distribution):
    r"""One distribution below a threshold, and another above it.

    .. math::

        f(x) = \begin{cases}
            p \, f_1(x) / F_1(t) & x < t \\
            (1 - p) \, f_2(x) / S_2(t) & x \ge t
        \end{cases}

    Parameters
    ----------
    body, tail : unnamed distribution
        Continuous univariate distributions from ``.dist()``, each with a logcdf. A
        ``pm.CustomDist``, or a transform such as ``pt.exp(pm.Laplace.dist(mu, b))``, will do if
        PyMC can derive its logp and logcdf.
    threshold : tensor_like of float
        Where the tail begins.
    join : str
        Sets the body's weight p. "discontinuous" takes it from `weight`, "simple" uses
        :math:`F_1(t)`, and "continuous" leaves no jump in the density. "smooth" leaves no kink
        either: it needs a gamma, Weibull or lognormal body and a Pareto tail, and it replaces
        the body's scale (or mu) with the one that makes the slopes agree. The default is
        "discontinuous" if a weight is given, and "continuous" if not.
    weight : tensor_like of float, optional
        The body's share, for the discontinuous join.
    lower, upper : tensor_like of float, optional
        Truncation points, which condition the body and the tail before they are joined, so that
        the weight is the body's share of the recorded claims. ``pm.Truncated`` conditions the
        joined law instead. The manual's page on models of your own compares the two.

    Warnings
    --------
    A free threshold can have a posterior with many modes, of which NUTS explores one. Under the
    discontinuous and simple joins the posterior also jumps at every observation, so ``pm.sample``
    gives the threshold to `ThresholdStep`. Under the others, give it a narrow prior, or ask for
    that step yourself.

    Examples
    --------
    .. code-block:: python

        with pm.Model():
            shape, scale, alpha = (pm.LogNormal(name) for name in ["shape", "scale", "alpha"])
            ps.Spliced(
                "loss",
                body=pm.Weibull.dist(shape, scale),
                tail=pm.Pareto.dist(alpha, 5.0),
                threshold=5.0,
                join="continuous",
                observed=claims,
            )
    """

    rv_type = SplicedRV
    rv_op = SplicedRV.rv_op

    @classmethod
    def dist(
        cls,
        body: Array,
        tail: Array,
        threshold: Array,
        *,
        join: str | None = None,
        weight: Array | None = None,
        lower: Array | None = None,
        upper: Array | None = None,
        **kwargs: Any,
    ) -> Array:
        if join is None:
            join = "continuous" if weight is None else "discontinuous"
        chosen = join_named(join)
        if chosen.has_free_weight and weight is None:
            raise InputError(f"The {join} join needs the body's share. Pass weight=.")
        if weight is not None and not chosen.has_free_weight:
            raise InputError(f"The {join} join sets the weight itself. Leave weight= out.")
        numbers = ((threshold, None), (weight, 0.5), (lower, -np.inf), (upper, np.inf))
        rest = [TENSOR.asarray(default if value is None else value) for value, default in numbers]
        mark_jumps(rest[0], chosen)
        parts = [_component("body", body), _component("tail", tail)]
        untruncated = [TENSOR.asarray(-np.inf), TENSOR.asarray(np.inf)]
        return super().dist([*parts, *rest, *untruncated], join=chosen, **kwargs)


def _component(side: str, dist: Array) -> Array:
    """The distribution itself if PyMC has formulas for it, and else one with derived formulas."""
    op = dist.owner.op if isinstance(dist, TensorVariable) and dist.owner else None
    is_distribution = isinstance(op, RandomVariable | SymbolicRandomVariable)
    if op is None or not (is_distribution or own_random_variables(dist)):
        raise InputError(f"The {side} must be made with .dist(), such as pm.Gamma.dist(2, 1).")
    if getattr(op, "ndim_supp", 0) > 0 or not dist.dtype.startswith("float"):
        raise InputError(f"The {side} must be a continuous distribution of one variable.")
    check_dist_not_registered(dist)
    if isinstance(op, pm.HalfStudentT):
        return _component(side, half_student(dist))
    if isinstance(op, CustomDistRV):  # It may have no `random`, and the formulas need none.
        with contextlib.suppress(InputError):
            return derived(dist, f"The {side}")
    if is_distribution and not getattr(op, "inline_logprob", False):
        with contextlib.suppress(NotImplementedError):
            if isinstance(law := as_law(dist)[0], ForeignLaw):
                refuse_hidden_wald(dist)
            law.log_cdf(1.0)
            return dist
    return derived(dist, f"The {side}")


def spliced_law(join: Join, *inputs: Array) -> tuple[Law, list[Array]]:
    (body, body_conditions), (tail, tail_conditions) = map(as_law, inputs[:2])
    threshold, weight, lower, upper = inputs[2:6]
    if join.matches_slope:
        can_match = isinstance(body, Family) and isinstance(tail, Family)
        if not (can_match and body.slope_parameter and tail.has_log_slope):  # type: ignore[attr-defined]
            raise InputError(
                "The smooth join needs a gamma, Weibull or lognormal body and a Pareto tail. "
                "Use join='continuous'."
            )
        body = body.match_slope(threshold, tail.log_slope)  # type: ignore[attr-defined]
    law: Law = BoundedSplice(
        body, tail, threshold, join, weight, low=if_finite(lower), high=if_finite(upper)
    )
    conditions = [*body_conditions, *tail_conditions, weight >= 0, weight <= 1, lower < upper]
    if any(bound is not None for bound in map(if_finite, inputs[6:8])):
        law = Conditioned(law, *map(if_finite, inputs[6:8]))
        conditions.append(inputs[6] < inputs[7])
    return law, conditions


def _evaluate(op: SplicedRV, method: str, value: Array, inputs: Sequence[Array]) -> Array:
    law, conditions = spliced_law(op.join, *inputs)
    result = getattr(lean(law) if method == "log_density" else law, method)(value)
    return check_parameters(
        without_nan(result) if method == "log_density" else result,
        *conditions,
        msg="valid body and tail parameters, 0 <= weight <= 1, lower < upper",
    )


@private.logprob.register(SplicedRV)
def _spliced_logp(op: SplicedRV, values: Sequence[Array], *inputs: Array, **_: object) -> Array:
    return _evaluate(op, "log_density", values[0], inputs)


@private.logcdf.register(SplicedRV)
def _spliced_logcdf(op: SplicedRV, value: Array, *inputs: Array, **_: object) -> Array:
    return _evaluate(op, "log_cdf", value, inputs)


@private.logccdf.register(SplicedRV)
def _spliced_logccdf(op: SplicedRV, value: Array, *inputs: Array, **_: object) -> Array:
    return _evaluate(op, "log_survival", value, inputs)


@private.icdf.register(SplicedRV)
def _spliced_icdf(op: SplicedRV, value: Array, *inputs: Array, **_: object) -> Array:
    return check_icdf_value(_evaluate(op, "quantile", value, inputs), value)


@private.support_point.register(SplicedRV)
def _spliced_median(op: SplicedRV, rv: Array, *inputs: Array) -> Array:
    return pt.full(rv.shape, spliced_law(op.join, *inputs)[0].quantile(0.5))


@private.change_dist_size.register(SplicedRV)
def _resize_spliced(op: SplicedRV, rv: Array, new_size: Size, expand: bool = False) -> Array:
    size = (*new_size, *rv.shape) if expand else new_size
    return SplicedRV.rv_op(*rv.owner.inputs[:8], join=op.join, size=size)


@private.truncated.register(SplicedRV)
def _truncate_spliced(
    op: SplicedRV, lower: Array, upper: Array, size: Size | None, *inputs: Array
) -> Array:
    bounds = list(inputs[6:8])
    for j, (bound, tighter) in enumerate([(lower, pt.maximum), (upper, pt.minimum)]):
        if bound is not None:
            bound = TENSOR.asarray(bound)
            bounds[j] = bound if if_finite(bounds[j]) is None else tighter(bounds[j], bound)
    if rv_size_is_none(normalize_size_param(size)):
        shapes = [tuple(inputs[8]), *(tuple(bound.shape) for bound in bounds)]
        size = pt.broadcast_shape(*shapes, arrays_are_shapes=True)
    return SplicedRV.rv_op(*inputs[:6], *bounds, join=op.join, size=size)


@private.default_transform.register(SplicedRV)
def _onto_support(op: SplicedRV, rv: Array) -> Transform | None:
    body = rv.owner.inputs[0]
    is_positive = (
        isinstance(as_law(body)[0], Family)
        or private.default_transform(body.owner.op, body) is pm.distributions.transforms.log
    )

    def bounds(*inputs: Array) -> tuple[Array | None, Array | None]:
        lows, highs = ([b for b in inputs[j:8:2] if if_finite(b) is not None] for j in (4, 5))
        floor = reduce(pt.maximum, lows) if lows else 0.0 if is_positive else None
        return floor, reduce(pt.minimum, highs) if highs else None

    if all(bound is None for bound in bounds(*rv.owner.inputs)):
        return None
    return Interval(bounds_fn=bounds)
