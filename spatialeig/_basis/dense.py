"""All eigenvectors of centred weights."""

from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from .._base.arrays import BLOCK, Array, Matrix, require_dense, row_blocks
from .._base.threads import threads_for
from ..weights._implicit import row_sums

# Sites. NumPy's solver holds five n × n matrices, and SciPy's two, at some cost in time.
_LEAN_FROM = 7_000
FINDING = "Finding the eigenvectors"  # the line of progress


class Spectrum(NamedTuple):
    """Eigenvalues in descending order, and their vectors as columns."""

    values: Array
    vectors: Array

    @classmethod
    def from_ascending(cls, values: Array, vectors: Array) -> "Spectrum":
        """From the order in which LAPACK and ARPACK give them."""
        return cls(values[::-1], vectors[:, ::-1])


def centred_spectrum(matrix: Matrix, span: Array) -> Spectrum:
    """All eigenpairs of M S M that are orthogonal to `span`, where M projects off that span."""
    n, p = span.shape
    require_dense(n, "The eigendecomposition")
    centred = _written_out(matrix)
    with threads_for(n):
        # Centring alone gives `span` the eigenvalue 0, where it would mix with any other null
        # vectors. Pushing it below the whole spectrum makes it the first p, to be cut off.
        # No eigenvalue is larger in size than the largest absolute row sum (Gershgorin).
        shift = 2 * row_sums(centred, np.abs).max()

        # With Q the span, and H = SQ − Q (QᵀSQ − shift·I) / 2:
        #     M S M − shift·Q Qᵀ = S − H Qᵀ − Q Hᵀ
        lagged = centred @ span
        half = lagged - span @ (span.T @ lagged - shift * np.eye(p)) / 2
        left = np.hstack([half, span])
        right = np.hstack([span, half]).T
        for rows in row_blocks(n, BLOCK // n):
            centred[rows] -= left[rows] @ right
        if n < _LEAN_FROM:
            values, vectors = np.linalg.eigh(centred)
        else:
            values, vectors = linalg.eigh(centred.T, overwrite_a=True, check_finite=False)
    return Spectrum.from_ascending(values[p:], vectors[:, p:])


def _written_out(matrix: Matrix) -> Array:
    """A dense copy of a symmetric array, sparse matrix or linear operator."""
    if isinstance(matrix, np.ndarray):
        return np.array(matrix, dtype=float, order="C")
    if sparse.issparse(matrix):
        return matrix.toarray(order="C")
    n = matrix.shape[0]
    dense = np.empty((n, n))
    for rows in row_blocks(n, BLOCK // n):
        dense[rows] = (matrix @ np.eye(n, len(dense[rows]), -rows.start)).T
    return dense
