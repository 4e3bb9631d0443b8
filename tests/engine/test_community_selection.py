"""Selecting variables; selections and indexed bases; and the shortcuts of large studies."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import spatialeig as se
from spatialeig._base.arrays import orthonormal, project_off
from spatialeig._community import covariance, shortcuts, testing, whitening
from spatialeig._study.sites.convert import as_sites
from support import close

POINTS = np.random.default_rng(0).random((40, 2))
ROOT = np.linalg.cholesky(np.exp(-cdist(POINTS, POINTS) / 0.3))


@pytest.fixture
def taxa(mite):
    return se.transform(mite, "hellinger")


def test_classic_selection_follows_vegans_ordir2step(mite, taxa):
    environment = mite.table[list(mite.covariates)]
    chosen = se.forward_select(taxa, environment, rng=1)
    assert chosen.selected == ["WatrCont", "Shrub", "Substrate", "Topo", "SubsDens"]
    expected = [0.260845327425, 0.317753591125, 0.365355058234, 0.400424877310, 0.436703834721]
    close(chosen.path["adjusted_r2"], expected)
    assert "Pass coords" in chosen.notes[-1]
    assert chosen.to_frame().equals(environment[chosen.selected])
    close(se.rda(taxa, chosen).adjusted_r2, expected[-1])


@pytest.mark.parametrize("n_responses", [1, 8])
def test_calibrated_selection_takes_the_true_variable_and_few_useless_ones(n_responses):
    rng = np.random.default_rng(1)
    classic = []
    calibrated = []
    for _ in range(20):
        x = pd.DataFrame(ROOT @ rng.normal(size=(40, 4)), columns=["true", *"abc"])
        y = ROOT @ rng.normal(size=(40, n_responses)) + 1.5 * x[["true"]].to_numpy()
        classic.append(se.forward_select(y, x, permutations=99, rng=rng).selected)
        calibrated.append(se.forward_select(y, x, permutations=99, rng=rng, coords=POINTS).selected)
    assert sum(names == ["true"] for names in calibrated) >= 16
    assert sum(len(names) > 1 for names in classic) >= 5


def test_candidates_may_outnumber_the_sites_and_interactions_wait_for_their_parts():
    rng = np.random.default_rng(2)
    x = pd.DataFrame(rng.normal(size=(40, 45))).add_prefix("v")
    y = 3 * x[["v7"]].to_numpy() + rng.normal(size=(40, 3))
    assert se.forward_select(y, x, coords=POINTS, rng=1).selected == ["v7"]
    y += 9 * (x[["v0"]].to_numpy() * x[["v1"]].to_numpy())
    forced = se.forward_select(y, "~ v0 * v1", n_vectors=3, coords=POINTS, data=x, rng=1)
    assert forced.selected[-1] == "v0:v1"
    with pytest.raises(se.InputError, match="Only 2 variables"):
        se.forward_select(y, "~ v0 + v1", n_vectors=3, data=x)


def test_a_selection_stands_for_a_basis(mite, taxa):
    chosen = se.forward_select(taxa, mite, permutations=99, rng=0)
    vectors = chosen.to_frame()
    assert se.rda(taxa, chosen).scores("predictors").index.equals(vectors.columns)
    parts = se.varpart(taxa, water="~ WatrCont", space=chosen, data=mite)
    close(parts.fractions, se.varpart(taxa, water="~ WatrCont", space=vectors, data=mite).fractions)
    whole = se.varpart(taxa, water="~ WatrCont", space=chosen.basis, data=mite)
    totals = [one.corrected(19, 1).totals.adjusted_r2["water"] for one in (parts, whole)]
    close(*totals)
    assert len(se.scalogram(taxa, chosen, permutations=0).table) == len(chosen.selected)
    fit = se.spatial_filter("WatrCont ~ 1", mite, chosen, method="all")
    close(
        fit.residuals,
        project_off(
            mite.table["WatrCont"].pipe(lambda y: y - y.mean()).to_numpy(), vectors.to_numpy()
        ),
    )
    assert se.multispati(taxa, chosen, 0).statistic == se.multispati(taxa, mite, 0).statistic
    with pytest.raises(se.InputError, match="no effect"):
        se.forward_select(taxa, chosen, coords=mite)


def test_a_basis_is_indexed_by_its_numbers(mite):
    basis = se.mem(se.weights.kernel(mite.coords, "gaussian", 1.0))
    close(basis[:3].to_numpy(), basis.to_numpy([1, 2, 3]))
    close(basis[2:4].moran, basis.moran[1:4])
    close(basis[basis.moran > 0.5].moran, basis.moran[basis.moran > 0.5])
    some = basis[[5, 2]]
    assert len(basis[4]) == 1 and "vectors 2, 5 of" in some.notes[-1]
    close(some.at(mite.coords), basis.to_numpy([2, 5]))
    for index in (0, -1, slice(0, 3), [1, 1], len(basis) + 1, [True, False], "MEM1"):
        with pytest.raises(se.InputError):
            basis[index]


@pytest.mark.parametrize("kind", ["species", "bray", "visits"])
def test_the_shortcuts_of_a_large_selection_change_no_number(monkeypatch, kind):
    rng = np.random.default_rng(3)
    points = rng.random((520, 2))
    if kind == "visits":
        points = points.repeat(rng.integers(1, 3, 520), axis=0)
    basis = se.mem(se.weights.graph(points), k=12)
    pattern = basis.to_numpy() / np.arange(1, 13) @ rng.normal(size=(12, 4))
    counts = rng.poisson(np.exp(1.5 + 5 * pattern))
    table = se.dissimilarity(counts, "bray") if kind == "bray" else counts
    x = rng.normal(size=len(points))
    quick = se.forward_select(table, basis, x, n_vectors=10, permutations=99, rng=1)
    monkeypatch.setattr(testing, "MANY_UNITS", 10**9)
    slow = se.forward_select(table, basis, x, n_vectors=10, permutations=99, rng=1)
    assert quick.global_p_value == slow.global_p_value and slow.path.p_value.max() > 0.05
    close(quick.path, slow.path)


def test_the_bound_has_the_moments_of_all_permutations():
    rng = np.random.default_rng(4)
    columns = rng.normal(size=(7, 5))
    columns -= columns.mean(axis=0)
    held = orthonormal(columns[:, :1])
    tested = orthonormal(project_off(columns[:, 1:3], held))
    residuals = project_off(columns[:, 3:] + 5 * tested, held)
    every = residuals[list(permutations(range(7)))]
    explained, taken = (np.sum((span.T @ every) ** 2, axis=(1, 2)) for span in (tested, held))
    total = np.sum(residuals**2)
    draws = explained + explained[0] / total * taken
    bound = shortcuts.p_value_bound(residuals, np.ones(2), tested, held)
    close(bound, draws.var() / (draws.var() + (draws[0] - draws.mean()) ** 2))
    assert np.mean(explained / (total - taken) >= explained[0] / total - 1e-12) <= bound < 1


def test_a_large_covariance_whitens_and_rotates_as_a_small_one_does():
    rng = np.random.default_rng(5)
    points = rng.random((300, 2))
    values = np.sin(6 * points) + 0.3 * rng.normal(size=(300, 2))
    field = covariance.fitted_field(as_sites(points), values, None, None)
    full = covariance.FullSpectrum.of(field, np.arange(300))
    leading = covariance.LeadingSpectrum.of(field)
    exact, found = (one.rotated(one.whiten(values)) for one in (full, leading))
    close(found.T @ found, exact.T @ exact)
    # The leading eigenvectors are approximate: within a hundredth of the whitened noise's SD.
    assert np.abs(np.abs(found[:5]) - np.abs(exact[:5])).max() < 0.01 * exact.std()


def test_the_large_route_gives_nearly_the_same_p_in_any_row_order(monkeypatch):
    rng = np.random.default_rng(6)
    points = pd.DataFrame(rng.random((200, 2)))
    x = np.sin(5 * points)
    table = pd.DataFrame(
        np.cos(points.to_numpy() @ rng.normal(0, 5, (2, 9))) + rng.normal(size=(200, 9))
    )
    full = se.community_test(table, x, points, 1).table.p_value
    for module in (whitening, covariance):
        monkeypatch.setattr(module, "MANY_SITES", 100)
    leading = se.community_test(table, x, points, 1).table.p_value
    assert np.abs(leading - full).max() < 0.06
    assert se.community_test(table[::-1], x, points, 1).table.p_value.equals(leading)
