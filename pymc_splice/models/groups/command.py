"""Fit the large claims of several types together, and find which types share a tail."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from pymc_splice.errors import InputError, unknown_name, whole_number
from pymc_splice.views.commands.data_options import add_data_arguments, losses_from
from pymc_splice.views.commands.outputs import add_output_arguments, publish, results_folder
from pymc_splice.views.commands.report_options import add_report_arguments, report_options_from
from pymc_splice.views.commands.running import add_running_arguments

if TYPE_CHECKING:
    from pymc_splice.data.losses import Losses
    from pymc_splice.models.groups.exceedances import Label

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
        help="how close two groups must be to count as alike (Delta), as a quantile of the gaps "
        "between their separate estimates; smaller makes more clusters (default: %(default)s)",
    )
    model.add_argument(
        "--sensitivity",
        action=argparse.BooleanOptionalAction,
        default=True,
        help="also refit with Delta at each quartile (default: yes)",
    )
    model.add_argument(
        "--particles",
        type=int,
        metavar="N",
        help="the size of the sample behind the evidence for each way to pool the groups "
        "(default: up to 2400)",
    )

    add_running_arguments(parser, draws=1000, chains=_CHAINS)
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
    from pymc_splice.models.groups.blueprint import POOLINGS, HierarchicalBlueprint
    from pymc_splice.models.groups.clusters import delta_sensitivity
    from pymc_splice.models.groups.exceedances import sort_into_types
    from pymc_splice.models.groups.report import GroupsReport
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
    effort = Effort(args.draws, _CHAINS, seed)
    job = FitJob({b.pooling: b for b in blueprints}, effort, {"particles": args.particles})
    quantiles = [args.delta_quantile, *([0.25, 0.5, 0.75] if args.sensitivity else [])]

    with results_folder(args, [*GroupsReport.file_names(), _FIT]) as folder:
        fits, failures = run_fits(job, label="Fitting each pooling")
        for pooling, reason in failures.items():
            raise InputError(f"The pooling {pooling!r} could not be fitted. {reason}")
        refits = delta_sensitivity(fits["mixture"], quantiles, draws=args.draws, random_seed=seed)
        source = Path(args.file).name if args.file else args.example
        report = GroupsReport(fits, refits, options, source, losses.notes)
        publish(report, folder, {_FIT: fits["mixture"].to_fit()})


def _by_group(flag: str, texts: list[str], losses: "Losses") -> dict["Label", float]:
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
