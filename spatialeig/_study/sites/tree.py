"""A phylogeny, as the sites of a comparative study."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from ..._base.arrays import BLOCK, Array, frozen, require_dense, row_blocks
from ..._base.errors import InputError, count, listing
from ..._base.labels import locate
from .base import Links, Sites, number_by_first_row
from .forks import Forks
from .matrix import MatrixSites, order_by_moments


@dataclass(frozen=True, eq=False, repr=False)
class Tree:
    """A rooted tree. `se.read` and `se.weights.phylogenetic` make it from Newick or Nexus.

    It is stored as it is drawn: the tips from left to right, and how far from the root each
    parts from the next. Any two tips part at the shallowest of the forks between them.
    """

    index: pd.Index  # the tips' labels, in any order
    position: Array  # of each label, from the left
    depth: Array  # of each tip from the left
    fork: Array  # between each tip and the next
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.index)

    def __repr__(self) -> str:
        return f"Tree of {count(len(self), 'tip')}, {self.depth.max():.4g} deep"

    def take(self, rows: Array) -> "Tree":
        """The tree pruned to these tips, from their last common ancestor on."""
        position = self.position[rows]
        kept = np.sort(position)
        # Each kept tip parts from the next kept one at the shallowest fork between them.
        fork = np.minimum.reduceat(np.r_[self.fork, np.inf], kept)[:-1]
        # Several rows of one species: they part at the tip itself.
        fork = np.where(np.diff(kept) == 0, self.depth[kept[:-1]], fork)
        root = fork.min() if len(fork) else 0.0
        rank = np.argsort(np.argsort(position, kind="stable"))
        return Tree(self.index[rows], rank, self.depth[kept] - root, fork - root, self.notes)

    def set_axis(self, labels: pd.Index) -> "Tree":
        """The same tips under other labels."""
        return replace(self, index=labels)

    def equals(self, other: "Tree") -> bool:
        return self.index.equals(other.index) and np.array_equal(self.shared, other.shared)

    def matched(self, labels: pd.Index) -> "Tree":
        """The tips with these labels, in their order and spelling."""
        rows = locate(labels, self.index, "the table and the tree")
        extra = self.index.delete(rows[rows >= 0])
        if (rows < 0).any():
            raise InputError(
                f"Not in the tree: {listing(labels[rows < 0], 20)}. "
                + (f"Tips without a row: {listing(extra)}. " if len(extra) else "")
                + "Correct the names or drop those rows; the table's index must hold the species."
            )
        tree = self.take(rows).set_axis(labels)
        if not len(extra):
            return tree
        note = f"{count(len(extra), 'tip')} without data pruned: {listing(extra, 20)}."
        return replace(tree, notes=(*tree.notes, note))

    @property
    def shared(self) -> Array:
        """The branch length that two tips share; on the diagonal, a tip's depth."""
        require_dense(len(self), "A tree")
        shared = Forks(self.position, self.fork).by_pair(self.fork)
        np.fill_diagonal(shared, self.depth[self.position])
        return frozen(shared)

    @cached_property
    def _sites(self) -> "TreeSites":
        return TreeSites(self)


class TreeSites(Sites):
    """Tips at their patristic distances. Only the searches among all pairs write those out."""

    kind = "tree"
    by_label = True
    unit = ""

    def __init__(self, tree: Tree) -> None:
        self.source = tree
        self.labels = tree.index
        self.forks = Forks(tree.position, tree.fork)

    def take(self, rows: Array) -> Self:
        return type(self)(self.source.take(rows))

    @cached_property
    def depth(self) -> Array:
        """Of each site."""
        return self.source.depth[self.source.position]

    def between(self, first: Array, second: Array) -> Array:
        if "distances" in vars(self):  # then the pairs may be millions, and this takes less memory
            return self.distances[first, second]
        tree = self.source
        left = np.minimum(tree.position[first], tree.position[second])
        right = np.maximum(tree.position[first], tree.position[second])
        is_pair = left < right
        if not is_pair.any():
            return np.zeros(is_pair.shape)
        # A tip and itself part nowhere: any pair stands in, and its result is not used.
        parting = self.forks.parting(np.where(is_pair, left, 0), np.where(is_pair, right, 1))
        shared = tree.fork[parting]
        # d(i, j) = depth(i) + depth(j) − 2 shared(i, j)
        return np.where(is_pair, self.depth[first] + self.depth[second] - 2 * shared, 0.0)

    def from_sites(self, rows: slice) -> Array:
        tree = self.source
        shared = np.empty((len(self.depth[rows]), len(self)))
        for with_others, tip in zip(shared, tree.position[rows], strict=True):
            with_others[:tip] = np.minimum.accumulate(tree.fork[:tip][::-1])[::-1]
            with_others[tip] = tree.depth[tip]
            with_others[tip + 1 :] = np.minimum.accumulate(tree.fork[tip:])
        return self.depth[rows, None] + self.depth - 2 * shared.take(tree.position, axis=1)

    @cached_property
    def distances(self) -> Array:
        require_dense(len(self), "A tree")
        distances = np.empty((len(self), len(self)))
        for rows in row_blocks(len(self), BLOCK // len(self)):
            distances[rows] = self.from_sites(rows)
        return frozen(distances)

    @cached_property
    def _all_pairs(self) -> MatrixSites:
        return MatrixSites(self.distances, self.labels, source=self.source)

    def within(self, radius: float) -> Links:
        return self._all_pairs.within(radius)

    def nearest(self, k: int) -> Links:
        return self._all_pairs.nearest(k)

    def unobstructed(self, region: str) -> Links:
        return self._all_pairs.unobstructed(region)

    @cached_property
    def spanning_tree(self) -> Links:
        return self._all_pairs.spanning_tree

    @cached_property
    def gaps(self) -> Array:
        places = self.places
        return np.sort(places.forks.gaps(places.source.depth))

    @cached_property
    def diameter(self) -> float:
        # On a tree, the tip that is farthest from any one is an end of the longest path.
        end = int(self.from_sites(slice(0, 1)).argmax())
        return float(self.from_sites(slice(end, end + 1)).max())

    @cached_property
    def place(self) -> Array:
        # Tips that no length parts have one depth, and lie side by side among those of that depth.
        rows = np.lexsort((self.source.position, self.depth))
        place = np.zeros(len(self), dtype=int)
        place[rows[1:]] = np.cumsum(self.between(rows[:-1], rows[1:]) > 0)
        return number_by_first_row(place)

    @cached_property
    def order(self) -> Array:
        # With h the depths and s what two tips share, d = hᵢ + hⱼ − 2s. Sum d and d² over j.
        tree = self.source
        scale = self.diameter or 1
        h = self.depth / scale
        fork = tree.fork / scale
        n = len(self)
        ones = np.ones((n, 1))
        # The products leave out j = i, for which s = h.
        sum_s = self.forks.times(fork, ones)[:, 0] + h
        sum_sh = self.forks.times(fork, h[:, None])[:, 0] + h**2
        sum_ss = self.forks.times(fork**2, ones)[:, 0] + h**2
        sum_d = n * h + h.sum() - 2 * sum_s
        sum_dd = n * h**2 + 2 * h * h.sum() + h @ h - 4 * (h * sum_s + sum_sh) + 4 * sum_ss
        return order_by_moments(sum_d / n, sum_dd / n, self.labels)
