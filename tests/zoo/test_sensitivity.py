import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import logsumexp, softmax

import pymc_splice as ps
from pymc_splice.cli.main import main
from pymc_splice.priors.prior import UniformPrior

pytestmark = pytest.mark.filterwarnings("ignore::pymc_splice.FitWarning")

CLAIMS = stats.lognorm(0.9, scale=300).rvs(14, random_state=3)
QUIET = {"cores": 1, "progressbar": False}


def fitted(claims=CLAIMS, models=("exponential", "lognormal"), **options):
    return ps.fit_zoo(claims, models, draws=2000, random_seed=1, **QUIET, **options)


@pytest.fixture(scope="module")
def zoo():
    return fitted()


@pytest.fixture(scope="module")
def result(zoo):
    return ps.prior_sensitivity(zoo, widths=[4, 0.25], probabilities=[0.99], layers=[], **QUIET)


def on_a_grid(width):
    """Each model's log posterior masses and 99% quantiles, under the documented priors."""
    centre = np.log(np.median(CLAIMS))
    level, step = np.linspace(centre - 3, centre + 3, 301, retstep=True)
    log_sigma, sigma_step = np.linspace(-2, 2, 201, retstep=True)
    of_level = stats.norm(centre, 2 * width).logpdf(level) + np.log(step)
    of_sigma = stats.norm(0, 1.5 * width).logpdf(log_sigma) + np.log(sigma_step)
    exponential = stats.expon(scale=np.exp(level))
    lognormal = stats.lognorm(np.exp(log_sigma), scale=np.exp(level)[:, None])
    return [
        (exponential.logpdf(CLAIMS[:, None]).sum(0) + of_level, exponential.ppf(0.99)),
        (
            lognormal.logpdf(CLAIMS[:, None, None]).sum(0) + of_level[:, None] + of_sigma,
            lognormal.ppf(0.99),
        ),
    ]


@pytest.mark.parametrize("width", [0.25, 1, 4])
def test_the_ranking_and_the_quantile_at_each_width_are_those_of_quadrature(result, width):
    masses, quantiles = zip(*on_a_grid(width), strict=True)
    evidences, names = [logsumexp(mass) for mass in masses], ["exponential", "lognormal"]
    table = result.zoos[width].table
    assert table.loc[names, "log_evidence"].tolist() == pytest.approx(evidences, abs=0.08)
    assert result.ranking.loc[names, width].tolist() == pytest.approx(softmax(evidences), abs=0.03)
    masses, quantiles = (np.concatenate([a.ravel() for a in both]) for both in (masses, quantiles))
    median = np.quantile(quantiles, 0.5, weights=softmax(masses), method="inverted_cdf")
    row = result.risk.set_index(["width", "measure"]).loc[width, "value_at_risk"]
    assert row["median"] == pytest.approx(median, rel=0.04)


def test_the_moves_are_measured_from_the_zoo_that_was_given(zoo, result):
    base = ps.risk_table(zoo, probabilities=[0.99], layers=[]).iloc[0]
    rows = result.risk[result.risk["measure"] == "value_at_risk"]
    assert rows["width"].tolist() == [0.25, 1, 4]
    assert rows["change"].tolist() == pytest.approx(rows["median"] / base["median"] - 1)
    span = base["high"] - base["low"]
    assert rows["shift"].tolist() == pytest.approx((rows["median"] - base["median"]) / span)
    gain = result.ranking.loc["exponential", 4] - zoo.table.loc["exponential", "probability"]
    assert result.table.loc[4, "moved"] == pytest.approx(gain) and gain > 0.1
    assert "value_at_risk 0.99" in repr(result)


def test_a_figure_that_rests_on_the_prior_is_named_and_one_that_the_claims_settle_is_not():
    few, many = (stats.pareto(6).rvs(size, random_state=0) for size in (8, 3000))
    with pytest.warns(ps.FitWarning, match="value_at_risk 0.99"):
        ps.prior_sensitivity(fitted(few, "pareto"), widths=0.2, **QUIET)
    assert ps.prior_sensitivity(fitted(many, "pareto"), **QUIET).warning == ""


