"""The first of the fit's two steps: place each row's cutoff, and choose the body."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from pymc_splice.data.counted import Counted
from pymc_splice.families.ops import quietly
from pymc_splice.models.regression.design import dense
from pymc_splice.models.regression.law import BODY, INDEX, ODDS, TAIL, Splice
from pymc_splice.models.regression.layout import Cutoff, Layout
from pymc_splice.models.regression.likelihood import Likelihood, Rows
from pymc_splice.models.regression.mode import Mode, climb, likeliest_spreads

BODIES = ("lognormal", "weibull", "loglogistic", "gamma")
# The shares of the claims that are tried for the tail, and the fewest claims that each needs.
_SHARES = {0.25: 0, 0.15: 150, 0.1: 150, 0.05: 150}
# A right tail's Anderson-Darling statistic is above this about one time in twenty.
_MISFIT = 0.9
_MOST_ROWS = 60_000
# A body must gain this much log density to displace an earlier one.
_CLEAR_GAIN = 1.0


def place_cutoff(
    layout: Layout, rows: Rows, bodies: Sequence[str], share: float | None
) -> tuple[Layout, Mode]:
    """The lowest cutoff above which the tail fits, with the likeliest body below it."""
    whole, shares = rows, [share] if share else list(_SHARES)
    if len(rows.claims) > _MOST_ROWS:
        rows = rows[np.sort(np.random.default_rng(0).choice(len(rows.claims), _MOST_ROWS, False))]
    claims = rows.claims.count.sum()
    slopes = _least_squares(layout, rows)
    layout = replace(layout, cutoff=Cutoff(0.0, slopes.tolist()))
    point = layout.prior_mean.copy()
    columns, places = layout.place("size")
    point[places] = slopes[columns]
    layout, mode = _settle(layout, rows, point, layout.part_centre[layout.part_of] + 1.5, shares[0])
    tried = []
    for rung in (rung for rung in shares if rung * claims >= _SHARES.get(rung, 0) or share):
        layout, mode = _settle(layout, rows, mode.point, mode.log_spread, rung)
        tried.append((_tail_misfit(layout, rows, mode.point), rung, layout, mode))
        if tried[-1][0] < _MISFIT:
            break
    _, share, layout, mode = min(tried, key=lambda trial: trial[0])
    for body in bodies[1:]:
        splice = Splice.named(body, layout.splice.tail.name, layout.splice.floor)
        rival = replace(layout, splice=splice)
        kept = mode.point[len(layout.splice.names(BODY)) :]
        start = np.append(rival.prior_mean[: len(splice.names(BODY))], kept)
        found = climb(Likelihood(rival, rows), start, mode.log_spread)
        if found.log_density > mode.log_density + _CLEAR_GAIN:
            layout, mode = rival, found
    layout, mode = _settle(layout, rows, mode.point, mode.log_spread, share)
    if rows is whole:
        return layout, mode
    return _settle(layout, whole, mode.point, mode.log_spread, share)


def _least_squares(layout: Layout, rows: Rows) -> np.ndarray:
    columns, _ = layout.place("size")
    matrix, count = rows.matrix[:, columns], rows.claims.count
    target = np.log(rows.typical) - rows.offset
    gram = dense((matrix * count[:, None]).T @ matrix) + 10 * np.eye(len(columns))
    slopes = np.zeros(rows.matrix.shape[1])
    centred = target - np.average(target, weights=count)
    slopes[columns] = np.linalg.solve(gram, (count * centred) @ matrix)
    return slopes


@quietly
def _settle(
    layout: Layout, rows: Rows, point: np.ndarray, log_spread: np.ndarray, share: float
) -> tuple[Layout, Mode]:
    """Move the cutoff to where a fit has the tail, and fit again: a step of quantile regression."""
    slopes, count = np.zeros(rows.matrix.shape[1]), rows.claims.count.astype(np.int64)
    for columns, places in map(layout.place, ("size", "share")):
        slopes[columns] += point[places]
    trend = rows.offset + rows.matrix @ slopes
    # The nudge keeps a heap at the cutoff on one side of it, whatever the rounding.
    level = float(Counted(np.log(rows.typical) - trend, count).quantile(1 - share)) + 1e-9
    floor = Counted(rows.claims.truncation_low * np.exp(-trend - level), count).median()
    splice = replace(layout.splice, floor=min(floor, 0.95))
    cutoff = Cutoff(level, slopes.tolist(), *_tail_slopes(layout, point))
    layout = replace(layout, splice=splice, cutoff=cutoff)
    mode = climb(Likelihood(layout, rows), point, log_spread)
    return layout, replace(mode, log_spread=likeliest_spreads(layout, mode.quadratic, log_spread))


def _tail_slopes(layout: Layout, point: np.ndarray) -> tuple[float, float]:
    """What a rescaling does to the log odds and the log scale of the tail above a fixed point."""
    splice, step = layout.splice, 1e-4
    inputs = dict(zip(splice.scalars, point, strict=False)) | {TAIL: 0.0, INDEX: 0.0, ODDS: 0.0}
    tail, x = splice.tail_law(inputs, 1.0), np.exp([0.0, step])
    log_hazard = np.log(x) + tail.log_density(x) - tail.log_survival(x)
    odds_slope = np.exp(log_hazard[0]) / special.expit(-splice.log_odds(inputs))
    scale_slope = np.diff(log_hazard)[0] / step if tail.has_start else 1.0
    return float(np.clip(odds_slope, 0.1, 1e3)), float(np.clip(scale_slope, -20, 100))


@quietly
def _tail_misfit(layout: Layout, rows: Rows, point: np.ndarray) -> float:
    """The Anderson-Darling statistic of the claims above their cutoffs."""
    rows = rows[np.flatnonzero(rows.claims.upper > np.exp(rows.log_cutoff(layout)))]
    places = {part: layout.place(part) for part in layout.parts}
    moves = {part: rows.matrix[:, columns] @ point[at] for part, (columns, at) in places.items()}
    scalars = dict(zip(layout.splice.scalars, point, strict=False))
    start = rows.offset + layout.cutoff.level
    inputs = layout.row_inputs(moves, rows.log_cutoff(layout) - start, start)
    law, claims = layout.splice.law(scalars | inputs), rows.claims
    floor = np.maximum(claims.truncation_low, law.threshold)
    ends = floor, np.maximum(claims.lower, floor), claims.upper, claims.truncation_high
    top, high, low, bottom = np.exp(law.log_survival(np.array(ends)))
    is_split = claims.lower < floor
    inside = np.where(is_split, (high - low) / (np.exp(law.log_survival(claims.lower)) - low), 1.0)
    weight, levels = claims.count * np.nan_to_num(inside), np.arange(0.005, 1, 0.01)
    below = share_below((low - bottom) / (top - bottom), (high - bottom) / (top - bottom), levels)
    gaps = below @ weight / weight.sum() - levels
    return float(np.nan_to_num(weight.sum() * np.mean(gaps**2 / levels / (1 - levels)), nan=np.inf))


def share_below(low: np.ndarray, high: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """For each level, the share of each interval that is below it. An interval may be a point."""
    return np.clip((levels[:, None] - low) / np.maximum(high - low, 1e-300), 0, 1)
