"""The tuned sampler of the hierarchical model: chains for the draws, and SMC for the evidence."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from pymc_splice.core.convergence import r_hat_and_ess
from pymc_splice.core.fitted import Fitted
from pymc_splice.doubts import Doubt
from pymc_splice.errors import InputError, whole_number
from pymc_splice.models.groups import mixture as mx
from pymc_splice.models.groups.blueprint import HierarchicalBlueprint
from pymc_splice.models.groups.chain import Chain, pack_priors
from pymc_splice.models.groups.evidence import replicate_evidences
from pymc_splice.models.groups.layout import acceptance_rates, read_mixture
from pymc_splice.models.groups.priors import PARAMETERS
from pymc_splice.samplers.evidence import EVIDENCE, EVIDENCE_SE, pool_evidence

_FIRST_SWEEPS, _MOST_SWEEPS = 10, 160
_LARGEST_R_HAT, _FEWEST_EFFECTIVE = 1.01, 400
_LARGEST_SE = 0.5
_REPLICATES = 16
FEWEST_PARTICLES = 10 * _REPLICATES


class _Mixing(NamedTuple):
    """The worst R-hat and effective sample size, and the variables that have them."""

    r_hat: float
    r_hat_of: str
    ess: float
    ess_of: str


def sample_blueprint(
    blueprint: HierarchicalBlueprint,
    *,
    draws: int,
    chains: int,
    rng: np.random.Generator,
    tune: int = 500,
    sweeps: int | None = None,
    particles: int | None = None,
) -> Fitted:
    """Run the chains until they mix, and then estimate the evidence. See `hierarchical_gpd`."""
    whole_number("tune", tune, minimum=0)
    spacing = _FIRST_SWEEPS if sweeps is None else whole_number("sweeps", sweeps, minimum=1)
    if particles is None:
        particles = int(np.clip(48_000 / blueprint.units, 960, 2400))
    elif 0 < whole_number("particles", particles, minimum=0) < FEWEST_PARTICLES:
        raise InputError(f"particles must be 0, or at least {FEWEST_PARTICLES}, not {particles}.")

    walkers = [(Chain(blueprint, own), own) for own in rng.spawn(chains)]
    _run(walkers, tune, spacing, tune=True)
    states, tallies = _run(walkers, draws, spacing)
    mixing = _mixing(blueprint, states)
    while sweeps is None and spacing < _MOST_SWEEPS and _gains_from_more(mixing, chains * draws):
        # Run as long again, and keep every second draw of the whole.
        more_states, more_tallies = _run(walkers, draws // 2, 2 * spacing)
        kept = slice(1 - draws % 2, None, 2)
        states = np.hstack([states[:, kept], more_states])
        tallies = np.hstack([(tallies + np.roll(tallies, 1, axis=1))[:, kept], more_tallies])
        spacing *= 2
        mixing = _mixing(blueprint, states)

    statistics = acceptance_rates(tallies, jumps=blueprint.pooling == "mixture")
    found = _mixing_doubts(mixing, spacing) + _tie_doubts(blueprint, states)
    if particles:
        statistics |= _evidence(blueprint, states, particles, rng)
        se = pool_evidence(statistics[EVIDENCE], statistics[EVIDENCE_SE]).se
        if not se <= _LARGEST_SE:
            found.append(
                Doubt.of_fit(
                    "uncertain_evidence",
                    f"The log evidence is uncertain (standard error {se:.2f}), and likely too low. "
                    f"Use more than particles={particles}.",
                )
            )
    notes = {"sweeps": spacing, "tuning_steps": tune, "r_hat": mixing.r_hat, "ess": mixing.ess}
    return Fitted(blueprint, _variables(blueprint, states, rng), statistics, found, notes)


def _run(
    walkers: list[tuple[Chain, np.random.Generator]], draws: int, sweeps: int, *, tune: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """States without their working rows, and tallies, with the leading axes (chain, draw)."""
    kept = np.s_[:, : mx.SCALARS + 1]
    states = np.empty((len(walkers), draws, *walkers[0][0].state[kept].shape))
    tallies = np.empty((len(walkers), draws, *mx.new_tally().shape), dtype=np.int64)
    for at, (chain, rng) in enumerate(walkers):
        for draw in range(draws):
            tallies[at, draw] = chain.advance(sweeps, rng, tune=tune)
            states[at, draw] = chain.state[kept]
    return states, tallies


def _variables(
    blueprint: HierarchicalBlueprint, states: np.ndarray, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """The draws of every variable of the PyMC model."""
    by_group = (*states.shape[:2], len(blueprint.data))
    values = {}
    hidden: dict[str, np.ndarray] = {}
    for name, mixture, prior in zip(
        PARAMETERS, np.moveaxis(states, 2, 0), pack_priors(blueprint), strict=True
    ):
        values[name] = np.broadcast_to(mixture[..., mx.VALUE, : blueprint.units], by_group).copy()
        if blueprint.pooling == "complete":
            parts = {"shared": mixture[..., mx.VALUE, 0]}
        elif blueprint.pooling == "exchangeable":
            parts = {
                "tau": mixture[..., mx.SCALARS, mx.TAU],
                "mean": mixture[..., mx.MEAN, 0],
                "precision": mixture[..., mx.PRECISION, 0],
            }
        else:
            parts = read_mixture(mixture, prior, rng) if blueprint.pooling == "mixture" else {}
        hidden |= {f"{name}_{part}": array.copy() for part, array in parts.items()}
    return (
        {"mu": values["mu"], "psi": np.exp(values["log_psi"]), "xi": values["xi"]} | values | hidden
    )


def _mixing(blueprint: HierarchicalBlueprint, states: np.ndarray) -> _Mixing:
    """Over every mu, psi and xi, and the numbers of components."""

    mu, log_psi, xi = np.moveaxis(states[..., mx.VALUE, : blueprint.units], 2, 0)
    labels = blueprint.data.labels[: blueprint.units]
    columns = [mu, np.exp(log_psi), xi]
    names = [f"{name}[{label}]" for name in ("mu", "psi", "xi") for label in labels]
    k = states[..., mx.SCALARS, mx.K]
    for at in np.flatnonzero(np.ptp(k, axis=(0, 1))):
        columns.append(k[..., at, None])
        names.append(f"{PARAMETERS[at]}_k")
    r_hat, ess = r_hat_and_ess(np.concatenate(columns, axis=-1))
    return _Mixing(float(r_hat.max()), names[r_hat.argmax()], float(ess.min()), names[ess.argmin()])


def _gains_from_more(mixing: _Mixing, total_draws: int) -> bool:
    # With few draws even independent ones miss the R-hat, and more sweeps would not help.
    can_judge_r_hat = total_draws >= 5 * _FEWEST_EFFECTIVE
    return mixing.ess < total_draws / 6 or (can_judge_r_hat and mixing.r_hat >= _LARGEST_R_HAT)


def _mixing_doubts(mixing: _Mixing, sweeps: int) -> list[Doubt]:
    if mixing.r_hat < _LARGEST_R_HAT and mixing.ess > _FEWEST_EFFECTIVE:
        return []
    return [
        Doubt.of_fit(
            "not_mixed",
            f"The chains have not mixed: R-hat reaches {mixing.r_hat:.3f} ({mixing.r_hat_of}) and "
            f"the effective sample size falls to {mixing.ess:.0f} ({mixing.ess_of}), where they "
            f"should be below {_LARGEST_R_HAT} and above {_FEWEST_EFFECTIVE}. Use more draws, or "
            f"more than sweeps={sweeps}.",
        )
    ]


def _tie_doubts(blueprint: HierarchicalBlueprint, states: np.ndarray) -> list[Doubt]:
    """With xi < -1 the density is infinite at its endpoint, and tied claims there can trap it."""
    xi = states[:, :, 2, mx.VALUE, : blueprint.units]
    trapped = np.broadcast_to(np.mean(xi < -1, axis=(0, 1)) > 0.01, len(blueprint.data))
    return [
        Doubt.of_data(
            "capped",
            f"The largest claims of group {label!r} are tied, as at a policy limit, and the fit "
            "puts the end of its tail there. The amounts are not the full losses, so do not trust "
            "that tail.",
        )
        for label, excess, is_trapped in zip(
            blueprint.data.labels, blueprint.data.by_type, trapped, strict=True
        )
        if is_trapped and len(excess) > 1 and excess.counts[-1] > 1
    ]


def _evidence(
    blueprint: HierarchicalBlueprint, states: np.ndarray, particles: int, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """The replicates shared out, one evidence a chain. All of them inform the standard error."""
    chains = len(states)
    each = math.ceil(_REPLICATES / chains)
    posterior = states[..., mx.VALUE, : blueprint.units].reshape(-1, 3, blueprint.units)
    shape = (chains * each, max(particles // (chains * each), 10))
    estimates = replicate_evidences(blueprint, posterior.swapaxes(1, 2), shape, rng)
    with np.errstate(invalid="ignore"):
        error = estimates.std(ddof=1) / math.sqrt(each)
    return {
        EVIDENCE: logsumexp(estimates.reshape(chains, each), axis=1) - math.log(each),
        EVIDENCE_SE: np.full(chains, error if np.isfinite(error) else np.inf),
    }
