"""What a map gains from knowing where on earth it is: coasts, borders and a true scale."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from .._base.arrays import Array
from .._base.errors import InputError
from .._study.earth import earth_lines
from .._study.sites.crs import DEGREES, crs_text, in_plain_degrees, reprojected, unit_of
from .._study.sites.points import EARTH_RADIUS, unit_vectors
from ._projections import in_degrees
from ._spec import (
    GREY,
    PALE,
    Axis,
    Layer,
    Plot,
    line,
)

_LEAST_KM = 60  # on a smaller map, coasts that are a few km off would put sites in the sea
_MOST_KM = 9_000  # on a larger one, no single scale holds
_DETAIL = 500  # outlines are true to one part in this many of the map's width
Flatten = Callable[[Array], Array]


def with_coasts(plot: Plot, crs: str) -> Plot:
    """A map whose axes are the CRS's own, with coasts, borders and a scale; if there is a CRS."""
    if not (crs := crs_text(crs)) or plot.aspect is None:
        return plot
    x = plot.x
    y = plot.y
    if in_plain_degrees(crs):
        probes = _probes(x, y)
        lines, unit = on_globe(probes, in_degrees((x.low + x.high) / 2, 0), x, y)
    else:
        lines, unit = in_crs(crs, x, y)
    return replace(plot, layers=[*plot.layers, *lines], x_unit=unit)


def in_crs(crs: str, x: Axis, y: Axis) -> tuple[list[Layer], tuple[float, str] | None]:
    """The outlines and the scale of a projected map. A falling y axis means it lies on its side."""
    axis_order = slice(None, None, -1 if y.low > y.high else 1)
    try:
        degrees = reprojected(_probes(x, y)[:, axis_order], crs, DEGREES)
    except InputError:  # a local grid, or another planet
        return [], plain_unit(unit_of(crs), x)
    degrees = degrees[np.isfinite(degrees).all(axis=1)]
    if not len(degrees):
        return [], plain_unit(unit_of(crs), x)
    flatten = partial(reprojected, source=DEGREES, target=crs)
    return on_globe(degrees, lambda corners: flatten(corners)[:, axis_order], x, y)


def plain_unit(unit: str, x: Axis) -> tuple[float, str] | None:
    """The length of one x unit, and that length's unit; in km if the map is over 5 km wide."""
    if unit == "m" and abs(x.high - x.low) > 5_000:
        return 0.001, "km"
    return (1.0, unit) if unit else None


def on_globe(
    covered: Array, flatten: Flatten, x: Axis, y: Axis
) -> tuple[list[Layer], tuple[float, str] | None]:
    """The outlines and the scale of a map that holds these longitudes and latitudes."""
    vectors = unit_vectors(covered)
    centre = vectors.mean(axis=0) / max(np.linalg.norm(vectors.mean(axis=0)), 1e-12)
    longest_chord = np.linalg.norm(vectors - centre, axis=1).max()
    radius = 2 * np.arcsin(min(longest_chord / 2, 1))  # as an angle
    across = 2 * radius * EARTH_RADIUS
    if across > _MOST_KM:
        radius = np.pi
    unit = _scale(centre, radius, flatten, x, y) if across <= _MOST_KM else None
    if across < _LEAST_KM:
        return [], unit
    # Far from its own region, a projection can fold other continents into the view.
    least_cosine = np.cos(min(2 * radius + 0.01, np.pi))
    layers = []
    for name, colour, size in (("border", PALE, 0.8), ("land", GREY, 0.7)):
        corners, joined = earth_lines(name)
        rows = np.flatnonzero(unit_vectors(corners) @ centre >= least_cosine - 1e-9)
        joined = joined[rows[:-1]] & (np.diff(rows) == 1)
        if joined.any() and len(path := _in_view(flatten(corners[rows]), joined, x, y)):
            layers.append(line(path[:, 0], path[:, 1], colour=colour, size=size))
    return layers, unit


def _probes(x: Axis, y: Axis) -> Array:
    """A coarse grid of points over the whole map."""
    across, up = np.meshgrid(np.linspace(x.low, x.high, 9), np.linspace(y.low, y.high, 9))
    return np.column_stack([across.ravel(), up.ravel()])


def _scale(
    centre: Array, radius: float, flatten: Flatten, x: Axis, y: Axis
) -> tuple[float, str] | None:
    """The length of one x unit, and its unit, from a short step at the centre."""
    at_pole = abs(centre[2]) >= 0.9999999  # there is no east there, and any meridian will do
    east = np.cross([1, 0, 0] if at_pole else [0, 0, 1], centre)
    step = 1e-3 * radius
    ends = centre + np.outer([0, step], east / np.linalg.norm(east))
    longitude = np.arctan2(ends[:, 1], ends[:, 0])
    latitude = np.arctan2(ends[:, 2], np.hypot(ends[:, 0], ends[:, 1]))
    flat = flatten(np.degrees(np.column_stack([longitude, latitude])))
    km = step * EARTH_RADIUS / np.linalg.norm(flat[1] - flat[0])
    if not np.isfinite(km):
        return None
    return (float(km), "km") if km * abs(x.high - x.low) > 5 else (1000 * float(km), "m")


def _in_view(flat: Array, joined: Array, x: Axis, y: Axis) -> Array:
    """The lines, cut to the axes and thinned, as one path with a NaN between them."""
    import shapely

    left, right = sorted([x.low, x.high])
    bottom, top = sorted([y.low, y.high])
    size = max(right - left, top - bottom)
    with np.errstate(invalid="ignore"):  # a leap is the projection's seam
        joined = joined & (np.linalg.norm(np.diff(flat, axis=0), axis=1) < 0.7 * size)
    used = np.r_[joined, False] | np.r_[False, joined]
    if not used.any():
        return np.zeros((0, 2))
    starts_a_line = ~np.r_[False, joined][used]
    number = np.cumsum(starts_a_line) - 1
    lines = shapely.linestrings(flat[used], indices=number)
    lines = shapely.get_parts(shapely.clip_by_rect(lines, left, bottom, right, top))
    lines = lines[shapely.length(lines) > 6 * size / _DETAIL]  # shorter ones look like dirt
    lines = shapely.simplify(lines, size / _DETAIL, preserve_topology=False)
    ends = np.cumsum(shapely.get_num_coordinates(lines))
    return np.insert(shapely.get_coordinates(lines), ends[:-1], np.nan, axis=0)
