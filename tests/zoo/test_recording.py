"""What the default zoo assumes of the claims, on a catalogue cut down to two models."""

import numpy as np
import pytest

import pymc_splice as ps
from pymc_splice.cli.main import main
from pymc_splice.zoo import fitting

SMOOTH = np.random.default_rng(1).lognormal(7, 1.2, 500)
HEAPED = np.r_[SMOOTH, np.full(125, 1204.0)]
QUICK = {"random_seed": 1, "cores": 1, "progressbar": False}


@pytest.fixture(autouse=True)
def two_models(monkeypatch):
    monkeypatch.setattr(fitting, "model_names", lambda models: ["lognormal", "weibull"])


def test_a_heap_gets_its_share_and_the_zoo_says_so_after_loading_too(tmp_path):
    zoo = ps.fit_zoo(HEAPED, **QUICK)
    zoo.save(tmp_path / "zoo.nc")
    for each in (zoo, ps.load(tmp_path / "zoo.nc")):
        below, above = ps.exceedance_probability(each, [1203.99, 1204], predictive=True)
        assert below - above == pytest.approx(0.2, abs=0.02)
        assert "125 claims equal 1,204" in each.assumptions[0]
        assert "--recording stated" in " ".join(repr(each).split())
        assert "heaps" not in {doubt.code for doubt in each.doubts}


@pytest.mark.parametrize(
    "choice", [{"recording": "stated"}, {"models": "*"}, {"priors": "goffard"}]
)
def test_a_choice_of_the_users_turns_it_off(choice):
    with pytest.warns(ps.FitWarning) as caught:
        zoo = ps.fit_zoo(HEAPED, **choice, **QUICK)
    assert any("heap on ties" in str(warning.message) for warning in caught)
    assert not zoo.assumptions and not zoo.losses.point_masses.size


def test_each_segment_gets_its_own():
    labels = ["heaped"] * len(HEAPED) + ["smooth"] * len(SMOOTH)
    segments = ps.fit_segments(np.r_[HEAPED, SMOOTH], labels, **QUICK)
    assert segments["heaped"].assumptions and not segments["smooth"].assumptions
    assert "heaped: Heaps were fitted" in repr(segments)


def test_the_command_says_what_it_assumed_and_caps_claims(tmp_path, capsys):
    np.savetxt(tmp_path / "claims.csv", np.minimum(HEAPED, 6000), header="loss", comments="")
    command = ["fit", str(tmp_path / "claims.csv"), "--cores", "1", "--out", str(tmp_path / "out")]
    assert main([*command, "--largest-possible", "10"])
    assert "below the largest claim" in capsys.readouterr().err
    assert not main([*command, "--largest-possible", "1e5"])
    printed = " ".join(capsys.readouterr().out.split())
    assert "Heaps were fitted as point masses" in printed and "like a policy limit" in printed
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "Heaps were fitted as point masses" in page and "Each claim is capped at" in page
