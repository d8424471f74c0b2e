import ast
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

from saved.surface import surface

import pymc_splice as ps
from pymc_splice import compat
from pymc_splice.core.kinds import KINDS

PACKAGE = Path(ps.__file__).parent
NODES = [
    (path.relative_to(PACKAGE).as_posix(), node)
    for path in PACKAGE.rglob("*.py")
    for node in ast.walk(ast.parse(path.read_text("utf-8")))
]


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
    shared = [path for path in PACKAGE.rglob("*.py") if PACKAGE / "models" not in path.parents]
    assert [path.name for path in shared if asking.search(path.read_text())] == ["kinds.py"]


def test_no_two_classes_have_one_name():
    names = Counter(n.name.lstrip("_") for _, n in NODES if isinstance(n, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def test_only_compat_uses_a_private_name_of_pymc_pytensor_or_arviz():
    theirs = re.compile(r"(pymc|pytensor|arviz(_\w+)?)\b")
    # Those of named tuples. A name that the package only inherits or overrides is not its own.
    ours, used, users = {"_replace", "_fields", "_asdict", "_make"}, set(), set()
    for file, node in NODES:
        match node:
            case ast.FunctionDef(name) | ast.Attribute(ast.Name("self"), name, ast.Store()):
                ours.add(name)
            case ast.Attribute(attr=name):
                used.add((file, name))
            case ast.Call(ast.Name("getattr" | "hasattr"), [_, ast.Constant(str(name)), *_]):
                used.add((file, name))
            case ast.Import(names) if any(theirs.match(alias.name) for alias in names):
                users.add(file)
            case ast.ImportFrom(module, names) if theirs.match(module):
                users.add(file)
                parts = [*module.split("."), *(alias.name for alias in names)]
                used |= {(file, f"{part} (imported)") for part in parts}
    private = {(f, name) for f, name in used if re.match("_[^_]", name) and name not in ours}
    assert {file for file, _ in private} & users == {"compat.py"}


def test_every_private_name_that_compat_lists_is_in_the_installed_libraries():
    assert all(callable(getattr(compat.private, name)) for name in compat.PRIVATE_NAMES)


def test_every_released_name_argument_and_flag_is_still_there():
    released = (Path(__file__).parent / "saved" / "surface.txt").read_text().splitlines()
    assert sorted(set(released) - set(surface())) == []
