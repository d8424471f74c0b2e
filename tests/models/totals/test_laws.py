import numpy as np
import pytest
from scipy import integrate, stats

from pymc_splice.data.totals import Summary, Totals
from pymc_splice.families import light
from pymc_splice.families.counts import COUNT_LAWS, Geometric, NegativeBinomial, Poisson
from pymc_splice.families.registry import FAMILIES
from pymc_splice.models.totals.laws.compound import Compound
from pymc_splice.models.totals.laws.laplace import Inversion
from pymc_splice.models.totals.laws.likelihood import CompoundLikelihood
from pymc_splice.models.totals.laws.severities import ClaimSize, severity_named

COUNTS = [
    (Poisson(4.0), stats.poisson(4)),
    (NegativeBinomial(2.0, 4.0), stats.nbinom(4, 2 / 3)),
    (Geometric(4.0), stats.geom(0.2, loc=-1)),
]


class Unlisted(light.GammaLaw):
    """Stands for a thirteenth family: no shortcut knows it."""

    name = "unlisted"


def likelihood(compound, values, amount, counts=None, exposure=1.0, summary=None):
    amount = np.array(amount, dtype=float)
    exposure = np.broadcast_to(exposure, amount.shape)
    totals = Totals(amount, counts, exposure, summary or Summary())
    return CompoundLikelihood(compound, totals).pointwise(values)[0]


@pytest.mark.parametrize(("law", "reference"), COUNTS)
def test_count_laws_match_scipy(law, reference):
    n, z = np.arange(400), 0.3 + 0.6j
    mass = reference.pmf(n)
    np.testing.assert_allclose(law.log_mass(n[:50]), reference.logpmf(n[:50]), rtol=1e-11)
    assert np.exp(law.log_generating(np.array([1 - z]))) == pytest.approx(mass @ z**n)
    assert np.exp(law.log_generating_slope(0.5)) == pytest.approx(mass @ (n * 0.5 ** (n - 1.0)))
    drawn = np.bincount(law.draw(np.random.default_rng(1), (40_000,)), minlength=8)[:8]
    np.testing.assert_allclose(drawn / 40_000, mass[:8], atol=0.008)


@pytest.mark.parametrize(
    ("mean", "shape", "x", "sharpness"),
    [
        (4, 0.3, np.geomspace(1e-6, 8, 12), 1),
        (300, 0.3, np.linspace(50, 140, 12), 1),
        (10_000, 1.0, np.linspace(9500, 10_500, 12), 6),
    ],
)
def test_inversion_matches_the_series_of_gamma_sums(mean, shape, x, sharpness):
    n = np.arange(1, 2 * mean + 60)[:, None]
    weights, sums = stats.poisson.pmf(n, mean), stats.gamma(n * shape)
    inversion = Inversion(x, sharpness=sharpness)
    laws = light.GammaLaw([[shape]], [[1.0]]), Poisson([[mean]])
    np.testing.assert_allclose(inversion.density(*laws)[0], (weights * sums.pdf(x)).sum(0), 1e-5)
    np.testing.assert_allclose(inversion.survival(*laws)[0], (weights * sums.sf(x)).sum(0), 0, 1e-8)


def test_geometric_exponential_likelihood_is_the_papers_closed_form():
    x = np.array([0, 0.01, 3, 25, 200])
    compound = Compound(Geometric, severity_named("exponential"))
    found = likelihood(compound, {"frequency_mean": 4.0, "severity_rate": 0.2}, x)
    expected = np.log(0.2) + np.where(x > 0, np.log(0.8 / 5) - 0.2 * x / 5, 0)
    np.testing.assert_allclose(found, expected, atol=1e-5)


