import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import special, stats

import pymc_splice as ps
from pymc_splice.samplers.graph.path import GraphPath

RNG = np.random.default_rng(0)
CLAIMS, GROUP = RNG.lognormal(0, 1, 150), RNG.integers(0, 3, 150)
COVARIATES, COUNTS = RNG.normal(size=(150, 2)), RNG.poisson(3, 150)
POINTS = RNG.normal(0, 0.7, (40, 4))


def regression(z):
    mean = pt.exp(pm.Data("covariates", COVARIATES) @ z[:2])
    pm.Gamma("y", pt.exp(z[2]), 1 / mean, observed=CLAIMS)
    return lambda z: stats.gamma.logpdf(CLAIMS, np.exp(z[2]), scale=np.exp(COVARIATES @ z[:2]))


def groups(z):
    pm.StudentT("y", nu=3, mu=z[GROUP], sigma=pt.exp(z[3]), observed=CLAIMS)
    return lambda z: stats.t.logpdf(CLAIMS, 3, z[GROUP], np.exp(z[3]))


def counts(z):
    pm.Poisson("y", pt.exp(z[0] + z[1] * COVARIATES[:, 0]), observed=COUNTS)
    return lambda z: stats.poisson.logpmf(COUNTS, np.exp(z[0] + z[1] * COVARIATES[:, 0]))


def steep_logit(z):
    """Without PyTensor's stabilising rewrites, these probabilities round to 0 and 1."""
    pm.Bernoulli("y", logit_p=500 * z[0] * CLAIMS, observed=GROUP == 1)
    return lambda z: special.log_expit(500 * z[0] * CLAIMS * np.where(GROUP == 1, 1, -1))


def far_mixture(z):
    pm.NormalMixture("y", [0.25, 0.75], z[:2], 0.1, observed=CLAIMS)
    return lambda z: special.logsumexp(
        stats.norm.logpdf(CLAIMS[:, None], z[:2], 0.1), b=[0.25, 0.75], axis=1
    )


def censored(z):
    pm.Censored("y", pm.Normal.dist(z[0], 2), None, 3, observed=np.minimum(CLAIMS, 3))
    return lambda z: np.where(
        CLAIMS < 3, stats.norm.logpdf(CLAIMS, z[0], 2), stats.norm.logsf(3, z[0], 2)
    )


def sometimes_invalid(z):
    pm.Normal("y", 0, z[0] + 0.01 * CLAIMS, observed=CLAIMS)
    return lambda z: np.nan_to_num(stats.norm.logpdf(CLAIMS, 0, z[0] + 0.01 * CLAIMS), nan=-np.inf)


