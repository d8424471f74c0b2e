import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import pymc_splice as ps
from pymc_splice.cli.main import main
from pymc_splice.core.ensemble import Ensemble

LAW = stats.burr12(2, 0.9, scale=10)
X = LAW.rvs(1000, random_state=5)
QUICK = {"draws": 200, "random_seed": 1}


@pytest.fixture(scope="module")
def ladder():
    return ps.fit_tail(X, random_seed=1)


def ends(fit, level, mass=0.9):
    return np.quantile(ps.value_at_risk(fit, level), [(1 - mass) / 2, (1 + mass) / 2])


def test_the_table_has_a_row_for_each_cutoff_and_family(ladder):
    table = ladder.table
    assert list(table) == ["cutoff", "family", "claims_above", "tail_index", "score", "weight"]
    assert list(ladder.by_cutoff["claims_above"]) == [750, 500, 300, 200, 100, 50, 25]
    assert [(cutoff < X).sum() for cutoff in table["cutoff"]] == list(table["claims_above"])
    assert len(table) == 28 and table["weight"].sum() == pytest.approx(1)


def test_the_ladder_is_one_proper_law(ladder):
    law = Ensemble.of(ladder).predictive(50, least=0.01)
    x = np.geomspace(1e-4, 1e7, 20_001)
    cdf = integrate.cumulative_trapezoid(np.exp(law.log_density(x)), x, initial=0)
    assert cdf[::500] == pytest.approx(np.exp(law.log_cdf(x[::500])), abs=1e-3)
    assert cdf[-1] == pytest.approx(1, abs=1e-3)
    levels = np.array([0.01, 0.3, 0.8, 0.999])
    assert np.exp(law.log_cdf(law.quantile(levels))) == pytest.approx(levels)
    area = integrate.trapezoid(np.exp(law.log_survival(x[x <= 50])), x[x <= 50])
    limited = np.exp(law.log_partial_mean(None, 50.0)) + 50 * np.exp(law.log_survival(50.0))
    assert limited == pytest.approx(area, rel=1e-3)


def test_below_every_cutoff_the_law_is_as_uncertain_as_the_claims_own(ladder):
    amount = np.sort(X)[99]
    draws = ps.exceedance_probability(ladder, amount)
    assert float(draws.mean()) == pytest.approx(0.9, abs=0.004)
    assert float(draws.std()) == pytest.approx(np.sqrt(0.9 * 0.1 / 1000), rel=0.15)


def test_cutoffs_below_a_break_lose_their_weight():
    rng = np.random.default_rng(1)
    claims = np.append(rng.uniform(1, 10, 1600), 10 + stats.lomax(1.5, scale=40).rvs(400, rng))
    rungs = ps.fit_tail(claims, **QUICK).by_cutoff
    assert rungs.loc[:9, "weight"].sum() < 0.01


def recorded_as(kind):
    rng = np.random.default_rng(2)
    x = LAW.rvs(6000, random_state=rng)
    floor, limit = rng.choice([0, 8, 40.0], len(x)), rng.choice([15, 150, np.inf], len(x))
    seen = x > floor
    return {
        "censored": lambda: ps.Losses(np.minimum(x, limit), censored=x > limit),
        "deductibles": lambda: ps.Losses(x[seen], truncation=(floor[seen], None)),
        "rounded": lambda: ps.Losses(np.ceil(x / 10) * 10 - 5, resolution=10),
        "upper truncation": lambda: ps.Losses(x[x < 300], truncation=(None, 300)),
        "tariffs": lambda: ps.Losses([*x, *[5.0] * 3000, *[70.0] * 3000], point_masses=[5, 70]),
    }[kind]()


@pytest.mark.parametrize(
    ("kind", "survival"),
    [
        *((kind, LAW.sf) for kind in ("censored", "deductibles", "rounded")),
        ("upper truncation", lambda x: (LAW.sf(x) - LAW.sf(300)) / LAW.cdf(300)),
        ("tariffs", lambda x: LAW.sf(x) / 2 + (x < 70) / 4),
    ],
)
def test_the_truth_is_found_however_the_claims_were_recorded(kind, survival):
    fit = ps.fit_tail(recorded_as(kind), families="gpd", recording="stated", **QUICK)
    amounts = np.array([10, 30, 100, 200.0])
    low, high = ps.exceedance_probability(fit, amounts).quantile([0.002, 0.998], ["chain", "draw"])
    assert np.all((low < survival(amounts)) & (survival(amounts) < high))
    assert high[2] < 2 * low[2]


