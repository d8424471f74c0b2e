import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import integrate, stats
from scipy.special import betaln, gammaln, logsumexp

import pymc_splice as ps
from pymc_splice.families.structure import Structure
from pymc_splice.models.composite import adaptation, sampler

pytestmark = pytest.mark.filterwarnings("ignore::pymc_splice.FitWarning")
QUIET = {"random_seed": 1, "progressbar": False}
SERIAL = {**QUIET, "cores": 1}
TRUTHS = {
    "weibull-lomax-continuous": dict(
        body_shape=0.5, body_scale=1.0, tail_alpha=2.5, tail_scale=1.5, threshold=1.5
    ),
    "exponential-burr-continuous": dict(
        body_rate=0.5, tail_alpha=1.8, tail_beta=2.0, tail_scale=3.0, threshold=2.5
    ),
}


def simulate(name, count, seed):
    return Structure.named(name).law(TRUTHS[name]).draw(np.random.default_rng(seed), count)


def test_a_free_threshold_matches_quadrature_over_every_gap():
    """Under the paper's priors, only the threshold and the body's rate need numerical integrals."""
    x = np.sort(simulate("exponential-burr-continuous", 120, 0))
    nodes, weights = np.polynomial.legendre.leggauss(24)
    k = np.arange(1, len(x))[:, None]
    t = x[:-1, None] + np.diff(x)[:, None] * (nodes + 1) / 2
    m = len(x) - k
    tail_logs = np.cumsum(np.log(x)[::-1])[::-1][1:, None]
    tail = gammaln(m + 1) - (m + 1) * np.log1p(tail_logs - m * np.log(t)) - tail_logs
    log_rate = np.linspace(-14, 4, 700)[:, None, None]
    rate = np.exp(log_rate)
    body = (
        (k + 1) * log_rate - rate * (1 + np.cumsum(x)[:-1, None]) - k * np.log(-np.expm1(-rate * t))
    )
    inner = logsumexp(body, axis=0) + np.log(18 / 699) + tail + betaln(k + 1, m + 1)
    exact = logsumexp(inner, b=np.diff(x)[:, None] * weights / 2) - np.log(np.ptp(x))

    model = ps.composite(x, "exponential", "pareto", "discontinuous", priors="goffard")
    evidence = ps.log_evidence(ps.sample(model, **QUIET))
    assert abs(evidence.value - exact) < 3 * evidence.se < 0.1


def recordings():
    x = np.random.default_rng(6).exponential(900, 300)
    yield ps.Losses(np.minimum(x, 1200), censored=x > 1200)
    yield ps.Losses(np.floor(x / 500) * 500, upper=np.floor(x / 500) * 500 + 500)
    yield ps.Losses(np.maximum(x.round(-2), 100), resolution=100)
    yield ps.Losses(x + 100, truncation=(np.where(x > 400, 450.0, 100.0), 2e4))


@pytest.mark.parametrize(
    "losses", list(recordings()), ids=["censored", "intervals", "rounded", "truncated"]
)
def test_a_single_law_of_inexact_claims_matches_quadrature(losses):
    rate = np.geomspace(4e-4, 3e-3, 2001)[:, None]
    law = stats.expon(scale=1 / rate)
    seen = np.where(
        losses.exact, law.pdf(losses.amount), law.sf(losses.lower) - law.sf(losses.upper)
    )
    likelihood = np.log(seen / (law.sf(losses.truncation_low) - law.sf(losses.truncation_high)))
    prior = stats.lognorm.logpdf(rate[:, 0], 2, scale=1 / np.median(losses.typical))
    joint = likelihood.sum(axis=1) + prior
    exact = joint.max() + np.log(integrate.simpson(np.exp(joint - joint.max()), x=rate[:, 0]))
    evidence = ps.log_evidence(ps.sample(ps.single(losses, "exponential"), **QUIET))
    assert abs(evidence.value - exact) < 3.5 * evidence.se < 0.05


def test_censoring_is_honoured_where_ignoring_it_is_visibly_wrong():
    x = simulate("weibull-lomax-continuous", 3000, 1)
    limit = np.random.default_rng(1).exponential(1.3, len(x))
    assert 0.25 < np.mean(x > limit) < 0.35
    truth = Structure.named("weibull-lomax-continuous").law(TRUTHS["weibull-lomax-continuous"])
    for flags, is_right in ((x > limit, True), (None, False)):
        losses = ps.Losses(np.minimum(x, limit), censored=flags)
        fit = ps.sample(ps.composite(losses, "weibull", "lomax"), 300, chains=2, **QUIET)
        low, high = np.quantile(ps.value_at_risk(fit, 0.9), [0.005, 0.995])
        assert (low < truth.quantile(0.9) < high) == is_right


def test_point_masses_add_their_dirichlet_evidence_and_enter_the_graph():
    x = simulate("weibull-lomax-continuous", 100, 2)
    losses = ps.Losses([*x, *[2.0] * 30], point_masses=2.0)
    model = ps.single(losses, "exponential", priors="goffard")
    fit = ps.sample(model, **QUIET)
    exact = gammaln(101) - 101 * np.log1p(x.sum()) + betaln(31, 101)
    assert ps.log_evidence(fit).value == pytest.approx(exact, abs=0.02)
    assert fit.posterior["point_mass"].sel(tariff="2").mean() == pytest.approx(31 / 132, abs=0.005)
    logp = pm.logp(model["loss"], losses.amount, warn_rvs=False).sum()
    at = {model["body_rate"]: 0.7, model["point_mass"]: [0.2, 0.8]}
    expected = stats.expon.logpdf(x, scale=1 / 0.7).sum() + 100 * np.log(0.8) + 30 * np.log(0.2)
    assert logp.eval(at, mode="FAST_COMPILE") == pytest.approx(expected)


