"""Time and peak memory of each kind of model, at a usual size and at ten times it.

    python benchmarks/scale.py [KIND ...]

By default it runs every kind but `million`: the whole zoo on a million claims, each with a
deductible and a limit of its own. Each size runs in a new Python, after a small fit has loaded
the code. Memory is the peak of that process and its workers together, shared pages counted once.
"""

import os
import subprocess
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

import pymc_splice as ps

QUIET = {"random_seed": 1, "progressbar": False}


def claims(count: int) -> np.ndarray:
    """A lognormal times a Pareto, which no model describes exactly."""
    rng = np.random.default_rng(0)
    return rng.lognormal(0, 0.8, count) * (1 + rng.pareto(2, count))


def policies(count: int) -> ps.Losses:
    rng, loss = np.random.default_rng(1), claims(2 * count)
    deductible = rng.lognormal(-1, 0.7, 2 * count)
    loss, deductible = (column[loss > deductible][:count] for column in (loss, deductible))
    limit = deductible + rng.lognormal(2.5, 1, count)
    return ps.Losses(np.minimum(loss, limit), censored=loss > limit, truncation=(deductible, None))


def zoo(losses: ps.Losses | np.ndarray, models: str | None = None) -> None:
    assert not ps.fit_zoo(losses, models, **QUIET).failures


def groups(count: int) -> None:
    losses = ps.Losses(1 + claims(count), group=np.arange(count) % 8)
    ps.sample(ps.hierarchical_gpd(losses, threshold=1.0, years=10), 250, chains=2, cores=1, **QUIET)


def totals(periods: int) -> None:
    period = np.random.default_rng(1).integers(periods, size=4 * periods)
    sums = np.bincount(period, claims(len(period)), periods)
    ps.sample(ps.aggregate(sums, "poisson", "gamma", method="exact"), cores=1, **QUIET)


def regression(count: int) -> None:
    rng = np.random.default_rng(1)
    frame = pd.DataFrame({"age": rng.normal(size=count), "fuel": rng.choice(list("abc"), count)})
    frame["loss"] = claims(count) * np.exp(0.3 * frame["age"])
    ps.fit_regression(frame, "loss ~ fuel + age", draws=200, chains=2, **QUIET)


def experience(count: int) -> None:
    losses = ps.Losses(claims(count), date=2010 + np.arange(count) % 12)
    fit = ps.fit_experience(losses, inflation=0.03, to_year=2023, severity="tail", **QUIET)
    ps.price_programme(fit, [ps.Treaty(20, 30), ps.Treaty(50, 100, reinstatements=1)])


# The usual size, and the fit.
KINDS = {
    "composite": (10_000, lambda count: zoo(claims(count), "*-gpd-*")),
    "erlang": (2000, lambda count: zoo(claims(count), "mixed_erlang-pareto-*")),
    "one_parameter": (2000, lambda n: ps.sample(ps.exponential_pareto(claims(n)), **QUIET)),
    "groups": (400, groups),
    "totals": (100, totals),
    "tail": (10_000, lambda count: ps.fit_tail(claims(count), random_seed=1)),
    "regression": (2000, regression),
    "experience": (1000, experience),
    "million": (1_000_000, lambda count: zoo(policies(count), None if count > 1000 else "gamma")),
}


def timed(kind: str, size: int) -> None:
    """Print the wall and CPU seconds of one fit."""
    warnings.simplefilter("ignore")
    KINDS[kind][1](min(size, 100))
    started = np.array([time.perf_counter(), sum(os.times()[:4])])
    KINDS[kind][1](size)
    print(*([time.perf_counter(), sum(os.times()[:4])] - started))


def measured(kind: str, size: int) -> tuple[float, ...]:
    """Wall seconds, CPU seconds and gigabytes."""
    command = [sys.executable, "-c", f"import scale; scale.timed({kind!r}, {size})"]
    process = psutil.Popen(command, cwd=Path(__file__).parent, stdout=subprocess.PIPE)
    peak = 0
    while process.poll() is None:
        try:
            each = [p.memory_full_info() for p in (process, *process.children(recursive=True))]
            peak = max(peak, sum(getattr(memory, "pss", memory.rss) for memory in each))
        except psutil.Error:
            pass
        time.sleep(0.25)
    assert process.returncode == 0, command
    return *map(float, process.stdout.read().split()[-2:]), peak / 1e9


def main() -> None:
    print("| Kind | Size | Wall (s) | CPU (s) | GB |\n|---|---|---|---|---|")
    for kind in sys.argv[1:] or list(KINDS)[:-1]:
        for size in [KINDS[kind][0] * times for times in ((1,) if kind == "million" else (1, 10))]:
            figures = (f"{figure:.2f}" for figure in measured(kind, size))
            print(f"| {kind} | {size:,} | {' | '.join(figures)} |", flush=True)


if __name__ == "__main__":
    main()
