"""Threshold rules that need no resampling.

Each takes log amounts in falling order and returns k, the number of claims in the tail, or
NaN. Below, n is the number of claims and rho < 0 the second-order parameter of the tail.
"""

import numpy as np

from pymc_splice.empirical.tail_index import affordable_counts, hill_path


def second_order(logs: np.ndarray) -> tuple[float, float]:
    """Estimates of rho (Fraga Alves, Gomes and de Haan) and of its scale (Gomes and Martins)."""
    n = len(logs)
    levels = int(n**0.995), min(int(n**0.999), n - 1)
    moments = np.array([[np.mean((logs[:k] - logs[k]) ** j) for k in levels] for j in (1, 2, 3)])
    roots = (moments / [[1], [2], [6]]) ** [[1], [1 / 2], [1 / 3]]
    ratios = np.array([(m[0] - m[1]) / (m[1] - m[2]) for m in (np.log(roots), roots)])
    estimates = -np.abs(3 * (ratios - 1) / (ratios - 3))
    rho = estimates[np.argmin(np.ptp(estimates, axis=1)), 1]
    k = levels[1]
    rank = np.arange(1, k + 1)
    spacings, power = rank * -np.diff(logs[: k + 1]), (rank / k) ** -rho
    plain, once, twice = (np.mean(power**j * spacings) for j in (0, 1, 2))
    return rho, (k / n) ** rho * (power.mean() * plain - once) / (power.mean() * once - twice)


def amse(logs: np.ndarray) -> float:
    """Minimise the estimated asymptotic mean squared error of Hill's estimate."""
    rho, scale = second_order(logs)
    return ((1 - rho) ** 2 * len(logs) ** (-2 * rho) / (-2 * rho * scale**2)) ** (1 / (1 - 2 * rho))


def drees_kaufmann(logs: np.ndarray) -> float:
    """Extrapolate from the two k at which Hill's path first leaves a narrow and a wide funnel."""
    n, path = len(logs), hill_path(logs)
    root = np.sqrt(np.arange(1, n))
    pilot = path[int(2 * n**0.5) - 1]

    def first_exit(width: float) -> int:
        ceiling = np.minimum.accumulate((path + width / root)[1:])
        floor = np.maximum.accumulate((path - width / root)[1:])
        exits = np.flatnonzero((path[1:] > ceiling) | (path[1:] < floor))
        return exits[0] + 2 if exits.size else 0

    def swing(k: int) -> float:
        return np.max((root * np.abs(path - path[k - 1]))[1:k], initial=0)

    for width in 2.5 * pilot * n**0.25 * 0.9 ** np.arange(30):
        if wide := first_exit(width):
            break
    narrow = first_exit(width**0.7)
    if not (wide and narrow):
        return np.nan
    rho = 0.5 - np.log(swing(int(0.6 * narrow)) / swing(narrow)) / np.log(0.6)
    # Drees and Kaufmann also study the rule with rho fixed at -1, which never fails.
    rho = rho if -np.inf < rho < 0 else -1.0
    constant = (1 - 2 * rho) ** (1 / rho) * (-2 * rho * pilot**2) ** (1 / (1 - 2 * rho))
    return constant * (narrow / wide**0.7) ** (1 / 0.3)


def eyeball(logs: np.ndarray) -> float:
    """The first k after which 90% of the next n/100 Pareto shapes stay within 0.3 of its own."""
    shape, window = 1 / hill_path(logs), max(len(logs) // 100, 5)
    for k in range(2, len(shape) - window):
        if np.mean(np.abs(shape[k : k + window] - shape[k - 1]) < 0.3) > 0.9:
            return k
    return np.nan


def gerstengarbe(logs: np.ndarray) -> float:
    """Where the forward and backward Mann-Kendall series of the claims' spacings first cross."""
    # Rounding keeps equal spacings tied, whatever the currency unit.
    spacings = np.round(-np.diff(np.exp(logs - np.median(logs))), 11)
    forward, backward = _mann_kendall(spacings), -_mann_kendall(spacings[::-1])[::-1]
    crossings = np.flatnonzero(np.diff(forward > backward))
    return crossings[0] + 2 if crossings.size else np.nan


def guillou_hall(logs: np.ndarray) -> float:
    """The k from which the scaled log spacings keep failing a test of being exponential."""
    k = np.arange(1, len(logs))
    spacings = k * -np.diff(logs)
    statistic = np.sqrt(3 / k) * (k + 1 - 2 * np.cumsum(k * spacings) / np.cumsum(spacings))
    squares = np.append(0, np.cumsum(np.nan_to_num(statistic) ** 2))
    k = k[k + k // 2 < len(logs)]
    smoothed = (squares[k + k // 2] - squares[k - k // 2 - 1]) / (2 * (k // 2) + 1)
    last_pass = k[smoothed < 1.25**2][-1]
    return last_pass + 1 if last_pass < k[-1] else np.nan


def hall_welsh(logs: np.ndarray) -> float:
    """Minimise the asymptotic error, with the bias read off Hill's path at three fixed k."""
    n, shape = len(logs), 1 / hill_path(logs)
    small, near, far = int(n**0.5), int(n**0.9), int(n**0.95)
    bias = shape[[near - 1, far - 1]] / shape[small - 1] - 1
    rho = -abs(np.log(abs(bias[0] / bias[1])) / np.log(near / far))
    factor = abs((n / near) ** -rho * bias[0] * np.sqrt(-2 * rho)) ** (-2 / (1 - 2 * rho))
    return factor * n ** (-2 * rho / (1 - 2 * rho))


def trimmed_hill(logs: np.ndarray) -> float:
    """Scale down the k at which the lower-trimmed Hill estimates vary least."""
    rank = np.arange(1, len(logs))
    top_mean, harmonic = np.cumsum(logs[:-1]) / rank, np.cumsum(1 / rank)
    counts = affordable_counts(len(logs) // 5, len(logs) - 1)
    variance = [
        np.var((top_mean[:k] - logs[k]) / (1 + harmonic[k - 1] - harmonic[:k])) for k in counts
    ]
    # Bladt, Albrecher and Beirlant's ratio of that k to the best for Hill, at rho = -1.
    return counts[np.argmin(variance)] / 2.62421


def _mann_kendall(values: np.ndarray) -> np.ndarray:
    """The standardised count of rising pairs among the first i values, for every i."""
    n = len(values)
    rank = np.unique(values, return_inverse=True)[1] + 1
    position, rising = np.arange(n), np.zeros(n)
    # As in a merge sort, each value meets the block to its left at every doubling of the width.
    for level in range((n - 1).bit_length()):
        block = position >> level
        right = block % 2 == 1
        key = block // 2 * (n + 1) + rank
        rising[right] += np.searchsorted(np.sort(key[~right]), key[right]) - (
            block[right] // 2 << level
        )
    i = position + 1.0
    spread = np.sqrt(np.maximum(i * (i - 1) * (2 * i + 5) / 72, 1e-9))
    return (np.cumsum(rising) - i * (i - 1) / 4) / spread
