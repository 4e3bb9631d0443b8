"""Slopes that differ from place to place."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import spatialeig as se
from spatialeig._field import priors
from spatialeig._field.constancy import _tail
from spatialeig._field.positions import Pairs

MODEL = "z ~ a + b"


def sample(seed, n=120, size=1.0, visits=1):
    """The slope of a is a wave, and that of b is −1."""
    rng = np.random.default_rng(seed)
    x, y = np.repeat(rng.random((2, n // visits)), visits, axis=1)
    a, b, noise = rng.normal(size=(3, n))
    slope = 2 + 1.5 * size * np.sin(4 * x) * np.cos(2 * y + 1)
    mean = np.cos(4 * y) + slope * a - b
    columns = {"x": x, "y": y, "a": a, "b": b, "slope": slope, "mean": mean, "z": mean + noise / 2}
    return pd.DataFrame(columns, [f"s{row}" for row in range(n)])


def fitted(table, formula=MODEL, *more, **options):
    return se.varying_coefficients(formula, table, table[["x", "y"]], *more, **options)


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@pytest.fixture(scope="module")
def table():
    return sample(1)


@pytest.fixture(scope="module")
def fit(table):
    return fitted(table)


def test_the_varying_slope_is_found_and_the_constant_one_stays(table, fit):
    assert fit.varies.to_dict() == {"Intercept": True, "a": True, "b": False}
    assert fit.coefficients.index.equals(table.index) and fit.coefficients["b"].nunique() == 1
    errors = fit.coefficients["a"] - table["slope"]
    assert rms(errors) < table["slope"].std() / 2
    assert (errors.abs() < 1.96 * fit.std_errors["a"]).mean() > 0.85
    clear = fit.departures["a"] != 0
    truth = np.sign(table["slope"] - table["slope"].mean())
    assert clear.sum() > 20 and (fit.departures["a"] == truth)[clear].all()
    assert (fit.signs["b"] == -1).all() and not fit.may_be_curved.any()
    assert "Slopes that vary: 'a'" in repr(fit)


def test_surfaces_and_errors_solve_the_kriging_equations(table, fit):
    surfaces, kriging = fit._surfaces, fit._surfaces.kriging
    field, x = kriging.fit.field, kriging.fit.design
    rows = table.iloc[field.rows]
    system = np.block([[field.matrix(), x], [x.T, np.zeros((3, 3))]])
    for column, row in zip(["Intercept", "a"], np.eye(3), strict=False):
        wanted = np.tile(row, (len(x), 1))
        targets = surfaces.targets(kriging.samples, wanted)
        cross = field.covariance.between(Pairs(kriging.samples, targets))
        prior = np.diag(field.covariance.between(Pairs(targets, targets)))
        right = np.vstack([cross, wanted.T])
        weights = np.linalg.solve(system, right)
        estimates, errors = fit.coefficients.iloc[field.rows], fit.std_errors.iloc[field.rows]
        np.testing.assert_allclose(estimates[column], rows["z"] @ weights[:-3], atol=1e-8)
        variances = prior - np.sum(weights * right, axis=0)
        np.testing.assert_allclose(errors[column] ** 2, variances, atol=1e-8)


def test_slopes_vary_beside_dates_and_groups():
    table = sample(2, 150, visits=3).assign(year=np.arange(150) % 3, team=np.arange(150) % 7)
    table["z"] += 3 * np.array([1, -1, 0])[table.year] + np.sin(5 * table.team)
    blind, told = fitted(table, vary="a"), fitted(table, MODEL + " + (1 | team)", dates="year")
    assert told.varies["a"] and any("over 3 dates" in note for note in told.notes)
    errors = [rms(fit.coefficients["a"] - table["slope"]) for fit in (blind, told)]
    assert errors[1] < 0.6 * errors[0]
    assert told.coefficients.groupby(table["x"]).std().max().max() < 1e-9
    pd.testing.assert_frame_equal(told.at(table[["x", "y"]])[0], told.coefficients)


def test_a_factor_of_many_levels_is_refused_at_once():
    table = sample(2, 1000).assign(kind=lambda t: (np.arange(1000) % 200).astype(str))
    with pytest.raises(se.InputError, match=r"199 coefficients.*\(1 \| kind\)"):
        fitted(table, "z ~ a + kind")


def test_the_tail_is_near_that_of_all_sign_flips():
    scores = np.random.default_rng(0).normal(0.35, 1, (16, 5))
    lengths = np.sum((np.array(list(product([1, -1], repeat=16))) @ scores) ** 2, axis=1)
    assert _tail(lengths[0], scores) == pytest.approx(np.mean(lengths >= lengths[0]), rel=0.15)


def test_noise_that_grows_with_a_covariate_is_no_varying_slope():
    p_values = []
    for seed in range(30):
        table = sample(seed, 80, size=0)
        table["z"] += (table["z"] - table["mean"]) * 3 * table["a"] ** 2
        p_values += list(1 - np.sqrt(1 - fitted(table, vary=[]).p_values[1:]))  # each by itself
    assert np.mean(np.less(p_values, 0.05)) <= 0.1 and 0.35 < np.median(p_values) < 0.7


def test_order_units_and_zeros_change_nothing(table, fit):
    other = table.sample(frac=1, random_state=0)
    other = other.assign(a=1000 + 50 * other["a"], z=other["z"] / 8)
    moved = se.varying_coefficients(MODEL, other, 300 * table[["x", "y"]] + 7)
    for ours, theirs in [
        (fit.coefficients, moved.coefficients),
        (fit.std_errors, moved.std_errors),
    ]:
        np.testing.assert_allclose(400 * theirs["a"][table.index], ours["a"], rtol=1e-5)
    np.testing.assert_allclose(moved.p_values, fit.p_values, rtol=1e-4)


def test_a_factor_varies_as_one_term_whatever_its_reference_level(table):
    kind = np.resize(["p", "q", "r"], len(table))
    table = table.assign(kind=kind, z=table["z"] + (kind == "q") * 6 * table["x"])
    first = fitted(table, "z ~ a + b + kind")
    second = fitted(table.replace({"kind": {"p": "s"}}), "z ~ a + b + kind")
    assert first.varies[["kind[T.q]", "kind[T.r]"]].all()
    slopes = first.coefficients["kind[T.q]"], -second.coefficients["kind[T.s]"]
    np.testing.assert_allclose(*slopes, atol=1e-5)
    assert np.corrcoef(slopes[0], table["x"])[0, 1] > 0.9


def test_a_curve_is_told_from_a_varying_slope():
    table = sample(3, 200, size=0)
    table["a"] = 2 * np.sin(5 * table["x"]) + table["a"] / 2
    table["z"] = table["a"] ** 2 + table["z"] - table["mean"]
    fit = fitted(table)
    assert fit.may_be_curved["a"] and "Add its square" in fit.notes[-1]


def test_new_places(table, fit):
    slopes, errors = fit.at(table[["y", "x"]])
    pd.testing.assert_frame_equal(slopes, fit.coefficients)
    pd.testing.assert_frame_equal(errors, fit.std_errors)
    new = sample(4)
    means, slopes = fit.predict(new[["x", "y"]], new[::-1]), fit.at(new[["x", "y"]])[0]
    by_hand = slopes["Intercept"] + slopes["a"] * new["a"] + slopes["b"] * new["b"]
    np.testing.assert_allclose(means, by_hand, atol=1e-9)
    constant = fitted(table, vary=[]).predict(new[["x", "y"]], new)
    assert rms(means - new["mean"]) < 0.6 * rms(constant - new["mean"])
    assert fit.at([[9.0, 9.0]])[1]["a"].item() > fit.std_errors["a"].max()
    with pytest.raises(se.InputError, match="'b'"):
        fit.predict(new[["x", "y"]], new[["a"]])


def test_counts_with_an_exposure_and_successes(table):
    rng, eta = np.random.default_rng(0), table["mean"] / 3
    table = table.assign(effort=rng.uniform(20, 80, len(table)), tried=200)
    table["count"] = rng.poisson(table["effort"] * np.exp(eta))
    table["hits"] = rng.binomial(200, 1 / (1 + np.exp(-eta)))
    counts = fitted(table, "count ~ a + b", "poisson", offset=np.log(table["effort"]))
    for fit in (counts, fitted(table, "hits ~ a + b", "binomial", trials="tried")):
        assert fit.varies["a"]
        assert rms(3 * fit.coefficients["a"] - table["slope"]) < 0.6 * table["slope"].std()
    means = counts.predict(table[["x", "y"]], table, np.log(table["effort"]))
    assert means.sum() == pytest.approx(table["count"].sum(), rel=0.05)
    with pytest.raises(se.InputError, match="offset"):
        counts.predict(table[["x", "y"]], table)


def test_visits_to_one_place_share_its_coefficients():
    table = sample(5, 150, visits=5)
    fit = fitted(table)
    assert fit.varies["a"] and "150 samples share 30 places" in fit.notes[0]
    assert fit.coefficients.groupby(table["x"]).std().max().max() < 1e-9
    assert rms(fit.coefficients["a"] - table["slope"]) < table["slope"].std() / 2


def test_landmarks_agree_with_the_exact_solution(monkeypatch):
    table, new = sample(6, 700), sample(7, 50)[["x", "y"]]
    exact = fitted(table, vary="a")
    monkeypatch.setattr(priors, "EXACT_SITES", 500)
    rough = fitted(table, vary="a")
    assert "approximate" in rough.notes[0] and rough.p_values["a"] < 1e-6
    for (ours, errors), (theirs, wanted) in [
        ((rough.coefficients, rough.std_errors), (exact.coefficients, exact.std_errors)),
        (rough.at(new), exact.at(new)),
    ]:
        assert rms((ours - theirs) / wanted) < 0.3
        assert np.abs((errors / wanted).mean() - 1).max() < 0.2


def test_dates_and_distances(table):
    dates = pd.Series(pd.Timestamp("2020") + pd.to_timedelta(table["x"] * 900, "D"))
    in_time = se.varying_coefficients(MODEL, table.eval("z = z + 4 * x * a"), dates)
    assert in_time.varies["a"] and in_time.predict(dates[:3], table[:3]).shape == (3,)
    points = table[["x", "y"]].to_numpy()
    distances = pd.DataFrame(
        np.linalg.norm(points - points[:, None], axis=2), table.index, table.index
    )
    by_matrix = se.varying_coefficients(MODEL, table, se.Distances(distances))
    assert rms(by_matrix.coefficients["a"] - table["slope"]) < table["slope"].std() / 2
    with pytest.raises(se.InputError, match="no places between"):
        by_matrix.at([[0.5, 0.5]])


@pytest.mark.parametrize(
    ("formula", "change", "options", "words"),
    [
        ("z ~ 1", {}, {}, "Add a covariate"),
        ("z ~ s(a)", {}, {}, "no one slope"),
        ("z ~ 0 + a", {}, {}, "need an intercept"),
        (MODEL, {}, {"vary": ["c"]}, "no term 'c'"),
        (MODEL, {"a": lambda t: t["a"].mask(t.index == "s7")}, {}, "s7"),
        (MODEL, {"x": lambda t: t["x"].round(), "y": lambda t: t["y"].round()}, {}, "4 places"),
    ],
)
def test_refusals(table, formula, change, options, words):
    with pytest.raises(se.InputError, match=words):
        fitted(table.assign(**change), formula, **options)


def test_the_plots_show_the_slopes(fit):
    slopes, clear, ordered = se.plots.slope_maps(fit)
    np.testing.assert_array_equal(ordered.layers[-1].data["y"], fit.coefficients["a"])
    np.testing.assert_array_equal(np.sign(clear.layers[-1].data["value"]), fit.departures["a"])
    assert slopes.title == "Slope of a" and "Nowhere" in se.plots.slope_maps(fit, "b")[1].title
    ax = Figure().subplots()
    assert fit.plot(ax) is ax and len(fit.plot().axes) >= 3
