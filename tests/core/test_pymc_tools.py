"""PyMC's and ArviZ's own functions, on the factories' models and fits."""

import arviz as az
import numpy as np
import pymc as pm
import pytest
import xarray as xr
from pymc.sampling.mcmc import assign_step_methods, instantiate_steppers
from pymc.step_methods.compound import CompoundStep, flatten_steps
from scipy import stats
from scipy.special import gammaln

import pymc_splice as ps
from pymc_splice.compat import groups_of, make_fit
from pymc_splice.core.fitted import Fitted, blueprint_of
from pymc_splice.samplers.evidence import EVIDENCE

CLAIMS = np.random.default_rng(4).weibull(1.4, 120) * 2
OTHERS = np.random.default_rng(5).weibull(1.4, 80) * 3
QUIET = {"random_seed": 1, "progressbar": False}
SMC = {"chains": 2, "cores": 1, "compute_convergence_checks": False, **QUIET}
SMC["compile_kwargs"] = {"mode": "FAST_COMPILE"}


def exponential(losses):
    return ps.single(losses, "exponential", priors={"body_rate": pm.Gamma.dist(2, 3)})


def exact_evidence(exact_claims, exposure):
    shape = 2 + exact_claims
    return 2 * np.log(3) + gammaln(shape) - shape * np.log(3 + exposure)


def assert_evidence(fit, exact):
    evidence = ps.log_evidence(fit)
    assert abs(evidence.value - exact) < 4 * evidence.se < 0.5


def test_the_public_kernel_gives_the_tuned_answer_and_a_fit_that_saves(tmp_path):
    model = ps.composite(CLAIMS, "weibull", "pareto", "discontinuous")
    tuned = ps.sample(model, 200, **QUIET)
    fit = pm.sample_smc(151, ps.VectorizedSMC, model=model, **SMC)
    assert fit.posterior["threshold"].shape == (2, 151)
    assert ps.log_evidence(fit).value == pytest.approx(ps.log_evidence(tuned).value, abs=0.1)
    for name in ("threshold", "tail_index"):
        draws = (each.posterior[name].to_numpy().ravel() for each in (fit, tuned))
        assert stats.ks_2samp(*draws).statistic < 0.15
    fit.to_netcdf(tmp_path / "fit.nc")
    assert ps.log_evidence(ps.load(tmp_path / "fit.nc")) == ps.log_evidence(fit)


def test_the_public_kernel_takes_a_users_model_and_refuses_a_start():
    with pm.Model():
        pm.Exponential("y", pm.Gamma("rate", 2, 3), observed=CLAIMS)
        fit = pm.sample_smc(500, ps.VectorizedSMC, **SMC)
        with pytest.raises(ps.InputError, match="no start"):
            pm.sample_smc(500, ps.VectorizedSMC, start={"rate_log__": np.zeros(500)}, **SMC)
    assert_evidence(fit, exact_evidence(120, CLAIMS.sum()))


@pytest.mark.parametrize("tuned", [True, False])
def test_sample_honours_or_refuses_each_argument(tuned):
    model = exponential(CLAIMS)
    fit = ps.sample(model, 50, tuned=tuned, idata_kwargs={"log_likelihood": True}, **QUIET)
    assert fit.log_likelihood["loss"].shape == (4, 50, 120)
    for name in ("start", "return_inferencedata"):
        with pytest.raises(ps.InputError, match=name):
            ps.sample(model, tuned=tuned, **{name: {"body_rate": 1.0}})


@pytest.mark.parametrize("way", ["set_data", "graph", "observe"])
def test_new_claims_give_their_own_posterior(way):
    model = exponential(CLAIMS)
    if way == "observe":
        model = pm.observe(model, {"loss": OTHERS})
    else:
        pm.set_data({"loss_amount": OTHERS}, model=model)
    fit = ps.sample(model, 500, tuned=way != "graph", **QUIET)
    assert_evidence(fit, exact_evidence(80, OTHERS.sum()))
    np.testing.assert_array_equal(Fitted.of(fit).blueprint.losses.amount, OTHERS)


def test_new_counts_and_limits_are_heeded_and_stale_ones_refused():
    model = exponential(ps.Losses(CLAIMS, censored=CLAIMS > 3, count=2))
    pm.set_data({"loss_amount": CLAIMS / 2}, model=model)
    for use in (ps.sample, pm.Model.logp):
        with pytest.raises(ps.InputError, match="without loss_upper"):
            use(model)
    upper, count = np.where(OTHERS > 4, np.inf, OTHERS), np.full(80, 3.0)
    pm.set_data({"loss_amount": OTHERS, "loss_upper": upper, "loss_count": count}, model=model)
    fit = ps.sample(model, 500, **QUIET)
    assert_evidence(fit, exact_evidence(3 * np.sum(OTHERS <= 4), 3 * OTHERS.sum()))
    logp = model.compile_logp(model["loss"], mode="FAST_COMPILE")({"body_rate_log__": 1.0})
    assert logp == pytest.approx(3 * np.sum(OTHERS <= 4) - 3 * np.e * OTHERS.sum())


