"""What a fitted field model offers: means, checks, the export and figures."""

import pickle
from itertools import product

import numpy as np
import pandas as pd
import patsy
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from matplotlib import pyplot
from matplotlib.figure import Figure
from scipy import special, stats
from scipy.spatial.distance import cdist

import spatialeig as se
from support import close, external, same

FAMILIES = [
    *("gaussian", "binomial", "poisson", "negative_binomial", "gamma", "tweedie", "beta"),
    *("quasipoisson", "quasibinomial"),
]


def survey(seed, family="gaussian", n=80, level=1.5, lost=0.0):
    """The family's own data, with a field. A share `lost` of the values is set to zero."""
    rng = np.random.default_rng(seed)
    coords = rng.random((n, 2))
    field = np.linalg.cholesky(np.exp(-cdist(coords, coords) / 0.25)) @ rng.normal(size=n)
    x = rng.normal(size=n)
    eta = 0.5 * x + 0.7 * field
    mu = np.exp(level + eta)
    share = special.expit(eta)
    draw = {
        "gaussian": lambda: eta + rng.normal(0, 0.5, n),
        "binomial": lambda: rng.binomial(1, share),
        "poisson": lambda: rng.poisson(mu),
        "negative_binomial": lambda: rng.poisson(mu * rng.gamma(2, 0.5, n)),
        "gamma": lambda: mu * rng.gamma(2, 0.5, n),
        "tweedie": lambda: rng.gamma(rng.poisson(np.sqrt(mu)), np.sqrt(mu)),
        "beta": lambda: rng.beta(10 * share, 10 * (1 - share)),
        "quasipoisson": lambda: rng.poisson(rng.gamma(mu / 2, 2)),
        "quasibinomial": lambda: rng.beta(4 * share, 4 * (1 - share)).round(2),
    }
    columns = {
        "y": draw[family]() * (rng.random(n) >= lost),
        "x": x,
        "soil": rng.choice(["clay", "loam", "sand"], n, p=[0.5, 0.3, 0.2]),
        "year": rng.choice([2001, 2002, 2003, 2005], n),
        "farm": rng.choice(list("abcdefgh"), n),
        "effort": rng.uniform(1, 3, n),
        "wet": rng.binomial(1, 0.3, n),
    }
    return pd.DataFrame(columns, [f"s{row}" for row in range(n)]), coords


def fitted(seed, family, formula="y ~ x", **design):
    return se.field_model(formula, *survey(seed, family, **design), family)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


# ---- Means and contrasts


def test_the_oats_have_the_means_and_pairs_of_emmeans():
    """emmeans on lmerTest's REML fit, with Satterthwaite's df and Holm's correction."""
    oats = pd.read_csv(external("mixed/oats.csv"))
    model = se.field_model("`yield` ~ nitro + Variety + (1 | Block/Variety)", oats, field=None)
    means = model.means("Variety")
    assert means.index.tolist() == ["Golden Rain", "Marvellous", "Victory"]
    close(means.estimate, [104.5, 109.79166667, 97.625])
    close(means.std_error, 7.79754198, 1e-3)
    close(means.df, 8.8690017, 1e-3)
    close(means.lower, [86.8209393, 92.11260596, 79.9459393], 1e-3)
    close(means.upper, [122.1790607, 127.47072737, 115.3040607], 1e-3)
    pairs = model.contrasts("Variety")
    assert pairs.index[0] == "Golden Rain - Marvellous"
    close(pairs.estimate, [-5.29166667, 6.875, 12.16666667])
    close(pairs.std_error, 7.07891808, 1e-3)
    close(pairs.df, 9.99994684, 1e-3)
    close(pairs.p_value, [0.70871302, 0.70871302, 0.34923755], 1e-3)


def test_means_average_a_full_grid_equally():
    table, _ = survey(0)
    right = "soil * C(year) + wet * np.log(effort) + x + I(x**2)"
    with pytest.warns(se.SpatialWarning, match="'soil' interacts with 'year'"):
        means = se.field_model(f"y ~ {right}", table, field=None).means("soil")
    assert "interacts" in means.attrs["notes"][0]
    plain = smf.ols(f"y ~ {right}", table).fit()
    cells = product(["clay", "loam", "sand"], [2001, 2002, 2003, 2005], [0, 1])
    grid = pd.DataFrame(cells, columns=["soil", "year", "wet"])
    grid = grid.assign(x=table.x.mean(), effort=table.effort.mean())
    coding = patsy.dmatrix(right, table).design_info
    rows = np.reshape(patsy.build_design_matrices([coding], grid)[0], (3, 8, -1)).mean(axis=1)
    expected = plain.t_test(rows)
    close(means.estimate, expected.effect)
    same(means[["lower", "upper"]], expected.conf_int(), 1e-3)


