"""Take the formulas that PyMC derives for a distribution or a transform of one."""

from collections.abc import Sequence
from dataclasses import dataclass

import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.custom import CustomDistRV
from pymc.distributions.distribution import SymbolicRandomVariable
from pymc.logprob.basic import logccdf
from pytensor.graph.basic import Constant
from pytensor.graph.replace import clone_replace
from pytensor.graph.traversal import ancestors, walk
from pytensor.tensor.random.op import RandomVariable
from pytensor.tensor.variable import TensorVariable

from pymc_splice.compat import has_wrong_wald_cdf, label_of, private
from pymc_splice.distributions.elementwise import graph_formula
from pymc_splice.distributions.law_rv import LawRV
from pymc_splice.distributions.tensor_ops import NumpyInverse
from pymc_splice.errors import InputError
from pymc_splice.families.formula import Formula
from pymc_splice.families.formula_law import DerivedLaw
from pymc_splice.families.ops import NUMPY, Array, Ops


@dataclass(frozen=True)
class DerivedRecipe:
    formulas: tuple[tuple[str, Formula], ...]

    def law(self, values: Sequence[Array], ops: Ops) -> DerivedLaw:
        return (DerivedLaw if ops is NUMPY else _SymbolicLaw)(dict(self.formulas), values, ops)

    def conditions(self, values: Sequence[Array], ops: Ops) -> list[Array]:
        return []  # The formulas hold PyMC's own checks.


class _SymbolicLaw(DerivedLaw):
    def invert(self, log_cdf: Array, log_survival: Array) -> Array:
        inverse = NumpyInverse(DerivedRecipe(tuple(self.formulas.items())))
        return inverse(log_cdf, log_survival, *self.values)


def derived(dist: Array, subject: str) -> Array:
    """The same distribution as a variable of our own, which PyMC will not take apart."""
    recipe, parameters = derived_recipe(dist, subject)
    label = label_of(dist.owner.op, "Transformed")
    return LawRV.build(recipe, *parameters, label=label, size=dist.shape if dist.ndim else ())


def derived_recipe(dist: Array, subject: str) -> tuple[DerivedRecipe, list[Array]]:
    """Its formulas, and the parameters that they take."""
    refuse_hidden_wald(dist)
    random = own_random_variables(dist)
    own = [v for v in _unnamed(dist) if v is dist or set(random).intersection(_unnamed(v))]
    # A pm.Truncated has the size of the distribution inside it.
    ops = {rv.owner: getattr(rv.owner.op, "base_rv_op", rv.owner.op) for rv in random}
    sizes = [op.size_param(node) for node, op in ops.items() if op.signature]
    given = dict.fromkeys(v for each in own for v in each.owner.inputs if v not in own)
    # With stand-ins, PyMC cannot mistake the model's variables for the distribution's own.
    stand_ins = {
        v: v.type()
        for v in given
        if isinstance(v, TensorVariable)
        and not (isinstance(v, Constant) and (v.data.size == 1 or v in sizes))
    }
    parameters = [v for v in stand_ins if v not in sizes]
    alone, x = clone_replace(dist, stand_ins), dist.type()
    inputs = [x, *map(stand_ins.get, parameters)]
    try:
        formulas = tuple((name, graph_formula(g, inputs)) for name, g in _graphs(alone, x).items())
    except (NotImplementedError, TypeError) as error:
        name = label_of(dist.owner.op, str(dist.owner.op))
        raise InputError(
            f"{subject}, {name}, has no logcdf or logp that PyMC can derive for one amount at a "
            f"time. Give both to pm.CustomDist, or write a ps.Family. PyMC says: {error}"
        ) from None
    return DerivedRecipe(formulas), parameters


def _graphs(dist: Array, x: Array) -> dict[str, Array]:
    if isinstance(op := dist.owner.op, CustomDistRV):
        # PyMC 5's pm.logcdf would pass the user's function a keyword that it does not take.
        log_cdf = private.logcdf(op, x, *dist.owner.inputs)
        log_survival = pt.log1mexp(log_cdf)
    else:
        log_cdf, log_survival = pm.logcdf(dist, x), logccdf(dist, x)
    return {"log_density": pm.logp(dist, x), "log_cdf": log_cdf, "log_survival": log_survival}


def own_random_variables(dist: Array) -> list[Array]:
    """The distributions in a graph that are not variables of a model."""
    kinds = (RandomVariable, SymbolicRandomVariable)
    return [v for v in _unnamed(dist) if v.owner and isinstance(v.owner.op, kinds)]


def _unnamed(root: Array) -> list[Array]:
    """The graph behind a variable, short of the model's variables, which all have names."""

    def is_named(variable: Array) -> bool:
        return variable is not root and variable.name is not None

    found = walk([root], lambda v: v.owner.inputs if v.owner and not is_named(v) else ())
    return [variable for variable in found if not is_named(variable)]


def refuse_hidden_wald(dist: Array) -> None:
    """On its own, a Wald gets our formulas. Inside another distribution it would get PyMC's."""
    ops = [rv.owner.op for rv in own_random_variables(dist)]
    inner = ancestors([output for op in ops for output in getattr(op, "inner_outputs", ())])
    ops += [variable.owner.op for variable in inner if variable.owner]
    if has_wrong_wald_cdf() and any(isinstance(op, pm.Wald) for op in ops):
        raise InputError(
            "This version of PyMC has a wrong logcdf for Wald, which cannot be corrected inside a "
            "mixture, a transform or a CustomDist. Use the Wald by itself, or PyMC 6."
        )
