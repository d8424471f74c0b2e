import mpmath as mp
import numpy as np
import pytest
from scipy import special

from pymc_splice.families.ops import NUMPY, quietly
from pymc_splice.families.registry import FAMILIES
from pymc_splice.families.special import log_gammainc
from pymc_splice.samplers.fused.ops import SYMBOLS
from pymc_splice.samplers.fused.program import Program
from pymc_splice.samplers.fused.symbols import Tape

EDGES = [0.0, 5e-324, 1e-310, 1e-17, 1.0, 709.7, 709.9, 745.0, 746.0, 1.7e308, np.inf, np.nan]


@quietly
def fused(formula, *arrays):
    tape = Tape()
    symbols = [tape.whole(lambda _, array=array: array) for array in arrays]
    return Program(formula(*symbols))(None, np.broadcast(*arrays).shape)


@pytest.mark.parametrize("function", [np.exp, np.expm1, np.log, np.log1p, np.sqrt, abs])
def test_elementary_functions_equal_numpys_to_the_last_digits_and_at_every_edge(function):
    sizes = np.concatenate([EDGES, np.geomspace(1e-300, 1e300, 1999), np.linspace(0, 40, 2001)])
    x = np.concatenate([sizes, -sizes, -1 + np.geomspace(1e-16, 1, 50)])
    np.testing.assert_allclose(fused(function, x), quietly(function)(x), rtol=1e-15, atol=1e-323)


@pytest.mark.parametrize(
    "formula",
    [
        np.minimum,
        np.maximum,
        np.power,
        lambda a, b: (2 - a) / b**2,
        lambda a, b: ~(a < b) & (a != 1) | np.isnan(b),
        lambda a, b: np.where(np.isfinite(a) | (a >= b), -a, b == 0),
    ],
)
def test_arithmetic_and_logic_treat_nan_and_infinity_as_numpy_does(formula):
    a, b = np.meshgrid(EDGES, [*EDGES, -np.inf, -1.0])
    np.testing.assert_array_equal(fused(formula, a, b), quietly(formula)(a, b).astype(float))


def test_a_costly_function_sees_only_the_elements_of_its_branch():
    seen = []

    def costly(x):
        seen.append(x.copy())
        return special.gammaln(x)

    def formula(x):
        def if_positive(x):
            return SYMBOLS.branch(x > 2, lambda x: x.tape.elementwise(costly, x), np.log, x)

        return SYMBOLS.branch(x > 0, if_positive, np.exp, x)

    x = np.linspace(-3, 3, 1000)
    expected = np.where(x > 2, special.gammaln(x), np.where(x > 0, np.log(abs(x)), np.exp(x)))
    np.testing.assert_allclose(fused(formula, x), expected, rtol=1e-14)
    np.testing.assert_array_equal(*seen, x[x > 2])


def test_a_value_first_made_inside_a_branch_is_right_outside_it_too():
    def formula(x):
        return SYMBOLS.branch(x > 2, np.exp, np.negative, x) + np.exp(x)

    x = np.linspace(-3, 3, 1000)
    np.testing.assert_allclose(fused(formula, x), np.where(x > 2, np.exp(x), -x) + np.exp(x))


def test_a_formula_that_asks_if_is_refused():
    with pytest.raises(TypeError, match=r"ops\.where"):
        fused(lambda x: x if x > 0 else -x, np.ones(3))


@pytest.mark.parametrize("upper", [False, True])
def test_the_quick_incomplete_gamma_function_matches_mpmath(upper):
    shapes = np.array([1e-3, 0.0051, 0.1, 0.9, 1.0, 2.5, 17.0, 99.9, 400.0])[:, None]
    x = np.hstack([shapes * [1e-30, 0.01, 0.8, 1, 1.3, 4], np.add(shapes, [1.499, 1.501, 30, 1e5])])

    def exact(a, x):
        ends = ((x, mp.inf), (0, x))[:: 1 if upper else -1]
        wanted, other = (mp.gammainc(a, *pair, regularized=True) for pair in ends)
        return float(mp.log(wanted) if wanted < 0.5 else mp.log1p(-other))

    found = fused(lambda a, x: log_gammainc(SYMBOLS, a, np.log(x), upper=upper), shapes, x)
    np.testing.assert_allclose(found, np.vectorize(exact)(shapes, x), rtol=2e-12)


@pytest.mark.parametrize("family", FAMILIES.values(), ids=FAMILIES)
@pytest.mark.parametrize("method", ["log_density", "log_cdf", "log_survival"])
def test_every_family_gives_the_same_values_fused_far_into_its_tails(family, method):
    rng = np.random.default_rng(0)
    x = np.concatenate([[0.0, np.inf], np.exp(rng.normal(0, 6, 3000))])
    values = np.exp(rng.normal(0, 3, (len(family.parameters), len(x))))

    def formula(ops):
        return lambda x, *values: getattr(family(*values, start=0.5, ops=ops), method)(x)

    found, expected = fused(formula(SYMBOLS), x, *values), formula(NUMPY)(x, *values)
    np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-12)
