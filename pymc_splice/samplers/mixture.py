"""A mixture of Student laws, fitted to weighted particles to propose new ones."""

import math
from dataclasses import dataclass

import numpy as np

from pymc_splice.families.variates import chi_squares, normals
from pymc_splice.samplers import mixture_loops
from pymc_splice.samplers.mixture_loops import DEGREES_OF_FREEDOM, NARROWING
from pymc_splice.samplers.student import Student, centre_and_factor

_IMAGINED_POINTS = 3.0


@dataclass(frozen=True)
class Mixture:
    """Shares (K), centres (K, d) and lower Cholesky factors of the scales (K, d, d)."""

    shares: np.ndarray
    centres: np.ndarray
    factors: np.ndarray

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return self._drawn(rng, np.empty((0, count)), self.shares[:, None].copy())

    def draw_given(self, rng: np.random.Generator, first: np.ndarray) -> np.ndarray:
        """The other coordinates of points whose first coordinate is given."""
        return self._drawn(rng, first[None], self._terms(first[:, None])[0])[:, 1:]

    def log_density(self, points: np.ndarray) -> np.ndarray:
        """Points with fewer coordinates get the marginal density of the leading ones."""
        terms, log_unit = self._terms(points)
        log_unit += Student(DEGREES_OF_FREEDOM).log_density(points.shape[1], points.shape[1])
        with np.errstate(divide="ignore"):
            return np.log(terms.sum(axis=0)) + log_unit

    def blended(self, other: "Mixture", share: float) -> "Mixture":
        """This mixture, with a share given to another."""
        return Mixture(
            np.concatenate([self.shares * (1 - share), other.shares * share]),
            np.concatenate([self.centres, other.centres]),
            np.concatenate([self.factors, other.factors]),
        )

    def widened(self, factor: float) -> "Mixture":
        return Mixture(self.shares, self.centres, self.factors * factor)

    def _terms(self, points: np.ndarray) -> tuple[np.ndarray, float]:
        columns = np.ascontiguousarray(points.T)
        return mixture_loops.component_terms(columns, self.shares, self.centres, self.factors)

    def _drawn(self, rng: np.random.Generator, given: np.ndarray, odds: np.ndarray) -> np.ndarray:
        known, count = given.shape
        columns = normals(rng, (self.centres.shape[1], count))
        columns[:known] = given
        chance = chi_squares(rng, DEGREES_OF_FREEDOM + known, count), rng.random(count)
        mixture_loops.place(columns, *chance, odds, self.centres, self.factors, known)
        return columns.T


def fit_mixture(
    points: np.ndarray,
    copies: np.ndarray,
    rng: np.random.Generator,
    *,
    iterations: int = 5,
    most: int = 6,
) -> Mixture:
    """A few rounds of EM, with as many components as the points and their copies can support."""
    dimension, effective = points.shape[1], copies.sum()
    weights = copies / effective
    centre, factor = centre_and_factor(points, weights, effective)
    count = int(min(max(effective / (15 * (dimension + 1)), 1), most))
    if count == 1:
        return Mixture(np.ones(1), centre[None], math.sqrt(NARROWING) * factor[None])
    standard = np.linalg.inv(factor) @ np.ascontiguousarray((points - centre).T)
    centres = standard.T[weights.cumsum()[:-1].searchsorted(rng.random(count))].copy()
    shares, factors = np.ones(count), np.eye(dimension)[None].repeat(count, axis=0)
    imagined = _IMAGINED_POINTS / effective
    for _ in range(iterations):
        mixture_loops.improve(standard, weights, imagined, shares, centres, factors)
    return Mixture(shares / shares.sum(), centres @ factor.T + centre, factor @ factors)
