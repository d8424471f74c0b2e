import numpy as np
import pytest
from scipy import special, stats

import pymc_splice as ps
from pymc_splice.data.totals import Summary, Totals
from pymc_splice.models.totals.abc.distance import Matcher
from pymc_splice.models.totals.abc.proposal import KernelDensity
from pymc_splice.models.totals.abc.ranking import abc_ranking
from pymc_splice.models.totals.factory import compound_blueprint
from pymc_splice.models.totals.sampler import sample_blueprint
from pymc_splice.priors.prior import GammaPrior, UniformPrior

PAPER = {"frequency_p": UniformPrior(0, 1), "severity_scale": UniformPrior(0, 100)}


def fit(totals, frequency, severity, priors, method="abc", draws=500, counts=None, **options):
    blueprint = compound_blueprint(
        Totals.checked(totals, counts), frequency, severity, priors, method
    )
    rng = np.random.default_rng(1)
    return sample_blueprint(blueprint, draws=draws, chains=2, rng=rng, **options)


@pytest.fixture(scope="module")
def toy():
    """The paper's first study, with the moments and evidence of its closed form."""
    rng = np.random.default_rng(1)
    x = rng.gamma(rng.geometric(0.2, 100) - 1, 5)
    p, scale = np.linspace(0.5, 0.99, 400)[:, None], np.linspace(0.5, 20, 500)
    log_like = 100 * np.log1p(-p) + np.sum(x > 0) * np.log(p / scale) - (1 - p) / scale * x.sum()
    weights = special.softmax(log_like)
    moments = {}
    for name, grid in zip(PAPER, (p, scale), strict=True):
        mean = np.sum(weights * grid)
        moments[name] = mean, np.sqrt(np.sum(weights * (grid - mean) ** 2))
    return x, moments, special.logsumexp(log_like) + np.log(0.49 / 399 * 19.5 / 499 / 100)


@pytest.fixture(scope="module")
def toy_abc(toy):
    return fit(toy[0], "geometric", "exponential", PAPER, max_simulations=100_000)


def test_the_exact_path_matches_the_closed_form(toy):
    x, moments, evidence = toy
    fitted = fit(x, "geometric", "exponential", PAPER, "exact")
    assert fitted.evidence.value == pytest.approx(evidence, abs=0.05)
    assert not fitted.warning
    for name, (mean, sd) in moments.items():
        assert fitted.values[name].mean() == pytest.approx(mean, abs=0.1 * sd)
        assert fitted.values[name].std() == pytest.approx(sd, rel=0.1)


def test_abc_is_within_a_quarter_of_the_closed_form(toy, toy_abc):
    assert not toy_abc.warning
    for name, (mean, sd) in toy[1].items():
        assert toy_abc.values[name].mean() == pytest.approx(mean, abs=0.25 * sd)
        assert toy_abc.values[name].std() == pytest.approx(sd, rel=0.25)


def test_abc_records_its_generations_and_keeps_to_its_budget(toy_abc):
    record = toy_abc.statistics
    assert 99_990 <= record["simulations"].sum() <= 100_000
    assert np.all(np.diff(record["tolerance"][:-1]) < 0)
    assert np.all((record["acceptance_rate"] > 0) & (record["acceptance_rate"] < 1))
    assert f"{record['tolerance'][-1]:.4g}" in toy_abc.notes["progress"]
    assert toy_abc.notes["stopped_by"] == "simulations"


@pytest.mark.parametrize("tolerance", [20.0, 30.0, 45.0])
def test_abc_stops_at_the_tolerance_and_says_that_a_wide_one_is_rough(toy, tolerance):
    fitted = fit(toy[0], "geometric", "exponential", PAPER, tolerance=tolerance)
    assert fitted.statistics["tolerance"][-1] == tolerance
    assert fitted.notes["stopped_by"] == "tolerance"
    assert "still changes" in fitted.warning