def test_many_factors_need_no_full_grid():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.choice(list("abcde"), (200, 14))).add_prefix("f")
    table["y"] = rng.normal(size=200)
    model = se.field_model(se.Terms("y", table.columns[:-1]), table, field=None)
    slopes = model.coefficients.estimate
    close(model.means("f0").estimate.mean(), slopes.iloc[0] + slopes.iloc[1:].sum() / 5)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_contrast_with_the_reference_level_is_its_coefficient(family):
    model = fitted(1, family, "y ~ s(x) + soil + (1 | farm)")
    pair = model.contrasts("soil").loc["clay - sand"]
    row = model.coefficients.loc["soil[T.sand]"]
    close(pair[["estimate", "lower", "upper"]], -row[["estimate", "upper", "lower"]])
    close(pair[["std_error", "df", "p_unadjusted"]], row[["std_error", "df", "p_value"]])
    means = model.means("soil")
    close(means.estimate["clay"] - means.estimate["sand"], pair.estimate)
    if family == "gaussian":
        assert "response" not in means and "ratio" not in pair
    elif family in ("binomial", "beta", "quasibinomial"):
        odds = means.response / (1 - means.response)
        close(pair.odds_ratio, odds["clay"] / odds["sand"])
        close(means.response_lower, special.expit(means.lower))
    else:
        close(pair.ratio, means.response["clay"] / means.response["sand"])
        close(pair.ratio_upper, np.exp(pair.upper))


def test_means_follow_a_curve():
    table, _ = survey(2)
    table["y"] = 0.2 * table.y + 2 * (table.x - table.x.mean()) ** 2
    means = se.field_model("y ~ s(x) + soil", table, field=None).means("soil")
    assert np.abs(means.estimate).max() < 0.3  # a straight line would give about 2


def test_a_factor_is_named_by_its_column_or_its_term():
    table, coords = survey(3)
    model = se.field_model("y ~ x + factor(year)", table, coords, dates="year")
    pd.testing.assert_frame_equal(model.means("year"), model.means("factor(year)"))
    assert model.means("year").index.tolist() == [2001, 2002, 2003, 2005]
    for wrong in ("x", "farm", "Intercept", ["year"]):
        with pytest.raises(se.InputError, match=r"not a factor.*Name one of 'year'"):
            model.contrasts(wrong)


def test_sixty_numbered_levels_are_a_factor():
    table = pd.DataFrame({"plot": np.arange(180) % 60, "y": survey(0, n=180)[0].y.to_numpy()})
    means = se.field_model("y ~ factor(plot)", table, field=None).means("plot")
    close(means.estimate, table.groupby("plot").y.mean())


def test_terms_give_the_means_of_their_formula():
    table, coords = survey(4)
    terms = se.Terms("y", ["soil", "x", "effort", "wet"], squares=["x"], logs=["effort"])
    by_terms = se.field_model(terms, table, coords, field="exponential").means("soil")
    formula = "y ~ soil + x + I(x**2) + log(effort) + wet"
    same(by_terms, se.field_model(formula, table, coords, field="exponential").means("soil"), 1e-4)


def test_means_are_at_the_mean_offset():
    table, _ = survey(5, "poisson")
    rates = table.groupby("soil").y.sum() / table.groupby("soil").effort.sum()
    model = se.field_model("y ~ soil + offset(log(effort))", table, None, "poisson", field=None)
    close(model.means("soil").response, rates * table.effort.mean(), 1e-3)
    logs = np.log(table.effort)
    model = se.field_model("y ~ soil", table, None, "poisson", field=None, offset=logs)
    close(model.means("soil").response, rates * np.exp(logs.mean()), 1e-3)


def test_levels_that_the_formula_makes_equal_are_not_compared():
    model = se.field_model("y ~ soil:center(x)", survey(0)[0], field=None)
    with pytest.raises(se.InputError, match="the same mean"):
        model.contrasts("soil")


