"""Notebooks in a real Jupyter kernel."""

import os
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

ROOT = Path(__file__).parent.parent
OWN_CHANNEL = """
from dataclasses import dataclass, replace
import gss_noise as gn

@dataclass(frozen=True)
class Blur(gn.Channel):
    factor: float

    def on_moments(self, before):
        return replace(before, cov=self.factor * before.cov)

sweep = {"task": "state", "n": 100, "noise": {"kind": "blur", "factor": [2, 3]}}
results = gn.run_study({"sweep": [sweep, {"task": "state", "n": [4, 8]}]}, workers=2)
print(results["var_jy"].round(6).tolist())
"""


@pytest.fixture
def execute(tmp_path, monkeypatch):
    """Runs a notebook, and returns the outputs of each code cell."""
    monkeypatch.delenv("MPLBACKEND", raising=False)
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)
    for name in ("IPYTHONDIR", "JUPYTER_DATA_DIR"):
        monkeypatch.setenv(name, str(tmp_path))

    def run(notebook):
        NotebookClient(notebook, timeout=120, resources={"metadata": {"path": tmp_path}}).execute()
        return [cell.outputs for cell in notebook.cells if cell.cell_type == "code"]

    return run


def pictures(cells):
    return [sum("image/png" in output.get("data", {}) for output in outputs) for outputs in cells]


def test_the_tutorial_is_stored_bare_and_shows_its_pictures_without_a_warning(execute):
    notebook = nbformat.read(ROOT / "studies" / "tutorial.ipynb", as_version=4)
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in notebook.cells)
    agrees = "assert all(abs(run.rmse - rmse) < 4 * run.rmse_error for run, rmse in zip(runs, predicted[::10]))"
    notebook.cells.append(nbformat.v4.new_code_cell(agrees))
    cells = execute(notebook)
    assert pictures(cells) == [0, 0, 1, 0, 0, 1, 0]
    assert not [output for outputs in cells for output in outputs if "Warning" in output.get("text", "")]


def test_a_channel_from_a_cell_runs_on_workers_and_the_figures_of_its_study_show(execute):
    sources = [
        OWN_CHANNEL,
        "gn.plot.figures(results)",
        "gn.plot.figures(results)['sweep2']",
        "import matplotlib.pyplot as plt; plt.plot([1, 2])",
    ]
    cells = execute(nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(source) for source in sources]))
    assert "".join(output.text for output in cells[0] if output.name == "stdout") == "[50.0, 75.0, 1.0, 2.0]\n"
    assert pictures(cells) == [0, 2, 1, 1]
