"""Check by simulation that intervals, model probabilities and standard errors can be believed.

    python benchmarks/calibrate.py [STUDY ...] [--repeats N] [--seed N] [--ranks FOLDER]

Each study takes under five minutes of one core. In a table of ranks, a cell gives how often the
90% interval held the truth and, in brackets, the p-value of the ranks' uniformity.
"""

import argparse
import importlib
import sys
import time
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from calibration import ranks


class RankStudy(NamedTuple):
    title: str
    # A list of cases, as module.NAME.
    cases: str
    repeats: int
    pooled: bool = False
    # Ranks are uniform only if the truth is drawn from the prior of the fit.
    tested: bool = True


RANK_STUDIES = {
    "composites": RankStudy("Composites", "composites.CASES", 120, pooled=True),
    "censored": RankStudy("Censored claims", "composites.INEXACT_CASES", 120, pooled=True),
    "wrong": RankStudy("Wrong on purpose", "composites.WRONG_CASES", 120),
    "defaults": RankStudy("Default priors", "composites.DEFAULT_CASES", 150, tested=False),
    "erlang": RankStudy("Mixed Erlang splices", "erlang.CASES", 50, pooled=True),
    "one_parameter": RankStudy("One-parameter composites", "one_parameter.CASES", 300),
    "groups": RankStudy("Claim types", "groups.CASES", 100, pooled=True),
    "totals": RankStudy("Totals, exactly", "totals.EXACT_CASES", 100),
    "abc": RankStudy("Totals, by ABC", "totals.ABC_CASES", 100),
}
# Each is a module with `report(repeats, seed)`.
OTHER_STUDIES = {"group_defaults": 40, "choice": 600, "evidence": 100, "other_evidence": 40}


def run_ranks(name, repeats, seed, folder):
    study = RANK_STUDIES[name]
    module, cases = study.cases.split(".")
    cases = getattr(importlib.import_module(f"calibration.{module}"), cases)
    found = pd.concat([ranks.run(case, repeats or study.repeats, seed) for case in cases])
    if folder:
        folder.mkdir(parents=True, exist_ok=True)
        found.to_csv(folder / f"{name}.csv")
    ranks.report(study.title, found, pooled=study.pooled, tested=study.tested)


def main():
    known = [*RANK_STUDIES, *OTHER_STUDIES]
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("studies", nargs="*", help=f"by default all of: {', '.join(known)}")
    parser.add_argument("--repeats", type=int, help="data sets or seeds a case")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--ranks", type=Path, metavar="FOLDER", help="keep the ranks as CSV files")
    args = parser.parse_args()
    if unknown := set(args.studies) - set(known):
        parser.error(f"there is no study {', '.join(unknown)}. Choose from: {', '.join(known)}.")
    for name in args.studies or known:
        start = time.process_time()
        if name in RANK_STUDIES:
            run_ranks(name, args.repeats, args.seed, args.ranks)
        else:
            study = importlib.import_module(f"calibration.{name}")
            study.report(args.repeats or OTHER_STUDIES[name], args.seed)
        print(f"{name}: {time.process_time() - start:.0f} CPU seconds", file=sys.stderr)


if __name__ == "__main__":
    main()
