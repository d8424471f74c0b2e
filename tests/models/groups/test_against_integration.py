"""Posteriors and evidences against integrals that share no code with the sampler."""

import itertools
import math

import numpy as np
import pytest
from scipy import special, stats

from pymc_splice.models.groups.blueprint import POOLINGS, HierarchicalBlueprint
from pymc_splice.models.groups.clusters import cluster_partitions
from pymc_splice.models.groups.exceedances import sort_into_types
from pymc_splice.models.groups.sampler import sample_blueprint

NAMES = ("mu", "log_psi", "xi")


def paper_log_likelihood(mu, log_psi, xi, amounts, threshold, years):
    """The paper's formula, times the constant that makes it a Poisson count with excesses."""
    with np.errstate(all="ignore"):
        base = 1 + xi * (np.r_[threshold, amounts][:, None] - mu) / np.exp(log_psi)
        base = np.maximum(base, 0)
        total = -years * base[0] ** (-1 / xi)
        total = total + np.sum(-log_psi - (1 + 1 / xi) * np.log(base[1:]), axis=0)
    total = np.where(np.all(base[1:] > 0, axis=0), total, -np.inf)
    return total + len(amounts) * np.log(years) - math.lgamma(len(amounts) + 1)


def gamma_rates(prior):
    within = 1.5 * (prior.delta / stats.t.ppf(0.975, 6)) ** 2
    return within, 119.89 * within


def partitions(items):
    if not items:
        yield ()
        return
    first, *rest = items
    for size in range(len(items)):
        for others in itertools.combinations(rest, size):
            for more in partitions([item for item in rest if item not in others]):
                yield ((first, *others), *more)


def partition_prior(partition):
    sizes = [len(block) for block in partition]
    entries = sum(sizes)
    terms = [
        math.perm(k, len(sizes)) * math.gamma(k) / math.gamma(k + entries)
        for k in range(1, entries + 1)
    ]
    return sum(terms) / entries * math.prod(map(math.factorial, sizes))


def density_by_partition(values, prior):
    """Of (draw, type) values given each partition: means exactly, precisions by quadrature."""
    nodes = np.exp(np.arange(-5.5, 3, 0.6))
    weights = 0.6 * nodes * stats.gamma.pdf(nodes, 3)
    within, between = (rate / nodes for rate in gamma_rates(prior))  # as variances
    blocks = {}
    for block in {block for partition in partitions(range(4)) for block in partition}:
        own, size = values[:, block] - prior.centre, len(block)
        scatter = np.exp(-size * own.var(axis=1)[:, None] / (2 * within))
        scatter *= weights * (2 * np.pi * within) ** ((1 - size) / 2) / math.sqrt(size)
        variance = between[:, None] + within / size
        of_mean = np.exp(-(own.mean(axis=1) ** 2)[:, None, None] / (2 * variance))
        blocks[block] = np.einsum("dtl,tl,dl->dt", of_mean, (2 * np.pi * variance) ** -0.5, scatter)
    return {p: math.prod(blocks[block] for block in p) @ weights for p in partitions(range(4))}


