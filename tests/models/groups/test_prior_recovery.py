"""With no likelihood, the moves must give back the prior."""

import types
from collections import Counter

import numpy as np
import pytest
from numba import njit
from scipy import stats

from pymc_splice.compiled import lean
from pymc_splice.models.groups import jumps
from pymc_splice.models.groups import mixture as mx
from pymc_splice.models.groups.blueprint import HierarchicalBlueprint
from pymc_splice.models.groups.chain import Chain
from pymc_splice.models.groups.exceedances import sort_into_types

# Block sizes: the probability of one such partition of six, and how many there are.
EXACT = {
    (6,): (0.24621, 1),
    (5, 1): (0.02231, 6),
    (4, 2): (0.00892, 15),
    (3, 3): (0.00669, 10),
    (4, 1, 1): (0.00581, 15),
    (3, 2, 1): (0.00290, 60),
    (2, 2, 2): (0.00194, 15),
}


def chain_of_six(rng):
    data = sort_into_types(np.arange(3.0, 15.0), np.arange(12) % 6, 2.5, 15)
    chain = Chain(HierarchicalBlueprint.of(data), rng)
    chain.powers[:] = 0
    return chain


def assert_is_the_prior(k, allocations, tolerance):
    np.testing.assert_allclose(np.bincount(k)[1:] / len(k), np.full(6, 1 / 6), rtol=tolerance)
    sizes = -np.sort(-(allocations[:, :, None] == np.arange(6)).sum(axis=1))
    seen = Counter(map(tuple, sizes.tolist()))
    for blocks, (probability, partitions) in EXACT.items():
        share = seen[blocks + (0,) * (6 - len(blocks))] / len(k)
        np.testing.assert_allclose(share / partitions, probability, rtol=tolerance)


def test_whole_sampler_gives_the_exact_partitions_and_a_uniform_k():
    rng = np.random.default_rng(1)
    chain, states = chain_of_six(rng), []
    for _ in range(12_000):
        chain.advance(4, rng, tune=False)
        states.append(chain.state.copy())
    states = np.array(states)
    mixtures = states.reshape(-1, mx.ROWS, 6)
    assert_is_the_prior(mixtures[:, mx.SCALARS, mx.K].astype(int), mixtures[:, mx.ALLOCATION], 0.09)
    # A wrong Jacobian between the two charts, or a wrong shift, would move the values.
    for values, (centre, within, between, _) in zip(
        states[:, :, mx.VALUE].swapaxes(0, 1), chain.priors, strict=True
    ):
        variance = 1 / rng.gamma(3, 1 / within, 10**5) + 1 / rng.gamma(3, 1 / between, 10**5)
        for figure, expected in (
            (values - centre, 0),
            (np.abs(values - centre), np.sqrt(2 / np.pi * variance).mean()),
        ):
            batches = figure.reshape(20, -1).mean(axis=1)
            assert stats.sem(batches) < 0.04 * np.sqrt(variance.mean())
            assert batches.mean() == pytest.approx(expected, abs=3.5 * stats.sem(batches))


@lean
def jacobian_without_one_factor(whole, u1, u2):
    return jumps.log_split_jacobian(whole, u1, u2) - np.log(1 - u2**2)


wrong_split_or_merge = lean(
    types.FunctionType(
        jumps.split_or_merge.py_func.__code__,
        vars(jumps) | {"log_split_jacobian": jacobian_without_one_factor},
    )
)


@njit
def run_one_kind_of_jump(kind, mixture, prior, tally, record, rng):
    """In the whole sampler the other moves of k would dilute a fault in this one."""
    for draw in range(len(record)):
        for _ in range(12):
            mx.count_members(mixture, prior, len(mixture[0]))
            for i in range(len(mixture[0])):
                mx.leave(mixture, prior, i)
                mx.predict(mixture, prior)
                mixture[mx.VALUE, i] = mx.draw_predictive(mixture, prior, rng)
                mx.join(mixture, prior, i, rng)
            mx.draw_components(mixture, prior, len(mixture[0]), rng)
            if kind == 0:
                jumps.birth_or_death(mixture, prior, len(mixture[0]), tally, rng)
            elif kind == 1:
                jumps.split_or_merge(mixture, prior, len(mixture[0]), tally, rng)
            else:
                wrong_split_or_merge(mixture, prior, len(mixture[0]), tally, rng)
        for i in range(6):
            record[draw, i] = mixture[mx.ALLOCATION, i]
        record[draw, 6] = mixture[mx.SCALARS, mx.K]


def draws_with(kind):
    rng = np.random.default_rng(2)
    chain, record = chain_of_six(rng), np.zeros((80_000, 7), dtype=int)
    # Means as close together as members are, so that splits are often accepted.
    prior = np.array([0.5, 0.3, 0.6, 6])
    mixture = chain.state[2]
    run_one_kind_of_jump(kind, mixture, prior, mx.new_tally(), record, rng)
    return record[100:, 6], record[100:, :6]


@pytest.mark.parametrize("kind", [0, 1], ids=["birth and death", "split and merge"])
def test_each_kind_of_jump_alone_gives_the_prior(kind):
    assert_is_the_prior(*draws_with(kind), 0.09)


def test_a_wrong_jacobian_fails_the_same_check():
    draws = draws_with(2)
    with pytest.raises(AssertionError, match="Not equal to tolerance"):
        assert_is_the_prior(*draws, 0.09)
