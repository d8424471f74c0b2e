"""The terms of an excess-of-loss treaty."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pymc_splice.errors import InputError, whole_number
from pymc_splice.risk import arguments


class Stretch(NamedTuple):
    """A range of the year's total in the layer, each unit of which costs the insurer `slope`."""

    start: float
    end: float
    slope: float

    def of(self, layer_total: np.ndarray) -> np.ndarray:
        return self.slope * np.clip(layer_total - self.start, 0, self.end - self.start)


@dataclass(frozen=True)
class Treaty:
    """The layer `limit` in excess of `retention` on each claim, with terms on its yearly total.

    Parameters
    ----------
    retention, limit
        Each claim puts ``min(max(loss - retention, 0), limit)`` into the layer. None is no limit.
    aggregate_deductible
        The insurer keeps this much of the year's total in the layer.
    aggregate_limit
        The most that the reinsurer pays in a year.
    reinstatements
        How often a used limit is restored, which caps the year at ``(reinstatements + 1) * limit``.
        None is without end.
    reinstatement_rate
        The price of restoring a whole limit, as a share of the treaty's premium, and pro rata
        for less: one rate, or one for each reinstatement. 0 is free, and 1 is "at 100%".
    share
        The part of the layer that is placed. All the amounts above are for the whole layer.
    """

    retention: float
    limit: float | None = None
    _: KW_ONLY
    aggregate_deductible: float = 0.0
    aggregate_limit: float | None = None
    reinstatements: int | None = None
    reinstatement_rate: float | Sequence[float] = 0.0
    share: float = 1.0

    def __post_init__(self) -> None:
        for name in ("retention", "aggregate_deductible"):
            arguments.single(name, arguments.amounts, getattr(self, name))
        for name in ("limit", "aggregate_limit"):
            if not arguments.single(name, arguments.limits, getattr(self, name)):
                raise InputError(f"A treaty's {name} must be above zero, or None for no limit.")
        if arguments.single("share", arguments.positive, self.share) > 1:
            raise InputError(f"share must be at most 1 (0.4 for 40%), not {self.share:g}.")
        if self.reinstatements is not None:
            whole_number("reinstatements", self.reinstatements, minimum=0)
        rates = arguments.amounts("reinstatement_rate", self.reinstatement_rate)
        if rates.ndim and rates.shape != (self.reinstatements,):
            raise InputError(
                f"There are {rates.size} reinstatement rates for reinstatements="
                f"{self.reinstatements}. Give one rate, or one for each."
            )
        if np.isinf(self.width) and (self.reinstatements is not None or rates.any()):
            raise InputError("A layer without a limit has nothing to reinstate. Give a limit.")

    @property
    def name(self) -> str:
        """Such as "500 xs 1,000", or "40% of 500 xs 1,000"."""
        limit = "unlimited" if np.isinf(self.width) else f"{self.width:,.12g}"
        part = f"{100 * self.share:.6g}% of " if self.share < 1 else ""
        return f"{part}{limit} xs {self.retention:,.12g}"

    @property
    def width(self) -> float:
        """The limit as a number."""
        return np.inf if self.limit is None else float(self.limit)

    @property
    def cover(self) -> float:
        """The most that the whole layer pays in a year, under all the terms."""
        limits = np.inf if self.reinstatements is None else self.reinstatements + 1
        return min(limits * self.width, self.aggregate_limit or np.inf)

    @property
    def paid_reinstatements(self) -> list[Stretch]:
        """Where reinstatements are paid for, in units of the treaty's premium."""
        rates = np.asarray(self.reinstatement_rate, dtype=float)
        if not rates.any():
            return []
        steps = self.width * np.arange(rates.size + 1) if rates.ndim else np.array([0, np.inf])
        ends = self.aggregate_deductible + np.minimum(steps, max(self.cover - self.width, 0))
        stretches = zip(ends[:-1], ends[1:], rates.ravel() / self.width, strict=True)
        return [Stretch(start, end, rate) for start, end, rate in stretches if rate and end > start]

    def borne(self, premium: float) -> list[Stretch]:
        """What the insurer bears of the layer's total, with reinstatements, in rising order."""
        start, end = self.aggregate_deductible, self.aggregate_deductible + self.cover
        parts = [Stretch(0.0, start, 1.0), Stretch(start, end, 1 - self.share)]
        parts += [Stretch(a, b, premium * rate) for a, b, rate in self.paid_reinstatements]
        parts.append(Stretch(end, np.inf, 1.0))
        bends = sorted({bend for part in parts for bend in part[:2]})
        apart = (
            Stretch(a, b, sum(part.slope for part in parts if part.start <= a < part.end))
            for a, b in pairwise(bends)
        )
        return [stretch for stretch in apart if stretch.slope]

    def layer_loss(self, loss: ArrayLike) -> np.ndarray:
        """What each claim puts into the layer."""
        return np.clip(np.subtract(loss, self.retention), 0, self.width)

    def recovery(self, layer_total: ArrayLike) -> np.ndarray:
        """What the reinsurer pays, of a year's total in the layer."""
        covered = np.clip(np.subtract(layer_total, self.aggregate_deductible), 0, self.cover)
        return self.share * covered
