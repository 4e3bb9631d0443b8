import itertools

import libpysal
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.spatial import Delaunay
from scipy.spatial.distance import cdist

import spatialeig as se
from support import close, grid, links_of, same

seeds = st.integers(0, 10_000)
GRAPHS = ["delaunay", "thiessen", "gabriel", "relative", "mst", "knn"]


def adjacent(coords, kind, **options):
    return links_of(se.weights.graph(coords, kind, **options)) > 0


@given(seeds, st.integers(1, 3), st.sampled_from([12, 300]))
def test_distance_weights_follow_their_formula(seed, dimensions, n):
    points = np.random.default_rng(seed).random((n, dimensions))
    t = se.weights.scales(points).connecting
    weights, d = se.weights.distance(points, t), cdist(points, points)
    same(links_of(weights), np.where((d > 0) & (d <= t * (1 + 1e-9)), 1 - (d / (4 * t)) ** 2, 0))
    assert weights.n_components == 1
    assert sparse.csgraph.connected_components(d < t * (1 - 1e-6))[0] == 2
    close(se.weights.scales(points).diameter, d.max())


@given(seeds, st.integers(2, 3))
def test_graphs_follow_their_definitions(seed, dimensions):
    points = np.random.default_rng(seed).random((25, dimensions))
    d, off = cdist(points, points), ~np.eye(25, dtype=bool)
    one, other = d[:, None, :], d[None, :, :]
    assert (adjacent(points, "gabriel") == off & ((one**2 + other**2).min(2) >= d**2 - 1e-12)).all()
    assert (
        adjacent(points, "relative") == off & (np.maximum(one, other).min(2) >= d - 1e-12)
    ).all()
    near = off & (d <= np.sort(d)[:, [3]])
    assert (adjacent(points, "knn", k=3) == near | near.T).all()
    close(d[adjacent(points, "mst")].sum() / 2, sparse.csgraph.minimum_spanning_tree(d).sum())
    pairs = {p for cell in Delaunay(points).simplices for p in itertools.permutations(cell, 2)}
    assert set(zip(*np.nonzero(adjacent(points, "delaunay")), strict=True)) == pairs


@given(seeds, st.booleans())
def test_thiessen_links_are_the_shared_borders_of_clipped_cells(seed, own_area):
    points = np.random.default_rng(seed).random((20, 2))
    cloud = shapely.multipoints(points)
    area = shapely.box(0, 0, 1, 1) if own_area else cloud.convex_hull
    cells = shapely.get_parts(
        shapely.voronoi_polygons(cloud, extend_to=area.buffer(3), ordered=True)
    )
    borders = shapely.intersection(cells[:, None], cells[None, :])
    expected = (shapely.length(shapely.intersection(borders, area)) > 1e-6) & ~np.eye(
        20, dtype=bool
    )
    assert (adjacent(points, "thiessen", area=area if own_area else None) == expected).all()


@pytest.mark.parametrize("sides", [(4, 5), (3, 3, 3), (6,)])
def test_grids(sides):
    cells = grid(*sides)
    d = cdist(cells, cells)
    stretched = cells * [2.0, 0.5, 3.0][: len(sides)] + 0.1
    assert (adjacent(stretched, "rook") == (d == 1)).all()
    assert (adjacent(stretched, "queen") == (cdist(cells, cells, "chebyshev") == 1)).all()
    for kind in ("gabriel", "relative"):
        assert (adjacent(cells, kind) == (d == 1)).all()
    assert d[adjacent(cells, "delaunay")].max() < 1.8
    assert se.weights.graph(cells, "mst").n_links == len(cells) - 1


def test_a_grid_is_fully_triangulated_and_its_thiessen_cells_meet_like_rooks():
    cells = grid(4, 5)
    assert se.weights.graph(cells, "delaunay").n_links == 31 + 12
    assert (adjacent(cells, "thiessen") == adjacent(cells, "rook")).all()


@pytest.mark.parametrize("kind", GRAPHS[:5])
def test_points_on_a_slanted_line_form_a_chain(kind):
    along = np.array([0.0, 3, 1, 7, 4])
    links = adjacent(np.column_stack([along * 0.3, along * 0.7 + 1]), kind)
    order = np.argsort(along)
    assert (links[order][:, order] == np.eye(5, k=1) + np.eye(5, k=-1)).all()


@pytest.mark.parametrize(
    ("weighting", "formula"),
    [
        ("linear", lambda d, top: 1 - d / top),
        ("power", lambda d, top: 1 - (d / top) ** 2.5),
        ("inverse", lambda d, top: d**-2.5),
    ],
)
def test_graph_weights_by_distance(mite, weighting, formula):
    d, linked = cdist(mite.coords, mite.coords), adjacent(mite.coords, "gabriel")
    weights = se.weights.graph(mite.coords, "gabriel", weighting=weighting, shape=2.5)
    close(links_of(weights)[linked], formula(d[linked], d.max()))


