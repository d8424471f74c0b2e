"""Sums of a random number of claims, on a lattice, by the fast Fourier transform."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
from scipy import fft
from scipy.integrate import cumulative_trapezoid

# y -> E[min(Y, y)] for one claim's share Y. It is all that a lattice needs of a law.
Limited: TypeAlias = Callable[[np.ndarray], np.ndarray]

# Undoing the damping magnifies rounding errors, so only this share of a lattice is read.
_USED = 0.6


@dataclass(frozen=True, eq=False)
class Severity:
    """A survival function, taken as linear between close amounts that begin at zero.

    `survival` may have a row for each of several laws.
    """

    amounts: np.ndarray
    survival: np.ndarray

    @cached_property
    def areas(self) -> np.ndarray:
        return cumulative_trapezoid(self.survival, self.amounts, initial=0)

    def above(self, amount: np.ndarray | float) -> np.ndarray:
        return np.interp(amount, self.amounts, self.survival)

    def limited(self, amount: np.ndarray | float) -> np.ndarray:
        amounts = self.amounts
        amount = np.minimum(amount, amounts[-1])
        at = np.minimum(np.searchsorted(amounts, amount, side="right"), len(amounts) - 1) - 1
        step = amount - amounts[at]
        late = step / (amounts[at + 1] - amounts[at]) * step / 2
        before, after = self.survival[..., at], self.survival[..., at + 1]
        return self.areas[..., at] + before * (step - late) + after * late


@dataclass(frozen=True, eq=False)
class Lattice:
    """The amounts 0, step, 2 step, ...

    A claim is split between its two neighbours so that its mean is kept. Masses are damped
    exponentially (Grübel and Hermesmeier), so a heavy tail cannot wrap round to the start.
    """

    step: float
    size: int
    damping: float = 20.0

    @classmethod
    def reaching(cls, top: float, size: int, damping: float = 20.0) -> "Lattice":
        return cls(top / (int(_USED * size) - 1), size, damping)

    @property
    def used(self) -> int:
        return int(_USED * self.size)

    @cached_property
    def points(self) -> np.ndarray:
        return self.step * np.arange(self.size + 1)

    @cached_property
    def decay(self) -> np.ndarray:
        return np.exp(-self.damping * np.arange(self.size) / self.size)

    @cached_property
    def log_roots(self) -> np.ndarray:
        """log z, at each z where generating functions are taken."""
        return -(self.damping + 2j * np.pi * np.arange(self.size // 2 + 1)) / self.size

    @cached_property
    def _root_gaps(self) -> np.ndarray:
        return -np.expm1(self.log_roots)

    @cached_property
    def _turns(self) -> np.ndarray:
        return np.exp(-2j * np.pi * np.arange(self.size) / self.size)

    def gap(self, limited: Limited) -> np.ndarray:
        """1 - E[z^Y]. Unlike E[z^Y], it keeps its digits when Y is small beside the lattice."""
        return self._root_gaps * fft.rfft(np.diff(limited(self.points)) / self.step * self.decay)

    def shifts(self, amounts: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """z^amount, for the chosen roots (first axis) and each fixed amount."""
        whole, part = np.divmod(np.minimum(amounts / self.step, self.size), 1)
        # A table of the roots of unity is far cheaper than a complex exponential for each pair.
        phase = self._turns[np.outer(rows, whole.astype(int)) & (self.size - 1)]
        phase *= np.exp(-self.damping * whole / self.size)
        return phase * (1 - np.outer(self._root_gaps[rows], part))

    def masses(self, transform: np.ndarray) -> np.ndarray:
        """The probabilities of the used points, from their generating function."""
        return (fft.irfft(transform, self.size) / self.decay)[..., : self.used]

    def survivals(self, log_transform: np.ndarray) -> np.ndarray:
        """The chances of exceeding the used points. Those of a remote layer keep their digits."""
        return self.masses(-np.expm1(log_transform) / self._root_gaps)


def power_of_two(least: float) -> int:
    return 1 << int(np.ceil(np.log2(least)))
