import io
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

import spatialeig as se
from client import Client
from spatialeig_widgets import Explorer, Predict
from support import close


def test_the_sliders_drive_the_model_and_the_exports(mite, tmp_path, monkeypatch):
    client = Client(ui := Predict("mite"))
    assert ui.model.method_ == "field"
    client.send("predict_range", 3.0)
    client.choose("outer_folds", "Spatial blocks")
    model = se.PMEMRegressor("power", 3.0, 1.0, method="lasso").fit(
        mite.coords, mite.table.WatrCont
    )
    close(ui.model.predict(mite.coords), model.predict(mite.coords))
    score = se.validate(model, mite.coords, mite.table.WatrCont, cv="blocks")
    assert f"P² = {score.p2:.2f}".replace("-", "−") in client.words("verdict")
    assert "optimistic" in client.words("verdict")
    grid = xr.open_dataset(io.BytesIO(client.export("Grid (NetCDF)")), engine="h5netcdf")
    monkeypatch.chdir(tmp_path)
    exec(client.export("Python script").decode(), scope := {})
    close(scope["model"].predict_grid(grid).prediction, grid.prediction)
    assert len(pd.read_csv(io.BytesIO(client.export("Grid (CSV)")))) == grid.prediction.size
    assert client.export("Grid (GeoTIFF)").startswith(b"II") and client.export("Figures (PNG)")


def test_a_community_with_covariates():
    client = Client(ui := Predict("doubs", predict_covariates=("alt",)))
    client.send("predict_all", True)
    assert ui.model.family == "poisson" and len(client["species"]["children"]) == 27
    assert client["pc 0"]["plot"]["title"].startswith("PC1") and len(client["scores"]["rows"]) == 27
    client.send("species 3", 3)
    assert client["surface"]["plot"]["title"] == "Predicted Neba"
    client.upload({"new.csv": b"x;y\n100;50\n"}, "places")
    assert "need the covariates too: alt" in client["places"]["error"]
    client.upload({"new.csv": b"X;Y;alt\n100;50;400,5\n;50;300\n"}, "places")
    table = pd.read_csv(io.BytesIO(client.downloads[-1][1]))
    close(
        table["Neba predicted"][:1],
        ui.model.predict([[100, 50]], pd.DataFrame({"alt": [400.5]}))[:, 3],
    )
    assert table["Neba predicted"].isna().tolist() == [False, True]


@pytest.mark.parametrize("name", ["sids", "nile_huron", "anoles"])
def test_other_kinds_of_study(name):
    client = Client(Predict(name))
    if name == "anoles":
        assert "coordinates" in client.ui.error and "between the samples" in client["about"]["text"]
    else:
        assert client["scatter"] and client.ui.error is None and client.export("Grid (NetCDF)")


def test_the_mite_community_is_mapped_and_its_two_scores_are_told_apart():
    client = Client(ui := Predict("mite"))
    client.send("predict_all", True)
    assert ui.model.coef_.abs().to_numpy().any()
    assert client["surface"]["plot"]["title"] == "Predicted Brachy"
    assert client["response"]["options"][client["response"]["value"]] == "Brachy"
    assert "by deviance, but not by squared error" in client["words"]["text"]


def test_the_family_and_the_exposure_come_from_explore(tmp_path, monkeypatch):
    client, sids = Client(ui := Predict("sids")), se.datasets.load("sids")
    deaths, births = sids.table.SID74, sids.table.BIR74
    model = se.PMEMRegressor(family="poisson").fit(sids, deaths, exposure=births)
    close(ui.model.predict(sids), model.predict(sids))
    assert client["surface"]["plot"]["title"] == "Predicted SID74 per BIR74"
    assert "one overall rate" in client.words("verdict")

    client.send("predict_land", True)
    monkeypatch.chdir(tmp_path)
    exec(client.export("Python script").decode(), scope := {})
    close(scope["model"].predict(sids), model.predict(sids))
    exported = xr.open_dataset(io.BytesIO(client.export("Grid (NetCDF)")), engine="h5netcdf")
    for grid in (scope["grid"], exported):
        assert grid.supported.any() and not (grid.supported & ~se.on_land(grid)).any()

    client.upload({"new.csv": b"lon,lat,BIR74\n-79,35.5,1000\n"}, "places")
    rate = model.predict(pd.DataFrame({"lon": [-79], "lat": [35.5]}))
    close(pd.read_csv(io.BytesIO(client.downloads[-1][1]))["SID74 predicted"], 1000 * rate)
    client.choose("predict_method", "LASSO")
    assert "Only the random field can allow for BIR74" in client.words("notes")


def test_the_functions_in_use_are_marked():
    client = Client(ui := Predict("mite", predict_dwf="gaussian", predict_range=0.85))
    marks = [client[f"function {number}"]["marked"] for number in range(8)]
    assert marks == (ui.model.coef_[:8] != 0).tolist() and not all(marks)


@pytest.mark.parametrize("name", ["mite", "sids"])
def test_format_1_keeps_the_lasso_and_its_family(name):
    study = se.read(Path(__file__).parents[1] / "data" / "saved-v1" / f"{name}.spatialeig")
    model = Predict(study).model
    assert (model.method_, model.family, model.dwf_) == ("lasso", "gaussian", "power")


def test_a_saved_field_stays_a_field_whatever_the_sliders_say(tmp_path):
    Explorer("mite", predict_range=3.0, predict_method="field").save(tmp_path / "a.spatialeig")
    state = Explorer(se.read(tmp_path / "a.spatialeig")).state
    assert (state.predict_method, state.predict_range) == ("field", 3.0)
    assert Explorer("mite", predict_dwf="power").state.predict_method == "lasso"
