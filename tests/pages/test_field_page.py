"""The pages show the field model, and show it first."""

import html
import re

import numpy as np
import pandas as pd
import pytest

import spatialeig as se
from client import Client
from spatialeig_widgets import Community, Compare, Explorer
from spatialeig_widgets._writing.findings import findings
from spatialeig_widgets._writing.format import number
from spatialeig_widgets.panels import State, Verdict
from support import close, farm_survey, file, same

SIDS = {"covariates": ["nonwhite74"]}
HUMP = {"response": "LRUG", "family": "negative_binomial", "covariates": ["WatrCont", "Topo"]}


def run(script):
    exec(script, scope := {})
    return scope


def said(scale, lower, change, upper, p_value=0.01, **more):
    row = {"shape": "steady", "start": 1.0, "end": 3.5, "before": 0.3, "after": 0.3 + change}
    row |= {"change": change, "lower": lower, "upper": upper, "p_value": p_value, "given": {}}
    table = pd.DataFrame([row | more], ["rain"])
    table.attrs = {"change": "ratio" if scale == "ratio" else "difference", "level": 0.95}
    return findings(table, "Y", scale == "share")[0].words


@pytest.mark.parametrize(
    ("numbers", "ending"),
    [
        (("", 12.34, 15.67, 19.01), "is 15.7 higher (95% interval: 12.3 to 19.0 higher)"),
        (("", -3210, -2100, -990), "is 2,100 lower (95% interval: 1,000 to 3,200 lower)"),
        (("", -2, 1, 4, 0.4), "may be anything from 2.0 lower to 4.0 higher (95% interval)"),
        (("", 0.012, 0.8, 1.5), "is 0.8 higher (95% interval: 0.012 to 1.5 higher)"),
        (("ratio", 1.1, 1.25, 1.42), "is 25% higher (95% interval: 10% to 42% higher)"),
        (("ratio", 0.5, 0.6, 0.72), "is 40% lower (95% interval: 28% to 50% lower)"),
        (("ratio", 2, 6, 18), "is 6.0 times as high (95% interval: 2.0 to 18 times as high)"),
        (("ratio", 0, 1e-9, np.inf, 0.9), "differs by an amount that these data cannot tell"),
        (("share", 0.1, 0.2, 0.32), "is 50% rather than 30% (95% interval: 40% to 62%)"),
        (("share", -0.1, 0, 0.1, 1), "may be anything from 20% to 40% (95% interval), against 30%"),
    ],
)
def test_a_finding_in_words(numbers, ending):
    start = "No clear link with rain. " if len(numbers) == 5 else ""
    assert said(*numbers) == f"{start}Where rain is 3.5 rather than 1, Y {ending}."


def test_a_finding_names_categories_and_what_it_depends_on():
    words = said("", 1, 2, 3, shape="levels", start="dry", end="wet", given={"depth": 12.5})
    assert words.startswith("Where rain is “wet” rather than “dry”")
    assert words.endswith("That holds where depth is 12.5; elsewhere it may differ.")


def test_the_finding_is_that_of_the_model_to_report(mite):
    client = Client(ui := Explorer("mite"))
    slope = se.field_model("WatrCont ~ SubsDens", mite).coefficients.loc["SubsDens"]
    told = re.findall(r"\d+", client["finding/sentence"]["text"])
    end, start, change, _, lower, upper = map(int, told)
    expected = (end - start) * slope[["estimate", "lower", "upper"]]
    assert [change, lower, upper] == expected.round(-1).tolist()
    close(ui.model.coefficients.loc["SubsDens"], slope)
    before = ui.model
    ui.state.threshold = 2
    assert ui.model is before  # no slider fits it again
    assert client["finding/sentence"]["text"] in repr(Verdict(ui.state))
    close(Verdict(State("mite")).model.fitted, before.fitted)


@pytest.mark.parametrize(
    ("study", "settings", "subject"),
    [
        ("sids", SIDS | {"family": "poisson", "exposure": "BIR74"}, "SID74 per unit of BIR74"),
        ("sids", SIDS | {"family": "binomial", "trials": "BIR74"}, "SID74 as a share of BIR74"),
        ("anoles", {}, "rather than"),
        ("nile_huron", {}, "No clear link with huron."),
    ],
)
def test_every_kind_of_study_has_its_finding_and_its_field(study, settings, subject):
    client = Client(Explorer(study, explore_view="field", **settings))
    assert subject in client["finding/sentence"]["text"]
    assert client["shares"] and client["reach"] and len(client["scale table"]["rows"]) == 1


def test_the_field_tab_follows_the_filter_and_holds_the_parts():
    client = Client(ui := Explorer("mite", explore_view="field", n_vectors=5))
    bars = client["shares"]["plot"]["layers"][1]
    assert client.array(bars["data"]["item"]).tolist() == ui.filter.selected
    rows = {row[0]: row[1] for row in client["part table"]["rows"]}
    assert rows == {name: number(sd, 3) for name, sd in ui.model.parts.sd.items()}
    scales = ui.model.by_scale().loc["SubsDens"]
    assert client["scale table"]["rows"][0][1:3] == [
        number(scales.broad, 3),
        number(scales.fine, 3),
    ]


