"""The blueprints of models of totals: a compound of the zoo, or a user's simulator."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from pymc_splice.core.blueprint import Blueprint
from pymc_splice.core.fitted import Fitted
from pymc_splice.data.totals import Summary, Totals
from pymc_splice.errors import InputError
from pymc_splice.families.counts import count_law_named
from pymc_splice.families.law import Law
from pymc_splice.models.totals.laws.compound import Compound, Values
from pymc_splice.models.totals.laws.likelihood import CompoundLikelihood
from pymc_splice.models.totals.laws.severities import severity_named
from pymc_splice.models.totals.priors import completed
from pymc_splice.priors.prior import Prior, prior_from_record
from pymc_splice.samplers.effort import Effort

if TYPE_CHECKING:
    import pandas as pd
    import pymc as pm
    import xarray as xr

METHODS = ("abc", "exact")
# Of each variable in each generation of ABC.
LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
GENERATION_STATISTICS = ("tolerance", "acceptance_rate", "simulations", "effective_size")
LADDER_STATISTICS = ("ladder_tolerance", "ladder_log_evidence", "ladder_se")


@dataclass(frozen=True, eq=False)
class AggregateBlueprint(Blueprint):
    """What the two kinds share."""

    kind = "aggregate"
    summary_variables = ("tail_index",)
    losses = None
    totals: Totals
    priors: Mapping[str, Prior]
    method: str

    def simulate(
        self, values: Values, rng: np.random.Generator, periods: int | None = None
    ) -> tuple[np.ndarray, int]:
        """A history for each draw of the free variables, and a measure of the work that it took.

        Only a model that `is_exchangeable` can be asked for another number of periods.
        """
        raise NotImplementedError

    def derived(self, free: Values) -> dict[str, np.ndarray]:
        """All the variables of a fit, from the free ones."""
        return dict(free)

    @property
    def is_exchangeable(self) -> bool:
        """True if the periods are known to be independent, with one law."""
        return False

    @property
    def simulated_priors(self) -> dict[str, Prior]:
        """Of the variables that the totals depend on. Observed counts settle the others."""
        known = self.totals.counts is not None
        return {n: p for n, p in self.priors.items() if not (known and n.startswith("frequency_"))}

    def sample(
        self, *, draws: int, chains: int, rng: np.random.Generator, **options: Any
    ) -> Fitted:
        from pymc_splice.models.totals.sampler import sample_blueprint

        return sample_blueprint(self, draws=draws, chains=chains, rng=rng, **options)

    @classmethod
    def sample_changed(
        cls, model: "pm.Model", draws: int, seed: int, settings: dict[str, Any]
    ) -> "dict[str, xr.Dataset] | None":
        from pymc_splice.models.totals.abc.kernel import has_simulated_totals, sample_changed

        return sample_changed(model, draws, seed, settings) if has_simulated_totals(model) else None

    @property
    def own_ranking(self) -> "Callable[..., pd.DataFrame] | None":
        from pymc_splice.models.totals.abc.ranking import abc_ranking

        return abc_ranking if self.method == "abc" else None

    def observed(self) -> dict[str, np.ndarray]:
        counts = self.totals.counts
        return {"total": self.totals.amount, **({} if counts is None else {"claims": counts})}

    def constants(self) -> dict[str, np.ndarray]:
        return {"exposure": self.totals.exposure}

    @property
    def data_fingerprint(self) -> str:
        return self.totals.fingerprint

    @property
    def coords(self) -> dict[str, Sequence[str | float]]:
        labels: dict[str, Any] = {"parameter": list(self.simulated_priors), "level": list(LEVELS)}
        return {"period": range(len(self.totals)), **(labels if self.method == "abc" else {})}

    @property
    def dims(self) -> dict[str, tuple[str, ...]]:
        return {
            **dict.fromkeys(("total", "claims", "exposure"), ("period",)),
            **dict.fromkeys(GENERATION_STATISTICS, ("generation",)),
            **dict.fromkeys(LADDER_STATISTICS, ("rung",)),
            "quantiles": ("generation", "parameter", "level"),
        }

    def to_record(self) -> dict[str, Any]:
        return {
            "summary": asdict(self.totals.summary),
            "priors": {name: prior.to_record() for name, prior in self.priors.items()},
            "method": self.method,
        }

    @classmethod
    def from_record(
        cls, record: Mapping[str, Any], arrays: Mapping[str, np.ndarray]
    ) -> "AggregateBlueprint":
        counts = arrays["claims"].astype(np.int64) if "claims" in arrays else None
        totals = Totals(arrays["total"], counts, arrays["exposure"], Summary(**record["summary"]))
        priors = {name: prior_from_record(prior) for name, prior in record["priors"].items()}
        if "simulator" in record:
            return SimulatorBlueprint(totals, priors, record["method"], record["simulator"], None)
        laws = count_law_named(record["frequency"]), severity_named(record["severity"])
        return CompoundBlueprint(totals, priors, record["method"], Compound(*laws))


@dataclass(frozen=True, eq=False)
class CompoundBlueprint(AggregateBlueprint):
    compound: Compound

    @property
    def name(self) -> str:
        return self.compound.name

    def to_record(self) -> dict[str, Any]:
        names = {"frequency": self.compound.frequency.name, "severity": self.compound.severity.name}
        return {**super().to_record(), **names}

    @property
    def is_exchangeable(self) -> bool:
        return self.totals.counts is None and not np.ptp(self.totals.exposure)

    def simulate(
        self, values: Values, rng: np.random.Generator, periods: int | None = None
    ) -> tuple[np.ndarray, int]:
        columns = {name: value[:, None] for name, value in completed(self.compound, values).items()}
        shape = (len(next(iter(columns.values()))), periods or len(self.totals))
        return self.compound.simulate(columns, self.totals, rng, shape)

    def derived(self, free: Values) -> dict[str, np.ndarray]:
        values = completed(self.compound, free)
        return {**values, "tail_index": self.compound.tail_index(values, self.totals.exposure[-1])}

    def law(self, values: Mapping[str, np.ndarray]) -> Law:
        """Of one claim, before any reinsurance."""
        return self.compound.claim_law(completed(self.compound, values), self.totals.exposure[-1])

    def sample_in_set(self, effort: Effort, **options: Any) -> Fitted:
        from pymc_splice.models.totals.sampler import sample_totals, with_counts

        # Given the counts, the severity's posterior is the same under every frequency.
        key = self.name if self.totals.counts is None else self.compound.severity.name
        if key not in effort.shared:
            rng = effort.stream(key)
            effort.shared[key] = sample_totals(self, effort.draws, effort.chains, rng, options)
        return with_counts(effort.shared[key], self, effort.stream(self.name))

    @cached_property
    def likelihood(self) -> CompoundLikelihood:
        return CompoundLikelihood(self.compound, self.totals)

    def count_log_likelihood(self, values: Values) -> np.ndarray:
        columns = {name: value[:, None] for name, value in completed(self.compound, values).items()}
        law = self.compound.count_law(columns).scaled(self.totals.exposure)
        return law.log_mass(self.totals.counts)

    def log_likelihood(self, values: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        found = {"total": self.likelihood.pointwise(completed(self.compound, values))}
        if self.totals.counts is not None:
            found["claims"] = self.count_log_likelihood(values)
        return found

    def add_variables(self) -> None:
        import pymc as pm

        from pymc_splice.models.totals import distribution as distributions

        free = {name: prior.register(name) for name, prior in self.priors.items()}
        values = completed(self.compound, free)
        for name in sorted(values.keys() - free.keys()):
            pm.Deterministic(name, values[name])
        exposure = pm.modelcontext(None)["exposure"]
        distributions.observe_compound(
            self.compound, self.totals, values, exposure, exact=self.method == "exact"
        )


@dataclass(frozen=True, eq=False)
class SimulatorBlueprint(AggregateBlueprint):
    label: str
    # A fit holds plain data, so one that is read back has no simulator.
    simulator: Callable[..., ArrayLike] | None

    @property
    def name(self) -> str:
        return self.label

    def to_record(self) -> dict[str, Any]:
        return {**super().to_record(), "simulator": self.label}

    def simulate(
        self, values: Values, rng: np.random.Generator, periods: int | None = None
    ) -> tuple[np.ndarray, int]:
        if self.simulator is None:
            raise InputError(
                f"A fit does not keep its simulator. Pass {self.label!r} again as simulator=."
            )
        size = (len(self.totals),)
        rows = np.column_stack([values[name] for name in self.priors])
        histories = np.empty((len(rows), *size))
        for history, row in zip(histories, rows, strict=True):
            drawn = self.simulator(rng, *row, size)
            if np.shape(drawn) != size:
                raise InputError(
                    f"The simulator must return one total for each of the {size[0]} periods, but "
                    f"returned shape {np.shape(drawn)}. Use its last argument, `size`."
                )
            history[:] = drawn
        if (histories < 0).any():
            raise InputError(
                f"The simulator returned the negative total {histories[histories < 0][0]:g}. "
                "Totals are zero or more; return NaN to refuse a draw."
            )
        return histories, 30 * histories.size

    def law(self, values: Mapping[str, np.ndarray]) -> Law:
        raise InputError(
            "Your own simulator gives totals, but no law of a single claim. Price a total with "
            "ps.next_total(fit, simulator=...)."
        )

    def log_likelihood(self, values: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        raise InputError("A simulator has no likelihood. Leave log_likelihood=False.")

    def add_variables(self) -> None:
        from pymc_splice.models.totals import distribution as distributions

        def histories(rng: np.random.Generator, *columns: np.ndarray) -> np.ndarray:
            return self.simulate(dict(zip(self.priors, columns, strict=True)), rng)[0]

        free = [prior.register(name) for name, prior in self.priors.items()]
        distributions.observe_simulator(histories, free, self.totals)