def test_a_tally_gives_the_fit_of_its_claims_written_out():
    amount, count = np.unique(np.ceil(X), return_counts=True)
    tally = ps.Losses(amount, count=count, resolution=1)
    first, second = (ps.fit_tail(x, families="gpd", **QUICK) for x in (tally, tally.written_out()))
    pd.testing.assert_frame_equal(first.table, second.table, rtol=1e-6)


def test_ten_billion_claims_in_a_tally_pin_the_quantile():
    edges = np.append(0, np.geomspace(1, 1e5, 200))
    count = np.round(1e10 * -np.diff(stats.lomax(2, scale=10).sf([*edges, np.inf])))
    tally = ps.Losses(edges, upper=[*edges[1:], np.inf], count=count)
    fit = ps.fit_tail(tally, families="gpd", **QUICK)
    assert ends(fit, 0.999) == pytest.approx(stats.lomax(2, scale=10).ppf(0.999), rel=0.01)


def test_a_bounded_tail_is_found():
    law = stats.genpareto(-0.35, 100, 50)
    fit = ps.fit_tail(law.rvs(2000, random_state=1), **QUICK)
    low, high = ends(fit, 0.999)
    assert low < law.ppf(0.999) < high < 250
    assert np.median(fit.draws["tail_index"]) == pytest.approx(-0.35, abs=0.07)


@pytest.mark.parametrize(
    ("name", "level", "truth", "index"),
    [("bounded", 0.999, 230.1, -0.35), ("whole-numbers", 0.99, 100, 1.11)],
)
def test_the_intervals_hold_the_truth_of_the_hard_cases(shared_file, name, level, truth, index):
    fit = ps.fit_tail(ps.read_losses(shared_file(f"cases/{name}.csv")), **QUICK)
    low, high = ends(fit, level)
    assert low < truth < high
    low, high = np.quantile(fit.draws["tail_index"], [0.05, 0.95])
    assert low < index < high


@pytest.mark.parametrize("unit", [1e-100, 1e100])
def test_the_currency_does_not_matter(unit):
    first, second = (ps.fit_tail(X[:100] * u, **QUICK) for u in (1, unit))
    assert list(second.table["weight"]) == pytest.approx(list(first.table["weight"]), abs=0.01)


def test_heaps_are_acted_on_unless_the_recording_is_stated():
    heaped = np.append(X[:200], [30.0] * 40)
    fit = ps.fit_tail(heaped, families="gpd", **QUICK)
    assert list(fit.losses.point_masses) == [30] and "point masses" in repr(fit)
    with pytest.warns(ps.FitWarning, match="heap"):
        assert not ps.fit_tail(heaped, families="gpd", recording="stated", **QUICK).assumptions


@pytest.mark.parametrize(
    "claims", [X[:15], [3.0] * 50, ps.Losses(np.minimum(X, 5), censored=X > 5, resolution=10)]
)
def test_too_few_large_claims_are_refused(claims):
    with pytest.raises(ps.InputError, match="Too few claims"):
        ps.fit_tail(claims)


def test_the_plot_shows_each_cutoffs_quantile_and_weight(ladder):
    ax = ps.plots.plot_ladder(ladder, 0.99)
    cutoffs, medians = ax.containers[0].lines[0].get_data()
    alone = ps.fit_tail(X, cutoffs=cutoffs[3], random_seed=2)
    assert medians[3] == pytest.approx(float(ps.value_at_risk(alone, 0.99).median()), rel=0.02)
    assert [t.get_text() for t in ax.texts] == [f"{w:.0%}" for w in ladder.by_cutoff["weight"]]


def test_a_saved_ladder_gives_the_same_figures(ladder, tmp_path):
    ladder.save(tmp_path / "tail.nc")
    loaded = ps.load(tmp_path / "tail.nc")
    pd.testing.assert_frame_equal(loaded.table, ladder.table)
    assert ps.value_at_risk(loaded, [0.1, 0.99]).equals(ps.value_at_risk(ladder, [0.1, 0.99]))


def test_the_command_writes_the_ladder_the_prices_and_a_report(tmp_path, capsys):
    pd.DataFrame({"<b>paid": X}).to_csv(tmp_path / "claims.csv", index=False)
    options = ["--cutoff", "20", "--cutoff", "40", "--family", "gpd", "--draws", "100"]
    assert main(["tail", str(tmp_path / "claims.csv"), *options, "--out", str(tmp_path)]) == 0
    assert "above 2 cutoffs" in capsys.readouterr().out
    assert list(pd.read_csv(tmp_path / "ladder.csv")["cutoff"]) == [20, 40]
    risk = pd.read_csv(tmp_path / "risk.csv").query("measure == 'value_at_risk'").iloc[-1]
    assert risk["low"] < LAW.ppf(risk["probability"]) < risk["high"]
    assert "<b>paid" not in (tmp_path / "report.html").read_text("utf-8")
