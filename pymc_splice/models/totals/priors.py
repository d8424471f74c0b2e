"""The priors of a model of totals: the default ones, a user's, and the checks of those."""

import math
from collections.abc import Mapping

import numpy as np

from pymc_splice.data.totals import MOST_CLAIMS, Totals
from pymc_splice.errors import InputError, unknown_name
from pymc_splice.families.counts import NegativeBinomial
from pymc_splice.families.family import Role
from pymc_splice.families.ops import Array, quietly
from pymc_splice.models.totals.laws.compound import Compound
from pymc_splice.priors.prior import LogNormalPrior, NormalPrior, Prior, as_prior
from pymc_splice.priors.space import PriorSpace

_COUNT_SPREAD, _SHAPE_SPREAD, _SCALE_SPREAD = 1.5, 1.5, 2.0
_ALPHA = LogNormalPrior(math.log(5.0), 2.0)
_LARGEST_GUESS = 1e4
# The prior probability that may lie on means above MOST_CLAIMS.
_TOLERATED = 0.01


def given_priors(priors: object) -> dict[str, Prior]:
    if isinstance(priors, str) and priors == "default":
        return {}
    if not isinstance(priors, Mapping):
        raise InputError(f'priors must be "default" or a dict by variable, not {priors!r}.')
    return {name: as_prior(name, prior) for name, prior in priors.items()}


def alternatives(compound: Compound) -> dict[str, str]:
    """Variables that may have the prior instead of one of the compound's own."""
    found = {}
    if issubclass(compound.frequency, NegativeBinomial):
        found["frequency_p"] = "frequency_mean"
    roles = compound.severity.roles
    if roles.get("rate") is Role.RATE and "scale" not in roles:
        found["severity_scale"] = "severity_rate"
    return found


@quietly
def completed(compound: Compound, free: Mapping[str, Array]) -> dict[str, Array]:
    """The free variables, with the other of each pair of alternatives. For arrays or tensors."""
    values, alpha, pairs = dict(free), free.get("frequency_alpha", 1.0), alternatives(compound)
    if issubclass(compound.frequency, NegativeBinomial):
        if "frequency_p" in free:
            values["frequency_mean"] = compound.frequency.mean_from_p(free["frequency_p"], alpha)
        elif "frequency_mean" in free:
            values["frequency_p"] = compound.frequency.p_from_mean(free["frequency_mean"], alpha)
    if "severity_scale" in pairs:
        if "severity_scale" in free:
            values["severity_rate"] = 1 / free["severity_scale"]
        elif "severity_rate" in free:
            values["severity_scale"] = 1 / free["severity_rate"]
    return values


def priors_of(compound: Compound, totals: Totals, given: Mapping[str, Prior]) -> dict[str, Prior]:
    """The default priors, with the given ones laid over them."""
    others = alternatives(compound)
    for name in given.keys() - {*compound.variables, *others}:
        raise unknown_name("variable in priors", name, [*compound.variables, *others])
    chosen = {own: name for name, own in others.items() if name in given}
    for own in chosen.keys() & given.keys():
        raise InputError(f"Give a prior for {own!r} or for {chosen[own]!r}, not both.")
    priors = {}
    for own, default in _defaults(compound, totals).items():
        name = chosen.get(own, own)
        priors[name] = given.get(name, default)
        _check_support(compound, name, priors[name])
    if any(name.startswith("frequency_") for name in given):
        _check_claims_asked(compound, totals, priors)
    return priors


def _defaults(compound: Compound, totals: Totals) -> dict[str, Prior]:
    count, claim = _guesses(totals)
    centre = math.log(claim)
    by_role: dict[Role | None, Prior] = {
        Role.SCALE: LogNormalPrior(centre, _SCALE_SPREAD),
        Role.RATE: LogNormalPrior(-centre, _SCALE_SPREAD),
        Role.LOG_SCALE: NormalPrior(centre, _SCALE_SPREAD),
        # A usual period's count may change the claims' mean by a factor of e or so.
        None: NormalPrior(0.0, 1 / max(count, 1.0)),
    }
    priors: dict[str, Prior] = {
        "frequency_mean": LogNormalPrior(math.log(count / totals.exposure.mean()), _COUNT_SPREAD),
        "frequency_alpha": _ALPHA,
    }
    for name, role in compound.severity.roles.items():
        priors[f"severity_{name}"] = by_role.get(role, LogNormalPrior(0.0, _SHAPE_SPREAD))
    return {name: priors[name] for name in compound.variables}


def _guesses(totals: Totals) -> tuple[float, float]:
    """Rough values of a period's count and of a claim. Only the second has a currency unit."""
    positive, summary = totals.amount > 0, totals.summary
    gross = np.where(positive, summary.gross(totals.amount), summary.retention / 2)
    relative = totals.exposure / totals.exposure.mean()
    if totals.counts is not None:
        count, each = float(totals.counts.mean()), totals.counts[positive]
    else:
        # Poisson counts with exponential claims would give these zeros, or this spread.
        count = -math.log((np.sum(~positive) + 0.5) / (len(totals) + 1))
        if not summary.is_maximum:
            per_unit = gross / gross.max() / relative
            variance = np.mean(relative * (per_unit / per_unit.mean() - 1) ** 2)
            count = max(count, 2 / max(variance, 2 / _LARGEST_GUESS))
        each = np.maximum(count * relative[positive], 1)
    return count, float(np.median(gross[positive] / (1 if summary.is_maximum else each)))


def _check_support(compound: Compound, name: str, prior: Prior) -> None:
    role = compound.severity.roles.get(name.removeprefix("severity_"), Role.SCALE)
    low, high = prior.bounds
    if (role is not None and role.positive and low < 0) or (name == "frequency_p" and high > 1):
        allowed = "between 0 and 1" if name == "frequency_p" else "above zero"
        raise InputError(
            f"{name} must be {allowed}, but its prior {prior} reaches from {low:g} to {high:g}. "
            "Choose a prior inside that range, or cut this one with pm.Truncated."
        )


def _check_claims_asked(compound: Compound, totals: Totals, priors: Mapping[str, Prior]) -> None:
    space = PriorSpace({n: prior for n, prior in priors.items() if n.startswith("frequency_")})
    values = completed(compound, space.values(space.draw(np.random.default_rng(0), 5000)))
    asked = values["frequency_mean"] * totals.exposure.max()
    if (share := np.mean(asked > MOST_CLAIMS)) > _TOLERATED:
        raise InputError(
            f"The frequency's prior asks for over {MOST_CLAIMS:,} claims in a period with "
            f"probability {share:.0%} (its median is {np.median(asked):.3g} claims). Narrow it, "
            "and remember that frequency_mean is multiplied by the exposure."
        )
