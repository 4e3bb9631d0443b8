"""Ridge regression on eigenvectors, each coefficient's variance following its eigenvalue.

    y = Xβ + Eγ + ε,    Var(γₖ) = σ² λₖ / penalty,    Var(ε) = σ²

X holds the free columns, and E the orthonormal vectors with their eigenvalues λ. With all the
vectors of a kernel, this is kriging with that kernel as the covariance and the penalty as the
nugget.
"""

import numpy as np

from .._base.arrays import TINY, Array
from .crossvalidation import PenalisedFit, Problem
from .likelihood import spectral_profile

_PENALTIES = np.geomspace(1e-4, 1e3, 57)  # eight a decade, from interpolation to nearly no field
_LEVERAGE_JITTER = 1e-10  # keeps I − H invertible when a fold alone determines a coefficient
_FREE_JITTER = 1e-12  # of the diagonal: a covariate may be constant in a training set


def fit_ridge(
    problem: Problem, eigenvalues: Array, penalty: float | None, folds: Array
) -> PenalisedFit:
    """The fit at `penalty`; without one, at the penalty that REML finds, with its held-out MSE."""
    free_columns, vectors = np.hsplit(problem.columns, [problem.free])
    data = np.hstack([free_columns, problem.y])
    scores = vectors.T @ data
    free_scores = scores[:, :-1]
    y_scores = scores[:, -1:]

    penalties = _PENALTIES if penalty is None else np.array([penalty])
    fits = spectral_profile(data.T @ data, len(data), scores, eigenvalues / penalties[:, None])
    best = int(np.argmax(fits.loglik))

    # γ = S Eᵀ(y − Xβ), with S = diag(λ / (λ + penalty))
    beta = fits.coefficients[best, :, None]
    shrinkage = (eigenvalues / (eigenvalues + penalties[best]))[:, None]
    gamma = shrinkage * (y_scores - free_scores @ beta)
    coefficients = np.vstack([beta, gamma])
    if penalty is not None:
        return PenalisedFit(coefficients, float(penalty), loss=np.nan, path=coefficients.T)

    # The hat matrix is H = E S Eᵀ + Z (XᵀR⁻¹X)⁻¹ Zᵀ, with Z = R⁻¹X = X − E S EᵀX. A fold's held-out
    # errors are (I − H)⁻¹ times its residuals, where H is cut to the fold's rows and columns.
    residuals = problem.y - problem.columns @ coefficients
    unsmoothed = free_columns - vectors @ (shrinkage * free_scores)
    loss = 0.0
    for fold in np.unique(folds):
        rows = folds == fold
        hat = vectors[rows] * shrinkage.T @ vectors[rows].T
        hat += unsmoothed[rows] @ fits.unscaled_covariance[best] @ unsmoothed[rows].T
        errors = np.linalg.solve((1 + _LEVERAGE_JITTER) * np.eye(len(hat)) - hat, residuals[rows])
        loss += float(np.vdot(errors, errors)) / len(data)
    return PenalisedFit(coefficients, float(penalties[best]), loss, path=coefficients.T)


def ridge_from_products(
    fold_products: Array, n_free: int, eigenvalues: Array, penalty: float | None
) -> PenalisedFit:
    """As `fit_ridge`, from each fold's sums of cross products of [X, E, y]."""
    total = fold_products.sum(axis=0)
    n_rows = total[0, 0]  # the intercept's sum of squares
    is_tuned = penalty is None
    if penalty is None:
        x_and_y = np.r_[:n_free, -1]
        products = total[np.ix_(x_and_y, x_and_y)]
        scores = total[n_free:-1, x_and_y]
        fits = spectral_profile(products, round(n_rows), scores, eigenvalues / _PENALTIES[:, None])
        penalty = float(_PENALTIES[np.argmax(fits.loglik)])

    # (β, γ) = ([X, E]ᵀ[X, E] + diag(0, penalty / λ))⁻¹ [X, E]ᵀy
    on_free = _FREE_JITTER * np.diag(total)[:n_free] + TINY
    ridge = np.diag(np.r_[on_free, penalty / eigenvalues])

    def coefficients_from(products: Array) -> Array:
        return np.linalg.solve(products[:-1, :-1] + ridge, products[:-1, -1:])

    loss = np.nan
    if is_tuned:
        squared_error = 0.0
        for held_out in fold_products:
            # ‖Xβ + Eγ − y‖² = cᵀ [X, E, y]ᵀ[X, E, y] c, with c = (β, γ, −1)
            contrast = np.r_[coefficients_from(total - held_out)[:, 0], -1]
            squared_error += contrast @ held_out @ contrast
        loss = squared_error / n_rows
    coefficients = coefficients_from(total)
    return PenalisedFit(coefficients, penalty, loss, path=coefficients.T)
