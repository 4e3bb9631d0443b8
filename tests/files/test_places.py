"""Any CRS gives true distances, and places in one CRS are found in another."""

import io
from itertools import product
from types import SimpleNamespace

import geopandas
import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import shapely
import xarray as xr
from scipy.spatial.distance import cdist

import spatialeig as se
from spatialeig._study.sites.convert import as_sites
from spatialeig._study.sites.crs import scale_error
from spatialeig_widgets._pages.predict.places import at_new_places
from spatialeig_widgets._pages.predict.target import PredictionTask
from support import close, file, grid, links_of, same

SITE_PLAN = 'LOCAL_CS["plan",UNIT["foot",0.3048],AXIS["X",EAST],AXIS["Y",NORTH]]'
ROTATED = "+proj=ob_tran +o_proj=longlat +o_lon_p=0 +o_lat_p=39.25 +lon_0=18 +datum=WGS84"
KM = {"km": 1, "m": 1e-3, "US survey foot": 1.2 / 3937}


def around(longitude, latitude, span=1.0, n=30, seed=0):
    offsets = np.random.default_rng(seed).uniform(-span / 2, span / 2, (2, n))
    return geopandas.GeoSeries.from_xy(longitude + offsets[0], latitude + offsets[1], crs=4326)


def columns(points, crs=True, names=("x", "y")):
    frame = points.get_coordinates().set_axis(list(names), axis=1)
    frame.attrs = {"crs": points.crs.to_wkt()} if crs else {}
    return frame


def wavy(points):
    return np.sin(4 * points.x) + np.cos(5 * points.y)


@pytest.mark.parametrize(
    ("crs", "centre", "unit"),
    [
        *((crs, (10, 62), "km") for crs in (3857, 3395, 4087, 6933, "ESRI:54009", 4807, 4805)),
        (pyproj.CRS(pyproj.CRS(ROTATED).to_wkt()), (10, 50), "km"),
        (3857, (179.9, -30), "km"),
        (3413, (-40, 88), "km"),
        (32633, (45, 10), "km"),  # far outside its zone
        (32633, (17.5, 10), "m"),
        (32633, (30, 70), "m"),  # as all of Norway is mapped
        (27700, (-6, 57), "m"),
        (5070, (-100, 48.5), "m"),
        (3035, (-8, 40), "m"),  # northing first
        (31467, (9, 50), "m"),  # northing first
        (5513, (15, 50), "m"),  # southing and westing
        (27572, (3, 47), "m"),  # on grads from Paris
        ("EPSG:25832+5783", (9, 50), "m"),
        (2263, (-74, 41), "US survey foot"),
    ],
)
def test_every_crs_gives_true_distances(crs, centre, unit):
    points = around(*centre)
    first, second = np.triu_indices(len(points), 1)
    x, y = points.x.to_numpy(), points.y.to_numpy()
    true = pyproj.Geod(ellps="WGS84").inv(x[first], y[first], x[second], y[second])[2] / 1000
    layer = points.to_crs(crs)
    for coords in (layer, columns(layer)):
        sites = as_sites(coords)
        assert sites.unit == unit and len(list(as_sites(coords).notes)) == (unit == "km")
        close(sites.between(first, second) * KM[unit], true, 0.015)
        study = se.Study(pd.DataFrame({"v": wavy(points)}), coords)
        assert study.to_geopandas().geometry.geom_equals_exact(layer, 0).all()
        assert study.to_geopandas().crs.equals(layer.crs)
        assert se.weights.scales(se.read(study.to_xarray())) == se.weights.scales(coords)


@pytest.mark.parametrize("crs", [3395, 6933, 3035, 32633, "ESRI:54009"])
def test_the_measured_scale_is_tissots(crs):
    points = around(20, 45, 20, n=8)
    factors = pyproj.Proj(crs).get_factors(points.x, points.y)
    expected = np.abs(np.r_[factors.tissot_semimajor, factors.tissot_semiminor] - 1).max()
    layer = points.to_crs(crs)
    measured = scale_error(layer.get_coordinates().to_numpy(), layer.crs.to_wkt())
    assert measured == pytest.approx(expected, abs=5e-3 if crs == "ESRI:54009" else 1e-4)


def test_a_site_plan_stays_as_drawn():
    layer = geopandas.GeoSeries.from_xy(*grid(3, 4).to_numpy().T, crs=SITE_PLAN)
    assert se.weights.scales(layer).unit == "foot" and se.weights.scales(layer).nearest == 1
    model = se.PMEMRegressor("gaussian", 2).fit(layer, np.arange(12.0))
    with pytest.raises(se.InputError, match="cannot be converted"):
        model.predict(around(10, 50))


