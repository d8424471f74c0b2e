"""The price of each layer of a programme, and the year's totals under all of them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pymc_splice.core.ensemble import LIKELY_INFINITE, Ensemble, FitLike, interval
from pymc_splice.doubts import Doubt, joined, warn_of
from pymc_splice.errors import InputError, whole_number
from pymc_splice.experience import sensitivity
from pymc_splice.experience.experience import Experience, as_experience
from pymc_splice.experience.programme import Programme, checked_programme
from pymc_splice.families.ops import quietly
from pymc_splice.progress import progress
from pymc_splice.risk import arguments
from pymc_splice.risk.book import Book
from pymc_splice.risk.layer_year import LayerYear
from pymc_splice.risk.layers import layer_cost
from pymc_splice.risk.simulation import YearSimulator
from pymc_splice.risk.treaty import Treaty
from pymc_splice.samplers.effort import RandomSeed, seed_from

_LEVELS = (0.5, 0.9, 0.99, 0.995)
_SIMULATED_DRAWS, _SIMULATED_YEARS, _SIMULATED_CLAIMS = 250, 200_000, 2e7
_FEWEST_YEARS = 20_000
_MOVED_DRAWS = 400


def price_programme(experience: FitLike, layers: Programme, **options: Any) -> pd.DataFrame:
    """Price each layer of a reinsurance programme for next year.

    Parameters
    ----------
    experience, layers, **options
        As for `Pricing`, which also gives the ceded and retained totals, the as-if losses of past
        years, and how the prices move with inflation and with each year left out.

    Returns
    -------
    pandas.DataFrame
        One row for each layer, with these columns. Doubts about a layer are issued as a
        `FitWarning`, and are in the column ``warning``.

        - ``expected_loss``: the posterior mean of the year's expected loss, which is the pure
          premium. Its ``median``, and its interval from ``low`` to ``high``, follow.
        - ``burning_cost``: the mean of the as-if losses of past years.
        - ``standard_deviation``: of next year's loss. Its square is the sum of those of
          ``process_sd`` (chance), ``parameter_sd``, ``model_sd`` and ``inflation_sd``.
        - ``attachment_probability``: that the layer pays anything. ``total_loss_probability``:
          that some claim takes a whole limit. ``exhaustion_probability``: that the year's cover is
          used up, or the same as the last if the cover has no end.
        - ``premium``: due in advance. With the expected reinstatement premiums it makes
          ``1 + loading`` times the expected loss. ``rate_on_line`` is its share of the limit.
    """
    pricing = Pricing(experience, layers, **options)
    warn_of(pricing.doubts)
    return pricing.table


@dataclass(frozen=True, eq=False)
class _StopLossYear:
    """The figures of a `LayerYear`, from simulated retained totals with a row for each draw."""

    book: Book
    treaty: Treaty
    retained: np.ndarray
    reinstated = 0.0

    @cached_property
    def paid(self) -> np.ndarray:
        return self.treaty.recovery(self.treaty.layer_loss(self.retained))

    @property
    def mean(self) -> np.ndarray:
        """Drawn together by as much as the simulation's own noise spreads them."""
        means = self.paid.mean(axis=1)
        noise = self.variance.mean() / self.paid.shape[1]
        kept = np.sqrt(max(1 - noise / means.var(), 0)) if means.var() else 0.0
        return means.mean() + kept * (means - means.mean())

    @property
    def variance(self) -> np.ndarray:
        return self.paid.var(axis=1, ddof=1)

    @property
    def attachment(self) -> np.ndarray:
        return self.paid > 0

    @property
    def exhaustion(self) -> np.ndarray:
        return self.paid >= self.treaty.recovery(self.treaty.width)

    total_loss = exhaustion


