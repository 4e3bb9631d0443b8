"""A page learns its facts from data. No name or text of the user's can pass for one."""

import pytest

import spatialeig as se
from client import Client
from spatialeig_widgets import Community, Compare, Explorer
from spatialeig_widgets._work.runner import Cancelled


def renamed(study, **names):
    return se.Study(study.table.rename(columns=names), study.coords)


@pytest.mark.parametrize("name", ["oxygen", "agreement", "significant"])
def test_the_style_of_a_judgement_follows_the_p_values_and_not_a_name(mite, name):
    study, styles = renamed(mite, SubsDens=name), set()
    for response in ("WatrCont", "LRUG", "ONOV", "SUCT", "TVEL", "Brachy", "MEGR"):
        client = Client(ui := Explorer(study, response=response, covariates=(name,)))
        with se.quiet():
            trusted = se.calibrated_test(f"{response} ~ {name}", study).p_value[name]
        same_side = (ui.filter.coefficients.p_value[name] <= 0.05) == (trusted <= 0.05)
        assert client["judgement"]["style"] == ("good" if same_side else "bad")
        styles.add(client["judgement"]["style"])
        if len(styles) == 2:
            break
    assert styles == {"good", "bad"}


def test_no_covariate_is_neither_good_news_nor_bad():
    assert Client(Explorer("mite", covariates=()))["judgement"]["style"] == ""


def test_a_failed_calibration_is_bad_news_whatever_it_says(monkeypatch):
    def refuse(*_, **__):
        raise se.InputError("The labels do not agree.")

    monkeypatch.setattr(se, "field_model", refuse)
    assert Client(Explorer("mite"))["judgement"]["style"] == "bad"


@pytest.mark.parametrize(("error", "can_restart"), [(Cancelled, True), (se.InputError, False)])
def test_only_cancelled_slopes_can_be_started_again(monkeypatch, error, can_restart):
    def stop(*_, **__):
        raise error("Cancelled.")

    monkeypatch.setattr(se, "varying_coefficients", stop)
    client = Client(Explorer("mite", explore_view="slopes"))
    assert "Cancelled." in client.words("main") and bool(client.find("again")) == can_restart


def test_vectors_per_group_are_offered_for_far_clusters_and_not_for_a_label(mite):
    labels = [f'groups="auto" {row}' for row in mite.table.index]
    study = se.Study(mite.table.set_axis(labels), mite.coords.set_axis(labels))
    client = Client(Explorer(study, response="WatrCont", threshold=0.6))
    assert 'groups="auto"' in client.words("notes") and not client.find("by_group")
    apart = mite.coords.assign(x=mite.coords.x + 80 * (mite.coords.y > 5))
    client = Client(ui := Explorer(se.Study(mite.table, apart), response="WatrCont", coding="row"))
    assert client.find("by_group")
    ui.state.threshold = 2.0
    assert not client.find("by_group")


def test_reversed_maps_are_explained_exactly_when_there_are_some():
    client, seen = Client(ui := Explorer("mite")), set()
    for threshold in (None, 1.2, 1.5, 2.0):
        ui.state.threshold = threshold
        is_reversed = any(one["plot"]["title"][0] == "−" for one in client["vectors"]["children"])
        assert ("shown reversed" in client.words("pager")) == is_reversed
        seen.add(is_reversed)
    assert seen == {True, False}


def test_another_failure_of_the_partition_is_not_blamed_on_too_few_sites(monkeypatch):
    def refuse(*_, **__):
        raise se.InputError("The column 'degrees of freedom' is unusable.")

    monkeypatch.setattr(se, "varpart", refuse)
    assert "is unusable" in Community("mite", species=("LCIL", "ONOV")).error


def test_a_covariate_called_lag_is_not_taken_for_the_neighbours(mite):
    study = renamed(mite, SubsDens="rain", WatrCont="lag wind", ONOV="wind")
    covariates = ("lag wind", "rain", "wind")
    client = Client(Compare(study, response="LRUG", covariates=covariates, rivals=("sar_mixed",)))
    terms = [row[0] for row in client["slopes"]["rows"]]
    assert terms == ["Intercept", *covariates, *(f"neighbours' {name}" for name in covariates)]


def test_a_name_adds_no_reference_and_no_import(mite):
    study = renamed(mite, WatrCont="Blanchet et al. 2008", SubsDens="np.depth")
    ui = Explorer(study, response="Blanchet et al. 2008", covariates=("np.depth",))
    report = Client(ui).export("Report (HTML)").decode()
    assert "Ecology 87: 2603" in report and "Ecology 89: 2623" not in report
    assert "import numpy" not in ui.script and "import numpy" in Explorer("sids").script


def test_only_a_date_loses_its_midnight_in_the_table(mite):
    table = mite.table[["WatrCont"]].assign(shift=["from 00:00:00", "by day"] * 35)
    study = se.Study(table, mite.coords)
    ui = Explorer(study, response="WatrCont", covariates=("shift",), explore_view="table")
    assert "from 00:00:00" in Client(ui)["preview"]["rows"][1]
