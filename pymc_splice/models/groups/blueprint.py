"""The blueprint of a hierarchical model of claim types."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import special

from pymc_splice.core.blueprint import Blueprint
from pymc_splice.core.fitted import Fitted
from pymc_splice.data.checks import as_counts
from pymc_splice.data.losses import Losses
from pymc_splice.errors import InputError, unknown_name
from pymc_splice.families.heavy import GeneralizedParetoLaw
from pymc_splice.families.ops import Array
from pymc_splice.models.groups.cluster_prior import SHAPE, ClusterPrior
from pymc_splice.models.groups.exceedances import Exceedances, Label
from pymc_splice.models.groups.poisson_process import LEAST_SCALE, at_threshold, excess_law
from pymc_splice.models.groups.priors import PARAMETERS, cluster_priors
from pymc_splice.samplers.effort import Effort

POOLINGS = ("none", "complete", "exchangeable", "mixture")
# Stands for an infinite expected count, at which draws from the prior predictive law would raise.
_MOST_CLAIMS = 1e15


@dataclass(frozen=True, eq=False)
class HierarchicalBlueprint(Blueprint):
    """The claims, the pooling and the priors."""

    kind = "hierarchical_gpd"
    summary_variables = ()
    law_variables = ("mu", "psi", "xi")
    losses = None

    data: Exceedances
    pooling: str
    priors: Mapping[str, ClusterPrior]
    # Where the priors could not follow the paper's recipe.
    notes: tuple[str, ...] = ()

    @classmethod
    def of(
        cls,
        data: Exceedances,
        pooling: str = "mixture",
        delta: Mapping[str, float] | None = None,
        delta_quantile: float = 0.25,
    ) -> Self:
        """Set the priors from the data."""
        if not isinstance(pooling, str) or pooling not in POOLINGS:
            raise unknown_name("pooling", pooling, POOLINGS)
        priors, notes = cluster_priors(data, delta, delta_quantile)
        return cls(data, pooling, priors, tuple(notes))

    @property
    def name(self) -> str:
        return f"hierarchical-{self.pooling}"

    @property
    def units(self) -> int:
        """How many sets of (mu, psi, xi) there are."""
        return 1 if self.pooling == "complete" else len(self.data)

    @property
    def most_components(self) -> int:
        """The largest k, or zero where the units have no common law to learn."""
        return {"exchangeable": 1, "mixture": len(self.data)}.get(self.pooling, 0)

    @property
    def data_fingerprint(self) -> str:
        return self.data.fingerprint

    @property
    def law_dims(self) -> tuple[str, ...]:
        return ("group",)

    @property
    def coords(self) -> dict[str, Sequence[Label]]:
        coords = {"group": list(self.data.labels), "claim": range(len(self.data.amount))}
        if self.pooling == "mixture":
            coords |= {f"{name}_component": range(len(self.data)) for name in PARAMETERS}
        return coords

    @property
    def dims(self) -> dict[str, tuple[str, ...]]:
        by_group = [*PARAMETERS, "psi", "count", "threshold", "years"]
        dims: dict[str, tuple[str, ...]] = dict.fromkeys(by_group, ("group",))
        dims |= dict.fromkeys(["loss", "loss_count", "claim_group"], ("claim",))
        for name in PARAMETERS if self.pooling == "mixture" else ():
            dims[f"{name}_allocation"] = ("group",)
            for part in ("means", "precisions", "masses"):
                dims[f"{name}_{part}"] = (f"{name}_component",)
        return dims

    def observed(self) -> dict[str, np.ndarray]:
        return {"count": self.data.count, "loss": self.data.amount}

    def constants(self) -> dict[str, np.ndarray]:
        data, owner = self.data, self.data.owner.astype(np.int32)  # as pm.Data keeps it
        tally = {"loss_count": data.repeats.astype(float)} if data.is_tally else {}
        return {"threshold": data.threshold, "years": data.years, "claim_group": owner, **tally}

    def to_record(self) -> dict[str, Any]:
        return {
            "labels": list(self.data.labels),
            "pooling": self.pooling,
            "priors": {name: asdict(prior) for name, prior in self.priors.items()},
            "notes": list(self.notes),
        }

    @classmethod
    def from_record(cls, record: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> Self:
        count, amount = np.array(arrays["count"], np.int64), np.array(arrays["loss"], float)
        repeats, owner = as_counts(arrays.get("loss_count"), len(amount)), arrays["claim_group"]
        # ``pm.set_data`` may have put in other claims, in any order.
        if not np.array_equal(found := np.bincount(owner, repeats, len(count)), count):
            raise InputError(
                f"The model's groups hold {found.astype(int).tolist()} claims, but its counts are "
                f"{count.tolist()}. Set claims_in_group together with the claims, and fit again."
            )
        rows = np.lexsort((amount, owner))
        threshold, years = (np.array(arrays[name], float) for name in ("threshold", "years"))
        labels = tuple(record["labels"])
        data = Exceedances(labels, threshold, years, count, amount[rows], repeats[rows])
        priors = {name: ClusterPrior(**record["priors"][name]) for name in PARAMETERS}
        return cls(data, record["pooling"], priors, tuple(record["notes"]))

    def law(self, values: Mapping[str, np.ndarray]) -> GeneralizedParetoLaw:
        """The law of one claim above its type's threshold."""
        return excess_law(values["mu"], values["psi"], values["xi"], self.data.threshold)[1]

    def losses_by_law(self) -> dict[str, Losses | None]:
        data = self.data
        rows = {label: data.owner == number for number, label in enumerate(data.labels)}
        return {
            str(label): Losses(data.amount[own], count=data.repeats[own]) if own.any() else None
            for label, own in rows.items()
        }

    def yearly_rate(self, values: Mapping[str, np.ndarray]) -> np.ndarray:
        """Each type's claims a year above its threshold."""
        log_rate, _ = at_threshold(values["mu"], values["psi"], values["xi"], self.data.threshold)
        return np.exp(log_rate)

    def log_likelihood(self, values: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        data, law = self.data, self.law(values)
        expected = data.years * self.yearly_rate(values)
        own = GeneralizedParetoLaw(
            law.xi[:, data.owner], law.scale[:, data.owner], start=data.threshold[data.owner]
        )
        counts = special.xlogy(data.count, expected) - expected - special.gammaln(data.count + 1)
        return {"count": counts, "loss": data.repeats * own.log_density(data.amount)}

    def sample_in_set(self, effort: Effort, **options: Any) -> Fitted:
        rng = np.random.default_rng(effort.seed)  # as ps.sample does, so that it gives the same fit
        fitted = self.sample(draws=effort.draws, chains=effort.chains, rng=rng, **options)
        return replace(fitted, notes={**fitted.notes, "random_seed": str(effort.seed)})

    def add_variables(self) -> None:
        import pymc as pm

        from pymc_splice.distributions.continuous import FamilyRV
        from pymc_splice.distributions.tensor_ops import TENSOR, FamilyMaker

        model = pm.modelcontext(None)
        threshold, owner = model["threshold"], model["claim_group"]
        mu, log_psi, xi = (self._add_parameter(name) for name in PARAMETERS)
        psi = pm.Deterministic("psi", pm.math.exp(log_psi), dims="group")
        log_rate, scale = at_threshold(mu, psi, xi, threshold, TENSOR)
        expected = TENSOR.minimum(model["years"] * TENSOR.exp(log_rate), _MOST_CLAIMS)
        data, columns = self.data, ["count"] * self.data.is_tally
        count = pm.Data("claims_in_group", np.array(data.count), dims="group")
        pm.Poisson("count", expected, observed=count, dims="group")
        loss = FamilyRV.build(
            FamilyMaker(GeneralizedParetoLaw),
            xi[owner],
            TENSOR.maximum(scale, LEAST_SCALE)[owner],
            threshold[owner],
            *(model[f"loss_{name}"] for name in columns),
            label="GeneralizedPareto",
            columns=columns,
            losses=Losses(data.amount, count=data.repeats) if data.is_tally else None,
            size=(model.dim_lengths["claim"],),
        )
        amount = pm.Data("loss_amount", np.array(data.amount), dims="claim")
        model.register_rv(loss, "loss", observed=amount, dims=("claim",))

    def _add_parameter(self, name: str) -> Array:
        import pymc as pm

        from pymc_splice.models.groups.distribution import Scaled, clustered_normal, started_at

        prior, start = self.priors[name], self._start(name)
        if self.pooling == "mixture":
            vector = clustered_normal(
                name, centre=prior.centre, delta=prior.delta, dims="group", start=start
            )
            vector.tag.of_hierarchy = True  # Here ReversibleJump can move the vector too.
            return vector
        scaled = Scaled(prior.delta)
        if self.pooling == "exchangeable":
            tau = pm.Gamma(f"{name}_tau", SHAPE, prior.between_rate)
            mean = pm.Normal(f"{name}_mean", prior.centre, tau**-0.5, transform=scaled)
            precision = pm.Gamma(f"{name}_precision", SHAPE, prior.within_rate)
            law = {"mu": mean, "tau": precision}
            return started_at(name, pm.Normal, start, law, dims="group", transform=scaled)
        lone = {"nu": 2 * SHAPE, "mu": prior.centre, "sigma": prior.lone_scale}
        if self.pooling == "none":
            return started_at(name, pm.StudentT, start, lone, dims="group", transform=scaled)
        shared = started_at(f"{name}_shared", pm.StudentT, start.min(), lone, transform=scaled)
        return pm.Deterministic(name, shared * np.ones(len(self.data)), dims="group")

    def _start(self, name: str) -> np.ndarray:
        """A point at which mu stays below the threshold and xi above zero, so that any claims
        are possible, when PyMC jitters each value by up to its delta."""
        starts = {
            "mu": self.data.threshold - self.priors["mu"].delta,
            "log_psi": np.log(self.data.excess.median()),
            "xi": self.priors["xi"].delta + 0.1,
        }
        return np.full(len(self.data), starts[name])