@pytest.mark.parametrize(("tab", "key"), [("effects", "effect 0"), ("diagnostics", "check 0")])
def test_effects_and_diagnostics_are_the_field_models_unless_the_filter_is_chosen(tab, key):
    client = Client(ui := Explorer("mite", explore_view=tab))

    def drawn():
        return client.array(client[key]["plot"]["layers"][-1]["data"]["y"])

    same(drawn(), getattr(se.plots, tab)(ui.model)[0].layers[-1].data["y"])
    client.send("models/filter")
    same(drawn(), getattr(se.plots, tab)(ui.filter)[0].layers[-1].data["y"])


def test_a_picked_curve_is_fitted_saved_and_exported(mite, tmp_path):
    client = Client(ui := Explorer("mite", **HUMP))
    client.tick("logs", "s(WatrCont): smooth curve")
    typed = se.field_model("LRUG ~ s(WatrCont) + Topo", mite, family="negative_binomial")
    close(ui.model.fitted, typed.fitted, 1e-6)
    rows = {row[0]: row for row in client["coefficients"]["rows"]}
    assert rows["s(WatrCont): whole curve"][3] == f"{typed.terms.p_value['s(WatrCont)']:.3f}"
    assert rows["WatrCont²"][1:4] == ["", "", ""] and "parabola" in client.words("side/notes")
    close(run(ui.script)["field"].fitted, typed.fitted, 1e-6)
    ui.save(tmp_path / "hump.spatialeig")
    close(Explorer(se.read(tmp_path / "hump.spatialeig")).model.fitted, typed.fitted, 1e-6)
    assert b"s(WatrCont)" in client.export("Model summary (text)")
    assert "parabola" in Client(Compare(ui.state, rivals=("glm",))).words("notes")


@pytest.mark.parametrize("settings", [{"smooths": ["SubsDens"]}, {"case_weights": "SubsDens"}])
def test_compare_does_not_ask_to_report_another_model_than_explores(settings):
    words = Client(Compare("mite", rivals=("random_effect_filter",), **settings)).words("finding")
    assert "slopes to report" not in words and "Report the model on Explore" in words


def test_without_a_field_model_the_filter_is_still_exported(monkeypatch):
    def refuse(*arguments, **options):
        raise se.InputError("Too few samples.")

    monkeypatch.setattr(se, "field_model", refuse)
    client = Client(ui := Explorer("mite"))
    assert "There is no field model" in client.words("finding")
    table = pd.read_csv(file(client.export("Field and filter (CSV)")), index_col=0)
    same(table, ui.filter.to_frame())


def test_no_curve_is_offered_for_a_covariate_with_two_values(mite):
    study = se.Study(mite.table.assign(dry=(mite.table.WatrCont < 400).astype(int)), mite.coords)
    client = Client(Explorer(study, response="LRUG", covariates=["dry", "SubsDens"]))
    offered = set(client["logs"]["options"])
    assert {"s(SubsDens): smooth curve", "SubsDens²"} <= offered
    assert not {"s(dry): smooth curve", "dry²"} & offered


def test_a_picked_group_gets_a_level():
    table = farm_survey()
    study = se.Study(table, table[["x", "y"]])
    client = Client(
        ui := Explorer(study, response="mass", covariates=["rain"], explore_view="field")
    )
    client.tick("groups", "farm")
    close(ui.model.coefficients, se.field_model("mass ~ rain + (1 | farm)", study).coefficients)
    assert "level per farm" in [row[0] for row in client["part table"]["rows"]]


def test_both_models_go_to_statsmodels():
    client = Client(ui := Explorer("mite"))
    field = run(client.export("Field model to statsmodels").decode())["model"]
    close(field.params[:2], ui.model.coefficients.estimate, 1e-6)
    filtered = run(client.export("Filter to statsmodels").decode())["model"]
    close(filtered.params, ui.filter.coefficients.estimate, 1e-6)


def test_a_model_that_statsmodels_lacks_is_refused_on_the_page(mite):
    study = se.Study(mite.table.assign(wet=mite.table.WatrCont / 1000), mite.coords)
    client = Client(Explorer(study, response="wet", covariates=["SubsDens"], family="beta"))
    client.choose("export", "Field model to statsmodels")
    assert not client.downloads and "no penalised beta" in str(client.frame)


def test_the_result_to_report_comes_first():
    client = Client(ui := Explorer("mite"))
    estimate = number(ui.model.coefficients.estimate["SubsDens"])
    table = client["coefficients"]
    assert table["header"][1] == "Field model" and table["rows"][1][1] == estimate
    finding = client["finding/sentence"]["text"]
    report = html.unescape(client.export("Report (HTML)").decode())
    assert report.index(finding) < report.index(estimate) < report.index("Moran's I")
    assert client.export("Model summary (text)").decode().startswith(finding)
    assert ui.script.index("se.field_model") < ui.script.index("se.spatial_filter")

    client.send("pin")
    client.send("views/table")
    header = client["preview"]["header"]
    assert header.index("field model's fit") < header.index("filter's fit")
    ui.state.update(neighbours="gabriel", explore_view="sweep")
    assert client["main/pinned"]["rows"][0][0] == "Field model: SubsDens"

    client = Client(Compare(ui.state))
    assert client["table"]["rows"][0][0] == client["slopes"]["header"][1] == "Field model"
    assert number(ui.model.coefficients.lower["SubsDens"], 3) in client.words("finding")
    assert (
        Client(Community("mite", species=["LRUG", "HMIN"]))["table"]["header"][1] == "Calibrated p"
    )
