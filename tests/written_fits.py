"""Fixtures: fits whose posterior is written down, so that the answers are known."""

import numpy as np
import pytest
from scipy import stats

from pymc_splice.core.fitted import Fitted
from pymc_splice.data.losses import Losses
from pymc_splice.doubts import doubts_from_record
from pymc_splice.families.structure import Structure
from pymc_splice.models.composite.blueprint import make_blueprints
from pymc_splice.samplers.evidence import EVIDENCE, EVIDENCE_SE
from pymc_splice.zoo.zoo import Zoo

CLAIMS = Losses(np.random.default_rng(0).pareto(2.0, 60))


@pytest.fixture(scope="session")
def posterior():
    """Make a fit whose draws and evidence are given, so that the answers are known."""

    def make(name, log_evidence=0.0, losses=CLAIMS, **draws):
        (blueprint,) = make_blueprints(losses, [Structure.named(name)], "default", None)
        spread = np.broadcast_arrays(np.zeros(200), *draws.values())[1:]
        values = {key: v.reshape(2, -1).astype(float) for key, v in zip(draws, spread, strict=True)}
        statistics = {EVIDENCE: np.full(2, log_evidence), EVIDENCE_SE: np.zeros(2)}
        return Fitted(blueprint, values | blueprint.derived(values), statistics)

    return make


@pytest.fixture(scope="session")
def zoo_of():
    return lambda *fits: Zoo(CLAIMS, {fit.blueprint.name: fit for fit in fits}, {}, {})


@pytest.fixture(scope="session")
def written_zoo():
    """Make a zoo whose posterior is written down: a splice at 90%, and a lognormal at 10%.

    The claims are the quantiles of the splice: a standard lognormal up to about e, and beyond
    that a Pareto with an alpha of 2, unless another is asked for.
    """

    def make(*, alpha=2.0, count=300, warning="", **recording):
        level = (np.arange(count) + 0.5) / count
        pareto = np.e * (stats.norm.sf(1) / (1 - level)) ** 0.5
        amounts = np.where(level < stats.norm.cdf(1), stats.lognorm.ppf(level, 1), pareto)
        losses = Losses(amounts, **recording)
        wobble = 1 + 0.1 * np.linspace(-1, 1, 100).reshape(2, 50)

        def member(name, probability, warning, **values):
            (blueprint,) = make_blueprints(losses, [Structure.named(name)], "default", None)
            values |= {"body_mu": 0 * wobble, "body_sigma": np.ones_like(wobble)}
            values |= {k: np.full((2, 50), v) for k, v in blueprint.derived(values).items()}
            evidence = {EVIDENCE: np.full(2, np.log(probability)), EVIDENCE_SE: np.zeros(2)}
            return name, Fitted(blueprint, values, evidence, doubts_from_record(warning))

        tail = {"threshold": np.e * wobble, "tail_alpha": alpha * wobble}
        members = [
            member("lognormal-pareto-simple", 0.9, warning, **tail),
            member("lognormal", 0.1, ""),
        ]
        settings = {"priors": "default", "random_seed": 4711, "versions": {"numpy": "2.0"}}
        return Zoo(losses, dict(members), {}, settings)

    return make
