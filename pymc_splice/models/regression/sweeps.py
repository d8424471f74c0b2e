"""Compiled moves of the groups' spreads and coefficients, under a normal likelihood."""

import math
from typing import NamedTuple

import numpy as np

from pymc_splice.compiled import compiled, lean
from pymc_splice.models.regression.layout import GROUP_SD, PART_SD

_TRIES = 4


class Problem(NamedTuple):
    """The log-likelihood is pull @ x - x @ curvature @ x / 2, with each group's block diagonal."""

    curvature: np.ndarray
    pull: np.ndarray
    edges: np.ndarray
    part_of: np.ndarray
    part_centre: np.ndarray
    cap: np.ndarray
    is_learnt: np.ndarray


@lean
def _precision(problem: Problem, group: int, log_spread: float) -> float:
    return (1 / problem.cap[group] + math.exp(-log_spread) * problem.is_learnt[group]) ** 2


@lean
def _log_density(
    problem: Problem, group: int, pull: np.ndarray, log_spread: float, typical: float
) -> float:
    """Of a group's log spread, with its own coefficients integrated out."""
    precision = _precision(problem, group, log_spread)
    total = -(((log_spread - typical) / GROUP_SD) ** 2)
    for j in range(problem.edges[group], problem.edges[group + 1]):
        own = problem.curvature[j, j]
        total += pull[j] ** 2 / (own + precision) - math.log1p(own / precision)
    return total / 2


@compiled
def sweep(
    problem: Problem,
    point: np.ndarray,
    log_spread: np.ndarray,
    typical: np.ndarray,
    order: np.ndarray,
    fresh: float,
    rng: np.random.Generator,
) -> None:
    """Visit groups, and parts (numbered after them), in place. Each visit is reversible.

    A share `fresh` of a coefficient's variance is drawn anew.
    """
    curvature, groups, pull = problem.curvature, len(log_spread), np.empty(len(point))
    for group in order:
        if group >= groups:
            part = group - groups
            weight, total = PART_SD**-2, problem.part_centre[part] / PART_SD**2
            for member in range(groups):
                if problem.part_of[member] == part:
                    weight, total = weight + GROUP_SD**-2, total + log_spread[member] / GROUP_SD**2
            typical[part] = total / weight + rng.standard_normal() / math.sqrt(weight)
            continue
        first, last = problem.edges[group], problem.edges[group + 1]
        for j in range(first, last):
            pull[j] = problem.pull[j] + curvature[j, j] * point[j] - np.dot(curvature[j], point)
        centre, now = typical[problem.part_of[group]], log_spread[group]
        before = _precision(problem, group, now)
        height = _log_density(problem, group, pull, now, centre)
        for _ in range(_TRIES):
            # Steps of many lengths suit both a lone coefficient and hundreds of them.
            length = 4 * math.sqrt(fresh) * math.exp(-3 * rng.random() ** 2)
            trial = now + length * rng.standard_normal()
            reached = _log_density(problem, group, pull, trial, centre)
            if math.log(rng.random()) < reached - height:
                now, height = trial, reached
        log_spread[group], after = now, _precision(problem, group, now)
        for j in range(first, last):
            old, new = curvature[j, j] + before, curvature[j, j] + after
            score = (point[j] - pull[j] / old) * math.sqrt(old * (1 - fresh))
            score += math.sqrt(fresh) * rng.standard_normal()
            point[j] = pull[j] / new + score / math.sqrt(new)
