"""How far the default answer is from a truth that is known.

    portfolios  draw 1,000 claims from a whole portfolio, whose own quantiles are the truth
    others      the same on three further columns of amounts
    composites  claims from a model of the zoo, where the focus can only cost
    threshold   the four cases of Murphy, Tawn and Varty, beside their EQD method
    speed       the ladder's time, alone and beside the zoo's

Above its largest tenth of the claims, a focused zoo's law is its ladder's. So only the first
--zoos samples of each portfolio get a whole zoo, and on those the two must agree.
"""

import argparse
import time
import warnings

import numpy as np
import pandas as pd
from calibration.tables import print_table
from public_data import shared_path
from scipy import special, stats

import pymc_splice as ps
from pymc_splice.families.joins import JOINS
from pymc_splice.families.registry import family_named
from pymc_splice.families.spliced import SplicedLaw

LEVELS, CLAIMS = np.array([0.99, 0.995, 0.999]), 1000
# The draws and the seed of a default zoo's ladder.
EFFORT = {"draws": 500, "random_seed": 1}
PORTFOLIOS = dict.fromkeys(
    (
        *("french-motor", "australian-injury", "belgian-motor"),
        *("french-motor-by-year", "norwegian-motor", "australian-motor"),
    ),
    "loss",
)
OTHERS = {"danish-2492": "loss", "danish-by-cover": "building", "eva-2023": "Y"}
# The body, the tail and the threshold of a continuous composite.
COMPOSITES = [
    (("lognormal", 0.0, 0.8), ("pareto", 1.5), 2.0),
    (("weibull", 4.0, 1.0), ("pareto", 1.4), 1.0),
    (("lognormal", 0.0, 0.5), ("pareto", 2.5), 1.0),
    (("gamma", 2.0, 1.0), ("gpd", 0.3, 2.0), 4.0),
    (("weibull", 1.5, 1.0), ("lognormal", -0.5, 1.2), 1.5),
]
# The amounts below and above 1, the GPD's shape, and the errors that the paper gives for EQD.
THRESHOLD_CASES = [
    (200, 1000, 0.1, [0.563, 1.258, 2.447]),
    (80, 400, 0.1, [0.599, 1.488, 3.119]),
    (400, 2000, -0.05, [0.190, 0.323, 0.483]),
    (721, 279, 0.1, [0.677, 1.563, 3.043]),
]


def summary(fit, levels=LEVELS):
    """The posterior median and the ends of the 90% interval, in three rows."""
    return ps.value_at_risk(fit, levels).quantile([0.5, 0.05, 0.95], ["chain", "draw"]).to_numpy()


def plain_gpd(claims):
    """By maximum likelihood, above the 90% quantile."""
    cutoff = np.quantile(claims, 0.9)
    excess = claims[claims > cutoff] - cutoff
    xi, _, scale = stats.genpareto.fit(excess / excess.mean(), floc=0)
    share = len(excess) / len(claims)
    return cutoff + stats.genpareto.isf((1 - LEVELS) / share, xi, scale=scale * excess.mean())


def _grid_laws(u, median):
    """For each family on a grid: the log prior, log density, log survival and inverse."""
    t, log2, ratio = np.linspace(-3.4, 3.4, 31)[:, None], np.log(2), np.log1p(median / u)
    xi, z, k = 0.301 + 0.35 * t, 1 + 1.5 * t, np.exp(t - 0.7)
    scale = median * xi / np.expm1(xi * log2)
    beyond = special.log_ndtr(-z)
    sigma, hazard = ratio / (-special.ndtri_exp(beyond - log2) - z), log2 / np.expm1(k * ratio)

    def gpd(x):
        return -np.log(np.maximum(1 + xi * (x - u) / scale, 0)) / xi

    def weibull(x):
        return -hazard * np.expm1(k * np.log(x / u))

    def score(x):
        return z + np.log(x / u) / sigma

    prior = -(t**2) / 2
    yield (
        prior,
        lambda x: (1 + xi) * gpd(x) - np.log(scale),
        gpd,
        lambda h: u + scale * np.expm1(xi * h) / xi,
    )
    yield (
        prior,
        lambda x: -(score(x) ** 2) / 2 - np.log(x) - (np.log(sigma * np.sqrt(2 * np.pi)) + beyond),
        lambda x: special.log_ndtr(-score(x)) - beyond,
        lambda h: u * np.exp(sigma * (-special.ndtri_exp(beyond - h) - z)),
    )
    yield (
        prior,
        lambda x: weibull(x) + np.log(hazard * k / u) + (k - 1) * np.log(x / u),
        weibull,
        lambda h: u * np.exp(np.log1p(h / hazard) / k),
    )


