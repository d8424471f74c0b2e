"""A rate of inflation that is stated or uncertain, and what the claims' sizes say of it."""

from collections.abc import Iterable, Sized
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Self, TypeAlias

import numpy as np
from scipy.special import softmax

from pymc_splice.data.losses import Losses
from pymc_splice.doubts import Doubt
from pymc_splice.errors import InputError
from pymc_splice.experience.basis import Basis
from pymc_splice.families.ops import quietly
from pymc_splice.priors.prior import NormalPrior, Prior, as_prior
from pymc_splice.priors.space import Axis

if TYPE_CHECKING:
    from pytensor.tensor import TensorVariable

GivenInflation: TypeAlias = "float | str | Prior | TensorVariable | None"
_VAGUE = NormalPrior(0.03, 0.08)
_LARGEST_RATE = 0.5
_GRID, _FINE_GRID = 81, 4001
# The multiples of the second, modulo one, spread evenly.
_MOST_PARTS, _GOLDEN = 100, (5**0.5 - 1) / 2
# The claims' sizes must reject every rate within the first of these, by the second as a score.
_MATERIAL, _BY_CHANCE = 0.005, 2.6


@dataclass(frozen=True, eq=False)
class Inflation:
    """The claims are adjusted at the `centre`. With a `prior`, each draw has its own rate."""

    centre: float
    # How it was given, in words.
    source: str
    prior: Prior | None = None
    # On a grid of rates, a standard score that is near zero where sizes show no trend.
    rates: np.ndarray | None = None
    scores: np.ndarray | None = None
    doubts: tuple[Doubt, ...] = ()

    @classmethod
    def of(cls, given: GivenInflation, basis: Basis) -> Self:
        if (growth := basis.index_growth) is not None:
            if given is None or (isinstance(given, str) and given == "index"):
                return cls._extended(growth, basis)
            if not basis.lag.any() or (isinstance(given, str) and given == "estimate"):
                raise InputError(
                    "The years have an index, so inflation is given twice. Leave out one. A rate "
                    "or a prior can only carry an index on to a later to_year."
                )
        after = "" if growth is None else "by the index, and after its last year "
        if given is None:
            return cls(0.0, "none: the amounts are taken to be at one price level")
        if isinstance(given, str) and given == "estimate":
            if len(np.unique(basis.place)) < 2:
                raise InputError("The claims of one year cannot show inflation. Give its rate.")
            return cls._uncertain(_VAGUE, "estimated", basis)
        if isinstance(given, str | Real | Sized):
            rate = rate_from(given)
            return cls(rate, f"{after}{100 * rate:.6g}% a year")
        prior = as_prior("inflation", given)
        rate_from(prior.centre)
        return cls._uncertain(prior, f"{after}from the prior {prior}", basis)

    @classmethod
    def _extended(cls, growth: float, basis: Basis) -> Self:
        if not (lag := basis.lag[0]):
            return cls(0.0, "by the index")
        text = (
            f"The index ends in {basis.to_year - lag}, and was carried on to {basis.to_year} at "
            f"its mean growth of {growth:.1%} a year. Extend it, or give a rate of inflation."
        )
        source = f"by the index, and after its last year {growth:.1%} a year"
        return cls(growth, source, doubts=(Doubt.of_data("index_extended", text),))

    @classmethod
    def _uncertain(cls, prior: Prior, source: str, basis: Basis) -> Self:
        axis = Axis(prior)
        ends = axis.value(axis.edges[np.searchsorted(np.cumsum(axis.mass), [1e-7, 1 - 1e-7])])
        rates = np.linspace(max(ends[0], -_LARGEST_RATE), min(ends[1], _LARGEST_RATE), _GRID)
        scores, fine = _scores(basis, rates), np.linspace(rates[0], rates[-1], _FINE_GRID)[1:-1]
        centre = softmax(prior.log_density(fine) - np.interp(fine, rates, scores) ** 2 / 2) @ fine
        text = (
            "The inflation was learnt from the claims. Under a Pareto tail, inflation and a "
            "growing number of claims look exactly alike, so it rests on the exposure being right."
        )
        is_learnt = np.ptp(basis.lag) > 0 and basis.record.threshold.any()
        doubts = (Doubt.of_fit("estimated_inflation", text),) if is_learnt else ()
        return cls(float(centre), source, prior, rates, scores, doubts)

    def size_doubts(self, basis: Basis) -> list[Doubt]:
        """Whether the adjusted claims still grow or shrink with time."""
        rates = self.centre - _MATERIAL, self.centre + _MATERIAL
        near = _scores(basis.by_age(self.centre), rates)
        if min(near) < _BY_CHANCE and max(near) > -_BY_CHANCE:
            return []
        size, verdict = ("larger", "low") if near[0] > 0 else ("smaller", "high")
        remedy = "the exposure" if self.prior else "the inflation, or let it be estimated"
        text = (
            f"The adjusted claims are {size} in the later years, which chance does not explain, so "
            f"the prices are likely too {verdict}. Check the development and {remedy}."
        )
        return [Doubt.of_data("trending_sizes", text)]

    def log_likelihood(self, rate: np.ndarray) -> np.ndarray:
        """Of the claims' sizes, given their years and thresholds."""
        assert self.rates is not None and self.scores is not None
        return -(np.interp(rate, self.rates, self.scores, np.inf, np.inf) ** 2) / 2


