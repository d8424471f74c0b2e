"""The compiled EM iteration for the weights and scale of a mixed Erlang body.

The tail is one more component, whose own law is held fixed. A state is the log of each
component's share of all claims, then the log of the tail's share, then the log of the scale.
"""

import math
from typing import NamedTuple

import numpy as np

from pymc_splice.compiled import compiled
from pymc_splice.models.erlang.integrals import LEAST_MASS, edge_terms, mass_between


class BodyTerms(NamedTuple):
    """What the likelihood needs of the claims, given the threshold and the tail's law.

    `edges` run from the lower truncation to the threshold. An interval covers the body between
    its `first` and `last` edge, and `tail_share` of the tail. `tail_count` claims lie wholly in
    the tail.
    """

    points: np.ndarray
    counts: np.ndarray
    edges: np.ndarray
    first: np.ndarray
    last: np.ndarray
    weights: np.ndarray
    tail_share: np.ndarray
    tail_count: float
    largest_scale: float


def run_em(
    terms: BodyTerms, shapes: np.ndarray, state: np.ndarray, tolerance: float, max_steps: int
) -> tuple[np.ndarray, np.ndarray, bool]:
    """The final state, the log-likelihood at each step, and whether its gain fell below tolerance.

    The log-likelihood leaves out the claims that lie wholly in the tail, but for their number.
    """
    path = np.empty(max_steps + 1)
    state, steps, converged = _accelerated(terms, shapes, state, tolerance, path)
    return state, path[:steps], converged


@compiled
def _accelerated(
    terms: BodyTerms, shapes: np.ndarray, state: np.ndarray, tolerance: float, path: np.ndarray
) -> tuple[np.ndarray, int, bool]:
    """Pairs of EM steps, extrapolated where that gains more (Varadhan and Roland's SQUAREM)."""
    anchor = state[-1]
    table, offset = _density_table(terms, shapes, anchor)
    path[0], once = _step(terms, shapes, state, table, anchor, offset)
    steps, longest = 1, 4.0
    while steps < len(path) and path[steps - 1] > -np.inf:
        value, twice = _step(terms, shapes, once, table, anchor, offset)
        if value == -np.inf:
            break
        speed = bend = 0.0
        for j in range(len(state)):
            # Weighing by share keeps a dying component from setting the stride.
            size = math.exp(twice[j]) if j < len(state) - 1 else 1.0
            speed += size * (once[j] - state[j]) ** 2
            bend += size * (twice[j] - 2 * once[j] + state[j]) ** 2
        stride = min(max(math.sqrt(speed / (bend + 1e-300)), 1.0), longest)
        leap = np.empty(len(state))
        for j in range(len(state)):
            turn = twice[j] - 2 * once[j] + state[j]
            leap[j] = state[j] + 2 * stride * (once[j] - state[j]) + stride**2 * turn
        _normalise(leap, terms.largest_scale)
        # One plain step settles the leap, which would otherwise be refused in a curved valley.
        _, leap = _step(terms, shapes, leap, table, anchor, offset)
        leap_value, onward = _step(terms, shapes, leap, table, anchor, offset)
        if leap_value >= value:
            state, once, value = leap, onward, leap_value
            longest *= 4 if stride == longest else 1
        else:
            state, once, longest = once, twice, max(longest / 4, 1.0)
        path[steps] = value
        steps += 1
        if steps > 2 and value - path[steps - 3] < tolerance:
            return state, steps, True
        if abs(state[-1] - anchor) * shapes[-1] > 100:
            anchor = state[-1]
            table, offset = _density_table(terms, shapes, anchor)
    return state, steps, False


@compiled
def _density_table(
    terms: BodyTerms, shapes: np.ndarray, log_scale: float
) -> tuple[np.ndarray, float]:
    """Each component's density at each point, up to factors that spare the steps every exp."""
    table, offset = np.empty((len(terms.points), len(shapes))), 0.0
    log_gamma = np.empty(len(shapes))
    for j in range(len(shapes)):
        log_gamma[j] = math.lgamma(shapes[j])
    for i in range(len(terms.points)):
        log_z, top = math.log(terms.points[i]) - log_scale, -np.inf
        for j in range(len(shapes)):
            table[i, j] = (shapes[j] - 1) * log_z - log_gamma[j]
            top = max(top, table[i, j])
        for j in range(len(shapes)):
            table[i, j] = math.exp(table[i, j] - top)
        offset += terms.counts[i] * (top - log_scale)
    return table, offset


