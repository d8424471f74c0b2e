import warnings

import numpy as np
import pandas as pd
import pytest

import pymc_splice as ps

YEARS = np.arange(2015, 2025)


@pytest.fixture(scope="session")
def book():
    """Make claims and their years. In 2026 money they are Pareto above 100 with alpha 2.

    Inflation is 5%. At 60 claims for a unit of exposure, the layer 500 xs 500 costs 600.
    """

    def make(rate=600, growth=0.0, seed=1):
        rng = np.random.default_rng(seed)
        threshold = np.where(YEARS < 2020, 200.0, 100.0)
        years = pd.DataFrame({"year": YEARS, "exposure": np.linspace(0.5, 1, 10)})
        mean = rate * years["exposure"] * (1 + growth) ** (YEARS - 2026)
        place = np.repeat(np.arange(10), rng.poisson(mean))
        amount = 100 * rng.random(len(place)) ** -0.5 * 1.05 ** (YEARS[place] - 2026)
        kept = amount > threshold[place]
        return ps.Losses(amount[kept], date=YEARS[place][kept]), years.assign(threshold=threshold)

    return make


@pytest.fixture(scope="session")
def fit():
    def make(losses, years=None, **options):
        options = {"severity": "lomax", "to_year": 2026, "cores": 1, "random_seed": 1} | options
        with warnings.catch_warnings(action="ignore", category=ps.FitWarning):
            return ps.fit_experience(losses, years, progressbar=False, **options)

    return make


@pytest.fixture(scope="session")
def experience(book, fit):
    return fit(*book(), inflation=0.05, severity="tail")
