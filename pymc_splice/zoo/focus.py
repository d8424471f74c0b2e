"""Focus a zoo on the tail: its models describe the body, and the ladder the large claims."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import cast

import numpy as np

from pymc_splice.core.blueprint import Blueprint
from pymc_splice.core.ensemble import Ensemble, Member
from pymc_splice.core.fitted import Fitted
from pymc_splice.core.predictive import Batch
from pymc_splice.data.losses import Losses
from pymc_splice.data.recording import Recording
from pymc_splice.doubts import Doubt
from pymc_splice.errors import InputError, amount_text, unknown_name
from pymc_splice.families.conditioned import Conditioned
from pymc_splice.families.law import Law
from pymc_splice.families.ops import NUMPY, Array, quietly
from pymc_splice.families.stacked import Mergeable, stacked
from pymc_splice.models.tail.blueprint import TailClaims
from pymc_splice.models.tail.fitting import TOO_FEW, default_cutoffs, fit_ladder
from pymc_splice.models.tail.ladder import LADDER_DRAW, Ladder
from pymc_splice.samplers.effort import Effort

SEGMENTS_FOCUSED = (
    "Focused on the tail: in each segment, the figures for the largest tenth of the claims come "
    "from its tail ladder. For the models' own tails, use --focus none (in Python, focus=None)."
)
# The ladder takes over at its cutoff that has nearest to this share of the claims above it.
_TAIL_SHARE = 0.1
# Less probable models are thinned out to this probability each. They hardly differ in the body,
# and each costs time in every figure.
_LEAST = 0.05


def checked_focus(focus: str | None, *, is_default: bool) -> bool:
    """Whether to fit the ladder."""
    if focus is not None and (not isinstance(focus, str) or focus not in ("auto", "tail")):
        error = unknown_name("focus", focus, ["auto", "tail"])
        raise InputError(f"{error} None leaves the zoo unfocused.")
    return focus == "tail" or (focus == "auto" and is_default)


def ladder_for(claims: Recording, effort: Effort, prior_width: float = 1.0) -> Ladder | None:
    """None if the claims are too few for any rung, or if it fails."""
    shared = TailClaims(claims.losses)
    if cutoffs := default_cutoffs(shared):
        with suppress(Exception):  # The zoo must not be lost with it.
            return fit_ladder(shared, cutoffs, effort, prior_width=prior_width).recorded_as(claims)
    return None


def why_unfocused(losses: Losses) -> Doubt:
    failed = "The tail ladder could not be fitted: `pymc-splice tail` or ps.fit_tail says why."
    cause = failed if default_cutoffs(TailClaims(losses)) else TOO_FEW
    text = f"{cause} The tail is therefore the zoo's, which the small claims decide."
    return Doubt.of_fit("no_ladder", text)


def handover(ladder: Ladder) -> float:
    """The amount above which the law is the ladder's."""
    shares = ladder.by_cutoff["claims_above"] / len(ladder.losses)
    return float(np.log(shares / _TAIL_SHARE).abs().idxmin())


def focus_in_words(ladder: Ladder) -> list[str]:
    """What was done, and then how to undo it."""
    start = handover(ladder)
    return [
        f"Focused on the tail: the models describe the claims up to {amount_text(start)}. Above "
        "that, the figures come from the tail ladder, which fits the large claims alone.",
        'For the models\' own tail, use --focus none (in Python, zoo.weighted_by("evidence")).',
    ]


@dataclass(frozen=True, eq=False)
class _Focused:
    """The part of a blueprint that an ensemble asks for, for one model under the ladder."""

    body: Blueprint
    ladder: Ladder
    start: float

    @property
    def name(self) -> str:
        return self.body.name

    @property
    def losses(self) -> Losses:
        return self.ladder.losses

    def law(self, values: Mapping[str, np.ndarray]) -> Law:
        return _FocusedLaw(self.body.law(values), self.ladder, values[LADDER_DRAW], self.start)


