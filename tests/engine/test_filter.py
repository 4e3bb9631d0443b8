import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from statsmodels.genmod.generalized_linear_model import GLMResultsWrapper

import spatialeig as se
from support import close, same


@pytest.fixture
def table(mite):
    table = mite.table
    total = table[list(mite.responses)].sum(axis=1)
    return table.assign(
        present=(table.LRUG > 0) * 1, total=total, effort=np.log(total), w=1 + table.x
    )


CASES = {
    "gaussian": ("WatrCont", {"weights": "w", "offset": "x"}),
    "binomial": ("present", {}),
    "binomial ": ("LRUG", {"trials": "total", "weights": "w"}),
    "poisson": ("LRUG", {"offset": "effort", "weights": "w"}),
    "quasi-Poisson": ("LRUG", {"offset": "effort"}),
    "negative_binomial": ("LRUG", {"offset": "effort"}),
}


@pytest.mark.parametrize("family", CASES)
def test_our_fit_formula_and_terms_all_equal_statsmodels(table, mite_basis, family):
    response, options = CASES[family]
    for model in (f"{response} ~ SubsDens + Topo", se.Terms(response, ["SubsDens", "Topo"])):
        fit = se.spatial_filter(model, table, mite_basis, family, [7, 2], **options)
        result = fit.to_statsmodels()
        assert isinstance(result, GLMResultsWrapper)
        assert set(result.params.index) == {
            "Intercept",
            "SubsDens",
            "Topo[T.Hummock]",
            "MEM7",
            "MEM2",
        }
        # Fitted again from statsmodels' own start, so that it cannot just echo ours.
        fresh = result.model.fit(
            scale="X2" if result.use_t else None, use_t=result.use_t, tol=1e-13
        )
        ours = fit.coefficients.loc[result.params.index]
        for theirs in (result, fresh):
            close(ours.estimate, theirs.params, 1e-5)
            close(ours.std_error, theirs.bse, 1e-5)
            close(ours.p_value, theirs.pvalues, 1e-4)
        same(fit.residuals, fresh.resid_pearson, 1e-6)
        close(fit.deviance, fresh.deviance)


def test_gaussian_inference_is_that_of_ols(table, mite_basis):
    fit = se.spatial_filter("WatrCont ~ SubsDens * Topo", table, mite_basis)
    close(
        fit.coefficients.p_value_without[:4],
        smf.ols("WatrCont ~ SubsDens * Topo", table).fit().pvalues,
    )
    data = table.join(mite_basis.to_frame())
    terms = " + ".join(f"MEM{k}" for k in fit.selected)
    ols = smf.ols(f"WatrCont ~ SubsDens * Topo + {terms}", data).fit()
    close(fit.to_statsmodels().pvalues[ols.pvalues.index], ols.pvalues)
    same(fit.to_statsmodels().predict(data.iloc[:3]), ols.fittedvalues[:3])


def test_successes_and_failures_in_the_formula(table, mite_basis):
    model = {"table": table, "basis": mite_basis, "family": "binomial", "n_vectors": 2}
    first = se.spatial_filter("LRUG + I(total - LRUG) ~ np.log(WatrCont)", **model)
    second = se.spatial_filter("LRUG ~ log(WatrCont)", trials=table.total[::-1], **model)
    close(first.to_statsmodels().params, second.to_statsmodels().params)
    close(first.aic, first.to_statsmodels().aic)


def test_pandas_own_column_types(table, mite_basis):
    fancy = table.convert_dtypes().assign(present=table.present > 0, wet=table.WatrCont > 400)
    plain = table.assign(wet=(table.WatrCont > 400) * 1)
    fits = [
        se.spatial_filter(model, data, mite_basis, "binomial", [1])
        for model in (
            "present ~ Topo + SubsDens + wet",
            se.Terms("present", ["Topo", "SubsDens", "wet"]),
        )
        for data in (fancy, plain)
    ]
    for fit in fits:
        same(fit.to_statsmodels().fittedvalues, fits[-1].fitted)


