import arviz as az
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pymc_splice import FitWarning, InputError
from pymc_splice.core.fitted import Fitted
from pymc_splice.core.sampling import sample
from pymc_splice.core.saving import load, save
from pymc_splice.models.groups.blueprint import POOLINGS
from pymc_splice.models.groups.clusters import cluster_partitions, co_clustering
from pymc_splice.models.groups.factory import hierarchical_gpd
from pymc_splice.scoring.comparison import compare

pytestmark = pytest.mark.filterwarnings("ignore::pymc_splice.FitWarning")
QUICK = {"draws": 100, "tune": 100, "sweeps": 3, "random_seed": 1}


def claims(xi, size, seed=0):
    group = np.repeat(list("abcdef")[: len(xi)], size)
    rng = np.random.default_rng(seed)
    return 2.5 + stats.genpareto.rvs(np.repeat(xi, size), scale=2, random_state=rng), group


@pytest.fixture(scope="module")
def fits():
    amount, group = claims([0.1, 0.1, 1.3, 1.3], 150)
    models = {p: hierarchical_gpd(amount, group, 2.5, 150, p, delta={"xi": 0.3}) for p in POOLINGS}
    return {p: sample(model, particles=320, **QUICK) for p, model in models.items()}


def test_two_clusters_of_xi_are_found(fits):
    assert cluster_partitions(fits["mixture"], "xi")["partition"][0] == (("a", "b"), ("c", "d"))
    together = co_clustering(fits["mixture"], "xi")
    assert together.loc["a", "b"] > 0.7
    assert together.loc["a", "c"] < 0.1


def test_compare_ranks_the_four_poolings(fits):
    table = compare(fits)
    assert table.index[0] == "mixture"
    assert table.index[-1] == "complete"
    assert (table["log_evidence_se"] > 0).all()


def test_fits_at_different_thresholds_are_not_compared(fits):
    amount, group = claims([0.1, 0.1, 1.3, 1.3], 150)
    other = sample(hierarchical_gpd(amount, group, 3, 150, "complete"), particles=160, **QUICK)
    with pytest.raises(InputError, match="different data"):
        compare({"a": fits["complete"], "b": other})


@pytest.mark.parametrize("pooling", POOLINGS)
def test_a_fit_holds_the_variables_of_its_model_by_label(fits, pooling):
    posterior = fits[pooling].posterior
    model = Fitted.of(fits[pooling]).blueprint.build_model()
    assert set(posterior.data_vars) == {v.name for v in model.free_RVs + model.deterministics}
    for name in ("mu", "psi", "xi"):
        assert posterior[name].dims == ("chain", "draw", "group")
    assert posterior["group"].values.tolist() == list("abcd")


def test_a_saved_fit_gives_the_same_partitions_and_evidence(fits, tmp_path):
    save(fits["mixture"], tmp_path / "fit.nc")
    loaded = load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(cluster_partitions(loaded), cluster_partitions(fits["mixture"]))
    assert Fitted.of(loaded).evidence == Fitted.of(fits["mixture"]).evidence


def test_the_currency_unit_changes_nothing_but_the_unit():
    amount, group = claims([0.2, 0.5, 0.9], 25)
    unit, effort = 1e6, {"sweeps": 3, "tune": 260, "particles": 320}
    one, other = (
        Fitted.of(sample(hierarchical_gpd(amount * c, group, 2.5 * c, 15), random_seed=1, **effort))
        for c in (1, unit)
    )
    for name, power in {"mu": 1, "psi": 1, "xi": 0}.items():
        own = one.pooled()[name]
        gap = np.median(other.pooled()[name], axis=0) / unit**power - np.median(own, axis=0)
        assert np.all(np.abs(gap) < 0.15 * own.std(axis=0))
    in_old_unit = other.evidence.value + len(amount) * np.log(unit)
    error = np.hypot(one.evidence.se, other.evidence.se)
    assert in_old_unit == pytest.approx(one.evidence.value, abs=3.5 * error)


def test_chains_that_have_not_mixed_warn():
    model = hierarchical_gpd(*claims([0.2, 0.5, 0.9], 25), 2.5, 15)
    with pytest.warns(FitWarning, match="have not mixed"):
        fit = sample(model, draws=50, tune=0, sweeps=1, particles=0, random_seed=1)
    assert "have not mixed" in fit.sample_stats.attrs["warning"]


def test_claims_tied_at_a_limit_warn():
    amount, group = claims([0.5, 0.5, 0.5], 25)
    amount[group == "a"] = np.minimum(amount[group == "a"], 3.5)
    with pytest.warns(FitWarning, match="largest claims of group 'a' are tied"):
        sample(hierarchical_gpd(amount, group, 2.5, 15, "none"), particles=0, **QUICK)


def test_an_unknown_option_is_refused():
    with pytest.raises(InputError, match="Did you mean 'sweeps'"):
        sample(hierarchical_gpd(*claims([0.2, 0.5], 5), 2.5, 15), sweep=3)


@pytest.mark.slow
def test_australian_catastrophes_mix_at_default_settings(shared_file):
    events = pd.read_csv(shared_file("data/australian-catastrophes.csv"))
    model = hierarchical_gpd(events["loss"], events["peril"], threshold=50, years=48)
    fit = sample(model, random_seed=1, particles=0)
    names = ["mu", "psi", "xi"]
    r_hat, ess = az.rhat(fit, var_names=names), az.ess(fit, var_names=names)
    assert all(r_hat[name].max() < 1.01 and ess[name].min() > 400 for name in names)
    assert fit.sample_stats.attrs["warning"] == ""
    assert 0.02 < fit.sample_stats["split_accept_rate"].mean() < 0.5
