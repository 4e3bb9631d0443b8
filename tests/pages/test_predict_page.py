import io

import pandas as pd
import pytest
import xarray as xr

import spatialeig as se
from client import Client
from spatialeig_widgets import Predict
from support import close


def test_the_sliders_drive_the_model_and_the_exports(mite, tmp_path, monkeypatch):
    client = Client(ui := Predict("mite"))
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
        assert "coordinates" in client.ui.error
    else:
        assert client["scatter"] and client.ui.error is None and client.export("Grid (NetCDF)")


def test_the_mite_community_is_mapped_and_its_two_scores_are_told_apart():
    client = Client(ui := Predict("mite"))
    client.send("predict_all", True)
    assert ui.model.coef_.abs().to_numpy().any()
    assert client["surface"]["plot"]["title"] == "Predicted Brachy"
    assert client["response"]["options"][client["response"]["value"]] == "Brachy"
    assert "by deviance, but not by squared error" in client["words"]["text"]
