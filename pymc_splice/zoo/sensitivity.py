"""How a zoo's ranking and risk figures move under wider and narrower priors."""

import os
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pymc_splice.core.ranking import weights_by_name
from pymc_splice.core.runner import FitJob, run_fits
from pymc_splice.doubts import warn
from pymc_splice.errors import InputError, amount_text
from pymc_splice.families.structure import matching_names
from pymc_splice.progress import progress
from pymc_splice.risk import arguments
from pymc_splice.risk.table import default_layers, risk_table
from pymc_splice.samplers.effort import Effort
from pymc_splice.samplers.workers import Pool, Workers
from pymc_splice.zoo.focus import ladder_for
from pymc_splice.zoo.zoo import Zoo

# As a share of a figure's interval. In a 90% interval, this is 0.8 standard deviations.
_LARGE_SHIFT = 0.25
_WIDEST = 10.0
_MODELS_SHOWN = 5


@dataclass(frozen=True, eq=False, repr=False)
class PriorSensitivity:
    """The result of `prior_sensitivity`. The width 1 is the zoo that was given.

    Attributes
    ----------
    zoos
        The `Zoo` at each width.
    ranking
        Each model's probability, with a column a width.
    risk
        The rows of `risk_table` at each ``width``. ``change`` is the median's relative change from
        the width 1, and ``shift`` the same move as a share of the interval there.
    table
        A row a width: the best ``model`` and its ``probability``, the probability that ``moved``
        between models, the averaged ``threshold`` and ``tail_index``, the ``largest_shift`` of a
        risk figure, and the zoo's ``warning``.
    warning
        Which figures depend on the priors. Empty if none does.
    """

    zoos: Mapping[float, Zoo]
    risk: pd.DataFrame

    @cached_property
    def ranking(self) -> pd.DataFrame:
        columns = {width: zoo.table["probability"] for width, zoo in self.zoos.items()}
        return pd.DataFrame(columns, self.zoos[1].table.index).rename_axis(columns="width")

    @cached_property
    def table(self) -> pd.DataFrame:
        shifts = self.risk["shift"].abs().groupby(self.risk["width"]).max()
        rows = [
            {
                "model": zoo.table.index[0],
                "probability": zoo.table["probability"].iloc[0],
                "moved": (self.ranking[width] - self.ranking[1]).abs().sum() / 2,
                **zoo.averaged()["median"],
                "largest_shift": shifts[width],
                "warning": " ".join(zoo.warnings),
            }
            for width, zoo in self.zoos.items()
        ]
        return pd.DataFrame(rows, pd.Index(list(self.zoos), name="width"))

    @cached_property
    def warning(self) -> str:
        moved = self.risk[self.risk["shift"].abs() > _LARGE_SHIFT]
        if moved.empty:
            return ""
        return (
            "The priors' width moves these figures by over a quarter of their intervals: "
            f"{', '.join(dict.fromkeys(_figure_names(moved)))}. The claims do not settle them, so "
            "state priors that you can defend, with priors=."
        )

    def __repr__(self) -> str:
        leading = self.ranking.max(axis=1).nlargest(_MODELS_SHOWN).index
        chances = self.ranking[self.ranking.index.isin(leading)].map("{:.3f}".format)
        medians = pd.DataFrame(
            {
                width: rows["median"].set_axis(_figure_names(rows))
                for width, rows in self.risk.groupby("width")
            }
        )
        averaged = self.table[["threshold", "tail_index"]].T.dropna(how="all")
        parts = {"Probability": chances, "Median": pd.concat([averaged, medians]).map(amount_text)}
        shown = pd.concat(parts).rename(columns="x {:g}".format).rename_axis(index=[None, None])
        verdict = self.warning or "No risk figure moves by over a quarter of its interval."
        lines = [
            shown.rename_axis(columns="Priors' width").to_string(),
            textwrap.fill(verdict, 100),
        ]
        for width, zoo in self.zoos.items():
            for text in (text for text in zoo.warnings if text not in self.zoos[1].warnings):
                lines.append(textwrap.fill(f"Warning at the width {width:g}: {text}", 100))
        return "\n".join(lines)