def test_user_priors_may_reach_past_the_claims_and_below_zero():
    x = np.random.default_rng(7).uniform(0.1, 3, 200)
    priors = {"tail_xi": pm.Normal.dist(0, 0.3), "threshold": pm.Gamma.dist(20, 20)}
    model = ps.composite(x, "weibull", "gpd", "continuous", priors=priors)
    tuned, graph = ps.sample(model, **QUIET), ps.sample(model, 500, tuned=False, **QUIET)
    one, other = ps.log_evidence(tuned), ps.log_evidence(graph)
    assert abs(one.value - other.value) < 3.5 * np.hypot(one.se, other.se)
    # The mode lies on the edge of the support. Long runs from the prior gave this value.
    assert one.value == pytest.approx(-233.36, abs=0.25)
    assert tuned.posterior["tail_xi"].median() < -0.5


@pytest.mark.parametrize("unit", [1e3, 1e-6])
def test_a_change_of_unit_scales_thresholds_and_leaves_probabilities(unit):
    x = simulate("weibull-lomax-continuous", 400, 3) + 0.05
    models = ["inverse_gaussian-gpd-*", "lognormal-pareto-*", "exponential-burr-simple", "gpd"]
    plain, scaled = (
        ps.fit_zoo(
            ps.Losses(x * u, truncation=(0.05 * u, None)), models, **SERIAL
        ).table.sort_index()
        for u in (1, unit)
    )
    error = np.hypot(plain["log_evidence_se"], scaled["log_evidence_se"])
    shift = scaled["log_evidence"] - plain["log_evidence"] + len(x) * np.log(unit)
    assert (shift.abs() < 3 * error).all()
    np.testing.assert_allclose(scaled["probability"], plain["probability"], atol=0.02)
    np.testing.assert_allclose(scaled["threshold"] / unit, plain["threshold"], rtol=0.1)


@pytest.mark.parametrize("name", TRUTHS)
def test_ninety_percent_intervals_cover_the_truth_at_about_that_rate(name):
    covered = []
    for seed in range(20):
        values = ps.fit_zoo(simulate(name, 2000, seed), name, **SERIAL).members[name].values
        bounds = {
            variable: np.quantile(values[variable], [0.05, 0.95]) for variable in TRUTHS[name]
        }
        covered.append([low < TRUTHS[name][v] < high for v, (low, high) in bounds.items()])
    assert 0.8 <= np.mean(covered) < 1 and np.mean(covered, axis=0).min() >= 0.7


@pytest.mark.parametrize("sharpness", [2.0, 40.0])
def test_compression_costs_under_a_hundredth_on_100_000_claims(sharpness, monkeypatch):
    truth = {"body_alpha": 3 / sharpness, "body_beta": sharpness, "body_scale": 3.0}
    x = Structure.named("burr").law(truth).draw(np.random.default_rng(4), 100_000)
    checked, check = [], sampler.fine_enough
    monkeypatch.setattr(sampler, "fine_enough", lambda *at: checked.append(at) or check(*at))
    fitted = ps.fit_zoo(x, "burr-pareto-continuous", **SERIAL).members["burr-pareto-continuous"]
    target, z, threshold = checked[-1]
    z, threshold = z[::50], threshold[::50]
    assert (target.fineness > 1) == (sharpness > 2)
    values, log_prior = target._decoded([*z.T], target.claims.landmarks(threshold))
    exact = fitted.blueprint.log_likelihood(values | {"threshold": threshold})["loss"].sum(axis=1)
    assert np.abs(target(z, threshold) - log_prior - exact).max() < 0.01
    assert fitted.evidence.se < 0.05


def test_a_sample_of_danish_evidences_matches_the_reference(shared_file):
    reference = pd.read_csv(shared_file("reference/danish-evidence.csv"), index_col="model")
    claims = pd.read_csv(shared_file("data/danish-2492.csv"))["loss"]
    leading = reference[reference["log_evidence"] > reference["log_evidence"].max() - 50]
    names = [*leading.index[::7], "weibull-pareto-continuous"]
    table = ps.fit_zoo(claims, names, priors="goffard", **SERIAL).table
    error = (table["log_evidence"] - reference["log_evidence"]).abs()
    # The last is 67 behind the best, and stock SMC misses it by 18.
    assert error[names[:-1]].max() < 0.15 and error[names[-1]] < 0.5
    assert "handful of claims" in table["warning"].iloc[0]


def test_the_slow_path_agrees_and_says_that_it_was_needed(monkeypatch):
    model = ps.composite(simulate("weibull-lomax-continuous", 200, 5), "weibull", "pareto")
    usual = ps.log_evidence(ps.sample(model, 200, **QUIET))
    monkeypatch.setattr(adaptation, "_FEWEST_EFFECTIVE", np.inf)
    with pytest.warns(ps.FitWarning, match="too irregular"):
        slow = ps.log_evidence(ps.sample(model, 200, **QUIET))
    assert abs(slow.value - usual.value) < 3.5 * np.hypot(slow.se, usual.se) < 0.4
