"""The profile likelihood of a regression with correlated errors: y ~ N(Xβ, σ²R).

All it needs is the whitened columns R^(−½) [X, y], and log |R|. Their cross products would square
the design's condition number, which a calendar year and its square put at 1e6. So cross products
serve only for columns that are orthogonal already.
"""

from typing import NamedTuple

import numpy as np

from .._base.arrays import TINY, Array


class Profile(NamedTuple):
    """Generalised least squares under R. For many matrices R, each field has a leading axis."""

    coefficients: Array
    covariance_root: Array  # A, with AAᵀ = (XᵀR⁻¹X)⁻¹
    rss: Array  # the sum of squares of the whitened residuals
    loglik: Array  # with β and σ² at their best

    @property
    def unscaled_covariance(self) -> Array:
        """(XᵀR⁻¹X)⁻¹"""
        return self.covariance_root @ np.swapaxes(self.covariance_root, -1, -2)


def profile(whitened: Array, log_determinant: float, reml: bool) -> Profile:
    """The fit to the whitened [X, y], by REML or maximum likelihood. X must have full rank."""
    # The triangle of a QR decomposition is [[T, t], [0, √RSS]].
    triangle = np.asarray(np.linalg.qr(whitened, mode="r"))
    rss = triangle[-1, -1] ** 2
    return _fit(triangle[:-1, :-1], triangle[:-1, -1], rss, log_determinant, len(whitened), reml)


def spectral_profile(products: Array, n: int, scores: Array, variance_ratios: Array) -> Profile:
    """A REML fit for each row v of `variance_ratios`, under R = I + E diag(v) Eᵀ.

    E is orthonormal, X is orthogonal, `products` is [X, y]ᵀ[X, y], and `scores` is Eᵀ[X, y].
    """
    # R⁻¹ = I − E diag(v / (1 + v)) Eᵀ, and log |R| = Σ log(1 + v)
    shrinkage = variance_ratios / (1 + variance_ratios)
    log_determinant = np.log1p(variance_ratios).sum(axis=-1)

    width = len(products)
    by_vector = (scores[:, :, None] * scores[:, None, :]).reshape(len(scores), width * width)
    whitened = products - (shrinkage @ by_vector).reshape(-1, width, width)

    # TᵀT = XᵀR⁻¹X, Tᵀt = XᵀR⁻¹y, and RSS = yᵀR⁻¹y − tᵀt
    lower = np.linalg.cholesky(whitened[:, :-1, :-1])
    effects = np.linalg.solve(lower, whitened[:, :-1, -1:])[..., 0]
    rss = whitened[:, -1, -1] - (effects**2).sum(axis=-1)
    return _fit(np.swapaxes(lower, -1, -2), effects, rss, log_determinant, n, reml=True)


def _fit(
    triangle: Array, effects: Array, rss: Array, log_determinant: Array | float, n: int, reml: bool
) -> Profile:
    """The fit from the triangle T with TᵀT = XᵀR⁻¹X, and t = Tβ. The constants are nlme's."""
    covariance_root = np.linalg.inv(triangle)
    coefficients = np.linalg.solve(triangle, effects[..., None])[..., 0]
    rss = np.maximum(rss, TINY)

    # With σ² = RSS / df, −2ℓ = df (log 2πσ² + 1) + log |R|. REML adds log |XᵀR⁻¹X| = 2 log |T|.
    df = n - effects.shape[-1] if reml else n
    loglik = -(df * (np.log(2 * np.pi * rss / df) + 1) + log_determinant) / 2
    if reml:
        loglik = loglik - np.log(np.abs(np.diagonal(triangle, axis1=-2, axis2=-1))).sum(axis=-1)
    return Profile(coefficients, covariance_root, rss, loglik)
