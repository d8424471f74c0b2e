"""Compiled sums over the nodes on one side of a threshold."""

from typing import NamedTuple

import numpy as np

from pymc_splice.compiled import compiled, inlined, summing_in_place, summing_inline
from pymc_splice.families.elementary import bounded_exp, clip, finite_log1p

EXP, SOFTPLUS, LOG1P = range(3)
_LANES = 8
# A block is too wide for a term whose singularity is nearer than this, for the widest panel.
_NEAREST = 0.3


class Tree(NamedTuple):
    """Nested blocks of sorted claims. Panels are those narrow enough for five nodes, and strips
    those within them that are narrow enough for two. Nodes are columns of log x, x and weight."""

    claims: np.ndarray
    # For each block: its first and past-the-last claim, its first child or -1, its node count.
    blocks: np.ndarray
    rules: np.ndarray
    # For each block: its width in log x times this is at most 1, if it is narrow enough.
    crowding: np.ndarray
    panels: np.ndarray
    # The panels' nodes, laid end to end.
    panel_rules: np.ndarray
    # For each strip: its first and past-the-last claim, the same of its panel's nodes, and
    # whether it is narrow. One that is not has few claims.
    strips: np.ndarray
    strip_of_split: np.ndarray
    # For each side and strip: one rule for the rest of its panel on that side.
    flanks: np.ndarray
    # Running sums of the counts times four powers of log x, less an origin that a strip shares.
    origins: np.ndarray
    moments: np.ndarray
    most_nodes: int
    depth: int


@inlined
def _append(nodes: np.ndarray, count: int, source: np.ndarray, first: int, stop: int) -> int:
    for node in range(first, stop):
        for row in range(3):
            nodes[row, count] = source[row, node]
        count += 1
    return count


@inlined
def _gather(tree: Tree, splits: np.ndarray, column: int, below: bool, nodes: np.ndarray) -> int:
    """Copy the nodes for the claims before a split, or from it on. Return their number.

    `nodes` must still hold those of the last column, most of which may serve again.
    """
    split = splits[column]
    at = tree.strip_of_split[split]
    strip, flank = tree.strips[at], tree.flanks[int(below), at]
    first, stop = (0, strip[2]) if below else (strip[3], tree.panel_rules.shape[1])
    count = stop - first + (flank.shape[1] if flank[1, 0] else 0)
    if column == 0 or at != tree.strip_of_split[splits[column - 1]]:
        _append(nodes, _append(nodes, 0, tree.panel_rules, first, stop), flank, 0, flank.shape[1])
    first, stop = (strip[0], split) if below else (split, strip[1])
    if stop - first <= 2 or not strip[4]:
        return _append(nodes, count, tree.claims, first, stop)
    # The two-point Gauss rule of this part of the strip.
    claims, moments = tree.claims, tree.moments
    total = moments[stop, 0] - moments[first, 0]
    mean = (moments[stop, 1] - moments[first, 1]) / total
    square = (moments[stop, 2] - moments[first, 2]) / total
    cube = (moments[stop, 3] - moments[first, 3]) / total
    variance = max(square - mean**2, 1e-30)
    shift = (cube - 3 * mean * square + 2 * mean**3) / variance / 2
    reach = np.sqrt(variance + shift**2)
    for node, sign in ((count, -1.0), (count + 1, 1.0)):
        # Written so that the nearer node keeps its digits when the other is far out.
        step = variance / (reach - sign * shift) if sign * shift < 0 else reach + sign * shift
        log_x = tree.origins[first] + mean + sign * step
        nodes[0, node] = clip(log_x, claims[0, first], claims[0, stop - 1])
        nodes[1, node] = clip(bounded_exp(log_x), claims[1, first], claims[1, stop - 1])
        nodes[2, node] = total * (1 - sign * shift / reach) / 2
    return count + 2


@compiled
def gather_nodes(tree: Tree, splits: np.ndarray, below: bool) -> np.ndarray:
    """For each split, its nodes' x and weights, padded with weightless ones: (2, node, split)."""
    nodes = np.zeros((2, tree.most_nodes, len(splits)))
    found = np.empty((3, tree.most_nodes))
    most = 0
    for column in range(len(splits)):
        count = _gather(tree, splits, column, below, found)
        most = max(most, count)
        for node in range(count):
            nodes[0, node, column] = found[1, node]
            nodes[1, node, column] = found[2, node]
    return nodes[:, :most]


@inlined
def _padded(nodes: np.ndarray, count: int) -> int:
    """Add weightless nodes, up to a whole number of vectors."""
    while count % _LANES:
        nodes[0, count], nodes[1, count], nodes[2, count] = nodes[0, 0], nodes[1, 0], 0.0
        count += 1
    return count


