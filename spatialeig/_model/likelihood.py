"""The likelihood of a regression with correlated errors, for every model that has them.

All it needs is the cross products of [X, y] under the inverse correlation, and that matrix's log
determinant. They come from a Cholesky factor or, for many matrices at once, from eigenvectors.
"""

from typing import NamedTuple

import numpy as np

from .._base.arrays import Array


class Profile(NamedTuple):
    """Each field has the leading axes of the products that it was made from."""

    slopes: Array
    unscaled: Array  # (XᵀR⁻¹X)⁻¹
    squares: Array  # of the decorrelated residuals
    loglik: Array  # with the slopes and the variance at their best


def profile(products: Array, log_determinant: Array | float, n: int, reml: bool) -> Profile:
    """The constants are those of R's nlme."""
    size = np.sqrt(np.abs(np.einsum("...ii->...i", products)[..., :-1])) + 1e-300
    outer = size[..., :, None] * size[..., None, :]
    p = size.shape[-1]
    # At unit diagonal, with a hair added: a covariate may be constant in a training set.
    scaled = products[..., :-1, :-1] / np.maximum(outer, 1e-300) + 1e-13 * np.eye(p)
    unscaled = np.linalg.inv(scaled) / np.where(outer > 1e-290, outer, np.inf)
    slopes = (unscaled @ products[..., :-1, -1:])[..., 0]
    squares = np.maximum(products[..., -1, -1] - (products[..., -1, :-1] * slopes).sum(-1), 1e-300)
    df = n - p if reml else n
    loglik = -(df * (np.log(2 * np.pi * squares / df) + 1) + log_determinant) / 2
    if reml:
        loglik = loglik - np.linalg.slogdet(scaled)[1] / 2 - np.log(size).sum(axis=-1)
    return Profile(slopes, unscaled, squares, loglik)


class Variances(NamedTuple):
    """Models in which vector k has the variance σ²(1 + extra[model, k]), and all else σ²."""

    shares: Array  # extra / (1 + extra)
    log_determinant: Array

    @classmethod
    def of(cls, extra: Array) -> "Variances":
        return cls(extra / (1 + extra), np.log1p(extra).sum(axis=-1))


def spectral_profile(products: Array, n: int, along: Array, models: Variances) -> Profile:
    """A REML fit per model, from the products of [X, y] with itself and `along` the vectors."""
    width = len(products)
    pairs = (along[:, :, None] * along[:, None, :]).reshape(len(along), width * width)
    absorbed = (models.shares @ pairs).reshape(-1, width, width)
    return profile(products - absorbed, models.log_determinant, n, reml=True)
