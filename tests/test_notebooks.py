"""The notebooks run, also on a colour photograph of odd size."""

import json
from pathlib import Path

import pytest
from PIL import Image


@pytest.mark.slow
@pytest.mark.parametrize("picture", ["sample:camera", "photo.jpg"])
@pytest.mark.parametrize(
    "path", sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem
)
def test_each_notebook_runs_and_shows_a_picture(path, picture, colour, tmp_path):
    import nbformat
    from nbclient import NotebookClient

    Image.fromarray(colour[:93, :77]).save(tmp_path / "photo.jpg")
    text, invitation = path.read_text(encoding="utf-8"), 'picture = \\"{}\\"'
    assert text.count(invitation.format("sample:camera")) == 1
    notebook = nbformat.reads(text.replace(invitation.format("sample:camera"), invitation.format(picture)), 4)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert "image/png" in json.dumps(outputs) and not [output for output in outputs if output.get("name") == "stderr"]
