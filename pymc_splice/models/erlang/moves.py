"""The prior of a mixed Erlang body, and reversible-jump proposals for many bodies at once.

A body is a set of components, so the order of its columns means nothing. Densities are with
respect to counting on the sets of shapes, and to volume on the shares and the log scale. Each
proposal returns new bodies and its log correction: log q(back) - log q(forth) + log Jacobian.
"""

import numpy as np
from scipy.special import expit, gammaln, logit

from pymc_splice.models.erlang.blueprint import GAP_PROBABILITY
from pymc_splice.models.erlang.likelihood import Bodies

Proposal = tuple[Bodies, np.ndarray]
_ROUNDING_BLUR = 0.3


def log_prior(bodies: Bodies) -> np.ndarray:
    """Of the shapes and shares: a uniform size, geometric gaps and a flat Dirichlet."""
    most, size = bodies.shapes.shape[1], bodies.sizes
    ordered = np.sort(np.where(bodies.shares > 0, bodies.shapes, -np.arange(1.0, most + 1)), axis=1)
    valid = np.all(ordered[:, 1:] > ordered[:, :-1], axis=1) & (
        np.sum(ordered >= 1, axis=1) == size
    )
    gaps = size * np.log(GAP_PROBABILITY) + (ordered[:, -1] - size) * np.log1p(-GAP_PROBABILITY)
    return np.where(valid & (size > 0), gaps + gammaln(size) - np.log(most), -np.inf)


def draw_prior(rng: np.random.Generator, count: int, most: int) -> Bodies:
    """Bodies of scale 1."""
    in_use = rng.integers(most, size=(count, 1)) >= np.arange(most)
    raw = rng.standard_exponential((count, most)) * in_use
    shapes = np.cumsum(rng.geometric(GAP_PROBABILITY, (count, most)), axis=1, dtype=float)
    return Bodies(shapes, raw / raw.sum(axis=1, keepdims=True), np.zeros(count))


def log_mean(bodies: Bodies) -> np.ndarray:
    """The log of the mean, were the body not truncated."""
    return np.log(np.einsum("ij,ij->i", bodies.shapes, bodies.shares)) + bodies.log_scale


def walk_scale(bodies: Bodies, rng: np.random.Generator, finest: float) -> Proposal:
    step = steps(rng, len(bodies.log_scale), finest / 2)
    return bodies._replace(log_scale=bodies.log_scale + step), np.zeros(len(step))


def walk_share(bodies: Bodies, rng: np.random.Generator, finest: float) -> Proposal:
    """Move share between two components, on the logit scale."""
    bodies = _shuffled(bodies, rng)
    shares = bodies.shares.copy()
    pair = shares[:, 0] + shares[:, 1]
    odds = logit(shares[:, 0] / pair) + 2 * steps(rng, len(pair), 2 * finest)
    shares[:, 0], shares[:, 1] = pair * expit(odds), pair * expit(-odds)
    correction = np.log(shares[:, :2] / bodies.shares[:, :2]).sum(axis=1)
    return _keeping_mean(bodies, bodies._replace(shares=shares), rng), correction


def step_shape(bodies: Bodies, rng: np.random.Generator, finest: float) -> Proposal:
    bodies = _shuffled(bodies, rng)
    shapes, count = bodies.shapes.copy(), len(bodies.log_scale)
    shapes[:, 0] += rng.choice([-1, 1], count) * rng.geometric(rng.choice([0.8, 0.2], count))
    return _keeping_mean(bodies, bodies._replace(shapes=shapes), rng), np.zeros(count)


def rescale(bodies: Bodies, rng: np.random.Generator, finest: float) -> Proposal:
    """Multiply all shapes by one factor and round at random, keeping the components in place."""
    factor, in_use = np.exp(steps(rng, len(bodies.log_scale), 0.1))[:, None], bodies.shares > 0
    blur = rng.logistic(0, _ROUNDING_BLUR, bodies.shapes.shape)
    shapes = np.where(in_use, np.round(factor * bodies.shapes + blur), 1)

    def log_chance(miss: np.ndarray) -> np.ndarray:
        ends = (np.array([0.5, -0.5])[:, None, None] - np.abs(miss)) / _ROUNDING_BLUR
        return np.log(np.subtract(*expit(ends)))

    ratio = log_chance(bodies.shapes - shapes / factor) - log_chance(
        shapes - factor * bodies.shapes
    )
    moved = bodies._replace(shapes=shapes)
    moved = moved._replace(log_scale=bodies.log_scale + log_mean(bodies) - log_mean(moved))
    return moved, np.where(in_use, ratio, 0).sum(axis=1)


