"""Dissimilarities in place of species, and spatial PCA."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import spatialeig as se
from support import TESTS, close, file, reference, same

IN_R, CASES = reference("mite_community"), TESTS / "data/cases"


@pytest.fixture
def environment(mite):
    return mite.table[list(mite.covariates)]


@pytest.fixture
def bray():
    return pd.read_csv(CASES / "07_bray.csv", index_col=0)


@pytest.fixture
def sites():
    return pd.read_csv(CASES / "sites.csv", index_col=0)


def same_axis(ours, theirs):
    same(ours * np.sign(np.dot(ours, theirs)), theirs)


@pytest.mark.parametrize("method", ["bray", "sqrt_bray", "jaccard"])
def test_ordinations_and_fractions_match_vegan(mite, environment, mite_basis, method):
    matrix, expected = se.dissimilarity(mite, method), IN_R["dbrda"][method]
    close(matrix.iloc[0, 1:6], expected["first_dissimilarities"])
    same(se.pca(matrix).eigenvalues, expected["pcoa_eigenvalues"])
    fit = se.rda(matrix[::-1], environment)
    close([fit.r2, fit.adjusted_r2], [expected["r2"], expected["adjusted_r2"]])
    same(fit.eigenvalues, expected["constrained_eigenvalues"])
    for name, axis in expected["lc_axes_unit_norm"].items():
        ours = fit.scores("fitted")[name][mite.table.index]
        same_axis(ours / np.linalg.norm(ours), axis)
    close(fit.test("model", 9).f, expected["test"]["F"][:-1])
    margins = [expected["margins"][column][:-1] for column in ("ss", "F")]
    close(fit.test("margins", 9)[["variance", "f"]].T, margins)
    partial, expected_partial = se.rda(matrix, environment, mite_basis), expected["partial"]
    close(partial.adjusted_r2, expected_partial["adjusted_r2"])
    close(partial.test("model", 9).f, expected_partial["test"]["F"][:-1])
    parts = se.varpart(matrix, environment=environment, space=mite_basis)
    close(parts.fractions, list(expected["varpart"]["fractions"].values()))


def test_sorensen_counts_presences_and_empty_sites_are_alike():
    with pytest.warns(se.SpatialWarning, match="2 sites hold no species"):
        found = se.dissimilarity([[5, 1, 0], [0, 9, 2], [0, 0, 0], [0, 0, 0]], "sorensen")
    close(found.iloc[[0, 0, 2], [1, 2, 3]].to_numpy().diagonal(), [0.5, 1, 0])


def test_euclidean_distances_give_what_their_species_give(mite, environment, mite_basis):
    species = se.transform(mite, "hellinger")
    matrix = pd.DataFrame(cdist(species, species), species.index, species.index)
    candidates = {"distance": mite_basis, "mst": se.weights.graph(mite, "mst")}
    for result in [
        lambda table: se.pca(table).contributions,
        lambda table: se.rda(table, environment).scores("sites").abs().iloc[:, :2],
        lambda table: se.rda(table, environment).test("axes", 49, 1).p_value,
        lambda table: se.forward_select(table, mite_basis, permutations=49, rng=1).path,
        lambda table: se.scalogram(table, mite_basis, 3, 49, 1).table,
        lambda table: se.choose_weights(table, candidates, permutations=49, rng=1).table,
        lambda table: se.multispati(table, mite, 0).eigenvalues,
    ]:
        same(result(matrix), result(species))
    close(se.pca(matrix).contributions, IN_R["lcbd"]["sites"])


def test_selection_keeps_the_negative_eigenvalues(mite, mite_basis):
    matrix = se.dissimilarity(mite)
    chosen = se.forward_select(matrix, mite_basis, n_vectors=3, permutations=9)
    close(chosen.path.r2.iloc[-1], se.rda(matrix, chosen.to_frame()).r2)
    space = IN_R["dbrda"]["bray"]["varpart"]["r2"]["space"]
    close(se.scalogram(matrix, mite_basis, 3, 0).table.r2.sum(), space)


def test_a_matrix_between_sites_is_never_species(bray, sites):
    lower = bray.where(np.tri(20, k=-1, dtype=bool))
    shuffled = bray.sample(frac=1, random_state=0)
    dusty = bray.to_numpy() - 1e-16 * np.eye(20)
    for form in (bray, dusty, lower, lower.fillna(0), shuffled, se.Distances(bray)):
        fit = se.rda(form, sites[["x"]])
        assert (round(fit.r2, 3), round(fit.adjusted_r2, 3)) == (0.390, 0.356)
    kept = sites.index[2:]
    close(se.pca(bray.loc[kept]).eigenvalues, se.pca(bray.loc[kept, kept]).eigenvalues)
    assert len(se.pca(np.random.default_rng(0).poisson(1, (9, 9))).scores("species")) == 9


def test_what_dissimilarities_cannot_do_is_refused(bray, sites):
    gap = bray.copy()
    gap.iloc[1, 2] = gap.iloc[2, 1] = np.nan
    for job, said in [
        (lambda: se.transform(bray, "hellinger"), "matrix of dissimilarities"),
        (lambda: se.dissimilarity(bray), "matrix of dissimilarities"),
        (lambda: se.pca(bray).scores("species"), "no species"),
        (lambda: se.filter_species(bray, None, se.Study(sites, sites[["x", "y"]])), "no species"),
        (lambda: se.rda(sites, bray), "cannot be the predictors"),
        (lambda: se.pca(gap), "missing"),
        (lambda: se.pca(1 - bray), "similarities"),
        (lambda: se.pca(bray + np.tri(20, k=-1)), "two directions"),
        (lambda: se.dissimilarity([[1, np.nan], [2, 3]]), "Missing"),
        (lambda: se.dissimilarity([[1, -1], [2, 3]]), "negative"),
    ]:
        with pytest.raises(se.InputError, match=said):
            job()


def test_a_study_of_dissimilarities_is_read_thinned_and_saved(bray, sites):
    study = se.read([CASES / "07_bray.csv", CASES / "sites.csv"])
    assert study.responses == () and study.covariates == ("pH",)
    assert round(se.rda(study, study.table[["x"]]).r2, 3) == 0.390
    fewer = sites.assign(pH=sites.pH.mask(sites.index == "P04"))[::-1]
    matrix = file(bray.drop(index="P09", columns="P09").to_csv(), "genetic.csv")
    with pytest.warns(se.SpatialWarning, match="P09"):
        study = se.read([file(fewer.to_csv()), matrix]).dropna()
    study.save(saved := io.BytesIO())
    kept = study.table.index
    assert len(kept) == 18
    close(se.read(file(saved.getvalue())).dissimilarities.to_frame(), bray.loc[kept, kept])


def test_the_reader_tells_the_two_uses_of_a_matrix_apart(bray, sites):
    def read(*tables, **options):
        return se.read([file(table.to_csv(), name) for table, name in tables], **options)

    far = pd.DataFrame(cdist(sites[["x", "y"]], sites[["x", "y"]]), bray.index, bray.index)
    both = read((sites[["pH"]], "a.csv"), (far, "river.csv"), (bray, "fst.csv"))
    close(both.coords.to_frame(), far)
    close(both.dissimilarities.to_frame(), bray)
    close(read((sites[["pH"]], "a.csv"), (bray, "fst.csv")).coords.to_frame(), bray)
    close(read((sites.join(bray), "all.csv")).dissimilarities.to_frame(), bray)
    unnamed = (sites, "a.csv"), (far, "m.csv")
    assert read(*unnamed).suggested == {"matrix": "dissimilarities"}
    close(read(*unnamed, matrix="dissimilarities").dissimilarities.to_frame(), far)


def test_spatial_pca_matches_adespatial(mite):
    species, expected = se.transform(mite, "hellinger"), IN_R["multispati"]
    found = se.multispati(species[::-1], se.weights.graph(mite, "gabriel"), 99, rng=1)
    same(found.eigenvalues, expected["eigenvalues"])
    same(found.table[["variance", "moran"]].T, [expected["variance"], expected["moran"]])
    for name, scores in expected["scores"].items():
        axis = name.replace("CS", "sPC")
        same_axis(found.scores()[axis][species.index], scores)
        same_axis(found.loadings[axis], expected["loadings"][name])
    close(found.statistic, found.eigenvalues.sum() / species.var(ddof=0).sum())
    assert found.p_value == 0.01 and found.plot().get_xlabel().startswith("sPC1")
