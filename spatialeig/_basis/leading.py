"""The leading eigenvectors of sparse weights. The centring is applied, never formed."""

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from .._base.arrays import Array, Matrix, project_off, require_memory
from .dense import Spectrum

_MOST_NEIGHBOURS = 40  # beyond it a factorisation fills in, and the eigenvalues spread out anyway


def leading_spectrum(matrix: Matrix, span: Array, k: int) -> Spectrum:
    """The k largest eigenpairs orthogonal to `span`."""
    n = len(span)
    require_memory(4 * n * k, f"Finding {k:,} vectors of {n:,} sites", "Ask for fewer.")
    matrix = sparse.csr_array(matrix)
    start = project_off(np.random.RandomState(0).normal(size=n), span)
    bound = float(abs(matrix).sum(axis=1).max())
    if matrix.nnz > _MOST_NEIGHBOURS * n:
        # Shifted up, so that `span`, at zero, lies below every wanted eigenvalue.
        def apply(x: Array) -> Array:
            x = x - _through(span, span.T, x)
            lag = matrix @ x
            return lag - _through(span, span.T, lag) + 2 * bound * x

        values, vectors = linalg.eigsh(
            linalg.LinearOperator((n, n), apply, dtype=float), k, which="LA", v0=start
        )
        return Spectrum(values[::-1] - 2 * bound, vectors[:, ::-1])
    shift, factor = _factor_above_spectrum(matrix, bound)
    pushed = factor.solve(np.asfortranarray(span))
    correction = np.linalg.solve(span.T @ pushed, pushed.T)

    def invert(x: Array) -> Array:
        """(shift − S)⁻¹ within the space orthogonal to `span`."""
        return factor.solve(x) - _through(pushed, correction, x)

    operator = linalg.LinearOperator((n, n), invert, dtype=float)
    values, vectors = linalg.eigsh(operator, k, which="LA", v0=start, tol=1e-12)
    return Spectrum(shift - 1 / values[::-1], vectors[:, ::-1])


def _through(left: Array, right: Array, x: Array) -> Array:
    """left @ right @ x, without NumPy's BLAS: its threads would fight SciPy's for the cores."""
    return np.einsum("ip,p->i", left, np.einsum("pi,i->p", right, x))


def _factor_above_spectrum(matrix: sparse.csr_array, bound: float) -> tuple[float, linalg.SuperLU]:
    """The nearer the shift is to the top eigenvalue, the sooner the iteration converges."""
    n = matrix.shape[0]
    start = np.abs(matrix).sum(axis=1) + np.random.RandomState(0).uniform(0, 0.1 * bound, n)
    top = float(
        linalg.eigsh(matrix, 1, which="LA", v0=start, tol=1e-3, return_eigenvectors=False)[0]
    )
    for margin in (1e-3, 1e-2, 0.1, 2):
        shift = min(top + margin * bound, bound * (1 + 1e-4))
        shifted = sparse.csc_array(shift * sparse.eye_array(n) - matrix)
        factor = linalg.splu(shifted, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
        if (factor.U.diagonal() > 0).all():  # positive definite: no eigenvalue is above the shift
            break
    return shift, factor
