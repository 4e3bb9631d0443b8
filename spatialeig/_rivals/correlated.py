"""Methods with a correlation that falls with distance: GLS, GLMM and fixed GEE."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from .._base.arrays import TINY, Array
from .._base.errors import InputError, choice, probability
from .._basis.eigenfunctions import kernel_blocks
from .._diagnostics.forms import QuadraticForm
from .._model.design import new_rows
from .._model.setting import Setting
from .._study.sites.convert import points_like
from .._study.sites.points import PointSites
from ..weights._network import link_matrix
from .error_correlation import CORRELATIONS, ErrorCorrelation, Parameters, WhitenedFit
from .random_field import with_field
from .result import Estimate

_MAX_STEPS = 50
_TOLERANCE = 1e-5  # on the change in the linear predictor, relative to its size
# Shorter steps damp the see-saw that strong correlation causes in binary data.
_FULL_STEPS = 10  # after that many, they are halved
_LONGEST_STEP = 2  # in the linear predictor

# From the weighted [X, working residuals] and the root weights: the fit, and each row's random
# intercept.
_Refit = Callable[[Array, Array], tuple[WhitenedFit, Array]]


def gls(
    setting: Setting, correlation: str = "exponential", nugget: bool = False, reml: bool = True
) -> Estimate:
    """Generalised least squares, with nlme's exp(−d/r), exp(−(d/r)²) or spherical correlation."""
    ols = setting.base
    design = setting.design.matrix
    structure = ErrorCorrelation(setting.sites, correlation, nugget)

    # The OLS residuals stand in for y, so the fit gives the change from the OLS coefficients.
    root_weights, data = setting.working(ols.eta)
    best = structure.search(data, root_weights, reml)
    fit = best.profile
    coefficients = ols.estimates(design).coefficients + fit.coefficients

    sigma = float(np.sqrt(fit.rss / (ols.df if reml else len(design))))
    spatial = {"range": best.parameters.range, "sigma": sigma}
    if structure.has_nugget:
        spatial["nugget"] = best.parameters.nugget
    return Estimate(
        coefficients,
        standard_errors=np.sqrt(np.diag(fit.unscaled_covariance) * fit.rss / ols.df),
        fitted=design @ coefficients + ols.response.offset,
        decorrelated=structure.decorrelated(best),
        df=ols.df,
        loglik=float(fit.loglik),
        n_parameters=None if reml else len(coefficients) + len(spatial),
        spatial=spatial,
        notes=structure.notes(best),
        predictor=partial(_krige, setting, best, coefficients, sigma),
    )


def _krige(
    setting: Setting, fit: WhitenedFit, coefficients: Array, sigma: float, coords: Any, table: Any
) -> pd.DataFrame:
    """Universal kriging: the prediction at each new place, and an observation's error there."""
    sites = setting.sites
    if not isinstance(sites, PointSites) or setting.design.given_offset is not None:
        raise InputError("Kriging needs a model on coordinates, and any offset in its formula.")
    new = points_like(coords, sites)
    design, offset = new_rows(setting.design, table, new.labels, new.by_label)

    # With r the correlations of a new place with the samples, and g = x − XᵀR⁻¹r,
    #     prediction = xᵀβ + rᵀR⁻¹(y − Xβ)
    #     variance = σ² (1 − rᵀR⁻¹r + gᵀ (XᵀR⁻¹X)⁻¹ g)
    prediction = design @ coefficients + offset
    variance = np.empty(len(new))
    for rows, block in kernel_blocks(fit.kernel, sites.take(sites.order), new.points):
        correlations = (1 - fit.parameters.nugget) * block
        whitened = linalg.solve_triangular(fit.cholesky, correlations.T, lower=True).T
        prediction[rows] += whitened @ fit.residuals
        gap = design[rows] - whitened @ fit.whitened_data[:, :-1]
        explained = (whitened**2).sum(axis=1)
        from_coefficients = ((gap @ fit.profile.covariance_root) ** 2).sum(axis=1)
        variance[rows] = 1 - explained + from_coefficients
    std_error = sigma * np.sqrt(variance.clip(0))
    return pd.DataFrame({"prediction": prediction, "std_error": std_error}, new.labels)


