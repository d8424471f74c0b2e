import subprocess
import sys
from dataclasses import replace

import pandas as pd
import pytest
from scipy import stats

from pymc_splice.core.saving import save
from pymc_splice.errors import InputError
from pymc_splice.views.report.options import ReportOptions
from pymc_splice.views.report.wording import estimate, model_in_words
from pymc_splice.zoo.report.answer import answer
from pymc_splice.zoo.report.doubts import doubts
from pymc_splice.zoo.report.figures import ZooFigures
from pymc_splice.zoo.report.page import ZooReport


def figures(zoo, **options):
    return ZooFigures(zoo, ReportOptions(**options))


def test_the_files_hold_the_ranking_and_the_figures_asked_for(written_zoo, tmp_path):
    options = ReportOptions(levels=(0.5,), layers=((0.0, 2.0),), claims_per_year=30)
    paths = ZooReport(written_zoo(), options).write(tmp_path / "new")
    assert sorted(path.name for path in (tmp_path / "new").iterdir()) == [
        "ranking.csv",
        "report.html",
        "risk.csv",
    ]
    ranking = pd.read_csv(paths[0], index_col="model")["probability"]
    assert ranking.to_dict() == pytest.approx({"lognormal-pareto-simple": 0.9, "lognormal": 0.1})
    risk = pd.read_csv(paths[1], index_col="measure")["predictive"]
    # Below the threshold, both models are the standard lognormal.
    layer = stats.lognorm(1).expect(lambda x: x, ub=2) + 2 * stats.lognorm(1).sf(2)
    expected = {"value_at_risk": 1, "layer_premium": layer, "yearly_layer_cost": 30 * layer}
    assert risk[list(expected)].to_dict() == pytest.approx(expected, rel=1e-6)
    assert len(risk["return_level"]) == 4
    html = paths[2].read_text(encoding="utf-8")
    for fact in ("4711", "numpy 2.0", "tail_alpha ~ LogNormal(0, 1.5)", "Layer 2 xs 0, per year"):
        assert fact in html


def test_the_answer_names_the_model_the_threshold_and_the_tail(written_zoo):
    text = " ".join(answer(figures(written_zoo())))
    assert "most probable is lognormal-pareto-simple (90%)" in text
    assert "begins at about 2.72 (2.47 to 2.96), and holds 16% of the claims" in text
    assert "One claim in 200 exceeds" in text


def test_an_infinite_mean_is_said_and_never_a_number(written_zoo):
    infinite = figures(written_zoo(alpha=0.5))
    assert "that of an infinite mean is 90%" in answer(infinite)[1]
    assert "those claims is most likely infinite" in answer(infinite)[2]
    assert any("may be infinite (probability 90%)" in doubt for doubt in doubts(infinite))


def test_a_good_fit_draws_no_doubt_but_the_reach_of_the_data(written_zoo):
    (doubt,) = doubts(figures(written_zoo()))
    assert doubt.startswith("Fewer than 5 claims are above")


def test_a_bad_best_model_is_called_bad(written_zoo):
    zoo = written_zoo(alpha=12.0, count=3000)
    first, largest, ordinary, *_ = doubts(figures(zoo))
    assert "contradict this fit" in first and first == zoo.warnings[0]
    assert repr(zoo).startswith("Warning: The claims contradict")
    assert "misfits the largest claims" in largest
    assert "misfit the ordinary claims" in ordinary


def test_every_note_and_warning_is_shown_once(written_zoo):
    zoo = written_zoo(notes=["3 rows were left out."], warning="Chains differ. Amounts heap.")
    quoted = "The best model, lognormal-pareto-simple, has a warning. Chains differ. Amounts heap."
    text = " ".join(doubts(figures(replace(zoo, warnings=("Amounts heap.", quoted)))))
    for doubt in ("3 rows were left out.", "Amounts heap.", "simple (90%): Chains differ."):
        assert text.count(doubt) == 1
    assert text.count("Chains differ.") == 1


def test_a_period_with_too_few_claims_is_left_out_with_a_reason(written_zoo):
    rare = figures(written_zoo(), claims_per_year=0.05)
    assert rare.rows("return_level")["period"].tolist() == [50, 100, 200]
    assert "no return level for 10 years" in doubts(rare)[-1]


def test_a_zoo_with_no_fit_still_writes_why(written_zoo, tmp_path):
    zoo = replace(written_zoo(), members={}, failures={"burr": "No finite likelihood."})
    with pytest.raises(InputError, match="No model"):
        ZooReport(zoo).write(tmp_path)
    assert "No finite likelihood." in (tmp_path / "ranking.csv").read_text()


def test_a_narrow_interval_gets_the_digits_that_it_needs():
    row = pd.Series({"median": 1127.2, "low": 1126.1, "high": 1127.9})
    assert estimate(row) == "1,127 (1,126 to 1,128)"


def test_models_are_named_in_words():
    words = "an inverse Gaussian body and a generalised Pareto tail, joined without a jump"
    assert model_in_words("inverse_gaussian-gpd-continuous").startswith(words)


def test_a_saved_zoo_is_reported_without_pymc_arviz_or_a_window(written_zoo, tmp_path):
    save(written_zoo(), tmp_path / "zoo.nc")
    script = (
        "import sys, pymc_splice as ps; from pymc_splice.zoo.report.page import ZooReport;"
        "ZooReport(ps.load('zoo.nc')).write('.');"
        "print(*{'pymc', 'arviz', 'matplotlib.pyplot'} & set(sys.modules))"
    )
    run = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert (run.returncode, run.stdout.strip()) == (0, ""), run.stderr
