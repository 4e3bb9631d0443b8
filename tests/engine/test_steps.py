"""The quick steps of a selection, against whole fits."""

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import spatialeig as se
from spatialeig._base.threads import threads_for
from support import close, same, scattered


@pytest.mark.parametrize("family", ["poisson", "binomial", "negative_binomial"])
def test_screening_changes_no_step_and_each_is_the_whole_fit(family, monkeypatch):
    table = scattered(5, 400)
    basis = se.mem(se.weights.graph(table[["x", "y"]]))
    model = f"{family} ~ z", table, basis, family
    unscreened = se.spatial_filter(*model, n_vectors=16)
    monkeypatch.setattr("spatialeig._filter.glm_walk._SCREENED_FROM", 0)
    fit = se.spatial_filter(*model, n_vectors=16)
    assert fit.selected == unscreened.selected
    last, whole = fit.path.iloc[-1], fit.to_statsmodels()
    close([last.deviance, last.moran], [whole.deviance, fit.after.statistic], 1e-6)


@pytest.mark.parametrize("weights", [None, "uneven"])
def test_the_steps_test_between_places_is_that_of_the_whole_fit(weights):
    rng = np.random.default_rng(2)
    table = scattered(2, 500).assign(uneven=rng.uniform(0.2, 5, 500))
    coords = table[["x", "y"]].take(rng.integers(200, size=500)).set_axis(table.index)
    basis = se.mem(se.weights.graph(coords))
    for steps in (0, 3, 40):
        fit = se.spatial_filter("gaussian ~ z", table, basis, n_vectors=steps, weights=weights)
        close(fit.path.p_value.iloc[-1], fit.after.between_places.p_value)


def test_a_nearly_exact_fit_keeps_its_digits():
    table = scattered(3, 200)
    basis = se.mem(se.weights.graph(table[["x", "y"]]))
    table["v"] = basis.to_numpy([2, 5, 9]) @ [3, 2, 1] + 1e-7 * table.gaussian
    fit = se.spatial_filter("v ~ 1", table, basis, method="aic", n_vectors=6)
    last = fit.path.iloc[-1]
    assert fit.selected[:3] == [2, 5, 9]
    close([last.deviance, last.moran], [fit.deviance, fit.after.statistic], 1e-6)


@pytest.mark.parametrize(
    ("others", "allowed", "used"), [(0, 2, 2), (1, 2, 1), (9, 2, 1), (0, 1, 1)]
)
def test_blas_threads_leave_busy_cores_alone(others, allowed, used, monkeypatch):
    monkeypatch.setattr("os.cpu_count", lambda: 2)
    monkeypatch.setattr("spatialeig._base.threads._others_running", lambda: others)
    with threadpool_limits(allowed), threads_for(5_000):
        threads = [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]
    same(threads, used)
