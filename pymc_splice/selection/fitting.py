"""Fit many models to one column of claims."""

import os
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from importlib.metadata import version
from typing import Any

from numpy.typing import ArrayLike
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress, TimeElapsedColumn

from pymc_splice import __version__
from pymc_splice.data.diagnosis import diagnose
from pymc_splice.data.losses import Losses, as_losses
from pymc_splice.errors import FitWarning, InputError
from pymc_splice.factories.blueprint import Blueprint
from pymc_splice.factories.composite_blueprint import make_blueprints
from pymc_splice.factories.erlang import make_erlang_blueprint
from pymc_splice.factories.prior_sets import Priors, Threshold
from pymc_splice.factories.priors import as_prior
from pymc_splice.families.structure import all_structures, matching_names
from pymc_splice.inference.checkpoints import Checkpoints
from pymc_splice.inference.composite.artefacts import free_start_warning, threshold_warnings
from pymc_splice.inference.fitted import Fitted
from pymc_splice.inference.job import Job, Outcome
from pymc_splice.inference.samplers import check_effort, seed_from
from pymc_splice.inference.workers import Workers
from pymc_splice.selection.largest import check_largest_claims
from pymc_splice.selection.zoo import Zoo

ERLANG_MODELS = {f"mixed_erlang-{tail}-discontinuous": tail for tail in ("pareto", "gpd")}
_ERLANG_VARIABLES = {"body_scale", "weight", "threshold"}
# Models with at least this probability are checked for artefacts.
_LEADING = 0.01
_LIBRARIES = ("pymc", "arviz", "numpy", "scipy", "numba")


def fit_zoo(
    losses: Losses | ArrayLike,
    models: str | Iterable[str] | None = None,
    *,
    threshold: Threshold = None,
    priors: Priors = "default",
    draws: int = 500,
    chains: int = 2,
    random_seed: Any = None,
    cores: int | None = None,
    executor: Any = None,
    checkpoints: str | os.PathLike[str] | None = None,
    progressbar: bool = True,
) -> Zoo:
    """Fit and rank single laws and composites.

    Parameters
    ----------
    losses
        The claims.
    models
        Names and patterns, such as ``"*-pareto-*"``. By default all 375. The two mixed Erlang
        splices are slower, and are fitted only when named: ``["*", "mixed_erlang-*"]``.
    threshold, priors
        As for `composite`. A prior applies to every model that has that variable.
    draws, chains
        The posterior draws kept from each independent chain. They do not limit the precision
        of the evidence, for which each model takes as many particles as it needs.
    random_seed
        One seed gives one result, on any number of cores and any executor.
    cores
        How many local processes to use. By default, all cores.
    executor
        A ``concurrent.futures`` executor or a Dask client to use instead.
    checkpoints
        A folder in which to keep each finished model. After an interruption, the same call with
        the same seed goes on from there.
    progressbar
        Show progress on standard error.

    Returns
    -------
    Zoo
        A model that fails has a row that says why. Doubts about the data or the leading models
        are in ``zoo.warnings``, and are issued as `FitWarning`.
    """
    plan = Plan.of(models, threshold, priors, draws, chains, random_seed)
    job = plan.job(as_losses(losses))
    with Workers(cores, executor) as workers:
        zoo = plan.fit(job, workers, checkpoints, progressbar)
    for warning in zoo.warnings:
        warnings.warn(warning, FitWarning, stacklevel=2)
    return zoo


@dataclass(frozen=True)
class Plan:
    """What to fit, to any claims."""

    names: list[str]
    threshold: Threshold
    priors: Priors
    draws: int
    chains: int
    seed: int

    @classmethod
    def of(
        cls,
        models: str | Iterable[str] | None,
        threshold: Threshold,
        priors: Priors,
        draws: int,
        chains: int,
        random_seed: Any,
    ) -> "Plan":
        check_effort(draws, chains)
        if isinstance(priors, Mapping):
            priors = {name: as_prior(name, prior) for name, prior in priors.items()}
        return cls(model_names(models), threshold, priors, draws, chains, seed_from(random_seed))

    def job(self, losses: Losses) -> Job:
        structures = all_structures()
        blueprints: list[Blueprint] = [
            make_erlang_blueprint(losses, tail, self._erlang_priors(tail), self.threshold)
            for name, tail in ERLANG_MODELS.items()
            if name in self.names
        ]
        if chosen := [structures[name] for name in self.names if name in structures]:
            blueprints += make_blueprints(losses, chosen, self.priors, self.threshold)
        return Job(losses, {b.name: b for b in blueprints}, self.draws, self.chains, self.seed)

    def fit(
        self,
        job: Job,
        workers: Workers,
        checkpoints: str | os.PathLike[str] | None,
        progressbar: bool,
        label: str = "Fitting",
    ) -> Zoo:
        return fit_job(job, self._settings(), workers, checkpoints, progressbar, label)

    def _erlang_priors(self, tail: str) -> Priors:
        if not isinstance(self.priors, Mapping) or set(self.names) <= set(ERLANG_MODELS):
            return self.priors
        known = _ERLANG_VARIABLES | set(all_structures()[tail].roles)
        return {name: prior for name, prior in self.priors.items() if name in known}

    def _settings(self) -> dict[str, Any]:
        priors = self.priors
        threshold: Any = self.threshold
        if threshold is not None:
            threshold = (
                [*map(float, threshold)] if isinstance(threshold, Iterable) else float(threshold)
            )
        return {
            "priors": priors if isinstance(priors, str) else {n: str(p) for n, p in priors.items()},
            "threshold": threshold,
            "random_seed": self.seed,
            "draws": int(self.draws),
            "chains": int(self.chains),
            "versions": {"pymc-splice": __version__} | _library_versions(),
        }


