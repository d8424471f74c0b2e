import numpy as np
import pytest

from pymc_splice.data.reading.claims import read_columns, read_losses
from pymc_splice.errors import InputError


def read(*cells, **options):
    rows = "".join(f"C{at};{cell}\n" for at, cell in enumerate(cells))
    return read_losses(f"claim;paid\n{rows}".encode(), **options)


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("1234.5", 1234.5),
        ("1234,5", 1234.5),
        ("1,234.50", 1234.5),
        ("1.234,50", 1234.5),
        ("1 234,50", 1234.5),
        ("1\u00a0234,50\u00a0€", 1234.5),
        ("1\u202f234.5", 1234.5),
        ("CHF 1'234.50", 1234.5),
        ("Fr. 1\u2019234.\u2013", 1234),
        ("kr.1.234,50", 1234.5),
        ("1.234,-", 1234),
        ("1,234,567", 1234567),
        ("1.234.567", 1234567),
        ("₹12,34,567.25", 1234567.25),
        ("US$ 12.5", 12.5),
        ("12.5 eur", 12.5),
        ("$.50", 0.5),
        ("0,123", 0.123),
        ("0.123", 0.123),
        ("1234,567", 1234.567),
        ("1.234E+03", 1234),
        ("1,5e-2", 0.015),
        (" +12 ", 12),
        ("'12.5", 12.5),
        ("\u200b12.5", 12.5),
    ],
)
def test_a_spelling_gives_its_value(cell, value):
    assert read(cell, "7").amount.tolist() == [value, 7]


@pytest.mark.parametrize("cell", ["(1,234.50)", "$(12)", "(€ 12)", "12.50-", "\u221212", "-$12"])
def test_brackets_and_minus_signs_are_negative(cell):
    with pytest.raises(InputError, match=r'1 amount in column "paid" is negative \(line 3\)'):
        read("5", cell)


@pytest.mark.parametrize(
    "cell",
    ["12k", "1.2m", "1,23,4", "12 34", "1.2.3", ">5000", "10-20", "5%", "(12", "12 CR", "0x1F",
     "1_000", "2020-01-31", "--5", "0,123.5"],
)  # fmt: skip
def test_a_cell_with_digits_that_is_no_number_is_never_dropped(cell):
    with pytest.raises(InputError, match=r"not readable as a number \(line 3\)"):
        read("5.5", cell, "6", drop_invalid=True)


@pytest.mark.parametrize(("mark", "other"), [",.", ".,"])
def test_a_column_that_reads_two_ways_needs_the_flag(mark, other):
    cells = [f"1{mark}234", "950", f"12{mark}500"]
    with pytest.raises(InputError, match=r"two ways.*line 2.*--decimal"):
        read(*cells)
    assert read(*cells, decimal=mark).amount.tolist() == [1.234, 950, 12.5]
    assert read(*cells, decimal=other).amount.tolist() == [1234, 950, 12500]


@pytest.mark.parametrize(("last", "first"), [("2,5", 1.234), ("2.5", 1234), ("2,000,000", 1234)])
def test_one_cell_far_down_settles_the_column(last, first):
    assert read(*["1,234"] * 500, last).amount[0] == first


def test_three_decimals_in_a_comma_separated_file_are_decimals_with_a_note():
    losses = read_losses(b"year,loss\n2001,1.250\n2002,8.487\n")
    assert losses.amount.tolist() == [1.25, 8.487]
    assert "--decimal comma" in losses.notes[0]
    with pytest.raises(InputError, match="two ways"):
        read_losses(b"year,loss\n2001,1.250\n2002,950\n")


def test_mixed_decimal_marks_are_refused_with_a_line_of_each():
    with pytest.raises(InputError, match=r'"1.5" \(line 2\).*"2,5" \(line 3\)'):
        read("1.5", "2,5")


def test_a_stated_decimal_mark_is_not_overruled():
    with pytest.raises(InputError, match="--decimal"):
        read("1.5", "2.25", decimal="comma")


def test_mixed_currencies_are_refused_but_a_sign_and_its_code_agree():
    with pytest.raises(InputError, match="mixes currencies"):
        read("$5", "€6")
    assert read("€5", "6 EUR", "7").amount.tolist() == [5, 6, 7]


def test_invalid_amounts_are_refused_by_kind_count_and_line():
    cells = ["10", "0", "-5", "", "n/a", "20", "-1", "#N/A", "$ -"]
    with pytest.raises(InputError) as caught:
        read(*cells)
    for part in ("4 amounts", "missing (lines 5, 6, 9, 10)", "negative (lines 4, 8)",
                 "zero (line 3)", "--drop-invalid"):  # fmt: skip
        assert part in str(caught.value)
    losses = read(*cells, "pending", drop_invalid=True)
    assert losses.amount.tolist() == [10, 20]
    assert losses.notes[0].startswith("Left out 8 of 10 rows")


def test_nothing_left_after_dropping_is_an_error():
    with pytest.raises(InputError, match="no claims"):
        read("0", "-1", drop_invalid=True)


def test_several_columns_are_read_together_and_may_hold_zeros():
    text = b"Month;Paid;Count\n1;1.200,50;3\n2;0;0\n3;;1\n4;99,5;1\nTotal;1.300,00;5\n"
    with pytest.raises(InputError, match=r"missing \(line 4\)"):
        read_columns(text, "paid", ["count"])
    columns = read_columns(text, "paid", ["count"], drop_invalid=True)
    np.testing.assert_array_equal(columns["paid"], [1200.5, 0, 99.5])
    np.testing.assert_array_equal(columns["count"], [3, 0, 1])
    assert len(columns.notes) == 2


def test_a_plus_after_one_amount_is_refused_and_after_all_is_a_sign():
    with pytest.raises(InputError, match=r'"5000\+" \(line 4\).*or more'):
        read_losses(b"paid\n120\n3400\n5000+\n75\n")
    assert read_losses(b"paid\n120+\n3400+\n5000+\n").amount.tolist() == [120, 3400, 5000]
