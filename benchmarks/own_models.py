"""PyMC's own samplers on the factories' models, and the cost of pricing a model of one's own.

python benchmarks/own_models.py jumps|clusters|predict|compile [BODY TAIL]
"""

import os
import sys
import time

import arviz as az
import numpy as np
import pymc as pm
from public_data import shared_path

import pymc_splice as ps
from pymc_splice.compat import groups_of, make_fit

QUIET = {"chains": 2, "cores": 1, "random_seed": 1, "progressbar": False}


def danish():
    return np.loadtxt(shared_path("data/danish-2492.csv"), skiprows=1)


def cpu_seconds():
    """With those of the C compiler, which PyMC 5 runs."""
    return sum(os.times()[:4])


def jumps(body="lognormal", tail="pareto"):
    model = ps.composite(danish(), body, tail, "discontinuous")
    fits = {
        "ps.sample": ps.sample(model, **QUIET),
        "VectorizedSMC": pm.sample_smc(500, ps.VectorizedSMC, model=model, **QUIET),
        "pm.sample": pm.sample(500, tune=500, model=model, **QUIET),
    }
    for name, fit in fits.items():
        r_hat = max(float(each.max()) for each in az.rhat(fit).data_vars.values())
        price = ps.layer_premium(fit, 10, 40, predictive=True)
        last = "" if name == "pm.sample" else ps.log_evidence(fit)
        print(f"{name}: R-hat {r_hat:.3f}, 40 xs 10 {price:.3f} {last}", price.attrs)


def clusters():
    rng, group = np.random.default_rng(0), np.repeat(np.arange(6), 60)
    xi = np.where(group < 3, 0.2, 0.7)
    model = ps.hierarchical_gpd(1 + np.expm1(xi * rng.exponential(size=360)) / xi, group, 1, 10)
    for name, sample in (("ps.sample", ps.sample), ("pm.sample", pm.sample)):
        fit = sample(model=model, **QUIET, **({"particles": 0} if name == "ps.sample" else {}))
        warning = ps.value_at_risk(fit, 0.9).attrs
        print(name, ps.cluster_counts(fit).round(2), warning, sep="\n")


def predict():
    claims = danish()
    group = np.arange(len(claims)) % 5
    with pm.Model() as model:
        body = pm.LogNormal.dist(pm.Normal("mu", 0.5, 0.1), pm.LogNormal("sigma", -0.7, 0.1))
        tail = pm.Pareto.dist(pm.LogNormal("alpha", 0.4, 0.1, shape=5)[group], 3)
        ps.Spliced("loss", body, tail, 3, observed=claims)
        fit = pm.sample_prior_predictive(4000, var_names=["mu", "sigma", "alpha"], random_seed=1)
    fit = make_fit({"posterior": groups_of(fit)["prior"]})
    for run in ("first", "again"):
        start = time.process_time()
        ps.layer_premium(ps.predict(fit, model=model), np.arange(1, 11) * 5, 20)
        print(f"{run}: {time.process_time() - start:.2f} s for 4,000 draws, 5 groups, 10 layers")


def compile_nuts(body="weibull", tail="pareto"):
    """Give PyTensor an empty cache first: PYTENSOR_FLAGS=base_compiledir=$(mktemp -d)."""
    model, start = ps.composite(danish(), body, tail), cpu_seconds()
    pm.sample(1, tune=1, model=model, compute_convergence_checks=False, **QUIET | {"chains": 1})
    print(f"{body}-{tail}-continuous: {cpu_seconds() - start:.1f} s")


if __name__ == "__main__":
    studies = {"jumps": jumps, "clusters": clusters, "predict": predict, "compile": compile_nuts}
    if len(sys.argv) < 2 or sys.argv[1] not in studies:
        sys.exit(__doc__)
    studies[sys.argv[1]](*sys.argv[2:])
