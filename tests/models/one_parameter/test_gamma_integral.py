import itertools

import mpmath as mp
import numpy as np

from pymc_splice.models.one_parameter.gamma_integral import log_gamma_integral


@mp.workdps(60)
def test_integral_is_mpmaths_for_shapes_of_either_sign():
    shapes = [-300.5, -3, -1e-9, 0, 1e-9, 0.4, 0.999, 1, 7.5, 900]
    ends = [(1e-30, 1e-3), (0.5, 0.51), (0.2, 3), (1, 1.1), (5, np.inf), (1200, 1300)]
    shape, low, high = np.array([(a, *pair) for a, pair in itertools.product(shapes, ends)]).T
    expected = [
        float(mp.log(mp.gammainc(a, 0, y) - mp.gammainc(a, 0, x)))
        if a > y
        else float(mp.log(mp.gammainc(a, x) - mp.gammainc(a, y)))
        for a, x, y in zip(shape, low, high, strict=True)
    ]
    found = log_gamma_integral(shape, np.log(low), np.log(high))
    np.testing.assert_allclose(found, expected, rtol=1e-12, atol=1e-11)


def test_integral_from_zero_diverges_without_a_positive_shape():
    found = log_gamma_integral(np.array([-0.5, 0, 0.5]), np.full(3, -np.inf), np.full(3, np.inf))
    np.testing.assert_allclose(found, [np.inf, np.inf, np.log(np.pi) / 2])
