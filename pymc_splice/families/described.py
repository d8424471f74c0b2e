"""Build a law from its description: a tree of plain data, whose leaves name its parameters."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from pymc_splice.families.combined import MixtureLaw, ShiftedLaw
from pymc_splice.families.conditioned import Conditioned
from pymc_splice.families.formula import Formula
from pymc_splice.families.formula_law import DerivedLaw
from pymc_splice.families.joins import join_named
from pymc_splice.families.law import Law
from pymc_splice.families.registry import family_named
from pymc_splice.families.spliced import BoundedSplice

# "form" says how the "laws" inside it are combined, and "values" maps arguments to parameters.
Description: TypeAlias = Mapping[str, Any]


def described_law(description: Description, parameters: Mapping[str, np.ndarray]) -> Law:
    values = {argument: parameters[name] for argument, name in description["values"].items()}
    laws = [described_law(part, parameters) for part in description.get("laws", ())]
    match description["form"]:
        case "family":
            start = values.pop("start", 0.0)
            return family_named(description["name"])(*values.values(), start=start)
        case "shifted":
            return ShiftedLaw(laws[0], values["shift"])
        case "truncated":
            return Conditioned(laws[0], values.get("low"), values.get("high"))
        case "mixture":
            return MixtureLaw(laws, list(values.values()))
        case "spliced":
            threshold, join = values["threshold"], join_named(description["join"])
            bounds = {"low": values.get("lower"), "high": values.get("upper")}
            return BoundedSplice(laws[0], laws[1], threshold, join, values.get("weight"), **bounds)
    formulas = {name: Formula.from_record(f) for name, f in description["formulas"].items()}
    return DerivedLaw(formulas, list(values.values()))
