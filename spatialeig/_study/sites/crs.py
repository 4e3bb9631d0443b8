"""Coordinate reference systems: their units, their distortion, and moving between them.

A CRS is passed around as text, and its coordinates are always x first, whatever its axis order.
"""

from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._base.arrays import Array
from ..._base.errors import InputError

if TYPE_CHECKING:
    import pyproj

DEGREES = "EPSG:4326"
# A projection whose scale is further off than this at any site is not used for distances. The
# grids of single countries stay within it, and the sphere is itself up to 0.6% off.
SCALE_TOLERANCE = 0.015
_PROBES = 40  # sites at which the scale is measured, along each axis
_STEP = 10  # metres: short enough for the scale to be constant, and far above rounding
_EARTH_METRES = 6.371e6
_ELLIPSOIDS_DIFFER = 5e4  # metres; every ellipsoid of the Earth is nearer than this to its radius


@lru_cache(maxsize=32)
def parsed(crs: str) -> "pyproj.CRS":
    import pyproj

    try:
        return pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError as error:
        raise InputError(
            f"{crs[:80]!r} is not a known CRS. Give its EPSG code, such as 'EPSG:32633'."
        ) from error


def crs_text(crs: Any) -> str:
    """A pyproj or rasterio CRS, a code or a description, as WKT; empty if there is none."""
    if not crs:
        return ""
    return crs.to_wkt() if hasattr(crs, "to_wkt") else parsed(str(crs)).to_wkt()


def unit_of(crs: str) -> str:
    axes = parsed(crs).axis_info if crs else ()
    unit = axes[0].unit_name if axes else ""
    short = {"metre": "m", "meter": "m", "kilometre": "km", "kilometer": "km", "unknown": ""}
    return short.get(unit.lower(), unit)


def is_angular(crs: str) -> bool:
    return bool(crs) and parsed(crs).is_geographic


def in_plain_degrees(crs: str) -> bool:
    """Whether the coordinates are degrees from Greenwich and from the equator."""
    if not is_angular(crs):
        return False
    system = parsed(crs)
    shifted = system.is_derived or bool(system.prime_meridian and system.prime_meridian.longitude)
    return not shifted and bool(np.isclose(_degrees_per_unit(system), 1))


def _degrees_per_unit(system: "pyproj.CRS") -> float:
    return float(np.degrees(system.axis_info[0].unit_conversion_factor))


@lru_cache(maxsize=32)
def _transformer(source: str, target: str) -> "pyproj.Transformer":
    import pyproj

    try:
        return pyproj.Transformer.from_crs(parsed(source), parsed(target), always_xy=True)
    except pyproj.exceptions.ProjError as error:
        raise InputError(
            f"Coordinates in {parsed(source).name!r} cannot be converted to "
            f"{parsed(target).name!r}. Give all of them in one CRS."
        ) from error


def reprojected(points: Array, source: str, target: str) -> Array:
    """Points in another CRS; not finite where it has no room for them. A height is kept."""
    if not source or not target or source == target:
        return points
    moved = _transformer(source, target).transform(points[:, 0], points[:, 1])
    return np.column_stack([*moved, points[:, 2:]])


def scale_error(points: Array, crs: str) -> float:
    """How far a projection's lengths are off at these points, at worst and in any direction."""
    system = parsed(crs)
    geod = system.get_geod()
    geodetic = system.geodetic_crs
    if not system.is_projected or geod is None or geodetic is None:
        return 0.0  # a local grid
    if abs(geod.a - _EARTH_METRES) > _ELLIPSOIDS_DIFFER:
        return 0.0  # another planet
    ranks = np.linspace(0, len(points) - 1, _PROBES).astype(int)
    probes = np.vstack([points[np.lexsort(points.T[::way])[ranks], :2] for way in (1, -1)])
    step = _STEP / system.axis_info[0].unit_conversion_factor
    here, *ahead = (
        reprojected(probes + move, crs, geodetic.to_wkt()) * _degrees_per_unit(geodetic)
        for move in step * np.array([[0, 0], [1, 0], [0, 1]])
    )
    # On the ground, the two steps span a parallelogram. Its singular values are Tissot's axes.
    sides = []
    for there in ahead:
        bearing, _, length = geod.inv(*here.T, *there.T)
        sides.append(length / _STEP * [np.sin(np.radians(bearing)), np.cos(np.radians(bearing))])
    ground = np.transpose(sides, (2, 0, 1))
    axes = np.linalg.svd(ground[np.isfinite(ground).all(axis=(1, 2))], compute_uv=False)
    return float(np.abs(1 / np.maximum(axes, 1e-6) - 1).max(initial=0))


def reason_for_globe(points: Array, crs: str) -> str:
    """Why these coordinates must become plain degrees to give true distances, if they must."""
    if not crs or in_plain_degrees(crs):
        return ""
    name = parsed(crs).name
    remedy = "Distances are measured on the globe instead, in km."
    if is_angular(crs):
        return f"The angles of the CRS {name!r} are not degrees from Greenwich. {remedy}"
    if (error := scale_error(points, crs)) <= SCALE_TOLERANCE:
        return ""
    return f"The projection {name!r} distorts lengths at the sites by up to {error:.1%}. {remedy}"
