import os
import subprocess
import sys

import pytest

CALLEE = """
from pymc_splice.compiled import inlined
@inlined
def shifted(x):
    return x + {shift}
"""
CALLER = """
from pymc_splice.compiled import compiled
from toy.callee import shifted
from toy.constants import FACTOR
@compiled
def figure(x):
    return FACTOR * shifted(x)
@compiled
def other(x):
    return x
"""
SCRIPT = "from toy.caller import figure; print(figure(1.0), len(figure.stats.cache_hits))"


@pytest.fixture
def run(tmp_path):
    (package := tmp_path / "toy").mkdir()
    (package / "caller.py").write_text(CALLER)

    def run(shift=1, factor=1, **environment):
        (package / "callee.py").write_text(CALLEE.format(shift=shift))
        (package / "constants.py").write_text(f"FACTOR = {factor}")
        command = [sys.executable, "-B", "-W", "always", "-c", SCRIPT]
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")} | environment
        return subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=True
        )

    return run


@pytest.mark.slow
def test_the_cache_serves_unchanged_code_and_never_an_old_callee_or_constant(run):
    printed = [run(*case).stdout.split() for case in [(1, 1), (1, 1), (2, 1), (2, 5)]]
    assert printed == [["2.0", "0"], ["2.0", "1"], ["3.0", "0"], ["15.0", "0"]]


def test_with_no_writable_folder_it_compiles_in_memory_and_says_so_once(run, tmp_path):
    # A file in a folder's place stops even a user whom permissions do not.
    (blocked := tmp_path / "toy/__pycache__").touch()
    places = ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "HOME", "LOCALAPPDATA")
    result = run(**dict.fromkeys(places, str(blocked)))
    assert result.stdout.split() == ["2.0", "0"]
    assert result.stderr.count("no writable folder") == 1
