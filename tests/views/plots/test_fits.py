"""The plots of fits, on posteriors that are written down and so need no sampler."""

import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import integrate, stats

import pymc_splice as ps
from pymc_splice.core.ensemble import Ensemble, Member, PointFit
from pymc_splice.core.fitted import Fitted
from pymc_splice.families.light import LognormalLaw
from pymc_splice.families.structure import Structure
from pymc_splice.models.composite.blueprint import make_blueprints
from pymc_splice.views.plots.canvas import short_number

TRUTH = stats.lognorm(1.2, scale=np.exp(7))
CLAIMS = TRUTH.rvs(400, random_state=1)
EVEN = (np.arange(200) + 0.5) / 200
OF_ANY_FIT = ["density", "survival", "qq", "pp", "premium", "return_levels"]


def posterior(name, losses, **draws):
    (blueprint,) = make_blueprints(losses, [Structure.named(name)], "default", None)
    values = {key: np.full(200, value).reshape(2, 100) for key, value in draws.items()}
    return Fitted(blueprint, values, {})


class maximum_likelihood(PointFit):
    law, threshold, doubts = LognormalLaw(7.0, 1.2), 0.0, ()

    def __init__(self, losses):
        self.losses = losses


def drawn(plot, fit, **options):
    return getattr(ps.plots, f"plot_{plot}")(fit, ax=Figure().add_subplot(), **options)


def line(ax, label):
    (found,) = [line for line in ax.lines if line.get_label() == label]
    return found.get_xydata().T


def band(ax):
    corners = pd.DataFrame(ax.collections[0].get_paths()[0].vertices).groupby(0)[1]
    return corners.min().index.to_numpy(), corners.min().to_numpy(), corners.max().to_numpy()


def legend(ax):
    return " | ".join(text.get_text() for text in ax.get_legend().get_texts())


@pytest.fixture(scope="module")
def fit():
    losses = ps.Losses(CLAIMS, name=r"paid $\nonsense{$")
    return posterior("lognormal", losses, body_mu=stats.norm(7, 0.1).ppf(EVEN), body_sigma=1.2)


@pytest.fixture(scope="module")
def spliced():
    values = {"body_mu": 7.0, "body_sigma": 1.2, "tail_alpha": 0.5 + 2 * EVEN}
    return posterior("lognormal-pareto-continuous", CLAIMS, **values, threshold=2e3 + 1e3 * EVEN)


@pytest.mark.parametrize("plot", OF_ANY_FIT)
def test_each_plot_returns_its_axes_and_leaves_dollar_signs_alone(plot, fit):
    ax = Figure().add_subplot()
    assert getattr(ps.plots, f"plot_{plot}")(fit, ax=ax) is ax
    ax.figure.draw_without_rendering()


def test_a_plot_makes_its_own_axes_in_the_current_style(fit):
    with plt.rc_context({"axes.prop_cycle": plt.cycler(color=["#123456", "#654321"])}):
        ax = ps.plots.plot_survival(fit)
        assert plt.matplotlib.colors.to_hex(ax.lines[-1].get_color()) == "#123456"
    plt.close(ax.figure)


def test_the_survival_band_holds_the_stated_probability(fit):
    x, low, high = band(drawn("survival", fit, probability=0.8))
    for end, level in ((low, 0.1), (high, 0.9)):
        expected = stats.lognorm.sf(x, 1.2, scale=np.exp(stats.norm(7, 0.1).ppf(level)))
        np.testing.assert_allclose(end, expected, rtol=0.01)


def test_a_few_of_many_models_give_the_band_of_them_all():
    alphas = np.random.default_rng(0).permutation(1 + 2 * EVEN)
    laws = [posterior("pareto", CLAIMS, tail_alpha=alpha, tail_index=1 / alpha) for alpha in alphas]
    members = tuple(Member(str(place), 1 / 200, law) for place, law in enumerate(laws))
    x, low, high = band(drawn("survival", Ensemble(members, ps.Losses(CLAIMS), (2, 100))))
    implied = -np.log([low[20], high[20]]) / np.log(x[20] / CLAIMS.min())
    np.testing.assert_allclose(implied, [2.9, 1.1], atol=0.04)


def test_censored_claims_are_drawn_at_kaplan_meiers_estimate():
    limit = np.resize([1500.0, 4000.0, np.inf], len(CLAIMS))
    amount, censored = np.minimum(CLAIMS, limit), limit < CLAIMS
    x, y = line(
        drawn("survival", maximum_likelihood(ps.Losses(amount, censored=censored))), "claims"
    )
    curve = stats.ecdf(stats.CensoredData.right_censored(amount, censored)).sf
    np.testing.assert_allclose(y, (curve.evaluate(x) + curve.evaluate(x * (1 - 1e-12))) / 2)


def test_the_density_and_its_bars_are_of_log_amount():
    ax = drawn("density", maximum_likelihood(ps.Losses(CLAIMS)))
    x, y = line(ax, "fit")
    np.testing.assert_allclose(y, stats.norm(7, 1.2).pdf(np.log(x)))
    heights, edges, _ = ax.patches[0].get_data()
    np.testing.assert_allclose(heights @ np.diff(np.log(edges)), 1)


def test_the_bars_leave_out_a_point_mass():
    losses = ps.Losses(np.append(CLAIMS, [1000.0] * 100), point_masses=[1000])
    heights, edges, _ = drawn("density", maximum_likelihood(losses)).patches[0].get_data()
    np.testing.assert_allclose(heights @ np.diff(np.log(edges)), 0.8)


