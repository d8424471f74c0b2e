"""NLL, AIC and BIC, from each model's maximised likelihood."""

import math
from collections.abc import Iterable

import pandas as pd

from pymc_splice.core.fit_set import Fits, FitSet
from pymc_splice.doubts import joined, warn
from pymc_splice.families.structure import matching_names
from pymc_splice.progress import tracked


def likelihood_criteria(*fits: Fits, models: str | Iterable[str] | None = None) -> pd.DataFrame:
    """The negative log-likelihood, AIC and BIC of each model at its maximum likelihood.

    A one-parameter composite's maximum is exact. That of a model of the zoo is searched for from
    its posterior draws, within its priors' support, so it is the best near the posterior.

    Parameters
    ----------
    *fits
        Any mix of Zoos, dicts of fits by name, and single fits, all of the same data.
    models
        Names or patterns. By default, all.

    Returns
    -------
    pandas.DataFrame
        Lowest AIC first: the number of ``parameters``, ``nll``, ``aic``, ``bic``, the
        ``threshold`` at the maximum, and ``warning``.
    """
    named = FitSet.of(*fits).members
    names = list(named) if models is None else matching_names(models, named)
    chosen = tracked([named[name] for name in names], "Maximising")
    maxima = [fitted.blueprint.maximum_likelihood(fitted.pooled()) for fitted in chosen]
    table = pd.DataFrame(maxima, pd.Index(names, name="model"))
    table["warning"] = table.pop("doubts").map(joined)
    claims = named[names[0]].blueprint.claim_rows().count.sum()
    table.insert(2, "aic", 2 * table["nll"] + 2 * table["parameters"])
    table.insert(3, "bic", 2 * table["nll"] + math.log(claims) * table["parameters"])
    table = table.sort_values("aic", kind="stable")
    if warning := table["warning"].iloc[0]:
        warn(f"{table.index[0]}: {warning}")
    return table
