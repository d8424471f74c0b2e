"""Independent priors laid out on the whole real line, with draws that need no compiler."""

from collections.abc import Mapping

import numpy as np
from scipy.special import expit, log_expit, logit

from pymc_splice.families.ops import quietly
from pymc_splice.priors.prior import Prior

_CELLS = 4000
# Cells grow from about this width at the prior's centre.
_FINEST = 1e-7


class Axis:
    """One variable, mapped to the line. A histogram of its prior stands in for drawing."""

    @quietly
    def __init__(self, prior: Prior) -> None:
        self.prior = prior
        self.low, self.high = prior.bounds
        is_line = np.isinf(self.low) and np.isinf(self.high)
        centre = self._to_line(prior.centre)
        farthest = 1e12 * max(abs(centre), 1) if is_line else 300.0
        reach = np.arcsinh(farthest / _FINEST)
        self.edges = centre + _FINEST * np.sinh(np.linspace(-reach, reach, _CELLS + 1))
        self.widths = np.diff(self.edges)
        log_mass = self.log_density(self.edges[:-1] + self.widths / 2) + np.log(self.widths)
        mass = np.exp(log_mass - log_mass.max())
        self.mass = mass / mass.sum()

    @quietly
    def value(self, point: np.ndarray) -> np.ndarray:
        if np.isfinite(self.low) and np.isfinite(self.high):
            return self.low + (self.high - self.low) * expit(point)
        if np.isfinite(self.low):
            return self.low + np.exp(point)
        return self.high - np.exp(point) if np.isfinite(self.high) else point

    @quietly
    def log_density(self, point: np.ndarray) -> np.ndarray:
        """Of the prior on the line. Zero where the value has rounded to an end of its range."""
        value = self.value(point)
        inside = (value > self.low) & (value < self.high)
        log_density = self.prior.log_density(np.where(inside, value, self.prior.centre))
        if np.isfinite(self.low) and np.isfinite(self.high):
            log_density = log_density + np.log(self.high - self.low)
            log_density += log_expit(point) + log_expit(-point)
        elif np.isfinite(self.low) or np.isfinite(self.high):
            log_density = log_density + point
        return np.where(inside & np.isfinite(log_density), log_density, -np.inf)

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        cell = rng.choice(_CELLS, count, p=self.mass)
        return self.edges[cell] + self.widths[cell] * rng.random(count)

    @quietly
    def log_histogram(self, point: np.ndarray) -> np.ndarray:
        cell = np.clip(np.searchsorted(self.edges, point, side="right") - 1, 0, _CELLS - 1)
        inside = (point >= self.edges[0]) & (point <= self.edges[-1])
        return np.where(inside, np.log(self.mass[cell] / self.widths[cell]), -np.inf)

    def _to_line(self, value: float) -> float:
        if np.isfinite(self.low) and np.isfinite(self.high):
            return logit((value - self.low) / (self.high - self.low))
        if np.isfinite(self.low):
            return np.log(value - self.low)
        return np.log(self.high - value) if np.isfinite(self.high) else value


class PriorSpace:
    """Points have a row each, and a column for each variable."""

    def __init__(self, priors: Mapping[str, Prior]) -> None:
        self.axes = {name: Axis(prior) for name, prior in priors.items()}

    def values(self, points: np.ndarray) -> dict[str, np.ndarray]:
        return {
            name: axis.value(points[..., j]) for j, (name, axis) in enumerate(self.axes.items())
        }

    def log_prior(self, points: np.ndarray) -> np.ndarray:
        return np.sum([a.log_density(points[:, j]) for j, a in enumerate(self.axes.values())], 0)

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Points from very nearly the prior. Weighting by `log_drawn` makes them exact."""
        return np.column_stack([axis.draw(rng, count) for axis in self.axes.values()])

    def log_drawn(self, points: np.ndarray) -> np.ndarray:
        return np.sum([a.log_histogram(points[:, j]) for j, a in enumerate(self.axes.values())], 0)
