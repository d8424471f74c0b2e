"""One rung: its PyMC model against SciPy, and its tuned path against both."""

import numpy as np
import pymc as pm
import pytest
from scipy import optimize, special, stats

import pymc_splice as ps
from pymc_splice.core.seal import unchanged_blueprint
from pymc_splice.families.ops import NUMPY
from pymc_splice.models.tail.blueprint import TailClaims
from pymc_splice.models.tail.laws import TAIL_FAMILIES
from pymc_splice.models.tail.sampler import RungSampler

RNG = np.random.default_rng(3)
X = RNG.lognormal(1, 1.1, 400)
DEDUCTIBLE = np.minimum(RNG.choice([0, 2, 7.0], 400), 0.9 * X) // 1
LIMIT = RNG.choice([4, 30, np.inf], 400) + DEDUCTIBLE
CUTOFF = 5.2
RECORDED = {
    "exact": ps.Losses(X),
    "limits and deductibles": ps.Losses(
        np.minimum(X, LIMIT), censored=X > LIMIT, truncation=(DEDUCTIBLE, None)
    ),
    "truncated": ps.Losses(X[(X > 1) & (X < 40)], truncation=(1, 40)),
    "rounded across the cutoff": ps.Losses(np.ceil(X), resolution=1),
    "tariffs": ps.Losses([*X, *[2.0] * 30, *[9.0] * 20], point_masses=[2, 9]),
    "bands": ps.Losses(
        [0, 2, 5.2, 10, 20, 40], upper=[2, 5.2, 10, 20, 40, np.inf], count=[150, 130, 70, 30, 15, 5]
    ),
}
# The logit of the tail's probability, the log median excess and the shape, as PyMC holds them.
POINTS = np.array([[-0.9, 1.4, 0.3], [-0.7, 1.2, 0.1], [-1.1, 1.5, 0.5]])


@pytest.mark.parametrize(
    ("family", "shape", "scipy_law"),
    [
        ("gpd", 0.4, lambda s: stats.genpareto(0.4, CUTOFF, s)),
        ("gpd", -0.2, lambda s: stats.genpareto(-0.2, CUTOFF, s)),
        ("lognormal", 2.5, lambda s: stats.lognorm(s, scale=CUTOFF * np.exp(-2.5 * s))),
        ("lognormal", -4.0, lambda s: stats.lognorm(s, scale=CUTOFF * np.exp(4 * s))),
        ("lognormal", 9.0, lambda s: stats.lognorm(s, scale=CUTOFF * np.exp(-9 * s))),
        ("weibull", 0.6, lambda s: stats.weibull_min(0.6, scale=s)),
    ],
)
def test_a_family_is_scipys_law_with_that_median_excess(family, shape, scipy_law):
    def beyond(s, x):
        return scipy_law(s).logsf(x) - scipy_law(s).logsf(CUTOFF)

    solved = optimize.brentq(lambda s: max(beyond(s, CUTOFF + 3), -99) + np.log(2), 0.02, 50)
    law, x = TAIL_FAMILIES[family].law(NUMPY, CUTOFF, 3.0, np.array(shape)), np.array([6.0, 9, 20])
    assert law.log_survival(x) - law.log_survival(CUTOFF) == pytest.approx(beyond(solved, x))


@pytest.mark.parametrize(
    ("family", "name"),
    [
        *(("gpd", name) for name in RECORDED),
        *((family, "limits and deductibles") for family in ("lognormal", "weibull", "pareto")),
    ],
)
def test_the_tuned_density_is_the_models_logp(family, name):
    model = ps.tail_model(RECORDED[name], CUTOFF, family)
    blueprint = unchanged_blueprint(model)
    points = POINTS[:, [0, 2]] if family == "pareto" else POINTS
    logp, start = model.compile_logp(mode="FAST_COMPILE"), model.initial_point()
    names = [value.name for value in model.value_vars]
    theirs = np.array([logp(start | dict(zip(names, p, strict=False))) for p in points])
    rows = TailClaims(blueprint.losses).rows(blueprint.histogram)
    gap = RungSampler(blueprint, rows).log_posterior(points) - theirs
    # The tariffs have a factor of their own.
    assert gap - gap[0] * (name == "tariffs") == pytest.approx(0, abs=0.01)


def test_the_posterior_and_the_evidence_match_quadrature_with_scipy():
    model = ps.tail_model(X, CUTOFF)
    fit, blueprint = ps.sample(model, random_seed=1), unchanged_blueprint(model)
    excess = X[X > CUTOFF] - CUTOFF
    count, below = len(excess), X[X <= CUTOFF]
    xi, log_median = np.linspace(-0.301, 1.3, 120)[:, None], np.linspace(0.5, 2.3, 100)
    scale = np.exp(log_median) * xi / (2**xi - 1)
    grid = stats.genpareto.logpdf(excess[:, None, None], xi, scale=scale).sum(axis=0)
    grid += stats.norm.logpdf(xi, 0.5, 0.4)
    grid += stats.norm.logpdf(log_median, blueprint.priors["median_excess"].mu, 3)
    evidence = special.logsumexp(grid) + np.log(np.ptp(xi) / 119 * np.ptp(log_median) / 99)
    evidence += special.betaln(count + 0.5, len(below) + 0.5) - special.betaln(0.5, 0.5)
    edges = np.array([edge for edge in blueprint.histogram.edges if edge <= CUTOFF])
    cell = edges.searchsorted(below) - 1
    evidence += np.log(np.bincount(cell)[cell] / len(below) / np.diff(edges)[cell]).sum()
    assert ps.log_evidence(fit).value == pytest.approx(evidence, abs=0.02)

    weights, draws = special.softmax(grid).sum(axis=1), fit.posterior
    mean = weights @ xi[:, 0]
    assert float(draws["xi"].mean()) == pytest.approx(mean, abs=0.005)
    assert float(draws["xi"].std()) == pytest.approx(
        np.sqrt(weights @ (xi[:, 0] - mean) ** 2), 0.03
    )
    share = stats.beta(count + 0.5, len(below) + 0.5)
    assert stats.kstest(draws["tail_probability"].values.ravel(), share.cdf).statistic < 0.03


