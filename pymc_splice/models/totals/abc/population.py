"""One chain's weighted particles, from its latest generations."""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

# Particles of older generations seldom survive, and have large weights when they do.
_RECYCLED = 4


class Cloud(NamedTuple):
    """Particles, a row each. The weights sum to the chance of so close a simulation."""

    points: np.ndarray
    distance: np.ndarray
    log_weight: np.ndarray

    @classmethod
    def joined(cls, clouds: "list[Cloud]") -> "Cloud":
        return cls(*map(np.concatenate, zip(*clouds, strict=True)))

    def within(self, tolerance: float) -> "Cloud":
        return Cloud(*(array[self.distance <= tolerance] for array in self))

    @property
    def weights(self) -> np.ndarray:
        """Relative to the largest."""
        return np.exp(self.log_weight - self.log_weight.max(initial=-np.inf))

    @property
    def effective_size(self) -> float:
        weights = self.weights
        return float(weights.sum() ** 2 / (weights @ weights)) if weights.size else 0.0

    @property
    def log_evidence(self) -> float:
        return float(logsumexp(self.log_weight)) if self.log_weight.size else -np.inf

    def effective_sizes(self, tolerances: np.ndarray) -> np.ndarray:
        order = np.argsort(self.distance)
        weights = self.weights[order]
        sizes = np.cumsum(weights) ** 2 / np.maximum(np.cumsum(weights**2), 1e-300)
        return np.append(0.0, sizes)[np.searchsorted(self.distance[order], tolerances, "right")]


class Population:
    """Each generation is an importance sample. They are pooled by their effective sizes."""

    def __init__(self) -> None:
        self.generations: list[list[Cloud]] = []
        self.proposed: list[int] = []

    def begin_generation(self, tolerance: float) -> None:
        kept = slice(1 - _RECYCLED, None)
        self.generations = [[Cloud.joined(g).within(tolerance)] for g in self.generations[kept]]
        self.generations.append([])
        self.proposed = [*self.proposed[kept], 0]

    def add(self, accepted: Cloud, proposed: int) -> None:
        """The accepted have the weight prior / proposal."""
        self.generations[-1].append(accepted)
        self.proposed[-1] += proposed

    def cloud(self, tolerance: float) -> Cloud:
        self.generations = [[Cloud.joined(generation)] for generation in self.generations]
        parts = [generation[0].within(tolerance) for generation in self.generations]
        sizes = np.array([part.effective_size for part in parts]) + 1e-300
        log_shares = np.log(sizes / sizes.sum()) - np.log(self.proposed)
        pairs = zip(parts, log_shares, strict=True)
        return Cloud.joined([p._replace(log_weight=p.log_weight + share) for p, share in pairs])
