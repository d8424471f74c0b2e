"""Run the examples of the manual's pages, and write their output into the pages.

    python docs/run_examples.py docs/risk.md README.md     # with no page, all of them

A page runs from top to bottom in a process of its own, in a copy of the folder docs/files.

- What a `python` block prints, and any `FitWarning`, goes into an `output` block below it.
- In a `console` block, each line that begins with `$ ` is run, and its output goes below it.
- If a picture follows a `python` block or its output, the block's figure is saved as it.
- Other blocks, such as `sh`, are not run.
"""

import argparse
import contextlib
import difflib
import io
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import textwrap
import warnings
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
FILES = ROOT / "docs" / "files"
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = re.compile(
    r"^```(?P<language>python|console)\n(?P<code>(?s:.*?))^```\n"
    r"(?:\n```output\n(?s:.*?)^```\n)?"
    r"(?=\n!\[[^\]]*\]\((?P<picture>[^)]+)\)|)",
    re.MULTILINE,
)
COMMAND = re.compile(r"^\$ ((?:.*\\\n)*.*)", re.MULTILINE)
WIDTH = 100
_WHOLE_WORDS = {"break_long_words": False, "break_on_hyphens": False}
# Other machines print other digits, and may swap two close models. Their words stay nearly alike.
LEAST_LIKENESS = 0.7


@contextlib.contextmanager
def captured() -> Iterator[io.StringIO]:
    """What a reader would see, without progress bars and other libraries' warnings."""
    from pymc_splice import FitWarning

    def show(message, category, *_):
        print(f"{category.__name__}: {message}")

    with contextlib.redirect_stdout(io.StringIO()) as printed, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", FitWarning)
        warnings.showwarning = show
        yield printed


def tidied(output: str) -> str:
    """Long sentences are wrapped, as a terminal would wrap them. Rows of tables are left whole."""
    lines = [line.rstrip() for line in output.splitlines()]
    lines = [
        line if "  " in line.lstrip() else textwrap.fill(line, WIDTH, **_WHOLE_WORDS)
        for line in lines
    ]
    text = "\n".join(lines).strip("\n")
    return f"{text}\n" if text else ""


def run_command(line: str) -> str:
    """A plain call of our own program runs in this process, which saves its imports."""
    from pymc_splice.cli.main import main

    program, *words = shlex.split(line.replace("\\\n", ""), comments=True)
    if program == "pymc-splice" and not {"|", ">", "<", "&&", "--help"} & set(words):
        with captured() as printed:
            status = main(words)
        if status:
            raise RuntimeError(f"{line} ended with the status {status}")
        return printed.getvalue()
    ours = f'pymc-splice() {{ {shlex.quote(sys.executable)} -m pymc_splice "$@"; }}'
    command = ["bash", "-c", f"{ours}; {line}"]
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout


def run_example(example: re.Match[str], page: Path, names: dict, *, draw: bool) -> str:
    """The example's Markdown, with its new output."""
    import matplotlib.pyplot as plt

    code = example["code"]
    if example["language"] == "console":
        session = [f"$ {line}\n{tidied(run_command(line))}" for line in COMMAND.findall(code)]
        return f"```console\n{''.join(session)}```\n"

    # Padded, so that a traceback gives the page's own line.
    padding = "\n" * example.string.count("\n", 0, example.start("code"))
    with captured() as printed:
        exec(compile(padding + code, str(page), "exec"), names)
    if draw and example["picture"] and plt.get_fignums():
        plt.savefig(page.parent / example["picture"], dpi=90, bbox_inches="tight")
    plt.close("all")
    output = tidied(printed.getvalue())
    return f"```python\n{code}```\n" + (f"\n```output\n{output}```\n" if output else "")


def words_of(example: str) -> list[str]:
    """Those of its output."""
    return re.findall(r"[^\W\d]+", re.sub(r"(?s)^```python.*?\n```", "", example))


def is_alike(shown: str, fresh: str) -> bool:
    matcher = difflib.SequenceMatcher(None, words_of(shown), words_of(fresh), autojunk=False)
    return matcher.ratio() >= LEAST_LIKENESS


def run_page(page: Path, *, check: bool) -> None:
    os.environ.update(MPLBACKEND="Agg", PYMC_SPLICE_PROGRESS="0", COLUMNS=str(WIDTH))
    import pandas as pd

    pd.set_option("display.width", WIDTH, "display.max_columns", 20)
    text, names, stale = page.read_text("utf-8"), {"__name__": "__main__"}, []

    def refreshed(example: re.Match[str]) -> str:
        fresh = run_example(example, page, names, draw=not check)
        if not is_alike(example[0], fresh):
            stale.append(fresh)
        return fresh

    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copytree(FILES, folder, dirs_exist_ok=True)
        new = EXAMPLE.sub(refreshed, text)
    if check and stale:
        advice = f"Run python docs/run_examples.py {page}, since its examples now print:"
        sys.exit("\n".join([advice, *stale]))
    if not check:
        if page.read_text("utf-8") != text:
            sys.exit(f"{page} was edited while it ran. Run it again.")
        page.write_text(new, "utf-8")


def pages_with_examples() -> list[Path]:
    return [page for page in PAGES if EXAMPLE.search(page.read_text("utf-8"))]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("pages", nargs="*", type=Path)
    parser.add_argument("--check", action="store_true", help="fail on stale output; write nothing")
    args = parser.parse_args()
    if len(args.pages) == 1:
        run_page(args.pages[0].resolve(), check=args.check)
    else:
        # A process each, since a page may change the package, as by registering a family.
        again = [sys.executable, __file__, *["--check"] * args.check]
        pages = args.pages or pages_with_examples()
        failed = [str(page) for page in pages if subprocess.run([*again, page]).returncode]
        sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)
