"""Sorted claims, compressed so that a sum over those below or above any point costs little.

A block of neighbouring claims is replaced by its Gauss rule: five weighted nodes that sum every
polynomial in log x up to degree nine exactly. The weights are positive and the nodes lie inside
the block, so no optimiser can exploit the approximation.
"""

from functools import cached_property

import numpy as np

from pymc_splice.core.compression import node_sums
from pymc_splice.core.compression.node_sums import Tree

_ORDER = 5
_LEAF = 2 * _ORDER
# The width in log x of a panel of 100 claims, at fineness 1.
_PANEL_WIDTH = 0.8
_MOST_TABULATED, _FINEST_TABULATED = 5000, 2.0
# Where the count times the fourth power of the width is less, two nodes are as good as five.
_SLIGHT = 3e-4


class Panels:
    """Distinct positive numbers in order, with their counts."""

    def __init__(self, values: np.ndarray, counts: np.ndarray) -> None:
        self.values, self.counts = values, counts
        self.logs = np.log(self.values)
        self.count_before = np.concatenate([[0.0], np.cumsum(self.counts)])
        self._trees: dict[float, Tree] = {}
        self._tables: dict[tuple[bool, float], tuple[np.ndarray, np.ndarray]] = {}

    def split(self, point: np.ndarray) -> np.ndarray:
        """How many distinct values lie below each point."""
        return self.values.searchsorted(point)

    def tree(self, fineness: float) -> Tree:
        """Doubling the fineness halves the panels' width, and cuts the error a thousandfold."""
        if fineness not in self._trees:
            self._trees[fineness] = self._cut_into_panels(fineness)
        return self._trees[fineness]

    def nodes(self, splits: np.ndarray, below: bool, fineness: float) -> np.ndarray:
        """The x and weights that stand for one side of each split: (2, node, split)."""
        if len(self.values) > _MOST_TABULATED or fineness > _FINEST_TABULATED:
            return node_sums.gather_nodes(self.tree(fineness), splits, below)
        if (below, fineness) not in self._tables:
            self._tables[below, fineness] = self._tabulated(self.tree(fineness), below)
        table, counts = self._tables[below, fineness]
        return table[:, : counts[splits].max()].take(splits, axis=2)

    def _tabulated(self, tree: Tree, below: bool) -> tuple[np.ndarray, np.ndarray]:
        """The nodes of every split, and their number. The panel that it cuts gets one rule."""
        splits = np.arange(len(self.values) + 1)
        table = node_sums.gather_nodes(tree, splits, below).copy()
        x, weight = table
        panel = tree.panel_ends[:-1].searchsorted(splits, side="right")
        offsets = tree.panel_offsets
        whole = offsets[panel] if below else offsets[-1] - offsets[panel + 1]
        is_piece = (np.arange(len(x))[:, None] >= whole) & (weight > 0)
        # A panel with no halves may be too wide for a rule.
        is_merged = (is_piece.sum(axis=0) > _ORDER) & (tree.blocks[tree.panels[panel], 2] >= 0)
        if (merged := splits[is_merged]).size:
            points = np.where(is_piece[:, merged], x[:, merged], x[whole[merged], merged]).T
            logs, weights = _gauss_rule(np.log(points), (weight * is_piece)[:, merged].T)
            ends = points.min(axis=1), points.max(axis=1)
            table[:, is_piece & is_merged] = 0
            rows = whole[merged] + np.arange(_ORDER)[:, None]
            x[rows, merged], weight[rows, merged] = np.clip(np.exp(logs.T), *ends), weights.T
        return table, (np.arange(1, len(x) + 1)[:, None] * (weight > 0)).max(axis=0, initial=0)

    @cached_property
    def running_sums(self) -> dict[bool, np.ndarray]:
        """For each side and split, the sums of 1, x, 1 / x, and the log gap and its square."""
        sums = {}
        for below in (True, False):
            # Summing from the side's outer end, and measuring logs from there, avoids cancellation.
            order = slice(None, None, 1 if below else -1)
            x, gap = self.values[order], self.logs[order] - self.logs[order][0]
            terms = self.counts[order] * np.stack([np.ones_like(x), x, 1 / x, gap, gap**2])
            sums[below] = np.pad(np.cumsum(terms, axis=1), ((0, 0), (1, 0)))[:, order].copy()
        return sums

    @cached_property
    def _blocks(self) -> tuple[np.ndarray, np.ndarray]:
        levels = [np.array([[0, len(self.values), -1, 0]])]
        while (is_wide := levels[-1][:, 1] - levels[-1][:, 0] > _LEAF).any():
            begin, end = levels[-1][is_wide, :2].T
            middle = np.searchsorted(self.logs, (self.logs[begin] + self.logs[end - 1]) / 2)
            middle = np.clip(middle, begin + 1, end - 1)
            levels[-1][is_wide, 2] = sum(map(len, levels)) + 2 * np.arange(len(begin))
            halves = np.stack([begin, middle, middle, end], axis=1).reshape(-1, 2)
            levels.append(np.hstack([halves, np.tile([-1, 0], (len(halves), 1))]))
        blocks = np.concatenate(levels)
        begin, end, child, _ = blocks.T
        blocks[:, 3] = np.where(child < 0, end - begin, _ORDER)
        claims = begin[:, None] + np.arange(_LEAF)
        used = np.arange(_LEAF) < blocks[:, 3:]
        claims = np.where(used, claims, begin[:, None])
        rules = np.stack([self.logs[claims], self.values[claims], self.counts[claims] * used], 1)
        for rows in np.split(np.arange(len(blocks)), np.cumsum([len(at) for at in levels]))[::-1]:
            rows = rows[child[rows] >= 0]
            both = np.concatenate([rules[child[rows]], rules[child[rows] + 1]], axis=2)
            logs, weights = _gauss_rule(both[:, 0], both[:, 2])
            x = np.clip(
                np.exp(logs), self.values[begin[rows], None], self.values[end[rows] - 1, None]
            )
            rules[rows, :, :_ORDER] = np.stack([logs, x, weights], axis=1)
        return blocks, rules

    def _cut_into_panels(self, fineness: float) -> Tree:
        blocks, rules = self._blocks
        begin, end, child, size = blocks.T
        width = self.logs[end - 1] - self.logs[begin]
        count = self.count_before[end] - self.count_before[begin]
        # The error of a rule grows with its count, and with the tenth power of its width.
        is_narrow = (child < 0) | (width * (count / 100) ** 0.1 <= _PANEL_WIDTH / fineness)
        found, frontier, depth = [], np.zeros(1, dtype=int), 0
        while frontier.size:
            found.append(frontier[is_narrow[frontier]])
            wide = child[frontier[~is_narrow[frontier]]]
            frontier = np.concatenate([wide, wide + 1])
        panels = np.concatenate(found)
        panels = panels[np.argsort(begin[panels])]
        frontier = panels
        while (frontier := child[frontier[child[frontier] >= 0]]).size:
            frontier, depth = np.concatenate([frontier, frontier + 1]), depth + 1
        used = np.arange(_LEAF) < size[panels, None]
        is_slight = count * (width * fineness) ** 4 < _SLIGHT
        laid_out = np.ascontiguousarray(rules[panels].transpose(1, 0, 2)[:, used])
        offsets = np.concatenate([[0], np.cumsum(size[panels])])
        most = min(int(offsets[-1]) + _LEAF * (depth + 1), len(self.values))
        return Tree(blocks, rules, panels, end[panels], laid_out, offsets, most, is_slight)


def _gauss_rule(points: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The Gauss rule of each row's discrete measure, by Lanczos steps and Golub-Welsch."""
    low, high = points.min(axis=1, keepdims=True), points.max(axis=1, keepdims=True)
    half, total = np.maximum((high - low) / 2, 1e-300), weights.sum(axis=1, keepdims=True)
    scaled = (points - low) / half - 1
    basis = [np.sqrt(weights / total)]
    jacobi = np.zeros((len(points), _ORDER, _ORDER))
    for step in range(_ORDER):
        ahead = scaled * basis[-1]
        jacobi[:, step, step] = np.einsum("ij,ij->i", ahead, basis[-1])
        if step + 1 < _ORDER:
            # Twice, since clustered points lose orthogonality in one pass.
            for earlier in 2 * basis:
                ahead -= earlier * np.einsum("ij,ij->i", ahead, earlier)[:, None]
            norm = jacobi[:, step + 1, step] = np.linalg.norm(ahead, axis=1)
            basis.append(ahead / np.maximum(norm, 1e-150)[:, None])
    roots, vectors = np.linalg.eigh(jacobi)
    return np.clip(low + half * (roots + 1), low, high), total * vectors[:, 0] ** 2
