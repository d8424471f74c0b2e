"""The modes of the other parameters, at a first set of thresholds."""

import json
from collections.abc import Hashable

import numpy as np

from pymc_splice.core.compression.intervals import Place
from pymc_splice.families.family import Role
from pymc_splice.models.composite.modes import SAME_MODE, Modes, climb
from pymc_splice.models.composite.target import Target
from pymc_splice.priors.prior import UniformPrior
from pymc_splice.samplers.smc import SamplingError

# Modes this far below the best, in log density, carry no weight.
MARGIN = 25.0
_RANDOM_STARTS, _CLIMBED_STARTS = 24, 3
_MOST_SWEEPS = 4
_FLAT = UniformPrior(0.0, 1.0)

# Each side's best and second modes, by what they depend on.
SideModes = dict[Hashable, tuple[Modes, Modes]]


def anchor_modes(target: Target, anchors: np.ndarray, known: SideModes) -> Modes:
    """Given the threshold the sides are nearly independent, so their own modes are the starts."""
    structure = target.structure
    if not structure.join or structure.solved_variable:
        return _possible(_from_scratch(target, anchors))
    (body, other_body), (tail, other_tail) = (
        _side_modes(target.side(place), anchors, known) for place in (Place.BODY, Place.TAIL)
    )
    bodies, tails = body.joined(other_body).joined(body), tail.joined(tail).joined(other_tail)
    starts = _side_by_side(bodies, tails, len(target.coordinates))
    starts = starts.take(starts.height >= np.tile(starts.height[: len(anchors)], 3) - MARGIN)
    is_flat = target.priors.get("weight", _FLAT) == _FLAT
    if is_flat and not (structure.join.couples_sides or target.claims.groups):
        # Nothing ties the sides together, so these are the modes.
        return _possible(starts._replace(height=target(starts.z, starts.threshold)))
    modes = climb(target, starts.z, starts.threshold, margin=MARGIN)
    if structure.join.couples_sides:
        # The join can create modes that neither side has alone.
        best = modes.best_two()[0]
        scattered = anchors[np.linspace(0, len(anchors) - 1, 8).astype(int)]
        places = np.unique([*scattered, *anchors[np.argsort(-best.height)[:4]]])
        fresh = climb(
            target, *_random_starts(target, places, 2), margin=MARGIN, to_beat=best.height.max()
        )
        modes = share_between_neighbours(target, modes.joined(fresh), everywhere=False)
    return _possible(modes)


def _side_by_side(body: Modes, tail: Modes, dimension: int) -> Modes:
    """Modes of both sides' coordinates. A free weight's is near standard normal by design."""
    z = np.zeros((len(body.z), dimension))
    root = np.tile(np.eye(dimension), (len(z), 1, 1))
    size = body.z.shape[1]
    for side, own in ((body, slice(size)), (tail, slice(size, size + tail.z.shape[1]))):
        z[:, own], root[:, own, own] = side.z, side.root
    return Modes(body.threshold, z, body.height + tail.height, root)


def share_between_neighbours(target: Target, modes: Modes, *, everywhere: bool) -> Modes:
    """Restart from nearby anchors' modes, where those might lead higher."""
    for _ in range(_MOST_SWEEPS):
        best, second = modes.best_two()
        own = np.arange(len(best.z))
        sources = np.clip(own + np.array([-1, 1, -3, 3])[:, None], 0, len(own) - 1)
        heights = target(best.z[sources], best.threshold)
        is_apart = best.distance(best.z[sources]) > SAME_MODE
        # On the way to the same mode, a point lies as far below it as the parabola says.
        surprise = heights - (best.height - best.distance(best.z[sources]) / 4)
        is_tried = (is_apart & (surprise > 0)) | (heights > best.height + 0.1)
        is_tried &= heights > (best.height if everywhere else best.height.max()) - 8 * MARGIN
        pick = np.where(is_tried, heights, -np.inf).argmax(axis=0)
        if not (rows := own[is_tried.any(axis=0)]).size:
            break
        z = best.z[sources[pick[rows], rows]]
        if everywhere:
            found = climb(target, z, best.threshold[rows], rivals=rows)
        else:
            found = climb(target, z, best.threshold[rows], margin=MARGIN, to_beat=best.height.max())
        modes = best.joined(second).joined(found)
        floor = (
            best.height[rows]
            if everywhere
            else np.maximum(best.height[rows], best.height.max() - MARGIN)
        )
        if not np.any(found.height > floor + 0.5):
            break
    return modes


def _side_modes(side: Target, anchors: np.ndarray, known: SideModes) -> tuple[Modes, Modes]:
    join = side.structure.join
    assert join
    is_body = side.only is Place.BODY
    key = (
        side.structure.body if is_body else side.structure.tail,
        is_body and not (join.has_free_weight or join.couples_sides),
        json.dumps({c.name: c.prior.to_record() for c in side.coordinates}),
        side.fineness,
        anchors.tobytes(),
    )
    if key not in known:
        known[key] = _from_scratch(side, anchors).best_two()
    return known[key]


def _from_scratch(target: Target, anchors: np.ndarray) -> Modes:
    z, threshold = _random_starts(target, anchors, _CLIMBED_STARTS if len(anchors) > 1 else 16)
    modes = climb(target, z, threshold, rivals=np.searchsorted(anchors, threshold), margin=MARGIN)
    return share_between_neighbours(target, modes, everywhere=True)


def _random_starts(target: Target, anchors: np.ndarray, kept: int) -> tuple[np.ndarray, np.ndarray]:
    """The best few of many points around the claims' own scale, and around the priors' centres."""
    # A fixed seed: every worker must find the same modes, whichever models it is given.
    rng = np.random.default_rng(0)
    z = np.empty((max(_RANDOM_STARTS, 8 * kept), len(anchors), len(target.coordinates)))
    marks, values = target.claims.landmarks(anchors), {}
    for j, coordinate in enumerate(target.coordinates):
        role = target.structure.roles.get(coordinate.name, Role.SHAPE)
        scale = marks.typical_body if coordinate.name.startswith("body") else marks.typical_tail
        factor = np.exp(1.3 * rng.standard_normal(z.shape[:2]))
        by_role = {Role.SCALE: scale * factor, Role.RATE: factor / scale}
        value = np.log(scale * factor) if role is Role.LOG_SCALE else by_role.get(role, factor)
        near_prior = rng.random(len(z)) < 0.15
        near_prior[0] = True
        value[near_prior] = coordinate.prior.centre
        values[coordinate.name] = value
        z[..., j] = 0 if coordinate.name == "weight" else coordinate.of(value)
    for j, coordinate in enumerate(target.coordinates):
        if coordinate.name in target.ridges:
            slope, level = target.line_of(coordinate.name, values, marks)
            z[..., j] = slope * z[..., j] + level
            # Every second start lies near the ridge.
            z[1::2, :, j] = rng.standard_normal(z[1::2].shape[:2])
    best = np.argsort(-target(z, anchors), axis=0, kind="stable")[:kept]
    chosen = np.take_along_axis(z, best[..., None], axis=0)
    return chosen.reshape(-1, z.shape[2]), np.tile(anchors, kept)


def _possible(modes: Modes) -> Modes:
    if not np.isfinite(modes.height).any():
        raise SamplingError(
            "The claims are impossible at every starting point. "
            "Check that the priors suit the units of the claims."
        )
    return modes.take(np.isfinite(modes.height))