def test_a_term_that_depends_on_the_other_rows_has_no_means():
    table, _ = survey(0)
    with pytest.raises(se.InputError, match="depends on the other rows"):
        se.field_model("y ~ soil + I(x - x.min())", table, field=None).means("soil")
    plain, scaled = (
        se.field_model(f"y ~ soil + {term}", table, field=None) for term in ("x", "scale(x)")
    )
    same(scaled.means("soil"), plain.means("soil"), 1e-4)


# ---- Checks


@pytest.mark.parametrize(
    ("family", "level"), [*((family, 1.5) for family in FAMILIES), ("poisson", 0), ("poisson", 7)]
)
def test_quantile_residuals_are_standard_normal(family, level):
    models = [fitted(seed, family, level=level) for seed in range(8)]
    residuals = np.concatenate([model.quantile_residuals(at) for at, model in enumerate(models)])
    assert abs(residuals.mean()) < 0.1 and abs(residuals.std() - 1) < 0.1
    assert stats.kstest(residuals, "norm").statistic < 0.06


def test_normal_residuals_are_those_of_leaving_each_sample_out():
    table, coords = survey(6, n=40)
    model = se.field_model("y ~ x", table, coords, field="exponential", weights="effort")
    field = model._fit.field
    inverse = np.linalg.inv(field.matrix())
    y = table.y.to_numpy()[field.rows]
    design = np.column_stack([np.ones(40), table.x])[field.rows]
    expected = []
    for dummy in np.eye(40):  # a sample with a coefficient to itself is as good as left out
        columns = np.column_stack([design, dummy])
        variance = np.linalg.inv(columns.T @ inverse @ columns)
        expected.append((variance @ columns.T @ inverse @ y)[-1] / np.sqrt(variance[-1, -1]))
    same(model.quantile_residuals().iloc[field.rows], expected, 1e-6)


def test_the_integral_over_a_wide_predictor_is_exact_for_large_counts():
    model = fitted(0, "poisson", n=30, level=7)
    left_out = model._left_out
    grid = special.ndtri((np.arange(100_000) + 0.5) / 100_000)[:, None]
    mu = np.exp(left_out.means + np.sqrt(left_out.variances) * grid)
    expected = special.pdtr(model._fit.sampling.response.y, mu).mean(axis=0)
    np.testing.assert_allclose(left_out._cdf[1], expected, atol=2e-3)


def test_quantile_residuals_show_an_outlier_that_the_field_absorbs():
    table, coords = survey(7, "poisson", level=4)
    table.loc["s5", "y"] *= 30
    residuals = se.field_model("y ~ x", table, coords, "poisson").quantile_residuals()
    assert residuals.idxmax() == "s5" and residuals.max() > 4


@pytest.mark.parametrize("field", ["auto", None])
def test_the_checks_do_not_depend_on_the_order_of_rows(field):
    table, coords = survey(8, "poisson", lost=0.4)
    first, second = (
        se.field_model("y ~ x + (1 | farm)", table[rows], coords[rows], "poisson", field=field)
        for rows in (slice(None), slice(None, None, -1))
    )
    same(second.quantile_residuals()[table.index], first.quantile_residuals(), 1e-3)
    assert not np.allclose(first.quantile_residuals(1), first.quantile_residuals(), atol=0.1)
    assert about_zeros(first) == about_zeros(second) != []


def about_zeros(model):
    return [note for note in model.notes if "zeros, but" in note]


@pytest.mark.parametrize(("family", "level"), [("poisson", 1.5), ("negative_binomial", 3)])
def test_extra_zeros_get_a_note(family, level):
    models = [fitted(seed, family, level=level, lost=0.4) for seed in range(10)]
    assert sum(bool(about_zeros(model)) for model in models) >= 8


@pytest.mark.parametrize("family", ["poisson", "negative_binomial", "tweedie"])
def test_a_right_model_gets_no_note_on_its_zeros(family):
    assert not any(about_zeros(fitted(seed, family, level=0.5)) for seed in range(10))


def test_extra_zeros_get_a_note_where_no_part_can_absorb_them():
    table, _ = survey(0, "poisson", lost=0.4)
    model = se.field_model("y ~ x", table, family="poisson", field=None)
    assert f"has {(table.y == 0).sum()} zeros" in about_zeros(model)[0]


