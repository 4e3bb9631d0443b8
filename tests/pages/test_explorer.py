import io
import threading

import numpy as np
import pandas as pd
import pytest

import spatialeig as se
from client import Client
from spatialeig_widgets import Compare, Explorer
from spatialeig_widgets._state.settings import NEIGHBOURS
from support import close, same


@pytest.fixture
def ui():
    return Explorer("mite")


@pytest.fixture
def client(ui):
    return Client(ui)


def run(script):
    scope = {}
    with se.quiet():
        exec(script, scope)
    return scope


def test_the_state_drives_the_engine(ui, mite):
    ui.state.threshold = 1.5
    ui.state.update(response="LRUG", covariates=["WatrCont", "Topo"], family="poisson", n_vectors=3)
    basis = se.mem(se.weights.distance(mite.coords, 1.5))
    expected = se.spatial_filter(
        "LRUG ~ WatrCont + Topo", mite.table, basis, "poisson", n_vectors=3
    )
    assert ui.filter.selected == expected.selected
    same(ui.filter.fitted, expected.fitted)


@pytest.mark.parametrize(
    "settings",
    [
        *({"neighbours": kind} for kind in list(NEIGHBOURS)[4:-2]),
        {"neighbours": "kernel", "dwf": "hyperbolic", "range": 2.5, "shape": 0.4},
        {"neighbours": "knn", "k": 6, "weighting": "inverse", "shape": 2.0, "coding": "row"},
        {"threshold": 0.6, "method": "aic", "case_weights": "SubsDens"},
        {"excluded": (67, 3), "covariates": ("SubsDens", "Shrub"), "squares": ("SubsDens",)},
        {
            "covariates": ("SubsDens", "Topo"),
            "logs": ("SubsDens",),
            "interactions": [("Topo", "SubsDens")],
        },
        {"method": "manual", "picked": (5, 2, 99)},
        {"method": "all", "orthogonal": True},
        {"autocorrelation": "all", "method": "forward", "n_vectors": 4},
        {"response": "ONOV", "family": "negative_binomial", "exposure": "WatrCont"},
        {"response": "LRUG", "family": "quasipoisson", "covariates": ("Shrub",)},
    ],
    ids=str,
)
def test_the_script_refits_what_is_shown(settings):
    ui = Explorer("mite", **settings)
    assert ui.error is None and Client(ui)["code/code"]["text"] == ui.script
    close(run(ui.script)["model"].params, ui.filter.coefficients.estimate, 1e-6)


def test_a_change_recomputes_only_what_lies_downstream(ui):
    first = ui.filter
    ui.state.range = 3.0  # not in force for distance weights
    assert ui.filter is first
    ui.state.update(alpha=0.3, response="ONOV")
    assert ui.filter is not first and ui.filter.basis is first.basis
    ui.state.autocorrelation = "all"
    assert ui.filter.basis is not first.basis and ui.filter.basis.weights is first.basis.weights


def test_an_error_sits_by_its_control_and_the_picture_stays(ui, client):
    shown = client["map 0"]["plot"]["id"]
    client.send("threshold", 0.01)
    assert "links nothing" in client["threshold"]["error"] and client.frame["errors"] == []
    assert client["map 0"]["plot"]["id"] == shown and "last picture" in client.words("verdict")
    with pytest.warns(se.SpatialWarning, match="last settings that worked"):
        assert ui.filter.basis.weights.threshold > 1
    client.send("threshold", 1.2)
    assert client["threshold"]["error"] == "" and ui.error is None


def test_an_unexpected_fault_is_a_sentence(client, monkeypatch, caplog):
    monkeypatch.setattr(se, "mem", lambda *_, **__: 1 / 0)
    client.send("threshold", 2)
    assert client["threshold"]["error"].startswith("This could not be done, which is a fault")
    assert "Traceback" in caplog.text


