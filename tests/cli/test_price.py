import numpy as np
import openpyxl
import pandas as pd
import pytest

from pymc_splice.cli.main import main

FORMULA = "=1+1"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("price"), np.random.default_rng(1)
    claims = {"year": rng.integers(2017, 2025, 300), FORMULA: 100 * rng.random(300) ** -0.5}
    sheets = {
        "claims": claims,
        "years": {"year": range(2017, 2025), "threshold": 100, "exposure": 2},
        "programme": {"retention": [200, 500], "limit": [300, 500], "reinstatements": [None, 1]},
    }
    with pd.ExcelWriter(book := str(folder / "book.xlsx")) as writer:
        for name, table in sheets.items():
            pd.DataFrame(table).to_excel(writer, sheet_name=name, index=False)
        writer.sheets["claims"]["B1"].data_type = "s"
    words = [book, "--sheet", "claims", "--date", "year", "--years", book, "--programme", book]
    words += ["--inflation", "3%+-1%", "--severity", "lomax", "--cores", "1"]
    assert main(["price", *words, "--stop-loss", "2000xs9000", "--out", str(folder / "out")]) == 0
    return folder


def test_one_workbook_gives_a_report_and_a_workbook_whose_text_stays_text(folder):
    sheets = pd.read_excel(folder / "out" / "prices.xlsx", None, index_col=0, engine="openpyxl")
    prices = pd.read_csv(folder / "out" / "prices.csv", index_col=0)
    assert prices.index.tolist() == ["300 xs 200", "500 xs 500", "stop loss 2,000 xs 9,000"]
    assert sheets["Prices"]["premium"].tolist() == pytest.approx(prices["premium"].tolist())
    assert len(sheets["Adjusted claims"]) == sheets["Counts"]["claims"].sum() == 300
    assert sheets["As-if losses"].mean().tolist() == pytest.approx([*prices["burning_cost"][:2]])
    assert sheets["Inflation"]["500 xs 500"].is_monotonic_increasing
    assert len(sheets["Year left out"]) == 8
    notes = openpyxl.load_workbook(folder / "out" / "prices.xlsx")["Notes"]
    assert [cell.data_type for cell in notes["B"] if cell.value == FORMULA] == ["s"]
    assert "rests on the exposure being right" in (folder / "out" / "report.html").read_text(
        "utf-8"
    )


def test_a_saved_experience_is_repriced_without_a_fit(folder, monkeypatch, capsys):
    monkeypatch.delattr("pymc_splice.experience.fitting.fit_experience")
    words = ["price", str(folder / "out"), "--layer", "300xs200", "--out", str(folder / "again")]
    assert main([*words, "--inflation", "0.1"]) == 2
    assert "--inflation changes the fit" in capsys.readouterr().err
    assert main([*words, "--exposure", "4"]) == 0
    first, again = (pd.read_csv(folder / name / "prices.csv") for name in ("out", "again"))
    assert again["expected_loss"][0] == pytest.approx(2 * first["expected_loss"][0], rel=0.005)
    assert "2017 to 2024" in capsys.readouterr().out


def test_overlapping_layers_are_refused_before_the_claims_are_read(capsys):
    assert main(["price", "absent.csv", "--layer", "500xs500", "--layer", "500xs800"]) == 2
    assert "overlap" in capsys.readouterr().err
