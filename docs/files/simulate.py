"""Write the simulated files that the manual's examples read."""

from pathlib import Path

import numpy as np
import pandas as pd

HERE = Path(__file__).parent


def claims(rng, size=600):
    """85% are lognormal(0.3, 0.7), and the rest Pareto above 4 with the tail index 1 / 1.7."""
    is_small = rng.random(size) < 0.85
    loss = np.where(is_small, rng.lognormal(0.3, 0.7, size), 4 + 4 * rng.pareto(1.7, size))
    limit = rng.choice([25, 100, 250], size)
    peril = rng.choice(["fire", "storm", "water"], size)
    paid = np.minimum(loss, limit).round(4)
    return pd.DataFrame({"paid": paid, "policy limit": limit, "peril": peril})


def totals(rng, months=60):
    """A month has Poisson(6) claims, each gamma with the shape 0.5 and the scale 10."""
    counts = rng.poisson(6, months)
    return pd.DataFrame({"total": rng.gamma(0.5 * counts, 10).round(2), "claims": counts})


def years(rng):
    """A book that grew by 5% a year, whose threshold fell and whose last year is 80% reported."""
    year = np.arange(2016, 2026)
    exposure = (10_000 * 1.05 ** (year - 2016)).round(-1).astype(int)
    columns = {"exposure": exposure, "threshold": np.where(year < 2021, 250, 150)}
    return pd.DataFrame({"year": year, **columns, "reported": np.where(year < 2025, 1, 0.8)})


def large_claims(rng):
    """In 2027 money, 1% of policies have a Pareto(1.8) claim above 100. Inflation is 4%."""
    table = years(rng)
    table = table.loc[table.index.repeat(rng.poisson(table["exposure"] * table["reported"] / 100))]
    amount = 100 * (1 + rng.pareto(1.8, len(table))) * 1.04 ** (table["year"] - 2027)
    day = pd.to_timedelta(rng.integers(365, size=len(table)), "D")
    claims = pd.DataFrame({"date": pd.to_datetime(table["year"].astype(str)) + day})
    return claims.assign(incurred=amount.round(1))[amount > table["threshold"]].sort_values("date")


def motor(rng, size=3000):
    """Age and region rescale a claim. Diesel triples only its excess over the 75% quantile."""
    fuel, age = rng.choice(["petrol", "diesel"], size, p=[0.6, 0.4]), rng.integers(18, 86, size)
    region, plain = rng.integers(5, size=size), rng.lognormal(0, 1, size)
    plain += 2 * (fuel == "diesel") * np.maximum(plain - np.exp(0.674), 0)
    loss = 1000 * plain * np.exp(((age - 55) / 40) ** 2 + 0.15 * (region - 2))
    columns = {"fuel": fuel, "age": age, "region": np.array(list("ABCDE"))[region]}
    return pd.DataFrame({"loss": loss.round(2), **columns})


if __name__ == "__main__":
    for simulate in (claims, totals, years, large_claims, motor):
        table = simulate(np.random.default_rng(1))
        table.to_csv(HERE / f"{simulate.__name__.replace('_', '-')}.csv", index=False)
