"""A field model's predictions: with groups and dates, on the scale of the data, and honest."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats
from scipy.special import expit

import spatialeig as se
from bundled_models import bundled_models, held_out_sizes
from spatialeig._field import priors
from spatialeig._field.links import Latent, Log
from spatialeig._field.predicting import formula_predictor_of
from support import close, same

XY = ["x", "y"]
FAMILIES = (
    *("gaussian", "poisson", "quasipoisson", "negative_binomial", "gamma", "tweedie"),
    *("binomial", "beta", "quasibinomial"),
)


def sampled(seed, n):
    """A smooth surface and a slope, seen through every family."""
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(rng.uniform(0, 10, (n, 2)), columns=XY).assign(wet=rng.normal(size=n))
    table["eta"] = eta = np.sin(table.x / 2) + 0.5 * np.cos(table.y / 2) + 0.4 * table.wet
    mean = np.exp(eta + 1)
    return table.assign(
        gaussian=rng.normal(eta, 0.5),
        poisson=rng.poisson(mean),
        quasipoisson=2 * rng.poisson(mean / 2),
        negative_binomial=rng.poisson(rng.gamma(3, mean / 3)),
        gamma=rng.gamma(3, mean / 3),
        tweedie=rng.gamma(rng.poisson(np.sqrt(mean)), np.sqrt(mean)),
        binomial=rng.binomial(1, expit(eta)),
        beta=rng.beta(10 * expit(eta), 10 * expit(-eta)),
        quasibinomial=rng.binomial(12, expit(eta)) / 12,
    )


@pytest.mark.parametrize("family", FAMILIES)
def test_each_family_predicts_its_mean_and_its_limits_cover(family):
    """Of several surveys, since the errors within one go together."""
    new = sampled(1, 1200)
    found = []
    for seed in (0, 2, 3, 4):
        known = sampled(seed, 150)
        model = se.field_model(f"{family} ~ wet", known, known[XY], family)
        found.append(model.predict_interval(new[300 * len(found) :][:300], level=0.9))
    found = pd.concat([one.to_dataframe() for one in found])
    truth = np.exp(new.eta + 1)
    if family == "gaussian" or family in FAMILIES[6:]:
        truth = new.eta if family == "gaussian" else expit(new.eta)
    assert np.corrcoef(found.prediction, truth)[0, 1] > 0.8
    assert abs(found.prediction.mean() - truth.mean()) < known[family].sem()
    assert truth.between(found.mean_lower, found.mean_upper).mean() > 0.8
    assert new[family].between(found.lower, found.upper).mean() > 0.86
    if family != "binomial":  # whose upper limit is nearly always 1
        assert (new[family] > found.upper).mean() > 0.01
    close(np.mean((new[family] - found.prediction) ** 2), np.mean(found.sd**2), 0.3)

    regressor = se.PMEMRegressor(family=family).fit(known[XY], known[family], known[["wet"]])
    same(regressor.predict(new[XY], new[["wet"]]), model.predict(new), 1e-4)
    same(pickle.loads(pickle.dumps(model)).predict(new[-5:]), found.prediction[-5:])


@pytest.mark.parametrize("family", ["poisson", "tweedie", "binomial", "gaussian"])
def test_constant_slopes_predict_as_the_field_model_does(family):
    known, new = sampled(2, 60), sampled(3, 20)
    arguments = f"{family} ~ wet", known, known[XY], family
    slopes = se.varying_coefficients(*arguments, vary=[])
    same(slopes.predict(new[XY], new), se.field_model(*arguments).predict(new), 1e-8)


def test_the_expected_presences_at_the_samples_are_the_observed_ones():
    table = sampled(4, 120)
    model = se.field_model("binomial ~ wet", table, table[XY], "binomial")
    close(model.predict(table).sum(), table.binomial.sum(), 0.003)


def test_the_posterior_of_an_empty_category_is_near_the_exact_one():
    """Without a field there are two coefficients, and the posterior is a double integral."""
    table = pd.DataFrame({"kind": ["a"] * 20 + ["b"] * 5, "n": [2, 3, 1, 4] * 5 + [0] * 5})
    with se.quiet():
        model = se.field_model("n ~ kind", table, None, "poisson", field=None)
    a, b = np.meshgrid(np.linspace(0, 2, 201), np.linspace(-20, 2, 801))
    log_prior = -((a - b) ** 2 / 2) / (2 * priors.SLOPES_SD**2)
    weights = np.exp(50 * a - 20 * np.exp(a) - 5 * np.exp(b) + log_prior)
    exact = [np.average(np.exp(eta), weights=weights) for eta in (a, b)]
    close(model.predict(None, pd.DataFrame({"kind": ["a", "b"]})), exact, 0.1)


def test_the_moments_under_a_ceiling_are_their_integrals():
    latent = Latent(np.array([0.3]), np.array([2.5]), np.zeros(1), np.array([0.2]))
    for power in (1, 1.4, 2):
        density = stats.norm(0.5, 2.5**0.5).pdf
        exact = integrate.quad(
            lambda eta, k=power, pdf=density: np.exp(k * min(eta, 2.2)) * pdf(eta),
            -20,
            20,
            points=[2.2],
        )
        close(Log(2.0, 0.7).moment(latent, latent.variances, power), [exact[0]], 1e-7)


def test_a_settled_slope_is_not_bent_by_the_ceiling():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.random((200, 3)), columns=[*XY, "light"])
    table["n"] = rng.poisson(np.exp(2 + 5 * table.light))
    model = se.field_model("n ~ light", table, table[XY], "poisson")
    new = pd.DataFrame({"x": 0.5, "y": 0.5, "light": [0.5, 1.0, 1.4]})
    close(model.predict(new), np.exp(2 + 5 * new.light), 0.06)


def test_units_reference_levels_and_the_order_of_rows_change_nothing():
    table = sampled(5, 70).assign(kind=list("abcdefg") * 10)
    other = table.assign(
        tweedie=1e6 * table.tweedie,
        wet=1000 + 30 * table.wet,
        kind=pd.Categorical(table.kind, list("gfedcba")),
    )[::-1]
    first, second = (
        se.field_model("tweedie ~ wet + kind", one, one[XY], "tweedie")
        .predict_interval(one[XY] + 0.1, one)
        .sortby("site")
        for one in (table, other)
    )
    for name in ("prediction", "upper", "sd", "mean_lower"):
        close(second[name], 1e6 * first[name], 1e-3)


BUNDLED = [one for one in bundled_models() if one[0] != "island"]
SOME = [BUNDLED[at] for at in np.random.default_rng(0).choice(len(BUNDLED), 16, replace=False)]


@pytest.mark.parametrize(
    "model", [("mite", "SSTR", ("Substrate",), "negative_binomial"), *SOME], ids=str
)
def test_held_out_predictions_are_on_the_scale_of_the_data(model):
    sizes = held_out_sizes(*model)
    assert sizes["error"] < 1.5 and sizes["prediction"] < 2
    assert all(sizes[name] < 10 for name in ("sd", "upper", "mean_sd", "mean_upper"))


def test_a_field_model_is_validated_as_the_regressor_is(mite):
    """Some substrates have one sample, and several have none of this mite."""
    with se.quiet():
        model = se.field_model("SSTR ~ Substrate", mite, family="negative_binomial")
    found = se.validate(model, cv=3)
    regressor = se.PMEMRegressor(family="negative_binomial")
    again = se.validate(regressor, mite, mite.table.SSTR, mite.table[["Substrate"]], cv=3)
    same(found.predicted, again.predicted, 1e-2)
    assert found.rmse < 1.5 * mite.table.SSTR.std()
    with pytest.raises(se.InputError, match="has its own data"):
        se.validate(model, mite)
    with pytest.raises(se.InputError, match="coords and y too"):
        se.validate(regressor)


def test_a_new_category_gets_the_average_and_is_not_supported(mite):
    model = se.field_model("WatrCont ~ Topo * SubsDens", mite)
    new = pd.DataFrame({"x": 1.0, "y": 5.0, "SubsDens": 30, "Topo": ["Blanket", "Hummock", "Pool"]})
    with pytest.warns(se.SpatialWarning, match="'Pool', which the model has not seen"):
        found = model.predict_interval(new)
    shares = mite.table.Topo.value_counts(normalize=True)[["Blanket", "Hummock"]]
    close(found.prediction[2], shares @ found.prediction.values[:2])
    assert found.supported.values.tolist() == [True, True, False]


def test_a_curve_is_followed():
    table = sampled(6, 150)
    table["hump"] = table.gaussian - 0.4 * table.wet + 2 * np.cos(2 * table.wet)
    model = se.field_model("hump ~ s(wet)", table, table[XY])
    new = pd.DataFrame({"x": 5.0, "y": 5.0, "wet": np.linspace(-1.5, 1.5, 9)})
    assert np.ptp(model.predict(new) - 2 * np.cos(2 * new.wet)) < 0.6
    assert se.validate(model, cv=3).p2 > 0.75


def test_a_group_is_used_if_it_is_named_and_else_averaged_over():
    table = sampled(7, 160)
    levels = pd.Series([-1.0, -0.6, -0.3, 0, 0, 0.3, 0.6, 1.0], list("abcdefgh"))
    table["boat"] = list(levels.index) * 20
    table["n"] = np.random.default_rng(0).poisson(20 * np.exp(levels[table.boat]))
    model = se.field_model("n ~ (1 | boat)", table, table[XY], "poisson")
    new = pd.DataFrame({"x": 5.0, "y": 5.0, "boat": [*levels.index, "new"]})
    named = model.predict_interval(new)
    unnamed = model.predict_interval(new[XY])
    close(named.prediction[:8], 20 * np.exp(levels), 0.2)
    close([named.prediction[8], unnamed.prediction[8]], 20 * np.exp(levels).mean(), 0.15)
    # A new boat has a level, which is unknown. The mean over boats is better known.
    assert named.mean_sd[8] > 2 * unnamed.mean_sd[8]
    close(named.sd[8], unnamed.sd[8], 0.05)


def test_nested_labels_of_a_study_are_told_apart():
    rng = np.random.default_rng(0)
    farm, plot, _ = np.indices((6, 3, 4)).reshape(3, -1)
    levels = rng.normal(size=(6, 3))
    table = pd.DataFrame({"farm": farm, "plot": plot, "v": rng.normal(levels[farm, plot], 0.1)})
    table["x"] = 100 * farm + 5 * plot + rng.random(72)
    table["y"] = 50 * (farm % 2) + rng.random(72)
    study = se.Study(table, table[XY]).with_roles({"farm": "group", "plot": "group"})
    found = se.field_model("v ~ 1", study).predict(table.assign(y=table.y + 0.01))
    assert np.abs(found - levels[farm, plot]).max() < 0.25


def test_efforts_multiply_the_mean():
    table = sampled(8, 80).assign(hours=np.tile([1, 4], 40), tries=10)
    table["n"] = np.random.default_rng(0).poisson(table.hours * np.exp(table.eta))
    table["hits"] = np.random.default_rng(0).binomial(10, expit(table.eta))
    study = se.Study(table, table[XY])
    declared = se.field_model("n ~ wet", study.with_roles({"hours": "exposure"}), family="poisson")
    rates = declared.predict(table.drop(columns="hours"))
    same(declared.predict(table), rates * table.hours, 1e-9)
    written = se.field_model("n ~ wet + offset(log(hours))", study, family="poisson")
    same(written.predict(table), rates * table.hours, 1e-6)
    same(written.total(table.drop(columns="hours")).estimate, [rates.sum()], 1e-6)
    given = se.field_model("n ~ wet", study, family="poisson", offset=np.log(table.hours))
    same(given.predict(table, offset=0), rates, 1e-6)
    shares = se.field_model("hits ~ wet", study, family="binomial", trials="tries")
    same(shares.predict(table, trials="tries"), 10 * shares.predict(table))


def test_the_score_takes_an_exposure():
    table = sampled(9, 80).assign(hours=np.tile([10, 200], 40))
    table["n"] = np.random.default_rng(0).poisson(table.hours * np.exp(np.sin(table.x / 2)))
    model = se.PMEMRegressor(family="poisson").fit(table[XY], table.n, exposure=table.hours)
    score = model.score(table[XY], table.n[::-1], exposure=table.hours)
    study = se.Study(table, table[XY]).with_roles({"hours": "exposure"})
    assert score > 0.9 and model.score(study, table.n) == score
    with pytest.warns(se.SpatialWarning, match="pass exposure="):
        model.score(table[XY], table.n)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t.assign(x=1000 * t.x, y=1000 * t.y), "in metres, and the samples in km"),
        (lambda t: t.assign(x=t.x / 1000, y=t.y / 1000), "in km, and the samples in metres"),
        (lambda t: t.assign(x=t.y, y=t.x), "swapped"),
        (lambda t: t.assign(x=t.x + 1e4), "Check the coordinates' unit"),
        (lambda t: t.assign(wet=100 * t.wet), "range of 'wet'.*another unit"),
        (lambda t: t.assign(wet=t.wet.where(t.index > 0, -9999)), "codes for missing"),
    ],
)
def test_what_is_not_to_be_believed_is_named_with_its_cause(change, message):
    known, new = (sampled(seed, 50).eval("y = y + 500") for seed in (10, 11))
    new = change(new)
    model = se.field_model("gaussian ~ wet", known, known[XY])
    regressor = se.PMEMRegressor("exponential", 3).fit(known[XY], known.gaussian, known[["wet"]])
    for one, table in ((model, new), (regressor, new[["wet"]])):
        with pytest.warns(se.SpatialWarning, match=message):
            one.predict(new[XY], table)
        with pytest.warns(se.SpatialWarning, match=message):
            found = one.predict_interval(new[XY], table)
        assert not found.supported[0] and found.attrs["notes"]


def test_a_small_study_fitted_in_metres_and_asked_in_km_is_noticed():
    known, new = sampled(10, 50), sampled(11, 50)
    model = se.field_model("gaussian ~ 1", known, 1000 * known[XY])
    with pytest.warns(se.SpatialWarning, match="one speck.*in km"):
        model.predict(new[XY])


def test_a_large_study_comes_close_to_the_exact_predictions(monkeypatch):
    known, new = sampled(12, 500), sampled(13, 400)
    model = se.field_model("tweedie ~ wet", known, known[XY], "tweedie")
    exact = model.predict(new), model.total(new)
    monkeypatch.setattr(priors, "EXACT_MEANS", 300)
    tiled = replace(model)
    assert formula_predictor_of(tiled).predictor.kriging.n_landmarks
    assert np.log(tiled.predict(new) / exact[0]).abs().mean() < 0.02
    close(tiled.total(new), exact[1], 0.03)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m, t: m.predict(t[XY]), "needs the columns 'wet'"),
        (lambda m, t: m.predict(None, t), "Say where"),
        (lambda m, t: m.predict(t.assign(wet=np.nan)), "Missing values in 'wet'"),
        (lambda m, t: m.predict(t, trials=3), "binomial"),
        (lambda m, t: m.predict(t, offset=1), "only if"),
        (lambda m, t: m.predict_interval(t, level=95), "between 0 and 1"),
        (lambda m, t: m.predict_grid(5), "source for the covariates 'wet'"),
        (lambda m, t: m.predict_grid(5, {"wet": 0}, dates=[2020]), "has no dates"),
        (lambda m, t: m.total(t, area=-1), "negative"),
        (lambda m, t: m.total(t, area="size"), "no column 'size'"),
        (lambda m, t: m.total(m.predict_interval(t)), "predict_grid made"),
    ],
)
def test_bad_input(call, message):
    table = sampled(14, 30)
    with pytest.raises(se.InputError, match=message):
        call(se.field_model("poisson ~ wet", table, table[XY], "poisson"), table)


def test_a_tree_has_no_new_places():
    model = se.field_model("HL ~ SVL", se.datasets.load("anoles"))
    with pytest.raises(se.InputError, match="no places between"):
        model.predict([[0.0, 0.0]])