def test_clicks_take_vectors_in_and_out(ui, client):
    assert ui.filter.selected == [2, 3, 8]
    client.send("map 0", 1)
    client.send("spectrum", 3)
    assert ui.filter.selected == [2, 8, 1] and ui.state.method == "manual"
    assert [client[f"map {place}"]["marked"] for place in range(3)] == [True, True, False]
    client.send("n_vectors", 5)
    assert ui.filter.selected == [2, 3, 8, 4, 7]
    client.send("alpha", 0.05)
    assert ui.filter.selected == [2, 3, 8]


def test_the_calibrated_test_stands_beside_the_filtered_one(capsys):
    client = Client(ui := Explorer("nile_huron", n_vectors=3))
    study = ui.state.study
    p_value = se.calibrated_test("nile ~ huron", study.table, study.coords).p_value["huron"]
    assert client["coefficients"]["rows"][1][3] == f"{p_value:.3f}"
    client.send("n_vectors", 0)
    sentence = "huron: significant at 0.05 with the filter, but not by the calibrated test"
    run(ui.script)
    for words in (
        client.words("model"),
        client.export("Report (HTML)").decode(),
        capsys.readouterr().out,
    ):
        assert sentence in words


def test_paging_through_the_maps(client):
    client.send("pager/on")
    client.send("pager/on")
    assert client["pager/shown"]["text"] == "17–22 of 22" and client["pager/on"]["disabled"]
    client.send("threshold", 4)
    assert client["pager/shown"]["text"].startswith("9–")


def test_maps_keep_their_sign_while_a_slider_moves(ui, client):
    previous, reversals = None, 0
    for threshold in client["threshold"]["steps"][15:45]:
        client.send("threshold", threshold)
        plots = [client[f"map {place}"]["plot"] for place in range(8)]
        shown = np.array([client.array(plot["layers"][0]["data"]["value"]) for plot in plots])
        signs = np.array([-1 if plot["title"].startswith("−") else 1 for plot in plots])
        same(shown.T * signs, ui.filter.basis.vectors[:, :8])
        assert previous is None or ((shown * previous).sum(axis=1) >= 0).all()
        previous, reversals = shown, reversals + (signs < 0).sum()
    assert reversals  # or this test would show nothing


def test_the_slider_marks_the_connecting_threshold(ui, client, mite_weights):
    slider = client["threshold"]
    assert slider["mark"][0] == slider["value"] == mite_weights.threshold
    assert slider["value"] in slider["steps"]
    assert "Rook (shared border)" not in client["neighbours"]["options"]


@pytest.fixture
def gate(monkeypatch):
    """Holds the worker inside `se.mem`, and lists the thresholds that got that far."""
    entered, release, seen, mem = threading.Event(), threading.Event(), [], se.mem

    def held(weights, progress):
        seen.append(weights.threshold)
        entered.set()
        assert release.wait(30)
        return mem(weights, progress=progress)

    def start(ui):
        ui._page.settle()
        monkeypatch.setattr(se, "mem", held)
        ui.state.threshold = 1.1
        assert entered.wait(30)
        return release, seen

    return start


def test_the_latest_value_wins(ui, gate):
    release, seen = gate(ui)
    for threshold in (1.2, 1.3, 1.4):
        ui.state.threshold = threshold
    release.set()
    assert ui.filter.basis.weights.threshold == 1.4 and seen == [1.1, 1.4]


def test_cancel_keeps_the_last_picture(ui, client, gate):
    release, _ = gate(ui)
    ui._receive({"cancel": True}, [])
    release.set()
    assert client.frame["errors"][0].startswith("Cancelled")
    assert client["links"]["plot"]["title"] == "70 sites, 236 links"


