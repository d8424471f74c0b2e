"""Leave-one-out weights of posterior draws, and weights of models from pointwise scores."""

import warnings
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from scipy import optimize
from scipy.special import log_softmax

from pymc_splice.compat import pareto_smoothed
from pymc_splice.data.losses import Losses
from pymc_splice.errors import FitWarning, InputError, whole_number
from pymc_splice.families.structure import matching_names
from pymc_splice.inference.fitted import Fitted
from pymc_splice.selection.comparison import weights_by_name
from pymc_splice.selection.predictive import BLOCK
from pymc_splice.selection.zoo import Zoo

# More distinct claims than this are merged with their neighbours.
MOST_ROWS = 10_000
# Rows times draws, for one model. Many claims leave a narrow posterior, which few draws describe.
_MOST_TERMS, _MOST_DRAWS, _FEWEST_DRAWS = 2_000_000, 1000, 100
# Where no draw has this many times its equal share, the weights have no tail to smooth.
_MILD_WEIGHT = 3.0
_LARGEST_TRUSTED_SHAPE = 0.7


def named_fits(fits: Any, models: str | Iterable[str] | None) -> tuple[dict[str, Fitted], Losses]:
    """The chosen models of a zoo, a dict of fits or one fit, and the claims that they share."""
    if isinstance(fits, Zoo):
        prior = weights_by_name(fits, fits.prior_weights)
        names = [n for n, weight in zip(fits, prior, strict=True) if weight or models is not None]
        named = {name: fits.members[name] for name in names if name in fits.members}
    elif isinstance(fits, dict):
        named = {name: Fitted.of(fit) for name, fit in fits.items()}
    else:
        fitted = Fitted.of(fits)
        named = {fitted.blueprint.name: fitted}
    if models is not None:
        named = {name: named[name] for name in matching_names(models, named)}
    claims = [getattr(fitted.blueprint, "losses", None) for fitted in named.values()]
    if not claims or not all(isinstance(losses, Losses) for losses in claims):
        raise InputError(
            "This score needs fits to one column of claims. For other models, sample with "
            "log_likelihood=True and use arviz.loo."
        )
    if not isinstance(fits, Zoo) and len({losses.fingerprint for losses in claims}) > 1:  # type: ignore[union-attr]
        raise InputError("The models were fitted to different data, so scores cannot be compared.")
    return named, claims[0]  # type: ignore[return-value]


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


def shape_warning(shape: np.ndarray, count: np.ndarray) -> str:
    if not (doubtful := round(count[shape > _LARGEST_TRUSTED_SHAPE].sum())):
        return ""
    return (
        f"The score may be too high: leaving out {doubtful:,} of the claims changes the fit too "
        f"much (Pareto k above {_LARGEST_TRUSTED_SHAPE})."
    )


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
