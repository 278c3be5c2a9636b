"""The notebooks run, and what they have stored is what they give.

Run as a script, this stores their output afresh.
"""

from pathlib import Path

import nbclient
import nbformat
import pytest

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))


def printed(notebook):
    """What each cell of code prints, and which kinds of results it shows."""
    cells = [cell.outputs for cell in notebook.cells if cell.cell_type == "code"]
    return [
        (
            "".join(output.text for output in outputs if output.get("name") == "stdout"),
            [sorted(output.data) for output in outputs if "data" in output],
        )
        for outputs in cells
    ]


@pytest.mark.slow
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebook_gives_its_stored_output(path):
    notebook = nbformat.read(path, as_version=4)
    stored = printed(notebook)
    assert any(text or kinds for text, kinds in stored)
    nbclient.execute(notebook, timeout=900)
    assert printed(notebook) == stored


if __name__ == "__main__":
    for path in NOTEBOOKS:
        nbformat.write(nbclient.execute(nbformat.read(path, 4), record_timing=False), path)
