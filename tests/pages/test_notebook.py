"""What a notebook keeps of a page: its code, its results and its still."""

import ast
import sys

import ipywidgets as w
import nbformat
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from nbclient import NotebookClient

import spatialeig as se
import spatialeig_widgets as widgets
from client import Client
from spatialeig_widgets import App, Community, Compare, Explorer, Lab, Predict, State, panels
from spatialeig_widgets._app import still
from spatialeig_widgets._recipe.recipe import with_step
from spatialeig_widgets._recipe.steps import OneSpecies, Transform
from spatialeig_widgets._state.settings import snapshot


def reopened(code, **variables):
    """The value of the code's last expression, as a cell would show it."""
    *statements, last = ast.parse(code).body
    scope = {name: getattr(widgets, name) for name in widgets.__all__} | variables
    exec(compile(ast.Module(statements, []), "cell", "exec"), scope)
    return eval(compile(ast.Expression(last.value), "cell", "eval"), scope)


def settings_of(state):
    return vars(snapshot(state)) | {"study": None, "last_changed": None}


def stop(*pages):
    for ui in pages:
        ui._page.cancel()
        ui.close()


CHANGES = {
    "Data": {"response": "LRUG", "label_sites": True},
    "Explorer": {"threshold": 2.0, "covariates": (), "excluded": (3, 7), "first_map": 9},
    "Predict": {"predict_dwf": "exponential", "predict_range": 2.0, "outer_folds": "random"},
    "Community": {"detrend": False, "species": ("LRUG", "ONOV", "SUCT"), "ordinate": "nothing"},
    "Compare": {"rivals": ("glm",), "interactions": (("SubsDens", "Topo"),)},
    "Lab": {"lab_view": "moran", "lab_painted": (1, 2, 7)},
    "App": {"neighbours": "knn", "k": 6, "pinned": (("k", 4),)},
}


@pytest.mark.parametrize("name", CHANGES)
def test_the_code_reopens_a_page_and_says_no_more_than_it_must(name):
    ui = getattr(widgets, name)("mite")
    assert ui.code == f"{name}('mite')"
    ui.state.update(**CHANGES[name])
    again = reopened(ui.code)
    assert type(again).__name__ == name and settings_of(again.state) == settings_of(ui.state)
    assert again.code == ui.code
    stop(ui, again)
    call = ast.parse(ui.state.code).body[0].value
    given = {word.arg: ast.literal_eval(word.value) for word in call.keywords}
    for left_out in given:
        fewer = State("mite", **{key: value for key, value in given.items() if key != left_out})
        assert settings_of(fewer) != settings_of(ui.state)


def test_the_code_undoes_what_a_setting_would_wrongly_imply():
    state = State("mite", predict_range=2.0, predict_method="field")
    assert state.code == "State('mite', predict_method='field', predict_range=2.0)"
    assert State("mite", predict_range=2.0).code == "State('mite', predict_range=2.0)"


def test_the_code_keeps_the_tab_and_an_exposure_that_is_idle():
    ui = App("sids", page="Data")
    ui.state.family = "gaussian"
    assert ui.code == "App('sids', family='gaussian', page='Data')"
    ui.state.exposure = "BIR79"
    again = reopened(ui.code)
    assert (again._page.title, again.state.exposure) == ("Data", "BIR79")
    assert Client(ui)["copy code"]["code"] == ui.code
    with pytest.raises(se.InputError, match="no page 'Lab'"):
        Explorer(page="Lab")


def test_the_code_names_the_users_variable_and_repeats_the_steps(monkeypatch):
    mite = se.datasets.load("mite")
    days = pd.date_range("2024-05-01", periods=70)
    table = mite.table[["LRUG", "ONOV", "SubsDens"]].set_axis(days)
    survey = se.Study(table, mite.coords.set_axis(days), responses=("LRUG", "ONOV"))
    state = State(survey, excluded=(days[2],))
    assert state.code.startswith("# `study` is the data")
    monkeypatch.setattr(sys.modules["__main__"], "survey", survey, raising=False)
    assert state.code.startswith("State(survey, excluded=")
    assert reopened(state.code, survey=survey).excluded == (days[2],)
    step = OneSpecies("LRUG", ("LRUG", "ONOV"), "", True, ())
    state.update(study=with_step(with_step(survey, Transform("sqrt", ("ONOV",))), step))
    state.response = step.column
    again = reopened(state.code, survey=survey)
    pd.testing.assert_frame_equal(again.study.table, state.study.table)
    assert settings_of(again) == settings_of(state) and survey.table.shape == (70, 3)


