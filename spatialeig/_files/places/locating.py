"""Finding where the rows of a table are: geometry, coordinate columns or a time column."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._base.arrays import Array
from ..._base.errors import AmbiguousInput, InputError, listing, warn
from ..._study.sites.convert import degree_columns
from ..._study.sites.crs import crs_text, is_angular, parsed
from ..._study.sites.shapes import repaired
from ..._study.sites.times import as_times
from ..._study.words import TIMES, has_word, vocabulary, words
from ..clues.coordinates import (
    UNITS,
    axis_of,
    coordinate_columns,
    is_written_angle,
    named_pairs,
    subdivisions,
)
from ..clues.values import numeric_names, numeric_summaries
from ..formats.compact_dates import year_first_dates
from ..parts import Table, find_column
from .degrees import degrees_in, split_pairs
from .utm import from_zones, zone_column

_END_COLUMNS = 100  # whose values are looked at, at each end of a wide table
_BARE = re.compile(r"(column |V|X|Var)?\d+")  # what we, R, MATLAB and pandas call them
_ALONG = vocabulary(
    """depth age bp distance dist position chainage km elevation altitude height tiefe alter
    profondeur profundidad edad"""
)


@dataclass(frozen=True)
class PlaceOptions:
    """What the user said about the places. `coords=()` says that no column holds any."""

    coords: Sequence[Hashable] | None = None
    time: Hashable | None = None
    geographic: bool | None = None
    crs: Any = None


class Place(NamedTuple):
    """Where the rows are."""

    coords: Any  # with the frame's index, perhaps with gaps
    columns: Sequence[Hashable] = ()  # all that went into them


def locate_rows(table: Table, where: PlaceOptions, needed: bool, notes: list[str]) -> Place | None:
    """Where the rows are, or None. Only if a place is `needed` are doubtful columns asked about."""
    frame = table.frame
    names = [where.coords] if isinstance(where.coords, str) else where.coords
    if names is not None and len(names) and where.time is not None:
        raise InputError("A study is in space or in time. Give coords or time, not both.")
    if where.time is not None:
        name = find_column(frame, where.time, "the time")
        if table.geometry is not None or table.axes or coordinate_columns(frame, []):
            notes.append(
                f"The study is a series along {name!r}, and its coordinates are not used. For "
                "dated samples on a map, name no time for a series, and give it the role 'time'. "
                f"In Python, use roles={{{name!r}: 'time'}} in place of time=."
            )
        return Place(_times(frame[name], notes), [name])
    if names is None and table.geometry is not None:
        return Place(_from_geometry(table.geometry, where, notes))
    if names is None:
        names = table.axes or coordinate_columns(frame, notes)
        if names and _time_columns(frame) and _count_places(frame, names) < 3:
            notes.append(f"{listing(names)} hold fewer than three places, so they were not used.")
            names = ()
        elif not names and needed:
            _ask_about_likely_columns(frame)
    if len(names):
        names = [find_column(frame, name, "a coordinate") for name in names]
        own = table.crs if table.axes and list(table.axes) == names else ""
        return _from_columns(frame, names, where.geographic, where.crs or own, notes)
    times = _time_columns(frame)
    if needed and not times:
        _ask_about_a_line(frame)
    if len(times) > 1 and frame[times[0]].dtype.kind != "M":
        choices = {name: str(name) for name in times}
        raise AmbiguousInput("Which column alone gives each row's time?", "time", choices)
    if times:
        others = f", and not {listing(times[1:])}" if times[1:] else ""
        notes.append(f"There are no coordinates, so {times[0]!r} was taken as the time{others}.")
    return Place(_times(frame[times[0]], notes), times[:1]) if times else None


def _count_places(frame: pd.DataFrame, names: Sequence[Hashable]) -> int:
    parts = [part for name in names for part in (name, *subdivisions(frame, name))]
    return len(frame[parts].dropna().drop_duplicates())


def _times(column: pd.Series, notes: list[str]) -> pd.DataFrame:
    """The column as times, whatever its heading."""
    dates = year_first_dates(column, notes)
    return as_times(column if dates is None else dates)


def _time_columns(frame: pd.DataFrame) -> list[Hashable]:
    dates = [name for name, kind in frame.dtypes.items() if kind.kind == "M"]
    return dates + [n for n in numeric_names(frame) if len(words(n)) == 1 and words(n)[0] in TIMES]


def _ask_about_likely_columns(frame: pd.DataFrame) -> None:
    """Raise AmbiguousInput if some pair of columns might be coordinates."""
    numeric = numeric_names(frame)
    times = _time_columns(frame)
    likely = [pair[:2] for pair in named_pairs(numeric)]
    # Among many species, the places stand at the start or the end.
    ends = (
        numeric
        if len(numeric) <= 2 * _END_COLUMNS
        else numeric[:_END_COLUMNS] + numeric[-_END_COLUMNS:]
    )
    for first, second in pairwise(ends):
        axes = [found for name in (first, second) if (found := axis_of(name))]
        named = any(found.kind in ("degrees", "eastings") for found in axes)
        if (times and named) or _look_like_a_map(frame[[first, second]].dropna().to_numpy(float)):
            orders = [(first, second), (second, first)]
            if axes and axes[0].axis == "y":
                orders.reverse()
            likely += orders
    if not likely and not times:
        likely = _bare_pairs(frame, ends)
    if not likely:
        return
    choices: dict[Any, str] = {(x, y): f"{x} is east, {y} north" for x, y in likely[:6]}
    if times:
        choices[()] = f"None: it is a series along {times[0]}"
    raise AmbiguousInput(
        "No coordinates were found by their names. Is one of these pairs the place?",
        "coords",
        choices,
    )


def _bare_pairs(frame: pd.DataFrame, numeric: list[Hashable]) -> list[tuple[Hashable, Hashable]]:
    """The first two measured columns that have no real heading, in either order; or none."""
    bare = [name for name in numeric if _BARE.fullmatch(str(name))]
    summaries = numeric_summaries(frame[bare])
    measured = [name for name in bare if summaries[name].varies and not summaries[name].counts_rows]
    return [(measured[0], measured[1]), (measured[1], measured[0])] if len(measured) > 1 else []


def _ask_about_a_line(frame: pd.DataFrame) -> None:
    """Raise AmbiguousInput if the rows might lie along a core or a transect."""
    named = [name for name in numeric_names(frame) if has_word(name, _ALONG)]
    if along := [name for name in named if frame[name].nunique() > len(frame) / 2]:
        raise AmbiguousInput(
            "No coordinates were found. If the samples lie along a core or a transect, which "
            "column places them? If not, add the file that holds their places.",
            "time",
            {name: f"Along {name}" for name in along[:6]},
        )


def _look_like_a_map(points: Array) -> bool:
    """Whether this is a patch far from the origin, in precise degrees or a grid's metres."""
    if len(points) < 5 or not np.isfinite(points).all():
        return False
    size = np.abs(points).min(axis=0)
    spread = np.ptp(points, axis=0)
    is_patch = 0 < spread.max() < 5 * spread.min()  # two unrelated variables seldom share a scale
    is_far = size.max() > 2 * spread.max()
    if not (is_patch and is_far):
        return False
    precise = (np.abs(points - points.round(3)) > 1e-9).mean() > 0.5
    like_degrees = precise and 3 < size.max() < 180
    like_metres = size.min() > 1e5 and size.max() < 1e7  # the extent of UTM and most national grids
    return bool(like_degrees or like_metres)


