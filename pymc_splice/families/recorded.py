"""The likelihood of claims as they were recorded: exact, censored, rounded or truncated."""

import numpy as np

from pymc_splice.data.losses import Losses
from pymc_splice.families.law import Law
from pymc_splice.families.ops import Array, quietly


@quietly
def claim_log_likelihood(
    law: Law, losses: Losses, *, batch_ndim: int = 0, amount: Array | None = None
) -> Array:
    """The log-likelihood of one claim of each row, along the first axis; then the law's batch.

    The law must already be conditioned on `losses.support`. `amount` stands in for the exact
    claims' amounts, which a PyMC graph takes as a variable.
    """
    ops = law.ops
    column = (slice(None), *[None] * batch_ndim)

    def log_probability(rows: np.ndarray, low: np.ndarray, high: np.ndarray) -> Array:
        # As complex numbers the pairs sort far faster than as rows.
        ends = np.column_stack([low[rows], high[rows]]).view(complex)
        pairs, pair_of_row = np.unique(ends, return_inverse=True)
        is_open = np.isinf(pairs.imag).all()
        value = law.log_probability(pairs.real[column], None if is_open else pairs.imag[column])
        return value[pair_of_row.ravel()]

    value = law.log_density(losses.typical[column] if amount is None else amount)
    if (rows := np.flatnonzero(~losses.exact)).size:
        value = ops.put(value, rows, log_probability(rows, losses.lower, losses.upper))
    if (rows := np.flatnonzero(losses.own_truncation)).size:
        recordable = log_probability(rows, losses.truncation_low, losses.truncation_high)
        value = ops.put(value, rows, value[rows] - recordable)
    return value
