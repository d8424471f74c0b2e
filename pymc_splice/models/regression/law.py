"""The law of a claim, given the values of its row's predictors."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pymc_splice.core.compression.rows import ClaimRows
from pymc_splice.families.family import Family, Role
from pymc_splice.families.joins import Join
from pymc_splice.families.law import Law
from pymc_splice.families.ops import NUMPY, Array, Ops, quietly
from pymc_splice.families.spliced import SplicedLaw
from pymc_splice.families.structure import Structure

# What differs from row to row: the logs of the cutoff and of the factors on the body's and the
# tail's scales, and what is added to the log odds of the tail and to its shape.
CUTOFF, BODY, TAIL, ODDS, INDEX = ROW_INPUTS = ("cutoff", "body", "tail", "odds", "index")
SHARE = "tail_share"
_BY_LOG_ODDS = Join("discontinuous", lambda ops, body, tail, log_odds: log_odds)

# Row inputs and scalars, by name. Positive parameters are logs, and the share is a logit.
Inputs = Mapping[str, Array]


@dataclass(frozen=True)
class Splice:
    """A body and a tail. Their parameters are those of a row whose cutoff is 1."""

    body: type[Family]
    tail: type[Family]
    # A typical truncation point, in cutoffs. The share is that among the claims above it, which
    # the data show, while the share among all claims hangs on a part of the body that they hide.
    floor: float = 0.0

    @classmethod
    def named(cls, body: str, tail: str, floor: float = 0.0) -> "Splice":
        structure = Structure.composite(body, tail, "discontinuous")
        assert structure.body and structure.tail
        return cls(structure.body, structure.tail, floor)

    @cached_property
    def roles(self) -> dict[str, Role]:
        return Structure(self.body, self.tail).roles

    @property
    def scalars(self) -> tuple[str, ...]:
        return (*self.roles, SHARE)

    @cached_property
    def shape(self) -> str | None:
        """The tail's parameter that the index predictor moves."""
        shapes = (Role.SHAPE, Role.SIGNED_SHAPE)
        return next((name for name, role in self.tail.parameters.items() if role in shapes), None)

    @cached_property
    def moved_by(self) -> dict[str, dict[str, float]]:
        """For each row input, the scalars to which it is added, with their signs."""
        signs = {Role.SCALE: 1.0, Role.LOG_SCALE: 1.0, Role.RATE: -1.0}
        sides = {
            side: {n: signs[self.roles[n]] for n in self.names(side) if self.roles[n] in signs}
            for side in (BODY, TAIL)
        }
        return sides | {
            ODDS: {SHARE: 1.0},
            INDEX: {f"tail_{self.shape}": 1.0} if self.shape else {},
        }

    def names(self, side: str) -> list[str]:
        return [name for name in self.roles if name.startswith(side)]

    def body_law(self, inputs: Inputs, ops: Ops = NUMPY) -> Family:
        return self.body(*self._parameters(BODY, inputs, ops), ops=ops)

    def tail_law(self, inputs: Inputs, cutoff: Array, ops: Ops = NUMPY) -> Family:
        return self.tail(*self._parameters(TAIL, inputs, ops), start=cutoff, ops=ops)

    def log_odds(self, inputs: Inputs, ops: Ops = NUMPY) -> Array:
        """That a claim is in the tail."""
        log_odds = inputs[SHARE]
        if self.floor:
            plain = self.body_law({**inputs, BODY: 0.0}, ops)
            log_odds = log_odds + plain.log_probability(self.floor, 1.0) - plain.log_cdf(1.0)
        return log_odds + inputs[ODDS]

    @quietly
    def law(self, inputs: Inputs, ops: Ops = NUMPY) -> SplicedLaw:
        """From the ground up."""
        cutoff = ops.exp(inputs[CUTOFF])
        sides = self.body_law(inputs, ops), self.tail_law(inputs, cutoff, ops)
        maker = _OneSidedWherePossible if ops is NUMPY else SplicedLaw
        return maker(*sides, cutoff, _BY_LOG_ODDS, -self.log_odds(inputs, ops))

    def _parameters(self, side: str, inputs: Inputs, ops: Ops) -> list[Array]:
        parameters = []
        for name in self.names(side):
            value = inputs[name]
            for row_input, signs in self.moved_by.items():
                if name in signs:
                    value = (
                        value + inputs[row_input] if signs[name] > 0 else value - inputs[row_input]
                    )
            parameters.append(ops.exp(value) if self.roles[name].positive else value)
        return parameters


class _OneSidedWherePossible(SplicedLaw):
    """The same law, several times faster where a question concerns only one side of it."""

    @quietly
    def log_density(self, x: Array) -> Array:
        for is_tail, side in enumerate((self.body, self.tail)):
            if np.all((x >= self.threshold) == is_tail):
                return self.log_weights[is_tail] + side.law.log_density(x) - side.log_mass
        return super().log_density(x)

    @quietly
    def log_probability(self, low: Array | None, high: Array | None) -> Array:
        if low is not None and np.all(low >= self.threshold):
            return (
                self.log_weights[1] + self.tail.law.log_probability(low, high) - self.tail.log_mass
            )
        if high is not None and np.all(high <= self.threshold):
            return (
                self.log_weights[0] + self.body.law.log_probability(low, high) - self.body.log_mass
            )
        if high is None and low is not None and np.all(low <= self.threshold):
            above = self.ops.log1mexp(self.log_probability(None, low))
            if np.all(above > -20):  # Or the complement has lost digits.
                return above
        return super().log_probability(low, high)

    @quietly
    def invert(self, log_cdf: Array, log_survival: Array) -> Array:
        in_body, in_tail = self.log_weights
        if np.all(log_survival < in_tail):
            beyond = log_survival - in_tail + self.tail.log_mass
            return self.tail.law.invert(self.ops.log1mexp(beyond), beyond)
        if np.all(log_cdf < in_body):
            below = log_cdf - in_body + self.body.log_mass
            return self.body.law.invert(below, self.ops.log1mexp(below))
        return super().invert(log_cdf, log_survival)


@quietly
def recorded_log_likelihood(
    law_of: Callable[[np.ndarray], Law], claims: ClaimRows, amount: Array, ops: Ops = NUMPY
) -> Array:
    """For one claim of each row, along the first axis, when `law_of(rows)` differs by row.

    That law must be conditioned on the claims' support. `amount` stands in for the exact claims'
    amounts, and has the shape of the result.
    """
    column = (slice(None), *[None] * (amount.ndim - 1))

    def log_probability(rows: np.ndarray, low: np.ndarray, high: np.ndarray) -> Array:
        end = None if np.isinf(high[rows]).all() else high[rows][column]
        return law_of(rows).log_probability(low[rows][column], end)

    value, is_open = 0.0 * amount, np.isinf(claims.upper)
    if (rows := np.flatnonzero(claims.exact)).size:
        value = ops.put(value, rows, law_of(rows).log_density(amount[rows]))
    for chosen in (is_open, ~claims.exact & ~is_open):
        if (rows := np.flatnonzero(chosen)).size:
            value = ops.put(value, rows, log_probability(rows, claims.lower, claims.upper))
    if (rows := np.flatnonzero(claims.own_truncation)).size:
        recordable = log_probability(rows, claims.truncation_low, claims.truncation_high)
        value = ops.put(value, rows, value[rows] - recordable)
    return value