def _from_columns(
    frame: pd.DataFrame, names: list[Any], geographic: bool | None, crs: Any, notes: list[str]
) -> Place:
    if not 1 <= len(set(names)) == len(names) <= 3:
        raise InputError(f"Coordinates are one to three different columns, not {listing(names)}.")
    if len(names) == 1 and frame[names[0]].dtype.kind == "M":
        return Place(as_times(frame[names[0]]), names)
    crs = parsed(crs_text(crs)) if crs else None
    planar = geographic is False or (crs is not None and not crs.is_geographic)
    coords, degrees, names = _numbers(frame, names, planar, notes)
    used = names + [part for name in names for part in subdivisions(frame, name)]
    if crs is not None and not crs.is_geographic and _seem_degrees(coords):
        doubt = (
            f"{listing(names)} look like degrees, but were read in the units of {crs.name}. If "
            "they are degrees, give no reference system: naming one does not project them."
        )
        notes.append(warn(doubt))
    if (geographic or crs) and coords.shape[1] != 2:
        raise InputError("Geographic coordinates are two columns: longitude, then latitude.")
    if coords.shape[1] == 2 and (zone := zone_column(frame, coords)) is not None:
        coords, crs = from_zones(coords, frame[zone], crs, notes)
        used.append(zone)
    x_name = axis_of(names[0])
    unit = next((word for word in x_name.other_words if word in UNITS), "") if x_name else ""
    if geographic is None and crs is not None:
        geographic = crs.is_geographic
    elif geographic is None and (degrees or unit or coords.shape[1] != 2):
        geographic = degrees
    elif geographic is None:
        geographic = _ask_if_degrees(coords.dropna().to_numpy(), listing(names), notes)
    if geographic != (degree_columns(coords.columns) == tuple(coords.columns)):
        coords.columns = ["longitude", "latitude"] if geographic else list("xyz"[: coords.shape[1]])
    coords.attrs = {"columns": names, "unit": "" if geographic else unit}
    if crs is not None and crs.is_geographic == geographic:
        coords.attrs["crs"] = crs.to_wkt()
    return Place(coords, used)


def _seem_degrees(coords: pd.DataFrame) -> bool:
    """Whether the columns are named as longitude and latitude, and hold no more than a circle."""
    is_named = any(pair.degrees for pair in named_pairs(list(coords)))
    return is_named and bool(coords.abs().max().max() <= 360)


