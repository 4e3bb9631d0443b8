"""The inverse of a fitted covariance: exact, or for very many sites by landmarks and blocks."""

from collections.abc import Iterator

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from .._base.arrays import Array
from .covariance import Covariance
from .layout import Layout, Report, silent
from .positions import Pairs, Positions
from .search import inverse_roots

_LANDMARKS = 200
_AT_ONCE = 30_000  # pairs; few enough to stay in the processor's cache


def _slices(length: int, cost: int) -> Iterator[slice]:
    size = max(_AT_ONCE // cost, 1)
    return (slice(start, start + size) for start in range(0, length, size))


def lower_triangle(covariance: Covariance, positions: Positions, report: Report = silent) -> Array:
    """The field's covariance matrix. What lies above the diagonal is not to be used."""
    matrix = np.zeros((len(positions), len(positions)))
    for rows in _slices(len(positions), len(positions)):
        report()
        matrix[rows, : rows.stop] = covariance.between(
            Pairs(positions[rows], positions[: rows.stop])
        )
    return matrix


def to_independent(covariance: Array) -> Array:
    """What turns values with this covariance into independent ones of variance 1."""
    values, vectors = np.linalg.eigh(covariance)
    kept = values > 1e-9 * values[-1]
    return vectors[:, kept] / np.sqrt(values[kept])


class Exact:
    """Whitening by the Cholesky factor: each row is what the coarser rows do not predict."""

    def __init__(self, covariance: Covariance, layout: Layout, report: Report) -> None:
        self._matrix = lower_triangle(covariance, layout.positions, report)

    def factorise(self, own: Array) -> None:
        """Add each row's own variance."""
        matrix = self._matrix.copy()
        np.einsum("ii->i", matrix)[:] += own
        self._upper, failed = lapack.dpotrf(matrix.T, clean=False, overwrite_a=True)
        if failed:
            raise np.linalg.LinAlgError("The covariance is not positive definite.")

    def whiten(self, columns: Array) -> Array:
        return linalg.solve_triangular(self._upper, columns, trans="T", check_finite=False)

    def pull_back(self, white: Array) -> Array:
        """The transpose of `whiten`. After it, this multiplies by the inverse covariance."""
        return linalg.solve_triangular(self._upper, white, check_finite=False)


class Approximate:
    """Landmarks carry the broad scales, and the layout's blocks what they leave."""

    def __init__(self, covariance: Covariance, layout: Layout, report: Report) -> None:
        self._covariance, self._layout, self._report = covariance, layout, report
        positions = layout.positions
        self._landmarks = [
            (landmarks, to_independent(covariance.between(Pairs(landmarks, landmarks))))
            for landmarks in positions.landmarks(min(_LANDMARKS, len(positions) // 4))
        ]
        self.broad = np.empty((len(positions), self.broad_at(positions[:1]).shape[1]))
        for rows in _slices(len(positions), _LANDMARKS):
            report()
            self.broad[rows] = self.broad_at(positions[rows])
        self._roots = np.empty((*layout.members.shape, layout.members.shape[1]))

    def __getstate__(self) -> dict[str, object]:
        """A fit may be sent to another process, and whoever watched it cannot."""
        return vars(self) | {"_report": object}

    def broad_at(self, positions: Positions) -> Array:
        """Columns that give the field's broad scales, with independent weights of variance 1."""
        between = self._covariance.between
        return np.hstack([between(Pairs(positions, at)) @ to for at, to in self._landmarks])

    def factorise(self, own: Array) -> None:
        layout, gram = self._layout, np.zeros((self.broad.shape[1],) * 2)
        for some in _slices(len(self._roots), self._roots[0].size):
            self._report()
            members = layout.members[some]
            batch, broad = layout.positions[members], self.broad[members]
            fine = self._covariance.between(Pairs(batch, batch)) - broad @ broad.swapaxes(1, 2)
            self._roots[some] = inverse_roots(fine, own[members])
            white = (self._roots[some] @ broad)[layout.is_own[some]]
            gram += white.T @ white
        values, vectors = np.linalg.eigh(gram)
        root = np.sqrt(1 + values.clip(0))
        self._shrink = vectors / (root * (1 + root)) @ vectors.T
        self.broad_errors = vectors / root  # a root of the weights' variance, given the data

    def _fine(self, columns: Array) -> Array:
        return (self._roots @ columns[self._layout.members])[self._layout.is_own]

    def _fine_back(self, white: Array) -> Array:
        members, is_own = self._layout.members, self._layout.is_own
        pulls = self._roots.swapaxes(1, 2) @ (white[members] * is_own[..., None])
        flat = pulls.reshape(members.size, -1)
        return np.column_stack([np.bincount(members.ravel(), column) for column in flat.T])

    def _without_broad(self, white: Array) -> Array:
        """Times (I + TTᵀ)^−½, where T is the landmarks' part after whitening by blocks."""
        along = self._shrink @ (self.broad.T @ self._fine_back(white))
        return white - self._fine(self.broad @ along)

    def whiten(self, columns: Array) -> Array:
        return self._without_broad(self._fine(columns))

    def pull_back(self, white: Array) -> Array:
        return self._fine_back(self._without_broad(white))
