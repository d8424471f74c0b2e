import doctest
import re
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import pymc_splice as ps
from pymc_splice.cli.main import build_parser, main

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"^```(python|console)\n(.*?)^```", re.MULTILINE | re.DOTALL)
COMMAND = re.compile(r"^\$ pymc-splice (.*)", re.MULTILINE)
PUBLIC = {
    f"{prefix}{name}": getattr(module, name)
    for prefix, module in (("", ps), ("empirical.", ps.empirical), ("plots.", ps.plots))
    for name in module.__all__
    if name not in ("empirical", "plots")
}


@pytest.fixture
def in_a_folder_with_claims(tmp_path, monkeypatch):
    """The file that the manual calls claims.csv."""
    rng = np.random.default_rng(1)
    loss = np.where(
        rng.random(600) < 0.85, rng.lognormal(0.3, 0.7, 600), 4 + 4 * rng.pareto(1.7, 600)
    )
    limit = rng.choice([25, 100, 250], 600)
    peril = rng.choice(["fire", "storm", "water"], 600)
    claims = {"paid": np.minimum(loss, limit).round(4), "policy limit": limit, "peril": peril}
    pd.DataFrame(claims).to_csv(tmp_path / "claims.csv", index=False)
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


def run_command(line):
    words = shlex.split(line, comments=True)
    args = build_parser().parse_args(words)
    # These are slow or need a cluster, and have tests of their own. Their flags are still checked.
    if words[0] in ("groups", "aggregate") or getattr(args, "scheduler", None):
        return
    if words[0] == "fit" and not args.models:
        words += ["--models", "lognormal-pareto-*,lognormal-gpd-*"]
    assert main(words) == 0, line


@pytest.mark.examples
@pytest.mark.usefixtures("in_a_folder_with_claims")
@pytest.mark.parametrize(
    "page", [page for page in PAGES if FENCE.search(page.read_text("utf-8"))], ids=lambda p: p.stem
)
def test_the_examples_of_a_page_run_from_top_to_bottom(page):
    text, names = page.read_text("utf-8"), {}
    for block in FENCE.finditer(text):
        if block[1] == "python":
            # Padded, so that a traceback gives the page's own line.
            padding = "\n" * text.count("\n", 0, block.start(2))
            exec(compile(padding + block[2], str(page), "exec"), names)
        else:
            for line in COMMAND.findall(block[2]):
                run_command(line)


@pytest.mark.examples
@pytest.mark.parametrize("name", [name for name in PUBLIC if ">>>" in PUBLIC[name].__doc__])
def test_the_examples_of_a_docstring_give_what_they_show(name):
    import pymc as pm

    names = {"np": np, "pm": pm, "ps": ps}
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, names, name, None, 0)
    assert doctest.DocTestRunner(verbose=False).run(example).failed == 0


def test_the_api_reference_lists_every_public_name():
    assert set(PUBLIC) - set((ROOT / "docs" / "api.md").read_text("utf-8").split()) == set()
