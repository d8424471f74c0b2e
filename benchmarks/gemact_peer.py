"""Price a tower with gemact for each of many draws, and print the premiums and the seconds.

`programme.py` runs this in any Python that has gemact, and pipes the tower and the draws as JSON.
"""

import json
import sys
import time

import twiggy
from gemact import lossmodel

twiggy.quick_setup(min_level=twiggy.levels.ERROR)
job = json.load(sys.stdin)
layers = [
    lossmodel.Layer(
        deductible=layer["retention"],
        cover=layer["limit"],
        aggr_deductible=layer["aggregate_deductible"],
        n_reinst=layer["reinstatements"],
        reinst_percentage=layer["reinstatement_rate"],
        share=layer["share"],
    )
    for layer in job["layers"]
]


def premiums(shape, scale, rate, alpha):
    counts = lossmodel.Frequency("poisson", {"mu": rate})
    if alpha:
        counts = lossmodel.Frequency("nbinom", {"n": alpha, "p": alpha / (alpha + rate)})
    model = lossmodel.LossModel(
        lossmodel.Severity("genpareto", {"c": 1 / shape, "scale": scale / shape, "loc": 0}),
        counts,
        lossmodel.PolicyStructure(layers),
        aggr_loss_dist_method="fft",
        n_sev_discr_nodes=job["claim_nodes"],
        n_aggr_dist_nodes=job["total_nodes"],
    )
    return model.pure_premium_dist


start = time.perf_counter()
found = [premiums(*draw) for draw in job["draws"]]
print(json.dumps({"seconds": time.perf_counter() - start, "premiums": found}))
