"""Priors that are fixed before the data, as calibration needs, and draws from them."""

import numpy as np

from pymc_splice.priors.prior import LogNormalPrior, NormalPrior

THRESHOLDS = (0.7, 3.0)
_SCALES = ("scale", "mean", "rate")


def fixed_prior(variable):
    """Shapes lie from 0.5 to 4.9, and scales from 0.3 to 7, with probability 0.95."""
    parameter = variable.split("_", 1)[1]
    if parameter == "mu":
        return NormalPrior(0.4, 0.8)
    if parameter in _SCALES:
        return LogNormalPrior(-0.4 if parameter == "rate" else 0.4, 0.8)
    return LogNormalPrior(-0.4 if parameter in ("xi", "sigma") else 0.4, 0.6)


def draw_from(priors, rng):
    values = {}
    for name, prior in priors.items():
        normal = rng.normal(prior.mu, prior.sigma)
        values[name] = normal if isinstance(prior, NormalPrior) else np.exp(normal)
    return values


def draw_join(rng):
    """A weight, which only the discontinuous join uses, and a log-uniform threshold."""
    return {"weight": rng.uniform(), "threshold": np.exp(rng.uniform(*np.log(THRESHOLDS)))}
