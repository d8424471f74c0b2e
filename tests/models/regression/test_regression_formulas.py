import numpy as np
import pandas as pd
import pytest

import pymc_splice as ps
from pymc_splice.models.regression.building import make_blueprint
from pymc_splice.models.regression.design import Design
from pymc_splice.models.regression.features import Imputer
from pymc_splice.models.regression.formula import ModelFormula
from pymc_splice.models.regression.prediction import NewRows


def design_of(features, text):
    formula = ModelFormula.parse(text, list(features))
    return Design.learn(formula.terms, formula.offsets, features, np.ones(len(features)))


@pytest.mark.parametrize(
    "text",
    [
        "fuel * age + np.log(age) + I(age ** 2)",
        "fuel:age + region",
        "fuel * region",
        "poly(age, 3) + I((age > 50) | (age < 30)):fuel",
        "C(age // 20) + fuel / age",
    ],
)
def test_the_columns_span_what_formulaics_own_do(frame, text):
    import formulaic

    features = frame.astype({"fuel": "category", "region": "category"})
    ours = np.column_stack([np.ones(len(frame)), design_of(features, text).matrix(features)])
    theirs = np.asarray(formulaic.model_matrix(text, features), dtype=float)
    theirs /= np.linalg.norm(theirs, axis=0)
    ranks = [np.linalg.matrix_rank(m, 1e-8) for m in (ours, theirs, np.hstack([ours, theirs]))]
    assert len(set(ranks)) == 1


def test_a_smooth_term_follows_a_curve_and_goes_on_as_a_line():
    features = pd.DataFrame({"x y": np.linspace(0, 6, 200)})
    design = design_of(features, "s(`x y`)")
    columns = np.column_stack([np.ones(200), design.matrix(features)])
    weights = np.linalg.lstsq(columns, np.sin(features["x y"]))[0]
    assert abs(columns @ weights - np.sin(features["x y"])).max() < 0.02
    assert abs(columns[:, :2].T @ columns[:, 2:]).max() < 1e-9
    beyond = design.matrix(pd.DataFrame({"x y": [6.0, 8.0, 10.0]}))
    assert abs(np.diff(beyond, 2, axis=0)).max() < 1e-9


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("loss ~ fuell", "Unknown column 'fuell'. Did you mean 'fuel'"),
        ("los ~ fuel", "Did you mean 'loss'"),
        ("loss ~ s(gappy)", 'column "gappy" is missing.*missing="drop" or missing="impute"'),
        ("loss ~ fuel + one", 'Column "one" is constant'),
        ("loss ~ age + fuel + months", '"months" is collinear with "age"'),
        ("loss ~ region + north", '"north" is collinear with "region"'),
        ("loss ~ policy", 'Column "policy" has 1,500 different values.*an id'),
        ("loss ~ (1|policy)", 'Column "policy".*an id'),
        ("loss ~ typo", 'column "typo" is not readable as a number'),
        ("loss ~ s(fuel)", 'column "fuel" holds categories'),
        ("loss ~ log(fuel)", 'column "fuel" holds categories'),
        ("loss ~ log(age - 20)", 'not finite.*column "age" is 20'),
        ("loss ~ s(age, months)", r"like s\(x, k=10\)"),
        ("loss ~ (age|region)", "Only intercepts"),
        ("loss ~ age - 1", "always has an intercept"),
        ("loss ~ age + log(loss)", "both sides"),
        ("log(loss) ~ age", "column of claims as it is"),
        ("~ age", "Name the column of claims"),
        ("loss ~ age +", "Cannot read the formula"),
        ("loss ~ lg(age)", "Did you mean 'log'"),
        ("loss ~ I(age.max())", "Unknown function"),
        ("loss ~ I([a for a in age])", "may hold only columns"),
    ],
)
def test_bad_input_is_named(frame, formula, message):
    rows = frame.assign(
        gappy=frame["age"].mask(frame.index == 3),
        one=1,
        months=12 * frame["age"] + 6,
        north=frame["region"] < "C",
        policy=[f"P{number}" for number in frame.index],
        typo=frame["age"].astype(str).mask(frame.index == 3, "forty"),
    )
    with pytest.raises(ps.InputError, match=message):
        ps.fit_regression(rows, formula)


def test_a_missing_number_is_filled_from_the_others_and_a_category_gets_a_level():
    rng = np.random.default_rng(0)
    x = rng.standard_normal(2000)
    whole = pd.DataFrame({"x": x, "y": np.exp(0.8 * x + 0.6 * rng.standard_normal(2000))})
    whole["kind"] = pd.Categorical(np.resize(["a", "b"], 2000))
    gappy = whole.assign(y=whole["y"].mask(whole.index < 200), kind=whole["kind"].mask(x > 1))
    filled = Imputer.learn(gappy).fill(gappy)
    assert np.log(filled["y"][:200]).to_numpy() == pytest.approx(0.8 * x[:200], abs=0.2)
    assert filled["y"][200:].equals(whole["y"][200:])
    assert ((filled["kind"] == "(missing)") == (x > 1)).all()


def test_a_numeric_code_is_a_level_when_filled_in_and_when_new(frame):
    rows = frame.head(200).assign(zone=np.resize([10, 20, 30, np.nan], 200))
    blueprint = make_blueprint(rows, "loss ~ (1|zone)", missing="impute", body="lognormal")
    assert blueprint.coords["term"] == [f"1|zone[{z}]" for z in ("(missing)", 10, 20, 30)]
    assert NewRows.read(blueprint, {"zone": [20, 9000]}).doubts == []


def test_dropped_rows_take_their_features_with_them(frame):
    rows = frame.head(200).assign(age=lambda d: d["age"].mask(d.index == 5))
    rows.loc[2, "loss"] = 0
    blueprint = make_blueprint(rows, "loss ~ age", missing="drop", drop_invalid=True)
    kept = rows.drop([2, 5])
    assert blueprint.losses.amount.tolist() == kept["loss"].tolist()
    assert blueprint.features["age"].tolist() == kept["age"].tolist()
    assert 'Left out 1 row with missing values (1 in "age").' in blueprint.losses.notes
