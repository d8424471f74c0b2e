import re
import subprocess
import sys
from pathlib import Path

import pymc_splice as ps
from pymc_splice.core.kinds import KINDS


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


def test_no_shared_file_names_a_kinds_blueprint_or_asks_for_its_kind():
    classes = [kind.blueprint.partition(":")[2] for kind in KINDS.values()]
    asking = re.compile("|".join([*classes, r"blueprint\.kind\b", r"isinstance\([\w.]*blueprint"]))
    package = Path(ps.__file__).parent
    shared = [path for path in package.rglob("*.py") if package / "models" not in path.parents]
    assert [path.name for path in shared if asking.search(path.read_text())] == ["kinds.py"]
