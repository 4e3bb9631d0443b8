"""The field model's algebra, against differences, dense matrices and other programs."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize
from scipy.spatial.distance import cdist
from scipy.special import expit

import spatialeig as se
from spatialeig._field import fitting, priors, search
from spatialeig._field.blocks import Blocks
from spatialeig._field.laplace import Mode
from spatialeig._field.parts import Patches
from spatialeig._field.positions import Pairs, Positions
from spatialeig._field.priors import Prior
from spatialeig._field.solving import Kernels, Precision
from spatialeig._field.windows import windows_of
from support import close, same, scattered

XY = ["east", "north"]


def survey(n, seed=0):
    """Places that are visited again, with dates, groups, a season, and a response of each kind."""
    rng = np.random.default_rng(seed)
    points = rng.random((n - 9, 2))[np.arange(n) % (n - 9)]
    root = np.linalg.cholesky(np.exp(-cdist(points, points) / 0.3) + 1e-9 * np.eye(n))
    x, f = (root @ rng.normal(size=(n, 2))).T
    day = rng.integers(40, size=n)
    table = pd.DataFrame(points, columns=XY).assign(day=day, g=rng.integers(7, size=n))
    return table.assign(
        x=x + 2 * np.sin(day),
        gaussian=f + rng.normal(size=n),
        poisson=rng.poisson(np.exp(1 + f)),
        negative_binomial=rng.negative_binomial(2, expit(-f)),
        binomial=rng.binomial(1, expit(f)),
        gamma=rng.gamma(2, np.exp(f)),
        tweedie=rng.gamma(rng.poisson(1, n), np.exp(f)),
        beta=rng.beta(3 * np.exp(f / 2), 3),
    )


def first_objective(monkeypatch, fit):
    """The objective of the search that `fit` begins, and its first η."""

    class FoundError(Exception):
        pass

    def found(*arguments):
        raise FoundError(*arguments)

    monkeypatch.setattr(fitting, "_best_start", found)
    monkeypatch.setattr(search, "_MODE_TOLERANCE", 1e-11)
    monkeypatch.setattr(search, "_TEXTBOOK_MODE_TOLERANCE", 1e-11)
    with pytest.raises(FoundError) as caught:
        fit()
    return caught.value.args


def check_gradient(objective, eta):
    values = objective.start + np.random.default_rng(0).normal(0, 0.2, len(objective.start))
    here = search.Candidate(objective, values, eta)
    steps = 1e-4 * np.eye(len(values))
    differences = [here.moved(step).gain_over(here.moved(-step)) / 2e-4 for step in steps]
    same(here.derivatives.gradient, differences, 1e-5)


@pytest.mark.parametrize("reml", [True, False])
@pytest.mark.parametrize("field", ["auto", "exponential", None])
@pytest.mark.parametrize(
    "family", ["gaussian", "poisson", "negative_binomial", "binomial", "gamma", "tweedie", "beta"]
)
def test_the_gradient_is_that_of_laplaces_likelihood(monkeypatch, family, field, reml):
    table, formula = survey(50), f"{family} ~ s(x) + (1 | g)"
    fit = lambda: se.field_model(formula, table, table[XY], family, field=field, reml=reml)  # noqa: E731
    check_gradient(*first_objective(monkeypatch, fit))


@pytest.mark.parametrize("n", [60, 300])  # one block, and many
def test_dates_cycles_and_varying_slopes_have_the_right_derivatives(monkeypatch, n):
    table = survey(n)
    specification = se.field_model(
        "gaussian ~ x + (1 | g)", table, table[XY], dates="day"
    )._specification
    varying = {"x": table[["x"]].to_numpy()}
    objective, eta = first_objective(monkeypatch, lambda: specification.fit(lambda: None, varying))
    names = " ".join(component.name for component in objective.covariance.components)
    assert all(word in names for word in ("cycle", "passing", "slope of x by place", "(1 | g)"))
    check_gradient(objective, eta)


def test_the_inverse_by_blocks_and_columns_is_that_of_the_dense_matrix():
    rng = np.random.default_rng(0)
    root, columns, own = rng.normal(size=(30, 30)), rng.normal(size=(30, 4)), rng.uniform(1, 2, 30)
    for blocks, within in [
        (Blocks.whole(30), (root @ root.T)[None]),
        (Blocks.single(30), own[:, None, None] ** 2),
    ]:
        precision = Precision(Kernels(blocks, within, columns), own)
        dense = (within[0] if blocks.is_whole else np.diag(own**2)) + columns @ columns.T
        dense = dense + np.diag(own)
        same(precision.pull_back(precision.whiten(np.eye(30))), np.linalg.inv(dense), 1e-7)
        close(precision.diagonal, np.diag(np.linalg.inv(dense)), 1e-7)
        close(precision.log_determinant, np.linalg.slogdet(dense)[1], 1e-7)


def test_the_slopes_are_those_of_least_squares_under_the_fitted_covariance():
    import statsmodels.api as sm

    table = scattered(1)
    fit = se.field_model("gaussian ~ z + x", table, table[["x", "y"]])._fit
    expected = sm.GLS(table.gaussian.values[fit.field.rows], fit.design, fit.field.matrix()).fit()
    close(fit.coefficients, expected.params)
    close(fit.variance, expected.normalized_cov_params)


def test_the_slopes_of_presences_maximise_laplaces_likelihood():
    table = survey(60)
    fit = se.field_model("binomial ~ x", table, table[XY], "binomial")._fit
    covariance = fit.field.matrix() - np.diag(fit.field.variances)
    y = table.binomial.to_numpy()[fit.field.rows]

    def minus_log_likelihood(slopes):
        field = np.zeros(60)
        for _ in range(30):
            mu = expit(fit.design @ slopes + field)
            system = np.eye(60) + covariance * (mu * (1 - mu))
            field = np.linalg.solve(system, covariance @ (mu * (1 - mu) * field + y - mu))
        log_density = y @ np.log(mu) + (1 - y) @ np.log1p(-mu)
        return (y - mu) @ field / 2 + np.linalg.slogdet(system)[1] / 2 - log_density

    best = optimize.minimize(minus_log_likelihood, np.zeros(2)).x
    assert np.abs(fit.coefficients - best).max() < 0.01 * np.sqrt(np.diag(fit.variance)).min()


@pytest.mark.parametrize("axes", [2, 3])
def test_the_second_start_makes_a_thin_map_round(axes):
    cube = np.indices([4] * axes).reshape(axes, -1).T * 1.0
    thin = Positions(cube * [1, 0.01, 0.3][:axes])
    patches = Patches(Prior(1.0), axes)
    assert patches.evened(cube) is None
    values = patches.evened(thin.points)
    sizes = np.r_[np.exp(values[:5]), values[5:]]
    _, rough, *_ = patches.value_and_derivatives(Pairs(thin, thin), sizes)
    lengths, expected = np.log(sizes[0] / rough), cdist(cube, cube)
    same(lengths / lengths.max(), expected / expected.max(), 1e-6)


def test_the_sandwiches_over_windows_are_those_of_the_dense_matrices():
    rng = np.random.default_rng(0)
    place, x = np.arange(60).repeat(2), rng.normal(size=120)
    table = pd.DataFrame({"x": x, "y": rng.normal(size=60)[place] * x + rng.normal(size=120)})
    model = se.field_model("y ~ x", table, rng.random((60, 2))[place])
    fit = model._fit
    inverse = np.linalg.inv(fit.field.matrix())
    scales = np.sqrt(np.diag(inverse))
    values, vectors = np.linalg.eigh(inverse / np.outer(scales, scales))
    whitening = vectors * np.sqrt(values) @ vectors.T * scales
    design, residuals = whitening @ fit.design, whitening @ fit.residuals
    influence = np.linalg.pinv(design)[1] / np.sqrt(fit.variance[1, 1])
    left = np.eye(120) - design @ np.linalg.pinv(design)

    found = model._coefficient_tests["x"].sandwiches[1:]
    assert len(found) == 2
    for sandwich, windows in zip(found, windows_of(fit.field.arrangement), strict=True):
        sums = influence[:, None] * (np.eye(120) @ windows.weights)
        values = np.linalg.eigvalsh(sums.T @ left @ sums)
        ratio = np.sum((residuals @ sums) ** 2) / values.sum()
        close([sandwich.ratio, sandwich.df], [ratio, values.sum() ** 2 / (values @ values)], 1e-6)


@pytest.mark.parametrize("family", ["gaussian", "poisson", "binomial"])
def test_landmarks_and_blocks_come_close_to_the_exact_fit(monkeypatch, family):
    table = survey(700)
    monkeypatch.setattr(priors, "EXACT_SITES", 500)
    model = se.field_model(f"{family} ~ s(x) + (1 | g)", table, table[XY], family)
    assert any("approximate" in note for note in model.notes)
    fit, field = model._fit, model._fit.field
    kernels = Kernels.exact(field.covariance, field.arrangement.positions, lambda: None)
    options = {"reml": True, "is_shifted": True, "tolerance": 1e-4, "check": lambda: None}
    exact = Mode(kernels, fit.sampling, fit.design, fit.eta, **options)
    errors = np.sqrt(np.diag(exact.coefficient_variance()))
    assert (abs(fit.coefficients - exact.coefficients[:, 0]) < 0.1 * errors).all()
    close(np.sqrt(np.diag(fit.variance)), errors, 0.02)
    assert abs(fit.log_likelihood - exact.log_likelihood) < 0.5
    assert np.std(fit.eta - exact.eta) < 0.05 * np.std(exact.eta)
