"""Maximum likelihood for given shapes: EM for the body, in turn with a direct step for the tail."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import optimize

from pymc_splice.core.compression.terms import ClaimTerms
from pymc_splice.families.conditioned import Conditioned
from pymc_splice.families.family import Family, Role
from pymc_splice.families.ops import quietly
from pymc_splice.models.erlang.body_em import BodyTerms, run_em
from pymc_splice.models.erlang.law import MixedErlangLaw

_LOG_RANGE = (-9.0, 9.0)
# Below -1 a generalised Pareto likelihood has no maximum.
_SIGNED_RANGE = (-0.99, 9.0)


class Estimate(NamedTuple):
    """The shapes, the `body_em` state, the tail's free parameters, and how EM got there."""

    shapes: np.ndarray
    state: np.ndarray
    tail: np.ndarray
    path: np.ndarray = np.empty(0)
    converged: bool = False

    @property
    def shares(self) -> np.ndarray:
        """Each component's share of the body."""
        shares = np.exp(self.state[:-2])
        return shares / shares.sum()


@dataclass(frozen=True)
class SplicedClaims:
    """Claims on either side of a threshold. Without a tail, the threshold is the upper end."""

    tally: ClaimTerms
    low: float
    threshold: float
    high: float
    family: type[Family] | None
    # A typical excess over the threshold, the unit of the tail's scale.
    excess: float

    def fit(self, start: Estimate, tolerance: float, max_steps: int) -> Estimate:
        """Climb from a start. Neither kind of step can lower the likelihood."""
        tally, estimate = self.tally, start
        straddles = (tally.lower < self.threshold) & (tally.upper > self.threshold)
        coupled = np.any(straddles & (tally.upper < self.high))
        paths: list[np.ndarray] = []
        while True:
            tail = self.best_tail(estimate)
            terms, constant = self.body_terms(tail)
            budget = max_steps - sum(len(path) - 1 for path in paths)
            state, path, converged = run_em(terms, start.shapes, estimate.state, tolerance, budget)
            paths.append(path + constant)
            estimate = Estimate(start.shapes, state, tail, np.concatenate(paths), converged)
            settled = len(paths) > 1 and paths[-1][-1] - paths[-2][-1] < tolerance
            if settled or not (coupled and converged):
                return estimate

    def tail_law(self, free: np.ndarray) -> Family:
        assert self.family
        values = (
            np.exp(value) * (self.excess if role is Role.SCALE else 1) if role.positive else value
            for value, role in zip(free, self.family.parameters.values(), strict=True)
        )
        return self.family(*values, start=self.threshold)

    def body_law(self, estimate: Estimate) -> MixedErlangLaw:
        scale = np.exp(estimate.state[-1])
        return MixedErlangLaw.from_shares(
            estimate.shares, estimate.shapes, scale, self.low, self.threshold
        )

    def tail_start(self) -> np.ndarray:
        roles = self.family.parameters.values() if self.family else ()
        return np.array([0.0 if role.positive else 0.3 for role in roles])

    def body_terms(self, tail: np.ndarray) -> tuple[BodyTerms, float]:
        """The body's problem under this tail, and the log-likelihood that it leaves out."""
        tally = self.tally
        below, reaches = tally.points <= self.threshold, tally.lower < self.threshold
        ends = np.minimum([tally.lower[reaches], tally.upper[reaches]], self.threshold)
        ends = np.maximum(ends, self.low)
        edges = np.union1d(ends, [self.low, self.threshold])
        constant, tail_share = self._tail_terms(tail) if self.family else (0.0, 0 * tally.weights)
        reach = np.concatenate([tally.points[below], edges[np.isfinite(edges)]]).max()
        terms = BodyTerms(
            tally.points[below],
            tally.counts[below],
            edges,
            np.searchsorted(edges, ends[0]),
            np.searchsorted(edges, ends[1]),
            tally.weights[reaches],
            tail_share[reaches],
            float(tally.counts[~below].sum() + tally.weights[~reaches].sum()),
            # A body that rises to the threshold sends the scale to infinity, to no gain.
            1e3 * float(reach),
        )
        return terms, constant + tally.constant

    @quietly
    def best_tail(self, estimate: Estimate) -> np.ndarray:
        """The tail that maximises the likelihood itself, given the body and its weight."""
        if not self.family:
            return estimate.tail
        tally = self.tally
        straddles = (tally.lower < self.threshold) & (tally.upper > self.threshold)
        straddles &= tally.upper < self.high
        body = Conditioned(self.body_law(estimate), self.low, self.threshold)
        body_odds = np.expm1(-estimate.state[-2])
        body_part = body_odds * np.exp(body.log_survival(tally.lower[straddles]))

        def cost(free: np.ndarray) -> float:
            value, share = self._tail_terms(free)
            value += tally.weights[straddles] @ np.log(body_part + share[straddles])
            return -value if np.isfinite(value) else np.inf

        start, bounds = estimate.tail, self._tail_bounds()
        simplex = start + np.vstack([0 * start, 0.1 * np.eye(len(start))])
        options = {"xatol": 1e-7, "fatol": np.inf, "initial_simplex": simplex, "maxfev": 2000}
        return optimize.minimize(
            cost, start, method="Nelder-Mead", bounds=bounds, options=options
        ).x

    def tail_is_at_a_bound(self, free: np.ndarray) -> bool:
        return bool(np.any(np.abs(self._tail_bounds() - free[:, None]) < 0.02))

    def _tail_bounds(self) -> np.ndarray:
        assert self.family
        roles = self.family.parameters.values()
        return np.array([_LOG_RANGE if role.positive else _SIGNED_RANGE for role in roles])

    @quietly
    def _tail_terms(self, free: np.ndarray) -> tuple[float, np.ndarray]:
        """The log-likelihood of the claims within the tail, and each interval's share of it."""
        tally = self.tally
        law = Conditioned(self.tail_law(free), self.threshold, self.high)
        first = np.searchsorted(tally.points, self.threshold, "right")
        value = tally.counts[first:] @ law.log_density(tally.points[first:])
        log_share = np.where(tally.upper > self.threshold, 0.0, -np.inf)
        within = tally.lower >= self.threshold
        partial = within | (tally.upper > self.threshold) & (tally.upper < self.high)
        if partial.any():
            log_share[partial] = law.log_probability(tally.lower[partial], tally.upper[partial])
        return value + tally.weights[within] @ log_share[within], np.exp(log_share)
