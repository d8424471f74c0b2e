import subprocess
import sys
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from pymc_splice.data.reading.claims import read_losses
from pymc_splice.errors import InputError

FRAME = pd.DataFrame({"peril": ["Fire", "Flood", "Fire"], "paid": [1204.5, 87, 300]})
WIDE = str.maketrans("0123456789.,", "".join(map(chr, [*range(0xFF10, 0xFF1A), 0xFF0E, 0xFF0C])))
FORMS = {
    **{
        f"units {unit}": f"peril,paid\n,{unit}\nFire,1204.5\nFlood,87\nFire,300"
        for unit in ("EUR", "(€)", "£000", "$'000", "in thousands", "[kEUR]", "USD m", "-")
    },
    "units and types": "peril,paid\ntext,EUR\nFire,1204.5\nFlood,87\nFire,300",
    "full width": "peril\tpaid\nFire\t1,204.5\nFlood\t87\nFire\t300".translate(WIDE),
    "markdown": "## Claims\n\n| peril | **paid** |\n|:--|--:|\n| Fire | 1,204.5 |\n| Flood | 87 |\n"
    "| Fire | 300 |\n| **Total** | **1,591.5** |\n",
    "bare markdown": "```\nperil | paid\n--- | ---\n | EUR\nFire|1204.5\nFlood|87\nFire|300\n```",
    "zero bytes": "peril,paid\nFire\0\0\0,1204.5\nFl\0ood,87\nFire,300",
    **{
        f"json {orient}": FRAME.to_json(orient=orient)
        for orient in ("records", "columns", "index", "split", "table")
    },
    "fenced json": f"```json\n{FRAME.to_json(orient='records')}\n```\n",
    "json lines": FRAME.to_json(orient="records", lines=True),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("column", [None, "paid"])
def test_ordinary_forms_give_the_same_claims(form, column):
    losses = read_losses(FORMS[form].encode(), column, group="peril")
    assert (losses.name, losses.amount.tolist()) == ("paid", FRAME["paid"].tolist())
    assert losses.group.tolist() == FRAME["peril"].tolist()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("peril,paid\nFire,12\x0034\nFlood,87", r"not readable as a number \(line 2\)"),
        ("paid\n12\n87\n" + "\0" * 4096, "damaged"),
        ("peril,currency,paid\nFire,EUR,\nFlood,EUR,87\nFire,EUR,9", r"missing \(line 2\)"),
        ("| paid |\n|---|\n| 12 |\n| -5 |", r"negative \(line 4\)"),
        ('[{"paid": 12}, {"id": 2}]', r"missing \(record 2\)"),
        ('{"a": [{"paid": 1}], "b": [{"paid": 2}]}', "not one table"),
        ("[" * 100_000, "not valid JSON"),
    ],
    ids=range(7),
)
def test_their_faults_are_still_refused(text, message):
    with pytest.raises(InputError, match=message):
        read_losses(text.encode())


STATUS = {"paid": [10, 25, 70, 90], "status": ["Open", "closed", "reopened", "closed"]}


def test_a_status_marks_the_censored_claims():
    losses = read_losses(STATUS, censored="status", censored_value=["open", "Reopened"])
    assert losses.censored.tolist() == [True, False, True, False]
    losses = read_losses(STATUS, censored="status", censored_value="open")
    assert '"reopened" (1 row)' in losses.notes[0]
    assert '--censored-value "Open"' in read_losses(STATUS).notes[0]
    settled = {"paid": [10, 25], "settled": [1.0, 0.0]}
    assert read_losses(settled, censored="settled", censored_value=0).censored.tolist() == [0, 1]


@pytest.mark.parametrize("value", [None, "opne"])
def test_a_status_that_is_not_named_or_not_found_lists_the_values(value):
    with pytest.raises(InputError, match=r'"closed" \(2 rows\), "Open" \(1 row\), "reopened"'):
        read_losses(STATUS, censored="status", censored_value=value)


def test_a_missing_status_is_not_taken_for_settled():
    frame = STATUS | {"status": ["open", "closed", None, "closed"]}
    with pytest.raises(InputError, match=r"missing \(position 2\)"):
        read_losses(frame, censored="status", censored_value="open")


DAYS = pd.to_datetime(["2024-01-01 00:30", "2025-01-01 23:30"])
DATES = {
    **{freq: DAYS.to_period(freq) for freq in ("Y", "Q", "M", "D", "h")},
    "zoned": DAYS.tz_localize("Pacific/Auckland"),
    "categories": pd.Categorical(DAYS.tz_localize("America/Lima")),
    "nullable": pd.array([2024, 2025], "Int16"),
    "decimal": [Decimal(2024), Decimal(2025)],
    "date64": pd.array(DAYS.date, pd.ArrowDtype(pa.date64())),
}


@pytest.mark.parametrize("kind", DATES)
def test_every_type_of_date_keeps_its_day(kind):
    frame = pd.DataFrame({"paid": [5, 70], "when": DATES[kind]})
    # Parquet files do not keep the time zone of categories.
    saved = frame if kind == "categories" else frame.to_parquet()
    for source in (frame, saved, frame.set_index("when")):
        days = read_losses(source, "paid", date="when").date
        assert days.astype(str).tolist() == ["2024-01-01", "2025-01-01"]


def test_a_period_is_read_before_pandas_has_registered_its_type(tmp_path):
    pd.DataFrame({"paid": [5], "year": DATES["Y"][:1]}).to_parquet(path := tmp_path / "a.parquet")
    code = f"import pymc_splice as ps; print(ps.read_losses({str(path)!r}, date='year').date)"
    assert "2024-01-01" in subprocess.check_output([sys.executable, "-c", code], text=True)


AMOUNTS = ["0.7", "1234567.89", "20.1"]
TYPES = {
    "float32": np.array(AMOUNTS, "float32"),
    "float64": np.array(AMOUNTS, float),
    "nullable": pd.array(np.array(AMOUNTS, float), "Float32"),
    "categories": pd.Categorical(np.array(AMOUNTS, "float32")),
    "decimal": [*map(Decimal, AMOUNTS)],
    "bytes": [text.encode() for text in AMOUNTS],
}


@pytest.mark.parametrize("paid", TYPES)
@pytest.mark.parametrize("limit", ["float32", "float64", "decimal"])
def test_an_amount_equals_its_limit_whatever_their_types(paid, limit):
    frame = pd.DataFrame({"paid": TYPES[paid], "limit": TYPES[limit]})
    for source in (frame, frame.to_parquet(row_group_size=2)):
        losses = read_losses(source, limit="limit", truncation=(0.7, None))
        assert losses.censored.all()
        assert losses.amount[[0, 2]].tolist() == [0.7, 20.1]


def test_a_flag_for_closed_claims_is_not_read_backwards():
    data = b"paid,Closed\n100,yes\n250,no\n70,yes\n"
    with pytest.raises(InputError, match="not censored"):
        read_losses(data, censored="closed")
    losses = read_losses(data, censored="closed", censored_value="no")
    assert losses.censored.tolist() == [False, True, False]


def test_dates_in_milliseconds_are_read_as_pandas_wrote_them():
    data = b'[{"paid":100.5,"day":1578182400000},{"paid":30,"day":631238399000}]'
    assert read_losses(data, date="day").date.astype(str).tolist() == ["2020-01-05", "1990-01-01"]
