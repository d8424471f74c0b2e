"""Independent draws from the exact posterior of a one-parameter model."""

import numpy as np

from pymc_splice.core.fitted import Fitted
from pymc_splice.models.one_parameter.blueprint import OneParameterBlueprint
from pymc_splice.models.one_parameter.likelihood import ThresholdLikelihood
from pymc_splice.models.one_parameter.posterior import ExactPosterior
from pymc_splice.samplers.evidence import EVIDENCE, EVIDENCE_SE


def sample_blueprint(
    blueprint: OneParameterBlueprint,
    *,
    draws: int,
    chains: int,
    rng: np.random.Generator,
    method: str = "exact",
) -> Fitted:
    posterior = ExactPosterior(ThresholdLikelihood(blueprint), method)
    threshold = posterior.quantile(rng.uniform(1e-16, 1, (chains, draws)))
    derived = {name: np.full_like(threshold, v) for name, v in blueprint.derived(threshold).items()}
    statistics = {EVIDENCE: np.full(chains, posterior.log_evidence), EVIDENCE_SE: np.zeros(chains)}
    notes = {"note": posterior.note, "evidence": method}
    values = {"threshold": threshold, **derived}
    return Fitted(blueprint, values, statistics, posterior.doubts, notes)