@pytest.mark.parametrize("change", [pm.do, pm.observe])
def test_a_free_threshold_can_be_given_a_value(change):
    free, fixed = (ps.composite(CLAIMS, "exponential", "pareto", threshold=t) for t in (None, 3))
    fits = [ps.sample(model, 500, **QUIET) for model in (change(free, {"threshold": 3}), fixed)]
    one, other = (float(ps.value_at_risk(fit, 0.9, predictive=True)) for fit in fits)
    assert one == pytest.approx(other, rel=0.02)


def test_a_model_shows_only_itself():
    model = ps.composite(ps.Losses(CLAIMS, censored=CLAIMS > 4), "gamma", "gpd")
    nodes = pm.model_graph.ModelGraph(model).make_compute_graph()
    assert {"loss_upper", "threshold"} < nodes["loss"] and nodes["loss_amount"] == {"loss"}
    copied = pm.model_graph.ModelGraph(pm.do(model, {"threshold": 3.0})).make_compute_graph()
    for text in (model.str_repr(), model._repr_latex_(), str(nodes), str(copied)):
        assert not any(word in text for word in ("blueprint", "record", "Unknown"))
    with pm.Model() as own:
        ps.Spliced("y", pm.Gamma.dist(2, 1), ps.Lomax.dist(3, 4), 5, weight=pm.Uniform("w"))
    assert own.str_repr().endswith("Lomax(3, 4), 5, w)")


def test_arviz_scores_a_zoos_members_and_pymc_takes_their_models(tmp_path):
    zoo = ps.fit_zoo(CLAIMS, ["weibull", "lognormal"], draws=200, cores=1, **QUIET)
    assert az.compare({name: zoo[name] for name in zoo}).index[0] == "weibull"
    fit, again = zoo["weibull"], zoo["weibull"]
    shape, scale = (fit.posterior[f"body_{n}"].to_numpy()[..., None] for n in ("shape", "scale"))
    expected = stats.weibull_min(shape, scale=scale).logpdf(CLAIMS)
    np.testing.assert_allclose(fit.log_likelihood["loss"], expected)
    options = {"progressbar": False, "compile_kwargs": SMC["compile_kwargs"]}
    pm.compute_log_likelihood(again, model=zoo.model("weibull"), **options)
    np.testing.assert_allclose(again.log_likelihood["loss"], expected)
    ps.save(fit, tmp_path / "fit.nc")
    assert "log_likelihood" not in groups_of(ps.load(tmp_path / "fit.nc"))


@pytest.mark.parametrize("fault", ["R-hat", "effective sample size", "diverged 7"])
def test_a_figure_checks_the_chains_of_any_sampler(fault):
    groups = groups_of(ps.sample(exponential(CLAIMS), 300, **QUIET))
    groups["sample_stats"] = xr.Dataset(
        {"diverging": (("chain", "draw"), np.zeros((4, 300), bool))}
    )
    assert "warning" not in ps.value_at_risk(make_fit(groups), 0.5).attrs
    rate = groups["posterior"]["body_rate"].to_numpy()
    if fault == "R-hat":
        rate[0] *= 1.2
    elif fault == "diverged 7":
        groups["sample_stats"]["diverging"][0, :7] = True
    else:
        rate[:] = np.repeat(rate[:, :10], 30, axis=1)
    with pytest.warns(ps.FitWarning, match=fault):
        assert fault in ps.value_at_risk(make_fit(groups), 0.5).attrs["warning"]


def test_a_fit_that_lacks_a_variable_says_which():
    groups = groups_of(ps.sample(ps.single(CLAIMS, "weibull"), 100, **QUIET))
    groups["posterior"] = groups["posterior"].drop_vars("body_scale")
    with pytest.raises(ps.InputError, match="no draws of body_scale"):
        ps.value_at_risk(make_fit(groups), 0.5)


