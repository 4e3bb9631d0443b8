"""One request, one result: no page shows or exports one model under the controls of another."""

import asyncio
import json
import os
import re
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import pytest
from traitlets import TraitError

import spatialeig as se
import spatialeig_widgets
from client import Client
from remote import until
from spatialeig_widgets import App, Community, Compare, Explorer, Predict
from spatialeig_widgets._pages.explore import live_file, sweeper
from spatialeig_widgets._state.settings import State, snapshot
from spatialeig_widgets._surface import nodes
from support import TESTS, close, file, scattered


class Gate:
    """Holds up every call of a function, as a long step would, until it is opened."""

    def __init__(self, monkeypatch, owner, name):
        self.reached, self.opened = threading.Event(), threading.Event()
        function = getattr(owner, name)

        def held(*given, **options):
            self.reached.set()
            assert self.opened.wait(60)
            return function(*given, **options)

        monkeypatch.setattr(owner, name, held)


def now(client):
    """The frame as it is, without waiting for any work."""
    return json.loads(client.ui._frame["json"])


def press(client, keys, value=None):
    """Send an event, and do not wait for its answer."""
    client.sent += 1
    path = client.find(keys, now(client)["tree"])[0]["path"]
    client.ui._receive({"event": client.sent, "path": path, "value": value}, [])


def cancel(client):
    client.ui._receive({"cancel": True}, [])


@pytest.mark.parametrize(
    ("change", "line"), [({"excluded": (1, 2)}, "without([1, 2])"), ({"method": "aic"}, "'aic'")]
)
def test_an_export_before_the_fit_ends_is_of_the_new_model(monkeypatch, change, line):
    client = Client(ui := Explorer("doubs"))
    assert line not in client.export("Python script").decode()
    gate = Gate(monkeypatch, se, "spatial_filter")
    ui.state.update(**change)
    press(client, "export", "Python script")
    assert "Exporting" in ui._status and len(client.downloads) == 1
    ui.state.alpha = 0.2  # which came after the click
    gate.opened.set()
    assert client.frame["standing"] == "current"
    script = client.downloads[1][1].decode()
    assert line in script and "alpha=0.05" in script and ui._status == ""


def test_a_study_that_fails_shows_and_saves_nothing_of_the_last_one():
    client = Client(ui := App("doubs"))
    assert client.find("main/verdict")
    client.send("/restore", [[], "data=mite&page=Explore&response=LCIL&family=binomial"])
    assert "nothing to show yet" in client.words("main") and not ui._last_frame.plots
    saved = se.read(file(client.export("Save analysis")))
    assert client.downloads[0][0] == "mite.spatialeig" and saved.settings["family"] == "binomial"
    with pytest.raises(se.InputError):
        _ = ui.filter


@pytest.mark.parametrize(
    ("kind", "failing"),
    [
        (Explorer, {"threshold": 1e-9}),
        (Compare, {"threshold": 1e-9}),
        (Community, {"threshold": 1e-9}),
        (Predict, {"predict_range": -1.0}),
    ],
)
def test_a_failing_setting_fades_the_page_and_exports_no_old_model(kind, failing):
    client = Client(ui := kind("doubs", rivals=["glm"]))
    assert client.frame["standing"] == "current" and "Python script" in client["export"]["options"]
    ui.state.update(**failing)
    assert client.frame["standing"] == "failed"
    assert client["export"]["options"] == ["Save analysis"]
    client.send("export", "Python script")  # from a menu that was open already
    assert client.downloads == [] and f"Nothing was exported. {ui.error}" in client.frame["errors"]


def test_the_tabs_work_under_a_failing_setting_and_the_error_stays_at_its_control():
    client = Client(Explorer("doubs"))
    client.send("threshold", 1e-9)
    for view in ("table", "sweep", "overview"):
        client.send(f"views/{view}")
        assert client[f"views/{view}"]["pressed"] and client.frame["standing"] == "failed"
        assert "links nothing" in client["threshold"]["error"]
        assert "Sweeping" not in client.words("main")