def potential(z):
    pm.Potential("y", -(pt.abs(z[0] * GROUP // 0.7 + pt.clip(z[1] * CLAIMS, -1, 1)) ** 1.5))
    return lambda z: -(abs(z[0] * GROUP // 0.7 + np.clip(z[1] * CLAIMS, -1, 1)) ** 1.5)


def splice_with_a_moving_threshold(z):
    shape, alpha, threshold = pt.exp(z[0]), pt.exp(z[1]), pt.exp(z[2])
    body, tail = pm.Weibull.dist(shape, 1), pm.Pareto.dist(alpha, threshold)
    ps.Spliced("y", body, tail, threshold, join="simple", observed=CLAIMS)

    def expected(z):
        body, t = stats.weibull_min(np.exp(z[0])), np.exp(z[2])
        in_tail = body.logsf(t) + stats.pareto.logpdf(CLAIMS, np.exp(z[1]), scale=t)
        return np.where(t > CLAIMS, body.logpdf(CLAIMS), in_tail)

    return expected


def splice_with_covariates(z):
    body, tail = pm.Weibull.dist(2, pt.exp(COVARIATES @ z[:2])), pm.Pareto.dist(pt.exp(z[2]), 1.5)
    ps.Spliced("y", body, tail, 1.5, join="simple", observed=CLAIMS)

    def expected(z):
        body = stats.weibull_min(2, scale=np.exp(COVARIATES @ z[:2]))
        in_tail = body.logsf(1.5) + stats.pareto.logpdf(CLAIMS, np.exp(z[2]), scale=1.5)
        return np.where(CLAIMS < 1.5, body.logpdf(CLAIMS), in_tail)

    return expected


def branches_that_ignore_the_data(z):
    """In each branch, the terms are the same for every claim."""
    shape = pt.switch(CLAIMS < 1, 2.5, pt.switch(GROUP == 1, pt.exp(z[0]), 4.0))
    pm.Potential("y", pt.gammaln(shape) * pt.switch(CLAIMS < 1, 3.0, z[1]))
    return lambda z: (
        special.gammaln(np.where(CLAIMS < 1, 2.5, np.where(GROUP == 1, np.exp(z[0]), 4)))
        * np.where(CLAIMS < 1, 3, z[1])
    )


def many_kinds_of_claim(z):
    edges = np.linspace(0.2, 3, 12)
    pm.Potential("y", sum(pt.switch(edge > CLAIMS, z[0], z[1] * CLAIMS) for edge in edges))
    return lambda z: np.where(edges[:, None] > CLAIMS, z[0], z[1] * CLAIMS)


def no_claims(z):
    pm.Normal("y", z[0], 2, observed=np.zeros(0))
    return lambda z: np.zeros(0)


@pytest.mark.parametrize(
    "observe",
    [
        regression,
        groups,
        counts,
        steep_logit,
        far_mixture,
        censored,
        sometimes_invalid,
        potential,
        splice_with_a_moving_threshold,
        splice_with_covariates,
        branches_that_ignore_the_data,
        many_kinds_of_claim,
        no_claims,
    ],
)
def test_a_users_model_runs_uncompiled_and_gives_scipys_likelihood(observe, monkeypatch):
    monkeypatch.delattr(GraphPath, "_compiled")
    with pm.Model() as model:
        expected = observe(pm.Normal("z", shape=4))
    log_prior, log_likelihood = GraphPath(model).evaluate(POINTS)
    np.testing.assert_allclose(log_prior, stats.norm.logpdf(POINTS).sum(axis=1))
    np.testing.assert_allclose(log_likelihood, [expected(z).sum() for z in POINTS], rtol=1e-7)


def test_a_graph_with_a_matrix_solve_is_compiled_instead():
    with pm.Model() as model:
        z = pm.Normal("z", shape=4)
        pm.MvNormal("y", z[:2], pt.eye(2) * pt.exp(z[2]) + 0.5, observed=COVARIATES)
    laws = [stats.multivariate_normal(z[:2], np.eye(2) * np.exp(z[2]) + 0.5) for z in POINTS]
    expected = [law.logpdf(COVARIATES).sum() for law in laws]
    np.testing.assert_allclose(GraphPath(model).evaluate(POINTS)[1], expected, rtol=1e-7)


def test_every_draw_reaches_the_posterior_with_its_deterministics_on_any_number_of_cores():
    with pm.Model(coords={"kind": ["a", "b", "c"]}) as model:
        share, count = pm.Dirichlet("share", np.ones(3), dims="kind"), pm.Poisson("count", 4)
        pm.Deterministic("expected", share * count, dims="kind")
        pm.Deterministic("constant", pt.as_tensor(2.0))
        pm.Categorical("y", share, observed=GROUP)
    # Numba takes a minute to compile this graph. The test above covers that path.
    options = {"random_seed": 1, "progressbar": False, "compile_kwargs": {"mode": "FAST_COMPILE"}}
    one, two = (ps.sample(model, 400, chains=2, cores=n, **options).posterior for n in (1, 2))
    assert one["count"].shape == (2, 400)
    assert one["count"].dtype.kind == "i"
    assert (one["constant"] == 2).all()
    np.testing.assert_array_equal(one["share"], two["share"])
    np.testing.assert_allclose(one["expected"], one["share"] * one["count"])
    exact = (np.bincount(GROUP) + 1) / 153
    np.testing.assert_allclose(one["share"].mean(["chain", "draw"]), exact, atol=0.01)
