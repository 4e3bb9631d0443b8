"""Row order, and the origin, direction and unit of the coordinates, carry no information."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import spatialeig as se
from support import grid, same, scattered

GRAPHS = ("delaunay", "gabriel", "relative", "mst", "knn", "thiessen")
WEIGHTS = {
    "distance": lambda xy, unit: se.weights.distance(xy),
    "islands": lambda xy, unit: se.weights.distance(xy, 1.05 * unit).binary(),
    "pcnm": lambda xy, unit: se.weights.pcnm(xy),
    "power": lambda xy, unit: se.weights.kernel(xy, "power", 3 * unit, 0.75),
    "gaussian": lambda xy, unit: se.weights.kernel(xy, "gaussian", 1.5 * unit),
    "weighted": lambda xy, unit: se.weights.graph(xy, "gabriel", weighting="inverse"),
    **{kind: lambda xy, unit, kind=kind: se.weights.graph(xy, kind) for kind in GRAPHS},
}
ON_GRIDS = {kind: lambda xy, unit, k=kind: se.weights.graph(xy, k) for kind in ("rook", "queen")}
seeds, families = st.integers(0, 10_000), st.sampled_from(["gaussian", "poisson"])


def check(table, build, formula, family, seed, turn):
    rng = np.random.default_rng(seed)
    unit, angle = 10 ** rng.uniform(-2, 3), rng.uniform(0, 7) * turn
    rotation = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    coords, rows = table[["x", "y"]].to_numpy(), rng.permutation(len(table))
    moved = (coords[rows] @ rotation + rng.uniform(-1e5, 1e5, 2)) * unit
    with se.quiet():
        # Bare arrays: no label can help to put the rows back.
        first, second = (
            se.spatial_filter(formula, rows, se.mem(build(xy, scale)), family, n_vectors=3)
            for rows, xy, scale in [(table, coords, 1), (table.iloc[rows], moved, unit)]
        )
    assert first.selected == second.selected
    same(second.fitted.loc[table.index], first.fitted, 1e-7)
    same(second.coefficients.estimate, first.coefficients.estimate, 1e-7)


@pytest.mark.parametrize("kind", WEIGHTS)
@settings(max_examples=10)
@given(seeds, families)
def test_irregular_sites(kind, seed, family):
    check(scattered(seed), WEIGHTS[kind], f"{family} ~ z", family, seed, turn=True)


@pytest.mark.parametrize("kind", WEIGHTS)
@settings(max_examples=5)
@given(seeds)
def test_the_mites_with_their_tied_distances(kind, seed):
    table = se.datasets.load("mite").table
    check(table, WEIGHTS[kind], "WatrCont ~ SubsDens", "gaussian", seed, turn=True)


@pytest.mark.parametrize("kind", WEIGHTS | ON_GRIDS)
@settings(max_examples=5)
@given(seeds, families)
def test_a_square_grid(kind, seed, family):
    table = scattered(seed, 49).assign(**grid(7, 7))
    check(table, (WEIGHTS | ON_GRIDS)[kind], f"{family} ~ z", family, seed, turn=False)


def test_labelled_rows_are_matched_and_keep_their_order(mite, mite_basis):
    shuffled = mite.table.sample(frac=1, random_state=1)
    first, second = (
        se.spatial_filter("LRUG ~ WatrCont", table, mite_basis, "poisson", permutations=99, rng=1)
        for table in (mite.table, shuffled)
    )
    assert second.to_frame().index.equals(shuffled.index)
    same(second.to_statsmodels().fittedvalues, first.fitted[shuffled.index])
    same(second.path.p_value, first.path.p_value)
