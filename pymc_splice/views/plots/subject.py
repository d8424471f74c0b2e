"""What a plot needs of any fit: its claims, its range, and curves with their intervals."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pymc_splice.core.ensemble import Ensemble, FitLike, interval
from pymc_splice.core.fitted import Fitted
from pymc_splice.data.losses import Losses
from pymc_splice.errors import InputError
from pymc_splice.families.ops import Array, quietly
from pymc_splice.risk import arguments
from pymc_splice.views.plots.observed import amount_range

DRAWS = 600
_MOST_MODELS = 50


@dataclass(frozen=True)
class Subject:
    ensemble: Ensemble
    # Of each band.
    probability: float

    @classmethod
    def of(cls, fit: FitLike, probability: float) -> "Subject":
        probability = arguments.single("probability", arguments.probabilities, probability)
        ensemble = Ensemble.of(fit).as_one_law()
        member = ensemble.members[0]
        fitted = member.source if ensemble.law_coords else None
        if isinstance(fitted, Fitted) and (whole := fitted.blueprint.portfolio(fitted)):
            ensemble = replace(ensemble, members=(replace(member, source=whole),), law_coords={})
        if ensemble.law_coords:
            raise InputError(
                f"This plot shows one law, but the fit has one for each "
                f"{' and '.join(ensemble.law_coords)}. Use the plots of hierarchical fits."
            )
        return cls(ensemble, probability)

    @cached_property
    def sketch(self) -> Ensemble:
        """The ensemble with few enough models to draw quickly: each has a cost of its own.

        They are picked at even steps of probability, in order of the weight of their tails.
        """
        members = [m for m in self.ensemble.members if m.probability * DRAWS > 0.01]
        if sum(m.probability * DRAWS > 0.5 for m in members) <= _MOST_MODELS:
            return self.ensemble
        members.sort(key=lambda m: float(np.median(m.batch(m.size, 1.0).values["tail_index"])))
        reached = np.cumsum([member.probability for member in members])
        picks = np.diff(np.round(_MOST_MODELS * reached / reached[-1]), prepend=0) / _MOST_MODELS
        kept = (replace(m, probability=p) for m, p in zip(members, picks, strict=True) if p)
        return replace(self.ensemble, members=tuple(sorted(kept, key=lambda m: -m.probability)))

    @property
    def losses(self) -> Losses | None:
        return self.ensemble.losses

    @property
    def amount_name(self) -> str:
        return "loss" if self.losses is None else self.losses.name

    def needed_losses(self) -> Losses:
        if self.losses is None:
            raise InputError(
                "This plot compares a fit with its claims, and this fit holds no single claims. "
                "Use plot_density or plot_survival."
            )
        return self.losses

    def amount_range(self) -> tuple[float, float]:
        """That of the claims, or else nearly all of the law's."""
        if self.losses is not None:
            return amount_range(self.losses)
        low, high = self.quantiles(np.array([0.001, 0.999]))[0]
        return low, high

    @quietly
    def curve(self, figure: Callable[..., Array], x: np.ndarray, draws: int = DRAWS) -> np.ndarray:
        """The median and the interval's ends of figure(law, x), in three rows."""
        return interval(self.sketch.each_draw(figure, x, draws=draws), self.probability)

    def quantiles(self, levels: np.ndarray, draws: int = DRAWS) -> np.ndarray:
        return self.curve(lambda law, level: law.quantile(level), levels, draws)
