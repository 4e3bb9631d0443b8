import io
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr

import spatialeig as se
from client import Client
from spatialeig_widgets import Explorer, Predict
from spatialeig_widgets._work.links import link_to, read_link
from support import close, raster_survey


def on_the_page(client, key="surface"):
    """The values of a map's cells, in whichever order they are drawn."""
    (image,) = (layer for layer in client[key]["plot"]["layers"] if layer["mark"] == "image")
    return client.array(image["data"]["value"])


def same_grid_everywhere(client, **layer):
    """The downloaded grid, once it is known to be the page's and the script's."""
    grid = xr.load_dataset(io.BytesIO(client.export("Grid (NetCDF)")), engine="h5netcdf")
    shown = np.sort(on_the_page(client))
    np.testing.assert_array_equal(np.sort(grid.prediction.sel(layer), axis=None), shown)
    with se.quiet():
        exec(client.export("Python script").decode(), scope := {})
    if "totals" in scope:
        totals = pd.read_csv(io.BytesIO(client.export("Totals (CSV)")), index_col=0)
        close(scope["totals"], totals)
    xr.testing.assert_identical(xr.load_dataset("predictions.nc"), grid)
    return grid


def test_the_sliders_drive_the_model_and_the_exports(mite, tmp_path, monkeypatch):
    client = Client(ui := Predict("mite"))
    assert not client.find("predict_range") and not client.find("functions")
    client.choose("predict_method", "LASSO")
    client.send("predict_range", 3.0)
    client.choose("outer_folds", "Spatial blocks")
    model = se.PMEMRegressor("power", 3.0, 1.0, method="lasso").fit(
        mite.coords, mite.table.WatrCont
    )
    close(ui.model.predict(mite.coords), model.predict(mite.coords))
    score = se.validate(model, mite.coords, mite.table.WatrCont, cv="blocks")
    assert f"P² = {score.p2:.2f}".replace("-", "−") in client.words("verdict")
    assert "optimistic" in client.words("verdict")
    monkeypatch.chdir(tmp_path)
    grid = same_grid_everywhere(client)
    assert len(pd.read_csv(io.BytesIO(client.export("Grid (CSV)")))) == grid.prediction.size
    assert client.export("Grid (GeoTIFF)").startswith(b"II") and client.export("Figures (PNG)")


def test_a_community_with_covariates(tmp_path, monkeypatch):
    client = Client(ui := Predict("doubs", predict_covariates=("alt",)))
    client.send("predict_all", True)
    assert ui.model.family == "poisson" and len(client["species"]["children"]) == 27
    assert client["pc 0"]["plot"]["title"].startswith("PC1") and len(client["scores"]["rows"]) == 27
    client.send("species 3", 3)
    assert client["surface"]["plot"]["title"] == "Predicted Neba"
    assert "pooled over 27 species" in client.words("verdict")
    monkeypatch.chdir(tmp_path)
    grid = same_grid_everywhere(client, species="Neba")
    with rasterio.open("netcdf:predictions.nc:prediction") as file:
        assert (file.count, *file.shape) == grid.prediction.shape
        np.testing.assert_array_equal(file.read(4)[::-1], grid.prediction.sel(species="Neba"))
        assert file.tags()["NC_GLOBAL#bands"].startswith("Cogo, Satr, Phph, Neba")
        close(file.xy(file.height - 1, 0), (grid.x[0], grid.y[0]))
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
    births = sids.table.BIR74
    model = se.field_model("SID74 ~ 1", sids, family="poisson", offset=np.log(births))
    close(ui.model.fitted, model.fitted)
    assert client["surface"]["plot"]["title"] == "Predicted SID74 per BIR74"
    assert "one overall rate" in client.words("verdict")

    monkeypatch.chdir(tmp_path)
    client.choose("predict_mask", "Land only")
    grid = same_grid_everywhere(client)
    assert client.downloads[0][0].endswith("-SID74_per_BIR74-map.nc")
    assert grid.prediction.long_name == "SID74 per BIR74: prediction"
    assert grid.supported.any() and not (grid.prediction.notnull() & ~se.on_land(grid)).any()
    client.choose("predict_mask", "Sea only")
    assert np.isfinite(on_the_page(client)).any()
    assert not (np.isfinite(on_the_page(client)) & grid.supported.to_numpy().ravel()).any()

    client.upload({"new.csv": b"lon,lat,BIR74\n-79,35.5,1000\n"}, "places")
    rate = model.predict(pd.DataFrame({"lon": [-79], "lat": [35.5]}), offset=0.0)
    close(pd.read_csv(io.BytesIO(client.downloads[-1][1]))["SID74 predicted"], 1000 * rate)
    client.choose("predict_method", "LASSO")
    assert "Only the field model can allow for BIR74" in client.words("notes")


def test_counts_get_the_offer_of_a_family_and_no_green_verdict_on_a_negative_map():
    client = Client(ui := Predict("mite", response="TVEL", covariates=()))
    negative = np.mean(on_the_page(client)[np.isfinite(on_the_page(client))] < 0)
    assert f"{negative:.0%} of the map is below zero" in client["verdict/words"]["text"]
    assert client["verdict/words"]["style"] == "bad"
    client.send("use family")
    assert ui.model.family == "negative_binomial" and np.nanmin(on_the_page(client)) > 0
    assert client["verdict/words"]["style"] == "good"


