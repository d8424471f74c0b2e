"""How far simulated histories are from the observed one."""

import math

import numpy as np
from scipy.special import betaln

from pymc_splice.compiled import compiled, summing
from pymc_splice.errors import unknown_name
from pymc_splice.families.ops import Array, quietly
from pymc_splice.families.variates import uniforms

DISTANCES = ("wasserstein", "log_wasserstein")
# With this many zeros or more, spare periods pay for themselves.
_FEWEST_ZEROS = 2
_SPARE_SHARE = 0.5
_NEGLIGIBLE = 1e-12


class Matcher:
    """A history matches if it has just as many zeros. Its distance is then the Wasserstein.

    Few histories have the right number of zeros. Where periods are `exchangeable`, a longer one is
    simulated instead, and weighted by the share of its subsets that have. Its totals above zero do
    not depend on that number, so the target is the same as if every mismatch were thrown away.
    Where periods are only `independent`, two histories are simulated, and mixed period by period.
    """

    def __init__(
        self,
        observed: np.ndarray,
        distance: str,
        *,
        exchangeable: bool,
        independent: bool = False,
        units: np.ndarray | None = None,
    ) -> None:
        if not isinstance(distance, str) or distance not in DISTANCES:
            raise unknown_name("distance", distance, DISTANCES)
        self.in_logs = distance == "log_wasserstein"
        self.units = units
        self.length = len(observed)
        self.target = self._sorted((observed if units is None else observed / units)[observed > 0])
        zeros = self.length - len(self.target)
        spare = math.ceil(_SPARE_SHARE * self.length) * (exchangeable and zeros >= _FEWEST_ZEROS)
        self.zeros = zeros
        # How many histories to simulate for each point, and how many periods in each.
        self.copies = 2 if independent and not exchangeable and zeros >= _FEWEST_ZEROS else 1
        self.periods = self.length + spare
        found = np.arange(self.periods + 1)
        # The hypergeometric law. Importing scipy.stats for it would take longer than a small fit.
        log_subsets = _log_choose(found, zeros) + _log_choose(found[::-1], len(self.target))
        self.share_by_zeros = np.exp(log_subsets - _log_choose(self.periods, self.length))

    def merge(self, pairs: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """From each two rows, a random mix with the right zeros, and the share of such mixes."""
        mixed = uniforms(rng, (len(pairs) // 2, self.length))
        tally = np.empty((2, len(mixed)), dtype=np.int64)
        _mix(np.ascontiguousarray(pairs), self.zeros, mixed, tally)
        choices, needed = tally
        return mixed, np.exp(_log_choose(choices, needed) - choices * math.log(2))

    @quietly
    def compare(self, histories: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each row, its distance and the weight of its zeros. A mismatch is infinitely far."""
        scaled = np.ascontiguousarray(histories if self.units is None else histories / self.units)
        kept, weight = np.empty((len(histories), len(self.target) + 1)), np.empty(len(histories))
        count = _keep_matches(scaled, self.share_by_zeros, kept, weight)
        distance = np.full(len(histories), np.inf)
        _measure(self._sorted(kept[:count, :-1]), self.target, weight, distance)
        return distance / self.length, weight

    def _sorted(self, amounts: np.ndarray) -> np.ndarray:
        # NumPy's vectorised sort is ten times as fast as Numba's.
        return np.sort(np.log(amounts) if self.in_logs else amounts, axis=-1)


@quietly
def _log_choose(n: Array, k: Array) -> np.ndarray:
    return np.where((k >= 0) & (k <= n), -betaln(k + 1, n - k + 1) - np.log1p(n), -np.inf)


@compiled
def _mix(pairs: np.ndarray, zeros: int, mixed: np.ndarray, tally: np.ndarray) -> None:
    """Replace the uniform numbers in `mixed` by the mixes.

    `tally` gets how many periods are zero in just one of a pair, and how many of those must be.
    """
    for row in range(len(mixed)):
        choices, needed = 0, zeros
        for period in range(mixed.shape[1]):
            first, second = pairs[2 * row, period] == 0, pairs[2 * row + 1, period] == 0
            choices += first != second
            needed -= first & second
        tally[0, row], tally[1, row] = choices, needed
        for period in range(mixed.shape[1]):
            one, other = pairs[2 * row, period], pairs[2 * row + 1, period]
            is_open = (one == 0) != (other == 0)
            is_zero = is_open & (mixed[row, period] * choices < needed)
            mixed[row, period] = 0.0 if is_zero else (other if one == 0 else one)
            choices -= is_open
            needed -= is_zero


@compiled
def _keep_matches(
    histories: np.ndarray, share_by_zeros: np.ndarray, kept: np.ndarray, weight: np.ndarray
) -> int:
    """Weigh each history's zeros, and copy the first totals above zero of those that can match.

    The last column of `kept` takes the surplus. Returns the number of rows copied.
    """
    count, last = 0, kept.shape[1] - 1
    for row in range(len(histories)):
        found = 0
        for period in range(histories.shape[1]):
            kept[count, found if found < last else last] = histories[row, period]
            found += histories[row, period] != 0
        share = share_by_zeros[histories.shape[1] - found]
        weight[row] = share if share > _NEGLIGIBLE else 0.0
        count += share > _NEGLIGIBLE
    return count


@summing
def _measure(kept: np.ndarray, target: np.ndarray, weight: np.ndarray, gaps: np.ndarray) -> None:
    """For each history with a weight, the summed gap of its row in `kept`, unless that is NaN."""
    count = 0
    for row in range(len(weight)):
        if weight[row] > 0:
            total = 0.0
            for rank in range(len(target)):
                total += abs(kept[count, rank] - target[rank])
            if total < np.inf:
                gaps[row] = total
            count += 1
