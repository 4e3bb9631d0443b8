import io
import tracemalloc

import geopandas
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
import xarray as xr
from scipy.spatial.distance import cdist
from scipy.special import xlogy
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import Lasso
from sklearn.model_selection import KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

import spatialeig as se
from spatialeig._model.crossvalidation import Problem, fit_at
from spatialeig._model.families import family_named
from support import close, geomite, reference, residuals_on, same, scattered

MITE = reference("mite")
GLMNET_DEVIANCE = 4.297693  # cv.glmnet on the dense design, at the rounded range and shape
NEW = np.array(MITE["pmem"]["new_sites"], dtype=float)


@pytest.mark.parametrize("dwf", se.weights.DWFS)
def test_eigenfunctions_at_new_places_match_pmem(mite, dwf):
    basis = se.mem(se.weights.kernel(mite.coords, dwf, range=2.0, shape=0.75))
    same(basis.at(mite.coords[["y", "x"]]), basis.vectors)
    for model in ("WatrCont ~ 1", se.Terms("WatrCont")):
        fit = se.spatial_filter(model, mite.table, basis, method=[1, 2, 3, 4, 5])
        close(fit.predict(NEW), MITE["pmem"][dwf]["prediction"])
    same(se.PMEMFeatures(dwf, 2.0, 0.75).fit(mite.coords).transform(NEW), basis.at(NEW) * 70**0.5)


@pytest.mark.parametrize("case", ["WatrCont_gaussian", "LRUG_poisson"])
def test_lasso_matches_glmnet(mite, case):
    (response, family), expected = case.split("_"), MITE["lasso"][case]
    for penalty, nonzero, prediction in zip(
        *map(expected.get, ("penalty", "nonzero", "prediction")), strict=True
    ):
        model = se.PMEMRegressor("gaussian", 1.12, family=family, penalty=penalty)
        model.fit(mite.coords, mite.table[response])
        assert (model.n_components_, np.count_nonzero(model.coef_)) == (
            MITE["lasso"]["columns"],
            nonzero,
        )
        close(model.predict(NEW), prediction, 1e-4)


@pytest.mark.parametrize("family", ["gaussian", "poisson", "binomial"])
@pytest.mark.parametrize("seed", range(3))
def test_the_joint_model_is_the_lasso_on_the_kronecker_design(family, seed):
    rng = np.random.default_rng(seed)
    columns = np.c_[np.ones(40), rng.normal(size=(40, 6))]
    eta = columns @ (rng.normal(0, 0.3, (7, 1)) + rng.normal(0, 0.3, (7, 4)))
    y = rng.poisson(np.exp(eta)).clip(0, 1 if family == "binomial" else None).astype(float)
    levels, kind = np.kron(np.eye(4), columns[:, :1]), family_named(family)
    slopes = np.kron(np.c_[np.ones(4), np.eye(4)], columns[:, 1:])
    design, flat = np.c_[np.ones(160), levels[:, 1:], slopes], y.T.reshape(-1, 1)
    joint = columns @ fit_at(Problem(columns, y, kind), "lasso", 0.01).coefficients
    dense = fit_at(Problem(design, flat, kind, free=4), "lasso", 0.01).coefficients[:, 0]
    same(joint.T.ravel(), design @ dense, 1e-5)
    # And the dense fit is optimal: no column's gradient exceeds its penalty.
    gradient = design.T @ (kind.mean(design @ dense) - flat[:, 0]) / 160
    limit = np.r_[np.zeros(4), 0.01 * slopes.std(axis=0)]
    assert (np.abs(gradient) <= limit * (1 + 1e-4) + 1e-7).all()
    if family == "gaussian":
        level = levels @ y.mean(axis=0)
        scaled = residuals_on(slopes / slopes.std(axis=0), levels)
        rest = Lasso(0.01, tol=1e-12, max_iter=10**5).fit(scaled, flat[:, 0] - level)
        same(joint.T.ravel(), level + rest.predict(scaled), 1e-5)


