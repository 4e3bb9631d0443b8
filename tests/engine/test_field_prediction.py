"""The default predictor: a random field, for one response of any family."""

import pickle

import geopandas
import numpy as np
import pandas as pd
import pytest
from sklearn import model_selection as splitters
from sklearn.metrics import d2_tweedie_score

import spatialeig as se
from spatialeig._field import priors
from support import close, same, scattered

XY = ["x", "y"]


def sampled(seed, n):
    """A smooth surface, seen through every kind of response."""
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(rng.uniform(0, 10, (n, 2)), columns=XY)
    table["eta"] = eta = np.sin(table.x / 1.5) + np.cos(table.y / 2)
    table["area"], table["tries"] = rng.lognormal(1, 1, n), rng.integers(5, 60, n)
    table["clumped"] = rng.negative_binomial(2, 2 / (2 + table.area * np.exp(eta)))
    table["hits"] = rng.binomial(table.tries, 1 / (1 + np.exp(-eta)))
    return table.assign(amount=rng.lognormal(eta, 0.6), level=rng.normal(eta, 0.4))


def covered(found, values):
    return np.mean((found.lower.values <= values) & (values <= found.upper.values))


def test_it_is_universal_kriging_with_its_own_covariance(mite):
    water, density = mite.table.WatrCont, mite.table[["SubsDens"]]
    model = se.PMEMRegressor().fit(mite.coords, water, density)
    field = model._model.field
    whole = field.matrix()
    shared = whole - np.diag(field.variances)
    y, design = water.to_numpy()[field.rows], np.c_[np.ones(70), density][field.rows]

    def kriged(known, new):
        border = np.block(
            [[whole[np.ix_(known, known)], design[known]], [design[known].T, np.zeros((2, 2))]]
        )
        sides = np.r_[shared[np.ix_(known, new)], design[new].T]
        weights = np.linalg.solve(border, sides)
        return y[known] @ weights[:-2], np.diag(whole)[new] - (weights * sides).sum(axis=0)

    every = np.arange(70)
    found = model.predict_interval(mite.coords, density).isel(site=field.rows)
    close([found.prediction, found.sd**2], kriged(every, every), 1e-6)
    folds = field.rows % 7
    errors = [y[folds == f] - kriged(every[folds != f], every[folds == f])[0] for f in range(7)]
    close(model.tuning_score_, np.mean(np.concatenate(errors) ** 2), 1e-6)


def test_the_eigenfunctions_and_their_coefficients_add_up_to_the_map(mite):
    model = se.PMEMRegressor().fit(mite.coords, mite.table.WatrCont)
    parts = model.eigenfunctions(12).to_numpy() @ model.coef_.to_numpy()
    assert np.ptp(model.predict_grid(12).prediction.to_numpy() - parts) < 1e-5 * np.ptp(parts)
    again = se.PMEMRegressor(model.dwf_, model.range_, model.shape_, method="ridge")
    again.fit(mite.coords, mite.table.WatrCont)
    assert np.corrcoef(again.predict(mite.coords), model.predict(mite.coords))[0, 1] > 0.95
    assert model.tuning_.plot().get_xlabel() == "range (m)"


def test_asking_for_a_kernel_keeps_the_kernel_models(mite):
    def method(y, *kernel, **options):
        return se.PMEMRegressor(*kernel, **options).fit(mite.coords, mite.table[y]).method_

    assert method("LRUG", family="poisson") == method(["LRUG"]) == "field"
    assert method("LRUG", "power", 2, 1, family="poisson") == "lasso"
    assert method("LRUG", "power", 2, 1) == "ridge"


