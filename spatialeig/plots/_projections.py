"""Flattening the globe, in a way that suits the part of it that a study covers."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .._base.arrays import Array
from .._study.sites.contiguity import map_longitudes
from .._study.sites.crs import DEGREES, reprojected
from .._study.sites.points import EARTH_RADIUS, unit_vectors

_SPHERE = f"+R={1000 * EARTH_RADIUS} +units=km"
_WORLD = 270  # degrees of longitude


@dataclass(frozen=True)
class Projection:
    flatten: Callable[[Array], Array]  # of longitudes within half a turn of the `meridian`
    labels: tuple[str, str]  # empty where the axes would mean nothing
    meridian: float = 0.0
    aspect: float = 1.0

    def __call__(self, degrees: Array) -> Array:
        return self.flatten(np.column_stack([near(degrees[:, 0], self.meridian), degrees[:, 1]]))


def near(longitude: Any, meridian: float) -> Any:
    """The same longitudes, within half a turn of this one."""
    return longitude - _turns(longitude - meridian)


def _turns(offset: Array) -> Array:
    return 360 * np.round(offset / 360.000001)  # both 180°W and 180°E stay where they are


def in_degrees(meridian: float, latitude: float) -> Projection:
    """Longitude and latitude as they are, in true proportion at this latitude."""
    stretch = 1 / max(np.cos(np.radians(latitude)), 0.05)
    return Projection(np.asarray, ("longitude (°E)", "latitude (°N)"), meridian, stretch)


def projection_for(degrees: Array, is_grid: bool) -> Projection:
    """Plain degrees for a region or a grid; else a map that keeps areas."""
    longitude, south, north = map_longitudes(degrees[:, 0]), *np.sort(degrees[:, 1])[[0, -1]]
    width, latitude = np.ptp(longitude), (south + north) / 2
    meridian = (longitude.min() + longitude.max()) / 2
    if width > 120 and (south > 55 or north < -55):
        pole = "North" if north > 0 else "South"
        return _azimuthal(0, np.copysign(90, north), (f"km from the {pole} Pole", "km"))
    if is_grid:
        return in_degrees(meridian, 0 if width > _WORLD else latitude)
    centre = unit_vectors(np.array([[meridian, latitude]]))[0]
    if width > 120 and (unit_vectors(degrees) @ centre).min() < np.cos(np.radians(60)):
        is_world = width > _WORLD or max(north, -south) > 89  # a pole has every longitude
        meridian = 0 if is_world else near(meridian, 0)
        return Projection(partial(_equal_earth, meridian), ("", ""), meridian)
    parallels = np.cos(np.radians([south, north, np.clip(0, south, north)]))
    if width > 45 and parallels.max() > 1.3 * parallels.min():
        east, up = round(near(meridian, 0)), round(latitude)
        labels = (
            f"km east of {abs(east)}°{'W' if east < 0 else 'E'}",
            f"km north of {abs(up)}°{'S' if up < 0 else 'N'}",
        )
        return _azimuthal(east, up, labels)
    return in_degrees(meridian, latitude)


def _azimuthal(meridian: float, latitude: float, labels: tuple[str, str]) -> Projection:
    """Lambert's equal-area map around a point."""
    crs = f"+proj=laea +lon_0={meridian} +lat_0={latitude} {_SPHERE}"
    return Projection(partial(reprojected, source=DEGREES, target=crs), labels, meridian)


def _equal_earth(meridian: float, degrees: Array) -> Array:
    """Šavrič, Patterson & Jenny (2019), scaled so that the equator is in degrees."""
    # Each parallel is evenly divided, so one degree of it gives the rest, also past the edge.
    probes = np.column_stack([np.ones(len(degrees) + 1), np.r_[0, degrees[:, 1]]])
    (unit, _), *_ = flat = reprojected(probes, DEGREES, f"+proj=eqearth {_SPHERE}")
    along, up = flat[1:].T / unit
    return np.column_stack([meridian + (degrees[:, 0] - meridian) * along, up])


def untorn(longitude: Array, ends: Array, meridian: float) -> Array:
    """The corners' longitudes, with each ring in one piece and near the meridian."""
    longitude, starts = np.array(longitude), np.r_[0, ends[:-1]]
    widths = np.maximum.reduceat(longitude, starts) - np.minimum.reduceat(longitude, starts)
    for ring in map(slice, starts[widths > 180], ends[widths > 180]):
        joined = np.unwrap(longitude[ring], period=360)
        if 1e-3 < np.ptp(joined) < _WORLD:  # else it runs around a pole, from edge to edge
            longitude[ring] = joined
    middles = (np.maximum.reduceat(longitude, starts) + np.minimum.reduceat(longitude, starts)) / 2
    return longitude - np.repeat(_turns(middles - meridian), ends - starts)
