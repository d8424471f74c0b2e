"""Calibration cases for the hierarchical model of claim types."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

import pymc_splice as ps
from calibration.ranks import Trial
from pymc_splice.models.groups.blueprint import HierarchicalBlueprint
from pymc_splice.models.groups.cluster_prior import ClusterPrior
from pymc_splice.models.groups.exceedances import sort_into_types

THRESHOLD, YEARS, PERIOD = 2.5, 15, 100
PRIORS = {
    "mu": ClusterPrior(centre=2.5, delta=0.25),
    "log_psi": ClusterPrior(centre=0.7, delta=0.12),
    "xi": ClusterPrior(centre=0.4, delta=0.1),
}
_MOST_CLAIMS = 200


def draw_parameter(prior, pooling, types, rng):
    """One value a type, and the number of components, by the recipe of Bottolo and others."""
    within = 1.5 * (prior.delta / stats.t.ppf(0.975, 6)) ** 2
    between = 119.89 * within
    if pooling in ("none", "complete"):
        lone = rng.standard_t(6, types if pooling == "none" else 1)
        return np.resize(prior.centre + np.sqrt((within + between) / 3) * lone, types), 1
    size = rng.integers(types) + 1 if pooling == "mixture" else 1
    means = rng.normal(prior.centre, rng.gamma(3, 1 / between) ** -0.5, size)
    spreads = rng.gamma(3, 1 / within, size) ** -0.5
    component = rng.choice(size, types, p=rng.dirichlet(np.ones(size)))
    return rng.normal(means[component], spreads[component]), size


def above_threshold(values):
    """Each type's expected count, and the scale of its excesses."""
    mu, psi, xi = values["mu"], np.exp(values["log_psi"]), values["xi"]
    base = np.maximum(1 + xi * (THRESHOLD - mu) / psi, 1e-300)
    return YEARS * base ** (-1 / xi), psi * base


def draw_claims(values, rng):
    """The claims, or None if there are none or too many: a choice that looks only at the data."""
    expected, scale = above_threshold(values)
    count = rng.poisson(np.minimum(expected, 100 * _MOST_CLAIMS))
    if not 0 < count.max() <= _MOST_CLAIMS:
        return None
    owner = np.repeat(np.arange(len(count)), count)
    amount = stats.genpareto.rvs(values["xi"][owner], THRESHOLD, scale[owner], random_state=rng)
    return sort_into_types(amount, owner, THRESHOLD, dict.fromkeys(range(len(count)), YEARS))


def log_likelihood(values, data):
    """Of each type, along the last axis."""
    expected, scale = above_threshold(values)
    xi = values["xi"]
    sizes = [
        stats.genpareto.logpdf(excess.values, xi[..., [at]], scale=scale[..., [at]]) @ excess.counts
        for at, excess in enumerate(data.by_type)
    ]
    return stats.poisson.logpmf(data.count, expected) + np.stack(sizes, axis=-1)


def of_type(at, truth, fitted):
    """One type's true values and draws."""
    mu, psi, xi = truth["mu"][at], np.exp(truth["log_psi"][at]), truth["xi"][at]
    level = max(mu + psi * (PERIOD**xi - 1) / xi, THRESHOLD)
    draws, column = fitted.pooled(), fitted.blueprint.data.labels.index(at)
    return {
        "`mu`": (mu, draws["mu"][:, column]),
        "Tail index": (xi, draws["xi"][:, column]),
        "100-year level": (level, ps.group_return_level(fitted, PERIOD).sel(group=at)),
    }


def fit(blueprint, rng):
    return blueprint.sample(draws=300, chains=2, rng=rng, particles=0)


@dataclass(frozen=True)
class Groups:
    pooling: str
    types: int = 4

    @property
    def name(self):
        return f'`"{self.pooling}"`'

    def simulate(self, rng):
        while True:
            drawn = {n: draw_parameter(p, self.pooling, self.types, rng) for n, p in PRIORS.items()}
            truth = {name: values for name, (values, _) in drawn.items()}
            if (data := draw_claims(truth, rng)) is not None:
                return truth, drawn["xi"][1], HierarchicalBlueprint(data, self.pooling, PRIORS)

    def trial(self, rng):
        truth, components, blueprint = self.simulate(rng)
        fitted, data = fit(blueprint, rng), blueprint.data
        # The ranks of one data set's types are not independent, so only the first is kept.
        quantities = of_type(0, truth, fitted)
        in_order = {name: values[list(data.labels)] for name, values in truth.items()}
        quantities["Log-likelihood"] = tuple(
            log_likelihood(values, data).sum(axis=-1) for values in (in_order, fitted.pooled())
        )
        if self.pooling == "mixture":
            quantities["Components"] = components, fitted.values["xi_k"]
        return Trial(quantities, fitted.warning)


CASES = [Groups(pooling) for pooling in ("none", "complete", "exchangeable", "mixture")]