class _FocusedLaw(Mergeable):
    """`tail` itself above the start, and `body` below it, with the probability that is left.

    Unlike a `SplicedLaw`, it evaluates the body only where an argument needs it.
    """

    def __init__(self, body: Law, ladder: Ladder, draws: np.ndarray, start: float) -> None:
        self.body, self.start, self.form = Conditioned(body, None, start), start, id(ladder)
        self._ladder, self._draws = ladder, draws

    def merged(self, laws: Sequence["_FocusedLaw"], sizes: Sequence[int]) -> Law:
        draws = np.concatenate([law._draws for law in laws])
        bodies = stacked([law.body.law for law in laws], sizes)
        return _FocusedLaw(bodies, self._ladder, draws, self.start)

    @cached_property
    def tail(self) -> Law:
        return self._ladder.law({LADDER_DRAW: self._draws})

    @cached_property
    def log_weight(self) -> np.ndarray:
        return self.tail.log_cdf(self.start)

    @property
    def tail_index(self) -> Array:
        return self.tail.tail_index

    def log_density(self, x: Array) -> Array:
        above = self.tail.log_density(x)
        return NUMPY.mend(
            above, x <= self.start, lambda: self.log_weight + self.body.log_density(x)
        )

    def log_cdf(self, x: Array) -> Array:
        above = self.tail.log_cdf(x)
        return NUMPY.mend(above, x < self.start, lambda: self.log_weight + self.body.log_cdf(x))

    @quietly
    def log_survival(self, x: Array) -> Array:
        above = self.tail.log_survival(x)
        return NUMPY.mend(above, x < self.start, lambda: NUMPY.log1mexp(self.log_cdf(x)))

    def log_probability(self, low: Array | None, high: Array | None) -> Array:
        return self._both_sides(lambda law: law.log_probability, low, high)

    def log_partial_mean(self, low: Array | None, high: Array | None) -> np.ndarray:
        return self._both_sides(lambda law: law.log_partial_mean, low, high)

    @quietly
    def invert(self, log_cdf: Array, log_survival: Array) -> Array:
        def within_body() -> Array:
            share = np.minimum(log_cdf - self.log_weight, 0.0)
            return self.body.invert(share, NUMPY.log1mexp(share))

        above = self.tail.invert(log_cdf, log_survival)
        return NUMPY.mend(above, above <= self.start, within_body)

    @quietly
    def _both_sides(self, of: Callable[[Law], Callable], low: Array, high: Array) -> np.ndarray:
        low = 0.0 if low is None else low
        above = of(self.tail)(*(x if x is None else np.maximum(x, self.start) for x in (low, high)))
        return NUMPY.mend(
            above,
            low < self.start,
            lambda: np.logaddexp(above, self.log_weight + of(self.body)(low, high)),
        )


@dataclass(frozen=True, eq=False)
class _FocusedEnsemble(Ensemble):
    unfocused: Ensemble = field(kw_only=True)

    def weighted(self, draws: int | None = None, *, least: float = 0.0) -> list[Batch]:
        """Further draws would only repeat the ladder's."""
        return self.equal(draws)

    def variable(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        return self.unfocused.variable(name) if name == "threshold" else super().variable(name)


def _thinned(members: tuple[Member, ...]) -> tuple[Member, ...]:
    # A second model always stays, since only then do figures say which model each draw is of.
    likely = [*members[:2], *(member for member in members[2:] if member.probability >= _LEAST)]
    rest = members[len(likely) :]
    reached = np.cumsum([0.0, *(member.probability for member in rest)])
    count = round(reached[-1] / _LEAST)
    picks = np.diff(np.round(count * reached / (reached[-1] or 1)))
    likely += [replace(m, probability=k * _LEAST) for m, k in zip(rest, picks, strict=True) if k]
    total = sum(member.probability for member in likely)
    return tuple(replace(m, probability=float(m.probability / total)) for m in likely)


def focused(unfocused: Ensemble, ladder: Ladder) -> Ensemble:
    """Pair each of the zoo's draws with one of the ladder's. The two are independent."""
    average = replace(unfocused, members=_thinned(unfocused.members))
    names, rows = average.origins()
    start, indices = handover(ladder), ladder.draws["tail_index"]
    order = np.resize(np.random.default_rng(0).permutation(len(indices)), average.size)
    members = []
    for member in average.members:
        # Every model holds all the ladder's draws, and the equal draws take each just once.
        own, is_taken = names == member.name, np.zeros(member.size, dtype=bool)
        is_taken[rows[own]] = True
        paired = np.empty(member.size, dtype=int)
        paired[is_taken], paired[~is_taken] = order[own], order[~own]
        fitted = cast(Fitted, member.source)
        paired = paired.reshape(fitted.shape)
        values = {**fitted.values, LADDER_DRAW: paired, "tail_index": indices[paired]}
        blueprint = cast(Blueprint, _Focused(fitted.blueprint, ladder, start))
        members.append(replace(member, source=replace(fitted, blueprint=blueprint, values=values)))
    return _FocusedEnsemble(
        tuple(members),
        average.losses,
        average.draw_shape,
        of_largest=ladder.average.of_largest,
        unfocused=unfocused,
    )
