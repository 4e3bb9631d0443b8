"""What the pages advise is right, and is said in the user's words."""

import ast
import re

import numpy as np
import pytest

import spatialeig as se
from client import Client
from spatialeig_widgets import App, Community, Compare, Explorer, Lab, Predict
from spatialeig_widgets._pages.community import wording
from spatialeig_widgets._pages.explore.report import methods
from spatialeig_widgets._state.choices import RIVALS
from spatialeig_widgets._surface.nodes import within
from support import ROOT, scattered

# An argument with its value, a call, a name with an underscore, and traitlets' own words.
PYTHON = re.compile(r"\bse\.\w|\b[a-z]+=\S|\w\(\)|\b[a-z]+_[a-z]+\b|\btrait\b|Error\b|'y'")


def messages(client):
    frame = client.frame
    found = [*map(str, frame["errors"])]
    for node in within(frame["tree"]):
        if node.get("style") != "code":
            found += [node[part] for part in ("text", "error", "hint") if node.get(part)]
    return found


def test_the_verdict_points_to_the_nearest_clean_setting():
    client = Client(ui := Explorer("mite", threshold=7.85)).open()
    assert not ui.filter.clean and "wider" not in client.words("verdict")
    slider = client["threshold"]
    clean = [
        step for step, sign in zip(slider["steps"], slider["strip"], strict=True) if sign == "+"
    ]
    assert client["clean/go"]["label"] == f"Clean at {max(clean):g} m"
    client.send("clean/go")
    assert ui.state.threshold == max(clean) and ui.filter.clean and not client.find("clean/go")


def test_more_vectors_are_not_advised_when_all_are_in(mite):
    basis = se.mem(se.weights.distance(mite, 7.85))
    fit = se.spatial_filter("WatrCont ~ SubsDens", mite, basis, method="all")
    assert fit.verdict.endswith("Try another neighbourhood.")


def paragraph(ui):
    page = ui._pages["Explore"]
    shown = ui._result(page)
    return methods(shown.analysis, page.calibrated(shown), lambda work: "")


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"orthogonal": True}, "orthogonal to the covariates"),
        ({"method": "forward", "alpha": 0.2}, "α = 0.2"),
        ({"alpha": 0.3}, "α = 0.3"),
        ({"n_vectors": 2}, "number of vectors was fixed"),
        ({"autocorrelation": "all"}, "positive or negative"),
        ({"threshold": 1.5}, "1.5 m"),
        ({"coding": "row"}, "row"),
        ({"neighbours": "knn", "k": 6}, "6 nearest"),
        ({"neighbours": "gabriel", "weighting": "power", "shape": 0.37}, "0.37"),
        ({"neighbours": "kernel", "dwf": "hyperbolic", "range": 2.25, "shape": 0.37}, "2.25.*0.37"),
        ({"case_weights": "Brachy1"}, "weighted by Brachy1"),
        ({"logs": ["SubsDens"], "squares": ["SubsDens"]}, r"log\(SubsDens\)²"),
        ({"smooths": ["SubsDens"]}, r"s\(SubsDens\).*spline.*parabola"),
        ({"groups": ["Shrub"]}, "3 groups by Shrub"),
        ({"excluded": [3, 58]}, r"left out 2 samples \(3, 58\)"),
        ({"covariates": ["gappy"]}, "Missing values cost 1 sample"),
    ],
)
def test_the_methods_name_each_setting_that_changes_a_number(mite, settings, words):
    table = mite.table.assign(Brachy1=mite.table.Brachy + 1, gappy=mite.table.SubsDens[1:])
    model = {"response": "WatrCont", "covariates": ["SubsDens"]}
    study = se.Study(table, mite.coords, covariates=())
    assert re.search(words, paragraph(Explorer(study, **model | settings)))
    assert not re.search(words, paragraph(Explorer(study, **model)))