def test_the_qq_band_is_that_of_the_order_statistics():
    ax = drawn("qq", maximum_likelihood(ps.Losses(CLAIMS)))
    x, y = line(ax, "claims")
    np.testing.assert_allclose(x, TRUTH.ppf((np.arange(400) + 0.5) / 400))
    np.testing.assert_allclose(y, np.sort(CLAIMS))
    _, low, high = band(ax)
    # The cdf of the largest of n claims is F to the power n.
    np.testing.assert_allclose(TRUTH.cdf([low[-1], high[-1]]) ** 400, [0.05, 0.95], atol=0.005)


def test_rounding_alone_makes_no_misfit_in_the_pp_plot():
    amounts = TRUTH.ppf((np.arange(20_000) + 0.5) / 20_000)
    losses = ps.Losses(np.floor(amounts / 500) * 500 + 250, resolution=500)
    _, gap = line(drawn("pp", maximum_likelihood(losses), difference=True), "claims")
    assert np.abs(gap).max() < 1e-4


def test_premiums_match_quadrature_and_the_burning_cost():
    floors = np.array([500.0, 5000.0])
    ax = drawn("premium", maximum_likelihood(ps.Losses(CLAIMS)), limit=3000, retentions=floors)
    expected = [integrate.quad(TRUTH.sf, floor, floor + 3000)[0] for floor in floors]
    np.testing.assert_allclose(line(ax, "fit")[1], expected, rtol=1e-6)
    burnt = np.clip(CLAIMS[:, None] - floors, 0, 3000).mean(axis=0)
    np.testing.assert_allclose(line(ax, "burning cost")[1], burnt)


def test_no_burning_cost_is_drawn_where_censoring_hides_it():
    fit = maximum_likelihood(ps.Losses(np.minimum(CLAIMS, 5000), censored=CLAIMS > 5000))
    ax = drawn("premium", fit, limit=3000, retentions=[1000, 3000])
    assert line(ax, "burning cost")[0].tolist() == [1000]


def test_an_infinite_premium_is_named_and_its_band_runs_off_the_axes(spliced):
    ax = drawn("premium", spliced)
    assert ax.get_legend().get_title().get_text() == "infinite with probability 25%"
    assert (band(ax)[2] > ax.get_ylim()[1]).all()


def test_return_periods_are_in_years():
    ax = drawn("return_levels", maximum_likelihood(None), claims_per_year=40, longest=200)
    years, level = line(ax, "fit")
    assert years[-1] == pytest.approx(200)
    np.testing.assert_allclose(level, TRUTH.isf(1 / (40 * years)))


def test_many_claims_are_thinned_but_the_largest_all_show():
    amounts = TRUTH.rvs(200_000, random_state=2)
    x, _ = line(drawn("survival", maximum_likelihood(ps.Losses(amounts))), "claims")
    assert len(x) < 700
    np.testing.assert_array_equal(x[-15:], np.sort(amounts)[-15:])


def test_the_threshold_plot_gives_the_interval_and_marks_the_rules(spliced):
    rules = pd.DataFrame({"threshold": [900.0]}, index=["Hall"])
    ax = drawn("threshold", spliced, rules=rules)
    assert "90%: 2,050 to 2,950" in legend(ax)
    assert [text.get_text() for text in ax.texts] == ["Hall"]


def test_a_maximum_likelihood_threshold_is_a_line():
    fit = maximum_likelihood(ps.Losses(CLAIMS))
    fit.threshold = 2500.0
    assert "fixed at 2,500" in legend(drawn("threshold", fit))


def test_the_map_sums_over_joins_and_keeps_single_laws_apart():
    chances = {
        "gamma-gpd-simple": 0.4,
        "gamma-gpd-continuous": 0.3,
        "gamma": 0.15,
        "mixed_erlang-gpd-discontinuous": 0.1,
        "gpd": 0.05,
    }
    table = pd.DataFrame({"probability": chances, "log_evidence": 0.0})

    def cells(ax):
        tails, bodies = ([t.get_text() for t in a.get_ticklabels()] for a in (ax.xaxis, ax.yaxis))
        places = {text.get_position(): text.get_text() for text in ax.texts}
        return {(bodies[y], tails[x]): text for (x, y), text in places.items()}

    assert cells(drawn("model_probabilities", table)) == {
        ("gamma", "gpd"): "70",
        ("gamma", "(none)"): "15",
        ("mixed erlang", "gpd"): "10",
        ("(none)", "gpd"): "5",
    }
    assert cells(drawn("model_probabilities", table, join="simple")) == {("gamma", "gpd"): "40"}


@pytest.mark.parametrize(
    ("plot", "options", "message"),
    [
        ("survival", {"probability": 90}, "between 0 and 1"),
        ("premium", {"limit": -1}, "limit must be"),
        ("return_levels", {"claims_per_year": 0.1, "longest": 10}, "longest period"),
        ("threshold", {}, "no threshold"),
        ("model_probabilities", {}, "Expected a Zoo"),
    ],
)
def test_bad_input_is_a_clear_error(fit, plot, options, message):
    with pytest.raises(ps.InputError, match=message):
        drawn(plot, fit, **options)


def test_ticks_are_plain_numbers():
    values = [1e-5, 0.001, 2500, 20_000, 1_250_000, 3e9]
    assert list(map(short_number, values)) == ["1e-5", "0.001", "2,500", "20k", "1.25m", "3bn"]


def test_every_plot_is_exported():
    folder = Path(ps.plots.__file__).parent
    source = "".join(path.read_text(encoding="utf-8") for path in folder.rglob("*.py"))
    assert sorted(re.findall(r"^def (plot_\w+)", source, re.MULTILINE)) == sorted(ps.plots.__all__)
