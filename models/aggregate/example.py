"""Recover claim counts and sizes from monthly totals. Give a file name to save the picture."""

import sys

import numpy as np

import pymc_splice as ps

rng = np.random.default_rng(1)
totals = rng.gamma(rng.geometric(0.2, 100) - 1, 5)  # on average, 4 claims of 5

fits = {
    frequency: ps.sample(ps.aggregate(totals, frequency, "exponential"), random_seed=1)
    for frequency in ("poisson", "geometric")
}
print(ps.compare(fits)[["probability", "method", "tolerance"]], end="\n\n")

fit = fits["geometric"]
print(fit.sample_stats.attrs["progress"], end="\n\n")
print(ps.check_totals(fit).round(2), end="\n\n")
for name, subject in (("claim", ps.next_claim(fits)), ("total", ps.next_total(fits, draws=100))):
    print(f"99.5% of the next {name}: {ps.value_at_risk(subject, 0.995, predictive=True):.0f}")

if len(sys.argv) > 1:
    figure = ps.plots.plot_generations(fit, "severity_rate").figure
    figure.set_size_inches(5.5, 3.4)
    figure.savefig(sys.argv[1], dpi=100)
