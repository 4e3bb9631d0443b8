"""Sites with coordinates: on a line, in a plane, in a volume or on the globe."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from ..._base.arrays import BLOCK, TIE, Array, frozen, require_dense, require_memory, tied_ranks
from .base import Links, Sites, number_by_first_row
from .crs import DEGREES
from .triangulation import delaunay, delaunay_on_sphere

EARTH_RADIUS = 6371.0088  # km, the mean radius


def unit_vectors(degrees: Array) -> Array:
    longitude, latitude = np.radians(degrees).T
    ring = np.cos(latitude)
    return np.column_stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)])


@dataclass(eq=False, repr=False)
class PointSites(Sites):
    """All searches run on straight lines between `embedded` points.

    On the globe those are chords, which rank pairs as great circles do and know neither a date
    line nor a pole.
    """

    points: Array  # as the user gave them; longitude and latitude on the globe
    labels: pd.Index
    by_label: bool
    axes: tuple[str, ...]
    kind: str = "plane"
    unit: str = ""
    polygons: Any = None  # shapely geometries, where the points are their centres
    dates: Any = None  # where the points stand for dates
    crs: str = ""  # the user's, which is also that of the polygons
    projected: "PointSites | None" = None  # as given, if they were moved from there to the globe
    notes: tuple[str, ...] = ()

    def take(self, rows: Array) -> Self:
        polygons, dates = (None if x is None else x[rows] for x in (self.polygons, self.dates))
        points, labels = self.points[rows], self.labels[rows]
        projected = None if self.projected is None else self.projected.take(rows)
        return replace(
            self, points=points, labels=labels, polygons=polygons, dates=dates, projected=projected
        )

    @property
    def as_given(self) -> "PointSites":
        """The sites in the user's CRS: for maps, grids and exports, but not for distances."""
        return self if self.projected is None else self.projected

    @property
    def frame(self) -> str:
        """The CRS of `points`; empty if it is not known."""
        if self.kind == "sphere" and (self.projected is not None or not self.crs):
            return DEGREES
        return self.crs

    def embed(self, points: Array) -> Array:
        return EARTH_RADIUS * unit_vectors(points) if self.kind == "sphere" else points

    @cached_property
    def embedded(self) -> Array:
        return self.embed(self.points)

    @cached_property
    def index(self) -> KDTree:
        return KDTree(self.embedded)

    def arc(self, chord: Any) -> Any:
        """The distance that a straight line between embedded points stands for."""
        if self.kind != "sphere":
            return chord
        return 2 * EARTH_RADIUS * np.arcsin(np.minimum(chord / (2 * EARTH_RADIUS), 1))

    def chord(self, distance: float) -> float:
        if self.kind != "sphere":
            return distance
        return 2 * EARTH_RADIUS * np.sin(min(distance / (2 * EARTH_RADIUS), np.pi / 2))

    def _squared_chords(self, first: Array, second: Array) -> Array:
        return sum(((axis[first] - axis[second]) ** 2 for axis in self.embedded.T), np.zeros(()))

    def between(self, first: Array, second: Array) -> Array:
        return self.arc(np.sqrt(self._squared_chords(first, second)))

    def pairs_within(self, radius: float) -> float:
        """About how many pairs `within` would give, from a sample of the sites."""
        sample = self.embedded[:: 1 + len(self) // 200]
        return (
            self.index.query_ball_point(sample, self.chord(radius), return_length=True).mean()
            * len(self)
            / 2
        )

    def within(self, radius: float) -> Links:
        if len(self) > 5_000:
            require_memory(
                12 * self.pairs_within(radius),
                f"Pairing the sites within {radius:.4g}",
                "Use a shorter distance.",
            )
        pairs = self.index.query_pairs(self.chord(radius) * (1 + TIE), output_type="ndarray")
        return Links(pairs[:, 0], pairs[:, 1])

    def _around(self, centres: Array, chords: Array) -> tuple[Array, Array]:
        """Which query, and which site, for all sites within a chord of the centres."""
        found = self.index.query_ball_point(self.embedded[centres], chords * (1 + TIE))
        sizes = np.fromiter(map(len, found), dtype=np.intp, count=len(found))
        return np.repeat(np.arange(len(found)), sizes), np.concatenate(list(found)).astype(np.intp)

    def nearest(self, k: int) -> Links:
        rows = self.index.indices  # in the tree's own order, each search is near the last
        chords, found = self.index.query(self.embedded[rows], k + 2)
        tied = chords[:, -1] <= chords[:, k] * (1 + TIE)
        first, second = rows[~tied].repeat(k + 1), found[~tied, :-1].ravel()
        if tied.any():
            query, site = self._around(rows[tied], chords[tied, k])
            first, second = np.r_[first, rows[tied][query]], np.r_[second, site]
        return Links.unique(first, second)

    def unobstructed(self, region: str) -> Links:
        links = self.candidates
        squared = self._squared_chords(*links)
        link, third = self._around(links.first, np.sqrt(squared))
        first, second = links.where(link)
        sides = self._squared_chords(first, third), self._squared_chords(second, third)
        blocks = obstructs(region, squared[link], *sides) & (third != first) & (third != second)
        return links.where(np.bincount(link[blocks], minlength=len(squared)) == 0)

    @cached_property
    def candidates(self) -> Links:
        """The Delaunay triangulation."""
        if self.points.shape[1] > 3:
            return Links(*np.triu_indices(len(self), 1))
        if self.kind == "sphere":
            return delaunay_on_sphere(self.embedded / EARTH_RADIUS, self.rank)
        return delaunay(self.embedded, self.rank)

    @cached_property
    def distances(self) -> Array:
        require_dense(len(self), "A distance matrix")
        return frozen(self.arc(cdist(self.embedded, self.embedded)))

    @cached_property
    def diameter(self) -> float:
        # The two ends of the diameter are at least (diameter − radius) from the centre.
        radii = np.linalg.norm(self.embedded - self.embedded.mean(axis=0), axis=1)
        at_least = np.linalg.norm(self.embedded - self.embedded[radii.argmax()], axis=1).max()
        rim = self.embedded[radii >= (at_least - radii.max()) * (1 - TIE)]
        blocks = np.array_split(rim, 1 + len(rim) ** 2 // BLOCK)
        return float(self.arc(max(cdist(block, rim).max() for block in blocks)))

    @cached_property
    def _extent(self) -> float:
        return float(np.linalg.norm(self.embedded - self.embedded.mean(axis=0), axis=1).max())

    @cached_property
    def place(self) -> Array:
        # Rounding separates 180°E from 180°W, and a pole from itself, by a hair.
        hair, place = 1e-10 * self._extent, np.arange(len(self))
        # Only sites that are that close along one slanted line need a closer look.
        slant = np.sqrt(np.arange(2.0, 2 + self.embedded.shape[1]))
        along = (self.embedded - self.embedded[0]) @ slant / np.linalg.norm(slant)
        line = np.sort(along)
        tight = np.flatnonzero(np.diff(line) <= hair)
        if len(rows := np.flatnonzero(pd.Index(along).isin(line[np.r_[tight, tight + 1]]))):
            exact, code = np.unique(self.embedded[rows], axis=0, return_inverse=True)
            close = KDTree(exact).query_pairs(hair, output_type="ndarray")
            graph = sparse.coo_array((np.ones(len(close)), close.T), shape=(len(exact),) * 2)
            place[rows] = len(self) + csgraph.connected_components(graph)[1][code.ravel()]
            return number_by_first_row(place)
        return place

    @cached_property
    def order(self) -> Array:
        """Along the sites' own main axes, so that it survives turning the map as well."""
        centred = (self.embedded - self.embedded.mean(axis=0)) / (self._extent or 1)
        spread, axes = np.linalg.eigh(centred.T @ centred)
        spread, axes = spread[::-1], axes[:, ::-1][:, spread[::-1] > 1e-14 * spread[-1]]
        if (-np.diff(spread)[: axes.shape[1]] < 1e-5 * spread[0]).any():
            axes = np.eye(len(spread))  # a square or a circle has no main axis of its own
        keys = []
        for axis in axes.T:
            along = centred @ axis
            skew = np.mean(along**3)
            # An axis starts at the long tail; with none, it runs with the given coordinates.
            forward = -skew if abs(skew) > TIE else axis[np.abs(axis) > 1e-3][0]
            keys.append(tied_ranks(along * np.sign(forward), TIE))
        return np.lexsort(keys[::-1])


def obstructs(region: str, length: Array, one_side: Array, other_side: Array) -> Array:
    """Whether a third site lies in a pair's region. All three distances are squared.

    The disc includes its rim, and the lune does not: both then give rook moves on a grid.
    """
    if region == "disc":
        return one_side + other_side <= length * (1 + TIE)
    return np.maximum(one_side, other_side) < length * (1 - TIE)
