"""The compiled state of one normal mixture, and its Gibbs moves.

A mixture is one array, so that particles copy and resample whole. VALUE and ALLOCATION have a
column an entry, SCALARS holds k and tau, and the other rows have a column a component. A prior is
a row (centre, b, b_tau, most components). With no components allowed, the values are independent
Student t.

An entry is moved against its predictive law given the others, in which the weights and means are
integrated out. It can then reach an empty component wherever it lies, and a lone entry is not
held back by its own component's mean.
"""

import math

import numpy as np
from numpy.random import Generator

from pymc_splice.compiled import lean
from pymc_splice.models.groups.cluster_prior import SHAPE

VALUE, ALLOCATION, WEIGHT, MEAN, PRECISION, SCALARS = range(6)
# Working rows: the members' count and sum about the centre, and the predictive law.
_MEMBERS, _TOTAL, _HEIGHT, _LOCATION, _SHARPNESS, _SCRATCH = range(6, ROWS := 12)
UNALLOCATED = -1
K, TAU = range(2)
CENTRE, WITHIN, BETWEEN, MOST = range(4)
#: The rows of a tally, whose columns count the moves accepted and tried.
MOVES = ("split", "merge", "birth", "death", "parameters")
SPLIT, MERGE, BIRTH, DEATH, PARAMETERS = range(len(MOVES))

LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
_LOG_T_CONSTANT = math.lgamma(SHAPE + 0.5) - math.lgamma(SHAPE) - LOG_ROOT_TWO_PI


def new_tally() -> np.ndarray:
    """A tally of no moves."""
    return np.zeros((len(MOVES), 2), dtype=np.int64)


@lean
def pick(count: int, rng: Generator) -> int:
    """A uniform position. Generator.integers takes seconds to compile."""
    return int(rng.random() * count)


@lean
def decide(log_ratio: float, move: int, tally: np.ndarray, rng: Generator) -> bool:
    """Accept or refuse a proposal, and count it. A NaN ratio refuses."""
    accepted = math.log(rng.random()) < log_ratio
    tally[move, 0] += accepted
    tally[move, 1] += 1
    return accepted


@lean
def count_members(mixture: np.ndarray, prior: np.ndarray, size: int) -> None:
    """Count and sum each component's members among the first `size` entries."""
    for j in range(int(mixture[SCALARS, K])):
        mixture[_MEMBERS, j] = mixture[_TOTAL, j] = 0.0
    for i in range(size):
        _enrol(mixture, prior, i, 1.0)


@lean
def _enrol(mixture: np.ndarray, prior: np.ndarray, i: int, sign: float) -> None:
    j = int(mixture[ALLOCATION, i])
    if j != UNALLOCATED:
        mixture[_MEMBERS, j] += sign
        mixture[_TOTAL, j] += sign * (mixture[VALUE, i] - prior[CENTRE])


@lean
def leave(mixture: np.ndarray, prior: np.ndarray, i: int) -> None:
    """Take an entry out of the counts."""
    _enrol(mixture, prior, i, -1.0)


@lean
def _mean_given_members(mixture: np.ndarray, prior: np.ndarray, j: int) -> tuple[float, float]:
    """The expectation and variance of a component's mean."""
    variance = 1 / (mixture[SCALARS, TAU] + mixture[_MEMBERS, j] * mixture[PRECISION, j])
    return prior[CENTRE] + mixture[PRECISION, j] * mixture[_TOTAL, j] * variance, variance


@lean
def predict(mixture: np.ndarray, prior: np.ndarray) -> None:
    """Work out the law of one more entry, given those that are counted."""
    k = int(mixture[SCALARS, K])
    seats = float(k)
    for j in range(k):
        seats += mixture[_MEMBERS, j]
    for j in range(k):
        mixture[_LOCATION, j], variance = _mean_given_members(mixture, prior, j)
        mixture[_SHARPNESS, j] = 1 / (variance + 1 / mixture[PRECISION, j])
        mixture[_HEIGHT, j] = (mixture[_MEMBERS, j] + 1) / seats * math.sqrt(mixture[_SHARPNESS, j])


