"""Simulated years of claims, each under the parameters of one posterior draw."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import log_expit

from pymc_splice.core.ensemble import FitLike
from pymc_splice.doubts import joined
from pymc_splice.errors import InputError, whole_number
from pymc_splice.families.ops import quietly
from pymc_splice.risk import arguments
from pymc_splice.risk.book import Book
from pymc_splice.risk.layers import layer_cost
from pymc_splice.risk.treaty import Treaty
from pymc_splice.samplers.effort import RandomSeed, seed_from

# The log odds of exceeding each tabulated quantile. Log amounts are nearly straight in them.
_ODDS = np.linspace(-26.0, 12.0, 761)
_DRAWS = 1000
_BLOCK_CLAIMS = 2**18
# A frame of this many claims takes 3.6 GB.
_MOST_ROWS = 300_000_000
# In a year's totals, this many of the largest claims are drawn singly, besides any in a layer.
_SINGLE_CLAIMS = 20
_SMALL_NODES = (np.arange(256) + 0.5) / 256


def simulate_years(
    fit: FitLike,
    years: int,
    *,
    above: float = 0.0,
    chunk_years: int | None = None,
    claims_per_year: float | None = None,
    count_variance: float | None = None,
    random_seed: RandomSeed = None,
) -> pd.DataFrame | Iterator[pd.DataFrame]:
    """Simulate next year's claims many times over, for a capital model.

    Each year draws its parameters, its model and its inflation once from the posterior, so the
    years vary by what is not known as well as by chance.

    Parameters
    ----------
    fit
        The result of `fit_experience`, or any other fit together with `claims_per_year`.
    years
        How many years to simulate.
    above
        Keep only the claims above this amount. The others cost no time or memory.
    chunk_years
        Give an iterator over tables of this many years each, instead of one table.
    claims_per_year, count_variance
        As for `aggregate_loss`.
    random_seed
        A whole number, a NumPy Generator, or None.

    Returns
    -------
    pandas.DataFrame
        One row for each claim, with its ``year`` (from 1) and its ``loss``. A year without claims
        has no row. The table takes 12 bytes for each claim, and making it takes little more.
    """
    years = whole_number("years", years, minimum=1)
    step = years if chunk_years is None else whole_number("chunk_years", chunk_years, minimum=1)
    above = arguments.single("above", arguments.amounts, above)
    book = Book.of(fit, claims_per_year, count_variance)
    large = max(book.amount_reached(0.1), above)
    book = book.thinned(_DRAWS, lambda law: layer_cost(law, above, large))
    simulator = YearSimulator(book, np.random.default_rng(seed_from(random_seed)))
    share = simulator.share_above(above)
    if (rows := min(step, years) * np.mean(book.rate * share)) > _MOST_ROWS:
        raise InputError(
            f"That is about {rows:,.0f} claims, too many for one table. Pass chunk_years= to get "
            "them in parts, or above= to keep only the large ones."
        )
    tables = (
        simulator.table(first, min(first + step, years), share) for first in range(0, years, step)
    )
    return next(tables) if chunk_years is None else tables


class YearSimulator:
    """Claims come from a table of each draw's quantiles, so every law is equally fast."""

    def __init__(self, book: Book, rng: np.random.Generator) -> None:
        self.book, self.rng = book, rng

    @quietly
    def share_above(self, amount: float) -> np.ndarray:
        return np.exp(self.book.ensemble.each_draw(lambda law, x: law.log_survival(x), amount))

    def single_share(self, layers: Sequence[Treaty]) -> np.ndarray:
        """The share of the claims that `totals` draws one by one."""
        reaching = self.share_above(min(layer.retention for layer in layers)) if layers else 0.0
        return np.clip(_SINGLE_CLAIMS / self.book.rate, reaching, 1.0)

    def table(self, first: int, last: int, share: np.ndarray) -> pd.DataFrame:
        draws = self.rng.integers(len(share), size=last - first)
        counts = self.rng.poisson(self._intensities(draws) * share[draws])
        loss, done = np.empty(counts.sum()), 0
        for _, _, amounts in self._claims(draws, counts, share):
            loss[done : (done := done + len(amounts))] = amounts
        kind = np.int32 if last < 2**31 else np.int64
        year = np.repeat(np.arange(first + 1, last + 1, dtype=kind), counts)
        table = pd.DataFrame({"year": year, "loss": loss}, copy=False)
        table.attrs.update(years=last - first, warning=joined(self.book.doubts))
        return table

    def totals(self, draws: np.ndarray, layers: Sequence[Treaty]) -> tuple[np.ndarray, np.ndarray]:
        """For one year under each of these draws, the gross total and what each layer pays."""
        lowest = min((layer.retention for layer in layers), default=np.inf)
        share = self.single_share(layers)
        intensity = self._intensities(draws)
        gross = self._small_totals(draws, self.rng.poisson(intensity * (1 - share[draws])), share)
        paid = np.zeros((len(layers), len(draws)))
        counts = self.rng.poisson(intensity * share[draws])
        for block, year, amounts in self._claims(draws, counts, share):
            size = block.stop - block.start
            gross[block] += np.bincount(year, amounts, size)
            year, amounts = year[amounts > lowest], amounts[amounts > lowest]
            for row, layer in zip(paid, layers, strict=True):
                row[block] = layer.recovery(np.bincount(year, layer.layer_loss(amounts), size))
        return gross, paid

    def _intensities(self, draws: np.ndarray) -> np.ndarray:
        """Each year's mean count. A negative binomial is a Poisson whose mean is gamma."""
        alpha = self.book.alpha[draws]
        return self.book.rate[draws] * self.rng.standard_gamma(alpha) / alpha

    def _claims(
        self, draws: np.ndarray, counts: np.ndarray, share: np.ndarray
    ) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
        """Blocks of years, with each claim's year in its block and its amount."""
        step = max(1, int(_BLOCK_CLAIMS / max(counts.mean(), 1)))
        for first in range(0, len(draws), step):
            block = slice(first, min(first + step, len(draws)))
            year = np.repeat(np.arange(block.stop - first), counts[block])
            own = draws[block][year]
            yield block, year, self._amounts(own, share[own] * self.rng.random(len(year)))

    def _small_totals(self, draws: np.ndarray, counts: np.ndarray, share: np.ndarray) -> np.ndarray:
        """The sum of many bounded claims is all but gamma, with their mean and variance."""
        chances = share[:, None] + np.outer(1 - share, _SMALL_NODES)
        amounts = self._amounts(np.arange(len(share))[:, None], chances)
        mean = amounts.mean(axis=1)
        scale = np.maximum(amounts.var(axis=1) / mean, 1e-12 * mean)
        return self.rng.gamma(counts * (mean / scale)[draws], scale[draws])

    @quietly
    def _amounts(self, draws: np.ndarray, chance: np.ndarray) -> np.ndarray:
        """The amounts that are exceeded with these chances."""
        place = (np.log(chance / (1 - chance)) - _ODDS[0]) / (_ODDS[1] - _ODDS[0])
        place = np.clip(place, 0, len(_ODDS) - 1.000001)
        cell = place.astype(np.intp)
        place -= cell
        cell += draws * len(_ODDS)
        low = self._log_quantiles[cell]
        return np.exp(low + place * (self._log_quantiles[cell + 1] - low))

    @cached_property
    @quietly
    def _log_quantiles(self) -> np.ndarray:
        quantiles = self.book.ensemble.each_draw(
            lambda law, odds: law.invert(log_expit(-odds), log_expit(odds)), _ODDS
        )
        return np.log(np.clip(quantiles, 1e-300, 1e300)).ravel()
