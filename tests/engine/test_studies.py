"""A study stands in for its table and its coordinates; and results survive being copied."""

import copy
import pickle
import subprocess
import sys
from dataclasses import replace

import joblib
import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist, squareform

import spatialeig as se
from support import close, same

W = se.weights


def supplied():
    mite = se.datasets.load("mite")
    matrix = W.graph(mite.coords, "gabriel", weighting="linear").matrix.toarray()
    return replace(mite, neighbours=matrix)


# The study, a model, and the weights that it should get.
KINDS = {
    "mite": ("WatrCont ~ SubsDens", lambda study: W.distance(study.coords)),
    "sids": ("SID74 ~ log(BIR74)", lambda study: W.graph(study.coords, "queen")),
    "nile_huron": ("nile ~ huron", lambda study: W.temporal(study.coords)),
    "anoles": ("LAM ~ SVL", lambda study: W.phylogenetic(study.coords)),
    "supplied": (
        "WatrCont ~ SubsDens",
        lambda study: W.from_matrix(study.neighbours, study.coords),
    ),
}


@pytest.fixture(params=KINDS)
def case(request):
    study = supplied() if request.param == "supplied" else se.datasets.load(request.param)
    formula, weights = KINDS[request.param]
    return study, formula, weights(study)


def test_a_study_has_a_default_basis(case):
    study, formula, weights = case
    basis, name = se.mem(weights), formula.split()[0]
    same(se.mem(study).to_numpy(), basis.to_numpy())
    expected = se.spatial_filter(formula, study.table, basis).fitted
    for where in ([study], [study, basis], [study.table[::-1], study]):
        same(se.spatial_filter(formula, *where).fitted[expected.index], expected)
    for test in (se.moran, se.geary):
        for values in (name, study.table[name][::-1]):
            assert test(values, study).statistic == test(study.table[name], weights).statistic
    same(se.surrogates(name, study, 2, 0), se.surrogates(study.table[name], weights, 2, 0))
    same(se.correlogram(name, study).moran, se.correlogram(study.table[name], study.coords).moran)


def test_a_study_is_a_table_with_its_coordinates(case):
    study, formula, weights = case
    close(
        se.calibrated_test(formula, study), se.calibrated_test(formula, study.table, study.coords)
    )
    keeps_values = study.neighbours is not None or study.name == "anoles"
    rows = (weights if keeps_values else weights.binary()).standardize("row")
    for table, where in ((study.table, [study]), (study.table[::-1], [study.table[::-1], study])):
        close(se.lagrange_tests(formula, *where), se.lagrange_tests(formula, table, rows))
        compared = se.compare(formula, *where, methods=["sar_error", "sevm"])
        for method, own in (("sar_error", rows), ("sevm", weights)):
            slopes = se.fit_model(method, formula, table, weights=own).params
            close(se.fit_model(method, formula, *where).params, slopes, 1e-6)
            close(compared.fits[method].params, slopes, 1e-6)
    close(se.lagrange_tests(formula, study, rows), se.lagrange_tests(formula, study))


def test_a_large_study_gets_its_leading_vectors():
    grid = pd.DataFrame(np.indices((51, 50)).reshape(2, -1).T, columns=["x", "y"])
    study = se.Study(grid.assign(z=np.random.default_rng(0).normal(size=len(grid))), grid)
    assert len(se.spatial_filter("z ~ 1", study).basis) == 100
    assert len(se.mem(study, k=7)) == 7


def test_a_study_is_accepted_as_coordinates(mite):
    for make in (W.distance, W.pcnm, W.graph, W.kernel):
        same(make(mite).matrix.toarray(), make(mite.coords).matrix.toarray())
    for name, make in (("nile_huron", W.temporal), ("anoles", W.phylogenetic)):
        study = se.datasets.load(name)
        same(make(study).matrix.toarray(), make(study.coords).matrix.toarray())
    assert repr(W.scales(mite)) == repr(W.scales(mite.coords))
    assert W.from_matrix(supplied().neighbours, mite).labels.equals(mite.table.index)
    same(se.aem(mite, direction=60).to_numpy(), se.aem(mite.coords, direction=60).to_numpy())
    assert se.Distances(squareform(pdist(mite.coords)), mite).index.equals(mite.table.index)
    water = mite.table.WatrCont
    same(se.transform(water, "detrend", mite), se.transform(water, "detrend", mite.coords))
    assert se.plots.site_map(water, mite, "Water").title == "Water"
    model = se.PMEMRegressor(range=3.0).fit(mite, water)
    same(
        model.predict(mite),
        se.PMEMRegressor(range=3.0).fit(mite.coords, water).predict(mite.coords),
    )
    scores = [se.validate(model, where, water, n_folds=3) for where in (mite, mite.coords)]
    assert repr(scores[0]) == repr(scores[1])


def test_a_study_is_accepted_as_new_places(mite):
    basis = se.mem(W.kernel(mite))
    same(basis.at(mite), basis.to_numpy())
    fit = se.spatial_filter("LRUG ~ Topo + offset(x / 9)", mite, basis, "poisson", [1, 2])
    same(fit.predict(mite), fit.fitted, 1e-6)
    kriging = se.fit_model("gls", "WatrCont ~ SubsDens", mite)
    same(kriging.predict(mite).prediction, mite.table.WatrCont, 1e-6)