def test_missing_zeros_get_a_note():
    table, coords = survey(0, "poisson", n=150, level=0)
    seen = table.y.to_numpy() > 0
    model = se.field_model("y ~ x", table[seen], coords[seen], "poisson")
    assert "left out of the table" in about_zeros(model)[0]


def test_the_simulated_zeros_follow_rng():
    table, coords = survey(0, "poisson", level=0)
    first, again, other = (
        se.field_model("y ~ x", table, coords, "poisson", rng=rng)._zeros.simulated
        for rng in (1, np.random.default_rng(1), 2)
    )
    assert (first == again).all() and (first != other).any()


@pytest.mark.filterwarnings("ignore::spatialeig.SpatialWarning")
@pytest.mark.parametrize("family", ["gaussian", "poisson", "tweedie"])
def test_a_lone_row_or_an_empty_category_upsets_no_check(family):
    table, coords = survey(9, family)
    table.loc[table.soil == "sand", "y"] = 0
    table.loc[table.y.idxmax(), "soil"] = "peat"
    model = se.field_model("y ~ x + soil", table, coords, family)
    assert model.quantile_residuals().abs().max() < 4 and not about_zeros(model)
    assert len(model.contrasts("soil")) == 6
    model.plot()


# ---- The export


@pytest.mark.parametrize("field", ["auto", "exponential", None])
def test_the_export_of_a_normal_model_has_its_slopes_and_its_fit(field):
    table, coords = survey(10)
    table["y"] = 1000 * (table.y + (table.farm < "d") + np.sin(2 * table.x))
    formula = "y ~ s(x) + soil + (1 | farm)"
    model = se.field_model(formula, table, coords, field=field, weights="effort", offset="wet")
    exported = model.to_statsmodels()
    names = model.coefficients.index
    same(exported.params[names], model.coefficients.estimate, 1e-6)
    same(exported.fittedvalues[table.index], model.fitted, 1e-6)
    close(exported.bse[names], np.sqrt(np.diag(model._fit.variance)), 1e-5)


@pytest.mark.parametrize("family", [one for one in FAMILIES if one != "beta"])
def test_the_export_is_the_joint_mode(family):
    table, coords = survey(11, family)
    extras = {"weights": "effort", "offset": 0.3 * table.wet}
    if family == "binomial":
        extras["trials"] = table.year - 2000
        table["y"] = np.random.default_rng(0).binomial(extras["trials"], special.expit(table.x))
    model = se.field_model("y ~ x + (1 | farm)", table, coords, family, **extras)
    exported = model.to_statsmodels()

    # At the mode, Xᵀ score = 0 and u = K score.
    fit = model._fit
    rows = fit.field.rows
    eta = exported.family.link(exported.fittedvalues.to_numpy())[rows]
    score = fit.sampling.score(eta)
    assert np.abs(fit.design.T @ score).max() < 1e-4 * np.abs(score).sum()
    covariance = fit.field.matrix() - np.diag(fit.field.variances)
    random_part = eta - fit.sampling.response.offset - fit.design @ exported.params.iloc[:2]
    same(random_part, covariance @ score, 1e-3)
    slope = model.coefficients.loc["x"]
    assert abs(exported.params["x"] - slope.estimate) < 0.5 * slope.std_error


def test_the_export_says_what_its_errors_leave_out():
    exported = fitted(0, "poisson").to_statsmodels()
    again = pickle.loads(pickle.dumps(exported))
    for shown in (exported.summary(), exported.summary2(), repr(exported), again.summary()):
        assert "too small" in " ".join(str(shown).split())


def test_the_export_refuses_what_statsmodels_cannot_do():
    with pytest.raises(se.InputError, match="quasi-binomial"):
        fitted(0, "beta").to_statsmodels()
    with pytest.raises(se.InputError, match="nothing to penalise"):
        se.field_model("y ~ x", survey(0)[0], field=None).to_statsmodels()
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"y": rng.normal(size=2600), "farm": rng.integers(20, size=2600)})
    with pytest.raises(se.InputError, match="2,600 eigenvectors"):
        se.field_model("y ~ 1", table, rng.random((2600, 2))).to_statsmodels()
    assert len(se.field_model("y ~ (1 | farm)", table, field=None).to_statsmodels().params) == 21


# ---- Figures, and the filter


