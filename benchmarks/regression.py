"""Measure the regression: its coverage, held-out loss and speed, and its agreement with NUTS.

python benchmarks/regression.py coverage [--runs 100] [--claims 5000]
python benchmarks/regression.py holdout [--folds 3] [--files belgian-motor]  (scikit-learn)
python benchmarks/regression.py eva
python benchmarks/regression.py speed [--claims 1000000]  (without --claims, predicts too)
python benchmarks/regression.py nuts [--claims 2000]
"""

import argparse
import resource
import time
import warnings

import arviz as az
import numpy as np
import pandas as pd
from public_data import shared_path
from scipy import stats

import pymc_splice as ps

LEVELS = np.array([0.95, 0.99])
# Each file's smooth terms. Its other features enter as they are.
SMOOTH = {
    "australian-injury-features": ["accident_month", "settlement_month", "operational_time"],
    "belgian-motor": ["age", "bonus_malus", "power", "car_age"],
    "norwegian-motor": [],
    "australian-motor": ["car_value"],
}
EVA = "Y ~ s(V1) + s(V2) + s(V3) + s(V4) + Season + s(WindDirection) + s(WindSpeed) + s(Atmosphere)"
QUICK = {"draws": 60, "chains": 2, "progressbar": False}


def true_quantile(rows, level):
    """A lognormal body, then a generalised Pareto tail for the top fifth of the claims.

    `both` scales every claim, `small` moves only the body, and `large` only the tail's scale.
    """
    body = stats.lognorm(0.9, scale=500 * np.exp(0.3 * rows["small"]))
    tail = stats.genpareto(0.3, 1000, 800 * np.exp(0.25 * rows["large"]))
    below = body.ppf(np.minimum(level / 0.8, 1) * body.cdf(1000))
    above = tail.ppf(np.maximum(level - 0.8, 0) / 0.2)
    return np.exp(0.4 * np.asarray(rows["both"])) * np.where(level < 0.8, below, above)


def simulate(claims, useless, rng):
    names = ["both", "small", "large", *(f"noise{j}" for j in range(useless))]
    frame = pd.DataFrame(rng.standard_normal((claims, len(names))), columns=names)
    return frame.assign(loss=true_quantile(frame, rng.random(claims)))


def coverage(args):
    hits = []
    for run in range(args.runs):
        rng = np.random.default_rng(run)
        frame, new = simulate(args.claims or 5000, 10, rng), simulate(50, 10, rng)
        fit = ps.fit_regression(frame, "loss ~ .", random_seed=run, **QUICK | {"draws": 120})
        table = ps.effects(fit)
        for _, row in table.iterrows():
            ends = pd.DataFrame([table.attrs["at"]] * 2).assign(
                **{row["feature"]: [row["from"], row["to"]]}
            )
            for name, level in (("median", 0.5), ("tail", 0.99)):
                start, end = true_quantile(ends, level)
                held = row[f"{name}_low"] <= end / start <= row[f"{name}_high"]
                hits.append((f"effect on the {name}", row["feature"].rstrip("0123456789"), held))
        draws = ps.value_at_risk(ps.predict(fit, new), 0.99)
        low, high = draws.quantile([0.05, 0.95], dim=["chain", "draw"]).to_numpy()
        truth = true_quantile(new, 0.99)
        hits += [("99% quantile", "new rows", held) for held in (low <= truth) & (truth <= high)]
    table = pd.DataFrame(hits, columns=["figure", "of", "held"])
    print(table.groupby(["figure", "of"])["held"].agg(["mean", "size"]).round(3))
    print(table.groupby("figure")["held"].mean().round(3))


def pinball(losses, quantiles, levels=LEVELS):
    gaps = np.asarray(losses)[:, None] - quantiles
    return np.maximum(levels * gaps, (levels - 1) * gaps)


def ours(train, test, formula, levels=LEVELS, **options):
    fit = ps.fit_regression(train, formula, random_seed=1, **QUICK, **options)
    return ps.value_at_risk(ps.predict(fit, test), levels, predictive=True).to_numpy()


def peers(columns, losses, is_train):
    from sklearn.ensemble import HistGradientBoostingRegressor
    from sklearn.linear_model import GammaRegressor, LinearRegression

    x, new, y = columns[is_train], columns[~is_train], losses[is_train]
    glm = GammaRegressor(alpha=1e-6, solver="newton-cholesky").fit(x, y)
    shape = 1 / np.mean((y / glm.predict(x) - 1) ** 2)
    line = LinearRegression().fit(x, np.log(y))
    spread = np.std(np.log(y) - line.predict(x))
    boosted = [
        HistGradientBoostingRegressor(
            loss="quantile", quantile=level, max_depth=3, early_stopping=True, random_state=0
        ).fit(x, np.log(y))
        for level in LEVELS
    ]
    return {
        "gamma GLM": np.outer(glm.predict(new), stats.gamma.ppf(LEVELS, shape) / shape),
        "lognormal": np.exp(line.predict(new)[:, None] + spread * stats.norm.ppf(LEVELS)),
        "boosted": np.exp([model.predict(new) for model in boosted]).T,
    }


def folds_of(frame, folds):
    fold = np.random.default_rng(0).permutation(len(frame)) % folds
    return [fold != held_out for held_out in range(folds)]


