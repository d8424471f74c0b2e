"""Model probabilities by ABC, with the model's index as one more variable of each particle.

Goffard and Laub draw the index from its prior, so each model gets an equal share of the
simulations, and its probability is its particles' share of the weight within one tolerance. Here
each fit is one model's share. Its proposals follow its own tolerance, so a model with a vague prior
is not starved of particles before it has found its posterior.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from pymc_splice.core.fitted import Fitted
from pymc_splice.core.ranking import Entry, ranking, weights_by_name
from pymc_splice.doubts import Doubt
from pymc_splice.errors import InputError
from pymc_splice.samplers.evidence import Evidence

# A model with too few particles at the common tolerance must be known to have less than this.
_NEGLIGIBLE = 0.01
_LARGEST_SE = 0.25


def abc_ranking(
    members: Mapping[str, Fitted], prior_weights: Mapping[str, float] | None = None
) -> pd.DataFrame:
    """The table of `compare`, with the columns ``method`` and ``tolerance`` added.

    Its ``log_evidence`` is the log chance that a simulation comes within that tolerance.
    """
    _check(members)
    with np.errstate(divide="ignore"):
        log_prior = np.log(weights_by_name(members, prior_weights or {}))
    tolerance = _common_tolerance(list(members.values()), log_prior)
    entries = {name: _entry(fitted, tolerance) for name, fitted in members.items()}
    table = ranking(entries, prior_weights)
    table.insert(len(table.columns) - 1, "method", "ABC")
    table.insert(len(table.columns) - 1, "tolerance", tolerance)
    return table


def _check(members: Mapping[str, Fitted]) -> None:
    for name, fitted in members.items():
        if fitted.blueprint.own_ranking is not abc_ranking:
            raise InputError(
                f"{name!r} has an exact evidence, which cannot be mixed with ABC's. "
                "Fit every model by one method."
            )
    first_name, first = next(iter(members.items()))
    for name, fitted in members.items():
        if "ladder_tolerance" not in fitted.statistics:
            raise InputError(
                f"{name!r} has no ABC evidence. Sample the unchanged model with ps.sample."
            )
        if fitted.notes["distance"] != first.notes["distance"]:
            raise InputError(
                f"{first_name!r} and {name!r} measure closeness differently "
                f"({first.notes['distance']}; {fitted.notes['distance']}). Use one distance and "
                'one exposure, or the method "exact".'
            )


def _evidence_at(fitted: Fitted, tolerance: float) -> Evidence:
    """Below the lowest rung of its ladder, that rung's: an upper bound."""
    ladder = fitted.statistics
    at, rungs = (np.log(np.maximum(t, 1e-300)) for t in (tolerance, ladder["ladder_tolerance"]))
    value, se = (np.interp(at, rungs, ladder[n]) for n in ("ladder_log_evidence", "ladder_se"))
    return Evidence(float(value), float(se))


def _common_tolerance(members: list[Fitted], log_prior: np.ndarray) -> float:
    """The smallest that a model reached, raised until no model that matters lacks particles."""
    reached = min(float(fitted.statistics["tolerance"][-1]) for fitted in members)
    lowest = np.array([fitted.statistics["ladder_tolerance"][0] for fitted in members])
    rungs = np.concatenate([fitted.statistics["ladder_tolerance"] for fitted in members])
    for tolerance in np.unique(rungs[rungs >= reached]):
        scores = log_prior + [_evidence_at(fitted, tolerance).value for fitted in members]
        known = lowest <= tolerance
        if np.all(known | (scores < scores[known].max(initial=-np.inf) + math.log(_NEGLIGIBLE))):
            break
    return float(tolerance)


def _entry(fitted: Fitted, tolerance: float) -> Entry:
    evidence, doubt = _evidence_at(fitted, tolerance), ""
    if tolerance < fitted.statistics["ladder_tolerance"][0]:
        doubt = (
            f"Too few simulations came within the tolerance. The log evidence is below "
            f"{evidence.value:.1f}, and the probability below {_NEGLIGIBLE:.0%}."
        )
        evidence = Evidence(math.nan, math.nan)
    elif evidence.se > _LARGEST_SE:
        doubt = "Few simulations came within the tolerance, so the log evidence is rough."
    return replace(
        Entry.of(fitted.doubted([Doubt.of_fit("rough_abc", doubt)] if doubt else [])),
        evidence=evidence,
    )
