"""The Student law that proposals are made of. Its tails keep importance weights bounded."""

import math
from dataclasses import dataclass

import numpy as np

from pymc_splice.families.variates import chi_squares


@dataclass(frozen=True)
class Student:
    """The standard law in any dimension. A proposal gives it centres and scales."""

    freedom: int

    def spreads(self, rng: np.random.Generator, shape: int | tuple[int, ...]) -> np.ndarray:
        """The factors that turn standard normal points into draws."""
        return np.sqrt(self.freedom / chi_squares(rng, self.freedom, shape))

    def log_density(self, squared_distance: np.ndarray | float, dimension: int) -> np.ndarray:
        nu, power = self.freedom, (self.freedom + dimension) / 2
        height = math.lgamma(power) - math.lgamma(nu / 2) - dimension / 2 * math.log(nu * math.pi)
        return height - power * np.log(1 + squared_distance / nu)


def centre_and_factor(
    points: np.ndarray, weights: np.ndarray, effective: float
) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the covariance's lower Cholesky factor, under weights that add up to one."""
    centre = weights @ points
    columns = np.ascontiguousarray((points - centre).T)
    covariance = (columns * weights) @ columns.T
    # Shrinking towards the diagonal keeps it positive definite with few distinct points.
    variances = np.diag(np.maximum(covariance.diagonal(), 1e-24))
    shrunk = covariance + ((len(centre) / effective) ** 2 + 1e-10) * variances
    return centre, np.linalg.cholesky(shrunk)