def prior_sensitivity(
    zoo: Zoo,
    *,
    widths: ArrayLike = (0.5, 2.0),
    models: str | Iterable[str] | None = None,
    probabilities: ArrayLike = (0.99, 0.995),
    layers: Iterable[Sequence[float | None]] | None = None,
    interval_probability: float = 0.9,
    cores: int | None = None,
    executor: Pool | None = None,
    checkpoints: str | os.PathLike[str] | None = None,
    progressbar: bool = True,
) -> PriorSensitivity:
    """Refit a zoo under narrower and wider priors, and show how its answers move.

    Parameters
    ----------
    zoo
        From `fit_zoo` or `load`. The refits keep its seed, draws and prior weights. A focused zoo's
        tail ladder is refitted too.
    widths
        Factors from 0.1 to 10 on the priors' standard deviations, which for the default priors
        are on the log scale. The priors of the threshold and the weight, and those that you stated
        yourself, stay as they are.
    models
        Names and patterns of the zoo's models. By default all: each width then costs a zoo.
    probabilities, layers, interval_probability
        As for `risk_table`. Every width prices the same layers.
    cores, executor, checkpoints, progressbar
        As for `fit_zoo`.

    Returns
    -------
    PriorSensitivity
        With ``table``, ``ranking``, ``risk``, ``zoos`` and ``warning``. The last is also issued as
        a `FitWarning`.

    Examples
    --------
    >>> zoo = ps.fit_zoo(ps.load_example("danish"), "burr", random_seed=1, progressbar=False)
    >>> sorted(ps.prior_sensitivity(zoo, layers=[(10, 40)]).zoos)
    [0.5, 1.0, 2.0]
    """
    factors, zoo = _checked_widths(widths), _chosen(zoo, models)
    price = partial(
        risk_table,
        probabilities=probabilities,
        layers=default_layers(zoo) if layers is None else list(layers),
        interval_probability=interval_probability,
    )
    # Before any refit, so that a bad option costs no time.
    zoos, risks = {1.0: zoo}, {1.0: price(zoo)}
    jobs = {width: _widened_job(zoo, width) for width in factors}
    fitting = progress("Fitting", sum(len(j.blueprints) for j in jobs.values()), show=progressbar)
    with Workers(cores, executor) as workers, fitting:
        for width, job in jobs.items():
            settings = {**zoo.settings, "prior_width": width * zoo.settings.get("prior_width", 1)}
            fits = run_fits(job, workers, checkpoints, progressbar=progressbar)
            ladder = zoo.focus and ladder_for(
                zoo.focus.recording, job.effort, settings["prior_width"]
            )
            refit = Zoo(zoo.losses, *fits, settings, focus=ladder)
            if not refit.members:
                raise InputError(f"At the width {width:g}: {refit.warnings[-1]}")
            zoos[width] = replace(refit, prior_weights=zoo.prior_weights)
            risks[width] = price(zoos[width])
    risk = pd.concat([_with_moves(risks[w], risks[1], w) for w in sorted(risks)], ignore_index=True)
    result = PriorSensitivity(dict(sorted(zoos.items())), risk)
    warn(result.warning)
    return result


def _checked_widths(widths: ArrayLike) -> list[float]:
    factors = sorted(set(arguments.positive("widths", widths).ravel().tolist()) - {1.0})
    if not factors or factors[0] < 1 / _WIDEST or factors[-1] > _WIDEST:
        raise InputError(
            f"widths must be factors other than 1, from {1 / _WIDEST:g} to {_WIDEST:g}, such as "
            f"(0.5, 2), not {widths!r}."
        )
    return factors


def _chosen(zoo: Zoo, models: str | Iterable[str] | None) -> Zoo:
    """The zoo with only the fitted models that are asked for."""
    if not isinstance(zoo, Zoo):
        raise InputError(
            f"prior_sensitivity needs a Zoo, not a {type(zoo).__name__}. For one model, use "
            "ps.fit_zoo(losses, name); for segments, segments[label]; and for claim types, "
            "ps.delta_sensitivity."
        )
    if zoo.weights:
        raise InputError(
            "This zoo's weights come from weighted_by, and a refit would need its own. Pass the "
            "zoo as it was fitted, and weight each of the result's .zoos."
        )
    asked = list(zoo) if models is None else matching_names(models, zoo)
    if not (members := {name: zoo.members[name] for name in asked if name in zoo.members}):
        raise InputError(f"None of these models was fitted. {zoo.failures[asked[0]]}")
    # By name, since a pattern may match none of the models that are left.
    weights = dict(zip(zoo, weights_by_name(zoo, zoo.prior_weights).tolist(), strict=True))
    kept = {name: weights[name] for name in members if weights[name] != 1}
    return replace(zoo, members=members, failures={}, prior_weights={}).with_prior_weights(kept)


def _widened_job(zoo: Zoo, width: float) -> FitJob:
    blueprints, is_changed = {}, False
    for name, fitted in zoo.members.items():
        blueprint = fitted.blueprint
        priors = {variable: prior.widened(width) for variable, prior in blueprint.priors.items()}
        is_changed |= priors != blueprint.priors
        blueprints[name] = blueprint.with_priors(priors)
    if not is_changed:
        raise InputError(
            "Every prior of these models is your own, and those stay as you stated them. Call "
            "ps.fit_zoo again with other priors=, and compare the two with ps.risk_table."
        )
    effort = (zoo.settings[name] for name in ("draws", "chains", "random_seed"))
    return FitJob(blueprints, Effort(*effort))


def _with_moves(risk: pd.DataFrame, base: pd.DataFrame, width: float) -> pd.DataFrame:
    # Infinite medians that stay infinite have not moved, and one that turns finite has.
    move = (risk["median"] - base["median"]).mask(risk["median"] == base["median"], 0.0)
    is_plain = np.isfinite(move) & (move != 0)
    risk = risk.drop(columns="period").assign(
        change=move.mask(is_plain, move / base["median"]),
        shift=move.mask(is_plain, move / (base["high"] - base["low"])),
    )
    risk.insert(0, "width", width)
    risk.attrs = {"interval_probability": base.attrs["interval_probability"]}
    return risk


def _figure_names(risk: pd.DataFrame) -> list[str]:
    names = []
    for row in risk.itertuples():
        name = str(row.measure)
        if not np.isnan(row.probability):
            name += f" {row.probability:.10g}"
        elif not np.isnan(row.retention):
            limit = "unlimited" if np.isinf(row.limit) else f"{row.limit:,.10g}"
            name += f" {limit} xs {row.retention:,.10g}"
        names.append(name)
    return names