def test_exports(ui, client):
    vectors = pd.read_csv(io.BytesIO(client.export("All vectors (CSV)")), index_col=0)
    same(vectors, ui.filter.basis.vectors)
    picked = pd.read_csv(io.BytesIO(client.export("Field and filter (CSV)")), index_col=0)
    same(picked.iloc[:, 2:], ui.filter.to_frame())
    same(picked["field_fitted"], ui.model.fitted)
    same(picked["field"], ui.model.field)
    summary = client.export("Model summary (text)").decode()
    assert "MEM8" in summary and ui.filter.caveat in summary
    for kind, start in [("PNG", b"\x89PNG"), ("SVG", b"<?xml"), ("PDF", b"%PDF")]:
        assert client.export(f"Figures ({kind})").startswith(start)
    assert b"The field: what near samples share" in client.downloads[-2][1]  # in the SVG
    assert b"Selection path" in client.export("Filter figures (SVG)")


def test_another_study_resets_the_settings_and_ones_own_stays_on_offer(mite):
    ui = Explorer(se.Study(mite.table[:40], mite.coords[:40], "north"), threshold=2.0)
    client = Client(ui)
    client.choose("study", "sids")
    assert (ui.state.threshold, ui.filter.family, ui.filter.basis.weights.n) == (
        None,
        "poisson",
        100,
    )
    close(run(ui.script)["model"].params, ui.filter.coefficients.estimate, 1e-6)
    client.choose("study", "north")
    assert ui.filter.basis.weights.n == 40


@pytest.mark.parametrize(
    "event",
    [
        None,
        {"event": "x"},
        {"event": 1, "path": "/app/_cancel"},
        {"event": 1, "path": "/app/Explore/bar/study", "value": "../../etc"},
        {"event": 1, "path": "/app/Explore/body/side/threshold", "value": "nan"},
        {"event": 1, "path": "/app/Explore/body/side/alpha", "value": "inf"},
        {"event": 1, "path": "/app/Explore/body/side/n_vectors", "value": -3},
    ],
)
def test_nonsense_from_the_browser_breaks_nothing(ui, client, event):
    assert client["threshold"]
    ui._receive(event, [])
    client.send("alpha", 0.05)
    client.send("threshold", 1.3)
    assert ui.filter.basis.weights.threshold == 1.3


def test_the_engine_imports_no_widget_and_no_heavy_library():
    import subprocess
    import sys

    code = "import sys, spatialeig; print(*{name.partition('.')[0] for name in sys.modules})"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    heavy = {"matplotlib", "statsmodels", "xarray", "geopandas", "sklearn"}
    assert "numpy" in loaded and not loaded & (heavy | {"ipywidgets", "traitlets", "IPython"})


@pytest.mark.parametrize("when", ["year", "day"])
def test_the_exports_keep_the_dates_of_visits(when, tmp_path, monkeypatch):
    rng, (place, year) = np.random.default_rng(3), np.divmod(np.arange(60), 6)
    rain, growth = rng.normal(size=(2, 6))[:, year] + 0.3 * rng.normal(size=(2, 60))
    dates = {"year": 2015 + year, "day": [f"{2015 + one}-06-01" for one in year]}
    table = pd.DataFrame(1000 * rng.random((10, 2))[place], columns=["x", "y"])
    table = table.assign(growth=growth, rain=rain, **{when: dates[when]})
    monkeypatch.chdir(tmp_path)
    table.to_csv("plots.csv", index=False)
    ui = Explorer(se.read("plots.csv"), response="growth", covariates=["rain"], excluded=(7,))
    table, client = ui.state.study.table.drop(7), Client(ui)
    expected = se.calibrated_test("growth ~ rain", table, table[["x", "y"]], dates=when)
    assert client["coefficients"]["rows"][1][3] == f"{expected.p_value['rain']:.3f}"
    close(
        run(client.export("Python script").decode())["calibrated"][expected.columns], expected, 1e-6
    )
    assert f"and for their dates ({when})" in client.export("Report (HTML)").decode()
    compared = Client(Compare(ui.state, rivals=("random_effect_filter",)))
    fits = run(compared.export("Python script").decode())["result"].fits
    close(fits["random_effect_filter"].pvalues, expected.p_value, 1e-6)
