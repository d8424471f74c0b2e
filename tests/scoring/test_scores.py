import warnings
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.special import gammaln

from pymc_splice.compat import uses_data_tree
from pymc_splice.core.compression.rows import ClaimRows
from pymc_splice.core.fitted import Fitted
from pymc_splice.data.losses import Losses
from pymc_splice.empirical import turnbull
from pymc_splice.errors import FitWarning, InputError
from pymc_splice.families.heavy import LomaxLaw
from pymc_splice.families.recorded import claim_log_likelihood
from pymc_splice.families.structure import Structure
from pymc_splice.models.composite.blueprint import make_blueprints
from pymc_splice.samplers.evidence import EVIDENCE, EVIDENCE_SE
from pymc_splice.scoring.criteria import information_criteria, quantile_distance
from pymc_splice.scoring.largest import check_largest_claims
from pymc_splice.scoring.leave_one_out import left_out_weights, stacking_weights
from pymc_splice.scoring.tail_score import censored_below, tail_scores
from pymc_splice.zoo.zoo import Zoo

LEVELS = (np.arange(1000) + 0.5) / 1000
CLAIMS = np.random.default_rng(4).weibull(0.9, 80)


def fit_of(name, losses, log_evidence=0.0, **draws):
    (blueprint,) = make_blueprints(losses, [Structure.named(name)], "default", None)
    values = {key: np.reshape(v, (2, -1, *np.shape(v)[1:])) for key, v in draws.items()}
    statistics = {EVIDENCE: np.full(2, log_evidence), EVIDENCE_SE: np.full(2, 0.1)}
    return Fitted(blueprint, values | blueprint.derived(values), statistics)


def exponential_fit(x, **options):
    """The exact posterior under a prior of 1 / rate."""
    rate = stats.gamma(len(x), scale=1 / x.sum()).ppf(LEVELS)
    return fit_of("exponential", x, body_rate=rate, **options)


def lognormal_fit(x, **options):
    rng, logs = np.random.default_rng(1), np.log(x)
    sigma = logs.std() * np.sqrt(len(x) / rng.chisquare(len(x) - 1, 1000))
    mu = rng.normal(logs.mean(), sigma / np.sqrt(len(x)))
    return fit_of("lognormal", x, body_mu=mu, body_sigma=sigma, **options)


def without_each(x):
    """The exponential model's exact predictive law of each claim, given the others."""
    return stats.lomax(len(x) - 1, scale=x.sum() - x)


def test_the_criteria_match_their_exact_values_for_the_exponential_model():
    n, total = len(CLAIMS), CLAIMS.sum()
    fit = exponential_fit(CLAIMS)
    row = information_criteria(fit).loc["exponential"]
    assert row.elpd_loo == pytest.approx(without_each(CLAIMS).logpdf(CLAIMS).sum(), abs=0.02)
    p_dic = 2 * n * (np.log(n) - (gammaln(n + 1e-4) - gammaln(n - 1e-4)) / 2e-4)
    assert row.p_dic == pytest.approx(p_dic, abs=0.01)
    assert row.dic == pytest.approx(-2 * n * (np.log(n / total) - 1) + 2 * p_dic, abs=0.02)
    terms = stats.expon.logpdf(CLAIMS[:, None], scale=1 / fit.values["body_rate"].ravel())
    within = stats.lomax(n, scale=total).logpdf(CLAIMS).sum()
    assert row.waic == pytest.approx(-2 * (within - terms.var(axis=1).sum()), abs=0.01)


def test_loo_and_stacking_agree_with_arviz():
    import arviz as az

    x = np.random.default_rng(2).gamma(2.0, size=120)
    fits = {"exponential": exponential_fit(x), "lognormal": lognormal_fit(x)}
    ours = information_criteria(fits)
    with warnings.catch_warnings(action="ignore"):
        full = {name: fit.to_fit(log_likelihood=True) for name, fit in fits.items()}
        scores = {name: az.loo(fit, pointwise=True, reff=1) for name, fit in full.items()}
        theirs = az.compare(scores)
    assert 0.05 < ours["stacking_weight"].min() < 0.5
    np.testing.assert_allclose(ours["stacking_weight"], theirs["weight"], atol=0.01)
    for name, score in scores.items():
        total = score.elpd if hasattr(score, "elpd") else score.elpd_loo
        assert ours.loc[name, "elpd_loo"] == pytest.approx(total, abs=0.01)


