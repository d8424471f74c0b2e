"""Speed and accuracy of the hierarchical GPD. Prints Markdown tables.

python benchmarks/hierarchical.py [speed] [accuracy] [evidence] [--seeds N] [--catastrophes CSV]
"""

import argparse
import time
import warnings
from collections import defaultdict
from itertools import product
from pathlib import Path

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
from public_data import shared_path
from scipy import stats

import pymc_splice as ps
from pymc_splice.models.groups.blueprint import HierarchicalBlueprint
from pymc_splice.models.groups.exceedances import sort_into_types

THRESHOLD, YEARS, PERIOD = 2.5, 15, 100
# The paper's data are not public. These are the expected counts and GPD scales that its posterior
# medians imply (Table 10), rounded; the two clusters of xi are ours. Three times these counts
# is about the 393 claims that it has before the threshold.
COUNTS = np.array([61, 12, 15, 11, 20, 13])
SCALES = np.array([4.1, 3.6, 5.1, 3.7, 2.1, 4.1])
XI = np.array([0.2, 0.2, 0.2, 1.2, 1.2, 1.2])


def simulate(counts, scales, xi, seed):
    """Arguments for `hierarchical_gpd`."""
    rng = np.random.default_rng(seed)
    group = np.repeat(np.arange(len(xi)), rng.poisson(counts))
    amount = THRESHOLD + stats.genpareto.rvs(xi[group], scale=scales[group], random_state=rng)
    return amount, group, THRESHOLD, dict.fromkeys(range(len(xi)), YEARS)


def catastrophes(path):
    events = pd.read_csv(path or shared_path("data/australian-catastrophes.csv"))
    return events["loss"], events["peril"], 50, 48


def show(title, rows):
    print(f"\n### {title}\n\n| {' | '.join(rows[0])} |\n|{'---|' * len(rows[0])}")
    for row in rows:
        print(f"| {' | '.join(map(str, row.values()))} |", flush=True)


def timed(name, run):
    wall, cpu = time.perf_counter(), time.process_time()
    fit = run()
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    names = ["mu", "psi", "xi"]
    r_hat, ess = az.rhat(fit, var_names=names), az.ess(fit, var_names=names)
    least = min(float(ess[name].min()) for name in names)
    has_evidence = "log_marginal_likelihood" in fit.sample_stats
    return {
        "run": name,
        "seconds": f"{wall:.1f}",
        "CPU seconds": f"{cpu:.1f}",
        "largest R-hat": f"{max(float(r_hat[name].max()) for name in names):.3f}",
        "smallest ESS": f"{least:.0f}",
        "ESS a second": f"{least / wall:.2f}",
        "evidence's error": f"{ps.log_evidence(fit).se:.2f}" if has_evidence else "",
    }


def speed(args):
    """Default settings on one core, after Numba's compilation."""
    perils = ps.hierarchical_gpd(*catastrophes(args.catastrophes))
    rng = np.random.default_rng(0)
    fifty = rng.uniform(3, 40, 50), rng.lognormal(1, 0.5, 50), np.resize([0.2, 0.9], 50)
    many = ps.hierarchical_gpd(*simulate(*fifty, seed=1))
    ps.sample(perils, draws=20, tune=0, sweeps=1, particles=160)
    runs = {
        "9 perils": lambda: ps.sample(perils, random_seed=1),
        "9 perils, no evidence": lambda: ps.sample(perils, random_seed=1, particles=0),
        "50 types": lambda: ps.sample(many, random_seed=1),
    }
    if args.stock:
        runs["9 perils, PyMC's own steps, 2 x 200 draws"] = lambda: pm.sample(
            200, tune=200, chains=2, cores=1, model=perils, random_seed=1, progressbar=False
        )
    show("Speed", [timed(name, run) for name, run in runs.items()])


def alone(amount, group):
    """Each type's return level by SciPy's maximum likelihood."""
    levels = np.full(len(XI), np.nan)
    for at in np.flatnonzero(np.bincount(group) >= 3):
        own = amount[group == at] - THRESHOLD
        shape, _, scale = stats.genpareto.fit(own, floc=0)
        levels[at] = stats.genpareto.isf(YEARS / (PERIOD * len(own)), shape, THRESHOLD, scale)
    return levels