@cache
def _library_versions() -> dict[str, str]:
    # Looking them up takes a third as long as fitting a small model.
    return {name: version(name) for name in _LIBRARIES}


def model_names(models: str | Iterable[str] | None) -> list[str]:
    """The models that names and patterns pick. Only one that says "erlang" picks those."""
    if models is None:
        return list(all_structures())
    if not isinstance(models, Iterable):
        raise InputError(f'models must be names or patterns such as "*-gpd-*", not {models!r}.')
    patterns = [models] if isinstance(models, str) else list(models)
    erlang = [pattern for pattern in patterns if "erlang" in str(pattern)]
    others = [pattern for pattern in patterns if pattern not in erlang]
    names = matching_names(erlang, ERLANG_MODELS) if erlang else []
    return names + (matching_names(others, all_structures()) if others or not erlang else [])


def fit_job(
    job: Job,
    settings: Mapping[str, Any],
    workers: Workers,
    checkpoints: str | os.PathLike[str] | None,
    progressbar: bool,
    label: str,
) -> Zoo:
    """Fit every model of a job, and gather them with the doubts about them."""
    outcomes = _outcomes(job, workers, checkpoints, progressbar, label)
    members, failures = {}, {}
    for name, blueprint in job.blueprints.items():
        if outcomes[name].values:
            members[name] = Fitted(blueprint, *outcomes[name])
        else:
            failures[name] = outcomes[name].warning
    return _with_doubts(Zoo(job.losses, members, failures, settings))


def _outcomes(
    job: Job, workers: Workers, folder: str | os.PathLike[str] | None, progressbar: bool, label: str
) -> dict[str, Outcome]:
    store = None if folder is None else Checkpoints(folder)
    found = {name: store.read(job.key(name)) for name in job.blueprints} if store else {}
    outcomes = {name: outcome for name, outcome in found.items() if outcome}
    missing = [name for name in job.blueprints if name not in outcomes]
    console = Console(stderr=True, quiet=not progressbar, highlight=False)
    if outcomes:
        console.print(f"Resuming: {len(outcomes)} of {len(found)} models are already fitted.")
    workers.start(len(missing))
    from pymc_splice.inference.composite.compiling import compile_kernels

    compile_kernels(lambda: console.print("Compiling the kernels. This happens only once."))
    columns = [*Progress.get_default_columns()[:2], MofNCompleteColumn(), TimeElapsedColumn()]
    with Progress(*columns, console=console, disable=not progressbar, refresh_per_second=4) as bar:
        task = bar.add_task(label, total=len(job.blueprints), completed=len(outcomes))
        for name, outcome in workers.run(job, missing):
            outcomes[name] = outcome
            if store and outcome.values:
                store.write(job.key(name), outcome)
            bar.advance(task)
    return outcomes


def _with_doubts(zoo: Zoo) -> Zoo:
    """Add what speaks against the data and against the leading models."""
    about_data = diagnose(zoo.losses).warnings
    if not zoo.members:
        reason = next(iter(zoo.failures.values()))
        return replace(zoo, warnings=(*about_data, f"No model could be fitted. {reason}"))
    members, probability = dict(zoo.members), zoo.table["probability"]
    best = probability.index[0]
    doubts = list(about_data)
    for name in {best, *probability.index[probability >= _LEADING]}:
        own = members[name].warned(threshold_warnings(members[name], zoo.losses))
        own = own.warned(free_start_warning(own) if len(members) > 1 else [])
        members[name] = own.warned(about_data)
        if name == best and own.warning:
            doubts.append(f"The best model, {best}, has a warning. {own.warning}")
    if misfit := check_largest_claims(members[best], warn=False).warning:
        doubts.append(misfit)
    if zoo.failures:
        doubts.append(
            f"{len(zoo.failures)} of {len(zoo)} models could not be fitted, and were given no "
            "probability. Their rows say why."
        )
    return replace(zoo, members=members, warnings=tuple(doubts))
