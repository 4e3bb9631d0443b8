"""The signs and rotations that make eigenvectors the same on every machine and in any row order."""

import numpy as np

from .._base.arrays import Array

TIED = 1e-8  # eigenvalues this close, relative to the largest, are one eigenvalue
# An entry below this share of a vector's largest is too small to fix its sign by. It is an
# awkward number on purpose: symmetric layouts give exact ratios such as a tenth.
_CLEARLY_NONZERO = 0.0123


def tie_numbers(values: Array, scale: float) -> Array:
    """A number per sorted eigenvalue, shared within a tie."""
    starts_tie = np.abs(np.diff(values)) > TIED * scale
    numbers = np.zeros(len(values), dtype=int)
    numbers[1:] = np.cumsum(starts_tie)
    return numbers


def canonical(vectors: Array, ties: Array, order: Array) -> Array:
    """Fix signs, and the rotation within each tie, by the canonical order of the sites.

    A vector is positive at the first site where it is clearly not zero. Within a tie, the first
    vector is the one that is largest at that site, and the others follow among what is left.
    """
    if not vectors.shape[1]:
        return vectors.copy()  # a view would keep all the others in memory
    vectors = np.multiply(vectors, signs(vectors, order), order="F")  # each in one piece
    for tie in np.flatnonzero(np.bincount(ties) > 1):
        block = vectors[:, ties == tie]
        vectors[:, ties == tie] = block @ _echelon_rotation(block[order])
    return vectors


def signs(vectors: Array, order: Array) -> Array:
    """Each vector's sign at the first site where it is clearly not zero."""
    largest = np.maximum(vectors.max(axis=0), -vectors.min(axis=0))
    least = _CLEARLY_NONZERO * largest
    is_clear = (vectors > least) | (vectors < -least)  # without a copy of all their sizes
    first_clear = order[is_clear[order].argmax(axis=0)]
    return np.sign(vectors[first_clear, np.arange(vectors.shape[1])])


def _echelon_rotation(block: Array) -> Array:
    """The rotation after which each column is zero at the leading sites of the columns before it.

    It is Gram–Schmidt on the rows of `block`, passing over those that add too little.
    """
    n_vectors = block.shape[1]
    rotation = np.zeros((n_vectors, n_vectors))
    unexplained = (block**2).sum(axis=1)  # of each row, by the directions so far
    for column in range(n_vectors):
        leading_site = np.argmax(unexplained > _CLEARLY_NONZERO**2 * unexplained.max())
        direction = block[leading_site]
        earlier = rotation[:, :column]
        for _ in range(2):  # the second pass removes what rounding leaves of the first
            direction = direction - earlier @ (direction @ earlier)
        rotation[:, column] = direction / np.linalg.norm(direction)
        unexplained = unexplained - (block @ rotation[:, column]) ** 2
    return rotation
