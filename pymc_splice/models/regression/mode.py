"""The posterior's mode, with each group's spread at its most probable value."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from pymc_splice.errors import InputError
from pymc_splice.models.regression.layout import GROUP_SD, PART_SD, Layout
from pymc_splice.models.regression.likelihood import Likelihood, Quadratic

_MOST_STEPS = 40
# Newton's method stops when it expects to gain less than this in log density.
_CLOSE = 0.02


@dataclass(frozen=True, eq=False)
class Mode:
    point: np.ndarray
    log_spread: np.ndarray
    log_density: float
    quadratic: Quadratic


def concave(quadratic: Quadratic) -> Quadratic:
    """Where the data say little, the observed curvature can have the wrong sign."""
    sizes, axes = linalg.eigh(quadratic.curvature)
    return quadratic._replace(curvature=(axes * abs(sizes)) @ axes.T)


def normal_posterior(
    layout: Layout, quadratic: Quadratic, log_spread: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Its mean, and the lower Cholesky factor of its precision."""
    precision = layout.prior_precision(log_spread)
    root = linalg.cholesky(quadratic.curvature + np.diag(precision), lower=True, check_finite=False)
    pull = quadratic.slope - precision * (quadratic.centre - layout.prior_mean)
    return quadratic.centre + linalg.cho_solve((root, True), pull, check_finite=False), root


def climb(likelihood: Likelihood, point: np.ndarray, log_spread: np.ndarray) -> Mode:
    """Newton's method at fixed spreads, with steps that are halved until they gain."""
    layout, scalars = likelihood.layout, len(likelihood.scalars)
    precision = layout.prior_precision(log_spread)

    def log_density(point: np.ndarray) -> float:
        return likelihood(point[None])[0] - precision @ (point - layout.prior_mean) ** 2 / 2

    # A tail with an end may leave a claim out. The prior mean's tail has no end.
    for weight in (0.0, 0.3, 0.6, 1.0):
        start = point + weight * (layout.prior_mean - point)
        if np.isfinite(height := log_density(start)):
            break
    else:
        raise InputError(
            f"A {layout.splice.body.name} body with a {layout.splice.tail.name} tail gives some "
            "claims no probability. Check the offset, or choose other families."
        )
    point = start
    for _ in range(_MOST_STEPS):
        quadratic = concave(likelihood.expand(point[None]))
        target, root = normal_posterior(layout, quadratic, log_spread)
        step = target - point
        gain = np.sum((step @ root) ** 2) / 2
        step /= max(1.0, abs(step[:scalars]).max())
        for _ in range(20):
            if (reached := log_density(point + step)) > height:
                point, height = point + step, reached
                break
            step /= 2
        else:
            break
        if gain < _CLOSE * max(1, layout.size):
            break
    return Mode(point, log_spread, height, quadratic)


def likeliest_spreads(layout: Layout, quadratic: Quadratic, log_spread: np.ndarray) -> np.ndarray:
    """By Fisher scoring, with the coefficients integrated out of the normal approximation."""
    scalars, (cap, is_learnt) = len(layout.splice.scalars), layout.caps
    members = np.bincount(layout.part_of)
    for _ in range(12 if layout.groups else 0):
        mean, root = normal_posterior(layout, quadratic, log_spread)
        variance = np.sum(linalg.solve_triangular(root, np.eye(len(mean)), lower=True) ** 2, axis=0)
        precision = layout.prior_precision(log_spread)
        seen = np.bincount(layout.group_of, (1 - variance * precision)[scalars:])
        found = np.bincount(layout.group_of, (mean**2 * precision)[scalars:])
        total = np.bincount(layout.part_of, log_spread)
        typical = (layout.part_centre / PART_SD**2 + total / GROUP_SD**2) / (
            1 / PART_SD**2 + members / GROUP_SD**2
        )
        reach = is_learnt * (1 - layout.spread(log_spread) / cap)
        slope = reach * (found - seen) - (log_spread - typical[layout.part_of]) / GROUP_SD**2
        log_spread = log_spread + np.clip(slope / (found + seen + GROUP_SD**-2), -1, 1)
    return log_spread
