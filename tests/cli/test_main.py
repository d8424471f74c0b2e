import io
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import pymc_splice as ps
from pymc_splice.cli.main import main


def test_with_no_command_it_shows_the_first_steps(capsys):
    assert main([]) == 2
    assert "pymc-splice fit --example danish" in capsys.readouterr().err


def test_a_bad_flag_gets_two_lines(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["fit", "--seed", "x"])
    first, second = capsys.readouterr().err.splitlines()
    assert "--seed" in first and second == "See pymc-splice fit --help."


@pytest.mark.skipif(os.name != "posix", reason="closes a pipe")
def test_a_reader_that_leaves_early_causes_no_traceback():
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer) as closed:
        command = [sys.executable, "-m", "pymc_splice", "models"]
        result = subprocess.run(command, stdout=closed, stderr=subprocess.PIPE)
    assert (result.returncode, result.stderr) == (141, b"")


def test_models_takes_the_patterns_of_fit_and_names_the_free_variables(capsys):
    assert main(["models", "burr,mixed_erlang-gpd-*"]) == 0
    listed = {row[0]: set(row[1:]) for row in map(str.split, capsys.readouterr().out.splitlines())}
    model = ps.erlang_splice(np.arange(1.0, 50), tail="gpd")
    assert listed == {
        "burr": {"body_alpha", "body_beta", "body_scale"},
        "mixed_erlang-gpd-discontinuous": {variable.name for variable in model.free_RVs},
    }


def test_an_ascii_terminal_is_shown_the_prices_and_report_takes_the_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame({"火災": np.random.default_rng(1).lognormal(size=80)}).to_csv("a.csv", index=False)
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "ascii"))
    assert main(["fit", "a.csv", "--models", "lognormal", "--draws", "50"]) == 0
    assert main(["report", "pymc-splice-results", "--layer", "4xs3"]) == 0
    (row,) = [line for line in sys.stdout.buffer.getvalue().splitlines() if b"4 xs 3" in line]
    premium = ps.layer_premium(ps.load("pymc-splice-results/zoo.nc"), 3, 4, predictive=True)
    assert float(row.split()[-1]) == pytest.approx(float(premium), rel=0.01)


def test_an_unknown_flag_points_to_the_commands_own_help(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["describe", "claims.csv", "--by", "peril"])
    assert capsys.readouterr().err.endswith("--by peril\nSee pymc-splice describe --help.\n")