def test_a_prior_that_seldom_matches_the_zeros_does_not_spend_the_budget():
    rng = np.random.default_rng(1)
    n = rng.negative_binomial(4, 2 / 3, 250)
    x = np.maximum([rng.weibull(1 / 3, count).sum() - 1 for count in n], 0)
    totals = Totals.checked(x, n, None, Summary("stop_loss", 1.0, 1.0))
    priors = {"severity_shape": UniformPrior(0.1, 10), "severity_scale": UniformPrior(0, 20)}
    blueprint = compound_blueprint(totals, "poisson", "weibull", priors, "abc")
    fitted = sample_blueprint(blueprint, draws=200, chains=2, rng=rng, max_simulations=40_000)
    assert fitted.statistics["simulations"][0] < 20_000
    low, high = np.quantile(fitted.values["severity_shape"], [0.005, 0.995])
    assert 0.2 < low < 1 / 3 < high < 0.45


def test_a_time_budget_stops_a_run_that_cannot_reach_its_tolerance(monkeypatch):
    ticks = iter(range(10**6))
    clock = type("Clock", (), {"perf_counter": lambda: next(ticks)})
    monkeypatch.setattr("pymc_splice.models.totals.abc.budget.time", clock)
    fitted = fit(np.arange(1.0, 9), "poisson", "gamma", {}, tolerance=1e-9, max_seconds=200)
    assert fitted.notes["stopped_by"] == "time"
    assert "1e-09 was not reached" in fitted.warning


def test_a_model_that_never_matches_the_zeros_is_an_error():
    priors = {"frequency_mean": UniformPrior(500, 600)}
    with pytest.raises(ps.InputError, match="as many zero totals"):
        fit([0, 0, 0, 1, 2, 3], "poisson", "gamma", priors, max_simulations=500)


def test_model_probabilities_match_rejection_with_a_model_index():
    """The paper's Algorithm 4, written out, with zeros matched by throwing the rest away."""
    x = np.array([0, 0, 0, 0.4, 1.1, 1.9, 2.5, 4.0, 6.5, 11.0])
    priors = {"frequency_mean": UniformPrior(0, 5), "severity_scale": UniformPrior(0, 6)}
    fits = {
        "poisson": fit(x, "poisson", "exponential", priors, draws=3000, tolerance=0.9),
        "geometric": fit(x, "geometric", "exponential", priors, draws=3000, tolerance=0.7),
    }
    table = abc_ranking(fits)
    assert table["method"].eq("ABC").all()
    assert table["tolerance"].eq(0.7).all()

    rng, size = np.random.default_rng(2), 600_000
    is_poisson = rng.random(size) < 0.5
    mean, scale = rng.uniform(0, 5, (size, 1)), rng.uniform(0, 6, (size, 1))
    counts = np.empty((size, 10))
    counts[is_poisson] = rng.poisson(mean[is_poisson], (is_poisson.sum(), 10))
    counts[~is_poisson] = rng.geometric(1 / (1 + mean[~is_poisson]), ((~is_poisson).sum(), 10)) - 1
    rows = np.flatnonzero(np.sum(counts == 0, axis=1) == 3)
    rows = rows[abs(np.sort(rng.gamma(counts[rows], scale[rows])) - x).mean(axis=1) <= 0.7]
    assert table["probability"]["poisson"] == pytest.approx(is_poisson[rows].mean(), abs=0.04)
    chance = np.sum(~is_poisson[rows]) / np.sum(~is_poisson)
    assert table["log_evidence"]["geometric"] == pytest.approx(np.log(chance), abs=0.15)


def test_a_hopeless_model_gets_no_probability_and_exact_evidence_is_not_mixed_in(toy, toy_abc):
    priors = PAPER | {"severity_scale": UniformPrior(60, 100)}
    hopeless = fit(toy[0], "geometric", "exponential", priors, max_simulations=20_000)
    table = abc_ranking({"hopeless": hopeless, "true": toy_abc})
    assert table["probability"].to_dict() == {"true": 1.0, "hopeless": 0.0}
    assert "Too few simulations" in table["warning"]["hopeless"]
    exact = fit(toy[0], "geometric", "exponential", PAPER, "exact", draws=20)
    with pytest.raises(ps.InputError, match="mixed"):
        ps.compare({"abc": toy_abc.to_fit(), "exact": exact.to_fit()})


