"""Pool the evidences of independent chains, and say when they cannot be trusted."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pymc_splice.doubts import Doubt
from pymc_splice.samplers.smc import State

EVIDENCE = "log_marginal_likelihood"
EVIDENCE_SE = "log_marginal_likelihood_se"
_COMMON_NAN_SHARE = 0.05


@dataclass(frozen=True)
class Evidence:
    """A log marginal likelihood `value`, and its Monte Carlo standard error `se`."""

    value: float
    se: float

    def __float__(self) -> float:
        return self.value

    def __repr__(self) -> str:
        return f"Evidence(value={self.value:.3f}, se={self.se:.3f})"


def pool_evidence(values: np.ndarray, errors: np.ndarray | None = None) -> Evidence:
    """The log of the chains' mean evidence.

    Its error is the larger of what the chains' weights and their scatter say.
    """
    count = len(values)
    value = float(np.logaddexp.reduce(values) - math.log(count))
    estimates = [np.std(values, ddof=1) / math.sqrt(count)] if count > 1 else []
    if errors is not None:
        estimates.append(math.sqrt(np.sum(np.square(errors))) / count)
    return Evidence(value, float(max(estimates, default=math.nan)))


def chain_statistics(chains: Sequence[State]) -> dict[str, np.ndarray]:
    """One number a chain, so that `sample_stats` has one shape however many stages there were."""
    return {
        EVIDENCE: np.array([chain.log_evidence for chain in chains]),
        EVIDENCE_SE: np.sqrt(np.maximum([chain.variance for chain in chains], 0)),
        "stages": np.array([chain.stages for chain in chains]),
        "accept_rate": np.array([chain.accept_rate for chain in chains]),
        "nan_share": np.array([chain.nan_share for chain in chains]),
    }


def sampling_doubts(statistics: Mapping[str, np.ndarray], *, largest_se: float) -> list[Doubt]:
    """What `chain_statistics` gives reason to doubt."""
    values, errors = statistics[EVIDENCE], statistics[EVIDENCE_SE]
    found = []
    gap = float(np.ptp(values))
    if gap > max(4 * math.hypot(errors[values.argmin()], errors[values.argmax()]), largest_se):
        found.append(
            Doubt.of_fit(
                "chains_disagree",
                f"The chains disagree on the log evidence by {gap:.2f}, so some have missed a "
                "mode. Use more draws.",
            )
        )
    elif (se := pool_evidence(values, errors).se) > largest_se:
        found.append(
            Doubt.of_fit(
                "uncertain_evidence",
                f"The log evidence is uncertain (standard error {se:.2f}). Use more draws.",
            )
        )
    if statistics["accept_rate"].min() < 0.02:
        found.append(
            Doubt.of_fit(
                "stuck_particles",
                "The particles hardly moved, so many draws are copies. Use more draws.",
            )
        )
    if (share := statistics["nan_share"].mean()) > _COMMON_NAN_SHARE:
        found.append(
            Doubt.of_fit(
                "nan_logp",
                f"The log-probability was NaN at {share:.0%} of the starting points, which were "
                "counted as impossible. Check the model's priors and formulas.",
            )
        )
    return found