def birth_or_death(bodies: Bodies, rng: np.random.Generator, finest: float) -> Proposal:
    """Add a component, with a small share and a log-uniform shape, or remove one."""
    bodies, grows, slot = _resizing(bodies, rng)
    shapes, shares, rows = bodies.shapes.copy(), bodies.shares.copy(), np.arange(len(slot))
    share = np.where(grows, rng.random(len(slot)) ** 3, shares[rows, slot])
    shares[rows, slot] = 0
    reach = np.log(3 * np.max(shapes * (shares > 0), axis=1) + 3)
    shape = np.where(grows, np.floor(np.exp(reach * rng.random(len(slot)))), shapes[rows, slot])
    shares *= (np.where(grows, 1 - share, 1) / shares.sum(axis=1))[:, None]
    shapes[rows, slot], shares[rows, slot] = shape, share * grows
    shape_chance = (np.minimum(np.log(shape + 1), reach) - np.log(shape)) / reach
    forth = np.log(np.maximum(shape_chance, 0) * share ** (-2 / 3) / 3)
    gain = (slot - 1) * np.log1p(-share) - np.log(slot + 1) - forth
    return _resized(bodies, Bodies(shapes, shares, bodies.log_scale), grows, gain, rng)


def split_or_merge(bodies: Bodies, rng: np.random.Generator, finest: float) -> Proposal:
    """Split a component into two with about the same mean shape, or merge two."""
    bodies, grows, slot = _resizing(bodies, rng)
    shapes, shares, rows = bodies.shapes.copy(), bodies.shares.copy(), np.arange(len(slot))
    pair = shares[:, 0] + shares[rows, slot]
    part = np.where(grows, rng.random(len(slot)), shares[rows, slot] / pair)
    distance = shapes[rows, slot] - shapes[:, 0]
    merged = np.where(grows, shapes[:, 0], shapes[:, 0] + np.round(part * distance))
    chance = 1 / (1 + np.sqrt(merged))
    distance = np.where(grows, rng.choice([-1, 1], len(slot)) * rng.geometric(chance), distance)
    shapes[:, 0] = merged - grows * np.round(part * distance)
    shapes[rows, slot] = shapes[:, 0] + grows * distance
    shares[:, 0], shares[rows, slot] = pair * (1 - grows * part), pair * grows * part
    forth = np.log(chance / 2) + (np.abs(distance) - 1) * np.log1p(-chance)
    gain = np.log(pair) - np.log(slot + 1) - forth
    return _resized(bodies, Bodies(shapes, shares, bodies.log_scale), grows, gain, rng)


def steps(rng: np.random.Generator, count: int, finest: float) -> np.ndarray:
    """Normal steps on scales from the finest up to 1, since no one scale suits every particle."""
    return min(finest, 0.5) ** rng.random(count) * rng.standard_normal(count)


def _shuffled(bodies: Bodies, rng: np.random.Generator) -> Bodies:
    order = np.argsort(rng.random(bodies.shares.shape) + (bodies.shares <= 0), axis=1)
    order += np.arange(0, order.size, order.shape[1])[:, None]
    return Bodies(bodies.shapes.ravel()[order], bodies.shares.ravel()[order], bodies.log_scale)


def _resizing(bodies: Bodies, rng: np.random.Generator) -> tuple[Bodies, np.ndarray, np.ndarray]:
    """The bodies shuffled, whether each grows, and the column that it fills or empties."""
    grows = rng.random(len(bodies.log_scale)) < 0.5
    slot = np.clip(bodies.sizes - ~grows, 1, bodies.shapes.shape[1] - 1)
    return _shuffled(bodies, rng), grows, slot


def _resized(
    old: Bodies, new: Bodies, grows: np.ndarray, gain: np.ndarray, rng: np.random.Generator
) -> Proposal:
    possible = new.sizes - old.sizes == np.where(grows, 1, -1)
    return _keeping_mean(old, new, rng), np.where(possible, np.where(grows, gain, -gain), -np.inf)


def _keeping_mean(old: Bodies, new: Bodies, rng: np.random.Generator) -> Bodies:
    """Half of the time, shift the scale so as to keep the mean, which the claims pin down."""
    shift = (log_mean(old) - log_mean(new)) * (rng.random(len(old.log_scale)) < 0.5)
    return new._replace(log_scale=old.log_scale + shift)