def marks(plot, kind):
    return [layer.data for layer in plot.layers if layer.mark == kind]


def test_without_random_parts_an_effect_is_that_of_the_glm():
    table, _ = survey(12, "poisson")
    model = se.field_model("y ~ x", table, None, "poisson", field=None)
    (plot,) = se.plots.effects(model)
    (curve,) = marks(plot, "line")
    plain = smf.glm("y ~ x", table, family=sm.families.Poisson()).fit()
    expected = plain.get_prediction(pd.DataFrame({"x": curve["x"]}))
    close(curve["y"], expected.predicted_mean, 1e-3)
    margin = stats.t.ppf(0.975, model.coefficients.df["x"]) * expected.linpred.se_mean
    close(marks(plot, "band")[0]["y"], expected.predicted_mean * np.exp(-margin), 1e-3)


def test_the_cod_have_a_clear_curve_of_depth():
    cod = pd.read_csv(external("mixed/pcod.csv")).query("year >= 2015")
    formula = "density ~ factor(year) + s(depth)"
    model = se.field_model(formula, cod, cod[["X", "Y"]], "tweedie", dates="year")
    # Depth is a smooth map, so its test has about ten degrees of freedom, whatever the tows.
    joint = model.terms.loc["s(depth)"]
    assert joint.F > 10 and joint.df_residual < 20 and joint.p_value < 0.001
    (band,) = marks(se.plots.effects(model)[1], "band")
    assert band["y2"][np.abs(band["x"] - 300).argmin()] < band["y"].max()


def test_the_band_of_a_curve_holds_the_true_shape():
    table, coords = survey(13, n=150)
    table["y"] += 2 * np.sin(1.5 * table.x)
    (plot,) = se.plots.effects(se.field_model("y ~ s(x)", table, coords))
    (band,) = marks(plot, "band")
    inside = np.abs(band["x"]) < 1.5
    truth = (0.5 * band["x"] + 2 * np.sin(1.5 * band["x"]))[inside]
    errors = marks(plot, "line")[0]["y"][inside] - truth
    margins = (band["y2"] - band["y"])[inside] / 2
    assert (np.abs(errors - errors.mean()) < margins).all() and margins.max() < 0.5


@pytest.mark.parametrize(
    ("family", "field"), [*((family, "auto") for family in FAMILIES), ("poisson", "exponential")]
)
def test_every_family_is_drawn(family, field):
    table, coords = survey(14, family, n=50)
    model = se.field_model("y ~ s(effort) + x * wet", table, coords, family, field=field)
    titles = ["Effect of effort", "Effect of x, by wet", "Effect of wet, by x"]
    assert [plot.title for plot in se.plots.effects(model)] == titles
    checks = se.plots.diagnostics(model)
    zeros = ["Zeros"] if family in ("poisson", "negative_binomial", "tweedie") else []
    assert [plot.title for plot in checks[2:]] == [*zeros, "Residuals"]
    close(marks(checks[1], "points")[0]["y"], model.quantile_residuals())
    assert isinstance(model.plot(), Figure)


def test_one_axes_gets_the_first_plot_that_the_model_has():
    table, coords = survey(15)
    for title, model in {
        "Field": se.field_model("y ~ x", table, coords),
        "Effect of x": se.field_model("y ~ 0 + x + (1 | farm)", table, field=None),
        "Residuals against fitted": se.field_model("y ~ (1 | farm)", table, field=None),
    }.items():
        assert model.plot(Figure().subplots()).get_title("left") == title


def test_a_filter_stands_beside_the_model():
    mite = se.datasets.load("mite")
    formula = "WatrCont ~ SubsDens + Topo"
    fit = se.spatial_filter(formula, mite)
    model = se.field_model(formula, mite)
    expected = fit.beside(se.calibrated_test(formula, mite))
    pd.testing.assert_frame_equal(fit.beside(model).summary, expected.summary)
    assert fit.beside(model).notes == model.notes
    textbook = fit.beside(se.field_model(formula, mite, field=None))
    assert "calibrated" not in textbook.verdict and "textbook" in textbook.table
    with pytest.raises(se.InputError, match="another model"):
        fit.beside(se.field_model("WatrCont ~ s(SubsDens)", mite))
    with pytest.raises(se.InputError, match="field_model"):
        fit.beside(fit)
