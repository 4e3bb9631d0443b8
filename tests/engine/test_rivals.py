import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy.spatial.distance import cdist

import spatialeig as se
from spatialeig._rivals.fitting import METHODS
from support import TESTS, close, external, grid, reference, same, scattered

SURFACES = {"trend", "gam", "gee_cluster"}
SAR = ("sar_error", "sar_lag", "sar_mixed")
SNOUTER = reference("snouter")
RESPONSES = {"gaussian": "snouter1.1", "binomial": "snouter2.1", "poisson": "snouter3.1"}


@pytest.fixture(scope="module")
def snouter():
    return pd.read_csv(external("snouter.csv"))


def fit(table, method, family="gaussian", within=None, **options):
    coords = table[["X", "Y"]]
    if within:
        binary = se.weights.distance(coords, within).binary()
        options["weights"] = binary.standardize("row") if method.startswith("sar") else binary
    model = se.Terms(RESPONSES[family], ["rain", "djungle"])
    return se.fit_model(method, model, table, coords, family=family, **options)


def check(model, expected, tolerance=1e-4):
    close(model.params, expected["coef"], tolerance)
    close(model.bse, expected["se"], tolerance)
    for name in set(expected) & set(model.spatial):
        close(model.spatial[name], expected[name], tolerance)


@pytest.mark.parametrize("family", RESPONSES)
def test_glm_autocovariate_gee_and_gam(snouter, family):
    check(plain := fit(snouter, "glm", family), SNOUTER["glm"][family])
    close(plain.aic, SNOUTER["glm"][family]["aic"])
    check(auto := fit(snouter, "autocovariate", family, 1), SNOUTER["autocovariate"][family])
    assert auto.aic is None and "biased" in auto.notes[0]
    check(fit(snouter, "gee", family, alpha=0.7), SNOUTER["gee_fixed"][family])
    smooth, expected = fit(snouter, "gam", family), SNOUTER["gam"][family]
    assert (abs(smooth.params - expected["coef"]) < 0.5 * np.array(expected["se"])).all()
    close(smooth.spatial["edf"], expected["edf"], 0.01)


@pytest.mark.parametrize("method", ["sar_error", "sar_lag", "sar_mixed", "car"])
def test_autoregressive_models(snouter, method):
    check(model := fit(snouter, method, within=2 if method == "car" else 1.5), SNOUTER[method])
    close(model.llf, SNOUTER[method]["loglik"])


def test_lagrange_tests(snouter):
    weights = se.weights.distance(snouter[["X", "Y"]], 1.5).binary().standardize("row")
    tests = se.lagrange_tests("Q('snouter1.1') ~ rain + djungle", snouter, weights)
    close(tests.statistic, [SNOUTER["lagrange"][name] for name in tests.index])


@pytest.mark.parametrize("correlation", ["exponential", "gaussian"])
def test_gls(snouter, correlation):
    check(model := fit(snouter, "gls", correlation=correlation), SNOUTER["gls"][correlation], 0.01)
    close(model.llf, SNOUTER["gls"][correlation]["loglik"], 1e-6)


def test_the_spherical_fit_beats_the_one_that_ran_away(snouter):
    assert fit(snouter, "gls", correlation="spherical").llf > SNOUTER["gls"]["spherical"]["loglik"]


@pytest.mark.parametrize("family", ["poisson", "binomial"])
def test_glmm(snouter, family):
    check(fit(snouter[:400], "glmm", family), SNOUTER["glmm"][family], 0.01)


BUNDLED = reference("bundled")


