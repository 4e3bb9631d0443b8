"""Conditional (CAR) and simultaneous (SAR) autoregressive models, by maximum likelihood.

Given ρ, each is a regression with known correlation, so only ρ has to be searched for.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import linalg, sparse
from scipy.optimize import minimize_scalar

from .._base.arrays import Array, Matrix, require_dense
from .._base.errors import InputError, warn
from .._model.likelihood import Profile, profile
from .._model.setting import Setting
from ..weights._core import network_of
from .neighbourhoods import linked, sar_weights
from .result import Estimate

_NEGLIGIBLE = 1e-9  # an eigenvalue below this share of the largest is zero
_INSIDE = 1 - 1e-9  # keeps ρ off its limits, where I − ρW is singular
_AT_LIMIT = 1 - 1e-5  # well above the search's precision, so that a ρ which ran there is caught


def sar_error(setting: Setting) -> Estimate:
    """y = Xβ + u, with u = ρWu + ε."""
    matrix = sar_weights(setting)
    data = _design_and_response(setting)
    lagged = matrix @ data

    def products(rho: float) -> Array:
        whitened = data - rho * lagged  # (I − ρW) [X, y]
        return whitened.T @ whitened

    rho, fit, notes = _maximise_likelihood(matrix, products, power=2)
    contrast = np.r_[-fit.coefficients, 1]  # [X, y] (−β, 1) = y − Xβ
    fitted = setting.base.response.y - data @ contrast
    decorrelated = (data - rho * lagged) @ contrast
    return _estimate(fit, rho, fitted, decorrelated, notes)


def car(setting: Setting) -> Estimate:
    """y ~ N(Xβ, σ² (I − ρW)⁻¹), for a symmetric W."""
    matrix = network_of(linked(setting)).values
    if abs(matrix - matrix.T).max() > 1e-10 * abs(matrix).max():  # more than rounding
        raise InputError(
            "A CAR model needs symmetric weights. Use binary ones, not row-standardised."
        )
    data = _design_and_response(setting)

    # [X, y]ᵀ (I − ρW) [X, y] is linear in ρ.
    plain = data.T @ data
    lagged = data.T @ (matrix @ data)
    rho, fit, notes = _maximise_likelihood(matrix, lambda rho: plain - rho * lagged, power=1)

    # With W = V Λ Vᵀ, the symmetric root V (I − ρΛ)^½ Vᵀ whitens the residuals.
    residuals = data @ np.r_[-fit.coefficients, 1]
    eigenvalues, vectors = np.linalg.eigh(_dense(matrix))
    decorrelated = vectors @ (np.sqrt(1 - rho * eigenvalues) * (residuals @ vectors))
    return _estimate(fit, rho, setting.base.response.y - residuals, decorrelated, notes)


def sar_lag(setting: Setting) -> Estimate:
    """y = ρWy + Xβ + ε."""
    return _lag_model(setting, lagged_columns=[])


def sar_mixed(setting: Setting) -> Estimate:
    """y = ρWy + Xβ + WXγ + ε: the spatial Durbin model."""
    names = setting.design.names
    return _lag_model(setting, [at for at, name in enumerate(names) if name != "Intercept"])


def _lag_model(setting: Setting, lagged_columns: list[int]) -> Estimate:
    """The lag model, with the spatial lags of these columns of the design as further terms."""
    matrix = sar_weights(setting)
    data = _design_and_response(setting)
    y = data[:, -1]
    design = np.hstack([data[:, :-1], matrix @ data[:, lagged_columns]])
    unit_columns = design / np.linalg.norm(design, axis=0)
    if np.linalg.matrix_rank(unit_columns, tol=1e-8) < design.shape[1]:
        raise InputError("A covariate equals its own spatial lag. Use 'sar_lag', or leave it out.")
    lagged_y = matrix @ y

    def products(rho: float) -> Array:
        columns = np.column_stack([design, y - rho * lagged_y])
        return columns.T @ columns

    rho, fit, notes = _maximise_likelihood(matrix, products, power=2)
    innovations = y - rho * lagged_y - design @ fit.coefficients
    caution = "A slope here is a direct effect only: neighbours pass more of it on."
    fitted = setting.base.response.y - innovations
    return replace(
        _estimate(fit, rho, fitted, innovations, (*notes, caution)),
        standard_errors=_lag_standard_errors(_dense(matrix), design, rho, fit),
        extra_terms=tuple(f"lag {setting.design.names[at]}" for at in lagged_columns),
    )


def _lag_standard_errors(matrix: Array, design: Array, rho: float, fit: Profile) -> Array:
    """Those of β, from the whole information matrix, since ρ and β are not independent here."""
    n = len(design)
    variance = fit.rss / n

    # G = (I − ρW)⁻¹ W, so that E(Wy) = GXβ, whose regression on X has the coefficients c.
    multiplier = linalg.solve(np.eye(n) - rho * matrix, matrix, check_finite=False)
    expected_lag = multiplier @ (design @ fit.coefficients)
    on_design = fit.unscaled_covariance @ (design.T @ expected_lag)
    unexplained = expected_lag @ expected_lag - expected_lag @ design @ on_design

    # With β and σ² profiled out, I(ρ) = tr GᵀG + tr G² − 2 (tr G)² / n + ‖GXβ − Xc‖² / σ².
    traces = np.vdot(multiplier, multiplier + multiplier.T) - 2 * multiplier.trace() ** 2 / n
    information = traces + unexplained / variance

    # Cov(β) = σ² (XᵀX)⁻¹ + ccᵀ / I(ρ)
    return np.sqrt(np.diag(fit.unscaled_covariance) * variance + on_design**2 / information)


def _maximise_likelihood(
    matrix: Matrix, products: Callable[[float], Array], power: int
) -> tuple[float, Profile, tuple[str, ...]]:
    """The best ρ, the fit there, and any warning.

    `products` gives the cross products of [X, y] under the precision matrix at a ρ. That matrix's
    determinant is |I − ρW| to the `power`.
    """
    n = matrix.shape[0]
    eigenvalues = _eigenvalues(matrix)

    # I − ρW is invertible between the reciprocals of W's extreme eigenvalues.
    radius = np.abs(eigenvalues).max()
    smallest = eigenvalues.real.min()
    largest = eigenvalues.real.max()
    low = 1 / smallest if abs(smallest) > _NEGLIGIBLE * radius else -1 / radius
    high = 1 / largest if abs(largest) > _NEGLIGIBLE * radius else 1 / radius

    def fit_at(rho: float) -> Profile:
        # log |I − ρW| = Σ log |1 − ρλ| (Ord 1975)
        log_determinant = -power * np.log(np.abs(1 - rho * eigenvalues)).sum()
        return profile(products(rho), log_determinant, n, reml=False)

    rho = minimize_scalar(
        lambda rho: -fit_at(rho).loglik,
        bounds=(low * _INSIDE, high * _INSIDE),
        options={"xatol": 1e-12 * high},  # as fine as it goes: a step costs little
    ).x
    notes = []
    if not low * _AT_LIMIT < rho < high * _AT_LIMIT:
        notes.append(warn("rho ran to the limit of its range: these weights do not fit."))
    return rho, fit_at(rho), tuple(notes)


def _eigenvalues(matrix: Matrix) -> Array:
    """Those of W, which may be complex."""
    dense = _dense(matrix)
    if dense.min() >= 0:
        # Row-standardised symmetric weights are similar to the symmetric √(W ∘ Wᵀ), which
        # decomposes far faster. To tell, compare log |I − ρW| at one ρ well inside its range.
        eigenvalues = np.linalg.eigvalsh(np.sqrt(dense * dense.T))
        rho = 0.5 / dense.sum(axis=1).max()
        exact = np.linalg.slogdet(np.eye(len(dense)) - rho * dense)[1]
        if np.isclose(np.log1p(-rho * eigenvalues).sum(), exact, rtol=1e-10, atol=0):
            return eigenvalues
    return np.linalg.eigvals(dense)


def _estimate(
    fit: Profile, rho: float, fitted: Array, decorrelated: Array, notes: tuple[str, ...]
) -> Estimate:
    """The result, with standard errors that take ρ as known."""
    variance = fit.rss / len(fitted)
    return Estimate(
        fit.coefficients,
        standard_errors=np.sqrt(np.diag(fit.unscaled_covariance) * variance),
        fitted=fitted,
        decorrelated=decorrelated,
        loglik=float(fit.loglik),
        n_parameters=len(fit.coefficients) + 2,  # with ρ and σ
        spatial={"rho": rho, "sigma": float(np.sqrt(variance))},
        notes=notes,
    )


def _design_and_response(setting: Setting) -> Array:
    """[X, y − offset]"""
    response = setting.base.response
    return np.column_stack([setting.design.matrix, response.y - response.offset])


def _dense(matrix: Matrix) -> Array:
    require_dense(matrix.shape[0], "An autoregressive model")
    return matrix.toarray() if sparse.issparse(matrix) else matrix
