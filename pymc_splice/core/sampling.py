"""Sample any model by the fastest method that is right for it."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import xarray as xr
from pymc.backends.base import MultiTrace

from pymc_splice.compat import Fit, chains_of, compile_options, groups_of, make_fit
from pymc_splice.core.blueprint import kind_of
from pymc_splice.core.ensemble import Ensemble
from pymc_splice.core.fitted import doubt_attrs, doubts_in, with_one_entry_a_claim
from pymc_splice.core.seal import current_blueprint
from pymc_splice.core.untuned import untuned_doubts
from pymc_splice.doubts import warn_of
from pymc_splice.errors import InputError
from pymc_splice.progress import progress
from pymc_splice.samplers.effort import RandomSeed, check_effort, seed_from
from pymc_splice.samplers.evidence import sampling_doubts
from pymc_splice.samplers.graph.path import GraphPath
from pymc_splice.samplers.kernel import LARGEST_SE, STATISTICS, TemperingKernel

_GRAPH_OPTIONS = {
    *("chains", "cores", "progressbar", "progressbar_theme", "blas_cores", "mp_ctx"),
    *("threshold", "compile_kwargs", "backend", "idata_kwargs"),
}


def sample(
    model: pm.Model | None = None,
    draws: int = 1000,
    *,
    chains: int = 4,
    cores: int | None = None,
    random_seed: RandomSeed = None,
    progressbar: bool = True,
    log_likelihood: bool = False,
    tuned: bool = True,
    **options: Any,
) -> Fit:
    """Draw from a model's posterior, and estimate its evidence.

    An unchanged factory model goes to its tuned sampler, which compiles no graph. Any other model
    goes to ``pm.sample_smc``, with a kernel that evaluates all particles at once.

    Parameters
    ----------
    model
        By default, the model of the enclosing ``with`` block.
    draws, chains
        The draws in each chain, and the number of independent chains: at least two.
    cores, progressbar
        Passed to ``pm.sample_smc``. The result does not depend on them.
    random_seed
        A whole number, a NumPy Generator, or None.
    log_likelihood
        Add the pointwise log-likelihood, which ``az.loo`` needs.
    tuned
        False samples a factory's model from its graph, as if it were your own.
    **options
        For the sampler of one kind of model, as its factory describes. Any other model takes
        ``threshold``, ``compile_kwargs`` and ``idata_kwargs``, as ``pm.sample_smc`` does. An
        option that the sampler cannot honour, such as ``start``, is refused.

    Returns
    -------
    arviz.InferenceData or xarray.DataTree
        Whichever the installed PyMC returns. ``sample_stats.attrs["warning"]`` holds any reason
        to distrust the fit, which is also issued as a `FitWarning`.
    """
    if model is not None and not isinstance(model, pm.Model):
        raise InputError(f"sample needs a pm.Model, such as ps.composite gives, not {model!r}.")
    model = pm.modelcontext(model)
    check_effort(draws, chains)
    seed = seed_from(random_seed)
    if options.pop("start", None) is not None:
        raise InputError(
            "ps.sample takes no start, because the evidence needs particles from the prior or "
            "from the threshold scan. Leave start= out."
        )
    conversion = dict(options.pop("idata_kwargs", None) or {})
    log_likelihood = bool(conversion.pop("log_likelihood", False)) or log_likelihood
    options |= {"idata_kwargs": conversion} if conversion else {}
    if tuned and (blueprint := current_blueprint(model)):
        rng = np.random.default_rng(seed)
        with progress(f"Sampling {blueprint.name}", show=progressbar):
            fitted = blueprint.sample(draws=draws, chains=chains, rng=rng, **options)
            with suppress(InputError):  # A kind with no single law of a claim checks itself.
                fitted = replace(fitted, doubts=tuple(Ensemble.of(fitted).all_doubts))
            groups = fitted.to_groups(log_likelihood=log_likelihood)
    else:
        settings = {"chains": chains, "cores": cores or 1, "progressbar": progressbar, **options}
        kind = kind_of(model)
        own = kind.sample_changed(model, draws, seed, settings) if kind else None
        groups = own or _sample_graph(model, draws, seed, log_likelihood, settings)
    groups["sample_stats"].attrs["random_seed"] = str(seed)
    warn_of(doubts_in(groups["sample_stats"].attrs))
    return make_fit(groups)


def _sample_graph(
    model: pm.Model, draws: int, seed: int, log_likelihood: bool, settings: dict[str, Any]
) -> dict[str, xr.Dataset]:
    for name in settings.keys() - _GRAPH_OPTIONS:
        raise InputError(
            f"ps.sample has no option {name!r} for this model. It takes: "
            f"{', '.join(sorted(_GRAPH_OPTIONS))}."
        )
    conversion = settings.pop("idata_kwargs", {})
    trace = _trace(model, draws, seed, settings)
    statistics = {
        name: np.array([stages[-1] for stages in getattr(trace.report, name)])
        for name in STATISTICS
    }
    found = [*sampling_doubts(statistics, largest_se=LARGEST_SE), *untuned_doubts(model)]
    fit = pm.to_inference_data(trace, model=model, **conversion)
    if log_likelihood:
        pm.compute_log_likelihood(fit, model=model, progressbar=False)
    stats = xr.Dataset(
        {name: ("chain", values) for name, values in statistics.items()},
        coords={"chain": np.arange(trace.nchains)},
        attrs=doubt_attrs(found),
    )
    return with_one_entry_a_claim({**groups_of(fit), "sample_stats": stats})


def _trace(model: pm.Model, draws: int, seed: int, settings: dict[str, Any]) -> MultiTrace:
    path = GraphPath(model, compile_options(settings))
    variables = model.unobserved_value_vars
    values_at = path.uncompiled(variables)
    # For one draw a chain, PyMC's own trace function is not worth compiling.
    with pytensor.config.change_flags(mode="FAST_COMPILE" if values_at else pytensor.config.mode):
        trace = pm.sample_smc(
            draws,
            TemperingKernel,
            model=model,
            random_seed=seed,
            return_inferencedata=False,
            compute_convergence_checks=False,
            path=path,
            traced_draws=1 if values_at else draws,
            **settings,
        )
    if values_at:
        for chain, stages in zip(chains_of(trace), trace.report.points, strict=True):
            chain.samples = {
                v.name: x for v, x in zip(variables, values_at(stages[-1]), strict=True)
            }
            chain.draws = chain.draw_idx = draws
    return trace
