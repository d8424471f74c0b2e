"""The hierarchical model's evidence, by sequential Monte Carlo over its types.

Tempering all types at once fails: each type's claims rule out much of the prior, so with many
types no draw from it survives. Here the types enter one at a time. Each particle scores the
newcomer by importance sampling over its three parameters, and keeps one of the points. A type
that surprises the particles enters at a power of its likelihood, which then rises to one.
Reversible-jump sweeps move the particles between stages.
"""

import numpy as np
from scipy import stats
from scipy.special import logsumexp

from pymc_splice.models.groups import mixture as mx
from pymc_splice.models.groups import sweeps
from pymc_splice.models.groups.blueprint import HierarchicalBlueprint
from pymc_splice.models.groups.chain import both_charts, pack_claims, pack_priors
from pymc_splice.models.groups.layout import draw_mixtures
from pymc_splice.models.groups.poisson_process import process_parameters
from pymc_splice.samplers.smc import (
    SamplingError,
    effective_share,
    systematic_rows,
    tempering_step,
)

# Importance points a particle: near the newcomer's posterior, around it, and from the prior.
_TRIES = np.array([10, 3, 3])
_WIDTHS = (1.2, 3.0)
_KEPT_SHARE = 0.6
# Unit moves between stages. The first units conflict most, and sweeps over them are cheap.
_MOVES = 24
_FIRST_POWERS = np.append(0.6 ** np.arange(14), 1e-9)
_MOST_STAGES = 300


def replicate_evidences(
    blueprint: HierarchicalBlueprint,
    posterior: np.ndarray,
    shape: tuple[int, int],
    rng: np.random.Generator,
) -> np.ndarray:
    """Estimates of the log evidence from (replicates, particles) that never mix across rows.

    `posterior` holds draws as (draw, unit, parameter). It only shapes proposals and the order of
    entry, so its errors cost precision but bring no bias.
    """
    units = blueprint.units
    claims = pack_claims(blueprint.data, pooled=units == 1)
    priors = pack_priors(blueprint)
    past = both_charts(posterior, blueprint.data.threshold[:units])
    if blueprint.pooling == "none":
        orders = list(np.arange(units)[:, None])  # the evidence is a product over the types
    else:
        orders = [_most_distinct_first(posterior)]
    total = np.zeros(shape[0])
    for order in orders:
        ordered = claims if units == 1 else claims._replace(types=claims.types[order])
        population = _Replicates(ordered, priors, past[:, order].copy(), shape, rng)
        for _ in order:
            population.admit_next()
        total += population.log_evidence
    return total


def _most_distinct_first(posterior: np.ndarray) -> np.ndarray:
    """Each unit in turn is the farthest from those before: a new cluster is cheap while few are."""
    centres = np.median(posterior, axis=0)
    centres = (centres - np.median(centres, axis=0)) / (centres.std(axis=0) + 1e-300)
    distance = np.linalg.norm(centres, axis=1)
    order: list[int] = []
    for _ in centres:
        order.append(int(distance.argmax()))
        to_newest = np.linalg.norm(centres - centres[order[-1]], axis=1)
        distance = to_newest if len(order) == 1 else np.minimum(distance, to_newest)
        distance[order] = -1
    return np.array(order)


