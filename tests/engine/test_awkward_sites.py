"""Degrees, repeated places, far sites and supplied distances."""

import geopandas
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
from scipy.spatial import SphericalVoronoi
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

import spatialeig as se
from support import close, grid, links_of, same, scattered

GRAPHS = ["delaunay", "thiessen", "gabriel", "relative", "mst", "knn"]


def degrees(vectors):
    x, y, z = (vectors / np.linalg.norm(vectors, axis=1, keepdims=True)).T
    return pd.DataFrame({"lon": np.degrees(np.arctan2(y, x)), "lat": np.degrees(np.arcsin(z))})


def patch(turn, size=0.1):
    """The same 40 sites, carried to another part of the globe."""
    offsets = np.random.default_rng(0).uniform(-size, size, (40, 2))
    return degrees(Rotation.from_euler("yz", turn, degrees=True).apply(np.c_[np.ones(40), offsets]))


@pytest.mark.parametrize(
    "turn", [(-20, 180), (-90, 0), (89, 33)], ids=["date line", "north", "south"]
)
def test_the_date_line_and_the_poles_are_ordinary_places(turn):
    here, there = patch((0, 0)), patch(turn)
    for kind in GRAPHS:
        assert (
            links_of(se.weights.graph(there, kind)) == links_of(se.weights.graph(here, kind))
        ).all()
    lon, lat = (np.repeat(there[name].to_numpy(), 40).reshape(40, 40) for name in there)
    km = pyproj.Geod(a=6371008.8, f=0).inv(lon, lat, lon.T, lat.T)[2] / 1000
    same(
        se.weights.kernel(there[["lat", "lon"]], "exponential", 500).matrix.toarray(),
        np.exp(-km / 500),
    )
    plot = se.plots.links(se.weights.distance(there))
    assert "Pole" in plot.x.label or plot.x.high - plot.x.low < 20


@pytest.mark.parametrize("kind", GRAPHS)
def test_a_plot_of_a_few_metres_in_degrees_has_its_planar_graph(kind):
    offsets = np.random.default_rng(0).uniform(-1, 1, (40, 2))
    assert (
        links_of(se.weights.graph(patch((-50, 10), 2e-6), kind))
        == links_of(se.weights.graph(offsets, kind))
    ).all()


def test_sites_all_over_the_globe():
    vectors = np.random.default_rng(1).normal(size=(60, 3))
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    cells = [set(region) for region in SphericalVoronoi(vectors).regions]
    touching = np.array([[len(a & b) == 2 for a in cells] for b in cells])
    assert ((links_of(se.weights.graph(degrees(vectors), "delaunay")) > 0) == touching).all()


def test_grids_and_polygons_join_across_the_date_line():
    cells = grid(4, 3).set_axis(["lon", "lat"], axis=1)
    expected = links_of(se.weights.graph(cells, "rook"))
    cells["lon"] = (cells.lon + 178.5 + 180) % 360 - 180
    close(links_of(se.weights.graph(cells, "rook")), expected)
    boxes = shapely.box(cells.lon - 0.5, cells.lat - 0.5, cells.lon + 0.5, cells.lat + 0.5)
    close(links_of(se.weights.graph(geopandas.GeoSeries(boxes, crs=4326), "rook")), expected)
    ring = (grid(12, 2) * [30, 10]).set_axis(["lon", "lat"], axis=1)
    assert se.weights.graph(ring, "rook").n_links == 12 * 3


def test_swapped_columns_are_caught():
    with pytest.raises(se.InputError, match="look swapped"):
        se.weights.distance(pd.DataFrame({"lon": [40, 41, 42], "lat": [-105, -106, -104]}))


@pytest.fixture
def visits():
    """Three visits to each of 40 places, which differ, but in no spatial pattern."""

    def make(seed):
        rng = np.random.default_rng(seed)
        table = scattered(0).loc[np.repeat(range(40), 3), ["x", "y"]].reset_index(drop=True)
        return table.assign(v=np.repeat(rng.normal(size=40), 3) + rng.normal(0, 0.3, 120))

    return make


@pytest.mark.parametrize("kind", [*GRAPHS, "distance", "kernel"])
def test_samples_at_one_place_share_their_values(visits, kind):
    coords = visits(0)[["x", "y"]].iloc[:-2]
    make = getattr(se.weights, kind, lambda xy: se.weights.graph(xy, kind))
    basis = se.mem(make(coords), autocorrelation="all")
    assert len(basis) == 39 and "118 samples come from 40 places" in repr(basis)
    assert basis.to_frame().groupby(coords.x).std().max().max() < 1e-10


