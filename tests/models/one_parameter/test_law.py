import mpmath as mp
import numpy as np
import pytest
from scipy import integrate

from pymc_splice.models.one_parameter.law import (
    EXPONENTIAL_PARETO,
    INVERSE_GAMMA_PARETO,
    ONE_PARAMETER,
)


@mp.workdps(30)
def test_constants_solve_the_papers_equations_to_full_precision():
    rate = mp.findroot(lambda u: u * (mp.exp(-u) - 1) + 1, 1.35)
    form = EXPONENTIAL_PARETO
    expected = [rate, rate - 1, 1 / (2 - mp.exp(-rate))]
    np.testing.assert_allclose(
        [form.rate, form.alpha, 1 - form.weight], np.array(expected, float), rtol=1e-14
    )
    shape = mp.findroot(lambda a: mp.gammainc(a + 1, a) / mp.gamma(a) + a**2 / 2 - a, 0.3)
    k = mp.findroot(lambda k: k**shape * mp.exp(-k) / mp.gamma(shape) - shape + k, 0.14)
    expected = [shape, k, shape - k, 1 / (1 + mp.gammainc(shape, k, regularized=True))]
    form = INVERSE_GAMMA_PARETO
    found = [form.power, form.rate, form.alpha, 1 - form.weight]
    np.testing.assert_allclose(found, np.array(expected, float), rtol=1e-14)
    np.testing.assert_allclose(found[1:], [0.144351, 0.163947, 0.711384], atol=5e-7)


@pytest.mark.parametrize("form", ONE_PARAMETER.values(), ids=ONE_PARAMETER)
def test_density_is_normalised_and_smooth_at_the_threshold(form):
    law = form.law(1.0)
    total = sum(
        integrate.quad(lambda t: np.exp(law.log_density(np.exp(t)) + t), *ends)[0]
        for ends in [(-40, 0), (0, 300)]
    )
    assert total == pytest.approx(1, abs=1e-10)
    below, above = np.diff(law.log_density(np.exp([-1e-6, 0, 1e-6]))) / 1e-6
    assert below == pytest.approx(above, abs=1e-5)
