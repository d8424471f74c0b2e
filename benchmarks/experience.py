"""Prices against the truth and against burning cost, on simulated books of business.

Each book has twelve years of inflation and growth, a threshold that falls twice, and a year that
was not observed. The small book's early years are often empty.

    python benchmarks/experience.py [--books 100] [--severity tail] [--inflation estimate]
"""

import argparse
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import integrate, stats

import pymc_splice as ps

YEARS = np.delete(np.arange(2013, 2026), 4)
TO_YEAR, INFLATION, GROWTH = 2027, 0.04, 0.06
# In each year's money.
THRESHOLDS = np.select([YEARS < 2018, YEARS < 2022], [200.0, 150.0], 100.0)
# Each layer starts at the amount that this many of the record's claims are expected to exceed.
REACHED = (60, 15, 2, 0.5)


class Book(NamedTuple):
    """A law of claims in the priced year's money, and their number above 100 in that year."""

    law: stats.rv_continuous
    rate: float
    alpha: float = np.inf

    def exposure(self, year):
        return (1 + GROWTH) ** (year - TO_YEAR)

    def simulate(self, rng):
        level = (1 + INFLATION) ** (YEARS - TO_YEAR)
        mean = self.rate * self.exposure(YEARS)
        if np.isfinite(self.alpha):
            mean = mean * rng.gamma(self.alpha, 1 / self.alpha, len(YEARS))
        place = np.repeat(np.arange(len(YEARS)), rng.poisson(mean))
        amount = level[place] * self.law.isf(self.law.sf(100) * rng.random(len(place)))
        kept = amount > THRESHOLDS[place]
        years = {"year": YEARS, "exposure": self.exposure(YEARS), "threshold": THRESHOLDS}
        return ps.Losses(amount[kept], date=YEARS[place][kept]), pd.DataFrame(years)

    def layers(self):
        claims = self.rate * self.exposure(YEARS).sum() / self.law.sf(100)
        floors = [float(f"{self.law.isf(count / claims):.2g}") for count in REACHED]
        floors = [floor for floor in floors if floor > 350]  # Above every threshold.
        tops = [*floors[1:], 2 * floors[-1]]
        return [ps.Treaty(low, high - low) for low, high in zip(floors, tops, strict=True)]

    def price(self, layer):
        area = integrate.quad(self.law.sf, layer.retention, layer.retention + layer.limit)[0]
        return self.rate * area / self.law.sf(100)


BOOKS = {
    "Pareto": Book(stats.pareto(1.8, scale=100), 100),
    "lognormal": Book(stats.lognorm(1.5, scale=40), 60, alpha=20),
    "small Burr": Book(stats.burr12(2, 0.8, scale=80), 12),
}


def study(book, count, severity, inflation):
    layers, rows = book.layers(), []
    truth = np.array([book.price(layer) for layer in layers])
    for seed in range(count):
        losses, years = book.simulate(np.random.default_rng(seed))
        options = {"inflation": inflation, "severity": severity, "random_seed": seed}
        with warnings.catch_warnings(action="ignore", category=ps.FitWarning):
            fit = ps.fit_experience(losses, years, to_year=TO_YEAR, exposure=1.0, **options)
            prices = ps.price_programme(fit, layers, draws=400)
        ratios = prices[["median", "expected_loss", "burning_cost"]].div(truth, axis=0)
        holds = (prices["low"] <= truth) & (truth <= prices["high"])
        empty = (fit.years["claims"] == 0).any()
        rate, low, high = fit.summary().loc["inflation"]
        doubted = any(doubt.code != "estimated_inflation" for doubt in fit.own_doubts)
        ratios = ratios.assign(holds=holds, doubted=doubted, empty=empty)
        rows.append(ratios.assign(percent=100 * rate, holds_rate=low <= INFLATION <= high))
    return summary(pd.concat(rows).groupby("layer", sort=False))


def summary(by_layer):
    def error(ratios):
        return np.sqrt(np.mean((ratios - 1) ** 2))

    return by_layer.agg(
        median_over_truth=("median", "mean"),
        mean_over_truth=("expected_loss", "mean"),
        coverage=("holds", "mean"),
        median_error=("median", error),
        mean_error=("expected_loss", error),
        burning_error=("burning_cost", error),
        doubted=("doubted", "mean"),
        empty=("empty", "mean"),
        inflation=("percent", "mean"),
        inflation_sd=("percent", "std"),
        inflation_coverage=("holds_rate", "mean"),
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--books", type=int, default=100, help="of each kind")
    parser.add_argument("--kinds", nargs="+", default=list(BOOKS), choices=list(BOOKS))
    parser.add_argument("--severity", default="tail")
    parser.add_argument("--inflation", default=str(INFLATION))
    args = parser.parse_args()
    for kind in args.kinds:
        table = study(BOOKS[kind], args.books, args.severity, args.inflation)
        print(f"{kind}\n{table.round(2).to_string()}\n", flush=True)
