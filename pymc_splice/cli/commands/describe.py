"""Show what is read from a file of claims, without fitting anything."""

import argparse
import json
import math
import textwrap
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from pymc_splice.views.commands.data_options import add_data_arguments, losses_from

if TYPE_CHECKING:
    from pymc_splice.data.losses import Losses

_SHOWN_GROUPS = 12


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_data_arguments(parser)
    parser.add_argument("--json", action="store_true", help="print JSON instead of text")


def run(args: argparse.Namespace) -> None:
    summary = _summarise(losses_from(args))
    print(json.dumps(summary, indent=2) if args.json else _as_text(summary))


def _summarise(losses: "Losses") -> dict[str, Any]:
    import numpy as np

    from pymc_splice.data.counted import Counted
    from pymc_splice.data.diagnosis import diagnose

    amounts = losses.ordered
    diagnosis = diagnose(losses)
    with np.errstate(over="ignore"):
        total = float(amounts.values.astype(np.longdouble) @ amounts.counts)
    summary = {
        "column": losses.name,
        "count": len(losses),
        "rows": losses.n_rows,
        "min": float(losses.amount.min()),
        "median": amounts.median(),
        "mean": amounts.mean(),
        "max": float(losses.amount.max()),
        "sum": total if math.isfinite(total) else None,
        "censored": losses.claims_where(losses.censored | (losses.typical != losses.amount)),
        "truncation": list(losses.truncation),
        "resolution": losses.resolution,
        "point_masses": losses.point_masses.tolist(),
        "groups": None,
        "dates": None,
        "rounding": diagnosis.rounding,
        "heaps": [asdict(heap) for heap in diagnosis.heaps],
        "suspected_threshold": diagnosis.threshold,
        "notes": list(losses.notes),
        "warnings": list(diagnosis.warnings),
    }
    if losses.group is not None:
        groups = Counted(losses.group, losses.count)
        labels, counts = groups.values, groups.counts
        summary["groups"] = {
            str(labels[at]): int(counts[at]) for at in np.argsort(-counts, stable=True)
        }
    if losses.date is not None:
        summary["dates"] = [str(losses.date.min()), str(losses.date.max())]
    return summary


def _as_text(summary: dict[str, Any]) -> str:
    from pymc_splice.data.reading.table import quoted

    rows = {"column": summary["column"], "count": f"{summary['count']:,}"}
    if summary["rows"] < summary["count"]:
        rows["count"] += f", in {summary['rows']:,} rows"
    for name in ("min", "median", "mean", "max", "sum", "censored", "resolution"):
        if summary[name] or name == "min":
            rows[name] = _figure(summary[name])
    low, high = summary["truncation"]
    if low or high:
        ends = (("below", low), ("above", high))
        rows["truncated"] = ", ".join(f"{side} {_figure(end)}" for side, end in ends if end)
    if summary["point_masses"]:
        rows["point masses"] = "; ".join(map(_figure, summary["point_masses"]))
    if groups := summary["groups"]:
        shown = [f"{quoted(label)} ({count:,})" for label, count in groups.items()][:_SHOWN_GROUPS]
        more = f", and {len(groups) - len(shown):,} more" if len(groups) > len(shown) else ""
        rows["groups"] = ", ".join(shown) + more
    if summary["dates"]:
        rows["dates"] = " to ".join(summary["dates"])
    width = max(map(len, rows)) + 2
    lines = [f"{name:<{width}}{value}" for name, value in rows.items()]
    for kind, sentences in (("Note", summary["notes"]), ("Warning", summary["warnings"])):
        for sentence in sentences:
            lines += ["", textwrap.fill(f"{kind}: {sentence}", 100, break_on_hyphens=False)]
    return "\n".join(lines)


def _figure(value: float) -> str:
    return f"{value:,.2f}".removesuffix(".00") if 1000 <= value < 1e15 else f"{value:.7g}"
