import matplotlib.pyplot as plt
import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
import xarray as xr
from pymc.distributions.shape_utils import change_dist_size
from scipy import integrate, stats

import pymc_splice as ps
from pymc_splice.compat import make_fit

RNG = np.random.default_rng(0)
CLAIMS = RNG.lognormal(0.5, 0.8, 60)
GROUP = np.arange(60) % 3
PERILS = ["fire", "flood", "storm", "hail"]  # Hail has no claims.


def fit_of(**variables):
    """Two chains of independent draws, each within 1% of a given value."""
    posterior, rng = xr.Dataset(), np.random.default_rng(1)
    for name, value in variables.items():
        draws = np.asarray(value) * rng.uniform(0.99, 1.01, (2, 150, *np.shape(value)))
        posterior[name] = (["chain", "draw", *(f"{name}{j}" for j in range(np.ndim(value)))], draws)
    return make_fit({"posterior": posterior})


def first(fit, name):
    return fit["posterior"][name].to_numpy()[0, 0]


def layer(survival, retention, limit):
    return integrate.quad(survival, retention, retention + limit, epsrel=1e-10, limit=200)[0]


def spliced_survival(body, tail, threshold, weight):
    def survival(x):
        if x < threshold:
            return 1 - weight * body.cdf(x) / body.cdf(threshold)
        return (1 - weight) * tail.sf(x) / tail.sf(threshold)

    return survival


def mixed(weights, laws):
    return lambda x: sum(w * law.sf(x) for w, law in zip(weights, laws, strict=True))


def log_laplace(a, size):
    return pt.exp(pm.Laplace.dist(0, 1 / a, size=size))


CASES = {
    "gamma": (lambda a: pm.Gamma.dist(a, 0.5), lambda a: stats.gamma(a, scale=2).sf),
    "lomax": (lambda a: ps.Lomax.dist(a, 3), lambda a: stats.lomax(a, scale=3).sf),
    "student": (lambda a: pm.StudentT.dist(a, mu=30, sigma=1), lambda a: stats.t(a, 30).sf),
    "half student": (
        lambda a: pm.HalfStudentT.dist(a, 3),
        lambda a: lambda x: 2 * stats.t(a, scale=3).sf(x),
    ),
    "half normal": (lambda a: pm.HalfNormal.dist(a), lambda a: stats.halfnorm(scale=a).sf),
    "shifted wald": (
        lambda a: pm.Wald.dist(2, a, alpha=0.1),
        lambda a: stats.invgauss(2 / a, loc=0.1, scale=a).sf,
    ),
    "custom": (
        lambda a: pm.CustomDist.dist(a, dist=log_laplace),
        lambda a: stats.loglaplace(a).sf,
    ),
    "formulas": (
        lambda a: pm.CustomDist.dist(
            a, logp=lambda x, a: -pt.log(a) - x / a, logcdf=lambda x, a: pt.log1mexp(-x / a)
        ),
        lambda a: stats.expon(scale=a).sf,
    ),
    "censored": (
        lambda a: pm.Censored.dist(ps.Lomax.dist(a, 3), upper=4),
        lambda a: stats.lomax(a, scale=3).sf,
    ),
    "truncated": (
        lambda a: pm.Censored.dist(pm.Truncated.dist(pm.Weibull.dist(a, 3), lower=1.5), upper=9),
        lambda a: stats.truncweibull_min(a, 0.5, 50, scale=3).sf,
    ),
    "mixture": (
        lambda a: pm.Mixture.dist([0.7, 0.3], pm.LogNormal.dist(pt.stack([0, a]), 0.5)),
        lambda a: mixed([0.7, 0.3], [stats.lognorm(0.5, scale=np.exp(m)) for m in (0, a)]),
    ),
    "erlangs": (
        lambda a: ps.MixedErlang.dist([0.6, 0.4], [1, 4], a),
        lambda a: mixed([0.6, 0.4], [stats.gamma(k, scale=a) for k in (1, 4)]),
    ),
    "spliced": (
        lambda a: ps.Spliced.dist(log_laplace(a, None), pm.Pareto.dist(a, 2), 2, weight=0.8),
        lambda a: spliced_survival(stats.loglaplace(a), stats.pareto(a, scale=2), 2, 0.8),
    ),
}


def model_of(make):
    with pm.Model() as model:
        model.register_rv(change_dist_size(make(pm.HalfNormal("a", 5)), 60), "y", observed=CLAIMS)
    return model


