"""Any number of claims as a few weighted rows with nearly the same likelihood on every rung."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pymc_splice.core.compression.rows import ClaimRows
from pymc_splice.data.counted import distinct_rows
from pymc_splice.data.losses import Losses
from pymc_splice.families.ops import quietly

# The most by which the logs of one group's amounts, or of its intervals' widths, may differ.
_LOG_STEP = 0.25
_MOST_PAIRS = 5000


@quietly
def condensed(losses: Losses, edges: np.ndarray, cutoffs: Sequence[float] = ()) -> ClaimRows:
    """Two rows for each group of like claims: the Gauss rule that keeps their first three moments.

    No group crosses an edge. A row keeps its truncation, so that it can be left out as a whole.
    """
    rows = ClaimRows.of(losses)
    width = np.where(rows.exact, 1.0, rows.upper - rows.lower)
    traits = [edges.searchsorted(rows.upper), _step(rows.lower)]
    if not rows.exact.all():
        traits += [rows.exact, edges.searchsorted(rows.lower, "right") * ~rows.exact, _step(width)]
    if rows.own_truncation.any():
        if (
            len(rows) > _MOST_PAIRS
            and len(cutoffs)
            and (rows.truncation_high == rows.support[1]).all()
        ):
            rows = _paired_by_size(rows, cutoffs)
        low, low_cell = _pooled(rows.truncation_low, rows.count, edges)
        high, high_cell = _pooled(rows.truncation_high, rows.count, edges)
        rows = replace(rows, truncation_low=low, truncation_high=high)
        traits += [low_cell, high_cell]
    key = np.ravel_multi_index(traits, [int(trait.max()) + 1 for trait in traits])
    order = np.argsort(key)
    first = np.flatnonzero(np.diff(key[order], prepend=-1))
    rows, width, sizes = rows[order], width[order], np.diff(first, append=len(order))
    count = np.add.reduceat(rows.count, first)

    def mean(column: np.ndarray) -> np.ndarray:
        return np.add.reduceat(rows.count * column, first) / count

    def within(column: np.ndarray, values: np.ndarray) -> np.ndarray:
        ends = (pick.reduceat(column, first) for pick in (np.minimum, np.maximum))
        return np.clip(values, *ends)

    # Relative to each group's largest amount, whose cube might overflow.
    scale = np.maximum.reduceat(rows.lower, first)
    relative = np.nan_to_num(rows.lower / np.repeat(scale, sizes))
    gaps = relative - np.repeat(centre := mean(relative), sizes)
    spread = np.sqrt(mean(gaps**2))
    spread[spread < 1e-14] = 0
    skewness = np.where(spread > 0, mean(gaps**2 * gaps) / spread**3, 0.0)
    nodes = skewness / 2 + np.array([[-1], [1]]) * np.sqrt(1 + skewness**2 / 4)
    shares = np.where(spread > 0, abs(nodes[::-1]) / (nodes[1] - nodes[0]), [[1], [0]])
    lower = within(rows.lower, scale * (centre + nodes * spread))
    upper = within(rows.upper, lower + np.exp(mean(np.log(width))) * ~rows.exact[first])
    side, group = np.nonzero(shares)
    return replace(
        rows[first[group]],
        lower=lower[side, group],
        upper=upper[side, group],
        count=count[group] * shares[side, group],
    )


def _paired_by_size(rows: ClaimRows, cutoffs: Sequence[float]) -> ClaimRows:
    """Among claims between the same cutoffs, give the larger ones the larger deductibles.

    No rung's likelihood changes, and far fewer groups are left. Only the effect of leaving out one
    claim does, which is slight among so many.
    """
    alike = [rows.count, np.searchsorted(cutoffs, rows.upper), rows.exact]
    low = np.empty(len(rows))
    by_deductible = np.lexsort([rows.truncation_low, *alike])
    low[np.lexsort([rows.lower, *alike])] = rows.truncation_low[by_deductible]
    return replace(rows, truncation_low=low)


def only_below(rows: ClaimRows, cutoff: float) -> ClaimRows:
    """The rows at or below the cutoff, known only to be so."""
    below = rows[rows.upper <= cutoff]
    upper = np.minimum(below.truncation_high, cutoff)
    below = replace(below, lower=below.truncation_low, upper=upper)[below.truncation_low < upper]
    if not len(below):
        return below
    first, count = distinct_rows(np.stack([below.lower, below.truncation_high]), below.count)
    return replace(below[first], count=count)


def _pooled(
    ends: np.ndarray, count: np.ndarray, edges: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each end of a truncation as the mean of those in its cell, and the cell's number."""
    # The ends of the support, and any that equals an edge, stay as they are.
    cell = edges.searchsorted(ends) + edges.searchsorted(ends, "right")
    cell[ends == ends.max()] = 2 * len(edges) + 1
    least = np.full(cell.max() + 1, np.inf)
    np.minimum.at(least, cell, ends)
    gaps = np.nan_to_num(ends - least[cell])
    return (least + np.bincount(cell, count * gaps) / np.bincount(cell, count))[cell], cell


def _step(amounts: np.ndarray) -> np.ndarray:
    """Small whole numbers that differ where the amounts' logs are a step apart."""
    steps = (np.clip(np.log(amounts), -750, 750) // _LOG_STEP).astype(np.int64)
    steps -= steps.min()
    return np.cumsum(np.bincount(steps) > 0)[steps]
