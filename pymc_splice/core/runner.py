"""Fit several models of the same data, here or on workers, and gather them in a set."""

import hashlib
import os
import tempfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pymc_splice.core.blueprint import Blueprint
from pymc_splice.core.checkpoints import Checkpoints, Outcome
from pymc_splice.core.fitted import Fitted
from pymc_splice.doubts import Doubt, joined
from pymc_splice.errors import InputError
from pymc_splice.progress import progress, tell
from pymc_splice.samplers.effort import Effort
from pymc_splice.samplers.evidence import EVIDENCE
from pymc_splice.samplers.job import Job, one_thread, release
from pymc_splice.samplers.workers import Workers, WorkersLost

_COMPILING = "Compiling the kernels. This happens only once."


@dataclass(frozen=True, eq=False)
class FitJob(Job[Outcome]):
    blueprints: Mapping[str, Blueprint]
    effort: Effort
    # For each model's sampler.
    options: Mapping[str, Any] = field(default_factory=dict)

    def key(self, name: str) -> str:
        """A digest of everything that one model's result depends on."""
        blueprint, effort = self.blueprints[name], self.effort
        data = (release(), blueprint.data_fingerprint, effort.draws, effort.chains, effort.seed)
        settings = (*data, *sorted(self.options.items()))
        return hashlib.sha256(repr((settings, blueprint.to_json())).encode()).hexdigest()

    def run(self, name: str) -> Outcome:
        try:
            with one_thread():
                fitted = self.blueprints[name].sample_in_set(self.effort, **self.options)
        except InputError as error:
            return self.failure(str(error))
        except Exception as error:  # One model must never stop the others.
            return self.failure(f"{type(error).__name__}: {error}")
        if EVIDENCE in fitted.statistics and not np.isfinite(fitted.evidence.value):
            return self.failure("Its evidence is not a finite number.")
        return Outcome(fitted.values, fitted.statistics, fitted.doubts, fitted.notes)

    def failure(self, reason: str) -> Outcome:
        return Outcome({}, {}, [Doubt.of_fit("failed", reason)], {})

    @property
    def warm_ups(self) -> Sequence[Callable[[], None]]:
        return list(dict.fromkeys(blueprint.warm_up for blueprint in self.blueprints.values()))


def run_fits(
    job: FitJob,
    workers: Workers | None = None,
    checkpoints: str | os.PathLike[str] | None = None,
    *,
    progressbar: bool = True,
    label: str = "Fitting",
) -> tuple[dict[str, Fitted], dict[str, str]]:
    """The members and the failures of a `FitSet`. Without workers, all run in this process."""
    workers = workers or Workers(1, None)
    store = None if checkpoints is None else Checkpoints(checkpoints)
    found = {name: store.read(job.key(name)) for name in job.blueprints} if store else {}
    outcomes = {name: outcome for name, outcome in found.items() if outcome}
    missing = [name for name in job.blueprints if name not in outcomes]
    if outcomes and progressbar:
        tell(f"Resuming: {len(outcomes)} of {len(found)} models are already fitted.")
    with progress(label, len(job.blueprints), show=progressbar) as advance:
        advance(len(outcomes))
        # In this order, no worker compiles the same kernels again.
        _warm_up(job, [_COMPILING] if progressbar else [])
        workers.start(job, len(missing))
        try:
            for name, outcome in workers.run(job, missing):
                outcomes[name] = outcome
                if store and outcome.values:
                    store.write(job.key(name), outcome)
                advance()
        except WorkersLost as error:
            raise InputError(f"{error} {_kept(job, outcomes, store)}".strip()) from None

    members = {n: Fitted(b, *outcomes[n]) for n, b in job.blueprints.items() if outcomes[n].values}
    return members, {n: joined(outcomes[n].doubts) for n in job.blueprints if n not in members}


def _kept(job: FitJob, outcomes: Mapping[str, Outcome], store: Checkpoints | None) -> str:
    """Keep the finished models of a run that cannot go on, and say how to resume."""
    if not (done := {name: outcome for name, outcome in outcomes.items() if outcome.values}):
        return ""
    how = "Run the same again"
    if store is None:
        store = Checkpoints(tempfile.mkdtemp(prefix="pymc-splice-"))
        how += f" with checkpoints={str(store.folder)!r} and random_seed={job.effort.seed}"
        for name, outcome in done.items():
            store.write(job.key(name), outcome)
    return (
        f"{len(done)} of {len(job.blueprints)} models are finished, and kept in {store.folder}. "
        f"{how} to go on from there."
    )


def _warm_up(job: FitJob, news: list[str]) -> None:
    """Load the kernels from Numba's cache on disk, or announce that they must be compiled."""
    from numba.core import event

    speaker = os.getpid()

    class FirstCompilation(event.Listener):
        def on_start(self, event: Any) -> None:
            while news and os.getpid() == speaker:  # A forked process would say it again.
                tell(news.pop())

        def on_end(self, event: Any) -> None:
            pass

    with event.install_listener("numba:compile", FirstCompilation()):
        for warm_up in job.warm_ups:
            warm_up()
