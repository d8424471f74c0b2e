"""Cut the threshold's range into cells, each with a Laplace approximation of the posterior."""

from typing import NamedTuple

import numpy as np

from pymc_splice.families.ops import NUMPY, quietly
from pymc_splice.models.composite.anchors import MARGIN, SideModes, anchor_modes
from pymc_splice.models.composite.modes import SAME_MODE, Modes, climb
from pymc_splice.models.composite.target import Target
from pymc_splice.models.composite.thresholds import ThresholdRange

_MOST_ROUNDS = 10
_MOST_NEW_ANCHORS, _MOST_CUT_CELLS = 10, 150
# A cell is worth refining if its log mass might be within this of the total.
_WORTH_REFINING = 7.0
# Between modes nearer than this, in squared standard deviations, a straight line will do.
_FAR_APART = 40.0
_LARGEST_SHARE = 0.04
# The scan ends when the cells left to refine could hold at most this share of the mass.
_LEFT_ROUGH = 0.05


class Cells(NamedTuple):
    """Arrays (track, cell): the first track follows the main mode, and the second any other.

    Within a cell, the log density changes linearly with the threshold, by `rise` in all.
    """

    left: np.ndarray
    right: np.ndarray
    modes: Modes
    log_mass: np.ndarray
    rise: np.ndarray


def scan_fixed(target: Target, threshold: float, known: SideModes) -> Cells:
    """One cell of no width."""
    at = np.array([threshold])
    pair = anchor_modes(target, at, known).best_two()
    modes = Modes(*map(np.stack, zip(*pair, strict=True)))
    return Cells(at, at, modes, modes.height + modes.log_volume, np.zeros((2, 1)))


@quietly
def scan(target: Target, span: ThresholdRange, known: SideModes) -> Cells:
    """Add anchors and cut cells where the mass lies, until neither changes the picture."""
    best, second = anchor_modes(target, span.anchors, known).best_two()
    edges = span.edges
    for _ in range(_MOST_ROUNDS):
        apart, slack = _interpolation_risk(best)
        cells = _weigh(target, span, edges, (best, second), apart)
        mass = np.logaddexp(*cells.log_mass)
        mass -= _log_total(mass)
        stretch = np.searchsorted(best.threshold, cells.modes.threshold[0])
        hope = mass + slack[stretch]
        unanchored = np.where(apart[stretch], hope, -np.inf)
        coarse, uncut = _coarse_cells(span, cells, mass)
        at_stake = np.append(unanchored[unanchored > -_WORTH_REFINING], uncut)
        if np.exp(at_stake).sum() < _LEFT_ROUGH:
            break
        anchors = _new_anchors(cells, best, stretch, unanchored)
        cuts = span.cuts_within(cells.left[coarse], cells.right[coarse], 8).ravel()
        if not anchors.size and not cuts.size:
            break
        # Hopeless cells merge, up to the anchors, so that later rounds cost less.
        is_alive = hope + np.abs(cells.rise[0]) > -MARGIN
        kept = [cells.left[is_alive], cells.right[is_alive], best.threshold, edges[[0, -1]]]
        edges = np.unique(np.concatenate([*kept, cuts, anchors]))
        if anchors.size:
            z, _ = _candidates(best, second, anchors)
            heights = target(z, anchors)
            # The best start, and the second mode's if there is one to follow.
            pick = heights[:3].argmax(axis=0)
            rows, other = np.arange(len(anchors)), 3 + heights[3:].argmax(axis=0)
            has_other = heights[other, rows] > heights[pick, rows] - MARGIN
            has_other &= heights[other, rows] != heights[other - 2, rows]
            starts = np.concatenate([z[pick, rows], z[other, rows][has_other]])
            at = np.concatenate([anchors, anchors[has_other]])
            found = climb(target, starts, at, margin=MARGIN)
            best, second = best.joined(second).joined(found).best_two()
    return cells


