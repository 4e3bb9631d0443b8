"""From the coordinates that users hold to checked `Sites`."""

import re
from collections import OrderedDict
from dataclasses import replace
from threading import Lock
from typing import Any
from zlib import crc32

import numpy as np
import pandas as pd

from ..._base.arrays import frozen
from ..._base.errors import InputError, count, listing
from ..._base.labels import labelled, numbers
from .base import Sites, coords_of
from .crs import DEGREES, crs_text, is_angular, unit_of
from .matrix import Distances, is_distance_matrix
from .placing import from_geometries, in_degrees, in_frame_of, measured
from .points import PointSites
from .times import holds_times, later_times, time_sites
from .tree import Tree

_LONGITUDE = re.compile(r"(decimal|site|plot|gps)?[\W_]*(lon|long|lng|longitude)([\W_].*)?", re.I)
_LATITUDE = re.compile(r"(decimal|site|plot|gps)?[\W_]*(lat|latitude)([\W_].*)?", re.I)

# A slider asks about the same coordinates many times a second. Keeping their Sites keeps their
# spanning tree and distances; the key is the content, so an edited table is never mistaken.
_RECENT: OrderedDict[Any, PointSites] = OrderedDict()
_RECENT_LIMIT = 4  # a study and a few of its subsets; each may hold an n × n matrix
_RECENT_LOCK = Lock()

_LARGEST = 1e30  # files mark missing data by numbers such as 9.97e36


def as_sites(coords: Any) -> Sites:
    """Sites from an array, a DataFrame, geometries, times, distances, a tree or a study."""
    coords = coords_of(coords)
    if isinstance(coords, Sites):
        return coords
    if is_distance_matrix(coords):
        coords = Distances(coords)
    if isinstance(coords, Distances | Tree):
        return checked_sites(coords._sites)
    return checked_sites(_remembered(point_sites(coords)))


def checked_sites(sites: Sites) -> Sites:
    """The sites, if they can have neighbours."""
    if np.abs(getattr(sites, "points", 0)).max(initial=0) > _LARGEST:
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
    longitudes = [name for name in names if _LONGITUDE.fullmatch(str(name))]
    latitudes = [name for name in names if _LATITUDE.fullmatch(str(name))]
    return (longitudes[0], latitudes[0]) if len(longitudes) == len(latitudes) == 1 else None


def point_sites(coords: Any, like: PointSites | None = None) -> PointSites:
    """Any number of points. Places to predict at take the CRS and the calendar of `like`."""
    coords = coords_of(coords)
    if holds_geometries(coords):
        return from_geometries(coords, like)
    coords = labelled(coords)
    if like is not None and like.dates is not None:
        return later_times(coords, like)
    if holds_times(coords):
        return time_sites(coords)
    if isinstance(coords, pd.Series):
        coords = coords.to_frame(coords.name if coords.name is not None else "x")
    if like is None:
        sites = _from_columns(coords)
        return measured(sites) if sites.crs else sites
    return _columns_like(coords, like)


def _columns_like(coords: Any, like: PointSites) -> PointSites:
    """New places from columns, which are picked by the names of the known sites' axes."""
    own = list(like.as_given.axes)
    named_alike = isinstance(coords, pd.DataFrame) and set(own) <= set(coords.columns)
    if named_alike:
        coords = coords[own]
    elif like.frame and (degrees := degree_columns(getattr(coords, "columns", ()))):
        coords = coords[list(degrees)]
    new = _from_columns(coords, like if named_alike else None)
    if new.kind == "sphere" and like.frame:
        new = replace(new, crs=DEGREES)
    elif like.projected is not None and not new.crs and not named_alike and _has_names(coords):
        return new  # the caller says which coordinates are wanted
    return in_frame_of(new, like)


def _has_names(coords: Any) -> bool:
    return isinstance(coords, pd.DataFrame) and isinstance(coords.columns[0], str)


def _from_columns(coords: Any, like: PointSites | None = None) -> PointSites:
    """Sites from columns. Without a CRS, theirs or `like`'s, only their names make them degrees."""
    by_label = isinstance(coords, pd.DataFrame)
    names = coords.columns.tolist() if by_label else []
    crs = crs_text(coords.attrs.get("crs")) if len(names) > 1 else ""
    crs = crs or ("" if like is None else like.crs)
    degrees = degree_columns(names)
    if (is_angular(crs) if crs else degrees) and coords.shape[1] != 2:
        raise InputError(
            f"Longitude and latitude cannot be mixed with other coordinates "
            f"({listing(coords.columns)}). Keep those two, or project all to metres."
        )
    if degrees and len(names) == 2:
        names = list(degrees)
        coords = coords[names]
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
    axes = tuple(map(str, names)) if by_label else ("x", "y", "z")[: points.shape[1]]
    unit = unit_of(crs) or (str(coords.attrs.get("unit", "")) if by_label else "")
    sites = PointSites(
        frozen(np.array(points, order="C")), labels, by_label, axes, unit=unit, crs=crs
    )
    return in_degrees(sites) if degrees and not crs else sites


def holds_geometries(coords: Any) -> bool:
    if type(coords).__module__.startswith("geopandas"):
        return True
    if isinstance(coords, list | tuple | np.ndarray | pd.Series) and np.ndim(coords[:1]) == 1:
        return type(next(iter(coords), None)).__module__.startswith("shapely")
    return False


def _remembered(sites: PointSites) -> PointSites:
    """The equal sites that were seen lately, with all that they have computed; or else these."""
    digest = crc32(sites.points.tobytes())  # only a first sieve, but a quick one
    key = (
        digest,
        sites.as_given.axes,
        sites.kind,
        sites.unit,
        sites.by_label,
        sites.crs,
        sites.notes,
    )
    with _RECENT_LOCK:
        known = _RECENT.get(key)
        if known is not None and _are_equal(known, sites):
            _RECENT.move_to_end(key)
            return known
        _RECENT[key] = sites
        if len(_RECENT) > _RECENT_LIMIT:
            _RECENT.popitem(last=False)
    return sites


def _are_equal(one: PointSites, other: PointSites) -> bool:
    """Whether they have the same labels, points, polygons and dates."""
    pairs = [(one.points, other.points), (one.polygons, other.polygons), (one.dates, other.dates)]
    return one.labels.identical(other.labels) and all(
        ours is theirs or np.array_equal(ours, theirs) for ours, theirs in pairs
    )


def points_like(coords: object, sites: PointSites) -> PointSites:
    """New places, in the terms of the sampled ones. Named columns are matched by name."""
    coords = coords_of(coords)
    columns = list(getattr(coords, "columns", ()))
    by_geometry = sites.frame and hasattr(coords, "crs")  # its x and y columns may be stale
    if set(sites.axes) <= set(columns) and not by_geometry:
        coords = coords[list(sites.axes)]
    new = point_sites(coords, like=sites)

    has_column_names = bool(columns) and isinstance(columns[0], str) and not hasattr(coords, "crs")
    names_matter = has_column_names and sites.by_label and sites.kind != "time"
    other_names = names_matter and new.kind == "plane" and new.axes != sites.axes
    other_dimension = new.points.shape[1] != sites.points.shape[1]
    unexpected_degrees = new.kind == "sphere" and sites.kind != "sphere"
    if other_names or other_dimension or unexpected_degrees:
        raise InputError(
            f"The sites have the coordinates {listing(sites.axes)}, and the new places "
            f"{listing(new.axes)}. Give the same ones."
        )
    return new
