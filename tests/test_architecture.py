import subprocess
import sys

import pymc_splice as ps


def test_every_public_name_loads_and_has_a_docstring():
    assert [name for name in ps.__all__ if not getattr(ps, name).__doc__] == []


def test_help_needs_no_heavy_library_and_importing_changes_nothing_global():
    script = """
import contextlib, sys, warnings
filters = list(warnings.filters)
import pymc_splice
assert warnings.filters == filters
from pymc_splice.cli.main import main
with contextlib.suppress(SystemExit):
    main(["--help"])
print("loaded:", *sorted({"pymc", "pandas", "numba", "matplotlib"} & set(sys.modules)))
"""
    result = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert result.stdout.endswith("loaded:\n")
