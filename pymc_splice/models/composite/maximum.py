"""The maximum likelihood of a single law or a composite, searched for from its posterior."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import optimize

from pymc_splice.core.blueprint import Maximum
from pymc_splice.doubts import Doubt
from pymc_splice.families.ops import quietly
from pymc_splice.models.composite.blueprint import CompositeBlueprint
from pymc_splice.samplers.point_masses import point_mass_counts

# How far beyond the posterior draws the search may go, in logs for a positive parameter.
_REACH = 7.0
_SEARCHERS_A_PARAMETER = 12


@quietly
def search(blueprint: CompositeBlueprint, draws: Mapping[str, np.ndarray]) -> Maximum:
    """Differential evolution, which needs no gradient and so can cross the threshold's jumps."""
    losses, structure, names = blueprint.losses, blueprint.structure, list(blueprint.priors)
    tally = blueprint.claim_rows().merged(len(losses))
    support = np.array([blueprint.priors[name].bounds for name in names])
    is_log = (support[:, 0] >= 0) | [
        name not in structure.roles or structure.roles[name].positive for name in names
    ]
    shares = point_mass_counts(losses)[:-1] / len(losses)

    def values_at(points: np.ndarray) -> dict[str, np.ndarray]:
        columns = np.where(is_log[:, None], np.exp(points), points)
        return {**dict(zip(names, columns, strict=True)), "point_mass": shares}

    def nll(points: np.ndarray) -> np.ndarray:
        total = tally.count @ blueprint.row_log_likelihood(values_at(points), tally)
        return np.where(np.isfinite(total), -total, np.inf)

    start, ends = (
        np.where(is_log, np.log(np.maximum(given, 0)), given)
        for given in (np.column_stack([draws[name] for name in names]), support.T)
    )
    box = np.array([start.min(axis=0) - _REACH, start.max(axis=0) + _REACH])
    rng = np.random.default_rng(0)
    found = optimize.differential_evolution(
        nll,
        np.clip(box, *ends).T,
        init=rng.choice(start, _SEARCHERS_A_PARAMETER * len(names)),
        mutation=(0.6, 1.4),
        recombination=0.9,
        maxiter=600,
        tol=0,
        atol=1e-5,
        polish=False,
        vectorized=True,
        updating="deferred",
        rng=rng,
    )
    far = [name for name, x, b in zip(names, found.x, box.T, strict=True) if min(abs(x - b)) < 1]
    warning = "" if found.success else "The search did not settle, so the nll may be too high."
    if far:
        warning = f"The likelihood has no maximum: it still rises as {far[0]} runs to an extreme."
    best: dict[str, Any] = {**blueprint.fixed, **values_at(found.x[:, None])}
    threshold = float(np.squeeze(best["threshold"])) if structure.join else math.nan
    # A single Pareto or GPD that begins at the smallest claim has estimated that start.
    has_own_start = structure.body is None and losses.truncation[0] is None
    doubts = [Doubt.of_fit("no_maximum", warning)] if warning else []
    return Maximum(len(names) + len(shares) + has_own_start, found.fun, threshold, doubts)
