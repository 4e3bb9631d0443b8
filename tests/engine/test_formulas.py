"""Formulas in R's spelling, the caller's variables, and the statsmodels export."""

import gc
import math
import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import spatialeig as se
from support import TESTS, close, reference, same

TABLE = pd.read_csv(TESTS / "data" / "formulas.csv")
COORDS = pd.DataFrame(np.random.default_rng(0).random((30, 2)), columns=["east", "north"])
BASIS = se.mem(se.weights.kernel(COORDS))
WITH_VECTORS = TABLE.join(BASIS.to_frame())


def fit(formula, table=TABLE, family="gaussian", **options):
    return se.spatial_filter(formula, table, BASIS, family, [2, 1], **options)


@pytest.mark.parametrize("case", reference("formulas"), ids=lambda case: case["formula"])
def test_coefficients_and_predictions_are_those_of_r(case):
    """R's glm on the first 26 rows, and its predict on the last 4."""
    basis = se.mem(se.weights.kernel(COORDS[:26]))
    result = se.spatial_filter(case["formula"], TABLE[:26], basis, case["family"], [])
    close(np.sort(result.coefficients.estimate), case["sorted_coefficients"], 1e-6)
    for one in (result, pickle.loads(pickle.dumps(result))):
        close(one.predict(COORDS[26:], TABLE[26:]), case["predictions"], 1e-6)
        model = one.to_statsmodels()
        for export in (model, pickle.loads(pickle.dumps(model))):
            close(export.predict(TABLE.iloc[26:, ::-1]), case["predictions"], 1e-6)
            close(export.get_prediction(TABLE[29:]).predicted_mean, case["predictions"][3:], 1e-6)


def test_a_caret_is_a_square():
    table = pd.read_csv(TESTS / "data" / "cases" / "03_caret.csv")
    slopes = se.fit_model("glm", "rich ~ elev + I(elev^2)", table, table[["x", "y"]]).params
    close(slopes, [-0.6095, 0.11473, -8.1648e-05], 1e-4)


def test_a_bare_power_is_the_variable_with_a_warning():
    with pytest.warns(se.SpatialWarning, match=r"I\(x\^2\)"):
        assert list(fit("yield ~ x^2").coefficients.index[:-2]) == ["Intercept", "x"]


@pytest.mark.parametrize("seed", range(5))
def test_polynomials_are_orthonormal_and_span_the_powers(seed):
    table = TABLE.assign(x=np.random.default_rng(seed).lognormal(size=30))
    result = fit("yield ~ poly(x, 4)", table)
    columns = result.to_statsmodels().model.exog[:, 1:5]
    same(columns.T @ columns, np.eye(4))
    same(result.fitted, fit("yield ~ x + I(x^2) + I(x^3) + I(x^4)", table).fitted)


def test_terms_are_named_as_typed():
    result = fit("yield ~ D.PARK + log(`soil pH`) + as.factor(zone) + poly(x, 2) + I(X1.2^2)")
    assert list(result.coefficients.index[1:-2]) == [
        *("as.factor(zone)[T.20]", "as.factor(zone)[T.30]", "D.PARK", "log(`soil pH`)"),
        *("poly(x, 2)[0]", "poly(x, 2)[1]", "I(X1.2 ^ 2)"),
    ]


@pytest.mark.parametrize(
    "right",
    [
        "np.log(elev) + C(zone, Treatment(20)) * x",
        "scale(x) + center(elev) + C(soil, Sum)",
        "Q('D.PARK') + Q('soil pH'):soil + I(x**2)",
        "(x + elev + soil)**2 - 1",
        "x . abs() + elev",
        "bs(x, df=4) + cr(elev, df=3, constraints='center')",
        "I((x > 0) ^ (elev > 900)) + I((x > 1) | ~(elev > 500))",
        "I(elev & 1 == 0) + x.abs() + I(soil.str.len() * x).clip(0)",
        "I((soil == 'a^b.c') + x) + I(1e-3*elev + .5)",
    ],
)
def test_patsys_own_spelling_means_what_it_does_in_statsmodels(right):
    theirs = smf.ols(f"n ~ {right} + MEM2 + MEM1", WITH_VECTORS).fit()
    ours = fit(f"n ~ {right}").to_statsmodels()
    assert list(ours.params.index) == list(theirs.params.index)
    close(ours.params, theirs.params, 1e-6)
    tests = [model.wald_test_terms(scalar=True).table.pvalue for model in (ours, theirs)]
    assert list(tests[0].index) == list(tests[1].index)
    close(*tests, 1e-5)


