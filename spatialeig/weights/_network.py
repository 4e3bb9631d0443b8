"""The numbers behind weights: who is linked to whom, and how strongly."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from .._base.arrays import BLOCK, Array, Matrix, column_dots, frozen, tied_ranks
from .._study.sites.base import Links, Sites

SMALL = 250  # up to this many sites, a dense matrix is faster than a sparse one in every use


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    values: Matrix  # with a zero diagonal
    labels: pd.Index
    by_label: bool = True  # False for a bare matrix or bare coordinates
    sites: Sites | None = None
    groups: Array | None = None

    @property
    def n(self) -> int:
        return len(self.labels)

    @cached_property
    def symmetric(self) -> Matrix:
        """(W + Wᵀ)/2 off the diagonal: all that a Moran's I or an eigenvector depends on."""
        return (self.values + self.values.T) / 2

    def moran_of(self, vectors: Array) -> Array:
        """Moran's I of centred columns."""
        links, vectors = self.symmetric, np.ascontiguousarray(vectors)
        if sparse.issparse(links):  # each link once, at twice its weight, is half the work
            links = 2 * sparse.triu(links, format="csr")
        size = max(BLOCK // max(vectors.shape[1], 1), 1)  # so that the lags are never all held
        blocks = [slice(start, start + size) for start in range(0, self.n, size)]
        cross = sum(column_dots(vectors[rows], links[rows] @ vectors) for rows in blocks)
        return self.n / self.total * (cross / column_dots(vectors, vectors))

    @cached_property
    def isolated(self) -> Array:
        return abs(self.symmetric).sum(axis=1) == 0

    @cached_property
    def total(self) -> float:
        return float(self.values.sum())

    @cached_property
    def order(self) -> Array:
        """The canonical order of the sites, which settles signs, ties and permutations."""
        if self.sites is not None:
            return self.sites.order
        if self.by_label:
            return np.argsort(np.array([str(label) for label in self.labels]), kind="stable")
        # A bare matrix: tell its sites apart by their weight of walks of growing length.
        keys, walks = [], np.ones(self.n)
        for _ in range(8):
            walks = abs(self.symmetric) @ walks
            walks /= walks.max()
            keys.append(tied_ranks(walks, 1e-10))
        return np.lexsort(keys[::-1])

    @cached_property
    def place_means(self) -> Matrix:
        """From a row per sample to the mean at each place."""
        assert self.sites is not None
        place = self.sites.place
        return sparse.csr_array((1 / np.bincount(place)[place], (place, np.arange(self.n))))

    @cached_property
    def of_places(self) -> "Network":
        """The mean weight between the samples of two places."""
        assert self.sites is not None
        links = sparse.csr_array(self.place_means @ self.symmetric @ self.place_means.T)
        links = fastest_form(links - sparse.diags_array(links.diagonal()))
        return Network(links, self.sites.places.labels, sites=self.sites.places)

    def span_of_means(self, span: Array) -> Array:
        """An orthonormal basis of the place means of orthonormal columns."""
        means = self.place_means @ span
        if means.shape[1] > 30:  # mostly vectors, which the means keep: the SVD is not needed
            squares, turn = np.linalg.eigh(means.T @ means)
            if squares[0] > 1e-5 * squares[-1]:
                return means @ (turn / np.sqrt(squares))
        left, singular, _ = np.linalg.svd(means, full_matrices=False)
        return left[:, singular > 1e-8]

    def take(self, rows: Array) -> "Network":
        return replace(
            self,
            values=self.values[rows][:, rows],
            labels=self.labels[rows],
            sites=None if self.sites is None else self.sites.take(rows),
            groups=None if self.groups is None else self.groups[rows],
        )


def _dense_is_faster(n: int, filled: int) -> bool:
    return n <= SMALL or filled > 0.15 * n * n


def fastest_form(values: Matrix) -> Matrix:
    """Dense when small or well filled, else compressed rows."""
    if not sparse.issparse(values):
        keep = _dense_is_faster(len(values), int(np.count_nonzero(values)))
        return frozen(values) if keep else sparse.csr_array(values)
    return values.toarray() if _dense_is_faster(values.shape[0], values.nnz) else values.tocsr()


def link_matrix(n: int, links: Links, values: Array | float) -> Matrix:
    """The symmetric matrix that holds these links."""
    first, second = links
    if _dense_is_faster(n, 2 * len(first)):
        dense = np.zeros((n, n))
        dense[first, second] = dense[second, first] = values
        return frozen(dense)
    values = np.broadcast_to(values, first.shape).astype(float)
    ends = np.r_[first, second].astype(np.int32), np.r_[second, first].astype(np.int32)
    matrix = sparse.csr_array((np.r_[values, values], ends), shape=(n, n))
    matrix.eliminate_zeros()
    return matrix
