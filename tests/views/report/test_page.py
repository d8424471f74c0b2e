"""The page in a real browser."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from pymc_splice.views.report.page import Page, PageTable
from pymc_splice.zoo.report.page import ZooReport

NAME = "<script>document.title='run'</script> $\\x{$ \x07火 " + "long" * 20
A4_TEXT_WIDTH = 680


@pytest.fixture(scope="module")
def report(written_zoo, tmp_path_factory):
    zoo = written_zoo(name=NAME, notes=["<img src=x>"], warning="A long warning. " * 8)
    zoo = replace(zoo, failures={"inverse_gaussian-inverse_weibull-discontinuous": "No mode."})
    return ZooReport(zoo).write(tmp_path_factory.mktemp("report"))[-1]


@pytest.fixture
def tab(chromium):
    tab = chromium.new_page(offline=True)
    yield tab
    tab.close()


@pytest.mark.parametrize(
    ("media", "width"), [("screen", 1280), ("screen", 360), ("print", A4_TEXT_WIDTH)]
)
def test_the_report_loads_nothing_else_and_fits_the_page(tab, report, media, width):
    requests, complaints = [], []
    tab.on("request", lambda request: requests.append(request.url))
    tab.on("console", lambda message: complaints.append(message.text))
    tab.on("pageerror", lambda error: complaints.append(error.message))
    tab.set_viewport_size({"width": width, "height": 800})
    tab.emulate_media(media=media)
    tab.goto(report.as_uri())
    assert (requests, complaints) == ([report.as_uri()], [])
    assert tab.evaluate("document.documentElement.scrollWidth") <= width
    shown = tab.evaluate("[...document.images].map(i => i.naturalWidth && i.clientWidth)")
    assert len(shown) == 8
    assert min(shown) >= 300


def test_users_text_stays_text(tab, report):
    tab.goto(report.as_uri())
    assert tab.locator("h1").text_content() == f"Claim severity: {NAME}"
    assert "<img src=x>" in tab.locator("#distrust li").all_text_contents()
    assert tab.locator("script").count() == 1


def test_tables_sort_by_value_and_unfold(tab, tmp_path):
    frame = pd.DataFrame({"name": list("abcde"), "value": [9.0, np.nan, np.inf, -2.0, 1000.0]})
    Page("Title", tables=[PageTable("Table", frame, rows_shown=3)]).write(tmp_path / "page.html")
    tab.goto((tmp_path / "page.html").as_uri())

    def after_pressing(name):
        tab.get_by_role("button", name=name).click()
        return "".join(tab.locator("td.name:visible").all_text_contents())

    assert after_pressing("value") == "dae"
    assert after_pressing("Show all") == "daecb"
    assert after_pressing("value") == "ceadb"
    assert after_pressing("name") == "abcde"