@pytest.mark.parametrize("family", ["gaussian", "poisson", "binomial"])
def test_each_species_keeps_its_observed_total(mite, family):
    y = mite.table[list(mite.responses)].clip(upper=1 if family == "binomial" else None)
    model = se.PMEMRegressor("power", 2.34, 1.68, family=family).fit(mite.coords, y)
    close(model.predict(mite.coords).sum(axis=0), y.sum(), 1e-5)


@pytest.mark.parametrize("family", ["poisson", "binomial"])
def test_a_species_seen_never_once_or_always_spoils_no_fit(mite, family):
    usual = mite.table[["LRUG", "ONOV", "SUCT"]].clip(upper=1 if family == "binomial" else None)
    y = usual.assign(never=0, once=np.arange(70) == 3, always=1).astype(float)
    model = se.PMEMRegressor("power", 2.34, 1.68, family=family).fit(mite.coords, y)
    totals = model.predict(mite.coords).sum(axis=0)
    close(totals[3:], [0.5, 1, 69.5 if family == "binomial" else 70], 1e-4)
    scores = se.validate(model, mite.coords, y).scores
    assert scores.deviance_r2["LRUG"] > 0.1 and scores.deviance_r2["once"] > -1


def test_ridge_is_universal_kriging(mite):
    water, design = mite.table.WatrCont.to_numpy(), np.c_[np.ones(70), mite.table.SubsDens]
    model = se.PMEMRegressor("exponential", 2.0).fit(mite.coords, water, design[:, 1])
    kernel, folds = np.exp(-cdist(mite.coords, mite.coords) / 2), np.arange(70) % 7
    errors = []
    for out in (folds == fold for fold in range(7)):
        inverse = np.linalg.inv((kernel + model.penalty_ * np.eye(70))[~out][:, ~out])
        known = design[~out]
        slopes = np.linalg.solve(known.T @ inverse @ known, known.T @ inverse @ water[~out])
        kriged = design[out] @ slopes + kernel[out][:, ~out] @ inverse @ (
            water[~out] - known @ slopes
        )
        errors += list(water[out] - kriged)
    close(model.tuning_score_, np.mean(np.square(errors)), 1e-6)
    model = se.PMEMRegressor("exponential", 2.0, method="ridge", penalty=model.penalty_)
    model.fit(mite.coords[~out], water[~out], design[~out, 1])
    close(model.predict(mite.coords[out], design[out, 1]), kriged, 1e-7)


def test_ranked_least_squares(mite):
    water, basis = mite.table.WatrCont, se.mem(se.weights.kernel(mite.coords, "gaussian", 1.0))
    largest = list(np.argsort(-np.abs(water.to_numpy() @ basis.to_numpy()))[:4] + 1)
    model = se.PMEMRegressor("gaussian", 1.0, method="ranked", penalty=4).fit(mite.coords, water)
    close(
        model.predict(NEW),
        se.spatial_filter("WatrCont ~ 1", mite.table, basis, method=largest).predict(NEW),
        1e-7,
    )
    assert 0 < se.PMEMRegressor(method="ranked").fit(mite.coords, water).penalty_ < 30


@pytest.mark.parametrize(
    ("response", "dwf", "most"), [("WatrCont", "gaussian", 9350), ("SubsDens", "power", 106)]
)
def test_tuning_under_the_papers_protocol(mite, response, dwf, most):
    model = se.PMEMRegressor(dwf, range=(0.5, 5), method="lasso", search="thorough").fit(
        mite.coords, mite.table[response]
    )
    assert 0.95 * most < model.tuning_score_ == model.tuning_.trace.loss.min() <= most
    assert model.tuning_.plot(dwf=dwf).get_xlabel() == "range (m)"


