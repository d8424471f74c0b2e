"""The law of a loss that is cut off at a largest possible amount."""

import numpy as np

from pymc_splice.data.losses import Losses
from pymc_splice.errors import InputError, positive_number
from pymc_splice.families.law import Law
from pymc_splice.families.ops import Array, quietly


class Capped(Law):
    """The law of min(X, cap), which has a point mass at the cap. NumPy only."""

    def __init__(self, law: Law, cap: float) -> None:
        self.law = law
        self.cap = cap

    @property
    def tail_index(self) -> Array:
        return self.law.tail_index

    @property
    def has_infinite_mean(self) -> np.ndarray:
        return np.zeros(np.shape(self.tail_index), dtype=bool)

    def log_density(self, x: Array) -> Array:
        at_cap = np.where(x > self.cap, -np.inf, self.law.log_survival(self.cap))
        return np.where(x < self.cap, self.law.log_density(x), at_cap)

    def log_cdf(self, x: Array) -> Array:
        return np.where(x < self.cap, self.law.log_cdf(np.minimum(x, self.cap)), 0.0)

    def log_survival(self, x: Array) -> Array:
        return np.where(x < self.cap, self.law.log_survival(np.minimum(x, self.cap)), -np.inf)

    @quietly
    def log_partial_mean(self, low: Array | None, high: Array | None) -> np.ndarray:
        start = np.minimum(0.0 if low is None else low, self.cap)
        end = np.minimum(np.inf if high is None else high, self.cap)
        at_cap = np.log(self.cap) + self.law.log_survival(self.cap)
        beyond = np.where(end < self.cap, -np.inf, at_cap)
        total = np.logaddexp(self.law.log_partial_mean(start, end), beyond)
        return np.where(start < end, total, -np.inf)

    def invert(self, log_cdf: Array, log_survival: Array) -> Array:
        return np.minimum(self.law.invert(log_cdf, log_survival), self.cap)


def checked_cap(largest_possible: float, losses: Losses | None) -> float:
    cap = positive_number("largest_possible", largest_possible)
    if losses is not None and cap < (largest := losses.amount.max()):
        raise InputError(
            f"The largest possible loss, {cap:,.12g}, is below the largest claim, "
            f"{largest:,.12g}. Check its units. To price a limit, ask for a layer."
        )
    return cap
