import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from pymc_splice.cli.main import main
from pymc_splice.core.saving import load
from pymc_splice.models.groups import plots
from pymc_splice.models.groups.risk import group_return_level
from pymc_splice.models.groups.tables import group_summary

LABELS = ["<script>$x^$", "=1+1", "fire"]


def command(folder, *more):
    flags = ["--group", "type", "--threshold", "2", "--years", "10", "--out", str(folder / "out")]
    return ["groups", str(folder / "claims.csv"), *flags, *more]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("groups")
    group = np.repeat(LABELS, [25, 25, 2])
    paid = 2.1 + 3 * np.random.default_rng(1).pareto(2, len(group))
    pd.DataFrame({"type": group, "paid": paid.round(3)}).to_csv(folder / "claims.csv", index=False)
    quick = ["--draws", "40", "--particles", "160"]
    assert main(command(folder, "--years", "fire=4", "--layer", "10xs5", *quick)) == 0
    return folder


def test_the_tables_are_those_of_the_saved_fit(folder):
    groups = pd.read_csv(folder / "out/groups.csv")
    assert groups["years"].tolist() == [10, 10, 4]
    np.testing.assert_allclose(groups["xi"], group_summary(load(folder / "out/fit.nc"))["xi"])
    ranking = pd.read_csv(folder / "out/ranking.csv")
    assert set(ranking["pooling"]) == {"none", "complete", "exchangeable", "mixture"}
    risk = pd.read_csv(folder / "out/risk.csv").query("measure == 'layer_premium'")
    assert risk["of"].tolist() == ["groups"] * 3 + ["portfolio", "new"]
    assert risk["predictive"].iloc[:3].sum() == pytest.approx(risk["predictive"].iloc[3])


def test_the_sensitivity_table_has_a_posterior_at_each_quartile(folder):
    table = pd.read_csv(folder / "out/sensitivity.csv")
    assert sorted(set(table["quantile"])) == [0.25, 0.5, 0.75]
    np.testing.assert_allclose(table.groupby(["parameter", "quantile"])["probability"].sum(), 1)


def test_labels_stay_text_and_the_page_says_what_to_distrust(folder):
    page = (folder / "out/report.html").read_text(encoding="utf-8")
    assert "<script>$x" not in page
    assert "&lt;script&gt;$x" in page
    assert "have not mixed" in page
    assert pd.read_csv(folder / "out/groups.csv")["group"][1] == "'=1+1"


def test_plots_show_the_fits_own_figures(folder):
    fit = load(folder / "out/fit.nc")
    ax = Figure().add_subplot()
    assert plots.plot_shrinkage(fit, ax=ax) is ax
    np.testing.assert_allclose(ax.lines[0].get_xdata(), group_summary(fit)["xi"])
    curve = plots.plot_group_return_levels({"a": fit}, "fire", ax=Figure().add_subplot()).lines[0]
    expected = group_return_level(fit, 500, predictive=True).sel(group="fire")
    assert curve.get_ydata()[-1] == pytest.approx(float(expected))


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ([], "--overwrite"),
        (["--threshold", "fier=3"], "Did you mean 'fire'"),
        (["--years", "fire=many"], "takes a number"),
        (["--layer", "5xs1"], "below the threshold"),
    ],
)
def test_bad_options_fail_before_any_fitting(folder, capsys, more, message):
    assert main(command(folder, *more)) == 2
    error = capsys.readouterr().err
    assert message in error
    assert "Fitting" not in error
