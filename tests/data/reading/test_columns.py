import numpy as np
import pandas as pd
import pytest

from pymc_splice.data.reading.claims import read_losses
from pymc_splice.errors import InputError


def read(role, cells, paid=(100, 250, 900), **options):
    rows = "".join(f"{amount};{cell}\n" for amount, cell in zip(paid, cells, strict=True))
    return read_losses(f"paid;x\n{rows}".encode(), **{role: "x"}, **options)


@pytest.mark.parametrize(
    ("yes", "no"), [("true", "false"), ("Yes", "NO"), (1, 0), ("1.0", "0.0"), ("Y", "")]
)
def test_flags_are_read_in_their_usual_spellings(yes, no):
    assert read("censored", [no, yes, no]).censored.tolist() == [False, True, False]


@pytest.mark.parametrize("cell", ["maybe", "2", ""])
def test_an_unclear_flag_is_refused(cell):
    with pytest.raises(InputError, match=r"neither true nor false \(line 3\)"):
        read("censored", ["yes", cell, "no"])


@pytest.mark.parametrize("none", ["", "unlimited", "-99", "0"])
def test_a_claim_is_censored_just_where_it_equals_its_limit(none):
    assert read("limit", [none, 250, 1000]).censored.tolist() == [False, True, False]


def test_an_amount_above_its_limit_is_exact_and_noted():
    losses = read("limit", [50, 250, 1000])
    assert losses.censored.tolist() == [False, True, False]
    assert "below the amount (line 2)" in losses.notes[0]


def test_limits_take_the_decimal_mark_that_the_amounts_proved():
    losses = read("limit", ["5.000"] * 2, paid=["12,5", "5.000"])
    assert losses.censored.tolist() == [False, True]


def test_upper_bounds_give_intervals_that_may_start_at_zero():
    losses = read("upper", [50, "", "inf"], paid=[0, 250, 900])
    assert losses.lower.tolist() == [0, 250, 900]
    assert losses.upper.tolist() == [50, 250, np.inf]
    with pytest.raises(InputError, match=r"below the amount \(line 3\)"):
        read("upper", [200, 200, 1000])


def test_deductibles_truncate_each_claim():
    losses = read("deductible", ["", 200, 50], truncation=(60, None))
    assert losses.truncation_low.tolist() == [60, 200, 60]


def test_net_amounts_need_their_deductible_added():
    with pytest.raises(InputError, match=r"line 2.*--add-deductible"):
        read("deductible", [500, 0, 50])
    losses = read("deductible", [500, 0, 50], add_deductible=True)
    assert losses.amount.tolist() == [600, 250, 950]
    assert losses.truncation_low.tolist() == [500, 0, 50]


def test_amounts_outside_the_truncation_are_refused_by_line():
    with pytest.raises(InputError, match=r"outside the truncation range \(line 2\)"):
        read("group", "abc", truncation=(200, None))


def test_dropped_rows_leave_the_other_columns_in_step():
    text = b"paid,c,g,d,lim\n5,no,a,2020-01-01,9\n0,?,,never,x\n70,yes,b,2020-01-03,70\n"
    losses = read_losses(text, censored="c", group="g", date="d", limit="lim", drop_invalid=True)
    assert losses.censored.tolist() == [False, True]
    assert losses.group.tolist() == ["a", "b"]
    assert losses.date.astype(str).tolist() == ["2020-01-01", "2020-01-03"]


def test_groups_that_look_alike_are_joined_if_equal_and_noted_if_not():
    assert len(set(read("group", ["é", "e\u0301", " é "]).group)) == 1
    assert "look like one" in read("group", ["Fire", "fire", "Storm"]).notes[0]


@pytest.mark.parametrize(
    "cell",
    ["1990-03-25", "1990/3/25", "25/03/1990", "3/25/90", "25.03.1990", "25-Mar-90", "19900325",
     "March 25th, 1990", "25. März 1990", "Sunday, 25 March 1990", "25MAR1990", "32957",
     "1990-03-25T23:30:00-05:00", "3/25/1990 1:05 PM"],
)  # fmt: skip
def test_dates_are_read_in_their_usual_spellings(cell):
    assert str(read("date", [cell], paid=[5]).date[0]) == "1990-03-25"


def test_day_and_month_are_ordered_by_the_column_or_the_flag():
    doubtful = ["01/02/2024", "03/04/2024", "05/05/2024"]
    with pytest.raises(InputError, match=r"two ways.*--day-first"):
        read("date", doubtful)
    assert str(read("date", doubtful, day_first=False).date[0]) == "2024-01-02"
    assert str(read("date", [*doubtful[:2], "13/05/2024"]).date[0]) == "2024-02-01"
    with pytest.raises(InputError, match="unreadable"):
        read("date", ["01/02/2024", "13/05/2024", "05/13/2024"])


def test_a_period_stands_for_its_first_day():
    frame = pd.DataFrame({"when": pd.period_range("2020-03", periods=2, freq="M"), "paid": [5, 70]})
    assert str(read_losses(frame, date="when").date[1]) == "2020-04-01"


def test_a_timestamp_keeps_its_local_day():
    when = pd.to_datetime(["1967-01-31 23:30", "2024-01-31 23:30"]).tz_localize("America/New_York")
    losses = read_losses(pd.DataFrame({"when": when, "paid": [5, 70]}), date="when")
    assert losses.date.astype(str).tolist() == ["1967-01-31", "2024-01-31"]


@pytest.mark.parametrize(
    ("name", "column"),
    [("australian-catastrophes", None), ("australian-injury", None), ("danish-2492", None),
     ("danish-by-cover", "total"), ("french-motor", None), ("liability-limits", None),
     ("secura", None)],
)  # fmt: skip
def test_public_files_read_as_pandas_reads_them(shared_file, name, column):
    path = shared_file(f"data/{name}.csv")
    expected = pd.read_csv(path, dtype=str)[column or "loss"].map(float)
    np.testing.assert_array_equal(read_losses(path, column).amount, expected)


def test_the_liability_limits_give_the_files_own_flags(shared_file):
    path = shared_file("data/liability-limits.csv")
    flags = pd.read_csv(path)["censored"] == 1
    np.testing.assert_array_equal(read_losses(path, limit="limit").censored, flags)
    assert "--limit" in read_losses(path).notes[0]
