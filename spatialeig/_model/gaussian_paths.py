"""Coefficient paths for one Gaussian response, from the cross products of its columns alone.

Throughout, `gram` is the matrix of mean cross products of [free columns, other columns, y]. The
free columns, the intercept first, are always in the model and carry no penalty.
"""

import warnings
from typing import NamedTuple

import numpy as np
from scipy import linalg

from .._base.arrays import Array

_CONSTANT = 1e-14  # a variance below this share of the mean square is rounding error
_JITTER = 1e-10  # of the trace: lets Cholesky through when columns are collinear in a fold


class Partialled(NamedTuple):
    """The other columns X and the response y, after regression on the free columns."""

    free_coefficients: Array  # (free column, [X, y])
    xx: Array  # mean cross products of the residuals
    xy: Array
    yy: float
    sd: Array  # of X itself, as in glmnet; infinite if constant, so that the column never enters

    def with_free_coefficients(self, slopes: Array) -> Array:
        """Whole rows of coefficients, from rows of slopes for X."""
        # The regression of y − Xb on the free columns is that of y, less that of X times b.
        of_y = self.free_coefficients[:, -1]
        of_x = self.free_coefficients[:, :-1]
        return np.hstack([of_y - slopes @ of_x.T, slopes])


def partial_out(gram: Array, n_free: int) -> Partialled:
    """Take the free columns out of the others and of y (Frisch–Waugh–Lovell)."""
    free_coefficients = np.linalg.lstsq(gram[:n_free, :n_free], gram[:n_free, n_free:])[0]
    residual = gram[n_free:, n_free:] - gram[n_free:, :n_free] @ free_coefficients

    # Var(x) = E(x²) − E(x)², and the intercept's row of the cross products holds the means.
    mean_square = np.diag(gram)[n_free:-1]
    variance = mean_square - gram[0, n_free:-1] ** 2
    sd = np.sqrt(np.where(variance > _CONSTANT * mean_square, variance, np.inf))
    return Partialled(
        free_coefficients, xx=residual[:-1, :-1], xy=residual[:-1, -1], yy=residual[-1, -1], sd=sd
    )


def lasso_path(gram: Array, n_free: int, penalties: Array) -> Array:
    """Coefficients (penalty, column) that minimise MSE / 2 + λ Σ sd(column) |coefficient|.

    The path is piecewise linear in λ, so least-angle regression gives it exactly.
    """
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.linear_model import lars_path_gram

    data = partial_out(gram, n_free)
    n_columns = len(data.sd)
    if not (n_columns and data.yy > 0):
        return data.with_free_coefficients(np.zeros((len(penalties), n_columns)))

    y_scale = np.sqrt(data.yy)  # scikit-learn's tolerances are absolute
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        # Unwrapped, it skips a check of its arguments that every fold would pay for.
        knots, _, at_knots = lars_path_gram.__wrapped__(
            data.xy / data.sd / y_scale,
            data.xx / np.outer(data.sd, data.sd),
            n_samples=1,  # the cross products are means already
            method="lasso",
            alpha_min=penalties.min() / y_scale,
            max_iter=10 * n_columns,  # a column may leave and enter again
        )

    # Interpolate between the knots on either side of each penalty. The knots descend.
    position = np.interp(-penalties / y_scale, -knots, np.arange(len(knots)))
    before = np.floor(position).astype(int)
    after = np.minimum(before + 1, len(knots) - 1)
    fraction = position % 1
    standardised = at_knots[:, before] * (1 - fraction) + at_knots[:, after] * fraction
    return data.with_free_coefficients(standardised.T * y_scale / data.sd)


def ranked_path(gram: Array, n_free: int, sizes: Array) -> Array:
    """Coefficients (size, column) of least squares on that many of the best columns.

    The best have the largest standardised |coefficient| by themselves (Guénard & Legendre 2024).
    """
    data = partial_out(gram, n_free)
    order = np.argsort(-np.abs(data.xy) / data.sd, kind="stable")[: int(sizes.max())]
    slopes = np.zeros((len(order) + 1, len(data.sd)))
    if len(order):
        # With XᵀX = LLᵀ, b = L⁻ᵀ (L⁻¹Xᵀy). The model of the first k columns has the leading
        # block of L, so its b is the sum of the first k terms of that product.
        identity = np.eye(len(order))
        xx = data.xx[np.ix_(order, order)]
        factor = np.linalg.cholesky(xx + _JITTER * (np.trace(xx) or 1) * identity)
        inverse = linalg.solve_triangular(factor, identity, lower=True)
        terms = inverse * (inverse @ data.xy[order])[:, None]
        slopes[1:, order] = np.cumsum(terms, axis=0)
    return data.with_free_coefficients(slopes[np.minimum(sizes, len(order)).astype(int)])
