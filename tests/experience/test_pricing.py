"""Prices for known parameters, against Panjer's recursion, closed forms and plain simulation."""

import numpy as np
import pytest
from scipy import stats

import pymc_splice as ps
from pymc_splice.families.structure import Structure

LAW = Structure.named("lomax").law({"body_alpha": 2.5, "body_scale": 100.0})
SAME = stats.lomax(2.5, scale=100)
COUNTS = {"claims_per_year": 20, "count_variance": 60}
TOWER = [
    ps.Treaty(100, 100, aggregate_deductible=130, reinstatements=2, reinstatement_rate=[1, 0.5]),
    ps.Treaty(200, 300, aggregate_limit=450, share=0.6),
    ps.Treaty(500, 1500, reinstatements=1, reinstatement_rate=1),
    ps.Treaty(2000, 1000),
]


def panjer(layer, cells=1000, limits=6):
    """The totals in the layer and their probabilities, for a count of mean 20 and alpha 10."""
    step = layer.limit / cells
    claim = -np.diff(
        SAME.sf(layer.retention + step * (np.arange(cells) + 0.5)), prepend=1, append=0
    )
    a, b = 2 / 3, 9 * 2 / 3
    mass = np.zeros(cells * limits)
    mass[0] = (1 + 2 * (1 - claim[0])) ** -10
    for k in range(1, len(mass)):
        j = np.arange(1, min(k, cells) + 1)
        mass[k] = (a + b * j / k) * claim[j] @ mass[k - j] / (1 - a * claim[0])
    return step * np.arange(len(mass) + 1), np.append(mass, 1 - mass.sum())


@pytest.fixture(scope="module")
def pricing():
    return ps.Pricing(LAW, TOWER, stop_loss=ps.Treaty(1500, 1000), loading=0.2, **COUNTS)


@pytest.fixture(scope="module")
def simulated():
    rng = np.random.default_rng(1)
    year = np.repeat(np.arange(200_000), rng.negative_binomial(10, 1 / 3, 200_000))
    claims = 100 * rng.pareto(2.5, len(year))
    totals = [np.bincount(year, np.clip(claims - t.retention, 0, t.limit), 200_000) for t in TOWER]
    ceded = np.clip(totals[0] - 130, 0, 300) + 0.6 * np.minimum(totals[1], 450)
    return np.bincount(year, claims, 200_000), ceded + np.minimum(totals[2], 3000) + totals[3]


@pytest.mark.parametrize(
    ("place", "start", "cover", "rates"),
    [(0, 130, 300, [1, 0.5]), (1, 0, 450, []), (2, 0, 3000, [1]), (3, 0, np.inf, [])],
)
def test_each_figure_of_a_layer_agrees_with_panjers_recursion(pricing, place, start, cover, rates):
    layer, row = TOWER[place], pricing.table.iloc[place]
    total, mass = panjer(layer)
    paid = layer.share * np.clip(total - start, 0, cover)
    mean = mass @ paid
    used = [mass @ np.clip((total - start) / layer.limit - k, 0, 1) for k in range(len(rates))]
    premium = 1.2 * mean / (1 + np.dot(rates, used))
    assert row["expected_loss"] == pytest.approx(mean, rel=1e-4)
    assert row["premium"] == pytest.approx(premium, rel=1e-4)
    assert row["rate_on_line"] == pytest.approx(premium / layer.share / layer.limit, rel=1e-4)
    assert row["standard_deviation"] == pytest.approx((mass @ (paid - mean) ** 2) ** 0.5, rel=2e-4)
    assert row["attachment_probability"] == pytest.approx(mass[paid > 0].sum(), rel=3e-3)
    through = 1 - (1 + 2 * SAME.sf(layer.retention + layer.limit)) ** -10
    exhausts = through if np.isinf(cover) else mass[total >= start + cover - 1e-9].sum()
    assert row["exhaustion_probability"] == pytest.approx(exhausts, rel=3e-3)
    assert row["total_loss_probability"] == pytest.approx(through, rel=1e-6)


def test_totals_and_the_stop_loss_come_from_the_same_claims(pricing, simulated):
    gross, ceded = simulated
    stopped = np.clip(gross - ceded - 1500, 0, 1000)
    row = pricing.table.loc["stop loss 1,000 xs 1,500"]
    assert row["expected_loss"] == pytest.approx(stopped.mean(), rel=0.04)
    assert row["attachment_probability"] == pytest.approx(np.mean(stopped > 0), rel=0.03)
    for name, total in (("ceded", ceded + stopped), ("retained", gross - ceded - stopped)):
        wanted = [total.mean(), *np.quantile(total, [0.5, 0.9, 0.99])]
        found = pricing.totals.loc[name, ["mean", "VaR 50%", "VaR 90%", "VaR 99%"]]
        assert found.tolist() == pytest.approx(wanted, rel=0.025)
    deviation = pricing.totals.loc["ceded", "standard_deviation"]
    assert deviation == pytest.approx((ceded + stopped).std(), rel=0.02)


def test_totals_of_very_many_claims_agree_with_the_transform():
    layer, counts = ps.Treaty(1000, 2000, reinstatements=3), {"claims_per_year": 2000}
    totals = ps.Pricing(LAW, layer, **counts).totals
    exact = ps.aggregate_loss(LAW, treaty=layer, **counts).summary([0.5, 0.99])["net"]
    for name in ("mean", "VaR 50%", "VaR 99%"):
        assert totals.loc["retained", name] == pytest.approx(exact[name], rel=0.004)


