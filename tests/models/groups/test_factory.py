import numpy as np
import pandas as pd
import pymc as pm
import pytest
from pymc.model.transform.conditioning import remove_value_transforms
from scipy import stats

from pymc_splice import InputError, Losses
from pymc_splice.data.counted import Counted
from pymc_splice.models.groups.blueprint import POOLINGS, HierarchicalBlueprint
from pymc_splice.models.groups.chain import pack_claims
from pymc_splice.models.groups.cluster_prior import (
    ClusterPrior,
    log_occupied_prior,
    log_partition_prior,
)
from pymc_splice.models.groups.exceedances import sort_into_types
from pymc_splice.models.groups.factory import hierarchical_gpd
from pymc_splice.models.groups.priors import gpd_estimate, separate_estimates
from pymc_splice.models.groups.sweeps import log_likelihoods

AMOUNT, GROUP = [3.0, 4.5, 1.0, 6.0, 3.2, 2.0], list("aaabbc")
THRESHOLD, YEARS = {"a": 2.5, "b": 3.0, "c": 2.5}, {"a": 4, "b": 2, "c": 3}
SLOW_GRAPHS = {"mode": "FAST_COMPILE"}


def simulated(unit=1.0):
    xi = np.repeat([0.1, 0.4, 0.7, 1.0], 40)
    amount = 2 + stats.genpareto.rvs(xi, scale=1 + 3 * xi, random_state=1)
    return sort_into_types(amount * unit, np.repeat(range(4), 40), 2 * unit, 15)


@pytest.mark.parametrize(
    ("delta", "within", "between"), [(1.2361, 0.3828, 45.8944), (12.5064, 39.1851, 4698.2347)]
)
def test_rates_match_the_papers_table(delta, within, between):
    prior = ClusterPrior(0.0, delta)
    assert (prior.within_rate, prior.between_rate) == pytest.approx((within, between), rel=2e-4)


def test_partition_priors_are_the_exact_ones():
    exact = {(6,): 0.24621, (5, 1): 0.02231, (3, 2, 1): 0.00290, (2, 2, 2): 0.00194}
    for sizes, probability in exact.items():
        assert np.exp(log_partition_prior(sizes)) == pytest.approx(probability, abs=5e-6)
    assert sum(np.exp(log_occupied_prior(n, 200)) for n in range(1, 201)) == pytest.approx(1)


@pytest.mark.parametrize("xi", [-0.4, 0.0, 0.6, 2.0])
def test_separate_estimate_matches_scipy(xi):
    excess = stats.genpareto.rvs(xi, scale=3, size=80, random_state=2)
    shape, _, scale = stats.genpareto.fit(excess, floc=0)
    assert gpd_estimate(Counted(excess)) == pytest.approx((scale, shape), abs=1e-3)


@pytest.mark.parametrize("excess", [[], [1.0, 5.0], [1.0, 2.0, 3.0], [2.0] * 5])
def test_some_claims_have_no_estimate(excess):
    assert gpd_estimate(Counted(np.array(excess))) is None


def test_priors_come_from_the_midrange_and_a_quantile_of_the_distances():
    data = simulated()
    priors = HierarchicalBlueprint.of(data, delta_quantile=0.25).priors
    for prior, column in zip(priors.values(), separate_estimates(data).T, strict=True):
        distances = np.abs(column - column[:, None])[np.triu_indices(4, 1)]
        assert prior.centre == pytest.approx((column.min() + column.max()) / 2)
        assert prior.delta == pytest.approx(np.quantile(distances, 0.25))


@pytest.mark.parametrize("unit", [1e-6, 1e9])
def test_priors_follow_the_currency_unit(unit):
    old, new = (HierarchicalBlueprint.of(simulated(c)).priors for c in (1, unit))
    assert new["mu"].centre / unit == pytest.approx(old["mu"].centre, rel=1e-5)
    assert new["mu"].delta / unit == pytest.approx(old["mu"].delta, rel=1e-5)
    assert new["log_psi"].centre - np.log(unit) == pytest.approx(old["log_psi"].centre, abs=1e-5)
    for name in ("log_psi", "xi"):
        assert new[name].delta == pytest.approx(old[name].delta, abs=1e-5)


def test_identical_types_do_not_give_a_prior_with_no_width():
    amount = np.tile(2 + stats.genpareto.rvs(0.5, size=30, random_state=1), 3)
    blueprint = HierarchicalBlueprint.of(sort_into_types(amount, np.repeat(range(3), 30), 2, 15))
    assert blueprint.priors["xi"].delta > 0.01
    assert "nearly coincide" in blueprint.notes[0]


@pytest.fixture(scope="module")
def model_logp():
    model = remove_value_transforms(hierarchical_gpd(AMOUNT, GROUP, THRESHOLD, YEARS, "none"))
    return model.compile_logp(vars=model.observed_RVs, **SLOW_GRAPHS)


