"""Compiled sums over the nodes on one side of a threshold."""

from typing import NamedTuple

import numpy as np

from pymc_splice.compiled import compiled, inlined, summing
from pymc_splice.families.elementary import bounded_exp, clip, finite_log1p

EXP, SOFTPLUS, LOG1P = range(3)
_LANES = 8


class Tree(NamedTuple):
    """Nested blocks of sorted claims, and the panels: the blocks that are narrow enough to use."""

    # For each block: its first and past-the-last claim, its first child or -1, its node count.
    blocks: np.ndarray
    # For each block: its nodes' log x, x and weights.
    rules: np.ndarray
    panels: np.ndarray
    panel_ends: np.ndarray
    # The panels' nodes laid end to end, and where each panel's begin.
    panel_rules: np.ndarray
    panel_offsets: np.ndarray
    most_nodes: int
    # For each block: whether two nodes can stand for any part of it.
    is_slight: np.ndarray


@inlined
def _gather(tree: Tree, split: int, below: bool, out: np.ndarray) -> int:
    """Copy the nodes for the claims before `split`, or from it on. Return their number."""
    last = len(tree.panels) - 1
    panel = 0
    while panel < last and tree.panel_ends[panel] <= split:
        panel += 1
    first = 0 if below else tree.panel_offsets[panel + 1]
    count = tree.panel_offsets[panel if below else last + 1] - first
    for row in range(3):
        for node in range(count):
            out[row, node] = tree.panel_rules[row, first + node]
    # Descend the one panel that the split cuts, and take the halves that lie on this side.
    block, slight_from = tree.panels[panel], len(out[0])
    while block >= 0:
        if tree.is_slight[block]:
            slight_from = min(slight_from, count)
        begin, end, child = tree.blocks[block, 0], tree.blocks[block, 1], tree.blocks[block, 2]
        taken, first, stop = block, 0, 0
        if split <= begin or split >= end:
            stop = tree.blocks[block, 3] if (split >= end) == below else 0
            block = -1
        elif child < 0:
            first, stop = (0, split - begin) if below else (split - begin, end - begin)
            block = -1
        else:
            is_left = split < tree.blocks[child, 1]
            block, taken = (child, child + 1) if is_left else (child + 1, child)
            stop = tree.blocks[taken, 3] if is_left != below else 0
        for node in range(first, stop):
            for row in range(3):
                out[row, count] = tree.rules[taken, row, node]
            count += 1
    if count <= slight_from + 2:
        return count
    _reduce_to_two(out, slight_from, count)
    return slight_from + 2


@inlined
def _reduce_to_two(nodes: np.ndarray, first: int, stop: int) -> None:
    """Put the two-point Gauss rule of these nodes in the place of the first two."""
    origin, low, high = nodes[0, first], np.inf, 0.0
    total = mean = square = cube = 0.0
    for node in range(first, stop):
        gap, weight = nodes[0, node] - origin, nodes[2, node]
        total, mean = total + weight, mean + weight * gap
        square, cube = square + weight * gap**2, cube + weight * gap**3
        low, high = min(low, nodes[1, node]), max(high, nodes[1, node])
    mean, square, cube = mean / total, square / total, cube / total
    variance = max(square - mean**2, 1e-30)
    shift = (cube - 3 * mean * square + 2 * mean**3) / variance / 2
    reach = np.sqrt(variance + shift**2)
    for node, sign in ((first, -1.0), (first + 1, 1.0)):
        nodes[0, node] = origin + mean + shift + sign * reach
        nodes[1, node] = clip(bounded_exp(nodes[0, node]), low, high)
        nodes[2, node] = total * (1 - sign * shift / reach) / 2


@compiled
def gather_nodes(tree: Tree, splits: np.ndarray, below: bool) -> np.ndarray:
    """For each split, its nodes' x and weights, padded with weightless ones: (2, node, split)."""
    nodes = np.zeros((2, tree.most_nodes, len(splits)))
    found = np.empty((3, tree.most_nodes))
    most = 0
    for column in range(len(splits)):
        count = _gather(tree, splits[column], below, found)
        most = max(most, count)
        for node in range(count):
            nodes[0, node, column] = found[1, node]
            nodes[1, node, column] = found[2, node]
    return nodes[:, :most]


@summing
def sum_over_nodes(
    tree: Tree, splits: np.ndarray, below: bool, kind: int, slope: np.ndarray, centre: np.ndarray
) -> np.ndarray:
    """The sum over a side's claims of exp or softplus of slope (log x - centre), or of
    log1p(slope (x - centre)). The last axis of `slope` and `centre` runs over the splits."""
    sums = np.empty(slope.shape)
    found = np.zeros((3, tree.most_nodes + _LANES))
    log_x, x, weight = found[0], found[1], found[2]
    count = 0
    for column in range(len(splits)):
        if column == 0 or splits[column] != splits[column - 1]:
            count = _gather(tree, splits[column], below, found)
            while count % _LANES:
                log_x[count], x[count], weight[count] = log_x[0], x[0], 0.0
                count += 1
        for row in range(slope.shape[0]):
            a, b, total = slope[row, column], centre[row, column], 0.0
            # The points of a stencil often differ only on the other side.
            twin = 0
            while twin < row and (slope[twin, column] != a or centre[twin, column] != b):
                twin += 1
            if twin < row:
                total = sums[twin, column]
            elif kind == EXP:
                for node in range(count):
                    total += weight[node] * bounded_exp(a * (log_x[node] - b))
            elif kind == SOFTPLUS:
                for node in range(count):
                    y = a * (log_x[node] - b)
                    total += weight[node] * (
                        (y if y > 0 else 0.0) + finite_log1p(bounded_exp(-abs(y)))
                    )
            else:
                for node in range(count):
                    total += weight[node] * finite_log1p(a * (x[node] - b))
            sums[row, column] = total
    return sums
