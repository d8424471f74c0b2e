from types import SimpleNamespace

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from pymc_splice.core.ensemble import PointFit
from pymc_splice.core.fitted import Fitted
from pymc_splice.doubts import Doubt
from pymc_splice.errors import InputError
from pymc_splice.families.heavy import LomaxLaw
from pymc_splice.risk import measures as m
from pymc_splice.risk.table import risk_table

ALPHA, RATE = np.linspace(1.5, 4, 200), np.linspace(0.3, 2, 200)
LOMAX = stats.lomax(ALPHA, scale=2)


@pytest.fixture(scope="module")
def lomax(posterior):
    return posterior("lomax", np.log(3), body_alpha=ALPHA, body_scale=2.0)


@pytest.fixture(scope="module")
def zoo(lomax, posterior, zoo_of):
    return zoo_of(lomax, posterior("exponential", body_rate=RATE))


def zoo_survival(x):
    return 0.75 * np.mean((1 + x / 2) ** -ALPHA) + 0.25 * np.mean(np.exp(-RATE * x))


def test_each_draw_gets_its_own_figures(lomax):
    fit, var = lomax.to_fit(), LOMAX.ppf(0.99)
    lev = [2 / (ALPHA - 1) * (1 - (1 + x / 2) ** (1 - ALPHA)) for x in (10, 50)]
    for result, expected in [
        (m.value_at_risk(fit, 0.99), var),
        (m.tail_value_at_risk(fit, 0.99), var + (2 + var) / (ALPHA - 1)),
        (m.layer_premium(fit, retention=10, limit=40), lev[1] - lev[0]),
        (m.limited_expected_value(fit, None), LOMAX.mean()),
        (m.increased_limit_factor(fit, 50, base=10), lev[1] / lev[0]),
        (m.exceedance_probability(fit, 7), LOMAX.sf(7)),
        (m.return_level(fit, 20, claims_per_year=5), var),
    ]:
        assert result.dims == ("chain", "draw")
        np.testing.assert_allclose(result.to_numpy().ravel(), expected, rtol=1e-9)


def test_array_arguments_become_labelled_dimensions(lomax):
    assert m.value_at_risk(lomax, [0.5, 0.9]).sel(probability=0.9)[1, 0] == pytest.approx(
        LOMAX.ppf(0.9)[100]
    )
    assert m.layer_premium(lomax, [1, 2, 3], 5).dims == ("chain", "draw", "retention")
    tower = m.layer_premium(lomax, [0, 2], [2, None], predictive=True)
    assert tower.dims == ("layer",)
    assert tower.sum() == pytest.approx(LOMAX.mean().mean())
    assert m.layer_premium(lomax, [[1], [2]], [3, 4, 5], predictive=True).shape == (2, 3)
    assert m.value_at_risk(lomax, [], predictive=True).shape == (0,)


@pytest.mark.parametrize("level", [1e-6, 0.3, 0.995, 1 - 1e-9])
def test_a_zoos_predictive_figures_are_those_of_the_mixture(zoo, level):
    var = optimize.brentq(lambda x: zoo_survival(x) / (1 - level) - 1, 0, 1e9, xtol=1e-16)
    beyond = integrate.quad(lambda y: zoo_survival(var * np.exp(y)) * np.exp(y), 0, 90, limit=200)
    assert m.value_at_risk(zoo, level, predictive=True) == pytest.approx(var, rel=1e-7)
    expected = var + var * beyond[0] / (1 - level)
    assert m.tail_value_at_risk(zoo, level, predictive=True) == pytest.approx(expected, rel=1e-6)


def test_a_zoos_draws_are_shared_by_probability_and_never_change(zoo):
    draws = m.layer_premium(zoo, 1, 4)
    assert (draws.model == "lomax").mean() == 0.75
    assert draws.identical(m.layer_premium(zoo, 1, 4))
    expected = integrate.quad(zoo_survival, 1, 5)[0]
    assert m.layer_premium(zoo, 1, 4, predictive=True) == pytest.approx(expected, rel=1e-8)
    assert draws.mean() == pytest.approx(expected, rel=0.01)
    far = m.exceedance_probability(zoo, 500)
    np.testing.assert_array_equal(far > 1e-30, far.model == "lomax")


