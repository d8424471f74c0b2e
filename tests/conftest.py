import os
import shutil

import pytest
from public_data import SHARED, how_to_get

os.environ.setdefault("MPLBACKEND", "Agg")

pytest_plugins = ["written_fits"]


CHROMIUM_FLAGS = [
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.hookimpl(tryfirst=True)
def pytest_cmdline_main(config):
    """A bare `pytest` uses two processes, each taking whole files."""
    is_whole_suite = not config.option.file_or_dir and not hasattr(config, "workerinput")
    if (
        is_whole_suite
        and getattr(config.option, "numprocesses", 0) is None
        and not config.option.usepdb
    ):
        config.option.numprocesses, config.option.dist = 2, "loadfile"
        os.environ.setdefault("OMP_NUM_THREADS", "1")


def pytest_collection_modifyitems(config, items):
    """Long tests run only when `-m` names their marker."""
    for marker in ("slow", "examples"):
        if marker not in config.getoption("markexpr"):
            items[:] = [item for item in items if not item.get_closest_marker(marker)]


@pytest.fixture(scope="session")
def shared_file():
    """Find a file of the public data beside the checkout, or skip."""

    def find(relative):
        if not (SHARED / relative).exists():
            pytest.skip(how_to_get(relative))
        return SHARED / relative

    return find


# Not for the session: Playwright keeps an event loop running, which Dask's tests cannot share.
@pytest.fixture(scope="module")
def chromium():
    playwright = pytest.importorskip("playwright.sync_api")
    names = ("chromium", "chromium-browser", "google-chrome")
    if not (path := next(filter(None, map(shutil.which, names)), None)):
        pytest.skip("needs Chromium on PATH")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=path, args=CHROMIUM_FLAGS)
        yield browser
        browser.close()
