"""Repeat the studies of Goffard and Laub, by ABC and by the exact likelihood.

    python benchmarks/aggregate_studies.py toy stop-loss dependent [--periods 50] [--seeds 1 2 3]
    python benchmarks/aggregate_studies.py injury claims

With no study, all are run. The last two need the claims that benchmarks/public_data.py gets.
"""

import argparse
import time
import warnings

import numpy as np
import pandas as pd
import pymc as pm
from public_data import shared_path
from scipy.special import logsumexp, softmax

import pymc_splice as ps

NEGATIVE_BINOMIAL = {"frequency_alpha": (0, 10), "frequency_p": (0.001, 1)}
STOP_LOSS = {
    "weibull": {**NEGATIVE_BINOMIAL, "severity_shape": (0.1, 10), "severity_scale": (0, 20)},
    "gamma": {**NEGATIVE_BINOMIAL, "severity_shape": (0, 10), "severity_scale": (0, 20)},
}
STOP_LOSS["gamma"]["frequency_alpha"] = (0, 20)
INJURY = {
    "gamma": {"severity_shape": (0, 100), "severity_scale": (0, 1.5e5)},
    "lognormal": {"severity_mu": (5, 10), "severity_sigma": (0, 3)},
    "weibull": {"severity_shape": (0.001, 1), "severity_scale": (0, 4e4)},
}


def fit(args, method, totals, frequency, severity, bounds, **options):
    priors = {name: pm.Uniform.dist(*ends) for name, ends in bounds.items()}
    model = ps.aggregate(totals, frequency, severity, priors=priors, method=method, **options)
    budget = {"max_simulations": args.simulations, "distance": args.distance}
    budget = budget if method == "abc" else {}
    began = time.process_time()
    result = ps.sample(model, args.draws, chains=2, random_seed=1, **budget)
    stats, cost = result.sample_stats, f"{time.process_time() - began:.0f} s"
    if method == "abc":
        spent, tolerance = int(stats["simulations"].sum()), float(stats["tolerance"][-1])
        cost += f", {spent:,} simulations, tolerance {tolerance:.3g}"
    stats.attrs["cost"] = cost
    return result


def row(cells, result):
    notes = result.sample_stats.attrs
    print("| " + " | ".join([*cells, notes.get("cost", ""), notes["warning"]]) + " |", flush=True)


def show(label, result, names, probability=None):
    cells = [label]
    for name in names:
        median, low, high = np.quantile(result.posterior[name], [0.5, 0.025, 0.975])
        cells.append(f"{name.partition('_')[2]} {median:.3g} ({low:.3g} to {high:.3g})")
    cells += [] if probability is None else [f"probability {probability:.2f}"]
    row(cells, result)


def show_compared(label, fits, bounds):
    for name, probability in ps.compare(fits)["probability"].items():
        show(f"{label}, {name}", fits[name], bounds[name], probability)


def variants(args, counts):
    chosen = {"totals": None, "counts": counts}
    return [(name, chosen[name]) for name in args.data]


def toy(args):
    """Geometric(0.8) counts and exponential claims of mean 5, against the closed form."""
    rng = np.random.default_rng(args.seed)
    x = rng.gamma(rng.geometric(0.2, 100) - 1, 5)
    p, scale = np.linspace(0.5, 0.99, 700)[:, None], np.linspace(0.5, 20, 900)
    log_like = 100 * np.log1p(-p) + np.sum(x > 0) * np.log(p / scale) - (1 - p) / scale * x.sum()
    print(f"Log evidence: {logsumexp(log_like) + np.log(0.49 / 699 * 19.5 / 899 / 100):.3f}")
    bounds, weights = {"frequency_p": (0, 1), "severity_scale": (0, 100)}, softmax(log_like)
    for method in args.methods:
        result = fit(args, method, x, "geometric", "exponential", bounds)
        cells = [method, f"log evidence {ps.log_evidence(result).value:.3f}"]
        for name, grid in zip(bounds, (p, scale), strict=True):
            mean, draws = np.sum(weights * grid), result.posterior[name].to_numpy()
            sd = np.sqrt(np.sum(weights * (grid - mean) ** 2))
            cells.append(
                f"mean off by {(draws.mean() - mean) / sd:.2f} sd, sd x {draws.std() / sd:.2f}"
            )
        row(cells, result)


