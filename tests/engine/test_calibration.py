"""A small, seeded version of benchmarks/calibration.py, and the identities behind the tests."""

import numpy as np
import pytest

import spatialeig as se
from support import close, links_of, same, scattered

MODEL = se.Terms("response", ["predictor"])


@pytest.mark.parametrize(
    ("kind", "strength", "family"),
    [
        ("space", 0.8, "gaussian"),
        ("clusters", 0.7, "poisson"),
        ("time", 0.9, "binomial"),
        ("tree", 1.0, "gaussian"),
    ],
)
def test_true_nulls_are_rejected_at_about_the_stated_level(kind, strength, family):
    rejected = []
    for seed in range(120):
        study = se.simulate.pair(kind, 60, (strength, strength), family=family, rng=seed)
        data = MODEL, study.table, study.coords
        with se.quiet():
            plain = se.fit_model("glm", *data, family=family).pvalues["predictor"]
            rejected.append(
                [plain <= 0.05, se.calibrated_test(*data, family).p_value["predictor"] <= 0.05]
            )
    plain, calibrated = np.mean(rejected, axis=0)
    assert 0 < calibrated <= 0.1 < plain  # 0.1 is 2.5 standard errors above 0.05


@pytest.mark.parametrize("method", ["random_effect", "spectral"])
def test_real_effects_are_found_and_intervals_cover_them(method):
    found = []
    for seed in range(60):
        study = se.simulate.pair("time", 80, (0.7, 0.7), effect=0.5, rng=seed)
        row = se.calibrated_test(MODEL, study.table, study.coords, rng=seed, method=method).loc[
            "predictor"
        ]
        found.append([row.p_value <= 0.05, row.lower < 0.5 < row.upper])
    power, coverage = np.mean(found, axis=0)
    assert power > 0.6 and coverage >= 0.87


def test_the_interval_touches_zero_at_the_level_of_the_p_value(mite, mite_weights):
    data = "LRUG ~ SubsDens + Topo", mite.table.sample(frac=1, random_state=0)
    first = se.calibrated_test(*data, mite_weights, "poisson", offset="x")
    second = se.calibrated_test(
        data[0],
        mite.table,
        mite.coords * 1000,
        "poisson",
        offset="x",
        level=1 - first.p_value.SubsDens,
    )
    close(second.p_value, first.p_value, 1e-6)
    assert min(abs(second.loc["SubsDens", ["lower", "upper"]])) < 1e-6 * second.std_error.SubsDens


def test_bare_weights_and_repeat_visits_can_be_tested():
    table = scattered(0)
    bare = se.weights.from_matrix(links_of(se.weights.graph(table[["x", "y"]])))
    once = se.calibrated_test("gaussian ~ z", table, bare).loc["z"]
    assert once.lower < 0.4 < once.upper
    # Five near copies of each sample are hardly more evidence than one.
    once = se.calibrated_test("gaussian ~ z", table, table[["x", "y"]]).loc["z"]
    again = table.loc[np.repeat(table.index, 5)].reset_index()
    again["gaussian"] += np.random.default_rng(0).normal(0, 0.05, 200)
    assert (
        se.calibrated_test("gaussian ~ z", again, again[["x", "y"]]).std_error.z
        > 0.7 * once.std_error
    )


def test_surrogates_keep_mean_variance_moran_and_correlation(mite, mite_weights):
    values = mite.table[["WatrCont", "SubsDens"]]
    maps = se.surrogates(values[::-1], mite_weights, 20, rng=1)
    water = maps.sel(variable="WatrCont").values
    close(
        se.moran(water.T, mite_weights).statistic, se.moran(values.WatrCont, mite_weights).statistic
    )
    close(maps.mean("site")[3], values.mean())
    same(np.cov(maps[3].values.T), values.cov())
    assert np.abs(np.corrcoef(water, values.WatrCont)[-1, :-1]).max() < 0.9
    assert se.surrogates(values.WatrCont, mite_weights, 3).dims == ("surrogate", "site")


def test_tight_clusters_get_a_level_each():
    studies = [se.simulate.clustered_points(rng=seed) for seed in range(200)]
    model = se.Terms("response", ["predictor"])
    tests = [se.calibrated_test(model, study.table, study.coords) for study in studies]
    assert {test.attrs["likeliest"] for test in tests} == {"a level per cluster"}
    assert 0.015 <= np.mean([test.p_value["predictor"] <= 0.05 for test in tests]) <= 0.09


def test_spatial_weights_are_not_taken_for_row_weights(mite, mite_weights):
    with pytest.raises(se.InputError, match="one number per row"):
        se.calibrated_test("LRUG ~ WatrCont", mite.table, mite.coords, weights=mite_weights)
