"""The Data page's recipe, in undo, links, saved analyses, the browser's store and scripts."""

import io
import json
import time
import zipfile
from urllib.parse import quote

import numpy as np
import pandas as pd
import pytest

import spatialeig as se
from client import Client
from spatialeig_widgets import Community, Data, Explorer
from spatialeig_widgets._state.settings import snapshot, values_of
from support import TESTS, close, file, written

SITES, SPECIES = "sites.csv", "species_plain.csv"
MODEL = {"response": "sp2", "covariates": ("pH",), "threshold": 150.0, "excluded": ("P03",)}
TRAITS = b"species,mass\nA,1\nB,2\nC,4\nD,8\nE,3\n"
TREES = {
    "one.nwk": b"((A:1,B:1):1,((C:1,D:1):1,E:2):1);",
    "two.nwk": b"((A:1,E:1):1,((C:1,B:1):1,D:2):1);",
}


def cases(*names):
    return {name: (TESTS / "data/cases" / name).read_bytes() for name in names}


def page(files=None, link="", kept=None, links=()):
    """The Data page of a served dashboard. It fits no model, and so is quick."""
    client = Client(Data("mite"))
    for id, content in (kept or {}).items():
        client.upload({id: content}, "/recall")
    client.send("/restore", [list(links), link])
    if files:
        client.upload(files)
    return client


def survey(**model):
    client = page(cases(SITES, SPECIES))
    client.ui.state.update(**model)
    return client


def give_role(client, column, role):
    client.choose("column", column)
    client.choose("role", role)


def worked_on():
    """A data set with a reading option, a role and a transform, and a model."""
    client = survey()
    client.send("crs", "32633")
    give_role(client, "sp6", "covariate")
    client.send("apply")
    client.ui.state.update(**MODEL | {"response": "sp2 (hellinger)"})
    return client


def settings(client):
    return values_of(snapshot(client.ui.state))


def link(client):
    return client.frame["memory"]["link"]


def own_names(client):
    return [name for name in client["study"]["options"] if name not in se.datasets.names()]


def assert_same_study(one, other):
    pd.testing.assert_frame_equal(one.table, other.table)
    assert (one.roles, one.responses) == (other.roles, other.responses)
    assert one.to_geopandas().crs == other.to_geopandas().crs


def run(code, files, folder, monkeypatch):
    monkeypatch.chdir(folder)
    for name, content in files.items():
        (folder / name).write_bytes(content)
    with se.quiet():
        exec(code, scope := {"se": se})
    return scope


# The user's work stays


def test_a_model_outlasts_the_role_of_a_column_that_it_does_not_use():
    client = survey(**MODEL, family="poisson")
    before = settings(client)
    for role in ("unused", "covariate", "response"):
        give_role(client, "sp5", role)
        assert client.ui.state.study.roles["sp5"].kind == role and settings(client) == before


def test_only_the_settings_that_a_change_concerns_give_way():
    client = survey(**MODEL | {"covariates": ("pH", "sp3")}, interactions=[("pH", "sp3")])
    state = client.ui.state
    give_role(client, "pH", "unused")
    assert (state.covariates, state.interactions, state.threshold) == (("sp3",), (), 150)
    client.choose("id", "row number")
    assert (state.excluded, state.threshold) == ((3,), 150)
    client.choose("x", "pH")
    assert state.threshold is None and state.response == "sp2"


def test_transformed_columns_outlast_an_epsg_code():
    client = survey(**MODEL)
    client.send("apply")
    client.send("crs", "32633")
    state = client.ui.state
    assert state.study.to_geopandas().crs == 32633
    counts = pd.read_csv(file(cases(SPECIES)[SPECIES]), index_col=0)
    close(state.study.table[list(state.study.responses)], np.sqrt(counts.T / counts.sum(axis=1)).T)
    assert (state.response, state.threshold, state.transform) == ("sp2 (hellinger)", 150, "none")


def test_a_step_can_be_changed_or_removed_and_the_later_ones_are_replayed():
    client = worked_on()
    state = client.ui.state
    client.send("remove step 0")  # sp6 is a species again, and so counts in each row's total
    close((state.study.table[list(state.study.responses)] ** 2).sum(axis=1), np.ones(20))
    assert len(state.study.responses) == 6
    client.choose("method 0", "Square root")
    close(state.study.table[state.response], np.sqrt(state.study.table.sp2))
    client.send("remove step 0")
    assert (state.response, state.covariates, state.transform) == ("sp2", ("pH",), "hellinger")


def test_a_step_that_no_longer_applies_says_so_and_comes_back():
    client = survey()
    client.send("apply")
    give_role(client, "sp1", "covariate")
    client.send("take out 1")
    assert "no column “sp1”" in client["skipped 1"]["text"]
    client.upload(cases(SPECIES), "add")
    assert client.ui.state.study.roles["sp1"].kind == "covariate" and not client.find("skipped 1")


