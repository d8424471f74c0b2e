"""Log evidences by quadrature over SciPy's laws, for models of few parameters."""

from itertools import pairwise

import numpy as np
from scipy import stats
from scipy.special import betaln, logsumexp

from calibration import laws
from calibration.priors import THRESHOLDS
from pymc_splice.priors.prior import NormalPrior

_NODES_IN_A_GAP = 3
_WIDEST_GAP = 0.04


def grid_of(priors, points):
    """An axis for each variable, even in its normal score, and each point's log prior mass."""
    scores, step = np.linspace(-5, 5, points, retstep=True)
    axes = np.meshgrid(*[scores] * len(priors), indexing="ij", sparse=True)
    values = {}
    for (name, prior), axis in zip(priors.items(), axes, strict=True):
        normal = prior.mu + prior.sigma * axis
        values[name] = normal if isinstance(prior, NormalPrior) else np.exp(normal)
    return values, sum(stats.norm.logpdf(axis) + np.log(step) for axis in axes)


def threshold_nodes(claims):
    """Gauss-Legendre nodes and log prior masses. The likelihood is smooth between two claims."""
    low, high = np.log(THRESHOLDS)
    even = np.linspace(low, high, int((high - low) / _WIDEST_GAP))
    nodes, weights = np.polynomial.legendre.leggauss(_NODES_IN_A_GAP)
    for start, end in pairwise(np.union1d(even, np.log(claims).clip(low, high))):
        half = (end - start) / 2
        masses = np.log(weights * half / (high - low))
        yield from zip(np.exp(start + half * (1 + nodes)), masses, strict=True)


def summed(law, claims, values):
    """The log-likelihood of these claims at each point of a grid."""
    axes = max(np.ndim(value) for value in values.values())
    return law.logpdf(claims.reshape(-1, *[1] * axes)).sum(axis=0)


def log_integral(log_terms):
    # SciPy's 0 / 0 where a side of the law has no mass that a float can hold.
    return logsumexp(np.where(np.isfinite(log_terms), log_terms, -np.inf))


def spliced_evidence(law_of, values, log_prior, claims, *, has_weight):
    """Over the grid, the threshold and any free weight. `law_of` takes the values by name."""
    terms = []
    for threshold, log_mass in threshold_nodes(claims):
        law = law_of({**values, "threshold": threshold, "weight": 0.5})
        below, above = claims[claims < threshold], claims[claims >= threshold]
        body = summed(law.body, below, values) + len(below) * law.log_body_factor
        tail = summed(law.tail, above, values) + len(above) * law.log_tail_factor
        if has_weight:
            log_mass += betaln(len(below) + 1, len(above) + 1) - len(claims) * np.log(0.5)
        terms.append(log_integral(body + tail + log_prior) + log_mass)
    return logsumexp(terms)


@np.errstate(all="ignore")
def zoo_evidence(model, priors, claims, points):
    values, log_prior = grid_of(priors, points)
    if "-" not in model:
        return log_integral(summed(laws.model_law(model, values), claims, values) + log_prior)
    return spliced_evidence(
        lambda point: laws.model_law(model, point),
        values,
        log_prior,
        claims,
        has_weight=model.endswith("discontinuous"),
    )
