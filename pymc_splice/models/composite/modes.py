"""Find the modes of many small problems at once, by Newton steps in a trust region."""

import functools
import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pymc_splice.compiled import compiled, inlined, summing
from pymc_splice.samplers.mixture_loops import cholesky

_STEP = 2e-4
_MOST_ITERATIONS = 40
_CONVERGED = 0.12
_LONGEST = 4.0
# Each iteration tries the Newton step, then damped steps of these lengths relative to it.
_RADII = np.array([1.0, 0.35, 0.1, 0.015])
# Added to the precision, so that a flat direction gets a width of about 3.
_FLATNESS = 0.1
# Modes closer than this, in squared standard deviations, are one mode.
SAME_MODE = 9.0


# Heights (row, threshold), from coordinates (row, threshold, d) and thresholds.
Objective = Callable[[np.ndarray, np.ndarray], np.ndarray]


class Modes(NamedTuple):
    """A row for each problem. `root` is the lower Cholesky factor of the precision."""

    threshold: np.ndarray
    z: np.ndarray
    height: np.ndarray
    root: np.ndarray

    @property
    def log_volume(self) -> np.ndarray:
        volume = self.root[..., 0, 0].copy()
        for i in range(1, self.root.shape[-1]):  # Far faster than a product along a short axis.
            volume *= self.root[..., i, i]
        return -np.log(volume)

    def take(self, rows: np.ndarray | slice) -> "Modes":
        return Modes(self.threshold[rows], self.z[rows], self.height[rows], self.root[rows])

    def joined(self, other: "Modes") -> "Modes":
        return Modes(*map(np.concatenate, zip(self, other, strict=True)))

    def distance(self, z: np.ndarray) -> np.ndarray:
        """The squared distance of each row's z, in that row's standard deviations."""
        points = z.reshape(-1, z.shape[-1])
        rows = np.arange(len(points)) % len(self.z)
        return self.distance_from(rows, points).reshape(z.shape[:-1])

    def distance_from(self, rows: np.ndarray, points: np.ndarray) -> np.ndarray:
        """The same, of each point from the mode in its row."""
        arrays = map(np.ascontiguousarray, (points, rows, self.z, self.root))
        return _squared_distances(*arrays)

    def best_two(self) -> tuple["Modes", "Modes"]:
        """For each distinct threshold, in order, its heaviest mode and the next distinct one.

        Where there is no other, the second has a height of minus infinity.
        """
        ordered = self.take(np.lexsort((-self.height - self.log_volume, self.threshold)))
        is_first = np.append(True, ordered.threshold[1:] > ordered.threshold[:-1])
        first, group = is_first.nonzero()[0], is_first.cumsum() - 1
        best = ordered.take(first)
        others = np.flatnonzero(best.distance_from(group, ordered.z) > SAME_MODE)[::-1]
        chosen = first.copy()
        chosen[group[others]] = others
        second = ordered.take(chosen)
        return best, second._replace(height=np.where(chosen == first, -np.inf, second.height))


@functools.cache
def stencil(dimension: int) -> np.ndarray:
    """The centre, then each axis and each diagonal of two axes, then the same backwards."""
    axes = np.eye(dimension)
    diagonals = [axes[i] + axes[j] for i, j in itertools.combinations(range(dimension), 2)]
    forward = np.vstack([axes, *diagonals])
    return _STEP * np.vstack([np.zeros(dimension), forward, -forward])


