"""The data, priors, seed and versions behind a report."""

from collections.abc import Mapping

from pymc_splice.data.losses import Losses
from pymc_splice.views.report.tables import format_number
from pymc_splice.views.report.wording import counted, listed, stated


def data_facts(losses: Losses) -> dict[str, str]:
    amounts = losses.ordered
    low, high = losses.truncation
    ends = [f"{side} {stated(end)}" for side, end in (("below", low), ("above", high)) if end]
    if losses.own_truncation.any():
        ends.append("claim by claim")
    censored = losses.claims_where(losses.censored | (losses.typical != losses.amount))
    summary = {"smallest": amounts.values[0], "median": amounts.median(), "mean": amounts.mean()}
    summary["largest"] = amounts.values[-1]
    facts = {
        "Column": losses.name,
        "Claims": f"{len(losses):,}" + (f", in {losses.n_rows:,} rows" if losses.is_tally else ""),
        "Amounts": "; ".join(f"{k} {format_number(v, digits=4)}" for k, v in summary.items()),
        "Censored": counted(censored, "claim") if censored else "none",
        "Truncated": listed(ends) or "no",
        "Rounded to": stated(losses.resolution) if losses.resolution else "",
        "Point masses": "; ".join(map(stated, losses.point_masses)),
    }
    if losses.date is not None and losses.date.dtype.kind == "M":
        days = losses.date.astype("datetime64[D]")
        facts["Dates"] = f"{days.min()} to {days.max()}"
    return facts


def setting_facts(settings: Mapping[str, object]) -> dict[str, str]:
    """Such as {"random_seed": 1}, under headings for people."""
    return {name.replace("_", " ").capitalize(): _text(value) for name, value in settings.items()}


def prior_text(priors: Mapping[str, object]) -> str:
    return "; ".join(f"{variable} ~ {prior}" for variable, prior in priors.items())


def _text(value: object) -> str:
    if value is None:
        return "none"
    if isinstance(value, Mapping):
        return "; ".join(f"{name} {_text(item)}" for name, item in value.items())
    if isinstance(value, list | tuple):
        return ", ".join(map(_text, value))
    return f"{value:.12g}" if isinstance(value, float) else str(value)