class Pricing:
    """A reinsurance programme on next year's claims. Each table is worked out when first read.

    Parameters
    ----------
    experience
        The result of `fit_experience`, or any other fit together with `claims_per_year`.
    layers
        Each a `Treaty`; or a table or a file with one row for each, and the terms as columns.
    stop_loss
        A `Treaty` on the year's total that is retained after the layers.
    loading
        Premiums are ``1 + loading`` times the expected loss.
    interval_probability
        The posterior probability between the columns ``low`` and ``high``.
    largest_possible
        Cap each claim at this amount, such as the largest sum insured. Every figure is then finite.
    draws
        How many posterior draws to use. They are taken at even steps of the programme's cost.
    claims_per_year, count_variance
        As for `aggregate_loss`.
    random_seed
        Of the simulated years behind `totals` and the stop loss. No other figure is random.
    """

    def __init__(
        self,
        experience: FitLike,
        layers: Programme,
        *,
        stop_loss: Treaty | None = None,
        loading: float = 0.0,
        interval_probability: float = 0.9,
        largest_possible: float | None = None,
        draws: int = 1000,
        claims_per_year: float | None = None,
        count_variance: float | None = None,
        random_seed: RandomSeed = 0,
    ) -> None:
        self.layers = checked_programme(layers)
        if stop_loss and (not isinstance(stop_loss, Treaty) or stop_loss.paid_reinstatements):
            raise InputError("stop_loss must be a ps.Treaty without paid reinstatements.")
        if not self.layers and not stop_loss:
            raise InputError("The programme has no layer. Give one, such as [ps.Treaty(500, 500)].")
        self.stop_loss = stop_loss
        self.loading = arguments.single("loading", arguments.amounts, loading)
        self.mass = arguments.probability("interval_probability", interval_probability)
        self.random_seed = seed_from(random_seed)
        self._fit, self._draws = experience, whole_number("draws", draws, minimum=1)
        self.largest_possible = largest_possible
        ensemble = Ensemble.of(experience).capped(largest_possible)
        self._whole = Book.of(ensemble, claims_per_year, count_variance)

    @property
    def experience(self) -> Experience:
        return as_experience(self._fit)

    @cached_property
    def names(self) -> pd.Index:
        return pd.Index([layer.name for layer in self.layers], name="layer")

    @cached_property
    @progress("Pricing")
    def table(self) -> pd.DataFrame:
        """What `price_programme` returns."""
        burning = np.full(len(self.layers), np.nan)
        if isinstance(self._fit, Experience):
            burning = np.average(self.as_if, axis=0, weights=self._fit.basis.weight)
        rows = [self._row(*pair) for pair in zip(self._years, burning, strict=True)]
        names, warnings = list(self.names), [joined(self._doubts(one)) for one in self.layers]
        if self._stop_loss_year:
            rows.append(self._row(self._stop_loss_year, np.nan))
            names.append(f"stop loss {self._stop_loss_year.treaty.name}")
            warnings.append("")
        table = pd.DataFrame(rows, pd.Index(names, name="layer")).assign(warning=warnings)
        warning = joined([*self.doubts, *self._whole.doubts])
        table.attrs.update(interval_probability=self.mass, warning=warning)
        return table

    @cached_property
    @quietly
    def totals(self) -> pd.DataFrame:
        """The year's gross, ceded and retained claims: their means, deviations and quantiles.

        The quantiles and deviations come from simulated years, in which all layers see the same
        claims. Only claims above the lowest threshold count, and no premium does.
        """
        book, gross, ceded = self._simulated
        each = self._book.rate * self._book.ensemble.each_draw(layer_cost, 0.0, np.inf)
        means = {"gross": _mean(each), "ceded": self.table["expected_loss"].sum()}
        if self._stop_loss_year:
            ceded = ceded + self._stop_loss_year.paid
        parts = {"gross": gross, "ceded": ceded, "retained": gross - ceded}
        is_open = [one.share for one in self.layers if one.width == one.cover == np.inf]
        unlimited = {"gross": True, "ceded": bool(is_open), "retained": sum(is_open) < 1}
        if self.stop_loss and self.stop_loss.recovery(self.stop_loss.width) == np.inf:
            unlimited["ceded"] = True
            unlimited["retained"] &= self.stop_loss.share < 1
        if unlimited["retained"]:
            means["retained"] = means["gross"] - np.nan_to_num(means["ceded"], posinf=0)
        spread = _mean(LayerYear(book, Treaty(0.0)).variance)
        rows = {
            name: [
                means.get(name, total.mean()),
                np.inf if unlimited[name] and np.isinf(spread) else total.std(),
                *np.quantile(total, _LEVELS),
            ]
            for name, total in parts.items()
        }
        index = ["mean", "standard_deviation", *(f"VaR {100 * level:g}%" for level in _LEVELS)]
        return pd.DataFrame(rows, index).T.rename_axis("total")

    @cached_property
    def as_if(self) -> pd.DataFrame:
        """What each layer would have paid on each year's adjusted claims, at the new exposure."""
        basis, amounts = self.experience.basis, self.experience.claims["adjusted"]
        scale = basis.priced_exposure / basis.weight
        columns = np.empty((len(scale), len(self.layers)))
        for column, layer in zip(columns.T, self.layers, strict=True):
            losses = layer.layer_loss(amounts) * basis.nominal.count
            column[:] = layer.recovery(scale * np.bincount(basis.place, losses, len(scale)))
        return pd.DataFrame(columns, pd.Index(basis.record.year, name="year"), self.names)

    @cached_property
    def by_inflation(self) -> pd.DataFrame:
        """Each layer's expected loss if every year's inflation were a little lower or higher."""
        rows = {0.0: [_mean(year.mean) for year in self._years]}
        for change, moved in sensitivity.under_other_inflation(self.experience).items():
            other = Pricing(
                moved, self.layers, largest_possible=self.largest_possible, draws=_MOVED_DRAWS
            )
            rows[change] = [_mean(year.mean) for year in other._years]
        table = pd.DataFrame.from_dict(rows, "index", columns=self.names).sort_index()
        return table.rename_axis("change")

    @cached_property
    def by_year_left_out(self) -> pd.DataFrame:
        """Each layer's expected loss if one year had not been observed, to first order."""
        by_year = sensitivity.log_likelihood_by_year(self.experience, self._book.ensemble)
        columns = [_mean(y.mean) * sensitivity.change_without(y.mean, by_year) for y in self._years]
        return pd.DataFrame(dict(enumerate(columns)), self.as_if.index).set_axis(self.names, axis=1)

    @cached_property
    def doubts(self) -> list[Doubt]:
        """Those about the layers. The experience has its own."""
        return [doubt for layer in self.layers for doubt in self._doubts(layer)]

    def _doubts(self, layer: Treaty) -> list[Doubt]:
        if not isinstance(self._fit, Experience):
            return self._whole.layer_doubts(layer)
        return self._whole.layer_doubts(layer, self._fit.years["adjusted_threshold"].max())

    @cached_property
    @quietly
    def _book(self) -> Book:
        whole, large = self._whole, self._whole.amount_reached(0.01)
        retention = np.array([layer.retention for layer in self.layers])
        limit = [min(layer.width, large + layer.retention) for layer in self.layers]
        costs = whole.ensemble.each_draw(layer_cost, retention, limit)
        return whole.thinned(self._draws, np.nansum(costs / costs.mean(axis=0), axis=1))

    @cached_property
    def _years(self) -> list[LayerYear]:
        return [LayerYear(self._book, layer) for layer in self.layers]

    @cached_property
    def _simulated(self) -> tuple[Book, np.ndarray, np.ndarray]:
        """A few draws, and for each a row of gross totals and one of what the layers pay."""
        large = self._whole.amount_reached(0.1)
        book = self._whole.thinned(_SIMULATED_DRAWS, lambda law: layer_cost(law, 0.0, large))
        simulator = YearSimulator(book, np.random.default_rng(self.random_seed))
        claims = np.mean(book.rate * simulator.single_share(self.layers))
        years = np.clip(_SIMULATED_CLAIMS / claims, _FEWEST_YEARS, _SIMULATED_YEARS)
        draws = np.repeat(np.arange(size := len(book.rate)), int(years / size))
        gross, paid = simulator.totals(draws, self.layers)
        return book, gross.reshape(size, -1), paid.sum(axis=0).reshape(size, -1)

    @cached_property
    def _stop_loss_year(self) -> _StopLossYear | None:
        if not self.stop_loss:
            return None
        book, gross, ceded = self._simulated
        return _StopLossYear(book, self.stop_loss, gross - ceded)

    @quietly
    def _row(self, year: LayerYear | _StopLossYear, burning_cost: float) -> dict[str, float]:
        treaty, means = year.treaty, year.mean
        draws, fit = year.book.ensemble, self._fit
        tails = fit.tail_origins(draws)[1] if isinstance(fit, Experience) else draws.origins()[0]
        variances = {"process": _mean(year.variance), **_sources(year.book, tails, means)}
        premium = (1 + self.loading) * _mean(means) / (1 + np.mean(year.reinstated))
        line = treaty.share * treaty.width
        return {
            "retention": float(treaty.retention),
            "limit": treaty.width,
            "share": float(treaty.share),
            "expected_loss": _mean(means),
            **dict(zip(("median", "low", "high"), interval(means, self.mass), strict=True)),
            "burning_cost": burning_cost,
            "standard_deviation": np.sqrt(sum(variances.values())),
            "attachment_probability": np.mean(year.attachment),
            "exhaustion_probability": np.mean(year.exhaustion),
            "total_loss_probability": np.mean(year.total_loss),
            "premium": premium,
            "rate_on_line": premium / line if line < np.inf else np.nan,
            **{f"{source}_sd": np.sqrt(variance) for source, variance in variances.items()},
        }


