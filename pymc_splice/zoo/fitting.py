"""Fit many models to one column of claims."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache, partial
from importlib.metadata import version
from typing import Any

from numpy.typing import ArrayLike

from pymc_splice import __version__
from pymc_splice.core.blueprint import Blueprint
from pymc_splice.core.kinds import zoo_classes
from pymc_splice.core.runner import FitJob, run_fits
from pymc_splice.data.losses import Losses, as_losses
from pymc_splice.data.recording import Recording, check_recording, recorded
from pymc_splice.doubts import warn
from pymc_splice.errors import InputError
from pymc_splice.families.structure import matching_names
from pymc_splice.priors.prior import as_prior
from pymc_splice.priors.sets import Priors, Threshold
from pymc_splice.progress import progress
from pymc_splice.samplers.effort import Effort, RandomSeed, check_effort, seed_from
from pymc_splice.samplers.forking import meanwhile
from pymc_splice.samplers.workers import Pool, Workers
from pymc_splice.zoo.focus import checked_focus, ladder_for
from pymc_splice.zoo.zoo import Zoo

_LIBRARIES = ("pymc", "arviz", "numpy", "scipy", "numba")


def fit_zoo(
    losses: Losses | ArrayLike,
    models: str | Iterable[str] | None = None,
    *,
    threshold: Threshold = None,
    priors: Priors = "default",
    focus: str | None = "auto",
    recording: str = "auto",
    draws: int = 500,
    chains: int = 2,
    random_seed: RandomSeed = None,
    cores: int | None = None,
    executor: Pool | None = None,
    checkpoints: str | os.PathLike[str] | None = None,
    progressbar: bool = True,
) -> Zoo:
    """Fit and rank single laws and composites.

    Parameters
    ----------
    losses
        The claims.
    models
        Names and patterns, such as ``"*-pareto-*"``. By default all. The two mixed Erlang
        splices are slower, and are fitted only when named: ``["*", "mixed_erlang-*"]``.
    threshold, priors
        As for `composite`. A prior applies to every model that has that variable.
    focus
        ``"tail"`` also fits the tail ladder of `fit_tail`. The models then describe the smaller
        nine tenths of the claims, and the ladder the rest; the ranking does not change. None
        averages the models by their evidence alone, and so does ``"auto"`` once you choose the
        models, the threshold or the priors.
    recording
        ``"auto"`` acts on what `diagnose` finds: heaps become point masses, rounding becomes
        intervals, and an abrupt start becomes a truncation point. What `losses` declare wins, and
        ``zoo.assumptions`` says what was done. ``"stated"`` fits the claims as they are given, and
        so does ``"auto"`` once you choose the models, the threshold or the priors.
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
    plan = Plan.of(models, threshold, priors, draws, chains, random_seed, recording, focus)
    claims = recorded(as_losses(losses), plan.recording)
    job = plan.job(claims.losses)
    with Workers(cores, executor) as workers:
        zoo = plan.fit(claims, job, workers, checkpoints, progressbar)
    for warning in zoo.warnings:
        warn(warning)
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
    recording: str
    is_focused: bool

    @classmethod
    def of(
        cls,
        models: str | Iterable[str] | None,
        threshold: Threshold,
        priors: Priors,
        draws: int,
        chains: int,
        random_seed: RandomSeed,
        recording: str,
        focus: str | None,
    ) -> "Plan":
        check_effort(draws, chains)
        check_recording(recording)
        # Whoever chose the models, the threshold or the priors gets just what they asked for.
        is_default = models is None and threshold is None and priors == "default"
        recording = recording if is_default else "stated"
        if isinstance(priors, Mapping):
            priors = {name: as_prior(name, prior) for name, prior in priors.items()}
        seed = seed_from(random_seed)
        is_focused = checked_focus(focus, is_default=is_default)
        names = model_names(models)
        return cls(names, threshold, priors, draws, chains, seed, recording, is_focused)

    def job(self, losses: Losses) -> FitJob:
        blueprints: list[Blueprint] = []
        for kind in zoo_classes():
            offered = kind.catalogue().variables
            if names := [name for name in self.names if name in offered]:
                alone = names == self.names
                blueprints += kind.for_zoo(losses, names, self.priors, self.threshold, alone=alone)
        return FitJob({b.name: b for b in blueprints}, Effort(self.draws, self.chains, self.seed))

    def fit(
        self,
        claims: Recording,
        job: FitJob,
        workers: Workers,
        checkpoints: str | os.PathLike[str] | None,
        progressbar: bool,
    ) -> Zoo:
        assumed = {"recording": claims.to_record()} if claims.assumed else {}
        settings = self._settings() | assumed
        fit_models = partial(run_fits, job, workers, checkpoints, progressbar=progressbar)
        if not self.is_focused:
            return Zoo(claims.losses, *fit_models(), settings)
        # The ladder takes the core that would be idle while the kernels load.
        with meanwhile(
            partial(ladder_for, claims, job.effort), may_fork=workers.share_cores
        ) as ladder:
            fits = fit_models()
            with progress("Fitting the tail ladder", show=progressbar):
                return Zoo(claims.losses, *fits, settings | {"focus": "tail"}, focus=ladder())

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
    """The models that names and patterns pick. A kind with a keyword must be asked for by it."""
    if not isinstance(models, Iterable | None):
        raise InputError(f'models must be names or patterns such as "*-gpd-*", not {models!r}.')
    patterns = ["*"] if models is None else [models] if isinstance(models, str) else list(models)
    offered: dict[str, list[str]] = {}
    for kind in zoo_classes():
        variables, keyword = kind.catalogue()
        offered.setdefault(keyword, []).extend(variables)
    keywords = [next((k for k in offered if k and k in str(p)), "") for p in patterns]
    names = []
    for keyword, known in offered.items():
        own = [p for p, its in zip(patterns, keywords, strict=True) if its == keyword]
        names += matching_names(own, known) if own or not patterns else []
    return names
