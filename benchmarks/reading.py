"""Time read_losses against pandas.read_csv on files of one million claims.

pandas is told each file's format, and read_losses has to find it. Both read every column.
"""

import argparse
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from pymc_splice.data.diagnosis import diagnose
from pymc_splice.data.reading.claims import read_losses


def extract(rows: int) -> pd.DataFrame:
    rng = np.random.default_rng(1)
    days = np.datetime64("2015-01-01") + rng.integers(3650, size=rows)
    return pd.DataFrame(
        {
            "claim_id": np.arange(rows) + 100_000,
            "date": days.astype(str),
            "peril": rng.choice(["Fire", "Storm", "Escape of water", "Theft"], rows),
            "paid": np.round(rng.lognormal(8, 1.5, rows) + 1, 2),
        }
    )


def best_time(call: Callable[[], object], clock: Callable[[], float], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        start = clock()
        call()
        times.append(clock() - start)
    return min(times)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--cpu", action="store_true", help="CPU time, for a busy machine")
    args = parser.parse_args()
    clock = time.process_time if args.cpu else time.perf_counter
    timed = partial(best_time, clock=clock, repeats=args.repeats)

    claims = extract(args.rows)
    paid = claims["paid"]
    grouped = claims.assign(paid=paid.map("{:,.2f}".format))
    german = grouped.assign(paid=grouped["paid"].str.translate(str.maketrans(".,", ",.")))
    windows = {"sep": ";", "encoding": "cp1252"}
    # The frame, its amounts, the file's name, and the options to write and to read it.
    cases = {
        "one column": (claims[["paid"]], paid, "a.csv", {}, {}),
        "one column, whole numbers": (paid.astype(int).to_frame(), paid // 1, "a.csv", {}, {}),
        "one column, decimal commas": (
            claims[["paid"]], paid, "a.csv", {"sep": ";", "decimal": ","}, {},
        ),
        "four columns": (claims, paid, "a.csv", {}, {}),
        'four columns, "1,234.50"': (grouped, paid, "a.csv", {}, {"thousands": ","}),
        "four columns, 1.234,50, Windows-1252": (
            german.replace({"peril": {"Theft": "Dégât"}}), paid, "a.csv", windows,
            {"decimal": ",", "thousands": "."},
        ),
        "four columns, UTF-16": (claims, paid, "a.tsv", {"sep": "\t", "encoding": "utf-16"}, {}),
        "four columns, gzip": (claims, paid, "a.csv.gz", {}, {}),
    }  # fmt: skip

    print(f"| {args.rows:,} rows | read_losses (s) | pandas (s) | Ratio |\n|---|---:|---:|---:|")
    with tempfile.TemporaryDirectory() as folder:
        for label, (frame, amounts, name, written, told) in cases.items():
            path = Path(folder) / name
            frame.to_csv(path, index=False, **written)
            np.testing.assert_array_equal(read_losses(path).amount, amounts)
            ours = timed(partial(read_losses, path))
            theirs = timed(partial(pd.read_csv, path, **written, **told))
            print(f"| {label} | {ours:.3f} | {theirs:.3f} | {ours / theirs:.2f} |", flush=True)
        losses = read_losses(path)
    print(f"\n`diagnose` on the same claims: {timed(partial(diagnose, losses)):.3f} s")


if __name__ == "__main__":
    main()
