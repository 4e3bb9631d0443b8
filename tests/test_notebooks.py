import re
import subprocess
from itertools import pairwise

import nbformat
import pytest
from nbclient import NotebookClient

from driving import COMMAND
from support import ROOT

LESSONS = sorted((ROOT / "notebooks/lessons").glob("*.ipynb"))
# What each lesson's prose says of its own results.
CLAIMS = {
    "1": """
assert plain.pvalues["predictor"] < 0.05
assert rows[0.0]["worth in samples"] > 90 > 20 > rows[0.9]["worth in samples"]
""",
    "2": """
assert round(weights.threshold, 2) == 2.24 and share["MEM1"] > 0.5
with se.quiet():
    assert len(se.weights.distance(bog.study, 0.6).islands) == 6
    assert len(se.mem(se.weights.distance(bog.study, 3))) < 22
""",
    "3": """
assert list(fit.selected) == [3, 11] != list(other.selected) and slope.lower < 0 < slope.upper
plain, filtered, honest = fooled.table["rate"]
assert 0.25 < plain < 0.42 and filtered > 0.25 and honest < 0.1
with se.quiet():
    weights = {t: se.weights.distance(mite, t) for t in (0.75, 1.25)}
    swept = se.sweep(model, mite, weights, "negative_binomial").sel(term="WatrCont")
avoids, seeks = swept.estimate / swept.std_error
assert avoids < -1.96 and seeks > 1.96
""",
    "4": """
assert len(basis) == 22 and round(partition.totals.adjusted_r2["environment"], 2) == 0.23
corrected = partition.corrected(rng=1).fractions
assert abs(corrected["environment"] + corrected["environment & space"] - 0.15) < 0.01
triangles = se.mem(se.weights.graph(mite, "delaunay"))
other = se.varpart(species, environment=environment, space=triangles)
assert round((other.fractions - partition.fractions).abs().max(), 3) == 0.002
""",
    "5": """
assert all(row["the tuning's own P²"] > row["held-out P²"] < 0.02 for row in scores)
near, far = (model.predict_interval(places).isel(site=row) for row in (0, 1))
assert near.supported and not far.supported and far.sd > near.sd
""",
    "6": """
assert plain["predictor"] < 0.05 < calibrated["predictor"] and len(se.mem(anoles)) == 15
assert se.calibrated_test("nile ~ huron", rivers).p_value["huron"] > 0.05
assert se.calibrated_test("LAM ~ SVL", anoles).lower["SVL"] > 0.2
""",
    "7": """
found, held = (one.sel(bound="mean")[0].to_series() for one in summary.values())
assert held[["gls", "random_effect_filter"]].min() > 0.88 > 0.8 > held[["glm", "sevm"]].max()
assert found[["autocovariate", "sar_lag"]].between(0.15, 0.35).all()
""",
    "8": """
assert len(complete.table) == 5 and "None" in set(study.table["grazing"])
assert rows["with one slip"]["links"] > 69 * 68 / 2 and rows["with one slip"]["vectors"] < 22
""",
}


@pytest.mark.parametrize("path", LESSONS, ids=lambda path: path.stem)
def test_a_lesson_runs_cleanly_and_shows_a_panel(path, tmp_path):
    notebook = nbformat.read(path, 4)
    (exercises,) = [c.source for c in notebook.cells if c.source.startswith("## Exercises")]
    (answer,) = re.findall(r"```python\n(.*?)```", exercises, re.DOTALL)
    notebook.cells += map(nbformat.v4.new_code_cell, [answer, CLAIMS.get(path.name[0], "")])
    NotebookClient(
        notebook, store_widget_state=False, resources={"metadata": {"path": tmp_path}}
    ).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
    assert any(
        "application/vnd.jupyter.widget-view+json" in output.get("data", ()) for output in outputs
    )
    assert exercises.count("<details>") >= 4


@pytest.mark.parametrize(("path", "following"), list(pairwise(LESSONS)), ids=lambda p: p.name[0])
def test_a_lesson_ends_with_a_link_to_the_next(path, following):
    title = nbformat.read(following, 4).cells[0].source.splitlines()[0].removeprefix("# ")
    assert nbformat.read(path, 4).cells[-1].source.endswith(f"[{title}]({following.name})")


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
