"""Goffard's reinsurance study: 250 claims a year, a 5% loading, and the surplus's low quantiles.

The first table holds the transform against simulation, by priority. The second repeats the
paper's experiment: how well fitted models recover the true quantile.
"""

import argparse
import warnings

import numpy as np

from pymc_splice.errors import FitWarning
from pymc_splice.families.structure import Structure
from pymc_splice.risk.layers import layer_cost
from pymc_splice.risk.treaty import Treaty
from pymc_splice.risk.yearly import aggregate_loss
from pymc_splice.zoo.fitting import fit_zoo

CLAIMS_PER_YEAR, LOADING = 250, 0.05
LEVELS = np.array([0.0005, 0.005, 0.01, 0.05])
TRUTHS = {
    "weibull-lomax-continuous": (0.5, 1.0, 2.5, 1.5, 1.5),
    "exponential-burr-continuous": (0.5, 1.8, 2.0, 3.0, 2.5),
}
RIVALS = [
    f"{body}-{tail}-continuous"
    for body in ("weibull", "inverse_weibull")
    for tail in ("inverse_weibull", "lomax", "loglogistic")
]


def true_law(name):
    structure = Structure.named(name)
    return structure.law(dict(zip(structure.variables, TRUTHS[name], strict=True)))


def treaty_of(law, priority=0.9):
    return Treaty(float(law.quantile(priority)), float(law.quantile(0.99)))


def surplus(law, treaty, levels):
    year = aggregate_loss(law, claims_per_year=CLAIMS_PER_YEAR, treaty=treaty)
    return year.surplus_quantile(levels, loading=LOADING).to_numpy()


def simulated_surpluses(law, treaties, years, rng):
    """One row of yearly results for each treaty, all from the same claims."""
    blocks = []
    for _ in range(years // 2000):
        counts = rng.poisson(CLAIMS_PER_YEAR, 2000)
        claims = law.draw(rng, counts.sum())
        kept = [claims - np.clip(claims - t.retention, 0, t.limit) for t in treaties]
        blocks.append(np.add.reduceat(kept, np.cumsum(counts) - counts, axis=1))
    means = [layer_cost(law, 0.0, np.inf) - layer_cost(law, t.retention, t.limit) for t in treaties]
    return (1 + LOADING) * CLAIMS_PER_YEAR * np.array(means)[:, None] - np.hstack(blocks)


def print_by_priority(years, rng):
    print(f"Quantiles of the surplus by FFT and, in brackets, from {years:,} simulated years.\n")
    print("| claims | priority | " + " | ".join(f"{100 * p:g}%" for p in LEVELS) + " |")
    print("|---|---|" + "---:|" * len(LEVELS))
    priorities = (0.5, 0.75, 0.9, 0.95, 0.99)
    for name in TRUTHS:
        law = true_law(name)
        treaties = [treaty_of(law, priority) for priority in priorities]
        samples = simulated_surpluses(law, treaties, years, rng)
        for priority, treaty, sample in zip(priorities, treaties, samples, strict=True):
            pairs = zip(surplus(law, treaty, LEVELS), np.quantile(sample, LEVELS), strict=True)
            cells = " | ".join(f"{exact:.1f} ({found:.1f})" for exact, found in pairs)
            print(f"| {name} | {treaty.retention:.2f} ({priority:.0%}) | {cells} |", flush=True)


def estimates(claims, treaty, rng, cores):
    """The Weibull-Lomax model's probability, and the best and the averaged 0.5% quantile."""
    zoo = fit_zoo(claims, RIVALS, priors="goffard", random_seed=rng, cores=cores, progressbar=False)
    chances = zoo.table["probability"]
    leading = chances[chances > 1e-3]
    quantiles = []
    for name in leading.index:
        fitted = zoo.member(name)
        law = fitted.blueprint.law({k: draws.mean() for k, draws in fitted.pooled().items()})
        quantiles.append(surplus(law, treaty, 0.005))
    return chances["weibull-lomax-continuous"], quantiles[0], np.average(quantiles, weights=leading)


def print_recovery(replicates, rng, cores):
    print(f"\nMedians (and quartiles) over {replicates} samples. The quantile is the 0.5% one.\n")
    print("| claims | sample | P(Weibull-Lomax) | true quantile | best model | averaged |")
    print("|---|---:|---:|---:|---:|---:|")
    for name in TRUTHS:
        law = true_law(name)
        treaty = treaty_of(law)
        truth = surplus(law, treaty, 0.005)
        for size in (500, 1000, 2000, 5000):
            rows = [estimates(law.draw(rng, size), treaty, rng, cores) for _ in range(replicates)]
            chance, *found = np.quantile(rows, [0.5, 0.25, 0.75], axis=0).T
            cells = " | ".join("{:.0f} ({:.0f} to {:.0f})".format(*one) for one in found)
            print(f"| {name} | {size:,} | {chance[0]:.2f} | {truth:.0f} | {cells} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--years", type=int, default=200_000)
    parser.add_argument("--replicates", type=int, default=20, help="the paper has 1,000")
    parser.add_argument("--cores", type=int, default=1)
    args = parser.parse_args()
    warnings.simplefilter("ignore", FitWarning)
    if args.years:
        print_by_priority(max(args.years, 2000), np.random.default_rng(1))
    if args.replicates:
        print_recovery(args.replicates, np.random.default_rng(2), args.cores)


if __name__ == "__main__":
    main()