def rate_from(given: object) -> float:
    text = str(given).strip()
    try:
        rate = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        raise InputError(
            f'inflation must be a rate such as 0.04, a prior, or "estimate", not {text[:30]!r}. '
            "To use an index, give it as a column of the years."
        ) from None
    if not abs(rate) < _LARGEST_RATE:
        meant = rate - 1 if 1 < rate < 1.25 else rate / 100
        hint = f"For {100 * meant:.3g}%, write {meant:.3g}. " if abs(meant) < _LARGEST_RATE else ""
        raise InputError(
            f"An inflation of {rate:.3g} is {rate:.0%} a year. {hint}If prices did move so fast, "
            "give an index in the table of years."
        )
    return rate


def _scores(basis: Basis, rates: Iterable[float]) -> np.ndarray:
    """Log-rank scores for a trend in the adjusted claims, which assume no law of their sizes."""
    losses = basis.nominal
    rows, amounts, weight = _spread(losses)
    place, low = basis.place[rows], losses.truncation_low[rows]
    # A tariff stands still while other claims inflate. A heap at the top is a limit.
    is_top = amounts == losses.amount.max()
    weight = weight * (~losses.at_point_mass[rows] | is_top)
    events = weight * ~(losses.censored[rows] | is_top)
    lag, factors = basis.lag[place].astype(float), (basis.factor(rate)[place] for rate in rates)
    return np.array([_score(f * low, f * amounts, lag, weight, events) for f in factors])


@quietly
def _spread(losses: Losses) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Rows, amounts and weights, with each interval's claims spread over it as by a power law.

    Left at one amount, they would tie across the years only if there were no inflation.
    """
    is_spread = ~losses.exact & ~losses.censored
    parts = np.where(is_spread, np.minimum(losses.count, _MOST_PARTS), 1)
    rows = np.repeat(np.arange(losses.n_rows), parts)
    share = np.arange(len(rows)) * _GOLDEN % 1
    low, high = losses.lower[rows], losses.upper[rows]
    kept = (losses.ordered.above(high) + 0.5) / (losses.ordered.above(low) + 1)
    share = np.log1p(-share * (1 - kept)) / np.log(kept)
    within = np.where(low > 0, low * (high / low) ** share, high * share)
    return rows, np.where(is_spread[rows], within, low), (losses.count / parts)[rows]


def _score(
    low: np.ndarray, amount: np.ndarray, lag: np.ndarray, weight: np.ndarray, events: np.ndarray
) -> float:
    """Each event's lag against those of the claims that could have taken its place."""
    moments = weight * lag ** np.arange(3)[:, None]

    def up_to(ends: np.ndarray, limits: np.ndarray) -> np.ndarray:
        order = np.argsort(ends)
        sums = np.pad(np.cumsum(moments[:, order], axis=1), [(0, 0), (1, 0)])
        return sums[:, np.searchsorted(ends[order], limits, side="right")]

    total, first, second = up_to(low, amount) - up_to(amount, np.nextafter(amount, 0))
    total = np.where(total > 0, total, np.inf)
    mean = first / total
    variance = events @ (second / total - mean**2)
    return float(events @ (lag - mean) / np.sqrt(variance)) if variance > 1e-9 else 0.0
