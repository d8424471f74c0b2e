"""DIC, WAIC, PSIS-LOO, stacking weights and the quantile distance."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from pymc_splice.core.compression.interpolation import Interpolation
from pymc_splice.core.compression.rows import ClaimRows
from pymc_splice.core.ensemble import Ensemble
from pymc_splice.core.fit_set import Fits
from pymc_splice.core.fitted import Fitted
from pymc_splice.doubts import Doubt, joined
from pymc_splice.empirical import turnbull
from pymc_splice.families.ops import quietly
from pymc_splice.progress import tracked
from pymc_splice.scoring import leave_one_out as loo


def information_criteria(
    fits: Fits, *, models: str | Iterable[str] | None = None, draws: int | None = None
) -> pd.DataFrame:
    """PSIS-LOO, WAIC, DIC and stacking weights, computed one model at a time.

    Parameters
    ----------
    fits
        A Zoo, a dict of fits by name, or one fit.
    models
        Names or patterns. By default, every model with a prior weight above zero.
    draws
        The most posterior draws to use of each model. By default 1,000, falling to 200 as the
        distinct claims grow from 2,000 to 10,000.

    Returns
    -------
    pandas.DataFrame
        Best ``elpd_loo`` first, with ``elpd_loo_se``, ``difference_se`` (of the gap to the best),
        ``p_loo``, then ``waic`` and ``dic`` (deviances: lower is better) with ``p_waic`` and
        ``p_dic``, ``stacking_weight`` and ``warning``.
    """
    named, losses, claims = loo.named_fits(fits, models)
    tally = claims.merged(loo.MOST_ROWS)
    draws = loo.draws_for(len(tally), draws)
    interpolation, each = loo.interpolation_of(tally, losses), tracked(named.values(), "Scoring")
    rows, pointwise = zip(*[_criteria(f, tally, interpolation, draws) for f in each], strict=True)
    scores = np.array(pointwise)
    table = pd.DataFrame(list(rows), index=pd.Index(list(named), name="model"))
    gaps = scores - scores[table["elpd_loo"].argmax()]
    table.insert(1, "elpd_loo_se", loo.standard_error(scores, tally.count))
    table.insert(2, "difference_se", loo.standard_error(gaps, tally.count))
    table.insert(table.shape[1] - 1, "stacking_weight", loo.stacking_weights(scores, tally.count))
    loo.warn_of_doubts(table["warning"].to_dict(), table["stacking_weight"].to_dict())
    return table.sort_values("elpd_loo", ascending=False, kind="stable")


def quantile_distance(fits: Fits, *, models: str | Iterable[str] | None = None) -> pd.Series:
    """Goffard's mean gap between the sorted claims and the quantiles at the posterior mean.

    The levels are (i - 1/2) / n. Censored or truncated claims give way to the quantiles of their
    Turnbull estimate, and levels that censoring hides are left out.

    Parameters
    ----------
    fits, models
        As for `information_criteria`.

    Returns
    -------
    pandas.Series
        In the claims' units, smallest first.
    """
    named, losses, _ = loo.named_fits(fits, models)
    ranks, count = _ranks(len(losses))
    levels = (ranks + 0.5) / len(losses)
    observed = turnbull(losses).quantile(levels)
    chosen = np.isfinite(observed)
    distances = {}
    for name, fitted in tracked(named.items(), "Scoring"):
        law = fitted.blueprint.point_law(fitted.pooled()) or Ensemble.of(fitted).predictive(50)
        gaps = abs(law.quantile(levels[chosen]) - observed[chosen])
        distances[name] = np.average(gaps, weights=count[chosen])
    return pd.Series(distances, name="quantile_distance").rename_axis("model").sort_values()


def _ranks(claims: int) -> tuple[np.ndarray, np.ndarray]:
    """A bounded number of ranks, closest at the top, and how many claims each stands for."""
    most = loo.MOST_ROWS
    steps = [np.linspace(0, claims, most + 1), claims + 1 - np.geomspace(1, claims + 1, most // 2)]
    edges = np.unique(np.concatenate(steps).round())
    return (edges[:-1] + edges[1:] - 1) // 2, np.diff(edges)


@quietly
def _criteria(
    fitted: Fitted, tally: ClaimRows, interpolation: Interpolation, draws: int
) -> tuple[dict[str, Any], np.ndarray]:
    (batch,) = Ensemble.of(fitted).equal(draws)
    score, jumps = fitted.blueprint.row_scorer(batch.values), loo.jumps(batch, tally)

    def figures(rows: np.ndarray) -> list[np.ndarray]:
        terms = score(tally[rows])
        weights, is_doubtful = loo.left_out_weights(terms)
        means = [*loo.log_means(terms, weights, 1 / batch.size), terms.mean(axis=1)]
        return [*(means - jumps[rows]), terms.var(axis=1), is_doubtful]

    columns = loo.pointwise(interpolation, figures, batch.size)
    columns[:3] += jumps
    left_out, within, mean, variance = columns[:4] @ tally.count
    plugged = within
    if (central := fitted.blueprint.point_values(fitted.pooled())) is not None:
        plugged = fitted.blueprint.row_log_likelihood(central, tally)[:, 0] @ tally.count
    doubts = [*fitted.doubts, *loo.shape_doubts(columns[4], tally.count)]
    if not plugged >= mean:
        text = "Ignore the DIC: the posterior mean fits worse than a typical draw."
        doubts.append(Doubt.of_figure("unusable_dic", text))
    row = {
        "elpd_loo": left_out,
        "p_loo": within - left_out,
        "waic": -2 * (within - variance),
        "p_waic": variance,
        "dic": 2 * plugged - 4 * mean,
        "p_dic": 2 * (plugged - mean),
        "warning": joined(doubts),
    }
    return row, columns[0]
