"""Fit two humps and a tail, by EM and by SMC. Give a file name to save the picture."""

import sys

import numpy as np

import pymc_splice as ps

rng = np.random.default_rng(1)
count, threshold = 800, 20.0
body = rng.gamma(rng.choice([2, 10], 2 * count, p=[0.6, 0.4]))
tail = threshold * rng.random(count) ** -0.5
loss = np.where(rng.random(count) < 0.88, body[body < threshold][:count], tail)
limit = rng.choice([12, 50, np.inf], count, p=[0.2, 0.3, 0.5])
losses = ps.Losses(np.minimum(loss, limit), censored=loss > limit)

best = ps.fit_erlang_splice(losses, threshold)
print(best)

fit = ps.sample(ps.erlang_splice(losses, threshold), 500, chains=2, random_seed=1)
print(fit.posterior["components"].to_series().value_counts(normalize=True).sort_index())
print(ps.log_evidence(fit))
for name, result in {"maximum likelihood": best, "posterior median": fit}.items():
    premium = ps.layer_premium(result, retention=20, limit=30).median()
    print(f"30 xs 20, {name}: {float(premium):.2f}")

if len(sys.argv) > 1:
    figure = ps.plots.plot_density(fit).figure
    figure.set_size_inches(5.5, 3.4)
    figure.savefig(sys.argv[1], dpi=100)
