"""The compiled loops of a Student mixture. Points are columns, so that loops run along them."""

import numpy as np

from pymc_splice.compiled import inlined, summing

DEGREES_OF_FREEDOM = 7
# A Student law's scale is a little less than its variance.
NARROWING = 0.8
_BLOCK = 256


@inlined
def cholesky(matrix: np.ndarray, ridge: float, root: np.ndarray) -> bool:
    """Factor matrix + ridge I, from its lower triangle. False if that is not positive definite."""
    for i in range(len(matrix)):
        for j in range(i + 1):
            value = matrix[i, j] + (ridge if i == j else 0.0)
            for k in range(j):
                value -= root[i, k] * root[j, k]
            if i == j and not value > 0:
                return False
            root[i, j] = np.sqrt(value) if i == j else value / root[j, j]
    return True


@summing
def component_terms(
    columns: np.ndarray, shares: np.ndarray, centres: np.ndarray, factors: np.ndarray
) -> tuple[np.ndarray, float]:
    """Each component's part of the density of the leading coordinates, and the log of its unit.

    The unit leaves out the constant that depends on the dimension alone.
    """
    dimension, size = columns.shape
    power = DEGREES_OF_FREEDOM + dimension
    log_heights, log_unit = np.empty(len(shares)), -np.inf
    for k in range(len(shares)):
        log_heights[k] = np.log(shares[k])
        for i in range(dimension):
            log_heights[k] -= np.log(factors[k, i, i])
        log_unit = max(log_unit, log_heights[k])
    terms = np.empty((len(shares), size))
    offsets, distance = np.empty((dimension, _BLOCK)), np.empty(_BLOCK)
    for k in range(len(shares)):
        height = np.exp(log_heights[k] - log_unit)
        for first in range(0, size, _BLOCK):
            width = min(_BLOCK, size - first)
            for n in range(width):
                distance[n] = DEGREES_OF_FREEDOM
            for i in range(dimension):
                given, own, centre = columns[i, first:], offsets[i], centres[k, i]
                for n in range(width):
                    own[n] = given[n] - centre
                for j in range(i):
                    earlier, factor = offsets[j], factors[k, i, j]
                    for n in range(width):
                        own[n] -= factor * earlier[n]
                inverse = 1 / factors[k, i, i]
                for n in range(width):
                    own[n] *= inverse
                    distance[n] += own[n] * own[n]
            # Relative to a typical distance, the power stays in range in any dimension.
            term, left = terms[k, first:], power // 2
            for n in range(width):
                distance[n] = power / distance[n]
                term[n] = height
            if power % 2:
                for n in range(width):
                    term[n] *= np.sqrt(distance[n])
            while left:
                for n in range(width):
                    term[n] *= distance[n] if left % 2 else 1.0
                    distance[n] *= distance[n]
                left //= 2
    return terms, log_unit


@summing
def place(
    noise: np.ndarray,
    chi_square: np.ndarray,
    uniform: np.ndarray,
    odds: np.ndarray,
    centres: np.ndarray,
    factors: np.ndarray,
    given: int,
) -> None:
    """Turn normal noise into draws, in place. The first `given` rows are coordinates already.

    Each point takes a component by its column of `odds`, or by the only column.
    """
    dimension, size = noise.shape
    offset = np.empty(dimension)
    for n in range(size):
        column, total = min(n, odds.shape[1] - 1), 0.0
        for k in range(len(odds)):
            total += odds[k, column]
        chosen, rest = 0, uniform[n] * total
        for k in range(len(odds) - 1):
            rest -= odds[k, column]
            chosen += rest > 0
        distance = float(DEGREES_OF_FREEDOM)
        for i in range(given):
            offset[i] = noise[i, n] - centres[chosen, i]
            for j in range(i):
                offset[i] -= factors[chosen, i, j] * offset[j]
            offset[i] /= factors[chosen, i, i]
            distance += offset[i] * offset[i]
        spread = np.sqrt(distance / chi_square[n])
        for i in range(given, dimension):
            offset[i] = spread * noise[i, n]
            value = centres[chosen, i]
            for j in range(i + 1):
                value += factors[chosen, i, j] * offset[j]
            noise[i, n] = value


@summing
def improve(
    columns: np.ndarray,
    weights: np.ndarray,
    imagined: float,
    shares: np.ndarray,
    centres: np.ndarray,
    factors: np.ndarray,
) -> None:
    """One round of EM on standardised points, in place.

    Each component also counts an `imagined` weight of points with the overall spread.
    """
    dimension, size = columns.shape
    belonging = component_terms(columns, shares, centres, factors)[0]
    share_of, scale = np.zeros(size), np.empty((dimension, dimension))
    for k in range(len(shares)):
        for n in range(size):
            share_of[n] += belonging[k, n]
    for n in range(size):
        share_of[n] = weights[n] / (share_of[n] + 1e-300)
    for k in range(len(shares)):
        total = 1e-12
        for n in range(size):
            belonging[k, n] *= share_of[n]
            total += belonging[k, n]
        shares[k] = total
        for i in range(dimension):
            moment = 0.0
            for n in range(size):
                moment += belonging[k, n] * columns[i, n]
            centres[k, i] = moment / total
            for j in range(i + 1):
                scatter = -moment * centres[k, j]
                for n in range(size):
                    scatter += belonging[k, n] * columns[i, n] * columns[j, n]
                scale[i, j] = NARROWING * scatter / (total + imagined)
        cholesky(scale, NARROWING * imagined / (total + imagined), factors[k])