def test_a_claim_that_rules_the_fit_makes_the_score_doubtful():
    with pytest.warns(FitWarning, match="doubtful"):
        table = information_criteria(exponential_fit(np.append(CLAIMS, 300.0)))
    assert "leaving out 1 of the claims" in table["warning"].iloc[0]


def test_the_tail_score_matches_exact_leave_one_out():
    table = tail_scores(exponential_fit(CLAIMS), quantile=0.8)
    cutoff, law = np.sort(CLAIMS)[63], without_each(CLAIMS)
    expected = np.where(cutoff < CLAIMS, law.logpdf(CLAIMS), law.logcdf(cutoff)).sum()
    assert table.attrs["cutoff"] == cutoff
    assert table["tail_score"].iloc[0] == pytest.approx(expected, abs=0.02)


def recorded_ways(x, rng):
    limit, deductible = rng.choice([1.0, 6.0, 1e9], len(x)), rng.choice([0, 0.3, 3.0], len(x))
    kept = x > deductible
    return {
        "exact": Losses(x),
        "limits": Losses(np.minimum(x, limit), censored=x > limit),
        "deductibles": Losses(x[kept], truncation=(deductible[kept], None)),
        "rounded": Losses(np.round(x[x > 0.25] * 2) / 2, resolution=0.5, truncation=(0.25, None)),
        "bands": Losses(np.floor(x), upper=np.floor(x) + 1),
    }


WAYS = ["exact", "limits", "deductibles", "rounded", "bands"]


def lomax_fit(losses, alpha):
    return fit_of("lomax", losses, body_alpha=np.full(100, alpha), body_scale=np.full(100, 2.0))


@pytest.mark.parametrize("way", WAYS)
def test_the_true_tail_scores_best_and_passes_the_check_however_claims_are_recorded(way):
    rng = np.random.default_rng(5)
    losses = recorded_ways(2 * rng.pareto(2.0, 8000), rng)[way]
    fits = {str(alpha): lomax_fit(losses, alpha) for alpha in (1.85, 2.0, 2.15)}
    assert tail_scores(fits).index[0] == "2.0"
    assert not check_largest_claims(fits["2.0"]).warning
    with pytest.warns(FitWarning, match="too low"):
        check_largest_claims(lomax_fit(losses, 3.2))
    assert "too high" in check_largest_claims(lomax_fit(losses, 1.2), warn=False).warning


def test_every_claim_counts_once_in_the_tail_score():
    rng = np.random.default_rng(6)
    losses = recorded_ways(2 * rng.pareto(2.0, 5000), rng)["limits"]
    curve = turnbull(losses)
    _, scored = censored_below(ClaimRows.of(losses), curve, 4.0)
    assert scored.count.sum() == pytest.approx(5000)
    assert scored.count[scored.lower >= 4].sum() == pytest.approx(5000 * curve.survival(4.0))


def test_merged_claims_keep_their_likelihood():
    x = 2 * np.random.default_rng(7).pareto(2.0, 100_000)
    x[:9000] = 1.25
    tally = ClaimRows.of(Losses(x)).merged(5000)
    assert len(tally) <= 5000
    assert tally.count.sum() == pytest.approx(len(x))
    merged = claim_log_likelihood(LomaxLaw(2.0, 2.0), tally) @ tally.count
    assert merged == pytest.approx(stats.lomax(2, scale=2).logpdf(x).sum(), abs=1.0)


def test_scores_of_many_claims_match_the_closed_form_on_fewer_draws():
    x = np.random.default_rng(3).exponential(size=200_000)
    fit, left_out = exponential_fit(x), stats.lomax(len(x) - 1, scale=x.sum() - x)
    criteria, tail = information_criteria(fit).iloc[0], tail_scores(fit)
    assert criteria.elpd_loo == pytest.approx(left_out.logpdf(x).sum(), abs=0.5)
    assert criteria.p_loo == pytest.approx(1, abs=0.1)
    cutoff = tail.attrs["cutoff"]
    exact = np.where(x > cutoff, left_out.logpdf(x), left_out.logcdf(cutoff)).sum()
    assert tail["tail_score"].item() == pytest.approx(exact, abs=0.5)


def test_a_zoo_stands_for_its_claims_in_an_estimator():
    fit = exponential_fit(CLAIMS)
    zoo = Zoo(fit.blueprint.losses, {"exponential": fit}, {}, {})
    assert turnbull(zoo).survival(1.0) == pytest.approx(np.mean(CLAIMS > 1))


