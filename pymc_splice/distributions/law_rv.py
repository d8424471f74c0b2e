"""Any `Law` as a PyMC random variable."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, Protocol

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_icdf_value, check_parameters
from pymc.distributions.distribution import SymbolicRandomVariable
from pymc.distributions.shape_utils import rv_size_is_none
from pymc.pytensorf import normalize_rng_param
from pytensor.graph.basic import Variable
from pytensor.tensor.random.utils import normalize_size_param

from pymc_splice.compat import label_of, private, set_label, uniform_draws
from pymc_splice.data.losses import Losses
from pymc_splice.distributions.lean import lean
from pymc_splice.distributions.tensor_ops import TENSOR, LawMaker, NumpyInverse, data_value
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
    """Draws from a recipe's law. With `losses`, its logp is that of the claims as recorded.

    Its last values may be `columns` of the losses, named as in `Losses.to_arrays`.
    """

    recipe: Recipe
    losses: Losses | None
    columns: tuple[str, ...]

    @classmethod
    def build(
        cls,
        recipe: Recipe,
        *values: Array,
        label: str,
        losses: Losses | None = None,
        columns: Sequence[str] = (),
        size: Variable | None = None,
        rng: Variable | None = None,
    ) -> Array:
        values = tuple(TENSOR.asarray(value) for value in values)
        rng, size = normalize_rng_param(rng), normalize_size_param(size)
        if rv_size_is_none(size):
            size = normalize_size_param(pt.broadcast_shape(*values))
        inputs = [rng, size, *values]
        # Fresh inner inputs, since one variable may be given for two parameters.
        inner_rng, inner_size, *inner_values = inner = [value.type() for value in inputs]
        next_rng, uniform = uniform_draws(inner_rng, inner_size)
        maker = _WithinOwnTruncation(recipe, tuple(columns)) if columns else recipe
        draws = NumpyInverse(maker)(pt.log(uniform), pt.log1p(-uniform), *inner_values)
        op = cls(
            inputs=inner,
            outputs=[next_rng, pt.minimum(draws, _LARGEST)],
            extended_signature=f"[rng],[size]{',()' * len(values)}->[rng],()",
            name=label,
        )
        op.recipe, op.losses, op.columns = recipe, losses, tuple(columns)
        set_label(op, label)
        return op(*inputs)

    def rebuild_rv(self, *values: Array, **options: Any) -> Array:
        options |= {"label": label_of(self), "losses": self.losses, "columns": self.columns}
        return self.build(self.recipe, *values, **options)

    def parameters(self, inputs: Sequence[Array]) -> Sequence[Array]:
        return inputs[2 : len(inputs) - len(self.columns)]

    def law(self, inputs: Sequence[Array]) -> Law:
        return self.recipe.law(self.parameters(inputs), TENSOR)

    def checked(self, result: Array, inputs: Sequence[Array]) -> Array:
        conditions = self.recipe.conditions(self.parameters(inputs), TENSOR)
        if self.losses is not None:  # A factory's: it need never raise, and this compiles faster.
            return pt.switch(reduce(pt.and_, conditions, np.array(True)), result, -np.inf)
        return check_parameters(result, *conditions, msg=f"valid {label_of(self)} parameters")


@dataclass(frozen=True)
class _WithinOwnTruncation:
    """Draws each claim inside the range in which it could have been recorded."""

    recipe: Recipe
    columns: tuple[str, ...]

    def law(self, values: Sequence[Array], ops: Ops) -> Law:
        first = len(values) - len(self.columns)
        law, own = (
            self.recipe.law(values[:first], ops),
            dict(zip(self.columns, values[first:], strict=True)),
        )
        if "truncation_low" not in own:
            return law
        return Conditioned(law, own["truncation_low"], own["truncation_high"])


def without_nan(logp: Array) -> Array:
    """One NaN would make every SMC weight NaN, and it only arises where the density vanishes."""
    return pt.switch(pt.isnan(logp), -np.inf, logp)


@private.logprob.register(LawRV)
def _law_logp(op: LawRV, values: Sequence[Array], *inputs: Array, **_: object) -> Array:
    (value,) = values
    law = op.law(inputs)
    if op.losses is None or (op.losses.exact.all() and len(op.losses.to_arrays()) == 1):
        return op.checked(without_nan(lean(law).log_density(value)), inputs)
    # The graph is laid out for the claims that the model's data hold now.
    holders = zip(
        ("amount", *op.columns), (value, *inputs[len(inputs) - len(op.columns) :]), strict=True
    )
    now = {name: array for name, holder in holders if (array := data_value(holder)) is not None}
    losses = replaced_claims(op.losses, now)
    law = lean(law) if losses.exact.all() and not losses.own_truncation.any() else law
    each = without_nan(claim_log_likelihood(law, losses, amount=value))
    return op.checked(each * losses.count if losses.is_tally else each, inputs)


def replaced_claims(losses: Losses, columns: Mapping[str, np.ndarray]) -> Losses:
    """The claims of a factory's model after ``pm.set_data`` or ``pm.observe``."""
    old = losses.to_arrays()
    changed = {name for name, array in columns.items() if not np.array_equal(array, old[name])}
    if not changed:
        return losses
    new = {name: np.array(array) for name, array in (old | dict(columns)).items()}
    stale = [name for name, array in new.items() if array.shape != new["amount"].shape]
    # An exact claim's upper end is its amount, so the old ends would turn claims into intervals.
    if "upper" in new and changed & {"amount", "upper"} == {"amount"}:
        stale.append("upper")
    if stale:
        raise InputError(
            f"The claims of this model cannot be replaced without loss_{stale[0]}, which still "
            "describes the old ones. Set it too, or call the factory again with the new claims."
        )
    result = Losses.from_record(losses.to_record(), new)
    if result.truncation != losses.truncation:
        raise InputError(
            f"This model was built for claims recorded in the range {losses.truncation}, not "
            f"{result.truncation}. Call the factory again with the new claims."
        )
    return result


@private.logcdf.register(LawRV)
def _law_logcdf(op: LawRV, value: Array, *inputs: Array, **_: object) -> Array:
    return op.checked(op.law(inputs).log_cdf(value), inputs)


@private.logccdf.register(LawRV)
def _law_logccdf(op: LawRV, value: Array, *inputs: Array, **_: object) -> Array:
    return op.checked(op.law(inputs).log_survival(value), inputs)


@private.icdf.register(LawRV)
def _law_icdf(op: LawRV, value: Array, *inputs: Array, **_: object) -> Array:
    quantile = check_icdf_value(op.law(inputs).quantile(value), value)
    return op.checked(quantile, inputs)


@private.support_point.register(LawRV)
def _law_median(op: LawRV, rv: Array, *inputs: Array) -> Array:
    return pt.full(inputs[1], op.law(inputs).quantile(0.5))
