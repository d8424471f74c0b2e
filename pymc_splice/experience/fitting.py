"""Fit the sizes and the number of claims together, from years of experience."""

import warnings
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from pymc_splice.core.claims import FEWEST_FOR_SPLICE
from pymc_splice.data.losses import Losses, as_losses
from pymc_splice.data.reading.sources import Source
from pymc_splice.doubts import warn_of
from pymc_splice.errors import FitWarning, InputError
from pymc_splice.experience.basis import Basis
from pymc_splice.experience.experience import Experience
from pymc_splice.experience.inflation import GivenInflation, Inflation
from pymc_splice.experience.joint import Joint
from pymc_splice.models.tail.fitting import fit_tail
from pymc_splice.models.tail.ladder import Ladder
from pymc_splice.samplers.effort import RandomSeed, seed_from
from pymc_splice.samplers.workers import Pool
from pymc_splice.zoo.fitting import fit_zoo
from pymc_splice.zoo.zoo import Zoo

_MOST_QUICK_FITS = 3


def fit_experience(
    losses: Losses,
    years: Source = None,
    *,
    inflation: GivenInflation = None,
    to_year: int | None = None,
    exposure: float | None = None,
    trend: bool = False,
    severity: str | Iterable[str] = "zoo",
    recording: str = "auto",
    draws: int = 500,
    random_seed: RandomSeed = None,
    cores: int | None = None,
    executor: Pool | None = None,
    progressbar: bool = True,
) -> Experience:
    """Fit next year's claims, their number and their sizes, to the claims of past years.

    Parameters
    ----------
    losses
        The claims, each in its own year's money, with a ``date`` or a bare year. Open claims may
        be censored. An upper truncation is taken to be in the priced year's money.
    years
        A table or a file with the column ``year``, and any of ``exposure``, ``index`` (the price
        level), ``threshold`` (in that year's money), ``reported`` (the share of the year's claims
        known so far) and ``development`` (the factor that takes them to their final size). A year
        without claims is a count of zero, and one that is not in the table was not observed. A
        list of years will do. By default they are those that the dates cover.
    inflation
        A yearly rate such as 0.04, a prior such as ``pm.Normal.dist(0.04, 0.01)``, or
        ``"estimate"``. By default the index is used, and without one there is no inflation.
        Beside an index, it serves only for the years after the index's last.
    to_year, exposure
        The year to price and its exposure. By default, the year after the last, with the exposure
        that the table gives it, or else the last year's.
    trend
        Let the number of claims for a unit of exposure grow or fall at an estimated rate.
    severity
        ``"zoo"`` for the default `fit_zoo`, ``"tail"`` for the much faster `fit_tail`, or the names
        or patterns of models.
    recording, draws, random_seed, cores, executor, progressbar
        As for `fit_zoo`. How the claims were recorded is judged before they are adjusted.

    Returns
    -------
    Experience
        For `price_programme`, `aggregate_loss` and `simulate_years`. Its doubts are issued as a
        `FitWarning`.
    """
    seed = seed_from(random_seed)
    basis = Basis.of(as_losses(losses), years, to_year, exposure, recording)
    if trend and len(basis.lag) < 3:
        raise InputError(f"A trend needs three years or more, and there are {len(basis.lag)}.")
    prices = Inflation.of(inflation, basis)
    is_several = isinstance(severity, Iterable) and not isinstance(severity, str)
    models = [*severity] if is_several else [str(severity)]
    name = ", ".join(map(str, models))
    if name == "zoo" and (count := len(basis.nominal)) < FEWEST_FOR_SPLICE:
        raise InputError(
            f"Too few claims: the zoo needs {FEWEST_FOR_SPLICE}, and there are {count}. Name a "
            'single law, such as --severity lomax (in Python, severity="lomax").'
        )
    options: dict[str, Any] = {"recording": "stated", "draws": draws, "random_seed": seed}
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        if prices.prior:
            prices = replace(prices, centre=_likely_rate(basis, prices, trend, seed))
        fit: Ladder | Zoo
        claims = basis.adjusted(prices.centre)
        if name in ("tail", "ladder"):
            fit = fit_tail(claims, **options)
        else:
            options |= {"cores": cores, "executor": executor, "progressbar": progressbar}
            fit = fit_zoo(claims, None if name == "zoo" else models, **options)
    joint = Joint(fit.ensemble, basis, prices.centre, prices)
    posterior, frequency, doubts = joint.sample(trend, np.random.default_rng([seed, 1]))
    expected = posterior["expected_claims"].mean("draw").to_numpy()
    unsteady = basis.record.doubts(expected, has_trend=trend)
    settings = {"severity": name, "inflation": prices.source, "trend": bool(trend)}
    found = (*unsteady, *basis.doubts, *prices.doubts, *prices.size_doubts(basis), *doubts)
    experience = Experience(
        basis, fit, posterior, frequency, prices.centre, settings | {"random_seed": seed}, found
    )
    warn_of(experience.doubts)
    return experience


def _likely_rate(basis: Basis, prices: Inflation, trend: bool, seed: int) -> float:
    """From quick fits, so that the claims are adjusted at a rate that their counts allow too."""
    rate, rng = prices.centre, np.random.default_rng([seed, 2])
    with suppress(InputError):  # Claims that are too few for a ladder say little of inflation.
        for _ in range(_MOST_QUICK_FITS):
            quick = fit_tail(basis.adjusted(rate), recording="stated", draws=200, random_seed=seed)
            draws = Joint(quick.average, basis, rate, prices).sample(trend, rng)[0]["inflation"]
            last, rate = rate, float(draws.median())
            if abs(rate - last) < draws.std():
                break
    return rate