@lean
def log_predictive(mixture: np.ndarray, prior: np.ndarray, value: float) -> float:
    """The log density under `predict`. It leaves the components' running shares for `join`."""
    if prior[MOST] == 0:
        rate = prior[WITHIN] + prior[BETWEEN]
        spread = math.log1p((value - prior[CENTRE]) ** 2 / (2 * rate))
        return _LOG_T_CONSTANT - 0.5 * math.log(rate) - (SHAPE + 0.5) * spread
    k = int(mixture[SCALARS, K])
    nearest = math.inf  # taken out of every exponent, so that the sum cannot underflow
    for j in range(k):
        mixture[_SCRATCH, j] = 0.5 * mixture[_SHARPNESS, j] * (value - mixture[_LOCATION, j]) ** 2
        nearest = min(nearest, mixture[_SCRATCH, j])
    total = 0.0
    for j in range(k):
        beyond = mixture[_SCRATCH, j] - nearest
        if beyond < 100:
            total += mixture[_HEIGHT, j] * math.exp(-beyond)
        mixture[_SCRATCH, j] = total
    return math.log(total) - nearest - LOG_ROOT_TWO_PI


@lean
def _choose(mixture: np.ndarray, rng: Generator) -> int:
    """A component, by the running shares in the scratch row."""
    j, target = 0, rng.random() * mixture[_SCRATCH, int(mixture[SCALARS, K]) - 1]
    while mixture[_SCRATCH, j] < target:
        j += 1
    return j


@lean
def draw_predictive(mixture: np.ndarray, prior: np.ndarray, rng: Generator) -> float:
    """A draw from the density of `log_predictive`."""
    if prior[MOST] == 0:
        precision = rng.standard_gamma(SHAPE) / (prior[WITHIN] + prior[BETWEEN])
        return prior[CENTRE] + rng.standard_normal() / math.sqrt(precision)
    total = 0.0
    for j in range(int(mixture[SCALARS, K])):
        total += mixture[_MEMBERS, j] + 1
        mixture[_SCRATCH, j] = total
    j = _choose(mixture, rng)
    return mixture[_LOCATION, j] + rng.standard_normal() / math.sqrt(mixture[_SHARPNESS, j])


@lean
def join(mixture: np.ndarray, prior: np.ndarray, i: int, rng: Generator) -> None:
    """Allocate an entry that is not counted, under `predict`, and count it."""
    mixture[ALLOCATION, i] = 0
    if mixture[SCALARS, K] > 1:
        log_predictive(mixture, prior, mixture[VALUE, i])
        mixture[ALLOCATION, i] = _choose(mixture, rng)
    _enrol(mixture, prior, i, 1.0)


@lean
def draw_components(mixture: np.ndarray, prior: np.ndarray, size: int, rng: Generator) -> None:
    """Draw the weights, means, precisions and tau, given the counted members."""
    k = int(mixture[SCALARS, K])
    mass = spread = 0.0
    for j in range(k):
        mixture[WEIGHT, j] = rng.standard_gamma(1 + mixture[_MEMBERS, j])
        mass += mixture[WEIGHT, j]
        expected, variance = _mean_given_members(mixture, prior, j)
        mixture[MEAN, j] = expected + rng.standard_normal() * math.sqrt(variance)
        spread += (mixture[MEAN, j] - prior[CENTRE]) ** 2
        mixture[_SCRATCH, j] = 0.0
    for i in range(size):
        j = int(mixture[ALLOCATION, i])
        mixture[_SCRATCH, j] += (mixture[VALUE, i] - mixture[MEAN, j]) ** 2
    for j in range(k):
        mixture[WEIGHT, j] /= mass
        rate = prior[WITHIN] + mixture[_SCRATCH, j] / 2
        mixture[PRECISION, j] = rng.standard_gamma(SHAPE + mixture[_MEMBERS, j] / 2) / rate
    mixture[SCALARS, TAU] = rng.standard_gamma(SHAPE + k / 2) / (prior[BETWEEN] + spread / 2)
