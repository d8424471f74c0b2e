"""The ways in which simulated claims are recorded: exactly, censored, rounded or truncated."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import pymc_splice as ps


class Recording(NamedTuple):
    label: str
    # From (law, number of claims, generator) to the arguments of `Losses`.
    record: Callable
    # Where the law begins.
    low: float = 0.0


def draw(law, size, rng):
    return law.ppf(rng.uniform(size=size))


def _exact(law, size, rng):
    return {"amount": draw(law, size, rng)}


def _at_limits(law, size, rng):
    loss, limit = draw(law, size, rng), rng.lognormal(1.2, 1.2, size)
    return {"amount": np.minimum(loss, limit), "censored": loss > limit}


def _in_bands(law, size, rng):
    """Half the claims are known only by their band. Bands double in width, and start anywhere."""
    loss, offset = draw(law, size, rng), rng.integers(4, size=size) / 4
    floor, is_open = 2 ** (np.floor(np.log2(loss) - offset) + offset), rng.uniform(size=size) < 0.5
    return {"amount": np.where(is_open, floor, loss), "upper": np.where(is_open, 2 * floor, loss)}


def _rounded(law, size, rng):
    amount = np.round(draw(law, size, rng), 1)
    return {"amount": amount, "resolution": 0.1, "truncation": (0.25, None)}


def _above_deductibles(law, size, rng):
    deductible = np.resize([0.1, 0.3, 1.0], size)
    amount = law.ppf(1 - law.sf(deductible) * rng.uniform(size=size))
    return {"amount": amount, "truncation": (deductible, None)}


EXACT = Recording("", _exact)
LIMITS = Recording(", policy limits", _at_limits)
BANDS = Recording(", half in bands", _in_bands)
ROUNDED = Recording(", rounded and truncated", _rounded, 0.25)
DEDUCTIBLES = Recording(", own deductibles", _above_deductibles, 0.1)


def spanning(recorded, low, high):
    """The claims as `Losses`, or None unless five lie on each side of the threshold's range.

    The choice looks only at the data, so it changes no posterior, and ranks stay uniform.
    """
    amount = recorded["amount"]
    is_known = ~recorded.get("censored", np.zeros(len(amount), bool))
    below, above = recorded.get("upper", amount) < low, amount > high
    is_usable = np.all((amount > 1e-100) & (amount < 1e100))
    if is_usable and min(np.sum(is_known & below), np.sum(is_known & above)) >= 5:
        return ps.Losses(**recorded)
    return None


def log_likelihood(law, losses):
    """For each of a row of laws. Truncation that differs by claim is left out."""
    is_exact = losses.exact
    exact, lower, upper = (
        ends[:, None]
        for ends in (losses.lower[is_exact], losses.lower[~is_exact], losses.upper[~is_exact])
    )
    return law.logpdf(exact).sum(axis=0) + np.log(law.sf(lower) - law.sf(upper)).sum(axis=0)
