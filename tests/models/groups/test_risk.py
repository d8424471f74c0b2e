import numpy as np
import pytest
from scipy import integrate, stats

from pymc_splice import InputError
from pymc_splice.core.fitted import Fitted
from pymc_splice.models.groups.blueprint import HierarchicalBlueprint
from pymc_splice.models.groups.exceedances import sort_into_types
from pymc_splice.models.groups.risk import group_layer_premium, group_return_level
from pymc_splice.models.groups.tables import group_risk_table, group_summary
from pymc_splice.risk.measures import layer_premium, value_at_risk

DATA = sort_into_types([3, 5, 9, 4, 30], list("aaabb"), {"a": 2, "b": 3}, 5)
# One chain of three draws, for two types.
MU = np.array([[3.0, 3.5], [2.5, 2.0], [2.2, 4.0]])
PSI = np.array([[2.0, 3.0], [4.0, 1.0], [1.5, 5.0]])
XI = np.array([[0.0, 0.5], [-0.3, 1.2], [0.9, 0.3]])


def fit_of(pooling="none", repeats=1, **more):
    values = {"mu": MU, "psi": PSI, "xi": XI} | more
    values = {name: np.repeat(draws, repeats, axis=0)[None] for name, draws in values.items()}
    return Fitted(HierarchicalBlueprint.of(DATA, pooling), values, {})


def rate(level):
    return -stats.genextreme.logcdf(level, -XI, MU, PSI)


def test_a_return_level_is_exceeded_once_in_its_period():
    levels = group_return_level(fit_of().to_fit(), [20, 200])
    assert levels.dims == ("chain", "draw", "group", "period")
    np.testing.assert_allclose(rate(levels.sel(period=200).values[0]), 1 / 200)
    whole = group_return_level(fit_of(), 20, of="portfolio").values[0]
    np.testing.assert_allclose(rate(whole[:, None]).sum(axis=1), 1 / 20, rtol=1e-8)


def test_the_predictive_level_inverts_the_mean_law_of_the_yearly_maximum():
    level = group_return_level(fit_of(), 50, predictive=True).values
    np.testing.assert_allclose(1 - np.exp(-rate(level)).mean(axis=0), -np.expm1(-0.02), rtol=1e-8)


def test_a_level_below_the_threshold_is_given_as_the_threshold():
    for predictive in (False, True):
        assert np.all(group_return_level(fit_of(), 0.01, predictive=predictive) == [2, 3])
    assert np.all(group_return_level(fit_of(), 0.01, of="portfolio") == 3)


def test_a_yearly_premium_is_the_integral_of_the_rate():
    expected = integrate.quad_vec(rate, 5, 25, epsrel=1e-10)[0]
    np.testing.assert_allclose(group_layer_premium(fit_of(), 5, 20)[0], expected, rtol=1e-7)
    whole = group_layer_premium(fit_of(), 5, 20, of="portfolio", predictive=True)
    assert float(whole) == pytest.approx(expected.sum(axis=1).mean())


def test_the_common_risk_functions_price_one_claim_above_each_threshold():
    per_claim = layer_premium(fit_of(), 5, 20).values * rate(DATA.threshold)
    np.testing.assert_allclose(per_claim, group_layer_premium(fit_of(), 5, 20))
    level = value_at_risk(fit_of(), 0.9).values[0]
    np.testing.assert_allclose(rate(level) / rate(DATA.threshold), 0.1)


def test_an_infinite_mean_is_infinite_and_its_probability_is_given():
    premium = group_layer_premium(fit_of(), 5, predictive=True)
    assert np.isinf(premium).values.tolist() == [False, True]
    assert premium.attrs["infinite_mean_probability"].tolist() == [0, 1 / 3]
    assert group_summary(fit_of())["infinite_mean_probability"].tolist() == [0, 1 / 3]


def test_a_new_type_comes_from_the_components_in_use_by_their_weights():
    parts = {}
    for name, means in {"mu": [3, 3, 99], "log_psi": [0, 0, 9], "xi": [0.1, 0.8, 5]}.items():
        row = {"k": 2, "means": means, "precisions": [1e12] * 3, "masses": [3.0, 1.0, 50.0]}
        parts |= {f"{name}_{part}": np.array([value] * 3) for part, value in row.items()}
    levels = group_return_level(fit_of("mixture", 1000, **parts), 100, of="new").values
    light, heavy = (np.isclose(levels, 3 + (100**xi - 1) / xi, rtol=1e-3) for xi in (0.1, 0.8))
    assert np.all(light | heavy)
    assert heavy.mean() == pytest.approx(0.25, abs=0.03)


def test_the_table_holds_the_figures_of_the_functions():
    table = group_risk_table(fit_of(), periods=[50], layers=[(5, 20)])
    level, premium = table[table["of"] == "portfolio"].to_dict("records")
    assert level["median"] == group_return_level(fit_of(), 50, of="portfolio").median()
    assert premium["high"] == group_layer_premium(fit_of(), 5, 20, of="portfolio").max()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: group_layer_premium(fit, 2.5, 10), "below the threshold 3"),
        (lambda fit: group_return_level(fit, -1), "period must be"),
        (lambda fit: group_return_level(fit, 10, of="all"), "Choose from"),
        (lambda fit: group_return_level(fit, 10, of="new"), "say nothing of a new one"),
    ],
)
def test_figures_that_the_model_cannot_give_are_refused(call, message):
    with pytest.raises(InputError, match=message):
        call(fit_of())
