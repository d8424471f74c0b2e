"""The tempering path of a mixed Erlang splice, and the moves along it.

A particle is a row: the `FrameSpace` coordinates, the shapes, the shares and the log scale.
"""

from collections.abc import Callable

import numpy as np

from pymc_splice.data.counted import Counted
from pymc_splice.families.ops import quietly
from pymc_splice.models.erlang import moves
from pymc_splice.models.erlang.frames import FrameSpace, log_density_within
from pymc_splice.models.erlang.likelihood import Bodies, SpliceLikelihood, component_masses
from pymc_splice.samplers.smc import Particles, TemperingPath, metropolis
from pymc_splice.samplers.student import Student

Scorer = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]

_STUDENT = Student(4)
_WIDTH = 1.3
_ANY_SIZE = (moves.walk_scale, moves.step_shape, moves.rescale)
_MIXTURES = (moves.birth_or_death, moves.walk_share, moves.split_or_merge, moves.walk_share)


class SplicePath(TemperingPath):
    """From bodies drawn from the prior, with about the claims' mean, to the posterior."""

    def __init__(
        self,
        space: FrameSpace,
        likelihood: SpliceLikelihood,
        size: int,
        amounts: Counted,
        sweeps: int,
    ) -> None:
        self.space, self.likelihood, self.size, self.sweeps = space, likelihood, size, sweeps
        self.amounts = amounts
        self.running_means = np.cumsum(amounts.values * amounts.counts) / np.cumsum(amounts.counts)
        # A term of the log start density, in each band of thresholds.
        self.bonus = np.zeros(1)

    def band(self, points: np.ndarray, bands: int) -> np.ndarray:
        return np.clip((points[:, 0] * bands).astype(int), 0, bands - 1)

    def bodies(self, points: np.ndarray) -> Bodies:
        rest = points[:, self.space.dimension :]
        return Bodies(rest[:, : self.size], rest[:, self.size : -1], rest[:, -1])

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        position, bodies = rng.random(count), moves.draw_prior(rng, count, self.size)
        noise = _WIDTH * rng.standard_t(_STUDENT.freedom, (count, self.space.dimension))
        log_scale = self._log_body_mean(position) - moves.log_mean(bodies) + noise[:, 0]
        return np.column_stack([position, noise[:, 1:], bodies.shapes, bodies.shares, log_scale])

    def evaluate(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.scorer(points)(points)

    def scorer(self, points: np.ndarray) -> Scorer:
        """`evaluate` for points that differ from these only in their bodies."""
        coordinates = points[:, : self.space.dimension]
        frames, frame_prior = self.space.frames(coordinates)
        log_likelihood, centre = self.likelihood.given(frames), self._log_body_mean(points[:, 0])
        frame_start = _log_student(coordinates[:, 1:]).sum(axis=1)
        bonus = self.bonus[self.band(points, len(self.bonus))]

        def score(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            bodies = self.bodies(points)
            shared = moves.log_prior(bodies)
            start = frame_start + _log_student(moves.log_mean(bodies) - centre)
            prior = log_density_within(self.space.priors["body_scale"], np.exp(bodies.log_scale))
            prior += bodies.log_scale + frame_prior
            # With no component in use, an impossible body costs no work.
            possible = np.isfinite(shared + prior)[:, None]
            value = log_likelihood(bodies._replace(shares=np.where(possible, bodies.shares, 0)))
            return shared + start + bonus, prior + value - start

        return score

    @quietly
    def move(
        self, particles: Particles, beta: float, rng: np.random.Generator
    ) -> tuple[Particles, float]:
        finest, rates = self.finest_step(beta), []

        def step(points: np.ndarray, correction: np.ndarray | float, score: Scorer) -> None:
            nonlocal particles
            log_start, log_ratio = score(points)
            proposed = Particles(
                points, log_start, np.where(log_ratio < np.inf, log_ratio, -np.inf)
            )
            particles, accepted = metropolis(particles, proposed, beta, rng, correction)
            rates.append(accepted.mean())

        for _ in range(self.sweeps):
            step(self._walk_frames(particles.points, rng), 0.0, self.evaluate)
            if self.space.threshold is None:
                for keep_weights in (False, True):
                    step(
                        *self._walk_threshold(particles.points, rng, finest, keep_weights),
                        self.evaluate,
                    )
            score = self.scorer(particles.points)
            for propose in _ANY_SIZE + _MIXTURES * (self.size > 1):
                bodies, correction = propose(self.bodies(particles.points), rng, finest)
                points = np.column_stack([particles.points[:, : self.space.dimension], *bodies])
                points[~(correction > -np.inf), -1] = np.nan
                step(points, correction, score)
        return particles, float(np.mean(rates))

    def finest_step(self, beta: float) -> float:
        """About the posterior's relative width, at this power of the likelihood."""
        return (1 + beta * len(self.amounts)) ** -0.5

    def _walk_frames(self, points: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        points = points.copy()
        free = points[:, 1 : self.space.dimension]
        spread = np.subtract(*np.quantile(free, [0.75, 0.25], axis=0)) + 1e-3
        free += spread * rng.uniform(0.4, 1.4, (len(free), 1)) * rng.standard_normal(free.shape)
        return points

    def _walk_threshold(
        self, points: np.ndarray, rng: np.random.Generator, finest: float, keep_weights: bool
    ) -> tuple[np.ndarray, np.ndarray | float]:
        """Keep either each component's share of the body, or its weight before truncation."""
        moved = points.copy()
        moved[:, 0] += moves.steps(rng, len(points), 4 * finest**2) / 2
        if not keep_weights:
            return moved, 0.0
        bodies = self.bodies(moved)
        shapes = np.where(bodies.shares > 0, bodies.shapes, 1)
        rate = np.exp(-bodies.log_scale)
        old, new = (
            component_masses(
                shapes, self.likelihood.low * rate, self.space.thresholds(position) * rate
            )
            for position in (points[:, 0], moved[:, 0])
        )
        ratio = np.where(bodies.shares > 0, new / old, 1)
        ratio /= np.sum(ratio * bodies.shares, axis=1, keepdims=True)
        correction = np.where(bodies.shares > 0, np.log(ratio), 0).sum(axis=1)
        bodies.shares[:] *= ratio
        return moved, correction

    def _log_body_mean(self, position: np.ndarray) -> np.ndarray:
        below = np.searchsorted(self.amounts.values, self.space.thresholds(position))
        return np.log(self.running_means[np.maximum(below - 1, 0)])


class Refinement(SplicePath):
    """From the posterior under a stand-in for the claims, to that under the claims themselves."""

    even_share = 0.9

    def __init__(self, rough: SplicePath, exact: SpliceLikelihood) -> None:
        super().__init__(rough.space, rough.likelihood, rough.size, rough.amounts, sweeps=1)
        self.exact = exact

    def scorer(self, points: np.ndarray) -> Scorer:
        frames, _ = self.space.frames(points[:, : self.space.dimension])
        rough, rough_likelihood = super().scorer(points), self.likelihood.given(frames)

        def score(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            start, bodies = np.add(*rough(points)), self.bodies(points)
            bodies = bodies._replace(shares=np.where(np.isfinite(start)[:, None], bodies.shares, 0))
            return start, self.exact(frames, bodies) - rough_likelihood(bodies)

        return score

    def finest_step(self, beta: float) -> float:
        return super().finest_step(1.0)


def _log_student(value: np.ndarray) -> np.ndarray:
    return _STUDENT.log_density((value / _WIDTH) ** 2, 1) - np.log(_WIDTH)
