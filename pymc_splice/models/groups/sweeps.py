"""The compiled Poisson process likelihood, and sweeps over the whole hierarchical model.

A state is three mixtures, for mu, log psi and xi. Its columns are units: one a type, or a single
one for all types under complete pooling. A unit is moved in two charts. The priors are normal in
(mu, log psi, xi), but the likelihood is a curved ridge there, and nearly normal in (log rate,
log scale, xi) at the threshold.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from pymc_splice.compiled import compiled, lean
from pymc_splice.models.groups.jumps import update_components
from pymc_splice.models.groups.mixture import (
    ALLOCATION,
    CENTRE,
    MEAN,
    MOST,
    PARAMETERS,
    SCALARS,
    TAU,
    UNALLOCATED,
    VALUE,
    count_members,
    decide,
    draw_predictive,
    join,
    leave,
    log_predictive,
    pick,
    predict,
)

Point = tuple[float, float, float]
#: The columns of `Claims.types`: the last two bound the type's slice of `Claims.excess`.
THRESHOLD, YEARS, CONSTANT, COUNT, FIRST, END = range(6)


class Claims(NamedTuple):
    """The exceedances in the form that the kernels read."""

    types: np.ndarray
    # Each distinct excess of a type, and how many claims have it.
    excess: np.ndarray
    types_per_unit: int


@lean
def to_rates(point: Point, threshold: float) -> Point:
    """Log rate, log scale and xi at the threshold. NaN if it lies outside the support."""
    mu, log_psi, xi = point
    z = (threshold - mu) * math.exp(-log_psi)
    if not xi * z > -1:
        return math.nan, math.nan, xi
    stretch = math.log1p(xi * z)
    return (-stretch / xi if xi != 0 else -z), log_psi + stretch, xi


@lean
def from_rates(rates: Point, threshold: float) -> Point:
    """The inverse of `to_rates`. Its Jacobian is the scale."""
    log_rate, log_scale, xi = rates
    reach = math.expm1(xi * log_rate) / xi if xi != 0 else log_rate
    return threshold + math.exp(log_scale) * reach, log_scale + xi * log_rate, xi


@lean
def log_likelihood(claims: Claims, unit: int, point: Point) -> float:
    """Of a unit's Poisson counts and GPD excesses."""
    types, excess, types_per_unit = claims
    total = 0.0
    for i in range(unit * types_per_unit, (unit + 1) * types_per_unit):
        first, end = int(types[i, FIRST]), int(types[i, END])
        log_rate, log_scale, xi = to_rates(point, types[i, THRESHOLD])
        if math.isnan(log_rate):
            if xi < 0 and first == end:
                continue  # the law ends below the threshold, and no claim was seen
            return -math.inf
        total += types[i, CONSTANT] - types[i, YEARS] * math.exp(log_rate)
        if first == end:
            continue
        inverse_scale = math.exp(-log_scale)
        slope = xi * inverse_scale
        if not slope * excess[end - 1, 0] > -1:
            return -math.inf
        hazard, product = 0.0, 1.0
        if abs(xi) > 1e-4:
            # One logarithm serves many claims. Near xi = 0 the product would lose the digits.
            for claim in range(first, end):
                if excess[claim, 1] == 1:
                    product *= 1 + slope * excess[claim, 0]
                else:
                    hazard += excess[claim, 1] * math.log1p(slope * excess[claim, 0])
                if not 1e-150 < product < 1e150:
                    hazard, product = hazard + math.log(product), 1.0
            hazard = (hazard + math.log(product)) / xi
        else:
            for claim in range(first, end):
                z = inverse_scale * excess[claim, 0]
                hazard += excess[claim, 1] * (math.log1p(xi * z) / xi if xi != 0 else z)
        total += types[i, COUNT] * (log_rate - log_scale) - (1 + xi) * hazard
    return total if total < math.inf else -math.inf


