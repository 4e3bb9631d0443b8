"""Repeat visits and trees are never written out, and give what their full matrices give."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.sparse import csgraph
from scipy.spatial.distance import cdist

import spatialeig as se
from spatialeig._base import progress
from spatialeig._basis import solving
from spatialeig._diagnostics import classes
from spatialeig._study.sites.convert import as_sites
from spatialeig._study.sites.matrix import MatrixSites
from spatialeig.plots._base_maps import base_map_of
from spatialeig.weights._core import network_of
from support import close

pytestmark = pytest.mark.filterwarnings("ignore::spatialeig.SpatialWarning")

RNG = np.random.default_rng(0)
POINTS = RNG.random((30, 2))
# Uneven visits, and five places with a single one.
AT = RNG.permutation(np.r_[np.arange(30), RNG.choice(25, 370, p=RNG.dirichlet(np.ones(25)))])
VISITS = POINTS[AT]
DISTANCES = cdist(VISITS, VISITS)
GROUPS = RNG.integers(2, size=400)  # which split the places
SHAPES = ["random", "balanced", "ladder", "polytomies"]


def random_tree(n, shape, seed=0):
    """Newick text, and the branch length that its tips t0, t1, … share, summed branch by branch."""
    rng = np.random.default_rng(seed)
    shared = np.zeros((n, n))
    clades = [(f"t{tip}", [tip]) for tip in range(n)]
    while len(clades) > 1:
        size = min(len(clades), rng.integers(2, 7) if shape == "polytomies" else 2)
        parts = []
        for _ in range(size):
            at = {"balanced": 0, "ladder": -1}.get(shape, rng.integers(len(clades)))
            text, tips = clades.pop(at)
            length = {"balanced": 1, "polytomies": rng.integers(3)}.get(shape, rng.exponential())
            shared[np.ix_(tips, tips)] += length
            parts.append((f"{text}:{length}", tips))
        texts, tips = zip(*parts, strict=True)
        clades.append((f"({','.join(texts)})", np.concatenate(tips)))
    return clades[0][0] + ";", shared


def tree_weights(text, n):
    return se.weights.phylogenetic(text, [f"t{tip}" for tip in range(n)])


def without_diagonal(matrix):
    return matrix - np.diag(np.diag(matrix))


def assert_same_results(weights, matrix):
    """The weights do all that this matrix does."""
    bare = se.weights.from_matrix(matrix)
    close(without_diagonal(weights.matrix.toarray()), matrix)
    assert (weights.n_links, weights.n_components) == (bare.n_links, bare.n_components)
    assert len(weights.islands) == len(bare.islands)
    y, x = np.random.default_rng(1).normal(size=(2, len(matrix)))
    for test in (se.moran, se.geary):
        for covariates in (None, x):
            close(test(y, weights, covariates).to_frame(), test(y, bare, covariates).to_frame())
    columns = ["statistic", "expected", "variance"]
    close(se.local_moran(y, weights)[columns], se.local_moran(y, bare)[columns])


def expected_visits(kind):
    """Weights of the visits, and their matrix from the definition."""
    if kind == "distance":
        matrix = (DISTANCES <= 0.15) * (1 - (DISTANCES / 0.6) ** 2)
        return se.weights.distance(VISITS, 0.15), matrix
    if kind == "groups":
        matrix = (DISTANCES <= 0.3) * (1 - (DISTANCES / 1.2) ** 2) * (GROUPS[:, None] == GROUPS)
        return se.weights.distance(VISITS, 0.3, groups=GROUPS), matrix
    if kind == "polygons":
        corners = np.column_stack(np.divmod(AT, 6))
        squares = shapely.box(*corners.T, *corners.T + 1)
        return se.weights.graph(squares, "rook"), 1.0 * (cdist(corners, corners) <= 1)
    if kind == "kernel":
        return se.weights.kernel(VISITS, "exponential", 0.2), np.exp(-DISTANCES / 0.2)
    among_places = se.weights.graph(POINTS, "gabriel").matrix.toarray() + np.eye(30)
    return se.weights.graph(VISITS, "gabriel"), among_places[np.ix_(AT, AT)]


@pytest.mark.parametrize("coding", [None, "binary", "row", "variance"])
@pytest.mark.parametrize("kind", ["distance", "groups", "kernel", "graph", "polygons"])
def test_visits_give_what_their_matrix_gives(kind, coding):
    weights, matrix = expected_visits(kind)
    matrix = without_diagonal(matrix)
    if coding:
        weights = weights.standardize(coding)
        matrix = se.weights.from_matrix(matrix).standardize(coding).matrix.toarray()
    assert_same_results(weights, matrix)


@pytest.mark.parametrize("kind", ["distance", "graph"])
@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_the_filter_of_visits_is_that_of_their_matrix(kind, family):
    weights, matrix = expected_visits(kind)
    basis = se.mem(weights.standardize("row"))
    full = se.mem(se.weights.from_matrix(without_diagonal(matrix), VISITS).standardize("row"))
    np.testing.assert_allclose(basis.to_numpy(), full.to_numpy(), rtol=0, atol=1e-9)
    symmetric = (full.weights.matrix + full.weights.matrix.T) / 2
    close(basis.to_numpy().T @ symmetric @ basis.to_numpy(), np.diag(basis.eigenvalues))
    table = pd.DataFrame({"y": np.random.default_rng(2).poisson(np.exp(2 * VISITS[:, 0]))})
    fits = [se.spatial_filter("y ~ 1", table, one, family, n_vectors=4) for one in (basis, full)]
    assert fits[0].selected == fits[1].selected
    close(fits[0].path.p_value, fits[1].path.p_value)


def assert_classes(found, y, distances):
    z = y - y.mean()
    for at in np.flatnonzero(found.pairs):
        inside = (distances > found.lower[at].item() * (1 + 1e-7)) & (distances > 1e-12)
        inside &= distances <= found.upper[at].item() * (1 + 1e-7)
        assert found.pairs[at] == inside.sum() / 2
        close(found.distance[at], distances[inside].mean())
        close(found.moran[at], len(z) / inside.sum() * (z @ inside @ z) / (z @ z))
        close(found.semivariance[at], ((z[:, None] - z) ** 2)[inside].mean() / 2)


@pytest.mark.parametrize("spacing", ["width", "count"])
def test_the_correlogram_of_visits_counts_their_pairs(spacing):
    y = np.random.default_rng(3).normal(size=400) + VISITS[:, 0]
    found = se.correlogram(y, VISITS, classes=5, spacing=spacing, max_distance=0.6)
    assert_classes(found, y, DISTANCES)
    if spacing == "count":
        lengths = DISTANCES[np.triu((DISTANCES > 0) & (DISTANCES <= 0.6))]
        close(found.upper, np.quantile(lengths, np.arange(1, 6) / 5, method="inverted_cdf"))


def test_many_visits_to_few_stations_have_a_correlogram_and_take_little_memory():
    at = np.arange(8_000) % 10
    table = pd.DataFrame(POINTS[at], columns=["x", "y"])
    table["v"] = table.x + np.random.default_rng(4).normal(size=8_000)
    study = se.Study(table, table[["x", "y"]])
    expected = se.correlogram(np.arange(10.0), POINTS[:10])
    tracemalloc.start()
    found = se.correlogram("v", study)
    fit = se.spatial_filter("v ~ 1", study)
    se.plots.links(fit.basis.weights)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found.pairs.sum() == 800**2 * expected.pairs.sum()
    assert fit.correlogram().pairs.equals(found.pairs)
    assert not any("asked for" in note for note in fit.notes)
    drawn = se.plots.filter_maps(fit)[0]
    close(np.sort(drawn.layers[0].data["value"]), np.sort(table.v.groupby(at).mean()), 1e-6)
    assert "place means" in drawn.title
    assert peak < 8_000**2  # a byte for each pair


@pytest.mark.parametrize("shape", SHAPES)
def test_a_tree_gives_what_its_matrix_gives(shape, monkeypatch):
    text, shared = random_tree(400, shape)
    weights = tree_weights(text, 400)
    assert_same_results(weights, without_diagonal(shared))

    depth = np.diag(shared)
    distances = depth[:, None] + depth - 2 * shared
    sites = network_of(weights).sites
    full = MatrixSites(distances, sites.labels)
    close(sites.distances, distances)
    close(sites.between(np.arange(400)[:, None], np.arange(400)), distances)
    close(sites.diameter, distances.max())
    assert np.array_equal(sites.order, full.order)
    assert np.array_equal(sites.place[:, None] == sites.place, distances == 0)
    shortest = csgraph.minimum_spanning_tree(sites.places.distances)
    close(sites.gaps, np.sort(shortest.data))
    close(np.sort(sites.places.between(*sites.places.spanning_tree)), sites.gaps)

    monkeypatch.setattr(classes, "_MOST_PAIRS", 100)  # as if the tree were large
    y = np.random.default_rng(5).normal(size=400) + depth
    assert_classes(se.correlogram(y, sites), y, distances)


@pytest.mark.parametrize(
    ("shape", "autocorrelation"),
    [*((shape, "positive") for shape in SHAPES), ("random", "negative")],
)
def test_the_leading_vectors_of_a_tree_are_the_dense_ones(shape, autocorrelation):
    weights = tree_weights(random_tree(512, shape)[0], 512)
    found, dense = (se.mem(weights, 40, autocorrelation, solver=one) for one in ("sparse", "dense"))
    close(found.eigenvalues, dense.eigenvalues)
    np.testing.assert_allclose(found.to_numpy(), dense.to_numpy(), rtol=0, atol=1e-7)


def test_a_tie_too_long_for_the_sparse_solver_goes_to_the_dense_one(monkeypatch):
    monkeypatch.setattr(solving, "_SPARSE_FROM", 100)
    weights = tree_weights(random_tree(512, "balanced")[0], 512)
    assert se.mem(weights, 3).solver == "sparse"
    assert se.mem(weights, 3, "negative").solver == "dense"  # 256 cherries tie


def test_the_spanning_tree_of_distances_settles_ties_as_that_of_points_does():
    grid = np.argwhere(np.ones((7, 5))).astype(float)
    points = as_sites(grid)
    matrix = MatrixSites(points.distances, points.labels)
    matrix.order = points.order
    assert np.array_equal(matrix.spanning_tree, points.spanning_tree)


def test_a_trees_basis_and_correlogram_can_be_cancelled_midway(monkeypatch):
    monkeypatch.setattr(progress, "_PULSE_SECONDS", 0)
    tree = network_of(tree_weights(random_tree(2_600, "random")[0], 2_600)).sites.source
    table = pd.DataFrame({"y": np.random.default_rng(6).normal(size=2_600)}, tree.index)
    study = se.Study(table, tree)
    lines = []

    def cancel_late(line):
        lines.append(line)
        if len(lines) % 10 == 0:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        se.spatial_filter("y ~ 1", study, progress=cancel_late)
    assert lines[-1] == "Finding the eigenvectors"
    fit = se.spatial_filter("y ~ 1", study)
    assert len(lines) == 10 and fit.basis.solver == "sparse"
    with pytest.raises(KeyboardInterrupt):
        se.plots.residual_correlogram(fit, progress=cancel_late)
    assert fit.correlogram().pairs.sum() == 2_600 * 2_599 // 2


def test_what_memory_cannot_hold_is_refused():
    at = np.arange(40_000) % 30
    with pytest.raises(se.InputError, match="Writing out the links among 40,000 samples"):
        _ = se.weights.distance(POINTS[at]).matrix
    table = pd.DataFrame({"y": np.random.default_rng(7).normal(size=10_000)})
    for method in ("gls", "sar_lag", "car", "gee"):
        with pytest.raises(se.InputError, match="at most 9,000 samples"):
            se.fit_model(method, "y ~ 1", table, POINTS[at[:10_000]])
    tips = [f"t{tip}" for tip in range(10_000)]
    sisters = [f"(t{tip}:1,t{tip + 1}:1):1" for tip in range(0, 10_000, 2)]
    tree = se.weights.phylogenetic(f"({','.join(sisters)});", tips)
    with pytest.raises(se.InputError, match="limit is 8,000 sites"):
        se.field_model("y ~ 1", table.set_axis(tips), tree)


def test_the_map_of_many_distances_keeps_them():
    distances = cdist(*[np.random.default_rng(8).random((2_600, 2))] * 2)
    drawn = base_map_of(as_sites(se.Distances(distances))).at
    np.testing.assert_allclose(cdist(drawn, drawn), distances, rtol=0, atol=1e-9)
