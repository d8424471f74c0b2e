"""A rung's posterior, evidence and leave-one-out scores, by importance sampling on a lattice.

A rung has at most three variables and one mode, so an adapted proposal fits it closely.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np
from scipy import special

from pymc_splice.core.compression.rows import ClaimRows
from pymc_splice.core.fitted import Fitted
from pymc_splice.data.losses import Losses
from pymc_splice.doubts import Doubt
from pymc_splice.errors import InputError
from pymc_splice.families.family import Family
from pymc_splice.families.ops import NUMPY, quietly
from pymc_splice.families.points import Points
from pymc_splice.families.recorded import claim_log_likelihood
from pymc_splice.families.special import log_difference
from pymc_splice.families.spliced import SplicedLaw
from pymc_splice.models.tail.blueprint import JEFFREYS, TailBlueprint, TailClaims
from pymc_splice.models.tail.body import HistogramLaw
from pymc_splice.models.tail.rows import only_below
from pymc_splice.samplers.evidence import EVIDENCE, EVIDENCE_SE
from pymc_splice.samplers.point_masses import sample_point_masses
from pymc_splice.samplers.student import centre_and_factor

_TRIAL_POINTS, _FEWEST_POINTS, _MOST_TRIALS = 256, 500, 60
# The least effective share of the points: to move the proposal, to keep it, and to trust the fit.
_TO_MOVE, _TO_KEEP, _TO_TRUST = 0.1, 0.3, 0.05
# Of the logistic proposal, which is then a fifth wider than the posterior.
_SCALE = 0.66
# The score of a fit that gives some claim no chance. It is finite, so that it can be averaged.
_HOPELESS = -1e100
_POWERS = 0.5 ** np.arange(30)
# Multiples of these, modulo one, fill the unit cube evenly. 1.2207... solves x^4 = x + 1.
_LATTICE = 1.2207440846057595 ** -np.arange(1.0, 4.0)


def sample_blueprint(
    blueprint: TailBlueprint, *, draws: int, chains: int, rng: np.random.Generator
) -> Fitted:
    rows = TailClaims(blueprint.losses).rows(blueprint.histogram)
    return RungSampler(blueprint, rows).sample(draws, chains, rng).fitted


class Sampled(NamedTuple):
    fitted: Fitted
    # For the rung's own cutoff and each higher one: the leave-one-out log score of all claims,
    # with those at or below that cutoff counted only as "below".
    scores: np.ndarray


class RungSampler:
    """Its points hold the logit of the tail's probability, and the logs of positive variables."""

    def __init__(self, blueprint: TailBlueprint, rows: ClaimRows) -> None:
        self.blueprint, self.all_rows = blueprint, rows
        self.rung = replace(blueprint.rung, point_masses=())
        self.above = rows[rows.upper > blueprint.cutoff]
        self.rows = self.above + only_below(rows, blueprint.cutoff)

    @quietly
    def sample(
        self, draws: int, chains: int, rng: np.random.Generator, higher: Sequence[float] = ()
    ) -> Sampled:
        centre, factor = self._adapted(rng)
        size = max(draws, _FEWEST_POINTS)
        proposals = [_propose(centre, factor, size, rng) for _ in range(chains)]
        points, log_proposal = (np.concatenate(part) for part in zip(*proposals, strict=True))
        terms = self._terms(points, self.rows)
        log_weights = self._log_target(points, terms) - log_proposal
        by_chain = log_weights.reshape(chains, size)
        if not np.isfinite(by_chain.max(axis=1)).all():
            raise self._impossible()
        weights = special.softmax(by_chain, axis=1)
        chosen = [size * chain + _resampled(own, draws, rng) for chain, own in enumerate(weights)]
        values = self._values(points[np.array(chosen)])
        evidence = special.logsumexp(by_chain, axis=1) - np.log(size)
        evidence += self._body_term()
        if self.blueprint.losses.point_masses.size:
            values["point_mass"], log_factor = sample_point_masses(
                self.blueprint.losses, (chains, draws), rng
            )
            evidence += log_factor
        squares = (weights**2).sum(axis=1)
        statistics = {EVIDENCE: evidence, EVIDENCE_SE: np.sqrt(abs(squares - 1 / size))}
        doubts = []
        if (squares * size).max() > 1 / _TO_TRUST:
            text = "The sampler found few distinct draws, so the intervals are rough."
            doubts.append(Doubt.of_fit("stuck_particles", f"{text} Use more draws."))
        values |= self.blueprint.derived(values)
        scores = self._scores(points, terms, weights.ravel() / chains, higher)
        return Sampled(Fitted(self.blueprint, values, statistics, doubts), scores)

    def log_posterior(self, points: np.ndarray) -> np.ndarray:
        """The model's logp at these points, with its Jacobian and without point masses."""
        return self._log_target(points, self._terms(points, self.rows)) + self._body_term()

    def _adapted(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Move a wide proposal towards the posterior, as far each time as its weights can bear."""
        histogram, above = self.blueprint.histogram, self.above.count.sum()
        below = np.dot(histogram.masses, np.array(histogram.edges[1:]) <= self.blueprint.cutoff)
        share = np.clip(1 - below, 0.5 / self.rows.count.sum(), 0.99)
        priors = self.blueprint.priors.values()
        own = [np.log(p.centre) if p.bounds[0] == 0 else p.centre for p in priors]
        centre = np.array([special.logit(share), *own])
        spread = 1.5 / np.sqrt(above)
        widths = [spread, *[max(1.5 * spread, 0.1)] * (len(own) - 1)]
        factor = np.diag([*widths, self.rung.family.shape_prior.sigma])
        for _ in range(_MOST_TRIALS):
            points, log_proposal = _propose(centre, factor, _TRIAL_POINTS, rng)
            log_weights = self._log_target(points, self._terms(points, self.rows)) - log_proposal
            if not np.isfinite(log_weights.max()):
                raise self._impossible()
            tempered = special.softmax(_POWERS[:, None] * log_weights, axis=1)
            effective = 1 / (tempered**2).sum(axis=1)
            step = np.argmax(effective >= min(_TO_MOVE * _TRIAL_POINTS, effective[-1]))
            if effective[step] < 2 * len(centre):
                centre = points[log_weights.argmax()]
                continue
            centre, factor = centre_and_factor(points, tempered[step], effective[step])
            if effective[0] >= _TO_KEEP * _TRIAL_POINTS:
                break
        return centre, factor

    def _values(self, points: np.ndarray) -> dict[str, np.ndarray]:
        logit, *others = np.moveaxis(points, -1, 0)
        values = {"tail_probability": special.expit(logit)}
        for (name, prior), column in zip(self.blueprint.priors.items(), others, strict=True):
            values[name] = np.exp(column) if prior.bounds[0] == 0 else column
        return values

    def _terms(self, points: np.ndarray, rows: ClaimRows) -> np.ndarray:
        """The log-likelihood of a claim of each row, at each point."""
        law = cast(SplicedLaw, self.rung.law_of_draws(self._values(points)))
        terms, exact = np.empty((len(rows), len(points))), rows.exact
        # Every exact row is above the cutoff, so the family's bare formula serves.
        amounts = Points(NUMPY, rows.lower[exact, None])
        density = cast(Family, law.tail.law).density_formula(amounts)
        terms[exact] = density + (law.log_weights[1] - law.tail.log_mass)
        terms[~exact] = _log_probabilities(law, rows.lower[~exact], rows.upper[~exact])
        if (own := rows.own_truncation).any():
            ends = rows.truncation_low[own], rows.truncation_high[own]
            terms[own] -= _log_probabilities(law, *ends)
        return terms

    def _log_target(self, points: np.ndarray, terms: np.ndarray) -> np.ndarray:
        values = self._values(points)
        total = self.rows.count @ terms - special.betaln(JEFFREYS, JEFFREYS)
        total -= JEFFREYS * (NUMPY.softplus(points[:, 0]) + NUMPY.softplus(-points[:, 0]))
        for prior, column in zip(self.blueprint.priors.values(), points.T[1:], strict=True):
            is_log = prior.bounds[0] == 0
            total += prior.log_density_of_log(column) if is_log else prior.log_density(column)
        valid = np.all(self.rung.conditions(self.rung.in_order(values), NUMPY), axis=0)
        return np.where(valid & (total < np.inf), total, -np.inf)

    def _body_term(self) -> float:
        """What the claims' places below the cutoff add, which no variable changes."""
        placed = self.all_rows[self.all_rows.upper <= self.blueprint.cutoff]
        below, body = self.rows[len(self.above) :], HistogramLaw(self.blueprint.histogram)
        terms = claim_log_likelihood(body, cast(Losses, placed + below))
        return float(np.append(placed.count, -below.count) @ terms)

    def _scores(
        self, points: np.ndarray, terms: np.ndarray, weights: np.ndarray, higher: Sequence[float]
    ) -> np.ndarray:
        # Dividing the posterior by one claim's likelihood leaves that claim out.
        kept = weights > 1e-9 / len(weights)

        def left_out(terms: np.ndarray) -> np.ndarray:
            least = terms.min(axis=1)
            return least - np.log(np.exp(least[:, None] - terms) @ weights[kept])

        own = self.rows.count * left_out(terms[:, kept])
        scores = [own.sum()]
        if higher:
            belows = [only_below(self.all_rows, cutoff) for cutoff in higher]
            together = sum(belows[1:], belows[0])
            each = together.count * left_out(self._terms(points[kept], together))
            parts = np.split(each, np.cumsum([len(rows) for rows in belows]))
            for cutoff, part in zip(higher, parts, strict=False):
                scores.append(own[: len(self.above)][self.above.upper > cutoff].sum() + part.sum())
        return np.nan_to_num(scores, nan=_HOPELESS, neginf=_HOPELESS)

    def _impossible(self) -> InputError:
        return InputError(
            f"No {self.rung.family.name} law above {self.blueprint.cutoff:g} can explain these "
            "claims. Choose another family."
        )


def _log_probabilities(law: SplicedLaw, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Of each interval. Many share an end, so each end is evaluated once."""
    ends, place = np.unique(np.append(low, high), return_inverse=True)
    split = ends.searchsorted(law.threshold)
    in_body, in_tail = law.log_weights
    body = np.exp(in_body + law.body.log_survival(ends[:split, None]))
    tail = in_tail + law.tail.log_survival(ends[split:, None])
    beyond = np.concatenate([np.log(body + np.exp(in_tail)), tail])
    pairs, pair = np.unique(place[: len(low)] * len(ends) + place[len(low) :], return_inverse=True)
    start, stop = np.divmod(pairs, len(ends))
    result, closed = beyond[start], ends[stop] < np.inf
    result[closed] = log_difference(NUMPY, result[closed], beyond[stop[closed]])
    return result[pair]


def _propose(
    centre: np.ndarray, factor: np.ndarray, size: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Points of a logistic law, on a lattice that is shifted at random, and their log density."""
    dimension = len(centre)
    uniform = (rng.random(dimension) + np.arange(size)[:, None] * _LATTICE[:dimension]) % 1
    log_density = np.log(uniform * (1 - uniform)).sum(axis=1)
    log_density -= np.log(_SCALE * factor.diagonal()).sum()
    return centre + _SCALE * special.logit(uniform) @ factor.T, log_density


def _resampled(weights: np.ndarray, draws: int, rng: np.random.Generator) -> np.ndarray:
    reached = np.cumsum(weights)
    marks = (rng.random() + np.arange(draws)) / draws * reached[-1]
    return rng.permutation(reached.searchsorted(marks))
