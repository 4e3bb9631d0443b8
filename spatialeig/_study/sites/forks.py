"""Sums over the pairs of a tree's tips, in time about proportional to the number of tips."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._base.arrays import Array


class _Clades(NamedTuple):
    """For each fork. A polytomy counts as a run of forks with branches of length zero between."""

    first: Array  # the leftmost tip that descends from it
    last: Array  # the rightmost
    parent: Array  # the next fork towards the root; for the root, itself


@dataclass(frozen=True, eq=False, repr=False)
class Forks:
    """The shape of a `Tree`. Fork k lies between the tips at the positions k and k + 1."""

    position: Array  # of each site, from the left
    depth: Array  # of each fork

    def __len__(self) -> int:
        return len(self.position)

    def take(self, rows: Array) -> tuple["Forks", Array]:
        """The forks among these distinct sites, and the numbers that they have here."""
        position = self.position[rows]
        kept = np.sort(position)
        numbers = self.parting(kept[:-1], kept[1:])
        return Forks(np.searchsorted(kept, position), self.depth[numbers]), numbers

    @cached_property
    def _shallowest(self) -> Array:
        """In row j and column k, the first of the shallowest among the 2ʲ forks from the k-th."""
        rows = [np.arange(len(self.depth))]
        width = 1
        while 2 * width <= len(self.depth):
            left = rows[-1]
            right = np.r_[left[width:], left[-width:]]  # runs beyond the last fork are never read
            rows.append(np.where(self.depth[right] < self.depth[left], right, left))
            width *= 2
        return np.array(rows)

    def parting(self, left: Array, right: Array) -> Array:
        """The fork at which the tips at these positions part, for left < right."""
        # Two runs of 2ʲ forks, one from each end, cover all those between the tips.
        level = np.frexp(right - left)[1] - 1
        one = self._shallowest[level, left]
        other = self._shallowest[level, right - (1 << level)]
        return np.where(self.depth[other] < self.depth[one], other, one)

    @cached_property
    def _clades(self) -> _Clades:
        n_forks = len(self.depth)
        depth = self.depth.tolist()
        first = np.zeros(n_forks, dtype=int)
        last = np.full(n_forks, n_forks)
        parent = np.arange(n_forks)
        # From left to right, `path` leads from the root to the latest tip.
        path: list[int] = []
        for fork in range(n_forks):
            child = None
            while path and depth[path[-1]] > depth[fork]:
                child = path.pop()
                last[child] = fork
            if child is not None:
                parent[child] = fork
            if path:
                parent[fork] = path[-1]
                first[fork] = path[-1] + 1
            path.append(fork)
        return _Clades(first, last, parent)

    @cached_property
    def _children(self) -> Array:
        """Each fork's left and right child, as nodes: first the sites, and then the forks."""
        site_at = np.argsort(self.position)
        children = np.column_stack([site_at[:-1], site_at[1:]])
        parent = self._clades.parent
        forks = np.flatnonzero(parent != np.arange(len(parent)))  # all but the root
        children[parent[forks], (forks > parent[forks]).astype(int)] = len(self) + forks
        return children

    @cached_property
    def _jumps(self) -> list[sparse.csr_array]:
        """I + A, I + A², I + A⁴, …, where A hands each node's value to its parent.

        Their product is I + A + A² + A³ + …, which sums each clade, in a few steps on any tree.
        """
        n_nodes = 2 * len(self) - 1
        parents = np.arange(len(self), n_nodes).repeat(2)
        entries = np.ones(len(parents)), (parents, self._children.ravel())
        step = sparse.csr_array(entries, (n_nodes, n_nodes))
        jumps = []
        while step.nnz:
            jumps.append(step + sparse.eye_array(n_nodes, format="csr"))
            step = step @ step
        return jumps

    @cached_property
    def _jumps_down(self) -> list[sparse.csr_array]:
        """Their transposes, which sum along the way from the root."""
        return [jump.T.tocsr() for jump in self._jumps]

    def times(self, weights: Array, columns: Array) -> Array:
        """W X, where two tips have the weight of the fork at which they part.

        At each fork, the tips on one side gain its weight times the sum of X on the other side.
        """
        sums = np.vstack([columns, np.zeros((len(weights), columns.shape[1]))])
        for jump in self._jumps:
            sums = jump @ sums
        left, right = self._children.T
        gains = np.zeros(sums.shape)
        gains[left] = weights[:, None] * sums[right]
        gains[right] = weights[:, None] * sums[left]
        for jump in self._jumps_down:
            gains = jump @ gains
        return gains[: len(self)]

    def by_pair(self, weights: Array) -> Array:
        """That W written out, with a zero diagonal."""
        rows = np.argsort(self.position)
        matrix = np.zeros((len(self), len(self)))
        for fork, (first, last) in enumerate(zip(*self._clades[:2], strict=True)):
            left = rows[first : fork + 1]
            right = rows[fork + 1 : last + 1]
            matrix[left[:, None], right] = matrix[right[:, None], left] = weights[fork]
        return matrix

    def gaps(self, tips: Array) -> Array:
        """The lengths of the links in a minimum spanning tree of tips with these depths.

        At each fork, the side with the deeper of the two shallowest tips links that tip to the
        one that is nearest to the fork (Mehlhorn 1988).
        """
        first, last, parent = self._clades
        from_root = np.argsort(first - last, kind="stable")  # larger clades first
        # The shallowest tip on each side. One that is a clade of its own is filled in from below.
        sides = np.column_stack([tips[:-1], tips[1:]])
        for fork in from_root[:0:-1]:
            sides[parent[fork], int(fork > parent[fork])] = sides[fork].min()
        nearest = sides.min(axis=1) - self.depth
        for fork in from_root[1:]:
            above = parent[fork]
            branch = self.depth[fork] - self.depth[above]
            nearest[fork] = min(nearest[fork], nearest[above] + branch)
        return sides.max(axis=1) - self.depth + nearest
