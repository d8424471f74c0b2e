"""Tempered sequential Monte Carlo on whole arrays of particles. It knows nothing of any model."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pymc_splice.samplers.mixture import Mixture, fit_mixture

_MOST_STAGES = 300
_MOST_MOVES = 25
# Moves go on until all but this share of the particles have jumped.
_LEFT_IN_PLACE = 0.18


class SamplingError(RuntimeError):
    """The sampler could not reach the posterior."""


class Particles(NamedTuple):
    """Points (a row each), with log start density and log(target / start) at each."""

    points: np.ndarray
    log_start: np.ndarray
    log_ratio: np.ndarray

    def take(self, rows: np.ndarray | slice) -> "Particles":
        return Particles(*(array[rows] for array in self))

    def split(self, size: int) -> list["Particles"]:
        """In runs of this many."""
        return [self.take(slice(at, at + size)) for at in range(0, len(self.points), size)]

    @classmethod
    def of(cls, states: "Sequence[State]") -> "Particles":
        return cls(*map(np.concatenate, zip(*(state.particles for state in states), strict=True)))


class State(NamedTuple):
    """A population for the density start * ratio^beta."""

    particles: Particles
    weights: np.ndarray
    # The first-generation particle from which each descends.
    ancestors: np.ndarray
    beta: float = 0.0
    log_evidence: float = 0.0
    # The variance of log_evidence.
    variance: float = 0.0
    stages: int = 0
    accept_rate: float = math.nan
    # The share of the first generation whose log-probability was NaN.
    nan_share: float = 0.0


class TemperingPath(ABC):
    """A path from a start that can be drawn from, such as a prior, to an unnormalised target."""

    # The most that beta rises in one stage.
    longest_step = 1.0
    # If this share of the last stage's particles is effective, they are not moved.
    even_share = math.inf

    @abstractmethod
    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Independent points from the start, a row each."""

    @abstractmethod
    def evaluate(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The log start density and log(target / start): the log prior and log-likelihood."""

    def tilt(self, points: np.ndarray, step: float, beta: float) -> np.ndarray | float:
        """Change the start as beta steps to this value. Return the change in its log density."""
        return 0.0

    def particles_at(self, points: np.ndarray) -> Particles:
        with np.errstate(all="ignore"):
            return _possible(points, *self.evaluate(points))

    def move(
        self, particles: Particles, beta: float, rng: np.random.Generator
    ) -> tuple[Particles, float]:
        """Steps that leave start * ratio^beta unchanged, and their acceptance rate.

        Each half of the population jumps by a mixture fitted to the other. A proposal fitted to
        the particles that it moves would bias the evidence.
        """
        count = len(particles.points)
        halves = np.array_split(np.arange(count), 2)
        proposals = [
            fit_mixture(particles.points[half], np.ones(len(half)), rng) for half in halves[::-1]
        ]
        moved = np.zeros(count, dtype=bool)
        rates: list[float] = []
        while len(rates) < _MOST_MOVES and np.mean(~moved) > _LEFT_IN_PLACE:
            particles, accepted = self.jump(particles, beta, rng, proposals)
            moved |= accepted
            rates.append(accepted.mean())
            if rates[-1] < 0.25:
                particles = self.walk(particles, beta, rng)
        return particles, float(np.mean(rates))

    def jump(
        self, particles: Particles, beta: float, rng: np.random.Generator, proposals: list[Mixture]
    ) -> tuple[Particles, np.ndarray]:
        """An independent Metropolis step, with a proposal for each equal part of the particles."""
        drawn, correction = [], []
        for old, proposal in zip(
            np.array_split(particles.points, len(proposals)), proposals, strict=True
        ):
            drawn.append(proposal.draw(rng, len(old)))
            correction.append(proposal.log_density(old) - proposal.log_density(drawn[-1]))
        proposed = self.particles_at(np.concatenate(drawn))
        return metropolis(particles, proposed, beta, rng, np.concatenate(correction))

    def walk(self, particles: Particles, beta: float, rng: np.random.Generator) -> Particles:
        """A random walk along the difference of two other particles, on a random scale."""
        points = particles.points
        count, dimension = points.shape
        lengths = 10 ** rng.uniform(-1, 0.1, (count, 1)) * 2.38 / math.sqrt(2 * dimension)
        steps = lengths * (points[rng.permutation(count)] - points[rng.permutation(count)])
        return metropolis(particles, self.particles_at(points + steps), beta, rng)[0]


def metropolis(
    current: Particles,
    proposed: Particles,
    beta: float,
    rng: np.random.Generator,
    log_correction: np.ndarray | float = 0.0,
) -> tuple[Particles, np.ndarray]:
    """Accept or refuse each proposal. The correction is log q(current) - log q(proposed)."""
    with np.errstate(invalid="ignore"):
        gain = proposed.log_start - current.log_start + log_correction
        gain += beta * (proposed.log_ratio - current.log_ratio)
    accepted = gain > -rng.standard_exponential(len(gain))
    merged = (
        np.where(accepted, new.T, old.T).T for old, new in zip(current, proposed, strict=True)
    )
    return Particles(*merged), accepted


def begin(path: TemperingPath, count: int, rng: np.random.Generator) -> State:
    points = path.draw(rng, count)
    with np.errstate(all="ignore"):
        log_start, log_ratio = path.evaluate(points)
    particles = _possible(points, log_start, log_ratio)
    if not np.isfinite(particles.log_ratio).any():
        raise SamplingError(
            f"The data are impossible at all {count:,} starting points. "
            "Check that the priors suit the units of the data."
        )
    nan_share = float(np.mean(np.isnan(log_start) | np.isnan(log_ratio)))
    return State(particles, np.full(count, 1 / count), np.arange(count), nan_share=nan_share)


def reweight(state: State, kept_share: float, path: TemperingPath | None = None) -> State:
    """Raise beta as far as keeps this share of the sample effective, and update the evidence."""
    if state.stages >= _MOST_STAGES:
        raise SamplingError(
            f"After {_MOST_STAGES} stages the likelihood's power is only {state.beta:.3g}. "
            "Check that the priors suit the units of the data."
        )
    (points, log_start, log_ratio), left = state.particles, 1 - state.beta
    longest = path.longest_step if path and left >= 1.2 * path.longest_step else left
    step = tempering_step(log_ratio, longest, kept_share)
    beta = 1.0 if step == left else state.beta + step
    change = path.tilt(points, step, beta) if path else 0.0
    log_weights = step * (log_ratio - log_ratio.max()) + change
    weights = np.exp(log_weights - log_weights.max())
    gain = step * log_ratio.max() + log_weights.max() + math.log(weights.mean())
    weights /= weights.sum()
    # Pooling weights by ancestor counts what resampling and slow mixing add to the variance.
    by_ancestor = np.bincount(state.ancestors, weights, minlength=len(weights))
    pooled = float(by_ancestor @ by_ancestor) - 1 / len(weights)
    # Each systematic resampling inflates that by about a quarter of a particle.
    pooled -= state.stages * 0.25 / len(weights)
    independent = state.variance + np.sum(weights**2) - 1 / len(weights)
    return state._replace(
        particles=Particles(points, log_start + change, log_ratio),
        weights=weights,
        beta=beta,
        log_evidence=state.log_evidence + gain,
        variance=float(max(independent, pooled if beta == 1 else 0.0)),
        stages=state.stages + 1,
    )


def tempering_step(log_ratio: np.ndarray, longest: float, kept_share: float) -> float:
    """The longest step in beta that keeps this share of the possible particles effective."""
    possible = log_ratio[log_ratio > -np.inf] - log_ratio.max()

    def is_short_enough(step: float) -> bool:
        return effective_share(np.exp(step * possible)) >= kept_share

    if is_short_enough(longest):
        return longest
    # Bisect in logs: a vague prior can need a first step of 1e-30.
    short, long = math.log(longest) - 200, math.log(longest)
    for _ in range(14):
        middle = (short + long) / 2
        short, long = (middle, long) if is_short_enough(math.exp(middle)) else (short, middle)
    return math.exp(short)


def effective_share(weights: np.ndarray) -> float:
    return float(weights.sum() ** 2 / (weights @ weights) / len(weights))


def resample(state: State, count: int, rng: np.random.Generator) -> State:
    """Systematic resampling. Copies stay next to each other, where ArviZ's ESS can see them."""
    rows = systematic_rows(state.weights, count, rng)
    return state._replace(
        particles=state.particles.take(rows),
        weights=np.full(count, 1 / count),
        ancestors=state.ancestors[rows],
    )


def systematic_rows(weights: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    cumulative = np.cumsum(weights)
    return np.searchsorted(cumulative, (rng.random() + np.arange(count)) / count * cumulative[-1])


def mutate(state: State, path: TemperingPath, rng: np.random.Generator) -> State:
    particles, accept_rate = path.move(state.particles, state.beta, rng)
    return state._replace(particles=particles, accept_rate=accept_rate)


def run_chain(
    path: TemperingPath,
    draws: int,
    rng: np.random.Generator,
    *,
    population: int = 0,
    kept_share: float = 0.5,
) -> State:
    """Temper from the start to the target. A larger population is thinned to `draws` at the end."""
    return finish(begin(path, max(population, draws), rng), path, draws, rng, kept_share)


def finish(
    state: State, path: TemperingPath, draws: int, rng: np.random.Generator, kept_share: float
) -> State:
    population = len(state.weights)
    while state.beta < 1:
        state = reweight(state, kept_share, path)
        is_even = state.beta == 1 and effective_share(state.weights) > path.even_share
        state = resample(state, draws if state.beta == 1 else population, rng)
        state = state if is_even else mutate(state, path, rng)
    return state


def _possible(points: np.ndarray, log_start: np.ndarray, log_ratio: np.ndarray) -> Particles:
    # One NaN would make every weight NaN.
    possible = np.isfinite(log_start) & np.isfinite(log_ratio)
    return Particles(
        points, np.where(possible, log_start, -np.inf), np.where(possible, log_ratio, -np.inf)
    )
