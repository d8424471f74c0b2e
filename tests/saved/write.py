"""Write small files that every later release must open: `python write.py FOLDER`.

Run it once for each new format version. Never rewrite an old file.
"""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm

import pymc_splice as ps


def results():
    rng = np.random.default_rng(0)
    x, peril = 1 + rng.pareto(2.5, 80) * 3, np.resize(["fire", "hail"], 80)
    losses = ps.Losses(np.minimum(x, 9), censored=x > 9, truncation=(1, None), name="paid")
    totals = rng.gamma(rng.poisson(3, 30), 5)
    quick = {"draws": 20, "random_seed": 1, "progressbar": False}
    models = ["gamma", "weibull-pareto-smooth", "lognormal-gpd-*", "mixed_erlang-pareto-*"]
    zoo = ps.fit_zoo(losses, models, priors={"tail_alpha": pm.Gamma.dist(4, 2)}, **quick)
    dated = ps.Losses(x, truncation=(1, None), date=np.resize([2021, 2022, 2023], 80))
    with pm.Model() as own:
        ps.Lomax("paid", pm.LogNormal("alpha", 1, 0.2), 3.0, observed=x)
    frame = pd.DataFrame({"paid": x, "peril": peril})
    return {
        "own": ps.predict(ps.sample(own, **quick), model=own),
        "regression": ps.fit_regression(frame, "paid ~ peril", **quick),
        "experience": ps.fit_experience(dated, inflation=0.04, severity="lomax", **quick),
        "zoo": zoo,
        "focused": ps.fit_zoo(losses, "gamma", focus="tail", **quick),
        "ladder": ps.fit_tail(x, cutoffs=[2, 3], draws=20, random_seed=1),
        "segments": ps.fit_segments(x, peril, models=models[:2], **quick),
        "composite": zoo["weibull-pareto-smooth"],
        "erlang_splice": zoo["mixed_erlang-pareto-discontinuous"],
        "one_parameter": ps.sample(ps.exponential_pareto(x), **quick),
        "hierarchical_gpd": ps.sample(ps.hierarchical_gpd(x, peril, 1.5, 10), **quick),
        "aggregate": ps.sample(ps.aggregate(totals, "poisson", "gamma"), **quick),
    }


def figures(name, result):
    """What must be equal when a later release opens the file."""
    if name == "segments":
        return {f"{k} {n}": v for k in result for n, v in figures("zoo", result[k]).items()}
    if name == "regression":
        result = ps.predict(result, pd.DataFrame({"peril": ["hail"]}))
    found = {
        "quantile": ps.value_at_risk(result, 0.99, predictive=True),
        "premium": ps.layer_premium(result, retention=3, limit=5, predictive=True),
        "median premium": ps.layer_premium(result, retention=3, limit=5).median(),
    }
    if name == "ladder":
        found |= result.table["weight"].to_dict()
    elif name in ("zoo", "focused"):
        found |= result.table["probability"].to_dict()
    elif name == "experience":
        found["price"] = ps.price_programme(result, ps.Treaty(3, 5))["expected_loss"]
    elif name not in ("own", "regression"):
        found["evidence"] = ps.compare({name: result})["log_evidence"]
    if name == "hierarchical_gpd":
        found["return level"] = ps.group_return_level(result, 100, predictive=True)
    if name == "aggregate":
        found["total"] = ps.value_at_risk(ps.next_total(result), 0.99, predictive=True)
    return {key: float(np.sum(np.asarray(value))) for key, value in found.items()}


if __name__ == "__main__":
    folder, expected = Path(sys.argv[1]), {}
    folder.mkdir()
    for name, result in results().items():
        ps.save(result, folder / f"{name}.nc")
        expected[name] = figures(name, result)
    (folder / "figures.json").write_text(json.dumps(expected, indent=2) + "\n")
