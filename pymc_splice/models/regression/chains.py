"""Metropolis chains whose proposals are long runs on a normal approximation to the likelihood.

Such a run costs nothing for each claim. It is reversible, so accepting it by the change in the
approximation's error leaves the exact posterior (Liu's surrogate transitions).
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg

from pymc_splice.models.regression.layout import Layout
from pymc_splice.models.regression.likelihood import Likelihood, Quadratic
from pymc_splice.models.regression.mode import concave
from pymc_splice.models.regression.sweeps import Problem, sweep
from pymc_splice.progress import tracked

_SWEEPS = 3
_WARM_UP, _TARGET_RATE = 120, 0.35
# With more rows than this, an approximation whose error has a smaller standard deviation than
# this over the posterior is used as it is. No mean then moves by more than so many of its own.
_MANY_ROWS, _SLIGHT_ERROR = 50_000, 0.2


class State(NamedTuple):
    """The first axis is the chains'."""

    point: np.ndarray
    log_spread: np.ndarray
    typical: np.ndarray


class Surrogate:
    """Moves that keep the posterior under a normal likelihood, whatever the spreads."""

    def __init__(self, layout: Layout, quadratic: Quadratic) -> None:
        self.layout, self.quadratic = layout, quadratic
        edges, curvature = layout.edges, quadratic.curvature
        # A group's prior is the same along any axes, so take those that part its likelihood too.
        axes = [linalg.eigh(curvature[a:b, a:b])[1] for a, b in zip(edges, edges[1:], strict=False)]
        self.axes = linalg.block_diag(np.eye(edges[0]), *axes)
        self.problem = Problem(
            np.ascontiguousarray(self.axes.T @ curvature @ self.axes),
            (quadratic.slope + curvature @ quadratic.centre) @ self.axes,
            edges,
            layout.part_of,
            layout.part_centre,
            *layout.caps,
        )

    def move(self, state: State, fresh: float, rng: np.random.Generator) -> State:
        """Sweeps in random order on either side of a joint step: the same run backwards."""
        moved = State(state.point @ self.axes, state.log_spread.copy(), state.typical.copy())
        visits = np.tile(np.arange(len(self.layout.groups) + len(self.layout.parts)), _SWEEPS)
        each = 1 - (1 - fresh) ** (1 / (2 * _SWEEPS + 1))
        for point, log_spread, typical in zip(*moved, strict=True):
            sweep(self.problem, point, log_spread, typical, rng.permutation(visits), each, rng)
            self._move_jointly(point, log_spread, fresh, rng)
            sweep(self.problem, point, log_spread, typical, rng.permutation(visits), each, rng)
        return moved._replace(point=moved.point @ self.axes.T)

    def run(self, state: State, steps: int, rng: np.random.Generator) -> list[State]:
        return [state := self.move(state, 1.0, rng) for _ in range(steps)]

    def _move_jointly(
        self, point: np.ndarray, log_spread: np.ndarray, fresh: float, rng: np.random.Generator
    ) -> None:
        prior = self.layout.prior_precision(log_spread)
        precision = self.problem.curvature.copy()
        precision.flat[:: len(point) + 1] += prior
        root = linalg.lapack.dpotrf(precision.T, lower=True, clean=False, overwrite_a=True)[0]
        pull = self.problem.pull + prior * self.layout.prior_mean
        mean = linalg.lapack.dpotrs(root, pull, lower=True)[0]
        noise = linalg.lapack.dtrtrs(root, rng.standard_normal(len(point)), lower=True, trans=1)[0]
        point[:] = mean + math.sqrt(1 - fresh) * (point - mean) + math.sqrt(fresh) * noise


