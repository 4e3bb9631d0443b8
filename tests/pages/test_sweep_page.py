import io
import json
import threading

import numpy as np
import pytest

import spatialeig as se
from client import Client
from spatialeig_widgets import Explorer
from spatialeig_widgets._pages.explore import sweeper


@pytest.fixture
def client():
    return Client(Explorer("mite", neighbours="knn")).open()


def first_map(frame, arrays):
    found = Client.find(None, "map 0", frame["tree"])[0]
    start, length = found["plot"]["layers"][0]["data"]["value"]
    return np.frombuffer(arrays, count=length, offset=start)


def test_a_swept_step_is_the_page_that_its_setting_gives(client):
    assert len(client["k"]["strip"]) == 30 and sorted(client.steps) == client["k"]["steps"]
    for k in (1, 7, 30):
        step, direct = client.steps[k], Client(Explorer("mite", neighbours="knn", k=k))
        for part in ("verdict", "model", "notes", "code"):
            assert client.words(part, step["tree"]) == direct.words(part)
        assert client.find("coefficients", step["tree"])[0] == direct["coefficients"]
        assert client["k"]["strip"][k - 1] == "-+"[direct.ui.filter.clean]
        client.send("k", k)
        assert client.frame["swept"] == {"key": "k", "context": client.context}
        shown = first_map(client.frame, client.ui._frame["arrays"])
        assert (first_map(step, step["arrays"]) == shown).all()


def test_any_other_change_voids_the_steps_before_its_result_is_there(client, monkeypatch):
    assert client.frame["swept"]["context"] == client.context and client.steps
    release, mem = threading.Event(), se.mem
    monkeypatch.setattr(se, "mem", lambda *a, **k: release.wait(30) and mem(*a, **k))
    client.ui.state.coding = "row"
    assert client.steps == {} and client.ui._page.pending
    release.set()
    assert client["code/code"] and len(client.steps) == 30
    assert all("standardize('row')" in json.dumps(step["tree"]) for step in client.steps.values())


def test_nothing_is_swept_for_no_browser_and_little_for_a_class(monkeypatch):
    assert Client(Explorer("mite"))["threshold"]["strip"] == ""
    monkeypatch.setenv("SPATIALEIG_SHARED", "1")
    shared, own = sweeper.Budget.in_force(), sweeper.Budget(0.1, 9, 1e5, 1e5, 0)
    monkeypatch.delenv("SPATIALEIG_SHARED")
    assert shared.seconds < sweeper.Budget.in_force().seconds and shared.rest > 0
    monkeypatch.setattr(sweeper.Budget, "in_force", lambda: own)
    client = Client(Explorer("mite")).open()
    strip = client["threshold"]["strip"]
    assert 1 < len(strip.replace(" ", "")) < len(strip) / 2 and 0 < len(client.steps) < 5


def test_a_request_does_not_wait_for_a_step_of_the_sweep(monkeypatch):
    client, entered, release = Client(Explorer("mite")), threading.Event(), threading.Event()
    assert client["threshold"]
    step_of = sweeper.step_of
    monkeypatch.setattr(
        sweeper, "step_of", lambda *a: (entered.set(), release.wait(30), step_of(*a))[2]
    )
    client.open()
    assert entered.wait(30)
    client.ui.state.threshold = 2.0
    assert client.ui.filter.basis.weights.threshold == 2.0 and not release.is_set()
    client.ui.close()
    release.set()


def test_suggest_follows_the_engines_rule_and_says_so(mite):
    client = Client(ui := Explorer("mite", neighbours="knn"))
    client.send("suggest")
    graphs = {k: se.weights.graph(mite, "knn", k=k) for k in range(1, 31)}
    setting, rule = se.sweep("WatrCont ~ SubsDens", mite, graphs).suggest()
    assert ui.state.k == setting != 4 and ui.filter.clean and rule in client["suggested"]["text"]


def test_a_pinned_setting_stands_beside_the_current_one(client):
    pinned = client.ui.filter
    client.send("sweep tools/pin")
    client.send("k", 9)
    client.send("compare")
    rows = {name: rest for name, *rest in client["main/pinned"]["rows"]}
    assert rows["AIC"] == [f"{pinned.aic:.1f}", f"{client.ui.filter.aic:.1f}"]
    marks = {layer["label"]: layer for layer in client["sweep 0"]["plot"]["layers"]}
    assert [client.array(marks[name]["data"]["x"])[0] for name in ("pinned", "now")] == [4, 9]
    assert client["sweep 2"]["plot"]["layers"][0]["label"] == "calibrated 95%"


def test_a_live_file_is_small_and_holds_no_text_as_markup(mite):
    name = "</script><img src=x onerror=alert(1)>"
    study = se.Study(mite.table.rename(columns={"WatrCont": name}), mite.coords, name)
    ui = Explorer(study, response=name)
    ui.to_html(file := io.BytesIO(), slider="threshold")
    assert len(file.getvalue()) < 3e6 and b"<img" not in file.getvalue()
    with pytest.raises(se.InputError, match=r"no slider 'range'. Use one of \['threshold'\]"):
        ui.to_html(file, "range")