@pytest.mark.parametrize(
    ("response", "options", "effort"),
    [
        ("clumped", {"family": "negative_binomial"}, {"exposure": "area"}),
        ("clumped", {"family": "quasipoisson"}, {"exposure": "area"}),
        ("hits", {"family": "binomial"}, {"trials": "tries"}),
        ("amount", {"log": True}, {}),
    ],
)
def test_exposures_trials_and_logs_give_the_true_means_and_cover(response, options, effort):
    known, new = sampled(0, 200), sampled(1, 1500)
    model = se.PMEMRegressor(**options)
    model.fit(known[XY], known[response], **{k: known[v][::-1] for k, v in effort.items()})
    truth = {"clumped": np.exp(new.eta), "amount": np.exp(new.eta + 0.18)}
    truth = truth.get(response, 1 / (1 + np.exp(-new.eta)))
    rates = model.predict_interval(new[XY])
    assert np.corrcoef(rates.prediction, truth)[0, 1] > 0.9
    assert rates.lower.min() > 0
    assert np.mean((rates.mean_lower.values < truth) & (truth < rates.mean_upper.values)) > 0.8
    found = model.predict_interval(new[XY], **{k: new[v] for k, v in effort.items()})
    close(found.prediction, rates.prediction * new[list(effort.values())].prod(axis=1).values)
    assert 0.86 < covered(found, new[response]) < 0.975


def test_the_units_of_the_exposure_and_the_order_of_rows_change_nothing():
    table = sampled(2, 60)
    other = table.sample(frac=1, random_state=0).assign(area=1e6 * table.area)
    fits = [
        se.PMEMRegressor(family="poisson")
        .fit(one[XY], one.clumped, exposure=one.area)
        .predict(table[XY] + 0.1, exposure=one.area)
        for one in (table, other)
    ]
    close(*fits, 1e-5)


def test_an_exposure_earns_no_score_by_itself():
    table = sampled(3, 80)
    counts = pd.Series(np.random.default_rng(0).poisson(5 * table.area))
    model = se.PMEMRegressor(family="poisson")
    score = se.validate(model, table[XY], counts, exposure=table.area, cv=3)
    assert score.deviance_r2 < 0.05 and d2_tweedie_score(counts, score.predicted, power=1) > 0.8


def test_noisy_samples_make_no_bullseyes_in_the_uncertainty():
    table = sampled(4, 100)
    model = se.PMEMRegressor().fit(table[XY], table.level)
    ratio = model.predict_interval(table[XY]).sd / model.predict_interval(table[XY] + 0.3).sd
    assert 0.95 < ratio.median() <= 1


def test_repeat_visits_inform_their_own_place_only():
    rng = np.random.default_rng(0)
    places, levels = rng.uniform(0, 10, (25, 2)), rng.normal(size=25)
    coords, y = np.repeat(places, 6, axis=0), rng.normal(np.repeat(levels, 6), 0.2)
    model = se.PMEMRegressor().fit(coords, y)
    here, elsewhere = (model.predict_interval(at) for at in (places, rng.uniform(0, 10, (25, 2))))
    assert np.abs(here.prediction - levels).max() < 0.3 and here.sd.max() < 0.3
    assert elsewhere.sd.median() > 0.7
    assert se.validate(model, coords, y, cv=splitters.GroupKFold(3)).p2 < 0.2


@pytest.mark.parametrize("family", ["poisson", "binomial"])
def test_a_single_record_or_an_empty_category_spoils_no_fit(mite, family):
    once = pd.Series(np.arange(70) == 3, mite.table.index).astype(float)
    model = se.PMEMRegressor(family=family).fit(mite.coords, once, mite.table[["Substrate"]])
    assert 0.5 < model.predict(mite.coords, mite.table[["Substrate"]]).sum() < 6
    assert se.validate(model, mite.coords, once, cv=3).predicted.max(axis=None) < 0.5


def test_data_without_noise_are_interpolated():
    table = sampled(5, 90)
    known, new = table[:70], table[70:]
    for response, most in (("eta", 0.1), ("x", 1e-3)):
        model = se.PMEMRegressor().fit(known[XY], known[response])
        assert np.abs(model.predict(new[XY]) - new[response]).mean() < most
    close(se.PMEMRegressor().fit(known[XY], 0 * known.x + 7).predict(new[XY]), np.full(20, 7))


