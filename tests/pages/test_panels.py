import ipywidgets
import pytest

import spatialeig as se
from client import Client
from spatialeig_widgets import Explorer, panels

TO_PLAY_WITH = ("MoranByHand", "BuildAMap", "PickOrShrink")  # which bring their own data
OF_SURVEYS = ("Choice", "Effects", "Findings", "Ordination", "Partition", "PredictionMap")
OTHERS = ("State", "View", "to_html", *TO_PLAY_WITH, *OF_SURVEYS)
PLAIN = [name for name in panels.__all__ if name not in OTHERS]


def test_all_panels_and_the_page_share_one_computation(monkeypatch):
    state = panels.State("mite", neighbours="knn")
    made = [getattr(panels, name)(state) for name in PLAIN if name != "Sweep"]
    clients = [Client(widget) for widget in (*made, Explorer(state))]
    assert len(made) == 11 and clients[0].frame
    calls, mem = [], se.mem
    monkeypatch.setattr(se, "mem", lambda *a, **k: calls.append(a) or mem(*a, **k))
    by_name = {type(client.ui).__name__: client for client in clients}
    by_name["NeighbourControls"].send("k", 7)
    assert len(calls) == 1 and len({id(client.ui.filter) for client in clients}) == 1
    page = by_name["Explorer"]
    assert by_name["Verdict"].words("verdict") == page.words("verdict")
    assert by_name["FilterMaps"]["maps/2"]["plot"]["id"] == page["maps/2"]["plot"]["id"]
    by_name["Links"].send("/select", [4])
    assert all(client.frame["selected"] == [4] for client in clients)
    by_name["Verdict"].send("leave out")
    assert page["links"]["plot"]["title"].startswith("69 sites")
    state.k = 99
    assert [name for name, client in by_name.items() if client.frame["errors"]] == ["Verdict"]


def test_a_linked_slider_drives_the_panels_and_observers_get_each_fit():
    state, fits = panels.State("mite"), []
    slider, verdict = ipywidgets.FloatSlider(1.5, min=0.5, max=4), panels.Verdict(state)
    ipywidgets.link((slider, "value"), (state, "threshold"))
    assert verdict.filter.basis.weights.threshold == 1.5
    state.observe(lambda change: fits.append(change.new), "fit")
    slider.value = 2.0
    assert verdict.filter is state.fit and fits == [state.fit]
    state.threshold = 3.0
    assert slider.value == 3.0
    state.study = se.datasets.load("sids")  # the threshold is now None, which a slider cannot hold
    assert verdict.filter.basis.weights.n == 100


def test_a_view_draws_what_its_function_makes_and_tells_of_its_faults():
    state = panels.State("mite")
    view = Client(panels.View(state, lambda fit: se.plots.vector_map(fit.basis, fit.selected[0])))
    assert view["plot 0"]["plot"]["title"].startswith("MEM2")
    state.n_vectors = 0
    assert "Your function failed: IndexError" in view.words()
    assert "must return a plot" in Client(panels.View(state, str)).words()
    with pytest.raises(se.InputError, match=r"State\(study\)"):
        panels.Links("mite")


def test_the_sweep_panel_needs_no_controls():
    client = Client(panels.Sweep(panels.State("mite", neighbours="knn")))
    assert client["sweep 2"]["plot"]["title"] == "Slope of SubsDens"


def test_a_geodataframe_opens_as_its_study():
    layer = se.datasets.load("sids").to_geopandas()
    state, expected = panels.State(layer), panels.State(se.read(layer))
    assert state.study.table.equals(expected.study.table)
    assert (state.response, state.neighbours) == (expected.response, "queen")
