"""The likelihood of the threshold for claims as they were recorded, and its maximum."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from pymc_splice.core.ensemble import PointFit
from pymc_splice.data.counted import Counted, distinct_rows
from pymc_splice.data.losses import Losses
from pymc_splice.doubts import Doubt
from pymc_splice.families.law import Law
from pymc_splice.families.ops import quietly
from pymc_splice.models.one_parameter.blueprint import OneParameterBlueprint
from pymc_splice.models.one_parameter.gaps import Gaps

_BLOCK = 50_000
# Over this relative width, density times width is the probability to 11 digits, which is more
# than a difference of two cdfs would keep.
_NARROW = 1e-5
# With less chance than this of being recorded, the ratio of two probabilities has no digits left.
_LEAST_LOG_RECORDED = -1e8
# Half the 99% point of chi-squared on one degree of freedom.
_PLAUSIBLE_DROP = 3.32


@dataclass(frozen=True, eq=False)
class MaximumLikelihood(PointFit):
    """The threshold of greatest likelihood. Risk functions take it as a fit.

    Attributes
    ----------
    threshold, se
        The estimate, and its standard error from the observed information.
    claims_below
        The paper's m.
    nll, aic, bic
        The negative log-likelihood and the information criteria.
    warning
        Why the estimate should not be trusted, if so.
    law, losses
        The fitted law, and the claims.
    """

    threshold: float
    se: float
    claims_below: int
    nll: float
    aic: float
    bic: float
    doubts: tuple[Doubt, ...]
    law: Law = field(repr=False)
    losses: Losses = field(repr=False)


class ThresholdLikelihood:
    """The log-likelihood as a function of the log threshold."""

    def __init__(self, blueprint: OneParameterBlueprint) -> None:
        self.blueprint = blueprint
        losses = blueprint.losses
        width = losses.upper - losses.lower
        narrow = width <= _NARROW * losses.lower
        middles, rounded = losses.lower + width / 2, narrow & ~losses.exact
        self.gaps = Gaps(blueprint.form, Counted(middles[narrow], losses.count[narrow]))
        self.gaps.constant += losses.count[rounded] @ np.log(width[rounded])
        truncated = (losses.truncation_low > 0) | np.isfinite(losses.truncation_high)
        self._intervals = _tally(losses.lower, losses.upper, losses.count, ~narrow)
        self._ranges = _tally(
            losses.truncation_low, losses.truncation_high, losses.count, truncated
        )
        # How many probabilities each threshold costs. With none, the gaps are the whole story.
        self.probabilities = len(self._intervals[1]) + len(self._ranges[1])

    @quietly
    def __call__(self, log_threshold: np.ndarray) -> np.ndarray:
        value = self.gaps.log_likelihood(log_threshold)
        if not self.probabilities:
            return value
        flat = np.exp(np.ravel(log_threshold))
        blocks = np.array_split(flat, math.ceil(flat.size * self.probabilities / _BLOCK))
        value = value + np.concatenate([self._recording(b) for b in blocks]).reshape(value.shape)
        return np.where(np.isnan(value), -np.inf, value)

    @cached_property
    def log_peak(self) -> float:
        """The log threshold of greatest likelihood."""
        if not self.probabilities:
            return self.gaps.log_maximum()
        grid = self._wide_grid()
        for _ in range(10):
            best = int(self(grid).argmax())
            peak = grid[best]
            grid = np.linspace(grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)], 17)
        return float(peak)

    @cached_property
    def plausible(self) -> tuple[float, float]:
        """Thresholds just outside the 99% likelihood interval; 0 or infinity at an open end."""
        steps = np.geomspace(1e-4, 30, 80)
        grid = self.log_peak + np.concatenate([-steps[::-1], [0], steps])
        values = self(grid)
        inside = np.flatnonzero(values > values.max() - _PLAUSIBLE_DROP)
        ends = np.exp(np.concatenate([[-np.inf], grid, [np.inf]]))
        return float(ends[inside[0]]), float(ends[inside[-1] + 2])

    @cached_property
    def maximum(self) -> MaximumLikelihood:
        losses, threshold, step = self.blueprint.losses, math.exp(self.log_peak), 0.02
        before, top, after, *far = self(self.log_peak + np.array([-step, 0, step, -5, 5])).tolist()
        below = int(losses.ordered.below(threshold))
        curvature = (2 * top - before - after) / step**2
        gap = np.searchsorted(self.gaps.below, below)
        information = curvature if self.probabilities else self.gaps.power[gap]
        is_flat = max(far) > top - 1e-6 or information <= 0
        warning = (
            "The likelihood has no single maximum: the claims fit as well with the threshold "
            "anywhere far outside the truncation range, so only the prior can place it."
        )
        return MaximumLikelihood(
            threshold=math.nan if is_flat else threshold,
            se=math.nan if is_flat else threshold / math.sqrt(information),
            claims_below=below,
            nll=-top,
            aic=2 - 2 * top,
            bic=math.log(len(losses)) - 2 * top,
            doubts=(Doubt.of_fit("no_maximum", warning),) if is_flat else (),
            law=self.blueprint.law({"threshold": np.asarray(threshold)}),
            losses=losses,
        )

    def _wide_grid(self) -> np.ndarray:
        logs = self.blueprint.losses.ordered.log()
        beyond = np.geomspace(0.1, 25, 15)
        within = logs.quantile(np.linspace(0, 1, 41))
        return np.unique(np.concatenate([within[0] - beyond, within, within[-1] + beyond]))

    def _recording(self, thresholds: np.ndarray) -> np.ndarray:
        """What censoring, rounding and truncation add to the exact claims' log-likelihood."""
        inside = self._log_product(*self._intervals, thresholds, least=-np.inf)
        recorded = self._log_product(*self._ranges, thresholds, least=_LEAST_LOG_RECORDED)
        return np.where(recorded > -np.inf, inside - recorded, -np.inf)

    def _log_product(
        self, ends: np.ndarray, counts: np.ndarray, thresholds: np.ndarray, *, least: float
    ) -> np.ndarray:
        """The summed log probabilities of intervals, which are sorted by their lower ends."""
        form = self.blueprint.form
        # Intervals above every threshold share one power of it, so they are summed only once.
        first = np.searchsorted(ends[0], thresholds.max())
        low, high = ends[:, first:]
        shares = (1 - form.weight) * -np.expm1(-form.alpha * np.log1p((high - low) / low))
        total = counts[first:] @ (np.log(shares) - form.alpha * np.log(low))
        total = total + form.alpha * counts[first:].sum() * np.log(thresholds)
        if not first:
            return total
        each = form.law(thresholds).log_probability(*ends[:, :first, None])
        return total + counts[:first] @ np.where(each > least, each, -np.inf)


def _tally(
    low: np.ndarray, high: np.ndarray, count: np.ndarray, rows: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    ends = np.stack([low[rows], high[rows]])
    distinct, counts = distinct_rows(ends[::-1], count[rows])
    return ends[:, distinct], counts
