"""Finding where the rows of a table are: geometry, coordinate columns or a time column."""

import re
from typing import Any

import numpy as np
import pandas as pd

from .._arrays import Array
from .._errors import AmbiguousInput, InputError, listing
from .._sites.convert import degree_columns
from .._sites.times import as_times
from .parts import find_column

_AFFIX = (
    r"(?:(?:utm|coord|point|pos)[\W_]*)?(?:{})(?:[\W_]*(?:utm|coord\w*|pos))?(?:[\W_]+(k?m|cm)\W*)?"
)
_PAIRS = [
    tuple(re.compile(_AFFIX.format(words), re.IGNORECASE) for words in pair)
    for pair in (("x", "y"), ("easting|east", "northing|north"), ("e", "n"))
]
_TIME = re.compile(
    r"years?|yr|date|datetime|time|day|month|week|jahr|année|año|datum", re.IGNORECASE
)


def planar_columns(frame: pd.DataFrame) -> tuple[Any, Any] | None:
    for patterns in _PAIRS:
        found = [[name for name in frame if pattern.fullmatch(str(name))] for pattern in patterns]
        if all(found):
            return found[0][0], found[1][0]
    return None


def locate_rows(
    frame: pd.DataFrame,
    geometry: Any,
    coords: Any,
    time: Any,
    geographic: bool | None,
    notes: list[str],
) -> Any:
    """Coordinates with the frame's index, perhaps with gaps; None if there are none."""
    if coords is not None and time is not None:
        raise InputError("A study is in space or in time. Give coords or time, not both.")
    if time is not None:
        return as_times(frame[find_column(frame, time, "the time")])
    if coords is not None:
        names = [coords] if isinstance(coords, str) else list(coords)
        return _from_columns(
            frame, [find_column(frame, n, "a coordinate") for n in names], geographic, notes
        )
    if geometry is not None:
        return _from_geometry(geometry, geographic, notes)
    if pair := degree_columns(frame.columns) or planar_columns(frame):
        return _from_columns(frame, list(pair), geographic, notes)
    dates = [name for name, kind in frame.dtypes.items() if kind.kind == "M"]
    named = [
        name for name in frame if _TIME.fullmatch(str(name)) and frame[name].dtype.kind in "iuf"
    ]
    if len(named) > 1 and not dates:
        choices = {name: str(name) for name in named}
        raise AmbiguousInput("Which column alone gives each row's time?", "time", choices)
    for name in dates + named:
        notes.append(f"There are no coordinates, so {name!r} was taken as the time.")
        return as_times(frame[name])
    return None


def _from_columns(
    frame: pd.DataFrame, names: list[Any], geographic: bool | None, notes: list[str]
) -> Any:
    if not 1 <= len(set(names)) == len(names) <= 3:
        raise InputError(f"Coordinates are one to three different columns, not {listing(names)}.")
    if len(names) == 1 and frame[names[0]].dtype.kind == "M":
        return as_times(frame[names[0]])
    for name in names:
        if frame[name].dtype.kind not in "iuf":
            text = frame[name].dropna().astype(str)
            odd = text[pd.to_numeric(text.str.replace(",", "."), errors="coerce").isna()]
            raise InputError(
                f"The coordinate {name!r} is not numeric: it holds "
                f"{listing(odd if len(odd) else text, 3)}. Use plain numbers, and decimal degrees."
            )
    named = degree_columns(names)
    coords = frame[list(named) if named and len(names) == 2 else names].astype(float)
    if geographic and len(names) != 2:
        raise InputError("Geographic coordinates are two columns: longitude, then latitude.")
    source, unit = list(coords.columns), _unit(names[0])
    if geographic is None and not named and not unit and len(names) == 2:
        geographic = _ask_if_degrees(coords.dropna().to_numpy(), listing(names), notes)
    if geographic is not None and geographic != bool(named):
        coords.columns = ["longitude", "latitude"] if geographic else list("xyz"[: len(names)])
    coords.attrs = {"columns": source, "unit": unit}
    return coords


def _unit(name: Any) -> str:
    found = next(filter(None, (x.fullmatch(str(name)) for x, _ in _PAIRS)), None)
    return (found[1] or "").lower() if found else ""


def _from_geometry(geometry: Any, geographic: bool | None, notes: list[str]) -> Any:
    import shapely

    geometry = geometry.mask(geometry.is_empty)
    if geometry.crs is None and geographic is None:
        corners = shapely.get_coordinates(geometry.to_numpy())
        geographic = _ask_if_degrees(corners, "the shapes, which have no CRS,", notes)
    if geographic is not None and geographic != bool(geometry.crs and geometry.crs.is_geographic):
        geometry = geometry.set_crs(4326 if geographic else None, allow_override=True)
    dimensions = set(shapely.get_dimensions(geometry.dropna().to_numpy()))
    if dimensions not in ({0}, {2}):
        notes.append(
            "Some shapes are neither points nor polygons; all are placed at their centres."
        )
    return geometry


def _ask_if_degrees(points: Array, what: str, notes: list[str]) -> bool:
    """Local coordinates start near zero. Degrees seldom do, unless they span a continent."""
    if not len(points) or not np.isfinite(points).all():
        return False
    low, high = points.min(axis=0), points.max(axis=0)
    reach = np.sort(np.maximum(-low, high))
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