def test_one_infinite_draw_of_an_improbable_model_is_not_lost(posterior, zoo_of):
    alpha = np.where(np.arange(200) == 1, 0.9, 3.0)
    heavy = posterior("lomax", -200.0, body_alpha=alpha, body_scale=1.0)
    zoo = zoo_of(posterior("exponential", body_rate=RATE), heavy)
    result = m.tail_value_at_risk(zoo, 0.99, predictive=True)
    assert result == np.inf
    assert result.infinite_mean_probability == pytest.approx(np.exp(-200) / 200, rel=1e-9, abs=0)
    premiums = m.layer_premium(zoo, 1, [5, None], predictive=True)
    assert np.isinf(premiums).to_numpy().tolist() == [False, True]


def test_the_table_has_infinities_but_no_nan_where_the_mean_is_in_doubt(posterior):
    alpha = np.linspace(0.505, 2.495, 200)
    fit = posterior("lomax", body_alpha=alpha, body_scale=1.0)
    table = risk_table(fit, probabilities=[0.99], layers=[(1, 4), (5, None)], claims_per_year=9)
    assert table[["predictive", "median", "low", "high"]].notna().all(axis=None)
    needs_mean = table["infinite_mean_probability"].notna()
    assert list(table["measure"][needs_mean]) == ["tail_value_at_risk", "mean", "layer_premium"]
    assert (table["infinite_mean_probability"][needs_mean] == 0.25).all()
    assert (np.isinf(table["predictive"]) == needs_mean).all()
    assert (np.isinf(table["high"]) == needs_mean).all()
    expected = stats.lomax([2.4, 1.5, 0.6]).ppf(0.99)
    np.testing.assert_allclose(table.loc[0, ["low", "median", "high"]].tolist(), expected, 0.08)


def test_the_default_layers_form_a_tower(zoo):
    layers = risk_table(zoo).query("measure == 'layer_premium'")
    np.testing.assert_allclose((layers.retention + layers.limit)[:-1], layers.retention[1:])
    assert layers.limit.iloc[-1] == np.inf


def test_a_maximum_likelihood_fit_gives_one_figure():
    fit = PointFit()
    fit.law, fit.losses, fit.threshold = LomaxLaw(3.0, 2.0), None, np.nan
    fit.doubts = [Doubt.of_fit("not_converged", "Not converged.")]
    result = m.value_at_risk(fit, 0.875)
    assert (result.dims, float(result), result.warning) == ((), pytest.approx(2), "Not converged.")
    assert risk_table(fit).set_index("measure").loc["mean", "predictive"] == pytest.approx(1)


def test_groups_are_priced_apart():
    alpha = np.array([[3.0, 0.5], [2.0, 4.0]])
    blueprint = SimpleNamespace(
        losses_by_law=dict,
        name="groups",
        law=lambda values: LomaxLaw(values["alpha"], 1.0),
        losses=None,
        law_dims=("group",),
        coords={"group": ["fire", "flood"]},
    )
    fit = Fitted(blueprint, {"alpha": alpha[None]}, {})
    means = risk_table(fit).query("measure == 'mean'").set_index("group")
    assert means["infinite_mean_probability"].to_dict() == {"fire": 0, "flood": 0.5}
    var = m.value_at_risk(fit, [0.5, 0.9, 0.99], predictive=True)
    assert var.dims == ("group", "probability")
    survival = stats.lomax(alpha[:, :, None]).sf(var.to_numpy()).mean(axis=0)
    np.testing.assert_allclose(survival, [[0.5, 0.1, 0.01]] * 2)
    assert m.limited_expected_value(fit, None, predictive=True).data.tolist() == [
        pytest.approx(0.75),
        np.inf,
    ]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: m.value_at_risk(fit, 99.5), "between 0 and 1.*not 99.5"),
        (lambda fit: m.value_at_risk(fit, [0.5, 0]), "between 0 and 1"),
        (lambda fit: m.tail_value_at_risk(fit, np.nan), "between 0 and 1"),
        (lambda fit: m.value_at_risk(fit, "high"), "must be a number"),
        (lambda fit: m.layer_premium(fit, 1, -4), "limit must be zero or more"),
        (lambda fit: m.layer_premium(fit, -1, 4), "retention must be"),
        (lambda fit: m.layer_premium(fit, [1, 2], [1, 2, 3]), "do not match"),
        (lambda fit: m.return_level(fit, 0.1, claims_per_year=5), "periods above 0.2"),
        (lambda fit: m.increased_limit_factor(fit, 5, base=0), "base"),
        (lambda fit: risk_table(fit, layers=[1, 2]), "pairs"),
        (lambda fit: m.value_at_risk([1.0, 2.0], 0.5), "not the fit"),
    ],
)
def test_bad_arguments_are_explained(lomax, call, message):
    with pytest.raises(InputError, match=message):
        call(lomax)
