"""Translate between the kernels' mixture arrays and the variables of the PyMC model."""

from collections.abc import Mapping

import numpy as np

from pymc_splice.models.groups import mixture as mx
from pymc_splice.models.groups.cluster_prior import SHAPE


def draw_mixtures(
    priors: np.ndarray, count: int, width: int, rng: np.random.Generator
) -> np.ndarray:
    """Mixtures from their priors, as (draw, prior, row, column), with no values yet."""
    mixtures = np.zeros((count, len(priors), mx.ROWS, width))
    for mixture, prior in zip(np.moveaxis(mixtures, 1, 0), priors, strict=True):
        k = 1 + rng.integers(max(int(prior[mx.MOST]), 1), size=count)
        tau = rng.gamma(SHAPE, 1 / prior[mx.BETWEEN], count)
        parts = _from_prior(tau, prior, width, rng)
        write_mixture(mixture, {"k": k, "tau": tau, "allocation": np.array(mx.UNALLOCATED)} | parts)
    return mixtures


def _from_prior(
    tau: np.ndarray, prior: np.ndarray, width: int, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    shape = (*np.shape(tau), width)
    return {
        "means": prior[mx.CENTRE] + rng.standard_normal(shape) / np.sqrt(tau)[..., None],
        "precisions": rng.gamma(SHAPE, 1 / prior[mx.WITHIN], shape),
        "masses": rng.exponential(size=shape),
    }


def write_mixture(mixture: np.ndarray, parts: Mapping[str, np.ndarray]) -> None:
    """Fill a mixture, or a batch of them, from the model's variables. The values stay."""
    in_use = np.arange(mixture.shape[-1]) < np.asarray(parts["k"])[..., None]
    masses = parts["masses"] * in_use
    mixture[..., mx.SCALARS, mx.K] = parts["k"]
    mixture[..., mx.SCALARS, mx.TAU] = parts["tau"]
    mixture[..., mx.ALLOCATION, :] = parts["allocation"]
    mixture[..., mx.WEIGHT, :] = masses / masses.sum(axis=-1, keepdims=True)
    mixture[..., mx.MEAN, :] = parts["means"]
    mixture[..., mx.PRECISION, :] = parts["precisions"]


def read_mixture(
    mixture: np.ndarray, prior: np.ndarray, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """The model's variables for a mixture, or for a batch of them.

    The kernels integrate out the unused slots and the sum of the masses. Both are drawn here
    from their conditional laws, so the result is a draw of the model as PyMC sees it.
    """
    k = mixture[..., mx.SCALARS, mx.K].astype(np.int64)
    tau = mixture[..., mx.SCALARS, mx.TAU].copy()
    width = mixture.shape[-1]
    used = {
        "means": mixture[..., mx.MEAN, :],
        "precisions": mixture[..., mx.PRECISION, :],
        "masses": mixture[..., mx.WEIGHT, :] * np.asarray(rng.gamma(k))[..., None],
    }
    in_use = np.arange(width) < k[..., None]
    unused = _from_prior(tau, prior, width, rng)
    return {
        "k": k,
        "tau": tau,
        **{part: np.where(in_use, used[part], unused[part]) for part in used},
        "allocation": mixture[..., mx.ALLOCATION, :].astype(np.int64),
    }


def acceptance_rates(tally: np.ndarray, *, jumps: bool = True) -> dict[str, np.ndarray]:
    """Sample statistics from a tally, or a batch of them. NaN where a move was never tried."""
    with np.errstate(invalid="ignore"):
        rates = tally[..., 0] / tally[..., 1]
    moves = range(len(mx.MOVES)) if jumps else [mx.PARAMETERS]
    return {f"{mx.MOVES[move]}_accept_rate": rates[..., move] for move in moves}
