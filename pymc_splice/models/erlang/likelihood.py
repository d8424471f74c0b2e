"""The log-likelihood of a mixed Erlang splice, for many particles with thresholds of their own."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pymc_splice.compiled import compiled
from pymc_splice.core.compression.bins import Bins
from pymc_splice.core.compression.terms import ClaimTerms
from pymc_splice.families.conditioned import Conditioned
from pymc_splice.families.family import Family
from pymc_splice.families.ops import NUMPY, quietly
from pymc_splice.families.points import Points
from pymc_splice.models.erlang.integrals import LEAST_MASS, body_mass, edge_terms, mass_between

# Particles times terms in one block of work.
_BLOCK = 1_000_000


class Bodies(NamedTuple):
    """A mixed Erlang body a row. The components in use come first, and the others have share 0."""

    shapes: np.ndarray
    shares: np.ndarray
    log_scale: np.ndarray

    @property
    def sizes(self) -> np.ndarray:
        return np.count_nonzero(self.shares, axis=1)


class Frames(NamedTuple):
    """All but the body, a row each: the threshold, the body's weight and the tail's parameters."""

    threshold: np.ndarray
    weight: np.ndarray
    tail: np.ndarray


class SpliceLikelihood:
    """Exact if the tally has no more points than there are bins."""

    def __init__(
        self,
        tally: ClaimTerms,
        family: type[Family],
        truncation: tuple[float | None, float | None],
        bins: int,
    ) -> None:
        self.tally, self.family = tally, family
        self.low, self.high = truncation[0] or 0.0, truncation[1]
        self.bins = Bins(tally.points, tally.counts, bins)
        self.edges, ends = np.unique([tally.lower, tally.upper], return_inverse=True)
        self.ends = ends.reshape(2, -1)

    def __call__(self, frames: Frames, bodies: Bodies) -> np.ndarray:
        step = max(_BLOCK // (len(self.bins.nodes) + len(self.edges)), 1)
        blocks = (slice(first, first + step) for first in range(0, len(frames.weight), step))
        return np.concatenate(
            [
                self.given(Frames(*(part[rows] for part in frames)))(
                    Bodies(*(part[rows] for part in bodies))
                )
                for rows in blocks
            ]
        )

    @quietly
    def given(self, frames: Frames) -> Callable[[Bodies], np.ndarray]:
        """The log-likelihood as a function of the bodies alone, which is most of the work."""
        value, count, share = self.tail_terms(frames.threshold, frames.tail)
        nodes, weights = self.bins.side(frames.threshold, below=True)
        value += count * np.log1p(-frames.weight) + weights.sum(axis=1) * np.log(frames.weight)
        value += self.tally.weights.sum() * np.log(frames.weight) + self.tally.constant
        points = (np.log(nodes), weights, np.einsum("ij,ij->i", nodes, weights))
        beyond = share * (1 / frames.weight[:, None] - 1)
        intervals = (self.edges, self.ends, self.tally.weights, beyond)
        threshold = np.ascontiguousarray(frames.threshold)

        def log_likelihood(bodies: Bodies) -> np.ndarray:
            shapes, shares, log_scale = (np.ascontiguousarray(part) for part in bodies)
            return value + _body_terms(
                shapes, shares, log_scale, self.low, threshold, points, intervals
            )

        return log_likelihood

    @quietly
    def tail_terms(
        self, threshold: np.ndarray, parameters: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The exact tail claims' log-likelihood and number, and each interval's tail share."""
        start, tally = threshold[:, None], self.tally
        tail = self.family(*parameters.T[:, :, None], start=start)
        law = Conditioned(tail, start, self.high)
        nodes, weights = self.bins.side(threshold, below=False)
        count = weights.sum(axis=1)
        value = np.einsum("ij,ij->i", weights, tail.density_formula(Points(NUMPY, nodes)))
        if self.high:
            value -= count * law.log_mass[:, 0]
        if tally.points.size:
            value[np.broadcast_to(tail.end, start.shape)[:, 0] <= tally.points[-1]] = -np.inf
        share = np.zeros((len(threshold), len(tally.weights)))
        reaches = tally.upper > threshold.min()
        if (open_ended := reaches & np.isinf(tally.upper)).any():
            share[:, open_ended] = np.exp(law.log_survival(tally.lower[open_ended]))
        if (closed := reaches & ~open_ended).any():
            share[:, closed] = np.exp(law.log_probability(tally.lower[closed], tally.upper[closed]))
        return value, count, share


@compiled
def component_masses(shapes: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Each component's mass between its row's bounds, which are in units of the scale."""
    masses = np.empty(shapes.shape)
    for row in range(shapes.shape[0]):
        for j in range(shapes.shape[1]):
            masses[row, j] = body_mass(shapes[row, j], low[row], high[row])
    return masses


@compiled
def _body_terms(
    shapes: np.ndarray,
    shares: np.ndarray,
    log_scale: np.ndarray,
    low: float,
    threshold: np.ndarray,
    points: tuple[np.ndarray, np.ndarray, np.ndarray],
    intervals: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
) -> np.ndarray:
    """The log-likelihood of the body's points and of all intervals, over the body's weight."""
    (log_nodes, counts, totals), (edges, ends, repeats, beyond) = points, intervals
    rows, most = shapes.shape
    result = np.empty(rows)
    weight, offset, terms = np.empty(most), np.empty(most), np.empty(most)
    z, cdf = np.empty(len(edges)), np.empty((len(edges), most))
    for row in range(rows):
        shape, rate = shapes[row], math.exp(-log_scale[row])
        start, stop, size, value = low * rate, threshold[row] * rate, 0, -totals[row] * rate
        while size < most and shares[row, size] > 0 and value > -np.inf:
            r, log_gamma = shape[size], math.lgamma(shape[size])
            at_start, at_stop = (
                edge_terms(r, log_gamma, start)[0],
                edge_terms(r, log_gamma, stop)[0],
            )
            mass = mass_between(r, start, stop, at_start, at_stop)
            value -= 0.0 if mass > LEAST_MASS else np.inf
            weight[size] = shares[row, size] / mass
            offset[size] = math.log(weight[size]) - log_gamma - r * log_scale[row]
            for e in range(len(edges)):
                z[e] = min(edges[e] * rate, stop)
                cdf[e, size] = edge_terms(r, log_gamma, z[e])[0] if z[e] < stop else at_stop
            size += 1
        if size == 0 or not value > -np.inf:
            result[row] = -np.inf
            continue
        for i in range(counts.shape[1]):
            if counts[row, i] > 0:
                top, total = 0, 1.0
                for j in range(size):
                    terms[j] = offset[j] + (shape[j] - 1) * log_nodes[row, i]
                    top = j if terms[j] > terms[top] else top
                for j in range(size):
                    if j != top and terms[j] > terms[top] - 30:
                        total += math.exp(terms[j] - terms[top])
                value += counts[row, i] * (terms[top] + math.log(total))
        for i in range(len(repeats)):
            a, b, total = ends[0, i], ends[1, i], beyond[row, i]
            for j in range(size):
                total += weight[j] * mass_between(shape[j], z[a], z[b], cdf[a, j], cdf[b, j])
            value += repeats[i] * math.log(total)
        result[row] = value
    return result