@pytest.mark.filterwarnings("error::pymc_splice.FitWarning")
@pytest.mark.parametrize("case", CASES)
def test_any_observed_law_is_priced_as_scipy_prices_it_and_survives_a_file(case, tmp_path):
    make, reference = CASES[case]
    fit = fit_of(a=2.5)
    ps.save(ps.predict(fit, model=model_of(make)), tmp_path / "law.nc")
    law, survival = ps.load(tmp_path / "law.nc"), reference(first(fit, "a"))
    assert ps.layer_premium(law, 1, 40)[0, 0] == pytest.approx(layer(survival, 1, 40), rel=1e-6)
    assert survival(float(ps.value_at_risk(law, 0.99)[0, 0])) == pytest.approx(0.01, rel=1e-6)


@pytest.mark.parametrize("nu", [0.8, 1.3])
def test_a_power_tail_is_kept_where_pymcs_cdf_has_rounded_to_one(nu):
    fit = fit_of(a=nu).sel(draw=slice(80))
    law = ps.predict(fit, model=model_of(lambda a: pm.StudentT.dist(a, mu=0, sigma=1)))
    nu = first(fit, "a")
    tiny = ps.exceedance_probability(law, 1e30)[0, 0]
    assert tiny == pytest.approx(stats.t(nu).sf(1e30), rel=1e-5, abs=0)
    above_two = (nu + 4) / (nu - 1) * stats.t(nu).pdf(2) - 2 * stats.t(nu).sf(2)
    assert ps.layer_premium(law, 2)[0, 0] == pytest.approx(above_two if nu > 1 else np.inf, 1e-5)
    assert ps.value_at_risk(law, 0.1)[0, 0] == pytest.approx(stats.t(nu).ppf(0.1))
    assert "below zero" in ps.value_at_risk(law, 0.1).attrs["warning"]


@pytest.fixture(scope="module")
def hierarchy():
    with pm.Model(coords={"peril": PERILS}) as model:
        peril = pm.Data("peril_of_claim", GROUP)
        alpha = pt.exp(pm.Normal("mean") + 0.5 * pm.Normal("z", dims="peril"))
        body, tail = pm.LogNormal.dist(0.5, 0.8), pm.Pareto.dist(alpha[peril], 3)
        ps.Spliced("loss", body, tail, 3, weight=0.75, observed=CLAIMS)
        pm.Poisson("count", 20, observed=[19, 22])
    fit = fit_of(mean=0.7, z=[-1, 0.1, 1, 2])
    return model, fit, ps.predict(fit, model=model, var_name="loss")


def test_groups_become_a_labelled_dimension_even_those_without_claims(hierarchy, tmp_path):
    _, fit, law = hierarchy
    premium = ps.layer_premium(law, 5, 20)
    assert premium.dims == ("chain", "draw", "peril") and list(premium["peril"]) == PERILS
    for peril, z in zip(PERILS, first(fit, "z"), strict=True):
        tail = stats.pareto(np.exp(first(fit, "mean") + z / 2), scale=3)
        assert premium.sel(peril=peril)[0, 0] == pytest.approx(layer(tail.sf, 5, 20) / 4)
    ps.save(law.sel(peril=["hail", "fire"]), tmp_path / "two.nc")
    one = ps.load(tmp_path / "two.nc").sel(peril="fire")
    np.testing.assert_allclose(ps.layer_premium(one, 5, 20), premium.sel(peril="fire"))
    assert set(ps.risk_table(law, layers=[(5, 20)])["peril"]) == set(PERILS)


def test_a_plot_shows_one_group_or_all_the_claims(hierarchy):
    law = hierarchy[2]
    for shown, claims in ((law, 60), (law.sel(peril="flood"), 20)):
        ax = ps.plots.plot_predictive_check(shown)
        assert len(ax.lines[-1].get_xdata()) == claims
    x, whole = ps.plots.plot_survival(law).lines[-1].get_data()
    each = ps.exceedance_probability(law, x[-1], predictive=True)
    assert whole[-1] == pytest.approx(float(each[:3].mean()), rel=0.02)
    plt.close("all")


def test_crossed_groups_give_a_grid_and_columns_follow_their_group():
    year, start = np.arange(60) % 2, np.array([0.1, 0.2, 0.3])
    with pm.Model(coords={"region": list("abc"), "year": [2020, 2021]}) as model:
        a, b = pm.HalfNormal("a", dims="region"), pm.HalfNormal("b", dims="year")
        pm.Pareto("y", a[GROUP] * b[year], start[GROUP], observed=CLAIMS)
    fit = fit_of(a=[1, 2, 3], b=[1, 2])
    median = ps.value_at_risk(ps.predict(fit, model=model), 0.5)[0, 0].transpose("region", "year")
    expected = start[:, None] * 2 ** (1 / np.outer(first(fit, "a"), first(fit, "b")))
    np.testing.assert_allclose(median, expected)


