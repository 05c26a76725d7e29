import shutil

import nbclient
import nbformat
import pytest
from support import ROOT


def test_the_notebook_runs_from_two_frames_to_the_typeset_table(tmp_path):
    notebook = nbformat.read(ROOT / "notebooks" / "heuristic.ipynb", as_version=4)
    nbclient.execute(notebook, cwd=str(tmp_path), timeout=200)
    nbformat.write(notebook, tmp_path / "executed.ipynb")
    for cell in (x for x in notebook.cells if x.cell_type == "code"):
        pictures = sum("image/png" in output.get("data", {}) for output in cell.outputs)
        assert pictures == cell.source.count("plot("), cell.source
        said = [output["text"] for output in cell.outputs if output.get("name") == "stderr"]
        assert ["repeats=3" in x for x in said] == [True] * ("run_study" in cell.source), said
    assert '<td style="text-align:left">suboptimal' in str(notebook.cells)
    assert (tmp_path / "results" / "quality.pdf").exists()
    if not shutil.which("pdflatex"):
        pytest.skip("the notebook ran, but pdflatex is not installed to typeset its tables")
    assert "Overfull" not in (tmp_path / "results" / "paper.log").read_text(errors="replace")
