"""Lagrange multiplier tests for the two SAR models."""

import numpy as np
import pandas as pd
from scipy import special

from .._base.arrays import project_off
from .._model.design import Formula
from .._model.setting import Setting
from .._study.arguments import Coordinates
from .._study.study import Study, notes_on_ignored_design
from ..weights._core import Weights
from .neighbourhoods import sar_weights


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
    matrix = sar_weights(setting)
    ols = setting.base
    residuals = ols.pearson
    variance = ols.deviance / len(residuals)

    # The scores for ρ = 0 are eᵀWe / σ² in the error model, and eᵀWy / σ² in the lag model.
    error_score = residuals @ (matrix @ residuals) / variance
    lag_score = residuals @ (matrix @ ols.response.y) / variance

    # T = tr(WᵀW + W²) is the variance of the first, and their covariance. The second has the
    # variance T + D, where D = ‖M W Xβ‖² / σ², and M projects off the design.
    trace = float((matrix * (matrix + matrix.T)).sum())
    unexplained_lag = project_off(matrix @ ols.mu, ols.span)
    excess = unexplained_lag @ unexplained_lag / variance
    lag_variance = trace + excess

    # A robust test takes out of its score the part that the other score explains. Without
    # covariates D is 0, but for rounding, and the two models cannot be told apart.
    if excess <= 1e-10 * trace:
        excess = np.nan
    robust_error_score = error_score - trace * lag_score / lag_variance
    robust_lag_score = lag_score - error_score

    statistics = {
        "LMerr": error_score**2 / trace,
        "LMlag": lag_score**2 / lag_variance,
        "RLMerr": robust_error_score**2 * lag_variance / (trace * excess),
        "RLMlag": robust_lag_score**2 / excess,
    }
    statistics["SARMA"] = statistics["LMerr"] + statistics["RLMlag"]
    result = pd.DataFrame({"statistic": statistics}).assign(df=[1, 1, 1, 1, 2])
    result["p_value"] = special.chdtrc(result["df"], result["statistic"])
    result.attrs["notes"] = notes_on_ignored_design("This test", table, weights, instead="")
    return result
