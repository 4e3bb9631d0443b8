"""An order of the samples from coarse to fine, and blocks that are conditioned on earlier samples.

The likelihood is then a product of small ones (Vecchia 1988; Stein, Chi & Welty 2004).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from .._base.arrays import Array
from .._base.farthest import FarthestFirst
from .positions import MAP_AXES, squared_distances
from .priors import BLOCK_GIVEN, BLOCK_OWN

Check = Callable[[], object]  # is called often, and may raise to cancel
_SIZE = BLOCK_OWN + BLOCK_GIVEN
_GROWTH = 4  # each level has so many times the samples before it: on a map, half the spacing
_BLOCKS_PER_CHECK = 50


@dataclass(frozen=True, eq=False)
class Blocks:
    """Every sample is the own sample of one block, and those run 0, 1, 2, … through the blocks."""

    members: Array  # (block, member): the given samples, and then the block's own
    is_own: Array

    @classmethod
    def whole(cls, n: int) -> "Blocks":
        """One block, which is exact."""
        return cls(np.arange(n)[None], np.ones((1, n), dtype=bool))

    @classmethod
    def single(cls, n: int) -> "Blocks":
        """A block for each sample, which is exact where there is no field."""
        return cls(np.arange(n)[:, None], np.ones((n, 1), dtype=bool))

    @property
    def is_whole(self) -> bool:
        return len(self.members) == 1

    @cached_property
    def overlap(self) -> bool:
        return not self.is_own.all()

    def total(self, by_member: Array) -> Array:
        """Each sample's sum over its blocks, from an array of the shape (block, member, …)."""
        stacked = by_member.reshape(self.members.size, *by_member.shape[2:])
        return self._summing @ stacked if self.overlap else stacked

    @cached_property
    def _summing(self) -> sparse.csr_array:
        slots = np.arange(self.members.size)
        return sparse.csr_array((np.ones(len(slots)), (self.members.ravel(), slots)))


def coarse_to_fine(points: Array, n_ranked: int, check: Check) -> Array:
    """An order in which each of the first `n_ranked` points is the farthest from those before."""
    if points.shape[1] > MAP_AXES + 1:  # with many axes, one matrix product is far quicker
        traversal = FarthestFirst(len(points), squared_distances(points, points).__getitem__, 1e-7)
    else:
        axes = np.ascontiguousarray(points.T)
        traversal = FarthestFirst(len(points), lambda at: ((axes - axes[:, [at]]) ** 2).sum(axis=0))
    traversal.extend_to(n_ranked, check)
    return np.r_[traversal.picked, traversal.unpicked]


def cut_into_blocks(
    points: Array, order: Array, n_ranked: int, check: Check
) -> tuple[Array, Blocks]:
    """Compact blocks within ever finer levels; and the order, sorted within each level to match."""
    order = order.copy()
    members = [np.arange(_SIZE)]
    owned = [_SIZE]
    start = _SIZE
    while start < len(order):
        is_last = start >= n_ranked or 1.5 * _GROWTH * start >= len(order)
        end = len(order) if is_last else _GROWTH * start
        groups = compact_groups(points, order[start:end], BLOCK_OWN)
        order[start:end] = np.concatenate(groups)
        tree = KDTree(points[order[:end]])
        for number, group in enumerate(groups):
            if number % _BLOCKS_PER_CHECK == 0:
                check()
            given = _earlier_neighbours(tree, points[group], start)[: _SIZE - len(group)]
            members.append(np.r_[given, start : start + len(group)])
            owned.append(len(group))
            start += len(group)
    is_own = np.arange(_SIZE) >= _SIZE - np.array(owned)[:, None]
    return order, Blocks(np.array(members), is_own)


def _earlier_neighbours(tree: KDTree, points: Array, n_earlier: int) -> Array:
    """Every point's nearest, then its second nearest, and so on; and then the coarsest samples."""
    by_rank = tree.query(points, BLOCK_GIVEN)[1].T.ravel()
    near = np.r_[by_rank[by_rank < n_earlier], :_SIZE]
    first_seen = np.unique(near, return_index=True)[1]
    return near[np.sort(first_seen)]


def compact_groups(points: Array, rows: Array, size: int) -> list[Array]:
    """Halves along the widest axis, until no group has more than `size` rows."""
    if len(rows) <= size:
        return [rows]
    if points.shape[1]:  # a model without a field has no axis
        widest = np.round(points[rows].std(axis=0), 9).argmax()
        rows = rows[np.argsort(np.round(points[rows, widest], 12), kind="stable")]
    cut = size * round(len(rows) / size / 2)
    return compact_groups(points, rows[:cut], size) + compact_groups(points, rows[cut:], size)
