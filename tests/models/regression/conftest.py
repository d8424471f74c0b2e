import numpy as np
import pandas as pd
import pytest

import pymc_splice as ps


@pytest.fixture(scope="session")
def frame():
    """Lognormal claims: diesel multiplies them by 1.5, and a year of age by exp(0.02)."""
    rng, size = np.random.default_rng(0), 1500
    rows = pd.DataFrame(
        {
            "fuel": rng.choice(["petrol", "diesel"], size, p=[0.6, 0.4]),
            "age": rng.uniform(20, 80, size).round(),
            "region": rng.choice(list("ABCDEFGH"), size),
        }
    )
    region = rows["region"].map(dict(zip("ABCDEFGH", np.linspace(-0.6, 0.6, 8), strict=True)))
    log_size = 6 + np.log(1.5) * (rows["fuel"] == "diesel") + 0.02 * rows["age"] + region
    return rows.assign(loss=rng.lognormal(log_size, 0.8))


@pytest.fixture(scope="session")
def fit(frame):
    formula = "loss ~ fuel + s(age, k=5) + (1|region)"
    return ps.fit_regression(frame, formula, body="lognormal", draws=100, chains=2, random_seed=1)
