"""The search over the number of components and their shapes.

`descend` is the search of Verbelen, Antonio and Claeskens. `widen` goes on from where it stops.
"""

from collections.abc import Iterator
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from pymc_splice.data.counted import Counted
from pymc_splice.models.erlang.body_em import BodyTerms, run_em
from pymc_splice.models.erlang.integrals import body_mass

LARGEST_SHAPE = 1000
_TOLERANCE = 1e-3
_MAX_STEPS = 100
_STRAY_MASS = 1e-4
_score = attrgetter("score")


class Candidate(NamedTuple):
    """A fitted body. Its score is the information criterion, up to a constant."""

    score: float
    shapes: tuple[int, ...]
    state: np.ndarray


def starting_point(
    body: Counted, tail_share: float, components: int, spread: int
) -> tuple[np.ndarray, np.ndarray]:
    """Shapes at the quantiles of the body's amounts, the largest equal to the spread."""
    scale = body.values[-1] / spread
    levels = np.linspace(0, 1, components) if components > 1 else np.ones(1)
    quantiles = body[(levels * (len(body) - 1)).astype(int)]
    shapes = np.unique(np.clip(np.ceil(quantiles / scale - 1e-9), 1, spread))
    return shapes, starting_state(body, tail_share, shapes, scale)


def starting_state(
    body: Counted, tail_share: float, shapes: np.ndarray, scale: float
) -> np.ndarray:
    """Give each component the claims that lie between its mean and the one before."""
    counts = -np.diff(body.above(shapes[:-1] * scale), prepend=len(body), append=0)
    shares = (counts + 1) / (counts + 1).sum() * (1 - tail_share)
    return np.log(np.append(shares, [max(tail_share, 1e-200), scale]))


class ShapeSearch:
    """Greedy moves over sets of shapes. Each set is fitted once, whichever start reaches it."""

    def __init__(self, terms: BodyTerms, penalty: float, *, allow_strays: bool = False) -> None:
        self.allow_strays = allow_strays
        self.terms = terms
        self.penalty = penalty
        self.fitted: dict[tuple[int, ...], Candidate] = {}

    def descend(self, shapes: np.ndarray, state: np.ndarray) -> Candidate:
        """Drop light components while that pays, then tune the shapes, then try both together."""
        best = self.fit(tuple(int(shape) for shape in shapes), state)
        while len(best.shapes) > 1 and (smaller := self._without(best)).score <= best.score:
            best = smaller
        best = self._tuned(best)
        while len(best.shapes) > 1:
            smaller = self._tuned(self._without(best))
            if not smaller.score < best.score:
                break
            best = smaller
        return best

    def widen(self, best: Candidate, components: int) -> Candidate:
        """Try moves that one shape at a time cannot make, for as long as any of them pays."""
        while True:
            found = min(map(self._tuned, self._leaps(best, components)), key=_score, default=best)
            if not found.score < best.score - 2 * _TOLERANCE:
                return best
            best = found

    def fit(self, shapes: tuple[int, ...], state: np.ndarray) -> Candidate:
        if shapes not in self.fitted:
            # EM cannot revive a component that its start has starved.
            state = np.append(np.maximum(state[:-2], -12), state[-2:])
            state[:-1] -= np.log(np.exp(state[:-1]).sum())
            state, path, _ = run_em(
                self.terms, np.array(shapes, float), state, _TOLERANCE, _MAX_STEPS
            )
            score = 2 * len(shapes) * self.penalty - 2 * path[-1]
            if not self.allow_strays and self._has_a_stray(shapes, np.exp(state[-1])):
                score = np.inf
            self.fitted[shapes] = Candidate(score, shapes, state)
        return self.fitted[shapes]

    def _has_a_stray(self, shapes: tuple[int, ...], scale: float) -> bool:
        """A component far outside the body enters it as a spike on the claims at its very end."""
        low, high = self.terms.edges[[0, -1]] / scale
        masses = [body_mass(float(shape), low, high) for shape in shapes]
        return min(masses) < _STRAY_MASS * max(masses)

    def _leaps(self, best: Candidate, components: int) -> Iterator[Candidate]:
        """All shapes scaled together, the best component to drop, and the best one to add."""
        shapes, size = np.array(best.shapes), len(best.shapes)
        for factor in (0.5, 0.8, 1.25, 2):
            scaled = np.round(shapes * factor).astype(int)
            if np.all(np.diff(scaled, prepend=0, append=LARGEST_SHAPE + 1) > 0):
                state = np.append(best.state[:-1], best.state[-1] - np.log(factor))
                yield self.fit(tuple(scaled.tolist()), state)
        if size > 1:
            yield min((self._without(best, j) for j in range(size)), key=_score)
        between = np.sqrt(np.append(1, shapes) * np.append(shapes, 3 * shapes[-1])).round()
        added = np.setdiff1d(np.minimum([1, *between, 3 * shapes[-1]], LARGEST_SHAPE), shapes)
        if size < components and added.size:
            yield min((self._with(best, int(shape)) for shape in added), key=_score)

    def _with(self, best: Candidate, shape: int) -> Candidate:
        shapes = tuple(sorted((*best.shapes, shape)))
        return self.fit(shapes, np.insert(best.state, shapes.index(shape), -3))

    def _without(self, best: Candidate, j: int | None = None) -> Candidate:
        j = int(np.argmin(best.state[:-2])) if j is None else j
        return self.fit(best.shapes[:j] + best.shapes[j + 1 :], np.delete(best.state, j))

    def _tuned(self, best: Candidate) -> Candidate:
        while True:
            before, size = best, len(best.shapes)
            for j in reversed(range(size)):
                best = self._walked(best, j, 1)
            for j in range(size):
                best = self._walked(best, j, -1)
            if best is before:
                return best

    def _walked(self, best: Candidate, j: int, step: int) -> Candidate:
        """Move one shape, doubling the step for as long as the likelihood rises."""
        while True:
            shapes = (*best.shapes[:j], best.shapes[j] + step, *best.shapes[j + 1 :])
            bounds = (0, *best.shapes, LARGEST_SHAPE + 1)
            if not bounds[j] < shapes[j] < bounds[j + 2]:
                return best
            moved = self.fit(shapes, best.state)
            if not moved.score < best.score - 2 * _TOLERANCE:
                return best
            best, step = moved, 2 * step
