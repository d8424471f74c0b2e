import numpy as np
import pytest
from scipy import special, stats

from pymc_splice.samplers.mixture import Mixture, fit_mixture


def some_mixture(dimension):
    rng = np.random.default_rng(dimension)
    factors = np.tril(rng.normal(0, 0.3, (3, dimension, dimension)), -1) + np.eye(dimension) / 2
    return Mixture(np.array([0.2, 0.5, 0.3]), rng.normal(0, 2, (3, dimension)), factors)


@pytest.mark.parametrize(("dimension", "kept"), [(1, 1), (2, 2), (5, 5), (5, 2), (40, 40)])
def test_the_density_and_its_leading_marginals_are_scipys(dimension, kept):
    mixture = some_mixture(dimension)
    points = mixture.draw(np.random.default_rng(0), 300)[:, :kept]
    terms = [
        stats.multivariate_t(centre[:kept], (factor @ factor.T)[:kept, :kept], df=7).logpdf(points)
        for centre, factor in zip(mixture.centres, mixture.factors, strict=True)
    ]
    expected = special.logsumexp(terms, b=mixture.shares[:, None], axis=0)
    np.testing.assert_allclose(mixture.log_density(points), expected, rtol=1e-8)


@pytest.mark.parametrize("given_first", [False, True])
def test_draws_follow_the_mixture(given_first):
    mixture, rng, direction = some_mixture(3), np.random.default_rng(1), np.array([0.5, -1, 0.7])
    points = mixture.draw(rng, 40_000)
    if given_first:
        points = np.column_stack([points[:, 0], mixture.draw_given(rng, points[:, 0])])
    laws = stats.t(
        7, mixture.centres @ direction, np.linalg.norm(direction @ mixture.factors, axis=1)
    )
    test = stats.kstest(points @ direction, lambda x: laws.cdf(x[:, None]) @ mixture.shares)
    assert test.pvalue > 0.01


def test_a_fit_to_draws_comes_close_to_their_law():
    truth, rng = some_mixture(3), np.random.default_rng(2)
    fitted = fit_mixture(truth.draw(rng, 3000), np.ones(3000), rng, iterations=15)
    fresh = truth.draw(rng, 5000)
    assert np.mean(truth.log_density(fresh) - fitted.log_density(fresh)) < 0.1