def _candidates(best: Modes, second: Modes, at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Five guesses at the mode for each threshold, and the row of `best + second` behind each.

    They are: between the two anchors' modes, each of those, and each anchor's second mode.
    """
    count = len(best.threshold)
    right = np.minimum(np.searchsorted(best.threshold, at), count - 1)
    left = np.maximum(right - 1, 0)
    reach = np.log(best.threshold[right] / best.threshold[left])
    share = np.clip(np.log(at / best.threshold[left]) / np.maximum(reach, 1e-300), 0, 1)
    rows = np.array([np.where(share < 0.5, left, right), left, right, left + count, right + count])
    z = np.concatenate([best.z, second.z]).take(rows, axis=0)
    z[0] = z[1] + share[:, None] * (z[2] - z[1])
    return z, rows


def _weigh(
    target: Target,
    span: ThresholdRange,
    edges: np.ndarray,
    modes_found: tuple[Modes, Modes],
    apart: np.ndarray,
) -> Cells:
    best, second = modes_found
    left, right = edges[:-1], edges[1:]
    middle, columns = (left + right) / 2, np.arange(len(left))
    anchors = best.joined(second)
    z, rows = _candidates(best, second, middle)
    volumes = anchors.log_volume
    volume = volumes[rows]
    # Other guesses are tried only where they are real, different, and might have mass.
    is_tried = np.isfinite(anchors.height[rows])
    is_tried[1:3] &= apart[np.searchsorted(best.threshold, middle)]
    is_tried[1:] &= anchors.height[rows[1:]] > best.height.max() - 2 * MARGIN
    anchor_mass = anchors.height + volumes
    is_tried[3:] &= anchor_mass[rows[3:]] > anchor_mass[rows[1:3]] - _WORTH_REFINING
    guesses, cells = np.nonzero(is_tried)
    weight = np.full(rows.shape, -np.inf)
    tried = z[guesses, cells]
    weight[is_tried] = target(tried, middle[cells]) + volume[is_tried]
    main = weight.argmax(axis=0)
    leader = Modes(middle, z[main, columns], middle, anchors.root.take(rows[main, columns], axis=0))
    others = np.full(rows.shape, -np.inf)
    is_other = leader.distance_from(cells, tried) > SAME_MODE
    others[is_tried] = np.where(is_other, weight[is_tried], -np.inf)
    chosen = np.array([main, others.argmax(axis=0)])
    at_middle = np.array([weight.max(axis=0), others.max(axis=0)]) - volume[chosen, columns]
    modes = Modes(
        np.array([middle, middle]),
        z[chosen, columns],
        at_middle,
        anchors.root.take(rows[chosen, columns], axis=0),
    )
    # Near the ends, not on them, where a claim may change sides.
    ends = left + np.array([[0.03], [0.97]]) * (right - left)
    at_ends = np.array([at_middle, at_middle])
    density = at_middle + span.prior.log_density(middle)
    # A light cell among level neighbours is taken as flat.
    steps = _between_zeros(np.abs(np.diff(density[0])))
    mass = density[0] + np.log(right - left)
    may_slope = ~(np.maximum(steps[:-1], steps[1:]) < 0.7) | (mass > _log_total(mass) - 4)
    tracks, cells = np.nonzero(may_slope & (density > density.max() - 4 * MARGIN))
    found = target(np.tile(modes.z[tracks, cells], (2, 1)), ends[:, cells].ravel())
    at_ends[:, tracks, cells] = found.reshape(2, -1)
    at_ends += span.prior.log_density(ends)[:, None]
    # The line passes through the highest of the three points, and never above them: an end that
    # is impossible at the middle's mode must not make the other end look higher.
    is_left = at_ends[0] > at_ends[1]
    highest = np.maximum(at_ends.max(axis=0), density)
    size = np.minimum(np.fmax(highest - density, 0) / 0.47, 200)
    rise, level = np.where(is_left, -size, size), highest - 0.47 * size
    log_mass = level + volume[chosen, columns] + np.log(right - left) + _log_mean_growth(rise)
    return Cells(left, right, modes, np.fmax(log_mass, -np.inf), rise)


def _log_total(log_masses: np.ndarray) -> float:
    largest = log_masses.max()
    return largest + np.log(np.exp(log_masses - largest).sum())


def _log_mean_growth(rise: np.ndarray) -> np.ndarray:
    """The log mean of exp(rise (s - 1/2)) over s in (0, 1)."""
    size = np.maximum(np.abs(rise), 1e-8)
    return size / 2 + NUMPY.log1mexp(-size) - np.log(size)


def _interpolation_risk(best: Modes) -> tuple[np.ndarray, np.ndarray]:
    """For each stretch before, between and after the anchors: whether the modes at its ends are
    far apart, and how much log density a straight line between them might miss."""
    before, after = best.take(slice(None, -1)), best.take(slice(1, None))
    distance = np.maximum(before.distance(after.z), after.distance(before.z))
    is_apart = (distance > _FAR_APART) & (after.threshold > before.threshold * (1 + 1e-6))
    # Between two different modes the distance is vast, and says nothing of the height.
    drops = _between_zeros(np.abs(np.diff(best.height)))
    slack = np.minimum(distance / 8, 5 + np.maximum(drops[:-2], drops[2:]) / 4)
    return _between_zeros(is_apart), _between_zeros(slack * is_apart)


def _between_zeros(values: np.ndarray) -> np.ndarray:
    """np.pad(values, 1), at a tenth of its cost."""
    padded = np.zeros(len(values) + 2, values.dtype)
    padded[1:-1] = values
    return padded


def _new_anchors(cells: Cells, best: Modes, stretch: np.ndarray, hope: np.ndarray) -> np.ndarray:
    """In each of the most promising stretches: its best cell, and its thirds."""
    if not (order := (hope > -_WORTH_REFINING).nonzero()[0]).size:
        return np.empty(0)
    order = order[np.argsort(-hope[order], kind="stable")]
    leading = order[np.sort(np.unique(stretch[order], return_index=True)[1])][:_MOST_NEW_ANCHORS]
    left, right = best.threshold[stretch[leading] - 1], best.threshold[stretch[leading]]
    thirds = left * (right / left) ** np.array([[1 / 3], [2 / 3]])
    return np.setdiff1d([*cells.modes.threshold[0, leading], *thirds.ravel()], best.threshold)


def _coarse_cells(
    span: ThresholdRange, cells: Cells, mass: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The cells that a straight line may describe badly, and the most log mass that each holds."""
    steepness = np.abs(cells.rise[0])
    # Claims inside a cell can hide a peak as high as the steps to its neighbours.
    changes = np.abs(np.diff(mass - np.log(cells.right - cells.left)))
    steps = _between_zeros(np.where(changes > 0, np.minimum(changes, 2 * MARGIN), 0))
    roughness = np.maximum(np.maximum(steps[:-1], steps[1:]), steepness)
    most = mass + steepness / 2 + roughness
    is_rough = (roughness > 1) & (most > -_WORTH_REFINING)
    is_heavy = mass > np.log(_LARGEST_SHARE)
    rows = ((is_rough | is_heavy) & (cells.right > cells.left * (1 + 1e-10))).nonzero()[0]
    _, inside = span.claims_within(cells.left[rows], cells.right[rows])
    rows = rows[(inside > 0) | (is_heavy & (steepness > 3))[rows]]
    rows = rows[np.argsort(-(mass + roughness)[rows], kind="stable")[:_MOST_CUT_CELLS]]
    return rows, most[rows]
