"""Sites of every kind as points in a Euclidean space, where every kernel is a covariance."""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np

from .._base.arrays import Array, require_dense
from .._study.sites.base import Sites
from .._study.sites.points import PointSites
from ..weights._distance import distant_clusters

MAP_AXES = 3  # with more, as for a tree, an axis has no meaning of its own
_NEARLY_EUCLIDEAN = 0.02  # the relative error up to which distances are taken for a map's


@dataclass(frozen=True, eq=False)
class Positions:
    """Indexing by an array of any shape gives a batch of that shape."""

    points: Array
    place: Array
    cluster: Array
    season: Array | None = field(default=None, kw_only=True)  # dates that are mere labels

    def __len__(self) -> int:
        return len(self.place)

    def __getitem__(self, rows: Array | slice) -> "Positions":
        season = None if self.season is None else self.season[rows]
        return Positions(self.points[rows], self.place[rows], self.cluster[rows], season=season)

    @property
    def whereabouts(self) -> Array:
        """Points that say which samples are neighbours."""
        return self.points

    @property
    def groupings(self) -> list[Array]:
        """For each way in which samples can belong together, a number per sample."""
        return [one for one in (self.place, self.cluster, self.season) if one is not None]

    def landmarks(self, number: int) -> list["Positions"]:
        """The first positions, once for each independent field."""
        return [self[:number]]


@dataclass(frozen=True, eq=False)
class Frame:
    """Points are centred, turned to their main axes, and have a mean square of one."""

    centre: Array
    axes: Array
    unit: float  # in the sites' own
    is_rooted: bool  # whether a squared length here stands for a distance between the sites

    def points(self, embedded: Array) -> Array:
        # Rounding keeps equal distances equal in other units.
        return np.round((embedded - self.centre) @ self.axes / self.unit, 12)

    def distance(self, length: float) -> float:
        return (length * self.unit) ** (2 if self.is_rooted else 1)


def positions_of(sites: Sites) -> tuple[Positions, Frame]:
    """In the sites' canonical order. On the globe, lengths are chords."""
    order, is_rooted = sites.order, False
    if isinstance(sites, PointSites):
        embedded = sites.embedded[order]
    else:
        require_dense(len(sites), "A random field")
        embedded, is_rooted = _embedded(sites.distances[np.ix_(order, order)], sites.kind == "tree")
    centred = embedded - (centre := embedded.mean(axis=0))
    spread, axes = np.linalg.eigh(centred.T @ centred / len(centred))
    axes = axes[:, spread > 1e-14 * spread[-1]][:, ::-1]
    if axes.shape[1] == len(axes) and spread[0] > (1 - 1e-6) * spread[-1]:
        axes = np.eye(len(axes))  # a square has no main axis
    frame = Frame(centre, axes, float(np.sqrt(spread.sum())), is_rooted)
    has_gaps = sites.kind != "tree" and (axes.shape[1] <= MAP_AXES or len(sites) <= 5_000)
    cluster = distant_clusters(sites) if has_gaps else None
    cluster = np.zeros(len(sites), dtype=int) if cluster is None else cluster
    return Positions(frame.points(embedded), sites.place[order], cluster[order]), frame


def _embedded(distances: Array, is_tree: bool) -> tuple[Array, bool]:
    """The map that the distances come from; or else points that are their roots apart.

    The roots of distances along a tree or a river are always Euclidean.
    """
    if not is_tree:
        points = _principal_coordinates(distances**2)[:, :MAP_AXES]
        for axes in range(1, points.shape[1] + 1):
            error = np.sqrt(squared_distances(points[:, :axes], points[:, :axes])) - distances
            if (
                np.mean(np.abs(error) / np.maximum(distances, 1e-6 * distances.max()))
                < _NEARLY_EUCLIDEAN
            ):
                return points[:, :axes], False
    return _principal_coordinates(distances), True


def _principal_coordinates(squared: Array) -> Array:
    means = squared.mean(axis=0)
    values, vectors = np.linalg.eigh((means + means[:, None] - means.mean() - squared) / 2)
    kept = values > 1e-11 * values[-1]
    return (vectors[:, kept] * np.sqrt(values[kept]))[:, ::-1]


def squared_distances(left: Array, right: Array) -> Array:
    """Between all rows of two sets of points, or of two batches of sets."""
    if left.shape[-1] <= MAP_AXES:
        steps = (left[..., :, None, at] - right[..., None, :, at] for at in range(left.shape[-1]))
        return sum((step * step for step in steps), np.zeros(()))
    lengths = (left**2).sum(axis=-1)[..., :, None] + (right**2).sum(axis=-1)[..., None, :]
    squared = lengths - 2 * left @ right.swapaxes(-1, -2)
    return np.where(squared > 1e-13, squared, 0)


@dataclass(frozen=True, eq=False)
class Pairs:
    """What a covariance needs to know about all pairs of two sets of positions."""

    left: Positions
    right: Positions

    @cached_property
    def squared(self) -> Array:
        return squared_distances(self.left.points, self.right.points)

    @cached_property
    def steps(self) -> Array:
        """From right to left, along each axis of a map."""
        left, right = (np.moveaxis(side.points, -1, 0) for side in (self.left, self.right))
        return np.ascontiguousarray(left)[..., :, None] - np.ascontiguousarray(right)[..., None, :]

    @cached_property
    def step_products(self) -> Array:
        """For each pair of axes, in the order of an upper triangle."""
        steps = self.steps
        products = np.empty((len(steps) * (len(steps) + 1) // 2, *steps.shape[1:]))
        for product, both in zip(products, combinations_with_replacement(steps, 2), strict=True):
            np.multiply(*both, out=product)
        return products

    @cached_property
    def trend(self) -> Array:
        """The covariance of a random quadric; on a tree, of Brownian motion."""
        inner = self.left.points @ self.right.points.swapaxes(-1, -2)
        return inner if self.left.points.shape[-1] > MAP_AXES else inner * (1 + inner / 2)

    @cached_property
    def place(self) -> Array:
        return self.left.place[..., :, None] == self.right.place[..., None, :]

    @cached_property
    def cluster(self) -> Array:
        return self.left.cluster[..., :, None] == self.right.cluster[..., None, :]

    @cached_property
    def season(self) -> Array:
        assert self.left.season is not None and self.right.season is not None
        return self.left.season[..., :, None] == self.right.season[..., None, :]
