"""Fit half of each public file, and score the other half's large claims.

The zoo stands beside a lognormal and a GPD above the 90% quantile, both by maximum likelihood.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from public_data import shared_path
from scipy import optimize

from pymc_splice.core.compression.rows import ClaimRows
from pymc_splice.core.ensemble import Ensemble
from pymc_splice.data.diagnosis import diagnose
from pymc_splice.data.losses import Losses
from pymc_splice.empirical import turnbull
from pymc_splice.errors import FitWarning
from pymc_splice.families.conditioned import Conditioned
from pymc_splice.families.heavy import GeneralizedParetoLaw
from pymc_splice.families.joins import JOINS
from pymc_splice.families.light import LognormalLaw
from pymc_splice.families.recorded import claim_log_likelihood
from pymc_splice.families.spliced import SplicedLaw
from pymc_splice.scoring.largest import check_largest_claims
from pymc_splice.scoring.tail_score import censored_below, tail_cutoff
from pymc_splice.zoo.fitting import fit_zoo

# The column of amounts, and the lower truncation.
FILES = {
    "australian-catastrophes": ("loss", None),
    "secura": ("loss", 1_200_000),
    "liability-limits": ("loss", None),
    "danish-by-cover": ("total", 1.0),
    "danish-2492": ("loss", None),
    "australian-injury": ("loss", None),
    "french-motor": ("loss", None),
}
METHODS = ("GPD", "lognormal", "zoo by evidence", "zoo by tail score")


def read(folder, name):
    column, low = FILES[name]
    frame = pd.read_csv(folder / f"{name}.csv" if folder else shared_path(f"data/{name}.csv"))
    return Losses(frame[column], censored=frame.get("censored"), truncation=(low, None))


def most_likely(make_law, start, losses):
    def loss(values):
        return np.nan_to_num(-claim_log_likelihood(make_law(*values), losses).sum(), nan=np.inf)

    return make_law(*optimize.minimize(loss, start, method="Nelder-Mead").x)


def lognormal(losses):
    logs = np.log(losses.amount)
    return most_likely(
        lambda mu, log_sigma: Conditioned(LognormalLaw(mu, np.exp(log_sigma)), *losses.truncation),
        [logs.mean(), np.log(logs.std())],
        losses,
    )


def peaks_over(losses, cutoff, share_below):
    peaks = losses.select(losses.amount > cutoff)
    tail = most_likely(
        lambda xi, log_scale: GeneralizedParetoLaw(xi, np.exp(log_scale), start=cutoff),
        [0.3, np.log(np.median(peaks.amount - cutoff))],
        peaks,
    )
    # Only the body's weight is scored, so any body will do.
    body = LognormalLaw(np.log(cutoff), 1.0)
    return SplicedLaw(
        body, tail, cutoff, JOINS["discontinuous"], share_below, low=losses.truncation[0]
    )


def with_tariffs(losses, cutoff):
    """Heaps as point masses. One above the cutoff would be scored unlike the other methods."""
    masses = [heap.amount for heap in diagnose(losses).heaps if heap.amount < cutoff] or None
    return Losses(
        losses.amount, censored=losses.censored, truncation=losses.truncation, point_masses=masses
    )


def trial(train, test, args):
    """For each method: the tail score of each held-out row, and the count above its 99% level."""
    known, held_out = turnbull(train), turnbull(test)
    cutoff = tail_cutoff(train, known, 0.9)
    declared = with_tariffs(train, cutoff) if args.tariffs else train
    zoo = fit_zoo(declared, args.models or "*", random_seed=1, cores=args.cores, progressbar=False)
    warned = bool(check_largest_claims(zoo, warn=False).warning)
    laws = [peaks_over(train, cutoff, known.cdf(cutoff)), lognormal(train)]
    laws += [Ensemble.of(z).predictive(4000, least=1e-6) for z in (zoo, zoo.weighted_by("tail"))]
    _, scored = censored_below(ClaimRows.of(test), held_out, cutoff)
    scores = np.array([claim_log_likelihood(law, scored, batch_ndim=1)[:, 0] for law in laws])
    above = [len(test) * held_out.survival(law.quantile(0.99)) for law in laws]
    return scores, scored.count, above, warned


def report(name, losses, args):
    order = np.random.default_rng(args.seed).permutation(len(losses))
    halves = [losses.select(rows) for rows in np.array_split(order, 2)]
    trials = trial(*halves, args), trial(*halves[::-1], args)
    scores, counts, above, warned = zip(*trials, strict=True)
    scores, count = np.hstack(scores), np.concatenate(counts)
    # A GPD with an endpoint below a held-out claim scores minus infinity.
    base = 0 if np.isfinite(scores[0]).all() else 1
    cells = []
    for row, own in enumerate(scores):
        gaps = own - scores[base]
        total = gaps @ count
        with np.errstate(invalid="ignore"):
            error = np.sqrt((gaps - total / count.sum()) ** 2 @ count)
        spread = f" ± {error:.1f}" if np.isfinite(error) else ""
        cells.append("0" if row == base else f"{total:+.1f}{spread}")
    exceeded = " / ".join(f"{n:.0f}" for n in np.sum(above, axis=0))
    name += " *" * any(warned)
    print(f"| {name} | {' | '.join(cells)} | {len(losses) / 100:.1f} | {exceeded} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="the folder of the files")
    parser.add_argument("--files", nargs="+", choices=FILES, default=list(FILES))
    parser.add_argument("--models", nargs="+", help="names or patterns; by default all")
    parser.add_argument("--tariffs", action="store_true", help="tell the zoo of heaped amounts")
    parser.add_argument("--seed", type=int, default=1, help="of the split")
    parser.add_argument("--cores", type=int)
    args = parser.parse_args()
    warnings.simplefilter("ignore", FitWarning)
    print("Each half is held out in turn. Tail scores are gaps to the column that shows 0 (higher")
    print("is better), with one standard error. Counts are of claims above the 99% quantile.")
    print("A star: the check of the largest claims warned of the best model in either half.\n")
    print(f"| file | {' | '.join(METHODS)} | count expected | counts, in the same order |")
    print("|---|" + "---:|" * (len(METHODS) + 2))
    for name in args.files:
        report(name, read(args.data, name), args)


if __name__ == "__main__":
    main()
