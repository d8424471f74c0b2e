import numpy as np
import pymc as pm
import pytensor
import pytest
from pymc.sampling.mcmc import assign_step_methods

from pymc_splice import InputError
from pymc_splice.core.sampling import sample
from pymc_splice.models.groups.clusters import cluster_counts, cluster_partitions, co_clustering
from pymc_splice.models.groups.distribution import clustered_normal
from pymc_splice.models.groups.factory import hierarchical_gpd
from pymc_splice.models.groups.step import ReversibleJump

QUIET = {"progressbar": False, "compute_convergence_checks": False, "random_seed": 1}


@pytest.fixture(autouse=True)
def uncompiled_graphs():
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        yield


def factory_model(pooling="mixture"):
    amount = 2 + np.random.default_rng(0).pareto(2, 60) * np.repeat([1, 1, 4], 20)
    return hierarchical_gpd(amount, np.repeat(list("abc"), 20), 2, 15, pooling)


def own_model():
    with pm.Model(coords={"region": list("abcd")}) as model:
        effect = clustered_normal("effect", centre=1, delta=0.5, dims="region")
        pm.Normal("y", effect, 0.1, observed=[0.1, 0.0, 2.0, 2.1])
    return model


def test_pm_sample_with_the_step_agrees_with_the_tuned_sampler_on_any_number_of_cores():
    with factory_model():
        tuned = sample(draws=500, particles=0, sweeps=10, random_seed=1)
        one, two = (
            pm.sample(300, tune=100, chains=2, cores=cores, step=ReversibleJump(sweeps=10), **QUIET)
            for cores in (1, 2)
        )
    np.testing.assert_array_equal(one.posterior["xi"], two.posterior["xi"])
    assert not np.array_equal(*two.posterior["xi"].values)
    for name in ("mu", "log_psi", "xi", "xi_tau"):
        gap = (two.posterior[name].mean(("chain", "draw"))) - tuned.posterior[name].mean(
            ("chain", "draw")
        )
        assert np.all(abs(gap) < 0.25 * tuned.posterior[name].std(("chain", "draw")))
    np.testing.assert_allclose(co_clustering(two, "psi"), co_clustering(tuned, "psi"), atol=0.1)
    for move in ("split", "merge", "birth", "death", "parameters"):
        assert 0 < two.sample_stats[f"{move}_accept_rate"].mean() < 1


def test_the_step_works_beside_nuts_in_a_model_of_ones_own():
    with own_model():
        fit = pm.sample(60, tune=40, chains=2, cores=2, step=ReversibleJump(), **QUIET)
    assert {"tree_depth", "split_accept_rate"} <= set(fit.sample_stats.data_vars)
    assert cluster_partitions(fit, "effect")["partition"][0] == (("a", "b"), ("c", "d"))
    assert cluster_counts(fit, "effect")["occupied"].idxmax() == 2
    means = fit.posterior["effect"].mean(("chain", "draw"))
    np.testing.assert_allclose(means, [0.1, 0, 2, 2.1], atol=0.06)


def test_pymc_assigns_the_step_once_it_is_listed():
    model = own_model()
    _, chosen = assign_step_methods(model, methods=[ReversibleJump, *pm.step_methods.STEP_METHODS])
    assert [value.name for value in chosen[pm.NUTS]] == ["effect_scaled__"]
    assert set(ReversibleJump(chosen[ReversibleJump], model=model).vars) == set(
        chosen[ReversibleJump]
    )


def test_a_changed_factory_model_keeps_its_likelihood_out_of_the_compiled_moves():
    with factory_model() as model:
        assert "xi_scaled__" in ReversibleJump().var_names
        pm.Potential("light", -model["xi"].sum())
        assert "xi_scaled__" not in ReversibleJump().var_names


def test_a_model_in_which_the_gibbs_moves_would_be_wrong_is_refused():
    with own_model() as model:
        pm.Normal("extra", model["effect_means"][0], observed=1.0)
        with pytest.raises(InputError, match="extra depends on effect_means directly"):
            ReversibleJump()
    with factory_model("none"), pytest.raises(InputError, match="nothing for ReversibleJump"):
        ReversibleJump()
