"""The likelihood of exact claims, which is a gamma kernel in each gap between them."""

import math

import numpy as np
from scipy import special

from pymc_splice.data.counted import Counted
from pymc_splice.families.ops import quietly
from pymc_splice.models.one_parameter.gamma_integral import log_gamma_integral
from pymc_splice.models.one_parameter.law import OneParameter


class Gaps:
    """With the threshold in gap m, log L = constant[m] + power[m] log y - rate[m] y.

    Here y = (threshold / median claim)^sign, which keeps the sums free of the currency unit.
    Thresholds are passed in logs. Tied claims have no gap between them, and `below[m]` is the
    number of claims below gap m.
    """

    def __init__(self, form: OneParameter, claims: Counted) -> None:
        self.sign = sign = form.sign
        logs, counts = np.log(claims.values), claims.counts
        self.edges = np.concatenate([[-np.inf], logs, [np.inf]])
        self.origin = math.log(claims[len(claims) // 2]) if len(logs) else 0.0
        centred = logs - self.origin
        self.below = below = np.append(0, np.cumsum(counts))
        count, log_sum = len(claims), np.append(0, np.cumsum(counts * centred))
        self.power = form.power * below + sign * form.alpha * (count - below)
        self.rate = form.rate * np.append(0, np.cumsum(counts * np.exp(-sign * centred)))
        self.constant = (
            count * math.log(form.alpha * (1 - form.weight))
            - counts @ logs
            + form.rate * below
            - sign * form.power * log_sum
            - form.alpha * (log_sum[-1] - log_sum)
        )

    def gap_at(self, log_threshold: np.ndarray | float) -> np.ndarray:
        return np.searchsorted(self.edges[1:-1], log_threshold)

    @quietly
    def log_likelihood(
        self, log_threshold: np.ndarray, m: np.ndarray | int | None = None
    ) -> np.ndarray:
        """With `m`, that gap's formula is used at every threshold, as in the paper."""
        m = self.gap_at(log_threshold) if m is None else m
        log_y = self.sign * (log_threshold - self.origin)
        return self.constant[m] + self.power[m] * log_y - np.exp(np.log(self.rate[m]) + log_y)

    @quietly
    def log_maximum(self) -> float:
        """The search over m: the best of the gaps' own maxima is the likelihood's."""
        peaks = self.origin + self.sign * np.log(np.maximum(self.power, 1e-300) / self.rate)
        peaks = np.clip(peaks, self.edges[:-1], self.edges[1:])[1:]
        return float(peaks[self.log_likelihood(peaks).argmax()])

    @quietly
    def log_integrals(
        self, shapes: np.ndarray, scales: np.ndarray, *, moment: int, within_gaps: bool
    ) -> np.ndarray:
        """Integrals of threshold^moment * likelihood * prior, by conjugate component and m.

        Each runs over its own gap or, as in the paper, over all thresholds.
        """
        shapes = shapes[:, None]
        log_prior_rate = self.sign * (self.origin - np.log(scales))[:, None]
        shape = shapes + self.power + self.sign * moment
        log_rate = np.logaddexp(log_prior_rate, np.log(self.rate))
        if within_gaps:
            log_y = self.sign * (self.edges - self.origin)
            ends = (log_y[:-1] + log_rate, log_y[1:] + log_rate)
            kernel = log_gamma_integral(shape, *ends[:: self.sign])
        else:
            kernel = np.where(shape > 0, special.gammaln(shape), np.inf)
        prior = shapes * log_prior_rate - special.gammaln(shapes)
        return self.constant + moment * self.origin + prior + kernel - shape * log_rate
