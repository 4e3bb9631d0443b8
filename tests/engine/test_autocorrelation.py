import itertools

import esda
import libpysal
import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist, pdist

import spatialeig as se
from support import close, grid, links_of, residuals_on, scattered


@pytest.mark.parametrize("index", [se.moran, se.geary])
def test_moments_are_those_of_all_permutations(index):
    rng = np.random.default_rng(1)
    weights = se.weights.graph(rng.random((6, 2)), "gabriel").standardize("row")
    every = np.array(list(itertools.permutations(rng.exponential(size=6)))).T
    test = index(every, weights)
    close(test.expected, test.statistic.mean())
    close(test.variance, test.statistic.var())


@pytest.mark.parametrize("index", [se.moran, se.geary])
def test_residual_moments_and_level_match_simulation(index, mite, mite_weights):
    noise = np.random.default_rng(2).normal(size=(70, 20_000))
    test = index(noise, mite_weights, mite.table[["x", "y", "WatrCont", "Shrub"]])
    error = np.sqrt(test.variance[0] / 20_000)
    assert abs(test.statistic.mean() - test.expected[0]) < 4 * error
    assert test.statistic.var() == pytest.approx(test.variance[0], rel=0.04)


def test_reprojected_permutations_hold_their_level_and_shuffles_do_not(mite_weights, mite_basis):
    noise = np.random.default_rng(3).normal(size=(70, 1500))
    smooth = mite_basis.to_frame(range(1, 9))
    rates = [
        np.mean(se.moran(noise, mite_weights, smooth, 99, 1, reproject=again).p_value <= 0.05)
        for again in (True, False)
    ]
    assert 0.03 < rates[0] < 0.07
    assert rates[1] < 0.005


def test_against_esda_on_asymmetric_sparse_weights():
    table = scattered(4, 400)
    w = libpysal.weights.KNN(table[["x", "y"]].to_numpy(), k=5)
    w.transform = "r"
    weights, values = se.weights.from_matrix(w), table.z
    ours, theirs = se.moran(values, weights), esda.Moran(values, w, permutations=0)
    close([ours.statistic, ours.variance], [theirs.I, theirs.VI_rand])
    ours = se.geary(values, weights, assumption="normal")
    theirs = esda.Geary(values, w, permutations=0)
    close([ours.statistic, ours.variance], [theirs.C, theirs.VC_norm])


def test_many_columns_equal_one_at_a_time(mite, mite_weights):
    taxa = mite.table[["LRUG", "ONOV", "SUCT"]]
    together = se.moran(taxa.iloc[::-1], mite_weights, mite.coords, 199, rng=5).to_frame()
    for name in taxa:
        alone = se.moran(taxa[name], mite_weights, mite.coords, 199, rng=5)
        close(together.loc[name], alone.to_frame().iloc[0])


@pytest.mark.parametrize("index", [se.moran, se.geary])
def test_tails(index):
    cells = grid(6, 6)
    weights, chequers = se.weights.graph(cells, "rook"), (cells.x + cells.y) % 2
    p_values = [
        index(chequers, weights, None, 99, 0, alternative=tail).p_value
        for tail in ("greater", "less", "two-sided")
    ]
    assert p_values == [1.0, 0.01, 0.02]
    assert index(chequers, weights, alternative="less").p_value < 1e-9


def test_equal_weights_everywhere_show_nothing(mite):
    assert se.moran(mite.table.WatrCont, se.weights.distance(mite.coords, 50).binary()).p_value == 1


def test_a_class_is_a_global_test_on_its_pairs(mite):
    water, covariates = mite.table.WatrCont, mite.table[["SubsDens"]]
    d = cdist(mite.coords, mite.coords)
    weights = se.weights.from_matrix(((d > 1.005) & (d <= 2.505)).astype(float))
    for name, index in [("moran", se.moran), ("geary", se.geary)]:
        result = se.correlogram(
            water, mite.coords, [0, 1.005, 2.505], statistic=name, covariates=covariates
        ).isel(distance=1)
        test = index(water, weights, covariates, alternative="two-sided")
        close([result[name], result.p_value], [test.statistic, test.p_value])
        close(result.envelope_high, test.expected + stats.norm.ppf(0.975) * np.sqrt(test.variance))
    residuals = residuals_on(water.to_numpy(), covariates)
    halves = (residuals[:, None] - residuals)[links_of(weights) > 0] ** 2 / 2
    close(result.semivariance, halves.mean())


def test_classes_by_width_and_by_count():
    table = scattered(6, 60)
    coords, d = table[["x", "y"]], pdist(table[["x", "y"]])
    wide = se.correlogram(table.gaussian, coords, classes=5, max_distance=6)
    close(wide.upper - wide.lower, 1.2)
    assert list(wide.pairs) == list(np.histogram(d, np.linspace(0, 6, 6))[0])
    even = se.correlogram(table.gaussian, coords, classes=6, spacing="count", max_distance=99)
    assert list(even.pairs) == [len(d) / 6] * 6


def test_a_regular_series_is_classed_by_lag_and_an_empty_class_is_kept():
    values, days = np.sin(np.arange(40)), np.arange(40) * 0.1
    assert list(se.correlogram(values, days).pairs[:3]) == [39 + 38, 37 + 36, 35 + 34]
    result = se.correlogram(values, days, [0, 0.05, 0.1, 0.2])
    assert list(result.pairs) == [0, 39, 38]
    assert np.isnan(result.moran[0]) and np.isnan(result.p_holm[0])


@pytest.mark.parametrize("statistic", ["moran", "semivariance"])
def test_permutation_envelope_and_holm(mite, statistic):
    from statsmodels.stats.multitest import multipletests

    exact, permuted = (
        se.correlogram(mite.table.WatrCont, mite.coords, statistic=statistic, permutations=n, rng=1)
        for n in (0, 1999)
    )
    width = exact.envelope_high - exact.envelope_low
    assert (abs(permuted.envelope_high - exact.envelope_high) < 0.12 * width).all()
    close(permuted.p_holm, multipletests(permuted.p_value, method="holm")[1])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda t, w: se.moran(t.LRUG * 0 + 0.1, w), "constant"),
        (lambda t, w: se.moran(t[["x", "LRUG"]], w, t[["x"]]), "in 'x' are explained exactly"),
        (lambda t, w: se.moran(t.LRUG.where(t.index != 7), w), "rows 7"),
        (lambda t, w: se.moran(t.LRUG.to_numpy()[1:], w), "70 sites"),
        (lambda t, w: se.moran(t.LRUG.drop(3), w), "Only in the sites: 3"),
        (lambda t, w: se.moran(t.Topo, w), "not numbers"),
        (lambda t, w: se.moran(t.LRUG, w, permutations=-1), "whole number"),
        (lambda t, w: se.moran(t.LRUG, w, t.x, assumption="randomisation"), "exchangeable"),
        (lambda t, w: se.moran([1, 2, 4], se.weights.distance([1, 2, 3])), "too few"),
        (lambda t, w: se.correlogram(t.LRUG, t[["x", "y"]], [2, 1]), "rising"),
        (lambda t, w: se.correlogram(t.LRUG, t[["x", "y"]], [50, 60]), "No pair"),
        (lambda t, w: se.correlogram(t[["x", "y"]], t[["x", "y"]]), "one variable"),
    ],
)
def test_bad_input(mite, mite_weights, call, message):
    with pytest.raises(se.InputError, match=message):
        call(mite.table, mite_weights)
