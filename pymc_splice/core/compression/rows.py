"""Claims as weighted rows of bounded number, for scores and checks."""

from dataclasses import dataclass, replace

import numpy as np

from pymc_splice.data.losses import Losses

_COLUMNS = ("lower", "upper", "truncation_low", "truncation_high", "count", "position")


@dataclass(frozen=True, eq=False)
class ClaimRows:
    """Each row stands for `count` claims. The other columns are those of `Losses`."""

    lower: np.ndarray
    upper: np.ndarray
    truncation_low: np.ndarray
    truncation_high: np.ndarray
    count: np.ndarray
    # Among the claims, that of the one that the row stands for.
    position: np.ndarray
    # That of all the claims, on which the law is conditioned, whichever rows are here.
    support: tuple[float, float]
    # False where features give each claim a law of its own, so that no two can be merged.
    share_a_law: bool = True

    @classmethod
    def of(cls, losses: Losses, *, share_a_law: bool = True) -> "ClaimRows":
        ends = losses.lower, losses.upper, losses.truncation_low, losses.truncation_high
        count, position = losses.count.astype(float), np.arange(losses.n_rows)
        return cls(*ends, count, position, losses.support, share_a_law)

    def __len__(self) -> int:
        return len(self.count)

    @property
    def exact(self) -> np.ndarray:
        return self.lower == self.upper

    @property
    def typical(self) -> np.ndarray:
        return self.lower

    @property
    def own_truncation(self) -> np.ndarray:
        return (self.truncation_low > self.support[0]) | (self.truncation_high < self.support[1])

    def __getitem__(self, rows: np.ndarray | slice) -> "ClaimRows":
        columns: dict = {name: getattr(self, name)[rows] for name in _COLUMNS}
        return replace(self, **columns)

    def __add__(self, other: "ClaimRows") -> "ClaimRows":
        columns: dict = {n: np.append(getattr(self, n), getattr(other, n)) for n in _COLUMNS}
        return replace(self, **columns)

    def merged(self, most: int) -> "ClaimRows":
        """Equal claims in one row; and if that leaves too many, neighbours too."""
        if not self.share_a_law:
            return self
        kind = np.where(self.exact, 0, np.where(self.upper == self.truncation_high, 1, 2))
        keys = np.stack([self.upper, self.lower, self.truncation_low, self.truncation_high, kind])
        order = np.lexsort(keys)
        first = np.flatnonzero(np.append(True, (keys[:, order[1:]] != keys[:, order[:-1]]).any(0)))
        rows = replace(self[order[first]], count=np.add.reduceat(self.count[order], first))
        chosen, count = representatives(rows.lower, rows.count, most)
        return replace(rows[chosen], count=count)


def representatives(
    amount: np.ndarray, count: np.ndarray, most: int
) -> tuple[np.ndarray, np.ndarray]:
    """At most about `most` rows, and the number of claims that each stands for.

    The largest and smallest amounts and the big heaps stand for themselves. The other rows are cut
    into runs of equal count, each stood for by the row in its middle.
    """
    if len(amount) <= most:
        return np.arange(len(amount)), count
    by_size = np.argsort(amount, kind="stable")
    alone = count > 10 * count.sum() / most
    alone[by_size[: most // 10]] = alone[by_size[-(most // 5) :]] = True
    rest = np.flatnonzero(~alone)
    runs, reached = most - alone.sum(), np.cumsum(count[rest])
    middles = rest[np.searchsorted(reached, (np.arange(runs) + 0.5) * reached[-1] / runs)]
    shares = count * alone + np.bincount(middles, minlength=len(count)) * reached[-1] / runs
    return np.flatnonzero(shares), shares[shares > 0]
