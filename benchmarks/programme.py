"""The price of a five-layer tower beside gemact's, in value and in time, and simulated years.

python benchmarks/programme.py --peer PYTHON_WITH_GEMACT
"""

import argparse
import json
import subprocess
import time
import tracemalloc
from dataclasses import asdict
from pathlib import Path

import numpy as np

import pymc_splice as ps
from pymc_splice.core.fitted import Fitted
from pymc_splice.families.structure import Structure
from pymc_splice.models.composite.blueprint import make_blueprints

RATE, SHAPE, SCALE = 50.0, 1.8, 100.0
TOWER = [
    ps.Treaty(250, 250, aggregate_deductible=250, reinstatements=5, reinstatement_rate=0.5),
    ps.Treaty(500, 500, reinstatements=3, reinstatement_rate=1.0),
    ps.Treaty(1000, 1000, reinstatements=2, reinstatement_rate=1.0, share=0.8),
    ps.Treaty(2000, 3000, reinstatements=1, reinstatement_rate=1.0),
    ps.Treaty(5000, 5000, reinstatements=1, reinstatement_rate=1.0),
]
# The peer's points for a claim and for a year's total. A coarse grid shows it at its fastest.
GRIDS = {"coarse": (33, 1024), "fine": (1025, 2**16)}


def lomax_fit(shape, scale):
    losses = ps.Losses(np.random.default_rng(0).pareto(SHAPE, 500) * SCALE)
    (blueprint,) = make_blueprints(losses, [Structure.named("lomax")], "default", None)
    return Fitted(blueprint, {"body_alpha": shape[None], "body_scale": scale[None]}, {})


def peer(python, draws, grid):
    job = {"layers": [asdict(layer) for layer in TOWER], "draws": draws}
    job["claim_nodes"], job["total_nodes"] = GRIDS[grid]
    script = Path(__file__).with_name("gemact_peer.py")
    done = subprocess.run([python, script], input=json.dumps(job), capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(done.stderr)
    found = json.loads(done.stdout.splitlines()[-1])
    return np.array(found["premiums"]), found["seconds"]


def agreement(python):
    print("Largest relative gap between the five premiums and gemact's")
    law = lomax_fit(np.array([SHAPE]), np.array([SCALE])).law(0)
    variances = {"Poisson": None, "negative binomial": RATE + RATE**2 / 8}
    ours = [
        ps.price_programme(law, TOWER, claims_per_year=RATE, count_variance=variance)["premium"]
        for variance in variances.values()
    ]
    for grid in GRIDS:
        theirs, _ = peer(python, [(SHAPE, SCALE, RATE, alpha) for alpha in (0, 8)], grid)
        gaps = np.abs(np.array(ours) / theirs - 1).max(axis=1)
        print(
            f"  {grid}:", *(f"{name} {gap:.1e}" for name, gap in zip(variances, gaps, strict=True))
        )


def speed(python, peer_draws):
    rng = np.random.default_rng(1)
    shape, scale = rng.lognormal(np.log([[SHAPE], [SCALE]]), 0.1, (2, 1000))
    fit = lomax_fit(shape, scale)
    for _ in range(2):  # The first pass loads the modules.
        start = time.perf_counter()
        ps.price_programme(fit, TOWER, claims_per_year=RATE, count_variance=RATE + RATE**2 / 8)
        ours = time.perf_counter() - start
    print(f"Five layers over 1,000 draws: {ours:.2f} s")
    for grid in GRIDS if python else ():
        draws = [(a, b, RATE, 8) for a, b in zip(shape, scale, strict=True)][:peer_draws]
        theirs = peer(python, draws, grid)[1] * 1000 / len(draws)
        print(
            f"  gemact, {grid}: {theirs:.1f} s from {len(draws)} draws, {theirs / ours:.0f} times"
        )
    for chunk_years in (None, 50_000):
        tracemalloc.start()
        start = time.perf_counter()
        tables = ps.simulate_years(fit, 10**6, claims_per_year=RATE, chunk_years=chunk_years)
        rows = sum(map(len, tables)) if chunk_years else len(tables)
        seconds, peak = time.perf_counter() - start, tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        del tables
        print(f"10^6 years, {chunk_years=}: {rows:,} claims, {seconds:.1f} s, {peak / 1e6:.0f} MB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peer", help="a Python that has gemact")
    parser.add_argument("--peer-draws", type=int, default=10, help="how many draws the peer prices")
    args = parser.parse_args()
    if args.peer:
        agreement(args.peer)
    speed(args.peer, args.peer_draws)
