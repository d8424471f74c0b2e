"""Yearly figures from dates alone, as the `fit` command makes them."""

import numpy as np
import pytest

import pymc_splice as ps
from pymc_splice.core.fitted import Fitted
from pymc_splice.views.report.doubts import figure_doubts
from pymc_splice.views.report.figures import ClaimFigures
from pymc_splice.views.report.options import ReportOptions
from pymc_splice.zoo.report.page import ZooReport

ALPHAS = np.linspace(1.98, 2.02, 200)


def pareto_book(threshold_of, years=20, rate=600):
    """Pareto claims above 100 with alpha 2, so that 500 xs 500 costs 10 for each."""
    rng = np.random.default_rng(1)
    day = np.datetime64("2005-01-01") + rng.integers(int(365.25 * years), size=years * rate)
    amount, threshold = 100 * rng.random(len(day)) ** -0.5, threshold_of(day, rng)
    kept = amount > threshold
    return ps.Losses(amount[kept], truncation=(threshold[kept], None), date=day[kept])


@pytest.fixture
def figures(posterior):
    def make(losses, **options) -> ClaimFigures:
        # Above 100, a Lomax law of tiny scale is a Pareto.
        fit: Fitted = posterior("lomax", losses=losses, body_alpha=ALPHAS, body_scale=1e-6)
        layers = ((100.0, 100.0), (500.0, 500.0))
        return ClaimFigures(fit, ReportOptions(layers=layers, return_periods=(100.0,), **options))

    return make


def moving(day, rng):
    return np.where(day < np.datetime64("2020-07-01"), 300.0, 100.0)


def test_yearly_figures_allow_for_the_claims_that_a_threshold_hid(figures):
    found = figures(pareto_book(moving))
    for column in ("median", "predictive"):
        assert found.rows("yearly_layer_cost")[column].iloc[1] == pytest.approx(6000, rel=0.04)
        assert found.rows("return_level")[column].item() == pytest.approx(100 * 6e4**0.5, rel=0.03)
    said = figure_doubts(found)
    assert "2005 to 2024" in said[-1] and "hid others" in said[-1]
    assert not found.dated.doubts


def test_a_threshold_that_moved_unstated_is_the_first_doubt(figures):
    stated = pareto_book(moving)
    doubt = figures(
        ps.Losses(stated.amount, truncation=(100, None), date=stated.date)
    ).dated.doubts[0]
    assert doubt.code == "moved_threshold" and "300 in 2005 to 2019" in doubt.text


def test_with_deductibles_only_layers_above_the_highest_have_a_yearly_cost(figures):
    found = figures(pareto_book(lambda day, rng: rng.choice([100.0, 200.0, 300.0], len(day))))
    costs = found.rows("yearly_layer_cost")
    assert costs["retention"].tolist() == [500]
    assert costs["median"].item() == pytest.approx(6000, rel=0.07)
    assert "only above the highest, 300" in figure_doubts(found)[-1]


def test_the_command_prints_which_years_were_counted(written_zoo):
    zoo = written_zoo(date=np.resize([2010, 2011, 2018, 2019], 300))
    printed = " ".join(ZooReport(zoo, ReportOptions(levels=(0.5,))).text().split())
    assert "300 claims in 2010 to 2019" in printed and "no claim from 2012-01-01" in printed


def test_a_stated_count_is_doubted_where_thresholds_differ(figures):
    found = figures(pareto_book(moving, rate=30), claims_per_year=10)
    assert "all claims above 100" in figure_doubts(found)[-1]
    year = ps.aggregate_loss(found.fit, claims_per_year=10, draws=2)
    assert "all claims above 100" in year.mean().attrs["warning"]
