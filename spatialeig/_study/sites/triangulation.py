"""Delaunay triangulations that do not depend on row order or on rounding.

Where four sites share a circle, as on any grid, both diagonals are valid and Qhull picks one by
accident. Here such a cell is always cut from its earliest site in the canonical order.
"""

from itertools import combinations

import numpy as np
from scipy.spatial import ConvexHull, Delaunay, KDTree

from ..._base.arrays import TIE, Array, column_dots
from .base import Links

_OFF_THE_RIM = 1e-3  # nearer to the hemisphere's rim, a projection throws a site too far out
_AT_A_POLE = 1e-12  # so near to one, east has no direction


def delaunay(points: Array, rank: Array) -> Links:
    """Links of distinct points in one to three dimensions. Points on a line form a chain."""
    points = flattened(points)
    n, dimensions = points.shape
    if dimensions == 1:
        chain = np.argsort(points[:, 0])
        return Links.unique(chain[:-1], chain[1:])
    if n == dimensions + 1:
        return Links(*np.triu_indices(n, 1))
    simplices = Delaunay(points).simplices
    sides = points[simplices[:, 1:]] - points[simplices[:, :1]]
    lengths = np.linalg.norm(sides, axis=2)
    # Rounding bends a straight border into slivers, whose long sides would skip sites.
    solid = np.abs(np.linalg.det(sides)) > 0.1 * TIE * lengths.prod(axis=1)
    # A circumcentre, at c from the first corner, has s · c = |s|² / 2 for each side s from there.
    offsets = np.linalg.solve(sides[solid], lengths[solid, :, None] ** 2 / 2)[..., 0]
    centres = points[simplices[solid, 0]] + offsets
    return _cut_cells(points, simplices[solid], centres, rank)


def delaunay_on_sphere(directions: Array, rank: Array) -> Links:
    """Links of distinct unit vectors."""
    local = tangent_frame(directions)
    if local is not None:
        # The stereographic projection keeps circles circles, and so keeps the triangulation.
        return delaunay(local[:, :2] / (1 + local[:, 2:]), rank)
    ring = flattened(directions)
    if ring.shape[1] < 3:  # all on one circle
        around = np.argsort(np.arctan2(ring[:, -1], ring[:, 0]))
        return Links.unique(around, np.roll(around, 1))
    # On a sphere, the Delaunay triangles are the facets of the convex hull.
    hull = ConvexHull(directions)
    # A facet that leaves the globe's centre outside stands for the unsampled far side.
    near = hull.equations[:, 3] < 0
    return _cut_cells(directions, hull.simplices[near], hull.equations[near, :3], rank)


def tangent_axes(directions: Array) -> Array | None:
    """East, north and up at the sites' centre; None unless they fit the hemisphere around it."""
    centre = directions.mean(axis=0)
    if (directions @ centre).min() <= _OFF_THE_RIM:
        return None
    up = centre / np.linalg.norm(centre)
    is_at_pole = abs(up[2]) >= 1 - _AT_A_POLE
    east = np.array([0.0, 1, 0] if is_at_pole else [-up[1], up[0], 0])
    east /= np.linalg.norm(east)
    return np.column_stack([east, np.cross(up, east), up])


def tangent_frame(directions: Array) -> Array | None:
    """The unit vectors along `tangent_axes`, if there are any."""
    axes = tangent_axes(directions)
    return None if axes is None else directions @ axes


def flattened(points: Array) -> Array:
    """The points in as few dimensions as they fill, centred and scaled to about one."""
    centred = points - points.mean(axis=0)
    _, spread, axes = np.linalg.svd(centred, full_matrices=False)
    if spread[-1] <= TIE * spread[0] or len(spread) < points.shape[1]:
        centred = centred @ axes[spread > TIE * spread[0]].T
    return centred / np.abs(centred).max()


def _cut_cells(points: Array, simplices: Array, centres: Array, rank: Array) -> Links:
    """The simplices' sides. Where more sites share a circumcircle, their cell is cut anew."""
    corners = simplices.shape[1]
    spokes = points[simplices[:, 0]] - centres
    size = np.linalg.norm(points[simplices[:, 1:]] - points[simplices[:, :1]], axis=2).mean(axis=1)
    reach = np.sqrt(column_dots(spokes.T, spokes.T)) + TIE * size
    index = KDTree(points)
    to_one_more, _ = index.query(centres, [corners + 1])
    crowded = to_one_more[:, 0] <= reach
    plain = simplices[~crowded]
    pairs = [plain[:, pair] for pair in combinations(range(corners), 2)]
    found = index.query_ball_point(centres[crowded], reach[crowded], return_sorted=True)
    for cell in set(map(tuple, found)):
        pairs.append(np.array(_pull(points, np.array(cell), rank, corners - 1)))
    return Links.unique(*np.concatenate(pairs).T)


def _pull(points: Array, cell: Array, rank: Array, dimensions: int) -> list[tuple[int, int]]:
    """Triangulate a convex cell by joining each of its faces to that face's earliest corner."""
    if len(cell) == dimensions + 1:
        return list(combinations(cell, 2))
    earliest = cell[rank[cell].argmin()]
    links = [(earliest, corner) for corner in cell]
    local = points[cell] - points[cell].mean(axis=0)
    if dimensions == 2:
        plane = local if local.shape[1] == 2 else flattened(local)
        around = cell[np.argsort(np.arctan2(plane[:, -1], plane[:, 0]))]
        return links + list(zip(around, np.roll(around, 1), strict=True))
    local /= np.abs(local).max()
    planes = ConvexHull(local).equations
    # A corner x is on the face with the normal n and the offset d if n · x + d = 0.
    is_on_face = np.abs(planes[:, :3] @ local.T + planes[:, 3:]) < 10 * TIE
    for face in np.unique(is_on_face, axis=0):
        links += _pull(points, cell[face], rank, 2)
    return links
