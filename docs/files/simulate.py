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


if __name__ == "__main__":
    for simulate in (claims, totals):
        table = simulate(np.random.default_rng(1))
        table.to_csv(HERE / f"{simulate.__name__}.csv", index=False)
