"""The law of a random sum of independent claims, by inverting its Laplace transform.

The claim's transform is an integral of its survival function, taken at fixed nodes. The sum's is
the count's generating function of that. Its damped Fourier series, smoothly cut off, gives the
density. The first and last steps are matrices that do not depend on the parameters, and no claim
is rounded to a grid, so a thousand claims a period cost as much as one.
"""

import math
from functools import cached_property, lru_cache

import numpy as np
from scipy import special

from pymc_splice.families.counts import CountLaw, complex_log1p
from pymc_splice.families.family import Family
from pymc_splice.families.light import GammaLaw
from pymc_splice.families.ops import quietly

# Amounts within this ratio form a band, with one set of frequencies.
_BAND_RATIO = 3.0
# The series' period, as a multiple of the band's top.
_PERIOD = 2.5
# The next period leaks in by exp(-_DAMPING); rounding grows by exp(_DAMPING / _PERIOD).
_DAMPING = 23.0
_FREQUENCIES = 128
_NODES = 10
# The claims' scale may lie this far below the smallest amount.
_DEPTH = 1e-9
# A panel damped by more than this, in logs, is left out.
_LOG_NEGLIGIBLE = -60.0


class Inversion:
    """The density or the survival of a sum at fixed amounts, for a batch of laws in a column.

    `sharpness` multiplies the number of frequencies, and `fineness` that of the nodes too.
    Amounts of one `group` share a count law.
    """

    def __init__(
        self,
        amounts: np.ndarray,
        group: np.ndarray | float = 1.0,
        *,
        sharpness: float = 1.0,
        fineness: int = 1,
    ) -> None:
        self.amounts = amounts
        self.fineness = fineness
        steps = np.floor(np.log(amounts.max() / amounts) / math.log(_BAND_RATIO))
        used, band = np.unique(steps, return_inverse=True)
        self.periods = _PERIOD * amounts.max() / _BAND_RATIO**used
        self.terms = np.arange(math.ceil(_FREQUENCIES * sharpness * fineness))
        # The arguments of the transform, a row for each band.
        self.s = (_DAMPING + math.log(fineness) + 2j * np.pi * self.terms) / self.periods[:, None]
        pairs = np.stack(np.broadcast_arrays(band, group), axis=1)
        cells, cell = np.unique(pairs, axis=0, return_inverse=True)
        self.cells = [
            (int(band), value, np.flatnonzero(cell.ravel() == index))
            for index, (band, value) in enumerate(cells)
        ]

    @quietly
    def density(
        self, claim: Family, frequency: CountLaw | None, *, generous: bool = False
    ) -> np.ndarray:
        """A row for each law. A group is an exposure or, without a frequency, a count.

        Where the density is too small to tell from the series' error, it is a lower bound. A
        generous density has that error added instead.
        """
        gaps = self._gaps(claim)
        logs = gaps if frequency else complex_log1p(-gaps)
        single = np.exp(claim.log_density(self.amounts))
        result = np.empty((len(gaps), len(self.amounts)))
        for (band, group, at), weights in zip(self.cells, self._weights, strict=True):
            transform, _, one = _beyond_one_claim(gaps[:, band], logs[:, band], frequency, group)
            value, rough = np.split(transform.view(float) @ weights, 2, axis=1)
            noise = abs(value - rough) + 1e-10 * abs(transform[:, :1]) / self.amounts[at]
            value = abs(value) + noise if generous else np.where(value > noise, value, 0.0)
            result[:, at] = value + one * single[:, at]
        return result

    @quietly
    def survival(self, claim: Family, frequency: CountLaw | None) -> np.ndarray:
        """As `density`, with an absolute error near 1e-9."""
        gaps = self._gaps(claim)
        logs = gaps if frequency else complex_log1p(-gaps)
        single = np.exp(claim.log_survival(self.amounts))
        result = np.empty((len(gaps), len(self.amounts)))
        for (band, group, at), weights in zip(self.cells, self._weights, strict=True):
            transform, none, one = _beyond_one_claim(gaps[:, band], logs[:, band], frequency, group)
            beyond = ((1 - none - one - transform) / self.s[band]).view(float)
            result[:, at] = beyond @ weights[:, : len(at)] + one * single[:, at]
        return np.clip(result, 0, 1)

    def _gaps(self, claim: Family) -> np.ndarray:
        """One minus the claim's transform. Axes: law, band, frequency."""
        if type(claim) is GammaLaw and not np.any(claim.start):
            shape, scale = (np.asarray(value)[..., None] for value in claim.values)
            return _one_minus_exp(-shape * complex_log1p(scale * self.s))
        nodes, matrix = self._nodes_and_matrix
        # Measured from its start, the survival function has no kink for the nodes to miss.
        survival = np.exp(claim.log_survival(claim.start + nodes))
        survival[survival < 1e-100] = 0.0  # Subnormal numbers slow the product a hundredfold.
        gaps = (survival @ matrix).view(complex).reshape(-1, *self.s.shape)
        if np.any(claim.start):
            shift = -np.expm1(-self.s * np.asarray(claim.start)[..., None])
            gaps += shift * (1 - gaps)
        return gaps

    @cached_property
    def _nodes_and_matrix(self) -> tuple[np.ndarray, np.ndarray]:
        low, high = _DEPTH * self.amounts.min(), 2 * self.amounts.max()
        return _quadrature(self.s.tobytes(), low, high, self.fineness)

    @cached_property
    def _weights(self) -> list[np.ndarray]:
        """For each cell, what takes a transform to its inverse, and then to a rougher one."""
        share = self.terms / len(self.terms)
        windows = [special.erfc(11 * (share / reach - 0.5)) / 2 for reach in (1.0, 0.9)]
        result = []
        for band, _, at in self.cells:
            waves = 2 / self.periods[band] * np.exp(np.outer(self.amounts[at], self.s[band]))
            waves[:, 0] /= 2
            both = np.concatenate([waves.conj() * window for window in windows])
            result.append(np.ascontiguousarray(both.view(float).T))
        return result


