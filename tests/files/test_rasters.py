"""Rasters and boundaries beside the samples. GDAL's own sampling is the reference."""

import io
import zipfile
from dataclasses import replace

import geopandas
import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import shapely
import xarray as xr

import spatialeig as se
from spatialeig._predict.covariates import sample
from spatialeig._predict.masks import inside
from spatialeig._study.sites.convert import as_sites

UTM = "EPSG:32633"
CORNER = rasterio.Affine(100, 0, 500_000, 0, -100, 5_004_000)  # 50 by 40 cells
WEST = shapely.box(500_000, 5_000_000, 502_500, 5_004_000)

pytestmark = pytest.mark.filterwarnings("ignore::spatialeig.SpatialWarning")


def write_tif(path, bands, crs=UTM, corner=CORNER, names=None, palette=False, nodata=None):
    bands = np.array(bands, ndmin=3)
    n_bands, height, width = bands.shape
    shape = width, height, n_bands
    with rasterio.open(path, "w", "GTiff", *shape, crs, corner, bands.dtype, nodata) as file:
        file.write(bands)
        if names:
            file.descriptions = names
        if palette:
            file.write_colormap(1, {code: (code, 0, 0, 255) for code in range(256)})
    return path


def by_gdal(path, x, y):
    with rasterio.open(path) as file:
        return np.array(list(file.sample(zip(x, y, strict=True))), float)


@pytest.fixture
def cells():
    return np.random.default_rng(0).normal(size=(40, 50)).astype("float32")


@pytest.fixture
def points():
    rng = np.random.default_rng(1)
    x = rng.uniform(500_000, 505_000, 30)
    y = rng.uniform(5_000_000, 5_004_000, 30)
    labels = [f"s{number}" for number in range(30)]
    return pd.DataFrame({"site": labels, "x": x, "y": y, "count": rng.poisson(3, 30)})


def in_degrees(points):
    to_degrees = pyproj.Transformer.from_crs(UTM, 4326, always_xy=True)
    lon, lat = to_degrees.transform(points.x, points.y)
    return points.drop(columns=["x", "y"]).assign(lon=lon, lat=lat)


@pytest.mark.parametrize("given", ["utm", "degrees", "mercator", "no crs"])
def test_a_raster_is_sampled_in_any_crs(points, cells, tmp_path, given):
    path = write_tif(tmp_path / "elevation.tif", cells)
    layer = geopandas.GeoDataFrame(
        points[["site", "count"]], geometry=geopandas.points_from_xy(points.x, points.y), crs=UTM
    )
    tables = {"degrees": in_degrees(points), "mercator": layer.to_crs(3857), "no crs": points}
    study = se.read([tables.get(given, layer), path])
    assert study.table["elevation"].tolist() == by_gdal(path, points.x, points.y)[:, 0].tolist()
    assert (study.responses, study.covariates) == (("count",), ("elevation",))
    sites = as_sites(study.coords)
    again = sample(study.rasters["elevation"], "elevation", sites.points, sites)
    assert np.array_equal(again, study.table["elevation"])
    if given == "no crs":
        assert pyproj.CRS(sites.crs) == UTM and "taken to be in that of" in " ".join(study.notes)