@pytest.mark.parametrize("kind", ["rook", "queen"])
@pytest.mark.parametrize(
    ("crs", "corner", "side"),
    [
        (3857, (1e6, 8e6), 2e5),
        (4807, (3, 55), 1),
        ("ESRI:54009", (9e6, 5e6), 1e5),
        (3413, (-1e5, -1e5), 1e5),
    ],
)
def test_cells_and_polygons_keep_their_neighbours(kind, crs, corner, side):
    x, y = (grid(4, 5).to_numpy() * side + corner).T
    cells = geopandas.GeoSeries.from_xy(x, y, crs=crs)
    squares = cells.buffer(side / 2, cap_style="square") if crs != 4807 else None
    for coords in (cells, columns(cells), *([] if squares is None else [squares])):
        assert as_sites(coords).kind == "sphere"
        close(
            links_of(se.weights.graph(coords, kind)), links_of(se.weights.graph(grid(4, 5), kind))
        )


def test_a_projected_world_meets_itself_at_the_date_line():
    west, south = (grid(12, 3).to_numpy() * [30, 20] - [180, 0]).T
    boxes = geopandas.GeoSeries(shapely.box(west, south, west + 30, south + 20), crs=4326)
    cells = geopandas.GeoSeries.from_xy(west + 15, south + 10, crs=4326)
    for coords in (boxes, boxes.to_crs(3857), cells, cells.to_crs(4087)):
        assert se.weights.graph(coords, "rook").n_links == 12 * 3 + 12 * 2


def test_thiessen_polygons_are_clipped_in_the_users_crs():
    points, area = (
        around(10, 60),
        geopandas.GeoSeries([shapely.box(9.5, 59.5, 10.5, 60.5)], crs=4326),
    )
    ours, expected = (
        se.weights.graph(points.to_crs(crs), "thiessen", area=area.to_crs(crs)[0])
        for crs in (3857, 4326)
    )
    close(links_of(ours), links_of(expected))


def test_heights_are_no_coordinates_unless_the_crs_makes_them_so():
    flat = around(15, 50).to_crs(32633)
    raised = geopandas.GeoSeries.from_xy(flat.x, flat.y, np.arange(30) * 1e3, crs=32633)
    assert se.weights.scales(raised) == se.weights.scales(flat)
    assert "heights" in " ".join(
        se.read(geopandas.GeoDataFrame({"v": flat.x}, geometry=raised)).notes
    )
    se.to_geotiff(se.PMEMRegressor().fit(raised, flat.x).predict_grid(8), io.BytesIO())
    for solid in (raised.set_crs(None, allow_override=True), raised.to_crs(4978)):
        assert as_sites(solid).points.shape == (30, 3)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("crs", [None, 4326])
def test_polygons_that_cross_themselves_are_placed_within_their_corners(seed, crs):
    shapes = shapely.polygons(np.random.default_rng(seed).uniform(size=(40, 6, 2)))
    shapes[0] = shapely.Polygon([(0, 0), (1, 1), (1, 0), (0, 1.001)])
    layer = geopandas.GeoSeries(shapes, crs=crs)
    study = se.read(
        geopandas.GeoDataFrame({"v": np.arange(40.0)}, geometry=layer), geographic=bool(crs)
    )
    assert study.coords.is_valid.all() and sum("repaired" in note for note in study.notes) == 1
    for coords in (study, layer, list(shapes)):
        centres = shapely.points(as_sites(coords).points)
        assert shapely.contains(shapely.convex_hull(shapes), centres).all()


def world():
    """Islands, a land cut by the date line, one drawn across it, and one around the pole."""
    cut = shapely.MultiPolygon(
        [shapely.box(150, 50, 180, 60).segmentize(1), shapely.box(-180, 50, -170, 60)]
    )
    across = shapely.Polygon([(176, -20), (-178, -20), (-178, -16), (176, -16)])
    polar = shapely.box(-180, -90, 180, -70).segmentize(5)
    return geopandas.GeoSeries(
        [cut, across, polar, shapely.box(-60, 0, -50, 9), shapely.box(-5, 0, 5, 9)], crs=4326
    )


def test_the_world_has_right_centres_and_is_drawn_untorn():
    centres = as_sites(world()).points
    np.testing.assert_allclose(centres[:2], [[170, 55], [179, -18]], atol=0.5)
    close(centres[2, 1], -90)
    fiji = as_sites(world().drop(2).to_crs(3857))
    close(fiji.points[:2], centres[:2])
    assert fiji.as_given.points[1, 0] > 1.99e7
    picture = se.plots.site_map(np.arange(5.0), world())
    x, y, ends = (picture.layers[-1].data[key] for key in ("x", "y", "end"))
    assert -195 < picture.x.low < picture.x.high < 195
    equal_earth = pyproj.Proj("+proj=eqearth +R=1")
    unit = equal_earth(1, 0)[0]
    longitude = x / equal_earth(np.ones(len(y)), equal_earth(0 * y, unit * y, inverse=True)[1])[0]
    widths = sorted(np.ptp(ring) for ring in np.split(unit * longitude, ends[:-1]))
    close(widths, [6, 10, 10, 10, 30, 360], 1e-6)