def _numbers(
    frame: pd.DataFrame, names: list[Any], planar: bool, notes: list[str]
) -> tuple[pd.DataFrame, bool, list[Any]]:
    """The columns as floats, whether they show that they are degrees, and their names, x first."""
    text = [name for name in names if frame[name].dtype.kind not in "iuf"]
    if len(names) == 1 and text:
        return *split_pairs(frame[names[0]], notes), names
    pair = next((p for p in named_pairs(names) if p.degrees and len(names) == 2), None)
    names = list(pair[:2]) if pair else names
    if pair and not text and (planar or (frame[names].abs().median() > 360).all()):
        if not planar:
            notes.append(f"{listing(names)} are too large for degrees, and were read as planar.")
        return frame[names].astype(float), False, names
    if pair or (len(names) == 2 and all(is_written_angle(frame[n]) for n in names)):
        (x, first), (y, second) = (degrees_in(frame, name, notes) for name in names)
        coords = pd.DataFrame(dict(zip(names, (x, y), strict=True)))
        names = names[::-1] if first == "y" or second == "x" else names
        return coords[names].set_axis(coords.columns, axis=1), True, names
    for name in text:
        cells = frame[name].dropna().astype(str)
        odd = cells[pd.to_numeric(cells.str.replace(",", "."), errors="coerce").isna()]
        if len(odd) or not all(re.fullmatch(r"\d+(\.\d+)?", cell) for cell in cells):
            raise InputError(
                f"The coordinate {name!r} is not numeric: it holds "
                f"{listing(odd if len(odd) else cells, 3)}. Use plain numbers, or degrees in both."
            )
    return frame[names].astype(float), False, names  # a GPS pads its eastings with a zero


def _from_geometry(geometry: Any, where: PlaceOptions, notes: list[str]) -> Any:
    import shapely

    geometry = geometry.mask(geometry.is_empty)
    geographic = where.geographic
    if where.crs is not None:
        crs = parsed(crs_text(where.crs))
        if geometry.crs is not None and geometry.crs != crs:
            notes.append(f"The file says {geometry.crs.name}; {crs.name} was used in its place.")
        geometry = geometry.set_crs(crs, allow_override=True)
    if geometry.crs is None and geographic is None:
        corners = shapely.get_coordinates(geometry.to_numpy())
        if geographic := _are_surely_degrees(corners):
            notes.append("The shapes have no CRS. By their values, they are in degrees.")
        else:
            geographic = _ask_if_degrees(corners, "the shapes, which have no CRS,", notes)
    if geographic is not None and geographic != bool(geometry.crs and geometry.crs.is_geographic):
        geometry = geometry.set_crs(4326 if geographic else None, allow_override=True)
    dimensions = set(shapely.get_dimensions(geometry.dropna().to_numpy()))
    if dimensions not in ({0}, {2}):
        notes.append(
            "Some shapes are neither points nor polygons; all are placed at their centres."
        )
    return _tidy_geometry(geometry, notes)


def _are_surely_degrees(points: Array) -> bool:
    """Whether a layer is within the globe's bounds, and spans it or lies far from the origin."""
    if not len(points) or not (np.abs(points) <= [180.001, 90.001]).all():
        return False
    low = points.min(axis=0)
    high = points.max(axis=0)
    far = np.maximum(low, -high) > np.maximum(4 * (high - low), 3)
    return bool(far.any() or (low[0] < -150 and high[0] > 150))


def _ask_if_degrees(points: Array, what: str, notes: list[str]) -> bool:
    """False if the points are surely planar; else the user is asked.

    Local coordinates start near zero. Degrees seldom do, unless they span a continent.
    """
    if not len(points) or not np.isfinite(points).all():
        return False
    low = points.min(axis=0)
    high = points.max(axis=0)
    reach = np.sort(np.maximum(-low, high))
    # Beyond any latitude; or beyond any longitude, which can run to ±180 or from 0 to 360.
    if reach[0] > 90 or reach[1] > 360 or (reach[1] > 180 and high[0] <= 180):
        return False
    away = np.maximum(low, -high) > np.maximum(0.25 * (high - low), 3)
    if away.any() or ((low < 0) & (high - low > 20)).any():
        raise AmbiguousInput(
            f"The values of {what} could be degrees. Are they longitude and latitude?",
            "geographic",
            {True: "Yes: degrees on the globe", False: "No: distances on a plane"},
        )
    notes.append(f"{what[0].upper()}{what[1:]} were read as planar coordinates, not as degrees.")
    return False


def _tidy_geometry(geometry: Any, notes: list[str]) -> Any:
    """The shapes with invalid polygons repaired, and empty ones as missing."""
    import geopandas

    shapes = geometry.mask(geometry.is_empty).to_numpy()
    shapes, repairs = repaired(shapes, geometry.index, is_angular(crs_text(geometry.crs)))
    notes += repairs
    return geopandas.GeoSeries(shapes, geometry.index, geometry.crs, name=geometry.name)
