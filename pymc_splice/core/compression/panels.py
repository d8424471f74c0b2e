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
# Where the count times the fourth power of the width is less, two nodes are as good as five.
_SLIGHT = 3e-4
_COARSEST = 0.1
# Rules are merged this many at a time, to bound the memory.
_BATCH = 10_000


class Panels:
    """Distinct positive numbers in order, with their counts."""

    def __init__(self, values: np.ndarray, counts: np.ndarray) -> None:
        self._claims = np.stack([np.log(values), values, counts])
        self.logs, self.values, self.counts = self._claims
        self.count_before = np.concatenate([[0.0], np.cumsum(self.counts)])
        self._trees: dict[float, Tree] = {}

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
        return node_sums.gather_nodes(self.tree(fineness), splits, below)

    @cached_property
    def running_sums(self) -> dict[bool, np.ndarray]:
        """For each side and split, the sums of 1, x, 1 / x, and the log gap and its square."""
        sums = {}
        for below in (True, False):
            # Summing from the side's outer end, and measuring logs from there, avoids cancellation.
            order = slice(None, None, 1 if below else -1)
            x, gap = self.values[order], self.logs[order] - self.logs[order][0]
            terms = self.counts[order] * np.stack([np.ones_like(x), x, 1 / x, gap, gap**2])
            sums[below] = np.pad(np.cumsum(terms, axis=1), ((0, 0), (1, 0))).T[order].copy()
        return sums

    @cached_property
    def _blocks(self) -> tuple[np.ndarray, np.ndarray, int]:
        """Each block's place and rule, and the number of levels."""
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
        used = np.arange(_LEAF) < blocks[:, 3:]
        claims, rules = begin[:, None] + np.arange(_LEAF) * used, np.empty((len(blocks), 3, _LEAF))
        for row, column in enumerate(self._claims):
            rules[:, row] = column[claims]
        rules[:, 2] *= used
        for level in np.split(np.arange(len(blocks)), np.cumsum([len(at) for at in levels]))[::-1]:
            for rows in np.array_split(level[child[level] >= 0], 1 + len(level) // _BATCH):
                rules[rows, :, :_ORDER] = _merged(rules[child[rows]], rules[child[rows] + 1])
        return blocks, rules, len(levels)

    @cached_property
    def _moments(self) -> tuple[np.ndarray, np.ndarray]:
        """An origin near each claim, which no strip changes, and running moments about those."""
        blocks = self._widest(self._is_slight(_COARSEST))
        begin, end = self._blocks[0][blocks, :2].T
        origins, moments = np.repeat(self.logs[begin], end - begin), np.zeros((end[-1] + 1, 4))
        for power in range(4):
            np.cumsum(self.counts * (self.logs - origins) ** power, out=moments[1:, power])
        return origins, moments

    def _extents(self) -> tuple[np.ndarray, np.ndarray]:
        """Each block's width in log x, and its number of claims."""
        begin, end = self._blocks[0].T[:2]
        count = self.count_before[end] - self.count_before[begin]
        return self.logs[end - 1] - self.logs[begin], count

    def _is_slight(self, fineness: float) -> np.ndarray:
        width, count = self._extents()
        return count * (width * max(fineness, _COARSEST)) ** 4 < _SLIGHT

    def _widest(self, will_do: np.ndarray) -> np.ndarray:
        """In order, the widest blocks that will do, or that have no halves."""
        begin, _, child, _ = self._blocks[0].T
        found, frontier = [], np.zeros(1, dtype=int)
        while frontier.size:
            is_found = will_do[frontier] | (child[frontier] < 0)
            found.append(frontier[is_found])
            frontier = np.concatenate([child[frontier[~is_found]] + half for half in (0, 1)])
        blocks = np.concatenate(found)
        return blocks[np.argsort(begin[blocks])]

    def _cut_into_panels(self, fineness: float) -> Tree:
        (blocks, rules, depth), (width, count) = self._blocks, self._extents()
        begin, end, _, size = blocks.T
        # The error of a rule grows with its count, and with the tenth power of its width.
        crowding = (count / 100) ** 0.1 * fineness / _PANEL_WIDTH
        panels = self._widest(width * crowding <= 1)
        used = np.arange(_LEAF) < size[panels, None]
        offsets = np.concatenate([[0], np.cumsum(size[panels])])
        is_slight = self._is_slight(fineness)
        strips, flanks = self._strips(panels, is_slight)
        own = end[panels].searchsorted(begin[strips], side="right")
        table = [begin[strips], end[strips], offsets[own], offsets[own + 1], is_slight[strips]]
        strip_of = np.repeat(np.arange(len(strips), dtype=np.int32), (end - begin)[strips])
        return Tree(
            claims=self._claims,
            blocks=blocks,
            rules=rules,
            crowding=crowding,
            panels=panels,
            panel_rules=np.ascontiguousarray(rules[panels].transpose(1, 0, 2)[:, used]),
            strips=np.column_stack(table),
            strip_of_split=np.append(strip_of, strip_of[-1]),
            flanks=flanks,
            origins=self._moments[0],
            moments=self._moments[1],
            most_nodes=int(offsets[-1]) + _LEAF,
            depth=depth,
        )

    def _strips(self, panels: np.ndarray, is_slight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The strips in order, and the rules for what lies above and below each in its panel."""
        blocks, rules, _ = self._blocks
        found, frontier, flanks = [], panels, np.zeros((2, len(panels), 3, _ORDER))
        while frontier.size:
            is_strip = is_slight[frontier] | (blocks[frontier, 2] < 0)
            found.append((frontier[is_strip], flanks[:, is_strip]))
            left, (above, below) = blocks[frontier[~is_strip], 2], flanks[:, ~is_strip]
            frontier = np.concatenate([left, left + 1])
            of_left = [_merged(rules[left + 1], above), below]
            flanks = np.concatenate([of_left, [above, _merged(rules[left], below)]], axis=1)
        strips = np.concatenate([strips for strips, _ in found])
        order = np.argsort(blocks[strips, 0])
        return strips[order], np.concatenate([own for _, own in found], axis=1).take(order, axis=1)


def _merged(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """One rule for each pair of rules (pair, 3, node). The second may be zeros, for none."""
    logs, x, weights = np.concatenate([first, second], axis=2).transpose(1, 0, 2)
    logs, x = (np.where(x > 0, own, own[:, :1]) for own in (logs, x))
    logs, weights = _gauss_rule(logs, weights)
    x = np.clip(np.exp(logs), x.min(axis=1, keepdims=True), x.max(axis=1, keepdims=True))
    return np.stack([logs, x, weights], axis=1)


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
