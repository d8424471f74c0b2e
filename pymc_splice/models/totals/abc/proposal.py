"""A kernel density estimate of one generation, which proposes the next."""

import numpy as np
from scipy.spatial.distance import cdist

from pymc_splice.samplers.smc import systematic_rows
from pymc_splice.samplers.student import Student, centre_and_factor

_KERNEL = Student(5)
_MOST_CENTRES = 200
_BLOCK = 500


class KernelDensity:
    """Kernels with the particles' own correlations, and the width of Scott's rule."""

    def __init__(self, points: np.ndarray, weights: np.ndarray, rng: np.random.Generator) -> None:
        weights = weights / weights.sum()
        dimension, effective = points.shape[1], min(1 / np.sum(weights**2), _MOST_CENTRES)
        self.mean, factor = centre_and_factor(points, weights, effective)
        self.factor = factor * effective ** (-1 / (dimension + 4))
        self.whitening = np.linalg.inv(self.factor).T
        chosen = points[systematic_rows(weights, _MOST_CENTRES, rng)]
        self.centres = (chosen - self.mean) @ self.whitening

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        noise = rng.standard_normal((count, len(self.mean)))
        noise *= _KERNEL.spreads(rng, (count, 1))
        centres = self.centres[rng.integers(_MOST_CENTRES, size=count)]
        return self.mean + (centres + noise) @ self.factor.T

    def log_density(self, points: np.ndarray) -> np.ndarray:
        whitened = (points - self.mean) @ self.whitening
        heights = np.empty(len(points))
        for first in range(0, len(points), _BLOCK):
            distances = cdist(whitened[first : first + _BLOCK], self.centres, "sqeuclidean")
            terms = _KERNEL.log_density(distances, len(self.mean))
            heights[first : first + _BLOCK] = np.exp(terms).mean(axis=1)
        return np.log(heights) - np.log(np.diag(self.factor)).sum()
