"""Hold the zoo's evidences of the Danish claims against the reference values.

    python benchmarks/evidence.py [SEED ...]

It needs the reference values (see docs/validation.md). Where we exceed them, the mass lies in the
last gap between claims, and a quadrature that uses nothing of this package says which is right.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from public_data import shared_path
from scipy import optimize, stats
from scipy.special import betaln, logsumexp

import pymc_splice as ps

BODIES = {
    "burr": (3, lambda a, b, s: stats.burr12(b, a, scale=s)),
    "inverse_weibull": (2, lambda k, b: stats.invweibull(k, scale=b)),
}
# Each tail's log density, up to a constant.
TAILS = {
    "gamma": lambda y, r, m: (r - 1) * np.log(y) - y / m,
    "inverse_gaussian": lambda y, mu, shape: -1.5 * np.log(y) - shape * (y / mu**2 + 1 / y) / 2,
}


def body_integral(x: np.ndarray, body: str, join: str, thresholds: np.ndarray) -> np.ndarray:
    """For each threshold above these claims, by importance sampling."""
    size, law = BODIES[body]

    def log_joint(z: np.ndarray) -> float:
        return law(*np.exp(z)).logpdf(x).sum() + np.sum(z - np.exp(z))

    starts = np.random.default_rng(0).normal(0, 1.5, (12, size))
    climbs = [optimize.minimize(lambda z: -log_joint(z), start) for start in starts]
    mode = min(climbs, key=lambda climb: np.nan_to_num(climb.fun, nan=np.inf))
    # SciPy's estimate of the curvature is rough, so the samples themselves give the spread.
    spread = 0.01 * np.eye(size)
    for _ in range(3):
        proposal = stats.multivariate_t(mode.x, spread, df=6, seed=1)
        z = proposal.rvs(4000)
        weights = np.array([log_joint(point) for point in z]) - proposal.logpdf(z)
        spread = np.cov(z.T, aweights=np.exp(weights - weights.max()))
    laws = law(*np.exp(z).T)
    if join == "simple":
        rest = laws.logsf(thresholds[:, None])
    else:
        rest = betaln(len(x) + 1, 2) - len(x) * laws.logcdf(thresholds[:, None])
    return logsumexp(weights + rest, axis=1) - np.log(len(z))


def tail_integral(largest: float, tail: str, threshold: float) -> float:
    """The one claim's density given the threshold, summed over a grid of both parameters."""
    step = 0.25
    grid, beyond = np.arange(-16, 3.5, step), np.arange(-32, 30, 0.5)
    first, second = np.exp(grid)[:, None, None], np.exp(grid)[:, None]
    log_density = TAILS[tail]
    log_mass = logsumexp(log_density(threshold + np.exp(beyond), first, second) + beyond, axis=2)
    terms = log_density(largest, first, second)[..., 0] - log_mass - np.log(0.5)
    log_prior = grid - np.exp(grid) + np.log(step)
    return logsumexp(terms + log_prior[:, None] + log_prior)


def last_gap_evidence(x: np.ndarray, name: str) -> float:
    """The part of the evidence that has the threshold between the two largest claims."""
    body, tail, join = name.split("-")
    edges = np.linspace(-12, np.log(x[-1] - x[-2]), 61)
    log_gap = (edges[1:] + edges[:-1]) / 2
    thresholds = x[-1] - np.exp(log_gap)
    terms = body_integral(x[:-1], body, join, thresholds) + log_gap
    terms += [tail_integral(x[-1], tail, threshold) for threshold in thresholds]
    return logsumexp(terms) + np.log((edges[1] - edges[0]) / np.ptp(x))


def main() -> None:
    warnings.simplefilter("ignore")
    x = np.sort(pd.read_csv(shared_path("data/danish-2492.csv"))["loss"])
    reference = pd.read_csv(shared_path("reference/danish-evidence.csv"), index_col="model")
    is_leading = reference["log_evidence"] > reference["log_evidence"].max() - 50
    print("| seed | largest error within 50 of the best | settled rows within 0.5 | ", end="")
    print("misses with no warning | errors within two standard errors |\n|---|---|---|---|---|")
    for seed in map(int, sys.argv[1:] or [1]):
        table = ps.fit_zoo(x, priors="goffard", random_seed=seed, progressbar=False).table
        table = table.loc[reference.index]
        error = table["log_evidence"] - reference["log_evidence"]
        is_miss = error.abs() > np.where(is_leading, 0.15, 0.5)
        # The reference is the mean of two runs, so its own error is about half their spread.
        both = np.hypot(table["log_evidence_se"], reference["spread"] / 2)
        print(
            f"| {seed} | {error[is_leading].abs().max():.3f} of {is_leading.sum()} models "
            f"| {(error[reference['settled']].abs() < 0.5).mean():.1%} "
            f"| {(is_miss & (table['warning'] == '')).sum()} "
            f"| {(error.abs() < 2 * both).mean():.1%} |"
        )
    print("\n| model | reference | ours | last gap alone, by quadrature |\n|---|---|---|---|")
    for name in error.index[error > 0.25]:
        body, tail, _ = name.split("-")
        check = f"{last_gap_evidence(x, name):.2f}" if body in BODIES and tail in TAILS else ""
        figures = (f"{source['log_evidence'][name]:.2f}" for source in (reference, table))
        print(f"| {name} | {' | '.join(figures)} | {check} |")


if __name__ == "__main__":
    main()
