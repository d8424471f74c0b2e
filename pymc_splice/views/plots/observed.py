"""The claims as points and bars, allowing for censoring and truncation, and few enough to draw."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from pymc_splice.data.losses import Losses
from pymc_splice.empirical.curve import SurvivalCurve
from pymc_splice.empirical.survival import turnbull

_FEWEST_BINS, _MOST_BINS = 8, 90
# A report draws the same claims many times, and the estimate may need iteration.
_CURVES: WeakKeyDictionary[Losses, SurvivalCurve] = WeakKeyDictionary()


class PlottingPositions(NamedTuple):
    """Distinct amounts in rising order, each with its plotting position."""

    amount: np.ndarray
    # Halfway down the step at an exact amount, and at its foot for the end of an interval.
    survival: np.ndarray
    is_step: np.ndarray
    # How many exact claims would fix the survival as well as these claims do.
    sample_size: np.ndarray

    def thinned(self, count: int) -> "PlottingPositions":
        """All of the extremes, and at most about `count` in all."""
        if (size := len(self.amount)) <= count:
            return self
        ranks = np.geomspace(1, size, count // 2).astype(int)
        even = np.linspace(0, size - 1, count // 2).astype(int)
        rows = np.unique(np.concatenate([size - ranks, ranks[::3] - 1, even]))
        return PlottingPositions(*(column[rows] for column in self))


def curve_of(losses: Losses) -> SurvivalCurve:
    if losses not in _CURVES:
        _CURVES[losses] = turnbull(losses)
    return _CURVES[losses]


def points_of(losses: Losses) -> PlottingPositions:
    curve = curve_of(losses)
    after = np.append(np.cumsum(curve.mass[:0:-1])[::-1], 0)
    is_step = curve.lower == curve.upper
    survival = after + is_step * curve.mass / 2
    size = np.full(len(after), float(len(losses)))
    if curve.log_variance is not None and len(after) > 1:
        # Greenwood's variance of log S is (1 - S) / (n S) when nothing is censored.
        size[:-1] = np.clip((1 / after[:-1] - 1) / curve.log_variance[:-1], 1, len(losses))
        size[-1] = size[-2]
    seen = survival > 0
    return PlottingPositions(curve.upper[seen], survival[seen], is_step[seen], size[seen])


def amount_range(losses: Losses) -> tuple[float, float]:
    return float(losses.typical.min()), float(losses.typical.max())


def log_histogram(losses: Losses) -> tuple[np.ndarray, np.ndarray]:
    """The density of log amount in each bin, without the point masses, and the bins' edges."""
    curve = curve_of(losses)
    low, high = amount_range(losses)
    spread = np.ptp(np.log(losses.ordered.quantile([0.25, 0.75])))
    # Half of Freedman and Diaconis's width: the peak of a loss law is sharp.
    wanted = np.log(high / low) * len(losses) ** (1 / 3) / max(spread, 1e-9)
    most = min(_MOST_BINS, len(losses) // 4)
    edges = np.geomspace(low * (1 - 1e-9), high, max(int(min(wanted, most)), _FEWEST_BINS) + 1)
    if step := losses.resolution:
        # Otherwise some bins would hold more of the rounded amounts than others.
        steps = np.round((edges - low) / step)
        steps = np.unique(np.append(steps[:-1], steps[-1] + 1))
        edges = np.clip(low + (steps - 0.5) * step, *losses.support)
        edges = np.unique(np.where(edges > 0, edges, low / 2))
    if len(curve.mass) <= _MOST_BINS and np.all(curve.upper > curve.lower):
        # Finer bins than the claims' own bands would show teeth that are not in the data.
        ends = np.union1d(curve.lower, curve.upper)
        edges = np.unique(np.where(ends > 0, ends, low)[np.isfinite(ends)])
    mass = -np.diff(curve.survival(edges))
    for amount in losses.point_masses:
        share = curve.mass[(curve.lower == amount) & (curve.upper == amount)].sum()
        mass[np.clip(np.searchsorted(edges, amount) - 1, 0, len(mass) - 1)] -= share
    return np.maximum(mass, 0) / np.diff(np.log(edges)), edges


def burning_cost(losses: Losses, retention: np.ndarray, limit: float) -> np.ndarray:
    """What each layer cost for one of these claims, or NaN where censoring hides it."""
    curve = curve_of(losses)
    is_open = np.isinf(curve.upper[-1])
    amount = np.where(np.isinf(curve.upper), curve.lower, (curve.lower + curve.upper) / 2)
    firsts = np.searchsorted(amount, retention)
    cost = [
        curve.mass[first:] @ np.minimum(amount[first:] - floor, limit)
        for first, floor in zip(firsts, retention, strict=True)
    ]
    return np.where(is_open & (retention + limit > amount[-1]), np.nan, cost)
