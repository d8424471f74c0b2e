"""Statistics of values that each stand for several claims, as if the claims were written out."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike


class Counted:
    """A sample as its distinct `values`, ascending, and the `counts` of claims at each."""

    def __init__(self, values: np.ndarray, counts: np.ndarray | None = None) -> None:
        if counts is None or np.all(counts == 1):
            self.values, self.counts = np.unique(values, return_counts=True)
        else:
            self.values, place = np.unique(values, return_inverse=True)
            self.counts = np.bincount(place, counts, len(self.values)).astype(np.int64)
        self._before = np.append(0, np.cumsum(self.counts))

    def __len__(self) -> int:
        return int(self._before[-1])

    def __getitem__(self, ranks: ArrayLike) -> np.ndarray:
        """The order statistics, as ``np.sort(written_out)[ranks]``: -1 is the largest."""
        ranks = np.asarray(ranks)
        ranks = np.where(ranks < 0, ranks + len(self), ranks)
        if np.any((ranks < 0) | (ranks >= len(self))):
            raise IndexError(f"A rank is beyond the {len(self)} claims.")
        return self.values[np.searchsorted(self._before, ranks, "right") - 1]

    def log(self) -> Self:
        return type(self)(np.log(self.values), self.counts)

    def where(self, chosen: np.ndarray) -> Self:
        """The claims at the `values` that a mask picks."""
        return type(self)(self.values[chosen], self.counts[chosen])

    def below(self, amount: ArrayLike) -> np.ndarray:
        """The number of claims strictly below each amount."""
        return self._before[np.searchsorted(self.values, amount, "left")]

    def above(self, amount: ArrayLike) -> np.ndarray:
        """The number of claims strictly above each amount."""
        return len(self) - self._before[np.searchsorted(self.values, amount, "right")]

    def quantile(self, levels: ArrayLike) -> np.ndarray:
        """As `np.quantile`, which interpolates between order statistics."""
        place = np.asarray(levels) * (len(self) - 1)
        ranks = np.floor(place).astype(np.int64)
        low, high = self[ranks], self[np.minimum(ranks + 1, len(self) - 1)]
        return low + (place - ranks) * (high - low)

    def median(self) -> float:
        return float(self[(len(self) - 1) // 2] / 2 + self[len(self) // 2] / 2)

    def mean(self) -> float:
        return float(self.values @ (self.counts / len(self)))

    def std(self) -> float:
        return float(np.sqrt((self.values - self.mean()) ** 2 @ (self.counts / len(self))))


def distinct_rows(columns: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A position of each distinct row of stacked columns, in sorted order, and its total count."""
    order = np.lexsort(columns)
    ordered = columns[:, order]
    is_first = np.ones(len(order), dtype=bool)
    is_first[1:] = (ordered[:, 1:] != ordered[:, :-1]).any(axis=0)
    first = np.flatnonzero(is_first)
    return order[first], np.add.reduceat(counts[order], first)