def test_observed_counts_give_the_conjugate_posterior_and_evidence():
    rng = np.random.default_rng(3)
    n = rng.poisson(3, 40)
    x = rng.gamma(n, 2.0)
    priors = {"frequency_mean": GammaPrior(2, 1), "severity_rate": GammaPrior(1, 1)}
    fitted = fit(x, "poisson", "exponential", priors, "exact", counts=n)
    total, some = n.sum(), n > 0
    of_counts = special.gammaln(2 + total) - (2 + total) * np.log(41) - special.gammaln(n + 1).sum()
    of_totals = special.gammaln(1 + total) - (1 + total) * np.log(1 + x.sum())
    of_totals += np.sum((n[some] - 1) * np.log(x[some]) - special.gammaln(n[some]))
    assert fitted.evidence.value == pytest.approx(of_counts + of_totals, abs=0.05)
    assert fitted.values["frequency_mean"].mean() == pytest.approx((2 + total) / 41, rel=0.01)
    approximate = fit(x, "poisson", "exponential", priors, counts=n, max_simulations=20_000)
    rate = (1 + total) / (1 + x.sum())
    assert approximate.values["severity_rate"].mean() == pytest.approx(rate, rel=0.04)


def test_the_fit_does_not_depend_on_the_currency_unit():
    x = np.random.default_rng(4).gamma(3, 1, 20)
    small, large = (fit(x * k, "poisson", "weibull", {}, max_simulations=2000) for k in (1, 1e6))
    for name, factor in (("frequency_mean", 1), ("severity_scale", 1e6)):
        np.testing.assert_allclose(large.values[name], factor * small.values[name], rtol=1e-6)


def test_an_outlier_that_the_likelihood_cannot_resolve_is_flagged(monkeypatch):
    monkeypatch.setattr("pymc_splice.models.totals.sampler._FINEST", 1)
    x = np.append(np.random.default_rng(5).gamma(4, 1, 9), 90)
    priors = {"frequency_mean": UniformPrior(3, 5), "severity_scale": UniformPrior(0.9, 1.1)}
    fitted = fit(x, "poisson", "exponential", priors, "exact", draws=20)
    assert "log-likelihood is uncertain" in fitted.warning


def test_the_distance_is_scipys_and_needs_as_many_zeros():
    observed = np.array([0, 3, 0, 1, 7.0])
    histories = np.array([[2, 0, 9, 0, 0.5], [2, 0, 9, 1, 0.5], [np.nan] * 5])
    distance, _ = Matcher(observed, "wasserstein", exchangeable=False).compare(histories)
    assert distance[0] == pytest.approx(stats.wasserstein_distance(observed, histories[0]))
    assert np.isinf(distance[1:]).all()


@pytest.mark.parametrize(("zeros", "others"), [(0, 9), (1, 9), (30, 70), (400, 3)])
def test_spare_periods_are_weighted_by_the_hypergeometric_law(zeros, others):
    observed = np.append(np.zeros(zeros), np.ones(others))
    matcher = Matcher(observed, "wasserstein", exchangeable=True)
    law = stats.hypergeom(matcher.periods, np.arange(matcher.periods + 1), len(observed))
    np.testing.assert_allclose(matcher.share_by_zeros, law.pmf(zeros), rtol=1e-9)


def test_the_kernel_density_is_that_of_its_own_draws():
    rng = np.random.default_rng(1)
    points = rng.normal(size=(300, 3)) @ rng.normal(size=(3, 3))
    density = KernelDensity(points, rng.random(300), rng)
    drawn = density.draw(rng, 20_000)
    target = stats.multivariate_normal(points.mean(axis=0), np.cov(points.T))
    ratio = np.exp(target.logpdf(drawn) - density.log_density(drawn))
    assert ratio.mean() == pytest.approx(1, abs=0.02)


def test_mixing_two_histories_has_the_law_of_throwing_mismatches_away():
    rng, chance_of_zero = np.random.default_rng(1), np.array([0.1, 0.3, 0.5, 0.7, 0.9])
    drawn = (rng.random((200_000, 5)) > chance_of_zero) * rng.exponential(
        np.arange(1, 6), (200_000, 5)
    )
    matcher = Matcher(
        np.array([0, 0, 1, 2, 3.0]), "wasserstein", exchangeable=False, independent=True
    )
    mixed, share = matcher.merge(drawn, rng)
    matches = np.sum(drawn == 0, axis=1) == 2
    assert np.all(np.sum(mixed[share > 0] == 0, axis=1) == 2)
    np.testing.assert_allclose(share @ mixed / len(mixed), matches @ drawn / len(drawn), rtol=0.05)
