"""Community tests where samples share places, and where the environment is itself patchy."""

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import spatialeig as se
from spatialeig._diagnostics.permutation import permuted
from support import TESTS, close

POINTS = np.random.default_rng(0).random((40, 2))
ROOT = np.linalg.cholesky(np.exp(-cdist(POINTS, POINTS) / 0.3))


def vectors_at(coords):
    return se.mem(se.weights.distance(coords))


def rejected(p_values):
    return np.mean(np.array(p_values) <= 0.05, axis=0)


@pytest.fixture
def visits():
    table = pd.read_csv(TESTS / "data/cases/04_visits.csv")
    return table.assign(**se.transform(table.filter(like="sp"), "hellinger"))


def test_three_visits_give_what_the_place_means_give(visits):
    def results(table):
        species, basis = table.filter(like="sp"), vectors_at(table[["x", "y"]])
        tests = se.varpart(species, environment=table[["moist"]], space=basis).test(rng=1)
        return se.forward_select(species, basis, rng=1), tests

    (chosen, tests), (_, of_means) = map(
        results, (visits, visits.groupby(["x", "y"], as_index=False).mean())
    )
    assert chosen.selected == [] and chosen.global_p_value > 0.8 and "12 places" in chosen.notes[0]
    assert 0.45 < tests.p_value["space"] < 0.75 and tests.unit["space"] == "12 places"
    assert np.abs(tests.p_value - of_means.p_value).max() < 0.1


def test_places_can_be_named_and_selected_vectors_remember_them(visits):
    species, coords = visits.filter(like="sp"), visits[["x", "y"]]
    means = visits.groupby(["x", "y"]).mean()
    expected = se.rda(means.filter(like="sp"), means[["moist"]]).test(permutations=0).f
    for places in (coords, coords.x.astype(str) + coords.y.astype(str), vectors_at(coords)):
        close(se.rda(species, visits[["moist"]], places=places).test(permutations=0).f, expected)
    vectors = se.forward_select(species, vectors_at(coords), n_vectors=1, permutations=9).to_frame()
    assert se.rda(species, vectors).test(permutations=9).unit["model"] == "12 places"


def test_unequal_visits_to_unrelated_places_show_nothing():
    rng, found = np.random.default_rng(1), []
    at = np.arange(20).repeat(rng.integers(1, 7, 20))
    basis = vectors_at(POINTS[at])
    for _ in range(100):
        table = rng.normal(size=(20, 4))[at] + 0.5 * rng.normal(size=(len(at), 4))
        constant = rng.normal(size=20)[at]
        found.append(
            [
                se.forward_select(table, basis, permutations=39, rng=rng).global_p_value,
                se.multispati(table, basis, 39, rng).p_value,
                *(
                    se.rda(table, x, places=at).test("model", 39, rng).p_value["model"]
                    for x in (constant, constant + rng.normal(size=len(at)))
                ),
            ]
        )
    assert rejected(found).max() <= 0.1


@pytest.mark.parametrize("method", ["forward", "aic"])
def test_a_filter_is_selected_on_the_place_means(method):
    rng, at = np.random.default_rng(8), np.arange(25).repeat(4)
    basis = vectors_at(POINTS[at])

    def selected(signal):
        y = signal + rng.normal(size=25)[at] + 0.3 * rng.normal(size=100)
        return se.spatial_filter("y ~ 1", pd.DataFrame({"y": y}), basis, method=method).selected

    assert sum(bool(selected(0)) for _ in range(40)) <= 4
    assert selected(25 * basis.to_numpy([2])[:, 0])[0] == 2


def test_an_effect_within_places_is_found_beneath_large_differences_between_them():
    rng, at = np.random.default_rng(2), np.arange(12).repeat(4)
    x = rng.normal(size=48)
    table = 20 * rng.normal(size=(12, 3))[at] + x[:, None] + rng.normal(size=(48, 3))
    assert se.rda(table, x, places=at).test(rng=1).p_value["model"] < 0.01
    assert se.community_test(table, x, POINTS[at], rng=1).p_value < 0.01


