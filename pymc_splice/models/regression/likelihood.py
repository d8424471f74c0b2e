"""The log-likelihood of a point, and its slope and curvature, in passes over the rows."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from pymc_splice.core.compression.rows import ClaimRows
from pymc_splice.families.ops import NUMPY, Array, quietly
from pymc_splice.families.points import Points
from pymc_splice.models.regression.design import Matrix, dense
from pymc_splice.models.regression.law import (
    BODY,
    CUTOFF,
    INDEX,
    ODDS,
    SHARE,
    TAIL,
    Inputs,
    Splice,
)
from pymc_splice.models.regression.layout import Layout

# Rows at a time: few enough for their arrays to stay in the processor's cache.
_BLOCK = 8192
_STEP, _SHORT_STEP = 2e-5, 1e-7


@dataclass(frozen=True, eq=False)
class Rows:
    """Claims with their standard columns and their offsets."""

    claims: ClaimRows
    typical: np.ndarray
    matrix: Matrix
    offset: np.ndarray

    def __getitem__(self, rows: np.ndarray | slice) -> "Rows":
        return Rows(self.claims[rows], self.typical[rows], self.matrix[rows], self.offset[rows])

    def log_cutoff(self, layout: Layout) -> np.ndarray:
        return self.offset + layout.cutoff.level + self.matrix @ np.array(layout.cutoff.slopes)


class Quadratic(NamedTuple):
    """A normal approximation to the log-likelihood, up to a constant."""

    centre: np.ndarray
    slope: np.ndarray
    # Minus the Hessian.
    curvature: np.ndarray

    def __call__(self, points: np.ndarray) -> np.ndarray:
        gaps = points - self.centre
        return np.sum(gaps * (self.slope - gaps @ self.curvature / 2), axis=-1)


class _Term(NamedTuple):
    """A summand of some rows' log-likelihood, and the inputs that it depends on."""

    names: Sequence[str]
    value: Callable[[Inputs], Array]


class _Piece(NamedTuple):
    """Rows that were recorded alike. `fixed` is each row input at the point zero."""

    matrix: Matrix
    weight: np.ndarray
    fixed: dict[str, np.ndarray]
    terms: list[_Term]


