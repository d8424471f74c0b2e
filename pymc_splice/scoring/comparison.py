"""Read evidences from fits, and rank models by them."""

from collections.abc import Mapping

import pandas as pd

from pymc_splice.compat import Fit, groups_of
from pymc_splice.core.fit_set import FitSet
from pymc_splice.core.fitted import evidence_of, plain_statistics
from pymc_splice.errors import InputError
from pymc_splice.samplers.evidence import Evidence


def log_evidence(fit: Fit) -> Evidence:
    """The log marginal likelihood of a fit from `ps.sample` or ``pm.sample_smc``.

    Returns
    -------
    Evidence
        With ``.value`` and its Monte Carlo standard error ``.se``. For a stock fit the error
        comes from the scatter of its chains alone, and is NaN if there is only one.
    """
    if not (groups := groups_of(fit)):
        raise InputError(f"Expected the fit of one model, not a {type(fit).__name__}.")
    chains = groups["posterior"].sizes.get("chain", 1) if "posterior" in groups else 0
    return evidence_of(plain_statistics(groups.get("sample_stats"), chains))


def compare(
    fits: Mapping[str, Fit], *, prior_weights: Mapping[str, float] | None = None
) -> pd.DataFrame:
    """Rank models of the same data by their posterior probability.

    Parameters
    ----------
    fits
        Fits by name, from `ps.sample` or ``pm.sample_smc``.
    prior_weights
        Relative prior weights by name or pattern. Others have weight 1, and a later entry
        overrides an earlier one.

    Returns
    -------
    pandas.DataFrame
        Best first: ``log_evidence``, ``log_evidence_se``, ``probability``, the posterior medians
        of ``threshold`` and ``tail_index``, and ``warning``.
    """
    if not isinstance(fits, Mapping) or not fits:
        raise InputError('compare needs a dict of fits by name, such as {"burr": fit}.')
    return FitSet(FitSet.of(dict(fits), allow_own_models=True).members, {}, prior_weights).table
