"""Find a reporting threshold that moved from year to year, and that nobody stated."""

import numpy as np
from scipy.special import gammaln

from pymc_splice.data.losses import Losses
from pymc_splice.data.recording import recorded
from pymc_splice.data.years import years_in_words
from pymc_splice.doubts import Doubt
from pymc_splice.errors import amount_text

# How often a threshold that stands still may be taken for one that moved.
_BY_CHANCE = 0.005
# Years have a higher threshold only if it would hide this share of the other years' claims.
_MATERIAL = 0.05


def found_thresholds(losses: Losses, year: np.ndarray) -> np.ndarray | None:
    """For each row, where the claims of its years start; or None if all years start alike."""
    # Each amount is measured in its stated threshold, which is then no finding.
    unit = losses.truncation_low if losses.truncation_low.any() else 1.0
    if not np.all(unit):
        return None
    parts = _alike(losses.lower / unit, losses.upper / unit, losses.count, year)
    if len(parts) == 1:
        return None
    starts, is_cut = np.empty(losses.n_rows), losses.truncation_low.any()
    for rows in (np.isin(year, years) for years in parts):
        start = recorded(own := losses.select(rows)).losses.support[0]
        starts[rows] = start if start > own.support[0] else own.lower.min()
        is_cut |= start > 0
    # If the claims fade out towards zero in every year, inflation moved the smallest.
    return starts if is_cut else None


def starts_in_words(starts: np.ndarray, year: np.ndarray) -> str:
    """Such as "300 in 2005 to 2019; 100 in 2020 to 2024"."""
    runs = {start: np.unique(year[starts == start]) for start in np.unique(starts)}
    return "; ".join(
        f"{amount_text(start)} in {years_in_words(years, np.ones(len(years)))}"
        for start, years in sorted(runs.items(), key=lambda run: run[1][0])
    )


def threshold_doubts(losses: Losses, year: np.ndarray) -> list[Doubt]:
    if (starts := found_thresholds(losses, year)) is None:
        return []
    text = (
        "The reporting threshold seems to have moved: the claims start at "
        f"{starts_in_words(starts, year)}. Nothing allows for the claims that this hid. Give each "
        "year's threshold, in its own money, with --deductible or in the table of years of `price`."
    )
    return [Doubt.of_data("moved_threshold", text)]


def _alike(
    lower: np.ndarray, upper: np.ndarray, count: np.ndarray, year: np.ndarray
) -> list[np.ndarray]:
    """Sets of years whose claims start alike, by parting the run that lacks most small claims."""
    years, place = np.unique(year, return_inverse=True)
    least, order = np.full(len(years), np.inf), np.argsort(upper)
    np.minimum.at(least, place, lower)
    smaller = np.append(0, np.cumsum(count[order]))[upper[order].searchsorted(least)]
    reached = np.append(0, np.cumsum(np.bincount(place, count)))
    first, last = np.triu_indices(len(years))
    below = np.array([smaller[a : b + 1].min() for a, b in zip(first, last, strict=True)])
    total, others = reached[-1], reached[-1] - (reached[last + 1] - reached[first])
    # That so many of the smallest claims all fall in the other years, if the years are alike.
    log_chance = gammaln(others + 1) - gammaln(others - below + 1)
    log_chance -= gammaln(total + 1) - gammaln(total - below + 1)
    log_chance[below < _MATERIAL * others] = 0
    if log_chance.min() > np.log(_BY_CHANCE / len(first)):
        return [years]
    inside = (first[log_chance.argmin()] <= place) & (place <= last[log_chance.argmin()])
    sides = (_alike(lower[k], upper[k], count[k], year[k]) for k in (inside, ~inside))
    return [part for side in sides for part in side]
