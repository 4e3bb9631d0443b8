import numpy as np
import pandas as pd
import pytest

import spatialeig as se
from support import TESTS, close, detrended_hellinger, grid, reference, same

MITE, BUNDLED = reference("mite"), reference("bundled")


@pytest.fixture
def taxa(mite):
    return detrended_hellinger(mite)


@pytest.fixture
def environment(mite):
    return mite.table[list(mite.covariates)]


@pytest.fixture
def doubs():
    study = se.datasets.load("doubs")
    table = study.table.drop(8)
    sets = [["pH", "har", "nit", "oxy"], ["alt", "slo", "flo"], ["x", "y"], ["bdo"]]
    return se.transform(table[list(study.responses)], "hellinger"), *(
        table[names] for names in sets
    )


def test_rda(taxa, mite_basis):
    result, expected = se.rda(taxa[::-1], mite_basis), MITE["rda"]
    close([result.r2, result.adjusted_r2], [expected["r2"], expected["adjusted_r2"]])
    close(result.eigenvalues[:4], expected["eigenvalues"])
    close(
        result.test(permutations=99, rng=1).loc["model", ["f", "p_value"]],
        [expected["pseudo_f"], 0.01],
    )


def test_forward_steps_and_both_stops(taxa, mite_basis):
    path = se.forward_select(taxa, mite_basis, n_vectors=10, permutations=9).path
    expected = MITE["forward"]
    assert list(path.vector) == expected["order"]
    close(path[["adjusted_r2", "f"]].T, [expected["adjusted_r2"], expected["f"]])
    found = se.forward_select(taxa, mite_basis, rng=1)
    assert found.selected == expected["order"][:8] and "adjusted R²" in found.stopped
    assert "not significant" in se.forward_select(taxa, mite_basis, alpha=0.005, rng=1).stopped


@pytest.mark.parametrize("kind", ["distance", "delaunay"])
def test_varpart(mite, taxa, environment, mite_weights, kind):
    weights = mite_weights if kind == "distance" else se.weights.graph(mite.coords)
    result = se.varpart(taxa, environment=environment, space=se.mem(weights))
    assert list(result.fractions.index) == [
        "environment",
        "space",
        "environment & space",
        "residual",
    ]
    close(result.fractions, list(MITE["varpart"][f"environment_{kind}"].values()))
    partial = se.rda(taxa, environment, given=se.mem(weights))
    close(result.raw_fractions.environment, partial.r2)
    close(result.test(9).f.environment, partial.test(permutations=9).f.model)


def test_partial_rda_and_scalings_match_vegan(doubs):
    fish, chemistry, terrain, *_ = doubs
    result, expected = se.rda(fish, chemistry, given=terrain), BUNDLED["partial_rda"]
    close(result.eigenvalues, expected["eigenvalues"])
    close([result.r2, result.adjusted_r2], [expected["r2"], expected["adjusted_r2"]])
    signs = np.sign(result.scores("fitted").iloc[0, :2] / expected["scores"][1]["fitted"][0])
    for scaling, kinds in enumerate(expected["scores"], 1):
        for kind, scores in kinds.items():
            close(result.scores(kind, scaling).iloc[:4, :2] * signs, scores)
    for by, f in expected["f"].items():
        close(result.test(by, 9).f, f)
    close(se.pca(fish).eigenvalues[:5], BUNDLED["pca"]["eigenvalues"])
    same(se.pca(fish).project(fish), se.pca(fish).scores("sites", 1))


@pytest.mark.parametrize("size", [3, 4])
def test_more_sets_match_vegan(doubs, size):
    fish, *sets = doubs
    result = se.varpart(fish, **dict(zip("abcd"[:size], sets, strict=False)))
    # vegan's order of its lettered fractions
    order = {3: "a b c ab bc ac abc", 4: "a b c d ab bc ac ad bd cd abd abc bcd acd abcd"}[size]
    names = [*(" & ".join(part) for part in order.split()), "residual"]
    close(result.fractions[names], BUNDLED[f"varpart{size}"]["adjusted"])
    printed = [text.get_text() for text in result.plot().texts]
    assert len(printed) == size + 2**size
    assert sum(text.startswith("−") for text in printed) == (result.fractions < -5e-4).sum()


def test_the_species_table(taxa, environment, mite_weights):
    paper = pd.read_csv(TESTS / "reference" / "mite_table1.csv", index_col=0)
    basis = se.mem(mite_weights.binary().standardize("row"))
    table = se.filter_species(taxa.assign(absent=0.0), environment, basis, permutations=999, rng=1)
    assert table.note.absent == "It never varies." and (table.p_after.drop("absent") > 0.05).all()
    assert (table.moran_before - paper.moran_distance).abs().max() < 0.001
    compared = (table.environment_adj_r2 - paper.environment_adj_r2).dropna()
    assert len(compared) == 21 and compared[table.vectors.map(len) == 0].abs().max() < 0.001
    assert (table.vectors[compared.index].map(len) == 0).all()
    vectors = basis.to_frame(table.vectors.RARD)
    close(table.environment_adj_r2.RARD, se.rda(taxa.RARD, environment, vectors).adjusted_r2)