def test_blocks_are_never_left():
    blocks, rows = np.array([2, 0, 1, 0, 2, 1, 0]), np.arange(7.0)[:, None]
    drawn = permuted(lambda batch: batch[..., 0].T, rows, None, np.arange(7)[::-1], 300, 1, blocks)
    assert (blocks[drawn.astype(int)] == blocks).all() and len(np.unique(drawn, axis=0)) == 24
    rng, block = np.random.default_rng(3), np.arange(4).repeat(10)
    fit = se.rda(*(3 * block[:, None] + rng.normal(size=(40, k)) for k in (3, 1)))
    assert fit.test(rng=1).p_value["model"] < 0.01 < fit.test(rng=1, blocks=block).p_value["model"]


def test_places_and_dates_are_each_their_own_unit():
    rng, (at, year) = np.random.default_rng(4), np.divmod(np.arange(120), 8)
    table = pd.DataFrame(rng.normal(size=(120, 3)) + year[:, None] / 2, columns=list("abc"))
    table = table.assign(soil=rng.normal(size=15)[at], day=pd.to_datetime(365 * year, unit="D"))
    study = se.Study(table, POINTS[at], responses=list("abc"), covariates=["soil"])
    time = se.mem(se.weights.temporal(table[study.date_column]))
    parts = se.varpart(study, environment=table[["soil"]], space=se.mem(study), time=time)
    tests = parts.test(rng=1)
    assert tests.unit[["space", "time"]].tolist() == ["15 places", "8 dates"]
    assert parts.fractions.idxmax() == "time" and tests.p_value["time"] < 0.05
    assert se.community_test(study, rng=1).unit == "15 places"


def test_many_scales_or_classes_can_still_be_significant():
    basis = vectors_at(np.arange(150.0))
    pattern = 9 * basis.to_numpy([5]) + 0.3 * np.random.default_rng(5).normal(size=(150, 2))
    corrected = se.scalogram(pattern, basis, rng=1).table.p_holm
    assert len(corrected) > 50 and corrected.index[corrected <= 0.05].tolist() == [5]
    classes = se.correlogram(pattern[:, 0], np.arange(150.0), classes=40, permutations=199, rng=1)
    assert classes.p_holm[0] <= 0.05


def test_the_calibrated_test_holds_where_the_classic_one_fails():
    rng, found = np.random.default_rng(6), []
    for _ in range(40):
        table, x = (ROOT @ rng.normal(size=(40, k)) for k in (12, 2))
        classic = se.rda(table, x).test("model", 99, rng).p_value["model"]
        found.append(
            [classic, se.community_test(table, x[:, 0], POINTS, rng, permutations=99).p_value]
        )
    classic, calibrated = rejected(found)
    assert classic > 0.5 and calibrated <= 0.1


def test_the_true_term_and_the_true_species_stand_out_in_any_row_order():
    rng = np.random.default_rng(7)
    x = pd.DataFrame(rng.normal(size=(40, 2)), columns=["true", "idle"])
    table, coords = pd.DataFrame(ROOT @ rng.normal(size=(40, 60))), pd.DataFrame(POINTS)
    table[0] += 5 * x["true"]
    test = se.community_test(table, x, coords, rng=1)
    assert test.p_value < 0.01 and test.table.p_value["true"] < 0.01 < test.table.p_value["idle"]
    assert se.community_test(table[::-1], x, coords, rng=1).table.equals(test.table)
    corrected = se.filter_species(table, x, vectors_at(coords))["calibrated_p_adjusted"]
    assert corrected.index[corrected <= 0.05].tolist() == [0]
    with pytest.raises(se.InputError, match="Missing"):
        se.community_test(table, x.mask(x > 1.5), coords)


def test_folds_that_split_a_place_are_pointed_out(visits):
    with pytest.warns(se.SpatialWarning, match="split the samples of 12 places"):
        se.validate(se.PMEMRegressor(), visits[["x", "y"]], visits.sp3, cv=np.arange(36) % 3)
