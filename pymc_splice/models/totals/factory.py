"""The factory for models of each period's total."""

import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from pymc_splice.core.blueprint import RECORD
from pymc_splice.data.totals import MOST_CLAIMS, Summary, Totals
from pymc_splice.errors import InputError, unknown_name
from pymc_splice.families.counts import count_law_named
from pymc_splice.models.totals.blueprint import (
    METHODS,
    CompoundBlueprint,
    SimulatorBlueprint,
)
from pymc_splice.models.totals.laws.compound import Compound
from pymc_splice.models.totals.laws.severities import severity_named
from pymc_splice.models.totals.priors import given_priors, priors_of
from pymc_splice.priors.sets import Priors

if TYPE_CHECKING:
    import pymc as pm

_DATA = ("total", "total_amount", "exposure", RECORD)
_RESERVED = (*_DATA, "period", "parameter", "level", "chain", "draw")


def aggregate(
    totals: ArrayLike,
    frequency: str = "poisson",
    severity: str = "lognormal",
    counts: ArrayLike | None = None,
    summary: str = "sum",
    *,
    share: float | None = None,
    retention: float | None = None,
    exposure: ArrayLike | None = None,
    priors: Priors = "default",
    method: str = "abc",
    simulator: Callable[..., ArrayLike] | None = None,
) -> "pm.Model":
    """A model of the claims behind each period's total, when the claims are not seen.

    Parameters
    ----------
    totals
        One amount a period, zeros included.
    frequency
        "poisson", "negative_binomial" or "geometric".
    severity
        Any single family, or "dependent_exponential", whose mean is scale * exp(delta * count).
    counts
        The number of claims in each period, if it is known.
    summary
        What a total is: the claims' "sum", their "max", a "quota_share" of the sum (give `share`),
        or the "stop_loss" excess of the sum (give `retention`).
    exposure
        One number a period, which multiplies the mean count.
    priors
        "default", or a dict from a variable's name to a ``pm.X.dist(...)``, laid over the default.
    method
        "abc" observes a ``pm.Simulator``, and "exact" the likelihood itself.
    simulator
        Your own ``simulator(rng, *parameters, size)``, which returns one total a period. It takes
        the place of the frequency, severity and summary. `priors` names its parameters, in order.

    Returns
    -------
    pymc.Model
        With ``frequency_<parameter>``, ``severity_<parameter>``, the observed ``total`` and, if
        they were given, the observed counts as ``claims``.

    Notes
    -----
    For ABC, `sample` takes ``tolerance``, ``max_simulations``, ``max_seconds`` and ``distance``
    ("wasserstein" or "log_wasserstein"). It goes to the tolerance, or as far as the budget allows.
    """
    data = Totals.checked(totals, counts, exposure, Summary.checked(summary, share, retention))
    if simulator is None:
        given = given_priors(priors)
        return compound_blueprint(data, frequency, severity, given, method).build_model()
    is_plain = (frequency, severity, summary, method) == ("poisson", "lognormal", "sum", "abc")
    if not is_plain or counts is not None or exposure is not None:
        raise InputError(
            "A simulator of your own makes the totals by itself, and is fitted by ABC. Leave out "
            "frequency, severity, counts, summary, exposure and method."
        )
    return _simulator_blueprint(data, simulator, priors).build_model()


def compound_blueprint(
    totals: Totals, frequency: str, severity: str, given: dict[str, Any], method: str
) -> CompoundBlueprint:
    if not isinstance(method, str) or method not in METHODS:
        raise unknown_name("method", method, METHODS)
    compound = Compound(count_law_named(frequency), severity_named(severity))
    claims = 0 if totals.counts is None else totals.counts.sum()
    if method == "abc" and claims > MOST_CLAIMS and compound.draws_each_claim(totals):
        raise InputError(
            f"Each simulation would draw all {claims:,} claims, and at most {MOST_CLAIMS:,} can "
            'be. Use the method "exact", whose cost does not grow with the counts.'
        )
    return CompoundBlueprint(totals, priors_of(compound, totals, given), method, compound)


def _simulator_blueprint(totals: Totals, simulator: object, priors: Priors) -> SimulatorBlueprint:
    if not callable(simulator):
        raise InputError(
            f"simulator must be a function of (rng, *parameters, size), not {simulator!r}."
        )
    if not (given := given_priors(priors)):
        raise InputError(
            "A simulator needs a prior for each of its parameters, in order, such as "
            'priors={"rate": pm.LogNormal.dist(0, 1)}.'
        )
    for name in given:
        if not isinstance(name, str) or not name.isidentifier() or name in _RESERVED:
            raise InputError(f"A parameter cannot be named {name!r}. Choose another plain name.")
    _check_signature(simulator, list(given))
    label = getattr(simulator, "__name__", "simulator")
    return SimulatorBlueprint(totals, given, "abc", label, simulator)


def _check_signature(simulator: Callable[..., ArrayLike], names: list[str]) -> None:
    arguments = ["rng", *names, "size"]
    try:
        inspect.signature(simulator).bind(*arguments)
    except ValueError:  # A compiled function may not tell its signature.
        pass
    except TypeError as error:
        raise InputError(
            f"The simulator cannot be called with ({', '.join(arguments)}): {error}. It takes a "
            "generator, one parameter for each prior in order, and the size."
        ) from None
