import io
import threading
from dataclasses import replace
from functools import partial

import pandas as pd
import pytest

import spatialeig as se
from client import Client
from spatialeig_widgets import App, Explorer
from support import close, written


@pytest.fixture
def typo(mite):
    table = mite.table.copy()
    table.loc[31, "WatrCont"] *= 10
    table.loc[5, "SubsDens"] = None
    return replace(mite, table=table, name="typo")


def refit(script):
    scope = {}
    with se.quiet():
        exec(script, scope)
    return scope["fit"]


def test_a_selection_is_left_out_everywhere_and_put_back(typo):
    client = Client(ui := Explorer(typo, response="WatrCont", covariates=["SubsDens"]))
    whole = ui.filter
    assert client["verdict/words"]["style"] == "bad" and "31" in client.words("verdict")
    assert client.array(client["tips"]["rows"])[3:5].tolist() == [3, 5]  # site 5 has a gap
    client.send("views/diagnostics")
    client.send("influence/pick")
    assert ui.state.selected == (31,) and client.frame["selected"] == [30]
    client.send("leave out")
    rest = typo.table.drop([5, 31])
    direct = se.spatial_filter(
        "WatrCont ~ SubsDens", rest, se.mem(se.weights.distance(typo.coords.loc[rest.index]))
    )
    close(ui.filter.coefficients.estimate, direct.coefficients.estimate)
    close(refit(ui.script).coefficients.estimate, direct.coefficients.estimate)
    assert ui.state.excluded == (31,) and "1 row left out: 31" in client.words("notes")
    report = client.export("Report (HTML)").decode()
    assert "We left out 1 sample (31)" in report and "Variance inflation" in report
    assert "Ecology 87: 2603" in report.partition("References")[2] and "Blanchet" not in report
    client.send("views/table")
    status = {row[0]: row[-1] for row in client["preview"]["rows"]}
    assert [status[site] for site in ("4", "5", "31")] == ["yes", "missing value", "left out"]
    client.send("put back")
    close(ui.filter.coefficients.estimate, whole.coefficients.estimate)


@pytest.mark.parametrize("page", ["Predict", "Community", "Compare"])
def test_the_other_pages_leave_the_same_sites_out(page):
    client = Client(App("mite", excluded=(1, 2), rivals=("glm",), species=("LCIL", "ONOV", "LRUG")))
    client.send(f"tabs/{page}")
    assert client["tips"]["labels"][0] == "3" and "study.without([1, 2])" in client.words()


@pytest.mark.parametrize(
    "labels",
    [
        pd.date_range("2020-01-01", periods=70),
        [f"'); {n}" for n in range(70)],
        [(n, "a") for n in range(70)],
    ],
    ids=["dates", "text", "pairs"],
)
def test_labels_of_any_kind_are_left_out_in_scripts_links_and_files(mite, labels):
    index = pd.Index(labels, tupleize_cols=False)
    study = se.Study(mite.table.set_axis(index), mite.coords.set_axis(index))
    client = Client(ui := Explorer(study, response="WatrCont"))
    client.send("/select", [7, 2, 999])
    client.send("leave out")
    assert ui.state.excluded == (index[2], index[7]) and len(ui.filter.fitted) == 68
    other = Client(Explorer(study))
    other.send("/restore", [[], client.frame["memory"]["link"]])
    assert other.ui.state.excluded == ui.state.excluded
    if not isinstance(labels[0], tuple):  # a saved file takes no such labels
        assert Explorer(se.read(io.BytesIO(written(ui.save)))).state.excluded == ui.state.excluded
        assert len(refit(ui.script).fitted) == 68


def test_leaving_out_what_is_not_there_is_refused(mite):
    ui = Explorer("mite")
    with pytest.raises(se.InputError, match=r"no rows \[0\]"):
        ui.state.excluded = (0,)
    with pytest.raises(se.InputError, match="no row 0"):
        mite.without([0])
    ui.state.excluded = tuple(range(2, 71))
    assert "fewer than three" in ui.error


def test_a_correlogram_class_draws_its_pairs():
    client = Client(ui := Explorer("mite"))
    client.send("correlogram", 1)
    drawn = [layer for layer in client["links"]["plot"]["layers"] if layer["mark"] == "segments"]
    assert drawn[-1]["data"]["x"][1] == ui.filter.correlogram()["pairs"][1]
    client.send("all links")
    assert client["links"]["plot"]["title"] == "70 sites, 236 links"


def test_terms_are_picked_and_shown_in_words(mite):
    client = Client(ui := Explorer("mite", covariates=["SubsDens", "Shrub"]))
    client.tick("logs", "log(SubsDens)", "SubsDens²", "SubsDens × Shrub")
    direct = "WatrCont ~ log(SubsDens) * Shrub + I(log(SubsDens)^2)"
    close(ui.filter.fitted, se.spatial_filter(direct, mite, ui.filter.basis).fitted)
    client.send("views/effects")
    assert client["effect 1"] and "[T." not in str(client["coefficients"]["rows"])


def test_the_weighting_function_opens_clean_but_a_file_keeps_its_range():
    client = Client(ui := Explorer("mite"))
    client.choose("neighbours", "Weighting function")
    assert ui.filter.clean and len(ui.filter.selected) < len(ui.filter.basis)
    client.send("undo")
    assert ui.state.neighbours == "distance" and client["undo"]["disabled"]
    old = replace(ui.state.study, settings={"neighbours": "kernel", "range": None, "shape": 1.0})
    assert len(Explorer(old).filter.selected) == 14


def test_one_plot_downloads_as_it_is_zoomed():
    client = Client(Explorer("mite"))
    client.send("/save", [client["maps/2"]["path"], "svg", 0, 2, 2.5, 0])
    name, content = client.downloads[0]
    assert name == "mite_Residuals.svg" and content.startswith(b"<?xml")


def test_the_calibrated_slope_has_its_interval_and_a_factor_one_test(mite):
    client = Client(Explorer("mite", covariates=["SubsDens", "Shrub"]))
    rows = {row[0]: row[1:4] for row in client["coefficients"]["rows"]}
    slope = se.calibrated_test("WatrCont ~ SubsDens + Shrub", mite).loc["SubsDens"]
    joint = se.calibrated_test("WatrCont ~ SubsDens + Shrub", mite, by="term").p_value["Shrub"]
    assert rows["SubsDens"][:2] == [
        f"{slope.estimate:.4g}",
        f"{slope.lower:.3g} to {slope.upper:.3g}",
    ]
    assert rows["Shrub: all levels"][-1] == f"{joint:.3f}" and "conditional" in client.words(
        "model"
    )


def test_the_calibration_check_runs_beside_the_sliders_and_can_be_cancelled(monkeypatch):
    client, began = Client(ui := Explorer("mite")), threading.Event()
    check, button = se.check_calibration, client["check/run"]["path"]

    def endless(*arguments, progress, **options):
        while True:
            began.set()
            progress("Testing")

    monkeypatch.setattr(se, "check_calibration", endless)
    ui._receive({"event": 0, "path": button}, [])
    assert began.wait(30)
    ui.state.threshold = 2.0
    assert ui.filter.basis.weights.threshold == 2.0
    ui._receive({"cancel": True}, [])
    assert client["check/problem"]["text"] == "Cancelled." and client.frame["errors"] == []
    monkeypatch.setattr(se, "check_calibration", partial(check, runs=4))
    client.send("check/run")
    ((term, *rates, runs),) = client["rates"]["rows"]
    assert (term, runs) == ("SubsDens", "4") and all("% to" in rate for rate in rates)
