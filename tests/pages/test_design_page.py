"""The date, the groups and the effort on the pages."""

import io
import json
import zipfile

import numpy as np
import pytest

import spatialeig as se
from client import Client
from spatialeig_widgets import App, Compare, Explorer, Predict
from support import TESTS, close, farm_survey, scattered

NEW_STATIONS = TESTS / "data" / "cases" / "01-new-stations-each-year.csv"


def run(script):
    found = {}
    with se.quiet():
        exec(script, found)
    return found


def calibrated_p(ui, term="temp"):
    return run(ui.script)["calibrated"].p_value[term]


def test_the_settings_reach_the_tests_and_the_line():
    study = se.read(NEW_STATIONS)
    client = Client(ui := Explorer(study, covariates=["temp"]))
    assert "120 samples, 8 years, new places each year" in client["sampling"]["text"]
    with_years = calibrated_p(ui)
    client.choose("dates", "none")
    assert calibrated_p(ui) < 0.001 < 0.5 < with_years
    undated = study.with_roles({"year": "unused"})
    assert calibrated_p(Explorer(undated, covariates=["temp"], dates="year")) == with_years


def test_rows_without_a_chosen_group_or_date_are_left_out_with_a_note():
    table = farm_survey()
    table.loc[3, "farm"] = None
    table.loc[5, "round"] = np.nan
    ui = Explorer(se.read(table), response="mass", groups=["farm"], dates="round")
    assert "2 rows dropped" in Client(ui).words("notes")
    assert len(run(ui.script)["study"].table) == len(table) - 2


def test_a_declared_exposure_is_the_pages_until_it_is_taken_away():
    table = scattered(2).assign(hours=np.linspace(1, 5, 40))
    study = se.read(table, roles={"hours": "exposure"})
    model = {"response": "poisson", "covariates": ["z"], "family": "poisson"}
    ui = Explorer(study, **model)
    assert ui.state.exposure == "hours"
    expected = se.calibrated_test("poisson ~ z", study, family="poisson").p_value["z"]
    close(calibrated_p(ui, "z"), expected)
    ui.state.exposure = None
    close(calibrated_p(ui, "z"), calibrated_p(Explorer(se.read(table), **model), "z"))


def test_the_data_page_sets_roles_and_takes_the_answer_on_fields():
    client = Client(ui := App("mite"))
    client.send("tabs/Data")
    fields = (TESTS / "data" / "cases" / "10-three-fields.csv").read_bytes()
    client.upload({"fields.csv": fields})
    assert "separate areas" in client["question"]["text"]
    client.send("answer 0")
    assert "90 samples, 3 groups by location" in client["sampling"]["text"]

    client.upload({"farms.csv": farm_survey().to_csv(index=False).encode()})
    ui.state.groups = ["farm"]  # as in Explore's bar; it outlasts the next changes
    for column, role in {"plot": "group", "round": "time"}.items():
        client.choose("column", column)
        client.choose("role", role)
    assert ui.state.study.date_column == "round"
    assert "24 groups by plot within farm" in client["sampling"]["text"]


def test_a_bundled_study_with_a_group_is_exported_with_it():
    study = se.datasets.load("mite").with_roles({"Substrate": "group"})
    assert (
        run(Explorer(study, response="WatrCont").script)["study"].roles["Substrate"].kind == "group"
    )


def test_the_other_pages_obey_the_groups():
    study = se.read(farm_survey())
    client = Client(ui := Predict(study, response="mass", groups=["farm"], predict_range=50))
    ui._page.settle()
    assert "hold out whole groups of 'farm'" in client.words("notes")
    rivals = Client(ui := Compare(study, response="mass", groups=["farm"], rivals=["glm"]))
    ui._page.settle()
    assert "does not allow for the groups ('farm')" in rivals.words()


def test_a_setting_without_effect_is_refused():
    assert "is a series" in Explorer("nile_huron", dates="huron").error
    with pytest.raises(se.InputError, match="gaussian family takes no exposure"):
        Explorer("mite", exposure="SubsDens")


def test_a_link_of_version_1_keeps_the_dates_that_it_had():
    client = Client(ui := App(se.read(NEW_STATIONS), covariates=["temp"]))
    link = client.frame["memory"]["link"]
    assert link.startswith("v=1.1&")
    client.send("/restore", [[], link.replace("v=1.1", "v=1")])
    assert calibrated_p(ui) < 0.001
    client.send("/restore", [[], link])
    assert calibrated_p(ui) > 0.5


def test_in_format_2_the_setting_dates_was_the_community_pages_alone():
    old = io.BytesIO()
    path = TESTS / "data" / "saved-v2" / "edit-date.spatialeig"
    with zipfile.ZipFile(path) as source, zipfile.ZipFile(old, "w") as target:
        for name in source.namelist():
            content = source.read(name)
            if name.endswith(".json"):
                settings = {"covariates": ["temp"], "dates": "observation_date"}
                content = json.dumps(json.loads(content) | {"settings": settings})
            target.writestr(name, content)
    client = Client(ui := Explorer(se.read(io.BytesIO(old.getvalue()))))
    assert ui.state.dates == "observation_date" and calibrated_p(ui) < 0.01
    client.choose("dates", "observation_date")
    assert calibrated_p(ui) > 0.5


def test_the_data_page_asks_about_gaps_in_the_dates_beside_the_study():
    table = scattered(0).assign(date=[None, *np.resize(["2020-05-01", "2021-05-01"], 39)])
    client = Client(ui := App("mite"))
    client.send("tabs/Data")
    client.upload({"visits.csv": table.to_csv(index=False).encode()})
    assert len(ui.state.study.table) == 40
    assert "1 sample has no 'date'" in client["date question/question"]["text"]
    client.send("answer 0")
    assert len(ui.state.study.table) == 39 and ui.state.study.date_column == "date"
    assert not client.find("date question")


def test_metres_with_great_circle_distances_are_not_shown_as_degrees():
    table = scattered(0)
    table[["x", "y"]] = table[["x", "y"]] * 1e4 + [1e6, 7e6]
    client = Client(App("mite"))
    client.send("tabs/Data")
    client.upload({"plots.csv": table.to_csv(index=False).encode()})
    client.send("crs", "3857")
    assert "great-circle" in client["name"]["text"] and not client["geographic"]["value"]


def test_other_names_for_a_pivot_keep_the_answer_on_its_amounts():
    rows = [
        f"s{n // 2},{n // 2},{n // 4},{'ab'[n % 2]},{'pq'[n % 2]},{n or 'X'}" for n in range(10)
    ]
    client = Client(ui := App("mite"))
    client.send("tabs/Data")
    client.upload({"long.csv": "\n".join(["site,x,y,species,taxon,count", *rows]).encode()})
    client.send("use pivot")
    client.send("answer 1")
    client.choose("pivot", "taxon")
    assert ui.state.study.table[["p", "q"]].sum().tolist() == [21, 25]