@pytest.mark.parametrize("case", [name for name in BUNDLED if "method" in BUNDLED[name]])
def test_bundled_data_against_r(case):
    expected = BUNDLED[case]
    study = se.datasets.load(expected["data"])
    table = study.table.assign(half=study.table.y // 2.5)
    model = se.fit_model(
        expected["method"], expected["formula"], table, study.coords, **expected["options"]
    )
    check(model, expected, expected["tolerance"])


def test_kriging_matches_gstat(mite):
    expected = BUNDLED["kriging"]
    model = se.fit_model("gls", "WatrCont ~ SubsDens", mite.table, mite.coords, nugget=True)
    new = pd.DataFrame({"x": [1, 0.5], "y": [1, 5], "SubsDens": [30, 50]})
    close(
        model.predict(new[["x", "y"]], new),
        np.c_[expected["prediction"], expected["std_error"]],
        0.01,
    )


def test_a_trend_is_a_polynomial_and_a_sum_is_a_sum(mite):
    table = mite.table.assign(
        around=((cdist(mite.coords, mite.coords) < 1.0112) - np.eye(70)) @ mite.table.LRUG
    )
    for method, options, terms in [
        ("trend", {"degree": 2}, "x * y + I(x**2) + I(y**2)"),
        ("autocovariate", {"kind": "sum"}, "around"),
    ]:
        model = se.fit_model(method, "LRUG ~ WatrCont", table, mite.coords, **options)
        expected = smf.ols(f"LRUG ~ WatrCont + {terms}", table).fit()
        close([model.bse.WatrCont, model.llf], [expected.bse.WatrCont, expected.llf])
        same(model.residuals, expected.resid)


def test_a_runaway_range_is_reported():
    table = scattered(0).assign(v=lambda t: t.x**2 + 0.01 * t.z)
    with pytest.warns(se.SpatialWarning, match="range ran away"):
        se.fit_model("gls", "v ~ z", table, table[["x", "y"]])


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_every_method_has_one_shape_whatever_the_order_of_rows(family):
    table = se.simulate.island(rng=1).table.query("x < 15 and y < 15")
    table = table.rename(columns={"normal": "gaussian", "count": "poisson", "djungle": "z"})
    first, second = (
        se.compare(f"{family} ~ z", rows, table[["x", "y"]], family, truth={"z": 0.0})
        for rows in (table, table.sample(frac=1, random_state=0))
    )
    assert not first.failures and len(first.fits) == (14 if family == "gaussian" else 9)
    for name, model in first.fits.items():
        close(second.fits[name].params, model.params, 1e-4)
        same(second.fits[name].decorrelated[table.index], model.decorrelated, 1e-4)
        same(model.fitted + model.residuals, table[family])
    moran = first.table.moran
    assert (moran.drop(["glm", "gee_cluster"]).abs() < 0.75 * moran.glm).all()
    assert len(first.plot().axes) == 2 and first.table.aic.notna().glm


def test_one_failure_stops_no_other():
    anoles = se.datasets.load("anoles")
    result = se.compare(
        "LAM ~ SVL", anoles.table, anoles.coords, methods={"gam": {}, "gls": {"nugget": True}}
    )
    assert "needs coordinates" in result.failures["gam"] and "nugget" in result.fits["gls"].spatial


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("gls", {"family": "poisson"}, "needs normal errors"),
        ("sar_lag", {"family": "poisson"}, "such as the field model"),
        ("car", {"weights": "row"}, "symmetric"),
        ("gls", {"range": 2}, "no option 'range'"),
        ("gee_cluster", {}, "regular grid"),
        ("kriging", {}, "Choose one of"),
    ],
)
def test_refusals(mite, mite_weights, method, options, message):
    if "weights" in options:
        options = {"weights": mite_weights.standardize("row")}
    with pytest.raises(se.InputError, match=message):
        se.fit_model(method, "LRUG ~ WatrCont", mite.table, mite.coords, **options)


def test_sevm_takes_the_options_of_a_selection_and_names_others(mite):
    model = "WatrCont ~ SubsDens", mite.table, mite.coords
    basis = se.mem(se.weights.distance(mite.coords))
    expected = se.spatial_filter(*model[:2], basis, method="aic")
    assert se.fit_model("sevm", *model, method="aic").spatial["vectors"] == len(expected.selected)
    with pytest.raises(se.InputError, match="no option 'nugget'"):
        se.fit_model("sevm", *model, nugget=True)


@pytest.mark.parametrize("kind", ["lag", "mixed"])
def test_impacts_match_spatialreg(mite, kind):
    expected = reference("impacts")[kind]
    # Three pairs are 1.25 m apart. We would link them all, and R lets rounding decide.
    links = (cdist(mite.coords, mite.coords) <= 1.25) - np.eye(70)
    weights = se.weights.from_matrix(links).standardize("row")
    model = se.fit_model(f"sar_{kind}", "WatrCont ~ SubsDens", mite.table, weights=weights)
    found = [model.spatial["rho"], *model.impacts.loc["SubsDens", ["direct", "total"]]]
    close(found, [expected["rho"], expected["direct"], expected["total"]], 1e-6)


