import argparse
import math

import pytest

from pymc_splice.errors import InputError
from pymc_splice.views.commands.report_options import add_report_arguments, report_options_from
from pymc_splice.views.report.options import ReportOptions


def options(*flags):
    parser = argparse.ArgumentParser()
    add_report_arguments(parser)
    return report_options_from(parser.parse_args(flags))


def test_no_flags_give_the_defaults():
    assert options() == ReportOptions()


def test_flags_choose_levels_and_layers():
    chosen = options(
        "--quantiles=0.99,0.5", "--quantile=0.9", "--layer=40xs10", "--layer=Unlimited xs 1e6"
    )
    assert chosen.levels == (0.5, 0.9, 0.99)
    assert chosen.layers == ((10, 40), (1e6, math.inf))


@pytest.mark.parametrize(
    ("flag", "message"),
    [
        ("--quantiles=99.5", "write 0.995"),
        ("--quantiles=1", "between 0 and 1"),
        ("--quantiles=nan", "between 0 and 1"),
        ("--quantiles=high", "takes numbers"),
        ("--quantiles=", "takes numbers"),
        ("--layer=-5xs10", "limit must be above zero"),
        ("--layer=5xs-10", "retention"),
        ("--layer=10:40", "40xs10"),
        ("--claims-per-year=0", "above zero"),
        ("--return-periods=10,inf", "finite"),
        ("--interval=90", "write 0.9"),
    ],
)
def test_a_bad_flag_says_what_to_write(flag, message):
    with pytest.raises(InputError, match=message):
        options(flag)
