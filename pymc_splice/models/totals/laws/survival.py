"""The survival function of a period's total on a grid, for a batch of compounds."""

import numpy as np

from pymc_splice.data.totals import Summary
from pymc_splice.families.counts import CountLaw
from pymc_splice.families.family import Family
from pymc_splice.families.ops import quietly
from pymc_splice.models.totals.laws.compound import Compound, Values
from pymc_splice.models.totals.laws.laplace import Inversion
from pymc_splice.models.totals.laws.severities import ClaimSize, count_terms
from pymc_splice.models.totals.laws.sums import rearranged, sum_law

# Below this the inversion's error would show, and the claim's own tail takes over.
_RESOLVED = 1e-7
_BLOCK = 100


def total_grid(typical: float, spread: float) -> np.ndarray:
    """Amounts around a typical total, finest within a few relative spreads of it."""
    near = np.linspace(-10, 10, 301) * min(spread, 0.3)
    parts = [np.arange(-12, -4, 0.1), np.arange(-4, 6, 0.04), np.arange(6, 40, 0.25)]
    outer = np.concatenate(parts)
    return typical * np.exp(np.sort(np.concatenate([near, outer[abs(outer) > near[-1] + 1e-3]])))


@quietly
def log_survival_table(
    compound: Compound,
    values: Values,
    exposure: float,
    summary: Summary,
    grid: np.ndarray,
    sharpness: float,
) -> np.ndarray:
    """A row for each draw, and a column for each amount of the grid, which is as seen."""
    columns = {name: np.reshape(values[name], (-1, 1)) for name in compound.variables}
    frequency, own = compound.count_law(columns).scaled(exposure), compound.severity_values(columns)
    gross = summary.gross(grid)
    if not compound.severity.is_independent:
        return _by_series(compound.severity, own, frequency, gross, summary.is_maximum)
    claim = compound.severity.given(own, 1)
    if summary.is_maximum:
        return np.log(-np.expm1(frequency.log_generating(np.exp(claim.log_survival(gross)))))
    return _by_inversion(claim, frequency, gross, sharpness)


def _by_inversion(
    claim: Family, frequency: CountLaw, gross: np.ndarray, sharpness: float
) -> np.ndarray:
    log_claim = claim.log_survival(gross)
    survival = np.zeros(log_claim.shape)
    # A few bands at a time, and only for the draws that still have mass so far out.
    stretch = np.floor(np.log(gross / gross[0]) / np.log(81 - 1e-9))
    rows = np.arange(len(survival))
    for index in np.unique(stretch):
        at = np.flatnonzero(stretch == index)
        inversion = Inversion(gross[at], sharpness=sharpness)
        for block in np.array_split(rows, -(-len(rows) // _BLOCK)):
            counts = type(frequency)(*(value[block] for value in frequency.values))
            law = rearranged(claim, lambda value: value[block])  # noqa: B023
            survival[np.ix_(block, at)] = inversion.survival(law, counts)
        if not (rows := rows[survival[rows, at[-1]] >= _RESOLVED]).size:
            break
    resolved = np.logical_and.accumulate(survival >= _RESOLVED, axis=1)
    last = np.maximum(resolved.sum(axis=1, keepdims=True) - 1, 0)
    # So far out, one large claim makes the total, or else nothing is left to matter.
    offset = np.take_along_axis(np.log(survival) - log_claim, last, axis=1)
    beyond = np.minimum(np.nan_to_num(log_claim + offset, nan=-np.inf), np.log(_RESOLVED))
    return np.where(resolved, np.log(survival), beyond)


def _by_series(
    severity: ClaimSize, own: Values, frequency: CountLaw, gross: np.ndarray, is_maximum: bool
) -> np.ndarray:
    counts, log_weights = count_terms(frequency)
    survival = np.zeros((len(counts), len(gross)))
    for count, weight in zip(counts.T[..., None], np.exp(log_weights).T, strict=True):
        claim = severity.given(own, count)
        # A sum passes x only if a claim passes x / count: elsewhere the term is nothing.
        bound = np.log(weight[:, None] * count) + claim.log_survival(gross / count)
        rows, at = np.nonzero(bound > -35)
        claim, count = rearranged(claim, lambda value: value[rows, 0]), count[rows, 0]  # noqa: B023
        if is_maximum:
            term = -np.expm1(count * claim.log_cdf(gross[at]))
        else:
            term = np.exp(sum_law(claim, count).log_survival(gross[at]))
        survival[rows, at] += weight[rows] * term
    return np.log(survival)
