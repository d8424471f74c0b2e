"""Coordinates that straighten a side's ridge.

Claims fix how fast a side's law falls over their own range, long before they fix any parameter.
So one parameter gives way to a coordinate that measures that fall.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pymc_splice.families.family import Family, HazardFamily
from pymc_splice.families.heavy import BurrLaw, LomaxLaw
from pymc_splice.families.light import LognormalLaw, WeibullLaw
from pymc_splice.families.ops import Array
from pymc_splice.families.special import log_difference, log_sum

# Well above the limit, the coordinate is then just the log scale.
_SHARPNESS = 8


class Ridge(NamedTuple):
    """The coordinate is slope * (the parameter's plain coordinate) + level."""

    parameter: str
    # The slope and the level, from the law with that parameter at 1, and from where the side
    # begins to a typical claim of it.
    line: Callable[..., tuple[Array, Array]]


def _log_hazard_between(law: HazardFamily, low: Array | None, typical: Array) -> Array:
    upper = law.log_hazard(typical)
    return upper if low is None else log_difference(law.ops, upper, law.log_hazard(low))


def _lognormal_fall(law: LognormalLaw, low: Array | None, typical: Array) -> tuple[Array, Array]:
    # Where the side is narrow beside sigma, the claims say little and the prior takes over.
    span = 1.0 if low is None else 2 * law.ops.log(typical / low)
    slope = span / law.sigma**2 + 0.25
    return slope, -slope * law.ops.log(typical)


_BY_POWER = Ridge("alpha", lambda law, *ends: (1.0, _log_hazard_between(law, *ends)))
RIDGES: dict[type[Family] | None, Ridge] = {
    BurrLaw: _BY_POWER,
    LomaxLaw: _BY_POWER,
    WeibullLaw: Ridge("scale", lambda law, *ends: (-law.shape, _log_hazard_between(law, *ends))),
    LognormalLaw: Ridge("mu", _lognormal_fall),
}


def past_largest_claim(z: Array, xi: Array, reach: Array) -> tuple[Array, Array]:
    """A log scale at which a GPD ends further than `reach` from its start, and its log slope in z.

    The posterior of a bounded tail presses against that limit, which z puts infinitely far off.
    """
    least = np.log(np.maximum(-xi, 0) * np.maximum(reach, 0))
    log_scale = log_sum(_SHARPNESS * z, _SHARPNESS * least) / _SHARPNESS
    return log_scale, _SHARPNESS * (z - log_scale)
