"""Fit the large claims of several types together, and find which types share a tail."""

import argparse
import sys
import textwrap
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pymc_splice.errors import FitWarning, InputError, unknown_name, whole_number
from pymc_splice.files import prepare_folder
from pymc_splice.views.commands.data_options import add_data_arguments, losses_from
from pymc_splice.views.commands.outputs import add_output_arguments, written_aside
from pymc_splice.views.commands.report_options import add_report_arguments, report_options_from

if TYPE_CHECKING:
    from pymc_splice.data.losses import Losses

_FIT = "fit.nc"
_CHAINS = 4


def add_arguments(parser: argparse.ArgumentParser) -> None:
    model = parser.add_argument_group("the model (--group, --threshold and --years are required)")
    for flag, letter, meaning in (
        ("--threshold", "U", "fit the claims above U"),
        ("--years", "N", "the years of exposure"),
    ):
        model.add_argument(
            flag,
            action="append",
            required=True,
            metavar=letter,
            help=f"{meaning}; add {flag} LABEL={letter} for each group that differs",
        )
    model.add_argument(
        "--delta-quantile",
        type=float,
        default=0.25,
        metavar="Q",
        help="the quantile of the separate estimates' distances that sets the prior's Delta; "
        "a smaller one makes more clusters (default: %(default)s)",
    )
    model.add_argument(
        "--sensitivity",
        action=argparse.BooleanOptionalAction,
        default=True,
        help="also refit with Delta at each quartile (default: yes)",
    )
    model.add_argument(
        "--draws",
        type=int,
        default=1000,
        metavar="N",
        help="in each of four chains (default: 1000)",
    )
    model.add_argument(
        "--particles", type=int, metavar="N", help="for each evidence (default: up to 2400)"
    )
    model.add_argument("--seed", type=int, default=1, metavar="N", help="(default: %(default)s)")

    add_report_arguments(parser, of_one_claim=False)
    add_output_arguments(parser)
    add_data_arguments(parser)
    parser.usage = "%(prog)s FILE --group COLUMN --threshold U --years N [options]"


def run(args: argparse.Namespace) -> None:
    if args.group is None:
        raise InputError("Name the column of claim types with --group COLUMN.")
    options = report_options_from(args)
    losses = losses_from(args)

    from pymc_splice.core.runner import FitJob, run_fits
    from pymc_splice.core.saving import save
    from pymc_splice.models.groups.blueprint import POOLINGS, HierarchicalBlueprint
    from pymc_splice.models.groups.clusters import delta_sensitivity
    from pymc_splice.models.groups.exceedances import sort_into_types
    from pymc_splice.models.groups.report import OUTPUTS, write_group_outputs
    from pymc_splice.models.groups.risk import check_retentions
    from pymc_splice.models.groups.sampler import FEWEST_PARTICLES
    from pymc_splice.samplers.effort import Effort, check_effort, seed_from

    threshold = _by_group("--threshold", args.threshold, losses)
    data = sort_into_types(losses, None, threshold, _by_group("--years", args.years, losses))
    blueprints = [HierarchicalBlueprint.of(data, p, None, args.delta_quantile) for p in POOLINGS]
    check_retentions([retention for retention, _ in options.layers or ()], data.threshold)
    check_effort(args.draws, _CHAINS)
    if args.particles is not None:
        whole_number("--particles", args.particles, minimum=FEWEST_PARTICLES)
    seed = seed_from(args.seed)
    folder = prepare_folder(args.out, (*OUTPUTS, _FIT), args.overwrite)

    effort = Effort(args.draws, _CHAINS, seed)
    job = FitJob({b.pooling: b for b in blueprints}, effort, {"particles": args.particles})
    fits, failures = run_fits(job, label="Fitting each pooling")
    for pooling, reason in failures.items():
        raise InputError(f"The pooling {pooling!r} could not be fitted. {reason}")
    quantiles = [args.delta_quantile]
    if args.sensitivity:
        print("Refitting with Delta at each quartile...", file=sys.stderr)
        quantiles += [0.25, 0.5, 0.75]
    with warnings.catch_warnings(action="ignore", category=FitWarning):  # printed below
        sensitivity = delta_sensitivity(
            fits["mixture"], quantiles, draws=args.draws, random_seed=seed
        )
    source = Path(args.file).name if args.file else args.example
    with written_aside(folder) as aside:
        save(fits["mixture"].to_fit(), aside / _FIT)
        page = write_group_outputs(
            fits, sensitivity, aside, options, source=source, notes=losses.notes
        )

    for text in (page.subtitle, *losses.notes, *page.answer):
        print(textwrap.fill(text, 100), end="\n\n")
    print(page.key_tables[0].frame.to_string(float_format="{:,.2f}".format, na_rep="-"), end="\n\n")
    for text in page.distrust:
        print(textwrap.fill(f"Warning: {text}", 100), file=sys.stderr)
    print(f"Wrote report.html, {_FIT} and {len(OUTPUTS) - 1} tables to {folder}")


def _by_group(flag: str, texts: list[str], losses: "Losses") -> dict[Any, float]:
    """A value for each label, from texts that are a number for all, or LABEL=number."""
    assert losses.group is not None
    labels = {str(label): label for label in sorted(set(losses.group.tolist()))}
    given: dict[str | None, float] = {}
    for text in texts:
        label, equals, number = text.rpartition("=")
        key = label if equals else None
        if key in given:
            raise InputError(f"{flag} is given twice{f' for {key!r}' if equals else ''}.")
        if equals and key not in labels:
            raise unknown_name(f"group in {flag}:", key, labels)
        try:
            given[key] = float(number)
        except ValueError:
            raise InputError(
                f"{flag} takes a number, or LABEL=NUMBER for one group, not {text!r}."
            ) from None
    if None not in given and (absent := [name for name in labels if name not in given]):
        raise InputError(
            f"{flag} has no value for {', '.join(map(repr, absent))}. "
            f"Add {flag} NUMBER for all the other groups."
        )
    return {label: given[name if name in given else None] for name, label in labels.items()}