def test_the_check_gives_the_exact_chance_of_a_larger_maximum():
    losses = Losses(2 * np.random.default_rng(8).pareto(2.0, 300))
    row = check_largest_claims(lomax_fit(losses, 2.0)).table.loc[1]
    law = stats.lomax(2, scale=2)
    assert row.p_value == pytest.approx(1 - law.cdf(losses.amount.max()) ** 300)
    assert row["median"] == pytest.approx(law.ppf(0.5 ** (1 / 300)), rel=0.08)


def test_a_tariff_among_the_largest_claims_is_no_misfit():
    x = np.append(np.random.default_rng(9).exponential(size=900), np.full(100, 30.0))
    shares = np.tile([0.1, 0.9], (100, 1))
    fit = fit_of(
        "exponential", Losses(x, point_masses=30), body_rate=np.ones(100), point_mass=shares
    )
    assert not check_largest_claims(fit).warning


def test_the_quantile_distance_is_the_papers():
    levels = (np.arange(80) + 0.5) / 80
    expected = abs(stats.expon(scale=CLAIMS.mean()).ppf(levels) - np.sort(CLAIMS)).mean()
    distance = quantile_distance(exponential_fit(CLAIMS))["exponential"]
    assert distance == pytest.approx(expected, rel=1e-3)


@pytest.fixture(scope="module")
def zoo():
    losses, ones = Losses(CLAIMS, name="<script>"), np.ones(1000)
    spliced = {"body_rate": ones, "tail_alpha": 2 * ones, "threshold": 1 + LEVELS}
    fits = [
        exponential_fit(CLAIMS, log_evidence=np.log(5)),
        lognormal_fit(CLAIMS, log_evidence=np.log(1)),
        fit_of("exponential-pareto-simple", losses, np.log(4), **spliced),
    ]
    members = {fit.blueprint.name: fit for fit in fits}
    return Zoo(losses, members, {"gamma-gpd-simple": "no luck"}, {}, ("<b>Heaps</b>.",))


def test_probabilities_add_up_by_part(zoo):
    assert zoo.probability_by("body").to_dict() == pytest.approx(
        {"exponential": 0.9, "lognormal": 0.1, "gamma": 0}
    )
    assert zoo.probability_by("join").to_dict() == pytest.approx({"none": 0.6, "simple": 0.4})
    assert zoo.probability_by("body", "tail").loc["exponential", "pareto"] == pytest.approx(0.4)


def test_prior_weights_move_probabilities_but_not_bayes_factors(zoo):
    other = zoo.with_prior_weights({"lognormal": 11})
    assert other.table["probability"].iloc[0] == pytest.approx(0.55)
    assert other.log_bayes_factor("exponential", "lognormal").value == pytest.approx(np.log(5))
    assert zoo.log_bayes_factor("exp*", "lognormal").value == pytest.approx(np.log(4.5))


def test_the_threshold_is_averaged_over_the_models_that_have_one(zoo):
    table = zoo.averaged()
    assert table.loc["threshold"].tolist() == pytest.approx([1.5, 1.05, 1.95, 0.4], abs=2e-3)
    assert table.loc["tail_index"].tolist() == pytest.approx([0, 0, 0.5, 1])


def test_other_weights_take_the_place_of_the_probabilities(zoo):
    assert zoo.weighted_by({"*-pareto-*": 3}).averaged().loc["tail_index", "low"] == 0.5
    by_tail = zoo.weighted_by("tail").table["probability"].drop("gamma-gpd-simple")
    assert by_tail.to_dict() == pytest.approx(tail_scores(zoo)["weight"].to_dict())
    assert by_tail.is_monotonic_decreasing


def test_the_summaries_are_short_and_keep_text_as_text(zoo):
    text, page = repr(zoo), zoo._repr_html_()
    assert len(text.splitlines()) < 16
    assert "Threshold: 1.5 (90% interval 1.05 to 1.95), if there is one" in text
    assert "&lt;script&gt;" in page and "<script>" not in page and "<b>" not in page
    assert "No model could be fitted" in repr(replace(zoo, members={}))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda zoo: zoo.log_bayes_factor("lognormel", "exp*"), "Did you mean 'lognormal'"),
        (lambda zoo: zoo.log_bayes_factor("gamma*", "exp*"), "no luck"),
        (lambda zoo: zoo.probability_by("head"), "body, tail, join"),
        (lambda zoo: zoo.weighted_by("waic"), "tail, stacking"),
        (lambda zoo: zoo.weighted_by({"gamma*": 1}), "weight of zero"),
        (lambda zoo: zoo.with_prior_weights({"exp*": -1}), "zero or more"),
        (lambda zoo: zoo.averaged(interval_probability=90), "between 0 and 1"),
        (lambda zoo: tail_scores(zoo, quantile=1.5), "between 0 and 1"),
        (lambda zoo: tail_scores(zoo, quantile=0.99), "lower quantile"),
        (lambda zoo: information_criteria(zoo, models="burr"), "Unknown model"),
        (lambda zoo: tail_scores({"a": zoo["lognormal"], "b": lognormal_fit(2 * CLAIMS)}), "data"),
    ],
)
def test_bad_requests_are_explained(zoo, call, message):
    with pytest.raises(InputError, match=message):
        call(zoo)


