"""Hundreds of hasty changes, undos, failures and reloads. Each export equals that of a fresh page.

`SPATIALEIG_SEEDS="2 3 4"` runs other seeds, and with the slow kinds of export too.
"""

import asyncio
import json
import os
import random
import re
import time
from collections import Counter

import pandas as pd
import pytest
from traitlets import Bool, Enum

import spatialeig as se
from client import Client
from spatialeig_widgets import App
from spatialeig_widgets._state.opening import numeric_columns
from spatialeig_widgets._state.settings import (
    DEFAULTS,
    State,
    restore,
    settings_in,
    snapshot,
    values_of,
)
from spatialeig_widgets._surface import nodes
from spatialeig_widgets._surface.widget import message_for
from spatialeig_widgets._work.host import Host
from spatialeig_widgets._work.workspace import Workspace
from support import file

SEEDS = [int(seed) for seed in os.environ.get("SPATIALEIG_SEEDS", "").split()]
QUICK = ("Save analysis", "Python script", "Notebook", "(CSV)", "(text)", "statsmodels")
SLOW = ("Report (HTML)", "Figures (PNG)")
STUDIES = ("doubs", "doubs", "mite", "anoles")
ROUNDS = {"Data": 4, "Explore": 20, "Predict": 8, "Community": 8, "Compare": 8, "Lab": 6}
CHEAP = {"lab_runs": 3, "rivals": ("glm", "sevm")}


class User:
    """Acts without waiting for the page to answer."""

    def __init__(self, seed, title):
        self.rng, self.title, self.done = random.Random(f"{seed} {title}"), title, Counter()
        self.links = {}  # as a browser keeps them
        self.labels = {"Save analysis"}  # that the menu has offered, for whatever settings
        self.open()
        self.choose_study()

    def open(self, link=""):
        self.ui = App("doubs", **CHEAP)
        self.client = Client(self.ui)
        self.send("/restore", [list(self.links.values()), link])
        self.ui._show(self.title)

    def send(self, path, value=None):
        self.client.sent += 1
        self.ui._receive({"event": self.client.sent, "path": path, "value": value}, [])

    def nodes(self):
        return list(nodes.within(json.loads(self.ui._frame["json"])["tree"]))

    def choose_study(self):
        self.ui._workspace.shelf.choose(self.rng.choice(STUDIES))
        self.ui.state.update(**CHEAP)

    def set(self):
        """Any setting of the page, or now and then of another, to a value that may well fail."""
        rng, state = self.rng, self.ui.state
        own = set(settings_in(None, *self.ui._page.reads)) & set(DEFAULTS)
        name = rng.choice(sorted(own if rng.random() < 0.8 else DEFAULTS))
        trait, columns = state.traits()[name], numeric_columns(state.study)
        values = {
            "excluded": rng.sample(list(state.study.table.index), rng.randrange(4)),
            "response": rng.choice(columns),
            "covariates": rng.sample(columns, rng.randrange(3)),
            "predict_covariates": rng.sample(columns, rng.randrange(2)),
            "squares": state.covariates[:1],
            "logs": state.covariates[-1:],
            "species": rng.sample(columns, rng.choice([1, 4, 5])),
            "environment": rng.sample(columns, rng.randrange(3)),
            "threshold": rng.choice([None, 1e-9, 1.5, 40.0]),
            "alpha": rng.choice([0.01, 0.05, 0.2]),
            "n_vectors": rng.choice([None, 2, 500]),
            "picked": rng.sample(range(1, 6), 2),
            "rivals": rng.sample(["glm", "trend", "sar_error", "sevm"], 2),
            "predict_all": False,  # which takes seconds
        }
        if name in values:
            state.update(**{name: values[name]})
        elif isinstance(trait, Enum | Bool):
            state.update(**{name: rng.choice(getattr(trait, "values", (True, False)))})

    def use_control(self):
        self.ui._page.wait()
        skipped = {"lab_runs", "lab_size", "predict_all"}  # which take seconds
        usable = [node for node in self.nodes() if node["key"] in set(DEFAULTS) - skipped]
        if usable := [node for node in usable if node["type"] in ("slider", "select")]:
            node = self.rng.choice(usable)
            values = node.get("steps") or range(len(node["options"]))
            self.send(node["path"], self.rng.choice(values))

    def reset(self):
        """Or failures would pile up, and nothing would ever be fitted again."""
        self.ui.state.study = se.datasets.load(self.rng.choice(STUDIES))
        self.ui.state.update(**CHEAP)

    def undo(self):
        self.send(self.rng.choice(["/undo", "/undo", "/redo"]))

    def cancel(self):
        self.ui._page.cancel()

    def look_elsewhere(self):
        self.ui._show(self.rng.choice(list(ROUNDS)))
        self.set()
        self.ui._show(self.title)

    def reload(self):
        memory = self.ui._keeper.memory(self.title)
        self.links = {id: link for id, link in self.links.items() if id != memory["id"]}
        self.links[memory["id"]] = memory["link"]
        before = values_of(snapshot(self.ui.state))
        self.ui.close()
        self.open(memory["link"])
        assert values_of(snapshot(self.ui.state)) == before

    def act(self):
        actions = {self.set: 12, self.use_control: 4, self.undo: 4, self.choose_study: 1}
        actions |= {self.cancel: 1, self.look_elsewhere: 1, self.reload: 0.5}
        (action,) = self.rng.choices(list(actions), list(actions.values()))
        self.done[action.__name__] += 1
        action()

    def export(self):
        """Press an entry of the menu at once, and perhaps change something while it is made."""
        ui, page = self.ui, self.ui._page
        settings = snapshot(ui.state)
        control = next((node for node in self.nodes() if node["key"] in ("export", "save")), None)
        if control is None:
            return
        kinds = QUICK + SLOW if SEEDS else QUICK
        self.labels |= {one for one in control.get("options", ()) if one.endswith(kinds)}
        label = self.rng.choice(sorted(self.labels))
        refusals = []
        ui._refuse = lambda key, message: refusals.append(message)
        self.client.downloads.clear()
        self.send(control["path"], label)
        if self.rng.random() < 0.3:
            self.set()
        while not ui._exports.idle:
            ui._workspace.writer.wait(page.answered, 0.005)
            time.sleep(0.005)

        ((name, content),) = self.client.downloads or [("", refusals[0])]
        self.done["export" if name else "refusal"] += 1
        if label == "Save analysis":
            opened = snapshot(State(se.read(file(content))))
            assert name == f"{settings.study.name}.spatialeig"
            assert values_of(opened) == values_of(settings)
            return
        try:
            fresh = fresh_page(type(page), settings)._chosen_export(label).make()
        except se.InputError as error:
            fresh = "", f"Nothing was exported. {message_for(error)}"
        link = ui._keeper.memory(self.title)["link"]
        assert timeless(name, content) == timeless(*fresh), (label, link)

    def look(self):
        """The page shows the result of a fresh one, or else says that it has none."""
        page = self.ui._page
        page.wait()
        if "Cancelled" in str(page.errors):
            return
        fresh = fresh_page(type(page), snapshot(self.ui.state))
        try:
            result = fresh.compute(fresh.wanted(), fresh.stage)
        except se.InputError as error:
            self.done["failure"] += 1
            assert list(page.errors.values()) == [message_for(error)]
            assert page.result is None or json.loads(self.ui._frame["json"])["standing"] == "failed"
            self.reset()
        else:
            assert json.loads(self.ui._frame["json"])["standing"] == "current"
            assert numbers(page.result) == numbers(result)


