from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parents[2] / "notebooks").glob("*.ipynb"))


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_lesson_runs_and_shows_a_picture(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    assert not any(cell.get("outputs") for cell in notebook.cells), "notebooks are kept without their outputs"
    # On a busy machine the client can sit out its whole timeout before it sees a reply, so that is kept short.
    NotebookClient(notebook, timeout=90, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    shown = "".join(f"{kind} {content}" for output in outputs for kind, content in output.get("data", {}).items())
    assert "image/" in shown or "<svg" in shown
    # A widget keeps the errors of its callback to itself.
    assert "'output_type': 'error'" not in str(notebook.metadata.get("widgets"))
