"""Rerun simulation tables 1 to 4 of Deng and Aminzadeh, and add priors centred on a wrong value.

Each cell is the mean of an estimate of the threshold and, in brackets, its root mean squared
error. The true threshold is 5. "Paper's m" is their approximation with their search for m.
"""

import argparse
import math
from functools import cache

import numpy as np

from pymc_splice.models.one_parameter.blueprint import OneParameterBlueprint
from pymc_splice.models.one_parameter.law import EXPONENTIAL_PARETO, INVERSE_GAMMA_PARETO
from pymc_splice.models.one_parameter.likelihood import ThresholdLikelihood
from pymc_splice.models.one_parameter.posterior import ExactPosterior
from pymc_splice.priors.mixture import MixturePrior

TRUTH = 5.0
SIZES = (30, 100)

# For each table: the model, and its rows as (shapes, scales, printed figures at n = 30 and 100).
# None is elicited from the mean. With both None, it is maximum likelihood.
TABLES = {
    1: (
        EXPONENTIAL_PARETO,
        [
            (None, [245], (5.11732, 0.42551), (5.06908, 0.41555)),
            (None, [260, 235], (5.11662, 0.42337), (5.06875, 0.41351)),
            ([55, 46.32143], [260, 235], (5.12472, 0.45379), (5.09362, 0.54073)),
            (None, None, (7.39707, 4.88656), (6.09238, 1.74385)),
        ],
    ),
    2: (
        EXPONENTIAL_PARETO,
        [
            ([100], None, (5.07243, 0.27438), (5.03404, 0.24642)),
            ([110, 98], None, (5.07036, 0.26801), (5.03312, 0.23956)),
            ([110, 98], [560, 471.651], (5.07327, 0.27393), (5.03479, 0.25197)),
            (None, None, (7.44702, 5.34616), (6.05374, 1.70871)),
        ],
    ),
    3: (
        INVERSE_GAMMA_PARETO,
        [
            ([2], None, (5.44943, 1.70629), (5.16417, 1.08021)),
            ([2, 2.5], None, (5.42456, 1.63481), (5.16189, 1.06654)),
            ([2, 2.5], [3, 1.6], (5.39921, 1.70996), (5.13296, 1.06718)),
            ([5], None, (5.30638, 1.19520), (5.15904, 0.92941)),
            ([5, 5.5], None, (5.2944, 1.16326), (5.15621, 0.91892)),
            ([5, 5.5], [1.1, 0.81818], (5.30043, 1.21116), (5.14846, 0.92938)),
            (None, None, (5.90731, 2.8898), (5.16417, 1.08021)),
        ],
    ),
    4: (
        INVERSE_GAMMA_PARETO,
        [
            (None, [2.5], (5.58552, 1.85126), (5.21317, 1.08963)),
            (None, [2.4, 2.6], (5.58569, 1.85072), (5.21335, 1.08946)),
            ([3, 1.07692], [2.4, 2.6], (5.79744, 2.10257), (5.28317, 1.14863)),
            (None, [1], (5.75102, 2.27942), (5.22784, 1.18276)),
            (None, [1, 1.1], (5.30832, 1.20807), (5.16032, 0.96434)),
            ([5.5, 4.09091], [1, 1.1], (5.32796, 1.23492), (5.17063, 0.97477)),
            (None, None, (6.183, 3.69041), (5.21317, 1.08963)),
        ],
    ),
}


@cache
def samples(form, size, repeats, seed):
    """The same samples serve every prior, so that rows differ by their priors alone."""
    return form.law(TRUTH).draw(np.random.default_rng([seed, size]), (repeats, size))


def likelihoods(form, prior, claims):
    return [ThresholdLikelihood(OneParameterBlueprint.checked(form, row, prior)) for row in claims]


def cell(mean, error):
    return f"{mean:.3f} ({error:.3f})"


def scored(estimates):
    return cell(np.mean(estimates), math.sqrt(np.mean((np.array(estimates) - TRUTH) ** 2)))


def print_row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_heading(title, *columns):
    print(f"\n## {title}\n")
    print_row(*columns)
    print_row(*["---"] * len(columns))


def rerun(number, repeats, seed):
    form, rows = TABLES[number]
    print_heading(f"Table {number}: {form.name}", "n", "Prior", "Printed", "Paper's m", "Exact")
    for column, size in enumerate(SIZES):
        claims = samples(form, size, repeats, seed)
        for shapes, scales, *printed in rows:
            if shapes is None and scales is None:
                best = [math.exp(each.log_peak) for each in likelihoods(form, None, claims)]
                print_row(size, "maximum likelihood", cell(*printed[column]), "", scored(best))
                continue
            family = form.conjugate.name
            if shapes and scales:
                prior = MixturePrior(family, shapes, scales)
            else:
                prior = MixturePrior.from_mean(family, TRUTH, shapes=shapes, scales=scales)
            fits = likelihoods(form, prior, claims)
            ours = [
                scored([ExactPosterior(each, method).mean for each in fits])
                for method in ("fixed_m_bayes", "exact")
            ]
            print_row(size, prior, cell(*printed[column]), *ours)


def wrong_priors(form, shapes, repeats, seed):
    """The paper's tightest mixture with its mean moved, and then hedged by a wide component."""
    title = f"A prior centred on the wrong value: {form.name}"
    print_heading(title, "n", "Prior", "Exact", "95% interval holds 5", "Warned of the prior")
    family = form.conjugate.name
    priors = {
        f"mean {mean:g}": MixturePrior.from_mean(family, mean, shapes=shapes)
        for mean in (TRUTH, TRUTH / 2, TRUTH * 2, TRUTH * 10)
    }
    far, wide = priors["mean 50"], MixturePrior.from_quantiles(family, {0.05: 0.5, 0.95: 500})
    priors["mean 50, and 10% on 0.5 to 500"] = MixturePrior(
        family, far.shapes + wide.shapes, far.scales + wide.scales, [0.45, 0.45, 0.1]
    )
    for size in SIZES:
        claims = samples(form, size, repeats, seed)
        for label, prior in priors.items():
            rows = []
            for each in likelihoods(form, prior, claims):
                posterior = ExactPosterior(each)
                low, high = posterior.quantile([0.025, 0.975])
                rows.append((posterior.mean, low < TRUTH < high, "no mass" in posterior.warning))
            means, held, warned = np.transpose(rows)
            print_row(size, label, scored(means), f"{held.mean():.0%}", f"{warned.mean():.0%}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=1000, help="samples a row of tables 1 to 4")
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    print(__doc__.split("\n\n")[1], end="")
    for number in TABLES:
        rerun(number, args.repeats, args.seed)
    fewer = math.ceil(args.repeats / 5)
    wrong_priors(EXPONENTIAL_PARETO, [110, 98], fewer, args.seed)
    wrong_priors(INVERSE_GAMMA_PARETO, [5, 5.5], fewer, args.seed)


if __name__ == "__main__":
    main()