def test_four_types_match_an_enumeration_of_all_fifteen_partitions():
    rng, size, count = np.random.default_rng(3), 120, 8000
    amounts = [
        2 + stats.genpareto.rvs(xi, scale=scale, size=size, random_state=rng)
        for xi, scale in [(0.1, 1.0), (0.2, 1.1), (0.75, 1.0), (0.9, 2.6)]
    ]
    years = [120, 100, 60, 110]
    data = sort_into_types(np.ravel(amounts), np.repeat(range(4), size), 2, dict(enumerate(years)))
    blueprint = HierarchicalBlueprint.of(data, delta={"mu": 0.6, "log_psi": 0.6, "xi": 0.45})

    # Each type's proposal is fitted to its own likelihood, by rounds of importance sampling.
    points, log_weights = [], 0.0
    for own, exposure in zip(amounts, years, strict=True):
        centre, spread = np.array([2.3, 0.4, 0.5]), 0.2 * np.eye(3)
        for draws in (2000, 2000, 2000, count):
            proposal = stats.multivariate_t(centre, spread, df=10)
            drawn = proposal.rvs(draws, rng)
            ratio = paper_log_likelihood(*drawn.T, own, 2, exposure) - proposal.logpdf(drawn)
            shares = special.softmax(ratio)
            centre, spread = shares @ drawn, np.cov(drawn.T, aweights=shares)
        points.append(drawn)
        log_weights = log_weights + ratio
    joint = {
        name: {
            partition: partition_prior(partition) * density
            for partition, density in density_by_partition(values, blueprint.priors[name]).items()
        }
        for name, values in zip(NAMES, np.transpose(points), strict=True)
    }
    totals = {name: sum(joint[name].values()) for name in NAMES}
    log_weights = log_weights + np.log(math.prod(totals.values()))
    weights = special.softmax(log_weights)
    assert 1 / (weights @ weights) > 500

    fitted = sample_blueprint(blueprint, draws=2000, chains=4, rng=rng, sweeps=4, particles=2400)
    for name in NAMES:
        table = cluster_partitions(fitted, name)
        assert len(table) == 15
        for partition, probability, prior in table.to_numpy()[:, :3]:
            expected = weights @ (joint[name][partition] / totals[name])
            assert probability == pytest.approx(expected, abs=0.025), (name, partition)
            assert prior == pytest.approx(partition_prior(partition))
    assert cluster_partitions(fitted, "xi")["probability"].max() < 0.8  # not a trivial case
    expected = special.logsumexp(log_weights) - np.log(count)
    assert fitted.evidence.se < 0.15
    assert fitted.evidence.value == pytest.approx(expected, abs=3 * fitted.evidence.se + 0.05)


def prior_draws(prior, pooling, count, rng):
    within, between = gamma_rates(prior)
    if pooling in ("none", "complete"):
        spread = rng.standard_t(6, (count, 3 if pooling == "none" else 1))
        return prior.centre + np.sqrt((within + between) / 3) * spread * np.ones(3)
    k = rng.integers(1, 4 if pooling == "mixture" else 2, (count, 1))
    edges = np.cumsum(rng.exponential(size=(count, 3)) * (np.arange(3) < k), axis=1)
    own = np.sum(rng.random((count, 3, 1)) * edges[:, None, -1:] > edges[:, None], axis=2)
    means = rng.normal(prior.centre, rng.gamma(3, 1 / between, (count, 1)) ** -0.5, (count, 3))
    spreads = rng.gamma(3, 1 / within, (count, 3)) ** -0.5
    return rng.normal(*(np.take_along_axis(a, own, axis=1) for a in (means, spreads)))


@pytest.mark.parametrize("pooling", POOLINGS)
def test_types_with_two_claims_or_none_match_plain_monte_carlo(pooling):
    rng, count = np.random.default_rng(4), 400_000
    amounts = {"a": [2.2, 2.9, 5.0], "b": [3.1, 3.4], "c": []}
    threshold, years = {"a": 2, "b": 2.5, "c": 3}, {"a": 2, "b": 3, "c": 2}
    data = sort_into_types(amounts["a"] + amounts["b"], list("aaabb"), threshold, years)
    blueprint = HierarchicalBlueprint.of(data, pooling, {"mu": 0.3, "log_psi": 0.2, "xi": 0.07})
    draws = np.array([prior_draws(blueprint.priors[name], pooling, count, rng) for name in NAMES])
    log_weights = sum(
        paper_log_likelihood(*draws[:, :, at], amounts[label], threshold[label], years[label])
        for at, label in enumerate("abc")
    )
    weights = special.softmax(log_weights)
    assert 1 / (weights @ weights) > 2000

    fitted = sample_blueprint(blueprint, draws=1000, chains=4, rng=rng, sweeps=5, particles=800)
    assert fitted.evidence.se < 0.05
    expected = special.logsumexp(log_weights) - np.log(count)
    assert fitted.evidence.value == pytest.approx(expected, abs=3 * fitted.evidence.se + 0.04)
    for name, values in zip(NAMES, draws, strict=True):
        mean = weights @ values
        spread = np.sqrt(weights @ (values - mean) ** 2)
        standard = (fitted.pooled()[name] - mean) / spread
        np.testing.assert_allclose(standard.mean(axis=0), 0, atol=0.1)
        np.testing.assert_allclose(standard.std(axis=0), 1, atol=0.1)