@pytest.mark.parametrize(
    ("name", "values", "claim"),
    [
        ("weibull", {"shape": 1 / 3, "scale": 1.0}, stats.weibull_min(1 / 3)),
        ("lognormal", {"mu": 0.0, "sigma": 2.0}, stats.lognorm(2)),
        ("pareto", {"alpha": 0.8, "start": 0.7}, stats.pareto(0.8, scale=0.7)),
    ],
)
def test_the_sum_of_two_heavy_claims_matches_quadrature(name, values, claim):
    x = np.array([3.0, 40.0, 900.0])
    values = {f"severity_{key}": value for key, value in values.items()}
    found = likelihood(Compound(Poisson, severity_named(name)), values, x, np.full(3, 2))

    def convolved(total):
        def integrand(u):
            return claim.pdf(total - claim.ppf(u))

        return 2 * integrate.fixed_quad(integrand, 0, claim.cdf(total / 2), n=400)[0]

    np.testing.assert_allclose(found, np.log([convolved(total) for total in x]), atol=1e-4)


@pytest.mark.parametrize("name", ["gamma", "dependent_exponential"])
def test_stop_loss_with_exposure_matches_the_series(name):
    x, exposure, n = (
        np.array([0, 0, 0.5, 9.0]),
        np.array([1, 3, 0.5, 2]),
        np.arange(1, 300)[:, None],
    )
    own = {"gamma": {"shape": 0.7}, "dependent_exponential": {"delta": 0.1}}[name] | {"scale": 2.0}
    values = {"frequency_mean": 2.0, "frequency_alpha": 3.0}
    values |= {f"severity_{key}": value for key, value in own.items()}
    sums = stats.gamma(n * own.get("shape", 1), scale=2 * np.exp(own.get("delta", 0) * n))
    counts = stats.nbinom(3, 3 / (3 + 2 * exposure))
    unseen = counts.pmf(0) + (counts.pmf(n) * sums.cdf(4)).sum(0)
    expected = np.where(x > 0, (counts.pmf(n) * sums.pdf(x + 4)).sum(0), unseen)
    compound, summary = Compound(NegativeBinomial, severity_named(name)), Summary("stop_loss", 1, 4)
    found = likelihood(compound, values, x, None, exposure, summary)
    np.testing.assert_allclose(found, np.log(expected), atol=1e-6)


SEVERITIES = [*map(severity_named, [*FAMILIES, "dependent_exponential"]), ClaimSize(Unlisted)]
SUMMARIES = [Summary("max"), Summary("quota_share", 0.4), Summary("stop_loss", 1.0, 2.0)]


@pytest.mark.parametrize("summary", SUMMARIES, ids=lambda summary: summary.name)
@pytest.mark.parametrize("index", range(len(SEVERITIES)), ids=[s.name for s in SEVERITIES])
def test_simulated_totals_follow_the_exact_likelihood(index, summary):
    compound = Compound(list(COUNT_LAWS.values())[index % 3], SEVERITIES[index])
    values = dict.fromkeys(compound.variables, 1.3) | {"frequency_mean": 3.0}
    values |= {name: 0.1 for name in ("severity_delta", "severity_xi") if name in values}
    totals = Totals(np.ones(1), None, np.ones(1), summary)
    drawn = compound.simulate(values, totals, np.random.default_rng(1), (20_000,))[0]
    low, high = np.quantile(drawn[drawn > 0], [0.45, 0.85])
    x = np.linspace(low, high, 41)
    zero, *density = np.exp(likelihood(compound, values, [0, *x], summary=summary))
    assert zero == pytest.approx(np.mean(drawn == 0), abs=0.012)
    between = np.mean((drawn > low) & (drawn <= high))
    assert integrate.trapezoid(density, x) == pytest.approx(between, abs=0.012)


def test_a_history_of_billions_of_claims_is_refused_and_not_drawn():
    compound = Compound(Poisson, severity_named("lognormal"))
    values = {"frequency_mean": np.array([[2.0], [1e10], [1e30]])}
    values |= {"severity_mu": 0.0, "severity_sigma": 1.0}
    totals = Totals(np.ones(6), None, np.ones(6), Summary())
    drawn, work = compound.simulate(values, totals, np.random.default_rng(1), (3, 6))
    assert np.isnan(drawn).all(axis=1).tolist() == [False, True, True]
    assert work < 200
