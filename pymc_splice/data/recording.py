"""Act on the diagnosis: declare the heaps, rounding and threshold that the user did not."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pymc_splice.data.diagnosis import Diagnosis, diagnose, round_step
from pymc_splice.data.losses import Losses
from pymc_splice.doubts import Doubt, doubts_from_record, doubts_to_record
from pymc_splice.errors import InputError, unknown_name

RECORDINGS = ("auto", "stated")
HOW_TO_UNDO = 'To fit the claims as given, use --recording stated (in Python, recording="stated").'
# Point masses must leave the continuous law this many distinct amounts.
_FEWEST_LEFT = 20
# With a heap set aside, the rest may show a coarser step or further heaps.
_PASSES = 3
_SHOWN = 5


class Recording(NamedTuple):
    """The claims to fit, and what was assumed of them."""

    losses: Losses
    # A sentence for each assumption, then one on how to undo them. Empty if there were none.
    assumed: tuple[str, ...] = ()
    # Findings that an assumption hides from a new diagnosis, but does not settle.
    doubts: tuple[Doubt, ...] = ()

    def to_record(self) -> dict[str, list]:
        return {"assumed": list(self.assumed), "doubts": doubts_to_record(self.doubts)}

    @classmethod
    def from_record(cls, losses: Losses, record: Mapping[str, list] | None) -> "Recording":
        if not record:
            return cls(losses)
        return cls(losses, tuple(record["assumed"]), doubts_from_record(record["doubts"]))


def check_recording(recording: str) -> str:
    if not isinstance(recording, str) or recording not in RECORDINGS:
        raise unknown_name("recording", recording, RECORDINGS)
    return recording


def recorded(stated: Losses, recording: str = "auto") -> Recording:
    """Heaps as point masses, rounding as intervals, and an abrupt start as a truncation point.

    Whichever of the three the claims declare already is left as it is.
    """
    if check_recording(recording) == "stated":
        return Recording(stated)
    losses, found = stated, diagnose(stated)
    capped = tuple(doubt for doubt in found.doubts if doubt.code == "capped")
    for _ in range(_PASSES):
        masses = [] if stated.point_masses.size else _point_masses(losses, found)
        step = None if stated.resolution else _resolution(found, masses)
        if not masses and not step:
            break
        losses = _declared(losses, masses, step or losses.resolution)
        found = diagnose(losses)
    if found.threshold is not None and stated.truncation[0] is None:
        losses = _declared(losses, [], losses.resolution, _start(losses, found.threshold))
    if losses is stated:
        return Recording(stated)
    hidden = tuple(doubt for doubt in capped if doubt not in found.doubts)
    return Recording(losses, (*_assumptions(stated, losses), HOW_TO_UNDO), hidden)


def can_be_point_masses(losses: Losses, amounts: np.ndarray) -> np.ndarray:
    """Where the likelihood splits into a part for that amount and a part for the law."""
    if losses.own_truncation.any():
        return np.zeros(len(amounts), dtype=bool)
    unknown = losses.to_arrays().get("upper", losses.amount) > losses.amount
    lower, upper = losses.lower[unknown], losses.upper[unknown]
    return np.array([not np.any((lower < amount) & (amount <= upper)) for amount in amounts], bool)


def _point_masses(losses: Losses, found: Diagnosis) -> list[float]:
    amounts = np.array([heap.amount for heap in found.heaps])
    amounts = amounts[can_be_point_masses(losses, amounts)]
    if not amounts.size:
        return []
    left = np.unique(losses.amount[~losses.at_point_mass & ~losses.censored]).size - amounts.size
    return amounts.tolist() if left >= _FEWEST_LEFT else []


def _resolution(found: Diagnosis, masses: list[float]) -> float | None:
    codes = {doubt.code for doubt in found.doubts}
    if "round_heaps" in codes and len(masses) < len(found.heaps):
        return round_step(found.heaps)
    return found.rounding if "rounded" in codes else None


def _start(losses: Losses, threshold: float) -> float | None:
    """The truncation point. It lies below every claim, tariffs and censored ones included."""
    smallest = losses.amount.min()
    if not (step := losses.resolution):
        return threshold if threshold <= smallest else None
    # Claims cut off before they were rounded fill only half of the first step.
    first, second = (
        losses.claims_where(abs(losses.amount - smallest - steps * step) < step / 2)
        for steps in (0, 1)
    )
    start = smallest if first < 0.75 * second else smallest - step / 2
    return float(start) if start > 0 and threshold <= smallest else None


def _declared(
    losses: Losses, masses: list[float], resolution: float | None, start: float | None = None
) -> Losses:
    arrays = losses.to_arrays()
    try:
        return Losses(
            losses.amount,
            count=arrays.get("count"),
            upper=arrays.get("upper"),
            truncation=(start or losses.truncation_low, losses.truncation_high),
            resolution=resolution,
            point_masses=[*losses.point_masses, *masses] or None,
            group=losses.group,
            date=losses.date,
            name=losses.name,
            notes=losses.notes,
        )
    except InputError:
        return losses  # It clashes with what was stated, so the diagnosis's doubt stands.


def _assumptions(stated: Losses, losses: Losses) -> list[str]:
    said = []
    if (masses := np.setdiff1d(losses.point_masses, stated.point_masses)).size:
        counts = np.array([losses.claims_where(losses.amount == amount) for amount in masses])
        largest = np.sort(masses[np.argsort(-counts, kind="stable")[:_SHOWN]])
        amounts = "; ".join(f"{amount:,.12g}" for amount in largest)
        more = f"; and {masses.size - _SHOWN} more" if masses.size > _SHOWN else ""
        said.append(
            f"Heaps were fitted as point masses: {counts.sum():,} claims equal {amounts}{more}."
        )
    if losses.resolution != stated.resolution:
        said.append(f"The amounts were fitted as rounded to steps of {losses.resolution:,.12g}.")
    if (start := losses.truncation[0]) != stated.truncation[0]:
        said.append(
            f"The claims start abruptly, so they were fitted as recorded only above {start:,.12g}."
        )
    return said
