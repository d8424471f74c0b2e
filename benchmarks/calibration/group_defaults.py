"""How often the hierarchical model's intervals hold the truth, under priors from the claims."""

import warnings

import numpy as np
import pandas as pd

from calibration import groups
from calibration.ranks import coverage, rank, stream
from calibration.tables import print_table
from pymc_splice.models.groups.blueprint import HierarchicalBlueprint

# Six types, with 12 to 30 claims each.
RATES, SCALES = np.linspace(0.8, 2, 6), np.resize([3.0, 4.0], 6)
TAIL_INDICES = {
    "All 0.5": [0.5] * 6,
    "Three of 0.2, three of 1.2": [0.2] * 3 + [1.2] * 3,
    "Evenly from 0.1 to 1.1": np.linspace(0.1, 1.1, 6),
}
DELTA_QUANTILES = (0.25, 0.5, 0.75)


def ranks_of_all_types(xi, delta_quantile, rng):
    psi = SCALES * RATES**xi
    truth = {"mu": groups.THRESHOLD + (psi - SCALES) / xi, "log_psi": np.log(psi), "xi": xi}
    data = groups.draw_claims(truth, rng)
    fitted = groups.fit(HierarchicalBlueprint.of(data, delta_quantile=delta_quantile), rng)
    return pd.DataFrame(
        {name: rank(*pair, rng) for name, pair in groups.of_type(at, truth, fitted).items()}
        for at in range(len(xi))
    )


def report(repeats, seed):
    rows = []
    for name, xi in TAIL_INDICES.items():
        for quantile in DELTA_QUANTILES:
            with warnings.catch_warnings(action="ignore"):
                # The same data sets for every Delta.
                streams = stream(name, seed).spawn(repeats)
                found = pd.concat(ranks_of_all_types(np.array(xi), quantile, r) for r in streams)
            covered = {quantity: f"{coverage(found[quantity]):.0%}" for quantity in found}
            rows.append({"Tail indices": name, "Delta's quantile": quantile, **covered})
    print_table(f"Claim types under the default priors, {repeats} data sets a row", rows)
