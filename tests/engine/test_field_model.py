"""`field_model`: its textbook forms against R, its terms, and what must not matter."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist
from scipy.special import expit

import spatialeig as se
from spatialeig._study.sites.convert import as_sites
from support import close, external, reference, same, scattered

R = reference("mixed")
XY = ["east", "north"]


def read(name):
    return pd.read_csv(external(f"mixed/{name}.csv"))


def maps(rng, points, number=2, reach=0.25):
    root = np.linalg.cholesky(np.exp(-cdist(points, points) / reach))
    return (root @ rng.normal(size=(len(points), number))).T


def plots(seed, n=80):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(rng.random((n, 2)), columns=XY)
    x, f = maps(rng, table)
    mean = np.exp(1 + 0.5 * x + 0.7 * f)
    return table.assign(
        x=x,
        farm=np.arange(n) % 8,
        plot=np.arange(n) // 8 % 3,
        level=x + f + rng.normal(0, 0.3, n),
        weight=rng.exponential(mean),
        catch=rng.gamma(rng.poisson(np.sqrt(mean)), np.sqrt(mean)),
        count=rng.poisson(mean) * (rng.random(n) > 0.4),
    )


def agrees(model, expected):
    """Within the tolerances that the manual states."""
    theirs, ours = pd.DataFrame(expected["coefficients"]), model.coefficients
    errors = theirs["Std. Error"].to_numpy()
    assert (abs(ours.estimate.to_numpy() - theirs.Estimate.to_numpy()) < 0.01 * errors).all()
    close(ours.std_error, errors, 0.02)
    assert abs(model.llf - expected["loglik"]) < 0.001


def test_a_split_plot_is_lmertests():
    model = se.field_model(
        "yield ~ nitro + Variety + (1 | Block/Variety)", read("oats"), field=None
    )
    ours, theirs = model.coefficients.iloc[[0, 3, 1, 2]], pd.DataFrame(R["oats"]["coefficients"])
    close(ours[["estimate", "std_error", "df"]], theirs[["Estimate", "Std. Error", "df"]], 2e-3)
    close(model.parts.sd.iloc[[1, 0, 2]], pd.DataFrame(R["oats"]["variances"]).sdcor, 2e-3)
    terms = pd.DataFrame(R["oats"]["terms"]).set_index("term").loc[model.terms.index]
    close(model.terms[["F", "df", "df_residual"]], terms[["F value", "NumDF", "DenDF"]], 2e-3)


def test_nested_and_crossed_counts_are_glmmtmbs():
    options = {"field": None, "reml": False}
    formula = "TICKS ~ factor(YEAR) + cHEIGHT + (1 | LOCATION/BROOD)"
    ticks = se.field_model(formula, read("grouseticks"), family="negative_binomial", **options)
    agrees(ticks, R["grouseticks"])
    close(ticks.family_parameters["theta"], R["grouseticks"]["theta"], 2e-3)
    close(ticks.parts.sd[::-1], list(R["grouseticks"]["sd"].values()), 5e-3)
    formula = "count ~ relevel(mined, 'yes') + (1 | site) + (1 | spp)"
    newts = se.field_model(formula, read("salamanders"), family="poisson", **options)
    agrees(newts, R["salamanders"])
    close(newts.aic, 2 * (4 - R["salamanders"]["loglik"]), 1e-5)


@pytest.mark.parametrize(
    ("name", "formula", "family"),
    [
        ("mite_counts", "LRUG ~ I(WatrCont / 100)", "poisson"),
        ("meuse_gamma", "zinc ~ sqrt(dist)", "gamma"),
        ("meuse_beta", "I(om / 100) ~ sqrt(dist)", "beta"),
        ("cod_2017", "density ~ depth_scaled + depth_scaled2", "tweedie"),
        ("cod_2017_presence", "present ~ depth_scaled + depth_scaled2", "binomial"),
    ],
)
def test_one_exponential_field_is_glmmtmbs(mite, name, formula, family):
    if name.startswith("cod"):
        table = read("pcod").query("year == 2017").rename(columns={"X": "x", "Y": "y"})
    else:
        table = mite.table if family == "poisson" else read("meuse")
        table = table.dropna() if family == "beta" else table
    model = se.field_model(
        formula, table, table[["x", "y"]], family, field="exponential", reml=False
    )
    agrees(model, R[name])
    close(model.parts.loc["field", ["sd", "range"]], [R[name]["field_sd"], R[name]["range"]], 0.01)
    if family == "tweedie":
        close(
            list(model.family_parameters.values()), [R[name]["dispersion"], R[name]["power"]], 2e-3
        )


@pytest.mark.parametrize("family", ["gaussian", "poisson", "quasipoisson"])
def test_without_any_random_part_it_is_the_glm(family):
    table = plots(0)
    model = se.field_model("count ~ x", table, family=family, field=None)
    glm = se.fit_model("glm", "count ~ x", table, table[XY], family=family)
    close(model.coefficients.estimate, glm.params, 1e-5)
    close(model.coefficients.std_error, glm.bse, 1e-3)
    close(model.fitted, glm.fitted, 1e-5)


def test_a_variance_at_zero_leaves_the_plain_errors():
    table = plots(1)
    table["level"] -= table.groupby("farm")["level"].transform("mean")
    table["x"] -= table.groupby("farm").x.transform("mean")
    model = se.field_model("level ~ x + (1 | farm)", table, field=None)
    glm = se.fit_model("glm", "level ~ x", table, table[XY])
    assert model.parts.sd["(1 | farm)"] < 0.01 * model.parts.sd["residual"]
    close(model.coefficients.std_error, glm.bse, 1e-3)
    close(model.coefficients.df, 78, 1e-2)


@pytest.mark.parametrize(
    ("response", "family"),
    [("level", "gaussian"), ("weight", "gamma"), ("catch", "tweedie"), ("catch", "quasipoisson")],
)
@pytest.mark.parametrize("field", ["auto", "exponential"])
def test_the_unit_of_the_response_changes_nothing(response, family, field):
    table = plots(2)
    tonnes, grams = (
        se.field_model(f"I({unit} * {response}) ~ x", table, table[XY], family, field=field)
        for unit in (0.001, 1000)
    )
    factor = 1e6 if family == "gaussian" else 1
    close(grams.coefficients.loc["x"] / ([factor] * 4 + [1, 1]), tonnes.coefficients.loc["x"], 1e-4)
    close(grams.fitted, 1e6 * tonnes.fitted, 1e-4)


@pytest.mark.parametrize("side", [8, 18])  # one block, and many
@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_mirroring_or_turning_a_grid_changes_nothing(side, family):
    rng = np.random.default_rng(side)
    cells = np.indices((side, side)).reshape(2, -1).T * 1.0
    x, f = maps(rng, cells / side)
    table = pd.DataFrame({"x": x, "y": rng.poisson(np.exp(1 + f * np.exp(x / 3)))})
    turn = np.array([[0.6, 0.8], [-0.8, 0.6]])
    first, *others = (
        se.calibrated_test("y ~ x", table.sample(frac=1), pd.DataFrame(points), family)
        for points in (cells, cells * [-1, 1], cells[:, ::-1], 30 * cells @ turn + [5e5, 4e6])
    )
    for other in others:
        close(other, first, 1e-4)


@pytest.mark.parametrize("n", [80, 320])
def test_reversing_time_changes_nothing(n):
    rng, times = np.random.default_rng(n), np.arange(n) * 1.0
    x, y = maps(rng, times[:, None], reach=9) + np.sin(times / 2 + rng.normal(size=(2, 1)))
    table = pd.DataFrame({"x": x, "y": y, "year": times // 20})
    close(*(se.calibrated_test("y ~ x", table, sign * times) for sign in (1, -1)), 1e-6)
    places = rng.random((20, 2))[np.arange(n) % 20]
    close(
        *(se.calibrated_test("y ~ x", table, places, dates=s * table.year) for s in (1, -1)), 1e-6
    )


@pytest.mark.parametrize(("response", "family"), [("count", "negbin"), ("weight", "gamma")])
def test_slopes_are_not_shrunk(response, family):
    tables = [plots(seed) for seed in range(60)]
    rows = [se.calibrated_test(f"{response} ~ x", t, t[XY], family).loc["x"] for t in tables]
    found = pd.DataFrame(rows)
    assert abs(found.estimate.mean() - 0.5) < 0.06  # two standard errors of that mean
    assert ((found.lower < 0.5) & (found.upper > 0.5)).sum() >= 53


def test_a_curve_finds_a_hump_that_a_line_misses():
    table = plots(3, 120)
    table["depth"] = depth = np.random.default_rng(0).uniform(0, 300, 120)
    hump = 2 * np.exp(-(((depth - 150) / 60) ** 2))
    table["level"] += hump
    line, curve = (
        se.field_model(f"level ~ x + {d}", table, table[XY]) for d in ("depth", "s(depth)")
    )
    assert curve.terms.p_value["s(depth)"] < 1e-6 < 0.05 < line.terms.p_value["depth"]
    assert curve.terms.df["s(depth)"] > 3 and curve.llf > line.llf + 20
    other = se.field_model("level ~ x + s((5 - depth) / 1000)", table, table[XY])
    close(other.terms, curve.terms, 1e-5)


def test_a_curve_without_effect_is_seldom_significant():
    tables = [plots(seed).eval("level = level - x") for seed in range(60)]
    p_values = [se.field_model("level ~ s(x)", t, t[XY]).terms.p_value["s(x)"] for t in tables]
    assert np.sum(np.less(p_values, 0.05)) <= 7 and 0.35 < np.mean(p_values) < 0.7


def test_the_spellings_of_groups_agree():
    table = plots(4)
    table["my plot"] = table.farm.astype(str) + "-" + table["plot"].astype(str)
    first, *others = (
        se.field_model(f"level ~ {right}", table, table[XY]).coefficients
        for right in (
            "x + (1 | farm/plot)",
            "(1|farm) + x + (1|farm:plot)",
            "1 + x + (1 | factor(farm)) + (1 | `my plot`)",
        )
    )
    for other in others:
        close(other, first, 1e-6)
    named = se.calibrated_test("level ~ x", table, table[XY], places="farm")
    close(se.calibrated_test("level ~ x + (1 | farm)", table, table[XY]), named, 1e-6)


@pytest.mark.parametrize(
    ("right", "options", "message"),
    [
        ("x + (x | farm)", {}, "slope by group"),
        ("x + (scale(x) | farm)", {}, "slope by group"),
        ("x + (1 | frm)", {}, "no column 'frm'"),
        ("x + (1 | farm + plot)", {}, r"as in \(1 \| farm\)"),
        ("factor(farm) + (1 | farm)", {}, "already give each farm a level"),
        ("x + (1 | east)", {}, "of its own"),
        ("s(east, north)", {}, "field already stands"),
        ("s(factor(farm))", {}, "one numeric covariate"),
        ("s(x):farm", {}, "term of its own"),
        ("x", {"field": "matern"}, "not known"),
        ("x", {"field": None, "dates": "plot"}, "dates would play no part"),
        ("x", {"reml": "no"}, "True or False"),
    ],
)
def test_refusals(right, options, message):
    table = plots(5)
    with pytest.raises(se.InputError, match=message):
        se.field_model(f"level ~ {right}", table, table[XY], **options)


def test_a_field_needs_places_and_a_mixed_model_does_not():
    table = plots(5)
    with pytest.raises(se.InputError, match="Say where"):
        se.field_model("level ~ x", table)
    with pytest.raises(se.InputError, match="1 distinct place"):
        se.field_model("level ~ x", table, np.ones((80, 2)))
    assert not se.field_model("level ~ x + (1 | farm)", table, field=None).field.any()


def test_the_parts_are_in_the_users_units_and_add_up():
    table = plots(6, 150)
    model = se.field_model("level ~ x", table, table[XY])
    other = se.field_model("I(10 * level) ~ x", table[::-1], 1000 * table[XY])
    close(other.parts.fillna(0), model.parts.fillna(0) * ([10] * 3 + [1000] * 3), 1e-5)
    for part, true in [("rough field", 1.0), ("residual", 0.3)]:
        assert model.parts.sd_lower[part] < true < model.parts.sd_upper[part]
    intercept, slope = model.coefficients.estimate
    same(model.fitted, intercept + slope * table.x + model.field, 1e-6)
    same(model.fitted + model.residuals, table.level)
    assert other.field.index.equals(table.index[::-1])


def test_a_dome_leaves_the_intercept_at_the_mean_level():
    table = plots(6).eval("y = x - 40 * ((east - 0.5)**2 + (north - 0.5)**2) + level / 9")
    model = se.field_model("y ~ x", table, table[XY])
    assert model.parts.sd.idxmax() == "trend" and abs(model.field.mean()) < 0.05 * model.field.std()


def test_the_summary_shows_the_notes_and_names_the_site_that_widens_an_interval(mite):
    model = se.field_model("WatrCont ~ SubsDens + Shrub", mite)
    text = repr(model)
    assert all(word in text for word in ("REML", "Joint tests", "rough field", "reml=False"))
    assert "site 8" in repr(se.field_model("WatrCont ~ SubsDens", mite))
    assert "Joint tests" in model._repr_html_()
    close(pickle.loads(pickle.dumps(model)).coefficients, model.coefficients)
    close(
        model.coefficients.drop(columns="df"),
        se.calibrated_test("WatrCont ~ SubsDens + Shrub", mite),
    )


def test_the_slopes_by_scale_show_a_hidden_shared_cause():
    found = {True: [], False: []}
    for seed in range(40):
        rng, is_shared = np.random.default_rng(seed), seed % 2 == 0
        points = rng.random((100, 2))
        root = np.linalg.cholesky(
            np.exp(-((cdist(points, points) / 0.3) ** 2)) + 1e-8 * np.eye(100)
        )
        cause, other = (root @ rng.normal(size=(100, 2))).T
        x = cause + rng.normal(0, 0.5, 100)
        y = 0.5 * x + (cause if is_shared else other) + rng.normal(0, 0.5, 100)
        model = se.field_model("y ~ x", pd.DataFrame({"x": x, "y": y}), points)
        found[is_shared].append(model.by_scale().loc["x"])
    shared, apart = pd.DataFrame(found[True]), pd.DataFrame(found[False])
    assert (shared.p_value < 0.05).sum() >= 12 and (apart.p_value < 0.05).sum() <= 3
    assert abs(shared.fine.mean() - 0.5) < 0.12 and shared.broad.mean() > 1


def test_a_covariate_without_fine_variation_is_pointed_out():
    table = plots(7)
    with pytest.warns(se.SpatialWarning, match="'east' is at the fine"):
        scales = se.field_model("level ~ x + east", table, table[XY]).by_scale()
    assert scales.fine_share["east"] < 0.01 < scales.fine_share["x"]
    with pytest.raises(se.InputError, match="Scales need a field"):
        se.field_model("level ~ x", table, field=None).by_scale()


@pytest.mark.parametrize("family", ["binomial", "negative_binomial"])
def test_a_category_without_any_record_leaves_the_other_slopes_alone(family):
    table = plots(8, 120).assign(kind=lambda t: np.where(t.farm == 0, "bare", "rich"))
    chances = expit(table.level) * (table.kind == "rich")
    table["y"] = np.random.default_rng(0).binomial(1 if family == "binomial" else 9, chances)
    with pytest.warns(se.SpatialWarning, match="Separation"):
        every = se.field_model("y ~ x + kind", table, table[XY], family).coefficients.loc["x"]
    rich = table[table.kind == "rich"]
    rest = se.field_model("y ~ x", rich, rich[XY], family).coefficients.loc["x"]
    assert abs(every.estimate - rest.estimate) < 0.1 * rest.std_error
    close(every.std_error, rest.std_error, 0.1)


@pytest.mark.parametrize("species", ["ONOV", "TVEL"])
def test_presences_under_a_strong_field_settle(mite, species):
    model = se.field_model(f"I({species} > 0) ~ WatrCont + SubsDens", mite, family="binomial")
    assert model._fit.is_settled


def test_a_textbook_model_does_not_run_away_unsaid():
    for seed in range(10):
        rng = np.random.default_rng(seed)
        points = rng.random((60, 2))
        x, f = maps(rng, points)
        table = pd.DataFrame({"x": x, "y": rng.poisson(np.exp(f - 0.5))})
        model = se.field_model("y ~ x", table, points, "quasipoisson", field="exponential")
        assert abs(model.coefficients.estimate["x"]) < 1.5
    table["y"] = 50 * (np.arange(60) == 0)
    with pytest.warns(se.SpatialWarning, match="Do not report"):
        se.field_model("y ~ 1", table, points, "poisson", field="exponential", reml=False)
    assert "times what the family" in repr(
        se.field_model("count ~ x", plots(0), None, "poisson", field=None)
    )


def test_the_exponential_field_of_a_tree_falls_with_its_true_distances():
    anoles = se.datasets.load("anoles")
    model = se.field_model("LAM ~ SVL", anoles, field="exponential")
    field, (sd, reach) = model._fit.field, model.parts.loc["field", ["sd", "range"]]
    distances = as_sites(anoles).distances[np.ix_(field.rows, field.rows)]
    same(field.matrix() - np.diag(field.variances), sd**2 * np.exp(-distances / reach))


def test_a_curve_in_what_groups_share_is_tested_between_them():
    p_values = []
    for seed in range(80):
        rng, group = np.random.default_rng(seed), np.arange(10).repeat(8)
        x, level = rng.normal(size=(2, 10))[:, group]
        table = pd.DataFrame({"x": x, "g": group, "y": level + rng.normal(size=80)})
        p_values.append(
            se.field_model("y ~ s(x) + (1 | g)", table, field=None).terms.p_value["s(x)"]
        )
    assert np.sum(np.less(p_values, 0.05)) <= 9


def test_a_mean_slope_is_not_passed_off_as_the_test_of_a_curve():
    table = plots(3)
    found = se.calibrated_test("level ~ s(x)", table, table[XY])
    assert found.index[1] == "s(x): mean slope" and "joint test" in " ".join(found.attrs["notes"])


def test_one_widened_level_of_a_factor_gets_its_note():
    table = plots(9, 120)
    table["level"] += 6 * np.random.default_rng(0).normal(size=120) * (table.farm == 5)
    notes = " ".join(se.field_model("level ~ x + factor(farm)", table, table[XY]).notes)
    assert "farm: 5" in notes and "times the model's own" in notes


def test_a_smooth_field_is_not_mistaken_for_a_rough_one_of_long_range(monkeypatch):
    monkeypatch.setattr("spatialeig._field.priors.EXACT_SITES", 400)
    table = scattered(3, 600)  # its hidden pattern is a sum of sines
    sds = se.field_model("gaussian ~ z + x", table, table[["x", "y"]] + 1).parts.sd
    assert sds["smooth field"] > 10 * sds["rough field"]
