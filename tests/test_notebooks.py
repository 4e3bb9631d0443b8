import ast
import subprocess
from itertools import pairwise

import nbformat
import pytest

from driving import COMMAND
from executing import execute
from spatialeig_widgets._server.editions import for_students
from support import ROOT

LESSONS = sorted((ROOT / "notebooks/lessons").glob("*.ipynb"))
PROJECT = ROOT / "notebooks/lessons/teacher/project.ipynb"
# What each lesson's prose says of its own results.
CLAIMS = {
    "1": """
assert plain.pvalues["predictor"] < 0.05
assert rows[0.0]["worth in samples"] > 90 > 20 > rows[0.9]["worth in samples"]
from spatialeig_widgets._pages.lab import grids
_, rook = grids.painted_grid()
stripes = [cell in grids.paintings()["Stripes"] for cell in range(36)]
assert abs(se.moran(pd.Series(stripes, dtype=float), rook).statistic) < 0.05
""",
    "2": """
assert round(weights.threshold, 2) == 2.24 and share["MEM1"] > 0.5
with se.quiet():
    assert len(se.weights.distance(bog.study, 0.6).islands) == 6
    wide = se.mem(se.weights.distance(bog.study, 3))
assert len(wide) < 22 and wide.moran[1] > 0.3 and wide.moran[2] < 0.11
from spatialeig_widgets._pages.lab import grids
cells, every = grids.vector_grid(False)
hills, noise = (se.simulate.rebuilt(grids.target(one, cells), every) for one in ("hills", "noise"))
assert hills.explained.sel(vector=10) > 0.9 and noise.explained.sel(vector=10) < 0.1
left = np.sign(grids.vector_grid(True)[1].to_numpy()[:, 0])[cells.y > 2] > 0
assert (left == (cells.x[cells.y > 2] < 5.5)).all()
""",
    "3": """
import numpy as np
assert list(fit.selected) == [3, 11] and fit.coefficients.p_value["WatrCont"] < 0.001
assert round(fit.coefficients.p_value_without["WatrCont"], 2) == 0.13
quoted = change.loc["WatrCont", ["start", "end", "change", "lower", "upper", "p_value"]]
assert quoted.astype(float).round(2).tolist() == [240, 590, 1.31, 0.25, 6.85, 0.72]
left = fit.correlogram()
beyond = np.maximum(left.moran - left.envelope_high, left.envelope_low - left.moran)
assert (beyond > 0.001).sum() == 4 and len(beyond) == 10 and left.p_holm.min() > 0.05
broad, fine, differ, _ = confounded.by_scale().loc["covariate"]
assert confounded.coefficients.p_value["covariate"] < 0.05
assert broad > 1 and abs(fine) < 0.2 and differ < 0.01
assert other.changes().iloc[0][["change", "lower", "upper"]].astype(float).round(2).tolist() == [
    0.15, 0.06, 0.39
]
assert other.by_scale().p_value.item() > 0.5
plain, filtered, honest = fooled.table["rate"]
assert 0.25 < plain < 0.42 and filtered > 0.25 and honest < 0.1
with se.quiet():
    weights = {t: se.weights.distance(mite, t) for t in (0.75, 1.25)}
    swept = se.sweep(formula, mite, weights, "negative_binomial").sel(term="WatrCont")
avoids, seeks = swept.estimate / swept.std_error
assert avoids < -1.96 and seeks > 1.96
""",
    "4": """
assert len(basis) == 22 and round(partition.totals.adjusted_r2["environment"], 2) == 0.23
assert len(vectors.selected) == 8 and list(variables.selected) == ["WatrCont", "Substrate"]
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
estimate, lower, upper = total.iloc[0]
truth = island["count"].sum()
assert lower < truth < upper and abs(estimate / truth - 1) < 0.03 and len(island) == 1116
assert 0.45 < habitat.changes().change.item() < 0.55
assert blocks["with rain"].p2 > blocks["the field alone"].p2 + 0.2
""",
    "6": """
for case in (("nile ~ huron", rivers, "huron"), ("response ~ predictor", clade, "predictor")):
    found = p_values(*case)
    assert found["plain regression"].item() < 0.05 < found["the field model"].item()
assert len(se.mem(anoles)) == 15
assert se.field_model("LAM ~ SVL", anoles).coefficients.lower["SVL"] > 0.2
ignored, allowed = (one.coefficients for one in farms.values())
assert ignored.p_value["organic"] < 0.05 < allowed.p_value["organic"]
assert (allowed.std_error / ignored.std_error).round().tolist()[1:] == [3, 0]
assert round(allowed.df["organic"]) == 6
ignored, allowed = (one.coefficients.loc["rain"] for one in years.values())
assert ignored.p_value < 0.001 and abs(allowed.estimate) < 0.05
assert real.coefficients.lower["rain"] > 0.3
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
    "p": """
quoted = model.changes().iloc[0][["change", "lower", "upper", "p_value"]].astype(float)
assert quoted.round(3).tolist() == [0.017, 0.002, 0.173, 0.001] and fit.before.p_value < 0.05
assert round(model.by_scale().p_value.item(), 2) == 0.48
""",
}


@pytest.mark.parametrize("path", [*LESSONS, PROJECT], ids=lambda path: path.stem)
def test_the_teachers_copy_runs_cleanly_and_shows_what_it_says(path):
    notebook = nbformat.read(path, 4)
    notebook.cells.append(nbformat.v4.new_code_cell(CLAIMS[path.name[0]]))
    execute(notebook)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
    assert path == PROJECT or any(
        "application/vnd.jupyter.widget-view+json" in output.get("data", ()) for output in outputs
    )
    assert sum("<details>" in cell.source for cell in notebook.cells) >= 4


def names_in(cells, use):
    trees = [ast.parse(cell.source) for cell in cells if cell.cell_type == "code"]
    names = [node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Name)]
    return {name.id for name in names if isinstance(name.ctx, use)}


@pytest.mark.parametrize("path", [*LESSONS, PROJECT], ids=lambda path: path.stem)
def test_the_students_copy_has_cells_to_work_in_and_needs_no_solution(path):
    teachers = nbformat.read(path, 4)
    students = for_students(teachers)
    nbformat.validate(students)
    text = "\n".join(cell.source for cell in students.cells)
    assert "<details>" not in text and "For the teacher" not in text
    assert "# Your code" in text and text.count("*Your answer") >= 4
    only_in_solutions = names_in(teachers.cells, ast.Store) - names_in(students.cells, ast.Store)
    assert not only_in_solutions & names_in(students.cells, ast.Load)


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
    assert nbformat.read(mine, 4) == for_students(nbformat.read(LESSONS[0], 4))
    mine.write_text("my work")
    assert f"kept your {mine.name}" in subprocess.check_output(command, text=True)
    assert mine.read_text() == "my work"


def test_the_teachers_copy_has_solutions_a_timetable_and_a_project(tmp_path):
    subprocess.run([COMMAND, "lessons", tmp_path, "--copy-only", "--teacher"], check=True)
    copied = {path.name: nbformat.read(path, 4) for path in tmp_path.iterdir()}
    for path in [*LESSONS, *PROJECT.parent.glob("*.ipynb")]:
        assert copied.pop(path.name) == nbformat.read(path, 4)
    assert copied == {"project-handout.ipynb": for_students(nbformat.read(PROJECT, 4))}
