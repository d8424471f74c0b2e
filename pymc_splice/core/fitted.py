"""A sampler's result as plain arrays, and its way to and from ArviZ."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

import numpy as np

from pymc_splice import __version__
from pymc_splice.compat import Fit, groups_of, make_fit
from pymc_splice.core.blueprint import RECORD, RECORD_DIM, Blueprint, blueprint_from_json
from pymc_splice.core.unknown import UnknownBlueprint
from pymc_splice.doubts import RECORDED, Doubt, doubts_from_record, doubts_to_record, joined
from pymc_splice.errors import InputError
from pymc_splice.families.law import Law
from pymc_splice.samplers.evidence import EVIDENCE, EVIDENCE_SE, Evidence, pool_evidence

if TYPE_CHECKING:
    import xarray as xr

DRAW_DIMS = ("chain", "draw")
_POINTWISE_BLOCK = 2_000_000
_MOST_POINTWISE = 250_000_000


@dataclass(frozen=True, eq=False)
class Fitted:
    """One model's posterior. It needs neither PyMC nor ArviZ, so it is cheap to send."""

    blueprint: Blueprint
    # Each variable's draws, with the leading axes (chain, draw).
    values: Mapping[str, np.ndarray]
    # Each with the axes (chain,) or (chain, draw), or those that `blueprint.dims` names.
    statistics: Mapping[str, np.ndarray]
    # Why the result should not be trusted; empty if nothing is known against it.
    doubts: Sequence[Doubt] = ()
    # Further texts and numbers for the attributes of `sample_stats`.
    notes: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, fit: object, *, allow_own_model: bool = False) -> "Fitted":
        """Unpack what any sampler returned for a factory's model or, if allowed, a user's own."""
        if isinstance(fit, Fitted):
            return fit
        groups = groups_of(fit)
        blueprint = blueprint_of(groups)
        if blueprint is None and allow_own_model:
            blueprint = UnknownBlueprint.of(groups)
        if blueprint is None or "posterior" not in groups:
            raise InputError(
                f"This {type(fit).__name__} is not the fit of a model from one of pymc-splice's "
                "factories. Pass the result of ps.sample or ps.fit_zoo."
            )
        stats = groups.get("sample_stats")
        notes = {} if stats is None else dict(stats.attrs)
        posterior = groups["posterior"]
        # A selection of one chain drops that dimension, and pm.do makes a variable a constant.
        posterior = posterior.expand_dims([dim for dim in DRAW_DIMS if dim not in posterior.dims])
        shape = [posterior.sizes[dim] for dim in DRAW_DIMS]
        constants, data = groups.get("constant_data"), {RECORD, *blueprint.constants()}
        values = {
            str(name): np.full(shape, constant.item())
            for name, constant in (() if constants is None else constants.items())
            if constant.size == 1 and name not in data
        }
        for name, variable in posterior.items():
            values[str(name)] = variable.transpose(*DRAW_DIMS, ...).to_numpy()
        doubts = doubts_in(notes)
        notes = {name: note for name, note in notes.items() if name not in doubt_attrs(())}
        return cls(blueprint, values, plain_statistics(stats), doubts, notes)

    @property
    def shape(self) -> tuple[int, ...]:
        """The numbers of chains and draws."""
        return next(iter(self.values.values())).shape[:2]

    @property
    def evidence(self) -> Evidence:
        return evidence_of(self.statistics)

    @property
    def warning(self) -> str:
        return joined(self.doubts)

    def doubted(self, doubts: Iterable[Doubt]) -> "Fitted":
        """The same fit, with more reasons to distrust it. None is given twice."""
        recorded = joined(doubt for doubt in self.doubts if doubt.code == RECORDED)
        new = (doubt for doubt in doubts if doubt.text not in recorded)
        return replace(self, doubts=tuple(dict.fromkeys([*self.doubts, *new])))

    def pooled(self, rows: np.ndarray | slice = slice(None)) -> dict[str, np.ndarray]:
        """The draws of all chains along one axis, or the chosen rows of them."""
        return {name: v.reshape(-1, *v.shape[2:])[rows] for name, v in self.values.items()}

    def law(self, rows: np.ndarray | slice = slice(None)) -> Law:
        """The law of one loss, for each of the pooled draws."""
        return self.blueprint.law(self.pooled(rows))

    def to_groups(self, *, log_likelihood: bool = False) -> dict[str, "xr.Dataset"]:
        blueprint = self.blueprint
        constants = self._dataset(blueprint.constants())
        constants[RECORD] = (RECORD_DIM, np.zeros(1))
        groups = {
            "posterior": self._dataset(self.values, DRAW_DIMS),
            "sample_stats": self._dataset(self.statistics, DRAW_DIMS),
            "observed_data": self._dataset(blueprint.observed()),
            "constant_data": constants.assign_coords({RECORD_DIM: [blueprint.to_json()]}),
        }
        groups["sample_stats"].attrs.update(self.notes, **doubt_attrs(self.doubts))
        groups["posterior"].attrs.update(
            inference_library="pymc-splice",
            inference_library_version=__version__,
            pymc_version=version("pymc"),
        )
        if log_likelihood:
            groups["log_likelihood"] = self._dataset(self._pointwise(), DRAW_DIMS)
        return with_one_entry_a_claim(groups)

    def to_fit(self, *, log_likelihood: bool = False) -> Fit:
        """The InferenceData or DataTree that the installed PyMC's samplers would return."""
        return make_fit(self.to_groups(log_likelihood=log_likelihood))

    def _pointwise(self) -> dict[str, np.ndarray]:
        count, observed = int(np.prod(self.shape)), self.blueprint.observed()
        step = max(1, _POINTWISE_BLOCK // max(1, sum(array.size for array in observed.values())))
        result: dict[str, np.ndarray] = {}
        for first in range(0, count, step):
            rows = slice(first, first + step)
            for name, block in self.blueprint.log_likelihood(self.pooled(rows)).items():
                result.setdefault(name, np.empty((count, *block.shape[1:])))[rows] = block
        return {name: v.reshape(*self.shape, *v.shape[1:]) for name, v in result.items()}

    def _dataset(
        self, arrays: Mapping[str, np.ndarray], leading: tuple[str, ...] = ()
    ) -> "xr.Dataset":
        import xarray as xr

        dims, labels = self.blueprint.dims, self.blueprint.coords
        dataset = xr.Dataset()
        for name, array in arrays.items():
            own = dims.get(name, ())
            names = [*leading[: np.ndim(array) - len(own)], *own]
            names += [f"{name}_dim_{axis}" for axis in range(np.ndim(array) - len(names))]
            dataset[name] = (names, np.array(array))
        sizes = dataset.sizes.items()
        return dataset.assign_coords(
            {d: np.asarray(labels.get(str(d), range(n))) for d, n in sizes}
        )


def with_one_entry_a_claim(groups: dict[str, "xr.Dataset"]) -> dict[str, "xr.Dataset"]:
    """Write out a tally's pointwise log-likelihood, or ArviZ would leave out whole rows."""
    if "log_likelihood" not in groups or "loss_count" not in groups.get("constant_data", ()):
        return groups
    pointwise, count = groups["log_likelihood"], groups["constant_data"]["loss_count"]
    if (claims := int(count.sum())) * pointwise["loss"].size / count.size > _MOST_POINTWISE:
        raise InputError(
            f"The pointwise log-likelihood of {claims:,} claims would take gigabytes. Leave out "
            "log_likelihood=True: ps.information_criteria scores a tally by its rows."
        )
    rows = np.repeat(np.arange(count.size), count.to_numpy().astype(np.int64))
    each = pointwise.assign(loss=pointwise["loss"] / count).isel(claim=rows)
    return groups | {"log_likelihood": each.assign_coords(claim=np.arange(claims))}


def doubt_attrs(doubts: Sequence[Doubt]) -> dict[str, str]:
    """The attributes of `sample_stats` that hold a fit's doubts, for people and for code."""
    return {"warning": joined(doubts), "doubts": json.dumps(doubts_to_record(doubts))}


def doubts_in(attrs: Mapping[Any, Any]) -> tuple[Doubt, ...]:
    return doubts_from_record(
        json.loads(attrs["doubts"]) if "doubts" in attrs else attrs.get("warning", "")
    )


def blueprint_of(groups: Mapping[str, "xr.Dataset"]) -> Blueprint | None:
    """The blueprint that a fit's groups carry, if any."""
    if RECORD_DIM not in groups.get("constant_data", ()):
        return None
    arrays = {
        str(name): variable.to_numpy()
        for group in ("observed_data", "constant_data")
        for name, variable in groups.get(group, {}).items()  # type: ignore[call-overload]
    }
    return blueprint_from_json(str(groups["constant_data"][RECORD_DIM].item()), arrays)


def plain_statistics(stats: "xr.Dataset | None") -> dict[str, np.ndarray]:
    """The numeric sample statistics, with stock SMC's ragged evidences cut to one a chain."""
    if stats is None:
        return {}
    plain = {str(name): v.to_numpy() for name, v in stats.items() if v.dtype != object}
    if EVIDENCE in stats and EVIDENCE_SE not in stats:
        # Each chain has NaN for every stage but its last, in lists of any length and nesting.
        stages = np.concatenate([np.ravel(entry) for entry in stats[EVIDENCE].to_numpy().ravel()])
        stages = stages.astype(float)
        plain = {EVIDENCE: stages[~np.isnan(stages)]}
    return plain


def evidence_of(statistics: Mapping[str, np.ndarray]) -> Evidence:
    if EVIDENCE not in statistics:
        raise InputError(
            "This fit has no evidence. Sample the model with ps.sample or pm.sample_smc: "
            "NUTS and other MCMC samplers do not estimate one."
        )
    if not statistics[EVIDENCE].size:
        raise InputError(
            "The evidence of every chain is NaN: a NaN log-probability collapsed the particles. "
            "Sample the model with ps.sample, which counts NaN as impossible."
        )
    return pool_evidence(np.atleast_1d(statistics[EVIDENCE]), statistics.get(EVIDENCE_SE))