@pytest.fixture(scope="module")
def habitats():
    return pd.read_csv(TESTS / "data/cases/20-sar-and-proportions.csv")


def four_nearest(table):
    ranks = cdist(table[["X", "Y"]], table[["X", "Y"]]).argsort(axis=1).argsort(axis=1)
    return ((ranks > 0) & (ranks <= 4)).astype(float)


def test_a_lag_models_slope_is_not_called_its_effect(habitats):
    weights = se.weights.graph(habitats[["X", "Y"]], "knn", k=4).standardize("row")
    both = se.compare("v ~ a + hab", habitats, weights, methods=["glm", "sar_lag"])
    model = both.fits["sar_lag"]
    found = [model.params.a, *model.impacts.loc["a", ["direct", "total"]]]
    assert np.round(found, 2).tolist() == [1.06, 1.52, 7.13]
    assert both.impacts.loc["sar_lag"].equals(model.impacts) and both.fits["glm"].impacts is None
    for shown in (repr(model), model._repr_html_(), repr(both)):
        assert "7.13" in shown and "direct effect" not in shown


def test_impacts_and_their_errors_follow_from_the_whole_information_matrix(habitats):
    links = np.maximum(four_nearest(habitats), four_nearest(habitats).T)
    model = se.fit_model("sar_mixed", "v ~ a", habitats, weights=se.weights.from_matrix(links))
    n = len(links)
    design = np.c_[np.ones(n), habitats.a, links.sum(axis=1), links @ habitats.a]
    estimate = np.r_[model.params, model.spatial["rho"], model.spatial["sigma"] ** 2]

    def moments_and_impacts(parameters):
        *beta, rho, variance = parameters
        spread = np.linalg.inv(np.eye(n) - rho * links)
        effects = spread @ (beta[1] * np.eye(n) + beta[3] * links)
        impacts = np.array([effects.trace(), effects.sum() - effects.trace(), effects.sum()]) / n
        return spread @ design @ beta, variance * spread @ spread.T, impacts

    _, covariance, impacts = moments_and_impacts(estimate)
    stepped = [moments_and_impacts(estimate + 1e-20j * step) for step in np.eye(6)]
    of_mean, of_covariance, of_impacts = (
        np.imag(part) / 1e-20 for part in zip(*stepped, strict=True)
    )
    precision = np.linalg.inv(covariance)
    scaled = precision @ of_covariance
    information = of_mean @ precision @ of_mean.T + np.einsum("aij,bji", scaled, scaled) / 2
    errors = np.sqrt(np.diag(of_impacts.T @ np.linalg.solve(information, of_impacts)))
    close(model.impacts.loc["a"], np.c_[impacts, errors].ravel())


def test_the_intercept_has_a_lag_where_the_rows_of_the_weights_differ(habitats):
    links = np.maximum(four_nearest(habitats), four_nearest(habitats).T)
    binary = se.weights.from_matrix(links)
    model = se.fit_model("sar_mixed", "v ~ a", habitats, weights=binary)
    assert list(model.params.index) == ["Intercept", "a", "lag Intercept", "lag a"]
    assert round(model.llf, 3) == -140.716


@pytest.mark.parametrize("coding", ["binary", "row"])
def test_a_mixed_model_is_the_same_without_a_named_intercept(habitats, coding):
    weights = se.weights.graph(habitats[["X", "Y"]], "gabriel").standardize(coding)
    first, second = (
        se.fit_model("sar_mixed", formula, habitats, weights=weights)
        for formula in ("v ~ a + hab", "v ~ 0 + hab + a")
    )
    close(second.aic, first.aic)
    close(second.impacts.loc["a"], first.impacts.loc["a"], 1e-5)


def test_a_lag_that_repeats_other_terms_is_named(habitats):
    links = four_nearest(habitats) / 4
    table = habitats.assign(around=links @ habitats.a)
    with pytest.raises(se.InputError, match="lag of 'a' repeats"):
        se.fit_model("sar_mixed", "v ~ a + around", table, weights=se.weights.from_matrix(links))


