"""Ridge regression on eigenvectors, each coefficient's variance following its eigenvalue.

With all the vectors of a kernel, this is kriging with that kernel as the covariance and the penalty
as the nugget.
"""

import numpy as np

from .._arrays import Array
from .crossvalidation import Chosen, Problem
from .likelihood import Variances, spectral_profile

_NUGGETS = np.geomspace(1e-4, 1e3, 57)


def fit_ridge(problem: Problem, eigenvalues: Array, penalty: float | None, folds: Array) -> Chosen:
    """The columns after the free ones are orthonormal. REML finds the penalty if none is given."""
    fixed, vectors = np.hsplit(problem.columns, [problem.free])
    data = np.hstack([fixed, problem.y])
    along, nuggets = vectors.T @ data, _NUGGETS if penalty is None else np.array([penalty])
    fits = spectral_profile(data, along, Variances.of(eigenvalues / nuggets[:, None]))
    best = int(np.argmax(fits.loglik))
    slopes, kept = (
        fits.slopes[best, :, None],
        (eigenvalues / (eigenvalues + nuggets[best]))[:, None],
    )
    coefficients, loss = (
        np.vstack([slopes, kept * (along[:, -1:] - along[:, :-1] @ slopes)]),
        np.nan,
    )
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