def test_supplied_weights_are_refused_where_there_are_none():
    assert "came with no weights" in Explorer("doubs", neighbours="matrix").error


def test_suggest_leads_out_of_a_threshold_that_fails(monkeypatch):
    monkeypatch.setattr(sweeper, "within_memory", lambda steps, *_: steps[::12])
    client = Client(ui := Explorer("doubs"))
    client.send("threshold", 1e-9)
    client.send("suggest")
    assert ui.error is None and "Suggested" in client.words("side")


def test_a_page_that_is_turned_to_says_that_its_result_is_behind(monkeypatch):
    client = Client(ui := App("doubs"))
    client.send("tabs/Data")
    gate = Gate(monkeypatch, se, "spatial_filter")
    ui.state.method = "aic"
    press(client, "tabs/Explore")
    assert now(client)["standing"] == "pending"
    gate.opened.set()
    assert client.frame["standing"] == "current"


@pytest.mark.parametrize("change", [{"threshold": 40.0}, {"response": "Cogo"}, {}])
def test_a_suggestion_is_dropped_once_the_user_moves_on(monkeypatch, change):
    monkeypatch.setattr(sweeper, "within_memory", lambda steps, *_: steps[::12])
    client = Client(ui := Explorer("doubs", threshold=30.0))
    assert client.frame
    gate = Gate(monkeypatch, sweeper, "step_of")
    press(client, "suggest")
    assert gate.reached.wait(60)
    ui.state.update(**change)
    gate.opened.set()
    client.send("views/sweep")  # so that the sweep ends in any case
    assert (ui.state.threshold == change.get("threshold", 30.0)) == bool(change)


def test_a_tuning_is_dropped_once_the_user_moves_on(monkeypatch):
    client = Client(ui := Predict("doubs", predict_method="ridge"))
    assert client.frame
    tuned = type("Tuned", (), {"model": ui.model, "target": None})
    monkeypatch.setattr("spatialeig_widgets._pages.predict.analysis.tune", lambda *_: tuned)
    gate = Gate(monkeypatch, sys.modules["spatialeig_widgets._pages.predict.analysis"], "tune")
    press(client, "tune")
    assert gate.reached.wait(60)
    ui.state.predict_range = 77.0
    gate.opened.set()
    assert client.frame["standing"] == "current" and ui.state.predict_range == 77


@pytest.mark.parametrize(
    ("study", "settings"),
    [
        ("mite", {}),
        ("mite", {"neighbours": "pcnm"}),
        ("mite", {"neighbours": "kernel", "dwf": "power", "shape": 2 / 3, "coding": "binary"}),
        ("doubs", {"neighbours": "gabriel", "weighting": "power", "shape": 1 / 3}),
        ("sids", {"neighbours": "distance"}),
        ("anoles", {"neighbours": "distance"}),
    ],
)
def test_printed_settings_give_the_printed_result(study, settings):
    ui = Explorer(study, **settings)
    ui._page.follow_up = lambda result: None
    fit = ui.filter
    printed = re.findall(r"(threshold|range|shape) ([\d.e+-]+)", fit.basis.weights.description)
    assert printed
    ui.state.update(**{name: float(digits) for name, digits in printed})
    again = ui.filter
    assert again.basis.weights.n_links == fit.basis.weights.n_links
    assert again.selected == fit.selected
    close(again.fitted, fit.fitted, 1e-5)


def test_the_printed_default_threshold_stays_the_default_when_typed():
    client = Client(ui := Explorer("mite", threshold=2.0))
    client.send("threshold", 1.0111874)
    assert ui.state.threshold is None and "1.0111874 m" in ui.filter.basis.weights.description


