"""Whatever a writer can emit reads back equal, and anything else raises InputError."""

import contextlib
import csv
import gzip
import io
import re

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from pymc_splice.data.reading.claims import read_losses
from pymc_splice.errors import InputError

seeded = settings(
    max_examples=200,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
)
MARKS = [(".", mark) for mark in ("", ",", " ", "'")] + [(",", mark) for mark in ("", ".", "\xa0")]
FRAMES = ["{}", "${}", "{} €", "EUR {}", " {} ", "£{}", "{} kr."]
NOTES = st.text(' abÉü,;|\t"\n', max_size=8)


def written(units, places, marks, frame="{}"):
    whole, fraction = divmod(units, 10**places)
    digits = f"{whole:,}".replace(",", marks[1])
    return frame.format(digits + (f"{marks[0]}{fraction:0{places}}" if places else ""))


@st.composite
def files(draw, spoil=None):
    """A claims file, its amounts, and the line on which a spoiled amount stands."""
    cents = draw(st.lists(st.integers(1, 10**11), min_size=1, max_size=8))
    marks, frame = draw(st.sampled_from(MARKS)), draw(st.sampled_from(FRAMES))
    ending = draw(st.sampled_from(["\n", "\r\n", "\r"]))
    delimiter = draw(st.sampled_from(",;\t|"))
    quoting = draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]))
    names = draw(st.permutations(["Claim no", "Paid", "Remark", "Year"]))

    def line(cells):
        text = io.StringIO()
        csv.writer(text, delimiter=delimiter, quoting=quoting).writerow(cells)
        return text.getvalue().removesuffix("\r\n") + ending

    text = f"sep={delimiter}{ending}" * draw(st.booleans())
    text += draw(st.sampled_from(["", ending, f"Claims of 2023, all{ending * 2}"])) + line(names)
    spoiled_at, spoiled_line = draw(st.integers(0, len(cents) - 1)), None
    for at, amount in enumerate(cents):
        text += draw(st.sampled_from(["", "", ending, line([""] * 4), f" {ending}"]))
        row = {"Claim no": at + 1, "Remark": draw(NOTES), "Year": 2023}
        if spoil is not None and at == spoiled_at:
            spoiled_line = len(re.findall("\r\n|\r|\n", text)) + 1
            text += line([(row | {"Paid": draw(spoil)})[name] for name in names])
        text += line([(row | {"Paid": written(amount, 2, marks, frame)})[name] for name in names])
    if spoil is None and draw(st.booleans()):
        total = {"Claim no": "Total", "Paid": written(sum(cents), 2, marks, frame)}
        text += line([total.get(name, "") for name in names])
    data = text.encode(draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"])))
    data = gzip.compress(data, mtime=0) if draw(st.booleans()) else data
    return data, [amount / 100 for amount in cents], spoiled_line


def column(cells):
    return ("claim\tpaid\n" + "".join(f"A\t{cell}\n" for cell in cells)).encode()


@seeded
@given(files())
def test_a_written_file_reads_back_equal(file):
    data, amounts, _ = file
    assert read_losses(data).amount.tolist() == amounts


@seeded
@given(files(spoil=st.sampled_from(["0", "(5)", "", "n/a", "pending"])))
def test_an_invalid_amount_is_refused_on_its_own_line_or_dropped_alone(file):
    data, amounts, line = file
    with pytest.raises(InputError, match=rf"\(line {line}\)"):
        read_losses(data)
    assert read_losses(data, drop_invalid=True).amount.tolist() == amounts


@seeded
@given(
    st.lists(st.integers(1, 10**6) | st.integers(1, 10**15), min_size=1, max_size=5),
    st.integers(0, 4),
    st.sampled_from(MARKS),
    st.sampled_from(FRAMES),
)
def test_written_numbers_read_back_equal_or_ask_for_the_decimal_mark(units, places, marks, frame):
    data = column(written(one, places, marks, frame) for one in units)
    expected = [one / 10**places for one in units]
    assert read_losses(data, decimal=marks[0]).amount.tolist() == expected
    try:
        assert read_losses(data).amount.tolist() == expected
    except InputError as error:
        assert "two ways" in str(error)
        other = read_losses(data, decimal={".": ",", ",": "."}[marks[0]])
        assert other.amount.tolist() != expected


@seeded
@given(
    st.lists(st.floats(0, exclude_min=True, allow_infinity=False), min_size=1, max_size=5),
    st.sampled_from(".,"),
)
def test_every_float_reads_back_to_the_last_bit(values, mark):
    data = column(repr(value).replace(".", mark) for value in values)
    assert read_losses(data, decimal=mark).amount.tolist() == values


@seeded
@given(st.text("0123456789.,' -+()e$k", min_size=1, max_size=9))
def test_a_scrambled_cell_is_refused_or_keeps_its_digits_and_sign(cell):
    with contextlib.suppress(InputError):
        amount = read_losses(column(["1.5", cell])).amount[1]
        assert amount == float(re.sub(r"[,' $]|\+(?![0-9])|(?<=\.)-+", "", cell))


@seeded
@given(files(), st.data())
def test_a_damaged_file_gives_valid_claims_or_an_input_error(file, choices):
    data = file[0]
    at = choices.draw(st.integers(0, len(data)))
    data = (
        data[:at]
        + choices.draw(st.binary(max_size=3))
        + data[at + choices.draw(st.integers(0, 40)) :]
    )
    with contextlib.suppress(InputError):
        amount = read_losses(data, drop_invalid=True).amount
        assert np.all(np.isfinite(amount) & (amount > 0))


@seeded
@given(st.binary(max_size=40) | st.text('019a,.;"\n\r\t -€', max_size=40).map(str.encode))
def test_arbitrary_bytes_give_valid_claims_or_an_input_error(data):
    with contextlib.suppress(InputError):
        amount = read_losses(data).amount
        assert np.all(np.isfinite(amount) & (amount > 0))
