"""The last check of any fit: do the claims themselves rule out one of its quantiles?"""

import numpy as np
from scipy.special import betainc

from pymc_splice.data.losses import Losses
from pymc_splice.doubts import CONTRADICTED, Doubt
from pymc_splice.errors import amount_text

LEVELS = np.array([0.5, 0.9, 0.95, 0.99, 0.995, 0.999])
# A million claims would refute any model, so a quantile must also be off by this factor.
_MARGIN = 1.25
_ALARM = 0.001


def contradictions(quantiles: np.ndarray, losses: Losses, noun: str = "claim") -> list[Doubt]:
    """The gravest clash between the claims and the fitted quantiles at `LEVELS`, if any.

    `quantiles` has a second axis where each row of the claims has a law of its own. Censoring
    and rounding always count in the fit's favour.
    """
    # A claim with a deductible of its own is not a fair draw from the law.
    count = np.where(losses.own_truncation, 0, losses.count)
    total, found = int(count.sum()), []
    for level, quantile in zip(LEVELS, quantiles, strict=True):
        name, share = f"{100 * level:g}% quantile", 1 - level
        if not np.all(np.isfinite(quantile)):
            largest = amount_text(losses.amount.max())
            text = f"The fitted {name} is infinite, though the largest {noun} is {largest}."
            found.append((-1.0, text))
            continue
        over = int(count @ (losses.lower > quantile * _MARGIN))
        near = int(count @ (losses.upper >= quantile / _MARGIN))
        if (chance := _at_least(over, total, share)) < _ALARM:
            seen, verdict = f"{over:,} of the {total:,} {noun}s are well above", "low"
        elif (chance := _at_least(total - near, total, level)) < _ALARM:
            few = f"only {near:,}" if near else "none"
            seen, verdict = f"{few} of the {total:,} {noun}s come near or exceed", "high"
        else:
            continue
        value = "" if np.ndim(quantile) else f" of {amount_text(quantile)}"
        expected = f"about {amount_text(total * share)} should exceed it"
        found.append((chance, f"The fitted {name}{value} is too {verdict}: {seen} it; {expected}."))
    if not found:
        return []
    text = f"The {noun}s contradict this fit. {min(found)[1]} Do not rely on its figures."
    return [Doubt.of_figure(CONTRADICTED, text)]


def _at_least(count: int, total: int, share: float) -> float:
    """The binomial tail. SciPy's own overflows above two billion claims."""
    return float(betainc(count, total - count + 1, share)) if count else 1.0
