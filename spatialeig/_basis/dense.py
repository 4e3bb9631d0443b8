"""All eigenvectors of centred weights, and the form that makes them the same everywhere."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._base.arrays import Array, Matrix, require_dense, threads_for

TIED = 1e-8  # eigenvalues this close, relative to the largest, are one eigenvalue

# An entry below this share of a vector's largest is too small to fix its sign by. It is an
# awkward number on purpose: symmetric layouts give exact ratios such as a tenth.
_CLEARLY_NONZERO = 0.0123


class Spectrum(NamedTuple):
    values: Array  # descending
    vectors: Array


def centred_spectrum(matrix: Matrix, span: Array) -> Spectrum:
    """All eigenpairs of M S M that are orthogonal to `span`, where M projects off that span."""
    n, p = span.shape
    require_dense(n, "The eigendecomposition")
    dense = matrix.toarray() if sparse.issparse(matrix) else matrix
    with threads_for(n):
        lagged = dense @ span
        # Centring alone gives `span` the eigenvalue 0, where it would mix with any other null
        # vectors. Pushing it below the whole spectrum makes it the first p, to be cut off.
        shift = 2 * np.abs(dense).sum(axis=1).max()
        half = lagged - span @ (span.T @ lagged - shift * np.eye(p)) / 2
        centred = dense - np.hstack([half, span]) @ np.hstack([span, half]).T
        values, vectors = np.linalg.eigh(centred)
    return Spectrum(values[p:][::-1], vectors[:, p:][:, ::-1])


def tie_numbers(values: Array, scale: float) -> Array:
    """A number per sorted eigenvalue, shared within a tie."""
    return np.r_[0, np.cumsum(np.abs(np.diff(values)) > TIED * scale)][: len(values)]


def canonical(vectors: Array, ties: Array, order: Array) -> Array:
    """Fix signs, and the rotation within each tie, by the canonical order of the sites.

    A vector is positive at the first site where it is clearly not zero. Within a tie, the first
    vector is the one that is largest at that site, and the others follow among what is left.
    """
    if not vectors.shape[1]:
        return vectors
    vectors = vectors * signs(vectors, order)
    for tie in np.flatnonzero(np.bincount(ties) > 1):
        block = vectors[:, ties == tie]
        vectors[:, ties == tie] = block @ _echelon(block[order])
    return vectors


def signs(vectors: Array, order: Array) -> Array:
    """Each vector's sign at the first site where it is clearly not zero."""
    size = np.abs(vectors)
    first = order[np.argmax((size > _CLEARLY_NONZERO * size.max(axis=0))[order], axis=0)]
    return np.sign(vectors[first, np.arange(len(first))])


def _echelon(block: Array) -> Array:
    size = block.shape[1]
    rotation = np.zeros((size, size))
    left = (block**2).sum(axis=1)  # what the remaining vectors can still reach at each site
    for column in range(size):
        direction = block[np.argmax(left > _CLEARLY_NONZERO**2 * left.max())]
        for _ in range(2):  # the second pass removes what rounding leaves of the first
            direction = direction - rotation[:, :column] @ (direction @ rotation[:, :column])
        rotation[:, column] = direction / np.linalg.norm(direction)
        left = left - (block @ rotation[:, column]) ** 2
    return rotation
