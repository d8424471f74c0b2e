"""A kernel density estimate of one generation, which proposes the next."""

import math

import numpy as np

from pymc_splice.samplers.smc import systematic_rows

# Student kernels: their tails keep the importance weights bounded.
_DEGREES_OF_FREEDOM = 5.0
_MOST_CENTRES = 200
_BLOCK = 500


class KernelDensity:
    """Kernels with the particles' own correlations, and the width of Scott's rule."""

    def __init__(self, points: np.ndarray, weights: np.ndarray, rng: np.random.Generator) -> None:
        weights = weights / weights.sum()
        dimension, effective = points.shape[1], min(1 / np.sum(weights**2), _MOST_CENTRES)
        self.mean = weights @ points
        offsets = points - self.mean
        covariance = (offsets.T * weights) @ offsets
        # Shrinking towards the diagonal keeps it positive definite with few distinct points.
        variances = np.maximum(np.diag(covariance), 1e-24)
        covariance += np.diag(variances) * ((dimension / effective) ** 2 + 1e-10)
        self.factor = np.linalg.cholesky(covariance) * effective ** (-1 / (dimension + 4))
        self.whitening = np.linalg.inv(self.factor).T
        self.centres = offsets[systematic_rows(weights, _MOST_CENTRES, rng)] @ self.whitening

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        noise = rng.standard_normal((count, len(self.mean)))
        noise *= np.sqrt(_DEGREES_OF_FREEDOM / rng.chisquare(_DEGREES_OF_FREEDOM, (count, 1)))
        centres = self.centres[rng.integers(_MOST_CENTRES, size=count)]
        return self.mean + (centres + noise) @ self.factor.T

    def log_density(self, points: np.ndarray) -> np.ndarray:
        nu, d = _DEGREES_OF_FREEDOM, len(self.mean)
        whitened = (points - self.mean) @ self.whitening
        heights = np.empty(len(points))
        for first in range(0, len(points), _BLOCK):
            block = whitened[first : first + _BLOCK]
            spread = block @ (-2 * self.centres.T)
            spread += nu + np.sum(self.centres**2, axis=1)
            spread += np.sum(block**2, axis=1, keepdims=True)
            heights[first : first + _BLOCK] = np.exp(-(nu + d) / 2 * np.log(spread)).mean(axis=1)
        constant = math.lgamma((nu + d) / 2) - math.lgamma(nu / 2) - d / 2 * math.log(math.pi)
        return (
            np.log(heights) + constant + nu / 2 * math.log(nu) - np.log(np.diag(self.factor)).sum()
        )