@pytest.mark.parametrize("family", ["gaussian", "poisson", "negative_binomial", "binomial"])
def test_the_autocovariate_leaves_out_the_neighbours_effort(habitats, family):
    links = four_nearest(habitats) / 4
    table = habitats.assign(effort=np.log(habitats.N))
    effort = {"trials": "N"} if family == "binomial" else {"offset": "effort"}
    comparable = table.k - table.effort if family == "gaussian" else table.k / table.N
    options = {"weights": se.weights.from_matrix(links), "family": family, **effort}
    model = se.fit_model("autocovariate", "k ~ a", table, **options)
    by_hand = se.fit_model(
        "glm", "k ~ a + around", table.assign(around=links @ comparable), **options
    )
    close(model.params, by_hand.params)


def test_a_gaussian_glmm_with_regions_is_the_same_in_any_unit(mite):
    regions = mite.table.y // 2.5
    grams, tonnes = (
        se.fit_model("glmm", f"I(WatrCont / {unit}) ~ SubsDens", mite, regions=regions)
        for unit in (1, 1e6)
    )
    assert grams.spatial["between_regions"] > 0.1
    same(tonnes.fitted * 1e6, grams.fitted, 1e-6)


@pytest.mark.parametrize(
    "methods", [["glm", "trend"], ["autocovariate"], ["autocovariate", "glm"], ["sar_mixed"]]
)
def test_forests_show_the_formulas_covariates_whatever_their_names(mite, methods):
    table = mite.table.assign(autocovariate=mite.table.LRUG)
    named = se.compare("WatrCont ~ SubsDens + autocovariate", table, mite, methods=methods)
    plain = se.compare("WatrCont ~ SubsDens + LRUG", mite, methods=methods)
    assert named.coefficients.index.is_unique
    assert [plot.title for plot in se.plots.forests(plain)] == ["SubsDens", "LRUG"]
    forests = se.plots.forests(named)
    assert [plot.title for plot in forests] == ["SubsDens", "autocovariate"]
    same(forests[1].layers[-1].data["x"], [fit.params["LRUG"] for fit in plain.fits.values()])


def test_the_unsuited_methods_are_those_that_fail(mite):
    table = scattered(0, 48)
    globe = pd.DataFrame({"lon": table.x * 36 - 180, "lat": table.y * 16 - 80})
    twice = table[["x", "y"]].iloc[np.arange(48) // 2].set_axis(table.index)
    row_coded = se.weights.graph(table[["x", "y"]], "gabriel").standardize("row")
    cases = [
        ("gaussian ~ z", table, table[["x", "y"]], "gaussian", {"gee_cluster"}),
        ("gaussian ~ z", table, grid(48), "gaussian", set()),
        ("gaussian ~ z", table, twice, "gaussian", {"gee", "gee_cluster"}),
        ("gaussian ~ z", table, row_coded, "gaussian", {"car", "gee_cluster"}),
        ("gaussian ~ z", se.read(table[["gaussian", "z"]].join(globe)), None, "gaussian", SURFACES),
        ("LAM ~ SVL", se.datasets.load("anoles"), None, "gaussian", SURFACES),
        ("poisson ~ z", table, grid(48), "poisson", {"gls", "car", *SAR}),
    ]
    for *model, expected in cases:
        with se.quiet():
            found = se.compare(*model, methods=list(METHODS))
        assert set(found.unsuited) == set(found.failures) == expected


def test_a_cluster_has_a_few_cells():
    with pytest.raises(se.InputError, match="2, 3 or 4"):
        se.fit_model("gee_cluster", "gaussian ~ z", scattered(0, 48), grid(48), size=7)


def test_a_lag_says_what_it_is_the_lag_of(mite):
    table = mite.table.rename(columns={"SubsDens": "a", "HMIN": "lag a"})
    fit = se.fit_model("sar_mixed", se.Terms("WatrCont", ["a", "lag a"]), table, mite.coords)
    assert fit.lags == {"lag a (of the method)": "a", "lag lag a": "lag a"}
    assert list(fit.params.index[-2:]) == list(fit.lags)
    assert not se.fit_model("sar_lag", "WatrCont ~ a", table, mite.coords).lags
