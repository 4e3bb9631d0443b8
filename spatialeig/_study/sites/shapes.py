"""Geometries: repairing them, and finding their centres in a plane and on the globe."""

import numpy as np
import pandas as pd

from ..._base.arrays import Array
from ..._base.errors import count, listing
from .points import unit_vectors

_NO_AREA = 1e-13  # of the unit sphere: a few square metres, which rounding would swamp


def repaired(shapes: Array, labels: pd.Index, angular: bool) -> tuple[Array, list[str]]:
    """Valid polygons, and a note. The centroid of one that crosses itself can lie anywhere."""
    import shapely

    rows = np.flatnonzero(shapely.get_dimensions(shapes) == 2)
    rows = rows[~shapely.is_valid(shapes[rows])]
    mended = shapes.copy()
    changed = []
    for row in rows:
        if not np.isfinite(shapely.get_coordinates(shapes[row])).all():
            continue
        parts = shapely.get_parts(shapes[row])
        # A ring that leaps over the date line only seems to cross itself.
        leaping = np.array([angular and leaps(part) for part in parts], dtype=bool)
        if leaping.any() and shapely.is_valid(parts[~leaping]).all():
            continue
        joined = shapely.union_all(_polygons_in(shapely.make_valid(parts[~leaping])))
        if pieces := [*_polygons_in(joined), *parts[leaping]]:
            mended[row] = shapely.multipolygons(pieces) if len(pieces) > 1 else pieces[0]
            changed.append(row)
    if not changed:
        return shapes, []
    return mended, [
        f"{count(len(changed), 'invalid polygon')} repaired (borders crossed or overlapped): "
        f"rows {listing(labels[changed])}."
    ]


def _polygons_in(shapes: Array) -> Array:
    """The single polygons among the shapes' parts."""
    import shapely

    parts = shapely.get_parts(shapely.get_parts(shapes))  # a collection may hold a multipolygon
    return parts[(shapely.get_dimensions(parts) == 2) & ~shapely.is_empty(parts)]


def leaps(part: object) -> bool:
    """Whether a polygon in degrees has a side that runs over the date line."""
    import shapely

    steps = np.abs(np.diff(shapely.get_coordinates(shapely.get_exterior_ring(part))[:, 0]))
    return bool((steps > 180).any())


def centres(shapes: Array) -> Array:
    import shapely

    return shapely.get_coordinates(shapely.centroid(shapes))


def centres_on_globe(shapes: Array, by_area: bool = True) -> Array:
    """The centres of shapes in degrees.

    The planar centroid of a shape that the date line cuts would land on the other side of the
    globe. Such a shape gets the centre of its area on the sphere, or else that of its corners.
    """
    import shapely

    points = centres(shapes)
    bounds = shapely.bounds(shapes)
    for row in np.flatnonzero(bounds[:, 2] - bounds[:, 0] > 180):
        centre = _area_moment(shapes[row]) if by_area else np.zeros(3)
        if np.linalg.norm(centre) < _NO_AREA:
            centre = unit_vectors(shapely.get_coordinates(shapes[row])).mean(axis=0)
        x, y, z = centre
        points[row] = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
    return points


def _area_moment(shape: object) -> Array:
    """The integral of the unit vector over a shape's area, from its borders by Stokes' theorem."""
    import shapely

    total = np.zeros(3)
    for part in _polygons_in(np.array([shape])):
        for number, ring in enumerate(shapely.get_rings(part)):
            corners = unit_vectors(shapely.get_coordinates(ring))
            # ∫ x dA = ½ Σ θ n, over the sides with the arc θ and the unit normal n.
            normals = np.cross(corners[:-1], np.diff(corners, axis=0))
            sines = np.linalg.norm(normals, axis=1)
            arcs = np.arctan2(sines, (corners[:-1] * corners[1:]).sum(axis=1))
            moment = (arcs / np.maximum(sines, 1e-15)) @ normals / 2
            # Whichever way a ring runs, it encloses the side that its corners lean to.
            moment *= np.sign(moment @ corners.mean(axis=0))
            is_hole = number > 0
            total += -moment if is_hole else moment
    return total