def fresh_page(kind, settings):
    """A page with these settings, which has computed nothing."""
    state = State(settings.study)
    restore(state, settings.study, values_of(settings))
    return kind(Host(Workspace(state)))


def timeless(name, content):
    """The name and the lines, without the time of day or the seconds that a fit took."""
    if name.endswith("-methods.csv"):
        content = pd.read_csv(file(content)).drop(columns="seconds").to_csv().encode()
    return name, re.sub(r"(Date|Time): [\w ,:]+?\d  ", "", str(content)).split("\\n")


def numbers(result):
    """Some that every setting of the page bears on."""
    if hasattr(result, "analysis"):
        return result.analysis.fit.fitted.tolist()
    if hasattr(result, "grid"):
        return result.grid["prediction"].fillna(0).to_numpy().tolist()
    if hasattr(result, "scenario"):
        return result.scenario.assigned_to("scenario"), result.runs
    if hasattr(result, "near"):
        return result.near.code, result.rows.code, result.model
    return getattr(result, "code", None) or getattr(result, "headline", None)


@pytest.mark.parametrize("title", ROUNDS)
@pytest.mark.parametrize("seed", SEEDS or [1])
def test_each_export_is_that_of_a_fresh_page(seed, title, caplog):
    @se.quiet()
    def use():
        user = User(seed, title)
        for _ in range(ROUNDS[title]):
            for _ in range(user.rng.randrange(2, 7)):
                user.act()
            user.export()
            user.look()
        user.ui.close()
        return user.done

    async def in_a_kernel():  # whose thread then has to make every change
        return use()

    done = asyncio.run(in_a_kernel())
    assert done["export"] or title == "Lab"
    assert [record.exc_info for record in caplog.records] == []
