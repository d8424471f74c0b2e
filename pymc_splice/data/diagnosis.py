"""Look for heaps, rounding and an undeclared reporting threshold in claims."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from pymc_splice.data.counted import Counted
from pymc_splice.data.losses import Losses, as_losses
from pymc_splice.doubts import Doubt

_HEAP_SHARE = 0.01
_HEAP_COUNT = 5
_HEAP_FACTOR = 3
_NEIGHBOURS = 5
_EDGE_LOG_ODDS = 4.5
_SHOWN = 5


@dataclass(frozen=True)
class Heap:
    """One amount that far more claims have than its neighbours."""

    amount: float
    count: int
    share: float


@dataclass(frozen=True)
class Diagnosis:
    """What the amounts show about how they were recorded.

    Attributes
    ----------
    heaps
        Largest first. Censored claims and declared point masses are not counted.
    rounding
        The largest round step of which all the amounts are multiples, however fine, or None.
    threshold
        A suspected reporting threshold that was not declared, or None.
    doubts, warnings
        Each finding that can mislead a fit, with its remedy; and the same as plain sentences.
    """

    heaps: tuple[Heap, ...] = ()
    rounding: float | None = None
    threshold: float | None = None
    doubts: tuple[Doubt, ...] = ()

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(doubt.text for doubt in self.doubts)

    @property
    def tie_doubts(self) -> list[Doubt]:
        """Without the one about an abrupt start, which some laws model on purpose."""
        return [doubt for doubt in self.doubts if doubt.code != "abrupt_start"]


def diagnose(losses: Losses | ArrayLike) -> Diagnosis:
    """Check claims for ties, rounding and a cut-off, which a continuous law cannot describe.

    Parameters
    ----------
    losses
        The claims. What they declare (`resolution`, `point_masses`, `truncation`, censoring)
        is not warned of again.

    Returns
    -------
    Diagnosis
        Its ``warnings`` give each finding with its remedy.
    """
    losses = as_losses(losses)
    is_point = (losses.typical == losses.amount) & ~losses.censored & ~losses.at_point_mass
    points = Counted(losses.amount[is_point], losses.count[is_point])
    values, counts = points.values, points.counts
    if not values.size:
        return Diagnosis()
    step = _common_step(values) if len(values) >= 3 else None
    declared = losses.resolution or 0.0
    grid = max(step or 0.0, declared)
    heaps = _heaps(values, counts, grid, len(losses))
    threshold = None if _has_threshold(losses) else _threshold(values, counts, grid, heaps)
    doubts = []
    if step and step > declared * (1 + 1e-9) and _is_coarse(values, counts, step):
        doubts.append(
            Doubt.of_data(
                "rounded",
                f"The amounts are rounded to steps of {_figure(step)}, so many are tied. "
                f"Fit them as intervals with {_remedy('resolution', step)}.",
            )
        )
    doubts += _heap_doubts(heaps, losses)
    if threshold is not None:
        doubts.append(
            Doubt.of_data(
                "abrupt_start",
                f"The claims start abruptly at {_figure(values[0])}, as if smaller ones were not "
                "recorded. If there is a reporting threshold or a deductible, declare the "
                f"truncation: --truncation-low {threshold:.15g} (in Python, "
                f"truncation=({threshold:.15g}, None)).",
            )
        )
    return Diagnosis(heaps, step, threshold, tuple(doubts))


def _figure(value: float) -> str:
    return f"{value:,.12g}"


def _remedy(option: str, value: float) -> str:
    return f"--{option} {value:.15g} (in Python, {option}={value:.15g})"


def _round_steps(largest: float, decades: int) -> list[float]:
    """Steps such as 500, 250, 200, 100, 50, from the largest down."""
    top = math.floor(math.log10(largest))
    powers = range(top, max(top - decades, -300), -1)
    steps = [float(f"{digit}e{power}") for power in powers for digit in (5, 2.5, 2, 1)]
    return [step for step in steps if step <= largest]


def _common_step(values: np.ndarray) -> float | None:
    """The largest round step of which all the sorted values are multiples."""

    def divides(step: float, some: np.ndarray) -> bool:
        with np.errstate(over="ignore", invalid="ignore"):
            ratio = some / step
            return bool(np.all(np.abs(ratio - np.rint(ratio)) <= 1e-14 * ratio))

    steps = _round_steps(values[0] * (1 + 1e-12), 10)
    return next((s for s in steps if divides(s, values[:20]) and divides(s, values)), None)


def _is_coarse(values: np.ndarray, counts: np.ndarray, step: float) -> bool:
    """Cents tie a million claims too, but harmlessly: no law changes over so short a step."""
    total = counts.sum()
    repeats = total - len(values)
    low, high = values[np.searchsorted(np.cumsum(counts), [total / 4, 3 * total / 4])]
    return bool(repeats >= max(_HEAP_COUNT, 0.1 * total) and step >= 0.01 * min(low, high - low))


def _heaps(values: np.ndarray, counts: np.ndarray, grid: float, total: int) -> tuple[Heap, ...]:
    """Ties that hold a real share of the claims, and that the rounding does not explain."""
    large = np.flatnonzero(counts >= max(_HEAP_COUNT, _HEAP_SHARE * total))
    padded = np.pad(counts.astype(float), _NEIGHBOURS, constant_values=np.nan)
    windows = sliding_window_view(padded, 2 * _NEIGHBOURS + 1)
    running = np.r_[0, np.cumsum(counts)]
    heaps = []
    for at in large:
        others = np.delete(windows[at], _NEIGHBOURS)
        usual = float(np.nanmedian(others)) if len(values) > 1 else 1.0
        # On a grid the two next steps are the fair comparison, as the density may be steep.
        edges = values[at] + grid * np.array([-1.5, -0.5, 0.5, 1.5])
        below, own, above = np.diff(running[np.searchsorted(values, edges)])
        usual = max(usual, below, above, own - counts[at])
        # Within a few steps of zero one step can hold most of the claims.
        if values[at] <= 3 * grid and max(below, above) > 0:
            continue
        if counts[at] > _HEAP_FACTOR * usual and _surprise(
            counts[at], usual, grid > 0 and below + above > 0
        ):
            heaps.append(Heap(float(values[at]), int(counts[at]), float(counts[at] / total)))
    return tuple(sorted(heaps, key=lambda heap: -heap.count))


def _surprise(count: int, usual: float, crowded: bool) -> bool:
    """Whether so high a Poisson count is far beyond chance, on a grid full enough to tie."""
    return not crowded or count * math.log(count / (usual + 1)) - count + usual + 1 > 8


def round_step(heaps: Sequence[Heap]) -> float | None:
    """The common step of the heaps at round figures, if there are several."""
    figures = np.sort([heap.amount for heap in heaps if float(f"{heap.amount:.2g}") == heap.amount])
    return _common_step(figures) if len(figures) >= 3 else None


def _heap_doubts(heaps: tuple[Heap, ...], losses: Losses) -> list[Doubt]:
    doubts = []
    if capped := [
        heap for heap in heaps if heap.amount == losses.amount.max() > losses.amount.min()
    ]:
        doubts.append(
            Doubt.of_data(
                "capped",
                f"The largest amount, {_figure(capped[0].amount)}, occurs {capped[0].count:,} "
                "times, like a policy limit. If it is one, mark those claims as censored with "
                "--limit or --censored (in Python, censored=), or the tail will come out too "
                "light.",
            )
        )
    rest = [heap for heap in heaps if heap not in capped]
    if step := round_step(rest):
        rounded = [heap for heap in rest if abs(math.remainder(heap.amount, step)) < 1e-9 * step]
        rest = [heap for heap in rest if heap not in rounded]
        if (losses.resolution or 0) < min(heap.amount for heap in rounded) / 100:
            doubts.append(
                Doubt.of_data(
                    "round_heaps",
                    f"The amounts heap at round figures: {_list(rounded)}. A continuous law can "
                    "put a spike on a tie. Fit them as intervals with "
                    f"{_remedy('resolution', step)}.",
                )
            )
    if rest:
        amounts = [f"{heap.amount:.15g}" for heap in rest[:_SHOWN]]
        doubts.append(
            Doubt.of_data(
                "heaps",
                f"The amounts heap on ties: {_list(rest)}. A continuous law can put a spike on a "
                "tie and win by any margin. Give fixed tariffs a probability of their own with "
                f"--point-mass {' --point-mass '.join(amounts)} (in Python, "
                f"point_masses=[{', '.join(amounts)}]). If they are policy limits, mark those "
                "claims as censored instead, with --limit or --censored.",
            )
        )
    return doubts


def _list(heaps: list[Heap]) -> str:
    shown = ", ".join(
        f"{_figure(heap.amount)} occurs {heap.count:,} times ({heap.share:.1%})"
        for heap in heaps[:_SHOWN]
    )
    return shown + (f", and {len(heaps) - _SHOWN} more" if len(heaps) > _SHOWN else "")


def _fit(gaps: np.ndarray, rates: np.ndarray) -> float:
    """The log likelihood, up to a constant, of exponential gaps with rates in these proportions."""
    return float(np.log(rates).sum() - len(gaps) * np.log(np.sum(rates * gaps)))


def _log_odds_of_cut_off(gaps: np.ndarray, total: int) -> float:
    ranks = np.arange(1, len(gaps) + 1)
    cut_off = max(_fit(gaps, np.ones(len(gaps))), _fit(gaps, total - ranks))
    return cut_off - max(_fit(gaps, ranks), _fit(gaps, ranks * np.log(total / ranks)))


def _has_threshold(losses: Losses) -> bool:
    """Whether the declared truncation, or a claim known to be small, explains the low end."""
    smallest = losses.amount.min()
    return bool(smallest == 0 or losses.own_truncation.any() or losses.support[0] >= smallest / 2)


def _threshold(
    values: np.ndarray, counts: np.ndarray, grid: float, heaps: tuple[Heap, ...]
) -> float | None:
    """A round number just below the smallest claim, if the claims start at full density.

    The i-th gap between the smallest of n log claims is about exponential. Where the law fades
    out towards zero its rate goes as i (gamma, Weibull) or at least as i log(n/i) (their
    inverses). At a cut-off the rate is level, or goes as n - i (Pareto). The test is the
    likelihood ratio of the two cases.
    """
    counts = np.where(np.isin(values, [heap.amount for heap in heaps]), 1, counts)
    gaps_used = min(int(counts.sum()) // 2, 100)
    if gaps_used < 15 or values[0] < 5 * grid:
        return None
    reached, claims = np.cumsum(counts), np.arange(gaps_used + 1)
    at = np.searchsorted(reached, claims, "right")
    # Spread each tie evenly over its step. A cut-off before the rounding empties half of the first.
    within = (claims - reached[at] + 0.5) / counts[at] + 0.5
    halved = np.where(at == 0, within / 2 + 0.25, within)
    spreads = [np.diff(np.log(np.sort(values[at] + grid * own))) for own in (within, halved)]
    if not (gaps := spreads[0]).any():
        return None
    if max(_log_odds_of_cut_off(own, counts.sum()) for own in spreads) < _EDGE_LOG_ODDS:
        return None
    lowest = values[0] * np.exp(-5 * gaps.mean())
    for step in _round_steps(values[0], 12):
        if (
            lowest
            <= (candidate := float(f"{math.floor(values[0] / step) * step:.12g}"))
            <= values[0]
        ):
            return candidate
    return float(values[0])
