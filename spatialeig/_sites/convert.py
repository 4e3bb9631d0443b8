"""From the coordinates that users hold to checked `Sites`."""

import re
from collections import OrderedDict
from hashlib import blake2b
from threading import Lock
from typing import Any

import numpy as np
import pandas as pd

from .._arrays import Array, frozen
from .._errors import InputError, count, listing
from .._labels import labelled, numbers
from .base import Sites
from .matrix import Distances, is_distance_matrix
from .points import PointSites, unit_vectors
from .times import holds_times, later_times, time_sites
from .tree import Tree

_LONGITUDE = re.compile(r"(decimal|site|plot|gps)?[\W_]*(lon|long|lng|longitude)([\W_].*)?", re.I)
_LATITUDE = re.compile(r"(decimal|site|plot|gps)?[\W_]*(lat|latitude)([\W_].*)?", re.I)

# A slider asks about the same coordinates many times a second. Keeping their Sites keeps their
# spanning tree and distances; the key is the content, so an edited table is never mistaken.
_RECENT: OrderedDict[Any, PointSites] = OrderedDict()
_RECENT_LIMIT = 4
_RECENT_LOCK = Lock()


def as_sites(coords: Any) -> Sites:
    """Sites from an array, a DataFrame, geometries, times, distances or a tree."""
    if isinstance(coords, Sites):
        return coords
    if is_distance_matrix(coords):
        coords = Distances(coords)
    if isinstance(coords, Distances | Tree):
        return checked_sites(coords._sites)
    return checked_sites(_remembered(point_sites(coords)))


def checked_sites(sites: Sites) -> Sites:
    if np.abs(getattr(sites, "points", 0)).max(initial=0) > 1e30:
        raise InputError("Some coordinates exceed 1e30. If that marks missing data, drop the rows.")
    places = sites.n_places if len(sites) else 0
    if places < 3:
        raise InputError(
            f"The coordinates hold {count(places, 'distinct place')}; neighbours need at "
            "least 3. Check that the right columns were chosen as coordinates."
        )
    return sites


def degree_columns(names: Any) -> tuple[Any, Any] | None:
    """The longitude and the latitude among column names, if there is one of each.

    >>> degree_columns(["Lat", "Long (deg)", "latency"])
    ('Long (deg)', 'Lat')
    """
    found = [
        [name for name in names if pattern.fullmatch(str(name))]
        for pattern in (_LONGITUDE, _LATITUDE)
    ]
    return (found[0][0], found[1][0]) if len(found[0]) == len(found[1]) == 1 else None


def point_sites(coords: Any, like: PointSites | None = None) -> PointSites:
    """Any number of points. Places to predict at take the CRS and the calendar of `like`."""
    if holds_geometries(coords):
        if like is not None and like.crs and getattr(coords, "crs", None):
            coords = coords.to_crs(like.crs)
        return _from_geometries(coords)
    coords = labelled(coords)
    if like is not None and like.dates is not None:
        return later_times(coords, like)
    if holds_times(coords):
        return time_sites(coords)
    if isinstance(coords, pd.Series):
        coords = coords.to_frame(coords.name if coords.name is not None else "x")
    by_label = isinstance(coords, pd.DataFrame)
    names = coords.columns.tolist() if by_label else []
    degrees = degree_columns(names)
    if degrees and coords.shape[1] != 2:
        raise InputError(
            f"Longitude and latitude cannot be mixed with other coordinates "
            f"({listing(coords.columns)}). Keep those two, or project all to metres."
        )
    if degrees and tuple(coords.columns) != degrees:
        coords = coords[list(degrees)]
    if coords is None or np.isscalar(coords):
        raise InputError(f"{coords!r} is not a set of coordinates. Pass study.coords or an array.")
    points = numbers(coords, "the coordinates")
    points = points[:, None] if points.ndim == 1 else points
    if points.ndim != 2 or not 1 <= points.shape[1] <= 3 or not len(points):
        raise InputError(
            f"Coordinates need a row per site and one to three columns; these have the shape "
            f"{points.shape}. Pass the coordinate columns only."
        )
    labels = coords.index if by_label else pd.RangeIndex(len(points))
    axes = tuple(map(str, degrees or names)) if by_label else ("x", "y", "z")[: points.shape[1]]
    points = frozen(np.array(points, order="C"))
    if degrees:
        check_degrees(points, labels)
        return PointSites(points, labels, by_label, axes, "sphere", "km")
    unit = str(coords.attrs.get("unit", "")) if by_label else ""
    return PointSites(points, labels, by_label, axes, "plane", unit)


def check_degrees(points: Array, labels: pd.Index) -> None:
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
                else "Correct them; or, if these are not degrees, declare them as planar "
                "(geographic=False)."
            )
        )


def holds_geometries(coords: Any) -> bool:
    if type(coords).__module__.startswith("geopandas"):
        return True
    if isinstance(coords, list | tuple | np.ndarray | pd.Series) and np.ndim(coords[:1]) == 1:
        return type(next(iter(coords), None)).__module__.startswith("shapely")
    return False


def _from_geometries(coords: Any) -> PointSites:
    import shapely

    series = getattr(coords, "geometry", coords)
    shapes = np.asarray(series, dtype=object)
    by_label = isinstance(series, pd.Series)
    labels = series.index if by_label else pd.RangeIndex(len(shapes))
    absent = shapely.is_missing(shapes) | shapely.is_empty(shapes)
    if absent.any():
        raise InputError(f"Rows {listing(labels[absent])} have no geometry. Drop those rows.")
    crs = getattr(series, "crs", None)
    wkt = crs.to_wkt() if crs else ""
    polygons = shapes if (shapely.get_dimensions(shapes) == 2).all() else None
    points = shapely.get_coordinates(shapely.centroid(shapes))
    if crs is None or not crs.is_geographic:
        if (shapely.get_type_id(shapes) == 0).all() and shapely.has_z(shapes).all():
            points = shapely.get_coordinates(shapes, include_z=True)
        unit = "" if crs is None else crs.axis_info[0].unit_name
        unit = {"metre": "m", "kilometre": "km", "unknown": ""}.get(unit.lower(), unit)
        axes = ("x", "y", "z")[: points.shape[1]]
        points = frozen(numbers(points, "the geometries", labels))
        return PointSites(points, labels, by_label, axes, "plane", unit, polygons, crs=wkt)
    bounds = shapely.bounds(shapes)
    for row in np.flatnonzero(bounds[:, 2] - bounds[:, 0] > 180):
        # Cut by the date line: a planar centroid would land on the other side of the globe.
        x, y, z = unit_vectors(shapely.get_coordinates(shapes[row])).mean(axis=0)
        points[row] = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
    check_degrees(numbers(points, "the geometries", labels), labels)
    axes = ("longitude", "latitude")
    return PointSites(frozen(points), labels, by_label, axes, "sphere", "km", polygons, crs=wkt)


def _remembered(sites: PointSites) -> PointSites:
    digest = blake2b(sites.points.tobytes(), digest_size=16).digest()
    key = (digest, sites.axes, sites.kind, sites.unit, sites.by_label, sites.crs)
    with _RECENT_LOCK:
        known = _RECENT.get(key)
        if known is not None and known.labels.identical(sites.labels):
            pairs = (known.polygons, sites.polygons), (known.dates, sites.dates)
            if all(ours is theirs or np.array_equal(ours, theirs) for ours, theirs in pairs):
                _RECENT.move_to_end(key)
                return known
        _RECENT[key] = sites
        if len(_RECENT) > _RECENT_LIMIT:
            _RECENT.popitem(last=False)
    return sites