@pytest.mark.parametrize("name", ["offset", "log", "I", "Q", "class", "µg", "m²", "a.", "np.pi"])
def test_a_column_may_be_named_like_anything(name):
    formula = "yield ~ log({0}) + I({0}^2) + Q('x') + offset({0})"
    renamed = fit(formula.format(name), TABLE.rename(columns={"D.PARK": name}))
    same(renamed.fitted, fit(formula.format("D.PARK")).fitted)


def test_a_mean_is_that_of_the_fitted_rows():
    result = fit("yield ~ I((x - mean(x, na.rm=TRUE)) / sd(x))")
    close(result.coefficients.estimate, fit("yield ~ scale(x, ddof=1)").coefficients.estimate)
    same(result.predict(COORDS[:3], TABLE[:3]), result.fitted[:3])


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("yield ~ x + (1|zone)", "random effects"),
        ("yield ~ (1 + x || soil)", "random effects"),
        ("yield ~ s(x)", r"no function s\(\).*poly"),
        ("yield ~ D.PARC", "'D.PARC' is neither"),
        ("yield ~ X1.3", "'X1.3' is neither"),
        ("yield ~ `soil ph`", "'soil ph' is neither"),
        ("yield ~ soil pH", "`my name`"),
        ("yield ~ d$x", r"without table\$"),
        ("yield ~ x.map(lambda v: v)", "Define a function"),
        ("yield ~ !x", "inside I"),
        ("yield ~ factor(zone, labels=c(1, 2, 3))", "only levels="),
        ("~ x", "no response"),
        ("yield ~ poly(zone, 3)", "degree of poly"),
        ("yield ~ poly(x, elev, degree=2)", "cannot be read"),
        ("yield ~ relevel(factor(soil), 'peat')", "no level 'peat'"),
        ("yield ~ offset(soil)", "cannot be read"),
        ("yield ~ offset(log(x))", "the offset: rows"),
        ("factor(soil) ~ x", "not numeric"),
        ("yield ~ log(x", "cannot be read"),
        ("yield ~ I(soil == 'a)", "cannot be read"),
    ],
)
def test_what_is_not_supported_is_explained(formula, message):
    with pytest.raises(se.InputError, match=message):
        fit(formula)


def test_offsets_add_up_everywhere():
    table = TABLE.assign(both=np.log(TABLE.n) + TABLE["X1.2"] / 9, part=TABLE["X1.2"] / 9)
    inside = {"formula": "TOT.N ~ x + offset(log(n))", "table": table, "offset": "part"}
    outside = {"formula": "TOT.N ~ x", "table": table, "offset": "both"}
    result = fit(**inside, family="poisson")
    same(result.fitted, fit(**outside, family="poisson").fitted)
    same(result.predict(COORDS[:4], table[3::-1], "part"), result.fitted[:4])
    same(result.to_statsmodels().predict(WITH_VECTORS, offset=table.part), result.fitted)
    tests = [se.calibrated_test(coords_or_weights=COORDS, **model) for model in (inside, outside)]
    close(*tests)
    both = [se.compare(coords=COORDS, **model) for model in (inside, outside)]
    assert "sevm" in both[0].fits
    close(both[0].coefficients.estimate, both[1].coefficients.estimate, 1e-6)
    models = ("yield ~ x + offset(n)", "I(yield - n) ~ x")
    kriged = [se.fit_model("gls", model, TABLE, COORDS).predict(COORDS, TABLE) for model in models]
    same(kriged[0].prediction, kriged[1].prediction + TABLE.n, 1e-6)
    close(*(se.lagrange_tests(model, TABLE, COORDS).statistic["LMerr"] for model in models))


def test_the_callers_variables_work_in_every_function():
    power, depth, x = 2, TABLE.elev[::-1], "columns go first"  # noqa: F841

    def halved(values):
        return values / 2

    own, plain = "yield ~ halved(x**power) + depth", "yield ~ I(x^2 / 2) + elev"
    close(se.calibrated_test(own, TABLE, COORDS), se.calibrated_test(plain, TABLE, COORDS), 1e-6)
    close(se.lagrange_tests(own, TABLE, COORDS), se.lagrange_tests(plain, TABLE, COORDS))
    fits = [se.fit_model("sevm", model, TABLE, COORDS) for model in (own, plain)]
    same(fits[0].fitted, fits[1].fitted)
    compared = se.compare(own, TABLE, COORDS, methods=["sevm"])
    same(compared.fits["sevm"].fitted, fits[1].fitted)


def test_a_fit_outlives_the_callers_frame():
    def fitted():
        knots, shift = [-0.5, 0.5], math.e
        bend = lambda values: np.abs(values - shift)  # noqa: E731, F841
        result = se.spatial_filter(
            "yield ~ bs(x, knots=knots) + bend(X1.2 * math.pi)", TABLE, BASIS
        )
        knots.clear()
        return result

    result = fitted()
    gc.collect()
    for one in (result, pickle.loads(pickle.dumps(result))):
        same(one.predict(COORDS[:5], TABLE[:5]), result.fitted[:5])
        same(one.to_statsmodels().predict(WITH_VECTORS), result.fitted)


