import re
from pathlib import Path

import nbformat
import pytest
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpecManager
from nbclient import NotebookClient

FOLDER = Path(__file__).resolve().parents[2] / "notebooks"
NOTEBOOKS = sorted(FOLDER.glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def code_of(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def outputs_of(notebook):
    return [output for cell in code_of(notebook) for output in cell.outputs]


def count_pictures(notebook):
    return sum("image/png" in output.get("data", {}) for output in outputs_of(notebook))


def complaints(notebook):
    return [output.text for output in outputs_of(notebook) if output.get("name") == "stderr"]


def test_the_index_lists_every_notebook():
    listed = re.findall(r"\]\((\S+\.ipynb)\)", (FOLDER / "README.md").read_text("utf-8"))
    assert listed and listed == [path.name for path in NOTEBOOKS]


@each_notebook
def test_a_stored_notebook_is_ready_to_hand_out(path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    code = code_of(notebook)
    assert [cell.execution_count for cell in code] == list(range(1, len(code) + 1))
    assert count_pictures(notebook) >= 2
    assert not [output for output in outputs_of(notebook) if output.output_type == "error"]
    assert not complaints(notebook)
    assert "widgets" not in notebook.metadata
    assert not any(cell.metadata for cell in notebook.cells)  # where timestamps are kept
    assert path.stat().st_size < 500_000


@each_notebook
def test_a_notebook_goes_from_its_question_to_its_answer_and_two_exercises(path):
    cells = [cell.source for cell in nbformat.read(path, as_version=4).cells]
    assert re.search(r"\*\*[^*]+\?\*\*", cells[0])
    assert "## The answer" in "".join(cells[-3:])
    assert re.findall(r"(?m)^(\d)\. ", cells[-1].partition("## Exercises")[2]) == ["1", "2"]


@pytest.mark.examples
@each_notebook
def test_a_notebook_runs_and_draws_its_pictures(path, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)  # so that the kernel draws inline
    notebook = nbformat.read(path, as_version=4)
    stored = count_pictures(notebook)
    # With no folders to search, the kernel is this interpreter, whatever the user has installed.
    kernel = AsyncKernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
    client = NotebookClient(notebook, kernel, timeout=900)
    client.execute(cwd=tmp_path, cleanup_kc=True)
    assert count_pictures(notebook) == stored
    assert not [text for text in complaints(notebook) if "FitWarning" in text]
    assert not list(tmp_path.iterdir())
