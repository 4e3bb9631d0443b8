"""Neighbours that share a border: grid cells and Thiessen polygons."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from ..._base.arrays import TIE, Array, tied_ranks
from ..._base.errors import InputError
from .base import Links
from .crs import DEGREES, reprojected
from .points import PointSites, unit_vectors
from .triangulation import flattened, tangent_axes

_GRID_SLACK = 0.02  # of a cell: grid coordinates are often written with few decimals
_WORLD = 270  # degrees of longitude: a map that is wider counts as one of the world
# Rounded coordinates always fit some fine lattice; a real grid fills this much of its own.
_LEAST_FILLED = 0.15
_PARALLEL = 1e-12  # the sine of an angle that rounding alone makes


def grid_cells(sites: PointSites) -> tuple[Array, Array] | None:
    """Each site's whole-number position, and the cell size; None if they form no grid."""
    points = np.array(sites.points)
    if sites.kind == "sphere":
        points[:, 0] = unwrapped(points[:, 0])
    steps = []
    for axis in points.T:
        ranks = tied_ranks(axis, TIE * np.ptp(points, axis=0).max())
        gaps = np.diff(axis[np.unique(ranks, return_index=True)[1]])
        # The smallest gap is about one cell. The whole span over its cells is more exact.
        steps.append(np.ptp(axis) / np.round(gaps / gaps.min()).sum() if len(gaps) else 1.0)
    position = (points - points.min(axis=0)) / steps
    cells = np.round(position).astype(np.int64)
    filled = sites.n_places / np.prod(cells.max(axis=0) + 1.0)
    if np.abs(position - cells).max() > _GRID_SLACK or filled < _LEAST_FILLED:
        return None
    return cells, np.array(steps)


def unwrapped(longitude: Array) -> Array:
    """Longitudes with the jump of 360° moved into the widest gap between the sites."""
    ring = np.unique(longitude % 360)
    gaps = np.diff(ring, prepend=ring[-1] - 360)
    if np.ptp(longitude) <= 360 - gaps.max() + 1e-9:
        return longitude
    start = ring[gaps.argmax()]
    east_of_start = (longitude % 360 - start) % 360
    return (start - 360 if start >= 180 else start) + east_of_start


def map_longitudes(longitude: Array) -> Array:
    """Longitudes for a map: a region is kept in one piece, and the world as it was given."""
    joined = unwrapped(longitude)
    return longitude if np.ptp(joined) > _WORLD and np.ptp(longitude) <= 360.01 else joined


def encircles(sites: PointSites, left: float, right: float, y: float, slack: float) -> bool:
    """Whether the map's left and right edges are one meridian."""
    if sites.projected is None:
        return sites.kind == "sphere" and abs(right - left - 360) < slack
    edges = reprojected(np.array([[left, y], [left + slack, y], [right, y]]), sites.crs, DEGREES)
    if not np.isfinite(edges).all() or right - left < 10 * slack:
        return False
    start, inside, end = unit_vectors(edges)
    return bool(np.linalg.norm(end - start) < np.linalg.norm(inside - start))


def grid_links(sites: PointSites, kind: str) -> Links:
    """Rook: the cells that share a side. Queen: also those that share a corner."""
    grid = grid_cells(sites.as_given)
    if grid is None:
        raise InputError(
            f"{kind.capitalize()} neighbours need polygons or a regular grid along the axes, and "
            "these points are neither. Use the 'delaunay' or the 'gabriel' graph."
        )
    cells, steps = grid
    size = cells.max(axis=0) + 3  # a margin, so that a move never wraps to the next row
    columns = size[0] - 2
    left = sites.as_given.points[:, 0].min()
    y = sites.as_given.points[0, -1]
    wraps = encircles(sites, left, left + columns * steps[0], y, _GRID_SLACK * steps[0])
    known = pd.Index(np.ravel_multi_index(tuple((cells + 1).T), size))
    pairs = []
    for move in product((-1, 0, 1), repeat=cells.shape[1]):
        is_forward = move > (0,) * len(move)  # the opposite move would find the same pairs
        if is_forward and (kind == "queen" or np.abs(move).sum() == 1):
            target = cells + move
            if wraps:
                target[:, 0] %= columns
            found = known.get_indexer(np.ravel_multi_index(tuple((target + 1).T), size))
            pairs.append((np.flatnonzero(found >= 0), found[found >= 0]))
    return Links.unique(*map(np.concatenate, zip(*pairs, strict=True)))