def test_a_partial_test_holds_its_level(doubs):
    _, chemistry, terrain, *_ = doubs
    rng, effect = np.random.default_rng(0), se.transform(terrain, "standardise").to_numpy()
    tables = (3 * effect + rng.exponential(size=(29, 3)) for _ in range(300))
    p_values = [
        se.rda(table, chemistry, terrain).test("model", 99, rng).p_value.model for table in tables
    ]
    assert 0.02 < np.mean(np.array(p_values) <= 0.05) < 0.08


def test_scalogram(taxa, mite_basis):
    by_vector, by_band = (se.scalogram(taxa, mite_basis, bands, 199, 1) for bands in (None, 3))
    close([by_vector.table.r2.sum(), by_band.table.r2.sum()], MITE["rda"]["r2"])
    close(by_band.submodels()["medium"].r2, by_band.table.r2.medium)
    assert by_band.table.p_holm.broad < 0.05 < by_band.table.p_value.fine
    assert by_band.plot().get_xticklabels()[0].get_text() == "broad"


@pytest.fixture
def candidates(mite):
    graphs = {
        kind: se.weights.graph(mite.coords, kind) for kind in ("delaunay", "gabriel", "mst", "knn")
    }
    return {
        name: se.mem(w)
        for name, w in (graphs | {"wide": se.weights.distance(mite.coords, 3)}).items()
    }


def test_the_weights_behind_the_data_are_chosen(candidates):
    rng = np.random.default_rng(0)
    table = candidates["mst"].to_numpy([9, 14]) @ rng.normal(0, 9, (2, 5)) + rng.normal(
        size=(70, 5)
    )
    choice = se.choose_weights(table, candidates, permutations=199, rng=1)
    assert choice.best == "mst" and choice.selection.selected[0] in (9, 14)
    assert (choice.table.p_corrected >= choice.table.p_value).all()


def test_trying_many_weights_finds_little_in_noise(candidates):
    noise = np.random.default_rng(1).normal(size=(150, 70, 3))
    choices = [se.choose_weights(table, candidates, permutations=99, rng=2) for table in noise]
    uncorrected = np.mean([choice.table.p_value.min() <= 0.05 for choice in choices])
    assert np.mean([choice.best is not None for choice in choices]) <= 0.075 < uncorrected


def test_surrogates_remove_the_chance_share_of_a_structured_environment(mite_basis):
    rng, smooth, totals = np.random.default_rng(0), mite_basis.to_numpy(range(1, 7)), []
    for _ in range(40):
        species, environment = (
            smooth @ rng.normal(0, 5, (6, k)) + rng.normal(size=(70, k)) for k in (8, 2)
        )
        plain = se.varpart(species, environment=environment, space=mite_basis)
        totals.append([p.totals.adjusted_r2.environment for p in (plain, plain.corrected(49, rng))])
    plain, corrected = np.mean(totals, axis=0)
    assert plain > 0.1 and abs(corrected) < 0.025


def test_an_association_is_filtered_only_if_both_sides_need_it():
    study = se.datasets.load("nile_huron")
    basis, table = se.mem(se.weights.temporal(study.coords)), study.table
    result = se.association(table.nile, table.huron, basis, rng=1)
    assert result.filtered and result.naive_p_value < 0.05 < result.p_value
    noise = np.random.default_rng(0).normal(size=96)
    result = se.association(noise, table.huron, basis, rng=1)
    assert not result.filtered and result.p_value == result.naive_p_value


def test_asymmetric_maps_are_the_components_of_the_sites_by_links_table():
    coords = pd.DataFrame({"x": [0, 0, 1, 2, 2, 3], "y": [1, -1, 0, 0, 2, 1]}, list("abcdef"))
    links, strength = ["ac", "bc", "cd", "df", "ef"], np.array([1, 2, 0.5, 1, 3])
    upstream = {
        "ac": "cdf",
        "bc": "cdf",
        "cd": "df",
        "df": "f",
        "ef": "f",
        "a": "acdf",
        "b": "bcdf",
        "e": "ef",
    }
    table = np.array([[site in below for below in upstream.values()] for site in coords.index])
    table = table * np.r_[strength, [np.sqrt(np.mean(strength**2))] * 3]
    left, singular, _ = np.linalg.svd(table - table.mean(axis=0), full_matrices=False)
    basis = se.aem(coords, map(tuple, links), link_weights=strength, autocorrelation="all")
    close(basis.eigenvalues, singular[:5] ** 2)
    same(np.abs(basis.to_numpy()), np.abs(left[:, :5]))


def test_a_flow_direction_keeps_lanes_apart():
    cells = grid(5, 3)
    assert se.aem(cells, direction=0).weights.n_components == 3
    assert se.aem(cells, direction=45).weights.n_components == 1
    with pytest.raises(se.InputError, match="circle"):
        se.aem(cells, [(0, 1), (1, 2), (2, 0)])


def test_empty_sites_and_too_many_predictors():
    study = se.datasets.load("doubs")
    fish = study.table[list(study.responses)]
    assert "1 site is empty (8)" in repr(se.rda(fish, study.table[["alt"]]))
    everything = se.mem(se.weights.distance(study.coords), autocorrelation="all")
    with pytest.raises(se.InputError, match="no degrees of freedom"):
        se.varpart(fish, environment=study.table[["alt"]], space=everything)
    with pytest.raises(se.InputError, match="two to four"):
        se.varpart(fish, space=everything)
