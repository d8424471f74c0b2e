"""Periods' totals as an observed PyMC variable: a simulator, or one with the exact likelihood."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.graph.basic import Apply, Variable
from pytensor.graph.op import Op

from pymc_splice.compat import allow_python_op, private, simulator_op
from pymc_splice.data.totals import Totals
from pymc_splice.families.ops import Array
from pymc_splice.models.totals.laws.compound import Compound
from pymc_splice.models.totals.laws.likelihood import CompoundLikelihood

# Under stock SMC, the kernel's width as a share of the totals' mean absolute deviation.
_STOCK_WIDTH = 0.5


class _CompoundTotals:
    """Its arguments: the compound's variables, the exposure and, if observed, the counts."""

    def __init__(self, compound: Compound, totals: Totals) -> None:
        self.compound, self.totals = compound, totals
        known = totals.counts is not None
        self.names = [n for n in compound.variables if not (known and n.startswith("frequency_"))]
        self._latest: tuple[bytes, CompoundLikelihood] | None = None

    def draw(self, rng: np.random.Generator, *arguments: Any) -> np.ndarray:
        *parameters, by_period, size = arguments
        shape = tuple(size) if size is not None else np.broadcast(*parameters, by_period).shape
        values = dict(zip(self.names, parameters, strict=True))
        if self.totals.counts is None:
            counts = self.compound.count_law(values).scaled(by_period).draw(rng, shape)
        else:
            counts = np.broadcast_to(by_period, shape).astype(np.int64)
        return self.compound.simulate_given(counts, values, self.totals, rng)[0]

    def log_likelihood(self, amount: np.ndarray, by_period: np.ndarray, *values: Array) -> Array:
        """The data are arguments, so that ``pm.set_data`` and ``pm.observe`` are heeded."""
        key = amount.tobytes() + by_period.tobytes()
        if self._latest is None or self._latest[0] != key:
            field = "exposure" if self.totals.counts is None else "counts"
            changes: dict[str, Any] = {"amount": amount.copy(), field: by_period.copy()}
            totals = replace(self.totals, **changes)
            self._latest = key, CompoundLikelihood(self.compound, totals)
        return self._latest[1].pointwise(dict(zip(self.names, values, strict=True)))


class _LogLikelihood(Op):
    """Runs in NumPy, for parameters with any batch shape. The periods' axis comes last."""

    def __init__(self, model: _CompoundTotals) -> None:
        allow_python_op(type(self))
        self.model = model

    def make_node(self, amount: Array, by_period: Array, *values: Array) -> Apply:
        spread = pt.broadcast_arrays(*(pt.as_tensor(value).astype("float64") for value in values))
        result = pt.tensor(dtype="float64", shape=(*spread[0].type.shape, None))
        return Apply(self, [pt.as_tensor(amount), pt.as_tensor(by_period), *spread], [result])

    def perform(self, node: Apply, inputs: Sequence[np.ndarray], outputs: list[list]) -> None:
        outputs[0][0] = self.model.log_likelihood(*inputs).reshape(*np.shape(inputs[2]), -1)


@private.vectorize_node.register(_LogLikelihood)
def _already_batched(op: _LogLikelihood, node: Apply, *inputs: Array) -> Apply:
    if inputs[0].ndim > 1 or inputs[1].ndim > 1:
        raise NotImplementedError("The totals, counts and exposure cannot differ by draw.")
    return op.make_node(*inputs)


class _Simulator(pm.Simulator):
    """PyMC's own builds its node without a generator, which PyTensor 3 deprecates."""

    @classmethod
    def rv_op(
        cls,
        *parameters: Array,
        rng: Variable | None = None,
        size: Variable | None = None,
        **terms: Any,
    ) -> Array:
        rng = pytensor.shared(np.random.default_rng()) if rng is None else rng
        return simulator_op(terms).make_node(rng, size, *parameters).default_output()


def observe_compound(
    compound: Compound, totals: Totals, values: Mapping[str, Array], exposure: Array, *, exact: bool
) -> None:
    """Add ``total``, and ``claims`` if the counts are known, to the model in context."""
    by_period = exposure
    if totals.counts is not None:
        mean = values["frequency_mean"] * exposure
        alpha = values.get("frequency_alpha", compound.frequency.alpha)
        seen = {"observed": _data("claims_count", totals.counts), "dims": "period"}
        if isinstance(alpha, float) and np.isinf(alpha):
            by_period = pm.Poisson("claims", mean, **seen)
        else:
            by_period = pm.NegativeBinomial("claims", mu=mean, alpha=alpha, **seen)
    model = _CompoundTotals(compound, totals)
    parameters = [*(values[name] for name in model.names), by_period]
    if not exact:
        _observe(model.draw, parameters, totals)
        return
    operation = _LogLikelihood(model)

    def logp(amount: Array, *given: Array) -> Array:
        return operation(amount, given[-1], *(value.squeeze() for value in given[:-1]))

    def random(*given: Any, rng: np.random.Generator, size: tuple[int, ...] | None) -> np.ndarray:
        return model.draw(rng, *given, size)

    observed = _data("total_amount", totals.amount)
    pm.CustomDist("total", *parameters, logp=logp, random=random, observed=observed, dims="period")


def observe_simulator(
    histories: Callable[..., np.ndarray], parameters: Sequence[Array], totals: Totals
) -> None:
    """Add ``total``, drawn by `histories(rng, *columns)`, which gives a row for each draw."""

    def draw(rng: np.random.Generator, *arguments: Any) -> np.ndarray:
        *values, size = arguments
        columns = (np.broadcast_to(value, size)[..., 0].ravel() for value in values)
        return histories(rng, *columns).reshape(size)

    _observe(draw, parameters, totals)


def _observe(draw: Callable[..., np.ndarray], parameters: Sequence[Array], totals: Totals) -> None:
    amount = np.array(totals.amount)
    _Simulator(
        "total",
        draw,
        *parameters,
        distance=_laplace,
        sum_stat="sort",
        epsilon=_STOCK_WIDTH * np.mean(abs(amount - np.median(amount))),
        observed=_data("total_amount", amount),
        dims="period",
    )


def _data(name: str, values: np.ndarray) -> Array:
    return pm.Data(name, np.array(values), dims="period")


def _laplace(epsilon: Array, observed: Array, simulated: Array) -> Array:
    """Summed over sorted totals, this is a multiple of the Wasserstein distance."""
    gap = pt.abs(observed - simulated) / epsilon
    return pt.switch(pt.isnan(gap), -np.inf, -gap)
