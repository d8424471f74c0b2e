import doctest
import subprocess
import sys

import numpy as np
import pytest
from run_examples import ROOT, pages_with_examples

import pymc_splice as ps

PUBLIC = {
    f"{prefix}{name}": getattr(module, name)
    for prefix, module in (("", ps), ("empirical.", ps.empirical), ("plots.", ps.plots))
    for name in module.__all__
    if name not in ("empirical", "plots")
}
PAGE = """Text.

```python
import warnings, matplotlib.pyplot as plt, pymc_splice as ps
warnings.warn("Too few claims.", ps.FitWarning)
print(plt.plot([0, 1]) and 6 * 7)
```
{}
![A line](line.png)

```python
silent = 1
```

```console
$ head -1 claims.csv
{}```
"""


def run_examples(*words):
    command = [sys.executable, ROOT / "docs" / "run_examples.py", *words]
    return subprocess.run(command, capture_output=True, text=True, timeout=900)


@pytest.mark.examples
@pytest.mark.parametrize("page", pages_with_examples(), ids=lambda page: page.stem)
def test_the_examples_of_a_page_run_and_print_what_it_shows(page):
    done = run_examples("--check", page)
    assert done.returncode == 0, done.stderr


@pytest.mark.examples
def test_stale_output_fails_the_check_and_a_run_rewrites_it(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(PAGE.format("\n```output\nSomething else\n```\n", "old\n"))
    assert "Too few claims" in run_examples("--check", page).stderr
    assert run_examples(page).returncode == 0
    output = "\n```output\nFitWarning: Too few claims.\n42\n```\n"
    assert page.read_text() == PAGE.format(output, "paid,policy limit,peril\n")
    assert (tmp_path / "line.png").exists()
    assert run_examples("--check", page).returncode == 0


@pytest.mark.examples
@pytest.mark.parametrize("line", ["pymc-splice describe missing.csv", "cat missing.csv"])
def test_a_command_that_fails_fails_its_page(line, tmp_path):
    (page := tmp_path / "page.md").write_text(f"```console\n$ {line}\n```\n")
    done = run_examples(page)
    assert done.returncode != 0 and "missing.csv" in done.stderr


@pytest.mark.examples
@pytest.mark.parametrize("name", [name for name in PUBLIC if ">>>" in PUBLIC[name].__doc__])
def test_the_examples_of_a_docstring_give_what_they_show(name):
    import pymc as pm

    names = {"np": np, "pm": pm, "ps": ps}
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, names, name, None, 0)
    assert doctest.DocTestRunner(verbose=False).run(example).failed == 0


def test_the_api_reference_lists_every_public_name():
    assert set(PUBLIC) - set((ROOT / "docs" / "api.md").read_text("utf-8").split()) == set()
