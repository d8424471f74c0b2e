"""A cross-validated score of the tail alone: the censored likelihood above a quantile."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import softmax

from pymc_splice.core.compression.interpolation import Interpolation
from pymc_splice.core.compression.rows import ClaimRows
from pymc_splice.core.ensemble import Ensemble
from pymc_splice.core.fit_set import Fits
from pymc_splice.core.fitted import Fitted
from pymc_splice.data.losses import Losses
from pymc_splice.doubts import joined
from pymc_splice.empirical import SurvivalCurve, turnbull
from pymc_splice.errors import InputError
from pymc_splice.families.ops import quietly
from pymc_splice.progress import tracked
from pymc_splice.risk import arguments
from pymc_splice.samplers.forking import meanwhile
from pymc_splice.scoring import leave_one_out as loo

_WORTH_A_FORK = 20
_FEWEST_IN_TAIL = 5
# Small claims all score alike, but for the slight effect of leaving each out.
_BODY_ROWS = 200


def tail_scores(
    fits: Fits,
    *,
    quantile: float = 0.9,
    models: str | Iterable[str] | None = None,
    draws: int | None = None,
) -> pd.DataFrame:
    """How well each model predicts large claims that it has not seen.

    A claim above the cutoff scores its log-likelihood, and any other scores only the log
    probability of being at or below the cutoff (Diks, Panchenko and van Dijk). Each is scored
    by the posterior without it, by Pareto-smoothed importance sampling.

    Parameters
    ----------
    fits, models, draws
        As for `information_criteria`.
    quantile
        The cutoff, as a quantile of the claims.

    Returns
    -------
    pandas.DataFrame
        Best ``tail_score`` first, with ``difference_se`` (of the gap to the best), ``weight``
        (in proportion to the exponential of the score), ``stacking_weight`` and ``warning``.
        Pass either weight to `Zoo.weighted_by`. ``attrs["cutoff"]`` is the cutoff.
    """
    named, losses, claims = loo.named_fits(fits, models)
    curve = turnbull(losses)
    cutoff = tail_cutoff(losses, curve, quantile)
    recorded, scored = censored_below(claims, curve, cutoff)
    draws = loo.draws_for(len(recorded), draws)
    interpolation = loo.interpolation_of(recorded, losses, scored.upper <= cutoff)

    def left_out(fits: Iterable[Fitted]) -> list[tuple[np.ndarray, str]]:
        return [_left_out(fitted, recorded, scored, interpolation, draws) for fitted in fits]

    each, half = [*named.values()], len(named) // 2
    with meanwhile(lambda: left_out(each[:half]), may_fork=half >= _WORTH_A_FORK) as first:
        second = left_out(tracked(each[half:], "Scoring the tails"))
        results = first() + second
    scores = np.array([pointwise for pointwise, _ in results])
    totals = scores @ scored.count
    columns = {
        "tail_score": totals,
        "difference_se": loo.standard_error(scores - scores[totals.argmax()], scored.count),
        "weight": softmax(totals),
        "stacking_weight": loo.stacking_weights(scores, scored.count),
        "warning": [doubt for _, doubt in results],
    }
    table = pd.DataFrame(columns, index=pd.Index(list(named), name="model"))
    table.attrs["cutoff"] = cutoff
    loo.warn_of_doubts(table["warning"].to_dict(), table["weight"].to_dict())
    return table.sort_values("tail_score", ascending=False, kind="stable")


def tail_cutoff(losses: Losses, curve: SurvivalCurve, quantile: float) -> float:
    quantile = arguments.probability("quantile", quantile)
    # A rounded claim stands for a cell, which the cutoff should not split.
    cutoff = float(curve.quantile(quantile)) + (losses.resolution or 0) / 2
    above = losses.claims_where((losses.typical > cutoff) & ~losses.censored)
    if above < _FEWEST_IN_TAIL:
        raise InputError(
            f"Only {above} uncensored claims lie above the {quantile:g} quantile, and a tail score "
            f"needs {_FEWEST_IN_TAIL}. Choose a lower quantile."
        )
    return cutoff


def censored_below(
    claims: ClaimRows, curve: SurvivalCurve, cutoff: float
) -> tuple[ClaimRows, ClaimRows]:
    """The claims as recorded and, row for row, as the tail score sees them.

    A claim whose interval holds the cutoff is shared between the two sides as `curve` shares it.
    Scoring its own interval would reward models with too heavy a tail.
    """
    start, end = curve.survival(claims.lower), curve.survival(claims.upper)
    share = np.divide(
        curve.survival(cutoff) - end, start - end, out=np.full(len(claims), 0.5), where=start > end
    )
    is_small = (claims.upper <= cutoff) & (claims.truncation_low < cutoff)
    share = np.where(is_small, 0.0, np.where(claims.lower >= cutoff, 1.0, share))
    body_rows = loo.MOST_ROWS if claims.own_truncation.any() else _BODY_ROWS
    small = replace(claims, count=claims.count * (1 - share))[share < 1].merged(body_rows)
    large = replace(claims, count=claims.count * share)[share > 0].merged(loo.MOST_ROWS)
    recorded = small + large
    lower = np.append(small.truncation_low, np.maximum(large.lower, cutoff))
    upper = np.append(np.minimum(small.truncation_high, cutoff), large.upper)
    # This takes in a point mass on the lower truncation point.
    lower[: len(small)] = np.nextafter(lower[: len(small)], 0)
    return recorded, replace(recorded, lower=lower, upper=upper)


@quietly
def _left_out(
    fitted: Fitted, recorded: ClaimRows, scored: ClaimRows, interpolation: Interpolation, draws: int
) -> tuple[np.ndarray, str]:
    (batch,) = Ensemble.of(fitted).equal(draws)
    score, jumps = fitted.blueprint.row_scorer(batch.values), loo.jumps(batch, scored)
    changed = (recorded.lower != scored.lower) | (recorded.upper != scored.upper)

    def figures(rows: np.ndarray) -> list[np.ndarray]:
        own = changed[rows]
        both = recorded[rows] + scored[rows[own]]
        terms, as_scored = np.split(score(both), [len(rows)])
        weights, is_doubtful = loo.left_out_weights(terms)
        terms[own] = as_scored
        return [loo.log_means(terms, weights)[0] - jumps[rows], is_doubtful]

    scores, is_doubtful = loo.pointwise(interpolation, figures, batch.size)
    # However a small claim is weighted, its score hardly moves.
    is_large = ~changed
    doubts = [*fitted.doubts, *loo.shape_doubts(is_doubtful[is_large], scored.count[is_large])]
    return scores + jumps, joined(doubts)