def test_differential_evolution_finds_the_same_optimum():
    from spatialeig._predict.tuning import search

    def loss(dwf, reach, shape):
        return np.log(reach / 2) ** 2 + (shape - 0.7) ** 2

    for how in ("evolution", "thorough"):
        best = min(
            search(loss, "power", (0.5, 5), (0.15, 1.85), how, 1), key=lambda trial: trial[3]
        )
        close(best[1:3], [2, 0.7], 0.01)


def test_the_joint_model_of_the_paper_scores_as_glmnet_does():
    model = se.PMEMRegressor("power", 2.34, 1.68, family="poisson").fit(*geomite())
    assert model.coef_.shape == (22, 35)
    assert model.tuning_score_ == pytest.approx(GLMNET_DEVIANCE, rel=0.005)


def test_the_papers_exact_optimum_has_nine_functions_and_its_score_or_better():
    model = se.PMEMRegressor("power", 2.34094, 1.680047, family="poisson").fit(*geomite())
    assert model.n_components_ == 9 and 0.95 * 4.137 < model.tuning_score_ < 4.137


@parametrize_with_checks(
    [
        se.PMEMFeatures(),
        se.PMEMRegressor(),
        se.PMEMRegressor("exponential", method="lasso", n_folds=3),
    ]
)
def test_scikit_learn_conventions(estimator, check):
    check(estimator)


def test_pipelines_with_covariates():
    table = scattered(0, 120)
    X, folds = table[["x", "y", "z"]], KFold(4, shuffle=True, random_state=0)
    forest = make_pipeline(se.PMEMFeatures(n_coords=2), RandomForestRegressor(30, random_state=0))
    for model in (forest, se.PMEMRegressor("gaussian", n_coords=2)):
        assert cross_val_score(model, X, table.gaussian, cv=folds).mean() > 0.55


@pytest.mark.parametrize("family", ["gaussian", "poisson", "binomial"])
def test_a_plain_fit_predicts_well_and_its_intervals_cover(family):
    table = scattered(1, 2150)
    known, new = table[:150], table[150:]
    model = se.PMEMRegressor(family=family).fit(
        known[["x", "y"]], known[family], known[["z"]][::-1]
    )
    found = model.predict_interval(new[["x", "y"]], new[["z"]])
    signal = 0.4 * new.z + np.sin(new.x / 1.5) + np.cos(new.y / 2)
    assert np.corrcoef(found.prediction, signal)[0, 1] > (0.9 if family == "gaussian" else 0.7)
    inside = np.mean((found.lower.values <= new[family]) & (new[family] <= found.upper.values))
    assert 0.86 < inside < (0.95 if family == "gaussian" else 1.01)


def test_far_places_are_less_sure_and_masked(mite):
    model = se.PMEMRegressor().fit(mite.coords, mite.table.WatrCont)
    with pytest.warns(se.SpatialWarning, match="1 of the 3 new places is far from all"):
        found = model.predict_interval([[1.0, 5.9], [1.0, 3.0], [30.0, 5.0]])
    assert list(found.supported) == [True, True, False] and (np.diff(found.sd) > 0).all()


@pytest.mark.parametrize("method", ["lasso", "ridge"])
def test_the_outer_score_is_honest_on_noise(method):
    coords = scattered(0)[["x", "y"]]
    noise = np.random.default_rng(0).normal(size=(6, 40))
    scores = [
        se.validate(se.PMEMRegressor("gaussian", method=method), coords, y, n_folds=4)
        for y in noise
    ]
    assert np.mean([s.p2 for s in scores]) < min(0, np.mean([s.optimistic_r2 for s in scores]))