def thiessen_links(sites: PointSites, area: Any) -> Links:
    """The Delaunay links whose two Thiessen polygons meet inside the study area."""
    import shapely

    if sites.points.shape[1] == 3:
        raise InputError("Thiessen polygons are two-dimensional. Use the 'delaunay' graph in 3-D.")
    if area is not None and getattr(area, "geom_type", "") not in ("Polygon", "MultiPolygon"):
        raise InputError("area must be one shapely polygon, in the sites' coordinates.")
    if area is not None and sites.projected is not None:
        area = shapely.segmentize(area, area.length / 200)  # its straight sides will bend
        area = shapely.transform(area, lambda xy: reprojected(xy, sites.crs, DEGREES))
    links = sites.candidates
    if flattened(sites.points).shape[1] == 1:
        return links
    # A site's cell is where its score, slope · (u, v) + height, beats every other site's. In a
    # plane, −|x − s|² / 2 gives slope = s and height = −|s|² / 2. On the globe, the score is the
    # dot product of the site's unit vector with (u, v, 1), less 1.
    if sites.kind == "sphere":
        axes = tangent_axes(unit_vectors(sites.points))
        if axes is None:
            if area is not None:
                raise InputError("The sites span over a hemisphere, which cannot be clipped.")
            return links

        def project(points: Array) -> Array:  # gnomonic: great circles become lines
            local = unit_vectors(points) @ axes
            return local[:, :2] / local[:, 2:]

        slope = (unit_vectors(sites.points) @ axes)[:, :2]
        squared = (slope**2).sum(axis=1)
        height = -squared / (1 + np.sqrt(1 - squared))  # √(1 − s²) − 1, without cancellation
    else:
        centre = sites.points.mean(axis=0)

        def project(points: Array) -> Array:
            return points - centre

        slope = project(sites.points)
        height = -(slope**2).sum(axis=1) / 2
    outline = (
        shapely.multipoints(project(sites.points)).convex_hull
        if area is None
        else shapely.transform(area, project)
    )
    reach = 2 * np.abs([*outline.bounds, *slope.ravel()]).max()
    borders = shapely.linestrings(_borders(slope, height, links, reach))
    return links.where(shapely.length(shapely.intersection(borders, outline)) > TIE * reach)


def _borders(slope: Array, height: Array, links: Links, reach: float) -> Array:
    """For each link, the two ends of the stretch where its sites tie and no neighbour wins."""
    first, second = links
    # The two scores tie on the line origin + t · along, at right angles to `normal`.
    normal = slope[first] - slope[second]
    squared = (normal**2).sum(axis=1, keepdims=True)
    origin = normal * (height[second] - height[first])[:, None] / squared
    along = normal[:, ::-1] * [1, -1] / np.sqrt(squared)
    rivals = pd.DataFrame({"site": first, "link": np.arange(len(first))}).merge(
        pd.DataFrame({"site": np.r_[first, second], "rival": np.r_[second, first]})
    )
    site, link, rival = rivals[["site", "link", "rival"]].to_numpy().T
    # There, the first site leads each of its neighbours by margin + t · rate, which must be ≥ 0.
    lead = slope[site] - slope[rival]
    margin = (lead * origin[link]).sum(axis=1) + height[site] - height[rival]
    rate = (lead * along[link]).sum(axis=1)
    least_rate = _PARALLEL * np.linalg.norm(lead, axis=1)
    rising = rate > least_rate
    falling = rate < -least_rate
    low = np.full(len(first), -reach)
    high = np.full(len(first), reach)
    np.maximum.at(low, link[rising], -margin[rising] / rate[rising])
    np.minimum.at(high, link[falling], -margin[falling] / rate[falling])
    ends = np.column_stack([low, np.maximum(low, high)])
    return origin[:, None] + ends[:, :, None] * along[:, None]
