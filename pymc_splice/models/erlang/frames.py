"""Coordinates for the threshold, the weight and the tail in which the threshold moves freely.

The first is the threshold's position from 0 to 1. The others say how many standard errors the
weight and the tail's parameters lie from their estimates at that threshold.
"""

import warnings
from collections.abc import Mapping

import numpy as np
from scipy.special import expit, logit

from pymc_splice.data.losses import Losses
from pymc_splice.empirical import turnbull
from pymc_splice.errors import FitWarning
from pymc_splice.models.erlang.likelihood import Frames, SpliceLikelihood
from pymc_splice.priors.prior import Prior, UniformPrior

_ANCHORS = 40
_TRIALS = 100
_ROUNDS = 12
# How far beyond the claims a threshold is sought, if its prior allows.
_REACH = 1e3


def log_density_within(prior: Prior, value: np.ndarray) -> np.ndarray:
    low, high = prior.bounds
    inside = (value > low) & (value < high)
    return np.where(inside, prior.log_density(np.where(inside, value, prior.centre)), -np.inf)


class FrameSpace:
    def __init__(
        self,
        losses: Losses,
        priors: Mapping[str, Prior],
        threshold: float | None,
        likelihood: SpliceLikelihood,
        rng: np.random.Generator,
    ) -> None:
        self.priors, self.threshold, self.count = priors, threshold, len(losses)
        roles = likelihood.family.parameters
        self.tail_priors = [priors[f"tail_{name}"] for name in roles]
        pairs = zip(roles.values(), self.tail_priors, strict=True)
        self.in_logs = np.array([role.positive or prior.bounds[0] >= 0 for role, prior in pairs])
        self.dimension = 2 + len(roles)
        # The estimate only guides the sampler, so its doubts are not the fit's.
        with warnings.catch_warnings(action="ignore", category=FitWarning):
            self.curve = turnbull(losses)
        self.knots, self.positions = self._threshold_knots(losses)
        self.anchors = np.linspace(0, 1, _ANCHORS if threshold is None else 1)
        self.centres, self.factors = self._tail_estimates(likelihood, rng)

    def frames(self, coordinates: np.ndarray) -> tuple[Frames, np.ndarray]:
        """The frames, and their log prior density in these coordinates."""
        position = coordinates[:, 0]
        threshold, log_prior = self.thresholds(position), np.zeros(len(position))
        if self.threshold is None:
            piece = np.clip(np.searchsorted(self.positions, position) - 1, 0, len(self.knots) - 2)
            slope = np.diff(self.knots) / np.diff(self.positions)
            log_prior += log_density_within(self.priors["threshold"], threshold)
            log_prior += np.log(threshold * slope[piece])
        log_prior[(position < 0) | (position > 1)] = -np.inf

        below = (self.count * self.curve.cdf(np.nextafter(threshold, 0)) + 1) / (self.count + 2)
        error = (self.count * below * (1 - below)) ** -0.5
        if self.priors["weight"] != UniformPrior(0.0, 1.0):
            # The user's prior may hold the weight far from the claims' own share.
            error = np.maximum(error, 1)
        weight = expit(logit(below) + error * coordinates[:, 1])
        log_prior += log_density_within(self.priors["weight"], weight)
        log_prior += np.log(error * weight * (1 - weight))

        centre, factor = (self._at(position, table) for table in (self.centres, self.factors))
        tail, log_tail_prior = self._tail(
            centre + np.einsum("pij,pj->pi", factor, coordinates[:, 2:])
        )
        log_prior += log_tail_prior + np.log(np.diagonal(factor, axis1=1, axis2=2)).sum(axis=1)
        return Frames(threshold, weight, tail), log_prior

    def thresholds(self, position: np.ndarray) -> np.ndarray:
        if self.threshold is not None:
            return np.full(len(position), self.threshold)
        return np.exp(np.interp(position, self.positions, self.knots))

    def _threshold_knots(self, losses: Losses) -> tuple[np.ndarray, np.ndarray]:
        """Log thresholds and their positions: half even in rank, and half even in the log."""
        if self.threshold is not None:
            return np.empty(0), np.empty(0)
        amounts, (low, high) = losses.ordered, self.priors["threshold"].bounds
        low = max(low, losses.support[0], amounts.values[0] / _REACH)
        high = min(high, losses.support[1], amounts.values[-1] * _REACH)
        inner = amounts[np.linspace(0, len(amounts) - 1, 200).astype(int)]
        knots = np.unique(np.log([low, *inner[(inner > low) & (inner < high)], high]))
        even = (knots - knots[0]) / np.ptp(knots)
        return knots, (even + np.linspace(0, 1, len(knots))) / 2

    def _at(self, position: np.ndarray, table: np.ndarray) -> np.ndarray:
        columns = table.reshape(len(table), -1).T
        values = np.column_stack([np.interp(position, self.anchors, column) for column in columns])
        return values.reshape(-1, *table.shape[1:])

    def _tail(self, free: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        tail = np.where(self.in_logs, np.exp(free), free)
        log_prior = sum(map(log_density_within, self.tail_priors, tail.T))
        return tail, log_prior + free @ self.in_logs

    def _tail_estimates(
        self, likelihood: SpliceLikelihood, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """The mean and Cholesky factor of the tail's posterior at each anchor, by importance."""
        anchors, size, tally = len(self.anchors), len(self.tail_priors), likelihood.tally
        threshold = np.repeat(self.thresholds(self.anchors), _TRIALS)
        typical = np.array([prior.centre for prior in self.tail_priors])
        centres = np.tile(np.where(self.in_logs, np.log(np.abs(typical)), typical), (anchors, 1))
        factors = np.tile(np.eye(size), (anchors, 1, 1))
        within = tally.lower >= threshold[:, None]
        for _ in range(_ROUNDS):
            noise = rng.standard_normal((anchors, _TRIALS, size))
            free = centres[:, None] + 1.5 * noise @ factors.transpose(0, 2, 1)
            tail, value = self._tail(free.reshape(-1, size))
            exact, _, share = likelihood.tail_terms(threshold, tail)
            value += exact + np.log(np.where(within, share, 1)) @ tally.weights
            value = value.reshape(anchors, _TRIALS) + np.sum(noise**2, axis=2) / 2
            value = np.where(np.isfinite(value), value, -1e300)
            # Flattening keeps ten trials in play while the proposal is still far too wide.
            value -= value.max(axis=1, keepdims=True)
            weights = np.exp(value / np.maximum(-np.sort(value)[:, -10, None], 1))
            weights /= weights.sum(axis=1, keepdims=True)
            moved = np.einsum("at,ati->ai", weights, free)
            offsets = free - moved[:, None]
            scatter = np.einsum("at,ati,atj->aij", weights, offsets, offsets)
            # A centre that is still on its way must not narrow the proposal.
            scatter += np.einsum("ai,aj->aij", moved - centres, moved - centres) / 2
            scatter += 0.02 * factors @ factors.transpose(0, 2, 1)
            centres, factors = moved, np.linalg.cholesky(scatter)
        return centres, factors
