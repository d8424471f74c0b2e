"""Leave-one-out weights of posterior draws, and weights of models from pointwise scores."""

import warnings
from collections.abc import Iterable, Iterator, Mapping
from typing import cast

import numpy as np
from scipy import optimize
from scipy.special import log_softmax

from pymc_splice.compat import pareto_smoothed
from pymc_splice.core.compression.rows import ClaimRows
from pymc_splice.core.fit_set import Fits, FitSet
from pymc_splice.core.fitted import Fitted
from pymc_splice.core.predictive import BLOCK
from pymc_splice.data.losses import Losses
from pymc_splice.doubts import Doubt
from pymc_splice.errors import FitWarning, whole_number

# More distinct claims than this are merged with their neighbours.
MOST_ROWS = 10_000
# Rows times draws, for one model. Many claims leave a narrow posterior, which few draws describe.
_MOST_TERMS, _MOST_DRAWS, _FEWEST_DRAWS = 2_000_000, 1000, 100
# Where no draw has this many times its equal share, the weights have no tail to smooth.
_MILD_WEIGHT = 3.0
_LARGEST_TRUSTED_SHAPE = 0.7


def named_fits(
    fits: Fits, models: str | Iterable[str] | None
) -> tuple[dict[str, Fitted], Losses, ClaimRows]:
    """The chosen models, the claims that they share, and those claims as rows."""
    named = FitSet.of(fits).chosen(models)
    blueprints = [fitted.blueprint for fitted in named.values()]
    each = [blueprint.claim_rows() for blueprint in {type(b): b for b in blueprints}.values()]
    rows = min(each, key=lambda rows: rows.share_a_law)
    return named, cast(Losses, blueprints[0].losses), rows


def draws_for(rows: int, asked: int | None) -> int:
    if asked is not None:
        return whole_number("draws", asked, minimum=_FEWEST_DRAWS)
    return int(np.clip(_MOST_TERMS / rows, _FEWEST_DRAWS, _MOST_DRAWS))


def blocks(rows: int, draws: int) -> Iterator[slice]:
    step = max(1, BLOCK // draws)
    return (slice(first, first + step) for first in range(0, rows, step))


def left_out_weights(log_likelihood: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each row, the log weights of the draws without that claim, and their Pareto shape."""
    log_likelihood = np.maximum(log_likelihood, -1e100)
    log_weights = log_softmax(-log_likelihood, axis=1)
    shape = np.zeros(len(log_weights))
    for row in np.flatnonzero(
        log_weights.max(axis=1) > np.log(_MILD_WEIGHT / log_weights.shape[1])
    ):
        with warnings.catch_warnings(action="ignore"):
            try:
                smoothed, shape[row] = pareto_smoothed(log_likelihood[row])
            except ValueError:
                # The largest weights are all equal: copies of one particle.
                smoothed, shape[row] = log_weights[row], np.inf
        if np.isfinite(shape[row]) and not np.isnan(smoothed).any():
            log_weights[row] = smoothed
    return log_weights, np.where(np.isnan(shape), np.inf, shape)


def shape_doubts(shape: np.ndarray, count: np.ndarray) -> list[Doubt]:
    if not (doubtful := round(count[shape > _LARGEST_TRUSTED_SHAPE].sum())):
        return []
    text = (
        f"The score may be too high: leaving out {doubtful:,} of the claims changes the fit too "
        f"much (Pareto k above {_LARGEST_TRUSTED_SHAPE})."
    )
    return [Doubt.of_figure("unstable_score", text)]


def warn_of_doubts(doubts: Mapping[str, str], weights: Mapping[str, float]) -> None:
    """Warn once, if models that carry weight have a doubtful score."""
    if names := [name for name, doubt in doubts.items() if doubt and weights[name] >= 0.1]:
        message = f"The score of {', '.join(names)} is doubtful. See the column 'warning'."
        warnings.warn(message, FitWarning, stacklevel=3)


def standard_error(scores: np.ndarray, count: np.ndarray) -> np.ndarray:
    """Of each model's total, from its row of pointwise scores."""
    with np.errstate(invalid="ignore"):
        return np.sqrt((scores - (scores @ count / count.sum())[:, None]) ** 2 @ count)


def stacking_weights(scores: np.ndarray, count: np.ndarray) -> np.ndarray:
    """The mixture of the models (rows) with the best total log score."""
    density = np.exp(scores - np.maximum(scores.max(axis=0), -1e300))
    share = count / count.sum()

    # With the sum of the weights as a penalty, the optimum has sum one without a constraint.
    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        mixed = weights @ density + 1e-12
        return weights.sum() - share @ np.log(mixed), 1 - density @ (share / mixed)

    weights = optimize.minimize(
        loss,
        np.full(len(scores), 1 / len(scores)),
        jac=True,
        bounds=optimize.Bounds(0, np.inf),
        method="L-BFGS-B",
        options={"ftol": 1e-15, "gtol": 1e-9, "maxiter": 5000},
    ).x
    return weights / weights.sum()
