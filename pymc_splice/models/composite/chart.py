"""The scan's approximation of the posterior, as a law that can be drawn from.

A point is a position followed by the coordinates. The position is the probit of the
approximation's cdf of the threshold: along it, the threshold's many modes merge into one.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, softmax

from pymc_splice.compiled import compiled
from pymc_splice.families.ops import quietly
from pymc_splice.families.special import log_sum
from pymc_splice.families.variates import normals
from pymc_splice.models.composite.modes import Modes
from pymc_splice.models.composite.scan import Cells
from pymc_splice.samplers.student import Student

# A share of the draws goes to cells by a flattened power of their mass, in case the scan erred.
_DEFENSIVE_SHARE, _FLATTENING = 0.05, 0.3
_STUDENT = Student(5)


class Located(NamedTuple):
    cell: np.ndarray
    threshold: np.ndarray
    # log(d threshold / d position), less the log normal density of the position.
    log_stretch: np.ndarray


class ThresholdChart:
    """A log-linear law of the threshold in each cell, and a Student law at each of its modes."""

    @quietly
    def __init__(self, cells: Cells) -> None:
        self.cells = cells
        mass = np.logaddexp(*cells.log_mass)
        share = (1 - _DEFENSIVE_SHARE) * softmax(mass)
        share += _DEFENSIVE_SHARE * softmax(_FLATTENING * mass)
        self.cumulative = np.concatenate([[0], np.cumsum(share)])
        # A single law's one cell lies at infinity, where the difference would be NaN.
        width = np.where(cells.right > cells.left, cells.right - cells.left, 0)
        # Gentler than the scan's own slope, so that no part of a cell is starved.
        rise = np.clip(0.9 * cells.rise[0], -20, 20) + 1e-9
        growth = np.expm1(rise)
        log_level = np.log(share * rise / growth) - np.log(np.where(width > 0, width, 1))
        lines = [self.cumulative[:-1], share, growth, rise, cells.left, width, log_level]
        self._lines = np.column_stack(lines)
        second = np.exp(cells.log_mass[1] - mass)
        self.second_share = np.where(second > 1e-3, np.clip(second, 0.05, 0.95), 0)
        self._modes = Modes(*map(np.ascontiguousarray, cells.modes))
        self._tracks = [Modes(*arrays) for arrays in zip(*self._modes, strict=True)]
        self.dimension = cells.modes.z.shape[-1]
        self.log_heights = np.log([1 - self.second_share, self.second_share])
        self.log_heights -= cells.modes.log_volume

    @quietly
    def loosened(self) -> "ThresholdChart":
        """A chart that trusts the heights of the scan's modes, and none of their curvatures."""
        cells, modes = self.cells, self.cells.modes
        root = np.broadcast_to(np.eye(self.dimension), modes.root.shape)
        log_mass = cells.log_mass - modes.log_volume - (1 - _FLATTENING) * modes.height
        log_mass = np.where(np.isfinite(log_mass), log_mass, -np.inf)
        return ThresholdChart(cells._replace(modes=modes._replace(root=root), log_mass=log_mass))

    @quietly
    def locate(self, position: np.ndarray) -> Located:
        level = ndtr(position)
        cell = _cells_at(level, self.cumulative)
        before, share, growth, rise, left, width, log_level = self._lines.take(cell, axis=0).T
        climbed = np.log1p(np.minimum((level - before) / share, 1.0) * growth)
        return Located(cell, left + climbed / rise * width, -log_level - climbed)

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        columns = normals(rng, (1 + self.dimension, count))
        cell = _cells_at(ndtr(columns[0]), self.cumulative)
        track = (rng.random(count) < self.second_share[cell]).astype(np.int64)
        columns[1:] *= _STUDENT.spreads(rng, count)
        _place(columns[1:], track, cell, self._modes.z, self._modes.root)
        return columns.T

    def log_density_given(self, cell: np.ndarray, z: np.ndarray) -> np.ndarray:
        """The log density of the coordinates, given the threshold."""
        value = self._on_track(0, cell, z)
        if (rows := self.second_share[cell].nonzero()[0]).size:
            value[rows] = log_sum(value[rows], self._on_track(1, cell[rows], z[rows]))
        return value

    def _on_track(self, track: int, cell: np.ndarray, z: np.ndarray) -> np.ndarray:
        distance = self._tracks[track].distance_from(cell, z)
        return self.log_heights[track][cell] + _STUDENT.log_density(distance, self.dimension)


@compiled
def _cells_at(level: np.ndarray, cumulative: np.ndarray) -> np.ndarray:
    """A binary search for all the levels together, with no branch to mispredict."""
    cells, left = np.zeros(len(level), np.int64), len(cumulative) - 1
    while left > 1:
        half = left // 2
        for n in range(len(level)):
            cells[n] += half * (cumulative[np.uint64(cells[n] + half)] < level[n])
        left -= half
    return cells


@compiled
def _place(
    offsets: np.ndarray, tracks: np.ndarray, cells: np.ndarray, z: np.ndarray, root: np.ndarray
) -> None:
    """Turn standardised offsets into coordinates, in place, by back substitution."""
    for n in range(len(cells)):
        track, cell = tracks[n], cells[n]
        for i in range(len(offsets) - 1, -1, -1):
            for k in range(i + 1, len(offsets)):
                offsets[i, n] -= root[track, cell, k, i] * offsets[k, n]
            offsets[i, n] /= root[track, cell, i, i]
        for i in range(len(offsets)):
            offsets[i, n] += z[track, cell, i]
