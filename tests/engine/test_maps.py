"""Maps: wild values, coasts, projections, scale and names; and figures for a paper."""

import io

import geopandas
import numpy as np
import pandas as pd
import pyproj
import pytest
from matplotlib import pyplot
from matplotlib.image import imread

import spatialeig as se
from support import close, written

CITIES = {
    "Lisbon": (-9.14, 38.72),
    "Reykjavik": (-21.94, 64.15),
    "Bergen": (5.32, 60.39),
    "Naples": (14.27, 40.85),
    "Helsinki": (24.94, 60.17),
    "Istanbul": (28.98, 41.01),
}


def degrees(places):
    return pd.DataFrame(list(places), columns=["lon", "lat"], dtype=float)


def site_marks(plot):
    layer = next(layer for layer in plot.layers if layer.items == "site")
    return np.c_[layer.data["x"], layer.data["y"]][np.argsort(layer.data["item"])]


def test_a_typo_lies_on_top_and_leaves_the_colours_alone(mite):
    water = mite.table.WatrCont.copy()
    plain = se.plots.site_map(water, mite)
    assert (plain.scale.low, plain.scale.high) == (water.min(), water.max())
    water.iloc[20] *= 10
    plot = se.plots.site_map(water, mite)
    assert (plot.scale.high, plot.scale.exceeded) == (plain.scale.high, (False, True))
    assert [layer.data["item"][-1] for layer in plot.layers] == [20, 20, 20]
    assert plot.layers[1].label == "off the scale: 1,840"
    close(plot.layers[0].data["value"], water.to_numpy()[plot.layers[0].data["item"]])


@pytest.mark.parametrize("crs", [None, 3035, 3857, 32632])
@pytest.mark.parametrize("names", [list(CITIES), ["Lisbon", "Naples", "Istanbul"]])
def test_ports_are_drawn_on_the_coast(names, crs):
    coords = degrees(CITIES[name] for name in names)
    if crs:
        coords = geopandas.GeoSeries.from_xy(coords.lon, coords.lat, crs=4326).to_crs(crs)
    plot = se.plots.site_map(np.arange(len(names)), coords)
    coast = np.c_[plot.layers[1].data["x"], plot.layers[1].data["y"]]
    gaps = np.nanmin(np.linalg.norm(coast - site_marks(plot)[:, None], axis=2), axis=1)
    assert (gaps * plot.x_unit[0] < 40).all() and plot.x_unit[1] == "km"


@pytest.mark.parametrize("crs", [4326, 3857, 32633])
def test_the_scale_is_true_at_the_centre(crs):
    coords = geopandas.GeoSeries.from_xy([14, 16, 15.13, 14.7], [60, 60, 59.5, 60.47], crs=4326)
    plot = se.plots.site_map(np.arange(4), coords.to_crs(crs))
    drawn = np.ptp(site_marks(plot)[:2, 0]) * plot.x_unit[0]
    close(drawn, pyproj.Geod(ellps="WGS84").inv(14, 60, 16, 60)[2] / 1000, 0.01)


@pytest.mark.parametrize("start", [-180, 0])
def test_a_world_of_points_is_whole_and_has_no_scale(start):
    rng = np.random.default_rng(0)
    longitude = (rng.uniform(0, 360, 60) - start) % 360 + start
    coords = degrees(zip(longitude, rng.uniform(-60, 70, 60), strict=True))
    plot = se.plots.site_map(np.arange(60), coords)
    assert -210 < plot.x.low < plot.x.high < 210 and plot.x_unit is None
    assert np.nanmax(np.abs(np.diff(plot.layers[1].data["x"]))) < 60


def test_local_axes_get_a_scale_and_no_coast(mite):
    plot = se.plots.site_map(mite.table.WatrCont, mite)
    assert len(plot.layers) == 1 and plot.x_unit == (1, "m")
    with pytest.raises(se.InputError, match="no CRS"):
        se.on_land(mite)


def test_land_is_known_across_the_date_line_and_at_the_poles():
    land = [(10, 50), (-175, 67), (185, 67), (178, -17.8), (0, -89), (100, -75), (260, 40)]
    sea = [(-30, 40), (180, 0), (0, 89), (51, 42), (18, 35), (-170, -70)]
    assert se.on_land(degrees(land + sea)).tolist() == [True] * len(land) + [False] * len(sea)


def test_a_prediction_is_masked_to_land():
    study = se.datasets.load("sids")
    grid = se.PMEMRegressor(range=100).fit(study, study.table.BIR74).predict_grid()
    land = se.on_land(grid)
    assert land[-1, 0] and not land[0, -1]  # Tennessee, and the Atlantic
    plot = se.plots.surface(grid)
    assert [layer.mark for layer in plot.layers] == ["image", "line"]
    masked = se.plots.surface(grid, land=True).layers[0].data["value"]
    assert (np.isfinite(masked) == (land & grid.supported).to_numpy().ravel()).all()


def test_names_stand_at_their_sites_where_there_is_room(mite):
    plot = se.plots.site_map(mite.table.WatrCont, mite)
    names = [f"core {row}" for row in mite.table.index]
    few, every = (se.plots.labelled(plot, names, width) for width in (400, 20_000))
    assert f"{len(few.layers[-1].texts)} of 70 names" in few.caption and not every.caption
    rows = every.layers[-1].data["item"]
    assert every.layers[-1].texts == tuple(names[row] for row in rows) and len(rows) == 70
    close(every.layers[-1].data["x"], site_marks(plot)[rows, 0])


@pytest.mark.parametrize(("dwf", "end"), [("power", 1e-12), ("exponential", 0.05)])
def test_the_weight_curve_covers_the_range(mite, dwf, end):
    curve = se.plots.weight_curve(se.weights.kernel(mite, dwf, 9)).layers[-1].data
    assert curve["x"][-1] > 9 and curve["y"][-1] < end


def test_a_figure_has_letters_a_caption_the_vectors_and_nothing_clipped():
    study = se.datasets.load("sids")
    fit = se.spatial_filter("BIR74 ~ 1", study, n_vectors=7)
    figure = fit.plot()
    titles = [ax.get_title("left").split() for ax in figure.axes]
    assert "".join(title[0] for title in titles) == "abcdefghijk"
    assert [title[1] for title in titles[5:]] == [f"MEM{k}" for k in fit.selected[:6]]
    assert "(f–k) The first 6 of the 7 selected" in " ".join(figure.get_supxlabel().split())
    figure.draw_without_rendering()
    left, bottom, right, top = figure.get_tightbbox().extents
    pyplot.close(figure)
    assert min(left, bottom) >= 0 and right <= 180 / 25.4 and top <= figure.get_figheight()
    column = written(lambda file: se.plots.save(se.plots.panels(fit)[3:5], file, "png", width=85))
    assert imread(io.BytesIO(column)).shape[1] == int(85 / 25.4 * 300)


def test_a_flat_axis_is_not_taken_for_latitude_because_of_its_name():
    rng = np.random.default_rng(0)
    coords = pd.DataFrame(rng.uniform(0, 900, (30, 2)), columns=["along", "lateral"])
    grid = se.PMEMRegressor("exponential", 300.0).fit(coords, rng.normal(size=30)).predict_grid(10)
    plot = se.plots.surface(grid, coords=coords)
    assert (plot.x.label, plot.y.label, plot.aspect) == ("along", "lateral", 1)
    close(plot.layers[-1].data["x"], coords["along"])