def test_the_code_reads_files_again_and_overrides_what_they_saved(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    mite = se.datasets.load("mite")
    mite.table[["LRUG", "SubsDens"]].join(mite.coords).to_csv("plots.csv")
    first = App(files=["plots.csv"], page="Data")
    first._page.settle()
    first.state.update(threshold=2.0, alpha=0.1)
    first.save("plots.zip")
    second = App(files=["plots.zip"])
    second._page.settle()
    assert second.state.threshold == 2.0
    second.state.threshold = None
    for ui in (first, second):
        again = reopened(ui.code)
        assert settings_of(again.state) == settings_of(ui.state)
        pd.testing.assert_frame_equal(again.state.study.table, ui.state.study.table)


def test_a_page_takes_an_xarray_dataset():
    values = np.random.default_rng(1).normal(size=(6, 7))
    grid = xr.Dataset({"cover": (("y", "x"), values)}, {"y": np.arange(6.0), "x": np.arange(7.0)})
    ui = Explorer(grid)
    assert sorted(ui.filter.to_frame().observed) == pytest.approx(sorted(values.ravel()))
    stop(ui)


def test_every_page_gives_its_results():
    state = State("mite", species=("LRUG", "ONOV", "SUCT"), transform="none", detrend=False)
    state.update(environment=("SubsDens",), rivals=("glm", "gls"))
    mite = state.study
    species = mite.table[["LRUG", "ONOV", "SUCT"]]
    environment = mite.table[["SubsDens"]]
    community = Community(state)
    basis = se.mem(se.weights.distance(mite))
    expected = se.varpart(species, environment=environment, space=basis)
    assert community.partition.fractions.to_numpy() == pytest.approx(expected.fractions.to_numpy())
    assert repr(community.ordination) == repr(se.rda(species, environment))
    assert len(community.species) == 3 and "p" in repr(community.test)
    assert list(Compare(state).comparison.fits) == ["glm", "gls"]
    predict = Predict(state)
    assert "cell_area" in predict.prediction.variables and len(predict.totals) == 1
    assert type(predict.validation).__name__ == "Validation"
    assert Lab(lab_runs=3).results.sizes["run"] == 3
    assert widgets.Data(state).study is mite


def test_a_still_shows_a_users_text_as_text():
    mite = se.datasets.load("mite")
    table = mite.table[["WatrCont", "SubsDens"]].set_axis(["<i>wet</i>", "<u>dense</u>"], axis=1)
    ui = Explorer(se.Study(table, mite.coords), covariates=["<u>dense</u>"])
    ui._page.settle()
    html = still.html_of(ui, lambda plots: "")
    assert "&lt;i&gt;wet" in html and "<td>&lt;u&gt;dense" in html
    assert "<i>" not in html and "<u>" not in html


def test_any_panel_has_a_still_that_follows_its_state():
    state = State("mite")
    expected = {
        panels.Choice(state, "response"): "Response: LRUG",
        panels.Findings(state): "LRUG",
        panels.FilterMaps(state): "Response: LRUG",
        panels.PredictionMap(state): "LRUG",
        panels.SelectionControls(state): "0.05",
        panels.MoranByHand(state): "Moran",
    }
    state.response = "LRUG"
    for panel, words in expected.items():
        panel._page.settle()
        assert words in still.html_of(panel, lambda plots: plots[0].title)


def test_a_notebook_that_a_program_runs_ends_with_the_last_state(tmp_path):
    cells = [
        "import ipywidgets as w\nfrom spatialeig_widgets import panels\n"
        "state = panels.State('mite')\n"
        "told = w.Output()\nwith told: print('my own words')\n"
        "w.VBox([w.Label('<Mites>'), told, panels.Verdict(state), panels.Links(state)])",
        "w.VBox([w.Label('plain')])",
        "state.update(response='LRUG', n_vectors=7, threshold=2)",
    ]
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells)))
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    live, kept = notebook.cells[0].outputs
    html = kept.data["text/html"]
    n_links = se.weights.distance(se.datasets.load("mite"), 2).n_links
    assert "application/vnd.jupyter.widget-view+json" in live.data
    assert f'alt="70 sites, {n_links} links' in html and "data:image/png" in html
    assert all(words in html for words in ("&lt;Mites&gt;", "7 vectors", "95% interval", "LRUG"))
    assert "my own words" in html
    assert "State('mite', response='LRUG', threshold=2.0, n_vectors=7)" in kept.data["text/plain"]
    assert [output.output_type for output in notebook.cells[1].outputs] == ["execute_result"]


def test_a_still_leaves_out_what_is_hidden():
    stack = w.Stack([w.Label("beneath"), w.Label("on top")], selected_index=1)
    layout = w.VBox([stack, w.Label("unseen", layout={"visibility": "hidden"})])
    html = still.html_of(layout, lambda plots: "")
    assert "on top" in html and "beneath" not in html and "unseen" not in html