def holdout(args):
    for name in args.files or SMOOTH:
        frame = pd.read_csv(shared_path(f"data/{name}.csv"))
        features = frame.drop(columns="loss")
        terms = " + ".join(f"s({c})" if c in SMOOTH[name] else c for c in features)
        columns = pd.get_dummies(features, drop_first=True).to_numpy(float)
        noise = [f"noise{j}" for j in range(10)]
        frame[noise] = np.random.default_rng(1).standard_normal((len(frame), len(noise)))
        losses = {}
        for is_train in folds_of(frame, args.folds):
            train, test = frame[is_train], frame[~is_train]
            quantiles = {
                "ours": ours(train, test, f"loss ~ {terms}"),
                "ours, no features": ours(train, test, "loss ~ 1"),
                "ours, plus noise": ours(train, test, f"loss ~ {' + '.join([terms, *noise])}"),
                **peers(columns, frame["loss"].to_numpy(), is_train),
            }
            for method, values in quantiles.items():
                losses.setdefault(method, []).append(pinball(test["loss"], values))
        show_losses(name, losses, LEVELS)


def show_losses(title, by_fold, levels):
    """Each method's loss, and its excess over the first's with the standard error of that."""
    losses = {method: np.vstack(parts) for method, parts in by_fold.items()}
    first = next(iter(losses.values()))
    print(f"\n{title}: pinball loss at {levels}, and % above the first (standard error)")
    for method, each in losses.items():
        excess = 100 * (each - first) / first.mean(axis=0)
        cells = zip(each.mean(axis=0), excess.mean(axis=0), stats.sem(excess), strict=True)
        print(f"{method:20}", *(f"{a:10.4g} {b:+6.2f} ({c:4.2f})" for a, b, c in cells), flush=True)


def eva(args):
    frame = pd.read_csv(shared_path("data/eva-2023.csv"))
    fit, _ = timed_fit(frame, EVA, missing="impute")
    quantiles = ps.value_at_risk(ps.predict(fit, frame[::100]), 0.9999, predictive=True)
    print("0.9999 quantiles of some rows:", quantiles.quantile([0.05, 0.5, 0.95]).data.round())


def timed_fit(frame, formula, **options):
    ps.fit_regression(frame.head(300), formula, random_seed=1, **QUICK, **options)  # Compiles.
    start, clock = time.process_time(), time.perf_counter()
    fit = ps.fit_regression(frame, formula, random_seed=1, progressbar=False, **options)
    seconds, notes = time.process_time() - start, fit["sample_stats"].attrs
    print(
        f"{len(frame):,} claims: {time.perf_counter() - clock:.1f} s, {seconds:.1f} s of "
        f"processor time, "
        f"least effective size {notes['ess']:.0f}, R-hat {notes['r_hat']:.3f}, {notes['method']} "
        f"(error {notes['approximation_error']:.2f}). {notes['warning']}"
    )
    return fit, seconds


def speed(args):
    rng = np.random.default_rng(1)
    fit, _ = timed_fit(simulate(args.claims or 20_000, 17, rng), "loss ~ .")
    new = simulate(100_000, 17, rng)
    for level in () if args.claims else (0.5, 0.99):
        start = time.process_time()
        ps.value_at_risk(ps.predict(fit, new), level, predictive=True)
        print(f"The {level} quantile of 100,000 rows: {time.process_time() - start:.1f} s")
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20:.2f} GB")


def nuts(args):
    import pymc as pm

    frame = simulate(args.claims or 2000, 2, np.random.default_rng(1))
    fit, seconds = timed_fit(frame, "loss ~ .")
    model = ps.regression(frame, "loss ~ .")
    clock = []  # From the first step on, so that compiling is left out.
    stock = pm.sample(
        400,
        tune=400,
        chains=2,
        cores=1,
        model=model,
        random_seed=1,
        progressbar=False,
        callback=lambda **_: clock.append(time.process_time()),
    )
    names = [name for name in fit["posterior"].data_vars if "score" not in name]

    def summary(one):
        draws = az.extract(one, var_names=names, combined=False)
        each = draws.mean(["chain", "draw"]), draws.std(["chain", "draw"]), az.ess(draws)
        return [np.concatenate([np.ravel(part[name]) for name in names]) for part in each]

    (mean, sd, ess), (their_mean, their_sd, their_ess) = summary(fit), summary(stock)
    their_seconds = clock[-1] - clock[0]
    gaps = abs(mean - their_mean) / np.sqrt(sd**2 / ess + their_sd**2 / their_ess)
    print(
        f"NUTS: {their_seconds:.1f} s without compiling, least effective size "
        f"{their_ess.min():.0f}, {int(stock['sample_stats']['diverging'].sum())} divergences\n"
        f"Effective draws a second, ours over NUTS's: "
        f"{ess.min() / seconds / (their_ess.min() / their_seconds):.1f}\n"
        f"Over {len(mean)} variables, means differ by at most {gaps.max():.1f} standard errors "
        f"({(abs(mean - their_mean) / their_sd).max():.2f} posterior sd); the ratios of the sds "
        f"have quartiles {np.quantile(sd / their_sd, [0.25, 0.5, 0.75]).round(2)}"
    )


if __name__ == "__main__":
    studies = {study.__name__: study for study in (coverage, holdout, eva, speed, nuts)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=studies)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--claims", type=int)
    parser.add_argument("--folds", type=int, default=3)
    parser.add_argument("--files", nargs="+", choices=SMOOTH)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ps.FitWarning)
    studies[arguments.study](arguments)