def test_likeness_within_places_is_not_taken_for_pattern(visits):
    weights = se.weights.distance(visits(0)[["x", "y"]])
    values = np.column_stack([visits(seed).v for seed in range(400)])
    with pytest.warns(se.SpatialWarning, match="share a place"):
        test = se.moran(values, weights)
    assert np.mean(test.p_value <= 0.05) > 0.5
    assert 0.02 < np.mean(test.between_places.p_value <= 0.05) < 0.09
    basis = se.mem(weights)
    fits = [se.spatial_filter("v ~ 1", visits(seed), basis) for seed in range(40)]
    assert np.mean([bool(fit.selected) for fit in fits]) < 0.15
    assert "place means" in repr(fits[0]) and "between places" in fits[0].verdict


def test_one_far_site_is_named(mite):
    coords = pd.concat([mite.coords, pd.DataFrame({"x": [90.0], "y": [5.0]}, ["far"])])
    with pytest.warns(
        se.SpatialWarning, match=r"inflated by 1 far site \('far'\).*1.0111874 connects"
    ):
        se.weights.distance(coords)


def test_distant_clusters_get_their_own_vectors(mite, mite_basis):
    coords = pd.concat([mite.coords, (mite.coords[:30] * 2 + 100).rename(index=lambda i: -i)])
    with pytest.warns(se.SpatialWarning, match='2 distant clusters.*groups="auto"'):
        se.weights.distance(coords)
    weights = se.weights.distance(coords, groups="auto")
    assert list(weights.groups) == [1] * 70 + [2] * 30
    vectors = se.mem(weights).to_numpy()
    first = np.abs(vectors[70:]).max(axis=0) < 1e-9
    assert (np.abs(vectors[:70, ~first]) < 1e-9).all()
    same(np.abs(vectors[:70, first]), np.abs(mite_basis.to_numpy()))


def test_supplied_distances_are_used_as_given(mite):
    labels, city = mite.table.index, cdist(mite.coords, mite.coords, "cityblock") ** 1.5
    frame = pd.DataFrame(city, labels, labels)
    lower = frame.where(np.tri(70, k=-1, dtype=bool))
    for given in (city, frame.iloc[:, ::-1], se.Distances(lower), se.Distances(frame, mite.coords)):
        weights = se.weights.distance(given, 3.0)
        same(links_of(weights), np.where((city > 0) & (city <= 3), 1 - (city / 12) ** 2, 0))
        assert se.plots.vector_map(se.mem(weights), 1).layers[-1].data["value"].shape == (70,)
    result = se.correlogram(mite.table.WatrCont, se.Distances(frame), [0, 1.01, 5.01])
    assert result.pairs[1] == ((city > 1.01) & (city <= 5.01)).sum() / 2


@pytest.mark.parametrize("kind", GRAPHS[2:])
def test_graphs_from_distances_equal_those_from_coordinates(kind):
    xy = scattered(3)[["x", "y"]]
    close(links_of(se.weights.graph(cdist(xy, xy), kind)), links_of(se.weights.graph(xy, kind)))


@pytest.mark.parametrize(
    ("cell", "value", "message"),
    [((0, 1), 9, "two directions"), ((1, 1), 1, "themselves"), ((0, 1), np.nan, "missing")],
)
def test_bad_distances(cell, value, message):
    matrix = np.abs(np.subtract.outer(np.arange(5.0), np.arange(5.0)))
    matrix[cell] = value
    with pytest.raises(se.InputError, match=message):
        se.Distances(matrix)


def test_transforms(mite):
    from support import detrended_hellinger

    counts = mite.table[list(mite.responses)]
    shuffled = se.transform(counts, "hellinger").iloc[::-1]
    same(se.transform(shuffled, "detrend", mite.coords).iloc[::-1], detrended_hellinger(mite))
    close((se.transform(counts, "chord") ** 2).sum(axis=1), 1)
    gappy = mite.table.WatrCont.where(mite.table.index != 4)
    close(se.transform(gappy, "standardise"), (gappy - gappy.mean()) / gappy.std())
    close(se.transform(gappy, "log"), np.log(gappy))
    assert se.transform(gappy, "detrend", mite.coords).isna().sum() == 1
    with pytest.raises(se.InputError, match="use log1p"):
        se.transform(counts, "log")
    doubs = se.datasets.load("doubs")
    with pytest.warns(se.SpatialWarning, match=r"1 site holds no species \(8\)"):
        assert not se.transform(doubs.table[list(doubs.responses)], "hellinger").loc[8].any()
