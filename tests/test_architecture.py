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


def test_only_compat_uses_a_private_name_of_another_library():
    # Those of named tuples, of the standard library's executors, and `sys._getframe`.
    ours = {"_replace", "_fields", "_asdict", "_make", "_max_workers", "_getframe"}
    used = set()
    for file, node in NODES:
        match node:
            case ast.FunctionDef(name=name) | ast.ClassDef(name=name):
                ours.add(name)
            case ast.Name(id=name, ctx=ast.Store()):
                ours.add(name)
            case ast.Attribute(ast.Name("self" | "cls"), name, ast.Store()):
                ours.add(name)
            case ast.Attribute(attr=name):
                used.add((file, name, False))
            case ast.Call(ast.Name("getattr" | "hasattr"), [_, ast.Constant(str(name)), *_]):
                used.add((file, name, False))
            case ast.ImportFrom(module, names) if not module.startswith("pymc_splice"):
                used |= {(file, n, True) for n in [*module.split("."), *(a.name for a in names)]}
    foreign = [
        f"{file}: {name}"
        for file, name, is_imported in used
        if re.match("_[^_]", name) and (is_imported or name not in ours) and file != "compat.py"
    ]
    assert sorted(foreign) == []


def test_every_private_name_that_compat_lists_is_in_the_installed_libraries():
    assert all(callable(getattr(compat.private, name)) for name in compat.PRIVATE_NAMES)


def test_every_released_name_argument_and_flag_is_still_there():
    released = (Path(__file__).parent / "saved" / "surface.txt").read_text().splitlines()
    assert sorted(set(released) - set(surface())) == []
