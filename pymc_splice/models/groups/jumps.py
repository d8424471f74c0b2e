"""Compiled reversible-jump moves, which change a mixture's number of components.

They follow Richardson and Green, and Nobile and Green, on components in no order.
"""

import math

import numpy as np
from numpy.random import Generator

from pymc_splice.compiled import compiled, lean
from pymc_splice.models.groups.cluster_prior import SHAPE
from pymc_splice.models.groups.mixture import (
    ALLOCATION,
    BIRTH,
    CENTRE,
    DEATH,
    LOG_ROOT_TWO_PI,
    MEAN,
    MERGE,
    MOST,
    PRECISION,
    SCALARS,
    SPLIT,
    TAU,
    VALUE,
    WEIGHT,
    WITHIN,
    K,
    count_members,
    decide,
    draw_components,
    join,
    leave,
    pick,
    predict,
)

Component = tuple[float, float, float]  # weight, mean, precision
_LOG_GAMMA_SHAPE = math.lgamma(SHAPE)


@lean
def _log_term(value: float, weight: float, mean: float, precision: float) -> float:
    """The log of weight times normal density, without the constant."""
    return math.log(weight * math.sqrt(precision)) - 0.5 * precision * (value - mean) ** 2


@lean
def _swap(mixture: np.ndarray, size: int, one: int, other: int) -> None:
    """Exchange two components' labels."""
    for row in range(WEIGHT, PRECISION + 1):
        mixture[row, one], mixture[row, other] = mixture[row, other], mixture[row, one]
    for i in range(size):
        if mixture[ALLOCATION, i] == one:
            mixture[ALLOCATION, i] = other
        elif mixture[ALLOCATION, i] == other:
            mixture[ALLOCATION, i] = one


@lean
def _component(mixture: np.ndarray, j: int) -> Component:
    return mixture[WEIGHT, j], mixture[MEAN, j], mixture[PRECISION, j]


@lean
def _put(mixture: np.ndarray, j: int, component: Component) -> None:
    mixture[WEIGHT, j], mixture[MEAN, j], mixture[PRECISION, j] = component


@lean
def _log_component_prior(component: Component, prior: np.ndarray, tau: float) -> float:
    """The prior density of a mean and a variance (not a precision: the split is in variances)."""
    _, mean, precision = component
    of_mean = _log_term(mean, 1.0, prior[CENTRE], tau) - LOG_ROOT_TWO_PI
    scaled = prior[WITHIN] * precision
    return of_mean + SHAPE * math.log(scaled) - scaled + math.log(precision) - _LOG_GAMMA_SHAPE


@lean
def log_split_jacobian(whole: Component, u1: float, u2: float) -> float:
    """Of the map from (weight, mean, variance, u1, u2, u3) to two components."""
    weight, _, precision = whole
    return math.log(weight * (1 - u2**2)) - 1.5 * math.log(precision * u1 * (1 - u1))


@lean
def _beta_two_two(rng: Generator) -> float:
    first = rng.standard_gamma(2.0)
    return first / (first + rng.standard_gamma(2.0))


@lean
def split_or_merge(
    mixture: np.ndarray, prior: np.ndarray, size: int, tally: np.ndarray, rng: Generator
) -> None:
    """Propose to split a component in two, or to merge two, keeping the first two moments."""
    k = int(mixture[SCALARS, K])
    splitting = rng.random() < 0.5
    if k == (prior[MOST] if splitting else 1):
        return
    fewer = k if splitting else k - 1  # also the slot of the second half
    j = pick(fewer, rng)
    if splitting:
        whole = weight, mean, precision = _component(mixture, j)
        u1, u2, u3 = _beta_two_two(rng), 2 * _beta_two_two(rng) - 1, rng.random()
        odds, reach = math.sqrt(u1 / (1 - u1)), u2 / math.sqrt(precision)
        narrowed = precision / (1 - u2**2)
        first = (weight * u1, mean - reach / odds, narrowed * u1 / u3)
        second = (weight * (1 - u1), mean + reach * odds, narrowed * (1 - u1) / (1 - u3))
    else:
        _swap(mixture, size, pick(k, rng), fewer)
        first, second = _component(mixture, j), _component(mixture, fewer)
        weight, gap = first[0] + second[0], second[1] - first[1]
        u1 = first[0] / weight
        variance = u1 / first[2] + (1 - u1) / second[2] + u1 * (1 - u1) * gap**2
        whole = (weight, first[1] + (1 - u1) * gap, 1 / variance)
        u2 = gap * math.sqrt(u1 * (1 - u1) / variance)

    # The log ratio of the split. Dirichlet(1) has density (k - 1)!, which gives the first term.
    tau = mixture[SCALARS, TAU]
    log_ratio = (
        math.log(fewer)
        + _log_component_prior(first, prior, tau)
        + _log_component_prior(second, prior, tau)
        - _log_component_prior(whole, prior, tau)
        - math.log(6 * u1 * (1 - u1) * 0.75 * (1 - u2**2))
        + log_split_jacobian(whole, u1, u2)
    )
    # Members go to a half by their conditional probabilities, which cancel to leave this sum.
    for i in range(size):
        if mixture[ALLOCATION, i] == j or mixture[ALLOCATION, i] == fewer:
            value = mixture[VALUE, i]
            halves = np.logaddexp(_log_term(value, *first), _log_term(value, *second))
            log_ratio += halves - _log_term(value, *whole)
    if not decide(
        log_ratio if splitting else -log_ratio, SPLIT if splitting else MERGE, tally, rng
    ):
        return

    for i in range(size):
        if splitting and mixture[ALLOCATION, i] == j:
            value = mixture[VALUE, i]
            log_odds = _log_term(value, *first) - _log_term(value, *second)
            if rng.random() * (1 + math.exp(min(log_odds, 700.0))) < 1:
                mixture[ALLOCATION, i] = fewer
        elif mixture[ALLOCATION, i] == fewer:
            mixture[ALLOCATION, i] = j
    _put(mixture, j, first if splitting else whole)
    mixture[SCALARS, K] = fewer + splitting
    if splitting:
        _put(mixture, fewer, second)
        _swap(mixture, size, pick(k + 1, rng), fewer)


