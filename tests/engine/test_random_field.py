"""The random-field model: its identities, and each kind of design that once fooled the test."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.spatial.distance import cdist
from scipy.special import expit

import spatialeig as se
from spatialeig._field.cycles import waves_in
from spatialeig._field.invented import Inventor
from spatialeig._study.sites.convert import as_sites
from support import close, scattered

N = 70
POINTS = np.random.default_rng(0).random((N, 2))
DISTANCES = cdist(POINTS, POINTS)
ROUGH = np.linalg.cholesky(np.exp(-DISTANCES / 0.3))
SMOOTH = np.linalg.cholesky(np.exp(-((DISTANCES / 0.3) ** 2)) + 1e-8 * np.eye(N))


def exposure(rng):
    x, f = (ROUGH @ rng.normal(size=(N, 2))).T
    offset = rng.normal(0, 1.5, N)
    return x, rng.poisson(np.exp(2 + offset + f)), POINTS, {"family": "poisson", "offset": offset}


def uneven_trials(rng):
    x, f = (ROUGH @ rng.normal(size=(N, 2))).T
    trials = np.exp(rng.uniform(1.6, 6.2, N)).round()
    y = rng.binomial(trials.astype(int), expit(f - 1))
    return x, y, POINTS, {"family": "binomial", "trials": trials}


def row_weights(rng):
    x, f = (ROUGH @ rng.normal(size=(N, 2))).T
    weights = rng.integers(1, 51, N)
    return x, f + rng.normal(size=N) / np.sqrt(weights), POINTS, {"weights": weights}


def smooth(rng):
    return *(SMOOTH @ rng.normal(size=(N, 2))).T, POINTS, {}


def cycles(rng):
    days = np.sort(rng.choice(120, N, replace=False)).astype(float)
    waves = 2 * np.sin(2 * np.pi * (days / 9.3 + rng.random((2, 1))))
    return *(waves + rng.normal(size=(2, N))), days, {}


def weekends(rng):
    days = np.sort(rng.choice(120, N, replace=False)).astype(float)
    return *(rng.normal(size=(2, 1)) * (days % 7 >= 5) + rng.normal(0, 0.3, (2, N))), days, {}


def dunes(rng):
    waves = 2 * np.sin(POINTS @ [17, 9] + rng.uniform(0, 7, (2, 1)))
    return *(waves + rng.normal(size=(2, N))), POINTS, {}


def uneven_variance(rng):
    return *(rng.normal(size=(2, N)) * np.where(POINTS[:, 0] > 0.7, 4, 1)), POINTS, {}


def repeat_visits(rng):
    place = np.repeat(np.arange(15), rng.integers(2, 12, 15))
    x, level = rng.normal(size=(2, 15))[:, place]
    return x, level + rng.normal(size=len(place)), POINTS[place], {}


def regions(rng):
    region = DISTANCES[:, rng.choice(N, 5, replace=False)].argmin(axis=1)
    return region.astype(str), ROUGH @ rng.normal(size=N), POINTS, {}


def two_years(rng):
    seasons = np.cos(2 * np.pi * (np.arange(24) / 12 + rng.random((2, 1))))
    return *(2 * seasons + rng.normal(0, 0.6, (2, 24))), np.arange(24.0), {}


def layers(rng):
    points = np.c_[100 * POINTS[:12, 0].repeat(6), np.tile(np.arange(6) / 4, 12)]
    root = np.linalg.cholesky(np.exp(-cdist(points * [1, 400], points * [1, 400]) / 200))
    return *(root @ rng.normal(size=(72, 2))).T, points, {}


def own_slopes(rng):
    place, x = np.arange(12).repeat(10), rng.normal(size=120)
    return x, 0.7 * rng.normal(size=12)[place] * x + rng.normal(size=120), POINTS[place], {}


KINDS = (
    exposure,
    uneven_trials,
    row_weights,
    smooth,
    cycles,
    weekends,
    dunes,
    uneven_variance,
    repeat_visits,
    regions,
    two_years,
    layers,
    own_slopes,
)


@pytest.mark.parametrize("design", KINDS)
def test_a_covariate_without_effect_is_seldom_significant(design, request):
    if design is uneven_trials:
        reason = "8 of 60 are rejected: the test is a little liberal here, as the manual says"
        request.applymarker(pytest.mark.xfail(reason=reason, strict=True))
    p_values = []
    for seed in range(60):
        x, y, coords, options = design(np.random.default_rng(seed))
        data = se.Terms("y", ["x"]), pd.DataFrame({"x": x, "y": y}), coords
        with se.quiet():
            p_values.append(se.calibrated_test(*data, by="term", **options).p_value["x"])
    assert np.sum(np.array(p_values) <= 0.05) <= 7  # at a true 5%, more has a chance of 1%
    assert 0.35 < np.mean(p_values) < 0.65


def test_a_wave_is_taken_for_a_season_but_a_step_or_a_parabola_is_not():
    times = np.linspace(-1.7, 1.7, 30)[:, None]

    def turns(column):
        return np.ravel(waves_in(times, np.empty((30, 0)), column, 3.4 / 29)) * 3.4 / (2 * np.pi)

    close(turns(np.sin(2 * np.pi * 1.5 * times / 3.4 + 1)), [1.5])
    assert not any(len(turns(column)) for column in (1.0 * (times > 0), times**2, np.exp(times)))


@pytest.mark.parametrize("by", ["coefficient", "term"])
def test_a_note_names_the_slope_about_which_places_disagree(by):
    rng = np.random.default_rng(0)
    x, y, coords, _ = own_slopes(rng)
    table = pd.DataFrame({"x": x, "z": rng.normal(size=120), "y": y, "even": x + rng.random(120)})
    notes = [
        " ".join(se.calibrated_test(f"{name} ~ x + z", table, coords, by=by).attrs["notes"])
        for name in ("y", "even")
    ]
    assert "disagree about the effect of x, so" in notes[0] and "disagree" not in notes[1]


def test_a_model_without_terms_has_no_coefficients(mite):
    for options in ({}, {"by": "term"}, {"method": "spectral"}):
        assert se.calibrated_test("HMIN ~ 0", mite, **options).empty
    assert se.fit_model("random_effect_filter", "HMIN ~ 0", mite).params.empty


def test_a_steep_slope_of_counts_is_covered():
    found = []
    for seed in range(40):
        rng = np.random.default_rng(seed)
        x, f = (ROUGH @ rng.normal(size=(N, 2))).T
        table = pd.DataFrame({"x": x, "y": rng.poisson(np.exp(1 + 1.5 * x + f))})
        found.append(se.calibrated_test(se.Terms("y", "x"), table, POINTS, "poisson").loc["x"])
    found = pd.DataFrame(found)
    assert ((found.lower < 1.5) & (found.upper > 1.5)).sum() >= 35 and (found.lower > 0).all()


@pytest.mark.parametrize("family", ["gaussian", "poisson", "binomial", "quasipoisson"])
def test_the_order_of_visits_and_the_scale_of_weights_change_nothing(family):
    table = scattered(2, 60).assign(w=np.arange(60) % 3 + 1.0)
    table[["x", "y"]] = table[["x", "y"]].to_numpy()[np.arange(60) % 25]
    other = table.sample(frac=1, random_state=0).assign(w=lambda t: 100 * t.w)
    first, second = (
        se.calibrated_test(f"{family} ~ z", one, one[["x", "y"]], family, weights="w")
        for one in (table, other)
    )
    close(first, second, 1e-5)
    assert "60 samples share 25 places" in first.attrs["notes"][-2]


def test_a_joint_test_ignores_the_reference_level(mite):
    tests = [
        se.calibrated_test(f"WatrCont ~ C(Shrub, Treatment({level})) + SubsDens", mite, by="term")
        for level in (0, 2)
    ]
    close(*tests, 1e-6)
    alone = se.calibrated_test("WatrCont ~ Shrub + SubsDens", mite).loc["SubsDens"]
    joint = tests[0].loc["SubsDens"]
    close([joint.F, joint.p_value], [(alone.estimate / alone.std_error) ** 2, alone.p_value], 1e-6)
    with pytest.raises(se.InputError, match="no joint test"):
        se.calibrated_test("WatrCont ~ Shrub", mite, by="term", method="spectral")


def test_one_model_serves_the_test_the_rivals_and_the_summary(mite):
    model, family = "LRUG ~ WatrCont", "negative_binomial"
    test = se.calibrated_test(model, mite, family=family)
    for method, options in [("random_effect_filter", {}), ("glmm", {"correlation": "auto"})]:
        fit = se.fit_model(method, model, mite, family=family, **options)
        close(fit.conf_int(), test[["lower", "upper"]])
        close(fit.pvalues, test.p_value)
    beside = se.spatial_filter(model, mite, family=family).beside(test)
    close(beside.summary["calibrated"], test.drop(columns="std_error"))
    assert "slopes are conditional" in str(beside) and "conditional" in str(test)
    spectral = se.calibrated_test(model, mite, family=family, method="spectral")
    assert spectral.attrs["slopes"] == "marginal"


def test_regions_that_the_map_does_not_show_are_the_unit_of_their_covariate():
    rng, region = np.random.default_rng(0), np.arange(N) % 7
    x, level = rng.normal(size=(2, 7))[:, region]
    table = pd.DataFrame({"x": x, "y": 3 * level + rng.normal(0, 0.1, N)})
    fit = se.fit_model("glmm", "y ~ x", table, POINTS, correlation="auto", regions=region)
    means = table.groupby(region).mean()
    close(fit.params.x, stats.linregress(means.x, means.y).slope, 0.05)
    assert fit.bse.x > 2 * se.fit_model("glm", "y ~ x", table, POINTS).bse.x


def test_surrogates_of_a_smooth_map_correlate_by_chance_as_such_maps_do():
    weights, rng, ratios = se.weights.distance(POINTS), np.random.default_rng(0), []
    broad = np.linalg.cholesky(np.exp(-DISTANCES))
    others = stats.zscore(broad @ rng.normal(size=(N, 300)))
    for values in stats.zscore(broad @ rng.normal(size=(N, 15))).T:
        maps = se.surrogates(values, weights, 30, rng).values
        ratios.append(np.mean((maps @ others) ** 2) / np.mean((values @ others) ** 2))
    assert 0.75 < np.mean(ratios) < 1.25


def test_the_check_counts_false_findings_with_exact_limits(mite):
    lines = []
    check = se.check_calibration(
        "LRUG ~ WatrCont + Shrub", mite, None, "poisson", 12, 0, progress=lines.append
    )
    for (term, test), row in check.table.iterrows():
        hits = int((check.p_values.loc[term, test] <= 0.05).sum())
        close([row.lower, row.upper], stats.binomtest(hits, 12).proportion_ci(), 1e-6)
        assert row.rate == hits / 12 and (hits <= 2 if test == "calibrated" else hits >= 4)
    assert "plain test is fooled" in check.verdict and "24 of 24" in lines[-1]


def test_the_check_can_be_cancelled_and_needs_a_covariate(mite):
    def cancel(line):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        se.check_calibration("LRUG ~ WatrCont", mite, progress=cancel)
    with pytest.raises(se.InputError, match="no covariate"):
        se.check_calibration("LRUG ~ 1", mite)


def test_an_invented_covariate_has_the_values_the_pattern_and_the_places_of_the_real_one():
    rng, place = np.random.default_rng(0), np.arange(2 * N) % N
    real = np.exp(SMOOTH @ rng.normal(size=N))
    drawn = Inventor.of(real[place, None], as_sites(POINTS[place])).draw(rng)[:, 0]
    assert (drawn[:N] == drawn[N:]).all() and (np.sort(drawn[:N]) == np.sort(real)).all()
    assert (drawn[:N] != real).mean() > 0.9
    assert se.moran(np.log(drawn[:N]), se.weights.distance(POINTS)).statistic > 0.3