def test_an_unlimited_layer_has_its_closed_form_moments():
    row = ps.price_programme(LAW, ps.Treaty(300), claims_per_year=20).iloc[0]
    excess, reached = stats.lomax(2.5, scale=400), 20 * SAME.sf(300)
    assert row["expected_loss"] == pytest.approx(reached * excess.mean(), rel=1e-6)
    assert row["standard_deviation"] == pytest.approx((reached * excess.moment(2)) ** 0.5, rel=1e-3)


def test_a_remote_layer_and_a_huge_annual_limit_keep_their_digits():
    layers = [ps.Treaty(1e7, 1e7, reinstatements=0), ps.Treaty(10, 10, aggregate_limit=1e12)]
    table = ps.price_programme(LAW, layers, claims_per_year=20)
    exact = 20 * ps.layer_premium(LAW, [1e7, 10], [1e7, 10]).to_numpy()
    assert table["expected_loss"].to_numpy() == pytest.approx(exact, rel=1e-4)


def test_a_share_scales_the_ceded_total_and_leaves_the_rest_in_the_net(simulated):
    year = ps.aggregate_loss(LAW, treaty=TOWER[1], **COUNTS)
    rng = np.random.default_rng(2)
    place = np.repeat(np.arange(100_000), rng.negative_binomial(10, 1 / 3, 100_000))
    claims = 100 * rng.pareto(2.5, len(place))
    ceded = 0.6 * np.minimum(np.bincount(place, np.clip(claims - 200, 0, 300), 100_000), 450)
    for part, total in (("ceded", ceded), ("net", np.bincount(place, claims, 100_000) - ceded)):
        assert year.mean(part) == pytest.approx(total.mean(), rel=0.015)
        assert year.value_at_risk(0.8, part) == pytest.approx(np.quantile(total, 0.8), rel=0.02)
    assert year.exceedance_probability(200, "ceded") == pytest.approx(
        np.mean(ceded > 200), rel=0.03
    )
    worst = np.sort(ceded)[-40_000:].mean()
    assert year.tail_value_at_risk(0.6, "ceded") == pytest.approx(worst, rel=0.015)


def test_the_spread_is_split_between_chance_parameters_and_models(posterior, zoo_of):
    rates = 1 / np.linspace(0.9, 1.1, 200)
    light = posterior("exponential", body_rate=rates)
    other = posterior("gamma", body_shape=1.0, body_scale=1 / rates + 1)
    row = ps.price_programme(zoo_of(light, other), ps.Treaty(0, 200), claims_per_year=10).iloc[0]
    assert row["model_sd"] == pytest.approx(5, rel=0.01)
    assert row["parameter_sd"] == pytest.approx(10 * np.std(1 / rates), rel=0.02)
    assert row["process_sd"] == pytest.approx(50**0.5, rel=0.01)
    assert row["inflation_sd"] == 0


def test_simulated_years_draw_their_parameters_once_each(posterior):
    fit = posterior("exponential", body_rate=np.tile([1.0, 1e-3], 100))
    table = ps.simulate_years(fit, 4000, claims_per_year=30, random_seed=1)
    means = table.groupby("year")["loss"].mean()
    assert list(table) == ["year", "loss"] and means.index.tolist() == list(range(1, 4001))
    assert not means.between(3, 300).any() and np.mean(means > 3) == pytest.approx(0.5, abs=0.03)


def test_simulated_claims_have_the_law_and_the_counts_asked_for():
    parts = list(ps.simulate_years(LAW, 9000, above=50, chunk_years=4000, random_seed=1, **COUNTS))
    assert [part["year"].max() for part in parts] == [4000, 8000, 9000]
    claims = np.concatenate([part["loss"] for part in parts])
    assert stats.kstest(claims - 50, stats.lomax(2.5, scale=150).cdf).pvalue > 0.01
    counts, mean = np.bincount(np.concatenate([p["year"] for p in parts]))[1:], 20 * SAME.sf(50)
    assert (counts.mean(), counts.var()) == pytest.approx((mean, mean + mean**2 / 10), rel=0.04)


def test_a_programme_is_read_from_a_file(tmp_path):
    text = (
        "Layer;Priority;Limit;AAD;Reinstatements;Share\nA;100;100;50;2;\nB;200;unlimited;;;62,5%\n"
    )
    (tmp_path / "tower.csv").write_text(text)
    assert ps.Pricing(LAW, tmp_path / "tower.csv", **COUNTS).layers == [
        ps.Treaty(100, 100, aggregate_deductible=50, reinstatements=2),
        ps.Treaty(200, share=0.625),
    ]


@pytest.mark.parametrize(
    ("layers", "options", "message"),
    [
        ([ps.Treaty(500, 1000), ps.Treaty(1000, 1000)], COUNTS, "overlap"),
        ([ps.Treaty(5, share=0.6), ps.Treaty(9, 1, share=0.5)], COUNTS, "overlap"),
        ([(500, 500)], COUNTS, "must be like ps.Treaty"),
        ([], COUNTS, "no layer"),
        (TOWER, {}, "Give claims_per_year"),
    ],
)
def test_a_bad_programme_is_refused(layers, options, message):
    with pytest.raises(ps.InputError, match=message):
        ps.price_programme(LAW, layers, **options)
