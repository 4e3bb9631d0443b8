"""The numbers behind weights: who is linked to whom, and how strongly."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from .._base.arrays import (
    BLOCK,
    CHEAP_SVD_COLUMNS,
    Array,
    Matrix,
    column_dots,
    frozen,
    row_blocks,
    tied_ranks,
)
from .._study.sites.base import Links, Sites
from ._implicit import (
    ByPlace,
    Implicit,
    among,
    by_place,
    explicit,
    row_counts,
    row_sums,
    symmetrised,
)

SMALL = 250  # up to this many sites, a dense matrix is faster than a sparse one in every use
_WELL_FILLED = 0.15  # and so it is for any number of sites, with more than this share of entries
_WALK_LENGTHS = 8  # sites that walks of this length cannot tell apart are as good as symmetric
_WALK_TIE = 1e-10  # of the heaviest walk: what the order of a sum can change
_WELL_CONDITIONED = 1e-5  # least over largest eigenvalue of XᵀX that leaves eleven digits
_VANISHES = 1e-8  # what rounding can leave of a unit column whose place means are zero


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """A weights matrix W with its labels, and what is derived from it."""

    links: Matrix  # with a zero diagonal; dense, sparse or implicit
    labels: pd.Index
    by_label: bool = True  # False for a bare matrix or bare coordinates
    sites: Sites | None = None
    groups: Array | None = None

    @property
    def n(self) -> int:
        return len(self.labels)

    @cached_property
    def values(self) -> Matrix:
        """W written out, for the few uses that need more than its products."""
        return explicit(self.links)

    @cached_property
    def symmetric(self) -> Matrix:
        """(W + Wᵀ)/2 off the diagonal: all that a Moran's I or an eigenvector depends on."""
        return symmetrised(self.links)

    def moran_of(self, vectors: Array) -> Array:
        """Moran's I of centred columns."""
        links = self.symmetric
        if isinstance(links, Implicit):
            columns = row_blocks(vectors.shape[1], BLOCK // self.n)
            products = [column_dots(vectors[:, at], links @ vectors[:, at]) for at in columns]
            return self.n / self.total * np.hstack([[], *products]) / column_dots(vectors, vectors)
        if sparse.issparse(links):  # each link once, at twice its weight, is half the work
            links = 2 * sparse.triu(links, format="csr")
        vectors = np.ascontiguousarray(vectors)

        # I = (n / ΣW) · uᵀWu / uᵀu, summed in blocks so that the lags are never all held
        blocks = row_blocks(self.n, BLOCK // max(vectors.shape[1], 1))
        cross = sum(column_dots(vectors[rows], links[rows] @ vectors) for rows in blocks)
        return self.n / self.total * (cross / column_dots(vectors, vectors))

    @cached_property
    def isolated(self) -> Array:
        """Whether each site has no neighbour."""
        return row_counts(self.symmetric) == 0

    @cached_property
    def total(self) -> float:
        """ΣW, which Cliff & Ord call S₀."""
        return float(row_sums(self.links).sum())

    @cached_property
    def order(self) -> Array:
        """The canonical order of the sites, which settles signs, ties and permutations."""
        if self.sites is not None:
            return self.sites.order
        if self.by_label:
            return np.argsort(np.array([str(label) for label in self.labels]), kind="stable")
        # A bare matrix: tell its sites apart by their weight of walks of growing length.
        keys = []
        walks = np.ones(self.n)
        for _ in range(_WALK_LENGTHS):
            walks = abs(self.symmetric) @ walks
            walks /= walks.max()
            keys.append(tied_ranks(walks, _WALK_TIE))
        return np.lexsort(keys[::-1])  # the shortest walks decide first

    @cached_property
    def place_means(self) -> Matrix:
        """The matrix (place, sample) that takes the mean at each place."""
        assert self.sites is not None
        place = self.sites.place
        shares = 1 / np.bincount(place)[place]
        return sparse.csr_array((shares, (place, np.arange(self.n))))

    @cached_property
    def of_places(self) -> "Network":
        """The network of the places, linked by the mean weight between their samples."""
        assert self.sites is not None
        links = self.symmetric
        if isinstance(links, ByPlace) and np.array_equal(links.place, self.sites.place):
            links = links.between
        elif isinstance(links, ByPlace):  # groups have split some places
            shares = self.place_means @ links.indicators
            links = _without_diagonal(shares @ links.between @ shares.T)
        else:
            links = _without_diagonal(self.place_means @ explicit(links) @ self.place_means.T)
        return Network(links, self.sites.places.labels, sites=self.sites.places)

    def span_of_means(self, span: Array) -> Array:
        """An orthonormal basis of the place means of orthonormal columns."""
        means = self.place_means @ span
        if means.shape[1] > CHEAP_SVD_COLUMNS:
            # These are mostly eigenvectors, which the means keep apart, so the SVD is not needed:
            # XᵀX = R D Rᵀ, and X R D^−½ is orthonormal.
            squares, rotation = np.linalg.eigh(means.T @ means)
            if squares[0] > _WELL_CONDITIONED * squares[-1]:
                return means @ (rotation / np.sqrt(squares))
        left, singular, _ = np.linalg.svd(means, full_matrices=False)
        return left[:, singular > _VANISHES]

    def take(self, rows: Array) -> "Network":
        return replace(
            self,
            links=among(self.links, rows),
            labels=self.labels[rows],
            sites=None if self.sites is None else self.sites.take(rows),
            groups=None if self.groups is None else self.groups[rows],
        )


def _without_diagonal(matrix: Matrix) -> Matrix:
    matrix = sparse.csr_array(matrix)
    return fastest_form(matrix - sparse.diags_array(matrix.diagonal()))


def _dense_is_faster(n: int, n_entries: int) -> bool:
    return n <= SMALL or n_entries > _WELL_FILLED * n * n


def fastest_form(values: Matrix) -> Matrix:
    """Dense when small or well filled, else compressed rows. A large implicit matrix stays so."""
    n = values.shape[0]
    if isinstance(values, Implicit):
        return fastest_form(values.explicit()) if n <= SMALL else values
    if sparse.issparse(values):
        return values.toarray() if _dense_is_faster(n, values.nnz) else values.tocsr()
    n_entries = int(np.count_nonzero(values))
    return frozen(values) if _dense_is_faster(n, n_entries) else sparse.csr_array(values)


def compressed(values: Matrix) -> sparse.csr_array:
    """A copy in compressed rows."""
    values = explicit(values)
    if sparse.issparse(values):
        return sparse.csr_array(values, copy=True)
    # In blocks: SciPy's conversion would first list every entry, at four times the memory.
    blocks = row_blocks(len(values), BLOCK // len(values))
    return sparse.vstack([sparse.csr_array(values[rows]) for rows in blocks], format="csr")


def among_samples(between: Matrix, within: Array | float, place: Array) -> Matrix:
    """`by_place`, in its fastest form."""
    links = by_place(between, within, place)
    return fastest_form(links) if isinstance(links, Implicit) else links


def link_matrix(n: int, links: Links, values: Array | float) -> Matrix:
    """The symmetric matrix that holds these links."""
    first, second = links
    if _dense_is_faster(n, 2 * len(first)):
        dense = np.zeros((n, n))
        dense[first, second] = dense[second, first] = values
        return frozen(dense)
    values = np.broadcast_to(values, first.shape).astype(float)
    # 32-bit indices take half the memory, and multiply faster.
    rows = np.r_[first, second].astype(np.int32)
    columns = np.r_[second, first].astype(np.int32)
    matrix = sparse.csr_array((np.r_[values, values], (rows, columns)), shape=(n, n))
    matrix.eliminate_zeros()
    return matrix
