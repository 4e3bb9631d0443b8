"""The families for amounts and shares, and every family's distribution."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import spatialeig as se
from spatialeig._filter.result import workings_of
from spatialeig._model import families
from spatialeig._model.tweedie import lumps_of, tweedie_cdf, tweedie_log_density
from support import close, grid, same

NEW = ("gamma", "tweedie", "beta", "quasibinomial")


@pytest.fixture
def table(mite):
    table = mite.table
    total = table[list(mite.responses)].sum(axis=1)
    return table.assign(
        total=total,
        w=1 + table.x,
        s=(table.SubsDens - 40) / 10,
        gamma=table.WatrCont,
        tweedie=100 * table.LRUG / table.WatrCont,
        quasipoisson=100 * table.LRUG / table.WatrCont,
        beta=table.WatrCont / 1000,
        quasibinomial=table.LRUG / total,
    )


@pytest.fixture
def plain(table, mite_basis):
    def fit(formula, family, **options):
        return se.spatial_filter(formula, table, mite_basis, family, n_vectors=0, **options)

    return fit


def test_gamma_is_rs_glm(plain):
    fit = plain("gamma ~ s + y", "gamma")
    close(fit.coefficients.estimate, [5.50031018849, 0.15247214133, 0.09693168865], 1e-7)
    close(fit.coefficients.std_error, [0.05418466486, 0.02181890226, 0.00959361867], 1e-7)
    close(fit.aic, 830.04316548073)


def test_quasibinomial_is_rs_glm(plain):
    shares = plain("quasibinomial ~ s + y", "quasi-binomial").coefficients
    close(shares.estimate, [-4.151854231180, -0.006038509628, 0.323352137365], 1e-7)
    close(shares.std_error, [0.386209150769, 0.110745663911, 0.055598061800], 1e-7)
    successes = plain("LRUG ~ s + y", "quasibinomial", trials="total").coefficients
    close(successes.estimate, [-4.04785094287, -0.25495043999, 0.26006427473], 1e-7)
    close(successes.std_error, [0.40967929042, 0.13983551161, 0.05826910236], 1e-7)


def test_tweedie_is_glmmtmbs_and_mgcvs(plain):
    fit = plain("tweedie ~ s + y", "tweedie")
    found = [*fit.coefficients.estimate, fit.power]
    close(found, [-1.0087799898, -0.2091381519, 0.3039483437, 1.4231738111], 1e-6)
    close(found, [-1.0087800899, -0.2091381457, 0.3039483625, 1.4231737867], 1e-6)
    close(fit.aic, 285.6202071226)


def test_beta_is_glmmtmbs(plain, table):
    fit = plain("beta ~ s + y", "beta")
    found = [*fit.coefficients.estimate, fit.precision, fit.aic]
    close(found, [-1.26756952896, 0.26364819074, 0.17883698822, 35.85697935, -150.282216], 1e-5)
    # Their errors are from the observed information, as the exported model's are.
    close(fit.to_statsmodels().bse[:3], [0.09579911838, 0.03518304698, 0.01635608089], 1e-6)
    fit = plain("beta ~ s + y", "beta", weights="w", offset=table.x / 5)
    found = [*fit.coefficients.estimate, fit.precision, fit.aic]
    close(found, [-1.6647878528, 0.2568693587, 0.1898415185, 26.672738045, -298.48198005], 1e-5)


@pytest.mark.parametrize("family", NEW)
@pytest.mark.parametrize("method", ["moran", "forward", "aic", "lasso", "all", [2, 5]], ids=str)
def test_every_method_gives_statsmodels_fit(table, mite_basis, family, method):
    fit = se.spatial_filter(f"{family} ~ s + Topo", table, mite_basis, family, method, weights="w")
    assert fit.selected
    model = fit.to_statsmodels()
    ours = fit.coefficients
    same(model.params[ours.index], ours.estimate, 1e-6)
    if family == "beta":
        close(np.exp(model.params["precision"]), fit.precision, 1e-6)
        close(model.aic, fit.aic)
        expected_information = -model.model.hessian(model.params.to_numpy(), observed=False)
        close(np.diag(np.linalg.inv(expected_information))[:-1], ours.std_error**2, 1e-5)
    else:
        close(model.bse, ours.std_error, 1e-5)
        close(model.deviance, fit.deviance)
    shuffled = table.join(mite_basis.to_frame()).iloc[::-1, ::-1]
    close(model.predict(shuffled), fit.fitted[::-1], 1e-6)
    close(model.get_prediction(shuffled).summary_frame().iloc[:, 0], fit.fitted[::-1], 1e-6)
    close(pickle.loads(pickle.dumps(model)).predict(shuffled), fit.fitted[::-1], 1e-6)
    assert "Topo" in str(model.summary())


def test_statsmodels_gets_the_dispersion_of_successes(plain):
    fit = plain("LRUG ~ s + y", "quasibinomial", trials="total")
    close(fit.to_statsmodels().bse, fit.coefficients.std_error, 1e-6)


def test_a_beta_model_with_an_offset_predicts_but_is_not_exported(table, mite):
    basis = se.mem(se.weights.kernel(mite, "exponential", 1.0))
    fit = se.spatial_filter("beta ~ s + offset(x / 5)", table, basis, "beta")
    close(fit.predict(mite.coords, table), fit.fitted, 1e-6)
    with pytest.raises(se.InputError, match="takes no offset"):
        fit.to_statsmodels()


@pytest.mark.parametrize("family", ["gamma", "tweedie", "beta"])
def test_each_aic_step_is_the_best_of_all(table, mite_basis, family):
    def fit(**options):
        return se.spatial_filter(f"{family} ~ s", table, mite_basis, family, **options)

    chosen = fit(method="aic", n_vectors=2).selected
    for step in range(2):
        others = set(range(1, len(mite_basis) + 1)) - set(chosen[:step])
        assert chosen[step] == min(others, key=lambda one: fit(method=[*chosen[:step], one]).aic)


@pytest.mark.parametrize("family", NEW)
def test_residuals_are_orthogonal_to_the_weighted_design(table, mite_basis, family):
    fit = workings_of(se.spatial_filter(f"{family} ~ s", table, mite_basis, family)).fit
    assert np.abs(fit.pearson @ fit.span).max() < 1e-7 * np.linalg.norm(fit.pearson)


@pytest.mark.parametrize("family", ["gamma", "tweedie", "quasipoisson"])
@pytest.mark.parametrize("method", ["moran", "forward", "aic", "lasso"])
def test_the_unit_changes_only_the_intercept(table, mite_basis, family, method):
    first, *others = (
        se.spatial_filter(f"I({unit} * {family}) ~ s", table, mite_basis, family, method)
        for unit in (1, 1e-9, 1e9)
    )
    for fit in others:
        assert fit.selected == first.selected and fit.notes == first.notes
        close(fit.coefficients.p_value[1:], first.coefficients.p_value[1:], 1e-4)
        same(fit.coefficients.estimate[1:], first.coefficients.estimate[1:], 1e-6)
        same(fit.quantile_residuals(), first.quantile_residuals(), 1e-5)
        same(fit.to_statsmodels().params, fit.coefficients.estimate, 1e-6)


@pytest.mark.parametrize("family", ["tweedie", "quasipoisson"])
@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_a_category_of_zeros_is_named_in_any_unit(table, mite_basis, family, unit):
    table = table.assign(amount=unit * table.tweedie, barren=(table.tweedie == 0) & (table.y < 1))
    with pytest.warns(se.SpatialWarning, match=f"at {table.barren.sum()} sites.*barren"):
        se.spatial_filter("amount ~ s + barren", table, mite_basis, family, n_vectors=0)


@pytest.mark.parametrize(
    "response, family, options, message",
    [
        ("tweedie", "gamma", {}, "is zero.*use tweedie"),
        ("quasibinomial", "beta", {}, "exactly 0 or 1.*use quasibinomial"),
        ("I(100 * beta)", "beta", {}, "divide them by 100"),
        ("I(100 * beta)", "quasibinomial", {}, "divide them by 100"),
        ("gamma", "beta", {}, "for amounts, use tweedie or gamma"),
        ("tweedie", "poisson", {}, "not a whole number.*tweedie.*gamma"),
        ("beta", "binomial", {}, "quasibinomial or beta"),
        ("s", "tweedie", {}, "is negative"),
        ("s", "quasibinomial", {}, "is negative"),
        ("LRUG", "beta", {"trials": "total"}, "Use binomial or quasibinomial"),
        ("LRUG", "tweedie", {"trials": "total"}, "Use an offset"),
    ],
)
def test_a_refusal_names_the_right_family(plain, response, family, options, message):
    with pytest.raises(se.InputError, match=message):
        plain(f"{response} ~ y", family, **options)


@pytest.mark.parametrize("family", NEW)
def test_a_map_is_the_field_models(table, mite, family):
    model = se.PMEMRegressor(family=family).fit(mite.coords, table[family])
    reported = se.field_model(f"{family} ~ 1", table, mite.coords, family)
    same(model.predict(mite.coords + 0.1), reported.predict(mite.coords + 0.1), 1e-6)


@pytest.mark.parametrize("family", NEW)
@pytest.mark.parametrize("method", ["glm", "trend", "gam", "glmm", "gee", "gee_cluster", "sevm"])
def test_the_rivals_find_a_slope_in_any_unit(family, method):
    rng = np.random.default_rng(0)
    sites = grid(12, 12)
    z = rng.normal(size=144)
    eta = 0.5 * z + 0.3 * np.sin(sites.x.to_numpy() / 2)
    kind = (
        families.Beta(9) if family in ("beta", "quasibinomial") else families.family_named(family)
    )
    y = kind.draw(z, kind.mean(eta), np.ones(144), np.ones(144), 0.5, rng)
    table = pd.DataFrame({"v": y, "z": z})
    fit = se.fit_model(method, "v ~ z", table, sites, family=family)
    assert abs(fit.params["z"] - 0.5) < 3 * fit.bse["z"] < 0.25
    if kind.has_unit:
        for unit in (1e-9, 1e9):
            scaled = se.fit_model(method, "v ~ z", table.assign(v=unit * y), sites, family=family)
            close([scaled.params["z"], scaled.bse["z"]], [fit.params["z"], fit.bse["z"]], 1e-3)


@pytest.mark.parametrize("family", NEW)
def test_sweeps_and_figures(table, mite, mite_weights, family):
    fit = se.spatial_filter(f"{family} ~ s", table, se.mem(mite_weights), family)
    swept = se.sweep(f"{family} ~ s", table, {"one": mite_weights}, family, n_jobs=1)
    close(swept.estimate.sel(term="s"), [fit.coefficients.estimate["s"]])
    link = "logit" if family in ("beta", "quasibinomial") else "log"
    assert se.plots.diagnostics(fit)[0].x.label == f"{link} of the fitted mean"
    assert se.plots.effects(fit)[0].y.label == family


@pytest.mark.parametrize("power", [1.01, 1.1, 1.5, 1.9, 1.99])
@pytest.mark.parametrize("dispersion", [0.05, 1, 5])
def test_tweedies_series_are_the_full_sums(power, dispersion):
    y = np.geomspace(1e-3, 50, 40)
    mu = 1.1 * y
    rate, shape, scale = lumps_of(mu, dispersion, power)
    j = np.arange(1, 3000)[:, None]
    log_chances = stats.poisson.logpmf(j, rate)
    lumps = stats.gamma(j * shape, scale=scale)
    arguments = (y, mu, np.full(40, dispersion), power)
    density = special.logsumexp(log_chances + lumps.logpdf(y), axis=0)
    assert np.abs(tweedie_log_density(*arguments) - density).max() < 1e-7
    at_most = np.exp(-rate) + (np.exp(log_chances) * lumps.cdf(y)).sum(axis=0)
    same(tweedie_cdf(*arguments)[1], at_most, 1e-6)


@pytest.mark.parametrize("precision", [0.1, 3, 1e4])
@pytest.mark.parametrize("y", [1e-12, 0.02, 0.5, 0.9])
def test_the_betas_least_deviance_is_zero(precision, y):
    family = families.Beta(precision)
    least = optimize.minimize_scalar(
        lambda eta: family.unit_deviance(np.array(y), special.expit(eta)),
        bounds=(-30, 30),
        options={"xatol": 1e-9},
    )
    assert abs(least.fun) < 1e-7


@pytest.mark.parametrize(
    "family, observed, trials, scale",
    [
        (families.Gaussian(), 0.5, 1, 2),
        (families.Binomial(), 0, 7, 1),
        (families.Poisson(), 1, 1, 1),
        (families.QuasiPoisson(), 1, 1, 3),
        (families.QuasiPoisson(), 0.5, 1, 3),
        (families.NegativeBinomial(2), 1, 1, 1),
        (families.Gamma(), 0.5, 1, 0.7),
        (families.Tweedie(1.3), 0.5, 1, 2),
        (families.Beta(4), 0.5, 1, 1),
        (families.QuasiBinomial(), 0.5, 1, 0.3),
        (families.QuasiBinomial(), 0, 7, 2.5),
    ],
    ids=str,
)
def test_draws_have_the_familys_moments_and_distribution(family, observed, trials, scale):
    rng = np.random.default_rng(1)
    ones = np.ones(20_000)
    mu = family.mean(rng.uniform(-1, 1, len(ones)))
    y = family.draw(observed * ones, mu, ones, trials * ones, scale, rng)
    standard = (y - mu) / np.sqrt(scale * family.variance(mu) / trials)
    assert abs(standard.mean()) < 0.03 and abs(standard.var() - 1) < 0.08
    below, up_to = family.cdf(y, mu, ones, trials * ones, scale)
    assert stats.kstest(rng.uniform(below, up_to), "uniform").pvalue > 0.001


def test_cover_with_zeros_and_ones_gets_normal_residuals():
    rng = np.random.default_rng(2)
    sites = grid(20, 20)
    z = rng.normal(size=400)
    mu = special.expit(z - 1)
    table = pd.DataFrame({"z": z, "cover": rng.beta(2 * mu, 2 * (1 - mu)).round(2)})
    assert (table.cover == 0).mean() > 0.1
    basis = se.mem(se.weights.graph(sites, "rook"), 5)
    fit = se.spatial_filter("cover ~ z", table, basis, "quasibinomial", n_vectors=0)
    assert stats.kstest(fit.quantile_residuals(), "norm").pvalue > 0.05


def test_the_calibration_check_keeps_quasibinomial_trials(table, mite):
    check = se.check_calibration(
        "LRUG ~ s", table, mite.coords, "quasibinomial", runs=20, trials="total", rng=0
    )
    assert check.p_values.notnull().all(axis=None) and not check.notes


@pytest.mark.parametrize("fit", [se.spatial_filter, se.field_model])
def test_the_export_of_a_quasi_family_has_no_aic(mite, fit):
    exported = fit("LRUG ~ WatrCont", mite, family="quasipoisson").to_statsmodels()
    assert np.isnan([exported.aic, exported.llf, exported.bic_llf]).all()
    assert np.isfinite(exported.bse).all() and "AIC:            nan" in str(exported.summary2())