@lean
def _point(state: np.ndarray, unit: int) -> Point:
    return state[0, VALUE, unit], state[1, VALUE, unit], state[2, VALUE, unit]


@lean
def _log_priors(state: np.ndarray, priors: np.ndarray, point: Point) -> float:
    total = 0.0
    for p in range(3):
        total += log_predictive(state[p], priors[p], point[p])
    return total


@lean
def _stride(rng: Generator) -> float:
    """A multiplier of steps that spans two orders of magnitude, in place of tuning."""
    return 1.3 * math.exp(-4.5 * rng.random() ** 3)


@lean
def _move_unit(
    state: np.ndarray,
    priors: np.ndarray,
    claims: Claims,
    unit: int,
    power: float,
    past: np.ndarray,
    tally: np.ndarray,
    rng: Generator,
) -> float:
    """Metropolis moves of one unit with its allocations summed out. Returns its log likelihood.

    Steps are differences of two past points (ter Braak and Vrugt's differential evolution), so
    they have the posterior's shape and can cross between its modes.
    """
    lowest = unit * claims.types_per_unit
    threshold = claims.types[lowest, THRESHOLD]
    count = claims.types[lowest : lowest + claims.types_per_unit, COUNT].sum()
    for p in range(3):
        leave(state[p], priors[p], unit)
        predict(state[p], priors[p])
    point = _point(state, unit)
    fit = log_likelihood(claims, unit, point) if power else 0.0
    belief = _log_priors(state, priors, point)
    for move in range(5):
        one, other = past[pick(len(past), rng), unit], past[pick(len(past), rng), unit]
        stride, correction = _stride(rng), 0.0
        if move == 0:
            proposal = (
                point[0] + stride * (one[0] - other[0]),
                point[1] + stride * (one[1] - other[1]),
                point[2] + stride * (one[2] - other[2]),
            )
        elif move == 1:  # some parameters afresh from the prior, which suits a unit with few claims
            chosen = 1 + pick(7, rng)
            proposal = (
                draw_predictive(state[0], priors[0], rng) if chosen & 1 else point[0],
                draw_predictive(state[1], priors[1], rng) if chosen & 2 else point[1],
                draw_predictive(state[2], priors[2], rng) if chosen & 4 else point[2],
            )
        else:
            if move == 2:  # sized by the count alone, so that it works whatever the past holds
                stride *= 1.5 / math.sqrt(count + 1)
                step = rng.standard_normal(), rng.standard_normal(), rng.standard_normal()
            else:
                step = one[3] - other[3], one[4] - other[4], one[2] - other[2]
            log_rate, log_scale, xi = to_rates(point, threshold)
            correction = stride * step[1]  # the change in the log Jacobian
            rates = log_rate + stride * step[0], log_scale + correction, xi + stride * step[2]
            proposal = from_rates(rates, threshold)
        if not math.isfinite(proposal[0]):
            continue
        new_fit = log_likelihood(claims, unit, proposal) if power else 0.0
        new_belief = _log_priors(state, priors, proposal) if new_fit > -math.inf else belief
        if move != 1:
            correction += new_belief - belief
        if decide(power * (new_fit - fit) + correction, PARAMETERS, tally, rng):
            point, fit, belief = proposal, new_fit, new_belief
    state[0, VALUE, unit], state[1, VALUE, unit], state[2, VALUE, unit] = point
    for p in range(3):
        join(state[p], priors[p], unit, rng)
    return fit


