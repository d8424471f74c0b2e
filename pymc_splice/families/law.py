"""The interface through which every kind of model is scored, priced and plotted."""

from abc import ABC, abstractmethod

import numpy as np

from pymc_splice.families.ops import NUMPY, Array, Ops, quietly
from pymc_splice.families.quadrature import log_area
from pymc_splice.families.special import LOG_HALF, log_difference

# A log survival this close to zero has lost the cdf to underflow.
_NO_CDF_LEFT = -1e-200
# At this log survival, any tail without a mean is far beyond any truncation.
_REMOTE, _BOUNDED = np.array(-600.0), 1e100
_LOG_RANGE = (-744.0, 709.0)


class Law(ABC):
    """The law of one loss, or a batch of such laws.

    Parameters may be arrays, such as one value for each posterior draw. Arguments broadcast
    against them, so `law.log_survival(x[:, None])` gives a row for each x.
    """

    ops: Ops = NUMPY

    @abstractmethod
    def log_density(self, x: Array) -> Array: ...

    @abstractmethod
    def log_cdf(self, x: Array) -> Array: ...

    @abstractmethod
    def log_survival(self, x: Array) -> Array: ...

    @property
    @abstractmethod
    def tail_index(self) -> Array:
        """The extreme value index: 0 for a light tail, 1 or more for an infinite mean."""

    @quietly
    def log_probability(self, low: Array | None, high: Array | None) -> Array:
        """log P(low < X <= high). None leaves an end open."""
        if low is None:
            return 0.0 if high is None else self.log_cdf(high)
        if high is None:
            return self.log_survival(low)
        beyond = self.log_survival(high)
        return self.ops.mend(
            log_difference(self.ops, self.log_survival(low), beyond),
            beyond > _NO_CDF_LEFT,
            lambda: log_difference(self.ops, self.log_cdf(high), self.log_cdf(low)),
        )

    @property
    @quietly
    def has_infinite_mean(self) -> np.ndarray:
        """True where the tail index is 1 or more, and no upper truncation cuts the tail off."""
        heavy = np.asarray(self.tail_index >= 1)
        # By a quantile, since x / scale can overflow in the survival function of a huge index.
        return heavy & ~(self.invert(np.zeros(()), _REMOTE) < _BOUNDED) if heavy.any() else heavy

    @quietly
    def log_partial_mean(self, low: Array | None, high: Array | None) -> np.ndarray:
        """log E[X; low < X <= high], by quadrature unless a subclass knows better. NumPy only."""
        start = np.asarray(0.0 if low is None else low, dtype=float)
        width = np.inf if high is None else high - start
        excess = log_area(lambda x: self.log_probability(x, high), start, width, self.tail_index)
        total = np.logaddexp(np.log(start) + self.log_probability(start, high), excess)
        return np.where(width > 0, total, -np.inf)

    def invert(self, log_cdf: Array, log_survival: Array) -> Array:
        """The loss at which the law has this log cdf, and so this log survival.

        Both are given because each holds the digits in its own tail.
        """
        return self.solve(log_cdf, log_survival)

    @quietly
    def quantile(self, probability: Array) -> Array:
        probability = self.ops.asarray(probability)
        return self.invert(self.ops.log(probability), self.ops.log1p(-probability))

    def draw(self, rng: np.random.Generator, shape: int | tuple[int, ...]) -> np.ndarray:
        """Random losses. The shape must include the batch's."""
        return self.quantile(rng.random(shape))

    @quietly
    def solve(self, log_cdf: Array, log_survival: Array) -> np.ndarray:
        """`invert` for any continuous law, by finding the root in log x."""
        from scipy.optimize import elementwise  # Slow to load, and no sampler's worker needs it.

        from_below = log_cdf < LOG_HALF
        target = np.where(from_below, np.log(-log_cdf), np.log(-log_survival))

        # In log(-log p), both tails of most laws are close to straight lines.
        def excess(log_x: np.ndarray) -> np.ndarray:
            x = np.exp(log_x)
            gap = np.log(-self.log_survival(x)) - target
            gap = self.ops.mend(gap, from_below, lambda: target - np.log(-self.log_cdf(x)))
            return np.clip(gap, -1e4, 1e4)

        at_ends = [excess(np.asarray(end)) for end in _LOG_RANGE]
        trial = np.zeros(at_ends[0].shape)

        # The solver drops elements as they converge, while the batch keeps its shape.
        def excess_at(log_x: np.ndarray, positions: np.ndarray) -> np.ndarray:
            trial.flat[positions.ravel()] = log_x.ravel()
            return excess(trial).ravel()[positions]

        root = elementwise.find_root(
            excess_at,
            _LOG_RANGE,
            args=(np.arange(trial.size),),
            tolerances={"xatol": 1e-15, "xrtol": 4e-16},
        ).x.reshape(trial.shape)
        root = np.where((at_ends[0] > 0) | (log_cdf == -np.inf), -np.inf, root)
        return np.exp(np.where((at_ends[1] < 0) | (log_survival == -np.inf), np.inf, root))
