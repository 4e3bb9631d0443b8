"""From coordinates in a CRS to sites with true distances, and to the frame of other sites."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._base.arrays import Array, frozen
from ..._base.errors import InputError, listing
from ..._base.labels import numbers
from . import crs as systems
from .crs import DEGREES, reprojected
from .points import PointSites
from .shapes import centres, centres_on_globe, repaired

# Set in the `attrs` of geometries that an analysis of format 1 measured differently: as they
# stand, with their heights, unrepaired, and with any angles as degrees.
AT_FACE_VALUE = "at_face_value"
_GLOBE_AXES = ("longitude", "latitude")
_FAR = 10  # times the study's extent: places that are further off are in another CRS
_INFINITE = 1e30  # PROJ's mark of a failure stays above this, also after `nan_to_num`


def check_degrees(points: Array, labels: pd.Index) -> None:
    """Refuse (longitude, latitude) pairs that are not on the globe."""
    longitude, latitude = np.abs(points).T
    impossible = (latitude > 90) | (longitude > 360)
    if impossible.any():
        swapped = longitude.max() <= 90 and latitude.max() <= 360
        raise InputError(
            f"Rows {listing(labels[impossible])} have a latitude beyond ±90° or a longitude "
            "beyond ±360°. "
            + (
                "Longitude and latitude look swapped: exchange the two columns."
                if swapped
                else "Correct them; or, if these are not degrees, declare them as planar. "
                "In Python, use geographic=False."
            )
        )


def in_degrees(sites: PointSites) -> PointSites:
    """The same numbers, as longitude and latitude."""
    check_degrees(sites.points, sites.labels)
    return replace(sites, kind="sphere", unit="km")


def measured(sites: PointSites, shapes: Array | None = None) -> PointSites:
    """Sites as given in their CRS, moved onto the globe if its plane would distort distances."""
    if systems.in_plain_degrees(sites.crs):
        return in_degrees(sites)
    if reason := systems.reason_for_globe(sites.points, sites.crs):
        return replace(_lifted(sites, shapes), notes=(*sites.notes, reason))
    return sites


def _lifted(sites: PointSites, shapes: Array | None) -> PointSites:
    """The sites in plain degrees, with those that were given kept as `projected`."""
    points = reprojected(sites.points[:, :2], sites.crs, DEGREES)
    if shapes is not None:
        moved = _moved_shapes(shapes, sites.crs, DEGREES)
        whole = _is_finite(moved)  # a corner may lie just off the projection's edge
        points[whole] = centres_on_globe(moved[whole])
        drawn = reprojected(points, DEGREES, sites.crs)
        sites = replace(sites, points=frozen(np.where(np.isfinite(drawn), drawn, sites.points)))
    _require_finite(points, sites.labels, sites.crs)
    return in_degrees(replace(sites, points=frozen(points), axes=_GLOBE_AXES, projected=sites))


def _moved_shapes(shapes: Array, source: str, target: str) -> Array:
    import shapely

    return shapely.transform(shapes, lambda xy: np.nan_to_num(reprojected(xy, source, target)))


def _is_finite(shapes: Array) -> Array:
    import shapely

    return np.abs(shapely.bounds(shapes)).max(axis=1) < _INFINITE


def _require_finite(points: Array, labels: pd.Index, crs: str) -> None:
    if (outside := ~(np.abs(points) < _INFINITE).all(axis=1)).any():
        raise InputError(
            f"Rows {listing(labels[outside])} lie outside the area that the CRS "
            f"{systems.parsed(crs).name!r} can describe. Check the coordinates and their CRS."
        )


def from_geometries(coords: Any, like: PointSites | None) -> PointSites:
    """Sites at the centres of shapes; in the frame of `like`, if they are new places."""
    import shapely

    series = getattr(coords, "geometry", coords)
    shapes = np.asarray(series, dtype=object)
    by_label = isinstance(series, pd.Series)
    labels = series.index if by_label else pd.RangeIndex(len(shapes))
    absent = shapely.is_missing(shapes) | shapely.is_empty(shapes)
    if absent.any():
        raise InputError(f"Rows {listing(labels[absent])} have no geometry. Drop those rows.")
    crs = systems.crs_text(getattr(series, "crs", None))
    face_value = bool(getattr(series, "attrs", {}).get(AT_FACE_VALUE))
    notes: list[str] = []
    if not face_value:
        shapes, notes = repaired(shapes, labels, systems.is_angular(crs))
    only_points = (shapely.get_type_id(shapes) == 0).all()
    if like is not None and crs and not only_points and crs != (target := like.frame or crs):
        # Centres are found in the sites' own frame, so that a site's shape gives that site.
        shapes = _moved_shapes(shapes, crs, target)
        crs = target
        _require_finite(shapely.bounds(shapes), labels, crs)
    degrees = systems.is_angular(crs) if face_value else systems.in_plain_degrees(crs)
    points = centres_on_globe(shapes, not face_value) if degrees else centres(shapes)
    if only_points and shapely.has_z(shapes).all() and not systems.is_angular(crs):
        if like is None:
            uses_heights = face_value or _has_three_lengths(crs)
        else:
            uses_heights = like.points.shape[1] == 3
        if uses_heights:
            points = shapely.get_coordinates(shapes, include_z=True)
        else:
            notes.append(
                "The points' heights (Z) are not used for distances. For three dimensions, give "
                "x, y and z as columns."
            )
    sites = PointSites(
        frozen(numbers(points, "the geometries", labels)),
        labels,
        by_label,
        _GLOBE_AXES if degrees else ("x", "y", "z")[: points.shape[1]],
        unit=systems.unit_of(crs),
        polygons=shapes if (shapely.get_dimensions(shapes) == 2).all() else None,
        crs=crs,
        notes=tuple(notes),
    )
    if like is not None:
        return in_frame_of(sites, like)
    if face_value:
        return in_degrees(sites) if degrees else sites
    return measured(sites, None if only_points else shapes)


def _has_three_lengths(crs: str) -> bool:
    """Whether z is a coordinate like x and y, rather than the height that a GPS adds."""
    if not crs:
        return True
    system = systems.parsed(crs)
    return system.is_geocentric or (system.is_engineering and len(system.axis_info) == 3)


def in_frame_of(new: PointSites, like: PointSites) -> PointSites:
    """New places in the terms of known sites. Without a CRS, they are in that of the sites."""
    if new.points.shape[1] != like.as_given.points.shape[1]:
        return new  # the caller says which coordinates are wanted
    if not like.frame:
        if new.crs:
            _require_same_plane(new, like)
        return new
    if not new.crs and like.projected is None:
        if like.kind == "sphere" and (np.abs(new.points) > [360, 90]).any():
            raise InputError(
                "The sites are in degrees of longitude and latitude, and the new places are not. "
                "Give degrees, longitude first, or geometries with a CRS."
            )
        return new
    source = new.crs or like.crs
    points = reprojected(new.points, source, like.frame)
    _require_finite(points, new.labels, source if like.kind == "sphere" else like.frame)
    if like.kind == "sphere":
        check_degrees(points, new.labels)
    return PointSites(points, new.labels, new.by_label, like.axes, like.kind, like.unit)


def _require_same_plane(new: PointSites, like: PointSites) -> None:
    """Sites without a CRS can only be trusted to share that of new places which lie among them."""
    extent = np.ptp(like.points, axis=0).max()
    if systems.is_angular(new.crs) or like.index.query(new.points)[0].min() > _FAR * extent:
        raise InputError(
            f"The new places are in {systems.parsed(new.crs).name!r}, and the sites' coordinates "
            f"{listing(like.axes)} have no CRS to convert them to. Give the same ones, or read "
            "the sites with their CRS."
        )
