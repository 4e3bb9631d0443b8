"""Ridge regression on eigenvectors, each coefficient's variance following its eigenvalue.

With all the vectors of a kernel, this is kriging with that kernel as the covariance and the penalty
as the nugget.
"""

import numpy as np

from .._base.arrays import Array
from .crossvalidation import Chosen, Problem
from .likelihood import Variances, spectral_profile

_NUGGETS = np.geomspace(1e-4, 1e3, 57)


def fit_ridge(problem: Problem, eigenvalues: Array, penalty: float | None, folds: Array) -> Chosen:
    """The columns after the free ones are orthonormal. REML finds the penalty if none is given."""
    fixed, vectors = np.hsplit(problem.columns, [problem.free])
    data = np.hstack([fixed, problem.y])
    along, nuggets = vectors.T @ data, _NUGGETS if penalty is None else np.array([penalty])
    fits = spectral_profile(
        data.T @ data, len(data), along, Variances.of(eigenvalues / nuggets[:, None])
    )
    best = int(np.argmax(fits.loglik))
    slopes = fits.slopes[best, :, None]
    kept = (eigenvalues / (eigenvalues + nuggets[best]))[:, None]
    coefficients = np.vstack([slopes, kept * (along[:, -1:] - along[:, :-1] @ slopes)])
    loss = np.nan
    if penalty is None:
        # A fold's held-out errors are (I − H)⁻¹ times its residuals: H is its block of the hat
        # matrix.
        residuals = problem.y - problem.columns @ coefficients
        rest, loss = fixed - vectors @ (kept * along[:, :-1]), 0.0
        for rows in (folds == fold for fold in np.unique(folds)):
            hat = (
                vectors[rows] * kept.T @ vectors[rows].T
                + rest[rows] @ fits.unscaled[best] @ rest[rows].T
            )
            errors = np.linalg.solve((1 + 1e-10) * np.eye(len(hat)) - hat, residuals[rows])
            loss += float(np.vdot(errors, errors)) / len(data)
    return Chosen(coefficients, float(nuggets[best]), loss, coefficients.T)


def ridge_from_products(
    parts: Array, free: int, eigenvalues: Array, penalty: float | None
) -> Chosen:
    """The same fit from each fold's cross products of [free columns, vectors, y]."""
    total, own = parts.sum(axis=0), np.r_[:free, -1]
    if not (fixed := penalty is not None):
        models = Variances.of(eigenvalues / _NUGGETS[:, None])
        fits = spectral_profile(
            total[np.ix_(own, own)], round(total[0, 0]), total[free:-1, own], models
        )
        penalty = float(_NUGGETS[np.argmax(fits.loglik)])
    assert penalty is not None
    ridge = np.diag(np.r_[1e-12 * np.diag(total)[:free] + 1e-300, penalty / eigenvalues])

    def fitted(gram: Array) -> Array:
        return np.linalg.solve(gram[:-1, :-1] + ridge, gram[:-1, -1:])

    errors = ((np.r_[fitted(total - part)[:, 0], -1], part) for part in parts)
    loss = np.nan if fixed else sum(e @ part @ e for e, part in errors) / total[0, 0]
    return Chosen(coefficients := fitted(total), penalty, loss, coefficients.T)
