"""Replace each bin of claims by two weighted nodes that match its first three moments."""

import numpy as np


class Bins:
    """Bins of sorted points, none holding many claims or wide on the log scale.

    Claims that equal `threshold` get a bin of their own, so either side can take them.
    """

    def __init__(
        self, points: np.ndarray, counts: np.ndarray, bins: int, threshold: float | None = None
    ) -> None:
        self.points = points
        starts = np.arange(len(points))
        if len(points) > bins:
            logs = np.log(points / points[0])
            progress = np.cumsum(counts) / counts.sum() + 2 * logs / logs[-1]
            starts = np.searchsorted(progress, np.linspace(0, 3, bins + 1)[:-1])
        around = np.searchsorted(
            points, [threshold, np.nextafter(threshold, np.inf)] if threshold else []
        )
        self.breaks = np.unique(np.concatenate([starts, around, [len(points)]]))
        # Moments about each bin's own first point keep their digits in the running sums.
        self._origin = np.repeat(points[self.breaks[:-1]], np.diff(self.breaks))
        terms = counts * (points / self._origin - 1) ** np.arange(4)[:, None]
        self._sums = np.cumsum(np.pad(terms, ((0, 0), (1, 0))), axis=1)
        nodes, weights = self._pairs(self.breaks[:-1], self.breaks[1:])
        self.nodes, self.weights = nodes.ravel(), weights.ravel()

    def side(self, threshold: np.ndarray, *, below: bool) -> tuple[np.ndarray, np.ndarray]:
        """For each threshold, a row of nodes and weights for the points below it, or the rest."""
        if not self.points.size:
            return np.ones((len(threshold), 0)), np.ones((len(threshold), 0))
        split = np.searchsorted(self.points, threshold)
        cut = np.minimum(np.searchsorted(self.breaks, split, "right"), len(self.breaks) - 1) - 1
        ends = (self.breaks[cut], split) if below else (split, self.breaks[cut + 1])
        whole = np.arange(2 * cut.max()) if below else np.arange(2 * cut.min() + 2, len(self.nodes))
        kept = whole // 2 < cut[:, None] if below else whole // 2 > cut[:, None]
        nodes, weights = self._pairs(*ends)
        nodes = np.hstack([nodes, np.broadcast_to(self.nodes[whole], kept.shape)])
        weights = np.hstack([weights, kept * self.weights[whole]])
        return np.where(weights > 0, nodes, threshold[:, None]), weights

    def _pairs(self, start: np.ndarray, stop: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The two-point Gauss rule of each run of points, which must lie within one bin."""
        sums = self._sums[:, stop] - self._sums[:, start]
        _, mean, square, cube = sums / np.maximum(sums[0], 1e-300)
        variance = np.maximum(square - mean**2, 1e-24)
        shift = (cube - 3 * mean * square + 2 * mean**3) / variance / 2
        reach, signs = np.sqrt(variance + shift**2), np.array([[-1], [1]])
        first, last = np.minimum(start, len(self.points) - 1), np.maximum(stop - 1, 0)
        nodes = self._origin[first] * (1 + mean + shift + signs * reach)
        nodes = np.clip(nodes, self.points[first], self.points[last])
        shares = np.where(stop - start > 1, (1 - signs * shift / reach) / 2, signs > 0)
        return nodes.T, (sums[0] * shares).T
