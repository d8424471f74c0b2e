"""Years of claims, fitted: the joint posterior of next year's claims."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from pymc_splice.core.ensemble import PRICE_LEVEL, Ensemble, Priceable, interval
from pymc_splice.core.saving import Saveable, nested, unnested
from pymc_splice.data.losses import Losses
from pymc_splice.data.years import years_in_words
from pymc_splice.doubts import Doubt, Scope, doubts_from_record, doubts_to_record
from pymc_splice.errors import InputError, amount_text, positive_number
from pymc_splice.experience.basis import Basis
from pymc_splice.families.counts import NegativeBinomial
from pymc_splice.models.tail.ladder import LADDER_DRAW, Ladder
from pymc_splice.risk.book import COUNT_ALPHA, POISSON_ALPHA, RATE
from pymc_splice.views.overview import Overview
from pymc_splice.zoo.zoo import Zoo

# The position in `Experience.draws` of each draw of the ensemble.
DRAW = "joint_draw"
_PARTED_HEAPS = Doubt.of_data(
    "heaps",
    "The adjusted claims still heap on ties, one for each year, and a continuous law can put a "
    "spike on a tie. Keep only the claims above the heaps, and give that amount as the threshold.",
)


@dataclass(frozen=True, eq=False, repr=False)
class Experience(Priceable, Saveable):
    """The result of `fit_experience`. Whatever takes a fit takes it, as the law of one claim.

    Attributes
    ----------
    losses, claims
        The claims in the priced year's money; and as a table, beside the recorded amounts.
    years
        For each observed year, what was assumed, and its count beside that expected.
    severity
        The fit of the adjusted claims alone: a zoo or a ladder.
    frequency
        The evidence and the probability of Poisson and of negative binomial counts.
    draws
        The joint posterior, as an ``xarray.Dataset``.
    doubts, warnings
        Reasons to distrust the result; and the same as sentences.
    """

    content = "experience"

    basis: Basis
    severity: Ladder | Zoo
    draws: xr.Dataset
    frequency: pd.DataFrame
    # The rate of inflation at which the claims were adjusted.
    centre: float
    settings: Mapping[str, Any]
    own_doubts: tuple[Doubt, ...]

    @cached_property
    def ensemble(self) -> Ensemble:
        draws = {str(name): values.to_numpy() for name, values in self.draws.items()}
        further = {name: draws[name] for name in (RATE, COUNT_ALPHA, "inflation")}
        further[DRAW] = np.arange(self.draws.sizes["draw"])
        if np.any(draws[PRICE_LEVEL] != 1):
            further[PRICE_LEVEL] = draws[PRICE_LEVEL]
        joint = self.severity.ensemble.picked(draws["model"], draws["row"], **further)
        return replace(joint, doubts=self.doubts)

    def tail_origins(self, draws: Ensemble) -> tuple[Ladder | Zoo, np.ndarray, np.ndarray]:
        """The fit that describes the large claims, and its models and rows behind some draws."""
        if isinstance(self.severity, Zoo) and (ladder := self.severity.focus) is not None:
            (names, rows), own = ladder.ensemble.origins(), draws.column(LADDER_DRAW)
            return ladder, names[own], rows[own]
        picked = self.draws.isel(draw=draws.column(DRAW))
        return self.severity, picked["model"].to_numpy(), picked["row"].to_numpy()

    @property
    def doubts(self) -> tuple[Doubt, ...]:
        # Those about the data are the basis's, which names the amounts as they were recorded.
        found = self.severity.ensemble.all_doubts
        of_sizes = [doubt for doubt in found if doubt.scope is not Scope.DATA]
        if self._lost_heaps and any(doubt.code in ("heaps", "round_heaps") for doubt in found):
            of_sizes.append(_PARTED_HEAPS)
        return (*self.own_doubts, *self.basis.exposure_doubts, *of_sizes)

    @property
    def _lost_heaps(self) -> bool:
        return self.basis.nominal.point_masses.size > self.losses.point_masses.size

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(doubt.text for doubt in self.doubts)

    @property
    def losses(self) -> Losses:
        return self.severity.losses

    @property
    def to_year(self) -> int:
        return self.basis.to_year

    @property
    def claims_per_year(self) -> float:
        """The expected number of claims in the priced year, above the lowest adjusted threshold."""
        return float(self.draws[RATE].mean())

    @property
    def claims(self) -> pd.DataFrame:
        basis, nominal = self.basis, self.basis.nominal
        factor = basis.factor(self.centre)[basis.place]
        columns = {"year": basis.record.timing.year, "loss": nominal.typical, "factor": factor}
        columns |= {"adjusted": nominal.typical * factor, "censored": nominal.censored}
        return pd.DataFrame(columns | ({"count": nominal.count} if nominal.is_tally else {}))

    @cached_property
    def years(self) -> pd.DataFrame:
        basis, record, factor = self.basis, self.basis.record, self.basis.factor(self.centre)
        expected = self.draws["expected_claims"].to_numpy()
        alpha = np.minimum(self.draws[COUNT_ALPHA].to_numpy(), POISSON_ALPHA)[:, None]
        counts = NegativeBinomial(expected, alpha)
        _, low, high = interval(counts.draw_large(np.random.default_rng(0), expected.shape), 0.9)
        columns = {
            "exposure": basis.exposure,
            "reported": record.seen,
            "factor": factor,
            "threshold": record.threshold,
            "adjusted_threshold": record.threshold * factor,
            "claims": record.count,
            "expected": expected.mean(axis=0),
            "low": low,
            "high": high,
        }
        return pd.DataFrame(columns, index=pd.Index(record.year, name="year"))

    def at_exposure(self, exposure: float) -> Self:
        """The same fit, for another exposure in the priced year."""
        basis = replace(self.basis, priced_exposure=positive_number("exposure", exposure))
        rate = self.draws[RATE] * exposure / self.basis.priced_exposure
        return replace(self, basis=basis, draws=self.draws.assign({RATE: rate}))

    def summary(self, *, interval_probability: float = 0.9) -> pd.DataFrame:
        """The median and the interval of the yearly count, inflation, trend and tail index."""
        draws = {name: self.draws[name].to_numpy() for name in (RATE, "inflation", "trend")}
        draws["tail_index"] = self.ensemble.each_draw(lambda law: law.tail_index) + 0.0  # Not -0.
        rows = {name: interval(values, interval_probability) for name, values in draws.items()}
        return pd.DataFrame(rows, index=["median", "low", "high"]).T

    @property
    def statement(self) -> str:
        """What was counted, and how it was adjusted."""
        basis, record = self.basis, self.basis.record
        return (
            f"{record.count.sum():,} claims were counted in "
            f"{years_in_words(record.year, record.seen)}. They are priced for {self.to_year}, at "
            f"an exposure of {basis.priced_exposure:,.12g}. "
            f"Inflation: {self.settings['inflation']}."
        )

    @property
    def assumptions(self) -> tuple[str, ...]:
        """What was assumed of how the claims were recorded."""
        if not self._lost_heaps:
            return self.basis.assumed
        parted = "Adjusting the claims parted each heap by year, so no point mass was kept."
        return (*self.basis.assumed[:-1], parted, *self.basis.assumed[-1:])

    def __repr__(self) -> str:
        floor = self.losses.support[0]
        above = f" above {amount_text(floor)}" if floor else ""
        expected = f"{amount_text(self.claims_per_year)} claims{above} are expected."
        title = " ".join([self.statement, expected, *self.assumptions])
        return Overview(title, self.summary().map("{:.4g}".format), [], self.doubts).as_text()

    def to_groups(self) -> dict[str, xr.Dataset]:
        record = {
            "severity": self.severity.content,
            "centre": self.centre,
            "settings": dict(self.settings),
            "doubts": doubts_to_record(self.own_doubts),
            "frequency": self.frequency.to_dict(),
        }
        return {
            "posterior": self.draws.assign_attrs(experience=json.dumps(record)),
            "constant_data": self.basis.to_dataset(),
            **nested("severity", self.severity.to_groups()),
        }

    @classmethod
    def from_groups(cls, groups: Mapping[str, xr.Dataset]) -> Self:
        record = json.loads(groups["posterior"].attrs["experience"])
        severity = Zoo if record["severity"] == Zoo.content else Ladder
        return cls(
            Basis.from_dataset(groups["constant_data"]),
            severity.from_groups(unnested("severity", groups)),
            groups["posterior"].drop_attrs(),
            pd.DataFrame(record["frequency"]).rename_axis("model"),
            record["centre"],
            record["settings"],
            doubts_from_record(record["doubts"]),
        )


def as_experience(fit: object) -> Experience:
    if not isinstance(fit, Experience):
        raise InputError("This needs the past years. Pass the result of fit_experience.")
    return fit
