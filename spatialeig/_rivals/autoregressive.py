"""Conditional (CAR) and simultaneous (SAR) autoregressive models, by maximum likelihood.

Given ρ, each is a regression with known correlation, so only ρ has to be searched for.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import linalg, sparse
from scipy.optimize import minimize_scalar

from .._base.arrays import Array, Matrix, orthonormal, project_off
from .._base.errors import InputError, warn
from .._model.likelihood import Profile, profile
from .._model.setting import Setting
from ..weights._core import network_of
from .impacts import impacts
from .neighbourhoods import linked, sar_weights
from .result import Estimate

_NEGLIGIBLE = 1e-9  # an eigenvalue below this share of the largest is zero
_INSIDE = 1 - 1e-9  # keeps ρ off its limits, where I − ρW is singular
_AT_LIMIT = 1 - 1e-5  # well above the search's precision, so that a ρ which ran there is caught
_COLLINEAR = 1e-8  # what is left of a column of unit length that others explain
_SPARE_ROWS = 3  # for ρ, σ and a test of the residuals
_NOT_EFFECTS = (
    "A slope here is not the covariate's effect, since neighbours pass a change on and back. "
    "Report the impacts."
)


def sar_error(setting: Setting) -> Estimate:
    """y = Xβ + u, with u = ρWu + ε."""
    matrix = sar_weights(setting)
    data = _design_and_response(setting)
    lagged = matrix @ data

    def whitened(rho: float) -> Array:
        return data - rho * lagged  # (I − ρW) [X, y]

    rho, fit, notes = _maximise_likelihood(_eigenvalues(matrix), whitened, power=2)
    contrast = np.r_[-fit.coefficients, 1]  # [X, y] (−β, 1) = y − Xβ
    fitted = setting.base.response.y - data @ contrast
    decorrelated = whitened(rho) @ contrast
    return _estimate(fit, rho, fitted, decorrelated, notes)


def car(setting: Setting) -> Estimate:
    """y ~ N(Xβ, σ² (I − ρW)⁻¹), for a symmetric W."""
    matrix = network_of(linked(setting)).values
    data = _design_and_response(setting)

    # With W = V Λ Vᵀ, the root (I − ρΛ)^½ Vᵀ whitens the data.
    eigenvalues, vectors = np.linalg.eigh(_dense(matrix))
    scores = vectors.T @ data

    def whitened(rho: float) -> Array:
        return np.sqrt(1 - rho * eigenvalues)[:, None] * scores

    rho, fit, notes = _maximise_likelihood(eigenvalues, whitened, power=1)
    contrast = np.r_[-fit.coefficients, 1]
    fitted = setting.base.response.y - data @ contrast
    decorrelated = vectors @ (whitened(rho) @ contrast)  # V takes them back to the sites
    return _estimate(fit, rho, fitted, decorrelated, notes)


def sar_lag(setting: Setting) -> Estimate:
    """y = ρWy + Xβ + ε."""
    return _lag_model(setting, sar_weights(setting), lagged_columns=[])


def sar_mixed(setting: Setting) -> Estimate:
    """y = ρWy + Xβ + WXγ + ε: the spatial Durbin model."""
    matrix = sar_weights(setting)
    return _lag_model(setting, matrix, _columns_to_lag(setting, matrix))


def _columns_to_lag(setting: Setting, matrix: Matrix) -> list[int]:
    """All columns of the design, less one if the constant's lag repeats the design.

    It does when W's rows have equal sums. Otherwise the intercept needs its lag too, or the fit
    would depend on the covariates' origins.
    """
    design = setting.design.matrix
    span = setting.base.columns
    columns = list(range(design.shape[1]))
    constant = np.ones(len(design))
    if _lies_in(constant, span) and _lies_in(matrix @ constant, span):
        # The intercept; without one, the first level of the factor whose columns sum to 1.
        coefficients = np.linalg.solve(span.T @ design, span.T @ constant)
        shares = np.abs(coefficients) * np.linalg.norm(design, axis=0)
        columns.remove(int(np.argmax(shares > 1e-3 * shares.max())))  # the others' are rounding

    for column in columns:
        lag = matrix @ design[:, column]
        wider = orthonormal(np.column_stack([span, lag]))
        if wider.shape[1] == span.shape[1]:
            raise InputError(
                f"The spatial lag of {setting.design.names[column]!r} repeats other terms, so its "
                "effect cannot be estimated. Use SAR lag, or leave the covariate out."
            )
        span = wider
    if len(design) < span.shape[1] + _SPARE_ROWS:
        raise InputError(
            f"{len(design)} sites are too few for {span.shape[1]} coefficients, the lags included. "
            "Use SAR lag, or fewer covariates."
        )
    return columns


def _lies_in(column: Array, span: Array) -> bool:
    return bool(np.linalg.norm(project_off(column, span)) <= _COLLINEAR * np.linalg.norm(column))


def _lag_model(setting: Setting, matrix: Matrix, lagged_columns: list[int]) -> Estimate:
    """The lag model, with the spatial lags of these columns of the design as further terms."""
    names = setting.design.names
    data = _design_and_response(setting)
    y = data[:, -1]
    design = np.hstack([data[:, :-1], matrix @ data[:, lagged_columns]])
    lagged_y = matrix @ y

    def whitened(rho: float) -> Array:
        return np.column_stack([design, y - rho * lagged_y])

    rho, fit, notes = _maximise_likelihood(_eigenvalues(matrix), whitened, power=2)
    innovations = whitened(rho) @ np.r_[-fit.coefficients, 1]
    fitted = setting.base.response.y - innovations

    # G = (I − ρW)⁻¹ W
    dense = _dense(matrix)
    multiplier = linalg.solve(np.eye(len(y)) - rho * dense, dense, check_finite=False)
    root = _lag_covariance_root(multiplier, design, fit)
    effects = impacts(multiplier, np.r_[fit.coefficients, rho], root, names, lagged_columns)
    if len(effects):
        notes = (*notes, _NOT_EFFECTS)
    return replace(
        _estimate(fit, rho, fitted, innovations, notes),
        standard_errors=np.linalg.norm(root[:-1], axis=1),
        lagged_terms=tuple(names[at] for at in lagged_columns),
        impacts=effects if len(effects) else None,
    )


def _lag_covariance_root(multiplier: Array, design: Array, fit: Profile) -> Array:
    """A, with AAᵀ = Cov(β, ρ). It takes the whole information, as ρ and β are correlated."""
    n, p = design.shape
    variance = fit.rss / n

    # E(Wy) = GXβ, whose regression on X has the coefficients c.
    expected_lag = multiplier @ (design @ fit.coefficients)
    regression = profile(np.column_stack([design, expected_lag]), 0, reml=False)

    # With β and σ² profiled out, I(ρ) = tr GᵀG + tr G² − 2 (tr G)² / n + ‖GXβ − Xc‖² / σ².
    traces = np.vdot(multiplier, multiplier + multiplier.T) - 2 * multiplier.trace() ** 2 / n
    information = traces + regression.rss / variance

    # Cov(β, ρ) = σ² diag((XᵀX)⁻¹, 0) + (−c, 1)(−c, 1)ᵀ / I(ρ)
    given_rho = np.vstack([np.sqrt(variance) * fit.covariance_root, np.zeros(p)])
    from_rho = np.r_[-regression.coefficients, 1] / np.sqrt(information)
    return np.column_stack([given_rho, from_rho])


def _maximise_likelihood(
    eigenvalues: Array, whitened: Callable[[float], Array], power: int
) -> tuple[float, Profile, tuple[str, ...]]:
    """The best ρ, the fit there, and any warning.

    `whitened` gives the whitened [X, y] at a ρ. The precision matrix's determinant is |I − ρW| to
    the `power`, and the `eigenvalues` are W's.
    """
    # I − ρW is invertible between the reciprocals of W's extreme eigenvalues.
    radius = np.abs(eigenvalues).max()
    smallest = eigenvalues.real.min()
    largest = eigenvalues.real.max()
    low = 1 / smallest if abs(smallest) > _NEGLIGIBLE * radius else -1 / radius
    high = 1 / largest if abs(largest) > _NEGLIGIBLE * radius else 1 / radius

    def fit_at(rho: float) -> Profile:
        # log |I − ρW| = Σ log |1 − ρλ| (Ord 1975)
        log_determinant = -power * np.log(np.abs(1 - rho * eigenvalues)).sum()
        return profile(whitened(rho), log_determinant, reml=False)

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
    return matrix.toarray() if sparse.issparse(matrix) else matrix
