import numpy as np
import pandas as pd
import pytest

import pymc_splice as ps
from pymc_splice.cli.main import main


@pytest.fixture
def totals(tmp_path):
    rng = np.random.default_rng(1)
    counts = rng.poisson(3, 40)
    frame = pd.DataFrame({"year": range(1980, 2020), "paid <b>": rng.gamma(counts, 5), "n": counts})
    frame.to_csv(tmp_path / "totals.csv", index=False)
    return tmp_path / "totals.csv"


@pytest.mark.parametrize(
    ("method", "flags"), [("ABC", ["--max-simulations", "4000"]), ("exact", [])]
)
def test_the_command_writes_its_tables_fits_and_report(totals, method, flags, capsys):
    out = totals.parent / "out"
    models = ["--frequency", "poisson,geometric", "--severity", "exponential", "--draws", "100"]
    assert (
        main(["aggregate", str(totals), "--counts", "n", "--out", str(out), *models, *flags]) == 0
    )
    assert ("fitted by the exact likelihood" in capsys.readouterr().out) == (method == "exact")
    ranking = pd.read_csv(out / "ranking.csv", index_col="model")
    assert ranking["probability"]["poisson-exponential"] > 0.99
    assert ranking["method"].eq(method).all()
    means = pd.read_csv(out / "risk.csv").query("measure == 'mean'").set_index("of")["median"]
    data = pd.read_csv(totals).mean()
    assert means["total"] == pytest.approx(data["paid <b>"], rel=0.1)
    assert means["claim"] == pytest.approx(data["paid <b>"] / data["n"], rel=0.1)
    assert pd.read_csv(out / "generations.csv").empty == (method == "exact")
    page = (out / "report.html").read_text(encoding="utf-8")
    assert "paid &lt;b&gt;" in page
    assert ("by generation" in page) == (method == "ABC")
    fits = {name: ps.load(out / f"{name}.nc") for name in ranking.index}
    np.testing.assert_allclose(ps.compare(fits)["log_evidence"], ranking["log_evidence"])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--prior", "frequency_mean=1e9:2e9"], "asks for over"),
        (["--prior", "frequency_mean=3"], "is not a prior"),
        (["--prior", "shape=1:3"], "Unknown variable"),
        (["--method", "exact", "--tolerance", "1"], "option of ABC"),
        (["--max-seconds", "-1"], "above zero"),
        (["--column", "N"], "must all be different"),
        (["--column", "n", "--counts", "paid <b>"], "not a whole number"),
    ],
)
def test_bad_options_exit_2_before_anything_is_written(totals, capsys, flags, message):
    out = totals.parent / "out"
    assert main(["aggregate", str(totals), "--counts", "n", "--out", str(out), *flags]) == 2
    assert message in capsys.readouterr().err
    assert not out.exists()
