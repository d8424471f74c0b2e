"""The exact likelihood of each period's total."""

from functools import cached_property

import numpy as np
from scipy.special import logsumexp

from pymc_splice.data.totals import Totals
from pymc_splice.families.counts import CountLaw
from pymc_splice.families.family import Family
from pymc_splice.families.ops import Array, quietly
from pymc_splice.models.totals.laws.compound import Compound, Values
from pymc_splice.models.totals.laws.laplace import Inversion
from pymc_splice.models.totals.laws.severities import count_terms
from pymc_splice.models.totals.laws.sums import has_closed_sum, sum_law

# Draws evaluated at once.
_BLOCK = 128
# The plain series resolves totals whose standard deviation is this share of their size.
_PLAIN_SPREAD = 0.1
_SHARPEST = 32.0


class CompoundLikelihood:
    """Given the counts, if they were observed. A higher `fineness` refines the numerical steps."""

    def __init__(self, compound: Compound, totals: Totals, fineness: int = 1) -> None:
        self.compound = compound
        self.totals = totals
        self.fineness = fineness
        self.positive = totals.amount > 0
        self.gross = totals.summary.gross(totals.amount)

    @quietly
    def pointwise(self, values: Values, *, generous: bool = False) -> np.ndarray:
        """A row for each draw. Where a density is lost in rounding, a lower or an upper bound."""
        needed = {name: values[name] for name in self.compound.variables if name in values}
        columns = np.broadcast_arrays(*(np.reshape(v, (-1, 1)) for v in needed.values()))
        result = np.empty((len(columns[0]), len(self.totals)))
        for first in range(0, len(result), _BLOCK):
            rows = slice(first, first + _BLOCK)
            block = {name: column[rows] for name, column in zip(needed, columns, strict=True)}
            result[rows] = self._of_block(block, generous)
        result[:, self.positive] -= np.log(self.totals.summary.share)
        return np.where(np.isnan(result), -np.inf, result)

    def _of_block(self, values: Values, generous: bool) -> np.ndarray:
        totals, severity = self.totals, self.compound.severity
        own = self.compound.severity_values(values)
        if totals.counts is not None:
            if totals.summary.is_maximum or has_closed_sum(severity.family):
                value = self._given(own, np.maximum(totals.counts, 1))
                return np.where(totals.counts > 0, value, 0.0)
            return self._by_inversion(severity.given(own, 1), None, generous)
        frequency = self.compound.count_law(values)
        if not severity.is_independent:
            return self._by_series(own, frequency)
        claim = severity.given(own, 1)
        if not totals.summary.is_maximum:
            return self._by_inversion(claim, frequency, generous)
        counts = frequency.scaled(totals.exposure)
        slope = counts.log_generating_slope(np.exp(claim.log_survival(self.gross)))
        return np.where(self.positive, slope + claim.log_density(self.gross), counts.log_mass(0))

    def _given(self, own: Values, count: Array, at: Array = slice(None)) -> np.ndarray:
        """The log-likelihood of the chosen periods, if they have this many claims."""
        claim, x, positive = (
            self.compound.severity.given(own, count),
            self.gross[at],
            self.positive[at],
        )
        if self.totals.summary.is_maximum:
            others = np.where(count > 1, (count - 1) * claim.log_cdf(x), 0.0)
            return np.log(count) + others + claim.log_density(x)
        law = sum_law(claim, count)
        unseen = np.any(~positive & (x > 0))
        return np.where(positive, law.log_density(x), law.log_cdf(x) if unseen else -np.inf)

    def _by_series(self, own: Values, frequency: CountLaw) -> np.ndarray:
        result = np.empty((len(frequency.mean), len(self.totals)))
        for exposure in np.unique(self.totals.exposure):
            law = frequency.scaled(exposure)
            counts, log_weights = count_terms(law, self.fineness)
            for at in np.flatnonzero(self.totals.exposure == exposure):
                terms = log_weights + self._given(own, counts, at)
                top = np.maximum(terms.max(axis=1), -1e300)
                result[:, at] = top + np.log(np.exp(terms - top[:, None]).sum(axis=1))
        none = frequency.scaled(self.totals.exposure).log_mass(0)
        return np.where(self.positive, result, logsumexp([result, none], axis=0))

    def _by_inversion(
        self, claim: Family, frequency: CountLaw | None, generous: bool
    ) -> np.ndarray:
        densities, below_retention = self._inversions
        density = densities.density(claim, frequency, generous=generous)
        result = np.zeros((len(density), len(self.totals)))
        result[:, self.positive] = np.log(density)
        zero = ~self.positive
        if below_retention:
            # A chance below the series' error counts as that error only for the generous.
            below = 1 - below_retention.survival(claim, frequency)
            result[:, zero] = np.log(below + 1e-9 if generous else np.where(below > 1e-9, below, 0))
        elif frequency:
            result[:, zero] = frequency.scaled(self.totals.exposure[zero]).log_mass(0)
        return result

    @cached_property
    def _inversions(self) -> tuple[Inversion, Inversion | None]:
        totals = self.totals
        group = totals.exposure if totals.counts is None else totals.counts
        per_unit = self.gross[self.positive] / group[self.positive]
        spread = max(per_unit.std() / per_unit.mean(), _PLAIN_SPREAD / _SHARPEST)

        def inversion(at: np.ndarray) -> Inversion:
            sharpness = max(1.0, _PLAIN_SPREAD / spread)
            return Inversion(self.gross[at], group[at], sharpness=sharpness, fineness=self.fineness)

        has_unseen = totals.summary.retention > 0 and not self.positive.all()
        return inversion(self.positive), inversion(~self.positive) if has_unseen else None
