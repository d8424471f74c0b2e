"""The data, priors, seed and versions behind a report."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pymc_splice.data.losses import Losses
from pymc_splice.views.report.tables import format_number
from pymc_splice.views.report.wording import counted, listed, stated
from pymc_splice.zoo.zoo import Zoo

_WHEN_UNSET = {"threshold": "estimated", "models": "all"}


def data_facts(losses: Losses) -> dict[str, str]:
    amounts = losses.typical
    low, high = losses.truncation
    ends = [f"{side} {stated(end)}" for side, end in (("below", low), ("above", high)) if end]
    if losses.own_truncation.any():
        ends.append("claim by claim")
    censored = int(np.count_nonzero(losses.censored | (amounts != losses.amount)))
    summary = {"smallest": amounts.min(), "median": np.median(amounts), "mean": amounts.mean()}
    summary["largest"] = amounts.max()
    facts = {
        "Column": losses.name,
        "Claims": f"{len(losses):,}",
        "Amounts": "; ".join(f"{k} {format_number(v, digits=4)}" for k, v in summary.items()),
        "Censored": counted(censored, "claim") if censored else "none",
        "Truncated": listed(ends) or "no",
        "Rounded to": stated(losses.resolution) if losses.resolution else "",
        "Point masses": "; ".join(map(stated, losses.point_masses)),
    }
    if losses.date is not None and losses.date.dtype.kind == "M":
        days = losses.date.astype("datetime64[D]")
        facts["Dates"] = f"{days.min()} to {days.max()}"
    return {name: fact for name, fact in facts.items() if fact}


def setting_facts(zoo: Zoo) -> dict[str, str]:
    facts = {
        name.replace("_", " ").capitalize(): _WHEN_UNSET.get(name, "none")
        if value is None
        else _text(value)
        for name, value in zoo.settings.items()
    }
    weights = zoo.prior_weights
    return facts | {"Prior model weights": f"{_text(weights)}; others 1" if weights else "equal"}


def prior_facts(zoo: Zoo) -> dict[str, str]:
    """The best model's priors, which show what the named set comes to on these claims."""
    name = zoo.table.index[0]
    priors = zoo.members[name].blueprint.priors
    text = "; ".join(f"{variable} ~ {prior}" for variable, prior in priors.items())
    return {"Priors of the best model": text} if text else {}


def _text(value: Any) -> str:
    if isinstance(value, Mapping):
        return "; ".join(f"{name} {_text(item)}" for name, item in value.items())
    if isinstance(value, list | tuple):
        return ", ".join(map(_text, value))
    return f"{value:.12g}" if isinstance(value, float) else str(value)
