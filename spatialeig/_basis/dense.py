"""All eigenvectors of centred weights."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._base.arrays import Array, Matrix, require_dense
from .._base.threads import threads_for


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
    dense = matrix.toarray() if sparse.issparse(matrix) else matrix
    with threads_for(n):
        # Centring alone gives `span` the eigenvalue 0, where it would mix with any other null
        # vectors. Pushing it below the whole spectrum makes it the first p, to be cut off.
        # No eigenvalue is larger in size than the largest absolute row sum (Gershgorin).
        shift = 2 * np.abs(dense).sum(axis=1).max()

        # With Q the span, and H = SQ − Q (QᵀSQ − shift·I) / 2:
        #     M S M − shift·Q Qᵀ = S − H Qᵀ − Q Hᵀ
        lagged = dense @ span
        half = lagged - span @ (span.T @ lagged - shift * np.eye(p)) / 2
        centred = dense - np.hstack([half, span]) @ np.hstack([span, half]).T
        values, vectors = np.linalg.eigh(centred)
    return Spectrum.from_ascending(values[p:], vectors[:, p:])
