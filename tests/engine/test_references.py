"""The engine against R and against the published table."""

import numpy as np
import pandas as pd
import pytest

import spatialeig as se
from support import TESTS, close, detrended_hellinger, reference

MITE, COLUMBUS = reference("mite"), reference("columbus")


def check_test(test, expected):
    close([test.statistic, test.expected], [expected["statistic"], expected["expected"]])
    close(test.variance, expected["variance"])
    assert test.p_value == pytest.approx(expected["p_greater"], rel=1e-8, abs=0)


def test_distance_based_basis(mite_weights, mite_basis):
    expected = MITE["distance_weights"]
    close(mite_weights.threshold, expected["threshold"])
    close(mite_basis.eigenvalues, expected["eigenvalues"])
    close(mite_basis.moran, expected["moran"])
    close(abs(mite_basis.vectors.sel(mem=1)[:5]), expected["abs_first_vector"])


def test_original_pcnm(mite):
    close(se.mem(se.weights.pcnm(mite.coords)).eigenvalues, MITE["pcnm"]["eigenvalues"])


def test_delaunay_of_the_mites(mite):
    expected, weights = MITE["graphs"]["delaunay"], se.weights.graph(mite.coords, "delaunay")
    basis = se.mem(weights)
    assert (weights.n_links, len(basis)) == (expected["edges"], expected["positive"])
    close(basis.eigenvalues[:5], expected["leading_eigenvalues"])


@pytest.mark.parametrize("dwf", se.weights.DWFS)
def test_weighting_functions(mite, dwf):
    expected = MITE["pmem"][dwf]
    basis = se.mem(se.weights.kernel(mite.coords, dwf, range=2.0, shape=0.75))
    assert len(basis) == expected["n_positive_moran"]
    close(basis.eigenvalues[:5], expected["leading_eigenvalues"])
    close(basis.moran[:5], expected["moran"])


def test_moran_and_geary(mite, mite_weights):
    water, expected = mite.table.WatrCont, MITE["moran"]
    check_test(se.moran(water, mite_weights), expected["randomisation"])
    check_test(se.moran(water, mite_weights, assumption="normal"), expected["normal"])
    check_test(se.geary(water, mite_weights), expected["geary"])
    covariates = mite.table[["SubsDens", "Topo"]]
    check_test(se.moran(water, mite_weights, covariates), expected["residuals"])


def test_filter_tests_residuals_like_spdep(mite, mite_basis):
    fit = se.spatial_filter("WatrCont ~ SubsDens + Topo", mite.table, mite_basis)
    check_test(fit.before, MITE["moran"]["residuals"])


def test_correlogram(mite):
    expected = MITE["correlogram"]
    result = se.correlogram(mite.table.WatrCont, mite.coords, expected["edges"])
    for name in ("pairs", "moran", "geary"):
        close(result[name], [row[name] for row in expected["classes"]])
    close(result.semivariance, expected["semivariance"])


@pytest.mark.parametrize("case", ["WatrCont ~ SubsDens, gaussian", "LRUG ~ WatrCont, poisson"])
def test_greedy_selection(mite, mite_basis, case):
    expected, (formula, family) = MITE["greedy_moran"][case], case.split(", ")
    steps, tolerance = len(expected["order"]), 1e-8 if family == "gaussian" else 1e-5
    fit = se.spatial_filter(
        formula, mite.table, mite_basis, family, n_vectors=steps, residuals="response"
    )
    assert fit.selected == expected["order"]
    close(fit.path.moran[1:], expected["moran"], tolerance)
    model = fit.to_statsmodels()
    close([fit.deviance, model.deviance], [expected["deviance"]] * 2, tolerance)
    close(fit.coefficients.estimate[:2], expected["coef"], tolerance)
    close(model.params[:2], expected["coef"], tolerance)


def test_negative_binomial(mite, mite_basis):
    expected = MITE["negative_binomial"]
    fit = se.spatial_filter(
        "LRUG ~ WatrCont", mite.table, mite_basis, "negative binomial", [1, 2, 3]
    )
    model = fit.to_statsmodels()
    close([fit.theta, model.llf], [expected["theta"], expected["loglik"]], 1e-5)
    close(model.params[:2], expected["coef"], 1e-5)
    close(fit.aic, 2 * 6 - 2 * expected["loglik"], 1e-5)


@pytest.fixture
def columbus():
    return pd.read_csv(TESTS / "data" / "columbus.csv", index_col=0)


@pytest.mark.parametrize("name", ["delaunay", "gabriel", "relative", "mst", "knn4"])
def test_graphs(columbus, name):
    weights = se.weights.graph(columbus[["X", "Y"]], name.rstrip("4"), k=4)
    assert weights.n_links == COLUMBUS[name]["edges"]
    close(se.mem(weights, k=5).eigenvalues, COLUMBUS[name]["leading_eigenvalues"])


@pytest.mark.parametrize("coding", ["binary", "row", "global", "unit", "variance"])
def test_coding_schemes(columbus, coding):
    weights = se.weights.graph(columbus[["X", "Y"]], "delaunay").standardize(coding)
    close(weights.matrix.sum(), COLUMBUS["styles"][coding]["weight_sum"])
    check_test(se.moran(columbus.CRIME, weights), COLUMBUS["styles"][coding])


def test_polygons_with_an_offset():
    expected, sids = reference("other")["sids"], se.datasets.load("sids")
    queen = se.weights.graph(sids.coords, "queen")
    assert queen.n_links == expected["queen_edges"]
    assert se.weights.graph(sids.coords, "rook").n_links == expected["rook_edges"]
    basis = se.mem(queen)
    close(basis.eigenvalues[:5], expected["leading_eigenvalues"])
    offset = np.log(sids.table.BIR74)
    fit = se.spatial_filter(
        "SID74 ~ I(NWBIR74 / BIR74)", sids.table, basis, "poisson", [1, 2, 3], offset=offset
    )
    close(fit.to_statsmodels().params[:2], expected["coef"], 1e-5)
    close(fit.deviance, expected["deviance"], 1e-5)


@pytest.fixture
def table_one(mite, mite_weights):
    table = pd.read_csv(TESTS / "reference" / "mite_table1.csv", index_col=0)
    taxa, environment = detrended_hellinger(mite)[table.index], mite.table[list(mite.covariates)]
    weights = mite_weights.binary().standardize("row")
    return table, lambda w=weights, **how: se.moran(taxa, w, environment, rng=1, **how)


def test_table_one_of_griffith_and_peres_neto(table_one):
    table, run = table_one
    test = run(permutations=9999)
    assert (test.statistic - table.moran_distance).abs().max() < 0.001
    assert (test.p_value - table.p_distance).abs().max() < 0.04


def test_a_plain_shuffle_misses_taxa(table_one):
    table, run = table_one
    found = [(run(permutations=9999, reproject=r).p_value <= 0.05).sum() for r in (True, False)]
    assert found[1] < found[0] >= (table.p_distance <= 0.05).sum()


def test_thiessen_polygons_come_near_the_topology_column(mite, table_one):
    table, run = table_one
    test = run(se.weights.graph(mite.coords, "thiessen").standardize("row"))
    assert (test.statistic - table.moran_topology).abs().max() < 0.04
