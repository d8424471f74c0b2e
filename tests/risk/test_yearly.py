import numpy as np
import pytest
from scipy import optimize, stats

from pymc_splice.errors import InputError
from pymc_splice.families.heavy import LomaxLaw
from pymc_splice.families.light import ExponentialLaw
from pymc_splice.risk.treaty import Treaty
from pymc_splice.risk.yearly import aggregate_loss

LEVELS = np.array([0.1, 0.5, 0.9, 0.99])


def exponential_total_survival(x, counts, rate=1.0):
    n = np.arange(1, counts.ppf(1 - 1e-14) + 1)
    return counts.pmf(n) @ stats.gamma.sf(x * rate, n)


@pytest.mark.parametrize(("mean", "variance"), [(2, None), (250, None), (250, 4000), (8000, None)])
def test_gross_quantiles_match_the_series_for_exponential_claims(mean, variance):
    counts = stats.poisson(mean)
    if variance:
        counts = stats.nbinom(mean**2 / (variance - mean), mean / variance)
    year = aggregate_loss(ExponentialLaw(1.0), claims_per_year=mean, count_variance=variance)
    levels = np.array([0.2, 0.5, 0.995, 1 - 1e-6])
    expected = [
        optimize.brentq(lambda x, p=p: exponential_total_survival(x, counts) - 1 + p, 0, 1e4)
        for p in levels
    ]
    np.testing.assert_allclose(year.value_at_risk(levels), expected, rtol=1e-4)
    np.testing.assert_allclose(year.exceedance_probability(expected), 1 - levels, rtol=0.02)
    assert year.mean() == pytest.approx(mean, rel=1e-5)


def test_geometric_counts_of_exponential_claims_have_a_known_tail_mean():
    year = aggregate_loss(ExponentialLaw(1.0), claims_per_year=4, count_variance=20)
    assert year.value_at_risk(0.15) == 0
    assert year.tail_value_at_risk(0.15) == pytest.approx(4 / 0.85, rel=1e-4)
    assert year.tail_value_at_risk(0.999) == pytest.approx(5 * np.log(800) + 5, rel=1e-4)


def simulated(alpha, mean, variance, treaty, years=200_000):
    rng = np.random.default_rng(3)
    extra = variance - mean
    counts = rng.poisson(rng.gamma(mean**2 / extra, extra / mean, years) if extra else mean, years)
    claims, year = rng.pareto(alpha, counts.sum()), np.repeat(np.arange(years), counts)
    gross = np.bincount(year, claims, years)
    layer = np.bincount(year, np.clip(claims - treaty.retention, 0, treaty.limit), years)
    cover = treaty.aggregate_limit
    if treaty.reinstatements is not None:
        cover = (treaty.reinstatements + 1) * treaty.limit
    ceded = np.clip(layer - treaty.aggregate_deductible, 0, cover)
    return {"gross": gross, "ceded": ceded, "net": gross - ceded}


def assert_is_quantile(found, sample, levels):
    noise = 4 * np.sqrt(levels * (1 - levels) / len(sample))
    low, high = np.quantile(sample, [levels - noise, levels + noise])
    slack = 3e-3 * abs(found) + 1e-9
    assert np.all((low - slack <= found) & (found <= high + slack)), (low, found, high)


@pytest.mark.parametrize(
    ("mean", "variance", "treaty"),
    [
        (20, 20, Treaty(1, 2)),
        (3, 3, Treaty(0.5, 1, aggregate_deductible=0.7, reinstatements=1)),
        (20, 60, Treaty(0.5, 1.5, aggregate_deductible=1, aggregate_limit=3)),
        (60, 60, Treaty(1, aggregate_deductible=2)),
        (5, 9, Treaty(0, aggregate_deductible=2, aggregate_limit=3)),
        (2, 2, Treaty(0, 1, reinstatements=0)),
    ],
    ids=["plain", "reinstated", "annual terms", "unlimited", "stop loss", "ground up"],
)
def test_each_part_agrees_with_simulation(mean, variance, treaty):
    year = aggregate_loss(
        LomaxLaw(3.5, 1.0), claims_per_year=mean, count_variance=variance, treaty=treaty
    )
    table = year.summary(LEVELS)
    assert table.loc["mean", ["ceded", "net"]].sum() == pytest.approx(mean / 2.5, rel=1e-4)
    for part, sample in simulated(3.5, mean, variance, treaty).items():
        figures = table[part].to_numpy()
        assert figures[0] == pytest.approx(sample.mean(), abs=4 * sample.std() / 447)
        assert_is_quantile(figures[1:5], sample, LEVELS)
        excess = np.maximum(sample[:, None] - figures[1:5], 0) / (1 - LEVELS)
        gap = figures[5:9] - figures[1:5] - excess.mean(axis=0)
        assert np.all(abs(gap) <= 4 * excess.std(axis=0) / 447 + 1e-3)
        chance = (sample > 0.6).mean()
        assert year.exceedance_probability(0.6, part) == pytest.approx(chance, abs=5e-3)


