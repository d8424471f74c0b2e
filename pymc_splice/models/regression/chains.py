"""Metropolis chains whose proposals are long runs on a normal approximation to the likelihood.

Such a run costs nothing for each claim. It is reversible, so accepting it by the change in the
approximation's error leaves the exact posterior (Liu's surrogate transitions).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from pymc_splice.families.ops import quietly
from pymc_splice.models.regression.layout import GROUP_SD, Layout
from pymc_splice.models.regression.likelihood import Likelihood, Quadratic
from pymc_splice.models.regression.mode import concave
from pymc_splice.models.regression.sweeps import Problem, sweep
from pymc_splice.progress import tracked

_SWEEPS = 5
_WARM_UP, _TARGET_RATE = 80, 0.4
# An error with a larger standard deviation than this calls for Hamiltonian steps as well.
_ROUGH = 0.7
# What a pass over the rows costs beyond them, in rows.
_OVERHEAD = 3000
_BLOCKS = (("size", "share"), ("scale",), ("index",))
_LEAPS, _WIDEST_ANGLE, _TARGET_LEAP_RATE = 3, 0.55, 0.7
# With more rows than this, an approximation whose error has a smaller standard deviation than
# this over the posterior is used as it is. No mean then moves by more than so many of its own.
_MANY_ROWS, _SLIGHT_ERROR = 50_000, 0.2


class ChainState(NamedTuple):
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
        axes = [linalg.eigh(curvature[a:b, a:b])[1] for a, b in pairwise(edges)]
        self.axes = linalg.block_diag(np.eye(edges[0]), *axes)
        self.problem = Problem(
            np.ascontiguousarray(self.axes.T @ curvature @ self.axes),
            (quadratic.slope + curvature @ quadratic.centre) @ self.axes,
            edges,
            layout.part_of,
            layout.part_centre,
            *layout.caps,
        )

    def move(
        self, state: ChainState, fresh: float, rng: np.random.Generator, parts: Sequence[str] = ()
    ) -> ChainState:
        """Sweeps in random order on either side of a joint step: the same run backwards.

        Given `parts`, nothing else moves.
        """
        layout = self.layout
        moved = ChainState(state.point @ self.axes, state.log_spread.copy(), state.typical.copy())
        is_moved = np.array([not parts or part in parts for part in layout.parts], dtype=bool)
        visits = np.tile(np.flatnonzero(np.append(is_moved[layout.part_of], is_moved)), _SWEEPS)
        own = layout.edges[0] + np.flatnonzero(is_moved[layout.part_of[layout.group_of]])
        own, each = own if parts else slice(None), 1 - (1 - fresh) ** (1 / (2 * _SWEEPS + 1))
        for point, log_spread, typical in zip(*moved, strict=True):
            sweep(self.problem, point, log_spread, typical, rng.permutation(visits), each, rng)
            mean, root = self.given(point, log_spread, own)
            noise = math.sqrt(fresh) * _solve(root, rng.standard_normal(len(mean)), transposed=True)
            point[own] = mean + math.sqrt(1 - fresh) * (point[own] - mean) + noise
            sweep(self.problem, point, log_spread, typical, rng.permutation(visits), each, rng)
        return moved._replace(point=moved.point @ self.axes.T)

    def run(self, state: ChainState, steps: int, rng: np.random.Generator) -> list[ChainState]:
        return [state := self.move(state, 1.0, rng) for _ in range(steps)]

    def given(
        self, point: np.ndarray, log_spread: np.ndarray, own: np.ndarray | slice = slice(None)
    ) -> tuple[np.ndarray, np.ndarray]:
        """The mean of some of a point along `axes`, and the Cholesky factor of its precision."""
        prior, curvature = self.layout.prior_precision(log_spread), self.problem.curvature[own]
        pull = (self.problem.pull + prior * (self.layout.prior_mean - point))[own]
        precision = curvature[:, own].copy()
        precision.flat[:: len(pull) + 1] += prior[own]
        root = lapack.dpotrf(precision.T, lower=True, overwrite_a=True)[0]
        return point[own] + lapack.dpotrs(root, pull - curvature @ point, lower=True)[0], root


@dataclass(eq=False)
class Chains:
    likelihood: Likelihood
    surrogate: Surrogate
    state: ChainState
    rng: np.random.Generator
    # The standard deviation of the approximation's error in the log-likelihood.
    error_sd: float
    is_exact: bool
    # The parts that each proposal moves, and the share of their variance that it draws anew.
    fresh: dict[tuple[str, ...], float] = field(default_factory=lambda: {(): 1.0})
    # Of each leap of a Hamiltonian step, or zero while there are none.
    angle: float = 0.0

    @classmethod
    def start(
        cls,
        likelihood: Likelihood,
        point: np.ndarray,
        log_spread: np.ndarray,
        chains: int,
        rng: np.random.Generator,
    ) -> "Chains":
        layout, rows = likelihood.layout, likelihood.rows
        at_mode = ChainState(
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
            own_errors = likelihood(probes) - surrogate.quadratic(probes)
            if (probes := probes[own_errors > np.median(errors) - 4]).size:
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
        state = ChainState(*(np.array([s[k][c] for s, c in starts]) for k in range(3)))
        started = cls(likelihood, surrogate, state, rng, _scatter(errors), is_exact)
        if is_exact:
            started.warm_up(leaping=started.error_sd > _ROUGH)
        return started

    @property
    def work(self) -> float:
        """The cost of one step of all the chains, in evaluations of one row's likelihood."""
        passes = len(self.fresh) * self.is_exact + 3 * (_LEAPS + 1) * bool(self.angle)
        return len(self.state.point) * (1 + passes * (self.likelihood.rows + _OVERHEAD))

    def warm_up(self, *, leaping: bool) -> None:
        if leaping:
            # Apart, a part that is far from normal does not hold the others back.
            parts = {*self.likelihood.layout.parts}
            self.fresh = {block: 1.0 for block in _BLOCKS if parts & {*block}}
            self.angle = _WIDEST_ANGLE
        self.run(_WARM_UP if leaping else _WARM_UP // 2, 1, tune=True)

    def run(
        self, draws: int, spacing: int, *, tune: bool = False, progressbar: bool = False
    ) -> tuple[ChainState, np.ndarray]:
        """The draws, along a second axis, and each chain's share of accepted proposals."""
        if not self.is_exact:
            kept = self.surrogate.run(self.state, draws * spacing, self.rng)[spacing - 1 :: spacing]
            self.state = kept[-1]
            return _stacked(kept), np.ones(len(self.state.point))
        kept, accepted = [], np.zeros(len(self.state.point))
        height, quadratic = self.likelihood(self.state.point), self.surrogate.quadratic
        for step in tracked(range(draws * spacing), "Sampling", show=progressbar):
            for parts, fresh in self.fresh.items():
                trial = self.surrogate.move(self.state, fresh, self.rng, parts)
                gain = quadratic(self.state.point) - quadratic(trial.point)
                taken = self._try(trial, self.likelihood(trial.point), gain, height)
                accepted += taken / len(self.fresh)
                if tune and self.angle:
                    growth = math.exp(0.2 * (taken.mean() - _TARGET_RATE))
                    self.fresh[parts] = min(1.0, fresh * growth)
            if self.angle:
                self._move_spreads()
                taken = self._try(*self._leap(), height)
                growth = math.exp(0.15 * (taken.mean() - _TARGET_LEAP_RATE) * tune)
                self.angle = min(self.angle * growth, _WIDEST_ANGLE)
            if (step + 1) % spacing == 0:
                kept.append(self.state)
        return _stacked(kept), accepted / (draws * spacing)

    def _try(
        self, trial: ChainState, reached: np.ndarray, log_ratio: np.ndarray, height: np.ndarray
    ) -> np.ndarray:
        """Accept or reject, given the log-likelihoods and the rest of the ratio."""
        taken = np.log(self.rng.random(len(height))) < reached - height + log_ratio
        height[taken] = reached[taken]
        pairs = zip(trial, self.state, strict=True)
        self.state = ChainState(*(np.where(taken[:, None], new, old) for new, old in pairs))
        return taken

    @quietly
    def _leap(self) -> tuple[ChainState, np.ndarray, np.ndarray]:
        """Split Hamiltonian Monte Carlo: exact turns in the normal, and kicks from its error."""
        axes, quadratic, point = self.surrogate.axes, self.surrogate.quadratic, self.state.point
        normals = map(self.surrogate.given, point @ axes, self.state.log_spread)
        means, roots = zip(*normals, strict=True)
        pairs = zip(point @ axes - means, roots, strict=True)
        position = np.array([gap @ root for gap, root in pairs])
        speed = self.rng.standard_normal(position.shape)
        before = np.sum(position**2 + speed**2, axis=1) / 2 + quadratic(point)
        angle = self.angle * self.rng.uniform(0.5, 1.2, (len(point), 1))
        for leap in range(_LEAPS + 1):
            if leap:
                cos, sin = np.cos(angle), np.sin(angle)
                position, speed = cos * position + sin * speed, cos * speed - sin * position
                gaps = [_solve(r, z, transposed=True) for r, z in zip(roots, position, strict=True)]
                point = (np.array(means) + gaps) @ axes.T
            reached, slope = self.likelihood.with_slope(point)
            force = slope - quadratic.slope + (point - quadratic.centre) @ quadratic.curvature
            kick = np.array([_solve(*pair) for pair in zip(roots, force @ axes, strict=True)])
            speed = speed + kick * angle * (1 if 0 < leap < _LEAPS else 0.5)
        after = np.sum(position**2 + speed**2, axis=1) / 2 + quadratic(point)
        # The normal's share of the energy holds the approximate likelihood, which is taken out.
        return self.state._replace(point=point), reached, before - after

    def _move_spreads(self) -> None:
        """Given the coefficients, which needs no likelihood, right or wrong."""
        layout, (point, now, typical) = self.likelihood.layout, self.state
        sizes = np.diff(layout.edges)
        squares = point[:, layout.edges[0] :] ** 2 @ (layout.group_of[:, None] == range(len(sizes)))

        def log_density(log_spread: np.ndarray) -> np.ndarray:
            spread, score = layout.spread(log_spread), log_spread - typical[:, layout.part_of]
            return -sizes * np.log(spread) - (squares / spread**2 + (score / GROUP_SD) ** 2) / 2

        for _ in range(2):
            trial = now + 1.5 * self.rng.standard_normal(now.shape) / np.sqrt(sizes)
            gain = log_density(trial) - log_density(now)
            now = np.where(np.log(self.rng.random(now.shape)) < gain, trial, now)
        self.state = self.state._replace(log_spread=now)


def _solve(root: np.ndarray, vector: np.ndarray, *, transposed: bool = False) -> np.ndarray:
    return lapack.dtrtrs(root, vector, lower=True, trans=transposed)[0]


def _errors(
    likelihood: Likelihood, surrogate: Surrogate, state: ChainState, rng: np.random.Generator
) -> tuple[np.ndarray, list[ChainState]]:
    states = surrogate.run(state, 40, rng)[10::2]
    return np.array([likelihood(s.point) - surrogate.quadratic(s.point) for s in states]), states


def _scatter(errors: np.ndarray) -> float:
    """The standard deviation, in which an impossible draw counts as a very poor one."""
    return float(np.std(np.maximum(errors, max(errors.max(), -1e100) - 20)))


def _stacked(states: list[ChainState]) -> ChainState:
    return ChainState(*(np.stack(each, axis=1) for each in zip(*states, strict=True)))
