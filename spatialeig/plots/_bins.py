"""Cells or places that stand for their sites, on a map of more sites than it has room for."""

from dataclasses import dataclass

import numpy as np

from .._base.arrays import Array
from .._study.sites.base import Sites
from ._spec import (
    MOST_MARKS,
    Layer,
    points,
    spans,
)

_MOST_ACROSS = 160  # finer cells would be smaller than a pixel on a page's small maps
_MOST_VISITS = 1_000  # marks are sized by their number, and more would be specks at a few places
_SITES_PER_CELL = 5  # on average, at least; with fewer, chance leaves many cells empty


@dataclass(frozen=True, eq=False)
class Bins:
    cell: Array  # of each site
    first: Array  # a site in each cell, which a pointer on that cell names
    marks: Layer
    name: str = "cell"

    @classmethod
    def wanted(cls, at: Array, sites: Sites) -> "Bins | None":
        """The places, if very many samples share few; cells, if there are very many sites."""
        n = len(sites)
        if n > _MOST_VISITS and sites.n_places <= min(MOST_MARKS, n // _SITES_PER_CELL):
            first = sites.order[np.unique(sites.place[sites.order], return_index=True)[1]]
            return cls(sites.place, first, points(at[first, 0], at[first, 1], 0), "place")
        return cls.of(at, sites.order) if n > MOST_MARKS else None

    @classmethod
    def of(cls, at: Array, order: Array) -> "Bins":
        """The finest cells of which few enough hold a site."""
        low = at.min(axis=0)
        most = min(MOST_MARKS, len(at) // _SITES_PER_CELL)
        side = (np.ptp(at, axis=0).max() or 1.0) / _MOST_ACROSS
        while True:
            corners = np.rint((at - low) / side).astype(int)
            codes = corners @ [_MOST_ACROSS + 1, 1]  # one number for each cell
            if np.count_nonzero(np.bincount(codes)) <= most:
                break
            side *= 1.1
        used, earliest = np.unique(codes[order], return_index=True)
        first = order[earliest]
        x, y = (low + side * (corners[first] - 0.5)).T
        return cls(np.searchsorted(used, codes), first, spans("boxes", x, y, x + side, y + side))

    def means(self, values: Array) -> Array:
        return np.bincount(self.cell, values) / np.bincount(self.cell)