@np.errstate(all="ignore")
def plain_ladder(claims):
    """The method that ours grew from, on grids and with none of our code.

    It has six cutoffs, three families of equal prior weight, a GPD shape of Normal(0.3, 0.35), and
    weights by the leave-one-out score above the highest cutoff alone.
    """
    rng, size = np.random.default_rng(0), len(claims)
    cutoffs = np.sort(claims)[
        size - 1 - (size * np.array([0.5, 0.3, 0.2, 0.1, 0.05, 0.025])).astype(int)
    ]
    top, scores, draws, weights = cutoffs[-1], [], [], []
    for u in cutoffs:
        above = claims[claims > u]
        count, is_top = len(above), above > top
        median = np.median(above - u) * np.exp(np.linspace(-1, 1, 21) * (9 / count**0.5 + 0.05))
        laws = list(_grid_laws(u, median))
        terms = np.nan_to_num([law[1](above[:, None, None]) for law in laws], neginf=-1e4)
        log_posterior = terms.sum(axis=1) + np.array([law[0] for law in laws])
        posterior = special.softmax(log_posterior)
        without = log_posterior - np.moveaxis(terms[:, is_top], 1, 0)
        left_out = special.logsumexp(log_posterior) - special.logsumexp(without, axis=(1, 2, 3))
        reach = (posterior * np.exp([law[2](top) for law in laws])).sum() * (count + 0.5) / size
        scores.append(
            (left_out + np.log((count - 0.5) / size)).sum()
            + (size - is_top.sum()) * np.log1p(-reach)
        )
        share = rng.beta(count + 0.5, size - count + 0.5, posterior.shape[1:])
        hazards = np.log(share / (1 - LEVELS)[:, None, None])
        draws.append(np.moveaxis([law[3](hazards) for law in laws], 1, -1).reshape(-1, 3))
        weights.append(posterior.ravel())
    weights = (special.softmax(scores)[:, None] * weights).ravel()
    draws = np.nan_to_num(np.concatenate(draws))
    return np.quantile(draws, 0.5, axis=0, weights=weights, method="inverted_cdf")


def rmse(errors):
    return np.sqrt(np.mean(np.square(errors), axis=0))


def listed(numbers, form=".3f"):
    return ", ".join(format(number, form) for number in numbers)


def portfolio_row(name, samples):
    """A sample is its log errors by method, and where its interval holds the truth."""
    errors = {method: np.array([s[method] for s in samples]) for method in samples[0]}
    held, miss = errors.pop("held"), abs(errors["default"][:, 1])
    return {
        "Portfolio": name,
        **{method: listed(rmse(own)) for method, own in errors.items()},
        "90% interval holds": listed(held.mean(axis=0), ".0%"),
        "99.5% off by 2x, 10x": f"{(miss > np.log(2)).sum()}, {(miss > np.log(10)).sum()}",
    }


def portfolios(args, files=PORTFOLIOS):
    rows, everything = [], []
    for name, column in files.items():
        population = pd.read_csv(shared_path(f"data/{name}.csv"))[column].to_numpy()
        population = population[population > 0]
        truth, samples = np.quantile(population, LEVELS), []
        for number in range(args.samples or 30):
            rng = np.random.default_rng(args.first_seed + number)
            claims = rng.choice(population, CLAIMS, replace=False)
            median, low, high = ours = summary(ps.fit_tail(claims, **EFFORT))
            if number < args.zoos:
                zoo = ps.fit_zoo(claims, random_seed=1, cores=args.cores, progressbar=False)
                np.testing.assert_allclose(summary(zoo), ours, rtol=1e-9)
                print(f"{name}: the zoo's quantiles are its ladder's.")
            found = {"plain GPD": plain_gpd(claims), "plain ladder": plain_ladder(claims)}
            errors = {
                method: np.log(q / truth) for method, q in (found | {"default": median}).items()
            }
            samples.append(errors | {"held": (low <= truth) & (truth <= high)})
        rows.append(portfolio_row(name, samples))
        everything += samples
    title = "Root mean squared log error at 99, 99.5 and 99.9%"
    print_table(title, [*rows, portfolio_row("all", everything)])


def others(args):
    portfolios(args, OTHERS)


