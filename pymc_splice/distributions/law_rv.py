"""Any `Law` as a PyMC random variable."""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_icdf_value, check_parameters
from pymc.distributions.distribution import SymbolicRandomVariable, _support_point
from pymc.distributions.shape_utils import rv_size_is_none
from pymc.logprob.abstract import _icdf, _logccdf, _logcdf, _logprob
from pymc.pytensorf import normalize_rng_param
from pytensor.tensor.random.utils import normalize_size_param

from pymc_splice.compat import uniform_draws
from pymc_splice.data.losses import Losses
from pymc_splice.distributions.tensor_ops import TENSOR, LawMaker, NumpyInverse
from pymc_splice.errors import InputError
from pymc_splice.families.conditioned import Conditioned
from pymc_splice.families.law import Law
from pymc_splice.families.ops import Array, Ops
from pymc_splice.families.recorded import claim_log_likelihood

_LARGEST = np.finfo(float).max


class Recipe(LawMaker, Protocol):
    """Makes a law from parameters that broadcast elementwise, and says which ones are valid."""

    def conditions(self, values: Sequence[Array], ops: Ops) -> list[Array]: ...


class LawRV(SymbolicRandomVariable):
    """Draws from a recipe's law. With `losses`, its logp is that of the claims as recorded."""

    recipe: Recipe
    losses: Losses | None

    @classmethod
    def build(
        cls,
        recipe: Recipe,
        *values: Array,
        label: str,
        losses: Losses | None = None,
        size: Any = None,
        rng: Any = None,
    ) -> Array:
        values = tuple(TENSOR.asarray(value) for value in values)
        rng, size = normalize_rng_param(rng), normalize_size_param(size)
        if rv_size_is_none(size):
            size = normalize_size_param(pt.broadcast_shape(*values))
        inputs = [rng, size, *values]
        # Fresh inner inputs, since one variable may be given for two parameters.
        inner_rng, inner_size, *inner_values = inner = [value.type() for value in inputs]
        next_rng, uniform = uniform_draws(inner_rng, inner_size)
        maker = recipe if losses is None else _WithinOwnTruncation(recipe, losses)
        draws = NumpyInverse(maker)(pt.log(uniform), pt.log1p(-uniform), *inner_values)
        op = cls(
            inputs=inner,
            outputs=[next_rng, pt.minimum(draws, _LARGEST)],
            extended_signature=f"[rng],[size]{',()' * len(values)}->[rng],()",
            name=label,
        )
        op.recipe, op.losses = recipe, losses
        op._print_name = (label, f"\\operatorname{{{label}}}")
        return op(*inputs)

    def rebuild_rv(self, *values: Array, **options: Any) -> Array:
        label = self._print_name[0]
        return self.build(self.recipe, *values, label=label, losses=self.losses, **options)

    def law(self, inputs: Sequence[Array]) -> Law:
        return self.recipe.law(inputs[2:], TENSOR)

    def checked(self, result: Array, inputs: Sequence[Array]) -> Array:
        conditions = self.recipe.conditions(inputs[2:], TENSOR)
        return check_parameters(result, *conditions, msg=f"valid {self._print_name[0]} parameters")


class _WithinOwnTruncation:
    """Draws each claim inside the range in which it could have been recorded."""

    def __init__(self, recipe: Recipe, losses: Losses) -> None:
        self.recipe = recipe
        self.losses = losses

    def law(self, values: Sequence[Array], ops: Ops) -> Law:
        law = self.recipe.law(values, ops)
        if not self.losses.own_truncation.any():
            return law
        return Conditioned(law, self.losses.truncation_low, self.losses.truncation_high)


def without_nan(logp: Array) -> Array:
    """One NaN would make every SMC weight NaN, and it only arises where the density vanishes."""
    return pt.switch(pt.isnan(logp), -np.inf, logp)


@_logprob.register(LawRV)
def _law_logp(op: LawRV, values: Sequence[Array], *inputs: Array, **_: Any) -> Array:
    (value,) = values
    law = op.law(inputs)
    if op.losses is None:
        return op.checked(without_nan(law.log_density(value)), inputs)
    _check_recording_applies(op.losses, value)
    each = without_nan(claim_log_likelihood(law, op.losses, amount=value))
    return op.checked(each * op.losses.count if op.losses.is_tally else each, inputs)


def _check_recording_applies(losses: Losses, value: Array) -> None:
    """An inexact claim's interval is built in, so a new value for it would be silently ignored."""
    given = value.get_value() if hasattr(value, "get_value") else getattr(value, "data", None)
    if given is None or losses.exact.all():
        return
    if np.shape(given) != losses.amount.shape or np.any((given != losses.amount) & ~losses.exact):
        raise InputError(
            "The censored or rounded claims of this model cannot be replaced by other amounts. "
            "Call the factory again with the new claims."
        )


@_logcdf.register(LawRV)
def _law_logcdf(op: LawRV, value: Array, *inputs: Array, **_: Any) -> Array:
    return op.checked(op.law(inputs).log_cdf(value), inputs)


@_logccdf.register(LawRV)
def _law_logccdf(op: LawRV, value: Array, *inputs: Array, **_: Any) -> Array:
    return op.checked(op.law(inputs).log_survival(value), inputs)


@_icdf.register(LawRV)
def _law_icdf(op: LawRV, value: Array, *inputs: Array, **_: Any) -> Array:
    quantile = check_icdf_value(op.law(inputs).quantile(value), value)
    return op.checked(quantile, inputs)


@_support_point.register(LawRV)
def _law_median(op: LawRV, rv: Array, *inputs: Array) -> Array:
    return pt.full(inputs[1], op.law(inputs).quantile(0.5))