def test_paid_reinstatements_lower_the_premium_and_enter_the_surplus():
    treaty = Treaty(1, 1, reinstatements=2, reinstatement_rate=[1.0, 0.5])
    year = aggregate_loss(LomaxLaw(3.5, 1.0), claims_per_year=20, treaty=treaty)
    sample = simulated(3.5, 20, 20, treaty)
    due = np.clip(sample["ceded"], 0, 1) + 0.5 * np.clip(sample["ceded"] - 1, 0, 1)
    premium = 1.05 * sample["ceded"].mean() / (1 + due.mean())
    assert year.treaty_premium(loading=0.05) == pytest.approx(premium, rel=5e-3)
    surplus = 1.05 * 8 - premium * (1 + due) - sample["net"]
    assert_is_quantile(year.surplus_quantile(1 - LEVELS).to_numpy(), surplus, 1 - LEVELS)
    richer = year.surplus_quantile(0.01, income=9.4) - year.surplus_quantile(0.01)
    assert richer == pytest.approx(1, abs=1e-4)


def test_a_tail_with_no_mean_has_right_quantiles_and_infinite_means():
    treaty = Treaty(2, aggregate_deductible=3, aggregate_limit=500)
    year = aggregate_loss(LomaxLaw(0.6, 1.0), claims_per_year=5, treaty=treaty)
    table = year.summary(LEVELS)
    assert table.notna().all(axis=None)
    assert np.isinf(table.loc["TVaR 90%"]).tolist() == [True, False, True]
    assert table.loc["infinite_mean_probability"].tolist() == [1, 0, 1]
    for part, sample in simulated(0.6, 5, 5, treaty).items():
        assert_is_quantile(table[part].to_numpy()[1:5], sample, LEVELS)
    with pytest.raises(InputError, match="income="):
        year.surplus_quantile(0.005)


def test_a_years_claims_share_one_draw(posterior):
    rates = np.random.default_rng(0).permutation(np.linspace(0.5, 2, 200))
    year = aggregate_loss(posterior("exponential", body_rate=rates), claims_per_year=100, draws=20)
    var = float(year.value_at_risk(0.9, predictive=True))
    chances = [exponential_total_survival(var, stats.poisson(100), rate) for rate in rates]
    assert np.mean(chances) == pytest.approx(0.1, abs=0.004)
    draws = year.mean()
    assert draws.dims == ("chain", "draw")
    assert draws.mean() == pytest.approx(np.mean(100 / rates), rel=0.01)


def test_an_infinite_mean_outside_the_chosen_draws_is_not_lost(posterior, zoo_of):
    heavy = posterior("lomax", -30.0, body_alpha=0.9, body_scale=1.0)
    zoo = zoo_of(posterior("exponential", body_rate=1.0), heavy)
    year = aggregate_loss(zoo, claims_per_year=10, treaty=Treaty(2), draws=2)
    summary = year.summary([0.9])
    means = [year.mean(part, predictive=True) for part in summary.columns]
    assert np.isinf(means).tolist() == [True, True, False]
    # The table is given a finite mean, with the chance of an infinite one beside it.
    assert (summary.loc["infinite_mean_probability"] > 0).tolist() == [True, True, False]
    assert summary.loc["mean", "gross"] == pytest.approx(10, rel=1e-4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Treaty(1, -2), "limit must be zero or more"),
        (lambda: Treaty(1, reinstatements=2), "nothing to reinstate"),
        (lambda: Treaty(1, 2, reinstatements=1, reinstatement_rate=[1, 1]), "one for each"),
        (lambda: aggregate_loss(LomaxLaw(2, 1), claims_per_year=9, count_variance=4), "Poisson"),
        (lambda: aggregate_loss(LomaxLaw(2, 1), claims_per_year=9, treaty=(1, 2)), "ps.Treaty"),
        (lambda: aggregate_loss(LomaxLaw(2, 1), claims_per_year=9).mean("net"), "without a treaty"),
        (lambda: aggregate_loss(LomaxLaw(2, 1), claims_per_year=9).value_at_risk(1), "between 0"),
    ],
)
def test_bad_terms_are_explained(call, message):
    with pytest.raises(InputError, match=message):
        call()
