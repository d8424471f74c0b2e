"""The tuned sampler of `erlang_splice`: tempering with reversible jumps between sets of shapes."""

import numpy as np

from pymc_splice.core.claims import without_point_masses
from pymc_splice.core.compression.terms import ClaimTerms
from pymc_splice.core.fitted import Fitted
from pymc_splice.data.diagnosis import diagnose
from pymc_splice.doubts import Doubt
from pymc_splice.errors import whole_number
from pymc_splice.families.ops import quietly
from pymc_splice.models.erlang.blueprint import GAP_PROBABILITY, ErlangBlueprint
from pymc_splice.models.erlang.frames import FrameSpace
from pymc_splice.models.erlang.likelihood import SpliceLikelihood
from pymc_splice.models.erlang.path import Refinement, SplicePath
from pymc_splice.models.erlang.tempering import EvenedPath
from pymc_splice.samplers import smc
from pymc_splice.samplers.evidence import EVIDENCE, chain_statistics, sampling_doubts
from pymc_splice.samplers.point_masses import sample_point_masses

_FEWEST_PARTICLES = 500
_KEPT_SHARE = 0.6
_GROUPS = 48
# Up to this many distinct exact amounts, the final likelihood visits every one.
_FINE_BINS = 4096
_LARGEST_SE = 0.5


@quietly
def sample_blueprint(
    blueprint: ErlangBlueprint,
    *,
    draws: int,
    chains: int,
    rng: np.random.Generator,
    sweeps: int = 3,
) -> Fitted:
    """Sample the model. `sweeps` is the number of passes through all moves at each stage."""
    rough, fine = make_paths(blueprint, whole_number("sweeps", sweeps, minimum=1), rng)
    states = [_run_chain(rough, fine, draws, chain_rng) for chain_rng in rng.spawn(chains)]
    values = _variables(rough, np.concatenate([state.particles.points for state in states]), rng)
    statistics = chain_statistics(states)
    if blueprint.losses.point_masses.size:
        values["point_mass"], log_factor = sample_point_masses(
            blueprint.losses, chains * draws, rng
        )
        statistics[EVIDENCE] += log_factor
    values |= blueprint.derived(values)
    found = sampling_doubts(statistics, largest_se=_LARGEST_SE)
    found += diagnose(blueprint.losses).tie_doubts
    if blueprint.size > 1 and (full := np.mean(values["components"] == blueprint.size)) > 0.5:
        found.append(
            Doubt.of_fit(
                "too_few_components",
                f"{full:.0%} of the draws use all {blueprint.size} components, so more may fit "
                "better. Raise components.",
            )
        )
    shaped = {name: v.reshape(chains, draws, *v.shape[1:]) for name, v in values.items()}
    return Fitted(blueprint, shaped, statistics, found)


@quietly
def make_paths(
    blueprint: ErlangBlueprint, sweeps: int, rng: np.random.Generator
) -> tuple[SplicePath, Refinement]:
    """The path to the posterior under a short stand-in for the claims, and on to the true one."""
    losses, threshold = without_point_masses(blueprint.losses), blueprint.fixed.get("threshold")
    tally, law = ClaimTerms.of(losses), (blueprint.tail, blueprint.losses.truncation)
    # The stand-in's error is about n / bins^4.
    bins = int(3 * len(losses) ** 0.25)
    rough = SpliceLikelihood(tally.thinned(threshold, bins=None, groups=_GROUPS), *law, bins)
    space = FrameSpace(losses, blueprint.priors, threshold, rough, rng)
    path = SplicePath(space, rough, blueprint.size, losses.ordered, sweeps)
    return path, Refinement(path, SpliceLikelihood(tally, *law, _FINE_BINS))


def _run_chain(
    rough: SplicePath, fine: Refinement, draws: int, rng: np.random.Generator
) -> smc.State:
    population = max(draws, _FEWEST_PARTICLES)
    state = smc.begin(rough, population, rng)
    if rough.space.threshold is None:
        rough = EvenedPath(rough, smc.begin(rough, population, rng).particles)
    state = smc.finish(state, rough, population, rng, _KEPT_SHARE)
    # The last move shuffled the particles, so their descent starts afresh.
    particles, rate = fine.particles_at(state.particles.points), state.accept_rate
    state = state._replace(particles=particles, ancestors=np.arange(population), beta=0.0)
    return smc.finish(state, fine, draws, rng, _KEPT_SHARE)._replace(accept_rate=rate)


def _variables(
    path: SplicePath, points: np.ndarray, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """The model's free variables. Those of the unused components follow their prior."""
    frames, _ = path.space.frames(points[:, : path.space.dimension])
    bodies = path.bodies(points)
    order = np.argsort(np.where(bodies.shares > 0, bodies.shapes, np.inf), axis=1)
    shapes, shares = (np.take_along_axis(part, order, axis=1) for part in bodies[:2])
    gaps, in_use = np.diff(shapes, prepend=0).astype(int), shares > 0
    raw = shares * rng.gamma(bodies.sizes)[:, None]
    tail = zip(path.likelihood.family.parameters, frames.tail.T, strict=True)
    return {
        "components": bodies.sizes,
        "body_gaps": np.where(in_use, gaps, rng.geometric(GAP_PROBABILITY, gaps.shape)),
        "body_raw_shares": np.where(in_use, raw, rng.standard_exponential(raw.shape)),
        "body_scale": np.exp(bodies.log_scale),
        **{f"tail_{name}": value for name, value in tail},
        "weight": frames.weight,
        "threshold": frames.threshold,
    }
