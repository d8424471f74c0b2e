"""A law known by its survival function on a grid."""

import numpy as np
from scipy.special import exprel

from pymc_splice.families.law import Law
from pymc_splice.families.ops import Array, quietly

# Stands for log 0, and keeps the slopes finite.
_LOG_NOTHING = -1e4


class TabulatedLaw(Law):
    """Between grid points and past the last, the survival falls like a power.

    What has fallen before the first point is a point mass at zero. The table of log survivals has
    a row for each law of the batch.
    """

    def __init__(self, grid: np.ndarray, table: np.ndarray, tail_index: Array) -> None:
        self.grid = grid
        self.table = np.minimum.accumulate(np.clip(table, _LOG_NOTHING, 0), axis=1)
        self._index = np.broadcast_to(tail_index, len(table))
        self._rows = np.arange(len(table))
        steps = np.diff(np.log(grid))
        slopes = np.diff(self.table) / steps
        with np.errstate(divide="ignore"):
            last = np.where(self._index > 0, -1 / self._index, np.minimum(slopes[:, -1], -2))
            heights = np.exp(self.table) * grid
            areas = heights[:, :-1] * steps * exprel((slopes + 1) * steps)
        self._slopes = np.column_stack([slopes, last])
        # The area under the survival from each point to the last, summed from the small end.
        self._areas = np.pad(np.cumsum(areas[:, ::-1], axis=1)[:, ::-1], [(0, 0), (0, 1)])

    @property
    def tail_index(self) -> Array:
        return self._index

    @quietly
    def log_survival(self, x: Array) -> Array:
        x = np.asarray(x, dtype=float)
        at, log_ratio = self._place(x)
        value = self.table[self._rows, at] + self._slopes[self._rows, at] * log_ratio
        return np.where(x < 0, 0.0, np.where(value > _LOG_NOTHING, value, -np.inf))

    @quietly
    def log_cdf(self, x: Array) -> Array:
        return self.ops.log1mexp(self.log_survival(x))

    @quietly
    def log_density(self, x: Array) -> Array:
        """Of the continuous part."""
        hazard = abs(self._slopes[self._rows, self._place(x)[0]]) / x
        return np.where(x >= self.grid[0], np.log(hazard) + self.log_survival(x), -np.inf)

    @quietly
    def invert(self, log_cdf: Array, log_survival: Array) -> Array:
        shape = np.broadcast_shapes(np.shape(log_survival), self._rows.shape)
        low, high = np.full(shape, -1), np.full(shape, len(self.grid))
        for _ in range(len(self.grid).bit_length()):
            middle = (low + high + 1) // 2
            inside = np.minimum(middle, len(self.grid) - 1)
            is_above = (middle < high) & (self.table[self._rows, inside] > log_survival)
            low, high = np.where(is_above, middle, low), np.where(is_above, high, middle)
        fall = log_survival - self.table[self._rows, low]
        return np.where(low < 0, 0.0, self.grid[low] * np.exp(fall / self._slopes[self._rows, low]))

    @quietly
    def log_partial_mean(self, low: Array | None, high: Array | None) -> np.ndarray:
        low = np.maximum(0.0 if low is None else low, self.grid[0])
        high = np.maximum(np.inf if high is None else high, low)
        at_low, at_high = (x * np.exp(self.log_survival(x)) for x in (low, high))
        area = self._area_to_last(low) - self._area_to_last(high)
        # Past the last point, the area is taken directly: a difference would lose its digits.
        start, end = np.maximum(low, self.grid[-1]), np.maximum(high, self.grid[-1])
        height, power = start * np.exp(self.log_survival(start)), self._slopes[:, -1] + 1
        span = np.log(end / start)
        past = np.where(power == 0, span, np.expm1(power * span) / power)
        area = area + np.where(height > 0, height * past, 0.0)
        total = at_low - np.where(np.isinf(high), 0.0, at_high) + area
        return np.where((high > low) & (total > 0), np.log(total), -np.inf)

    def _place(self, x: Array) -> tuple[Array, Array]:
        """The grid point at or before x, and the log of x over it."""
        x = np.maximum(x, self.grid[0])
        at = np.searchsorted(self.grid, x, side="right") - 1
        return at, np.log(x / self.grid[at])

    def _area_to_last(self, x: Array) -> np.ndarray:
        x = np.minimum(x, self.grid[-1])
        at = self._place(x)[0]
        following = np.minimum(at + 1, len(self.grid) - 1)
        step = np.log(self.grid[following] / x)
        rest = x * np.exp(self.log_survival(x)) * step
        rest = rest * exprel((self._slopes[self._rows, at] + 1) * step)
        return rest + self._areas[self._rows, following]
