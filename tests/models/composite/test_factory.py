import copy
import warnings

import numpy as np
import pymc as pm
import pytensor
import pytest
from pytensor.compile import Mode
from scipy import stats

import pymc_splice as ps
from pymc_splice.core.seal import unchanged_blueprint
from pymc_splice.families.structure import Structure, all_structures
from pymc_splice.models.composite.blueprint import make_blueprints
from pymc_splice.models.composite.cuts import CompressedClaims
from pymc_splice.models.composite.target import Target
from pymc_splice.priors.prior import as_prior, prior_from_record

CLAIMS = 0.3 + np.random.default_rng(3).lognormal(0.3, 0.9, 60)
UNCOMPILED = Mode(linker="py", optimizer=None)


def assert_graph_equals_tuned(blueprint, claims):
    target = Target(claims, blueprint.structure, blueprint.priors, fineness=16.0)
    z = np.random.default_rng(0).normal(0, 0.4, (1, len(target.coordinates)))
    threshold = np.array(
        [1.9 if blueprint.structure.join else blueprint.fixed.get("threshold", np.inf)]
    )
    values, log_prior = target._decoded([*z.T], claims.landmarks(threshold))
    values["threshold"] = threshold
    model = blueprint.build_model()
    logp = pm.logp(model["loss"], blueprint.losses.amount, warn_rvs=False).sum()
    with np.errstate(all="ignore"):
        graph = pytensor.function(model.free_RVs, logp, mode=UNCOMPILED, on_unused_input="ignore")(
            *(values[rv.name][0] for rv in model.free_RVs)
        )
    assert graph == pytest.approx((target(z, threshold) - log_prior)[0], abs=1e-6), blueprint.name


@pytest.mark.parametrize("part", range(5))
def test_the_graph_equals_the_tuned_likelihood_for_all_375_models(part):
    losses = ps.Losses(CLAIMS)
    claims = CompressedClaims(losses)
    for blueprint in make_blueprints(losses, all_structures().values(), "default", None)[part::5]:
        assert_graph_equals_tuned(blueprint, claims)


@pytest.mark.parametrize(
    "name",
    [
        "exponential-gamma-simple",
        "weibull-inverse_gaussian-continuous",
        "inverse_gamma-loglogistic-discontinuous",
        "inverse_weibull-gpd-continuous",
        "lomax-burr-simple",
        "lognormal-pareto-smooth",
        "burr",
    ],
)
def test_the_graph_equals_the_tuned_likelihood_under_censoring_and_truncation(name):
    position = np.arange(len(CLAIMS))
    losses = ps.Losses(
        CLAIMS,
        censored=position % 7 == 0,
        upper=np.where(position % 5 == 1, 1.6 * CLAIMS, np.nan),
        truncation=(np.where(position % 3 == 0, CLAIMS / 1.1, 0.2), 200.0),
    )
    (blueprint,) = make_blueprints(losses, [Structure.named(name)], "default", None)
    assert_graph_equals_tuned(blueprint, CompressedClaims(losses))


@pytest.mark.parametrize("priors", ["default", "goffard"])
def test_each_prior_has_the_same_density_in_pymc_and_in_numpy(priors):
    model = ps.composite(CLAIMS, "lognormal", "gpd", "discontinuous", priors=priors)
    for name, prior in unchanged_blueprint(model).priors.items():
        value = 0.9 * prior.centre
        theirs = pm.logp(model[name], np.float64(value)).eval(mode=UNCOMPILED)
        assert prior.log_density(np.array([value]))[0] == pytest.approx(theirs, abs=1e-9), name


def test_a_model_has_the_documented_variables_and_a_graphviz_picture():
    model = ps.composite(CLAIMS, "gamma", "pareto", "smooth", threshold=2.0)
    assert [rv.name for rv in model.free_RVs] == ["body_shape", "tail_alpha"]
    derived = {variable.name for variable in model.deterministics}
    assert derived == {"threshold", "weight", "body_scale", "tail_index"}
    assert "tail_alpha -> loss" in pm.model_to_graphviz(model).source


def test_the_default_threshold_prior_keeps_distinct_claims_on_each_side():
    tied = np.concatenate([CLAIMS, np.full(40, CLAIMS.min()), np.full(40, CLAIMS.max())])
    low, high = unchanged_blueprint(ps.composite(tied, "gamma", "gpd")).priors["threshold"].bounds
    assert (low, high) == tuple(np.sort(CLAIMS)[[4, -5]])


@pytest.mark.parametrize(
    ("dist", "reference"),
    [
        (lambda: pm.Gamma.dist(3, 2), stats.gamma(3, scale=0.5)),
        (lambda: pm.Exponential.dist(4), stats.expon(scale=0.25)),
        (lambda: pm.Uniform.dist(0.5, 3), stats.uniform(0.5, 2.5)),
        (lambda: pm.Weibull.dist(2, 3), stats.weibull_min(2, scale=3)),
        (lambda: pm.HalfCauchy.dist(2), stats.halfcauchy(scale=2)),
        (lambda: ps.Lomax.dist(2, 3), stats.lomax(2, scale=3)),
        (lambda: pm.Truncated.dist(pm.Exponential.dist(1), 0.5, 3), stats.truncexpon(2.5, 0.5)),
    ],
)
def test_a_user_prior_comes_back_from_plain_data(dist, reference):
    prior, x = prior_from_record(as_prior("x", dist()).to_record()), np.array([0.7, 2.0])
    np.testing.assert_allclose(prior.log_density(x), reference.logpdf(x), rtol=1e-6)
    assert prior.bounds == pytest.approx(reference.support())


