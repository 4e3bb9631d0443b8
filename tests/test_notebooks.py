import re
import subprocess

import nbformat
import pytest
from nbclient import NotebookClient

from driving import COMMAND
from support import ROOT

LESSONS = sorted((ROOT / "notebooks/lessons").glob("*.ipynb"))


@pytest.mark.parametrize("path", LESSONS, ids=lambda path: path.stem)
def test_a_lesson_runs_cleanly_and_shows_a_panel(path, tmp_path):
    notebook = nbformat.read(path, 4)
    (exercises,) = [c.source for c in notebook.cells if c.source.startswith("## Exercises")]
    (answer,) = re.findall(r"```python\n(.*?)```", exercises, re.DOTALL)
    notebook.cells.append(nbformat.v4.new_code_cell(answer))
    NotebookClient(
        notebook, store_widget_state=False, resources={"metadata": {"path": tmp_path}}
    ).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
    assert any(
        "application/vnd.jupyter.widget-view+json" in output.get("data", ()) for output in outputs
    )
    assert exercises.count("<details>") >= 4


@pytest.mark.parametrize(
    "path", sorted((ROOT / "notebooks/dashboards").glob("*.ipynb")), ids=lambda p: p.stem
)
def test_a_dashboard_notebook_gives_a_working_page(path):
    (cell,) = [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
    *lines, last = cell.source.splitlines()
    exec("\n".join([*lines, f"ui = {last}"]), scope := {})
    ui = getattr(scope["ui"], "children", [scope["ui"]])[-1]
    assert ui.error is None
    ui._cancel()
    ui._page.settle()


def test_the_lessons_are_copied_and_never_overwritten(tmp_path):
    command = [COMMAND, "lessons", tmp_path / "course", "--copy-only"]
    assert subprocess.check_output(command, text=True).count("copied") == len(LESSONS) == 8
    mine = tmp_path / "course" / LESSONS[0].name
    mine.write_text("my work")
    assert f"kept your {mine.name}" in subprocess.check_output(command, text=True)
    assert mine.read_text() == "my work"
