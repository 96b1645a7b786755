"""The examples in docstrings and the notebooks all run."""

import doctest
import importlib
import os
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

ROOT = Path(__file__).parents[1]
WITH_EXAMPLES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts)
    for path in sorted((ROOT / "dirichlet_t").rglob("*.py"))
    if ">>>" in path.read_text(encoding="utf-8")
]

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_docstrings(module):
    failed, attempted = doctest.testmod(importlib.import_module(module))
    assert attempted
    assert not failed


@pytest.mark.release
@pytest.mark.parametrize("name", sorted(path.stem for path in (ROOT / "notebooks").glob("*.ipynb")))
def test_notebooks(name, request, monkeypatch):
    if name == "yeast" and "GASCH_CSV" not in os.environ:
        monkeypatch.setenv("GASCH_CSV", str(request.getfixturevalue("shared") / "data/gasch_gal8.csv"))
    notebook = nbformat.read(ROOT / "notebooks" / f"{name}.ipynb", as_version=4)

    def count_figures():
        outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
        return sum("image/png" in output.get("data", ()) for output in outputs)

    committed = count_figures()
    NotebookClient(notebook, timeout=1200, resources={"metadata": {"path": ROOT / "notebooks"}}).execute()
    assert count_figures() == committed > 0
