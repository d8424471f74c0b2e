"""The figures of a year and its treaty, under one law of claims or a mixture of them."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from pymc_splice.errors import InputError
from pymc_splice.families.ops import quietly
from pymc_splice.risk.book import Book
from pymc_splice.risk.compound import Year
from pymc_splice.risk.curves import Total
from pymc_splice.risk.lattice import Severity
from pymc_splice.risk.layers import layer_cost
from pymc_splice.risk.treaty import Treaty

PARTS = ("gross", "ceded", "net")
# Amounts over the median claim: 0.3% apart near it, and wider out to e^300.
_SPREAD = np.exp(3 * np.sinh(np.linspace(-2.5, 5.3, 8192)))
# Past this multiple of the median, the table is too coarse to add to the mean.
_FAR = 1e8


@quietly
def years_of(book: Book, treaty: Treaty, draws: int) -> list[Year]:
    """A year for each of a few draws, which together stand for the posterior."""
    median, large = book.amount_reached(np.inf), book.amount_reached(0.01)
    if book.stated:
        book = book.thinned(draws, lambda law: law.log_survival(large))
    else:
        book = book.thinned(draws, lambda law: layer_cost(law, treaty.retention, treaty.width))
    fit = book.ensemble
    bends = [0.0, treaty.retention, treaty.retention + treaty.width]
    bends += [member.cap * side for member in fit.members[:1] for side in (1 - 1e-12, 1)]
    if fit.losses is not None:
        masses = fit.losses.point_masses
        bends += [*fit.losses.support, *masses, *(masses * (1 - 1e-12))]
    amounts = np.union1d(median * _SPREAD, bends)
    amounts = amounts[np.isfinite(amounts)]
    survivals = np.exp(fit.each_draw(lambda law, x: law.log_survival(x), amounts))
    beyond = fit.each_draw(layer_cost, _FAR * median, np.inf)
    severities = [Severity(amounts, survival) for survival in survivals]
    return [
        Year(severity, book.counts(at), treaty, float(severity.limited(_FAR * median) + beyond[at]))
        for at, severity in enumerate(severities)
    ]


class Account:
    """An equal mixture of years. `may_lack_mean` stands for draws that are not among them."""

    def __init__(self, years: Sequence[Year], *, may_lack_mean: bool = False) -> None:
        self.years = years
        self.treaty = years[0].treaty
        self.may_lack_mean = may_lack_mean
        self.start = self.treaty.aggregate_deductible
        self.end = self.start + self.treaty.cover

    def is_unlimited(self, part: str) -> bool:
        """Whether one claim can add any amount to this part."""
        is_open = self.treaty.width == self.end == np.inf
        return {"gross": True, "ceded": is_open, "net": not is_open or self.treaty.share < 1}[part]

    def mean(self, part: str) -> float:
        if self.may_lack_mean and self.is_unlimited(part):
            return np.inf
        if part == "ceded":
            return self.treaty.share * self._covered_mean
        if part == "gross":
            return float(np.mean([year.counts.mean * year.claim_mean for year in self.years]))
        kept = Total.mixed([year.kept for year in self.years]).between(0, np.inf)
        if self.treaty.share < 1:
            kept += (1 - self.treaty.share) * self._covered_mean
        return kept + self._layer.between(0, self.start) + self._layer.between(self.end, np.inf)

    def tail(self, part: str, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The values at risk and the tail values at risk."""
        quantiles, excess = self._total(part).quantiles(levels)
        if part == "ceded":
            if (self.start, self.end) != (0, np.inf):
                starts = np.clip(quantiles, self.start, self.end)
                excess = np.array([self._layer.between(start, self.end) for start in starts])
            quantiles, excess = self.treaty.recovery(quantiles), self.treaty.share * excess
        if self.may_lack_mean and self.is_unlimited(part):
            return quantiles, np.full(len(levels), np.inf)
        means = quantiles + excess / (1 - levels)
        most = self.treaty.recovery(np.inf) if part == "ceded" else np.inf
        return quantiles, np.minimum(means, most)

    def survival(self, part: str, amount: float) -> float:
        if part != "ceded":
            return self._total(part).survival(amount)
        amount /= self.treaty.share
        return self._layer.survival(self.start + amount) if amount < self.treaty.cover else 0.0

    def premium(self, loading: float) -> float:
        return (1 + loading) * self.mean("ceded") / (1 + self._reinstated)

    def surplus(
        self, part: str, levels: np.ndarray, loading: float, income: float | None
    ) -> np.ndarray:
        premium = self.premium(loading) if part == "net" else 0.0
        if income is None:
            # Not gross less ceded: both may be infinite where the net mean is not.
            left = (1 + loading) * self.mean(part) + (
                self._reinstated and premium * self._reinstated
            )
        else:
            left = income - premium
        if not np.isfinite(left):
            remedy = "Pass income=" if income is None else "Give the treaty a limit"
            raise InputError(
                f"The mean claim may be infinite, so a premium cannot be set from it. {remedy}, "
                "or fit with an upper truncation at the largest possible loss."
            )
        return left - self._total(part, premium).quantiles(1 - levels)[0]

    def _total(self, part: str, premium: float = 0.0) -> Total:
        if part == "ceded":
            return self._layer
        return Total.mixed([y.gross if part == "gross" else y.net(premium) for y in self.years])

    @cached_property
    def _layer(self) -> Total:
        return Total.mixed([year.layer for year in self.years])

    @cached_property
    def _covered_mean(self) -> float:
        return self._layer.between(self.start, self.end)

    @cached_property
    def _reinstated(self) -> float:
        """The expected reinstatement premiums, over the premium in advance."""
        stretches = self.treaty.paid_reinstatements
        return sum(rate * self._layer.between(start, end) for start, end, rate in stretches)
