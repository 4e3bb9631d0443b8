"""The Compare page agrees with Explore, and offers what suits the study."""

import re

import pytest

import spatialeig as se
from client import Client
from spatialeig_widgets import Compare, Explorer
from spatialeig_widgets._state.choices import RIVALS
from spatialeig_widgets._writing.format import p_cell, with_minus
from support import close


def rows(client, key):
    return {row[0]: row[1:] for row in client[key]["rows"]}


@pytest.mark.parametrize(
    ("study", "settings"),
    [
        ("anoles", {}),
        ("sids", {}),
        ("mite", {"neighbours": "gabriel", "method": "aic"}),
        ("mite", {"response": "HMIN", "family": "poisson", "neighbours": "knn", "n_vectors": 2}),
    ],
)
def test_one_fit_has_one_verdict(study, settings, tmp_path, monkeypatch):
    explorer = Explorer(study, **settings)
    fit, client = explorer.filter, Client(Compare(explorer.state, rivals=("glm", "sevm")))
    table = rows(client, "table")
    for name, test in (("glm", fit.before), ("sevm", fit.after)):
        (_, moran), (_, p_value), *_ = table[RIVALS[name]]
        close([moran, p_value], [test.statistic, test.p_value])
    assert (table[RIVALS["sevm"]][2] == "none found") == fit.clean
    assert with_minus(fit.verdict) in client.words("main")
    assert fit.basis.weights.description in client.words("main")
    monkeypatch.chdir(tmp_path)
    exec(client.export("Python script").decode(), scope := {})
    assert p_cell(scope["result"].table.p_value["sevm"]) == p_cell(fit.after.p_value)


def test_every_term_is_shown_in_words():
    covariates = ("SubsDens", "Shrub", "Topo", "Substrate")
    client = Client(Compare("mite", covariates=covariates, rivals=("glm", "sar_mixed", "sevm")))
    terms = list(rows(client, "slopes"))
    assert len(terms) == 21 and {"Shrub: Few", "neighbours' Shrub: Few"} <= set(terms)
    assert [client[f"chart {n}"]["plot"]["title"] for n in range(1, 11)] == terms[1:11]
    assert not re.search(r"sevm|sar_|\[T\.", client.words("notes") + str(client["table"]["rows"]))


def test_the_lag_models_show_their_impacts():
    model = {"response": "WatrCont", "covariates": ("SubsDens",)}
    client = Client(ui := Compare("mite", **model, rivals=("glm", "sar_lag")))
    expected = se.fit_model("sar_lag", "WatrCont ~ SubsDens", ui.state.study).impacts.iloc[0]
    ((method, term, *cells),) = client["impacts"]["rows"]
    assert (method, term) == (RIVALS["sar_lag"], "SubsDens")
    shown = [float(cell.split(" ±")[0]) for cell in cells]
    assert shown == pytest.approx(list(expected[["direct", "indirect", "total"]]), rel=0.005)
    assert b",total," in client.export("Table (CSV)")


def test_the_lagged_intercept_has_its_own_row(mite):
    binary = se.weights.graph(mite.coords, "gabriel")
    study = se.Study(mite.table, mite.coords, neighbours=binary.matrix)
    model = {"response": "WatrCont", "covariates": ("SubsDens",)}
    client = Client(Compare(study, **model, rivals=("sar_mixed",)))
    assert list(rows(client, "slopes"))[2:] == ["neighbours' Intercept", "neighbours' SubsDens"]


def test_only_methods_that_suit_are_ticked_and_the_others_come_back():
    client = Client(ui := Compare("mite", response="HMIN", rivals=("glm", "gls")))
    client.choose("family", "Poisson")
    assert RIVALS["gls"] not in client["rivals"]["options"] and len(client["rivals"]["value"]) == 1
    assert RIVALS["gls"] in client["unsuited"]["text"]
    client.tick("rivals", RIVALS["trend"])
    client.choose("family", "Gaussian")
    assert list(rows(client, "table")) == [RIVALS["trend"], RIVALS["gls"]]
    ui.state.study = se.datasets.load("anoles")
    assert "this study has a tree" in client["unsuited"]["text"]


def test_default_neighbours_give_the_default_numbers(mite, mite_weights):
    model, methods = "WatrCont ~ SubsDens", ["autocovariate", "car", "sar_error", "sevm"]
    plain = se.compare(model, mite, methods=methods)
    given = se.compare(model, mite.table[::-1], mite, methods=methods, neighbours=mite_weights)
    close(given.coefficients, plain.coefficients, 1e-5)
    graph = se.weights.graph(mite, "gabriel")
    other = se.compare(model, mite, methods=["sar_error"], neighbours=graph).fits["sar_error"]
    close(other.params, se.fit_model("sar_error", model, mite, graph.standardize("row")).params)


def test_the_filter_of_another_model_is_refused(mite):
    with pytest.raises(se.InputError, match="same model"):
        se.fit_model("sevm", "LRUG ~ 1", mite, fit=se.spatial_filter("HMIN ~ 1", mite))


def test_a_failure_stops_no_other(mite):
    few = se.Study(mite.table[::6], mite.coords[::6])  # too few for a cubic surface
    model = {"response": "WatrCont", "covariates": ("SubsDens",)}
    client = Client(Compare(few, **model, rivals=("trend", "glm", "gls")))
    assert list(rows(client, "table")) == [RIVALS["glm"], RIVALS["gls"]]
    assert "Trend surface: No fit." in client.words("notes")