def test_cancel_ends_an_export_at_once_and_nothing_is_downloaded(monkeypatch):
    client = Client(ui := Explorer("doubs"))
    assert client.frame
    gate = Gate(monkeypatch, live_file, "step_of")
    press(client, "export", "Live page (HTML)")
    assert gate.reached.wait(60) and "Live page" in ui._status
    assert now(client)["answered"] == client.sent  # the page is free meanwhile
    cancel(client)
    assert ui._status == ""
    gate.opened.set()
    client.export("Python script")
    assert [name for name, _ in client.downloads] == ["doubs-filter.py"]


def test_cancel_does_not_wait_for_a_step_that_cannot_be_interrupted(monkeypatch):
    client = Client(ui := Explorer("doubs"))
    assert client.frame
    extra = ui._page.calibration
    gate = Gate(monkeypatch, se, "mem")
    ui.state.threshold = 40.0
    assert gate.reached.wait(60)
    cancel(client)
    assert "Cancelled" in ui.error and now(client)["standing"] == "failed"
    gate.opened.set()

    ui.state.threshold = 41.0
    assert client.frame["errors"] == []
    stuck = threading.Event()
    extra.want("key", lambda progress: stuck.wait(60))
    cancel(client)
    assert extra.was_cancelled("key") and not extra.working("key")
    stuck.set()


def test_a_pin_is_marked_only_on_its_own_curve(monkeypatch):
    monkeypatch.setattr(sweeper, "within_memory", lambda steps, *_: steps[::12])
    client = Client(ui := Explorer("doubs", neighbours="kernel", range=60.0, explore_view="sweep"))
    client.send("pin")

    def is_marked():
        return any(layer["label"] == "pinned" for layer in client["sweep 0"]["plot"]["layers"])

    ui.state.range = 70.0
    assert is_marked()
    ui.state.dwf = "gaussian"
    assert not is_marked()


def test_the_live_page_maps_the_links_whatever_class_was_clicked(monkeypatch):
    monkeypatch.setattr(live_file, "within_memory", lambda steps, *_: steps[::30])
    client = Client(Explorer("doubs"))
    links = client["links"]["plot"]["title"]
    client.send("correlogram", 2)
    assert client["links"]["plot"]["title"] != links
    titles = []
    frame = live_file.Frame

    def noting(tree, *given, **options):
        titles.extend(node["plot"].title for node in nodes.within(tree) if node["key"] == "links")
        return frame(tree, *given, **options)

    monkeypatch.setattr(live_file, "Frame", noting)
    client.export("Live page (HTML)")
    assert links in titles and len(set(titles)) > 1  # each step has its own number of links


def test_a_setting_that_fails_meanwhile_leaves_no_mark_on_the_live_page(monkeypatch):
    monkeypatch.setattr(live_file, "within_memory", lambda *_: [])
    client = Client(ui := Explorer("doubs"))
    assert client.frame["standing"] == "current"
    styles = set()
    frame = live_file.Frame

    def noting(tree, *given, **options):
        styles.update(" ".join(node.get("style", "") for node in nodes.within(tree)).split())
        return frame(tree, *given, **options)

    monkeypatch.setattr(live_file, "Frame", noting)
    gate = Gate(monkeypatch, live_file, "step_of")
    press(client, "export", "Live page (HTML)")
    assert gate.reached.wait(60)
    ui.state.threshold = 1e-9
    assert "links nothing" in ui.error
    gate.opened.set()
    assert client.frame["standing"] == "failed" and len(client.downloads) == 1
    assert "finding" in styles and "behind" not in styles


@pytest.mark.parametrize("bad", [{"family": "normal"}, {"excluded": ["nowhere"]}, {"k": "4"}])
def test_an_update_is_whole_or_nothing(bad):
    state, heard = State("mite"), []
    before = snapshot(state)
    state.observe(heard.append)
    with pytest.raises((se.InputError, TraitError)):
        state.update(study=se.datasets.load("doubs"), alpha=0.2, **bad)
    assert snapshot(state) == before and heard == []