def test_exports_agree(table, mite_basis):
    fit = se.spatial_filter("LRUG ~ WatrCont", table, mite_basis, "poisson", [3, 1])
    frame, data, slopes = fit.to_frame(), fit.to_xarray(), fit.coefficients.estimate
    same(frame["filter"], frame[["MEM3", "MEM1"]] @ slopes[["MEM3", "MEM1"]])
    same(np.log(frame.fitted), slopes.Intercept + slopes.WatrCont * table.WatrCont + fit.filter)
    same(data.vectors, mite_basis.vectors.sel(mem=[3, 1]))
    close(data.estimate.sel(term="WatrCont"), slopes.WatrCont)
    assert "too small" in repr(fit) and "too small" in data.attrs["caveat"]
    assert any("Try the quasi-Poisson" in note for note in fit.notes)


def test_the_filter_correlogram_is_that_of_the_residuals(mite, mite_basis):
    fit = se.spatial_filter("WatrCont ~ SubsDens", mite.table, mite_basis)
    covariates = mite_basis.to_frame(fit.selected).join(mite.table.SubsDens)
    direct = se.correlogram(mite.table.WatrCont, mite.coords, covariates=covariates)
    close(fit.correlogram().to_dataframe(), direct.to_dataframe())


def test_a_category_of_zeros_is_fitted_and_named(table, mite_basis):
    table = table.assign(LRUG=table.LRUG.where(table.Substrate != "Litter", 0))
    with pytest.warns(se.SpatialWarning, match=r"Separation.*Litter.*Sphagn4\]' have no finite"):
        fit = se.spatial_filter("LRUG ~ Substrate", table, mite_basis, "poisson", n_vectors=2)
    data = table.join(mite_basis.to_frame())[~table.Substrate.isin(["Litter", "Sphagn4"])]
    formula = "LRUG ~ Substrate + MEM{} + MEM{}".format(*fit.selected)
    close(fit.deviance, smf.glm(formula, data, family=sm.families.Poisson()).fit().deviance, 1e-6)


def test_a_vector_that_separates_is_passed_over(table, mite_basis):
    table = table.assign(side=(mite_basis.to_frame().MEM2 > 0) * 1)
    fit = se.spatial_filter("side ~ 1", table, mite_basis, "binomial", "aic")
    assert 2 not in fit.selected and "would separate the response: vectors 2" in fit.notes[-1]
    with pytest.raises(se.InputError, match="Vector 2 separates"):
        se.spatial_filter("side ~ 1", table, mite_basis, "binomial", [2])


def test_a_steep_gradient_is_not_separation(table, mite_basis):
    table = table.assign(
        near=np.where(table.y < 1, 1, 0) + (table.index == 12) - (table.index == 5)
    )
    fit = se.spatial_filter("near ~ y", table, mite_basis, "binomial", [])
    assert fit.fitted.min() < 1e-7 and not fit.notes


def test_counts_without_overdispersion_reach_the_limit_of_theta(table, mite_basis):
    table = table.assign(even=np.random.default_rng(0).binomial(10, 0.5, 70))
    fit = se.spatial_filter("even ~ 1", table, mite_basis, "negative_binomial")
    assert fit.theta == 1e5 and "Poisson will do" in fit.notes[-1]


def test_a_fit_that_does_not_converge_is_refused(table, mite_basis, monkeypatch):
    monkeypatch.setattr("spatialeig._model.glm._MAX_STEPS", 2)
    with pytest.raises(se.InputError, match="did not converge"):
        se.spatial_filter("LRUG ~ WatrCont", table, mite_basis, "poisson")


