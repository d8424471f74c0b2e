"""Goffard and Laub's ABC-SMC, on whole populations at once. It knows nothing of any model."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pymc_splice.errors import InputError, positive_number
from pymc_splice.models.totals.abc.budget import Budget
from pymc_splice.models.totals.abc.distance import Matcher
from pymc_splice.models.totals.abc.population import Cloud, Population
from pymc_splice.models.totals.abc.proposal import KernelDensity
from pymc_splice.samplers.smc import TemperingPath

# Small generations find the posterior, until at most this share of the budget is spent. One under
# way may go on to the second share. The last generation has the rest.
_SEARCH, _LONGEST_SEARCH = 0.4, 0.6
# Below this many effective particles a simulation, a better proposal is not worth seeking.
_LOW_YIELD = 0.02
_SMALLEST_GENERATION = 120
# One heavy weight can hold a generation's effective size down for long. A new proposal covers
# that particle, so a generation is cut short at this multiple of the last one's simulations.
_LARGEST_GROWTH = 3
# The prior may seldom match the zeros. The first is cut short at this many simulations a particle.
_LONGEST_FIRST = 10
_FEWEST_FOR_A_PROPOSAL = 8.0
_FEWEST_FOR_A_RESULT = 3.0


class Simulation(TemperingPath):
    """A model to simulate. Its target is the prior, times any likelihood that is known."""

    matcher: Matcher

    @abstractmethod
    def simulate(self, points: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, int]:
        """A row of `matcher.periods` totals for each point, NaN if refused, and the work done."""


class Generation(NamedTuple):
    """Its particles lie within the tolerance. There is a cloud for each chain."""

    tolerance: float
    clouds: list[Cloud]
    simulations: int
    # The share of the simulations that were accepted, each counted by the weight of its zeros.
    acceptance_rate: float
    refused_share: float


class AbcRun:
    """Chains that share a budget and a tolerance, and nothing else. Call `advance` until `done`.

    Each generation proposes from a kernel density estimate of the last. The tolerance then shrinks
    until half the effective sample is left.
    """

    def __init__(
        self,
        simulation: Simulation,
        rngs: Sequence[np.random.Generator],
        draws: int,
        budget: Budget,
        tolerance: float | None,
    ) -> None:
        self.simulation, self.rngs, self.budget = simulation, rngs, budget
        self.wanted = 0.0 if tolerance is None else positive_number("tolerance", tolerance)
        # Effective sizes in each chain: of the result, and of a generation on the way.
        self.goal = draws / 2
        self.search_size = max(draws / 5, _SMALLEST_GENERATION)
        self.populations = [Population() for _ in rngs]
        self.proposals: list[KernelDensity | None] = [None] * len(rngs)
        self.history: list[Generation] = []
        # What the coming generation accepts.
        self.tolerance = float(np.finfo(float).max)
        self.is_last = self.done = False
        # How many of the latest generation's simulations had the right zeros.
        self.matched = 0.0

    def advance(self) -> Generation:
        before, self.matched = self.budget.spent, 0.0
        for population in self.populations:
            population.begin_generation(self.tolerance)
        lowest, most = min(self.wanted, self.tolerance), math.inf
        if self.is_last:
            tally = self._fill(self.goal, lowest, 1.0, most)
        else:
            most = _LONGEST_FIRST * self.search_size * len(self.rngs)
            if self.history:
                most = max(most, _LARGEST_GROWTH * self.history[-1].simulations)
            tally = self._fill(self.search_size, self.tolerance, _LONGEST_SEARCH, most)
        tolerance = self._shrunk(self.goal if self.is_last else self.search_size / 2, lowest)
        clouds = [population.cloud(tolerance) for population in self.populations]
        simulations, distance, zeros, refused = tally
        rate = zeros[distance <= tolerance].sum() / simulations
        self.history.append(Generation(tolerance, clouds, simulations, rate, refused / simulations))
        if self.is_last:
            self._check_result(clouds)
            self.done = True
        else:
            self._prepare(self.history[-1], self.budget.spent - before, simulations >= most)
        return self.history[-1]

    def _size_within(self, tolerance: float) -> float:
        return float(np.mean([p.cloud(tolerance).effective_size for p in self.populations]))

    def _shrunk(self, size: float, lowest: float) -> float:
        """The smallest tolerance from `lowest` on that leaves the chains this effective size."""
        # Generations are pooled anew at each tolerance, which the search below leaves out.
        if lowest and self._size_within(lowest) >= size:
            return lowest
        clouds = [population.cloud(self.tolerance) for population in self.populations]
        distances = np.sort(np.concatenate([cloud.distance for cloud in clouds]))
        if not distances.size:
            return self.tolerance
        sizes = np.mean([cloud.effective_sizes(distances) for cloud in clouds], axis=0)
        return max(float(distances[np.argmax(sizes >= min(size, sizes.max()))]), lowest)

    def _prepare(self, generation: Generation, cost: float, was_cut: bool) -> None:
        tolerance, clouds, spent = generation.tolerance, generation.clouds, self.budget.spent
        for chain, (cloud, rng) in enumerate(zip(clouds, self.rngs, strict=True)):
            if cloud.effective_size >= _FEWEST_FOR_A_PROPOSAL:
                self.proposals[chain] = KernelDensity(cloud.points, cloud.weights, rng)
        is_stuck = tolerance >= self.tolerance and not was_cut
        # Half of a generation is new, half of that is kept, and the next would cost double.
        gained = self.search_size / 4
        is_slow = (
            len(self.history) > 2 and gained * len(clouds) < _LOW_YIELD * generation.simulations
        )
        is_dear = is_slow and 2 * cost * self.goal / gained > 1 - spent
        self.is_last = is_dear or is_stuck or spent >= _SEARCH or tolerance <= self.wanted
        # The last generation accepts as widely as this one, in case it cannot fill a narrower.
        if not self.is_last:
            self.tolerance = tolerance

    def _fill(
        self, size: float, tolerance: float, until: float, most: float
    ) -> tuple[int, np.ndarray, np.ndarray, int]:
        """Simulate until the chains have this effective size within the tolerance.

        It stops once the share `until` of the budget is spent. After `most` simulations, enough
        for a proposal will do. Returns the number simulated, the accepted's distances and weights
        of zeros, and the number refused.
        """
        chains, each, checked, refused = len(self.rngs), 0, 0, 0
        distances, zeros = [], []
        while True:
            count = self.budget.batch(max(int(size) // 2, each // 4), chains)
            if each and (not count or self.budget.spent >= until):
                break
            for chain in range(chains):
                distance, weight, lost = self._simulate(chain, max(count, 1))
                distances.append(distance)
                zeros.append(weight)
                refused += lost
            each += max(count, 1)
            if tolerance and each > 1.1 * checked:
                checked = each
                enough = size if each * chains < most else 2 * _FEWEST_FOR_A_PROPOSAL
                if self._size_within(tolerance) >= enough:
                    break
        return each * chains, np.concatenate(distances), np.concatenate(zeros), refused

    def _simulate(self, chain: int, count: int) -> tuple[np.ndarray, np.ndarray, int]:
        simulation, rng, proposal = self.simulation, self.rngs[chain], self.proposals[chain]
        matcher = simulation.matcher
        points = simulation.draw(rng, count) if proposal is None else proposal.draw(rng, count)
        _, log_start, log_weight = simulation.particles_at(points)
        rows = np.flatnonzero(log_weight > -np.inf)
        with np.errstate(all="ignore"):
            histories, work = simulation.simulate(points[rows.repeat(matcher.copies)], rng)
        self.budget.charge(count, work)
        histories, share = matcher.merge(histories, rng) if matcher.copies > 1 else (histories, 1.0)
        distance, zeros = matcher.compare(histories)
        zeros = zeros * share
        self.matched += zeros.sum()
        close = (distance <= self.tolerance) & (zeros > 0)
        rows, distance, zeros = rows[close], distance[close], zeros[close]
        log_weight = log_weight[rows] + np.log(zeros)
        if proposal is not None:
            log_weight += log_start[rows] - proposal.log_density(points[rows])
        self.populations[chain].add(Cloud(points[rows], distance, log_weight), count)
        return distance, zeros, int(np.isnan(histories[:, 0]).sum())

    def _check_result(self, clouds: list[Cloud]) -> None:
        if min(cloud.effective_size for cloud in clouds) >= _FEWEST_FOR_A_RESULT:
            return
        if self.history[-1].refused_share > 0.5:
            cause = "Most were refused, as they asked for too many claims or gave NaN."
        else:
            cause = "Too few had as many zero totals as the data."
        raise InputError(
            f"ABC spent its budget ({self.budget.simulations:,} simulations, "
            f"{self.budget.seconds:.0f} s) without finding a posterior. {cause} Check that the "
            'model and its priors suit the data, raise the budget, or use the method "exact".'
        )
