"""Describe the law of a PyMC variable as plain data, with a tensor for each parameter."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import singledispatch
from typing import Any

import pymc as pm

from pymc_splice.compat import private
from pymc_splice.distributions.components import as_law, half_student, if_finite, untruncated
from pymc_splice.distributions.derived import DerivedRecipe, derived_recipe
from pymc_splice.distributions.spliced import SplicedRV, spliced_law
from pymc_splice.distributions.tensor_ops import TENSOR, last_length
from pymc_splice.families.combined import ShiftedLaw
from pymc_splice.families.described import Description
from pymc_splice.families.family import Family
from pymc_splice.families.ops import Array


@singledispatch
def mixture_parts(op: object, dist: Array) -> list[tuple[Array, Array]]:
    """Each weight and its distribution, for a mixture that is not a ``pm.Mixture``."""
    return []


@dataclass(frozen=True)
class Describer:
    """It gathers the parameters, under names such as "tail_alpha"."""

    parameters: dict[str, Array] = field(default_factory=dict)
    prefix: str = ""
    # Takes one component's part of a parameter, inside a mixture.
    pick: Callable[[Array], Array] = lambda value: value

    def describe(self, dist: Array) -> Description:
        op, inputs = dist.owner.op, dist.owner.inputs
        if isinstance(op, SplicedRV):
            return self._spliced(op, inputs)
        if isinstance(op, pm.HalfStudentT):
            return self.describe(half_student(dist))
        if isinstance(op, pm.Truncated):
            base, low, high = untruncated(dist)
            return self._truncated(self.describe(base), low, high)
        if isinstance(op, private.BaseMixtureRV):
            return self._mixture(*inputs[1:])
        if parts := mixture_parts(op, dist):
            laws = [self._inside(f"part{j}").describe(part) for j, (_, part) in enumerate(parts)]
            return self._node("mixture", {f"share{j}": w for j, (w, _) in enumerate(parts)}, laws)
        law = as_law(dist)[0]
        if isinstance(law, Family):
            return self._family(law)
        if isinstance(law, ShiftedLaw) and isinstance(law.law, Family):
            return self._node("shifted", {"shift": law.shift}, [self._family(law.law)])
        recipe, values = getattr(op, "recipe", None), inputs[2:]
        if not isinstance(recipe, DerivedRecipe):
            recipe, values = derived_recipe(dist, "The distribution")
        formulas = {name: formula.steps for name, formula in recipe.formulas}
        named = {f"parameter{j}": value for j, value in enumerate(values)}
        return self._node("formulas", named, formulas=formulas)

    def _family(self, law: Family) -> Description:
        values = dict(zip(law.parameters, law.values, strict=True))
        start = {"start": law.start} if law.has_start else {}
        return self._node("family", values | start, name=law.name)

    def _spliced(self, op: SplicedRV, inputs: list[Array]) -> Description:
        body, tail = self._inside("body"), self._inside("tail")
        if op.join.matches_slope:
            whole: Any = spliced_law(op.join, *inputs[:6])[0]
            laws = [body._family(whole.body.law), tail.describe(inputs[1])]
        else:
            laws = [body.describe(inputs[0]), tail.describe(inputs[1])]
        lower, upper, low, high = map(if_finite, inputs[4:8])
        weight = inputs[3] if op.join.has_free_weight else None
        values = {"threshold": inputs[2], "weight": weight, "lower": lower, "upper": upper}
        return self._truncated(self._node("spliced", values, laws, join=op.join.name), low, high)

    def _truncated(self, law: Description, low: Array | None, high: Array | None) -> Description:
        if low is None and high is None:
            return law
        return self._inside("truncation")._node("truncated", {"low": low, "high": high}, [law])

    def _mixture(self, weights: Array, *components: Array) -> Description:
        count = last_length(weights)

        def part(j: int) -> Description:
            inside = self._inside(f"part{j}")
            if len(components) > 1:
                return inside.describe(components[j])

            # One distribution holds all the components along its last axis.
            def pick(value: Array) -> Array:
                own = value[..., 0 if value.broadcastable[-1] else j] if value.ndim else value
                return self.pick(own)

            return replace(inside, pick=pick).describe(components[0])

        shares = {f"share{j}": weights[..., j] for j in range(count)}
        return self._node("mixture", shares, [part(j) for j in range(count)])

    def _inside(self, name: str) -> "Describer":
        return replace(self, prefix=f"{self.prefix}{name}_")

    def _node(
        self, form: str, values: dict[str, Array], laws: Sequence[Description] = (), **more: object
    ) -> Description:
        names = {}
        for argument, value in values.items():
            if value is not None:
                name = self.prefix + argument
                while name in self.parameters:
                    name += "_"
                names[argument], self.parameters[name] = name, self.pick(TENSOR.asarray(value))
        return {"form": form, "values": names, "laws": list(laws), **more}