class _Replicates:
    """The particles of all replicates, given the units admitted so far."""

    def __init__(
        self,
        claims: sweeps.Claims,
        priors: np.ndarray,
        past: np.ndarray,
        shape: tuple[int, int],
        rng: np.random.Generator,
    ) -> None:
        self.claims, self.priors, self.past, self.rng = claims, priors, past, rng
        self.powers = np.zeros(0)
        self.log_evidence = np.zeros(shape[0])
        self.states = draw_mixtures(priors, shape[0] * shape[1], max(past.shape[1], 2), rng)

    def admit_next(self) -> None:
        """Bring in one more unit, up to its full likelihood."""
        unit, rows = len(self.powers), np.arange(len(self.states))
        self._move()
        points, log_ratio = self._propose(unit)
        fits = self._fits(unit, points.reshape(-1, 3)).reshape(log_ratio.shape)
        power = _first_power(log_ratio, fits)
        log_weights = log_ratio + power * fits
        chosen = (log_weights + self.rng.gumbel(size=fits.shape)).argmax(axis=1)
        self.states[:, :, mx.VALUE, unit] = points[rows, chosen]
        self.powers = np.append(self.powers, power)
        self._resample(logsumexp(log_weights, axis=1) - np.log(_TRIES.sum()))
        for _ in range(_MOST_STAGES):
            if (left := 1 - self.powers[unit]) == 0:
                return
            self._move()
            fits = self._fits(unit, self.states[:, :, mx.VALUE, unit].copy())
            rise = tempering_step(fits, left, _KEPT_SHARE)
            self.powers[unit] = 1.0 if rise == left else self.powers[unit] + rise
            self._resample(rise * fits)
        raise SamplingError(
            f"After {_MOST_STAGES} stages a group's likelihood has reached only the power "
            f"{self.powers[unit]:.3g}. Check that delta suits the units of the data."
        )

    def _fits(self, unit: int, points: np.ndarray) -> np.ndarray:
        return sweeps.log_likelihoods(self.claims, unit, points)

    def _propose(self, unit: int) -> tuple[np.ndarray, np.ndarray]:
        """Points for the newcomer, and the log of their prior over their proposal density."""
        threshold = self.claims.types[unit, sweeps.THRESHOLD]
        seen = self.past[:, unit, [3, 4, 2]]
        seen = seen[np.isfinite(seen).all(axis=1)]
        from_prior = sweeps.draw_newcomers(self.states, self.priors, unit, _TRIES[-1], self.rng)
        if len(seen) < 10:  # too few draws to shape a proposal
            seen = self.rng.standard_normal((10, 3))
        # A type with no claims can have log rates in the millions, which would swamp a covariance.
        seen = np.clip(seen, *np.quantile(seen, [0.01, 0.99], axis=0))
        spread = np.cov(seen.T) + 1e-8 * np.diag(1 + seen.var(axis=0))
        laws = [stats.multivariate_t(seen.mean(axis=0), w**2 * spread, df=5) for w in _WIDTHS]
        rates = [
            law.rvs((len(self.states), tries), self.rng)
            for law, tries in zip(laws, _TRIES, strict=False)
        ]
        with np.errstate(all="ignore"):
            near = process_parameters(threshold, *np.moveaxis(np.hstack(rates), -1, 0))
            points = np.hstack([near, from_prior])
            charts = both_charts(points, threshold)
            log_prior = sweeps.log_newcomer_prior(self.states, self.priors, points)
            # Over the scale, which is the Jacobian between the charts.
            of_laws = [law.logpdf(charts[..., [3, 4, 2]]) - charts[..., 4] for law in laws]
            densities = np.nan_to_num([*of_laws, log_prior], nan=-np.inf, neginf=-np.inf)
            shares = (_TRIES / _TRIES.sum())[:, None, None]
            log_ratio = log_prior - logsumexp(densities, axis=0, b=shares)
        # A point that overflowed on its way between the charts has no prior mass to speak of.
        lost = ~np.isfinite(log_ratio)
        lost[:, : near.shape[1]] |= np.isnan(charts[:, : near.shape[1], 3:]).any(axis=-1)
        return points, np.where(lost, -np.inf, log_ratio)

    def _resample(self, log_weights: np.ndarray) -> None:
        """Add the stage to each replicate's evidence, and resample within the replicate."""
        log_weights = log_weights.reshape(len(self.log_evidence), -1)
        size = log_weights.shape[1]
        totals = logsumexp(log_weights, axis=1)
        self.log_evidence += totals - np.log(size)
        parents = np.arange(len(self.states)).reshape(log_weights.shape)
        for replicate in np.flatnonzero(np.isfinite(totals)):
            weights = np.exp(log_weights[replicate] - totals[replicate])
            parents[replicate] = parents[replicate, systematic_rows(weights, size, self.rng)]
        self.states = self.states[parents.ravel()]

    def _move(self) -> None:
        if len(self.powers):
            times = min(max(_MOVES // len(self.powers), 2), 8)
            arguments = self.priors, self.claims, self.powers, self.past, times, mx.new_tally()
            sweeps.sweep(self.states, *arguments, self.rng)


def _first_power(log_ratio: np.ndarray, fits: np.ndarray) -> float:
    """The largest power at entry that keeps enough of the surviving particles effective."""
    for power in _FIRST_POWERS:
        log_weights = logsumexp(log_ratio + power * fits, axis=1)
        alive = log_weights[log_weights > -np.inf]
        if not alive.size:
            raise SamplingError(
                "A group's claims are impossible at every particle. Check that delta suits the "
                "units of the data."
            )
        if effective_share(np.exp(alive - alive.max())) >= _KEPT_SHARE:
            break
    return float(power)