def test_a_response_that_is_a_vector_is_fitted_exactly(table, mite_basis):
    fit = se.spatial_filter("v ~ 1", table.assign(v=mite_basis.to_frame().MEM3), mite_basis)
    assert fit.selected == [3]


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("gap ~ 1", {}, "Missing values in 'gap': rows 5"),
        ("LRUG ~ gap", {}, "Missing values in 'gap': rows 5"),
        (se.Terms("LRUG", ["gap"]), {}, "Missing or infinite.*rows 5"),
        ("WatrCont ~ log(LRUG)", {}, r"infinite.*'log\(LRUG\)'"),
        ("flat ~ 1", {}, "'flat' is constant"),
        ("LRUG ~ flat", {}, "'flat' is constant"),
        ("LRUG ~ x + y + I(x - 2 * y)", {}, "collinear with 'x', 'y'"),
        ("x ~ I(2 * x)", {}, "exactly"),
        ("present ~ I(LRUG > 0)", {"family": "binomial"}, "Perfect separation"),
        ("present ~ sqrt(LRUG) + x", {"family": "binomial"}, "Perfect separation"),
        ("LRUG ~ 1", {"family": "binomial"}, "not 0 or 1"),
        ("total ~ 1", {"family": "binomial", "trials": "w"}, "whole number of trials"),
        ("WatrCont ~ 1", {"family": "poisson"}, "not a whole number"),
        ("I(-LRUG) ~ 1", {"family": "poisson"}, "negative"),
        ("LRUG ~ 1", {"family": "poisson", "offset": "WatrCont"}, "log scale"),
        ("LRUG ~ 1", {"family": "weibull"}, "Choose one of"),
        ("LRUG ~ 1", {"trials": "total"}, "belong to the binomial"),
        ("LRUG ~ 1", {"weights": "LRUG"}, "weight of zero"),
        ("Topo ~ 1", {}, "not numeric"),
        ("LRUG + ONOV ~ 1", {}, "several responses"),
        ("LRUG ~ water", {}, "cannot be read.*water"),
        ("LRUG ~ (", {}, "cannot be read"),
        ("LRUG ~ x:offset(effort)", {}, "offset cannot be part of an interaction"),
        ("LRUG", {}, "not a model"),
        (se.Terms("LRUG", ["water"]), {}, "no column 'water'"),
        (se.Terms("LRUG", ["name"]), {}, "cannot serve as a category"),
        ("LRUG ~ name", {}, "too few"),
        ("LRUG ~ MEM1", {"method": [1]}, "named like vectors"),
        ("LRUG ~ 1", {"n_vectors": 23}, "the basis has 22"),
        ("LRUG ~ 1", {"method": [0]}, "at least 1"),
        ("LRUG ~ 1", {"method": [23]}, "vectors 1 to 22"),
        ("LRUG ~ 1", {"method": [1, 1]}, "repeat"),
        ("LRUG ~ 1", {"method": "all", "n_vectors": 2}, "already fixes"),
        ("LRUG ~ 1", {"alpha": 5}, "between 0 and 1"),
        ("LRUG ~ 1", {"distance_classes": [1, 2, 3]}, "pairs"),
    ],
)
def test_bad_input(table, mite_basis, formula, options, message):
    names = table.index.astype(str)
    table = table.assign(gap=table.x.where(table.index != 5), flat=3.0, name=names, MEM1=table.y)
    with pytest.raises(se.InputError, match=message):
        se.spatial_filter(formula, table, mite_basis, **options)


@pytest.mark.parametrize("options", [{"method": "all"}, {"method": "forward"}, {"n_vectors": 68}])
def test_more_vectors_than_degrees_of_freedom(table, mite_weights, options):
    basis = se.mem(mite_weights, autocorrelation="all")
    with pytest.raises(se.InputError, match="Use at most 66 vectors"):
        se.spatial_filter("LRUG ~ x", table, basis, **options)


def test_a_basis_for_other_rows_is_refused(table, mite_basis):
    with pytest.raises(se.InputError, match=r"Only in the basis: 4\. The basis does not fit"):
        se.spatial_filter("LRUG ~ 1", table.drop(4), mite_basis)
    with pytest.raises(se.InputError, match="Only in the table: 0"):
        se.spatial_filter("LRUG ~ 1", table.reset_index(), mite_basis)


def test_missing_rows_are_dropped_before_the_weights_are_built(mite, mite_basis):
    table = mite.table.assign(WatrCont=mite.table.WatrCont.where(~mite.table.index.isin([3, 40])))
    with pytest.warns(se.SpatialWarning, match=r"2 rows with missing values dropped \(3, 40\)"):
        fit = se.spatial_filter(
            "LRUG ~ WatrCont", table, mite_basis, offset=table.x, missing="drop"
        )
    study = se.Study(table, mite.coords).dropna(["WatrCont"])
    basis = se.mem(se.weights.distance(study.coords))
    expected = se.spatial_filter("LRUG ~ WatrCont", study.table, basis, offset="x")
    assert study.notes == ("2 rows dropped for missing 'WatrCont': 3, 40.",)
    assert list(fit.dropped) == [3, 40]
    pd.testing.assert_frame_equal(fit.to_frame(), expected.to_frame().reindex(table.index))
