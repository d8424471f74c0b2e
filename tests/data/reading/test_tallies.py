import json

import numpy as np
import pandas as pd
import pytest

from pymc_splice.cli.main import main
from pymc_splice.data.reading.claims import read_losses
from pymc_splice.errors import InputError

BANDS = [(0, 500, 12), (500, 1000, 1200), (1000, 50000, 30), (50000, np.inf, 2)]


def read(text, *args, **options):
    return read_losses(text.encode(), *args, **options)


def rows(losses):
    return list(zip(losses.lower, losses.upper, losses.count, strict=True))


@pytest.mark.parametrize(
    "labels",
    [
        "under 500|500 - 999|1,000 - 49,999|50,000+",
        "a. 0-500|b. 500 through 999|c. 1000 thru 49999|d. 50000-",
        "01: <500|02: 500 - 1000|03: 1000 - 50000|04: 50000+",
        "not exceeding 500|exceeding 500 but not exceeding 1000|1000-50000|in excess of 50000",
        "<500|500-1000|1000-50000|>50000",
        "Up to $500|$501 to $1,000|$1,001 to $50,000|Over $50,000",
        "0 \u2013 499.99|500 \u2013 999.99|1,000 \u2013 49,999.99|50,000 and over",
        "bis 500 €|500 bis unter 1.000 €|1.000 bis unter 50.000 €|über 50.000 €",
        "500 or less|500-1k|1k-50k|50k or more",
        "(0, 500]|(500, 1000]|(1000.0, 50000.0]|(50000, inf]",
        "[0,500)|[500,1e+03)|[1e+03,5e+04)|[5e+04,Inf)",
        "≤ 500|500 < x <= 1 000|1 000 to <50 000|≥ 50 000",
        "less than 0.5k|between 0.5k and 1k|from 1k to 0.05m|more than 0.05 million",
    ],
)
def test_bands_are_read_as_people_type_them(labels):
    lines = [f"{label};{band[2]}" for label, band in zip(labels.split("|"), BANDS, strict=True)]
    text = "\n".join(["Size of loss;Number of claims", *lines, "Total;1244"])
    assert rows(read(text, count="number of claims")) == BANDS
    with pytest.raises(InputError, match='--count "Number of claims"'):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        "from,to,n\n0,500,12\n500,1000,1200\n1000,50000,30\n50000,inf,2",
        'Lower limit,Upper limit,n\n,499,12\n500,999,"1,200"\n"1,000","49,999",30\n"50,000",,2',
        "von;bis;n\n0;500;12\n501;1.000;1.200\n1.001;50.000;30\n50.001;und mehr;2\nSumme;;1.244",
        "min paid,max paid,n\n0,500,12\n500,1000,1200\n1000,50000,30\n50000+,,2\n,,1244",
    ],
)
def test_two_columns_of_ends_are_found(text):
    assert rows(read(text, count="n")) == rows(read(text, 1, upper=2, count=3)) == BANDS
    for options in ({}, {"column": 1}, {"column": 1, "upper": 2}):
        with pytest.raises(InputError, match='--count "n"'):
            read(text, **options)


def test_a_pandas_tally_of_bands_is_read():
    amounts = pd.Series(np.repeat([1, 700, 2000, 1e6], [12, 1200, 30, 2]), name="paid")
    tally = pd.cut(amounts, [0, 500, 1000, 50000, np.inf]).value_counts(sort=False)
    assert rows(read_losses(tally, count="count")) == BANDS


def test_a_last_amount_with_a_plus_is_censored():
    losses = read("amount,n\n100,5\n200,3\n300+,2", count="n")
    assert rows(losses) == [(100, 100, 5), (200, 200, 3), (300, np.inf, 2)]


def test_a_band_without_claims_still_closes_its_gaps():
    losses = read("size,n\n0-99,5\n100-199,0\n200-299,1\n300+,0", count="n")
    assert rows(losses) == [(0, 100, 5), (200, 300, 1)]


def test_each_claim_may_have_a_band_of_its_own():
    losses = read("id,paid\n1,100-500\n2,500+\n3,100-500\n4,70", "paid")
    assert rows(losses) == [(100, 500, 1), (500, np.inf, 1), (100, 500, 1), (70, 70, 1)]


