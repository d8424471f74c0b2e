"""One Markov chain of the hierarchical model: its start, its tuning and its draws."""

import numpy as np
from scipy.special import gammaln

from pymc_splice.models.groups import mixture as mx
from pymc_splice.models.groups.blueprint import HierarchicalBlueprint
from pymc_splice.models.groups.cluster_prior import ClusterPrior
from pymc_splice.models.groups.exceedances import Exceedances
from pymc_splice.models.groups.layout import draw_mixtures
from pymc_splice.models.groups.poisson_process import at_threshold, process_parameters
from pymc_splice.models.groups.sweeps import Claims, sweep

# How many past points the steps are taken from.
_MEMORY = 256


def pack_claims(data: Exceedances, *, pooled: bool = False) -> Claims:
    """The data for the kernels: one unit a type, or one unit for all types."""
    sizes = np.array([len(excess.values) for excess in data.by_type])
    end = np.cumsum(sizes)
    constant = data.count * np.log(data.years) - gammaln(data.count + 1)
    types = np.column_stack([data.threshold, data.years, constant, data.count, end - sizes, end])
    excess = np.concatenate([np.column_stack([x.values, x.counts]) for x in data.by_type])
    return Claims(types, excess, len(data) if pooled else 1)


def pack_prior(prior: ClusterPrior, most_components: int) -> np.ndarray:
    """A prior for the kernels."""
    return np.array([prior.centre, prior.within_rate, prior.between_rate, most_components])


def pack_priors(blueprint: HierarchicalBlueprint) -> np.ndarray:
    """The priors of mu, log psi and xi, a row each."""
    return np.array([pack_prior(p, blueprint.most_components) for p in blueprint.priors.values()])


def both_charts(points: np.ndarray, threshold: np.ndarray) -> np.ndarray:
    """Points (mu, log psi, xi) with their log rate and log scale appended; NaN where undefined."""
    mu, log_psi, xi = np.moveaxis(points, -1, 0)
    log_rate, scale = at_threshold(mu, np.exp(log_psi), xi, threshold)
    with np.errstate(divide="ignore"):
        rates = np.stack([log_rate, np.log(scale)], axis=-1)
    return np.concatenate([points, np.where(np.isfinite(rates), rates, np.nan)], axis=-1)


class Chain:
    """A state of the model, and the past points that shape its steps.

    It starts at a random point, with each mixture at a random number of components, so that
    chains which agree have something to show.
    """

    def __init__(self, blueprint: HierarchicalBlueprint, rng: np.random.Generator) -> None:
        data, units = blueprint.data, blueprint.units
        self.claims = pack_claims(data, pooled=units == 1)
        self.priors = pack_priors(blueprint)
        self.threshold = data.threshold[:units]
        self.powers = np.ones(units)
        self.tuned = 0

        points = _scattered_points(data, units, rng)
        self.past = both_charts(points, self.threshold)
        self.state = draw_mixtures(self.priors, 1, max(units, 2), rng)[0]
        self.state[:, mx.VALUE, :units] = points[0].T

    def advance(self, sweeps: int, rng: np.random.Generator, *, tune: bool) -> np.ndarray:
        """Run some sweeps, and return the tally of their moves."""
        tally = mx.new_tally()
        sweep(
            self.state[None], self.priors, self.claims, self.powers, self.past, sweeps, tally, rng
        )
        if tune:
            points = self.state[:, mx.VALUE, : len(self.powers)].T
            self.past[self.tuned % _MEMORY] = both_charts(points, self.threshold)
            self.tuned += 1
        return tally


def _scattered_points(data: Exceedances, units: int, rng: np.random.Generator) -> np.ndarray:
    """Points around a rough fit, as (slot, unit, parameter). Their xi > 0 allows any claims."""
    count, years, threshold = data.count, data.years, data.threshold
    if units == 1:
        count, years, threshold = count.sum(), years.sum(), threshold.min()
    noise = rng.standard_normal((3, _MEMORY, units)) / np.sqrt(count + 1)
    typical = [(excess or data.excess).median() for excess in data.by_type]
    scale = data.excess.median() if units == 1 else typical
    return process_parameters(
        threshold,
        np.log((count + 0.5) / years) + noise[0],
        np.log(scale) + noise[1],
        0.3 * np.exp(noise[2] / 2),
    )
