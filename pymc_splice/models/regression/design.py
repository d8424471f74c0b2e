"""Turn features into the columns of a design matrix, in the same way for old and new rows."""

import itertools
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy import linalg, sparse
from scipy.interpolate import CubicSpline

from pymc_splice.data.reading.table import counted, quoted
from pymc_splice.errors import InputError, unknown_name
from pymc_splice.models.regression.features import categories
from pymc_splice.models.regression.formula import Factor, Term

# Dense, or sparse where varying intercepts have many levels.
Matrix: TypeAlias = Any
Labelled: TypeAlias = tuple[list[str], np.ndarray]
LINEAR, CURVE, VARYING = "linear", "curve", "varying"
_MOST_LEVELS, _MOST_COLUMNS, _MOST_DENSE_LEVELS = 200, 3000, 100


@dataclass(frozen=True)
class Coding:
    """How one factor becomes columns: by its levels, or as a number that may bend."""

    text: str
    levels: list[str]
    centre: float = 0.0
    unit: float = 1.0
    knots: Sequence[float] = ()
    # From (1, the standard number, its basis) to columns that are uncorrelated with a line.
    bends: Sequence[Sequence[float]] = ()

    @classmethod
    def learn(cls, factor: Factor, features: pd.DataFrame, count: np.ndarray) -> "Coding":
        values = values_of(factor, features)
        if values.nunique() < 2:
            raise InputError(
                f"{_subject(factor)} is constant: it is {values.iloc[0]} in every row, so its "
                "effect cannot be told from the intercept. Remove it from the formula."
            )
        if values.dtype == "category":
            levels = [str(level) for level in values.cat.remove_unused_categories().cat.categories]
            _check_levels(factor, len(levels), count.sum())
            return cls(factor.text, levels)
        centre = np.average(values, weights=count)
        unit = np.sqrt(np.average((values - centre) ** 2, weights=count))
        line = cls(factor.text, [], float(centre), float(unit))
        if factor.role not in ("s", "poly") or values.nunique() < 3 or factor.size < 2:
            return line
        x, knots = (values.to_numpy() - centre) / unit, np.empty(0)
        if factor.role == "s":
            knots = _knots(x, count, factor.size)
        basis = _basis(x, knots, min(factor.size, values.nunique() - 1))
        straight = np.array([count @ basis, (count * x) @ basis]) / count.sum()
        spread = count @ (basis - straight[0] - x[:, None] * straight[1]) ** 2 / count.sum()
        bends = np.vstack([-straight, np.eye(basis.shape[1])])
        bends /= np.sqrt(spread.sum() if knots.size else spread)
        return cls(factor.text, [], line.centre, line.unit, knots.tolist(), bends.tolist())

    @cached_property
    def factor(self) -> Factor:
        return Factor(self.text)

    def codes(self, features: pd.DataFrame) -> np.ndarray:
        """Each row's level, or -1 for a new level of a varying intercept."""
        values = values_of(self.factor, features)
        codes = pd.Index(self.levels).get_indexer(values.cat.categories)[values.cat.codes]
        if self.factor.role != "varying" and (codes < 0).any():
            what = f'category in column "{self.factor.columns[0]}":'
            error = unknown_name(what, values.iloc[(codes < 0).argmax()], self.levels)
            raise InputError(
                f"{error} No fitted claim had it. To allow new levels, fit it as "
                f"(1|{self.factor.columns[0]})."
            )
        return codes

    def hashes(self, features: pd.DataFrame, salt: int) -> np.ndarray:
        """For each row, a number that depends on its level alone."""
        values = values_of(self.factor, features).cat.remove_unused_categories()
        each = [zlib.crc32(f"{salt} {level}".encode()) for level in values.cat.categories]
        return np.array(each)[values.cat.codes]

    def parts(self, features: pd.DataFrame, centred: bool) -> list[Labelled]:
        """Labels and columns: the plain ones, then any that bend."""
        name = self.factor.label
        if self.levels:
            first = int(centred and len(self.levels) == 2)
            flags = self.codes(features)[:, None] == np.arange(first, len(self.levels))
            return [([f"{name}[{level}]" for level in self.levels[first:]], flags.astype(float))]
        values = values_of(self.factor, features).to_numpy()[:, None]
        line = [([name], values - self.centre * centred)]
        if not len(self.bends):
            return line
        x, bends = (values[:, 0] - self.centre) / self.unit, np.array(self.bends)
        basis = _basis(x, np.array(self.knots), bends.shape[1] + 1)
        curves = np.column_stack([np.ones(len(x)), x, basis]) @ bends
        return [*line, ([f"{name}[{j + 1}]" for j in range(curves.shape[1])], curves)]