def climb(
    objective: Objective,
    z: np.ndarray,
    threshold: np.ndarray,
    *,
    rivals: np.ndarray | None = None,
    margin: float = np.inf,
    to_beat: float = -np.inf,
) -> Modes:
    """Climb from each row of z.

    Rows with the same label in `rivals` compete: one is given up when it is more than `margin`
    behind the best of them, or behind `to_beat`, and is gaining too slowly to catch up.
    """
    count, dimension = z.shape
    z, height = z.copy(), np.full(count, -np.inf)
    root = np.tile(np.eye(dimension), (count, 1, 1))
    rivals = np.zeros(count, dtype=int) if rivals is None else rivals
    active = np.arange(count)
    for iteration in range(_MOST_ITERATIONS):
        # Laid out by coordinate, since NumPy is slow along a short last axis.
        around = np.add(z[active].T[:, None], stencil(dimension).T[..., None], order="C")
        values = objective(around.transpose(1, 2, 0), threshold[active])
        steps, root[active], promise = _newton_steps(values, dimension)
        height[active] = values[0]
        is_moving = promise > _CONVERGED
        if not (active := active[is_moving]).size:
            break
        trials = z[active] + steps[:, is_moving]
        heights = objective(trials, threshold[active])
        best, columns = heights.argmax(axis=0), np.arange(len(active))
        gain = heights[best, columns] - height[active]
        z[active[gain > 0]] = trials[best, columns][gain > 0]
        height[active] += np.maximum(gain, 0)
        leader = np.full(rivals.max() + 1, to_beat)
        np.maximum.at(leader, rivals, height)
        hope = (4 if iteration > 3 else 12) * np.maximum(
            gain, np.minimum(promise[is_moving], 10 * gain)
        )
        is_in_reach = height[active] + hope >= leader[rivals[active]] - margin
        if not (active := active[(gain > _CONVERGED / 5) & is_in_reach]).size:
            break
    return Modes(threshold, z, height, root)


@summing
def _squared_distances(
    points: np.ndarray, rows: np.ndarray, z: np.ndarray, root: np.ndarray
) -> np.ndarray:
    distances = np.empty(len(rows))
    for n in range(len(rows)):
        row, total = rows[n], 0.0
        for j in range(z.shape[1]):
            offset = 0.0
            for i in range(j, z.shape[1]):
                offset += root[row, i, j] * (points[n, i] - z[row, i])
            total += offset * offset
        distances[n] = total
    return distances


@inlined
def _solve(root: np.ndarray, gradient: np.ndarray, step: np.ndarray) -> float:
    """Solve for the step in place, and return its length."""
    size, squared = len(step), 0.0
    for i in range(size):
        step[i] = gradient[i]
        for k in range(i):
            step[i] -= root[i, k] * step[k]
        step[i] /= root[i, i]
    for i in range(size - 1, -1, -1):
        for k in range(i + 1, size):
            step[i] -= root[k, i] * step[k]
        step[i] /= root[i, i]
        squared += step[i] ** 2
    return np.sqrt(squared)


@compiled
def _newton_steps(values: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """From values on the stencil: the steps to try, the precision's root and the expected gain."""
    half, count = values.shape[0] // 2, values.shape[1]
    steps = np.zeros((len(_RADII) + 1, count, size))
    roots, promise = np.zeros((count, size, size)), np.zeros(count)
    precision, root = np.zeros((size, size)), np.zeros((size, size))
    gradient, step = np.zeros(size), np.zeros(size)
    for row in range(count):
        check = 0.0
        for i in range(size):
            ahead, behind = values[1 + i, row], values[1 + half + i, row]
            gradient[i] = (ahead - behind) / (2 * _STEP)
            precision[i, i] = (2 * values[0, row] - ahead - behind) / _STEP**2
            check += abs(precision[i, i]) + abs(gradient[i])
        point = 1 + size
        for i in range(size):
            for j in range(i + 1, size):
                along = (
                    2 * values[0, row] - values[point, row] - values[point + half, row]
                ) / _STEP**2
                precision[j, i] = (along - precision[i, i] - precision[j, j]) / 2
                check += abs(along)
                point += 1
        if not check < 1e100:
            # The stencil touches impossible parameters, so only its own width is known to be safe.
            for i in range(size):
                roots[row, i, i] = 1 / (10 * _STEP)
            continue
        ridge = _FLATNESS / 2
        while not cholesky(precision, ridge, root):
            ridge *= 3
        ridge *= 2
        cholesky(precision, ridge, roots[row])
        length = _solve(roots[row], gradient, step)
        for i in range(size):
            promise[row] += gradient[i] * step[i] / 2
        first_length = min(length, _LONGEST)
        for trial in range(len(_RADII)):
            while length > first_length * _RADII[trial] * 1.3:
                ridge *= 3
                cholesky(precision, ridge, root)
                length = _solve(root, gradient, step)
            for i in range(size):
                steps[trial, row, i] = step[i]
        # On an exponential wall, Newton's step is always too short.
        for i in range(size):
            steps[-1, row, i] = 2.5 * steps[0, row, i]
    return steps, roots, promise
