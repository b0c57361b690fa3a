"""The notebooks and their solutions run, on the public API alone."""

import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import netdesign as nd

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
LESSONS = sorted(EXAMPLES.glob("*.ipynb"))
NOTEBOOKS = [*LESSONS, *(EXAMPLES / "solutions" / lesson.name for lesson in LESSONS)]
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: f"{path.parent.name}/{path.stem}")


@each_notebook
def test_a_notebook_uses_the_public_api_and_stores_no_output(path):
    cells = [cell for cell in nbformat.read(path, as_version=4).cells if cell.cell_type == "code"]
    code = "\n".join(cell.source for cell in cells)
    assert not re.search(r"(from|import) netdesign[._]", code)
    assert set(re.findall(r"\bnd\.(\w+)", code)) <= set(nd.__all__)
    assert not any(cell.outputs for cell in cells)


@pytest.mark.slow
@each_notebook
def test_a_notebook_runs(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(
        notebook, timeout=600, kernel_name="python3", resources={"metadata": {"path": tmp_path}}
    ).execute()
    assert any(cell.get("outputs") for cell in notebook.cells)