@pytest.mark.parametrize("xi", [-0.3, -1e-9, 0.0, 1e-12, 0.9e-4, 1.1e-4, 0.8, 3.0])
def test_graph_kernel_and_pointwise_likelihoods_all_match_scipy(model_logp, xi):
    mu, psi = np.array([2.4, 3.1, 1.0]), np.array([1.5, 2.0, 1.2])
    data, expected = sort_into_types(AMOUNT, GROUP, THRESHOLD, YEARS), 0.0
    for at, u in enumerate(data.threshold):
        excess = data.amount[data.owner == at] - u
        rate = -stats.genextreme.logcdf(u, -xi, mu[at], psi[at])
        expected += stats.poisson.logpmf(len(excess), data.years[at] * rate)
        expected += stats.genpareto.logpdf(excess, xi, scale=psi[at] + xi * (u - mu[at])).sum()
    point = {"mu": mu, "log_psi": np.log(psi), "xi": np.full(3, xi)}
    rows = np.transpose(list(point.values())).copy()
    by_kernel = sum(log_likelihoods(pack_claims(data), at, rows[[at]])[0] for at in range(3))
    draw = {name: values[None] for name, values in (point | {"psi": psi}).items()}
    pointwise = HierarchicalBlueprint.of(data).log_likelihood(draw)
    by_claim = sum(values.sum() for values in pointwise.values())
    assert [model_logp(point), by_kernel, by_claim] == pytest.approx([expected] * 3, rel=1e-9)


def test_a_claim_beyond_the_endpoint_is_impossible_but_an_empty_type_may_end_early(model_logp):
    point = {"mu": np.array([2.4, 3.1, -9.0]), "log_psi": np.ones(3), "xi": np.full(3, -0.5)}
    assert np.isfinite(model_logp(point))
    assert model_logp(point | {"log_psi": np.zeros(3)}) == -np.inf


@pytest.mark.parametrize("pooling", POOLINGS)
def test_the_start_survives_pymcs_jitter_and_the_prior_can_be_drawn(pooling):
    model = hierarchical_gpd(AMOUNT, GROUP, THRESHOLD, YEARS, pooling)
    logp, start = model.compile_logp(**SLOW_GRAPHS), model.initial_point()
    rng = np.random.default_rng(0)
    for _ in range(20):
        jitter = {n: rng.choice([-1, 1], v.shape) * 0.999 for n, v in start.items()}
        point = {n: v + jitter[n] if v.dtype.kind == "f" else v for n, v in start.items()}
        assert logp(point) > -1e6
    counts, losses = pm.draw([model["count"], model["loss"]], 30, random_seed=1, **SLOW_GRAPHS)
    assert counts.min() >= 0
    assert np.all(losses >= [2.5, 2.5, 3, 3])


def test_samplers_see_the_same_model_in_any_currency_unit():
    models = [HierarchicalBlueprint.of(simulated(c), "complete").build_model() for c in (1, 1e9)]
    one, other = (model.compile_logp(**SLOW_GRAPHS)(model.initial_point()) for model in models)
    assert other + 160 * np.log(1e9) == pytest.approx(one, abs=1e-2)


def test_types_without_claims_come_from_categories_or_from_the_tables():
    by_category = pd.Categorical(GROUP, categories=list("dcba"))
    assert sort_into_types(AMOUNT, by_category, 2.5, 3).count.tolist() == [0, 0, 2, 2]
    data = sort_into_types(AMOUNT, GROUP, 2.5, pd.Series(YEARS | {"d": 9}))
    assert (data.labels, data.years.tolist()) == (tuple("abcd"), [4, 2, 3, 9])


def test_thresholds_may_be_a_column_and_groups_may_come_with_the_losses():
    column = pd.Series(GROUP).map(THRESHOLD)
    data = sort_into_types(Losses(AMOUNT, group=GROUP), None, column, YEARS)
    assert data.fingerprint == sort_into_types(AMOUNT, GROUP, THRESHOLD, YEARS).fingerprint


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"group": ["a"] * 6}, "one group"),
        ({"group": [*"aaabb", None]}, r"missing group label \(position 5\)"),
        ({"group": [1, 1, np.nan, 2, 2, 2]}, "missing group label"),
        ({"group": [*"aaabb", " "]}, "missing group label"),
        ({"group": [*"aaabb", 1]}, "mix numbers and text"),
        ({"group": list("ab")}, "2 values for 6 claims"),
        ({"threshold": 6.0}, "No claim is above the threshold 6"),
        ({"threshold": {"a": 1, "b": 1}}, "no value for group 'c'"),
        ({"threshold": [1, 1, 2, 1, 1, 1]}, "varies within group 'a'"),
        ({"threshold": [1, 2, 3], "group": list("bbbaac")}, "unclear which"),
        ({"threshold": np.nan}, "threshold must be"),
        ({"years": 0}, "years must be"),
        ({"years": None}, "years of exposure"),
        ({"pooling": "mixtures"}, "Did you mean 'mixture'"),
        ({"delta": 0.3}, "must be a dict"),
        ({"delta": {"xi": -1}}, "delta of xi"),
        ({"delta_quantile": 50}, "between 0 and 1"),
        ({"amount": Losses(AMOUNT, censored=[0, 0, 1, 0, 0, 0])}, "censored"),
        ({"amount": Losses(AMOUNT, truncation=(1, None)), "threshold": 0.5}, "never seen"),
    ],
)
def test_bad_input_is_refused_with_its_cause(change, message):
    arguments = {"amount": AMOUNT, "group": GROUP, "threshold": 2.5, "years": 3} | change
    with pytest.raises(InputError, match=message):
        hierarchical_gpd(**arguments)
