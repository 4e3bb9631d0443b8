"""The papers' notebooks run, and show what their prose says."""

import re

import nbformat
import numpy as np
import pytest
from sklearn.metrics import d2_tweedie_score

import spatialeig as se
from executing import execute, printed
from support import ROOT, geomite

PAPERS = sorted((ROOT / "notebooks/papers").glob("*.ipynb"))
# Each is run after its notebook, among its variables.
CLAIMS = {
    "griffith-peres-neto-2006": """
assert (agreement.abs() > 0.85).all()
assert (figure_4["distance, here"] - figure_4["distance, paper"]).abs().max() < 0.0005
assert (figure_4["topology, here"] - figure_4["distance, here"]).abs().max() < 0.01
assert (between.loc["cut at the plot's edge"] - between.loc["paper"]).abs().max() < 0.011
assert (between.iloc[:, 2:].idxmax(axis=1) == "shared").all()
assert (here.moran_before - paper.distance_i).abs().max() < 0.001
filtered = paper.i_after.notna()
assert filtered.sum() == 11 and filtered.equals(here.vectors.map(len) > 0)
at_edge, at_hull = ((one - paper.topology_i).abs().max() for one in by_topology.values())
assert at_hull < 0.04 < at_edge < 0.1
gaps = (here.environment_adj_r2 - paper.environment).abs()
assert gaps[~filtered].max() < 0.001 and gaps.max() < 0.15
assert significant["calibrated"] < significant["filter"] / 2
""",
    "peres-neto-2006": """
agrees = rates["paper"].between(rates["lower 95% limit"], rates["upper 95% limit"])
assert agrees.drop(["time, b = 0.01", "tree, both traits"]).all() and not agrees["time, b = 0.01"]
assert (rates["lower 95% limit"][rates["paper"] > 0.1] > 0.05).all()
assert (steps.filter(regex="usual|autocorrelated") < 0.05).all(axis=None)
assert list(steps["filtered p"] < 0.05) == [False, True, True]
assert list(steps["calibrated p"] < 0.05) == [False, False, True]
""",
    "dormann-2007": """
normal = here.loc["normal"]
assert (normal.slope[["autocovariate", "SAR lag"]].abs() < 5).all()
sound = ["GLS", "SAR error", "GEE"]
assert normal.error[["GLM", "SEVM"]].max() < normal.error["geese"] < normal.error[sound].min()
covered = rain.groupby("method")["covers"].mean()
assert covered[["GLM", "SEVM"]].max() < 0.6 < covered[[*sound, "GLMM"]].min()
left = {
    name: se.moran(fits["normal", name, 0].decorrelated, within[1.5]).statistic
    for name in USED["normal"]
}
assert {name for name in left if left[name] > 0.1} == {"GLM", "GAM", "CAR", "geese"}
""",
    "guenard-legendre-2024": """
theirs = p2["their protocol", "mean"]
assert theirs.is_monotonic_increasing and (theirs - PAPER).dropna().between(0, 0.15).all()
assert (theirs - p2["default model", "mean"]).idxmax() <= 20
archive = habitat.xs("archive", level=1)
assert np.allclose(archive["MSE here"], archive["their MSE"], rtol=0.01)
assert (habitat.xs("paper", level=1)["MSE here"] > archive["MSE here"]).all()
assert abs(honest["SubsDens"]) < 0.1 < 0.3 < honest["WatrCont"]
assert (by_species["paper"] - by_species["fitted cores"]).between(0, 0.15).all()
assert r2["fitted cores"].corr(np.log(abundance)) > 0.4
assert r2["left-out cores"].median() < 0.2 and r2.loc["LCIL", "left-out cores"] < 0.05
assert pd.DataFrame(shares).iloc[:2].sum().round(2).tolist() == [0.56, 0.24]
assert grid.PC1.sel(y=slice(0, 5)).mean() < 0 < grid.PC1.sel(y=slice(5, 10)).mean()
""",
}


@pytest.mark.parametrize("path", PAPERS, ids=lambda path: path.stem)
def test_a_paper_runs_cleanly_and_shows_what_it_says(path):
    notebook = nbformat.read(path, 4)
    assert not any(cell.get("outputs") for cell in notebook.cells)
    notebook.cells.append(nbformat.v4.new_code_cell(CLAIMS[path.stem]))
    execute(notebook)
    assert printed(notebook.cells, "stderr") == ""
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert sum("image/png" in output.get("data", ()) for output in outputs) >= 4


@pytest.mark.parametrize("path", PAPERS, ids=lambda path: path.stem)
def test_a_paper_has_a_title_and_working_links(path):
    cells = nbformat.read(path, 4).cells
    prose = "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    assert prose.startswith("# ")
    assert path.name in (ROOT / "docs/published-results.md").read_text()
    for file in re.findall(r"\]\((?!http)([^)#]+)", prose):
        assert (path.parent / file).exists()


def test_the_fit_by_species_on_the_data_of_guenard_and_legendre():
    coords, counts, covariates = geomite()
    model = se.PMEMRegressor("power", 2.34094, 1.680047, family="poisson")
    fitted = model.fit(coords, counts, covariates).predict(coords, covariates)
    r2 = {
        name.removeprefix("Species."): d2_tweedie_score(counts[name], column, power=1)
        for name, column in zip(counts, fitted.T, strict=True)
    }
    assert [r2["Hyporufu"], r2["Limncfci"]] == pytest.approx([0.073, 0.878], abs=0.015)
    assert np.median(list(r2.values())) == pytest.approx(0.548, abs=0.07)
