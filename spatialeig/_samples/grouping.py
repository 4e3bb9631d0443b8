"""Which samples share a place, a date or a block."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from .._base.arrays import Array
from .._study.sites.base import Sites
from .._study.sites.points import PointSites


@dataclass(frozen=True, eq=False)
class Grouping:
    """A group for each sample. Its length is the number of groups."""

    name: str  # what one group is: "place", "date", "block", or the name of its column
    codes: Array  # 0, 1, 2, …, in the order of the table's rows
    sites: Sites | None = None  # where each sample is, in space or in time, if that is known
    labels: pd.DataFrame | None = None  # the columns that it was read from, to know new rows by

    @classmethod
    def of(cls, sites: Sites) -> "Grouping":
        """The samples that have the same coordinates."""
        return cls("date" if sites.kind == "time" else "place", sites.place, sites)

    def __len__(self) -> int:
        return int(self.codes.max()) + 1

    @property
    def repeats(self) -> bool:
        """Whether any group has more than one sample."""
        return len(self) < len(self.codes)

    @property
    def positions(self) -> Array | None:
        """Each sample's position on the line of time; None for mere labels, and for places."""
        if not isinstance(self.sites, PointSites) or self.sites.kind != "time":
            return None
        return self.sites.points[:, 0]

    @cached_property
    def first_rows(self) -> Array:
        """The first sample of each group."""
        return np.unique(self.codes, return_index=True)[1]

    @cached_property
    def own_sites(self) -> Sites | None:
        """A site for each group; None if unknown, or if two places leave no room for a pattern."""
        if self.sites is None:
            return None
        if np.array_equal(self.codes, self.sites.place):
            sites = self.sites.places
        else:
            sites = self._centres(self.sites)
        return sites if sites.n_places > 2 else None

    def _centres(self, sites: Sites) -> Sites:
        """Each group's mean point; without points, its first site in their canonical order."""
        first = sites.order[np.unique(self.codes[sites.order], return_index=True)[1]]
        taken = sites.take(first)
        if not isinstance(sites, PointSites) or not self.repeats:
            return taken
        assert isinstance(taken, PointSites)
        sizes = np.bincount(self.codes)
        means = np.column_stack(
            [np.bincount(self.codes, axis) / sizes for axis in sites.embedded.T]
        )
        if sites.kind == "sphere":  # from x, y and z back to longitude and latitude
            x, y, z = means.T
            means = np.degrees(np.column_stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]))
        return replace(taken, points=means, polygons=None, dates=None, projected=None)

    def take(self, rows: Array) -> "Grouping":
        """The groups of these rows alone."""
        return Grouping(
            self.name,
            np.unique(self.codes[rows], return_inverse=True)[1],
            None if self.sites is None else self.sites.take(rows),
            None if self.labels is None else self.labels.iloc[rows],
        )

    def is_constant(self, values: Array) -> bool:
        """Whether the samples of each group all have the same row of values."""
        return np.array_equal(values, values[self.first_rows][self.codes])

    def lies_within(self, other: "Grouping") -> bool:
        """Whether these groups are nested in the other's."""
        return self.is_constant(other.codes)

    def equals(self, other: "Grouping") -> bool:
        """Whether both put the same samples together, under whatever numbers."""
        return len(self) == len(other) and self.lies_within(other)
