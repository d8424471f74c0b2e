"""What a run of ABC reports: its generations, its evidence at each tolerance, and its doubts."""

import math
from collections.abc import Callable

import numpy as np

from pymc_splice.doubts import Doubt
from pymc_splice.models.totals.abc.generations import AbcRun
from pymc_splice.models.totals.abc.population import Cloud
from pymc_splice.models.totals.blueprint import LEVELS
from pymc_splice.samplers.evidence import EVIDENCE, EVIDENCE_SE

# The ladder goes below the final tolerance while this many particles remain.
_FEWEST_ON_A_RUNG = 10.0
_RUNGS = 24
# The posterior is held against the part of it that came closest.
_CLOSEST_SHARE = 1 / 8
_LARGEST_SHIFT, _LARGEST_NARROWING = 0.25, 0.2
_COMMON_REFUSAL = 0.02
_LOOSE_SHARE = 0.05


def pooled(clouds: list[Cloud]) -> Cloud:
    cloud = Cloud.joined(clouds)
    return cloud._replace(log_weight=cloud.log_weight - math.log(len(clouds)))


def run_statistics(
    run: AbcRun, values: Callable[[np.ndarray], dict[str, np.ndarray]]
) -> dict[str, np.ndarray]:
    history = run.history
    clouds = [pooled(generation.clouds) for generation in history]
    return {
        EVIDENCE: np.array([cloud.log_evidence for cloud in history[-1].clouds]),
        EVIDENCE_SE: np.array([cloud.effective_size**-0.5 for cloud in history[-1].clouds]),
        "tolerance": np.array([generation.tolerance for generation in history]),
        "acceptance_rate": np.array([generation.acceptance_rate for generation in history]),
        "simulations": np.array([generation.simulations for generation in history]),
        "effective_size": np.array([cloud.effective_size for cloud in clouds]),
        "quantiles": np.array(
            [[_quantiles(v, c.weights) for v in values(c.points).values()] for c in clouds]
        ),
        **_ladder([generation.tolerance for generation in history], clouds),
    }


def _quantiles(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    if not values.size:
        return np.full(len(LEVELS), np.nan)
    return np.quantile(values, LEVELS, weights=weights, method="inverted_cdf")


def _ladder(tolerances: list[float], clouds: list[Cloud]) -> dict[str, np.ndarray]:
    """The evidence at rising tolerances, so that fits can be compared at a common one."""
    last = clouds[-1]
    distances = np.sort(last.distance)
    ranks = np.unique(np.geomspace(1, len(distances), _RUNGS).astype(int))[:-1] - 1
    lower = [(distance, last.within(distance)) for distance in np.unique(distances[ranks])]
    rungs = [rung for rung in lower if rung[1].effective_size >= _FEWEST_ON_A_RUNG]
    rungs = [rung for rung in rungs if rung[0] < tolerances[-1]]
    for tolerance, cloud in zip(tolerances[::-1], clouds[::-1], strict=True):
        if cloud.distance.size and (not rungs or tolerance > rungs[-1][0]):
            rungs.append((tolerance, cloud))
    return {
        "ladder_tolerance": np.array([tolerance for tolerance, _ in rungs]),
        "ladder_log_evidence": np.array([cloud.log_evidence for _, cloud in rungs]),
        "ladder_se": np.array([cloud.effective_size**-0.5 for _, cloud in rungs]),
    }


def stopped_by(run: AbcRun) -> str:
    shares = run.budget.shares
    sizes = [cloud.effective_size for cloud in run.history[-1].clouds]
    if run.history[-1].tolerance <= run.wanted and np.mean(sizes) >= run.goal:
        return "tolerance"
    return max(shares, key=shares.__getitem__)


def progress(run: AbcRun) -> str:
    """How far the run got, in a sentence."""
    reason = {
        "tolerance": "the tolerance asked for",
        "simulations": "its budget of simulations",
        "work": "its default budget of simulated claims",
        "time": "its budget of time",
    }[stopped_by(run)]
    return (
        f"ABC reached a tolerance of {run.history[-1].tolerance:.4g} in {len(run.history)} "
        f"generations and {run.budget.simulations:,} simulations, and stopped at {reason}."
    )


def run_doubts(run: AbcRun, names: list[str]) -> list[Doubt]:
    last, found = run.history[-1], []
    cloud = pooled(last.clouds)
    if run.wanted and last.tolerance > run.wanted:
        found.append(f"The tolerance {run.wanted:g} was not reached.")
    if moving := _still_moving(cloud, names):
        found.append(
            f"The posterior of {', '.join(moving)} still changes as the tolerance shrinks, so it "
            "is only a rough approximation."
        )
    elif (share := last.acceptance_rate * last.simulations / max(run.matched, 1)) > _LOOSE_SHARE:
        found.append(
            f"The tolerance admits {share:.0%} of the simulations with the right zeros, so the "
            "posterior may be too wide."
        )
    if cloud.effective_size < min(run.goal * len(last.clouds) / 2, 200):
        found.append(f"The draws are copies of only about {cloud.effective_size:.0f} particles.")
    doubts = []
    if found:
        remedy = 'Raise the budget, or use the method "exact" if you can.'
        doubts.append(Doubt.of_fit("rough_abc", " ".join([progress(run), *found, remedy])))
    evidences = [own.log_evidence for own in last.clouds]
    error = math.sqrt(2 / min(own.effective_size for own in last.clouds))
    if np.ptp(evidences) > max(5 * error, 0.5):
        doubts.append(
            Doubt.of_fit(
                "chains_disagree",
                f"The chains disagree on the log evidence by {np.ptp(evidences):.2f}, so some have "
                "missed a mode. Use more draws.",
            )
        )
    if last.refused_share > _COMMON_REFUSAL:
        doubts.append(
            Doubt.of_fit(
                "refused_simulations",
                f"{last.refused_share:.0%} of the last simulations asked for too many claims or "
                "gave NaN, and were counted as impossible. The posterior may be cut short there.",
            )
        )
    return doubts


def _still_moving(cloud: Cloud, names: list[str]) -> list[str]:
    """The variables whose closest particles have another centre or spread, beyond chance."""
    cut = np.quantile(cloud.distance, _CLOSEST_SHARE, weights=cloud.weights, method="inverted_cdf")
    closest = cloud.within(cut)
    (centre, spread), (near_centre, near_spread) = _moments(cloud), _moments(closest)
    chance = 2 / math.sqrt(closest.effective_size)
    shifted = abs(near_centre - centre) > (_LARGEST_SHIFT + chance) * spread
    narrowed = near_spread < (1 - _LARGEST_NARROWING - chance / math.sqrt(2)) * spread
    return [name for name, moving in zip(names, shifted | narrowed, strict=True) if moving]


def _moments(cloud: Cloud) -> tuple[np.ndarray, np.ndarray]:
    weights = cloud.weights / cloud.weights.sum()
    centre = weights @ cloud.points
    return centre, np.sqrt(weights @ (cloud.points - centre) ** 2)
