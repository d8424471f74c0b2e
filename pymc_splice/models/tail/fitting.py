"""Fit every rung of the ladder, and weight the rungs."""

import contextlib
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import softmax

from pymc_splice.data.checks import as_column
from pymc_splice.data.losses import Losses, as_losses
from pymc_splice.data.recording import Recording, recorded
from pymc_splice.doubts import warn_of
from pymc_splice.errors import InputError
from pymc_splice.models.tail.blueprint import FEWEST_ABOVE, TailClaims
from pymc_splice.models.tail.body import RESAMPLES
from pymc_splice.models.tail.ladder import Ladder
from pymc_splice.models.tail.laws import TAIL_FAMILIES, TailFamily, tail_family
from pymc_splice.models.tail.sampler import RungSampler, Sampled
from pymc_splice.samplers.effort import Effort, RandomSeed, check_effort, seed_from

# The shares of the claims above the cutoffs.
_SHARES = (0.5, 0.3, 0.2, 0.1, 0.05, 0.025)
# With this many claims, a rung at this share too.
_LOWEST_SHARE, _FEWEST_FOR_LOWEST = 0.75, 40
# Further rungs each have a third of the last one's claims, down to this many.
_FEWEST_ON_HIGHER = 25
# A cutoff's weight is (claims above)^_SIZE_POWER exp(score / _TEMPERATURE). The score rests on few
# claims, so it is tempered; and of two cutoffs that score alike, the lower one knows more.
_SIZE_POWER, _TEMPERATURE = 1 / 3, 2.0
TOO_FEW: str = (
    f"Too few claims for the tail ladder: a rung needs {FEWEST_ABOVE} uncensored claims, of "
    "several amounts, above the median."
)


def fit_tail(
    losses: Losses | ArrayLike,
    *,
    cutoffs: ArrayLike | None = None,
    families: str | Iterable[str] | None = None,
    recording: str = "auto",
    draws: int = 1000,
    chains: int = 2,
    random_seed: RandomSeed = None,
) -> Ladder:
    """Fit the large claims alone, above each of several cutoffs, and average the fits.

    The families of one cutoff are weighted by their evidence, and the cutoffs by how well they
    predict the largest claims when each is left out. Below a cutoff the law is the claims' own
    histogram.

    Parameters
    ----------
    losses
        All the claims, the small ones too. They may be censored, truncated, rounded or tallied.
    cutoffs
        Amounts. By default, those below the largest 75, 50, 30, 20, 10, 5 and 2.5% of the claims,
        and higher ones if there are thousands of claims.
    families
        Some of those of `tail_model`. By default, all four.
    recording
        As for `fit_zoo`: ``"auto"`` acts on the heaps, rounding or abrupt start that `diagnose`
        finds, and ``"stated"`` fits the claims as they are given.
    draws, chains
        The posterior draws in each independent chain.
    random_seed
        One seed gives one result.

    Returns
    -------
    Ladder
        Every risk function and plot takes it. Its doubts are issued as a `FitWarning`.
    """
    check_effort(draws, chains)
    names = [families] if isinstance(families, str) else families
    chosen = [*map(tail_family, dict.fromkeys(TAIL_FAMILIES if names is None else names))]
    declared = recorded(as_losses(losses), recording)
    claims = TailClaims(declared.losses)
    if cutoffs is None:
        if not (amounts := default_cutoffs(claims)):
            found = f"There are {len(claims.losses):,} in all."
            raise InputError(f"{TOO_FEW} {found} Fit single laws instead, with fit_zoo.")
    else:
        given = np.unique(as_column("cutoffs", np.atleast_1d(cutoffs))).tolist()
        amounts = [claims.checked(cutoff) for cutoff in given]
    if not (amounts and chosen):
        raise InputError("The ladder needs at least one cutoff and one family.")
    ladder = fit_ladder(claims, amounts, Effort(draws, chains, seed_from(random_seed)), chosen)
    ladder = ladder.recorded_as(declared)
    warn_of(ladder.doubts)
    return ladder


