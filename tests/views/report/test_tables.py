import csv

import numpy as np
import pandas as pd
import pytest

from pymc_splice.views.report.tables import MISSING, format_number, write_csv


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1+2", "@SUM(A1)", " =1", "\t=1", "a;=1", "a\r=1"])
@pytest.mark.parametrize("delimiter", [",", ";"])
def test_no_cell_or_heading_begins_a_formula(tmp_path, text, delimiter):
    table = pd.DataFrame({text: [text], "kind": pd.Categorical([text])})
    write_csv(table.set_axis(pd.Index([text], name=text)), tmp_path / "t.csv")
    with (tmp_path / "t.csv").open(newline="") as file:
        cells = [cell.strip() for row in csv.reader(file, delimiter=delimiter) for cell in row]
    assert not [cell for cell in cells if cell.startswith(tuple("=+-@"))]


def test_numbers_and_harmless_text_come_back_unchanged(tmp_path):
    table = pd.DataFrame(
        {"value": [-1 / 3, np.inf, np.nan], "count": [-1, 2, 3]},
        index=pd.Index(["burr-gpd-simple", "Århus, 火災", "<script>"], name="model"),
    )
    write_csv(table, tmp_path / "t.csv")
    read = pd.read_csv(tmp_path / "t.csv", index_col="model")
    pd.testing.assert_frame_equal(read, table, rtol=1e-14)


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (0.012345, "0.0123"),
        (9.996, "10.0"),
        (-45.67, "-45.7"),
        (1234567.0, "1,230,000"),
        (1234567, "1,234,567"),
        (0.0, "0"),
        (1.234e-9, "1.23e-09"),
        (1e300, "1.00e+300"),
        (np.inf, "infinite"),
        (np.nan, MISSING),
    ],
)
def test_numbers_are_written_for_people(value, text):
    assert format_number(value) == text


def test_a_percentage_is_never_rounded_to_certainty():
    shown = [format_number(p, percent=True) for p in (0, 1e-9, 0.1, 0.995, 0.9997, 1 - 1e-9, 1)]
    assert shown == ["0%", "<0.01%", "10%", "99.5%", "99.97%", ">99.99%", "100%"]
