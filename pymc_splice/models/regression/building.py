"""From a table and formulas to the description of a model."""

import inspect
from collections.abc import Mapping, Sequence
from copy import copy
from typing import Any

import numpy as np
import pandas as pd

from pymc_splice.core.claims import check_enough, without_point_masses
from pymc_splice.data.losses import Losses
from pymc_splice.data.reading.claims import open_claims, read_losses
from pymc_splice.data.reading.sources import Source
from pymc_splice.data.reading.table import Table
from pymc_splice.errors import InputError, positive_number, unknown_name
from pymc_splice.models.regression.blueprint import RegressionBlueprint, continuous_rows
from pymc_splice.models.regression.design import VARYING, Design, term_label
from pymc_splice.models.regression.features import (
    MISSING_CHOICES,
    Imputer,
    find_column,
    gap_notes,
    read_features,
    refuse_gaps,
)
from pymc_splice.models.regression.formula import Factor, ModelFormula, Term
from pymc_splice.models.regression.law import Splice
from pymc_splice.models.regression.layout import TAIL_PARTS, Cutoff, Layout
from pymc_splice.models.regression.likelihood import Rows
from pymc_splice.models.regression.pilot import BODIES, place_cutoff

TailFormula = str | Mapping[str, str] | None

_FEWEST_CLAIMS = 40
# In standard deviations of the log claims.
_WIDEST_OFFSET = 3
# A varying intercept with more levels than this has too few large claims in each to move a tail.
_MOST_TAIL_LEVELS = 50
_RECORDING = ("censored", "limit", "upper", "deductible", "count")


def make_blueprint(
    source: Source,
    formula: str,
    body: str = "auto",
    tail: str = "gpd",
    tail_formula: TailFormula = None,
    tail_share: float | None = None,
    tail_spread: float | None = None,
    missing: str = "refuse",
    **reading: Any,
) -> RegressionBlueprint:
    """Check the data and the options, and take the first step of the fit."""
    for name in reading.keys() - (known := inspect.signature(read_losses).parameters):
        raise unknown_name(
            "option", name, [*known, "tail_formula", "tail_share", "tail_spread"][2:]
        )
    if missing not in MISSING_CHOICES:
        raise unknown_name("choice for missing", missing, MISSING_CHOICES)
    if tail_share is not None and not positive_number("tail_share", tail_share) <= 0.75:
        raise InputError(f"tail_share must be at most 0.75, such as 0.1, not {tail_share!r}.")
    if tail_spread is not None:
        tail_spread = positive_number("tail_spread", tail_spread)
    bodies = BODIES if body == "auto" else (body,)
    splice = Splice.named(bodies[0], "gpd" if tail == "auto" else tail)

    response = str(formula).partition("~")[0].strip().strip("`")
    table, decimal = open_claims(source, [response], **reading)
    recorded = [table.find(reading[k]).name for k in _RECORDING if reading.get(k) not in (None, 0)]
    others = [column.name for column in table.columns if column.name not in recorded]
    main = ModelFormula.parse(formula, others)
    if not main.response:
        raise InputError(f'Name the column of claims, as in "loss ~ {formula.strip("~ ")}".')
    tails = _tail_formulas(tail_formula, main.response, others)
    factors = [factor for one in (main, *tails.values()) for factor in one.factors]
    # A number that is only ever a label, as in C(zone), is read as one.
    as_numbers = {name for f in factors if not f.is_label for name in f.columns}
    names = {name: None if name in as_numbers else True for f in factors for name in f.columns}
    losses, features, imputer = _read(table, main.response, names, missing, decimal, reading)
    check_enough(without_point_masses(losses), 0)
    if (claims := losses.claims_where(~losses.at_point_mass)) < _FEWEST_CLAIMS:
        raise InputError(
            f"Too few claims: there are {claims}, and a regression needs {_FEWEST_CLAIMS}. "
            "Fit them without features, by ps.fit_zoo."
        )

    usual = [term for term in main.terms if _may_move_the_tail(term, features)]
    terms = {"size": main.terms}
    terms |= {part: tails[part].terms if part in tails else tuple(usual) for part in TAIL_PARTS}
    # a:b and b:a are one term.
    spelling = {frozenset(term): term for own in reversed(terms.values()) for term in own}
    terms = {part: tuple(spelling[frozenset(t)] for t in own) for part, own in terms.items()}
    every = list(dict.fromkeys(term for own in terms.values() for term in own))
    design = Design.learn(every, main.offsets, features, losses.count)
    labels = {p: [term_label([f.text for f in term]) for term in own] for p, own in terms.items()}
    rows = continuous_rows(losses, design, features)
    _check_offset(main.offsets, rows)
    for own in dict.fromkeys(map(tuple, labels.values())):
        design.check_rank(rows.matrix, own)
    layout = Layout(design, labels, splice, Cutoff(0.0, []), tail_spread)
    layout, mode = place_cutoff(layout, rows, bodies, tail_share)
    start = mode.point.tolist(), mode.log_spread.tolist()
    return RegressionBlueprint(losses, features, formula, layout, imputer, start)


def _tail_formulas(
    given: TailFormula, response: str, columns: list[str]
) -> dict[str, ModelFormula]:
    if given is None:
        return {}
    formulas = {}
    texts = given if isinstance(given, Mapping) else dict.fromkeys(TAIL_PARTS, given)
    for part, text in texts.items():
        if part not in TAIL_PARTS:
            raise unknown_name("part of the tail", part, TAIL_PARTS)
        formulas[part] = ModelFormula.parse(text, columns, response)
        if formulas[part].offsets:
            raise InputError("An offset scales the whole law, so put it in the main formula.")
    return formulas


def _check_offset(offsets: Sequence[Factor], rows: Rows) -> None:
    if offsets and rows.offset.std() > _WIDEST_OFFSET * np.log(rows.typical).std() + 1:
        name = offsets[0].columns[0]
        raise InputError(
            f"{offsets[0].label} varies far more than the claims do. An offset is added to the "
            f'log of a claim: for claims in proportion to "{name}", write offset(log({name})).'
        )


def _may_move_the_tail(term: Term, features: pd.DataFrame) -> bool:
    return term[0].role != VARYING or term[0].values(features).nunique() <= _MOST_TAIL_LEVELS


def _read(
    table: Table,
    response: str,
    names: Mapping[str, bool | None],
    missing: str,
    decimal: str | None,
    reading: Mapping[str, Any],
) -> tuple[Losses, pd.DataFrame, Imputer | None]:
    for name in (response, *names):
        find_column(table, name)
    # A feature called "number" or "claims" is not the count of a tally.
    count = reading.get("count") or False
    losses = read_losses(table, response, **{**reading, "count": count})
    features = read_features(table, table.claims_at, names, decimal)
    for name in features.columns[features.isna().all()]:
        raise InputError(f'Column "{name}" is empty. Remove it from the formula.')
    imputer, notes = None, gap_notes(features, "Left out" if missing == "drop" else "Filled in")
    if missing == "refuse":
        remedy = 'Fill them in, or pass missing="drop" or missing="impute" (--missing).'
        refuse_gaps(table, table.claims_at, features, remedy)
    elif missing == "drop":
        if not (whole := np.flatnonzero(features.notna().all(axis=1))).size:
            raise InputError('Every row has a missing value. Pass missing="impute".')
        losses, features = losses.select(whole), features.iloc[whole].reset_index(drop=True)
    else:
        imputer = Imputer.learn(features)
        features = imputer.fill(features)
    losses = copy(losses)
    losses.notes = (*losses.notes, *notes)
    return losses, features, imputer
