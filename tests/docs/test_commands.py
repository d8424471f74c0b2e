"""Commands that are too slow to run, or need a network, are tried as far as their arguments."""

import argparse
import re
import runpy
import shlex
import sys
import tomllib

import pytest
from run_examples import ROOT

from pymc_splice.cli.main import build_parser

PAGES = [*ROOT.glob("*.md"), *ROOT.glob("[dnb]*/*.md"), *ROOT.glob("models/**/*.md")]
PLACEHOLDER = re.compile(r"(?<= )(COMMAND|STUDY|FILE|PAGE|NAME|\.\.\.)( |$)")


def commands(start):
    """Those in `sh` blocks and in running text, each with the first page that has it."""
    found = {}
    for page in sorted(PAGES):
        text = page.read_text("utf-8").replace("\\\n", "")
        blocks = "".join(re.findall(r"(?ms)^```sh\n(.*?)^```", text))
        inline = re.findall(r"`([^`]+)`", re.sub(r"(?ms)^ *```.*?^ *```", "", text))
        for line in [*re.split(r"\n|&&", blocks), *inline]:
            line = " ".join(line.split())
            if re.match(start, line) and not PLACEHOLDER.search(line):
                found.setdefault(line, page)
    return [pytest.param(shlex.split(c, comments=True), p, id=c) for c, p in found.items()]


class Parsed(Exception):
    pass


@pytest.mark.parametrize(("words", "page"), commands(r"pymc-splice \w+ \S"))
def test_our_program_accepts_the_command(words, page):
    try:
        assert callable(build_parser().parse_args(words[1:]).run)
    except SystemExit as stop:
        assert stop.code == 0, page


@pytest.mark.examples
@pytest.mark.parametrize(("words", "page"), commands(r"python \S+\.py"))
def test_a_script_exists_and_accepts_its_arguments(words, page, monkeypatch):
    script = page.parent / words[1] if "/" not in words[1] else ROOT / words[1]
    parse = argparse.ArgumentParser.parse_args

    def parse_and_stop(parser, *_):
        parse(parser, words[2:])
        raise Parsed

    if "parse_args(" in script.read_text("utf-8"):
        monkeypatch.setattr(argparse.ArgumentParser, "parse_args", parse_and_stop)
        monkeypatch.setattr(sys, "argv", words[1:])
        with pytest.raises(Parsed):
            runpy.run_path(str(script), run_name="__main__")


@pytest.mark.parametrize(("words", "page"), commands(r"(uv )?pip install .*\.\["))
def test_the_extras_to_install_exist(words, page):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    extras = re.search(r"\.\[(.*?)\]", " ".join(words))[1].split(",")
    assert set(extras) <= set(project["optional-dependencies"]), page


@pytest.mark.parametrize(("words", "page"), commands(r"pytest .*tests/"))
def test_the_tests_to_run_exist(words, page):
    paths = [word.partition("::")[0] for word in words if word.startswith("tests/")]
    assert all((ROOT / path).exists() for path in paths), page
