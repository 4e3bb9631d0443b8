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
# Limits in degrees.
_WORLD = 270  # of longitude: a wider study gets a map of the whole world
_CONTINENTS = 120  # of longitude: a wider one is too distorted in plain degrees
_REGION = 45  # of longitude: a narrower one looks right in plain degrees
_POLAR = 55  # of latitude, beyond which a wide study is drawn around its pole


@dataclass(frozen=True)
class Projection:
    flatten: Callable[[Array], Array]  # of longitudes within half a turn of the `meridian`
    labels: tuple[str, str]  # empty where the axes would mean nothing
    meridian: float = 0.0
    aspect: float = 1.0
    is_azimuthal: bool = False  # drawn around a point, so that no left and right edge meet
    crs: str | None = None  # that of the flat map, if it has one

    def __call__(self, degrees: Array) -> Array:
        return self.flatten(np.column_stack([near(degrees[:, 0], self.meridian), degrees[:, 1]]))


def near(longitude: Any, meridian: float) -> Any:
    """The same longitudes, within half a turn of this one."""
    return longitude - _turns(longitude - meridian)


def _turns(offset: Array) -> Array:
    """The nearest whole number of turns, in degrees."""
    return 360 * np.round(offset / 360.000001)  # both 180°W and 180°E stay where they are


def in_degrees(meridian: float, latitude: float) -> Projection:
    """Longitude and latitude as they are, in true proportion at this latitude."""
    return Projection(
        np.asarray, ("longitude (°E)", "latitude (°N)"), meridian, aspect_at(latitude), crs=DEGREES
    )


def aspect_at(latitude: float) -> float:
    """A degree of latitude in degrees of longitude: 1 / cos φ, but at most 20 near a pole."""
    return 1 / max(np.cos(np.radians(latitude)), 0.05)


def projection_for(degrees: Array, is_grid: bool) -> Projection:
    """Plain degrees for a region or a grid; else a map that keeps areas."""
    longitude = map_longitudes(degrees[:, 0])
    width = np.ptp(longitude)
    south = degrees[:, 1].min()
    north = degrees[:, 1].max()
    latitude = (south + north) / 2
    meridian = (longitude.min() + longitude.max()) / 2
    if width > _CONTINENTS and (south > _POLAR or north < -_POLAR):
        pole = "North" if north > 0 else "South"
        return _azimuthal(0, np.copysign(90, north), (f"km from the {pole} Pole", "km"))
    if is_grid:
        return in_degrees(meridian, 0 if width > _WORLD else latitude)

    # With a site over 60° of arc from the centre, an azimuthal map would distort too much.
    centre = unit_vectors(np.array([[meridian, latitude]]))[0]
    if width > _CONTINENTS and (unit_vectors(degrees) @ centre).min() < np.cos(np.radians(60)):
        is_world = width > _WORLD or max(north, -south) > 89  # a pole has every longitude
        meridian = 0 if is_world else near(meridian, 0)
        return Projection(partial(_equal_earth, meridian), ("", ""), meridian)

    # Plain degrees fail where the parallels differ in length by more than 30%.
    parallels = np.cos(np.radians([south, north, np.clip(0, south, north)]))
    if width > _REGION and parallels.max() > 1.3 * parallels.min():
        east = round(near(meridian, 0))
        up = round(latitude)
        labels = (
            f"km east of {abs(east)}°{'W' if east < 0 else 'E'}",
            f"km north of {abs(up)}°{'S' if up < 0 else 'N'}",
        )
        return _azimuthal(east, up, labels)
    return in_degrees(meridian, latitude)


def _azimuthal(meridian: float, latitude: float, labels: tuple[str, str]) -> Projection:
    """Lambert's equal-area map around a point."""
    crs = f"+proj=laea +lon_0={meridian} +lat_0={latitude} {_SPHERE}"
    flatten = partial(reprojected, source=DEGREES, target=crs)
    return Projection(flatten, labels, meridian, is_azimuthal=True, crs=crs)


def _equal_earth(meridian: float, degrees: Array) -> Array:
    """Šavrič, Patterson & Jenny (2019), scaled so that the equator is in degrees."""
    # Each parallel is evenly divided, so one degree of it gives the rest, also past the edge.
    probes = np.column_stack([np.ones(len(degrees) + 1), np.r_[0, degrees[:, 1]]])
    flat = reprojected(probes, DEGREES, f"+proj=eqearth {_SPHERE}")
    equatorial_degree = flat[0, 0]
    along, up = flat[1:].T / equatorial_degree
    return np.column_stack([meridian + (degrees[:, 0] - meridian) * along, up])


def untorn(longitude: Array, ends: Array, meridian: float) -> Array:
    """The corners' longitudes, with each ring in one piece and near the meridian."""
    longitude = np.array(longitude)
    starts = np.r_[0, ends[:-1]]
    widths = np.maximum.reduceat(longitude, starts) - np.minimum.reduceat(longitude, starts)
    for ring in map(slice, starts[widths > 180], ends[widths > 180]):
        joined = np.unwrap(longitude[ring], period=360)
        if 1e-3 < np.ptp(joined) < _WORLD:  # else it runs around a pole, from edge to edge
            longitude[ring] = joined
    middles = (np.maximum.reduceat(longitude, starts) + np.minimum.reduceat(longitude, starts)) / 2
    return longitude - np.repeat(_turns(middles - meridian), ends - starts)