def default_cutoffs(claims: TailClaims) -> list[float]:
    """In rising order. Empty if the claims are too few for any rung."""
    size = len(claims.ends)
    shares = [*[_LOWEST_SHARE] * (size >= _FEWEST_FOR_LOWEST), *_SHARES]
    while shares[-1] / 3 * size >= _FEWEST_ON_HIGHER:
        shares.append(shares[-1] / 3)
    cutoffs = np.unique(claims.ends[-1 - (np.array(shares) * size + 1e-6).astype(np.int64)])
    return [cutoff for cutoff in cutoffs.tolist() if claims.can_hold(cutoff)]


def fit_ladder(
    claims: TailClaims,
    cutoffs: Sequence[float],
    effort: Effort,
    families: Sequence[TailFamily] = tuple(TAIL_FAMILIES.values()),
    prior_width: float = 1.0,
) -> Ladder:
    histogram = claims.histogram(list(cutoffs))
    rows = claims.rows(histogram, cutoffs)
    above = [claims.above(cutoff) for cutoff in cutoffs]
    members, priors, rungs = {}, {}, []
    for level, cutoff in enumerate(cutoffs):
        rung: dict[str, Sampled] = {}
        for family in families:
            blueprint = claims.blueprint(family, cutoff, histogram, prior_width)
            rng = effort.stream(f"{family.name} {level}")
            # A family that cannot explain the claims has no evidence, and so no row.
            with contextlib.suppress(InputError):
                sampler = RungSampler(blueprint, rows)
                sampled = sampler.sample(effort.draws, effort.chains, rng, cutoffs[level + 1 :])
                body_draw = 1 + rng.integers(RESAMPLES, size=sampled.fitted.shape)
                values = {**sampled.fitted.values, "body_draw": body_draw}
                members[blueprint.name] = replace(sampled.fitted, values=values)
                rung[blueprint.name], priors[blueprint.name] = (
                    sampled,
                    family.prior_weight(above[level]),
                )
        if not rung:
            raise InputError(f"No tail family can explain the claims above {cutoff:g}.")
        rungs.append(rung)
    scores, weights = _weighted(rungs, above, priors)
    counts = {name: count for rung, count in zip(rungs, above, strict=True) for name in rung}
    return Ladder(Recording(claims.losses), members, weights, scores, counts, effort.seed)


def _weighted(
    rungs: Sequence[dict[str, Sampled]], above: Sequence[int], priors: dict[str, float]
) -> tuple[dict[str, float], dict[str, float]]:
    """Each fit's score and weight.

    Evidence cannot compare cutoffs, which see different data. So a fit meets each higher cutoff
    on that one's own claims, and its score is its mean lead in leave-one-out log score.
    """
    shares, tables = [], []
    for rung in rungs:
        evidences = [sampled.fitted.evidence.value for sampled in rung.values()]
        shares.append(softmax(np.log([priors[name] for name in rung]) + evidences))
        tables.append(np.array([sampled.scores for sampled in rung.values()]))
    at_home = np.array([share @ table[:, 0] for share, table in zip(shares, tables, strict=True)])
    leads = [
        (table[:, 1:] - at_home[level + 1 :]).sum(axis=1) / max(table.shape[1] - 1, 1)
        for level, table in enumerate(tables)
    ]
    scores = np.array([share @ lead for share, lead in zip(shares, leads, strict=True)])
    by_cutoff = softmax(scores / _TEMPERATURE + _SIZE_POWER * np.log(above))
    weights = np.concatenate([w * share for w, share in zip(by_cutoff, shares, strict=True)])
    names = [name for rung in rungs for name in rung]
    return (
        dict(zip(names, np.concatenate(leads).tolist(), strict=True)),
        dict(zip(names, weights.tolist(), strict=True)),
    )
