"""Rank composites of the Danish fire claims, and price a layer. Give a file name for the picture.

The claims need the `examples` extra.
"""

import sys

import pymc_splice as ps

losses = ps.load_example("danish")
bodies, tails = ["gamma", "weibull", "lognormal"], ["lognormal", "burr", "pareto", "gpd"]
names = [f"{body}-{tail}-continuous" for body in bodies for tail in tails]
zoo = ps.fit_zoo(losses, [*names, *bodies], random_seed=1, cores=1, progressbar=False)
print(zoo, end="\n\n")

figures = {
    "99.5% value at risk": ps.value_at_risk(zoo, 0.995),
    "premium of 40 xs 10, for one claim": ps.layer_premium(zoo, retention=10, limit=40),
}
for name, draws in figures.items():
    low, median, high = draws.quantile([0.05, 0.5, 0.95]).values
    print(f"{name}: {median:.3g} (90% interval {low:.3g} to {high:.3g})")

if len(sys.argv) > 1:
    best = zoo.table.index[0]
    ax = ps.plots.plot_density(zoo[best])
    ax.axvline(zoo.table["threshold"][best], color="C1", linestyle="--", label="median threshold")
    ax.set(title=best, xlim=(1, 30))
    ax.legend()
    ax.figure.set_size_inches(5.5, 3.4)
    ax.figure.savefig(sys.argv[1], dpi=100)
