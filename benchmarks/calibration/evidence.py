"""Do two standard errors of a log evidence cover its exact value 95% of the time?"""

import warnings

import numpy as np

from calibration.composites import fit_models, priors_of, simulate
from calibration.priors import THRESHOLDS
from calibration.quadrature import zoo_evidence
from calibration.ranks import stream
from calibration.recording import EXACT
from calibration.tables import print_table

MODELS = [
    "burr",
    "exponential-pareto-discontinuous",
    "weibull-pareto-simple",
    "exponential-gpd-continuous",
    "lognormal-pareto-smooth",
]
_CLAIMS, _DATA_SETS, _POINTS = 50, 2, 71


def errors(estimate, exact, repeats, rng):
    """Over so many seeds, the errors of an `Evidence` and its stated standard errors."""
    with warnings.catch_warnings(action="ignore"):
        found = [estimate(own) for own in rng.spawn(repeats)]
    return np.array([(evidence.value - exact, evidence.se) for evidence in found]).T


@np.errstate(all="ignore")
def zoo_errors(model, repeats, rng):
    """For one simulated data set."""
    priors, (*_, losses) = priors_of(model), simulate([model], _CLAIMS, EXACT, rng)

    def estimate(own):
        zoo = fit_models(losses, model, own, threshold=THRESHOLDS, priors=priors)
        return zoo.member(model).evidence

    return errors(estimate, zoo_evidence(model, priors, losses.amount, _POINTS), repeats, rng)


def summary(name, error, stated):
    return {
        "Model": name,
        "Fits": len(error),
        "Mean error": f"{error.mean():+.3f}",
        "Root mean square": f"{np.sqrt(np.mean(error**2)):.3f}",
        "Stated": f"{np.sqrt(np.mean(stated**2)):.3f}",
        "Within two": f"{np.mean(abs(error) < 2 * stated):.0%}",
    }


def report(repeats, seed):
    found = {}
    for model in MODELS:
        data_sets = stream(model, seed).spawn(_DATA_SETS)
        found[f"`{model}`"] = np.hstack([zoo_errors(model, repeats, rng) for rng in data_sets])
    found["All"] = np.hstack(list(found.values()))
    print_table("The evidence against quadrature", [summary(n, *e) for n, e in found.items()])
