"""The blueprint of a regression."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, NoReturn, Self

import numpy as np
import pandas as pd
from scipy import special

from pymc_splice.core.claims import ClaimsBlueprint
from pymc_splice.core.compression.rows import ClaimRows
from pymc_splice.core.fitted import Fitted
from pymc_splice.data.losses import Losses
from pymc_splice.data.reading.sources import Source
from pymc_splice.doubts import Doubt
from pymc_splice.errors import InputError
from pymc_splice.families.combined import MixtureLaw
from pymc_splice.families.conditioned import Conditioned
from pymc_splice.families.law import Law
from pymc_splice.families.ops import NUMPY, Array, Ops
from pymc_splice.families.point_masses import WithPointMasses
from pymc_splice.models.regression.design import Design
from pymc_splice.models.regression.features import Imputer
from pymc_splice.models.regression.law import (
    INDEX,
    SHARE,
    TAIL,
    Inputs,
    Splice,
    recorded_log_likelihood,
)
from pymc_splice.models.regression.layout import PARTS, Cutoff, Layout
from pymc_splice.models.regression.likelihood import Rows
from pymc_splice.priors.prior import Prior

if TYPE_CHECKING:
    from pymc_splice.models.regression.prediction import Prediction

# Numbers a prediction's draws, so that each gives a new level the same intercept every time.
DRAW_NUMBER, DRAW_COUNT = "draw_number", "draw_count"


@dataclass(frozen=True, eq=False)
class RegressionBlueprint(ClaimsBlueprint):
    kind = "regression"
    losses: Losses
    features: pd.DataFrame
    formula: str
    layout: Layout
    imputer: Imputer | None
    # The mode that the first step found: its point and its log spreads.
    start: Sequence[Sequence[float]]
    # In a prediction: the rows that `law` describes, and whether a claim may come from any of them.
    asked: pd.DataFrame | None = None
    is_mixed: bool = False

    @property
    def name(self) -> str:
        return f"{self.layout.splice.body.name}-{self.layout.splice.tail.name}-regression"

    @property
    def priors(self) -> Mapping[str, Prior]:  # type: ignore[override]
        return {}

    def to_record(self) -> dict[str, Any]:
        layout, splice = self.layout, self.layout.splice
        levels = {
            name: column.cat.categories.tolist() if column.dtype == "category" else None
            for name, column in self.features.items()
        }
        return {
            "formula": self.formula,
            "splice": [splice.body.name, splice.tail.name, splice.floor],
            "levels": levels,
            "design": asdict(layout.design),
            "terms": layout.terms,
            "cutoff": asdict(layout.cutoff),
            "tail_spread": layout.tail_spread,
            "imputer": self.imputer and asdict(self.imputer),
            "start": self.start,
            "losses": self.losses.to_record(),
        }

    def constants(self) -> dict[str, np.ndarray]:
        # By position, since a column's name need not be one that netCDF allows.
        columns = (c.cat.codes if c.dtype == "category" else c for _, c in self.features.items())
        own = {f"feature_{index}": column.to_numpy() for index, column in enumerate(columns)}
        return super().constants() | own

    @classmethod
    def from_record(cls, record: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> Self:
        losses, columns = cls.losses_from(record, arrays), {}
        for index, (name, levels) in enumerate(record["levels"].items()):
            values = arrays[f"feature_{index}"]
            is_number = levels is None
            columns[name] = values if is_number else pd.Categorical.from_codes(values, levels)
        layout = Layout(
            Design.from_record(record["design"]),
            record["terms"],
            Splice.named(*record["splice"]),
            Cutoff(**record["cutoff"]),
            record["tail_spread"],
        )
        features = pd.DataFrame(columns, index=pd.RangeIndex(losses.n_rows))
        imputer = record["imputer"] and Imputer(**record["imputer"])
        return cls(losses, features, record["formula"], layout, imputer, record["start"])

    @cached_property
    def coords(self) -> dict[str, Sequence[Any]]:  # type: ignore[override]
        layout, labels = self.layout, np.array(self.layout.design.labels)
        own = {_dim(part): labels[layout.place(part)[0]].tolist() for part in layout.parts}
        if layout.groups:
            own["part"] = layout.parts
            own["group"] = [f"{group.part}: {group.name}" for group in layout.groups]
        return super().coords | own

    @property
    def dims(self) -> dict[str, tuple[str, ...]]:
        own = {"spread": ("group",), "group_score": ("group",), "part_score": ("part",)}
        for part in self.layout.parts:
            own |= dict.fromkeys([PARTS[part].variable, score_of(part)], (_dim(part),))
        return super().dims | own

    def add_variables(self) -> None:
        from pymc_splice.models.regression.graph import add_variables

        add_variables(self)

    def derived(self, values: Mapping[str, Array], ops: Ops = NUMPY) -> dict[str, Array]:
        inputs = self.layout.free_scalars(values, ops) | {TAIL: 0.0, INDEX: 0.0}
        return {"tail_index": self.layout.splice.tail_law(inputs, 1.0, ops).tail_index}

    def recorded_law(self, inputs: Inputs, masses: Sequence[Array], ops: Ops = NUMPY) -> Law:
        """The law of a claim that could be recorded, with any point masses."""
        law: Law = self.layout.splice.law(inputs, ops)
        if self.losses.truncation != (None, None):
            law = Conditioned(law, *self.losses.truncation)
        return WithPointMasses(law, self.losses.point_masses.tolist(), masses) if masses else law

    def law_of_rows(
        self,
        values: Mapping[str, np.ndarray],
        features: pd.DataFrame,
        arrange: Callable[[np.ndarray], np.ndarray] = np.asarray,
    ) -> Law:
        """Its batch axes are the draws' and the rows', unless `arrange` changes them."""
        layout, design = self.layout, self.layout.design
        matrix, moves = design.matrix(features), {}
        for part in layout.parts:
            columns = layout.place(part)[0]
            standard = values[PARTS[part].variable] * design.unit[columns]
            moves[part] = standard @ matrix[:, columns].T
        cutoff = (matrix @ np.array(layout.cutoff.slopes))[None]
        for part, intercepts in self._new_levels(values, features):
            moves[part] = moves[part] + intercepts
            cutoff = cutoff + intercepts if part in ("size", "share") else cutoff
        inputs = layout.row_inputs(moves, cutoff, design.offset(features) + layout.cutoff.level)
        inputs |= {name: draws[:, None] for name, draws in layout.free_scalars(values).items()}
        masses = [values["point_mass"][:, [j]] for j in range(self.losses.point_masses.size)]
        arranged = {name: arrange(each) for name, each in inputs.items()}
        return self.recorded_law(arranged, [arrange(mass) for mass in masses])

    def law(self, values: Mapping[str, np.ndarray]) -> Law:
        if self.asked is None:
            return _OneForEachRow()
        if not self.is_mixed:
            return self.law_of_rows(values, self.asked)
        keys = pd.util.hash_pandas_object(self.asked.assign(_=0), index=False)
        _, firsts, counts = np.unique(keys, return_index=True, return_counts=True)
        laws = [self.law_of_rows(values, self.asked.iloc[[row]], np.ravel) for row in firsts]
        return laws[0] if len(laws) == 1 else MixtureLaw(laws, list(counts / counts.sum()))

    def predict(self, fitted: Fitted, frame: Source) -> "Prediction":
        from pymc_splice.models.regression.prediction import NewRows

        return NewRows.read(self, frame).predict(fitted)

    def claim_rows(self) -> ClaimRows:
        return ClaimRows.of(self.losses, share_a_law=False)

    def row_log_likelihood(self, values: Mapping[str, np.ndarray], rows: ClaimRows) -> np.ndarray:
        def law_of(chosen: np.ndarray) -> Law:
            features = self.features.iloc[rows.position[chosen]]
            return self.law_of_rows(values, features, np.transpose)

        amount = np.repeat(rows.lower[:, None], len(values[SHARE]), axis=1)
        return recorded_log_likelihood(law_of, rows, amount)

    def log_likelihood(self, values: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        return {"loss": self.row_log_likelihood(values, self.claim_rows()).T * self.losses.count}

    def doubts(self, fitted: Fitted, *, has_rivals: bool = False) -> list[Doubt]:
        from pymc_splice.models.regression.checks import misfit_doubts

        return misfit_doubts(self, fitted)

    @property
    def own_ranking(self) -> Callable[..., pd.DataFrame]:
        return partial(
            _refuse,
            "Regressions have no evidence. Compare them by ps.information_criteria or "
            "ps.tail_scores.",
        )

    def _new_levels(
        self, values: Mapping[str, np.ndarray], features: pd.DataFrame
    ) -> list[tuple[str, np.ndarray]]:
        """For each part, what levels that no claim had add to it: draws from the population."""
        found = []
        for coding in self.layout.design.varying:
            if not (is_new := coding.codes(features) < 0).any():
                continue
            # Each level meets the same evenly spread scores, from a starting place of its own.
            draws = int(values[DRAW_COUNT][0])
            scores = special.ndtri((np.random.default_rng(0).permutation(draws) + 0.5) / draws)
            for index, group in enumerate(self.layout.groups):
                if group.name == coding.factor.label:
                    at = (values[DRAW_NUMBER][:, None] + coding.hashes(features, index)) % draws
                    found.append((group.part, values["spread"][:, [index]] * scores[at] * is_new))
        return found


def regression_of(fit: object) -> tuple[RegressionBlueprint, Fitted]:
    fitted = Fitted.of(fit)
    if not isinstance(fitted.blueprint, RegressionBlueprint):
        raise InputError(
            f"This needs the fit of a regression, and {fitted.blueprint.name!r} has no features."
        )
    return fitted.blueprint, fitted


def continuous_rows(losses: Losses, design: Design, features: pd.DataFrame) -> Rows:
    """The rows that are not at a point mass."""
    matrix, offset = design.matrix(features), design.offset(features)
    rows = Rows(ClaimRows.of(losses, share_a_law=False), losses.typical, matrix, offset)
    return rows[np.flatnonzero(~losses.at_point_mass)] if losses.point_masses.size else rows


def score_of(part: str) -> str:
    """The variable that holds a part's coefficients, in units of their prior spread."""
    return f"{PARTS[part].variable}_score"


def _dim(part: str) -> str:
    return "term" if part == "size" else f"{part}_term"


def _refuse(message: str, *_: object) -> NoReturn:
    raise InputError(message)


class _OneForEachRow(Law):
    """Stands where shared code expects the one law of a fit."""

    def log_density(self, x: Array = None) -> NoReturn:
        _refuse(
            "A regression has a law for each row of features. Say which rows you mean with "
            "ps.predict(fit, frame), and pass its result."
        )

    log_cdf = log_survival = log_density
    tail_index = property(log_density)
