"""Read the columns that a formula uses, fill their gaps, and judge new rows against them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy import special

from pymc_splice.data.reading.numbers import parse_numbers
from pymc_splice.data.reading.spelling import is_missing
from pymc_splice.data.reading.table import Column, Table, counted, quoted
from pymc_splice.data.reading.validity import refuse_garbled
from pymc_splice.doubts import Doubt
from pymc_splice.errors import InputError, unknown_name

MISSING_CHOICES = ("refuse", "drop", "impute")
MISSING_LEVEL = "(missing)"
_NUMBER = re.compile(r"[$€£¥]? ?[-+\N{MINUS SIGN}]?[\d.,][\d.,' ]*(e[-+]?\d+)? ?[$€£¥]?", re.I)
# Above this share of numbers, the other cells of a column are mistakes, and not categories.
_MOSTLY = 0.9
_SCORES = np.linspace(-3, 3, 49)
# A number this far beyond the training range, in widths of that range, is far outside it.
_FAR = 0.25


def find_column(table: Table, name: str) -> Column:
    try:
        return table.find(name)
    except InputError:
        if name in (names := [column.name for column in table.columns]):
            raise
        raise unknown_name("column", name, names) from None


def read_features(
    table: Table,
    rows: np.ndarray,
    as_category: Mapping[str, bool | None],
    decimal: str | None = None,
) -> pd.DataFrame:
    """Floats and categories, with NaN for gaps. None lets a column's cells say which it is."""
    features = {}
    for name, is_category in as_category.items():
        column = find_column(table, name)
        column.refuse_broken(rows)
        is_date = not is_category and _holds_dates(column, rows)
        if is_category is None:
            is_category = not (is_date or _holds_numbers(column, rows))
        if is_category:
            features[name] = categories(*column.distinct(rows))
            continue
        if is_date:
            dates = pd.to_datetime(
                column.cells.to_pandas(), errors="coerce", utc=True, format="ISO8601"
            )
            values = (1970 + (dates - pd.Timestamp(0, tz="UTC")).dt.days / 365.25).to_numpy()
        else:
            values = parse_numbers(table, column, decimal).values
            refuse_garbled(table, column, values, np.isin(np.arange(len(table)), rows))
        if (infinite := rows[np.isinf(values[rows])]).size:
            raise InputError(f"{table.fault(column, infinite, 'value', 'infinite')}. Correct them.")
        features[name] = values[rows]
    return pd.DataFrame(features, index=pd.RangeIndex(len(rows)))


def categories(texts: Sequence[str], codes: np.ndarray) -> pd.Categorical:
    """Spelled alike whether a file or a frame held them: 3.0 is 3, and TRUE is True."""
    labels = [re.sub(r"^(-?\d+)\.0+$", r"\1", text) for text in texts]
    labels = [text.capitalize() if text.lower() in ("true", "false") else text for text in labels]
    # Words such as "none" and "unknown" are gaps among amounts, but are real categories.
    gaps = ("", "NA", "N/A", "#N/A", "NaN", "nan", "NULL", "null")
    return pd.Categorical([None if text in gaps else text for text in labels])[codes]


def _holds_dates(column: Column, rows: np.ndarray) -> bool:
    if not column.is_text:
        return pa.types.is_temporal(column.cells.type)
    texts = [text for text in column.distinct(rows[:5000])[0] if not is_missing(text)]
    return bool(texts) and all(re.match(r"\d{4}-\d\d-\d\d", text) for text in texts)


