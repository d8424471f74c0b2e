"""The law of a year's total under one law of claims: gross, in a layer, and net of a treaty."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from pymc_splice.families.counts import CountLaw
from pymc_splice.risk.curves import Curve, Total
from pymc_splice.risk.lattice import Lattice, Limited, Severity, power_of_two
from pymc_splice.risk.treaty import Stretch, Treaty

# With fewer points a claim, splitting claims between points would add visibly to the variance.
_POINTS_A_CLAIM = 16
_POINTS, _JOINT_POINTS, _LAYER_POINTS = 2**14, 2**12, 2**9
_JOINT_BLOCK = 2**16
_LOG_NEGLIGIBLE = -40.0


@dataclass(frozen=True, eq=False)
class Year:
    """One year's claims under one law."""

    severity: Severity
    counts: CountLaw
    treaty: Treaty
    # The severity's mean, with what lies beyond its table.
    claim_mean: float

    @cached_property
    def gross(self) -> Total:
        return self._compound(self.severity.limited, self.claim_mean, 1.0)

    @cached_property
    def layer(self) -> Total:
        """The total in the layer, before any annual terms."""
        reached = float(self.severity.above(self.treaty.retention))
        return self._compound(self._in_layer, self._layer_mean, reached)

    def net(self, premium: float = 0.0) -> Total:
        """What the insurer bears, with the reinstatements of a treaty that costs `premium`."""
        stretches = self.treaty.borne(premium)
        if not stretches or not self._layer_reach:
            return self.kept
        # A lower bound, for a treaty that retains nothing.
        at_zero = self.gross.at_zero
        return Total(lambda top: self._joint(top, stretches, at_zero), at_zero, self._guess)

    @cached_property
    def kept(self) -> Total:
        """The total outside the layer."""
        width = self.treaty.width
        passes = 0.0 if width == np.inf else float(self.severity.above(width))
        positive = 1.0 if self.treaty.retention else passes
        return self._compound(self._outside_layer, self._kept_mean, positive)

    @cached_property
    def _kept_mean(self) -> float:
        if self.treaty.width == np.inf:
            return float(self.severity.limited(self.treaty.retention))
        return self.claim_mean - self._layer_mean

    @cached_property
    def _layer_mean(self) -> float:
        if self.treaty.width == np.inf:
            return self.claim_mean - float(self.severity.limited(self.treaty.retention))
        return float(self._in_layer(np.array(self.treaty.width)))

    @cached_property
    def _layer_reach(self) -> float:
        """The layer's total all but never exceeds this."""
        return float(self.layer.quantiles(np.array([1 - 1e-7]))[0][0])

    def _in_layer(self, y: np.ndarray) -> np.ndarray:
        retention, limited = self.treaty.retention, self.severity.limited
        return limited(retention + np.minimum(y, self.treaty.width)) - limited(retention)

    def _below_layer(self, y: np.ndarray) -> np.ndarray:
        return self.severity.limited(np.minimum(y, self.treaty.retention))

    def _above_layer(self, y: np.ndarray) -> np.ndarray:
        """What claims that pass through the layer add to `_below_layer`."""
        retention, width, limited = self.treaty.retention, self.treaty.width, self.severity.limited
        return limited(np.maximum(y, retention) + width) - limited(retention + width)

    def _outside_layer(self, y: np.ndarray) -> np.ndarray:
        return self._below_layer(y) + self._above_layer(y)

    def _guess(self, level: float) -> float:
        """The one large claim that the level allows, and the mean of the others."""
        rate, severity = float(self.counts.mean), self.severity
        at = np.searchsorted(-severity.survival, -min((1 - level) / rate, 0.5))
        at = np.minimum(at, len(severity.amounts) - 1)
        return float(severity.amounts[at] + rate * severity.areas[at])

    def _size(self, least: int, share: float = 1.0) -> int:
        return power_of_two(max(least, _POINTS_A_CLAIM * share * float(self.counts.mean)))

    def _compound(self, limited: Limited, mean: float, positive: float) -> Total:
        at_zero = float(np.exp(self.counts.log_generating(positive)))

        def curve(top: float) -> Curve:
            lattice = Lattice.reaching(top, self._size(_POINTS, positive))
            masses = lattice.masses(np.exp(self.counts.log_generating(lattice.gap(limited))))
            return Curve.of(lattice, masses, at_zero, float(self.counts.mean) * mean)

        return Total(curve, at_zero, self._guess)

    def _joint(self, top: float, stretches: list[Stretch], at_zero: float) -> Curve:
        """The total outside the layer, plus the stretches of the layer's total that come back."""
        outer = Lattice.reaching(top, self._size(_JOINT_POINTS))
        transform = np.exp(self.counts.log_generating(outer.gap(self._outside_layer)))
        mean = float(self.counts.mean) * self._kept_mean
        # An endless stretch matters only until it has carried the net total past the top.
        ends = [s.end if s.end < np.inf else s.start + top / s.slope for s in stretches]
        reaches = np.minimum(ends, self._layer_reach)
        done = 0
        while done < len(stretches):
            # One lattice serves stretches of like size, but would blur a much smaller one.
            last = int(np.searchsorted(reaches, 3 * reaches[done], side="right"))
            change, more = self._added(
                outer, stretches[:done], stretches[done:last], reaches[last - 1]
            )
            transform, mean, done = transform + change, mean + more, last
        return Curve.of(outer, outer.masses(transform), at_zero, mean)

    def _added(
        self, outer: Lattice, earlier: list[Stretch], stretches: list[Stretch], reach: float
    ) -> tuple[np.ndarray, float]:
        """What further stretches add to the net total's generating function, and to its mean.

        The same claims make the totals in and outside the layer, so this needs their joint law.
        """
        treaty, generating = self.treaty, self.counts.log_generating
        reached = float(self.severity.above(treaty.retention))
        inner = Lattice.reaching(reach, self._size(_LAYER_POINTS, reached), damping=12.0)
        if inner.step < treaty.width < np.inf:
            # Total losses to the layer are a point mass, which should fall on a point.
            inner = Lattice(treaty.width / (treaty.width // inner.step), inner.size, inner.damping)
        # The last of these stands for all larger totals.
        totals = inner.points[: inner.used + 1]
        before = sum((stretch.of(totals) for stretch in earlier), np.zeros(len(totals)))
        after = sum((stretch.of(totals) for stretch in stretches), before)
        moved = np.flatnonzero(after > before)

        below, above = outer.gap(self._below_layer), outer.gap(self._above_layer)
        at_retention = 1 - outer.gap(lambda y: np.minimum(y, treaty.retention))
        in_layer = inner.gap(self._in_layer)
        through = inner.gap(lambda y: np.minimum(y, treaty.width))
        whole_circle = np.array([np.append(g, g[-2:0:-1].conj()) for g in (in_layer, through)])
        # With many claims, all but the lowest frequencies vanish.
        least_gap = np.maximum((below + reached * at_retention).real - reached, 0)
        active = np.flatnonzero(generating(least_gap) > _LOG_NEGLIGIBLE)
        change = np.zeros(len(below), dtype=complex)
        for rows in np.array_split(active, 1 + len(active) * inner.size // _JOINT_BLOCK):
            outside = (below[rows] + above[rows])[:, None]
            gap = outside + np.column_stack([at_retention[rows], -above[rows]]) @ whole_circle
            joint = fft.ifft(np.exp(generating(gap)))[:, : inner.used] / inner.decay[: inner.used]
            rest = np.exp(generating(outside)) - joint.sum(axis=1, keepdims=True)
            shifts = outer.shifts(after[moved], rows)
            shifts -= outer.shifts(before[moved], rows) if earlier else 1.0
            change[rows] = np.einsum("ij,ij->i", np.hstack([joint, rest])[:, moved], shifts)

        # The mean comes from the same lattice, so that its error cancels in a tail mean.
        masses = inner.masses(np.exp(generating(in_layer)))
        masses = np.append(masses, 1 - masses.sum())
        mean = masses @ (after - before)
        start, end, slope = stretches[-1]
        if end == np.inf:
            beyond = float(self.counts.mean) * self._layer_mean - masses @ totals
            mean += slope * (beyond if start <= totals[-1] else self.layer.between(start, end))
        return change, mean
