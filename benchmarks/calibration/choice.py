"""Among models that are given 70%, are 70% the true one?"""

import warnings
from itertools import pairwise

import numpy as np
from scipy import stats

from calibration.composites import fit_models, priors_of, simulate
from calibration.priors import THRESHOLDS
from calibration.ranks import stream
from calibration.recording import EXACT
from calibration.tables import print_table

# From two to six parameters and every join, so that each term of an evidence counts.
MODELS = [
    "lognormal",
    "gamma-pareto-smooth",
    "exponential-lomax-simple",
    "weibull-pareto-continuous",
    "lognormal-gpd-discontinuous",
]
EDGES = (0, 0.05, 0.2, 0.4, 0.6, 0.8, 0.95, 1.0)
_CLAIMS = 50


def choices(models, repeats, seed):
    """The probabilities, and which model was true, each as (data set, model)."""
    chances, is_true = [], []
    options = {"threshold": THRESHOLDS, "priors": priors_of(*models), "draws": 20}
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        for rng in stream("choice", seed).spawn(repeats):
            model, _, losses = simulate(models, _CLAIMS, EXACT, rng)
            chances.append(fit_models(losses, models, rng, **options).table["probability"][models])
            is_true.append([name == model for name in models])
    return np.array(chances), np.array(is_true)


def surprise(chances, is_true, chosen):
    """The two-sided p-value of how many of the chosen models were true.

    One model a data set is true, so each data set is one trial, with the sum of its chosen
    models' probabilities. The count then has a Poisson binomial law.
    """
    law, count = (
        stats.poisson_binom((chances * chosen).sum(axis=1).clip(0, 1)),
        is_true[chosen].sum(),
    )
    return min(1.0, 2 * min(law.cdf(count), law.sf(count - 1)))


def reliability(chances, is_true, edges=EDGES):
    """A row for each range of probability."""
    rows = []
    for low, high in pairwise(edges):
        chosen = (low <= chances) & ((chances < high) | (high == 1))
        if chosen.any():
            figures = {"given": chances[chosen].mean(), "true": is_true[chosen].mean()}
            figures["p"] = surprise(chances, is_true, chosen)
            rows.append({"range": f"{low:.0%} to {high:.0%}", "count": chosen.sum(), **figures})
    return rows


def overconfident(chances):
    """What doubled log evidences would give."""
    return chances**2 / (chances**2).sum(axis=1, keepdims=True)


def report(repeats, seed):
    chances, is_true = choices(MODELS, repeats, seed)
    rows = reliability(chances, is_true)
    shown = [
        {
            "Probability": row["range"],
            "Models": row["count"],
            "Mean given": f"{row['given']:.1%}",
            "Were true": f"{row['true']:.1%}",
            "p-value": f"{row['p']:.2g}",
        }
        for row in rows
    ]
    print_table(f"Model choice, {repeats} data sets", shown)
    by_model = [
        surprise(chances, is_true, np.resize(own, chances.shape))
        for own in np.eye(len(MODELS), dtype=bool)
    ]
    wrong = min(row["p"] for row in reliability(overconfident(chances), is_true))
    print(
        f"\nFor each model's total probability against how often it was true, the smallest p-value "
        f"is {min(by_model):.2g}. With doubled log evidences, the table's smallest is {wrong:.2g}."
    )
