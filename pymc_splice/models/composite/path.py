"""The path from an approximation of the posterior to the posterior."""

import math
from dataclasses import dataclass

import numpy as np

from pymc_splice.families.special import log_sum
from pymc_splice.models.composite.chart import ThresholdChart
from pymc_splice.models.composite.target import Target
from pymc_splice.priors.prior import Prior
from pymc_splice.samplers import smc
from pymc_splice.samplers.mixture import Mixture, fit_mixture

_JUMPS_BY_BATCH, _MOST_WALKS = (1, 2, 2, 3), 12
_MOST_COPIES = 0.25
_POINTS_A_COMPONENT = 150
# The scan's own approximation keeps this share of the draws, so that none of its modes is lost.
_CHART_SHARE = 0.15


@dataclass(frozen=True)
class SideMixtures:
    """A mixture for the position and the body, and one for the rest given the position.

    A side that the claims hardly identify has a long curved ridge, which takes several components
    to follow. Given the threshold the sides are nearly independent, so they need not be paired.
    """

    body: Mixture
    rest: Mixture | None

    @classmethod
    def fit(
        cls, points: np.ndarray, copies: np.ndarray, body_size: int, rng: np.random.Generator
    ) -> "SideMixtures":
        most = max(int(copies.sum()) // _POINTS_A_COMPONENT, 1)

        def fitted(columns: np.ndarray) -> Mixture:
            mixture = fit_mixture(columns, copies, rng, iterations=5 + most // 2, most=most)
            # Widened copies reach further along the ridges than the pilot did.
            return mixture.blended(mixture.widened(2.0), 0.12)

        rest = np.delete(points, slice(1, 1 + body_size), axis=1)
        return cls(fitted(points[:, : 1 + body_size]), fitted(rest) if rest.shape[1] > 1 else None)

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        points = self.body.draw(rng, count)
        if self.rest is None:
            return points
        return np.concatenate([points.T, self.rest.draw_given(rng, points[:, 0]).T]).T

    def log_density(self, points: np.ndarray) -> np.ndarray:
        size = self.body.centres.shape[1]
        value = self.body.log_density(points[:, :size])
        if self.rest:
            value += self.rest.log_density(np.delete(points, slice(1, size), axis=1))
            value -= self.rest.log_density(points[:, :1])
        return value


@dataclass(frozen=True)
class ScanPath(smc.TemperingPath):
    target: Target
    threshold_prior: Prior | None
    chart: ThresholdChart
    mixtures: SideMixtures | None = None
    # True if the start is far from the posterior, because the scan misled.
    is_loose: bool = False

    @property
    def even_share(self) -> float:  # type: ignore[override]
        """From a close start, the chains' last particles are `parted` all at once."""
        return math.inf if self.is_loose else 0.0

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        if self.mixtures is None:
            return self.chart.draw(rng, count)
        is_charted = rng.random(count) < _CHART_SHARE
        columns = np.empty((1 + self.chart.dimension, count))
        for source, chosen in ((self.chart, is_charted), (self.mixtures, ~is_charted)):
            rows = chosen.nonzero()[0]
            for column, drawn in zip(columns, source.draw(rng, len(rows)).T, strict=True):
                column[rows] = drawn
        return columns.T

    def evaluate(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        # In order of threshold, searches are quicker and neighbours share their nodes.
        # A rough order will do, and NumPy sorts 16 bits in linear time.
        order = (points[:, 0].clip(-4, 4) * 8000).astype(np.int16).argsort(kind="stable")
        places = np.empty_like(order)
        places[order] = np.arange(len(order))
        log_start, log_ratio = self._evaluate_in_order(points.T.take(order, axis=1).T)
        return log_start.take(places), log_ratio.take(places)

    def _evaluate_in_order(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        position, z = points[:, 0], points[:, 1:]
        cell, threshold, log_stretch = self.chart.locate(position)
        log_normal = -(position**2 + math.log(2 * math.pi)) / 2
        log_target = self.target(z, threshold) + log_stretch + log_normal
        if self.threshold_prior:
            log_target += self.threshold_prior.log_density(threshold)
        log_start = log_normal + self.chart.log_density_given(cell, z)
        if self.mixtures:
            log_start = log_sum(
                math.log(_CHART_SHARE) + log_start,
                math.log1p(-_CHART_SHARE) + self.mixtures.log_density(points),
            )
        return log_start, np.where(np.isnan(log_target), -np.inf, log_target - log_start)

    def parted(
        self, particles: smc.Particles, draws: int, rng: np.random.Generator
    ) -> tuple[smc.Particles, float]:
        """Move the last particles of chains of this many draws, and give the acceptance rate.

        Jumps to fresh draws from the start are cheap, and usually enough to part the copies.
        """
        count, rates = len(particles.points), []
        for jumps in _JUMPS_BY_BATCH:
            for proposed in self.particles_at(self.draw(rng, jumps * count)).split(count):
                correction = particles.log_start - proposed.log_start
                particles, accepted = smc.metropolis(particles, proposed, 1.0, rng, correction)
                rates.append(accepted.mean())
            if np.mean(np.diff(particles.log_ratio) == 0) < _MOST_COPIES:
                break
        else:
            return self.move(particles, 1.0, rng)
        # A draw on thinly covered ground refuses every jump. Only small steps part its copies.
        most = 5 + draws // 100
        for _ in range(_MOST_WALKS):
            ratios = np.sort(particles.log_ratio)
            if not np.any(ratios[most:] == ratios[:-most]):
                break
            particles = self.walk(particles, 1.0, rng)
        return particles, float(np.mean(rates))