@pytest.mark.parametrize("cv", ["systematic", "random", "blocks"])
def test_outer_folds_equal_refitting_by_hand(mite, cv):
    model, water = se.PMEMRegressor("gaussian", (0.5, 2)), mite.table.WatrCont
    score = se.validate(model, mite.coords, water, mite.table[["Topo"]], cv=cv, n_folds=3)
    out = score.folds == 1
    model.fit(mite.coords[~out], water[~out], mite.table[["Topo"]][~out])
    close(
        score.predicted[out].WatrCont,
        model.predict(mite.coords[out], mite.table[["Topo"]][out]),
        1e-6,
    )
    close(score.p2, 1 - score.rmse**2 / water.var(ddof=0))
    close([score.q, score.deviance_r2], [-np.log10(1 - score.p2), score.p2])
    assert np.ptp(score.folds.value_counts()) <= 1
    assert (np.ptp(mite.coords.y[out]) < 4) == (cv == "blocks")


def test_anisotropy_degrees_and_dates():
    xy = scattered(0)[["x", "y"]].to_numpy()
    weights = se.weights.kernel(xy, "spherical", 6, angle=90, ratio=0.5)
    same(weights.matrix.toarray(), se.weights.kernel(xy * [2, 1], "spherical", 6).matrix.toarray())
    degrees = pd.DataFrame((xy + np.array([175, 40]) + 180) % 360 - 180, columns=["lon", "lat"])
    dates = pd.Series(pd.date_range("2020", periods=30, freq="MS"))
    for basis, coords in [
        (se.mem(weights), xy),
        *((se.mem(se.weights.kernel(c)), c) for c in (degrees, dates)),
    ]:
        same(basis.at(coords[5:9]), basis.vectors[5:9])
    grid = se.PMEMRegressor().fit(degrees, xy[:, 0]).predict_grid(20)
    assert np.ptp(grid.lon.values) < 11 and grid.crs == "EPSG:4326"


def test_a_million_cells_need_little_more_memory_than_the_answer(mite):
    model = se.PMEMRegressor("linear", 2.0).fit(mite.coords, mite.table.WatrCont)
    cells = np.random.default_rng(0).uniform(0, 3, (1_000_000, 2))
    tracemalloc.start()
    model.predict(cells)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6  # the weights alone would take 560 MB


def test_covariates_on_a_grid_come_from_any_source(mite, tmp_path):
    table = mite.table.assign(
        side=np.where(mite.table.x < 1.25, "west", "east"), slope=2 * mite.table.y
    )
    names = ["side", "slope", "WatrCont"]
    model = se.PMEMRegressor("gaussian", 1.0, family="poisson", penalty=0.01)
    model.fit(mite.coords, table[["LRUG", "ONOV"]], table[names])
    water = se.PMEMRegressor("gaussian", 1.0).fit(mite.coords, table.WatrCont)
    sides = geopandas.GeoDataFrame(
        {"side": ["west", "east"]}, geometry=shapely.box([-1, 1.25], -1, [1.25, 4], 9)
    )
    axes = water.predict_grid(40)
    slope = (2 * axes.y + 0 * axes.x).rename("slope")
    se.to_geotiff(xr.Dataset({"slope": slope, "supported": axes.supported}), tmp_path / "slope.tif")
    grid, from_file = (
        model.predict_grid(40, {"side": sides, "slope": source, "WatrCont": water})
        for source in (slope, tmp_path / "slope.tif")
    )
    xr.testing.assert_allclose(grid, from_file, rtol=1e-5)
    cell = grid.isel(x=2, y=11)
    at = [[float(cell.x), float(cell.y)]]
    covariates = pd.DataFrame(
        {"side": "west", "slope": 2 * at[0][1], "WatrCont": water.predict(at)}
    )
    close(cell.prediction, model.predict(at, covariates)[0])
    assert grid.prediction.sel(y=slice(9, None)).isnull().all()
    se.to_geotiff(grid, file := io.BytesIO())
    with rasterio.open(io.BytesIO(file.getvalue())) as raster:
        assert raster.descriptions[1] == "prediction ONOV"
        close(next(raster.sample(at))[:2], cell.prediction, 1e-6)


