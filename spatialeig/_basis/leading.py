"""The leading eigenvectors of sparse weights. The centring is applied, never formed."""

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from .._base.arrays import Array, Matrix, project_off, require_memory
from .._base.progress import pulse
from ..weights._implicit import n_entries, row_sums
from .canonical import TIED
from .dense import FINDING, Spectrum

_MOST_NEIGHBOURS = 40  # beyond it a factorisation fills in, and the eigenvalues spread out anyway
_LANCZOS_COPIES = 4  # ARPACK holds 2k vectors of its own, and the results are copied once
_LANCZOS_TOLERANCE = 1e-12  # far inside `TIED`, so that ties are still recognised
_ROUGH_TOLERANCE = 1e-3  # for the top eigenvalue, which only places the shift
# How far above that estimate the shift is tried, as shares of the bound. The last always holds.
_MARGINS = (_ROUGH_TOLERANCE, 1e-2, 0.1, 2)
_ABOVE_BOUND = 1 + 1e-4  # the bound itself can be an eigenvalue, which could not be factorised


def leading_spectrum(matrix: Matrix, span: Array, k: int) -> Spectrum:
    """The k largest eigenpairs of M S M, where S is `matrix` and M projects off `span`."""
    n = len(span)
    job = f"Finding {k:,} vectors of {n:,} sites"
    require_memory(_LANCZOS_COPIES * n * k, job, "Ask for fewer.")
    start = project_off(np.random.RandomState(0).normal(size=n), span)
    # No eigenvalue is larger in size than the largest absolute row sum (Gershgorin).
    if isinstance(matrix, linalg.LinearOperator):  # a tree's, whose entries have one sign
        bound = float(np.abs(matrix @ np.ones(n)).max())
    else:
        bound = float(row_sums(matrix, np.abs).max())
        if n_entries(matrix) <= _MOST_NEIGHBOURS * n:
            return _by_shift_and_invert(sparse.csr_array(matrix), span, k, start, bound)
    return _with_every_tie(matrix, span, k, start, bound)


def _with_every_tie(matrix: Matrix, span: Array, k: int, start: Array, bound: float) -> Spectrum:
    """The k leading eigenpairs by products alone.

    From one start, Lanczos iteration can miss some vectors of a tie, and a balanced tree has long
    ones. So the search goes on from new starts among the rest, until it finds nothing higher.
    """
    found = _by_products(matrix, span, k, start, bound)
    starts = np.random.RandomState(1)
    while True:
        known = np.hstack([span, found.vectors])
        start = project_off(starts.normal(size=len(span)), known)
        highest = _by_products(matrix, known, 1, start, bound, TIED).values[0]
        if highest <= found.values[-1] + TIED * abs(found.values[0]):
            return found
        n_lower = int(np.sum(found.values < highest))
        more = _by_products(matrix, known, n_lower, start, bound)
        values = np.r_[found.values, more.values]
        kept = np.argsort(-values, kind="stable")[:k]
        found = Spectrum(values[kept], np.hstack([found.vectors, more.vectors])[:, kept])


def _by_products(
    matrix: Matrix, span: Array, k: int, start: Array, bound: float, tolerance: float = 0.0
) -> Spectrum:
    """The k largest eigenpairs of M S M, by Lanczos iteration from the vector `start`."""
    # The columns of `span` have the eigenvalue 0, and would come before any negative one. The
    # others lie within ±bound, so adding shift·M lifts them clear of 0.
    shift = 2 * bound

    def multiply(x: Array) -> Array:
        """(M S M + shift·M) x"""
        pulse(FINDING)
        centred = x - _low_rank_product(span, span.T, x)
        lagged = matrix @ centred
        return lagged - _low_rank_product(span, span.T, lagged) + shift * centred

    operator = linalg.LinearOperator(matrix.shape, multiply, dtype=float)
    try:
        values, vectors = linalg.eigsh(operator, k, which="LA", v0=start, tol=tolerance)
    except linalg.ArpackNoConvergence:  # in a long tie; more room and fewer digits get past it
        room = min(len(start), 4 * k + 20)
        tolerance = max(tolerance, _LANCZOS_TOLERANCE)
        values, vectors = linalg.eigsh(operator, k, which="LA", v0=start, ncv=room, tol=tolerance)
    return Spectrum.from_ascending(values - shift, vectors)


def _by_shift_and_invert(
    matrix: sparse.csr_array, span: Array, k: int, start: Array, bound: float
) -> Spectrum:
    """Lanczos iteration on the inverse of A = shift·I − S, which spreads the top eigenvalues."""
    shift, factor = _factor_above_spectrum(matrix, bound)

    # Among vectors orthogonal to the span Q, the inverse is A⁻¹ − A⁻¹Q (QᵀA⁻¹Q)⁻¹ QᵀA⁻¹.
    solved_span = factor.solve(np.asfortranarray(span))
    correction = np.linalg.solve(span.T @ solved_span, solved_span.T)

    def invert(x: Array) -> Array:
        pulse(FINDING)
        return factor.solve(x) - _low_rank_product(solved_span, correction, x)

    operator = linalg.LinearOperator(matrix.shape, invert, dtype=float)
    values, vectors = linalg.eigsh(operator, k, which="LA", v0=start, tol=_LANCZOS_TOLERANCE)
    # The inverse has the eigenvalues 1 / (shift − λ).
    return Spectrum.from_ascending(shift - 1 / values, vectors)


def _low_rank_product(left: Array, right: Array, x: Array) -> Array:
    """left @ right @ x, without NumPy's BLAS: its threads would fight SciPy's for the cores."""
    return np.einsum("ip,p->i", left, np.einsum("pi,i->p", right, x))


def _factor_above_spectrum(matrix: sparse.csr_array, bound: float) -> tuple[float, linalg.SuperLU]:
    """A shift just above the top eigenvalue, and the factors of shift·I − S.

    The nearer the shift is to that eigenvalue, the sooner the iteration converges.
    """
    n = matrix.shape[0]
    # The row sums resemble the top vector. A little noise keeps them from being another one.
    noise = np.random.RandomState(0).uniform(0, 0.1 * bound, n)
    start = np.abs(matrix).sum(axis=1) + noise
    (top,) = linalg.eigsh(
        matrix, 1, which="LA", v0=start, tol=_ROUGH_TOLERANCE, return_eigenvectors=False
    )
    for margin in _MARGINS:
        shift = min(float(top) + margin * bound, bound * _ABOVE_BOUND)
        shifted = sparse.csc_array(shift * sparse.eye_array(n) - matrix)
        # Without pivoting, the signs of U's diagonal are those of the eigenvalues (Sylvester).
        factor = linalg.splu(
            shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
        )
        if (factor.U.diagonal() > 0).all():  # so no eigenvalue of S is above the shift
            break
    return shift, factor
