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
_SAMPLED_SITES = 200  # enough to count pairs roughly, which is all that a check of memory needs
_ALWAYS_FITS = 5_000  # all the pairs of so many sites are within the limit on memory
_NUMBERS_PER_PAIR = 15  # held at once, on the way from a pair to its weights
_SAME_PLACE = 1e-10  # of the sites' extent: above rounding, and a millimetre on the whole globe
_FLAT = 1e-14  # of the main axis's variance: an axis with less holds only rounding
_EQUAL_AXES = 1e-5  # variances this near leave their axes to be turned by rounding
_NONZERO = 1e-3  # a component of a unit vector whose sign rounding cannot change


def unit_vectors(degrees: Array) -> Array:
    """Points on the unit sphere: (cos φ cos λ, cos φ sin λ, sin φ)."""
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
        return replace(
            self,
            points=self.points[rows],
            labels=self.labels[rows],
            polygons=None if self.polygons is None else self.polygons[rows],
            dates=None if self.dates is None else self.dates[rows],
            projected=None if self.projected is None else self.projected.take(rows),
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
        """Cartesian coordinates: the points themselves, or on the globe their x, y and z in km."""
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
        # arc = 2R asin(chord / 2R)
        return 2 * EARTH_RADIUS * np.arcsin(np.minimum(chord / (2 * EARTH_RADIUS), 1))

    def chord(self, distance: float) -> float:
        """The straight line between embedded points that are this far apart."""
        if self.kind != "sphere":
            return distance
        return 2 * EARTH_RADIUS * np.sin(min(distance / (2 * EARTH_RADIUS), np.pi / 2))

    def _squared_chords(self, first: Array, second: Array) -> Array:
        return sum(((axis[first] - axis[second]) ** 2 for axis in self.embedded.T), np.zeros(()))

    def between(self, first: Array, second: Array) -> Array:
        return self.arc(np.sqrt(self._squared_chords(first, second)))

    def pairs_within(self, radius: float) -> float:
        """About how many pairs `within` would give, from a sample of the sites."""
        sample = self.embedded[:: 1 + len(self) // _SAMPLED_SITES]
        n_near = self.index.query_ball_point(sample, self.chord(radius), return_length=True)
        return n_near.mean() * len(self) / 2

    def within(self, radius: float) -> Links:
        if len(self) > _ALWAYS_FITS:
            require_pairs(self.pairs_within(radius), radius)
        pairs = self.index.query_pairs(self.chord(radius) * (1 + TIE), output_type="ndarray")
        return Links(pairs[:, 0], pairs[:, 1])

    def _around(self, centres: Array, chords: Array) -> tuple[Array, Array]:
        """Which query, and which site, for all sites within a chord of the centres."""
        found = self.index.query_ball_point(self.embedded[centres], chords * (1 + TIE))
        sizes = np.fromiter(map(len, found), dtype=np.intp, count=len(found))
        return np.repeat(np.arange(len(found)), sizes), np.concatenate(list(found)).astype(np.intp)

    def nearest(self, k: int) -> Links:
        rows = self.index.indices  # in the tree's own order, each search is near the last
        # The site itself, its k nearest, and one more to see whether it ties with the k-th.
        chords, found = self.index.query(self.embedded[rows], k + 2)
        tied = chords[:, -1] <= chords[:, k] * (1 + TIE)
        first = rows[~tied].repeat(k + 1)
        second = found[~tied, :-1].ravel()
        if tied.any():
            query, site = self._around(rows[tied], chords[tied, k])
            first = np.r_[first, rows[tied][query]]
            second = np.r_[second, site]
        return Links.unique(first, second)

    def unobstructed(self, region: str) -> Links:
        links = self.candidates
        squared = self._squared_chords(*links)
        # Both regions lie within a link's length of its first end, so only those sites are tried.
        link, third = self._around(links.first, np.sqrt(squared))
        first, second = links.where(link)
        one_side = self._squared_chords(first, third)
        other_side = self._squared_chords(second, third)
        is_third = (third != first) & (third != second)
        in_the_way = is_third & obstructs(region, squared[link], one_side, other_side)
        return links.where(np.bincount(link[in_the_way], minlength=len(squared)) == 0)

    @cached_property
    def candidates(self) -> Links:
        """The links of the Delaunay triangulation; in more than three dimensions, all pairs."""
        if self.points.shape[1] > 3:
            return Links(*np.triu_indices(len(self), 1))
        if self.kind == "sphere":
            return delaunay_on_sphere(self.embedded / EARTH_RADIUS, self.rank)
        return delaunay(self.embedded, self.rank)

    @cached_property
    def spanning_tree(self) -> Links:
        links = self.candidates
        lengths = self.between(*links)
        earlier, later = np.sort([self.rank[links.first], self.rank[links.second]], axis=0)
        # Distinct costs make the tree unique: equal lengths go to the earlier sites.
        by_cost = np.lexsort((later, earlier, tied_ranks(lengths, TIE * lengths.min())))
        cost = np.argsort(by_cost) + 1.0  # a cost of 0 would be no link
        ends = tuple(end.astype(np.int32) for end in links)  # csgraph takes no wider indices
        graph = sparse.csr_array((cost, ends), shape=(len(self), len(self)))
        tree = csgraph.minimum_spanning_tree(graph)
        return Links.unique(*tree.nonzero())

    @cached_property
    def distances(self) -> Array:
        require_dense(len(self), "A distance matrix")
        return frozen(self.arc(cdist(self.embedded, self.embedded)))

    def from_sites(self, rows: slice) -> Array:
        if len(self) <= _ALWAYS_FITS:  # kept, since a slider asks again at every move
            return self.distances[rows]
        return self.arc(cdist(self.embedded[rows], self.embedded))

    @cached_property
    def diameter(self) -> float:
        # The two ends of the diameter are at least (diameter − radius) from the centre.
        points = self.places.embedded
        radii = np.linalg.norm(points - points.mean(axis=0), axis=1)
        at_least = np.linalg.norm(points - points[radii.argmax()], axis=1).max()
        rim = points[radii >= (at_least - radii.max()) * (1 - TIE)]
        blocks = np.array_split(rim, 1 + len(rim) ** 2 // BLOCK)
        return float(self.arc(max(cdist(block, rim).max() for block in blocks)))

    @cached_property
    def _extent(self) -> float:
        """The largest distance from the centre."""
        return float(np.linalg.norm(self.embedded - self.embedded.mean(axis=0), axis=1).max())

    @cached_property
    def place(self) -> Array:
        # Rounding separates 180°E from 180°W, and a pole from itself, by a hair.
        hair = _SAME_PLACE * self._extent
        place = np.arange(len(self))
        rows = self._maybe_coincident(hair)
        if not len(rows):
            return place
        points, point = np.unique(self.embedded[rows], axis=0, return_inverse=True)
        close = KDTree(points).query_pairs(hair, output_type="ndarray")
        graph = sparse.coo_array((np.ones(len(close)), close.T), shape=(len(points), len(points)))
        _, component = csgraph.connected_components(graph)
        place[rows] = len(self) + component[point.ravel()]  # numbers that no other site has
        return number_by_first_row(place)

    def _maybe_coincident(self, hair: float) -> Array:
        """The sites that come within `hair` of another when all are projected onto one line."""
        # An irrational slant, so that the rows and diagonals of a grid do not fall together.
        slant = np.sqrt(np.arange(2.0, 2 + self.embedded.shape[1]))
        along = (self.embedded - self.embedded[0]) @ slant / np.linalg.norm(slant)
        line = np.sort(along)
        tight = np.flatnonzero(np.diff(line) <= hair)
        return np.flatnonzero(pd.Index(along).isin(line[np.r_[tight, tight + 1]]))

    @cached_property
    def order(self) -> Array:
        """Along the sites' own main axes, so that it survives turning the map as well."""
        centred = (self.embedded - self.embedded.mean(axis=0)) / (self._extent or 1)
        keys = []
        for axis in _main_axes(centred).T:
            along = centred @ axis
            skew = np.mean(along**3)
            # An axis starts at the long tail; with none, it runs with the given coordinates.
            forward = -skew if abs(skew) > TIE else axis[np.abs(axis) > _NONZERO][0]
            keys.append(tied_ranks(along * np.sign(forward), TIE))
        return np.lexsort(keys[::-1])


def _main_axes(centred: Array) -> Array:
    """The principal axes as columns, the longest first; the given axes if two are equally long."""
    variances, axes = np.linalg.eigh(centred.T @ centred)
    variances = variances[::-1]
    axes = axes[:, ::-1][:, variances > _FLAT * variances[0]]
    lead_over_next = -np.diff(variances)[: axes.shape[1]]
    if (lead_over_next < _EQUAL_AXES * variances[0]).any():
        return np.eye(len(variances))  # a square or a circle has no main axis of its own
    return axes


def require_pairs(n_pairs: float, radius: float) -> None:
    """Refuse to list more pairs than memory holds."""
    job = f"Pairing the sites within {radius:.4g}"
    require_memory(_NUMBERS_PER_PAIR * n_pairs, job, "Use a shorter distance.")


def obstructs(region: str, length: Array, one_side: Array, other_side: Array) -> Array:
    """Whether a third site lies in a pair's region. All three distances are squared.

    The disc includes its rim, and the lune does not: both then give rook moves on a grid.
    """
    if region == "disc":  # by Thales, a² + b² ≤ c² within the circle that has c as its diameter
        return one_side + other_side <= length * (1 + TIE)
    return np.maximum(one_side, other_side) < length * (1 - TIE)
