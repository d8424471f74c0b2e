import re
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

ROOT = Path(__file__).resolve().parents[2]
CARDS = sorted(ROOT.glob("models/*/README.md"))
SECTIONS = ["Formula", "Priors", "When to use it", "When not", "Source"]
each_card = pytest.mark.parametrize("card", CARDS, ids=lambda card: card.parent.name)


def links(page):
    return re.findall(r"\]\(([^)#:\s]+)[#)]", page.read_text("utf-8"))


def run_for_picture(script, folder, *options):
    command = [sys.executable, script, "picture.png", *options]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stderr
    assert "FitWarning" not in done.stderr
    assert [path.name for path in folder.iterdir()] == ["picture.png"]
    assert plt.imread(folder / "picture.png")[..., :3].std() > 0.05  # not blank
    return done.stdout


def test_the_index_lists_every_card_and_its_links_work():
    listed = [ROOT / "models" / link for link in links(ROOT / "models" / "README.md")]
    assert CARDS and set(CARDS) <= set(listed)
    assert all(path.exists() for path in listed)


@each_card
def test_a_card_has_the_common_sections_a_picture_and_working_links(card):
    assert re.findall(r"^## (.+)", card.read_text("utf-8"), re.MULTILINE) == SECTIONS
    assert sum(link.endswith(".png") for link in links(card)) == 1
    assert [link for link in links(card) if not (card.parent / link).exists()] == []


@pytest.mark.examples
@each_card
def test_a_cards_script_prints_results_and_draws_where_it_is_told(card, tmp_path):
    printed = run_for_picture(card.with_name("example.py"), tmp_path)
    assert re.search(r"\d", printed)


@pytest.mark.examples
def test_the_readmes_picture_can_be_drawn_again(tmp_path):
    script = ROOT / "docs" / "images" / "danish.py"
    run_for_picture(script, tmp_path, "--models", "weibull-pareto-continuous")
