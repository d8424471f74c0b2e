"""From the fit of any model to the law of a claim."""

from typing import TYPE_CHECKING

from pymc_splice.compat import groups_of
from pymc_splice.core.ensemble import FitLike, Priceable
from pymc_splice.core.fitted import Fitted, blueprint_of
from pymc_splice.errors import InputError

if TYPE_CHECKING:
    import pymc as pm

    from pymc_splice.data.reading.sources import Source


def predict(
    fit: FitLike,
    frame: "Source" = None,
    *,
    model: "pm.Model | None" = None,
    var_name: str | None = None,
) -> FitLike:
    """The law of a claim, which every risk function and plot takes, and which saves and loads.

    Parameters
    ----------
    fit
        What any sampler returned, for your own model or a factory's.
    frame
        For the fit of a regression: new rows of features. Figures gain the dimension ``row``.
    model
        Your own ``pm.Model``, by default that of the enclosing ``with`` block. Its data are read
        as they are now, so ``pm.set_data`` gives the laws of new rows.
    var_name
        The observed variable that holds the claims, if the model has several.

    Returns
    -------
    arviz.InferenceData or xarray.DataTree
        For your own model, the posterior of the law's parameters. Those that differ by group or
        by row give a labelled dimension, from which ``.sel`` picks.

    Notes
    -----
    ``pm.Censored`` says how claims were recorded, so the law is that of the whole loss.
    ``pm.Truncated`` is kept, so the law is that of a claim that gets recorded. Where the
    truncation points are a column of data, a law has the widest range among its claims.

    Examples
    --------
    .. code-block:: python

        law = ps.predict(idata, model=model)
        ps.layer_premium(law, retention=10, limit=40, predictive=True)
        ps.plots.plot_survival(law.sel(peril="fire"))
    """
    if hasattr(frame, "observed_RVs") and model is None:
        frame, model = None, frame
    if frame is not None:
        if model is not None and blueprint_of(groups_of(fit)) is None:
            raise InputError(
                "A frame of new rows needs the fit of ps.regression. For your own model, give it "
                "the new rows with pm.set_data, and then call ps.predict(fit, model=model)."
            )
        fitted = Fitted.of(fit)
        return fitted.blueprint.predict(fitted, frame)
    if isinstance(fit, Priceable | Fitted):
        return fit
    if "posterior" not in (groups := groups_of(fit)):
        raise InputError(
            f"This {type(fit).__name__} has no posterior. Pass what pm.sample, pm.sample_smc or "
            "ps.sample returned, with return_inferencedata=True."
        )
    blueprint = blueprint_of(groups)
    if blueprint is not None and var_name in (None, *blueprint.observed()):
        Fitted.of(fit)  # It warns if the chains have not mixed.
        return fit
    from pymc_splice.models.own.reading import read_law

    return read_law(groups, model, var_name).to_fit()
