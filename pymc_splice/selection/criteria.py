"""DIC, WAIC, PSIS-LOO, stacking weights and the quantile distance."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from pymc_splice.empirical import turnbull
from pymc_splice.families.law import Law
from pymc_splice.families.ops import quietly
from pymc_splice.inference.fitted import Fitted
from pymc_splice.selection import leave_one_out as loo
from pymc_splice.selection.ensemble import Ensemble
from pymc_splice.selection.tally import Tally, representatives

# The kinds of model whose parameters have a mean. A mixture's change their number and order.
_HAVE_MEAN_PARAMETERS = ("composite", "one_parameter")


def information_criteria(
    fits: Any, *, models: str | Iterable[str] | None = None, draws: int | None = None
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
    named, losses = loo.named_fits(fits, models)
    tally = Tally.of(losses).merged(loo.MOST_ROWS)
    draws = loo.draws_for(len(tally), draws)
    rows, pointwise = zip(*(_criteria(f, tally, draws) for f in named.values()), strict=True)
    scores = np.array(pointwise)
    table = pd.DataFrame(list(rows), index=pd.Index(list(named), name="model"))
    gaps = scores - scores[table["elpd_loo"].argmax()]
    table.insert(1, "elpd_loo_se", loo.standard_error(scores, tally.count))
    table.insert(2, "difference_se", loo.standard_error(gaps, tally.count))
    table.insert(table.shape[1] - 1, "stacking_weight", loo.stacking_weights(scores, tally.count))
    loo.warn_of_doubts(table["warning"].to_dict(), table["stacking_weight"].to_dict())
    return table.sort_values("elpd_loo", ascending=False, kind="stable")


def quantile_distance(fits: Any, *, models: str | Iterable[str] | None = None) -> pd.Series:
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
    named, losses = loo.named_fits(fits, models)
    levels = (np.arange(len(losses)) + 0.5) / len(losses)
    observed = turnbull(losses).quantile(levels)
    levels, observed = levels[np.isfinite(observed)], observed[np.isfinite(observed)]
    chosen, count = representatives(levels, np.ones(len(levels)), loo.MOST_ROWS)
    distances = {}
    for name, fitted in named.items():
        law = _at_posterior_mean(fitted) or Ensemble.of(fitted).predictive(50)
        gaps = abs(law.quantile(levels[chosen]) - observed[chosen])
        distances[name] = np.average(gaps, weights=count)
    return pd.Series(distances, name="quantile_distance").rename_axis("model").sort_values()


def _at_posterior_mean(fitted: Fitted) -> Law | None:
    if fitted.blueprint.kind not in _HAVE_MEAN_PARAMETERS:
        return None
    means = {name: draws.mean(axis=0, keepdims=True) for name, draws in fitted.pooled().items()}
    return fitted.blueprint.law(means)


@quietly
def _criteria(fitted: Fitted, tally: Tally, draws: int) -> tuple[dict[str, Any], np.ndarray]:
    (batch,) = Ensemble.of(fitted).equal(draws)
    columns = np.empty((5, len(tally)))
    for rows in loo.blocks(len(tally), batch.size):
        terms = tally[rows].log_likelihood(batch.law)
        log_weights, shape = loo.left_out_weights(terms)
        columns[:, rows] = [
            logsumexp(terms + log_weights, axis=1),
            logsumexp(terms, axis=1) - np.log(batch.size),
            terms.mean(axis=1),
            terms.var(axis=1),
            shape,
        ]
    left_out, within, mean, variance = columns[:4] @ tally.count
    central = _at_posterior_mean(fitted)
    plugged = within if central is None else tally.log_likelihood(central)[:, 0] @ tally.count
    doubts = [fitted.warning, loo.shape_warning(columns[4], tally.count)]
    if not plugged >= mean:
        doubts.append("Ignore the DIC: the posterior mean fits worse than a typical draw.")
    row = {
        "elpd_loo": left_out,
        "p_loo": within - left_out,
        "waic": -2 * (within - variance),
        "p_waic": variance,
        "dic": 2 * plugged - 4 * mean,
        "p_dic": 2 * (plugged - mean),
        "warning": " ".join(filter(None, doubts)),
    }
    return row, columns[0]