def composites(args):
    """Without --full the zoo holds only models of the true body, which favours its own tail."""
    rows, both = [], []
    for (body, *of_body), (tail, *of_tail), threshold in COMPOSITES:
        sides = family_named(body)(*of_body), family_named(tail)(*of_tail, start=threshold)
        law = SplicedLaw(*sides, threshold, JOINS["continuous"])
        models, errors = "*" if args.full else f"{body}-*-*", []
        for number in range(args.samples or 30):
            claims = law.draw(np.random.default_rng(args.first_seed + number), CLAIMS)
            zoo = ps.fit_zoo(
                claims, models, focus="tail", cores=args.cores, progressbar=False, **EFFORT
            )
            medians = [summary(fit)[0] for fit in (zoo.weighted_by("evidence"), zoo)]
            errors.append(np.log(medians / law.quantile(LEVELS)))
        rows.append(composite_row(f"{body}-{tail}, {1 - law.weight:.0%} in the tail", errors))
        both += errors
    title = "Root mean squared log error at 99, 99.5 and 99.9%, where a model is true"
    print_table(title, [*rows, composite_row("all", both)])


def composite_row(name, errors):
    plain, focused = rmse(errors)
    figures = {"by evidence": listed(plain), "focused": listed(focused)}
    return {"Truth": name, **figures, "ratio": listed(focused / plain, ".2f")}


def threshold_sample(case, rng):
    below, above, xi, _ = THRESHOLD_CASES[case]
    law = stats.genpareto(xi, scale=0.5)
    if case < 3:
        return np.append(rng.uniform(0.5, 1, below), 1 + law.rvs(above, random_state=rng))
    amounts = law.rvs(10_000, random_state=rng)
    amounts = amounts[amounts > rng.beta(1, 2, len(amounts))]
    return np.append(amounts[amounts < 1][:below], amounts[amounts > 1][:above])


def threshold(args):
    rows, ratios = [], []
    for case, (below, above, xi, theirs) in enumerate(THRESHOLD_CASES):
        chances = np.array([1, 0.1, 0.01]) / (below + above)
        truth = 1 + 0.5 / xi * ((1.2 * chances) ** -xi - 1)
        if case == 3:
            truth = 1 + 6 * ((chances / 0.2793382) ** -xi - 1)
        seeds = range(args.first_seed, args.first_seed + (args.samples or 100))
        samples = (threshold_sample(case, np.random.default_rng(seed)) for seed in seeds)
        ours = rmse([summary(ps.fit_tail(x, **EFFORT), 1 - chances)[0] - truth for x in samples])
        ratios.append(ours / theirs)
        figures = {"EQD": listed(theirs), "ours": listed(ours), "ratio": listed(ratios[-1], ".2f")}
        rows.append({"Case": case + 1, **figures})
    print_table("Root mean squared error of the amounts exceeded once in n, 10n and 100n", rows)
    print(f"\nGeometric mean of the twelve ratios: {stats.gmean(ratios, axis=None):.3f}")


def speed(args):
    def seconds(fit, *given, repeats=3, **options):
        times = []
        for _ in range(repeats):
            start = time.perf_counter()
            fit(*given, random_seed=1, **options)
            times.append(time.perf_counter() - start)
        return min(times)

    claims = stats.burr12(2, 0.8).rvs(1_000_000, random_state=1)
    few = claims[:CLAIMS]
    times = {
        "fit_tail, 1,000 claims": seconds(ps.fit_tail, few),
        "fit_tail, 1,000,000 claims": seconds(ps.fit_tail, claims),
        "a zoo's ladder, 1,000 claims": (ladder := seconds(ps.fit_tail, few, draws=500)),
        "the zoo without it": (
            zoo := seconds(
                ps.fit_zoo, few, repeats=2, focus=None, cores=args.cores, progressbar=False
            )
        ),
    }
    print_table("Times", [{"Call": call, "Seconds": f"{t:.2f}"} for call, t in times.items()])
    print(f"\nThe ladder adds {ladder / zoo:.1%} to the zoo's time.")


if __name__ == "__main__":
    studies = {
        study.__name__: study for study in (portfolios, others, composites, threshold, speed)
    }
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("study", choices=studies)
    parser.add_argument("--samples", type=int, help="of each portfolio or case (30; threshold 100)")
    parser.add_argument("--first-seed", type=int, default=900)
    parser.add_argument("--zoos", type=int, default=0, help="samples of each that get a whole zoo")
    parser.add_argument("--full", action="store_true", help="a whole zoo for every sample")
    parser.add_argument("--cores", type=int)
    args = parser.parse_args()
    args.zoos = np.inf if args.full else args.zoos
    with warnings.catch_warnings(action="ignore", category=ps.FitWarning):
        studies[args.study](args)