@lean
def birth_or_death(
    mixture: np.ndarray, prior: np.ndarray, size: int, tally: np.ndarray, rng: Generator
) -> None:
    """Propose to add an empty component from the prior, or to remove a component if it is empty.

    With a newborn's weight w ~ Beta(1, k), all cancels but the members' lost weight (1 - w)^size.
    """
    k = int(mixture[SCALARS, K])
    if rng.random() < 0.5:
        if k == prior[MOST]:
            return
        kept = rng.random() ** (1 / k)
        if decide(size * math.log(kept), BIRTH, tally, rng):
            for j in range(k):
                mixture[WEIGHT, j] *= kept
            mean = prior[CENTRE] + rng.standard_normal() / math.sqrt(mixture[SCALARS, TAU])
            _put(mixture, k, (1 - kept, mean, rng.standard_gamma(SHAPE) / prior[WITHIN]))
            mixture[SCALARS, K] = k + 1
            _swap(mixture, size, pick(k + 1, rng), k)
    elif k > 1:
        doomed = pick(k, rng)
        kept = 1 - mixture[WEIGHT, doomed]
        log_ratio = -size * math.log(kept)
        for i in range(size):
            if mixture[ALLOCATION, i] == doomed:
                log_ratio = -math.inf
        if decide(log_ratio, DEATH, tally, rng):
            _swap(mixture, size, doomed, k - 1)
            for j in range(k - 1):
                mixture[WEIGHT, j] /= kept
            mixture[SCALARS, K] = k - 1


@lean
def redraw_empty(mixture: np.ndarray, prior: np.ndarray, size: int, rng: Generator) -> None:
    """Draw the number of empty components given the partition, with the weights integrated out.

    Births and deaths move k by one, which is slow when it can be large. The weights and the
    empty components' means are left for `draw_components`.
    """
    occupied = 0
    for j in range(int(mixture[SCALARS, K])):
        for i in range(size):
            if mixture[ALLOCATION, i] == j:
                _swap(mixture, size, occupied, j)
                occupied += 1
                break
    # p(k) is proportional to k! / (k - occupied)! Gamma(k) / Gamma(k + size). Keeping only each
    # term's share of the sum so far prevents overflow.
    k, share = occupied, 1.0
    for larger in range(occupied + 1, int(prior[MOST]) + 1):
        share *= larger / (larger - occupied) * (larger - 1) / (larger - 1 + size)
        share /= 1 + share
        if rng.random() < share:
            k = larger
    for j in range(occupied, k):
        mixture[PRECISION, j] = rng.standard_gamma(SHAPE) / prior[WITHIN]
    mixture[SCALARS, K] = k
    count_members(mixture, prior, size)


@lean
def update_components(
    mixture: np.ndarray, prior: np.ndarray, size: int, tally: np.ndarray, rng: Generator
) -> None:
    """Draw the components given their members, and then try to change their number."""
    if prior[MOST] > 1:
        redraw_empty(mixture, prior, size, rng)
    if prior[MOST] > 0:
        draw_components(mixture, prior, size, rng)
    if prior[MOST] > 1:
        split_or_merge(mixture, prior, size, tally, rng)
        birth_or_death(mixture, prior, size, tally, rng)


@compiled
def sweep_mixture(
    mixture: np.ndarray, prior: np.ndarray, times: int, tally: np.ndarray, rng: Generator
) -> None:
    """Advance everything in a mixture but its values."""
    size = mixture.shape[1]
    for _ in range(times):
        count_members(mixture, prior, size)
        for i in range(size):
            leave(mixture, prior, i)
            predict(mixture, prior)
            join(mixture, prior, i, rng)
        update_components(mixture, prior, size, tally, rng)
