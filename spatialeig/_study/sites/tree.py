"""A phylogeny, as the sites of a comparative study."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ..._base.arrays import Array, frozen, require_dense
from ..._base.errors import InputError, count, listing
from ..._base.labels import locate
from .matrix import MatrixSites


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

    @cached_property
    def shared(self) -> Array:
        """The branch length that two tips share; on the diagonal, a tip's depth."""
        require_dense(len(self), "A tree")
        shared = np.diag(self.depth)
        for tip in range(len(self) - 1):
            with_later_tips = np.minimum.accumulate(self.fork[tip:])
            shared[tip, tip + 1 :] = with_later_tips
            shared[tip + 1 :, tip] = with_later_tips
        return frozen(shared[np.ix_(self.position, self.position)])

    @cached_property
    def _sites(self) -> MatrixSites:
        depth = np.diag(self.shared)
        # d(i, j) = depth(i) + depth(j) − 2 shared(i, j)
        patristic = frozen(depth[:, None] + depth - 2 * self.shared)
        return MatrixSites(patristic, self.index, kind="tree", source=self)
