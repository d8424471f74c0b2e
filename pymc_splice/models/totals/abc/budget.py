"""What a run of ABC may spend, and what it has."""

import math
import time

from pymc_splice.errors import positive_number, whole_number

# With no budget given, a run ends at the first of these. Only the last depends on the machine.
_SIMULATIONS, _WORK, _SECONDS = 500_000, 1e9, 600.0
# Random numbers in one batch: enough to hide Python's overhead, and few enough for the cache.
_BATCH_WORK = 600_000
_FIRST_BATCH = 2


class Budget:
    def __init__(self, max_simulations: int | None, max_seconds: float | None) -> None:
        self.limits = {"simulations": math.inf, "work": math.inf, "time": math.inf}
        if max_simulations is not None:
            self.limits["simulations"] = whole_number(
                "max_simulations", max_simulations, minimum=100
            )
        if max_seconds is not None:
            self.limits["time"] = positive_number("max_seconds", max_seconds)
        if max_simulations is None and max_seconds is None:
            self.limits = {"simulations": _SIMULATIONS, "work": _WORK, "time": _SECONDS}
        self.simulations = self.work = 0
        self._work_each = math.nan
        self._began = time.perf_counter()

    def charge(self, simulations: int, work: int) -> None:
        self.simulations += simulations
        self.work += work
        self._work_each = max(work, 1) / simulations

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._began

    @property
    def shares(self) -> dict[str, float]:
        used = {"simulations": self.simulations, "work": self.work, "time": self.seconds}
        return {name: used[name] / limit for name, limit in self.limits.items()}

    @property
    def spent(self) -> float:
        """The share of the nearest limit."""
        return max(self.shares.values())

    def batch(self, wanted: int, chains: int) -> int:
        """How many to simulate in each chain now: none if that would pass the limit."""
        if not self.simulations:
            return _FIRST_BATCH
        seconds_left = self.limits["time"] - self.seconds
        affordable = min(
            self.limits["simulations"] - self.simulations,
            seconds_left / self.seconds * self.simulations,
        )
        # At most doubling: a few cheap simulations say little about the next.
        most = min(wanted, max(_BATCH_WORK / self._work_each, 8), self.simulations)
        return max(0, int(min(most, affordable / chains)))
