import numpy as np
import pandas as pd
import pytest

from pymc_splice.errors import InputError
from pymc_splice.zoo.report.segments import SegmentsReport
from pymc_splice.zoo.segments import Segments

FORMULA, MARKUP = "=1+1", r"<script>$\x{$"


@pytest.fixture(scope="module")
def folder(written_zoo, tmp_path_factory):
    ten_years = np.resize(np.array(["2011", "2020"], "datetime64[D]"), 300)
    zoos = {
        FORMULA: written_zoo(date=ten_years),
        MARKUP: written_zoo(alpha=1.25, count=100, date=np.full(100, ten_years[0])),
    }
    counts = {FORMULA: 300, MARKUP: 100, "hail": 3}
    folder = tmp_path_factory.mktemp("segments")
    SegmentsReport(Segments(zoos, {"hail": "Too few claims."}, counts)).write(folder)
    return folder


def test_each_segment_has_a_row_and_its_label_stays_text(folder):
    table = pd.read_csv(folder / "segments.csv", index_col="segment")
    assert table.index.tolist() == [f"'{FORMULA}", MARKUP, "hail"]
    assert "Too few claims." in table.loc["hail", "warning"]
    assert len(pd.read_csv(folder / "ranking.csv")) == 4


def test_a_segments_claims_a_year_are_over_the_whole_portfolios_dates(folder):
    rates = pd.read_csv(folder / "risk.csv").groupby("segment")["claims_per_year"].first()
    assert rates.to_dict() == pytest.approx({f"'{FORMULA}": 30, MARKUP: 10})


def test_the_report_compares_the_segments_and_names_those_left_out(folder):
    html = (folder / "report.html").read_text(encoding="utf-8")
    assert "The tail index is highest for \u201c&lt;script&gt;" in html
    assert "\u201chail\u201d could not be fitted" in html and "Too few claims." in html
    assert html.count("<script>") == 1


def test_no_fitted_segment_is_an_error_that_leaves_the_reasons(tmp_path):
    with pytest.raises(InputError, match="No segment could be fitted"):
        SegmentsReport(Segments({}, {"a": "Too few claims."}, {"a": 2})).write(tmp_path)
    assert "Too few claims." in (tmp_path / "segments.csv").read_text()