def test_the_callers_variables_do_not_hide_functions():
    I, C, log, poly, center = 0.3, 2, math.log, np.poly, 7  # noqa: E741, F841
    result = se.spatial_filter(
        "yield ~ I(log(n) - center) + C(zone) + poly(x, 2)", TABLE, BASIS, method=[2, 1]
    )
    same(result.fitted, fit("yield ~ np.log(n) + factor(zone) + x + I(x^2)").fitted)


@pytest.mark.parametrize("term", ["depth", "listed", "block", "other.depth", "other['depth']"])
def test_rows_are_dropped_from_the_callers_variables_too(term):
    depth = TABLE.elev.where(TABLE.index != 3).to_numpy()
    listed, block = list(depth), depth[:, None]  # noqa: F841
    other = pd.DataFrame({"depth": depth, "unused": np.nan})  # noqa: F841
    table = TABLE.assign(x=TABLE.x.where(TABLE.index != 8))
    with pytest.warns(se.SpatialWarning, match="2 rows"):
        result = se.spatial_filter(f"yield ~ x + {term}", table, BASIS, missing="drop")
        plain = se.spatial_filter("yield ~ x + z", table.assign(z=depth), BASIS, missing="drop")
    same(result.fitted.dropna(), plain.fitted.dropna())
    with pytest.raises(se.InputError, match=r"no column|fitted rows only"):
        result.predict(COORDS, TABLE)


def test_a_variable_with_other_labels_is_refused():
    depth = TABLE.elev.set_axis(TABLE.index + 1)  # noqa: F841
    with pytest.raises(se.InputError, match="rows and labels"):
        se.spatial_filter("yield ~ depth", TABLE, BASIS)


ODD = ['it\'s "so"', "two\nlines", "a ~ b", "1/0", "__import__('os').abort()", "`", 7, ("a", 1)]


@pytest.mark.parametrize("name", ODD, ids=repr)
@pytest.mark.parametrize("column", ["soil", "elev"])
def test_odd_names_stay_text(name, column):
    table = TABLE[["yield", "x", column]].set_axis(pd.Index(["yield", "x", name], object), axis=1)
    new = pd.concat([BASIS.to_frame(), table.iloc[:, ::-1]], axis=1)
    for model in (se.Terms("yield", ["x", name]), "yield ~ ."):
        result = fit(model, table)
        export = pickle.loads(pickle.dumps(result.to_statsmodels()))
        assert list(export.params.index) == list(result.coefficients.index)
        same(export.predict(new), fit(f"yield ~ x + {column}").fitted)


@pytest.mark.parametrize(
    "model", ["yield ~ x + soil + elev", se.Terms("yield", ["x", "soil", "elev"])]
)
def test_the_export_predicts_by_name(model):
    result = fit(model, TABLE.astype({"soil": "category"}))
    export, new = result.to_statsmodels(), WITH_VECTORS.iloc[::-1, ::-1]
    clay = new[new.soil == "clay"].astype({"soil": "category"})
    for table in (new, clay, new.convert_dtypes()):
        predicted = export.predict(table)
        assert predicted.index.equals(table.index)
        same(predicted, result.fitted[table.index])
    same(export.get_prediction(new).summary_frame()["mean"], result.fitted[::-1])
    close(export.get_prediction(new, which="mean", average=True).predicted, result.fitted.mean())
    same(export.model.fit(cov_type="HC1").predict(new), result.fitted[::-1])
    for row in (new.loc[4], dict(new.loc[4]), new.loc[[4]].to_dict("list")):
        same(export.predict(row), [result.fitted[4]])
    gappy = export.predict(new.assign(soil=new.soil.where(new.index != 2)))
    assert list(gappy.index[gappy.isna()]) == [2]
    for name in ("elev", "soil", "MEM2"):
        with pytest.raises(se.InputError, match=f"no column '{name}'"):
            export.predict(new.rename(columns={name: "other"}))
    with pytest.raises(se.InputError, match="peat"):
        export.predict(new.assign(soil="peat"))
    with pytest.raises(se.InputError, match="by column name"):
        export.predict(new[["x", "elev"]].to_numpy())


def test_the_export_of_terms_still_takes_its_own_columns():
    result = fit(se.Terms("yield", ["x", "soil"]))
    export = result.to_statsmodels()
    coded = pd.DataFrame(export.model.exog, columns=export.params.index)
    for given in (None, coded, coded.iloc[:, :0:-1], coded.to_numpy(), coded.to_numpy().tolist()):
        same(export.predict(given), result.fitted)
    same(export.predict(coded.iloc[3]), [result.fitted[3]])
