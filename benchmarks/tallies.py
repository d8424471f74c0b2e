"""Time the fit of a tally of ten million claims against as many single claims as it has rows."""

import time
import warnings

import numpy as np

import pymc_splice as ps

MODELS = ["lognormal", "lognormal-pareto-continuous", "gamma-lomax-simple", "burr-gpd-continuous"]


def seconds(losses: ps.Losses) -> float:
    """The processor time of a second fit, which compiles nothing."""
    for _ in range(2):
        start = time.process_time()
        ps.fit_zoo(losses, MODELS, cores=1, random_seed=1, progressbar=False)
    return time.process_time() - start


def main() -> None:
    warnings.simplefilter("ignore", ps.FitWarning)
    claims = np.maximum(np.random.default_rng(1).lognormal(8, 1.1, 10_000_000).round(-2), 100)
    amount, count = np.unique(claims, return_counts=True)
    tally = seconds(ps.Losses(amount, count=count, resolution=100))
    single = seconds(ps.Losses(claims[: len(amount)], resolution=100))
    print(f"{count.sum():,} claims in {len(amount):,} rows: {tally:.2f} s")
    print(f"{len(amount):,} single claims: {single:.2f} s, a ratio of {tally / single:.1f}")


if __name__ == "__main__":
    main()
