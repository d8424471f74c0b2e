import numpy as np
import pytest
from scipy import stats

from pymc_splice.families.conditioned import Conditioned
from pymc_splice.families.family import Role
from pymc_splice.families.light import ExponentialLaw, GammaLaw, WeibullLaw
from pymc_splice.families.point_masses import WithPointMasses
from pymc_splice.families.structure import Structure, all_structures

STRUCTURES = all_structures()
THRESHOLD = 1.7
NODES, WEIGHTS = np.polynomial.legendre.leggauss(24)


def some_law(structure, truncation=(None, None), seed=0):
    rng = np.random.default_rng(seed)
    values = {name: rng.uniform(0.8, 2.2) for name in structure.roles}
    values |= {n: 0.4 for n, role in structure.roles.items() if role is Role.SIGNED_SHAPE}
    return structure.law({**values, "weight": 0.63, "threshold": THRESHOLD}, truncation)


def integral_of_density(law, low, high):
    edges = np.linspace(np.log(low), np.log(high), 150)
    half = np.diff(edges)[:, None] / 2
    x = np.exp(edges[:-1, None] + half * (1 + NODES))
    return np.sum(np.exp(law.log_density(x)) * x * half * WEIGHTS)


def test_the_zoo_has_375_models():
    joins = [s.join.name if s.join else "single" for s in STRUCTURES.values()]
    assert {join: joins.count(join) for join in joins} == {
        "single": 12,
        "discontinuous": 120,
        "simple": 120,
        "continuous": 120,
        "smooth": 3,
    }


@pytest.mark.parametrize("truncation", [(None, None), (0.6, None), (0.6, 9.0)])
def test_every_density_integrates_to_one_and_to_its_cdf(truncation):
    low, high = truncation[0] or 1e-18, truncation[1] or 1e18
    for name, structure in STRUCTURES.items():
        law = some_law(structure, truncation)
        parts = [
            integral_of_density(law, *ends) for ends in [(low, 1), (1, 1.7), (1.7, 4), (4, high)]
        ]
        assert sum(parts) == pytest.approx(1, abs=1e-9), name
        below, x = np.cumsum(parts)[:-1], np.array([1, 1.7, 4])
        np.testing.assert_allclose(np.exp(law.log_cdf(x)), below, atol=1e-9, err_msg=name)
        np.testing.assert_allclose(np.exp(law.log_survival(x)), 1 - below, atol=1e-9, err_msg=name)


@pytest.mark.parametrize("truncation", [(None, None), (0.6, 9.0)])
def test_every_quantile_and_draw_agrees_with_its_cdf(truncation):
    levels = np.array([1e-5, 0.05, 0.4, 0.63, 0.9, 1 - 1e-5])
    rng = np.random.default_rng(2)
    for name, structure in STRUCTURES.items():
        law = some_law(structure, truncation)
        x = law.quantile(levels)
        np.testing.assert_allclose(law.log_cdf(x), np.log(levels), rtol=1e-7, err_msg=name)
        np.testing.assert_allclose(law.log_survival(x), np.log1p(-levels), rtol=1e-7, err_msg=name)
        uniform = np.exp(law.log_cdf(law.draw(rng, 400)))
        assert stats.kstest(uniform, "uniform", method="asymp").pvalue > 1e-5, name


def test_continuous_and_smooth_joins_have_no_jump_at_the_threshold():
    for name, structure in STRUCTURES.items():
        if structure.join and structure.join.couples_sides:
            sides = some_law(structure, (0.6, 9.0)).log_density(THRESHOLD + np.array([-1e-12, 0]))
            assert sides[0] == pytest.approx(sides[1], abs=1e-9), name


@pytest.mark.parametrize("body", ["gamma", "weibull", "lognormal"])
def test_the_smooth_join_has_no_kink_where_the_continuous_one_has(body):
    def kink(join):
        law = some_law(Structure.composite(body, "pareto", join))
        return np.diff(law.log_density(THRESHOLD + np.array([-1e-6, 0, 1e-6])), 2)[0] / 1e-6

    assert abs(kink("smooth")) < 1e-4 < 0.1 < abs(kink("continuous"))


def test_the_simple_join_leaves_the_truncated_body_as_it_is():
    values = {"body_shape": 2.0, "body_scale": 1.5, "tail_alpha": 1.2, "threshold": THRESHOLD}
    law = Structure.named("gamma-pareto-simple").law(values, (0.6, None))
    body = stats.gamma(2.0, scale=1.5)
    assert law.log_density(1.0) == pytest.approx(body.logpdf(1.0) - body.logsf(0.6))


def test_a_tail_far_past_its_scale_keeps_its_digits():
    tail = Conditioned(GammaLaw(1.0, 1e-3), 5.0, None)  # S(5) = exp(-5000)
    assert tail.log_survival(5.002) == pytest.approx(-2.0, abs=1e-8)
    assert tail.quantile(0.5) == pytest.approx(5 + 1e-3 * np.log(2), abs=1e-11)


def test_a_tail_that_has_lost_every_digit_has_no_density():
    assert Conditioned(WeibullLaw(12.0, 0.1), 2.0, None).log_density(2.0) == -np.inf


def test_point_masses_take_their_share_of_the_cdf_and_the_quantile():
    law = WithPointMasses(ExponentialLaw(1.0), np.array([1.0, 2.0]), np.array([0.2, 0.1]))
    x = np.array([0.5, 1.0, 1.5, 2.0, 30.0])
    survival = 0.7 * np.exp(-x) + 0.2 * (x < 1) + 0.1 * (x < 2)
    np.testing.assert_allclose(np.exp(law.log_survival(x)), survival)
    inside_steps = survival + np.array([0, 0.1, 0, 0.05, 0])
    np.testing.assert_allclose(law.invert(np.log1p(-inside_steps), np.log(inside_steps)), x)
