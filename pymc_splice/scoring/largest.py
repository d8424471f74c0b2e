"""A posterior predictive check of the largest claims."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import betainc

from pymc_splice.core.compression.rows import ClaimRows
from pymc_splice.core.ensemble import Ensemble, FitLike, interval
from pymc_splice.data.counted import Counted
from pymc_splice.data.diagnosis import diagnose
from pymc_splice.data.losses import Losses
from pymc_splice.doubts import Doubt, joined, warn_of
from pymc_splice.errors import InputError, amount_text
from pymc_splice.families.law import Law
from pymc_splice.families.ops import quietly
from pymc_splice.scoring.exceedances import chance_range
from pymc_splice.scoring.leave_one_out import blocks

_RANKS = np.array([1, 2, 5, 10, 20, 50, 100])
# On each side, at each rank.
_ALARM = 0.0025
_REPLICATES = 1000
# Replicates times claims. With many censored claims there are fewer, from still fewer draws.
_MOST_TERMS = 10_000_000
_SHORTLIST = 5000


@dataclass(frozen=True, eq=False)
class LargestClaims:
    """What `check_largest_claims` returns.

    Attributes
    ----------
    model
        The name of the model that was checked.
    table
        By ``rank`` from the top: the ``observed`` amount, the ``median``, ``low`` and ``high``
        (90%) of what the model predicts there, and ``p_value``, its probability of a larger one.
    warning
        How the model misfits, or empty.
    """

    model: str
    table: pd.DataFrame
    doubts: Sequence[Doubt]

    @property
    def warning(self) -> str:
        return joined(self.doubts)

    def __repr__(self) -> str:
        verdict = self.warning or f"The largest claims are in line with {self.model}."
        return f"{verdict}\n{self.table.to_string(float_format='{:.4g}'.format)}"


def check_largest_claims(fit: FitLike, *, warn: bool = True) -> LargestClaims:
    """Set the largest claims beside those that the model predicts for as many claims.

    The best of many models can still be bad. This says so if a p-value is within 0.0025 of 0 or 1.

    Parameters
    ----------
    fit
        One model's fit, or a Zoo, whose most probable model is checked, or else its tail ladder
        if it has one.
    warn
        Issue a `FitWarning` if the model misfits.

    Returns
    -------
    LargestClaims
        With a ``table`` by rank, and the ``warning``.
    """
    ensemble = Ensemble.of(fit)
    losses, best = ensemble.losses, ensemble.of_largest or ensemble.members[0]
    if losses is None or ensemble.law_coords:
        raise InputError("The check of the largest claims needs a fit to one column of claims.")
    ranks = _RANKS[max(1, len(losses) // 5) >= _RANKS]
    candidates = ClaimRows.of(losses)
    if not losses.own_truncation.any():
        candidates = candidates[losses.upper >= Counted(losses.lower, losses.count)[-ranks[-1]]]
    elif (losses.truncation_high == losses.support[1]).all():
        candidates = _unlikeliest(candidates, best.batch(1, 1.0).law, _SHORTLIST)
    candidates = candidates.merged(len(candidates))
    terms = int(np.minimum(candidates.count, ranks[-1]).sum())
    # Fixed, so that a fit always gets the same verdict.
    rng = np.random.default_rng(0)
    draws = min(best.size, _REPLICATES, max(20, _MOST_TERMS // 20 // terms))
    law = best.batch(draws, 1.0).law
    repeats = max(1, min(_REPLICATES, _MOST_TERMS // terms) // draws)

    # Under the model, the k-th smallest of n survival probabilities is Beta(k, n + 1 - k).
    a, b = ranks[:, None], len(losses) + 1 - ranks[:, None]
    smallest = _smallest_survivals(law, candidates, losses, ranks[-1], (repeats, draws), rng)
    p_value = betainc(a, b, smallest[ranks - 1]).mean(axis=1)
    predicted = np.full((3, len(ranks)), np.nan)
    if not losses.own_truncation.any():
        shape = (_REPLICATES // draws, len(ranks), draws)
        amounts = law.quantile(1 - rng.beta(a, b, shape))
        predicted = interval(np.hstack(list(amounts)).T, 0.9)
    columns = dict(zip(("median", "low", "high"), predicted, strict=True))
    table = pd.DataFrame(
        {"observed": losses.ordered[-ranks], **columns, "p_value": p_value},
        index=pd.Index(ranks, name="rank"),
    )
    doubts = _verdict(best.name, table)
    if warn:
        warn_of(doubts)
    return LargestClaims(best.name, table, doubts)


def limit_doubts(losses: Losses) -> list[Doubt]:
    """Ties that are too few for a heap among all claims can still show a policy limit."""
    top = losses.select(losses.typical >= losses.ordered[-min(_RANKS[-1], len(losses))])
    return [doubt for doubt in diagnose(top).doubts if doubt.code == "capped"]


@quietly
def _unlikeliest(claims: ClaimRows, law: Law, count: int) -> ClaimRows:
    """Without the claims that lie so little above their own deductible that none can rank."""
    if len(claims) <= count:
        return claims
    grid = np.geomspace(claims.upper.min(), claims.lower.max(), 500)
    log_survival = law.log_survival(grid[:, None])[:, 0].clip(-1e300)
    end, start = np.interp([claims.upper, claims.truncation_low], grid, log_survival)
    chance = np.where(np.isinf(claims.upper), -np.inf, end - start)
    return claims[chance <= np.partition(np.where(chance > -np.inf, chance, 0), count)[count]]


@quietly
def _smallest_survivals(
    law: Law,
    claims: ClaimRows,
    losses: Losses,
    count: int,
    shape: tuple[int, int],
    rng: np.random.Generator,
) -> np.ndarray:
    """For each replicate, the smallest chances of a larger claim, each within its own truncation.

    Where censoring, rounding or a point mass leaves a range of chances, one is drawn from it.
    """
    smallest = np.ones((count, shape[0] * shape[1]))
    for rows in blocks(len(claims), smallest.shape[1]):
        part = claims[rows]
        least, chance = (end[:, None] for end in chance_range(law, part, losses.point_masses))
        # The smallest few of a row's uniform draws, in turn, by Renyi's exponential spacings.
        hazard = np.zeros((len(part), *shape))
        for taken in range(min(count, int(part.count.max()))):
            left = part.count > taken
            others = part.count[left, None, None] - taken
            hazard[left] += rng.standard_exponential((len(others), *shape)) / others
            drawn = least[left] - (chance - least)[left] * np.expm1(-hazard[left])
            drawn = np.vstack([smallest, drawn.reshape(len(others), -1)])
            smallest = np.partition(drawn, count - 1, axis=0)[:count]
    return np.sort(smallest, axis=0)


def _verdict(name: str, table: pd.DataFrame) -> list[Doubt]:
    surprise = np.minimum(table["p_value"], 1 - table["p_value"])
    if surprise.min() >= _ALARM:
        return []
    rank = surprise.idxmin()
    observed, _, low, high, p_value = table.loc[rank]
    which = "largest claim" if rank == 1 else f"{rank}{'nd' if rank == 2 else 'th'} largest claim"
    subject = name.capitalize() if name.startswith("the ") else f"The model {name}"
    expected = (
        "" if np.isnan(low) else f", where it expects {amount_text(low)} to {amount_text(high)}"
    )
    text = (
        f"{subject} misfits the largest claims: the {which} is {amount_text(observed)}"
        f"{expected}. Its figures for that part of the tail are likely too "
        f"{'low' if p_value < 0.5 else 'high'}."
    )
    return [Doubt.of_figure("largest_claims", text)]