def test_a_mean_that_stays_infinite_has_not_moved():
    claims = np.exp([0, 0.3, 0.8, 1.2, 2.2])
    for power, is_infinite in ((0.3, False), (3, True)):
        zoo = fitted(claims**power, "pareto", priors="goffard")
        risk = ps.prior_sensitivity(zoo, widths=0.5, **QUIET).risk
        assert risk[["change", "shift"]].notna().all(axis=None)
        means = risk[risk["measure"] == "mean"]
        assert np.isinf(means["median"]).all() == is_infinite == (means["shift"] == 0).all()


def test_the_papers_gamma_prior_keeps_its_mean_and_gives_the_conjugate_evidence():
    claims = CLAIMS / 300
    zoo = fitted(claims, "exponential", priors="goffard")
    refit = ps.prior_sensitivity(zoo, widths=0.5, **QUIET).zoos[0.5]
    prior, posterior = stats.gamma(4, scale=1 / 4), stats.gamma(18, scale=1 / (4 + claims.sum()))
    exact = -claims.sum() + prior.logpdf(1) - posterior.logpdf(1)
    assert refit.table["log_evidence"].item() == pytest.approx(exact, abs=0.05)


def test_a_saved_zoo_keeps_its_threshold_and_prior_weights_in_the_models_chosen(tmp_path):
    claims = stats.lognorm(1).rvs(80, random_state=0)
    names = ["gamma", "lognormal", "gamma-pareto-simple"]
    weights = {"lognormal": 5, "*-simple": 0}
    fitted(claims, names, threshold=2.0).with_prior_weights(weights).save(tmp_path / "zoo.nc")
    found = ps.prior_sensitivity(ps.load(tmp_path / "zoo.nc"), widths=2, models="gamma*", **QUIET)
    assert found.ranking[2].to_dict() == {"gamma": 1, "gamma-pareto-simple": 0}
    assert found.zoos[2].table.loc["gamma-pareto-simple", "threshold"] == 2


def test_what_cannot_be_refitted_is_refused(zoo):
    own = fitted(models="exponential", priors={"body_rate": UniformPrior(0, 1)})
    for given, options, message in [
        (zoo.table, {}, "needs a Zoo"),
        (zoo.weighted_by({"lognormal": 1}), {}, "weighted_by"),
        (own, {}, "your own"),
        (zoo, {"widths": [1]}, "other than 1"),
        (zoo, {"widths": [50]}, "from 0.1 to 10"),
        (zoo, {"widths": "wide"}, "must be a number"),
        (zoo, {"models": "burr"}, "Unknown model"),
    ]:
        with pytest.raises(ps.InputError, match=message):
            ps.prior_sensitivity(given, **options)


def test_the_command_writes_both_tables_and_leaves_no_stale_ones(tmp_path, capsys):
    np.savetxt(tmp_path / "claims.csv", CLAIMS, header="paid", comments="")
    out = tmp_path / "out"
    command = ["fit", str(tmp_path / "claims.csv"), "--models", "gamma", "--out", str(out)]
    assert main([*command, "--prior-sensitivity", "--layer", "400xs100"]) == 0
    assert "layer_premium 400 xs 100" in capsys.readouterr().out
    assert (out / "sensitivity_ranking.csv").read_text().startswith("model,0.5,1.0,2.0")
    assert (out / "sensitivity_risk.csv").read_text().startswith("width,measure")
    assert main([*command, "--overwrite"]) == 0
    assert not list(out.glob("sensitivity*"))


def test_the_command_prices_the_same_default_layers_in_both_tables(tmp_path):
    np.savetxt(tmp_path / "claims.csv", CLAIMS, header="paid", comments="")
    out = tmp_path / "out"
    command = ["fit", str(tmp_path / "claims.csv"), "--models", "lomax", "--out", str(out)]
    assert main([*command, "--prior-sensitivity"]) == 0
    reported, varied = (
        set(pd.read_csv(out / name)["retention"].dropna())
        for name in ("risk.csv", "sensitivity_risk.csv")
    )
    assert len(reported) == 3 and reported == varied