@dataclass(frozen=True)
class Block:
    """Columns of one term whose coefficients are exchangeable."""

    term: str
    name: str
    role: str
    labels: list[str]
    # A column is (raw value - centre) / unit.
    centre: list[float]
    unit: list[float]


@dataclass(frozen=True, eq=False)
class Design:
    """All that was learnt of the features. It is plain data, so it can be saved as JSON."""

    codings: Mapping[str, Coding]
    terms: Sequence[Sequence[str]]
    offsets: Sequence[str]
    blocks: Sequence[Block]

    @classmethod
    def learn(
        cls,
        terms: Sequence[Term],
        offsets: Sequence[Factor],
        features: pd.DataFrame,
        count: np.ndarray,
    ) -> "Design":
        factors = dict.fromkeys(factor for term in terms for factor in term)
        codings = {factor.text: Coding.learn(factor, features, count) for factor in factors}
        texts = [[factor.text for factor in term] for term in terms]
        blocks: list[Block] = []
        design = cls(codings, texts, [factor.text for factor in offsets], blocks)
        for term in texts:
            name, first = term_label(term), codings[term[0]]
            width = np.prod([len(codings[text].levels or [0]) for text in term], dtype=float)
            if width + len(design.labels) > _MOST_COLUMNS:
                raise InputError(
                    f"{name} takes the model past {_MOST_COLUMNS:,} coefficients. Merge its levels."
                )
            if first.factor.role == VARYING:
                labels = [f"{name}[{level}]" for level in first.levels]
                zeros, ones = [0.0] * len(labels), [1.0] * len(labels)
                blocks.append(Block(name, name, VARYING, labels, zeros, ones))
                continue
            for index, (labels, raw) in enumerate(design._raw(term, features)):
                centre = count @ raw / count.sum()
                spread = count @ (raw - centre) ** 2 / count.sum()
                unit = np.sqrt(spread.sum() if spread.any() else 1.0) * np.ones(len(labels))
                title = f"{name} bend{f' {index}' * (index > 1)}" if index else name
                role = CURVE if index else LINEAR
                blocks.append(Block(name, title, role, labels, centre.tolist(), unit.tolist()))
        return design

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "Design":
        codings = {text: Coding(**coding) for text, coding in record["codings"].items()}
        blocks = [Block(**block) for block in record["blocks"]]
        return cls(codings, record["terms"], record["offsets"], blocks)

    @property
    def labels(self) -> list[str]:
        return [label for block in self.blocks for label in block.labels]

    @cached_property
    def unit(self) -> np.ndarray:
        return np.array([unit for block in self.blocks for unit in block.unit])

    @cached_property
    def columns(self) -> dict[str, np.ndarray]:
        """The positions of each block's columns."""
        ends = np.cumsum([len(block.labels) for block in self.blocks])
        pairs = zip(self.blocks, ends, strict=True)
        return {block.name: np.arange(end - len(block.labels), end) for block, end in pairs}

    @property
    def varying(self) -> list[Coding]:
        return [coding for coding in self.codings.values() if coding.factor.role == VARYING]

    def matrix(self, features: pd.DataFrame) -> Matrix:
        rows, blocks = len(features), iter(self.blocks)
        parts: list[Matrix] = [np.empty((rows, 0))]
        for term in self.terms:
            if (first := self.codings[term[0]]).factor.role == VARYING:
                codes, shape = first.codes(features), (rows, len(next(blocks).labels))
                seen = np.flatnonzero(codes >= 0)
                parts.append(sparse.csr_array((np.ones(seen.size), (seen, codes[seen])), shape))
                continue
            for (_, raw), block in zip(self._raw(term, features), blocks, strict=False):
                parts.append((raw - block.centre) / block.unit)
        if sum(len(coding.levels) for coding in self.varying) > _MOST_DENSE_LEVELS:
            return sparse.hstack([sparse.csr_array(part) for part in parts], format="csr")
        return np.hstack([dense(part) for part in parts])

    def offset(self, features: pd.DataFrame) -> np.ndarray:
        each = (values_of(Factor(text), features).to_numpy() for text in self.offsets)
        return sum(each, np.zeros(len(features)))

    def check_rank(self, matrix: Matrix, terms: Sequence[str]) -> None:
        """Refuse a plain term, among those of one formula, that adds nothing to the others."""
        blocks = [b for b in self.blocks if b.role == LINEAR and b.term in terms]
        if len(blocks) < 2:
            return
        own = matrix[:, np.concatenate([self.columns[block.name] for block in blocks])]
        gram = dense(own.T @ own) / matrix.shape[0]
        owner = np.repeat([block.term for block in blocks], [len(block.labels) for block in blocks])
        for index, block in enumerate(blocks[1:], 1):
            new, old = owner == block.term, np.isin(owner, [b.term for b in blocks[:index]])
            slopes = linalg.pinvh(gram[np.ix_(old, old)], rtol=1e-11) @ gram[np.ix_(old, new)]
            left = np.trace(gram[np.ix_(new, new)] - gram[np.ix_(new, old)] @ slopes)
            if left < 1e-7:
                others = dict.fromkeys(owner[old][abs(slopes).max(axis=1) > 1e-3])
                raise InputError(
                    f"{quoted(block.term)} is collinear with "
                    f"{' and '.join(map(quoted, others)) or 'the intercept'}, so their effects "
                    "cannot be told apart. Remove one of them from the formula."
                )

    def _raw(self, term: Sequence[str], rows: pd.DataFrame) -> list[Labelled]:
        def product(left: Labelled, right: Labelled) -> Labelled:
            labels = [f"{a}:{b}" for a in left[0] for b in right[0]]
            return labels, (left[1][:, :, None] * right[1][:, None]).reshape(len(rows), -1)

        # Centring a factor changes nothing but the other terms' meaning, if the rest is a term.
        known = [set(), *map(set, self.terms)]
        parts = [self.codings[text].parts(rows, {*term} - {text} in known) for text in term]
        return [reduce(product, choice) for choice in itertools.product(*parts)]


