"""Check that a fit's chains have mixed, whichever sampler made them."""

import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from pymc_splice.doubts import Doubt, warn_of

if TYPE_CHECKING:
    import xarray as xr

_CODES = ("high_r_hat", "few_effective_draws", "divergences")
_LARGEST_R_HAT, _FEWEST_EFFECTIVE = 1.05, 100
# Of one variable's entries, at most this many are checked.
_MOST_ENTRIES = 50
# These parts of a clustered vector follow labels that are arbitrary, and need not mix.
_BY_LABEL = ("means", "precisions", "masses", "allocation")
# Half chains whose means explain less of the variance than this need no closer look.
_SUSPECT_SHARE = 0.15


def convergence_doubts(posterior: "xr.Dataset", stats: "xr.Dataset | None") -> list[Doubt]:
    found = []
    if stats is not None and "diverging" in stats and (count := int(stats["diverging"].sum())):
        text = (
            f"The sampler diverged {count:,} times, so it may have missed part of the posterior. "
            "Raise target_accept, reparametrise the model, or use ps.sample."
        )
        found.append(Doubt.of_fit("divergences", text))
    names, columns = _columns(posterior)
    # Our own samplers have made their own checks, but the draws may have been changed since.
    is_checked = stats is not None and "warning" in stats.attrs
    if not names or (is_checked and not _looks_unmixed(columns)):
        return found
    r_hat, ess = r_hat_and_ess(columns)
    if r_hat.max() > _LARGEST_R_HAT:
        text = (
            f"The chains have not mixed: R-hat is {r_hat.max():.2f} for {names[r_hat.argmax()]}, "
            "where it should be near 1. No figure from this fit can be trusted. Draw for longer, "
            "or use ps.sample."
        )
        found.append(Doubt.of_fit("high_r_hat", text))
    if ess.min() < _FEWEST_EFFECTIVE:
        text = (
            f"The effective sample size is only {ess.min():.0f} for {names[ess.argmin()]}, so the "
            f"figures are imprecise. Use enough draws to bring it above {_FEWEST_EFFECTIVE}."
        )
        found.append(Doubt.of_fit("few_effective_draws", text))
    return found


def warn_if_unconverged(doubts: Sequence[Doubt]) -> None:
    """Other samplers' warnings may be long past, or switched off."""
    warn_of([doubt for doubt in doubts if doubt.code in _CODES])


def r_hat_and_ess(columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each column of (chain, draw, column): R-hat, and the lesser of bulk and tail ESS."""
    import arviz as az
    import xarray as xr

    if len(columns) == 1:
        columns = _halves(columns)
    draws = xr.Dataset({"x": (("chain", "draw", "name"), columns)})
    with warnings.catch_warnings(action="ignore"):  # of chains that never moved
        r_hat = np.nan_to_num(az.rhat(draws)["x"].to_numpy(), nan=np.inf, posinf=np.inf)
        bulk, tail = (az.ess(draws, method=method)["x"].to_numpy() for method in ("bulk", "tail"))
    return r_hat, np.nan_to_num(np.fmin(bulk, tail))


def _columns(posterior: "xr.Dataset") -> tuple[list[str], np.ndarray]:
    """The entries that vary, as (chain, draw, column), and their variables' names."""
    names, columns = [], []
    for name, variable in posterior.items():
        if variable.dtype.kind not in "fiub" or not {"chain", "draw"} <= set(variable.dims):
            continue
        vector, _, part = str(name).rpartition("_")
        if part in _BY_LABEL and f"{vector}_allocation" in posterior:
            continue
        draws = variable.transpose("chain", "draw", ...).to_numpy()
        draws = draws.reshape(*draws.shape[:2], -1)
        draws = draws[..., :: 1 + draws.shape[-1] // _MOST_ENTRIES].astype(float)
        with np.errstate(invalid="ignore"):
            varies = np.ptp(draws, axis=(0, 1)) > 1e-12 * abs(draws).max(axis=(0, 1))
        names += [str(name)] * int(varies.sum())
        columns.append(draws[..., varies])
    return names, np.concatenate(columns, axis=-1) if names else np.empty(0)


def _halves(columns: np.ndarray) -> np.ndarray:
    length = columns.shape[1] // 2
    return columns[:, : 2 * length].reshape(2 * len(columns), length, columns.shape[-1])


def _looks_unmixed(columns: np.ndarray) -> bool:
    if columns.shape[1] < 2:
        return False
    # Clipped, since one far draw would hide a gap between the chains.
    halves = _halves(np.clip(columns, *np.quantile(columns, [0.05, 0.95], axis=(0, 1))))
    chance = 6 / halves.shape[1]
    between = halves.mean(axis=1).var(axis=0)
    return bool(np.any(between > (_SUSPECT_SHARE + chance) * halves.var(axis=(0, 1))))
