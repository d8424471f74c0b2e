"""Turn what experts say into the shapes and scales of gamma or inverse-gamma components."""

import math
from collections.abc import Mapping

import numpy as np
from scipy import optimize

from pymc_splice.doubts import warn
from pymc_splice.errors import InputError, positive_number
from pymc_splice.families.family import Family
from pymc_splice.families.ops import quietly

# Shapes between which quantiles can be matched without overflow or loss of digits.
_LOG_SHAPES = np.linspace(math.log(0.01), math.log(1e8), 47)
_LARGEST_MISS = 0.1

# With the mixture's mean fixed, its variance is least where each component's second moment
# rises equally fast with that component's mean.


def scales_for_mean(
    mean: float, shapes: np.ndarray, weights: np.ndarray, *, inverse: bool
) -> np.ndarray:
    """The scales of the mixture with this mean and the least variance."""
    if inverse and shapes.min() <= 2:
        raise InputError(
            f"The elicitation has no solution: an inverse-gamma shape of {shapes.min():g} has an "
            "infinite variance, so there is none to minimise. Give shapes above 2."
        )
    means = (shapes - 2) / (shapes - 1) if inverse else shapes / (shapes + 1)
    means = means * mean / (weights @ means)
    return means * (shapes - 1) if inverse else means / shapes


def shapes_for_mean(
    mean: float, scales: np.ndarray, weights: np.ndarray, *, inverse: bool
) -> np.ndarray:
    """The shapes of the mixture with this mean and the least variance."""
    average = weights @ scales
    if not inverse:
        if mean <= (least := (scales.max() - average) / 2):
            raise InputError(
                f"The elicitation has no solution: with a mean of {mean:g}, the variance is least "
                f"when the component of scale {scales.max():g} has no positive shape. Give a mean "
                f"above {least:g}, or scales that are closer together."
            )
        return (mean + (average - scales) / 2) / scales
    if mean >= average * (1 - 1e-12):
        raise InputError(
            f"The elicitation has no solution: a mean of {mean:g} needs a shape of 2 or less, "
            f"whose variance is infinite. Give a mean below {average:g}, or larger scales."
        )

    def means(log_rise: float) -> np.ndarray:
        return -scales * np.expm1(-np.log1p(math.exp(log_rise) * mean / scales) / 2)

    log_rise = optimize.brentq(lambda r: weights @ means(r) / mean - 1, 0.0, 200.0, xtol=1e-14)
    return 1 + scales / means(log_rise)


@quietly
def match_quantiles(family: type[Family], quantiles: Mapping[float, float]) -> tuple[float, float]:
    """The shape and scale that meet two quantiles, or come nearest to more, in logs."""
    probabilities, values = _checked(quantiles)

    def log_scales(log_shape: float) -> np.ndarray:
        return np.log(values / family(math.exp(log_shape), 1.0).quantile(probabilities))

    def misses(log_shape: float) -> np.ndarray:
        each = log_scales(log_shape)
        return each - each.mean()

    costs = np.nan_to_num([np.sum(misses(s) ** 2) for s in _LOG_SHAPES], nan=np.inf, posinf=np.inf)
    best = int(costs.argmin())
    if best in (0, len(costs) - 1) or np.isinf(costs[best - 1]):
        spread = "close together" if best == len(costs) - 1 else "far apart"
        raise InputError(
            f"The elicitation has no solution: the quantiles {dict(quantiles)} are too {spread} "
            f"for any {family.name} law. Check the values."
        )
    (log_shape,) = optimize.least_squares(
        lambda s: misses(s[0]), [_LOG_SHAPES[best]], method="lm", xtol=1e-14, ftol=1e-14
    ).x
    if (miss := math.expm1(np.abs(misses(log_shape)).max())) > _LARGEST_MISS:
        warn(
            f"The nearest {family.name} law misses one of the quantiles {dict(quantiles)} by "
            f"{miss:.0%}. Try the other family, or give two quantiles, which are met exactly."
        )
    return math.exp(log_shape), math.exp(log_scales(log_shape).mean())


def _checked(quantiles: Mapping[float, float]) -> tuple[np.ndarray, np.ndarray]:
    if not isinstance(quantiles, Mapping) or len(quantiles) < 2:
        raise InputError(
            "Each expert needs at least two quantiles, as a dict from probability to value such "
            f"as {{0.05: 2, 0.95: 10}}, not {quantiles!r}."
        )
    pairs = sorted(
        (positive_number("A quantile's probability", p), positive_number("A quantile", value))
        for p, value in quantiles.items()
    )
    probabilities, values = np.transpose(pairs)
    if probabilities[-1] >= 1:
        raise InputError(
            f"A quantile's probability must be below 1, not {probabilities[-1]:g}. "
            "Give a dict from probability to value, such as {0.05: 2, 0.95: 10}."
        )
    if np.any(np.diff(values) <= 0):
        raise InputError(
            f"The elicitation has no solution: the quantiles {dict(quantiles)} do not rise with "
            "their probabilities. Put the values in rising order."
        )
    return probabilities, values
