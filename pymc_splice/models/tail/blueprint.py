"""The blueprint of one rung: one family above one cutoff."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from pymc_splice.core.claims import ClaimsBlueprint, check_enough, without_point_masses
from pymc_splice.core.compression.rows import ClaimRows
from pymc_splice.data.losses import Losses
from pymc_splice.errors import InputError, positive_number
from pymc_splice.families.law import Law
from pymc_splice.families.ops import Array
from pymc_splice.models.tail.body import Histogram, known_ends
from pymc_splice.models.tail.laws import Rung, TailFamily, tail_family
from pymc_splice.models.tail.rows import condensed
from pymc_splice.priors.prior import LogNormalPrior, Prior

# A rung needs this many uncensored claims above its cutoff, and this many different amounts.
FEWEST_ABOVE = 8
_FEWEST_DISTINCT = 3
# Of the log of the median excess. It is wide enough to say nothing.
_SCALE_SPREAD = 3.0
# The Jeffreys prior of the probability above the cutoff is Beta(JEFFREYS, JEFFREYS).
JEFFREYS = 0.5


class TailClaims:
    """What the rungs of one column of claims share."""

    def __init__(self, losses: Losses) -> None:
        self.losses = losses
        self.continuous = without_point_masses(losses)
        self.ends = known_ends(self.continuous)

    def above(self, cutoff: float) -> int:
        """The number of claims, censored or not, that are known to lie above."""
        return self.continuous.claims_where(self._is_above(cutoff))

    def can_hold(self, cutoff: float) -> bool:
        """Whether the claims can identify a law above this cutoff."""
        claims, is_above = self.continuous, self._is_above(cutoff)
        # The open interval above a policy limit, or above the last band, is one more amount.
        distinct = np.count_nonzero(self.ends.values > cutoff) + claims.censored[is_above].any()
        return bool(
            claims.claims_where(is_above & ~claims.censored) >= FEWEST_ABOVE
            and distinct >= _FEWEST_DISTINCT
            and cutoff >= self.ends.values[0]
            and cutoff > claims.support[0]
        )

    def checked(self, cutoff: float) -> float:
        check_enough(self.continuous, FEWEST_ABOVE)
        if not self.can_hold(cutoff := positive_number("cutoff", cutoff)):
            raise InputError(
                f"A cutoff of {cutoff:g} has {self.above(cutoff):,} of the {len(self.ends):,} "
                f"claims above it. It needs a claim below it, and above it {FEWEST_ABOVE} that are "
                f"not censored, of {_FEWEST_DISTINCT} different amounts. Choose another cutoff."
            )
        return cutoff

    def histogram(self, cutoffs: list[float]) -> Histogram:
        return Histogram.of(self.continuous, self.ends, np.array(cutoffs))

    def rows(self, histogram: Histogram, cutoffs: Sequence[float] = ()) -> ClaimRows:
        return condensed(self.continuous, np.array(histogram.edges), cutoffs)

    def blueprint(
        self, family: TailFamily, cutoff: float, histogram: Histogram, prior_width: float = 1.0
    ) -> "TailBlueprint":
        excess = float(self.ends[-1 - int(self.ends.above(cutoff)) // 2]) - cutoff
        priors: dict[str, Prior] = {
            "median_excess": LogNormalPrior(math.log(excess), _SCALE_SPREAD),
            family.variables[-1]: family.shape_prior,
        }
        own = {name: priors[name].widened(prior_width) for name in family.variables}
        return TailBlueprint(self.losses, family, cutoff, histogram, own)

    def _is_above(self, cutoff: float) -> np.ndarray:
        return (self.continuous.lower >= cutoff) & (self.continuous.upper > cutoff)


@dataclass(frozen=True, eq=False)
class TailBlueprint(ClaimsBlueprint):
    kind = "tail"
    losses: Losses
    family: TailFamily
    cutoff: float
    histogram: Histogram
    priors: Mapping[str, Prior]

    @property
    def name(self) -> str:
        return f"{self.family.name}_above_{self.cutoff:.10g}"

    @property
    def parts(self) -> tuple[str, ...]:
        return "histogram", self.family.name, "discontinuous"

    @property
    def data_fingerprint(self) -> str:
        # The histogram was made from the claims, so only rungs of one cutoff can be compared.
        return f"{self.losses.fingerprint} above {self.cutoff!r} {hash(self.histogram)}"

    @cached_property
    def rung(self) -> Rung:
        masses = tuple(self.losses.point_masses.tolist())
        return Rung(self.family, self.cutoff, self.histogram, self.losses.truncation, masses)

    def to_record(self) -> dict[str, Any]:
        own = {"family": self.family.name, "cutoff": self.cutoff, "body": asdict(self.histogram)}
        own["body_of"] = _signature(self.losses)
        return own | self.record_with(self.priors, {})

    @classmethod
    def from_record(cls, record: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> Self:
        histogram = Histogram(**{name: tuple(column) for name, column in record["body"].items()})
        losses, (priors, _) = cls.losses_from(record, arrays), cls.priors_from(record)
        if record.get("body_of") not in (None, _signature(losses)):  # pm.set_data replaced them.
            histogram = TailClaims(losses).histogram([record["cutoff"]])
        return cls(losses, tail_family(record["family"]), record["cutoff"], histogram, priors)

    def law(self, values: Mapping[str, np.ndarray]) -> Law:
        return self.rung.law_of_draws(values)

    def point_values(self, values: Mapping[str, np.ndarray]) -> dict[str, np.ndarray] | None:
        return super().point_values({n: v for n, v in values.items() if n != "body_draw"})

    def derived(self, values: Mapping[str, Array]) -> dict[str, Array]:
        """The variables of a fit that are not free."""
        zero = 0.0 * values["tail_probability"]
        return {"threshold": self.cutoff + zero, "tail_index": values.get("xi", 0.0) + zero}

    def add_variables(self) -> None:
        import pymc as pm

        values = {"tail_probability": pm.Beta("tail_probability", JEFFREYS, JEFFREYS)}
        values |= {name: prior.register(name) for name, prior in self.priors.items()}
        values |= self.add_point_masses()
        for name, value in self.derived(values).items():
            pm.Deterministic(name, value)
        self.add_loss(self.rung, self.rung.in_order(values), "Rung")


def _signature(losses: Losses) -> list[float]:
    """Enough to tell the claims of a histogram from others."""
    return [len(losses), *losses.ordered[[0, len(losses) // 4, len(losses) // 2, -1]].tolist()]
