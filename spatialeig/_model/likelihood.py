"""The profile likelihood of a regression with correlated errors: y ~ N(Xβ, σ²R).

All it needs is the cross products [X, y]ᵀ R⁻¹ [X, y], and log |R|. They come from a Cholesky
factor or, for many matrices R at once, from eigenvectors.
"""

from typing import NamedTuple

import numpy as np

from .._base.arrays import TINY, Array

_JITTER = 1e-13  # on a unit diagonal: a covariate may be constant in a training set


class Profile(NamedTuple):
    """Generalised least squares under R. Each field has the leading axes of the cross products."""

    coefficients: Array
    unscaled_covariance: Array  # (XᵀR⁻¹X)⁻¹
    rss: Array  # the sum of squares of the whitened residuals
    loglik: Array  # with β and σ² at their best


def profile(products: Array, log_determinant: Array | float, n: int, reml: bool) -> Profile:
    """The fit for `n` rows, by REML or maximum likelihood. The constants are those of R's nlme."""
    xx = products[..., :-1, :-1]
    xy = products[..., :-1, -1:]
    yx = products[..., -1, :-1]
    yy = products[..., -1, -1]
    p = xx.shape[-1]

    # Invert at unit diagonal, so that the covariates' units do not matter. A column of zeros gets
    # the coefficient 0.
    norms = np.sqrt(np.abs(np.diagonal(xx, axis1=-2, axis2=-1))) + TINY
    scales = norms[..., :, None] * norms[..., None, :]
    standardised = xx / np.maximum(scales, TINY) + _JITTER * np.eye(p)
    is_zero = scales <= 1e10 * TINY
    unscaled_covariance = np.linalg.inv(standardised) / np.where(is_zero, np.inf, scales)

    # β = (XᵀR⁻¹X)⁻¹ XᵀR⁻¹y, and RSS = yᵀR⁻¹y − yᵀR⁻¹X β
    coefficients = (unscaled_covariance @ xy)[..., 0]
    rss = np.maximum(yy - (yx * coefficients).sum(axis=-1), TINY)

    # With σ² = RSS / df, −2ℓ = df (log 2πσ² + 1) + log |R|. REML adds log |XᵀR⁻¹X|.
    df = n - p if reml else n
    loglik = -(df * (np.log(2 * np.pi * rss / df) + 1) + log_determinant) / 2
    if reml:
        loglik = loglik - np.linalg.slogdet(standardised)[1] / 2 - np.log(norms).sum(axis=-1)
    return Profile(coefficients, unscaled_covariance, rss, loglik)


def spectral_profile(products: Array, n: int, scores: Array, variance_ratios: Array) -> Profile:
    """A REML fit for each row v of `variance_ratios`, under R = I + E diag(v) Eᵀ.

    E is orthonormal, `products` is [X, y]ᵀ[X, y], and `scores` is Eᵀ[X, y].
    """
    # R⁻¹ = I − E diag(v / (1 + v)) Eᵀ, and log |R| = Σ log(1 + v)
    shrinkage = variance_ratios / (1 + variance_ratios)
    log_determinant = np.log1p(variance_ratios).sum(axis=-1)

    width = len(products)
    by_vector = (scores[:, :, None] * scores[:, None, :]).reshape(len(scores), width * width)
    absorbed = (shrinkage @ by_vector).reshape(-1, width, width)
    return profile(products - absorbed, log_determinant, n, reml=True)