def test_a_region_across_the_date_line_is_drawn_in_one_piece():
    picture = se.plots.site_map(
        np.arange(3.0), pd.concat([world()[:2], world()[1:2].translate(0, 9)], ignore_index=True)
    )
    assert 145 < picture.x.low < picture.x.high < 195


@pytest.mark.filterwarnings("ignore:X does not have valid feature names")
@pytest.mark.parametrize("fitted", [None, 4326, 32632, 3857, 4807])
def test_new_places_in_any_crs_get_the_same_predictions(fitted):
    points, new = around(10, 60), around(10, 60, 0.8, 6, seed=1)

    def forms(layer, crs):
        if crs is None:
            return [columns(layer, False, ("lon", "lat"))]
        return [layer.to_crs(crs), columns(layer.to_crs(crs), names=("east", "north"))]

    for coords in forms(points, fitted):
        model = se.PMEMRegressor().fit(coords, wavy(points))
        basis = se.mem(se.weights.kernel(coords))
        fit = se.spatial_filter("v ~ 1", wavy(points).to_frame("v"), basis=basis)
        own = forms(new, fitted)[-1]
        bare = own.copy()
        bare.attrs = {}
        asked = [form for crs in (None, 25833, 3857, 4807) for form in forms(new, crs)]
        asked += [columns(new, False, ("longitude", "latitude")).iloc[:, ::-1], bare.to_numpy()]
        for ask, places in product((model.predict, basis.at, fit.predict), asked):
            same(ask(places), ask(own), 1e-5)
        if isinstance(coords, pd.DataFrame):
            same(model.predict(bare.iloc[:, ::-1]), model.predict(own), 1e-5)


def test_a_layers_geometry_wins_over_its_stale_columns():
    points = around(10, 60)
    model = se.PMEMRegressor().fit(columns(points.to_crs(32632)), wavy(points))
    layer = geopandas.GeoDataFrame(points.get_coordinates(), geometry=points)
    close(model.predict(layer), model.predict(points))
    close(
        model.predict(pd.DataFrame({"lat": points.y, "lon": points.x, "v": 1})),
        model.predict(points),
    )


@pytest.mark.parametrize("crs", [3857, 32632])
def test_the_predict_page_takes_new_places_in_degrees_or_as_the_sites_are(crs):
    points = around(10, 60)
    study = se.read(geopandas.GeoDataFrame({"v": wavy(points)}, geometry=points.to_crs(crs)))
    target = PredictionTask(study, ("v",), (), "gaussian", "ridge")
    shown = SimpleNamespace(target=target, model=se.PMEMRegressor().fit(*target.data))
    for table in (columns(points, False, ("Lon", "Lat")), columns(points.to_crs(crs), False)):
        close(at_new_places(shown, table)["v predicted"], shown.model.predict(study), 1e-6)


def test_places_whose_crs_cannot_be_matched_are_refused():
    points = around(10, 60)
    utm = points.to_crs(32632)
    on_plane = se.PMEMRegressor().fit(columns(utm, False), wavy(points))
    close(on_plane.predict(utm), on_plane.predict(columns(utm, False)))
    for crs in (4326, 3857):
        with pytest.raises(se.InputError, match="have no CRS"):
            on_plane.predict(points.to_crs(crs))
    on_globe = se.PMEMRegressor().fit(points, wavy(points))
    with pytest.raises(se.InputError, match="are in degrees"):
        on_globe.predict(utm.set_crs(None, allow_override=True))


def test_a_study_stands_for_its_coordinates(mite):
    y = mite.table.WatrCont
    model = se.PMEMRegressor("exponential", 2).fit(mite, y)
    close(
        model.predict(mite),
        se.PMEMRegressor("exponential", 2).fit(mite.coords, y).predict(mite.coords),
    )
    assert se.weights.scales(mite) == se.weights.scales(mite.coords)
    assert se.Distances(cdist(mite.coords, mite.coords), mite).coords.equals(mite.coords)


