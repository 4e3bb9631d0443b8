"""CAR and SAR models by maximum likelihood, and the Lagrange multiplier tests."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg, sparse, special
from scipy.optimize import minimize_scalar

from .._base.arrays import Array, Matrix, project_off, require_dense
from .._base.errors import InputError, warn
from .._model.design import Formula
from .._model.likelihood import Profile, profile
from .._model.setting import Setting
from .._study.arguments import Coordinates
from .._study.study import Study
from ..weights._core import Weights, network_of
from .neighbourhoods import linked
from .result import Estimate


def _sar_weights(setting: Setting) -> Matrix:
    return network_of(setting.weights or linked(setting).standardize("row")).values


def _dense(matrix: Matrix) -> Array:
    require_dense(matrix.shape[0], "An autoregressive model")
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def _eigenvalues(matrix: Matrix) -> Array:
    """Row-standardised symmetric weights are similar to √(W ∘ Wᵀ), which decomposes far faster."""
    dense = _dense(matrix)
    if dense.min() >= 0:
        twin, probe = np.sqrt(dense * dense.T), 0.5 / dense.sum(axis=1).max()
        values = np.linalg.eigvalsh(twin)
        exact = np.linalg.slogdet(np.eye(len(dense)) - probe * dense)[1]
        if np.isclose(np.log1p(-probe * values).sum(), exact, rtol=1e-10, atol=0):
            return values
    return np.linalg.eigvals(dense)


def _maximise(
    matrix: Matrix, products: Callable[[float], Array], power: float
) -> tuple[float, Profile, tuple[str, ...]]:
    """Over the ρ for which I − ρW is invertible; the precision is that matrix to `power`."""
    values, n = _eigenvalues(matrix), matrix.shape[0]
    reach = np.abs(values).max()
    low, high = (
        1 / end if abs(end) > 1e-9 * reach else sign / reach
        for sign, end in ((-1, values.real.min()), (1, values.real.max()))
    )

    def fitted(rho: float) -> Profile:
        return profile(
            products(rho), -power * np.log(np.abs(1 - rho * values)).sum(), n, reml=False
        )

    bounds = (low * (1 - 1e-9), high * (1 - 1e-9))
    rho = minimize_scalar(
        lambda rho: -fitted(rho).loglik, bounds=bounds, options={"xatol": 1e-12 * high}
    ).x
    at_limit = not low * (1 - 1e-5) < rho < high * (1 - 1e-5)
    return (
        rho,
        fitted(rho),
        (warn("rho ran to the limit of its range: these weights do not fit."),) if at_limit else (),
    )


def _result(
    fit: Profile, rho: float, fitted: Array, white: Array, notes: Any, **more: Any
) -> Estimate:
    variance = fit.rss / len(fitted)
    own = {
        "errors": np.sqrt(np.diag(fit.unscaled_covariance) * variance),
        "loglik": float(fit.loglik),
    } | more
    spatial = {"rho": rho, "sigma": float(np.sqrt(variance))}
    size = len(fit.coefficients) + 2
    return Estimate(
        fit.coefficients,
        fitted=fitted,
        decorrelated=white,
        parameters=size,
        spatial=spatial,
        notes=notes,
        **own,
    )


def _data(setting: Setting) -> Array:
    response = setting.base.response
    return np.column_stack([setting.design.matrix, response.y - response.offset])


def sar_error(setting: Setting) -> Estimate:
    matrix, data = _sar_weights(setting), _data(setting)
    lag = matrix @ data
    rho, fit, notes = _maximise(matrix, lambda rho: (data - rho * lag).T @ (data - rho * lag), 2)
    contrast = np.r_[-fit.coefficients, 1]
    return _result(
        fit, rho, setting.base.response.y - data @ contrast, (data - rho * lag) @ contrast, notes
    )


def car(setting: Setting) -> Estimate:
    matrix, data = network_of(linked(setting)).values, _data(setting)
    if abs(matrix - matrix.T).max() > 1e-10 * abs(matrix).max():
        raise InputError(
            "A CAR model needs symmetric weights. Use binary ones, not row-standardised."
        )
    plain, lagged = data.T @ data, data.T @ (matrix @ data)
    rho, fit, notes = _maximise(matrix, lambda rho: plain - rho * lagged, 1)
    errors = data @ np.r_[-fit.coefficients, 1]
    values, vectors = np.linalg.eigh(_dense(matrix))
    white = vectors @ (np.sqrt(1 - rho * values) * (errors @ vectors))
    return _result(fit, rho, setting.base.response.y - errors, white, notes)


def sar_lag(setting: Setting) -> Estimate:
    return _lag_model(setting, [])


def sar_mixed(setting: Setting) -> Estimate:
    return _lag_model(
        setting, [at for at, name in enumerate(setting.design.names) if name != "Intercept"]
    )


def _lag_model(setting: Setting, lagged: list[int]) -> Estimate:
    matrix, data = _sar_weights(setting), _data(setting)
    design, y = np.hstack([data[:, :-1], matrix @ data[:, lagged]]), data[:, -1]
    if np.linalg.matrix_rank(design / np.linalg.norm(design, axis=0), 1e-8) < design.shape[1]:
        raise InputError("A covariate equals its own spatial lag. Use 'sar_lag', or leave it out.")
    lag = matrix @ y

    def products(rho: float) -> Array:
        both = np.column_stack([design, y - rho * lag])
        return both.T @ both

    rho, fit, notes = _maximise(matrix, products, 2)
    # ρ and the slopes are not independent here, so the errors need the whole information matrix.
    n, dense, variance = len(y), _dense(matrix), fit.rss / len(y)
    spill = linalg.solve(np.eye(n) - rho * dense, dense, check_finite=False)
    spread = spill @ (design @ fit.coefficients)
    own = np.vdot(spill, spill + spill.T) - 2 * spill.trace() ** 2 / n
    link = fit.unscaled_covariance @ (design.T @ spread)
    about_rho = own + (spread @ spread - spread @ design @ link) / variance
    errors = np.sqrt(np.diag(fit.unscaled_covariance) * variance + link**2 / about_rho)
    white = y - rho * lag - design @ fit.coefficients
    names = tuple(f"lag {setting.design.names[at]}" for at in lagged)
    caution = "A slope here is a direct effect only: neighbours pass more of it on."
    return _result(
        fit,
        rho,
        setting.base.response.y - white,
        white,
        (*notes, caution),
        errors=errors,
        more_names=names,
    )


def lagrange_tests(
    formula: Formula, table: pd.DataFrame | Study, weights: Weights | Coordinates | None = None
) -> pd.DataFrame:
    """Whether OLS residuals call for a SAR error or a SAR lag model (Anselin et al. 1996).

    Parameters
    ----------
    formula, table
        As in `spatial_filter`.
    weights
        Spatial weights or coordinates. Not needed if `table` is a study.

    Returns
    -------
    A `statistic`, `df` and `p_value` per test. The rows have spdep's names: LMerr, LMlag, their
    robust forms RLMerr and RLMlag, and SARMA for both at once.

    Examples
    --------
    >>> import spatialeig as se
    >>> mite = se.datasets.load("mite")
    >>> list(se.lagrange_tests("WatrCont ~ SubsDens", mite).index)
    ['LMerr', 'LMlag', 'RLMerr', 'RLMlag', 'SARMA']
    """
    setting = Setting.of(formula, table, weights, None, "gaussian")
    matrix, base = _sar_weights(setting), setting.base
    errors, variance = base.pearson, base.deviance / len(base.mu)
    trace = float((matrix * (matrix + matrix.T)).sum())
    beyond = project_off(matrix @ base.mu, base.span)
    more = beyond @ beyond / variance
    error, lag = (errors @ (matrix @ values) / variance for values in (errors, base.response.y))
    # Without covariates, the two models cannot be told apart.
    robust = more if more > 1e-10 * trace else np.nan
    statistics = {
        "LMerr": error**2 / trace,
        "LMlag": lag**2 / (trace + more),
        "RLMerr": (error - trace * lag / (trace + more)) ** 2 * (trace + more) / (trace * robust),
        "RLMlag": (lag - error) ** 2 / robust,
    }
    statistics["SARMA"] = statistics["LMerr"] + statistics["RLMlag"]
    result = pd.DataFrame({"statistic": statistics}).assign(df=[1, 1, 1, 1, 2])
    return result.assign(p_value=special.chdtrc(result["df"], result["statistic"]))
