"""The yearly aggregate loss: gross, ceded and net of an excess-of-loss treaty."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from pymc_splice.core.ensemble import LIKELY_INFINITE, FitLike
from pymc_splice.core.fitted import DRAW_DIMS
from pymc_splice.doubts import joined
from pymc_splice.errors import InputError, unknown_name, whole_number
from pymc_splice.progress import progress
from pymc_splice.risk import arguments
from pymc_splice.risk.accounts import PARTS, Account, years_of
from pymc_splice.risk.book import Book
from pymc_splice.risk.treaty import Treaty

# Nearer to 0 or 1 than this, a probability is lost in the transform's rounding errors.
_RAREST = 1e-6


@progress("Adding up a year's claims")
def aggregate_loss(
    fit: FitLike,
    *,
    claims_per_year: float | None = None,
    count_variance: float | None = None,
    treaty: Treaty | None = None,
    draws: int = 100,
) -> "AggregateLoss":
    """The law of a year's total of claims, by the fast Fourier transform.

    Parameters
    ----------
    fit
        One model's fit, a Zoo, or the result of `fit_experience`.
    claims_per_year
        The mean number of claims a year above the lowest truncation. Leave it out for an
        experience, each of whose draws has its own law of counts.
    count_variance
        The variance of that number, which is then negative binomial. By default it is Poisson.
    treaty
        An excess-of-loss treaty, which splits the gross total into ceded and net.
    draws
        How many posterior draws to use. They are taken at even steps of the weight of their
        tails, and each has its own transform, since a year's claims all share one law.

    Returns
    -------
    AggregateLoss
        Its methods give means, quantiles, the treaty's premium and the insurer's surplus.
    """
    book = Book.of(fit, claims_per_year, count_variance)
    if not isinstance(treaty, Treaty | None):
        raise InputError(f"treaty must be like ps.Treaty(retention=10, limit=40), not {treaty!r}.")
    return AggregateLoss(book, treaty, whole_number("draws", draws, minimum=1))


class AggregateLoss:
    """What `aggregate_loss` returns.

    Each figure is a DataArray over posterior draws or, with ``predictive=True``, that of the
    predictive law of the year. `part` is ``"gross"``, ``"ceded"`` or ``"net"``.
    """

    def __init__(self, book: Book, treaty: Treaty | None, draws: int) -> None:
        self.treaty = treaty
        self._book = book
        self._fit = fit = book.ensemble
        years = years_of(book, treaty or Treaty(0.0), draws)
        self._each = [Account([year]) for year in years]
        self._all = Account(years, may_lack_mean=bool(fit.infinite_mean_probability > 0))

    def mean(self, part: str = "gross", *, predictive: bool = False) -> xr.DataArray:
        """The expected total."""
        return self._figure("mean", lambda a: a.mean(part), part, predictive, needs_mean=True)

    def value_at_risk(
        self, probability: ArrayLike, part: str = "gross", *, predictive: bool = False
    ) -> xr.DataArray:
        """The amount that the total stays at or below with this probability."""
        p = _levels(probability)
        return self._figure(
            "value_at_risk", lambda a: a.tail(part, p.ravel())[0], part, predictive, probability=p
        )

    def tail_value_at_risk(
        self, probability: ArrayLike, part: str = "gross", *, predictive: bool = False
    ) -> xr.DataArray:
        """The mean total of the worst ``1 - probability`` of years."""
        p = _levels(probability)

        def figure(account: Account) -> np.ndarray:
            return account.tail(part, p.ravel())[1]

        return self._figure(
            "tail_value_at_risk", figure, part, predictive, needs_mean=True, probability=p
        )

    def exceedance_probability(
        self, amount: ArrayLike, part: str = "gross", *, predictive: bool = False
    ) -> xr.DataArray:
        """The probability of a total above `amount`. Below 1e-8 it is rounding noise."""
        x = arguments.amounts("amount", amount)

        def figure(account: Account) -> list[float]:
            return [account.survival(part, one) for one in x.ravel()]

        return self._figure("exceedance_probability", figure, part, predictive, amount=x)

    def treaty_premium(self, *, loading: float = 0.0, predictive: bool = False) -> xr.DataArray:
        """The premium due in advance.

        With the expected reinstatement premiums, it makes ``1 + loading`` times the ceded mean.
        """
        loading = arguments.single("loading", arguments.amounts, loading)
        return self._figure(
            "treaty_premium", lambda a: a.premium(loading), "ceded", predictive, needs_mean=True
        )

    def surplus_quantile(
        self,
        probability: ArrayLike,
        *,
        loading: float = 0.05,
        income: float | None = None,
        predictive: bool = False,
    ) -> xr.DataArray:
        """The insurer's yearly result that is undershot with this probability, such as 0.005.

        The result is the income, less the treaty's premiums and the net claims.

        Parameters
        ----------
        loading
            Premiums are ``1 + loading`` times the expected claims that they cover.
        income
            The insurer's gross premium, if it is not to be set by `loading`. It must be given if
            the mean may be infinite.
        """
        p, loading = _levels(probability), arguments.single("loading", arguments.amounts, loading)
        if income is not None:
            income = arguments.single("income", arguments.amounts, income)
        part = "net" if self.treaty else "gross"

        def figure(account: Account) -> np.ndarray:
            return account.surplus(part, p.ravel(), loading, income)

        return self._figure("surplus_quantile", figure, part, predictive, probability=p)

    def summary(self, probabilities: ArrayLike = (0.5, 0.9, 0.99, 0.995)) -> pd.DataFrame:
        """The predictive mean, values at risk and tail values at risk, in a column for each part.

        The last row is the probability that the part's mean is infinite. Below 1%, the means are
        given that it is finite.
        """
        p = _levels(probabilities).ravel()
        labels = [f"{name} {100 * one:.10g}%" for name in ("VaR", "TVaR") for one in p]
        columns = {}
        for part in PARTS if self.treaty else PARTS[:1]:
            account, (quantiles, means) = self._all, self._all.tail(part, p)
            finite = [year for year in account.years if np.isfinite(year.claim_mean)]
            if finite and 0 < self._doubt(part) < LIKELY_INFINITE:
                account = Account(finite)
                means = account.tail(part, p)[1]
            columns[part] = [account.mean(part), *quantiles, *means, self._doubt(part)]
        return pd.DataFrame(columns, index=["mean", *labels, "infinite_mean_probability"])

    def __repr__(self) -> str:
        law = self._book.stated.name if self._book.stated else "from the posterior"
        counts = f"{self._book.rate.mean():g} claims a year ({law})"
        return f"AggregateLoss({counts}, treaty={self.treaty}). See .summary()."

    def _doubt(self, part: str) -> float:
        return float(self._fit.infinite_mean_probability) * self._all.is_unlimited(part)

    def _figure(
        self,
        name: str,
        figure: Callable[[Account], float | Sequence[float] | np.ndarray],
        part: str,
        predictive: bool,
        *,
        needs_mean: bool = False,
        **asked: np.ndarray,
    ) -> xr.DataArray:
        if not isinstance(part, str) or part not in PARTS:
            raise unknown_name("part", part, PARTS)
        if part != "gross" and not self.treaty:
            raise InputError(
                f"There is no {part} loss without a treaty. Pass treaty=ps.Treaty(...)."
            )
        shape, dims, coords = arguments.labelled(asked)
        if predictive or not self._fit.draw_shape:
            values = np.reshape(figure(self._all), shape)
        else:
            values = np.reshape([figure(one) for one in self._each], (1, len(self._each), *shape))
            dims = [*DRAW_DIMS, *dims]
        below = self._book.layer_doubts(self.treaty) if self.treaty and part != "gross" else []
        warning = joined([*self._book.doubts, *below])
        attrs: dict[str, Any] = {"warning": warning} if warning else {}
        if needs_mean:
            attrs["infinite_mean_probability"] = self._doubt(part)
        return xr.DataArray(values, dims=dims, coords=coords, name=name, attrs=attrs)


def _levels(probability: ArrayLike) -> np.ndarray:
    levels = arguments.probabilities("probability", probability)
    if (np.minimum(levels, 1 - levels) < 0.999 * _RAREST).any():
        raise InputError(f"A year's probability must be at least {_RAREST:g} away from 0 and 1.")
    return levels
