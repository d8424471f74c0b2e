import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pymc_splice import Losses, empirical
from pymc_splice.views.plots import empirical as plots

LOSSES = Losses(stats.truncpareto(2, 8).rvs(120, random_state=0), name=r"paid $\bad$")
SHOWN = {
    plots.plot_turnbull: lambda: np.append(np.arange(119, 0, -1), 1) / 120,
    plots.plot_mean_excess: lambda: empirical.mean_excess(LOSSES)["mean_excess"],
    plots.plot_pareto_qq: lambda: np.log(np.sort(LOSSES.amount)),
    plots.plot_hill: lambda: empirical.hill(LOSSES)["tail_index"],
    plots.plot_threshold_rules: lambda: empirical.hill(LOSSES)["tail_index"],
    plots.plot_endpoint: lambda: empirical.endpoint(LOSSES)["endpoint"].replace(np.inf, np.nan),
    plots.plot_truncation_test: lambda: empirical.truncation_test(LOSSES)["p_value"],
}


@pytest.fixture
def ax():
    figure, ax = plt.subplots()
    yield ax
    plt.close(figure)


@pytest.mark.parametrize("plot", SHOWN, ids=lambda plot: plot.__name__)
def test_each_plot_draws_its_estimate_and_keeps_the_name_as_text(plot, ax):
    assert plot(LOSSES, ax=ax) is ax
    ax.figure.canvas.draw()
    np.testing.assert_allclose(ax.lines[0].get_ydata(), SHOWN[plot]())


def test_a_large_sample_is_thinned_but_keeps_its_largest_claims(ax):
    amount = np.sort(stats.pareto(2).rvs(100_000, random_state=0))
    shown = plots.plot_pareto_qq(amount, ax=ax).lines[0].get_ydata()
    assert len(shown) < 4000
    np.testing.assert_allclose(shown[-200:], np.log(amount[-200:]))


def test_the_names_of_close_rules_do_not_overlap(ax):
    ax.plot([0, 10], [0, 1])
    rules = pd.DataFrame({"threshold": [9.9, 9.91, 9.92, np.nan]}, index=list("abcd"))
    places = [text.get_position()[0] for text in plots.mark_threshold_rules(rules, ax=ax).texts]
    assert np.diff(places) == pytest.approx([0.04, 0.04])
    assert places[-1] < 1


@pytest.mark.parametrize("height", [2.6, 3.6, 6])
def test_the_names_of_rules_stay_inside_a_low_plot(height, ax):
    ax.figure.set_size_inches(7, height)
    ax.plot([0, 10], [0, 1])
    rules = pd.DataFrame({"threshold": [5.0]}, index=["Drees-Kaufmann"])
    (name,) = plots.mark_threshold_rules(rules, ax=ax).texts
    ax.figure.draw_without_rendering()
    assert name.get_window_extent().y1 < ax.bbox.y1