@pytest.mark.parametrize("crs", [3857, 4807, 32632])
def test_a_prediction_grid_is_in_the_users_crs(crs, tmp_path):
    points = around(10, 60)
    model = se.PMEMRegressor().fit(points.to_crs(crs), wavy(points))
    cells = model.predict_grid(9)
    x, y = np.meshgrid(cells.x, cells.y)
    expected = model.predict(geopandas.GeoSeries.from_xy(x.ravel(), y.ravel(), crs=crs))
    close(cells.prediction.to_numpy().ravel(), expected)
    (sites,) = (one for one in se.plots.surface(cells, coords=points).layers if one.items)
    assert sites.data["x"].size == 30
    se.to_geotiff(cells, tmp_path / "a.tif")
    cells.to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    for name in ("a.tif", "a.nc"):
        again = se.read(tmp_path / name)
        same(model.predict(again), again.table.prediction, 1e-5)
        assert pyproj.CRS(again.to_geopandas().crs).to_epsg() == crs
    on_globe = se.PMEMRegressor().fit(points, wavy(points))
    same(on_globe.predict_grid(cells).prediction, cells.prediction, 0.02 if crs == 32632 else 1e-5)


@pytest.mark.parametrize("fitted", [None, 3857, 32612])
@pytest.mark.parametrize("source", ["file", "array", "east of Greenwich", "layer", "model"])
def test_covariates_come_from_any_crs(fitted, source, tmp_path):
    """The covariate is the northing in km, so each cell's value is known."""
    points = around(-111, 50)
    north = points.to_crs(32612).y / 1000
    coords = columns(points, False, ("lon", "lat")) if fitted is None else points.to_crs(fitted)
    model = se.PMEMRegressor().fit(coords, 2 * north + 0.01 * wavy(points), north.to_frame("north"))
    x, y = 4e5 + 1e3 * np.arange(200), 5.64e6 - 1e3 * np.arange(200)
    packed = np.repeat((y[:, None] / 1000 - 5000) * 10, 200, axis=1).astype("int16")
    if source == "file":
        place = rasterio.Affine(1e3, 0, x[0] - 500, 0, -1e3, y[0] + 500)
        with rasterio.open(
            given := tmp_path / "a.tif", "w", "GTiff", 200, 200, 1, "EPSG:32612", place, "int16"
        ) as raster:
            raster.write(packed, 1)
            raster.scales, raster.offsets = [0.1], [5000]
    elif source == "array":
        mapping = ((), 0, pyproj.CRS(32612).to_cf())
        given = xr.DataArray(
            packed,
            {"y": y, "x": x, "crs": mapping},
            ("y", "x"),
            attrs={"scale_factor": 0.1, "add_offset": 5000.0},
        )
    elif source == "east of Greenwich":
        lon, lat = np.arange(248, 250, 0.01), np.arange(49, 51, 0.01)
        given = xr.DataArray(
            pyproj.Proj(32612)(*np.meshgrid(lon, lat))[1] / 1000, {"lat": lat, "lon": lon}
        )
    elif source == "layer":
        strips = geopandas.GeoSeries(shapely.box(4e5, y - 500, 6e5, y + 500), crs=32612).segmentize(
            1e4
        )
        given = geopandas.GeoDataFrame({"north": y / 1000}, geometry=strips.to_crs(3395))
    else:
        dense = around(-111, 50, 1.6, 200).to_crs(32612)
        given = se.PMEMRegressor("gaussian", 1.5e5).fit(dense.to_crs(26912), dense.y / 1000)
    cells = model.predict_grid(7, {"north": given})
    across, down = np.meshgrid(*(cells[dim] for dim in cells.prediction.dims[::-1]))
    places = geopandas.GeoSeries.from_xy(across.ravel(), down.ravel(), crs=cells.crs)
    expected = model.predict(places, (places.to_crs(32612).y / 1000).to_frame("north"))
    np.testing.assert_allclose(
        cells.prediction.to_numpy().ravel(), expected, atol=1.2
    )  # half a cell, doubled


def test_a_bare_matrix_takes_labelled_coordinates_by_position(mite):
    coords = mite.coords[::-1]
    distances = se.Distances(cdist(coords, coords), coords)
    assert distances.coords.equals(coords)
    close(se.Study(mite.table, distances).coords.to_frame(), cdist(mite.coords, mite.coords))
    with pytest.raises(se.InputError, match="70 sites, and the coordinates have 69"):
        se.Distances(cdist(coords, coords), coords[1:])


def test_branches_a_hair_below_zero_are_zero():
    table, tree = "species,v\na,1\nb,2\nc,4\nd,3\n", "((a:1,b:1):{},(c:0.5,d:0.5):0.5);"
    rounded, exact = (se.read([file(table), file(tree.format(x), "t.nwk")]) for x in (-1e-9, 0))
    assert rounded.coords.equals(exact.coords) and "taken as zero" in " ".join(rounded.notes)
    with pytest.raises(se.InputError, match="negative"):
        se.read([file(table), file(tree.format(-0.01), "t.nwk")])
