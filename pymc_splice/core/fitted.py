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
from pymc_splice.core.convergence import convergence_doubts, warn_if_unconverged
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
        if "posterior" not in groups:
            raise InputError(
                f"This {type(fit).__name__} is not the fit of a model: it has no posterior. Pass "
                "the result of ps.sample, pm.sample or ps.fit_zoo."
            )
        if blueprint is None:
            raise InputError(
                "This fit is not from one of pymc-splice's factories, so it does not hold the law "
                "of a claim. Pass ps.predict(fit, model=model) in its place."
            )
        stats = groups.get("sample_stats")
        notes = {} if stats is None else dict(stats.attrs)
        posterior = with_draw_dims(groups["posterior"])
        shape = [posterior.sizes[dim] for dim in DRAW_DIMS]
        values = _fixed_variables(groups, blueprint, shape)
        for name, variable in posterior.items():
            values[str(name)] = variable.transpose(*DRAW_DIMS, ...).to_numpy()
        if absent := [name for name in blueprint.law_variables if name not in values]:
            raise InputError(
                f"This fit has no draws of {', '.join(absent)}, which its law needs. Keep all the "
                "model's variables: leave var_names= out when you sample."
            )
        doubts = doubts_in(notes)
        notes = {name: note for name, note in notes.items() if name not in doubt_attrs(())}
        known = {doubt.code for doubt in doubts}
        doubts += tuple(d for d in convergence_doubts(posterior, stats) if d.code not in known)
        warn_if_unconverged(doubts)
        return cls(blueprint, values, plain_statistics(stats, shape[0]), doubts, notes)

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


def with_draw_dims(posterior: "xr.Dataset") -> "xr.Dataset":
    """A selection of one chain, or of one draw, drops that dimension."""
    return posterior.expand_dims([dim for dim in DRAW_DIMS if dim not in posterior.dims])


def _fixed_variables(
    groups: Mapping[str, "xr.Dataset"], blueprint: Blueprint, shape: Sequence[int]
) -> dict[str, np.ndarray]:
    """Those that ``pm.do`` or ``pm.observe`` has given one value, as draws."""
    data = {"loss_amount", *blueprint.constants(), *blueprint.observed()}
    values = {}
    for group in ("constant_data", "observed_data"):
        for name, variable in groups[group].items() if group in groups else ():
            if name in data or RECORD_DIM in variable.dims:
                continue
            if name in blueprint.dims:
                values[str(name)] = np.tile(variable.to_numpy(), (*shape, *[1] * variable.ndim))
            elif variable.size == 1:
                values[str(name)] = np.full(shape, variable.item())
    return values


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


def plain_statistics(stats: "xr.Dataset | None", chains: int = 0) -> dict[str, np.ndarray]:
    """The numeric sample statistics, with the evidences of ``pm.sample_smc`` cut to one a chain.

    NaN stands for each of so many chains whose evidence is not there.
    """
    if stats is None:
        return {}
    evidence = stats.get(EVIDENCE)
    if evidence is None or (
        EVIDENCE_SE in stats and evidence.dtype != object and evidence.ndim < 2
    ):
        return {str(name): v.to_numpy() for name, v in stats.items() if v.dtype != object}
    plain = {}
    for name in {EVIDENCE, EVIDENCE_SE}.intersection(stats):
        # Each chain has NaN for every stage but its last, in lists of any length and nesting.
        # Under PyMC 5 the chains may lie along `draw`, where a selection of draws cuts them.
        stages = np.concatenate([[], *map(np.ravel, stats[name].to_numpy().ravel())]).astype(float)
        found = stages[~np.isnan(stages)]
        plain[name] = np.append(found, [np.nan] * (chains - len(found)))
    return plain


def evidence_of(statistics: Mapping[str, np.ndarray]) -> Evidence:
    if EVIDENCE not in statistics:
        raise InputError(
            "This fit has no evidence. Sample the model with ps.sample or pm.sample_smc: "
            "NUTS and other MCMC samplers do not estimate one."
        )
    if not statistics[EVIDENCE].size or np.isnan(statistics[EVIDENCE]).any():
        raise InputError(
            "The evidence of a chain is missing or NaN. If you selected draws, pass the whole fit: "
            "pm.sample_smc may keep its statistics along `draw`. Otherwise a NaN log-probability "
            "collapsed the particles. Sample with ps.sample, which counts NaN as impossible."
        )
    return pool_evidence(np.atleast_1d(statistics[EVIDENCE]), statistics.get(EVIDENCE_SE))