@pytest.mark.parametrize("kept", [slice(0, None, 2), slice(5, None)])
def test_evidences_that_a_selection_of_draws_has_cut_are_refused(kept):
    ragged = np.empty((1, 2), dtype=object)
    ragged[0] = [[np.nan, -10.2], [np.nan, np.nan, -10.0]]
    groups = {
        "posterior": xr.Dataset({"x": (("chain", "draw"), np.zeros((2, 10)))}),
        "sample_stats": xr.Dataset({EVIDENCE: (("chain", "draw"), ragged[:, kept])}),
    }
    with pytest.raises(ps.InputError, match="pass the whole fit"):
        ps.log_evidence(make_fit(groups))


@pytest.mark.parametrize(("join", "wanted"), [("simple", True), ("continuous", False)])
def test_pymc_gives_the_threshold_step_only_a_threshold_that_jumps(join, wanted):
    with pm.Model() as own:
        threshold = pm.math.exp(pm.Normal("log_threshold"))
        body, tail = pm.Exponential.dist(pm.HalfNormal("a")), pm.Pareto.dist(2, threshold)
        ps.Spliced("y", body, tail, threshold, join=join, observed=CLAIMS)
    for model in (own, ps.composite(CLAIMS, "exponential", "pareto", join)):
        given = assign_step_methods(model)[1].get(ps.ThresholdStep, [])
        assert ["threshold" in variable.name for variable in given] == [True] * wanted


def test_the_threshold_step_gives_the_posterior_that_quadrature_gives():
    claims = np.concatenate([CLAIMS[:30], 4 + OTHERS[:8]])
    with pm.Model() as model:
        threshold, weight = pm.Uniform("threshold", 0.5, 6), pm.Uniform("weight")
        body, tail = pm.Exponential.dist(0.5), pm.Pareto.dist(2, threshold)
        ps.Spliced("y", body, tail, threshold, weight=weight, observed=claims)
    step, point, draws = ps.ThresholdStep(model=model, rng=1), model.initial_point(), []
    step._make_pilot()
    # The pilot must not matter, so it is spoilt.
    step._proposal = step._proposal.widened(1.5)
    step._proposal.centres[:] += 0.4
    for _ in range(1000):
        point, _ = step.step(point)
        draws.append(0.5 + 5.5 * stats.logistic.cdf(point["threshold_interval__"]))
    grid = np.linspace(0.5, 6, 5000)[:, None]
    is_body, first = claims < grid, stats.expon(scale=2)
    sides = first.logpdf(claims) - first.logcdf(grid), stats.pareto(2, scale=grid).logpdf(claims)
    count = is_body.sum(axis=1)
    log_density = np.where(is_body, *sides).sum(axis=1) + gammaln(count + 1) + gammaln(39 - count)
    cdf = np.cumsum(np.exp(log_density - log_density.max()))
    assert stats.kstest(draws, lambda t: np.interp(t, grid[:, 0], cdf / cdf[-1])).statistic < 0.06


@pytest.mark.parametrize("fixed", [{}, {"xi": np.full(3, 0.1)}, {"xi_k": 2}])
def test_pymc_gives_reversible_jump_what_it_can_move_and_nuts_its_options(fixed):
    model = ps.hierarchical_gpd(1 + CLAIMS, np.arange(120) % 3, 1, 10)
    model = pm.do(model, fixed) if fixed else model
    options = {"compile_kwargs": SMC["compile_kwargs"]}
    options["step_kwargs"] = {"nuts": {"target_accept": 0.93}}
    step = instantiate_steppers(model, *assign_step_methods(model), **options)
    steps = flatten_steps(CompoundStep(np.atleast_1d(step)))
    moved = [variable.name for each in steps for variable in each.vars]
    assert sorted(moved) == sorted(variable.name for variable in model.value_vars)
    assert isinstance(step, ps.ReversibleJump) == (not fixed)
    assert [s.target_accept for s in steps if isinstance(s, pm.NUTS)] == [0.93] * len(fixed)


def test_new_claims_of_a_hierarchy_keep_their_groups_and_need_their_counts():
    model = ps.hierarchical_gpd(1 + CLAIMS, np.arange(120) % 3, 1, 10, "none")
    amount, group = np.array([9.0, 2.0, 5.0, 3.0]), np.array([2, 0, 2, 1], np.int32)

    def blueprint():
        prior = pm.sample_prior_predictive(1, model=model, var_names=["xi"], random_seed=1)
        return blueprint_of(groups_of(prior))

    pm.set_data({"loss_amount": amount, "claim_group": group}, model=model)
    with pytest.raises(ps.InputError, match="Set claims_in_group"):
        blueprint()
    pm.set_data({"claims_in_group": np.array([1, 1, 2])}, model=model)
    by_group = blueprint().losses_by_law().values()
    assert [losses.amount.tolist() for losses in by_group] == [[2], [3], [5, 9]]
