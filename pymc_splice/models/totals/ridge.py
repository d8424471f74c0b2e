"""Coordinates in which the posterior of a model of totals is nearly straight.

Totals fix the mean total far better than its factors, so the posterior is a thin and curved ridge.
Here one coordinate is shifted by a function of the others, so that it follows the log of the mean
total. Such a shift changes no volume, and so no density.
"""

import numpy as np

from pymc_splice.families.family import Role
from pymc_splice.families.ops import quietly
from pymc_splice.models.totals.blueprint import CompoundBlueprint
from pymc_splice.models.totals.priors import completed
from pymc_splice.priors.space import PriorSpace
from pymc_splice.risk.layers import layer_cost

# How the log of the mean total moves with the coordinate of a variable in each role.
_SIGNS: dict[Role | None, float] = {Role.SCALE: 1.0, Role.LOG_SCALE: 1.0, Role.RATE: -1.0}
_LARGEST_SHIFT = 50.0


class RidgeSpace(PriorSpace):
    def __init__(self, blueprint: CompoundBlueprint) -> None:
        super().__init__(priors := blueprint.simulated_priors)
        self.compound, totals = blueprint.compound, blueprint.totals
        # The mean of a capped claim is always finite, and no claim was above this.
        self.cap = totals.summary.gross(totals.amount).max()
        severity = self.compound.severity
        roles = {"frequency_mean": Role.SCALE} | {
            f"severity_{n}": r for n, r in severity.roles.items()
        }
        fit = [n for n, p in priors.items() if roles.get(n) in _SIGNS and np.isinf(p.bounds[1])]
        self.along = (
            fit[0] if fit and severity.is_independent and not totals.summary.is_maximum else ""
        )
        self.step = np.array([_SIGNS[roles[n]] if n == self.along else 0.0 for n in priors])

    def values(self, points: np.ndarray) -> dict[str, np.ndarray]:
        return super().values(points - self._shift(points))

    def log_prior(self, points: np.ndarray) -> np.ndarray:
        return super().log_prior(points - self._shift(points))

    def log_drawn(self, points: np.ndarray) -> np.ndarray:
        return super().log_drawn(points - self._shift(points))

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        points = super().draw(rng, count)
        return points + self._shift(points)

    @quietly
    def _shift(self, points: np.ndarray) -> np.ndarray | float:
        if not self.along:
            return 0.0
        held = {self.along: np.full(points.shape[:-1], self.axes[self.along].prior.centre)}
        values = completed(self.compound, super().values(points) | held)
        claim = self.compound.severity.given(self.compound.severity_values(values), 1)
        mean = values.get("frequency_mean", 1.0) * layer_cost(claim, 0.0, self.cap)
        shift = np.clip(np.nan_to_num(np.log(mean / self.cap)), -_LARGEST_SHIFT, _LARGEST_SHIFT)
        return shift[..., None] * self.step
