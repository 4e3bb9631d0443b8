import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import spatialeig as se
from support import close, grid, links_of, plain_moran, same, scattered

BUILDERS = {
    "distance": se.weights.distance,
    "row": lambda xy: se.weights.graph(xy, "gabriel").standardize("row"),
    "kernel": lambda xy: se.weights.kernel(xy, "hole_effect", 3.0),
    "mst": lambda xy: se.weights.graph(xy, "mst"),  # many zero eigenvalues
    "complete": lambda xy: se.weights.distance(xy, 100).binary(),  # one big tie
}


@given(st.integers(0, 10_000), st.sampled_from(list(BUILDERS)))
def test_all_vectors_are_orthonormal_centred_eigenvectors(seed, kind):
    weights = BUILDERS[kind](scattered(seed, 30)[["x", "y"]])
    basis = se.mem(weights, autocorrelation="all")
    vectors, matrix, centre = basis.vectors.values, weights.matrix.toarray(), np.eye(30) - 1 / 30
    same(vectors.T @ vectors, np.eye(29))
    assert np.abs(vectors.sum(axis=0)).max() < 1e-10
    same(centre @ (matrix + matrix.T) / 2 @ vectors, vectors * basis.eigenvalues)
    same(basis.moran, [plain_moran(vector, links_of(weights)) for vector in vectors.T])


def test_positive_negative_and_leading(mite_weights, mite_basis):
    everything = se.mem(mite_weights, autocorrelation="all")
    negative = se.mem(mite_weights, autocorrelation="negative")
    assert len(mite_basis) + len(negative) == len(everything) == 69
    close(negative.moran, everything.moran[:21:-1])
    same(se.mem(mite_weights, k=4).vectors, mite_basis.vectors[:, :4])
    assert mite_basis.vectors.dims == ("site", "mem")
    assert list(mite_basis.vectors.mem[:2]) == [1, 2]
    assert list(mite_basis.to_frame([3, 1])) == ["MEM3", "MEM1"]
    with pytest.warns(se.SpatialWarning, match="Only 22 of the 30"):
        assert len(se.mem(mite_weights, k=30)) == 22


def test_a_tie_is_rotated_whole_before_k_cuts_it():
    weights = se.weights.graph(grid(6, 6), "rook")
    whole = se.mem(weights)
    close(whole.eigenvalues[0], whole.eigenvalues[1])
    same(se.mem(weights, k=1).vectors, whole.vectors[:, :1])


def test_a_chain_gives_the_known_waves():
    basis = se.mem(se.weights.graph(np.arange(20), "mst"))
    wave = np.sin(2 * np.pi * np.arange(1, 21) / 21)
    same(basis.vectors.sel(mem=1), wave / np.linalg.norm(wave))
    close(basis.eigenvalues[0], 2 * np.cos(2 * np.pi / 21))


def test_vectors_orthogonal_to_covariates(mite, mite_weights):
    covariates = mite.table[["WatrCont", "Shrub"]]
    basis = se.mem(mite_weights, covariates=covariates.iloc[::-1])
    assert np.abs(mite.table.WatrCont.to_numpy() @ basis.vectors.values).max() < 1e-9
    fit = se.spatial_filter("SubsDens ~ WatrCont + Shrub", mite.table, basis, n_vectors=3)
    close(fit.coefficients.estimate[:4], fit.coefficients.estimate_without[:4])


def test_a_bare_matrix_gives_the_same_vectors_in_any_order(mite_weights):
    rows, matrix = np.random.default_rng(0).permutation(70), links_of(mite_weights)
    first, second = (se.mem(se.weights.from_matrix(m)) for m in (matrix, matrix[rows][:, rows]))
    same(first.vectors.values[rows], second.vectors.values)


def test_an_empty_basis_is_a_result(mite):
    basis = se.mem(se.weights.distance(mite.coords, 50).binary())
    assert len(basis) == 0 and "No vector" in repr(basis)
    assert se.spatial_filter("LRUG ~ 1", mite.table, basis).selected == []


def test_results_cannot_be_edited(mite_basis):
    with pytest.raises(ValueError, match="read-only"):
        mite_basis.vectors.values[0, 0] = 1
    with pytest.raises(AttributeError):
        mite_basis.eigenvalues = None
