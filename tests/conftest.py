import os
from pathlib import Path

import pytest

os.environ.setdefault("MPLBACKEND", "Agg")

SHARED = Path(__file__).resolve().parents[2] / "shared"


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
            pytest.skip(f"needs ../shared/{relative}")
        return SHARED / relative

    return find