def jumping_fit(way):
    """A splice whose density jumps, with thresholds that crowd just above some of the claims."""
    rng = np.random.default_rng(7)
    x = np.exp(rng.normal(0, 0.7, 900)) * rng.random(900) ** -0.4
    losses = {
        "exact": Losses(x),
        "censored": Losses(np.minimum(x, limit := rng.lognormal(2, 1, 900)), censored=x > limit),
        "rounded": Losses(x.round(2), resolution=0.01),
    }[way]
    noise = np.exp(rng.normal(0, 0.05, (4, 400)))
    threshold = rng.choice(np.sort(x)[[500, 520, 700, 850]], 400) * (1 + 1e-6)
    draws = {"body_shape": 1.8 * noise[0], "body_scale": 2 * noise[1], "tail_alpha": 2 * noise[2]}
    weight = np.mean(x[:, None] < threshold, axis=0) * noise[3] ** 0.2
    return fit_of(
        "weibull-pareto-discontinuous", losses, threshold=threshold, weight=weight, **draws
    )


@pytest.mark.filterwarnings("ignore::pymc_splice.errors.FitWarning")
@pytest.mark.parametrize("way", ["exact", "censored", "rounded"])
def test_scores_from_few_claims_are_those_of_all(way, monkeypatch):
    fit = jumping_fit(way)
    criteria, tail = information_criteria(fit).iloc[0], tail_scores(fit).iloc[0]
    terms = fit.blueprint.log_likelihood(fit.pooled())["loss"]
    within = np.log(np.exp(terms).mean(axis=0)).sum()
    assert criteria.p_waic == pytest.approx(terms.var(axis=0).sum(), abs=0.1)
    assert criteria.elpd_loo + criteria.p_loo == pytest.approx(within, abs=0.1)
    monkeypatch.setattr("pymc_splice.core.compression.interpolation._FEWEST_ROWS", np.inf)
    assert criteria.elpd_loo == pytest.approx(information_criteria(fit).elpd_loo.item(), abs=0.1)
    assert tail.tail_score == pytest.approx(tail_scores(fit).tail_score.item(), abs=0.1)


def test_smoothed_weights_are_arvizs():
    terms = -np.random.default_rng(3).exponential([[0.3], [0.4], [1.5]], (3, 900))
    weights, is_doubtful = left_out_weights(terms)
    for row, own, doubt in zip(terms, weights, is_doubtful, strict=True):
        if uses_data_tree():
            from arviz_stats.base import array_stats

            theirs, shape = array_stats.psislw(row)
        else:
            import arviz as az

            theirs, shape = az.psislw(-row)
        np.testing.assert_allclose(own, np.exp(theirs), rtol=1e-8)
        assert doubt == (shape > 0.7)
    assert is_doubtful.tolist() == [0, 0, 1]


def test_stacking_meets_the_conditions_of_its_optimum_among_many_similar_models():
    rng = np.random.default_rng(0)
    scores = stats.t(rng.uniform(1, 30, (60, 1)), rng.normal(0, 0.3, (60, 1))).logpdf(
        rng.laplace(size=500)
    )
    weights = stacking_weights(scores, np.ones(500))
    slopes = (np.exp(scores) / (weights @ np.exp(scores))).mean(axis=1)
    assert slopes.max() < 1 + 1e-6
    np.testing.assert_allclose(slopes[weights > 1e-6], 1, atol=1e-6)


def test_the_check_loses_nothing_by_its_shortlist_of_claims_with_deductibles():
    rng = np.random.default_rng(3)
    deductible = rng.exponential(3, 8000)
    losses = Losses(deductible + rng.exponential(size=8000), truncation=(deductible, None))
    fit = fit_of("exponential", losses, body_rate=np.full(20, 1.0))
    short = check_largest_claims(fit).table["p_value"]
    excess = np.sort(losses.amount - deductible)[-short.index]
    expected = stats.beta(short.index, 8001 - short.index).cdf(np.exp(-excess))
    np.testing.assert_allclose(short, expected, rtol=1e-6)
