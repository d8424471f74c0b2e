"""The blueprint of a law that was read from a user's model. It needs that model no longer."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any, NoReturn, Self

import numpy as np

from pymc_splice.core.blueprint import Blueprint
from pymc_splice.core.ensemble import evenly
from pymc_splice.core.fitted import Fitted
from pymc_splice.data.losses import Losses
from pymc_splice.errors import InputError
from pymc_splice.families.combined import MixtureLaw
from pymc_splice.families.described import Description, described_law
from pymc_splice.families.law import Law

# A plot of all the claims mixes at most this many of their laws.
_MOST_MIXED = 32
# Each law is checked against its own claims only if there are no more laws than this.
_MOST_CHECKED = 200


@dataclass(frozen=True, eq=False)
class OwnBlueprint(Blueprint):
    """A cell is one combination of labels, numbered in the order of `np.ravel`."""

    kind = "own"
    priors = {}  # noqa: RUF012
    data_fingerprint = ""

    variable: str
    description: Description
    # All labels of each dimension, and the parameters that vary along those.
    labels: Mapping[str, Sequence[str | float]]
    varying: Sequence[str]
    # The places of the labels that ``fit.sel`` has left. A scalar has lost its dimension.
    places: Mapping[str, np.ndarray]
    # The observed values as `Losses` takes them, and each one's "cell".
    claims: Mapping[str, np.ndarray]
    # Of the portfolio's law: the cells that it mixes, and their weights.
    mixed: tuple[np.ndarray, np.ndarray] | None = None

    @property
    def name(self) -> str:
        return self.variable

    @cached_property
    def losses(self) -> Losses | None:  # type: ignore[override]
        return self._losses_in(self._cells)

    @property
    def law_dims(self) -> tuple[str, ...]:
        return () if self.mixed else tuple(self.coords)

    @property
    def coords(self) -> dict[str, Sequence[str | float]]:
        kept = {dim: places for dim, places in self.places.items() if places.ndim}
        return {dim: [self.labels[dim][j] for j in places] for dim, places in kept.items()}

    @property
    def dims(self) -> dict[str, tuple[str, ...]]:
        return {
            **dict.fromkeys(self.varying, tuple(self.coords)),
            **{f"place_of_{dim}": (dim,) for dim in self.coords},
            **dict.fromkeys(["loss", *(f"loss_{name}" for name in self.claims)], ("observation",)),
        }

    def observed(self) -> dict[str, np.ndarray]:
        return {"loss": self.claims["amount"]}

    def constants(self) -> dict[str, np.ndarray]:
        columns = {f"loss_{name}": a for name, a in self.claims.items() if name != "amount"}
        return columns | {f"place_of_{dim}": places for dim, places in self.places.items()}

    def to_record(self) -> dict[str, Any]:
        names = ("variable", "description", "labels", "varying")
        return {name: getattr(self, name) for name in names}

    @classmethod
    def from_record(cls, record: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> Self:
        places = {dim: arrays[f"place_of_{dim}"] for dim in record["labels"]}
        claims = {n.removeprefix("loss_"): a for n, a in arrays.items() if n.startswith("loss_")}
        return cls(**record, places=places, claims={**claims, "amount": arrays["loss"]})

    def law(self, values: Mapping[str, np.ndarray]) -> Law:
        if self.mixed:
            cells, weights = self.mixed
            return MixtureLaw([self._law_of_cell(values, cell) for cell in cells], list(weights))
        spread = (slice(None), *[None] * len(self.law_dims))
        own = {name: v if name in self.varying else v[spread] for name, v in values.items()}
        return described_law(self.description, own)

    def losses_by_law(self) -> Mapping[str, Losses | None]:
        if self._cells.size > _MOST_CHECKED:
            return {}
        labels = (", ".join(map(str, each)) for each in product(*self.coords.values()))
        return dict(zip(labels, map(self._losses_in, self._cells), strict=True))

    def portfolio(self, fitted: Fitted) -> Fitted:
        order = np.argsort(self._cells)
        seen = self.claims["cell"][np.isin(self.claims["cell"], self._cells)]
        # Each claim's place among the laws that are left.
        own = order[np.searchsorted(self._cells, seen, sorter=order)] if seen.size else order
        if np.unique(own).size > _MOST_MIXED:
            middle = {name: np.median(v, axis=0)[None] for name, v in fitted.pooled().items()}
            weight_of_tail = np.ravel(self.law(middle).quantile(0.99))
            own = own[np.argsort(weight_of_tail[own])[evenly(_MOST_MIXED, own.size)]]
        cells, counts = np.unique(own, return_counts=True)
        return replace(fitted, blueprint=replace(self, mixed=(cells, counts / counts.sum())))

    def _law_of_cell(self, values: Mapping[str, np.ndarray], cell: int) -> Law:
        own = {n: values[n].reshape(len(values[n]), -1)[:, cell] for n in self.varying}
        return described_law(self.description, {**values, **own})

    @cached_property
    def _cells(self) -> np.ndarray:
        sizes = [len(labels) for labels in self.labels.values()]
        every = np.arange(math.prod(sizes)).reshape(sizes)
        return np.ravel(every[np.ix_(*map(np.ravel, self.places.values()))])

    def _losses_in(self, cells: np.ndarray) -> Losses | None:
        rows = np.isin(self.claims["cell"], cells)
        own = {name: column[rows] for name, column in self.claims.items()}
        bounds = own.get("low"), own.get("high")
        try:
            return Losses(own["amount"], upper=own.get("upper"), truncation=bounds, name=self.name)
        except InputError:  # There are none, or some are zero or below.
            return None

    @staticmethod
    def _refuse(*_: object, **__: object) -> NoReturn:
        raise InputError(
            "The result of ps.predict holds the law of a claim, and not the model behind it. Use "
            "the fit itself here, with ArviZ and PyMC's own functions."
        )

    add_variables = sample = log_likelihood = claim_rows = _refuse