@pytest.mark.parametrize(
    "text",
    [
        "amount,count\n100,5\n250,1\n300,2",
        "year,paid,Frequency\n2020,100,5\n2021,100,1\n2021,300,2",
        "Betrag;Anzahl Schäden\n100;5\n250;1\n300;2",
        "amount,policies hit\n" + "\n".join(f"{100 * k},{n}" for k, n in enumerate("951732", 1)),
        "band,x\n0-100,55\n100-500,17\n500+,2",
    ],
)
def test_a_tally_is_refused_until_it_is_declared_or_denied(text):
    column = 2 if "year" in text else 1
    with pytest.raises(InputError, match=r"--count .* --no-count"):
        read(text, column)
    assert len(read(text, column, count=False)) == text.count("\n")


@pytest.mark.parametrize(
    "text",
    [
        "claims\n100\n250\n300",
        "year,claims\n2020,100\n2020,250\n2021,300",
        "claim number,paid\n17,100\n4,250\n90,300",
        "paid,count\n100,1\n250,1\n300,1",
        "paid,age\n100,31\n250,45\n300,27",
        "paid,age band\n100,18-25\n250,26-40\n300,41+",
        "policy_id,paid,claim count\n7,100,1\n8,250,2\n9,300,1",
    ],
)
def test_single_claims_are_not_taken_for_a_tally(text):
    losses = read(text)
    assert losses.amount.tolist() == [100, 250, 300]
    assert any("--count" in note for note in losses.notes) == ("claim count" in text)


def test_a_last_count_that_equals_the_sum_of_the_others_is_kept():
    text = "amount,count\n" + "\n".join(f"{k}00,{n}" for k, n in enumerate([1, 1, 2, 4, 8, 16], 1))
    assert len(read(text, count="count")) == 32
    assert len(read(text + "\n2100,32", count="count")) == 32


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("300,0.5", r"not whole \(line 4\)"),
        ("300,-1", r"negative \(line 4\)"),
        ("300,", r"missing \(line 4\)"),
        ("1-5k,3", "two ways"),
        ("900-300,3", "below the amount"),
        ("large,3", "not readable"),
    ],
)
def test_a_bad_row_of_a_tally_is_refused(row, message):
    with pytest.raises(InputError, match=message):
        read(f"amount,count\n100,5\n200,3\n{row}\n9000,1", count="count")


def test_a_first_band_with_a_garbled_count_is_not_taken_for_the_header():
    with pytest.raises(InputError, match=r"missing \(line 2\)"):
        read("band,claims\nunder 500,n/a\n500 - 999,300\n1000+,3", count=2)


def test_a_tally_in_steps_settles_its_thousands_mark():
    assert read("amount;n\n900;5\n1.000;1.200", count="n").amount.tolist() == [900, 1000]


def test_dropped_rows_are_reported_in_claims():
    losses = read("amount,count\n0,500\n100,5\n200,3", count="count", drop_invalid=True)
    assert len(losses) == 8
    assert "500 claims" in losses.notes[0]


def test_the_command_describes_claims_and_not_rows(tmp_path, capsys):
    (path := tmp_path / "tally.csv").write_text("amount,count,peril\n100,7,a\n400,3,b\n")
    main(["describe", str(path), "--count", "count", "--group", "peril", "--json"])
    found = json.loads(capsys.readouterr().out)
    assert [found[name] for name in ("count", "rows", "median", "mean")] == [10, 2, 100, 190]
    assert found["groups"] == {"a": 7, "b": 3}
    main(["describe", str(path), "--no-count", "--json"])
    assert json.loads(capsys.readouterr().out)["count"] == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("band,n\nunder 500,10\nunder 1000,40\nover 1000,5", "one inside the other"),
        ("band,n\nover 100,90\nover 500,40\nover 1000,5", "one inside the other"),
        ("up to,n\n500,10\n1000,40\n5000,5", "one end of each band"),
        ("amount,cumulative count\n500,10\n1000,40\n5000,45", "running totals"),
    ],
)
def test_running_totals_and_half_written_bands_are_not_taken_for_counts(text, message):
    with pytest.raises(InputError, match=message):
        read(text, count=2)
    with pytest.raises(InputError, match="table of counts"):
        read(text)


@pytest.mark.parametrize("name", ["#", "weight"])
def test_counts_under_a_vague_name_are_noticed_beside_a_grid(name):
    body = "".join(f"{100 * k},{n}\n" for k, n in enumerate([31, 12, 17, 4, 2, 2, 1], 1))
    with pytest.raises(InputError, match="table of counts"):
        read(f"loss,{name}\n{body}")


def test_value_counts_of_an_unnamed_series_are_a_tally():
    losses = read_losses(pd.Series([300, 100, 300]).value_counts(), count="count")
    assert rows(losses) == [(300, 300, 2), (100, 100, 1)]