def _holds_numbers(column: Column, rows: np.ndarray) -> bool:
    if not column.is_text:
        return not pa.types.is_boolean(column.cells.type)
    texts, codes = column.distinct(rows[:: len(rows) // 5000 + 1])
    filled = np.array([not is_missing(text) for text in texts])
    numeric = np.array([bool(_NUMBER.fullmatch(text)) for text in texts])
    if numeric[filled].all():
        return bool(filled.any())
    # A few numbers beside a word, such as 1, 2 and "3+", are categories.
    return bool(numeric.sum() > 12 and numeric[codes].sum() > _MOSTLY * filled[codes].sum())


def refuse_gaps(table: Table, rows: np.ndarray, features: pd.DataFrame, remedy: str) -> None:
    for name, gaps in features.isna().items():
        if gaps.any():
            column = find_column(table, str(name))
            fault = table.fault(column, rows[gaps.to_numpy()], "value", "missing")
            raise InputError(f"{fault}. {remedy}")


@dataclass(frozen=True)
class Imputer:
    """Fills a number by its median given the row's other numbers, under a Gaussian copula.

    A missing category is a level of its own or, if no claim had that, the commonest level.
    """

    # Of each column of numbers, its quantiles at the normal scores `_SCORES`.
    quantiles: dict[str, list[float]]
    correlation: list[list[float]]
    levels: dict[str, str]

    @classmethod
    def learn(cls, features: pd.DataFrame) -> "Imputer":
        numbers = features.select_dtypes(float)
        quantiles = {str(n): c.quantile(special.ndtr(_SCORES)).tolist() for n, c in numbers.items()}
        scores = _normal_scores(numbers, quantiles)
        # Pairwise correlations need not fit together, and one of them may be 1.
        sizes, axes = np.linalg.eigh(np.nan_to_num(pd.DataFrame(scores).corr().to_numpy()))
        levels = {
            str(name): MISSING_LEVEL if column.isna().any() else column.mode().iloc[0]
            for name, column in features.select_dtypes("category").items()
        }
        return cls(quantiles, ((axes * np.maximum(sizes, 0.01)) @ axes.T).tolist(), levels)

    def fill(self, features: pd.DataFrame) -> pd.DataFrame:
        filled = features.copy()
        for name, level in self.levels.items():
            if filled[name].isna().any():
                filled[name] = filled[name].astype(object).fillna(level).astype("category")
        if not self.quantiles:
            return filled
        scores = _normal_scores(features, self.quantiles)
        gaps, correlation = np.isnan(scores), np.array(self.correlation)
        gappy = np.flatnonzero(gaps.any(axis=1))
        patterns, pattern_of = np.unique(gaps[gappy], axis=0, return_inverse=True)
        for index, lacks in enumerate(patterns):
            rows, has = gappy[pattern_of.ravel() == index], ~lacks
            slopes = np.linalg.solve(correlation[np.ix_(has, has)], correlation[np.ix_(has, lacks)])
            scores[np.ix_(rows, lacks)] = scores[np.ix_(rows, has)] @ slopes
        for index, (name, quantiles) in enumerate(self.quantiles.items()):
            guess = np.interp(scores[:, index], _SCORES, quantiles)
            if len(seen := np.unique(quantiles)) <= 12:  # Codes, such as 0 and 1, stay codes.
                guess = seen[abs(guess[:, None] - seen).argmin(axis=1)]
            filled[name] = np.where(gaps[:, index], guess, features[name])
        return filled


def _normal_scores(features: pd.DataFrame, quantiles: Mapping[str, list[float]]) -> np.ndarray:
    scores = np.empty((len(features), len(quantiles)))
    for index, (name, own) in enumerate(quantiles.items()):
        distinct, tie = np.unique(own, return_inverse=True)
        middles = np.bincount(tie, _SCORES) / np.bincount(tie)
        values = features[name].to_numpy()
        scores[:, index] = np.where(np.isnan(values), np.nan, np.interp(values, distinct, middles))
    return scores


def gap_notes(features: pd.DataFrame, verb: str) -> list[str]:
    gaps = [f"{n:,} in {quoted(str(name))}" for name, n in features.isna().sum().items() if n]
    rows = counted(int(features.isna().any(axis=1).sum()), "row")
    return [f"{verb} {rows} with missing values ({', '.join(gaps)})."] if gaps else []


def far_outside(new: pd.DataFrame, training: pd.DataFrame) -> tuple[np.ndarray, list[Doubt]]:
    """For each new row, the names of the features that lie far from all that was fitted."""
    names, doubts = np.full(len(new), "", dtype=object), []
    for name, values in new.select_dtypes(float).items():
        low, high = training[name].min(), training[name].max()
        margin = _FAR * (high - low)
        # Where the values span orders of magnitude, far below the least is still near zero.
        least = low / 4 if 0 < 100 * low < high else low - margin
        if (far := np.flatnonzero((values < least) | (values > high + margin))).size:
            names[far] += f"{name} "
            text = (
                f"{quoted(str(name))} is far outside the range that was fitted ({low:.6g} to "
                f"{high:.6g}) in {counted(far.size, 'row')}, such as row {new.index[far[0]]} with "
                f"{values.iloc[far[0]]:.6g}. Those figures are extrapolated."
            )
            doubts.append(Doubt.of_figure("outside_range", text))
    return np.array([text.strip() for text in names], dtype=object), doubts
