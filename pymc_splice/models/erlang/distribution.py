"""The mixed Erlang distribution."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pytensor.tensor as pt
from pymc import Gamma
from pymc.distributions.distribution import Continuous
from pymc.distributions.transforms import log
from pymc.logprob.transforms import Transform
from pytensor.graph.basic import Variable

from pymc_splice.compat import private
from pymc_splice.distributions.description import mixture_parts
from pymc_splice.distributions.law_rv import LawRV
from pymc_splice.distributions.tensor_ops import NumpyInverse, last_length
from pymc_splice.errors import InputError
from pymc_splice.families.ops import NUMPY, Array, Ops, quietly
from pymc_splice.models.erlang.law import MixedErlangLaw, stacked


class MixedErlangRV(LawRV):
    """Its parameters are the scale, each weight, and then each shape."""


@private.default_transform.register(MixedErlangRV)
def _onto_support(op: MixedErlangRV, rv: Array) -> Transform:
    return log


@mixture_parts.register(MixedErlangRV)
def _gammas(op: MixedErlangRV, dist: Array) -> list[tuple[Array, Array]]:
    scale, *rest = dist.owner.inputs[2:]
    pairs = zip(rest[: len(rest) // 2], rest[len(rest) // 2 :], strict=True)
    return [(weight, Gamma.dist(shape, 1 / scale)) for weight, shape in pairs]


class _SymbolicErlangLaw(MixedErlangLaw):
    """Its quantile has no closed form, so the graph hands the parameters to NumPy."""

    values: Sequence[Array]

    def invert(self, log_cdf: Array, log_survival: Array) -> Array:
        inverse = NumpyInverse(_MixedErlangRecipe(len(self.values) // 2))
        return inverse(log_cdf, log_survival, *self.values)


@dataclass(frozen=True)
class _MixedErlangRecipe:
    size: int

    @quietly
    def law(self, values: Sequence[Array], ops: Ops) -> MixedErlangLaw:
        weights, shapes = stacked(values[1 : self.size + 1]), stacked(values[self.size + 1 :])
        if ops is NUMPY:
            return MixedErlangLaw.from_shares(weights, shapes, values[0], None, None)
        law = _SymbolicErlangLaw.from_shares(weights, shapes, values[0], None, None, ops)
        law.values = values
        return law

    def conditions(self, values: Sequence[Array], ops: Ops) -> list[Array]:
        weights, shapes = values[1 : self.size + 1], values[self.size + 1 :]
        return [
            values[0] > 0,
            abs(sum(weights) - 1) < 1e-6,
            *(weight >= 0 for weight in weights),
            *((shape >= 1) & (shape % 1 <= 0) for shape in shapes),
        ]


class MixedErlang(Continuous):
    r"""A mixture of gamma laws with whole-number shapes and one scale.

    .. math::

        f(x) = \sum_j \alpha_j \frac{x^{r_j - 1} e^{-x / \theta}}{\theta^{r_j} (r_j - 1)!}

    Such mixtures come as close as one likes to any law of losses, but their tail is always
    exponential. For heavy-tailed claims, use one as the body of `Spliced`.

    Parameters
    ----------
    weights : tensor_like of float
        The weights, which add up to 1 along the last axis.
    shapes : tensor_like of int
        The shapes, each at least 1, along the last axis.
    scale : tensor_like of float
        The common scale, above zero.

    Examples
    --------
    .. code-block:: python

        with pm.Model():
            weights = pm.Dirichlet("weights", np.ones(3))
            ps.Spliced(
                "loss",
                body=ps.MixedErlang.dist(weights, [1, 6, 16], pm.LogNormal("scale")),
                tail=pm.Pareto.dist(pm.LogNormal("alpha"), 17.0),
                threshold=17.0,
                weight=pm.Uniform("weight"),
                lower=1.0,
                observed=claims,
            )
    """

    @classmethod
    def rv_op(
        cls, *values: Array, size: Variable | None = None, rng: Variable | None = None
    ) -> Array:
        recipe = _MixedErlangRecipe(len(values) // 2)
        return MixedErlangRV.build(recipe, *values, label="MixedErlang", size=size, rng=rng)

    @classmethod
    def dist(cls, weights: Array, shapes: Array, scale: Array, **kwargs: Any) -> Array:
        weights, shapes = (pt.atleast_1d(pt.as_tensor_variable(v)) for v in (weights, shapes))
        size, other = last_length(weights), last_length(shapes)
        if size != other:
            raise InputError(f"There are {size} weights for {other} shapes. Give one per shape.")
        columns = [vector[..., j] for vector in (weights, shapes) for j in range(size)]
        return super().dist([scale, *columns], **kwargs)
