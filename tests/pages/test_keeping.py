import time

import pytest

from client import Client
from spatialeig_widgets import App, Explorer
from spatialeig_widgets._state.settings import snapshot, values_of
from support import close, scattered


def served(kept=None, links=(), link=""):
    client = Client(App("mite"))
    for id, content in (kept or {}).items():
        client.upload({id: content}, "/recall")
    client.send("/restore", [list(links), link])
    return client


def upload(client, seed):
    client.send("tabs/Data")
    client.upload({"plots.csv": scattered(seed).to_csv().encode()})
    client.send("tabs/Explore")


def stored(client, count):
    deadline = time.monotonic() + 30
    while len(client.kept) != count and time.monotonic() < deadline:
        time.sleep(0.01)
    assert len(client.kept) == count
    return client.kept


def test_undo_and_redo_take_a_drag_as_one_step():
    client = Client(ui := Explorer("mite"))
    first = ui.filter.selected
    ui.state.family = "quasipoisson"
    for threshold in (1.2, 1.3, 1.4):
        ui.state.threshold = threshold
    client.send("views/table")
    client.choose("study", "sids")
    seen = []
    for _ in range(3):
        client.send("undo")
        seen.append((ui.state.study.name, ui.state.threshold, ui.state.family))
    assert seen == [
        ("mite", 1.4, "quasipoisson"),
        ("mite", None, "quasipoisson"),
        ("mite", None, "gaussian"),
    ]
    assert ui.filter.selected == first and client["undo"]["disabled"]
    client.send("/redo")
    assert ui.state.family == "quasipoisson"
    ui.state.alpha = 0.1
    assert client["redo"]["disabled"]


def test_each_data_set_keeps_its_settings_through_a_switch_and_a_reload():
    client, links, fits = served(), [], {}
    client.send("threshold", 2.0)
    links.append(client.frame["memory"]["link"])
    for seed, name in enumerate(["plots", "plots (2)"]):
        upload(client, seed)
        client.ui.state.update(response="poisson", family="poisson", alpha=0.1 + seed / 10)
        fits[name] = client.ui.filter.fitted
        links.append(client.frame["memory"]["link"])
    for tab in (client, served(stored(client, 2), links)):
        close(tab.ui.filter.fitted, fits["plots (2)"])
        tab.choose("study", "plots")
        close(tab.ui.filter.fitted, fits["plots"])
        tab.choose("study", "mite")
        assert tab.ui.state.threshold == 2.0


def test_reading_the_same_files_again_adds_no_data_set():
    client = served()
    upload(client, 0)
    stored(client, 1)
    client.send("tabs/Data")
    client.send("apply")
    client.choose("role", "unused")
    assert [name for name in client["study"]["options"] if "plots" in name] == ["plots"]


def test_a_link_holds_every_setting():
    client = served()
    client.choose("study", "doubs")
    client.send("sweep tools/pin")
    client.ui.state.update(
        covariates=("oxy", "alt"),
        interactions=[("oxy", "alt")],
        excluded=[8],
        k=5,
        threshold=700.5,
        explore_view="effects",
    )
    client.send("tabs/Data")
    other = served(link=client.frame["memory"]["link"])
    assert values_of(snapshot(other.ui.state)) == values_of(snapshot(client.ui.state))
    assert other["tabs/Data"]["pressed"]


def test_a_link_to_other_data_waits_for_the_file():
    client = served()
    upload(client, 0)
    client.ui.state.update(response="poisson", alpha=0.2)
    other = served(link=client.frame["memory"]["link"])
    assert "“plots”, which this browser does not have" in other["notice"]["text"]
    upload(other, 0)
    assert (other.ui.state.response, other.ui.state.alpha) == ("poisson", 0.2)
    assert not other.find("notice")


@pytest.mark.parametrize(
    "link",
    [
        "threshold=2",
        "v=2&data=mite",
        "data=../../etc/passwd",
        *(
            f"data=sids&alpha=0.2&{part}"
            for part in (
                "study=1",
                "_revision=3",
                "fit=1",
                "threshold=NaN",
                "threshold=1e999",
                "k=many",
                "family=<b>",
                "response=__import__('os')",
                'covariates=[{"a":1}]',
                "covariates=" + "[" * 5000,
                "excluded=[-1]",
                'pinned=[["study",1]]',
                'pinned=[["k","many"]]',
                "interactions=[1]",
            )
        ),
    ],
    ids=lambda link: link[-24:],
)
def test_a_bad_link_changes_nothing_and_says_why(link):
    client = Client(ui := Explorer("mite", n_vectors=0))
    before = vars(snapshot(ui.state))
    client.send("/restore", [[], link])
    assert "link" in client["notice"]["text"] and client.frame["errors"] == []
    assert vars(snapshot(ui.state)) == before