@summing_inline
def _sum(nodes: np.ndarray, count: int, kind: int, slope: float, centre: float) -> float:
    total = 0.0
    if kind == EXP:
        for node in range(count):
            total += nodes[2, node] * bounded_exp(slope * (nodes[0, node] - centre))
    elif kind == SOFTPLUS:
        for node in range(count):
            y = slope * (nodes[0, node] - centre)
            total += nodes[2, node] * ((y if y > 0 else 0.0) + finite_log1p(bounded_exp(-abs(y))))
    else:
        for node in range(count):
            total += nodes[2, node] * finite_log1p(slope * (nodes[1, node] - centre))
    return total


@inlined
def _singularity(kind: int, slope: float, centre: float) -> tuple[float, float]:
    """The log x at which a term bends most, and the width of the bend."""
    if kind == SOFTPLUS:
        return centre, np.pi / abs(slope)
    # Otherwise it lies far below the centre, at which the claims begin.
    if kind == LOG1P and not 0 <= centre * slope < 1 / _NEAREST:
        return finite_log1p(centre - 1 / slope - 1), 0.0
    return 0.0, np.inf


@inlined
def _is_too_wide(tree: Tree, block: int, first: int, stop: int, bend: tuple[float, float]) -> bool:
    """Whether no rule can stand for these claims of a block, so near to a bend."""
    first, stop = max(first, tree.blocks[block, 0]), min(stop, tree.blocks[block, 1])
    if stop - first < 2:
        return False
    low, high = tree.claims[0, first], tree.claims[0, stop - 1]
    distance = max(low - bend[0], bend[0] - high, bend[1])
    return (high - low) * tree.crowding[block] * _NEAREST > distance


@inlined
def _gather_around(
    tree: Tree, first: int, stop: int, bend: tuple[float, float], nodes: np.ndarray, due: np.ndarray
) -> int:
    """As `_gather`, with blocks that narrow towards a bend. `due` is a stack of blocks."""
    count = 0
    for panel in tree.panels:
        due[0], waiting = panel, 1
        while waiting:
            waiting -= 1
            block = due[waiting]
            begin, end, child = tree.blocks[block, 0], tree.blocks[block, 1], tree.blocks[block, 2]
            if end <= first or begin >= stop:
                continue
            if child < 0:
                count = _append(nodes, count, tree.claims, max(begin, first), min(end, stop))
            elif begin < first or end > stop or _is_too_wide(tree, block, first, stop, bend):
                due[waiting], due[waiting + 1] = child, child + 1
                waiting += 2
            else:
                count = _append(nodes, count, tree.rules[block], 0, tree.blocks[block, 3])
    return count


def sum_over_nodes(
    tree: Tree, splits: np.ndarray, below: bool, kind: int, slope: np.ndarray, centre: np.ndarray
) -> np.ndarray:
    """The sum over a side's claims of exp or softplus of slope (log x - centre), or of
    log1p(slope (x - centre)). The last axis of `slope` and `centre` runs over the splits.

    Panels miss a sharp bend, such as a Burr law's corner, and a sampler would seek out that error.
    """
    sums, due = np.empty(slope.shape), np.empty(tree.depth + 2, np.int64)
    usual, close = (np.empty((3, n + _LANES)) for n in (tree.most_nodes, len(tree.moments)))
    _fill_sums(sums, tree, splits, below, kind, slope, centre, usual, close, due)
    return sums


@summing_in_place
def _fill_sums(
    sums: np.ndarray,
    tree: Tree,
    splits: np.ndarray,
    below: bool,
    kind: int,
    slope: np.ndarray,
    centre: np.ndarray,
    usual: np.ndarray,
    close: np.ndarray,
    due: np.ndarray,
) -> None:
    count, size = 0, tree.claims.shape[1]
    for column in range(len(splits)):
        if column == 0 or splits[column] != splits[column - 1]:
            count = _padded(usual, _gather(tree, splits, column, below, usual))
        first, stop = (0, splits[column]) if below else (splits[column], size)
        for row in range(slope.shape[0]):
            a, b = slope[row, column], centre[row, column]
            # The points of a stencil often differ only on the other side.
            twin = 0
            while twin < row and (slope[twin, column] != a or centre[twin, column] != b):
                twin += 1
            if twin < row:
                sums[row, column] = sums[twin, column]
                continue
            bend, is_sharp = _singularity(kind, a, b), False
            for at in range(len(tree.panels) if bend[1] < _NEAREST else 0):
                is_sharp |= _is_too_wide(tree, tree.panels[at], first, stop, bend)
            nodes, used = usual, count
            if is_sharp:
                nodes = close
                used = _padded(close, _gather_around(tree, first, stop, bend, close, due))
            sums[row, column] = _sum(nodes, used, kind, a, b)
