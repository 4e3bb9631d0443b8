"""The computations behind the things to play with."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import spatialeig as se


@pytest.fixture(scope="module")
def water():
    mite = se.datasets.load("mite")
    return mite.table["WatrCont"], se.weights.distance(mite)


def test_shuffles_keep_the_values_and_have_the_exact_moments(water):
    values, weights = water
    found = se.simulate.shuffled(values.iloc[::-1], weights, 4000, rng=1)
    test = se.moran(values, weights)
    assert_allclose(found["map"][0], values)  # matched by label
    assert_allclose(np.sort(found["map"][7]), np.sort(values))
    assert_allclose(found["moran"][0], test.statistic)
    null = found["moran"][1:]
    assert abs(null.mean() + 1 / 69) < 3 * np.sqrt(test.variance / 4000)
    assert_allclose(null.var(), test.variance, rtol=0.08)
    assert_allclose(found["p_value"], 1 / np.arange(1, 4002))


def test_a_shuffle_that_ties_counts_as_high():
    ring = se.weights.from_matrix(np.roll(np.eye(8), 1, 0) + np.roll(np.eye(8), -1, 0))
    found = se.simulate.shuffled(np.eye(8)[0], ring, 50, rng=1)  # every place of the one is alike
    assert found["as_high"].item(-1) == 50 and found["p_value"].item(-1) == 1


def test_a_rebuilt_map_is_the_regression_on_the_first_vectors(water):
    values, weights = water
    basis = se.mem(weights, autocorrelation="all")
    found = se.simulate.rebuilt(values, basis)
    fit = sm.OLS(values.to_numpy(), sm.add_constant(basis.to_numpy()[:, :5])).fit()
    assert_allclose(found["amount"][:5], fit.params[1:])
    assert_allclose(found["map"].sel(vector=5), fit.fittedvalues)
    assert_allclose(found["explained"].sel(vector=5), fit.rsquared)
    assert_allclose(found["map"][-1], values)


def test_a_flat_map_is_refused(water):
    with pytest.raises(se.InputError, match="All the values are the same"):
        se.simulate.shuffled(np.ones(70), water[1])


@pytest.fixture(scope="module")
def studies():
    return se.simulate.shrinking(runs=150, rng=3)


def table_of(studies, run):
    one = studies.isel(run=run)
    return pd.DataFrame({name: one[name] for name in ("covariate", "response", "x", "y")})


@pytest.mark.parametrize("run", range(3))
def test_the_ends_are_the_filter_and_generalised_least_squares(studies, run):
    table = table_of(studies, run)
    weights = se.weights.kernel(table[["x", "y"]], "exponential", 2)
    ends = studies[["estimate", "lower", "upper", "p_value"]].isel(run=run, step=[0, -1])
    start, end = ends.to_dataframe().to_numpy()

    with se.quiet():
        fit = se.spatial_filter("response ~ covariate", table, se.mem(weights))
    vectors = se.mem(weights, autocorrelation="all").to_numpy()
    design = sm.add_constant(table[["covariate"]])
    picked = design.join(pd.DataFrame(vectors[:, np.array(fit.selected, int) - 1]))
    # A vector with the share s has the variance 1 / (1 − s).
    shares = studies["share"].isel(run=run, step=-1).to_numpy()
    covariance = np.eye(len(table)) + vectors * (shares / (1 - shares)) @ vectors.T
    models = [sm.OLS(table.response, picked), sm.GLS(table.response, design, covariance)]
    for found, model in zip((start, end), models, strict=True):
        theirs = model.fit()
        slope = [theirs.params, *theirs.conf_int().T.iloc, theirs.pvalues]
        assert_allclose(found, [one["covariate"] for one in slope], rtol=1e-7)


def test_the_last_step_is_near_the_field_model(studies):
    for run in range(4):
        table = table_of(studies, run)
        with se.quiet():
            model = se.field_model("response ~ covariate", table, table[["x", "y"]])
        slope = model.coefficients.loc["covariate"]
        ours = studies.isel(run=run, step=-1)
        assert abs(ours["estimate"] - slope.estimate) < slope.std_error / 2
        assert 0.7 < (ours["upper"] - ours["lower"]) / (slope.upper - slope.lower) < 1.3


def test_shrinking_mends_the_level_but_not_a_hidden_cause(studies):
    alarms = studies["false_alarms"].to_numpy()
    assert alarms[0] > 0.3 > alarms[5] > 0.1 > alarms[-1]
    assert studies["width"][0] < studies["width"][-1] and studies["flagged"] < 0.12
    hidden = se.simulate.shrinking(2, runs=60, rng=3)
    assert_allclose(hidden["covariate"], studies["covariate"][:60])
    broad, fine = hidden["mean_by_scale"]
    assert hidden["false_alarms"].min() > 0.4 and hidden["flagged"] > 0.9
    assert broad > 1 and abs(fine) < 0.15