def test_a_kernel_has_a_unit_diagonal_until_it_is_recoded(mite):
    weights = se.weights.kernel(mite.coords, "exponential", range=2)
    close(weights.matrix.toarray(), np.exp(-cdist(mite.coords, mite.coords) / 2))
    assert not weights.standardize("row").matrix.diagonal().any()
    close(weights.standardize("row").matrix.sum(axis=1), 1)


def test_the_repr_tells_links_components_and_islands():
    with pytest.warns(se.SpatialWarning, match=r"1 site has no neighbour \(4\)"):
        weights = se.weights.distance([0, 1, 5, 6, 20], threshold=1)
    assert "5 sites, 2 links, 3 components, 1 island" in repr(weights)
    assert list(weights.islands) == [4]
    close(weights.standardize("row").matrix.sum(axis=1), [1, 1, 1, 1, 0])


def test_every_form_of_matrix_gives_the_same_weights():
    w = libpysal.weights.lat2W(3, 4)
    dense = w.full()[0]
    labels = list("abcdefghijkl")
    scrambled = pd.DataFrame(dense, labels, labels).iloc[:, ::-1]
    for matrix in (dense, sparse.coo_matrix(dense), w, libpysal.graph.Graph.from_W(w), scrambled):
        close(se.weights.from_matrix(matrix).matrix.toarray(), dense)


def test_a_matrix_is_matched_to_coordinates_by_label(mite, mite_weights):
    frame = pd.DataFrame(links_of(mite_weights), mite.table.index, mite.table.index)
    weights = se.weights.from_matrix(frame.iloc[::-1], mite.coords)
    close(links_of(weights), links_of(mite_weights))


def test_a_supplied_diagonal_and_asymmetry_are_reported():
    weights = se.weights.from_matrix([[1, 1, 0], [0, 1, 1], [1, 0, 1]])
    assert "diagonal" in weights.notes[0] and "asymmetric" in weights.notes[1]
    assert not weights.matrix.diagonal().any()


def test_editing_coordinates_afterwards_changes_nothing_and_is_noticed_next_time():
    points = np.array([0.0, 1, 2, 3])
    before = se.weights.distance(points)
    points[3] = 4
    assert (before.threshold, se.weights.distance(points).threshold) == (1, 2)
    with pytest.raises(ValueError, match="read-only"):
        before.matrix.data[0] = 5


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda xy: se.weights.distance(xy, 0.01), "links nothing.*1.0111874 m connects"),
        (lambda xy: se.weights.distance(xy, -1), "above zero"),
        (lambda xy: se.weights.distance(xy, np.nan), "above zero"),
        (lambda xy: se.weights.distance(xy[:2]), "2 distinct places"),
        (lambda xy: se.weights.distance(xy * 0), "1 distinct place;"),
        (lambda xy: se.weights.distance(xy.mask(xy.x > 2.3)), "Missing or infinite.*rows 5, 11"),
        (lambda xy: se.weights.distance(xy.assign(y="a")), r"not numbers \(columns 'y'\)"),
        (lambda xy: se.weights.distance(np.ones((5, 4))), "one to three columns"),
        (lambda xy: se.weights.distance(None), "not a set of coordinates"),
        (lambda xy: se.weights.kernel(xy, "linear", 0.1), "links nothing"),
        (lambda xy: se.weights.kernel(xy, "gaussian", 1e-4), "sum to 0"),
        (lambda xy: se.weights.kernel(xy, "cubic"), "Choose one of 'linear'"),
        (lambda xy: se.weights.kernel(xy, "hole_effect", 2).standardize("row"), "negative"),
        (lambda xy: se.weights.graph(xy, "rook"), "polygons or a regular grid"),
        (lambda xy: se.weights.graph(xy, "knn", k=70), "Lower k"),
        (lambda xy: se.weights.graph(xy, "knn", k=2.5), "whole number"),
        (lambda xy: se.weights.from_matrix(xy.to_numpy()), "square"),
        (lambda xy: se.weights.from_matrix(np.full((4, 4), np.inf)), "infinite"),
        (lambda xy: se.weights.from_matrix(np.zeros((4, 4))), "sum to 0"),
        (lambda xy: se.mem(xy), "Expected weights"),
    ],
)
def test_bad_input(mite, build, message):
    with pytest.raises(se.InputError, match=message):
        build(mite.coords)


@pytest.mark.parametrize("angle", [(1, 0), "north", np.nan])
def test_an_angle_is_one_number(mite, angle):
    with pytest.raises(se.InputError, match="direction must be an angle in degrees"):
        se.aem(mite, direction=angle)
    with pytest.raises(se.InputError, match="angle must be an angle in degrees"):
        se.weights.kernel(mite, angle=angle, ratio=0.5)
