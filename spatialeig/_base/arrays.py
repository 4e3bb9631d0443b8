"""Small numerical tools that every step shares."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .errors import InputError

Array: TypeAlias = NDArray[Any]
Matrix: TypeAlias = Any  # a dense array or a scipy sparse array; both multiply with @
Seed: TypeAlias = int | np.random.Generator | None

# Distances this close, relative to their size, are equal. It has to absorb the rounding of
# UTM coordinates (seven digits before the point) and stay far below any survey's precision.
TIE = 1e-7
ROUNDING_SQUARES = 1e-20  # a sum of squares this share of another is rounding: ten digits, squared
TINY = 1e-300  # stands for zero under a division or a logarithm, and changes no other number

DENSE_SITES = 12_000  # an n × n matrix takes 1.2 GB here, so that 6 GB hold four and a half
MODEL_SITES = 9_000  # here they hold eight, which a model with a full covariance needs
BLOCK = 2_000_000  # numbers held at once by work that proceeds in blocks
_MOST_NUMBERS = 750_000_000  # 6 GB, which a laptop can still spare
GB_PER_NUMBER = 8e-9

# What is left of a column, relative to its length, when only rounding tells it from the others.
RANK_TOLERANCE = 1e-10
CHEAP_SVD_COLUMNS = 30  # up to so many columns, no shortcut past the SVD pays
_CHOLESKY_LIMIT = 1e4  # on tr((XᵀX)⁻¹), which multiplies the rounding: twelve digits are left


def frozen(values: Any) -> Array:
    """A read-only view, so that a result cannot be edited behind its back."""
    view = np.asarray(values).view()
    view.flags.writeable = False
    return view


def tied_ranks(values: Array, tolerance: float) -> Array:
    """Ranks 0, 1, 2, … in which values within `tolerance` of each other share a rank.

    Looking at gaps, unlike rounding, has no boundary for near-equal values to straddle.

    >>> tied_ranks(np.array([0.3, 0.1 + 0.2, 0.1]), 1e-9)
    array([1, 1, 0])
    """
    order = np.argsort(values, kind="stable")
    starts_rank = np.diff(values[order]) > tolerance
    ranks = np.zeros(len(values), dtype=np.int64)
    ranks[order[1:]] = np.cumsum(starts_rank)
    return ranks


def orthonormal(columns: Array) -> Array:
    """An orthonormal basis of the columns' span, whatever their units and rank."""
    norms = np.linalg.norm(columns, axis=0)
    if not norms.any():
        return columns[:, :0]
    scaled = columns[:, norms > 0] / norms[norms > 0]
    n_rows, n_columns = scaled.shape
    if CHEAP_SVD_COLUMNS < n_columns < n_rows:
        # Eigenvectors with a few covariates are nearly orthogonal already. A Cholesky factor is
        # then as exact as the SVD, and ten times as fast: XᵀX = L Lᵀ, and Q = X L⁻ᵀ.
        with suppress(np.linalg.LinAlgError):
            inverse = np.linalg.inv(np.linalg.cholesky(scaled.T @ scaled))
            if np.vdot(inverse, inverse) < _CHOLESKY_LIMIT:
                return scaled @ inverse.T
    left, singular, _ = np.linalg.svd(scaled, full_matrices=False)
    return left[:, singular > RANK_TOLERANCE * singular[0]]


def project_off(values: Array, span: Array) -> Array:
    """Residuals of `values` on orthonormal columns S: (I − S Sᵀ) values."""
    return values - span @ (span.T @ values)


def column_dots(left: Array, right: Array) -> Array:
    """The dot product of each column of `left` with the same column of `right`."""
    return np.einsum("i...,i...->...", left, right)


def row_blocks(n_rows: int, size: int) -> Iterator[slice]:
    """Consecutive slices of `size` rows, or of one if `size` is 0, that cover all the rows."""
    size = max(size, 1)
    for start in range(0, n_rows, size):
        yield slice(start, start + size)


def require_dense(
    n: int, job: str, remedy: str = "Analyse a part of the sites.", limit: int = DENSE_SITES
) -> None:
    """Refuse, before it starts, a job whose n × n matrices would exhaust memory."""
    if n > limit:
        raise InputError(
            f"{job} of {n:,} sites needs n × n matrices of {GB_PER_NUMBER * n * n:,.1f} GB each; "
            f"the limit is {limit:,} sites. {remedy}"
        )


def require_memory(n_numbers: float, job: str, remedy: str) -> None:
    """Refuse, before it starts, a job that would hold too many numbers at once."""
    if n_numbers > _MOST_NUMBERS:
        raise InputError(
            f"{job} needs about {GB_PER_NUMBER * n_numbers:,.0f} GB; "
            f"the limit is {GB_PER_NUMBER * _MOST_NUMBERS:.0f}. {remedy}"
        )