def clusters_found(fit):
    """How well one fit finds the two clusters of xi."""
    truth, alike = ((0, 1, 2), (3, 4, 5)), np.equal.outer(XI, XI)
    table, together = ps.cluster_partitions(fit, "xi"), ps.co_clustering(fit, "xi").to_numpy()
    return {
        "truth is the likeliest partition": table["partition"][0] == truth,
        "truth is the likeliest split": table.query("clusters > 1")["partition"].iloc[0] == truth,
        "P(together), alike": together[np.triu(alike, 1)].mean(),
        "P(together), unlike": together[~alike].mean(),
    }


def accuracy(args):
    """Errors of the 100-year level, and the clusters found, on simulated claims."""
    effort = {"draws": 260, "chains": 2, "tune": 260, "sweeps": 4, "particles": 0}
    models = [("none", 0.5), *product(("exchangeable", "mixture"), (0.5, 0.25))]
    level_rows, cluster_rows = [], []
    for multiple in args.multiples:
        counts = COUNTS * multiple
        truth = stats.genpareto.isf(YEARS / (PERIOD * counts), XI, THRESHOLD, SCALES)
        levels, found = defaultdict(list), defaultdict(list)
        for seed in range(args.seeds):
            claims = simulate(counts, SCALES, XI, seed)
            levels["maximum likelihood", ""].append(alone(*claims[:2]))
            for pooling, quantile in models:
                # What ps.sample runs, without building a PyMC model for each of many fits.
                model = HierarchicalBlueprint.of(sort_into_types(*claims), pooling, None, quantile)
                fit = model.sample(rng=np.random.default_rng(seed), **effort)
                level = ps.group_return_level(fit, PERIOD).median(("chain", "draw"))
                levels[pooling, quantile].append(level.values)
                if pooling == "mixture":
                    found[quantile].append(clusters_found(fit))
        squares = {key: np.nanmean(np.log(own / truth) ** 2, axis=1) for key, own in levels.items()}
        for (name, quantile), own in squares.items():
            gain = own - squares["maximum likelihood", ""]
            level_rows.append(
                {
                    "claims": counts.sum(),
                    "fit": name,
                    "Delta's quantile": quantile,
                    "RMS error of the log level": f"{np.sqrt(own.mean()):.2f}",
                    "mean square, less ML's": f"{gain.mean():.2f} ± {stats.sem(gain):.2f}",
                }
            )
        for quantile, rows in found.items():
            shares = pd.DataFrame(rows).mean().round(2).to_dict()
            cluster_rows.append({"claims": counts.sum(), "Delta's quantile": quantile, **shares})
    show(f"{PERIOD}-year return levels over {args.seeds} data sets", level_rows)
    show("Clusters of xi", cluster_rows)


def evidence(args):
    """Whether the stated standard error matches the scatter over seeds."""
    rows = []
    for pooling in args.poolings:
        model = ps.hierarchical_gpd(*catastrophes(args.catastrophes), pooling)
        fits = (
            ps.sample(model, draws=250, tune=260, sweeps=4, random_seed=seed)
            for seed in range(args.seeds)
        )
        values, errors = np.transpose([(e.value, e.se) for e in map(ps.log_evidence, fits)])
        rows.append(
            {
                "pooling": pooling,
                "mean log evidence": f"{values.mean():.2f}",
                "scatter over seeds": f"{values.std(ddof=1):.3f}",
                "stated error (RMS)": f"{np.sqrt(np.mean(errors**2)):.3f}",
            }
        )
    show(f"Evidences of the perils over {args.seeds} seeds", rows)


if __name__ == "__main__":
    studies = {"speed": speed, "accuracy": accuracy, "evidence": evidence}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=list(studies), metavar="STUDY")
    parser.add_argument("--seeds", type=int, default=30)
    parser.add_argument("--multiples", type=int, nargs="+", default=[1, 3], help="of the counts")
    parser.add_argument(
        "--poolings", nargs="+", default=["none", "complete", "exchangeable", "mixture"]
    )
    parser.add_argument("--stock", action="store_true", help="time PyMC's own samplers too")
    parser.add_argument("--catastrophes", type=Path)
    arguments = parser.parse_args()
    # The repeated fits are short on purpose, and the speed table shows its own diagnostics.
    warnings.simplefilter("ignore", ps.FitWarning)
    for study in arguments.studies:
        studies[study](arguments)