def dense(matrix: Matrix) -> np.ndarray:
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def term_label(term: Sequence[str]) -> str:
    return ":".join(Factor(text).label for text in term)


def values_of(factor: Factor, features: pd.DataFrame) -> pd.Series:
    """Finite floats, or categories."""
    values = factor.values(features)
    if values.dtype == "category":
        if factor.role in ("s", "poly", "offset"):
            raise InputError(
                f'{factor.label} needs numbers, but column "{factor.columns[0]}" holds categories, '
                f"such as {quoted(values.iloc[0])}. Use it on its own."
            )
        return values
    values = values.astype(float)
    if (wrong := np.flatnonzero(~np.isfinite(values))).size:
        name = factor.columns[0]
        raise InputError(
            f"{factor.label} is not finite in {counted(wrong.size, 'row')}, such as where column "
            f'"{name}" is {features[name].iloc[wrong[0]]}. Correct them, or change the formula.'
        )
    if factor.role in ("C", VARYING):
        distinct, codes = np.unique(values, return_inverse=True)
        return pd.Series(categories([f"{value:.15g}" for value in distinct], codes))
    return values


def _subject(factor: Factor) -> str:
    return f'Column "{factor.label}"' if factor.columns == (factor.label,) else factor.label


def _check_levels(factor: Factor, levels: int, claims: int) -> None:
    name = factor.columns[0]
    found = f'Column "{name}" has {levels:,} different values among {claims:,} claims'
    if levels > claims * (0.9 if factor.role == VARYING else 0.25):
        raise InputError(f"{found}, so it looks like an id, and not a category. Remove it.")
    if levels > _MOST_LEVELS and factor.role != VARYING:
        raise InputError(
            f"{found}, which is too many for a category. Remove it if it is an id, or pool its "
            f"levels with (1|{name})."
        )


def _knots(x: np.ndarray, count: np.ndarray, most: int) -> np.ndarray:
    if len(distinct := np.unique(x)) <= most:
        return distinct
    levels = np.linspace(0, 1, most)
    knots = np.unique(np.quantile(x, levels, weights=count, method="inverted_cdf"))
    # Where most rows have one value, the quantiles of the rows coincide.
    return knots if len(knots) > max(2, most / 2) else np.quantile(distinct, levels)


def _basis(x: np.ndarray, knots: np.ndarray, degree: int) -> np.ndarray:
    """Powers from the second or, with knots, natural splines that each turn at one inner knot."""
    if not knots.size:
        return x[:, None] ** np.arange(2, degree + 1)
    gaps = np.diff(knots)
    # A turn is a change of slope times the spacing there, so crowded data may bend more.
    turns = np.diff(np.diff(np.eye(len(knots)), axis=0) / gaps[:, None], axis=0)
    heights = np.linalg.pinv(turns * np.sqrt(gaps[1:] * gaps[:-1])[:, None])
    spline, inside = CubicSpline(knots, heights, bc_type="natural"), np.clip(x, *knots[[0, -1]])
    return spline(inside) + (x - inside)[:, None] * spline(inside, 1)
