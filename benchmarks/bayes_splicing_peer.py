"""Fit one model with the author's package, and print its log evidence and CPU seconds.

    python bayes_splicing_peer.py CLAIMS.csv MODEL

`speed.py` runs this, in any Python that has `bayes-splicing`.
"""

import sys

import bayes_splicing as bs
import numpy as np
from compile_clock import report

THEIR_FAMILIES = {
    "exponential": ("Exp", ["rate"]),
    "gamma": ("Gamma", ["shape", "scale"]),
    "weibull": ("Weibull", ["shape", "scale"]),
    "lognormal": ("Lognormal", ["mu", "sigma"]),
    "lomax": ("Lomax", ["alpha", "scale"]),
    "inverse_weibull": ("Inverse-Weibull", ["shape", "scale"]),
    "loglogistic": ("Log-Logistic", ["beta", "scale"]),
    "pareto": ("Pareto-Tail", ["alpha"]),
}

claims = np.loadtxt(sys.argv[1], skiprows=1)
*families, join = sys.argv[2].split("-")
sides, priors = [], []
for side, family in zip(("body", "tail"), families, strict=True):
    name, parameters = THEIR_FAMILIES[family]
    sides.append(bs.loss_model(name, [f"{side}_{p}" for p in parameters]))
    priors += [
        bs.prior_model("normal", f"{side}_{p}", 0, 0.5)
        if p == "mu"
        else bs.prior_model("gamma", f"{side}_{p}", 1, 1)
        for p in parameters
    ]
priors.append(bs.prior_model("uniform", "threshold", claims.min(), claims.max()))
if join == "discontinuous":
    priors.append(bs.prior_model("uniform", "weight", 0, 1))
model = bs.spliced_loss_model(
    *sides, join.replace("discontinuous", "disjoint"), "threshold", "weight"
)

np.random.seed(1)  # noqa: NPY002  The package draws from NumPy's global generator.
report(lambda: bs.smc(claims, model, 5000, bs.independent_priors(priors), verbose=False)[1])