def test_tiles_come_close_to_kriging_from_all_sites(monkeypatch):
    known, new = sampled(6, 900), sampled(7, 300)
    exact = se.PMEMRegressor().fit(known[XY], known.level)
    expected = exact.predict_interval(new[XY])
    monkeypatch.setattr(priors, "EXACT_SITES", 600)
    tiled = se.PMEMRegressor().fit(known[XY].to_numpy(), known.level.to_numpy())
    found = tiled.predict_interval(new[XY].to_numpy())
    assert exact.exact_ and not tiled.exact_
    assert np.abs(found.prediction.values - expected.prediction.values).mean() < 0.03
    close(found.sd, expected.sd, 0.1)
    close(tiled.tuning_score_, exact.tuning_score_, 0.1)
    same(pickle.loads(pickle.dumps(tiled)).predict(new[XY].to_numpy()[:3]), found.prediction[:3])


def test_a_number_of_folds_and_scikit_learns_splitters(mite):
    data, model = (mite.coords, mite.table.WatrCont), se.PMEMRegressor("gaussian", 1.0, penalty=9.0)
    folds = splitters.KFold(4, shuffle=True, random_state=0)
    expected = splitters.cross_val_predict(model, *data, cv=folds)
    for cv in (folds, folds.split(mite.coords), list(folds.split(mite.coords))):
        close(se.validate(model, *data, cv=cv).predicted.WatrCont, expected, 1e-6)
    assert se.validate(model, *data, cv=5).folds.value_counts().tolist() == [14] * 5
    some = se.validate(model, *data, cv=splitters.TimeSeriesSplit(2, test_size=10))
    assert len(some.predicted) == 20 and "test 20 of the 70 sites" in repr(some)
    for inner in (5, folds, list(folds.split(mite.coords))):
        assert se.validate(se.PMEMRegressor(cv=inner), *data, cv=2).optimistic_r2 > 0.3


def test_only_a_higher_tuning_score_is_called_optimistic(mite):
    model, data = se.PMEMRegressor(cv="blocks", n_folds=2), (mite.coords, mite.table.WatrCont)
    lower = se.validate(model, *data, cv=4)
    assert lower.optimistic_r2 < lower.p2 and "optimistic" not in repr(lower)
    higher = se.validate(se.PMEMRegressor(), *data, cv="blocks", n_folds=2)
    assert higher.optimistic_r2 > higher.p2 and "which is optimistic" in repr(higher)


def test_anisotropy_keeps_a_distorting_projection():
    xy = scattered(0)[XY].to_numpy() * 1e4 + [0, 8e6]
    points, y = geopandas.GeoSeries.from_xy(*xy.T, crs=3857), np.sin(xy[:, 0] / 2e4)
    for kind, use in ((se.PMEMRegressor, "predict"), (se.PMEMFeatures, "transform")):
        on_plane = kind("exponential", 3e4, angle=30, ratio=0.5).fit(xy, y)
        with pytest.warns(se.SpatialWarning, match="used as it is"):
            model = kind("exponential", 3e4, angle=30, ratio=0.5).fit(points, y)
        same(getattr(model, use)(points.to_crs(4326)), getattr(on_plane, use)(xy), 1e-6)


@pytest.mark.parametrize(
    ("options", "given", "message"),
    [
        ({}, {"exposure": 2}, "An exposure is for counts"),
        ({"family": "poisson"}, {"trials": 2}, "Trials belong to the binomial"),
        ({"family": "poisson"}, {"exposure": np.arange(70)}, "must be above zero"),
        ({"family": "poisson"}, {"exposure": np.r_[np.nan, np.ones(69)]}, "[Mm]issing"),
        ({"family": "poisson"}, {"y": np.r_[np.nan, np.arange(69)]}, "[Mm]issing"),
        ({"family": "binomial"}, {"trials": 2}, "between 0 and the trials"),
        ({"family": "poisson", "method": "lasso"}, {"exposure": 2}, "needs the random field"),
        ({"family": "negative_binomial", "range": 2}, {}, "needs the random field.*'range'"),
        ({"method": "field", "range": 2}, {}, "Leave out 'range'"),
        ({"log": True}, {}, "needs values above zero"),
        ({"cv": [([0, 1], [1, 2])]}, {}, "no row in both"),
    ],
)
def test_bad_input(mite, options, given, message):
    with pytest.raises(se.InputError, match=message):
        se.PMEMRegressor(**options).fit(mite.coords, **{"y": mite.table.LRUG} | given)