def test_a_site_on_the_edge_of_a_cell_gets_the_cell_that_gdal_gives(points, cells, tmp_path):
    path = write_tif(tmp_path / "elevation.tif", cells)
    x = (points.x // 100 * 100).to_numpy()
    y = (points.y // 100 * 100 + 100).to_numpy()
    study = se.read([points.assign(x=x, y=y), path])
    assert study.table["elevation"].tolist() == by_gdal(path, x, y)[:, 0].tolist()


def test_sites_outside_or_on_empty_cells_are_named_and_kept(points, cells, tmp_path):
    points.loc[3, "x"] = 510_000
    points.loc[7, ["x", "y"]] = 500_050, 5_003_950
    cells[0, 0] = -9999
    path = write_tif(tmp_path / "depth.tif", cells, nodata=-9999)
    with pytest.warns(se.SpatialWarning, match=r"Outside the raster 'depth'.* \('s3', 's7'\)"):
        study = se.read([path, points])
    assert study.table.index[study.table["depth"].isna()].tolist() == ["s3", "s7"]
    with pytest.raises(se.InputError, match=r"no value at any site.*x 500050 to 504950"):
        se.read([points.assign(x=points.x / 1000, y=points.y / 1000), path])


def test_bands_and_classes_become_columns(points, cells, tmp_path):
    codes = (10 * (1 + (cells > 0) + (cells > 1))).astype("uint8")
    paths = [
        write_tif(tmp_path / "climate.tif", [cells, 2 * cells], names=("rain", "count")),
        write_tif(tmp_path / "image.tif", [cells, 3 * cells]),
        write_tif(tmp_path / "painted.tif", codes, palette=True),
        write_tif(tmp_path / "land_cover_2020.tif", codes),
        write_tif(tmp_path / "tree_cover.tif", codes),
    ]
    study = se.read([points, *paths])
    names = ["rain", "count (raster)", "image_1", "image_2", "painted", "land_cover_2020"]
    assert list(study.rasters) == list(study.covariates) == [*names, "tree_cover"]
    assert study.table["count"].tolist() == points["count"].tolist()
    assert np.array_equal(study.table[names[2:4]], by_gdal(paths[1], points.x, points.y))
    expected = by_gdal(paths[2], points.x, points.y)[:, 0]
    assert study.table["tree_cover"].tolist() == expected.tolist()
    sites = as_sites(study.coords)
    for name in names[4:]:
        assert study.table[name].tolist() == [f"class {code:.0f}" for code in expected]
        found = sample(study.rasters[name], name, sites.points, sites)
        assert found.tolist() == study.table[name].tolist()


def test_netcdf_gives_its_variables_at_one_date(tmp_path):
    lon = np.arange(0.5, 360)
    lat = np.arange(-89.5, 90)
    flags = {"flag_values": [1, 2], "flag_meanings": "south north"}
    data = xr.Dataset(
        {
            "sst": (("time", "lon", "lat"), np.add.outer([0, 1000], np.add.outer(lon, 0 * lat))),
            "half": (("lat", "lon"), np.add.outer(1 + (lat > 0), 0 * lon), flags),
        },
        {"time": pd.to_datetime(["2020-01-01", "2020-07-01"]), "lat": lat, "lon": lon},
    )
    data.to_netcdf(path := tmp_path / "ocean.nc", engine="h5netcdf")
    table = pd.DataFrame({"lon": [-10.2, 20.7, 179.9], "lat": [-5, 5, 40], "count": [1, 0, 4]})
    with pytest.raises(se.AmbiguousInput, match="2 dates"):
        se.read([table, path])
    with pytest.raises(se.InputError, match="Choose one date"):
        se.read([table, path], date="all")
    for source in (path, data):
        study = se.read([table, source], date="2020-07-01")
        assert study.table["sst"].tolist() == [1349.5, 1020.5, 1179.5]
        assert study.table["half"].tolist() == ["south", "north", "north"]


def test_a_large_raster_is_kept_around_the_sites(points, tmp_path):
    cells = np.arange(2500 * 2500, dtype="float32").reshape(2500, 2500)  # too many for a table
    corner = rasterio.Affine(100, 0, 400_000, 0, -100, 5_100_000)
    path = write_tif(tmp_path / "dem.tif", cells, corner=corner)
    study = se.read([in_degrees(points), path])
    assert study.table["dem"].tolist() == by_gdal(path, points.x, points.y)[:, 0].tolist()
    assert study.rasters["dem"].size < 100**2 and "only its part" in " ".join(study.notes)


def test_rasters_alone_are_still_a_study_of_their_cells(cells, tmp_path):
    paths = [write_tif(tmp_path / f"{name}.tif", cells, names=(name,)) for name in "ab"]
    study = se.read(paths)
    assert len(study.table) == cells.size and study.table["a"].equals(study.table["b"])
    assert len(se.read_table(paths)) == cells.size


def test_a_turned_raster_and_a_study_without_a_map_are_refused(points, cells, tmp_path):
    turned = write_tif(tmp_path / "a.tif", cells, corner=rasterio.Affine(100, 9, 5e5, 9, -100, 5e6))
    with pytest.raises(se.InputError, match="north at the top"):
        se.read([points, turned])
    series = pd.DataFrame({"year": range(2000, 2010), "count": range(10)})
    with pytest.raises(se.InputError, match="two map coordinates"):
        se.read([series, write_tif(tmp_path / "b.tif", cells)])


def strips(n, **columns):
    edges = np.linspace(500_000, 502_500, n + 1)
    shapes = shapely.box(edges[:-1], 5_000_000, edges[1:], 5_004_000)
    return geopandas.GeoDataFrame(columns, geometry=shapes, crs=UTM)


@pytest.mark.parametrize(
    ("name", "layer"),
    [
        ("park", strips(1, id=[1])),
        ("islands", strips(4)),
        ("islands", strips(4, name=list("abcd"), id=[1, 2, 3, 4])),
        ("study_area", strips(4, site=["s0", "s1", "s2", "s3"])),
    ],
)
def test_polygons_that_give_no_columns_are_the_boundary(points, tmp_path, name, layer):
    layer.to_crs(4326).to_file(path := tmp_path / f"{name}.geojson")
    table = points.assign(id=range(1, 31))
    for sources in ([table, path], [path, table]):
        study = se.read(sources, crs=UTM)
        assert study.table.equals(se.read(table, crs=UTM).table)
        sites = as_sites(study.coords)
        assert inside(study.boundary, sites.points, sites).tolist() == list(points.x < 502_500)
        assert f"but kept: {(points.x > 502_500).sum()} sites" in " ".join(study.notes)


def test_an_outline_is_no_boundary(points):
    with pytest.raises(se.InputError, match="Turn lines into polygons"):
        se.read([points, strips(1).set_geometry(strips(1).boundary)], pd.Index(["x", "y"]))


def test_polygons_that_the_rows_belong_to_stay_the_sites(cells, tmp_path):
    strips(5, farm=list("abcde")).to_file(path := tmp_path / "boundary.gpkg")
    table = pd.DataFrame({"farm": list("edcba"), "yield": [1.0, 2, 3, 5, 4]})
    raster = write_tif(tmp_path / "rain.tif", cells)
    study = se.read([table, path, raster])
    centres = study.coords.centroid
    assert study.boundary is None
    assert study.table["rain"].tolist() == by_gdal(raster, centres.x, centres.y)[:, 0].tolist()


def test_layers_survive_changes_and_saving(points, cells, tmp_path):
    with zipfile.ZipFile(path := tmp_path / "all.zip", "w") as archive:
        archive.writestr("points.csv", in_degrees(points).to_csv(index=False))
        archive.writestr("park.geojson", strips(1).to_crs(4326).to_json())
        archive.write(write_tif(tmp_path / "rain.tif", cells), "rain.tif")
        archive.write(write_tif(tmp_path / "a.tif", (cells > 0).astype("uint8")), "habitat.tif")
    study = se.read(path)
    study.without(["s1"]).with_roles({"rain": "unused"}).save(file := io.BytesIO())
    again = se.read(io.BytesIO(file.getvalue()))
    assert list(again.rasters) == ["rain", "habitat"]
    for name, raster in study.rasters.items():
        xr.testing.assert_identical(again.rasters[name], raster)
    assert again.boundary.geom_equals(study.boundary).all() and again.boundary.crs == 4326
    assert list(replace(study, table=study.table.drop(columns="rain"), covariates=()).rasters) == [
        "habitat"
    ]


@pytest.mark.parametrize("method", ["log", "sqrt", "standardise"])
def test_a_transformed_covariate_has_its_raster(points, cells, tmp_path, method):
    study = se.read([points, write_tif(tmp_path / "rain.tif", np.exp(cells))])
    study = study.with_transformed(method, ["rain"])
    found = study.rasters_at(study.coords)
    assert list(found) == ["rain", f"rain ({method})"]
    np.testing.assert_allclose(found, study.table[list(found)], rtol=1e-12)


def test_a_mask_is_the_sea_the_land_or_polygons_in_any_form(points, tmp_path):
    sites = as_sites(se.read(points, crs=UTM).coords)
    layer = strips(3).to_crs(3035)
    layer.to_file(path := tmp_path / "area.gpkg")
    for mask in (WEST, layer, layer.geometry, path, str(path)):
        assert inside(mask, sites.points, sites).tolist() == list(points.x < 502_500)
    vienna_and_adriatic = np.array([[602_000.0, 5_340_000], [500_000, 4_760_000]])
    assert inside("land", vienna_and_adriatic, sites).tolist() == [True, False]
    assert inside("sea", vienna_and_adriatic, sites).tolist() == [False, True]
    for mask, words in (("ocean", "'sea', 'land'"), (WEST.exterior, "must be polygons")):
        with pytest.raises(se.InputError, match=words):
            inside(mask, sites.points, sites)