def test_the_reading_controls_stay_through_undo_and_a_switch():
    client = survey()
    client.send("crs", "32633")
    give_role(client, "pH", "unused")
    client.send("undo")
    assert client["crs"]["value"] == "32633" and "pH" in client.ui.state.study.covariates
    client.choose("study", "doubs")
    assert not client.find("crs")
    client.choose("study", own_names(client)[0])
    assert client["crs"]["value"] == "32633"
    for _ in range(3):
        client.send("undo")
    assert client["crs"]["value"] == "" and len(own_names(client)) == 1


# Files and data sets


@pytest.mark.parametrize("way_out", ["dismiss", "take out 0", "another data set"])
def test_a_damaged_file_can_be_dismissed(way_out):
    client = page({"broken.xlsx": b"PK\x03\x04 and no more"})
    assert "broken.xlsx" in client["problem"]["text"]
    client.choose("study", "doubs") if way_out == "another data set" else client.send(way_out)
    assert not client.find("problem") and client["preview"] and own_names(client) == []


def test_a_damaged_file_that_was_added_can_be_taken_out():
    client = survey(**MODEL)
    before = client.ui.state.study
    client.upload({"broken.xlsx": b"PK\x03\x04 and no more"}, "add")
    assert client["problem"]
    client.send("take out 2")
    assert not client.find("problem") and client.ui.state.study is before


def test_a_corrected_file_is_offered_in_place_of_its_namesake():
    client = survey(**MODEL)
    corrected = cases(SPECIES)[SPECIES].replace(b"P01,7,3", b"P01,7,30")
    client.upload({SPECIES: corrected}, "add")
    assert SPECIES in client.words("offer to replace")
    client.send("replace")
    state = client.ui.state
    assert state.study.table.sp2["P01"] == 30 and len(state.study.responses) == 6
    assert state.threshold == 150 and len(own_names(client)) == 1
    assert not client.find("offer to replace")


def test_the_same_traits_with_a_second_tree_are_another_data_set():
    client = page()
    studies = []
    for name, tree in TREES.items():
        client.upload({"traits.csv": TRAITS, name: tree})
        studies.append(client.ui.state.study)
    assert own_names(client) == ["traits", "traits + two"]
    client.choose("study", "traits")
    assert client.ui.state.study is studies[0]


def test_a_second_saved_analysis_of_open_data_is_another_data_set():
    client = survey(**MODEL)
    first = own_names(client)[0]
    saved = written(client.ui.save)
    client.ui.state.threshold = 250
    client.upload({"monday.spatialeig": saved})
    client.upload({"mites.spatialeig": written(Data("mite", threshold=2.5).save)})
    assert own_names(client) == [first, "monday", "mites"]
    for name, threshold in {first: 250, "monday": 150, "mites": 2.5, "mite": None}.items():
        client.choose("study", name)
        assert client.ui.state.threshold == threshold


def test_data_sets_keep_their_names_order_and_recipes_through_changes_and_a_reload():
    table = pd.read_csv(file(cases(SITES)[SITES]))
    client = page({"zeta.xlsx": written(lambda to: table.to_excel(to, index=False))})
    links = {}
    for name in ("plots.csv", "plots.csv"):
        client.upload({name: cases(SITES)[SITES]})
    names = ["zeta", "plots", "plots (2)"]
    for number, name in enumerate(reversed(names)):
        client.choose("study", name)
        client.send("crs", f"3263{number + 1}")
        links[name] = link(client)
    deadline = time.monotonic() + 30
    while len(client.kept) < 3 and time.monotonic() < deadline:
        time.sleep(0.01)
    for tab in (client, page(kept=dict(sorted(client.kept.items())), links=links.values())):
        assert own_names(tab) == names
        for number, name in enumerate(reversed(names)):
            tab.choose("study", name)
            assert (
                tab.ui.state.study.to_geopandas().crs == 32631 + number == int(tab["crs"]["value"])
            )


# Links and saved analyses


@pytest.mark.parametrize("has_files", [True, False], ids=["open already", "opened later"])
def test_a_link_gives_the_same_study_and_settings(has_files):
    sender = worked_on()
    receiver = page(cases(SPECIES, SITES) if has_files else None)
    receiver.send("/restore", [[], link(sender)])
    if not has_files:
        receiver.upload(cases(SPECIES, SITES))
    assert_same_study(receiver.ui.state.study, sender.ui.state.study)
    assert settings(receiver) == settings(sender) and not receiver.find("notice")


def test_a_link_answers_the_readers_questions_for_the_receiver():
    sender = page(cases("10-three-fields.csv"))
    sender.send("answer 0")
    receiver = page(cases("10-three-fields.csv"), link(sender))
    assert receiver["sampling"]["text"] == sender["sampling"]["text"]