def test_a_leave_one_out_score_is_the_sum_of_refits_without_each_claim():
    claims = X[:60]
    blueprint = unchanged_blueprint(ps.tail_model(claims, CUTOFF, "pareto"))
    sampler = RungSampler(blueprint, TailClaims(blueprint.losses).rows(blueprint.histogram))
    score = sampler.sample(2000, 2, np.random.default_rng(1)).scores[0]
    xi = np.linspace(0.05, 4, 2000)
    terms = stats.pareto.logpdf(claims[claims > CUTOFF, None], 1 / xi, scale=CUTOFF)
    posterior, k = (
        terms.sum(axis=0) + stats.lognorm.logpdf(xi, 0.35, scale=np.exp(-0.3)),
        len(terms),
    )
    expected = (special.logsumexp(posterior) - special.logsumexp(posterior - terms, axis=1)).sum()
    expected += k * np.log((k - 0.5) / 60) + (60 - k) * np.log((60 - k - 0.5) / 60)
    assert score == pytest.approx(expected, abs=0.03)


def test_predictive_sampling_runs_and_draws_the_tails_share():
    model = ps.tail_model(X, CUTOFF)
    fit = ps.sample(model, draws=20, chains=2, random_seed=1)
    drawn = pm.sample_posterior_predictive(fit, model, random_seed=1, progressbar=False)
    share = float((drawn.posterior_predictive["loss"] > CUTOFF).mean())
    assert share == pytest.approx(np.mean(X > CUTOFF), abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("family", TAIL_FAMILIES)
def test_nuts_and_smc_on_the_graph_find_the_tuned_posterior(family):
    model = ps.tail_model(RECORDED["limits and deductibles"], CUTOFF, family)
    tuned = ps.sample(model, random_seed=1)
    options = {"chains": 2, "cores": 1, "random_seed": 1, "progressbar": False}
    smc = ps.sample(model, tuned=False, **options)
    assert ps.log_evidence(smc).value == pytest.approx(ps.log_evidence(tuned).value, abs=0.3)
    for fit in (smc, pm.sample(500, tune=500, model=model, **options)):
        medians = [float(ps.value_at_risk(f, 0.99).median()) for f in (fit, tuned)]
        assert medians[0] == pytest.approx(medians[1], rel=0.04)


def test_only_rungs_of_one_cutoff_can_be_compared():
    def fit(cutoff, family):
        return ps.sample(ps.tail_model(X, cutoff, family), draws=20, random_seed=1)

    assert len(ps.compare({"a": fit(5, "gpd"), "b": fit(5, "weibull")})) == 2
    with pytest.raises(ps.InputError, match="different data"):
        ps.compare({"a": fit(5, "gpd"), "b": fit(8, "gpd")})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cutoff": np.sort(X)[-8]}, "has 7 of the 400 claims above it"),
        ({"cutoff": X.min() / 2}, "needs a claim below it"),
        ({"cutoff": -1}, "above zero"),
        ({"cutoff": 5, "family": "gdp"}, "Did you mean 'gpd'"),
    ],
)
def test_a_bad_rung_is_refused_with_its_cause(options, message):
    with pytest.raises(ps.InputError, match=message):
        ps.tail_model(X, **options)


@pytest.mark.filterwarnings("ignore::pymc_splice.FitWarning")
def test_pairing_deductibles_by_size_keeps_every_rungs_evidence(monkeypatch):
    rng = np.random.default_rng(2)
    deductible = rng.choice([0.2, 0.5, 1.0, 2.0, 4.0], 600)
    losses = ps.Losses(deductible + rng.pareto(2, 600), truncation=(deductible, None))
    options = {"cutoffs": [1.5, 3.0], "families": "gpd", "random_seed": 1}
    plain = ps.fit_tail(losses, **options)
    monkeypatch.setattr("pymc_splice.models.tail.rows._MOST_PAIRS", 0)
    for name, paired in ps.fit_tail(losses, **options).members.items():
        assert paired.evidence.value == pytest.approx(plain.members[name].evidence.value, abs=0.02)


def test_a_fit_to_replaced_claims_takes_their_histogram():
    old = unchanged_blueprint(ps.tail_model(X, cutoff=CUTOFF))
    claims = np.where(X < CUTOFF, (X + CUTOFF) / 2, X)
    new = type(old).from_record(old.to_record(), {"loss": claims})
    assert new.histogram == unchanged_blueprint(ps.tail_model(claims, cutoff=CUTOFF)).histogram
    assert new.histogram != old.histogram
