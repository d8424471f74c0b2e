import json

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import integrate

import pymc_splice as ps
from pymc_splice.cli.main import main
from pymc_splice.compat import groups_of, make_fit
from pymc_splice.models.regression import prediction
from pymc_splice.models.regression.blueprint import regression_of
from pymc_splice.models.regression.checks import Residuals

NEW = pd.DataFrame({"fuel": ["diesel", "petrol"], "age": [30, 60], "region": "B"}, index=[7, 9])


def test_effects_and_predictions_recover_the_truth(fit):
    table = ps.effects(fit).set_index(["feature", "to"])
    diesel = table.loc["fuel", "diesel"]
    assert diesel["median_low"] < 1.5 < diesel["median_high"] < 1.7
    assert diesel["tail_low"] < 1.5 < diesel["tail_high"]
    age = table.loc["age"]
    truth = np.exp(0.02 * (age.index - age["from"]).astype(float))
    assert age["median_factor"].tolist() == pytest.approx(truth.tolist(), rel=0.1)
    medians = np.exp(6 - 0.6 + 1.2 / 7 + 0.02 * NEW["age"]) * [1.5, 1]
    found = ps.value_at_risk(ps.predict(fit, NEW), [0.5, 0.99], predictive=True)
    assert found["row"].to_numpy().tolist() == [7, 9]
    assert found.to_numpy() == pytest.approx(np.outer(medians, np.exp([0, 0.8 * 2.326])), rel=0.2)


def test_every_risk_function_takes_new_rows_and_they_agree(fit):
    rows = ps.predict(fit, NEW)
    levels = [1e-6, 0.3, 0.75, 0.9999]
    for level in levels:
        amounts = ps.value_at_risk(rows, level, predictive=True).to_numpy()
        each = ps.exceedance_probability(rows, amounts).mean(["chain", "draw"])
        assert 1 - np.diag(each) == pytest.approx(level, rel=1e-6)
    x = np.linspace(500, 3500, 601)
    area = integrate.simpson(ps.exceedance_probability(rows, x, predictive=True), x=x)
    assert ps.layer_premium(rows, 500, 3000, predictive=True).data == pytest.approx(area, rel=1e-4)
    assert ps.tail_value_at_risk(rows, 0.99).dims == ("chain", "draw", "row")
    assert set(ps.risk_table(rows, claims_per_year=10)["row"]) == {7, 9}
    year = ps.aggregate_loss(rows, claims_per_year=10, treaty=ps.Treaty(500, 3000), draws=20)
    assert float(year.mean("ceded").mean()) == pytest.approx(10 * area.mean(), rel=0.05)
    with pytest.raises(ps.InputError, match=r"ps\.predict\(fit, frame\)"):
        ps.value_at_risk(fit, 0.99)


def test_blocks_of_rows_give_what_one_block_does(fit, frame, monkeypatch):
    rows = ps.predict(fit, frame.head(7).assign(region=list("AXBYXCZ")))
    whole = [ps.limited_expected_value(rows, [1e3, 1e4], predictive=p) for p in (False, True)]
    monkeypatch.setattr(prediction, "BLOCK", 3 * rows.size)
    for predictive, expected in zip((False, True), whole, strict=True):
        found = ps.limited_expected_value(rows, [1e3, 1e4], predictive=predictive)
        assert found.to_numpy() == pytest.approx(expected.to_numpy())


def test_a_new_level_gets_the_spread_of_the_population(fit):
    rows = pd.DataFrame({"fuel": "petrol", "age": 50, "region": ["D", "new", "new", "other"]})
    medians = np.log(ps.value_at_risk(ps.predict(fit, rows), 0.5).to_numpy().reshape(-1, 4))
    spread = fit["posterior"]["spread"].sel(group="size: 1|region")
    assert medians[:, 0].std() < 0.1
    assert medians[:, 1].std() == pytest.approx(float(np.sqrt((spread**2).mean())), rel=0.2)
    assert medians[:, 1] == pytest.approx(medians[:, 2])
    assert abs(np.corrcoef(medians[:, 1], medians[:, 3])[0, 1]) < 0.3


def test_rows_that_the_fit_knows_nothing_of_are_refused_or_doubted(fit):
    for change, message in (
        ({"fuel": "petrl"}, """column "fuel": 'petrl'. Did you mean 'petrol'"""),
        ({"age": [30, None]}, 'column "age" is missing.*missing="impute"'),
        ({"age": "old"}, 'column "age" are not readable'),
    ):
        with pytest.raises(ps.InputError, match=message):
            ps.predict(fit, NEW.assign(**change))
    with pytest.raises(ps.InputError, match="column 'age'"):
        ps.predict(fit, NEW.drop(columns="age"))
    with pytest.warns(ps.FitWarning, match='"age" is far outside'):
        rows = ps.predict(fit, NEW.assign(age=[85, 200]))
    assert rows.outside.tolist() == ["", "age"]
    assert "row 9 with 200" in ps.value_at_risk(rows, 0.9).attrs["warning"]


def test_a_saved_fit_predicts_the_same_and_runs_no_text_of_its_file(fit, tmp_path):
    ps.save(fit, tmp_path / "fit.nc")
    loaded = ps.load(tmp_path / "fit.nc")
    figures = [ps.value_at_risk(ps.predict(one, NEW), 0.99) for one in (fit, loaded)]
    assert figures[0].equals(figures[1])

    groups, made = groups_of(loaded), tmp_path / "made"
    record = groups["constant_data"]["blueprint_json"].item()
    edited = record.replace("s(age, k=5)", json.dumps(f"s(open({str(made)!r}, 'w'))")[1:-1])
    groups["constant_data"] = groups["constant_data"].assign_coords(blueprint_json=[edited])
    with pytest.raises(ps.InputError, match="Unknown function in the formula 'open'"):
        ps.predict(make_fit(groups), NEW)
    assert not made.exists()


