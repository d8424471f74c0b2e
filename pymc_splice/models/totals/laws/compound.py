"""A count law and a severity, and what is seen of the claims that they make in a period."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pymc_splice.data.totals import MOST_CLAIMS, Totals
from pymc_splice.families.counts import CountLaw
from pymc_splice.families.law import Law
from pymc_splice.families.ops import Array
from pymc_splice.models.totals.laws.severities import ClaimSize
from pymc_splice.models.totals.laws.sums import draw_maxima, draw_sums, has_closed_sum

Values = Mapping[str, Array]


@dataclass(frozen=True)
class Compound:
    """Its variables are named ``frequency_<parameter>`` and ``severity_<parameter>``."""

    frequency: type[CountLaw]
    severity: ClaimSize

    @property
    def name(self) -> str:
        return f"{self.frequency.name}-{self.severity.name}"

    @cached_property
    def variables(self) -> tuple[str, ...]:
        return (
            *(f"frequency_{name}" for name in self.frequency.parameters),
            *(f"severity_{name}" for name in self.severity.roles),
        )

    def count_law(self, values: Values) -> CountLaw:
        """For one unit of exposure."""
        return self.frequency(*(values[f"frequency_{name}"] for name in self.frequency.parameters))

    def severity_values(self, values: Values) -> dict[str, Array]:
        return {name: values[f"severity_{name}"] for name in self.severity.roles}

    def claim_law(self, values: Values, exposure: float) -> Law:
        frequency = self.count_law(values).scaled(exposure)
        return self.severity.claim_law(self.severity_values(values), frequency)

    def tail_index(self, values: Values, exposure: float) -> Array:
        frequency = self.count_law(values).scaled(exposure)
        return self.severity.tail_index(self.severity_values(values), frequency)

    def simulate(
        self, values: Values, totals: Totals, rng: np.random.Generator, shape: tuple[int, ...]
    ) -> tuple[np.ndarray, int]:
        """Totals like these, with the periods along the last axis, and how many numbers it took.

        Observed counts are kept. A history that needs over `MOST_CLAIMS` draws is left as NaN.
        """
        if totals.counts is None:
            counts = self.count_law(values).scaled(totals.varying_exposure).draw(rng, shape)
        else:
            counts = np.broadcast_to(totals.counts, shape)
        return self.simulate_given(counts, values, totals, rng)

    def simulate_given(
        self, counts: np.ndarray, values: Values, totals: Totals, rng: np.random.Generator
    ) -> tuple[np.ndarray, int]:
        claim = self.severity.given(self.severity_values(values), counts)
        if not self.draws_each_claim(totals):
            draw = draw_maxima if totals.summary.is_maximum else draw_sums
            return totals.summary.of(draw(claim, counts, rng)), 3 * counts.size
        refused = counts.sum(axis=-1, keepdims=True, dtype=float) > MOST_CLAIMS
        counts = np.where(refused, 0, counts)
        seen = totals.summary.of(draw_sums(claim, counts, rng))
        return np.where(refused, np.nan, seen), 3 * counts.size + int(counts.sum())

    def draws_each_claim(self, totals: Totals) -> bool:
        return not (totals.summary.is_maximum or has_closed_sum(self.severity.family))
