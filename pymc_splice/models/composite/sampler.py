"""Sample a single law or a composite: scan, adapt, temper, and check the compression."""

import json
import math
from dataclasses import replace

import numpy as np

from pymc_splice.core.artefacts import (
    UNIDENTIFIED,
    distinct_amounts,
    few_claims_doubts,
)
from pymc_splice.core.claims import without_point_masses
from pymc_splice.core.fitted import Fitted
from pymc_splice.data.diagnosis import diagnose
from pymc_splice.data.losses import Losses
from pymc_splice.doubts import Doubt
from pymc_splice.families.ops import quietly
from pymc_splice.models.composite.adaptation import run_chains
from pymc_splice.models.composite.anchors import SideModes
from pymc_splice.models.composite.blueprint import CompositeBlueprint
from pymc_splice.models.composite.chart import ThresholdChart
from pymc_splice.models.composite.cuts import CompressedClaims
from pymc_splice.models.composite.path import ScanPath
from pymc_splice.models.composite.scan import Cells, scan, scan_fixed
from pymc_splice.models.composite.target import Target
from pymc_splice.models.composite.thresholds import ThresholdRange
from pymc_splice.samplers.evidence import (
    EVIDENCE,
    chain_statistics,
    sampling_doubts,
)
from pymc_splice.samplers.point_masses import sample_point_masses
from pymc_splice.samplers.smc import Particles

_LARGEST_SE = 0.1
# The mean error that the compression may make in the log-likelihood.
_COMPRESSION_ERROR = 0.002
_COARSEST, _FINEST = 0.5, 256.0


class Workspace:
    """What all models of one column of claims can share. Results never depend on what it holds."""

    def __init__(self, losses: Losses) -> None:
        self.claims = CompressedClaims(without_point_masses(losses))
        self.distinct = distinct_amounts(losses)
        self._side_modes: SideModes = {}
        self._ranges: dict[str, ThresholdRange] = {}

    def path(self, blueprint: CompositeBlueprint, target: Target) -> ScanPath:
        chart = ThresholdChart(self._scan(blueprint, target))
        return ScanPath(target, blueprint.priors.get("threshold"), chart)

    def _scan(self, blueprint: CompositeBlueprint, target: Target) -> Cells:
        if (prior := blueprint.priors.get("threshold")) is None:
            return scan_fixed(target, blueprint.fixed.get("threshold", math.inf), self._side_modes)
        key = json.dumps(prior.to_record())
        if key not in self._ranges:
            self._ranges[key] = ThresholdRange(self.claims.losses, prior)
        return scan(target, self._ranges[key], self._side_modes)


def sample_blueprint(
    blueprint: CompositeBlueprint, *, draws: int, chains: int, rng: np.random.Generator
) -> Fitted:
    fitted = sample_in(Workspace(blueprint.losses), blueprint, draws, chains, rng)
    return fitted.doubted([*blueprint.doubts(fitted), *diagnose(blueprint.losses).tie_doubts])


@quietly
def sample_in(
    workspace: Workspace,
    blueprint: CompositeBlueprint,
    draws: int,
    chains: int,
    rng: np.random.Generator,
) -> Fitted:
    target = Target(workspace.claims, blueprint.structure, blueprint.priors, _COARSEST)
    path = workspace.path(blueprint, target)
    while True:
        path, states = run_chains(path, draws, chains, rng)
        points = Particles.of(states).points
        z, threshold = points[:, 1:], path.chart.locate(points[:, 0]).threshold
        target, error = fine_enough(path.target, z, threshold)
        if target is path.target:
            break
        # A large error may have misled the scan itself.
        path = replace(path, target=target) if error < 1 else workspace.path(blueprint, target)
    statistics = chain_statistics(states)
    found = sampling_doubts(statistics, largest_se=_LARGEST_SE)
    if path.is_loose:
        found.append(
            Doubt.of_fit(
                "irregular_posterior",
                "The posterior is too irregular for the threshold scan, so the log evidence may be "
                "low by more than its standard error.",
            )
        )
    if error > 5 * _COMPRESSION_ERROR:
        found.append(
            Doubt.of_fit(
                "inexact_likelihood",
                f"Compressing the claims put an error of {error:.2g} in the log evidence.",
            )
        )
    values = path.target.values_at(z, threshold)
    if path.threshold_prior:
        values["threshold"] = threshold
    values |= blueprint.derived(values)
    values = {
        name: np.full((chains * draws), v).reshape(chains, draws) for name, v in values.items()
    }
    if blueprint.losses.point_masses.size:
        values["point_mass"], log_factor = sample_point_masses(
            blueprint.losses, (chains, draws), rng
        )
        statistics[EVIDENCE] += log_factor
    fitted = Fitted(blueprint, values, statistics, found)
    return fitted.doubted(few_claims_doubts(fitted, workspace.distinct, UNIDENTIFIED))


def fine_enough(target: Target, z: np.ndarray, threshold: np.ndarray) -> tuple[Target, float]:
    """The target, made finer until it passes at these draws; and its error as it was given."""
    rows = np.linspace(0, len(z) - 1, 24).astype(int)
    z, threshold = z[rows], threshold[rows]
    errors = []
    while True:
        # Much finer, or the pieces of the panel that the threshold cuts could be the same in both.
        reference = target.finer(min(32, 4 * _FINEST / target.fineness))(z, threshold)
        errors.append(float(np.mean(np.abs(target(z, threshold) - reference))))
        if errors[-1] <= _COMPRESSION_ERROR or target.fineness >= _FINEST:
            return target, errors[0]
        target = target.finer(2)