@pytest.mark.filterwarnings("ignore::pymc_splice.FitWarning")
def test_scores_prefer_the_formula_that_made_the_claims(fit, frame):
    fits = {
        "all": fit,
        "none": ps.fit_regression(frame, "loss ~ 1", draws=50, chains=2, random_seed=1),
    }
    criteria = ps.information_criteria(fits)
    assert criteria.index[0] == ps.tail_scores(fits).index[0] == "all"
    assert criteria["p_loo"]["none"] == pytest.approx(5, abs=2)


def test_exceedances_show_a_feature_that_the_tail_was_not_allowed():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"cover": np.resize(["narrow", "wide"], 3000)})
    rows["loss"] = rng.lognormal(0, np.resize([0.5, 1.5], 3000))
    ratios = []
    for tail_formula in ("~ 1", None):
        fit = ps.fit_regression(
            rows, "loss ~ cover", tail_formula=tail_formula, draws=30, chains=2, random_seed=1
        )
        wide = Residuals(*regression_of(fit)).exceedances(0.95).set_index("band").loc["wide"]
        ratios.append(wide["observed"] / wide["expected"])
    assert ratios[0] > 1.4 and ratios[1] == pytest.approx(1, abs=0.2)


def test_plots_draw_the_figures_of_the_tables(fit):
    dots = ps.plots.plot_effects(fit).lines[-1].get_xdata()
    assert list(dots) == ps.effects(fit)["tail_factor"].tolist()
    expected, found = ps.plots.plot_residuals(fit).lines[0].get_data()
    assert abs(expected - found)[abs(expected) < 2].max() < 0.15
    assert ps.plots.plot_exceedances(fit).lines[-1].get_xdata()[0] == pytest.approx(1, abs=0.2)
    age, median = ps.plots.plot_feature(fit, "age").lines[1].get_data()
    assert np.polyfit(age, np.log(median), 1)[0] == pytest.approx(0.02, abs=0.004)
    plt.close("all")


def test_the_command_writes_new_rows_back_with_their_figures(frame, tmp_path, capsys):
    claims, new, out = (tmp_path / name for name in ("claims.csv", "new.csv", "out"))
    frame.head(400).to_csv(claims, sep=";", decimal=",", index=False)
    NEW.assign(note=["=1+1", "-2.50"], age=[30, None]).to_csv(new, index=False)
    words = f"{claims} --predict {new} --out {out} --draws 30 --missing impute --layer 900xs100"
    assert main(["regress", *words.split(), "--formula", "loss ~ fuel + age"]) == 0
    assert "Changing age from" in capsys.readouterr().out
    table = pd.read_csv(out / "predictions.csv")
    assert table["note"].tolist() == ["'=1+1", "-2.50"]
    rows = ps.predict(ps.load(out / "fit.nc"), new)
    expected = ps.layer_premium(rows, 100, 900, predictive=True).to_numpy()
    assert table["layer_premium_900xs100"].to_numpy() == pytest.approx(expected)
    assert "Quantile residuals" in (out / "report.html").read_text()


@pytest.mark.parametrize(
    ("record", "remedy", "stated"),
    [
        (lambda x: x.mask(x.index % 4 == 0, 1204.0), "point_masses", {"point_masses": [1204]}),
        (lambda x: (x / 500).round().clip(1) * 500, "resolution=500", {"resolution": 500}),
        (lambda x: x.clip(upper=x.nlargest(6).min()), "policy limit", {"limit": "top"}),
    ],
)
def test_tied_claims_get_a_doubt_whose_remedy_ends_it(frame, record, remedy, stated):
    tied = frame.assign(loss=record(frame["loss"]), top=lambda rows: rows["loss"].max())
    options = {"body": "lognormal", "draws": 100, "chains": 2, "random_seed": 1}
    with pytest.warns(ps.FitWarning, match=remedy):
        ps.fit_regression(tied, "loss ~ fuel + age", **options)
    mended = ps.fit_regression(tied, "loss ~ fuel + age", **options, **stated)
    assert not ps.effects(mended).attrs["warning"]


def test_dates_are_years_whether_a_frame_or_a_file_holds_them(frame, tmp_path):
    day = pd.Timestamp("2015-01-01") + pd.to_timedelta(2 * frame.index, "D")
    dated = frame.assign(day=day, loss=frame["loss"] * 1.1 ** (frame.index * 2 / 365.25))
    dated.to_csv(path := tmp_path / "claims.csv", index=False)
    options = {"body": "lognormal", "draws": 100, "chains": 2, "random_seed": 1}
    for source in (dated, path):
        fit = ps.fit_regression(source, "loss ~ fuel + age + region + day", **options)
        slope = float(fit.posterior["beta"].sel(term="day").mean())
        assert slope == pytest.approx(np.log(1.1), abs=0.02)
        rows = ps.predict(fit, {"fuel": "diesel", "age": 40, "region": "A", "day": "2021-07-02"})
        assert rows.features["day"].item() == pytest.approx(2021.5, abs=0.01)


def test_an_offset_without_its_log_is_refused(frame):
    with pytest.raises(ps.InputError, match=r"write offset\(log\(age\)\)"):
        ps.regression(frame, "loss ~ fuel + offset(age)")


def test_bayes_factors_say_how_regressions_are_compared(fit):
    with pytest.raises(ps.InputError, match="Regressions have no evidence"):
        ps.bayes_factors(fit)