# Every model of one column of totals has the same.
@lru_cache(maxsize=4)
def _quadrature(
    arguments: bytes, low: float, high: float, fineness: int
) -> tuple[np.ndarray, np.ndarray]:
    """Nodes, and what takes the survival there to s times the integral of exp(-s x) S(x)."""
    panels = math.ceil(math.log2(high / low) * fineness)
    edges = np.concatenate([[0.0], np.geomspace(low, high, panels + 1)])
    left, half = edges[:-1, None], np.diff(edges)[:, None] / 2
    points, weights = np.polynomial.legendre.leggauss(_NODES)
    degrees = np.arange(_NODES)
    to_series = np.polynomial.legendre.legvander(points, _NODES - 1) * np.outer(
        weights, degrees + 0.5
    )
    s = np.frombuffer(arguments, complex)
    matrix = np.zeros((len(left), _NODES, len(s)), dtype=complex)
    for panel, start, radius in zip(matrix, left[:, 0], half[:, 0], strict=True):
        live = np.flatnonzero(-s.real * start > _LOG_NEGLIGIBLE)
        z = s[live] * radius
        if np.all(abs(z) < 1):
            integrals = weights[:, None] * np.exp(-np.outer(points + 1, z))
        else:
            # Against a fast wave, each Legendre polynomial integrates to a Bessel function.
            bessel = special.ive(degrees[:, None] + 0.5, z) * np.exp(-1j * z.imag)
            integrals = (to_series * (-1.0) ** degrees) @ (bessel * np.sqrt(2 * np.pi / z))
        panel[:, live] = z * np.exp(-s[live] * start) * integrals
    return (left + half * (points + 1)).ravel(), matrix.reshape(-1, len(s)).view(float)


def _beyond_one_claim(
    gap: np.ndarray, log_claim: np.ndarray, frequency: CountLaw | None, group: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The transform of the part with two claims or more, and the chances of none and of one.

    Those two are known exactly, and hold the jumps that would slow the series down. `log_claim`,
    the log of the claim's transform, is read only if there is no frequency.
    """
    if frequency is None:
        log_whole = group * log_claim
        none, one = np.zeros((len(gap), 1)), np.full((len(gap), 1), float(group == 1))
    else:
        counts = frequency.scaled(group)
        log_whole = counts.log_generating(gap)
        none, one = np.exp(counts.log_generating(1.0)), np.exp(counts.log_generating_slope(1.0))
    # No transform exceeds 1, whatever the error of a very narrow law's quadrature.
    np.clip(log_whole.real, 3 * _LOG_NEGLIGIBLE, 0, out=log_whole.real)
    whole = _complex_exp(log_whole)
    whole += one * gap
    whole -= none + one
    return whole, none, one


def _one_minus_exp(z: np.ndarray) -> np.ndarray:
    """As in `_complex_exp`, keeping the digits of a small z."""
    tangent, less = np.tan(z.imag / 2), np.expm1(z.real.copy())
    sine = 2 * tangent * (1 + less) / (1 + tangent * tangent)
    return sine * tangent - less - 1j * sine


def _complex_exp(z: np.ndarray) -> np.ndarray:
    """By the half angle's tangent: NumPy vectorises real functions, and not complex ones."""
    tangent = np.tan(z.imag / 2)
    square = tangent * tangent
    size = np.exp(z.real.copy()) / (1 + square)
    result = np.empty_like(z)
    result.real = size * (1 - square)
    result.imag = 2 * size * tangent
    return result
