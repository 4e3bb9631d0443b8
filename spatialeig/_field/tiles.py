"""Which samples a target of a large study is kriged from."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from .._base.arrays import Array
from .blocks import compact_groups

NEAR = 128  # the samples that a tile is kriged from
_OWN = 32  # of them are its own; the others surround those


class Tiles:
    """Compact groups of samples. A target belongs to the tile of its nearest sample."""

    def __init__(self, points: Array) -> None:
        self._tree = KDTree(points)
        self._members = compact_groups(points, np.arange(len(points)), _OWN)
        self._tile_of = np.empty(len(points), dtype=int)
        for tile, own in enumerate(self._members):
            self._tile_of[own] = tile
        self._near: dict[int, Array] = {}

    def sort(self, targets: Array) -> Iterator[tuple[Array, Array]]:
        """The numbers of each tile's targets, and those of the samples around it."""
        tiles = self._tile_of[self._tree.query(targets)[1]]
        order = np.argsort(tiles, kind="stable")
        for some in np.split(order, np.flatnonzero(np.diff(tiles[order])) + 1):
            tile = int(tiles[some[0]])
            if tile not in self._near:
                self._near[tile] = self._around(self._members[tile])
            yield some, self._near[tile]

    def _around(self, own: Array) -> Array:
        """These samples, then the nearest of each, then the second nearest, and so on."""
        by_rank = np.r_[own, self._tree.query(self._tree.data[own], NEAR - _OWN)[1].T.ravel()]
        first_seen = np.unique(by_rank, return_index=True)[1]
        return np.asarray(by_rank[np.sort(first_seen)][:NEAR])
