"""Leave-one-out weights of posterior draws, and weights of models from pointwise scores."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import cast

import numpy as np
from scipy import optimize
from scipy.special import softmax

from pymc_splice.core.compression.interpolation import Interpolation
from pymc_splice.core.compression.rows import ClaimRows
from pymc_splice.core.fit_set import Fits, FitSet
from pymc_splice.core.fitted import Fitted
from pymc_splice.core.predictive import BLOCK, Batch
from pymc_splice.data.losses import Losses
from pymc_splice.doubts import Doubt, warn
from pymc_splice.errors import whole_number
from pymc_splice.families.ops import quietly

# More distinct claims than this are merged with their neighbours.
MOST_ROWS = 10_000
# Rows times draws, for one model. Many claims leave a narrow posterior, which few draws describe.
_MOST_TERMS, _MOST_DRAWS, _FEWEST_DRAWS = 2_000_000, 1000, 100
# Where no draw has this many times its equal share, the weights have no tail to smooth.
_MILD_WEIGHT = 3.0
_LARGEST_TRUSTED_SHAPE = 0.7
_MOST_NEWTON_STEPS = 100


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
    """For each row, the weights of the draws without that claim; and 1 if they are doubtful."""
    log_likelihood = np.maximum(log_likelihood, -1e100)
    weights = np.exp(log_likelihood.min(axis=1, keepdims=True) - log_likelihood)
    is_doubtful = np.zeros(len(weights))
    if (is_heavy := weights.mean(axis=1) < 1 / _MILD_WEIGHT).any():
        weights[is_heavy], is_doubtful[is_heavy] = _pareto_smoothed(weights[is_heavy])
    return weights / weights.sum(axis=1, keepdims=True), is_doubtful


@quietly
def _pareto_smoothed(weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """ArviZ's `psislw`, which takes one row at a time, for rows whose largest weight is one."""
    draws = weights.shape[1]
    size = int(min(3 * draws**0.5, draws / 5))
    places = np.argsort(weights, axis=1)[:, -size - 1 :]
    cutoff, tail = np.split(np.take_along_axis(weights, places, axis=1), [1], axis=1)
    excess = tail - cutoff
    # Zhang and Stephens's estimate: the posterior mean of shape / scale, over a grid.
    quartile, points = excess[:, [int(size / 4 - 0.5)]], 30 + int(size**0.5)
    grid = (np.sqrt(points / np.arange(0.5, points)) - 1) / (3 * quartile) - 1 / excess[:, -1:]
    shapes = np.log1p(grid[..., None] * excess[:, None]).mean(axis=2)
    chance = softmax(size * (np.log(grid / shapes) - shapes), axis=1)
    ratio = (chance * grid).sum(axis=1, keepdims=True)
    shape = np.log1p(ratio * excess).mean(axis=1, keepdims=True)
    scale, shape = shape / ratio, (size * shape + 5) / (size + 10)
    smoothed = cutoff + scale * np.expm1(-shape * np.log1p(-np.arange(0.5, size) / size)) / shape
    # Equal weights, as of copies of one particle, follow no Pareto law.
    is_fitted = np.isfinite(shape) & (quartile > excess[:, :1])
    np.put_along_axis(weights, places[:, 1:], np.where(is_fitted, smoothed.clip(max=1), tail), 1)
    return weights, (~is_fitted | (shape > _LARGEST_TRUSTED_SHAPE))[:, 0]


def log_means(terms: np.ndarray, *weights: np.ndarray | float) -> list[np.ndarray]:
    """The log of each row's mean of exp(terms), under each set of weights."""
    top = np.maximum(terms.max(axis=1), -1e300)
    scaled = np.exp(terms - top[:, None])
    return [top + np.log((scaled * own).sum(axis=1)) for own in weights]


def pointwise(
    interpolation: Interpolation, figures: Callable[[np.ndarray], list[np.ndarray]], draws: int
) -> np.ndarray:
    """The figures of every row, computed for few of them, and in blocks of bounded size."""
    return interpolation(
        lambda rows: np.hstack([figures(rows[block]) for block in blocks(len(rows), draws)])
    )


def jumps(batch: Batch, rows: ClaimRows) -> np.ndarray:
    """The steps that thresholds put in each row's mean log density. Without them it is smooth."""
    threshold = batch.values.get("threshold")
    if threshold is None or threshold.ndim != 1 or not rows.share_a_law:
        return np.zeros(len(rows))
    before, after = batch.law.log_density(np.stack([np.nextafter(threshold, 0), threshold]))
    order = np.argsort(threshold)
    steps = np.nan_to_num(after - before, posinf=0, neginf=0)[order] / batch.size
    passed = threshold[order].searchsorted(rows.lower, side="right")
    return np.append(0, np.cumsum(steps))[passed] * rows.exact


def interpolation_of(rows: ClaimRows, losses: Losses, side: np.ndarray | int = 0) -> Interpolation:
    """Rows are interpolated only from others of the same `side`, and never at a point mass."""
    masses = losses.point_masses
    holds_mass = ((rows.lower[:, None] <= masses) & (masses <= rows.upper[:, None])).any(axis=1)
    return Interpolation(rows, np.where(holds_mass, -1 - np.arange(len(rows)), side))


def shape_doubts(is_doubtful: np.ndarray, count: np.ndarray) -> list[Doubt]:
    if not (doubtful := round(count[is_doubtful > 0.5].sum())):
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
        warn(message)


def standard_error(scores: np.ndarray, count: np.ndarray) -> np.ndarray:
    """Of each model's total, from its row of pointwise scores."""
    with np.errstate(invalid="ignore"):
        return np.sqrt((scores - (scores @ count / count.sum())[:, None]) ** 2 @ count)


def stacking_weights(scores: np.ndarray, count: np.ndarray) -> np.ndarray:
    """The mixture of the models (rows) with the best total log score."""
    density = np.exp(scores - np.maximum(scores.max(axis=0), -1e300))
    share = count / count.sum()
    weights = np.full(len(scores), 1 / len(scores))

    def score(weights: np.ndarray) -> float:
        return share @ np.log(weights @ density + 1e-12)

    for _ in range(_MOST_NEWTON_STEPS):
        ratios = density / (weights @ density + 1e-12)
        if (ratios @ share).max() < 1 + 1e-10:
            break
        # Wang's Newton step, as least squares in weights that cannot be negative.
        rows = np.vstack([((ratios - 2) * np.sqrt(share)).T, np.ones(len(weights))])
        target = np.eye(1, len(rows), len(share))[0]
        aim, _ = optimize.nnls(rows, target, maxiter=100 * len(weights))
        trials = [weights + 0.5**halvings * (aim / aim.sum() - weights) for halvings in range(12)]
        if score(best := max(trials, key=score)) <= score(weights):
            break
        weights = best
    return weights / weights.sum()