def test_the_map_has_the_whole_model_of_explore(mite, tmp_path, monkeypatch):
    terms = {"covariates": ("WatrCont", "Topo"), "logs": ("WatrCont",)}
    client = Client(ui := Predict("mite", response="LRUG", family="tweedie", **terms))
    model = se.field_model("LRUG ~ log(WatrCont) + Topo", mite, family="tweedie")
    close(ui.model.fitted, model.fitted)
    assert "estimates WatrCont, Topo from the samples" in client.words("warnings")
    monkeypatch.chdir(tmp_path)
    same_grid_everywhere(client)


def test_a_survey_gets_a_map_and_a_total_for_each_year(tmp_path, monkeypatch):
    points, raster, boundary = raster_survey(tmp_path, years=(2003, 2005, 2009))
    with pytest.warns(se.SpatialWarning, match="Outside the boundary"):
        study = se.read([points, raster, boundary])
    client = Client(ui := Predict(study, family="poisson"))
    client.send("use rasters")
    model = se.field_model("count ~ depth", study, family="poisson")
    grid = model.predict_grid()
    totals = ui.model.total(grid)
    close(totals.estimate, model.total(grid).estimate)
    assert client["predict_date"]["steps"] == [2003, 2005, 2009]
    last = client["surface"]["plot"]

    client.send("predict_date", 2005.0)
    assert client["surface"]["plot"]["title"] == "Predicted count, 2005"
    assert client["surface"]["plot"]["scale"] == last["scale"]
    dots = next(one for one in client["surface"]["plot"]["layers"] if one["items"] == "site")
    assert (study.table.year.iloc[client.array(dots["data"]["item"]).astype(int)] == 2005).all()
    client.choose("predict_area", "hectare")
    totals /= 100 * 100
    assert f"for 2005: {float(f'{totals.estimate[2005]:.3g}'):,.0f} (95%" in client["total"]["text"]
    assert client["series"]["plot"]["y"]["label"] == "total, with 95% limits"
    close(pd.read_csv(io.BytesIO(client.export("Totals (CSV)")), index_col="year"), totals)
    monkeypatch.chdir(tmp_path)
    exported = same_grid_everywhere(client, date=2005)
    np.testing.assert_allclose(exported.prediction, grid.prediction.where(grid.supported))
    with rasterio.open("netcdf:predictions.nc:prediction") as file, rasterio.open(raster) as given:
        assert (file.count, file.crs, file.transform) == (3, given.crs, given.transform)

    client.choose("predict_mask", "None")
    assert np.isfinite(on_the_page(client)).sum() > exported.supported[1].sum()
    new = pd.DataFrame({"x": [501_000.0, 501.0], "y": [5_001_000.0, 5001.0], "year": 2005})
    client.upload({"new.csv": new[:1].to_csv(index=False).encode()}, "places")
    found = pd.read_csv(io.BytesIO(client.downloads[-1][1]))
    with rasterio.open(raster) as file:
        close(found.depth, next(file.sample([(501_000, 5_001_000)])), 1e-6)
    close(found["count predicted"], ui.model.predict(found[["x", "y", "year", "depth"]]))
    client.upload({"km.csv": new[1:].assign(depth=1).to_csv(index=False).encode()}, "places")
    assert "in km" in pd.read_csv(io.BytesIO(client.downloads[-1][1]))["warning"][0]


def test_the_total_is_per_the_area_of_the_sites_whatever_the_rasters_unit(tmp_path):
    points, raster, _ = raster_survey(tmp_path)
    in_metres = se.read([points, raster])
    layer = in_metres.to_geopandas()[["count", "geometry"]].to_crs(4326)
    totals = []
    for study in (in_metres, se.read([layer, raster])):
        client = Client(Predict(study, response="count", covariates=("depth",)))
        client.choose("predict_area", "km²")
        totals.append(pd.read_csv(io.BytesIO(client.export("Totals (CSV)"))).estimate)
    np.testing.assert_allclose(*totals, rtol=0.02)


def test_a_series_whose_time_is_called_date_has_one_map():
    table = pd.DataFrame({"date": pd.date_range("2020-01-01", periods=30), "flow": np.arange(30.0)})
    client = Client(Predict(se.read(table.assign(flow=np.sin(table.flow / 4)))))
    assert client.find("surface") and not client.find("predict_date")


def test_the_warnings_of_the_engine_are_shown(tmp_path):
    points, raster, _ = raster_survey(tmp_path)
    study = se.read([points, raster])
    depth = study.rasters["depth"].copy()
    depth[:3] = -9999  # a code for missing values that the file does not declare
    study = replace(study, rasters={"depth": depth})
    client = Client(Predict(study, family="poisson", covariates=("depth",)))
    assert "far outside the sampled range of 'depth'" in client.words("warnings")
    assert np.isnan(on_the_page(client)[: depth[:3].size]).all()


def test_an_older_analysis_keeps_its_own_covariates(mite):
    saved = replace(mite, settings={"covariates": ["SubsDens"], "predict_covariates": []})
    client = Client(ui := Predict(saved, response="WatrCont"))
    assert ui.model.terms.empty
    client.send("use model")
    assert ui.model.terms.index.tolist() == ["SubsDens"]


def test_an_older_link_to_the_page_keeps_its_own_covariates():
    ui = Predict("mite")
    today = link_to(ui._workspace.shelf.current, "Predict")
    assert "predict_covariates" not in read_link(today).values
    assert read_link(today.replace("v=1.2", "v=1")).values["predict_covariates"] == []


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
