"""Rerun the studies of Goffard's paper on composite models.

    python benchmarks/composite_paper.py [simulations] [danish] [--repeats N] [--seed N]

`danish` needs the 2,492 Danish claims, which benchmarks/public_data.py gets.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from calibration import laws, recording
from calibration.composites import fit_models
from calibration.ranks import stream
from calibration.tables import print_table
from public_data import shared_path
from scipy import integrate

import pymc_splice as ps
from pymc_splice.priors.prior import GammaPrior

SIZES = (500, 1000, 2000, 5000)
# Each true model's parameters and threshold.
TRUTHS = {
    "weibull-lomax-continuous": ((0.5, 1.0, 2.5, 1.5), 1.5),
    "exponential-burr-continuous": ((0.5, 1.8, 2.0, 3.0), 2.5),
}
TAILS = ("lomax", "loglogistic", "inverse_weibull")
RIVALS = [f"{body}-{tail}-continuous" for body in ("weibull", "inverse_weibull") for tail in TAILS]
PRIORS = {name: GammaPrior(1.0, 1.0) for model in RIVALS for name in laws.variables(model)}
PRIORS["threshold"] = GammaPrior(1.0, 1.0)
CLAIMS_A_YEAR, LOADING, LEVEL, YEARS = 250, 0.05, 0.005, 100_000
JOINS = ("discontinuous", "simple", "continuous")
FIXED_THRESHOLD = 2.78


def true_surplus(law, treaty, rng):
    """The low quantile of the insurer's yearly result, by simulation."""
    top = treaty.retention + treaty.limit
    kept = [(0, law.threshold), (law.threshold, treaty.retention), (top, np.inf)]
    income = (1 + LOADING) * CLAIMS_A_YEAR * sum(integrate.quad(law.sf, *ends)[0] for ends in kept)
    totals = []
    for counts in np.split(rng.poisson(CLAIMS_A_YEAR, YEARS), 50):
        claims = recording.draw(law, counts.sum(), rng)
        net = claims - np.clip(claims - treaty.retention, 0, treaty.limit)
        totals.append(np.add.reduceat(net, counts.cumsum() - counts))
    return np.quantile(income - np.concatenate(totals), LEVEL)


def fitted_surplus(fitted, treaty):
    """The same at the posterior mean, where the paper evaluates its fits."""
    law = fitted.blueprint.law({name: draws.mean() for name, draws in fitted.values.items()})
    year = ps.aggregate_loss(law, claims_per_year=CLAIMS_A_YEAR, treaty=treaty)
    return year.surplus_quantile(LEVEL, loading=LOADING).item()


def one_run(law, size, treaty, rng):
    zoo = fit_models(recording.draw(law, size, rng), RIVALS, rng, priors=PRIORS, draws=250)
    chances = zoo.table["probability"]
    leading = chances[chances > 0.01]
    surplus = [fitted_surplus(zoo.member(name), treaty) for name in leading.index]
    low, high = np.quantile(ps.value_at_risk(zoo, 0.99), [0.05, 0.95])
    return {
        **chances,
        "best": surplus[0],
        "averaged": np.average(surplus, weights=leading),
        "covered": low < law.ppf(0.99) < high,
    }


def quartiles(values):
    return "{1:.0f} ({0:.0f} to {2:.0f})".format(*np.quantile(values, [0.25, 0.5, 0.75]))


def simulations(args):
    for model, (parameters, threshold) in TRUTHS.items():
        values = dict(zip(laws.variables(model), parameters, strict=True))
        law, rng = (
            laws.model_law(model, values | {"threshold": threshold}),
            stream(model, args.seed),
        )
        treaty = ps.Treaty(*law.ppf(np.array([0.9, 0.99])).tolist())
        truth, rows = true_surplus(law, treaty, rng), []
        for size in SIZES:
            runs = pd.DataFrame(one_run(law, size, treaty, own) for own in rng.spawn(args.repeats))
            rows.append(
                {
                    "Claims": f"{size:,}",
                    **{
                        f"Weibull, `{t}`": f"{runs[f'weibull-{t}-continuous'].mean():.2f}"
                        for t in TAILS
                    },
                    "Inverse Weibull bodies": f"{runs[RIVALS[3:]].sum(axis=1).mean():.2f}",
                    "Surplus, best": quartiles(runs["best"]),
                    "Surplus, averaged": quartiles(runs["averaged"]),
                    "99% quantile covered": f"{runs['covered'].mean():.0%}",
                }
            )
        print_table(f"`{model}`: {args.repeats} runs a row, true surplus {truth:.0f}", rows)


def by_join(zoo, join):
    return zoo.table[zoo.table.index.str.endswith(f"-{join}")]


def leaders(zoo, join, count=4):
    table = by_join(zoo, join)
    share = np.exp(table["log_evidence"] - np.logaddexp.reduce(table["log_evidence"]))
    return ", ".join(f"{n.removesuffix(f'-{join}')} {p:.2f}" for n, p in share.head(count).items())


def danish(args):
    claims = pd.read_csv(args.danish or shared_path("data/danish-2492.csv"))["loss"]
    options = {"priors": "goffard", "random_seed": args.seed, "cores": 1, "progressbar": False}
    extreme = [f"*-{tail}-{join}" for tail in ("pareto", "gpd") for join in JOINS]
    free = ps.fit_zoo(claims, **options)
    fixed = ps.fit_zoo(claims, extreme, threshold=FIXED_THRESHOLD, **options)
    means = pd.Series(
        {n: f.values.get("threshold", np.array(np.nan)).mean() for n, f in free.members.items()}
    )
    rows = [
        {
            "Join": join,
            "Leading models, within the join": leaders(free, join),
            "Median log evidence": f"{by_join(free, join)['log_evidence'].median():.0f}",
            "Thresholds near 0.82": means[by_join(free, join).index].between(0.815, 0.83).sum(),
            "From 0.9 to 1": means[by_join(free, join).index].between(0.9, 1).sum(),
        }
        for join in JOINS
    ]
    print_table("Free threshold, 120 models a join", rows)
    single = next(name for name in free if "-" not in name)
    print(f"\nThe best single law is {single}. Posterior means of the threshold:")
    for name in ("exponential-pareto-continuous", "weibull-loglogistic-continuous"):
        print(f"{name} {means[name]:.2f}")
    rows = []
    for join in JOINS:
        names, row = list(by_join(fixed, join).index), {"Join": join}
        row["Leading models, fixed"] = leaders(fixed, join, 2)
        for label, zoo in (("free", free), ("fixed", fixed)):
            row[f"Log evidence, {label}"] = f"{zoo.table['log_evidence'][names].median():.0f}"
            row[f"Distance, {label}"] = f"{ps.quantile_distance(zoo, models=names).median():.2f}"
        rows.append(row)
    print_table(f"Threshold fixed at {FIXED_THRESHOLD}: medians of the Pareto and GPD tails", rows)


def main():
    studies = {"simulations": simulations, "danish": danish}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("studies", nargs="*", help="simulations, danish or, by default, both")
    parser.add_argument("--repeats", type=int, default=30, help="runs a sample size")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--danish", type=Path, metavar="CSV")
    args = parser.parse_args()
    if unknown := set(args.studies) - set(studies):
        parser.error(f"there is no study {', '.join(unknown)}.")
    warnings.simplefilter("ignore")
    for name in args.studies or studies:
        studies[name](args)


if __name__ == "__main__":
    main()