@compiled
def _step(
    terms: BodyTerms,
    shapes: np.ndarray,
    state: np.ndarray,
    table: np.ndarray,
    anchor: float,
    offset: float,
) -> tuple[float, np.ndarray]:
    """The log-likelihood at a state, and the state after one EM step."""
    size, scale = len(shapes), math.exp(state[-1])
    z = np.empty(len(terms.edges))
    cdf, height = np.empty((len(z), size)), np.empty((len(z), size))
    mass, weight, factor = np.empty(size), np.empty(size), np.empty(size)
    for j in range(size):
        log_gamma = math.lgamma(shapes[j])
        for e in range(len(z)):
            z[e] = terms.edges[e] / scale
            cdf[e, j], height[e, j] = edge_terms(shapes[j], log_gamma, z[e])
        mass[j] = mass_between(shapes[j], z[0], z[-1], cdf[0, j], cdf[-1, j])
        if not mass[j] > LEAST_MASS:
            return -np.inf, state
        weight[j] = math.exp(state[j]) / mass[j]
        factor[j] = weight[j] * math.exp(shapes[j] * (anchor - state[-1]))

    # The E step: the expected number of claims in each component, and the sum of the body's z.
    expected, total, tail = np.zeros(size + 2), 0.0, math.exp(state[size])
    value = offset + terms.tail_count * state[size]
    expected[size] = terms.tail_count
    for i in range(len(terms.points)):
        density = 0.0
        for j in range(size):
            density += factor[j] * table[i, j]
        value += terms.counts[i] * math.log(density)
        total += terms.counts[i] * terms.points[i]
        ratio = terms.counts[i] / density
        for j in range(size):
            expected[j] += ratio * factor[j] * table[i, j]
    total /= scale
    value -= total
    part, exposure = np.empty(size), 0.0
    for i in range(len(terms.weights)):
        a, b, probability = terms.first[i], terms.last[i], tail * terms.tail_share[i]
        for j in range(size):
            part[j] = weight[j] * mass_between(shapes[j], z[a], z[b], cdf[a, j], cdf[b, j])
            probability += part[j]
        value += terms.weights[i] * math.log(probability)
        ratio = terms.weights[i] / probability
        expected[size] += ratio * tail * terms.tail_share[i]
        for j in range(size):
            expected[j] += ratio * part[j]
            total += ratio * (shapes[j] * part[j] + weight[j] * (height[a, j] - height[b, j]))
        exposure -= min(ratio, 0.0)
    # A truncation range took its own claims off above. Adding the whole law back leaves the
    # claims that fell outside the range unrecorded, as in Turnbull's algorithm.
    expected[size] += exposure * tail
    for j in range(size):
        expected[j] += exposure * weight[j] * mass[j]
        total += exposure * weight[j] * (shapes[j] * mass[j] + height[0, j] - height[-1, j])
    if not (math.isfinite(value) and total > 0):
        return -np.inf, state

    rate = _best_rate(shapes, expected, total, z[0], z[-1], scale / terms.largest_scale)
    for j in range(size + 1):
        expected[j] = math.log(max(expected[j], 1e-200))
    expected[-1] = state[-1] - math.log(rate)
    _normalise(expected, terms.largest_scale)
    return value, expected


@compiled
def _best_rate(
    shapes: np.ndarray, expected: np.ndarray, total: float, low: float, high: float, least: float
) -> float:
    """The M step for the scale: the rate, relative to the present one, that matches the mean."""
    best, best_value, rate = 1.0, -np.inf, 1.0
    for _ in range(40):
        a, b = low * rate, high * rate
        value, mean, variance = -rate * total, 0.0, 0.0
        for j in range(len(shapes)):
            shape, log_gamma = shapes[j], math.lgamma(shapes[j])
            at_a, height_a = edge_terms(shape, log_gamma, a)
            at_b, height_b = edge_terms(shape, log_gamma, b)
            mass = mass_between(shape, a, b, at_a, at_b)
            first = shape + (height_a - height_b) / mass
            second = (shape + 1) * first + (a * height_a - min(b, 1e300) * height_b) / mass
            value += expected[j] * (shape * math.log(rate) - math.log(mass))
            value -= 0.0 if mass > LEAST_MASS else np.inf
            mean += expected[j] * first
            variance += expected[j] * (second - first**2)
        if value >= best_value:
            best, best_value = rate, value
            change = (mean - rate * total) / max(variance, 1e-12)
            rate = max(rate * (1 + min(max(change, -0.5), 1.0)), least)
            # Newton's error is about the square of its step, so a short one needs no check.
            if abs(rate / best - 1) < 1e-3:
                return rate
        else:
            rate = (rate + best) / 2
    return best


@compiled
def _normalise(state: np.ndarray, largest_scale: float) -> None:
    total = 0.0
    for j in range(len(state) - 1):
        total += math.exp(state[j])
    for j in range(len(state) - 1):
        state[j] -= math.log(total)
    state[-1] = min(state[-1], math.log(largest_scale))