def _mean(draws: np.ndarray) -> float:
    """As in the risk table: given that the figure is finite, unless it may well not be."""
    is_finite = np.isfinite(draws)
    return float(draws[is_finite].mean()) if np.mean(~is_finite) < LIKELY_INFINITE else np.inf


def _sources(book: Book, tails: np.ndarray, means: np.ndarray) -> dict[str, float]:
    """The posterior variance of the expected loss, by what explains it, inflation first."""
    if np.isinf(_mean(means)):
        return {"parameter": np.inf, "model": np.nan, "inflation": np.nan}
    kept = np.isfinite(means)
    left = means = means[kept]
    models = pd.DataFrame({"severity": tails, "counts": book.is_poisson})[kept]
    if book.stated is None and np.ptp(rate := book.ensemble.column("inflation")[kept]):
        left = means - np.polynomial.Polynomial.fit(rate, means, 2)(rate)
    groups = pd.Series(left, models.index).groupby([models["severity"], models["counts"]])
    # Pooled with its degrees of freedom, or models of a few draws each would seem to differ.
    freedom = len(left) - groups.ngroups
    within = np.sum((left - groups.transform("mean")) ** 2) / freedom if freedom else 0.0
    parameter = min(float(within), float(left.var()))
    return {
        "parameter": parameter,
        "model": float(left.var()) - parameter,
        "inflation": max(float(means.var() - left.var()), 0.0),
    }