@lean
def _shift_clusters(
    state: np.ndarray,
    priors: np.ndarray,
    claims: Claims,
    powers: np.ndarray,
    work: np.ndarray,
    past: np.ndarray,
    rng: Generator,
) -> None:
    """Move the three components that hold one unit, together with all their members.

    Where the claims say little, members and their mean would otherwise hold each other still.
    The first row of `work` holds the units' log likelihoods, and the rest is scratch.
    """
    units = len(powers)
    leader = pick(units, rng)
    one, other, stride = pick(len(past), rng), pick(len(past), rng), _stride(rng)
    fits, steps, moved, log_ratio = work[0], work[1], work[2:], 0.0
    for p in range(3):
        j, members, steps[p] = state[p, ALLOCATION, leader], 0, 0.0
        for unit in range(units):
            if state[p, ALLOCATION, unit] == j:
                steps[p] += stride * (past[one, unit, p] - past[other, unit, p])
                members += 1
        steps[p] /= members
        offset = state[p, MEAN, int(j)] - priors[p, CENTRE]
        log_ratio -= state[p, SCALARS, TAU] * steps[p] * (offset + steps[p] / 2)
    for unit in range(units):
        for p in range(3):
            follows = state[p, ALLOCATION, unit] == state[p, ALLOCATION, leader]
            moved[p, unit] = state[p, VALUE, unit] + follows * steps[p]
        if powers[unit]:
            point = moved[0, unit], moved[1, unit], moved[2, unit]
            log_ratio += powers[unit] * (log_likelihood(claims, unit, point) - fits[unit])
    if math.log(rng.random()) < log_ratio:
        for p in range(3):
            state[p, MEAN, int(state[p, ALLOCATION, leader])] += steps[p]
            for unit in range(units):
                state[p, VALUE, unit] = moved[p, unit]


@lean
def _count_all(mixture: np.ndarray, prior: np.ndarray, units: int, rng: Generator) -> None:
    """Count the members, and allocate any unit that has just arrived."""
    count_members(mixture, prior, units)
    for unit in range(units):
        if mixture[ALLOCATION, unit] == UNALLOCATED:
            predict(mixture, prior)
            join(mixture, prior, unit, rng)


@compiled
def sweep(
    states: np.ndarray,
    priors: np.ndarray,
    claims: Claims,
    powers: np.ndarray,
    past: np.ndarray,
    times: int,
    tally: np.ndarray,
    rng: Generator,
) -> None:
    """Advance each state in place. Only the first len(powers) units take part.

    Each unit's likelihood is raised to its power, and zero switches it off. `past` holds earlier
    points as (slot, unit, [mu, log psi, xi, log rate, log scale]).
    """
    units = len(powers)
    work = np.empty((5, max(units, 3)))
    fits = work[0]
    for at in range(len(states)):
        state = states[at]
        for _ in range(times):
            for p in range(3):
                _count_all(state[p], priors[p], units, rng)
            for unit in range(units):
                fits[unit] = _move_unit(state, priors, claims, unit, powers[unit], past, tally, rng)
            for p in range(3):
                update_components(state[p], priors[p], units, tally, rng)
            if priors[0, MOST] > 0:
                _shift_clusters(state, priors, claims, powers, work, past, rng)


@compiled
def log_likelihoods(claims: Claims, unit: int, points: np.ndarray) -> np.ndarray:
    """A unit's log likelihood at each row of points."""
    result = np.empty(len(points))
    for at in range(len(points)):
        result[at] = log_likelihood(claims, unit, (points[at, 0], points[at, 1], points[at, 2]))
    return result


@compiled
def log_newcomer_prior(states: np.ndarray, priors: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The density of the law that `draw_newcomers` last drew from, at points shaped like its."""
    result = np.empty(points.shape[:2])
    for at in range(len(states)):
        for m in range(points.shape[1]):
            point = points[at, m, 0], points[at, m, 1], points[at, m, 2]
            result[at, m] = _log_priors(states[at], priors, point)
    return result


@compiled
def draw_newcomers(
    states: np.ndarray, priors: np.ndarray, units: int, tries: int, rng: Generator
) -> np.ndarray:
    """Draws of one more unit given the first `units`, as (state, try, parameter)."""
    points = np.empty((len(states), tries, 3))
    for at in range(len(states)):
        for p in range(3):
            count_members(states[at, p], priors[p], units)
            predict(states[at, p], priors[p])
            for m in range(tries):
                points[at, m, p] = draw_predictive(states[at, p], priors[p], rng)
    return points