def test_the_methods_tell_samples_from_places():
    table = scattered(0, 60)
    table[["x", "y"]] = table[["x", "y"]].to_numpy()[np.arange(60) // 3]
    study = se.Study(table, table[["x", "y"]])
    ui = Explorer(study, response="gaussian", covariates=["z"])
    assert "gaussian (60 samples, 20 places)" in paragraph(ui)
    ui = Community(study, species=["poisson", "negative_binomial"], environment=["z"])
    words = wording.methods(ui._result(ui._page))
    assert "(60 samples, 20 places)" in words and "sites" not in words
    assert "The environment was z." in words


@pytest.mark.parametrize(
    ("page", "settings"),
    [
        (Explorer, {}),
        (Explorer, {"neighbours": "knn", "weighting": "power"}),
        (Lab, {"lab_runs": 1}),
        (Lab, {"lab_view": "compose"}),
    ],
)
def test_a_typed_value_is_refused_in_the_words_of_its_control(page, settings):
    client = Client(page("mite", **settings))
    sliders = [node for node in within(client.frame["tree"]) if node["type"] == "slider"]
    for slider in sliders:
        if min(slider["steps"]) >= 0 and slider["key"] != "lab_effect":
            client.send(slider["key"], -1)
            assert client[slider["key"]]["error"].startswith(f"“{slider['label']}” must be ")
            assert client[slider["key"]]["value"] == slider["value"]


@pytest.mark.parametrize("page", [Explorer, Predict, Compare])
def test_a_refused_response_is_called_by_its_name(page):
    client = Client(page("mite", response="SubsDens", family="poisson"))
    assert "The response 'SubsDens' is not a whole number" in " ".join(messages(client))


@pytest.mark.parametrize(
    ("page", "settings"),
    [
        (Explorer, {"response": "LCIL", "family": "poisson", "explore_view": "diagnostics"}),
        (Explorer, {"neighbours": "knn", "k": 500}),
        (
            Compare,
            {"response": "LRUG", "family": "poisson", "rivals": ("gee", "gee_cluster", "sevm")},
        ),
    ],
)
def test_no_page_speaks_python(page, settings):
    assert [one for one in messages(Client(page("mite", **settings))) if PYTHON.search(one)] == []


def sentences_in(path):
    """The prose in a module's code: no docstrings, and no code for a script."""
    tree = ast.parse(path.read_text("utf-8"))
    docstrings = {node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    for node in ast.walk(tree):
        text = getattr(node, "value", None) if isinstance(node, ast.Constant) else None
        if isinstance(text, str) and node not in docstrings and re.search(r"( [a-z]+){4}", text):
            yield text


def test_no_sentence_of_a_page_holds_python():
    top = ROOT / "widgets/spatialeig_widgets"
    writers_of_code = ("exports.py", "live_file.py")
    paths = [*top.glob("_pages/*/*.py"), *top.glob("_panels/*.py")]
    found = [
        f"{path.name}: {text}"
        for path in paths
        for text in sentences_in(path)
        if path.name not in writers_of_code and PYTHON.search(text)
    ]
    assert len(paths) > 40 and found == []


@pytest.mark.parametrize("study", ["mite", "anoles", "nile_huron", "doubs"])
def test_every_method_that_compare_offers_fits(study):
    client = Client(Compare(study, rivals=tuple(RIVALS)))
    offered = client["rivals"]["options"]
    assert [row[0] for row in client["table"]["rows"]] == offered and len(offered) >= 11
    assert (RIVALS["gee_cluster"] in offered) == (study == "nile_huron")


def test_the_lab_is_not_headed_with_a_data_set(mite):
    client = Client(App("mite", lab_runs=1))
    assert client["credit"]["text"] == mite.credit
    client.send("tabs/Lab")
    assert mite.credit not in client.words() and not client.find("study")
    client.choose("lab_view", "Compose a map")  # this one does use the study's sites
    assert client["credit"]["text"] == mite.credit


@pytest.mark.parametrize(
    "content",
    [b"\x80\x04]\x94.", b"ARROW1\x00\x00", b"\x93NUMPY\x01", b"PK\x03\x04cut", b"PAR1cut"],
)
def test_a_refused_file_is_explained_without_python(content):
    client = Client(App("mite"))
    client.send("tabs/Data")
    client.upload({"plots.bin": content})
    problem = client["problem"]["text"]
    assert "ave " in problem and not re.search(r"_|numpy\.|Python|Error|BadZip|Invalid", problem)