def test_a_link_to_a_bundled_study_carries_its_roles_and_takes_others_away():
    sender = page()
    plain = link(sender)
    give_role(sender, "Substrate", "group")
    receiver = page(link=link(sender))
    assert receiver.ui.state.study.roles["Substrate"].kind == "group" and own_names(receiver) == []
    receiver.send("/restore", [[], plain])
    assert "Substrate" in receiver.ui.state.study.covariates


@pytest.mark.parametrize(
    "recipe",
    [
        3,
        {"steps": [["python", "1"]]},
        {"steps": [["roles", 5]]},
        {"steps": [["transform", "exp", None]]},
        {"steps": [["transform", "log", [{"pairs": []}]]]},
        {"read": {"source": "sites.csv"}},
        {"read": {"crs": "+init=grid.txt"}},
        {"read": {"coords": ["none"]}},
        {"read": {"pivot": 5}},
    ],
    ids=str,
)
def test_a_link_with_a_damaged_recipe_changes_nothing(recipe):
    client = survey()
    before = client.ui.state.study
    data = client.frame["memory"]["id"]
    client.send("/restore", [[], f"v=1.2&data={data}&recipe={quote(json.dumps(recipe))}"])
    assert "link cannot be opened" in client["notice"]["text"] and client.ui.state.study is before


def test_a_saved_analysis_keeps_its_recipe_which_can_still_be_changed():
    sender = worked_on()
    saved = written(sender.ui.save)
    other = page({"work.spatialeig": saved})
    assert_same_study(other.ui.state.study, sender.ui.state.study)
    assert settings(other) == settings(sender)
    for key in ("balance", "code/code"):
        assert other[key]["text"] == sender[key]["text"]
    for client in (sender, other):
        client.send("remove step 0")
    assert_same_study(other.ui.state.study, sender.ui.state.study)
    assert zipfile.ZipFile(io.BytesIO(saved)).read("attached/file-0") == cases(SITES)[SITES]


def test_a_study_from_python_is_saved_with_its_steps():
    client = Client(Data(se.read(list(map(file, cases(SITES, SPECIES).values())))))
    client.send("apply")
    other = page({"work.spatialeig": written(client.ui.save)})
    other.send("remove step 0")
    assert other.ui.state.study.responses == tuple(f"sp{n}" for n in range(1, 7))


def test_files_that_would_make_a_saved_analysis_too_large_to_open_are_left_out(monkeypatch):
    sender = worked_on()
    monkeypatch.setattr("spatialeig_widgets._recipe.saving.LIMIT", 1000)
    other = page({"work.spatialeig": written(sender.ui.save)})
    assert_same_study(other.ui.state.study, sender.ui.state.study)
    assert other["code/code"]["text"] == "study = se.read('work.spatialeig')"


@pytest.mark.parametrize("kind", ["saved", "linked", "kept"])
def test_what_was_written_before_there_were_recipes_opens_with_its_numbers(kind):
    """These were written by format 3, and must never be written again."""
    folder = TESTS / "data/saved-v3"
    then = json.loads((folder / "numbers.json").read_text())
    saved = (folder / "plots.spatialeig").read_bytes()
    if kind == "saved":
        client = page({"plots.spatialeig": saved})
    elif kind == "linked":
        client = page(cases(SITES, SPECIES), then["link"])
    else:
        client = page(kept={then["kept"].split("&")[1][5:]: saved}, links=[then["kept"]])
    estimates = Explorer(client.ui.state).filter.coefficients.estimate
    assert estimates.to_dict() == pytest.approx(then.get(kind if kind != "kept" else "saved"))


# Code


def test_the_shown_code_makes_the_study(tmp_path, monkeypatch):
    client = worked_on()
    scope = run(client["code/code"]["text"], cases(SITES, SPECIES), tmp_path, monkeypatch)
    assert_same_study(scope["study"], client.ui.state.study)


def test_a_script_reads_the_files_by_name_or_carries_the_data(tmp_path, monkeypatch):
    client = Client(ui := Explorer(worked_on().ui.state))
    packed = client.export("Python script with the data").decode()
    by_name = client.export("Python script").decode()
    assert "base64" not in by_name and len(by_name) < 2000
    for code, files in [(packed, {}), (by_name, cases(SITES, SPECIES))]:
        scope = run(code, files, tmp_path, monkeypatch)
        close(scope["model"].params, ui.filter.coefficients.estimate, 1e-6)


@pytest.mark.parametrize("transform", ["hellinger", "clr"])
def test_a_species_from_the_community_page_is_a_step(transform, tmp_path, monkeypatch):
    data = survey(transform=transform, detrend=True, excluded=("P03",))
    ui = Community(data.ui.state)
    assert Client(ui).frame["errors"] == []
    shown = ui._page.result
    ui._page._explore(shown, 1)
    data.send("crs", "32633")
    state = data.ui.state
    scope = run(data["code/code"]["text"], cases(SITES, SPECIES), tmp_path, monkeypatch)
    for study in (state.study, scope["study"]):
        close(study.table[state.response].dropna(), shown.table.values.sp2)
