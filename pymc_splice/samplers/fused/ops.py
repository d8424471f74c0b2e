"""The families' array operations, for symbols."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from pymc_splice.families.ops import NUMPY, Array, Ops
from pymc_splice.families.special import log_gammainc
from pymc_splice.samplers.fused import gamma, machine
from pymc_splice.samplers.fused.symbols import Symbol

_FOR_ANY_SHAPE = {upper: partial(log_gammainc, NUMPY, upper=upper) for upper in (False, True)}


class SymbolOps(Ops):
    """NumPy's own operations serve symbols. Only those that look at the values differ."""

    def asarray(self, value: Array) -> Array:
        return value if isinstance(value, Symbol) else np.float64(value)

    def branch(
        self, condition: Array, if_true: Callable, if_false: Callable, *arguments: Array
    ) -> Array:
        if not isinstance(condition, Symbol):
            return (if_true if condition else if_false)(*arguments)
        return _lazily(self.where(condition, if_true(*arguments), if_false(*arguments)), 1, 2)

    def mend(self, value: Array, broken: Array, repair: Callable[[], Array]) -> Array:
        if not isinstance(broken, Symbol):
            return repair() if broken else value
        return _lazily(self.where(broken, repair(), value), 1)

    def log_gammainc(self, a: Array, log_x: Array, upper: bool) -> Array:
        tapes = [value.tape for value in (a, log_x) if isinstance(value, Symbol)]
        if not tapes:
            return _FOR_ANY_SHAPE[upper](a, log_x)
        x = np.exp(log_x)
        ratio = tapes[0].fused(machine.GAMMA_RATIO, a, x)
        found = np.minimum(a * log_x - x - self.gammaln(a) - np.log(ratio), 0.0)
        is_lower = x < a + gamma.SERIES_REACH
        value = self.mend(found, is_lower if upper else ~is_lower, lambda: self.log1mexp(found))
        is_modest = (a > gamma.SMALLEST_SHAPE) & (a < gamma.LARGEST_SHAPE) & (x < np.inf)
        return self.mend(
            value, ~is_modest, lambda: tapes[0].elementwise(_FOR_ANY_SHAPE[upper], a, log_x)
        )


SYMBOLS = SymbolOps()


def _lazily(selection: Any, *positions: int) -> Symbol:
    selection.lazy = positions
    return selection
