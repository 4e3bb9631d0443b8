"""A formula gives R's value or a refusal whose advice works; and small integers never wrap."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import spatialeig as se
from support import TESTS, close, reference

TABLE = pd.read_csv(TESTS / "data/cases/formulas.csv")
TABLE = TABLE.assign(a=TABLE.z, b=TABLE.w, c=TABLE.age, flags=2 * TABLE.n2, zone=TABLE.k)
TABLE = TABLE.assign(soil=TABLE.g.replace("a", "clay"), **{"my name": TABLE.z})
COORDS = TABLE[["e", "nn"]]
BASIS = se.mem(se.weights.kernel(COORDS))


def fit(formula, table=TABLE):
    return se.spatial_filter(formula, table, BASIS, "gaussian", [])


@pytest.mark.parametrize(("formula", "expected"), reference("spellings").items())
def test_coefficients_are_those_of_r(formula, expected):
    close(np.sort(fit(formula).coefficients.estimate), expected, 1e-6)


def test_rs_scale_keeps_the_fitted_rows_values():
    result = fit("y ~ scale(w, center=FALSE) + I(2 * age %% 7)")
    close(result.predict(COORDS[:3], TABLE[:3]), result.fitted[:3])
    assert result.coefficients.index[-1] == "I(2 * age %% 7)"


SMOOTH = ["poly(x, 3)", "cr(x, df=4, constraints='center')"]
ADVICE = {
    **{f"{name}(x)": SMOOTH for name in ("s", "ti", "t2", "lo", "ns")},
    **dict.fromkeys(("x + Error(g)", "x + strata(g)", "x + (1 | g)"), ("factor(g)",)),
    "ordered(k)": ["C(x, Poly)"],
    "interaction(g, h)": ["factor(a):factor(b)"],
    "I(x - x[1])": ["I(x - mean(x[wet]))"],
    "I(x - x[-1])": ["I(x - mean(x[wet]))"],
    "I(x - mean(x[1:5]))": ["I(x - mean(x[wet]))"],
    "I(x - mean(x, 0.2))": ["mean(x, na.rm=TRUE)"],
    "I(x - mean(x, trim=0.2))": ["mean(x, na.rm=TRUE)"],
    "x - offset(z)": ["offset(-z)"],
    "x - (w + offset(z))": ["offset(-z)"],
    "x + stats::offset(z)": ["offset(z)"],
    "a + x > 0": ["a + I(x > 0)"],
    "a %in% (b + c)": ["a:b:c"],
    "a * (b - 1)": ["0 + a:b", "a * b - 1"],
    "a + (b + 0)": ["0 + a:b"],
    "I(x + (zone == '2'))": ["zone == 2", "soil == 'clay'"],
    "I(x + soil %in% c(1, 2))": ["zone == 2", "soil == 'clay'"],
    "I(x + (factor(zone) == 2))": ["zone == 2"],
    "I(soil & x)": ["I(soil == 'clay' & x > 0)"],
    "I(log(x) > 0)": ["I(x > 1)"],
    "I(flags & 4)": ["I(flags != 0)", "np.bitwise_and(flags, 4)"],
    "I(k %in% 1:3)": ["c(1, 2, 3)"],
    "I(x * !wet)": ["I(x * (!wet))"],
    "!wet": ["I(!wet)"],
    "ifelse(TRUE, x, z)": ["ifelse(x > 0, x, 0)"],
    "plogis(x, 1)": ["plogis(x)"],
    "scale(x, center=z)": ["scale(x, center=1, scale=2)"],
    "as.numeric(soil)": ["as.numeric(soil == 'clay')"],
    "poly(cbind(x, z), 2)": ["poly(x, 2)"],
    "my name": ["`my name`", "Q('my name')"],
}
# How the advice is completed, where it is a part of a term or is meant for other columns.
COMPLETED = {
    "mean(x, na.rm=TRUE)": "I(x - mean(x, na.rm=TRUE))",
    "c(1, 2, 3)": "I(k %in% c(1, 2, 3))",
    "C(x, Poly)": "C(k, Poly)",
    "factor(a):factor(b)": "factor(g):factor(h)",
}


@pytest.mark.parametrize("refused", ADVICE)
def test_the_advice_in_a_refusal_fits_and_predicts(refused):
    with pytest.raises(se.InputError) as caught:
        fit(f"y ~ {refused}")
    for advice in ADVICE[refused]:
        assert advice in str(caught.value)
        result = fit(f"y ~ {COMPLETED.get(advice, advice)}")
        close(result.predict(COORDS, TABLE), result.fitted)
        assert np.isfinite(result.predict(COORDS, TABLE.assign(x=3 * TABLE.x))).all()


def test_advice_that_points_elsewhere_works():
    with pytest.raises(se.InputError, match=r"pandas\.cut"):
        fit("y ~ cut(x, 3)")
    assert len(fit("y ~ classes", TABLE.assign(classes=pd.cut(TABLE.x, 3))).coefficients) == 3
    with pytest.raises(se.InputError, match=r"In se\.field_model, s\(x\)"):
        fit("y ~ s(x)")
    assert (
        "s(x): mean slope"
        in se.field_model("y ~ s(x) + (1 | g)", TABLE, field=None).coefficients.index
    )


@pytest.mark.parametrize("right", ["bs(x, degree=2)", "C(g, sum)", "x + y"])
def test_other_mistakes_are_input_errors(right):
    with pytest.raises(se.InputError, match="cannot be read"):
        fit(f"y ~ {right}")


def test_a_vegetation_index_from_small_integers():
    path = TESTS / "data/cases/small-integers.nc"
    as_stored = xr.load_dataset(path).to_dataframe().reset_index()
    assert as_stored.red.dtype == np.uint16
    formula = "biomass ~ I((nir - red)/(nir + red)) + I(elev*elev)"
    for table in (se.read(path).table, as_stored):
        slope = se.fit_model("glm", formula, table, table[["x", "y"]]).params.iloc[1]
        assert slope == pytest.approx(5.0882, abs=5e-5)


@pytest.mark.parametrize("kind", ["uint8", "int8", "uint64", "UInt8", "float16"])
@pytest.mark.parametrize(
    "model",
    [
        "y ~ I(n1 - age) + I(age * age) + I(-n2) + np.log(age) + sqrt(age)",
        "y ~ I(other.n1 - other.age)",
        "y ~ I(age * age * age * age * age * age * age * age * age * age * age * age / 1e20)",
        "n1 - age ~ x",
        se.Terms("y", ["age", "n1"], squares=["age"], interactions=[("age", "n1")]),
    ],
)
def test_no_type_of_column_changes_a_fit(model, kind):
    def estimates(other):
        return se.spatial_filter(model, other, BASIS, "gaussian", []).coefficients.estimate

    small, floats = (TABLE.astype(dict.fromkeys(["age", "n1", "n2"], one)) for one in (kind, float))
    close(estimates(small), estimates(floats), 1e-7)
