"""The paths for large studies, against the dense one."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import spatialeig as se
from spatialeig._base.arrays import orthonormal
from support import close, grid, links_of, plain_moran, same, scattered


def points(n):
    return scattered(0, n)[["x", "y"]]


CASES = {
    "delaunay": (lambda: se.weights.graph(points(700)), "sparse"),
    "row": (lambda: se.weights.graph(points(500), "knn").standardize("row"), "sparse"),
    "wide": (lambda: se.weights.distance(points(600), 2.5), "sparse"),
    "repeats": (
        lambda: se.weights.graph(pd.concat([points(400), points(400)[:90]], ignore_index=True)),
        "sparse",
    ),
    "ring": (
        lambda: se.weights.graph(grid(21, 21).query("(x - 10) ** 2 + (y - 10) ** 2 > 9"), "rook"),
        "sparse",
    ),
    "square": (
        lambda: se.weights.graph(grid(20, 20).sample(frac=1, random_state=0), "rook"),
        "closed form",
    ),
    "queen": (lambda: se.weights.distance(grid(15, 22) * [1, 1.2], 1.6), "closed form"),
    "cube": (lambda: se.weights.graph(grid(7, 7, 7), "rook"), "closed form"),
    "series": (lambda: se.weights.temporal(np.arange(301)), "closed form"),
}


@pytest.mark.parametrize("kind", ["positive", "negative"])
@pytest.mark.parametrize("case", CASES)
def test_the_leading_vectors_equal_the_dense_ones(case, kind):
    weights, solver = CASES[case][0](), CASES[case][1]
    few, dense = (se.mem(weights, 15, kind, solver=name) for name in ("sparse", "dense"))
    assert few.exact and (kind == "negative" or few.solver == solver) and few.solver in repr(few)
    close(few.eigenvalues, dense.eigenvalues)
    same(few.vectors, dense.vectors, 1e-6)


def test_the_sparse_path_with_covariates():
    weights, covariates = se.weights.graph(points(500)), points(500)
    few, dense = (
        se.mem(weights, 10, covariates=covariates, solver=name) for name in ("sparse", "dense")
    )
    same(few.vectors, dense.vectors, 1e-6)


def test_a_large_study_needs_no_square_array():
    table = scattered(0, 15_000)
    tracemalloc.start()
    with pytest.warns(se.SpatialWarning, match="localised"):
        basis = se.mem(se.weights.graph(table[["x", "y"]]), k=10)
    fit = se.spatial_filter("gaussian ~ z", table, basis, n_vectors=3)
    correlogram = fit.correlogram()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert basis.solver == "sparse" and correlogram.moran[0] > 0.5
    assert peak < 8 * 15_000**2 / 4
    assert len(se.plots.vector_map(basis, 1).layers[0].data["x"]) <= 8_000
    with pytest.raises(se.InputError, match=r"9 GB.*k=100"):
        se.mem(basis.weights)
    with pytest.raises(se.InputError, match="Use a shorter distance"):
        se.weights.distance(table[["x", "y"]], 20)


def test_a_map_of_many_sites_shows_each_in_the_mean_of_its_cell():
    table = scattered(0, 9_000)
    table.loc[0, ["x", "y"]] = 13.0  # a sample would be likely to miss a lone site
    plot = se.plots.site_map(table.gaussian, table[["x", "y"]], "v")
    cells = pd.DataFrame(plot.layers[0].data)
    x, y = table[["x"]].to_numpy(), table[["y"]].to_numpy()
    inside = (cells.x.values <= x) & (x < cells.x2.values)
    inside &= (cells.y.values <= y) & (y < cells.y2.values)
    assert (inside.sum(axis=1) == 1).all() and inside[cells["item"], cells.index].all()
    same(cells.value, table.gaussian.to_numpy() @ inside / inside.sum(axis=0))
    assert plot.title == "v (cell means)"


def test_landmark_vectors_are_orthonormal_and_close_to_the_exact_ones():
    coords = points(900)
    exact = se.mem(se.weights.kernel(coords, "exponential", 2.0), k=12)
    rough = se.mem(se.weights.kernel(coords, "exponential", 2.0, landmarks=250), k=12)
    assert (rough.solver, rough.exact) == ("landmarks", False) and "250 landmarks" in repr(rough)
    vectors = rough.to_numpy()
    same(vectors.T @ vectors, np.eye(12), 1e-6)
    close(rough.eigenvalues, exact.eigenvalues, 0.03)
    assert np.linalg.norm(exact.to_numpy().T @ vectors[:, :8], axis=0).min() > 0.999
    close(rough.moran[3], plain_moran(vectors[:, 3], links_of(rough.weights)))
    same(rough.at(coords), rough.vectors)


@pytest.mark.parametrize("method", ["ridge", "lasso", "ranked"])
def test_with_every_site_a_landmark_the_model_is_the_exact_one(mite, method):
    exact, marked = (
        se.PMEMRegressor("exponential", 1.5, method=method, landmarks=m).fit(
            mite.coords, mite.table.WatrCont, mite.table[["Topo"]]
        )
        for m in (0, 70)
    )
    new = mite.coords + 0.1, mite.table[["Topo"]]
    close(marked.predict(*new), exact.predict(*new), 1e-6)
    close(marked.tuning_score_, exact.tuning_score_, 1e-6)
    assert (exact.exact_, marked.exact_, marked.landmarks_) == (True, False, 70)


def test_at_3000_sites_landmarks_predict_nearly_as_well():
    table = se.simulate.brownian_map(rng=1).table.sample(frac=1, random_state=1)
    known, new = table[:3000], table[3000:]
    scores = [
        se.PMEMRegressor("exponential", 30.0, landmarks=m)
        .fit(known[["x", "y"]], known.value)
        .score(new[["x", "y"]], new.value)
        for m in (0, None)
    ]
    assert 0 < scores[0] - scores[1] < 0.02


def test_counts_and_the_calibrated_test_on_landmarks(monkeypatch):
    table = scattered(3, 600)
    data = "gaussian ~ z + x", table, table[["x", "y"]]
    exact = se.calibrated_test(*data)
    monkeypatch.setattr("spatialeig._field.priors.EXACT_SITES", 400)
    rough = se.calibrated_test(*data[:2], data[2] + 1)
    assert exact.attrs["exact"] and not rough.attrs["exact"]
    assert (abs(rough.estimate - exact.estimate) < 0.3 * exact.std_error).all()
    close(rough.std_error, exact.std_error, 0.3)
    models = [se.PMEMRegressor("gaussian", 2.0, family="poisson", landmarks=m) for m in (0, 150)]
    same(*(model.fit(data[2], table.poisson).predict(data[2]) for model in models), 0.01)


def test_crossed_permutations_keep_their_level_and_precision():
    """Many sites reuse a few shuffles. The null distribution must be that of plain ones."""
    rng = np.random.default_rng(1)
    weights = se.weights.graph(rng.random((2_000, 2)), "knn")
    tests = [se.moran(rng.normal(size=2_000), weights, None, 199, rng) for _ in range(300)]
    found = np.array([test.p_value for test in tests])
    exact = stats.norm.sf([(t.statistic - t.expected) / t.variance**0.5 for t in tests])
    assert np.allclose(found * 200, np.round(found * 200))
    assert stats.kstest(found, "uniform").pvalue > 0.01
    binomial_error = np.mean(exact * (1 - exact) / 199) ** 0.5
    assert np.std(found - exact) == pytest.approx(binomial_error, rel=0.2)


def test_crossed_permutations_ignore_the_order_of_rows():
    rng = np.random.default_rng(2)
    table = pd.DataFrame(rng.random((2_000, 4)), columns=["x", "y", "v", "z"])
    found = [
        se.moran(rows.v, se.weights.graph(rows[["x", "y"]]), rows.z, 199, rng=5).p_value
        for rows in (table, table.sample(frac=1, random_state=1))
    ]
    assert found[0] == found[1]


@pytest.mark.parametrize("likeness", [0, 1e2, 1e5, 1e8])
def test_a_wide_design_is_fitted_exactly_however_collinear(likeness):
    rng = np.random.default_rng(3)
    columns = rng.normal(size=(200, 60)) + likeness * rng.normal(size=(200, 1))
    span = orthonormal(columns)
    same(span.T @ span, np.eye(60), 1e-11)
    same(span @ (span.T @ columns), columns, 1e-11)
