"""Rank true values among posterior draws, and test that the ranks are uniform."""

import time
import warnings
import zlib
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special, stats

from calibration.tables import print_table

# Enough to tell a posterior that learnt from the claims from one that did not.
LIKELIHOOD_DRAWS = 100
_DEGREES = np.arange(1, 5)


class Trial(NamedTuple):
    """One data set: for each quantity its true value and its draws, and the fit's warning."""

    quantities: dict
    warning: str


def stream(name, seed):
    """A generator for each case, so that no result depends on the other cases."""
    return np.random.default_rng([seed, zlib.crc32(name.encode())])


def rank(truth, draws, rng):
    """Uniform on (0, 1) if the truth is exchangeable with the draws. Ties are split at random."""
    draws = np.ravel(draws)
    if np.isnan(truth) or np.isnan(draws).any():
        raise FloatingPointError("NaN has no rank.")
    return (np.sum(draws < truth) + rng.uniform() * (1 + np.sum(draws == truth))) / (len(draws) + 1)


def run(case, repeats, seed):
    """A row of ranks for each data set. A case has a `name` and a `trial(rng)`."""
    rng, rows, start = stream(case.name, seed), [], time.process_time()
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        for own in rng.spawn(repeats):
            quantities, warning = case.trial(own)
            ranks = {name: rank(*pair, own) for name, pair in quantities.items()}
            rows.append({"case": case.name, **ranks, "warning": warning})
    ranks = pd.DataFrame(rows).set_index("case")
    ranks.attrs["seconds"] = time.process_time() - start
    return ranks


def uniformity(ranks):
    """The p-value of Neyman's smooth test, whose four terms see bias, width, skew and tails."""
    terms = special.eval_legendre(_DEGREES[:, None], 2 * np.asarray(ranks) - 1)
    statistic = len(ranks) * np.sum((2 * _DEGREES + 1) * terms.mean(axis=1) ** 2)
    return stats.chi2.sf(statistic, len(_DEGREES))


def p_values(ranks):
    """One for each quantity that these data sets have."""
    return (
        ranks.drop(columns="warning")
        .dropna(axis=1, how="all")
        .agg(lambda column: uniformity(column.dropna()))
    )


def coverage(ranks, mass=0.9):
    """How often the central interval held the truth."""
    return (abs(ranks.dropna() - 0.5) < mass / 2).mean()


def report(title, ranks, *, pooled=False, tested=True):
    """Print each case's coverage and, if its ranks should be uniform, the tests of that."""
    cases = dict(list(ranks.groupby("case", sort=False))) | ({"All": ranks} if pooled else {})
    rows, tests = [], []
    for name, own in cases.items():
        row = {"Case": name, "Data sets": len(own)}
        tests += (found := p_values(own)).tolist()
        for quantity, p in found.items():
            row[quantity] = f"{coverage(own[quantity]):.0%}" + (f" ({p:.2g})" if tested else "")
        rows.append(row | {"Warned": f"{(own['warning'] != '').mean():.0%}"})
    print_table(title, rows)
    if tested:
        least = min(tests)
        print(
            f"\nThe smallest of {len(tests)} p-values is {least:.2g}, and "
            f"{min(1, least * len(tests)):.2g} after Bonferroni's correction."
        )