def test_a_filter_predicts_with_covariates_and_an_offset(mite):
    basis, table = se.mem(se.weights.kernel(mite.coords)), mite.table
    for model in ("LRUG ~ WatrCont + Shrub", se.Terms("LRUG", ["WatrCont", "Shrub"])):
        fit = se.spatial_filter(model, table, basis, "poisson", n_vectors=2, offset="x")
        close(fit.predict(mite.coords[:4], table[3::-1], offset="x"), fit.fitted[:4], 1e-6)
        with pytest.raises(se.InputError, match="offset"):
            fit.predict(mite.coords, table)


@pytest.mark.parametrize("family", ["gaussian", "poisson", "binomial", "negative_binomial"])
def test_lasso_selection_finds_planted_vectors(family):
    table, rng = scattered(0, 200), np.random.default_rng(1)
    basis = se.mem(se.weights.distance(table[["x", "y"]]))
    eta = basis.to_numpy([7, 2]) @ [14, 9] + 0.3 * table.z
    draws = {
        "gaussian": rng.normal(eta, 0.5),
        "binomial": rng.binomial(1, 1 / (1 + np.exp(-2 * eta))),
    }
    table["v"] = draws.get(family, rng.poisson(np.exp(eta)))
    fit = se.spatial_filter("v ~ z", table, basis, family, "lasso")
    assert fit.selected[:2] == [7, 2] and len(fit.selected) < len(basis) / 2
    assert se.spatial_filter("v ~ z", table, basis, family, "lasso", n_vectors=1).selected == [7]


def test_progress_and_cancel(mite, capsys):
    se.PMEMRegressor("gaussian").fit(mite.coords, mite.table.LRUG, progress=True)
    assert "Tuning: 100%" in capsys.readouterr().err
    with pytest.raises(ZeroDivisionError):
        se.PMEMRegressor().fit(mite.coords, mite.table.LRUG, progress=lambda text: 1 / 0)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: se.mem(se.weights.distance(s.coords)).at(NEW), "Only the vectors of a kernel"),
        (lambda s: se.mem(se.weights.kernel(s.coords)).at([1, 2, 3]), "Give the same ones"),
        (lambda s: se.weights.kernel(s.coords, ratio=2), "at most 1"),
        (lambda s: se.PMEMRegressor(range=(3, 1)).fit(s.coords, s.table.x), "lowest, highest"),
        (lambda s: se.PMEMRegressor(family="poisson").fit(s.coords, s.table.x), "whole number"),
        (lambda s: se.PMEMRegressor().fit(s.coords, s.table.x[1:]), "Only in the sites"),
        (
            lambda s: (
                se.PMEMRegressor("linear", 2).fit(s.coords, s.table.x, s.table.Topo).predict(NEW)
            ),
            "needs the covariates 'Topo'",
        ),
        (
            lambda s: (
                se.PMEMRegressor("linear", 2)
                .fit(s.coords, s.table.x, s.table.Topo)
                .predict(NEW, pd.DataFrame({"Topo": ["Pool", None] * 2}))
            ),
            "Missing values in 'Topo'",
        ),
    ],
)
def test_bad_input(mite, call, message):
    with pytest.raises(se.InputError, match=message):
        call(mite)


@pytest.mark.parametrize("reach", [1.3, 2.0, 8.0])
def test_one_huge_count_does_not_end_the_search_for_a_penalty(mite, reach):
    """One core holds 723 of LCIL, and the held-out loss rises at first."""
    counts = mite.table[list(mite.responses)]
    model = se.PMEMRegressor("power", reach, 1, family="poisson").fit(mite.coords, counts)
    folds = np.arange(70) % 7
    flat = np.array([counts[folds != fold].mean() for fold in folds])
    by_means = 2 * np.mean(xlogy(counts, counts / flat) - counts + flat)
    assert model.tuning_score_ < 0.93 * by_means
