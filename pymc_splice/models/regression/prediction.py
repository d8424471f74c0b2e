"""The law of a claim for each new row of features, worked out a block of rows at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from pymc_splice.core.ensemble import Ensemble, Member, evenly
from pymc_splice.core.fitted import Fitted
from pymc_splice.core.predictive import BLOCK, PredictiveLaw
from pymc_splice.data.reading.claims import open_claims
from pymc_splice.data.reading.sources import Source
from pymc_splice.doubts import Doubt, warn_of
from pymc_splice.errors import InputError
from pymc_splice.families.ops import Array, quietly
from pymc_splice.models.regression.blueprint import (
    DRAW_COUNT,
    DRAW_NUMBER,
    RegressionBlueprint,
    regression_of,
)
from pymc_splice.models.regression.features import (
    far_outside,
    gap_notes,
    read_features,
    refuse_gaps,
)

# Draws times rows: beyond this, the draws are thinned, though never below the fewest.
_MOST_CELLS, _FEWEST_DRAWS = 4_000_000, 200
_CHECKED_ROWS, _MOST_MIXED = 20_000, 500
_MOST_STEPS, _TOLERANCE = 12, 1e-6


@dataclass(frozen=True, eq=False)
class Prediction(Ensemble):
    """What `predict` gives for a regression. Every risk function takes it.

    Attributes
    ----------
    features
        The rows, with any missing values filled in.
    outside
        For each row, the names of the features that are far outside the range that was fitted.
    """

    features: pd.DataFrame = field(default_factory=pd.DataFrame)
    outside: pd.Series = field(default_factory=pd.Series)

    def __repr__(self) -> str:
        return f"Prediction({len(self.features):,} rows, {self.size:,} draws)"

    def in_blocks(self, compute: Callable[[Ensemble], np.ndarray], axis: int = 0) -> np.ndarray:
        joined, first = np.empty(0), 0
        for block in self._blocks():
            part = np.moveaxis(compute(block), axis, 0)
            joined = joined if first else np.empty((len(self.features), *part.shape[1:]))
            joined[first : (first := first + len(part))] = part
        return np.moveaxis(joined, 0, axis)

    def each_draw(
        self, figure: Callable[..., Array], *arguments: Array, draws: int | None = None
    ) -> np.ndarray:
        return self.in_blocks(lambda block: block.each_draw(figure, *arguments, draws=draws), 1)

    @cached_property
    def infinite_mean_probability(self) -> np.ndarray:
        return self.in_blocks(lambda block: block.infinite_mean_probability)

    def as_one_law(self) -> Ensemble:
        if len(self.features.drop_duplicates()) > _MOST_MIXED:
            raise InputError(
                f"This mixes the laws of the rows, and can take {_MOST_MIXED} different ones. "
                "Predict a sample of them, such as frame.sample(200)."
            )
        return Ensemble(self._asking(self.features, True), None, self.draw_shape, {}, self.doubts)

    def _asking(self, rows: pd.DataFrame, is_mixed: bool = False) -> tuple[Member]:
        blueprint, fitted = regression_of(self.members[0].source)
        source = replace(fitted, blueprint=replace(blueprint, asked=rows, is_mixed=is_mixed))
        return (replace(self.members[0], source=source),)

    def _blocks(self) -> Iterator[Ensemble]:
        step = max(1, BLOCK // self.size)
        shared = {one.name: getattr(self, one.name) for one in fields(Ensemble) if one.init}
        for first in range(0, len(self.features), step):
            rows = self.features.iloc[first : first + step]
            shared.update(members=self._asking(rows), law_coords={"row": rows.index})
            yield _RowBlock(**shared)


class _RowBlock(Ensemble):
    def predictive(self, draws: int | None = None, **options: float) -> PredictiveLaw:
        law = super().predictive(draws, **options)
        return _PredictiveByRow(law.batches, law.shape, law.atoms)


class _PredictiveByRow(PredictiveLaw):
    """A row's draws lie close together, so a few of Newton's steps find its quantile."""

    @quietly
    def invert(self, log_cdf: Array, log_survival: Array) -> Array:
        log_cdf, log_survival, _ = np.broadcast_arrays(log_cdf, log_survival, np.empty(self.shape))
        levels = zip(*(p.reshape(-1, *self.shape) for p in (log_cdf, log_survival)), strict=True)
        return np.reshape([self._one_level(*level) for level in levels], log_cdf.shape)

    def _one_level(self, log_cdf: np.ndarray, log_survival: np.ndarray) -> np.ndarray:
        each = np.sort(self.batches[0].law.invert(log_cdf, log_survival), axis=0)
        # The mixture's quantile lies among those of its draws.
        low, x, high = each[0], each[len(each) // 2], each[-1]
        is_upper = bool(np.all(log_survival < -1e-3))
        side, sign = (self.log_survival, -1) if is_upper else (self.log_cdf, 1)
        for _ in range(_MOST_STEPS):
            reached = side(x)
            excess = sign * (reached - (log_survival if is_upper else log_cdf))
            low, high = np.where(excess < 0, x, low), np.where(excess < 0, high, x)
            step = -excess * np.exp(reached - self.log_density(x)) / x
            is_found = (abs(step) < _TOLERANCE) & (abs(excess) < 1e-3) | (high <= low)
            ahead = np.where(high > low, x * np.exp(step), low)
            x = np.where(is_found | (low <= ahead) & (ahead <= high), ahead, np.sqrt(low * high))
            if is_found.all():
                return x
        return super().invert(log_cdf, log_survival)


@dataclass(frozen=True, eq=False)
class NewRows:
    """Rows that have been read and checked, so that no figure can fail on them."""

    blueprint: RegressionBlueprint
    features: pd.DataFrame
    outside: pd.Series
    doubts: list[Doubt]

    @classmethod
    def read(
        cls, blueprint: RegressionBlueprint, frame: Source, decimal: str | None = None
    ) -> Self:
        kinds = {str(name): c.dtype == "category" for name, c in blueprint.features.items()}
        if isinstance(frame, dict | pd.Series) and not any(map(np.ndim, dict(frame).values())):
            frame = {name: [value] for name, value in frame.items()}  # One row.
        table, _ = open_claims(frame, [*kinds])
        rows = np.arange(len(table))
        features = read_features(table, rows, kinds, decimal)
        doubts = [Doubt.of_data("imputed_rows", text) for text in gap_notes(features, "Filled in")]
        if blueprint.imputer is None:
            refuse_gaps(table, rows, features, 'Fill them in, or fit with missing="impute".')
        else:
            features = blueprint.imputer.fill(features)
        if isinstance(frame, pd.DataFrame) and frame.index.nlevels == 1:
            features.index = frame.index
        for first in range(0, len(features), _CHECKED_ROWS):
            blueprint.layout.design.matrix(block := features.iloc[first : first + _CHECKED_ROWS])
            blueprint.layout.design.offset(block)
        outside, far = far_outside(features, blueprint.features)
        warn_of(far)
        return cls(blueprint, features, pd.Series(outside, features.index), [*far, *doubts])

    def predict(self, fitted: Fitted) -> Prediction:
        plain = for_features(self.blueprint, fitted, self.features)
        return replace(plain, doubts=[*self.doubts, *plain.doubts], outside=self.outside)


def for_features(
    blueprint: RegressionBlueprint, fitted: Fitted, features: pd.DataFrame, most: int | None = None
) -> Prediction:
    """For rows that are known to be sound, with at most this many draws."""
    chains, draws = fitted.shape
    most = most or max(_FEWEST_DRAWS, _MOST_CELLS // len(features))
    kept = evenly(min(draws, max(1, most // chains)), draws)
    values = {name: each[:, kept] for name, each in fitted.values.items()}
    values[DRAW_NUMBER] = np.arange(chains * len(kept)).reshape(chains, -1)
    values[DRAW_COUNT] = np.full_like(values[DRAW_NUMBER], chains * len(kept))
    source = replace(fitted, blueprint=replace(blueprint, asked=features), values=values)
    members, rows = (Member(blueprint.name, 1.0, source),), {"row": features.index}
    doubts = fitted.doubts
    return Prediction(members, blueprint.losses, source.shape, rows, doubts, features=features)
