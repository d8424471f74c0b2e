"""Did large Danish fires grow more frequent from 1980 to 1990?

Give a file name to save the plots there.
"""

import sys
import warnings

import matplotlib.pyplot as plt
import numpy as np

import pymc_splice as ps

losses = ps.load_example("danish", date="year")
years, counts = np.unique(
    losses.date.astype("datetime64[Y]").astype(int) + 1970, return_counts=True
)

fits = {}
for family in ("poisson", "negative_binomial"):
    for trend in (False, True):
        model = ps.frequency(counts, family, years=years, trend=trend)
        fits[family + " with trend" * trend] = ps.sample(model, chains=2, random_seed=1)
print(ps.compare(fits)[["log_evidence", "probability"]].round(2).to_string())

low, high = np.quantile(fits["poisson with trend"].posterior["trend"], [0.05, 0.95])
print(f"\nThe yearly growth is {low:.1%} to {high:.1%} (90% interval).")

if len(sys.argv) > 1:
    figure, axes = plt.subplots(1, 2, figsize=(10, 3.4), layout="constrained")
    for trend, ax in zip((False, True), axes, strict=True):
        # Without a trend, the fit rightly warns that the counts rise.
        with warnings.catch_warnings(action="ignore", category=ps.FitWarning):
            experience = ps.fit_experience(losses, trend=trend, severity="tail", random_seed=1)
        ps.plots.plot_counts(experience, ax=ax).set_title("With a trend" if trend else "Without")
    figure.savefig(sys.argv[1], dpi=80)
