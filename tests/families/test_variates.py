import numpy as np
import pytest
from scipy import stats

from pymc_splice.families import light, variates
from pymc_splice.families.counts import NegativeBinomial, Poisson
from pymc_splice.models.totals.laws.sums import draw_sums


@pytest.mark.parametrize(
    ("draw", "law"),
    [
        (variates.uniforms, stats.uniform()),
        (variates.exponentials, stats.expon()),
        (variates.normals, stats.norm()),
        (lambda rng, n: variates.lognormals(rng, 2.0, 3.0, n), stats.lognorm(3, scale=np.exp(2))),
        *(
            (lambda rng, n, alpha=alpha: variates.gammas(rng, alpha, n), stats.gamma(alpha))
            for alpha in (0.05, 0.9, 1.0, 4.5, 1e4)
        ),
    ],
)
def test_standard_numbers_follow_scipys_law_into_both_tails(draw, law):
    drawn = draw(np.random.default_rng(1), 2_000_000)
    tail = np.geomspace(1e-5, 0.01, 8)
    levels = np.concatenate([[0], tail, np.linspace(0.02, 0.98, 97), 1 - tail[::-1], [1]])
    found = np.diff(np.searchsorted(np.sort(drawn), law.ppf(levels)))
    assert stats.chisquare(found, len(drawn) * np.diff(levels)).pvalue > 1e-3
    assert abs(np.corrcoef(drawn[1:], drawn[:-1])[0, 1]) < 3e-3


def test_a_gamma_without_a_proper_shape_ends():
    drawn = variates.gammas(np.random.default_rng(1), np.array([0, np.nan, np.inf, -3]), 4)
    np.testing.assert_array_equal(drawn, [0, np.nan, np.nan, np.nan])


@pytest.mark.parametrize("alpha", [0.3, 1.0, 7.0, np.inf])
def test_counts_follow_their_law_at_small_and_large_means_in_one_batch(alpha):
    mean = np.array([0.02, 3, 9, 30, 2000])[:, None, None] * [0.5, 1.0]
    law = Poisson(mean) if np.isinf(alpha) else NegativeBinomial(mean, alpha)
    reference = (
        stats.poisson(mean) if np.isinf(alpha) else stats.nbinom(alpha, alpha / (alpha + mean))
    )
    drawn = law.draw(np.random.default_rng(1), (5, 20_000, 2))
    for level in (0.1, 0.5, 0.9, 0.999):
        chance = reference.cdf(cut := reference.ppf(level))
        found = np.mean(drawn <= cut, axis=1, keepdims=True)
        assert np.all(abs(found - chance) < 4.5 * np.sqrt(chance * (1 - chance) / 20_000))


@pytest.mark.parametrize("scale", [[[1.0], [2.0], [3.0]], [1.0, 2.0, 3.0, 4.0], 5.0])
def test_each_period_gets_just_its_own_claims(scale):
    counts = np.array([[0, 3, 100_000, 1], [0, 0, 0, 0], [7, 0, 4097, 0]])
    # So large a shape makes every claim equal to the scale.
    sums = draw_sums(light.WeibullLaw(1e13, scale), counts, np.random.default_rng(1))
    np.testing.assert_allclose(sums, counts * scale, rtol=1e-9)