def test_a_study_is_a_community(mite, mite_basis):
    species, water = mite.table[list(mite.responses)], mite.table[["WatrCont"]]
    same(se.transform(mite, "hellinger"), se.transform(species, "hellinger"))
    same(se.transform(mite, "detrend"), se.transform(species, "detrend", mite.coords))
    quick = {"permutations": 19, "rng": 0}
    pairs = [
        (se.pca(mite), se.pca(species)),
        (se.rda(mite, water), se.rda(species, water)),
        (se.varpart(mite, a=water, b=mite_basis), se.varpart(species, a=water, b=mite_basis)),
        (se.forward_select(mite, **quick), se.forward_select(species, mite_basis, **quick)),
        (se.scalogram(species, mite, **quick), se.scalogram(mite, mite_basis, **quick)),
        (se.association(mite, water, **quick), se.association(species, water, mite_basis, **quick)),
        (se.filter_species(mite, water), se.filter_species(species, water, mite_basis)),
    ]
    for ours, expected in pairs:
        assert repr(ours) == repr(expected)
    with pytest.raises(se.InputError, match=r"se.mem\(study\)"):
        se.rda(species, mite)


def test_a_plain_table_needs_its_sites(mite):
    for function in (se.spatial_filter, se.calibrated_test, se.compare, se.lagrange_tests):
        with pytest.raises(se.InputError, match="Say where"):
            function("LRUG ~ 1", mite.table)


def through_joblib(value, folder):
    joblib.dump(value, folder / "value")
    return joblib.load(folder / "value")


@pytest.fixture(params=["pickle", "deepcopy", "joblib"])
def copied(request, tmp_path):
    return {
        "pickle": lambda value: pickle.loads(pickle.dumps(value)),
        "deepcopy": copy.deepcopy,
        "joblib": lambda value: through_joblib(value, tmp_path),
    }[request.param]


def test_studies_and_their_fits_survive_copying(case, copied):
    study, formula, weights = case
    fit = se.spatial_filter(formula, study)
    for value in (study, weights, fit.basis, fit):
        assert repr(copied(value)) == repr(value)
    same(se.spatial_filter(formula, copied(study)).fitted, fit.fitted)
    same(copied(fit).to_statsmodels().predict(study.table.join(fit.basis.to_frame())), fit.fitted)


@pytest.mark.parametrize(
    "model", ["WatrCont ~ poly(SubsDens, 2) + Topo", se.Terms("WatrCont", ["SubsDens", "Topo"])]
)
def test_models_survive_copying(mite, model, copied):
    fit = se.spatial_filter(model, mite, se.mem(W.kernel(mite)), n_vectors=3)
    predicted, export = fit.predict(mite), fit.to_statsmodels()
    same(copied(fit).predict(mite), predicted)
    same(copied(export).predict(mite.table.join(fit.basis.to_frame())), predicted)
    close(copied(export).wald_test_terms().table.pvalue, export.wald_test_terms().table.pvalue)
    compared = se.compare(model, mite, truth={"SubsDens": 1})
    again = copied(compared)
    assert (repr(again), again.truth) == (repr(compared), compared.truth)
    close(again.coefficients, compared.coefficients)
    close(
        again.fits["gls"].predict(mite.coords + 1, mite),
        compared.fits["gls"].predict(mite.coords + 1, mite),
    )


def test_other_results_survive_copying(mite, mite_basis, copied):
    water, quick = mite.table[["WatrCont"]], {"permutations": 19, "rng": 0}
    model = se.PMEMRegressor(range=3.0).fit(mite.coords, water.WatrCont)
    same(copied(model).predict(mite.coords + 1), model.predict(mite.coords + 1))
    for value in (
        se.pca(mite),
        se.rda(mite, water),
        se.varpart(mite, a=water, b=mite_basis),
        se.forward_select(mite, **quick),
        se.choose_weights(mite, {"near": mite_basis}, **quick),
        se.scalogram(mite, **quick),
        se.association(mite, water, **quick),
        se.moran(water, mite),
        se.correlogram("WatrCont", mite),
        se.aem(mite, direction=60),
        se.validate(model, mite.coords, water.WatrCont, n_folds=3),
    ):
        again = copied(value)
        assert (type(again), repr(again)) == (type(value), repr(value))


def test_a_pickle_takes_the_callers_function_to_another_process(mite, tmp_path):
    def bent(values):
        return np.sqrt(values + 1)

    fit = se.spatial_filter("WatrCont ~ bent(SubsDens)", mite, se.mem(W.kernel(mite)))
    (tmp_path / "fit").write_bytes(pickle.dumps((fit, mite)))
    code = "import pickle, sys; f, s = pickle.load(open(sys.argv[1], 'rb')); print(*f.predict(s))"
    printed = subprocess.check_output([sys.executable, "-c", code, tmp_path / "fit"])
    same([float(word) for word in printed.split()], fit.fitted)