def stop_loss(args):
    """Negative binomial(4, 2/3) counts and Weibull(1/3, 1) claims, in excess of 1."""
    rng = np.random.default_rng(args.seed)
    n = rng.negative_binomial(4, 2 / 3, args.periods)
    x = np.maximum([rng.weibull(1 / 3, count).sum() - 1 for count in n], 0)
    for method in args.methods:
        for label, counts in variants(args, n):
            options = {"counts": counts, "summary": "stop_loss", "retention": 1.0}
            # Given the counts, the paper compares severities alone: one frequency prior for both.
            shared = {} if counts is None else NEGATIVE_BINOMIAL
            fits = {
                name: fit(args, method, x, "negative_binomial", name, bounds | shared, **options)
                for name, bounds in STOP_LOSS.items()
            }
            show_compared(f"{method}, {label}", fits, STOP_LOSS)


def dependent(args):
    """Poisson(4) counts, and exponential claims of mean 2 exp(0.2 count)."""
    rng = np.random.default_rng(args.seed)
    n = rng.poisson(4, args.periods)
    x = rng.gamma(n, 2 * np.exp(0.2 * n))
    bounds = {"frequency_mean": (0, 10), "severity_scale": (0, 20), "severity_delta": (-1, 1)}
    print(f"Periods without claims: {np.sum(n == 0)}, of {len(n) * np.exp(-4):.1f} expected")
    for method in args.methods:
        for label, counts in variants(args, n):
            result = fit(args, method, x, "poisson", "dependent_exponential", bounds, counts=counts)
            show(f"{method}, {label}", result, bounds)


def injury_claims(args):
    return pd.read_csv(args.injury or shared_path("data/australian-injury.csv"))


def injury(args):
    """Australian injury claims, summed by month, under the priors of the paper's Table 7."""
    months = injury_claims(args).groupby("month")["loss"].agg(["sum", "size"])
    frequency = {"frequency_alpha": (0, 20), "frequency_p": (0, 1)}
    bounds = {name: frequency | own for name, own in INJURY.items()}
    for method in args.methods:
        for label, counts in variants(args, months["size"]):
            fits = {
                name: fit(
                    args, method, months["sum"], "negative_binomial", name, own, counts=counts
                )
                for name, own in bounds.items()
            }
            show_compared(f"{method}, {label}", fits, bounds)


def claims(args):
    """The same claims one by one, under the default priors."""
    losses = injury_claims(args)["loss"]
    zoo = ps.fit_zoo(losses, models=list(INJURY), random_seed=1, cores=1, progressbar=False)
    for name, entry in zoo.table.iterrows():
        names = [variable.replace("severity", "body") for variable in INJURY[name]]
        label = f"single claims, {name}, log evidence {entry['log_evidence']:.0f}"
        show(label, zoo[name], names, entry["probability"])


def main():
    studies = {"toy": toy, "stop-loss": stop_loss, "dependent": dependent, "injury": injury}
    studies["claims"] = claims
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", help=f"of {', '.join(studies)} (default: all)")
    parser.add_argument("--methods", nargs="+", choices=["abc", "exact"], default=["abc", "exact"])
    data = ["totals", "counts"]
    parser.add_argument("--data", nargs="+", choices=data, default=data, help="what is observed")
    parser.add_argument("--injury", metavar="CSV", help="in place of the public file")
    parser.add_argument("--periods", type=int, default=250, help="the paper has 50 and 250")
    parser.add_argument("--seeds", nargs="+", type=int, default=[1], help="of the simulated data")
    parser.add_argument("--draws", type=int, default=1000)
    parser.add_argument("--simulations", type=int)
    parser.add_argument("--distance", default="wasserstein")
    args = parser.parse_args()
    if unknown := set(args.studies) - set(studies):
        parser.error(f"there is no study {', '.join(unknown)}")
    warnings.simplefilter("ignore", ps.FitWarning)
    for name in args.studies or studies:
        print(f"\n{studies[name].__doc__} Medians, with 95% intervals.\n")
        for args.seed in args.seeds:  # noqa: B020
            studies[name](args)


if __name__ == "__main__":
    main()