@dataclass(eq=False)
class Chains:
    likelihood: Likelihood
    surrogate: Surrogate
    state: State
    rng: np.random.Generator
    # The standard deviation of the approximation's error in the log-likelihood.
    error_sd: float
    is_exact: bool
    fresh: float = 1.0
    # The length of the random walk in the scalars, which frees a chain from a skewed tail.
    stride: float = 1.0

    @classmethod
    def start(
        cls, likelihood: Likelihood, point: np.ndarray, log_spread: np.ndarray, chains: int, rng: np.random.Generator
    ) -> "Chains":
        layout, rows = likelihood.layout, sum(len(piece.count) for piece in likelihood.pieces)
        at_mode = State(
            *(np.tile(a, (chains, 1)) for a in (point, log_spread, layout.part_centre))
        )
        surrogate = Surrogate(layout, concave(likelihood.expand(point[None])))
        errors, states = _errors(likelihood, surrogate, at_mode, rng)
        is_exact = rows <= _MANY_ROWS or not _scatter(errors) < _SLIGHT_ERROR
        if is_exact:
            # Averages over the posterior describe a skewed likelihood better than its mode does.
            points = np.concatenate([state.point for state in states])
            middle, gaps = points.mean(axis=0), points[:: len(points) // 4][:4]
            probes = np.concatenate([gaps, 2 * middle - gaps])
            if (probes := probes[np.isfinite(likelihood(probes))]).size:
                rival = Surrogate(layout, concave(likelihood.expand(probes)))
                own = _errors(likelihood, rival, states[-1], rng)
                if _scatter(own[0]) < _scatter(errors):
                    surrogate, (errors, states) = rival, own
        # Each chain starts from a draw of its own whose likelihood is ordinary.
        picks = np.argsort(errors, axis=0)[len(errors) // 2]
        starts = [
            (states[pick] if np.isfinite(errors[pick, chain]) else at_mode, chain)
            for chain, pick in enumerate(picks)
        ]
        state = State(*(np.array([s[field][c] for s, c in starts]) for field in range(3)))
        started = cls(likelihood, surrogate, state, rng, _scatter(errors), is_exact)
        if is_exact:
            started.run(_WARM_UP, 1, tune=True)
        return started

    def run(
        self, draws: int, spacing: int, *, tune: bool = False, progressbar: bool = False
    ) -> tuple[State, np.ndarray]:
        """The draws, along a second axis, and each chain's share of accepted proposals."""
        if not self.is_exact:
            kept = self.surrogate.run(self.state, draws * spacing, self.rng)[spacing - 1 :: spacing]
            self.state = kept[-1]
            return _stacked(kept), np.ones(len(self.state.point))
        kept, accepted = [], np.zeros(len(self.state.point))
        height, quadratic = self.likelihood(self.state.point), self.surrogate.quadratic
        for step in tracked(range(draws * spacing), "Sampling", show=progressbar):
            trial = self.surrogate.move(self.state, self.fresh, self.rng)
            taken = self._try(trial, quadratic(self.state.point) - quadratic(trial.point), height)
            accepted += taken
            if tune and step > 20:
                self.fresh = min(1.0, self.fresh * math.exp(0.2 * (taken.mean() - _TARGET_RATE)))
            if self.error_sd > 0.7 or spacing > 1:
                taken = self._try(*self._walk(), height)
                self.stride *= math.exp(0.2 * (taken.mean() - 0.3) * tune)
            if (step + 1) % spacing == 0:
                kept.append(self.state)
        return _stacked(kept), accepted / (draws * spacing)

    def _try(self, trial: State, log_ratio: np.ndarray, height: np.ndarray) -> np.ndarray:
        reached = self.likelihood(trial.point)
        taken = np.log(self.rng.random(len(height))) < reached - height + log_ratio
        height[taken] = reached[taken]
        pairs = zip(trial, self.state, strict=True)
        self.state = State(*(np.where(taken[:, None], new, old) for new, old in pairs))
        return taken

    def _walk(self) -> tuple[State, np.ndarray]:
        mean, sd = self.likelihood.layout.scalar_prior
        size, point = len(mean), self.state.point.copy()
        precision = self.surrogate.quadratic.curvature[:size, :size] + np.diag(sd**-2.0)
        noise = self.rng.standard_normal((size, len(point)))
        point[:, :size] += self.stride * np.linalg.solve(linalg.cholesky(precision), noise).T
        old, new = (np.sum(((p[:, :size] - mean) / sd) ** 2, 1) for p in (self.state.point, point))
        return self.state._replace(point=point), (old - new) / 2


def _errors(
    likelihood: Likelihood, surrogate: Surrogate, state: State, rng: np.random.Generator
) -> tuple[np.ndarray, list[State]]:
    states = surrogate.run(state, 40, rng)[10::2]
    return np.array([likelihood(s.point) - surrogate.quadratic(s.point) for s in states]), states


def _scatter(errors: np.ndarray) -> float:
    """The standard deviation, in which an impossible draw counts as a very poor one."""
    return float(np.std(np.maximum(errors, max(errors.max(), -1e100) - 20)))


def _stacked(states: list[State]) -> State:
    return State(*(np.stack(field, axis=1) for field in zip(*states, strict=True)))
