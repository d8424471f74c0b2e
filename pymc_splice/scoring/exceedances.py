"""Count the claims that exceed the quantiles which a fit predicts without them."""

from dataclasses import replace
from typing import cast

import numpy as np

from pymc_splice.core.compression.rows import ClaimRows
from pymc_splice.core.ensemble import Ensemble
from pymc_splice.data.losses import Losses
from pymc_splice.families.law import Law
from pymc_splice.families.ops import quietly
from pymc_splice.families.recorded import claim_log_likelihood
from pymc_splice.scoring.leave_one_out import blocks, left_out_weights

_DRAWS, _SCREENING_DRAWS = 500, 5
# Claims near rank r are taken in runs of sqrt(r) / 4, far less than chance moves a count of r.
_RUNS = 8


def chance_range(law: Law, rows: ClaimRows, masses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each row and draw, the least and the most chance of a larger recorded claim.

    The two differ where censoring, rounding or a point mass leaves a range.
    """
    high = None if np.isinf(rows.truncation_high).all() else rows.truncation_high[:, None]
    on_mass = rows.exact & np.isin(rows.lower, masses)
    lower = np.where(on_mass, np.nextafter(rows.lower, 0), rows.lower)
    log_mass = 0.0
    if rows.own_truncation.any():
        log_mass = law.log_probability(rows.truncation_low[:, None], high)
    most = np.exp(law.log_probability(lower[:, None], high) - log_mass)
    if (lower == rows.upper).all():
        return most, most
    return np.exp(law.log_probability(rows.upper[:, None], high) - log_mass), most


@quietly
def exceedances(
    fit: Ensemble, losses: Losses, levels: np.ndarray, *, were_fitted: bool
) -> np.ndarray:
    """How many of the claims lie above the predictive quantile at each level.

    Claims that `were_fitted` are each left out in turn, by reweighting the draws. A claim whose
    range holds the quantile counts by its chance of lying above.
    """
    rows = ClaimRows.of(losses)
    least, _ = _chances(fit, rows, losses, _SCREENING_DRAWS, leave_out=False)
    order = np.argsort(least, kind="stable")
    rows = _thinned(rows[order[least[order] < 4 * (1 - levels.min())]])
    least, most = _chances(fit, rows, losses, _DRAWS, leave_out=were_fitted)
    share = (1 - levels[:, None] - least) / (most - least)
    return np.where(most > least, share.clip(0, 1), least < 1 - levels[:, None]) @ rows.count


def _chances(
    fit: Ensemble, rows: ClaimRows, losses: Losses, draws: int, *, leave_out: bool
) -> np.ndarray:
    batches = fit.equal(draws)
    found = np.empty((2, len(rows)))
    for block in blocks(len(rows), draws):
        part = rows[block]
        ranges = np.dstack([chance_range(b.law, part, losses.point_masses) for b in batches])
        weights = np.array(1 / ranges.shape[2])
        if leave_out:
            terms = [claim_log_likelihood(b.law, cast(Losses, part), batch_ndim=1) for b in batches]
            weights, _ = left_out_weights(np.hstack(terms))
        # A draw that ends below a claim's deductible holds that claim to be beyond every quantile.
        found[:, block] = (np.nan_to_num(ranges) * weights).sum(axis=2)
    return found


def _thinned(rows: ClaimRows) -> ClaimRows:
    """Of rows in order from the largest, one from the middle of each run."""
    if not len(rows):
        return rows
    censored = rows.upper == rows.truncation_high
    # Censored claims all have a least chance of zero, and are told apart by their amounts.
    rows = rows[np.lexsort([-rows.lower * censored, censored])]
    censored = rows.upper == rows.truncation_high
    ranks = np.where(censored, np.cumsum(rows.count * censored), np.cumsum(rows.count))
    runs = np.floor(_RUNS * np.sqrt(ranks)) * np.where(censored, -1, 1)
    first = np.flatnonzero(np.diff(runs, prepend=0))
    middles = (first + np.append(first[1:], len(rows))) // 2
    return replace(rows[middles], count=np.add.reduceat(rows.count, first))