def add_potential(model):
    with model:
        pm.Potential("pull", -model["body_rate"])
    return model


def change_data(model):
    pm.set_data({"loss_upper": np.full(len(CLAIMS), np.inf)}, model=model)
    return model


@pytest.mark.parametrize(
    "change",
    [
        add_potential,
        change_data,
        copy.deepcopy,
        lambda model: pm.do(model, {"body_rate": 2.0}),
        lambda model: pm.observe(model, {"loss": 2 * CLAIMS}),
    ],
)
@pytest.mark.filterwarnings("ignore:RV loss was already observed")
def test_a_changed_model_never_takes_the_tuned_path(change):
    model = ps.single(ps.Losses(CLAIMS, censored=CLAIMS > 5), "exponential")
    assert unchanged_blueprint(model).name == "exponential"
    assert unchanged_blueprint(change(model)) is None


@pytest.mark.parametrize(
    ("claims", "message"),
    [
        ([], "empty"),
        ([*CLAIMS, np.nan], r"missing \(NaN\) \(nan at position 60\)"),
        ([*CLAIMS, np.inf], "infinite"),
        ([0, *CLAIMS], r"zero \(0 at position 0\)"),
        ([-4, *CLAIMS, -2], r"2 amounts are negative \(-4 at position 0, -2 at position 61\)"),
        ([7.5] * 50, "one distinct value, 7.5"),
        ([1, 2, 3], "Too few claims: there are 3, .* whole file"),
        ([1, 2, 3] * 9, "Only 3 distinct amounts"),
        (["a", "b"], "must hold numbers"),
        (np.ones((4, 3)), "one column"),
    ],
)
def test_bad_claims_get_an_error_that_names_the_cause(claims, message):
    for call in (lambda: ps.composite(claims, "gamma", "gpd"), lambda: ps.fit_zoo(claims)):
        with pytest.raises(ps.InputError, match=message):
            call()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"body": "wiebull"}, "Did you mean 'weibull'"),
        ({"body": "pareto"}, "can only be a tail"),
        ({"join": "continous"}, "Did you mean 'continuous'"),
        ({"join": "smooth"}, "smooth join needs"),
        ({"priors": "gofard"}, "Did you mean 'goffard'"),
        ({"priors": {"tail_xii": pm.HalfNormal.dist()}}, "Did you mean 'tail_xi'"),
        ({"priors": {"tail_xi": 0.5}}, "must be a continuous distribution"),
        ({"priors": {"tail_xi": pm.HalfFlat.dist()}}, "flat"),
        ({"priors": {"tail_scale": pm.Uniform.dist(-3, -1)}}, "tail_scale must be above zero"),
        ({"threshold": 1e4}, "threshold 10000 is not inside the data"),
        ({"threshold": (1e-3, 2)}, "not inside the data"),
        ({"threshold": (3, 2)}, "from low to high"),
        ({"threshold": float("nan")}, "finite number"),
    ],
)
def test_bad_options_get_an_error_that_says_what_to_do(options, message):
    with pytest.raises(ps.InputError, match=message):
        ps.composite(CLAIMS, **{"body": "gamma", "tail": "gpd", **options})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"upper": CLAIMS / 2}, "above the upper bound"),
        ({"truncation": (1.0, None)}, "outside the truncation range from 1"),
        ({"truncation": (5, 1)}, "0 <= low < high"),
        ({"censored": np.ones(60, bool)}, "All 60 claims are censored"),
        ({"censored": [True]}, "1 values for 60 claims"),
        ({"point_masses": [3.0]}, "No exact claim equals the point mass 3"),
        ({"point_masses": [CLAIMS.max()], "censored": CLAIMS < 0.6}, "might equal one"),
    ],
)
def test_inconsistent_recording_is_refused(options, message):
    with pytest.raises(ps.InputError, match=message):
        ps.single(ps.Losses(CLAIMS, **options), "gamma")


def test_new_amounts_for_rounded_claims_are_heeded():
    model = ps.single(ps.Losses(CLAIMS.round(1), resolution=0.1), "exponential")
    new = (10 * CLAIMS).round(1)
    with warnings.catch_warnings(action="ignore"):
        changed = pm.observe(model, {"loss": new})
    (value,) = changed.value_vars
    found = changed.observedlogp.eval({value: np.log(0.02)}, mode="FAST_COMPILE")
    law = stats.expon(scale=50)
    assert found == pytest.approx(np.log(law.sf(new - 0.05) - law.sf(new + 0.05)).sum())
