"""Matrices of weights that are applied to vectors without being written out.

Every statistic and every eigenvector needs only products with W and sums over its entries. Repeat
visits and trees have n² links, but a structure that gives both in time proportional to n. The
functions at the end take a dense, a sparse or an implicit matrix alike.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import csgraph

from .._base.arrays import BLOCK, Array, Matrix, require_dense, require_memory, row_blocks
from .._base.progress import pulse
from .._study.sites.forks import Forks

Entrywise = Callable[[Array], Array]  # from weights to weights; it must leave a zero at zero
Entries = tuple[Array, Array, Array]  # rows, columns and weights

_NUMBERS_PER_ENTRY = 6  # of a sparse matrix: its value and index, in the few copies that users make
_CACHED = 60_000  # numbers worked on at once, which then stay in the processor's cache
_LEAST_ROWS = 64  # multiplied at once: with fewer, BLAS waits for memory
_SAMPLED_SITES = 500  # whose pairs stand for all in a picture: over a hundred thousand


class Implicit(ABC):
    """A square matrix with a zero diagonal; symmetric, unless a subclass says otherwise."""

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def times(self, columns: Array) -> Array:
        """W X, for a two-dimensional X."""

    @abstractmethod
    def mapped(self, function: Entrywise) -> "Implicit":
        """The function of each entry."""

    @abstractmethod
    def take(self, rows: Array) -> Matrix:
        """The matrix among these sites."""

    @abstractmethod
    def explicit(self) -> Matrix:
        """All entries, dense or sparse. Refused if they are too many."""

    @property
    def shape(self) -> tuple[int, int]:
        return len(self), len(self)

    def __matmul__(self, values: Array) -> Array:
        return self.times(values.reshape(len(self), -1)).reshape(values.shape)

    def symmetrised(self) -> "Implicit":
        return self

    def rows_scaled(self, scale: Array) -> Matrix:
        return rows_scaled(self.explicit(), scale)

    def n_components(self) -> int:
        return n_components(self.explicit())

    def some_entries(self) -> Entries:
        """Those among a sample of the sites, each pair once."""
        rows = np.sort(np.random.RandomState(0).permutation(len(self))[:_SAMPLED_SITES])
        first, second, weights = some_entries(explicit(self.take(rows)))
        return rows[first], rows[second], weights


@dataclass(frozen=True, eq=False, repr=False)
class ByPlace(Implicit):
    """Weights between samples that depend on their places alone.

    With Z marking each sample's place, W is Z (B + diag(within)) Zᵀ without its diagonal.
    """

    between: Matrix  # B, among the places, with a zero diagonal; it may be asymmetric
    within: Array  # of each place, between two of its samples
    place: Array  # of each sample, numbered as they first appear

    def __len__(self) -> int:
        return len(self.place)

    @cached_property
    def indicators(self) -> sparse.csr_array:
        """Z"""
        return sparse.csr_array((np.ones(len(self)), self.place, np.arange(len(self) + 1)))

    @cached_property
    def first_rows(self) -> Array:
        """The first sample of each place."""
        return np.unique(self.place, return_index=True)[1]

    @cached_property
    def _left_out(self) -> Array:
        """The diagonal of Z diag(within) Zᵀ, as a column."""
        return self.within[self.place, None]

    def times(self, columns: Array) -> Array:
        sums = self.indicators.T @ columns
        lagged = (self.between @ sums + self.within[:, None] * sums).take(self.place, axis=0)
        for rows in row_blocks(len(self), _CACHED // max(columns.shape[1], 1)):
            lagged[rows] -= self._left_out[rows] * columns[rows]
        return lagged

    def mapped(self, function: Entrywise) -> "ByPlace":
        return replace(self, between=mapped(self.between, function), within=function(self.within))

    def take(self, rows: Array) -> Matrix:
        place, kept = pd.factorize(self.place[rows])
        return by_place(among(self.between, kept), self.within[kept], place)

    def explicit(self) -> Matrix:
        require_memory(
            _NUMBERS_PER_ENTRY * n_entries(self),
            f"Writing out the links among {len(self):,} samples",
            "Use the means at each place, or fewer samples.",
        )
        of_places = sparse.csr_array(explicit(self.between)) + sparse.diags_array(self.within)
        matrix = of_places[self.place][:, self.place]
        matrix = matrix - sparse.diags_array(matrix.diagonal())
        matrix.eliminate_zeros()
        return matrix

    def symmetrised(self) -> "ByPlace":
        return replace(self, between=symmetrised(self.between))

    def rows_scaled(self, scale: Array) -> "ByPlace":
        """The scale is one that the rows themselves give, and so is the same within a place."""
        scale = scale[self.first_rows]
        return replace(self, between=rows_scaled(self.between, scale), within=scale * self.within)

    def n_components(self) -> int:
        # The samples of a place hold together, unless nothing links them.
        falls_apart = (self.within == 0) & (row_counts(self.between) == 0)
        return n_components(self.between) + int((np.bincount(self.place) - 1)[falls_apart].sum())

    def some_entries(self) -> Entries:
        """One pair of samples for each pair of places, and one within each place."""
        first, second, weights = some_entries(self.between)
        last_rows = len(self) - 1 - np.unique(self.place[::-1], return_index=True)[1]
        own = np.flatnonzero(self.within)
        return (
            self.first_rows[np.r_[first, own]],
            np.r_[self.first_rows[second], last_rows[own]],
            np.r_[weights, self.within[own]],
        )


def by_place(between: Matrix, within: Array | float, place: Array) -> Matrix:
    """The weights of all samples, from those between their places and within each place."""
    if between.shape[0] == len(place):
        return between
    # A place with one sample has no pair within it, and gets an exact zero there.
    return ByPlace(between, np.where(np.bincount(place) > 1, within, 0.0), place)


@dataclass(frozen=True, eq=False, repr=False)
class ByFork(Implicit):
    """Weights between the tips of a tree that depend only on the fork at which they part."""

    forks: Forks
    weights: Array  # of each fork; forks of one depth have one weight

    def __len__(self) -> int:
        return len(self.forks)

    def times(self, columns: Array) -> Array:
        lagged = np.empty(columns.shape)
        for at in row_blocks(columns.shape[1], _CACHED // len(self)):  # each is held several times
            lagged[:, at] = self.forks.times(self.weights, columns[:, at])
        return lagged

    def mapped(self, function: Entrywise) -> "ByFork":
        return replace(self, weights=function(self.weights))

    def take(self, rows: Array) -> "ByFork":
        forks, numbers = self.forks.take(rows)
        return ByFork(forks, self.weights[numbers])

    def explicit(self) -> Array:
        require_dense(len(self), "Writing out the weights of a tree")
        return self.forks.by_pair(self.weights)

    def n_components(self) -> int:
        # Only the root's forks lack a weight, and each cuts the row of tips once.
        return 1 + int(np.sum(self.weights == 0))


@dataclass(frozen=True, eq=False, repr=False)
class ByClass(Implicit):
    """One weight for all pairs of one class. All classes share a table of one byte a pair."""

    classes: Array  # of each pair; on the diagonal, none
    number: int
    weight: float = 1.0

    def __len__(self) -> int:
        return len(self.classes)

    def times(self, columns: Array) -> Array:
        lagged = np.empty(columns.shape)
        for rows in row_blocks(len(self), max(_CACHED // len(self), _LEAST_ROWS)):
            pulse("Summing over the pairs of a class")
            lagged[rows] = (self.classes[rows] == self.number).astype(float) @ columns
        return self.weight * lagged

    def mapped(self, function: Entrywise) -> "ByClass":
        return replace(self, weight=float(function(np.array(self.weight))))

    def take(self, rows: Array) -> "ByClass":
        return replace(self, classes=self.classes[np.ix_(rows, rows)])

    def explicit(self) -> sparse.csr_array:
        first, second = np.divmod(np.flatnonzero(self.classes == self.number), len(self))
        return sparse.csr_array((np.full(len(first), self.weight), (first, second)), self.shape)


def explicit(matrix: Matrix) -> Matrix:
    """The matrix as a dense or a sparse array."""
    return matrix.explicit() if isinstance(matrix, Implicit) else matrix


def mapped(matrix: Matrix, function: Entrywise) -> Matrix:
    """The function of each entry."""
    if isinstance(matrix, Implicit):
        return matrix.mapped(function)
    if not sparse.issparse(matrix):
        return function(matrix)
    rows = sparse.csr_array(matrix)
    structure = rows.indices.copy(), rows.indptr.copy()
    return sparse.csr_array((function(rows.data), *structure), rows.shape)


def row_sums(matrix: Matrix, function: Entrywise | None = None) -> Array:
    """The sum of each row's entries, or of a function of them."""
    if isinstance(matrix, np.ndarray) and function is not None:  # without a copy of the whole
        blocks = row_blocks(len(matrix), BLOCK // len(matrix))
        return np.concatenate([function(matrix[rows]).sum(axis=1) for rows in blocks])
    if function is not None:
        matrix = mapped(matrix, function)
    return matrix @ np.ones(len(matrix)) if isinstance(matrix, Implicit) else matrix.sum(axis=1)


def row_counts(matrix: Matrix) -> Array:
    """The number of entries in each row that are not zero."""
    return row_sums(matrix, lambda weights: (weights != 0).astype(float))


def n_entries(matrix: Matrix) -> int:
    return int(row_counts(matrix).sum())


def among(matrix: Matrix, rows: Array) -> Matrix:
    """The matrix among these sites."""
    if isinstance(matrix, Implicit):
        return matrix.take(rows)
    return matrix[rows][:, rows] if sparse.issparse(matrix) else matrix[np.ix_(rows, rows)]


def symmetrised(matrix: Matrix) -> Matrix:
    """(W + Wᵀ)/2. A dense matrix that is symmetric already is not copied."""
    if isinstance(matrix, Implicit):
        return matrix.symmetrised()
    if not sparse.issparse(matrix) and np.array_equal(matrix, matrix.T):
        return matrix
    return (matrix + matrix.T) / 2


def rows_scaled(matrix: Matrix, scale: Array) -> Matrix:
    """diag(scale) W"""
    if isinstance(matrix, Implicit):
        return matrix.rows_scaled(scale)
    return sparse.diags_array(scale) @ matrix


def n_components(matrix: Matrix) -> int:
    """The number of sets of sites that no link of this symmetric matrix joins."""
    if isinstance(matrix, Implicit):
        return matrix.n_components()
    if sparse.issparse(matrix):
        # On symmetric links "strong" gives the same components, and saves a transposition.
        links = sparse.csr_array(matrix != 0)
        return int(csgraph.connected_components(links, connection="strong", return_labels=False))
    # A sparse copy of a dense matrix would be the larger of the two, so search it as it is.
    unreached = np.ones(len(matrix), dtype=bool)
    found = 0
    while unreached.any():
        found += 1
        waiting = [int(unreached.argmax())]
        unreached[waiting] = False
        while waiting and unreached.any():
            reached = np.flatnonzero(unreached & (matrix[waiting.pop()] != 0))
            unreached[reached] = False
            waiting += reached.tolist()
    return found


def some_entries(matrix: Matrix) -> Entries:
    """The links of a symmetric matrix, each once; of an implicit one, enough for a picture."""
    if isinstance(matrix, Implicit):
        return matrix.some_entries()
    if sparse.issparse(matrix):
        upper = sparse.triu(matrix, format="coo")
        return upper.row, upper.col, upper.data
    first, second = np.nonzero(np.triu(matrix != 0))
    return first, second, matrix[first, second]