def glmm(
    setting: Setting, correlation: str = "exponential", nugget: bool = False, regions: Any = None
) -> Estimate:
    """Penalised quasi-likelihood (Breslow & Clayton 1993), as in MASS's glmmPQL.

    With `regions`, each gets a random intercept, and errors are correlated within a region only.
    The correlation "auto" is the random field instead, which always has a nugget.
    """
    groups = None if regions is None else setting.samples.grouping(regions, "region")
    if choice("correlation", correlation, (*CORRELATIONS, "auto")) == "auto":
        return with_field(setting, groups)
    codes = None if groups is None else groups.codes
    structure = ErrorCorrelation(setting.sites, correlation, nugget, codes)
    start = None

    def refit(data: Array, root_weights: Array) -> tuple[WhitenedFit, Array]:
        nonlocal start
        fit = structure.search(data, root_weights, reml=False, start=start)
        start = fit.parameters
        if codes is None:
            return fit, np.zeros(len(data))
        # The best linear unbiased predictions are b = τ² Zᵀ√W R⁻¹ e, where Z marks the regions.
        solved = linalg.solve_triangular(fit.cholesky, fit.residuals, lower=True, trans="T")
        sums = np.bincount(codes, solved[setting.sites.rank] * root_weights)
        intercepts = fit.parameters.between_regions / np.mean(root_weights**2) * sums
        return fit, intercepts[codes]

    coefficients, eta, best = _reweight_until_converged(setting, refit)
    spatial = {"range": best.parameters.range}
    if structure.has_nugget:
        spatial["nugget"] = best.parameters.nugget
    if codes is not None:
        spatial["between_regions"] = best.parameters.between_regions
    dispersion = best.profile.rss / setting.base.df
    return Estimate(
        coefficients,
        standard_errors=np.sqrt(np.diag(best.profile.unscaled_covariance) * dispersion),
        fitted=setting.base.response.family.mean(eta),
        decorrelated=structure.decorrelated(best),
        df=setting.base.df,
        spatial=spatial,
        notes=structure.notes(best),
    )


def gee(setting: Setting, alpha: float | None = None) -> Estimate:
    """One cluster with the correlation alpha^distance, and model-based standard errors."""
    structure = ErrorCorrelation(setting.sites, "exponential", nugget=False)
    if alpha is None:
        correlation_range = _range_from_moran(setting)
    else:  # α^d = exp(−d / range)
        correlation_range = -1 / np.log(probability("alpha", alpha))
    parameters = Parameters(np.log(correlation_range))

    def refit(data: Array, root_weights: Array) -> tuple[WhitenedFit, Array]:
        fit = structure.fit_at(parameters, data, root_weights, reml=False)
        if fit is None:
            raise InputError("This correlation is singular here. Use a smaller alpha.")
        return fit, np.zeros(len(data))

    coefficients, eta, fit = _reweight_until_converged(setting, refit)
    _, data = setting.working(eta)
    pearson = data[:, -1]
    dispersion = float(pearson @ pearson / setting.base.df)
    return Estimate(
        coefficients,
        standard_errors=np.sqrt(np.diag(fit.profile.unscaled_covariance) * dispersion),
        fitted=setting.base.response.family.mean(eta),
        decorrelated=structure.decorrelated(fit),
        spatial={"alpha": float(np.exp(-1 / correlation_range)), "scale": dispersion},
    )


def _range_from_moran(setting: Setting) -> float:
    """The range at which exp(−d / range) equals the residuals' Moran's I among near neighbours."""
    sites = setting.sites
    near = sites.within(1.01 * float(np.median(sites.gaps)))  # 1% more takes in a grid's ties
    near = near.where(sites.place[near.first] != sites.place[near.second])
    moran = QuadraticForm(link_matrix(len(sites), near, 1.0))(setting.base.pearson)
    correlation = float(np.clip(moran, 1e-6, 0.99))  # so that the range is positive and finite
    return -sites.between(*near).mean() / np.log(correlation)


def _reweight_until_converged(setting: Setting, refit: _Refit) -> tuple[Array, Array, WhitenedFit]:
    """The coefficients, the linear predictor and the last fit of the linearised model."""
    design = setting.design.matrix
    response = setting.base.response
    coefficients = setting.base.estimates(design).coefficients
    intercepts = np.zeros(len(design))
    for number in range(_MAX_STEPS):
        # The working response is √W (z − Xβ), so a fit gives the change in β.
        eta = design @ coefficients + response.offset + intercepts
        root_weights, data = setting.working(eta)
        data[:, -1] += root_weights * intercepts
        fit, new_intercepts = refit(data, root_weights)
        step = fit.profile.coefficients

        change = design @ step + new_intercepts - intercepts
        largest_change = np.abs(change).max(initial=TINY)
        is_small = largest_change < _TOLERANCE * (1 + np.abs(eta).max())
        if is_small or response.family.name == "gaussian":  # which is linear: one step is exact
            return coefficients + step, eta + change, fit

        length = min(1 if number < _FULL_STEPS else 0.5, _LONGEST_STEP / largest_change)
        coefficients = coefficients + length * step
        intercepts = intercepts + length * (new_intercepts - intercepts)
    raise InputError("The fit did not converge. Try a nugget, or the field model.")
