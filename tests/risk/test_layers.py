import itertools

import numpy as np
import pytest
from scipy import integrate

from pymc_splice.families.conditioned import Conditioned
from pymc_splice.families.heavy import BurrLaw, GeneralizedParetoLaw, LomaxLaw, ParetoLaw
from pymc_splice.families.joins import JOINS
from pymc_splice.families.law import Law
from pymc_splice.families.light import ExponentialLaw, LognormalLaw, WeibullLaw
from pymc_splice.families.point_masses import WithPointMasses
from pymc_splice.families.registry import FAMILIES
from pymc_splice.families.spliced import SplicedLaw
from pymc_splice.models.erlang.law import MixedErlangLaw
from pymc_splice.risk.layers import layer_cost, mean_beyond

every_family = pytest.mark.parametrize("name", FAMILIES)


def area(law, retention, limit, breaks=()):
    """The integral of the survival function by QUADPACK, in the log of the excess."""
    top = np.log(min(limit, 1e200))
    knots = np.array([*law.quantile(np.array([1e-6, 0.1, 0.5, 0.9, 1 - 1e-6])), *breaks])
    knots = np.log(knots[knots > retention] - retention)
    edges = np.unique(np.minimum([-70, -5, 5, 30, top, *np.maximum(knots, -70)], top))

    def height(y):
        return np.exp(law.log_survival(retention + np.exp(y)) + y)

    pieces = itertools.pairwise(edges)
    return sum(integrate.quad(height, a, b, epsabs=0, epsrel=1e-8)[0] for a, b in pieces)


def random_law(name, seed, size=None, spread=1.0):
    rng = np.random.default_rng(seed)
    roles = FAMILIES[name].parameters.values()
    normals = [rng.normal(0.3, spread, size) for _ in roles]
    values = [np.exp(z) if role.positive else z / 2 for z, role in zip(normals, roles, strict=True)]
    return FAMILIES[name](*values, start=0.75)


@every_family
def test_a_layer_is_the_area_under_the_survival_curve(name):
    for seed, (retention, limit) in enumerate([(0, 2), (1, 4), (3, 1e4), (2, 1e-9)]):
        law = random_law(name, seed)
        expected = area(law, retention, limit, breaks=[min(law.end, 1e9)])
        assert layer_cost(law, retention, limit) == pytest.approx(expected, rel=1e-7, abs=0)


@every_family
def test_closed_forms_agree_with_the_default_quadrature_for_wild_parameters(name):
    law = random_law(name, 7, size=40, spread=2.0)
    for low, high in [(None, None), (None, 1.5), (1.0, 30.0), (20.0, None), (1e3, 1e7)]:
        closed, numeric = law.log_partial_mean(low, high), Law.log_partial_mean(law, low, high)
        # The quadrature stops at 1e250, short of which a few laws are not yet pure powers.
        seen = (numeric > -300) & ((numeric < 100) | (law.tail_index >= 1))
        assert not np.isnan(closed).any()
        np.testing.assert_allclose(closed[seen], numeric[seen], rtol=0, atol=1e-7)


@pytest.mark.parametrize("name", [name for name in FAMILIES if random_law(name, 0).tail_index])
def test_an_unlimited_layer_is_infinite_just_when_the_tail_index_reaches_one(name):
    law = random_law(name, 3, size=200, spread=2.0)
    cost = layer_cost(law, 0.8, np.inf)
    assert 0 < np.isinf(cost).sum() < 200
    np.testing.assert_array_equal(np.isinf(cost), law.tail_index >= 1)
    np.testing.assert_array_equal(law.has_infinite_mean, law.tail_index >= 1)
    assert np.isfinite(layer_cost(law, 0.8, 1e12)).all()


def test_a_tail_index_of_exactly_one_has_logarithmic_layers_and_no_mean():
    for law in (LomaxLaw(1.0, 1.0), GeneralizedParetoLaw(1.0, 1.0)):
        assert layer_cost(law, 1.0, 8.0) == pytest.approx(np.log(5), rel=1e-9)
        assert layer_cost(law, 1.0, np.inf) == np.inf
    assert layer_cost(ParetoLaw(1.0, start=1.0), 2.0, 8.0) == pytest.approx(np.log(5), rel=1e-12)


def test_a_barely_finite_mean_is_found_by_formula_and_by_quadrature():
    law = LomaxLaw(1.0001, 2.0)
    assert np.exp(law.log_partial_mean(None, None)) == pytest.approx(2e4, rel=1e-9)
    assert np.exp(Law.log_partial_mean(law, None, None)) == pytest.approx(2e4, rel=1e-7)


def test_far_and_thin_layers_do_not_cancel():
    assert layer_cost(ExponentialLaw(1.0), 600.0, np.inf) == pytest.approx(np.exp(-600), 1e-8, 0)
    assert layer_cost(ParetoLaw(2.0, start=1.0), 1e9, 1e-3) == pytest.approx(1e-21, 1e-8, 0)
    assert layer_cost(BurrLaw(0.01, 200.0, 1.0), 1e3, np.inf) == pytest.approx(1e-3, 1e-9, 0)
    assert layer_cost(WeibullLaw(5.0, 1.0), 1e70, 5.0) == 0


@pytest.mark.parametrize("join", ["discontinuous", "simple", "continuous"])
def test_a_truncated_splice_with_tariffs_has_a_finite_mean_that_matches_quadrature(join):
    body, tail = LognormalLaw(0.2, 0.6), LomaxLaw(0.7, 1.0)
    spliced = SplicedLaw(body, tail, 2.0, JOINS[join], 0.7, low=0.5, high=90.0)
    law = WithPointMasses(spliced, [1.0, 6.0], [0.2, 0.05])
    assert not law.has_infinite_mean
    for retention, limit in [(0, np.inf), (1, 5), (6, 500)]:
        expected = area(law, retention, min(limit, 100), breaks=[0.5, 1, 2, 6, 90])
        assert layer_cost(law, retention, limit) == pytest.approx(expected, rel=1e-7)
    numeric = Law.log_partial_mean(law, 0.7, 6.0)
    assert numeric == pytest.approx(law.log_partial_mean(0.7, 6.0), abs=1e-7)


def test_the_tail_mean_at_a_point_mass_counts_only_the_share_of_it_above_the_level():
    law = WithPointMasses(Conditioned(ExponentialLaw(1.0), None, 1.0), [5.0, 9.0], [0.2, 0.05])
    assert mean_beyond(law, law.quantile(0.9), 0.9) == pytest.approx((5 + 9) / 2)


@pytest.mark.parametrize("unit", [1e-6, 1e9])
def test_quadrature_finds_the_mean_of_far_apart_modes_in_any_unit(unit):
    law = MixedErlangLaw(np.log([0.999, 0.001]), np.array([1.0, 5000.0]), unit)
    mean = np.exp(Law.log_partial_mean(law, None, None))
    assert mean == pytest.approx(5.999 * unit, rel=1e-8)