def test_a_covariate_gives_a_law_for_each_row_and_set_data_gives_new_rows():
    with pm.Model():
        x, group = pm.Data("x", RNG.normal(size=60)), pm.Data("group", GROUP)
        mu = pm.Deterministic("mu", pm.Normal("a", shape=3)[group] + pm.Normal("b") * x)
        pm.LogNormal("y", mu, 1, observed=CLAIMS, shape=x.shape)
        fit = fit_of(a=[1, 2, 3], b=0.5, mu=np.ones(60))
        assert ps.value_at_risk(ps.predict(fit), 0.5, predictive=True).sizes == {"row": 60}
        pm.set_data({"x": [0.0, 2.0, 4.0], "group": [0, 0, 2]})
        median = ps.value_at_risk(ps.predict(fit), 0.5)[0, 0]
    expected = first(fit, "a")[[0, 0, 2]] + first(fit, "b") * np.array([0, 2, 4])
    np.testing.assert_allclose(np.log(median), expected)


def test_each_claims_own_deductible_leaves_one_law_with_the_widest_range():
    low = CLAIMS * RNG.uniform(0.2, 0.9, 60)
    fit, model = fit_of(a=0.5), model_of(lambda a: pm.Truncated.dist(pm.Exponential.dist(a), low))
    mean = ps.limited_expected_value(ps.predict(fit, model=model), None)
    assert mean[0, 0] == pytest.approx(low.min() + 1 / first(fit, "a"))


def test_errors_say_what_to_do(hierarchy):
    model, fit, _ = hierarchy
    for call, message in [
        (lambda: ps.layer_premium(fit, 1, 2), r"ps.predict\(fit, model=model\)"),
        (lambda: ps.predict(fit), "Pass the pm.Model"),
        (lambda: ps.predict(fit, model=model), "loss, count. Name"),
        (lambda: ps.predict(fit, model=model, var_name="los"), "Did you mean 'loss'"),
        (lambda: ps.predict(fit, model=model, var_name="count"), "not a continuous amount"),
        (lambda: ps.predict(fit_of(mean=1), model=model, var_name="loss"), "no draws of 'z'"),
        (lambda: ps.predict(fit_of(mean=1, z=[1]), model=model, var_name="loss"), "another shape"),
        (lambda: ps.predict(fit_of(a=1), model=model_of(pm.SkewNormal.dist)), "no logcdf"),
    ]:
        with pytest.raises(ps.InputError, match=message):
            call()


def test_the_predictive_plot_takes_pymcs_own_predictions():
    drawn = xr.Dataset({"y": (("chain", "draw", "row"), np.tile(2 * CLAIMS, (2, 5, 1)))})
    seen = xr.Dataset({"y": ("row", CLAIMS)})
    ax = ps.plots.plot_predictive_check(
        make_fit({"posterior_predictive": drawn, "observed_data": seen})
    )
    assert ax.get_xscale() == ax.get_yscale() == "log"
    assert ax.lines[0].get_xdata()[0] == 2 * ax.lines[-1].get_xdata()[0] == 2 * CLAIMS.max()
    plt.close("all")


@pytest.mark.parametrize("deductible", [0.1, np.where(GROUP, 0.1, 0.2)])
@pytest.mark.parametrize("options", [{}, {"shape": 60}, {"dims": "claim"}])
def test_a_truncated_splice_can_be_observed(deductible, options):
    with pm.Model(coords={"claim": range(60)}) as model:
        tail = pm.Pareto.dist(pm.HalfNormal("a", 5), 2)
        claim = ps.Spliced.dist(pm.Exponential.dist(1), tail, 2, weight=0.8)
        pm.Truncated("y", claim, lower=deductible, observed=CLAIMS + 0.2, **options)
    fit = fit_of(a=2.5)
    body, tail = stats.expon(), stats.pareto(first(fit, "a"), scale=2)
    survival, x = np.vectorize(spliced_survival(body, tail, 2, 0.8)), CLAIMS + 0.2
    density = np.where(x < 2, 0.8 * body.pdf(x) / body.cdf(2), 0.2 * tail.pdf(x))
    logp = model.compile_logp(model["y"], mode="FAST_COMPILE")({"a_log__": np.log(first(fit, "a"))})
    assert logp == pytest.approx(np.log(density / survival(deductible)).sum())
    price = ps.layer_premium(ps.predict(fit, model=model), 1, 40)[0, 0]
    assert price == pytest.approx(layer(survival, 1, 40) / survival(0.1), rel=1e-6)


def test_a_model_of_minibatches_is_refused_with_the_way_round():
    with pm.Model(), pytest.raises(ps.InputError, match="on all the claims"):
        batch = pm.Minibatch(CLAIMS, batch_size=10)
        pm.Exponential("y", pm.HalfNormal("a"), observed=batch, total_size=60)
        ps.predict(fit_of(a=2.5))
