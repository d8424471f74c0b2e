import io
import sys
import time

import pytest

from pymc_splice import progress as module
from pymc_splice.progress import progress, tracked


class Stream(io.StringIO):
    is_terminal = False

    def isatty(self):
        return self.is_terminal

    def wait_for(self, text):
        for _ in range(500):
            if text in self.getvalue():
                return
            time.sleep(0.01)
        pytest.fail(f"{text!r} is not in {self.getvalue()!r}")


@pytest.fixture
def impatient(monkeypatch):
    """Call it inside the test, after pytest has put its own standard error in place."""

    def watch():
        monkeypatch.setattr(sys, "stderr", stream := Stream())
        return stream

    monkeypatch.delenv("PYMC_SPLICE_PROGRESS", raising=False)
    monkeypatch.setattr(module, "PATIENCE", 0.0)
    monkeypatch.setattr(module, "_BETWEEN_LINES", 0.01)
    return watch


def test_quick_work_shows_nothing(capsys):
    assert list(tracked([1, 2], "Quick")) == [1, 2]
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize("is_terminal", [False, True])
def test_slow_work_shows_its_label_as_text_and_its_count(impatient, monkeypatch, is_terminal):
    monkeypatch.setenv("TERM", "xterm")
    stream = impatient()
    stream.is_terminal = is_terminal
    with progress("[bold]Fitting", 3) as advance:
        advance(2)
        stream.wait_for("2 of 3")
    assert "[bold]Fitting" in stream.getvalue()
    assert ("\x1b[" in stream.getvalue()) == is_terminal


def test_inner_work_counts_only_under_the_same_label(impatient):
    stream = impatient()
    with progress("Fitting", 10):
        list(tracked(range(5), "Other"))
        list(tracked(range(3), "Fitting"))
        stream.wait_for("Fitting: 3 of 10")
    assert "Other" not in stream.getvalue()


def test_it_can_be_turned_off_with_all_that_is_inside(impatient, monkeypatch):
    stream = impatient()
    with progress("Outer", show=False), progress("Inner"):
        time.sleep(0.05)
    monkeypatch.setenv("PYMC_SPLICE_PROGRESS", "0")
    with progress("Any"):
        time.sleep(0.05)
    assert stream.getvalue() == ""


def test_an_error_in_a_loop_ends_its_display(impatient):
    stream = impatient()
    with pytest.raises(ZeroDivisionError):
        [1 / number for number in tracked([1, 0], "Dividing")]
    with progress("Next"):
        stream.wait_for("Next")
