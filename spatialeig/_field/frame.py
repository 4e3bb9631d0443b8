"""Sites of every kind as points in a standard frame, where every kernel is a covariance.

The frame is set by the sites and the data alone. So nothing that is computed in it can depend on
the map's unit, turn or mirror, on the direction of time, or on the order of the rows.
"""

from dataclasses import dataclass

import numpy as np

from .._base.arrays import Array, require_dense
from .._study.sites.base import Sites
from .._study.sites.points import PointSites
from .positions import MAP_AXES, squared_distances
from .priors import EUCLIDEAN_ERROR

_TILT = 0.01  # how far the data weigh the points: enough to give a square its axes, and no more
_FLAT = 1e-14  # of the largest variance; an axis with less is rounding
_MOST_SITES = 8_000  # of a tree or a matrix, whose fit holds nine n × n matrices: 4.6 GB


@dataclass(frozen=True, eq=False)
class Frame:
    """Points are centred, turned to their main axes, and have a mean square of one."""

    centre: Array
    axes: Array | None  # None for a tree or the like, whose axes stay as they are
    unit: float  # in the sites' own
    is_rooted: bool = False  # whether a squared length here stands for a distance between sites

    @classmethod
    def of(cls, embedded: Array, marks: Array, is_rooted: bool = False) -> "Frame":
        """`marks` has a value per sample. It orients whatever the points leave symmetric."""
        centre = embedded.mean(axis=0)
        centred = embedded - centre
        unit = float(np.sqrt(np.sum(centred**2) / len(centred)))
        if centred.shape[1] > MAP_AXES:  # principal coordinates already
            return cls(centre, None, unit, is_rooted)
        marks = marks - marks.mean()
        variances, axes = np.linalg.eigh(centred.T @ (centred * (1 + _TILT * marks)[:, None]))
        axes = axes[:, variances > _FLAT * variances[-1]][:, ::-1]
        signs = np.where(marks @ centred @ axes < 0, -1, 1)
        return cls(centre, axes * signs, unit, is_rooted)

    @property
    def is_map(self) -> bool:
        return self.axes is not None

    def points(self, embedded: Array) -> Array:
        scaled = (embedded - self.centre) / self.unit
        return scaled if self.axes is None else scaled @ self.axes

    def distance(self, length: float) -> float:
        """A length of this frame as a distance between the sites."""
        return (length * self.unit) ** (2 if self.is_rooted else 1)

    def length(self, distance: float) -> float:
        return distance ** (0.5 if self.is_rooted else 1) / self.unit


def embedding_of(sites: Sites) -> tuple[Array, bool]:
    """A point per sample, and whether the points lie the roots of their distances apart.

    On the globe, lengths are chords.
    """
    if isinstance(sites, PointSites):
        return sites.embedded, False
    if "embedding" not in sites.memo:
        require_dense(len(sites), "A random field without a map", limit=_MOST_SITES)
        distances = sites.distances[np.ix_(sites.order, sites.order)]
        points = None if sites.kind == "tree" else _map_of(distances)
        is_rooted = points is None
        if points is None:  # the roots of distances along a tree or a river are always Euclidean
            points = _principal_coordinates(distances)
        sites.memo["embedding"] = points[sites.rank], is_rooted
    return sites.memo["embedding"]


def _map_of(distances: Array) -> Array | None:
    """The line, map or volume that the distances come from, if there is one."""
    coordinates = _principal_coordinates(distances**2)[:, :MAP_AXES]
    scales = np.maximum(distances, 1e-6 * distances.max())
    for n_axes in range(1, coordinates.shape[1] + 1):
        points = coordinates[:, :n_axes]
        errors = np.sqrt(squared_distances(points, points)) - distances
        if np.mean(np.abs(errors) / scales) < EUCLIDEAN_ERROR:
            return points
    return None


def _principal_coordinates(squared: Array) -> Array:
    """The eigenvectors of −½ H D² H, scaled by the roots of their values (Gower 1966)."""
    means = squared.mean(axis=0)
    values, vectors = np.linalg.eigh((means + means[:, None] - means.mean() - squared) / 2)
    kept = values > 1e-11 * values[-1]
    return (vectors[:, kept] * np.sqrt(values[kept]))[:, ::-1]
