"""A PyMC factory for spliced regressions, and a fit in one call."""

from typing import TYPE_CHECKING, Any

import numpy as np

from pymc_splice.compat import Fit
from pymc_splice.data.reading.sources import Source
from pymc_splice.doubts import warn_of
from pymc_splice.models.regression.building import TailFormula, make_blueprint
from pymc_splice.progress import progress
from pymc_splice.samplers.effort import RandomSeed, check_effort, seed_from

if TYPE_CHECKING:
    import pymc as pm


def regression(
    frame: Source,
    formula: str,
    *,
    body: str = "auto",
    tail: str = "gpd",
    tail_formula: TailFormula = None,
    tail_share: float | None = None,
    tail_spread: float | None = None,
    missing: str = "refuse",
    **reading: Any,
) -> "pm.Model":
    """A model in which the whole law of a claim, tail included, depends on its features.

    The fit has two steps, and this function takes the first: it estimates a high quantile of
    each row, and fixes it as that row's cutoff. The model has the body below the cutoff and the
    tail above it. The formula scales both, and the tail's share, scale and index have further
    predictors, which are shrunk towards zero.

    Parameters
    ----------
    frame
        A data frame, or anything else that `read_losses` takes.
    formula
        Such as ``"loss ~ fuel * use + s(age) + log(power) + (1|region) + offset(log(value))"``.
    body, tail
        Family names. "auto" takes the likeliest of a lognormal, Weibull, log-logistic and gamma
        body.
    tail_formula
        The terms that may move the tail in a way of their own. By default, those of `formula`.
        ``"~ 1"`` gives the plain scale model, and a dict gives a formula to any of "share",
        "scale" and "index".
    tail_share
        The share of the claims above their cutoffs. By default, the largest of 25%, 15%, 10% and
        5% for which the tail fits.
    tail_spread
        The prior standard deviation of the tail's coefficients, for a standard deviation of a
        feature. By default, the data decide it for each term.
    missing
        What to do with a row that lacks a feature: "refuse", "drop" or "impute".
    **reading
        Passed to `read_losses`: the columns `limit`, `censored`, `upper`, `deductible` and
        `count`, and `truncation`, `resolution`, `point_masses` and the file's format.

    Returns
    -------
    pymc.Model
        With ``beta``, ``beta_tail_share``, ``beta_tail_scale``, ``beta_tail_index`` and their
        prior ``spread``; and, for the average row in units of its cutoff, ``body_<parameter>``,
        ``tail_<parameter>``, ``tail_share`` and ``tail_index``.
    """
    tails = tail_formula, tail_share, tail_spread
    blueprint = make_blueprint(frame, formula, body, tail, *tails, missing, **reading)
    return blueprint.build_model()


def fit_regression(
    frame: Source,
    formula: str,
    *,
    missing: str = "refuse",
    draws: int = 500,
    chains: int = 4,
    cores: int | None = None,
    random_seed: RandomSeed = None,
    progressbar: bool = True,
    log_likelihood: bool = False,
    **options: Any,
) -> Fit:
    """Fit the model of `regression`, without compiling a graph.

    Parameters
    ----------
    frame, formula, missing, **options
        As for `regression`.
    draws, chains, random_seed, progressbar, log_likelihood
        As for `sample`. Chains that mix slowly run for longer, and are thinned.
    cores
        Has no effect, as the chains run together in one process.

    Returns
    -------
    arviz.InferenceData or xarray.DataTree
        For `effects`, `predict`, `information_criteria`, `tail_scores` and `save`.
    """
    check_effort(draws, chains)
    seed = seed_from(random_seed)
    with progress("Placing the cutoff", show=progressbar):
        blueprint = make_blueprint(frame, formula, missing=missing, **options)
    rng = np.random.default_rng(seed)
    fitted = blueprint.sample(draws=draws, chains=chains, rng=rng, progressbar=progressbar)
    fit = fitted.to_fit(log_likelihood=log_likelihood)
    fit["sample_stats"].attrs["random_seed"] = str(seed)
    warn_of(fitted.doubts)
    return fit