class Likelihood:
    """A row's likelihood depends on a few inputs, each of which is linear in the point.

    So differences in those inputs give all derivatives, from any family's own formulas.
    """

    def __init__(self, layout: Layout, rows: Rows) -> None:
        self.layout, self.rows = layout, len(rows.claims)
        self.scalars = layout.splice.scalars
        width = rows.matrix.shape[1]
        selectors = {part: np.zeros((width, layout.size)) for part in layout.parts}
        for part, selector in selectors.items():
            selector[layout.place(part)] = 1.0
        # For each row input, the matrix from a point to the slopes on the columns.
        self.maps = layout.row_inputs(selectors, np.zeros((width, layout.size)), 0.0)
        self.pieces = list(_pieces(layout, rows))

    @quietly
    def __call__(self, points: np.ndarray) -> np.ndarray:
        """For points along the first axis."""
        total = np.zeros(len(points))
        for piece, inputs in self._inputs(points):
            for term in piece.terms:
                total += term.value(inputs) @ piece.weight
        return np.where(np.isfinite(total), total, -np.inf)

    @quietly
    def with_slope(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The log-likelihood and its gradient. A row input acts as the scalars that it moves do."""
        splice, total, slope = self.layout.splice, np.zeros(len(points)), np.zeros(points.shape)
        twins = {n: signs for n, signs in splice.moved_by.items() if n != BODY or not splice.floor}
        for piece, inputs in self._inputs(points):
            for term in piece.terms:
                middle = term.value(inputs)
                each: dict[str, Array] = {}
                total += middle @ piece.weight
                for name in term.names:
                    if name in twins:
                        each[name] = sum(each[own] * sign for own, sign in twins[name].items())
                    else:
                        ahead = term.value({**inputs, name: inputs[name] + _SHORT_STEP})
                        each[name] = (ahead - middle) * (piece.weight / _SHORT_STEP)
                    if name in self.scalars:
                        slope[:, self.scalars.index(name)] += each[name].sum(axis=1)
                    elif np.ndim(each[name]):
                        slope += (each[name] @ piece.matrix) @ self.maps[name]
        return np.where(np.isfinite(total), total, -np.inf), np.nan_to_num(slope, False, 0, 0, 0)

    @quietly
    def expand(self, points: np.ndarray) -> Quadratic:
        """About the points' mean, with the slope and curvature averaged over them."""
        size = self.layout.size
        maps = {**self.maps, **dict(zip(self.scalars, np.eye(size)[:, None], strict=False))}
        slope = np.zeros(size)
        grams: dict[tuple[str, ...], Array] = {}
        for piece, inputs in self._inputs(points):
            ones = np.ones((len(piece.weight), 1))
            columns = {name: ones if name in self.scalars else piece.matrix for name in maps}
            for term in piece.terms:
                for names, each in _differences(term, inputs):
                    # Near the end of a bounded tail, one point's curvature would swamp a mean.
                    average = np.median if len(names) == 2 and len(points) > 1 else np.mean
                    weight = piece.weight * average(np.nan_to_num(each, False, 0, 0, 0), axis=0)
                    if len(names) == 1:
                        slope += (weight @ columns[names[0]]) @ maps[names[0]]
                    else:
                        gram = (columns[names[0]] * weight[:, None]).T @ columns[names[1]]
                        grams[names] = grams.get(names, 0.0) + dense(gram)
        hessian = np.zeros((size, size))
        for (first, second), gram in grams.items():
            block = maps[first].T @ gram @ maps[second]
            hessian += block if first == second else block + block.T
        return Quadratic(points.mean(axis=0), slope, -hessian)

    def _inputs(self, points: np.ndarray) -> Iterator[tuple[_Piece, Inputs]]:
        scalars = {name: points[:, [index]] for index, name in enumerate(self.scalars)}
        slopes = {name: points @ self.maps[name].T for name in (BODY, ODDS, TAIL, INDEX)}
        for piece in self.pieces:
            used = {name for term in piece.terms for name in term.names} & {*slopes}
            moved = {name: piece.fixed[name] + slopes[name] @ piece.matrix.T for name in used}
            yield piece, {**piece.fixed, **scalars, **moved}


def _differences(term: _Term, inputs: Inputs) -> Iterator[tuple[tuple[str, ...], np.ndarray]]:
    """Each row's first and second derivatives."""

    def at(step: float, *names: str) -> np.ndarray:
        return term.value({**inputs, **{name: inputs[name] + step for name in names}})

    names = term.names
    middle, ahead = at(0.0), {name: at(_STEP, name) for name in names}
    for name in names:
        behind = at(-_STEP, name)
        yield (name,), (ahead[name] - behind) / (2 * _STEP)
        yield (name, name), (ahead[name] + behind - 2 * middle) / _STEP**2
    for first, second in itertools.combinations(names, 2):
        both = at(_STEP, first, second)
        yield (first, second), (both - ahead[first] - ahead[second] + middle) / _STEP**2


def _pieces(layout: Layout, rows: Rows) -> Iterator[_Piece]:
    claims, log_cutoff = rows.claims, rows.log_cutoff(layout)
    cutoff = np.exp(log_cutoff)
    flags = [
        claims.exact,
        claims.lower >= cutoff,
        claims.upper < cutoff,
        np.isinf(claims.upper),
        claims.truncation_low > 0,
        claims.truncation_low > cutoff,
    ]
    manner = 2 ** np.arange(len(flags)) @ np.array(flags)
    for code in np.unique(manner):
        alike = np.flatnonzero(manner == code)
        for chosen in np.array_split(alike, len(alike) // _BLOCK + 1):
            own = rows[chosen]
            start = own.offset + layout.cutoff.level
            fixed = layout.row_inputs({}, log_cutoff[chosen] - start, start)
            fixed[CUTOFF] = log_cutoff[chosen]
            terms = _terms(layout.splice, own.claims, cutoff[chosen])
            yield _Piece(own.matrix, own.claims.count, fixed, terms)


def _terms(splice: Splice, claims: ClaimRows, cutoff: np.ndarray) -> list[_Term]:
    body, tail = [*splice.names(BODY), BODY], [*splice.names(TAIL), TAIL, INDEX]
    odds = [*(splice.names(BODY) if splice.floor else ()), SHARE, ODDS]
    points, is_tail = Points(NUMPY, claims.lower), claims.lower[0] >= cutoff[0]

    def in_body(inputs: Inputs) -> Array:
        law = splice.body_law(inputs)
        return law.density_formula(points) - law.cdf_formula(cutoff)

    def in_tail(inputs: Inputs) -> Array:
        law = splice.tail_law(inputs, cutoff)
        return law.log_density(claims.lower) - (0.0 if law.has_start else law.log_survival(cutoff))

    def on_its_side(inputs: Inputs) -> Array:
        log_odds = splice.log_odds(inputs)
        return -NUMPY.softplus(-log_odds if is_tail else log_odds)

    def within(low: np.ndarray, high: np.ndarray, sign: float) -> _Term:
        end = None if np.isinf(high).all() else high
        is_below = np.all((low if end is None else end) <= cutoff)
        names = [*odds, *([] if np.all(low >= cutoff) else body), *([] if is_below else tail)]
        return _Term(list(dict.fromkeys(names)), partial(_log_between, splice, low, end, sign))

    if claims.exact[0]:
        terms = [
            _Term(tail, in_tail) if is_tail else _Term(body, in_body),
            _Term(odds, on_its_side),
        ]
    else:
        terms = [within(claims.lower, claims.upper, 1.0)]
    if claims.truncation_low[0] > 0 or np.isfinite(claims.truncation_high).any():
        terms.append(within(claims.truncation_low, claims.truncation_high, -1.0))
    return terms


def _log_between(
    splice: Splice, low: np.ndarray, high: np.ndarray | None, sign: float, inputs: Inputs
) -> Array:
    return sign * splice.law(inputs).log_probability(low, high)