def test_an_observer_sees_the_whole_update_and_cannot_hold_back_the_page():
    ui, seen = Explorer("doubs"), []

    def observer(change):
        seen.append((ui.state.threshold, ui.filter.alpha))
        raise ValueError("the user's own mistake")

    ui.state.observe(observer, ["alpha", "threshold"])
    with pytest.raises(ValueError, match="own mistake"):
        ui.state.update(alpha=0.2, threshold=40.0)
    assert seen == [(40, 0.2)] * 2 and not Client(ui)["undo"]["disabled"]


def test_in_a_kernel_the_workers_change_no_setting_themselves(monkeypatch):
    monkeypatch.setattr(sweeper, "within_memory", lambda steps, *_: steps[::12])

    async def cell():
        client, threads = Client(ui := App("doubs", threshold=30.0)), {}
        note = lambda change: threads.update({change.name: threading.current_thread()})  # noqa: E731
        ui.state.observe(note, ["threshold", "study"])
        assert client.frame
        press(client, "suggest")
        await asyncio.to_thread(until, lambda: "threshold" in threads)  # the kernel is idle
        client.send("tabs/Data")
        client.upload({"plots.csv": scattered(0).to_csv().encode()})  # here it is waiting
        return threads

    here = threading.current_thread()
    assert asyncio.run(cell()) == {"threshold": here, "study": here}


NEW_SETTING = """
import spatialeig as se
from client import Client
from spatialeig_widgets import App
from support import file

client = Client(ui := App("doubs"))
client.send("/restore", [[], ""])
client.send("pin")
context = client.frame["swept"]["context"]
client.send("strict", True)
settings = ui._page.result.analysis.settings
assert settings.strict and client.frame["swept"]["context"] != context
assert ui._page.pin.analysis.settings.strict is False
assert "strict=true" in client.frame["memory"]["link"]
assert se.read(file(client.export("Save analysis"))).settings["strict"]
assert ui._pages["Compare"].wanted().strict and not hasattr(ui._pages["Lab"].wanted(), "strict")
client.send("undo")
assert not ui.state.strict and client["strict"]["value"] is False
"""


def test_a_new_setting_takes_the_two_lines_of_the_manual(tmp_path):
    manual = (TESTS.parent / "docs/architecture.md").read_text()
    recipe = re.search(r"# (_state/\S+)\n(.*)\n\n# (_pages/\S+)\n(.*)\n", manual)
    package = tmp_path / "spatialeig_widgets"
    shutil.copytree(Path(spatialeig_widgets.__file__).parent, package)
    places = {"    orthogonal = ": "    {}\n", 'text("selection heading"': "{}"}
    for (before, form), name, line in zip(
        places.items(), recipe.group(1, 3), recipe.group(2, 4), strict=True
    ):
        source = (package / name).read_text()
        (package / name).write_text(source.replace(before, form.format(line) + before))
    paths = os.pathsep.join([str(tmp_path), str(TESTS), *sys.path])
    command = [sys.executable, "-c", NEW_SETTING]
    subprocess.run(command, env=os.environ | {"PYTHONPATH": paths}, check=True, timeout=300)


def test_going_back_during_a_fit_keeps_the_field_model_that_is_there(monkeypatch):
    client = Client(ui := Explorer("mite"))
    before = ui.model
    gate = Gate(monkeypatch, se, "field_model")
    ui.state.covariates = ["Topo"]
    assert gate.reached.wait(60)
    ui.state.covariates = ["SubsDens"]
    ui._page.wait()
    until(lambda: ui._page.runner.idle)
    gate.opened.set()
    assert client.frame["standing"] == "current" and ui.model is before


def test_cancelled_methods_are_not_said_to_be_coming(monkeypatch):
    gate = Gate(monkeypatch, se.plots, "site_map")
    client = Client(Compare("mite", rivals=("glm", "trend")))
    assert gate.reached.wait(60)
    cancel(client)
    assert "Cancelled" in client.words("main", now(client)["tree"])
    gate.opened.set()
    assert "Still to come" not in client.words() and "Cancelled: " in client.words("cancelled")
    client.send("resume")
    assert len(client["table"]["rows"]) == 2 and not client.find("cancelled")
