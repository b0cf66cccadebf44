"""The notebook runs on a real kernel, and shows each figure exactly once."""

from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

NOTEBOOK = Path(__file__).parents[2] / "notebooks" / "first-run.ipynb"


@pytest.mark.slow
def test_the_notebook(monkeypatch, tmp_path):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    # Once pyplot has drawn, the kernel has a way of its own to show figures.
    notebook.cells.append(nbformat.v4.new_code_cell("plots.shares(run)"))
    NotebookClient(notebook, timeout=600).execute()
    for cell in notebook.cells:
        if cell.cell_type == "code":
            pictures = sum("image/png" in output.get("data", {}) for output in cell.outputs)
            assert pictures == ("plots." in cell.source), cell.source
    assert b"/Type3" not in Path("outputs/first-figure.pdf").read_bytes()
