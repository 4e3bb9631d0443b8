"""Places that a table spells out: angles as text or over several columns, pairs, and WKT."""

import re
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._base.errors import InputError, listing
from .angles import Angle, parse_angle, parse_pair
from .axes import axis_of
from .parts import Table
from .words import says, vocabulary, words

_WKT = re.compile(r"\s*(SRID=\d+;)?(MULTI)?(POINT|POLYGON|LINESTRING)\s*[ZM]*\s*(\(|EMPTY)", re.I)
_PLACE = vocabulary(
    "coordinates coordinate coords coord coordenadas koordinaten location position gps geometry xy"
)
_MINUTES, _SECONDS = (
    vocabulary("min mins minute minutes m"),
    vocabulary("sec secs second seconds s"),
)
_DEGREES = vocabulary("deg degree degrees d grad")


def _text_columns(frame: pd.DataFrame, fits: Callable[[str], Any]) -> list[Hashable]:
    """The columns most of whose first cells fit."""
    found = []
    for name in (name for name, kind in frame.dtypes.items() if kind.kind == "O"):
        cells = frame[name].dropna().iloc[:20]
        if sum(isinstance(cell, str) and bool(fits(cell)) for cell in cells) > 0.6 * len(cells):
            found.append(name)
    return found


def with_wkt_geometry(table: Table, notes: list[str]) -> Table:
    """The table with its column of well-known text, if it has one, turned into its shapes."""
    names = [] if table.geometry is not None else _text_columns(table.frame, _WKT.match)
    if not names:
        return table
    import geopandas
    import shapely

    cells = table.frame[names[0]].astype("string")
    codes = cells.str.extract(r"(?i)^\s*SRID=(\d{1,6});")[0].dropna().unique()
    if len(codes) > 1:
        raise InputError(f"{names[0]!r} mixes the systems {listing(codes)}. Convert it to one.")
    texts = cells.str.replace(r"(?i)^\s*SRID=\d+;", "", regex=True)
    # A collection can nest without end, and the parser follows it on the stack.
    texts = texts.where(texts.str.match(_WKT.pattern, case=False)).to_numpy(object, na_value=None)
    shapes = shapely.from_wkt(texts, on_invalid="ignore")
    if len(broken := cells[shapely.is_missing(shapes) & cells.notna()]):
        raise InputError(
            f"Rows {listing(broken.index + 1)} of {names[0]!r} are not well-known text, such as "
            f"{broken.iloc[0][:30]!r}. A spreadsheet cuts long cells short: export the layer again."
        )
    notes.append(f"The shapes were read from the text in {names[0]!r}.")
    geometry = geopandas.GeoSeries(shapes, table.frame.index, int(codes[0]) if len(codes) else None)
    return replace(table, frame=table.frame.drop(columns=names[0]), geometry=geometry)


def columns_with_sides(frame: pd.DataFrame) -> list[Hashable]:
    """A column of eastings and one of northings, told by their hemispheres whatever their names."""

    def along(axis: str) -> list[Hashable]:
        def fits(cell: str) -> bool:  # E12 and N3 are plots
            angle = parse_angle(cell)
            return bool(angle and angle.axis == axis and re.search(r"\d\D+\d|°", cell))

        return _text_columns(frame, fits)[:1]

    found = along("x") + along("y")
    return found if len(found) == 2 else []


def column_of_pairs(frame: pd.DataFrame) -> list[Hashable]:
    def is_precise(cell: str) -> bool:
        return len(re.findall(r"\d[.,]\d{3}|°", cell)) > 1

    precise = _text_columns(frame, is_precise)
    named = [name for name in frame if says(name, _PLACE) or re.search("(?i)lat", str(name))]
    return _text_columns(frame[list(dict.fromkeys(named + precise))], parse_pair)[:1]


def _parsed(column: pd.Series, parse: Callable[[str], Any]) -> pd.Series:
    cells = column.dropna().astype(str)
    found = {cell: parse(cell) for cell in cells.unique()}
    if odd := [cell for cell, value in found.items() if value is None]:
        raise InputError(
            f"The coordinate {column.name!r} is not numeric: it holds {listing(odd, 3)}. Write "
            "degrees as 50.0357, 50°02.14'N or 50°02'08\"N, or leave the cell empty."
        )
    return pd.Series([found[cell] for cell in cells], cells.index, object)


def split_pairs(column: pd.Series, notes: list[str]) -> tuple[pd.DataFrame, bool]:
    """x and y from cells such as "50.03, 10.25", and whether they are degrees."""
    pairs, name = _parsed(column, parse_pair), str(column.name)
    sided = [pair if pair[0].axis != "x" else pair[::-1] for pair in pairs]
    first, second = (
        _signed(pd.Series([pair[at] for pair in sided], pairs.index, object, name)) for at in (0, 1)
    )
    degrees = max(first.abs().max(), second.abs().max()) <= 360
    if not degrees or any(pair[0].axis for pair in sided):
        x_first = not degrees
    elif max(first.abs().max(), second.abs().max()) > 90:
        x_first = first.abs().max() > 90
    else:
        as_r_writes = column.dropna().astype(str).str.startswith("c(").all()
        x_first = as_r_writes or bool(re.search(r"(?i)(lon|lng).*lat|x\W*y", name))
    order = ("longitude, latitude" if x_first else "latitude, longitude") if degrees else "x, y"
    notes.append(f"Each cell of {name!r} was read as {order}.")
    x, y = (first, second) if x_first else (second, first)
    return pd.DataFrame({"x": x, "y": y}).reindex(column.index), degrees


def _signed(angles: pd.Series) -> pd.Series:
    sides = {angle.side for angle in angles}
    west = "E" in sides or says(angles.name, vocabulary("longitud longitudine"))
    east = "W" in sides or says(angles.name, vocabulary("länge laenge längengrad lengtegraad"))
    if "O" in sides and west == east:
        raise InputError(
            f"In {angles.name!r}, O could be east (Ost) or west (oeste, ouest). Write E or W."
        )
    degrees = [-a.degrees if a.side == "O" and west else a.degrees for a in angles]
    return pd.Series(degrees, angles.index, float)


def degrees_in(frame: pd.DataFrame, name: Hashable, notes: list[str]) -> tuple[pd.Series, str]:
    """A column as decimal degrees, and the axis that its hemispheres show, if any."""
    column = frame[name]
    if column.dtype.kind not in "iuf":
        angles: pd.Series = _parsed(column, parse_angle).rename(name)
        axes = {angle.axis for angle in angles} - {""}
        if len(axes) > 1:
            raise InputError(f"{name!r} mixes longitudes and latitudes. Give each its own column.")
        notes.append(f"{name!r} was converted to decimal degrees.")
        column, axis = _signed(angles).reindex(column.index), "".join(axes)
    else:
        column, axis = _with_minutes(frame, name, notes), ""
    return column if axis else _with_hemisphere(frame, name, column, notes), axis


def _companions(frame: pd.DataFrame, name: Hashable, among: frozenset[str]) -> list[Hashable]:
    """The columns named like this one, but for a word such as "min" in place of "deg"."""
    stem = [word for word in words(name) if word not in _DEGREES]
    return [
        other
        for other in frame
        if other != name
        and says(other, among)
        and [word for word in words(other) if word not in among] == stem
    ]


def subdivisions(frame: pd.DataFrame, name: Hashable) -> list[Hashable]:
    """The columns that hold the minutes and the seconds of these whole degrees."""
    found: list[Hashable] = []
    for unit in (_MINUTES, _SECONDS):
        larger = frame[found[-1] if found else name].dropna()
        other = next(iter(_companions(frame, name, unit)), None)
        if other is None or {larger.dtype.kind, frame[other].dtype.kind} - set("iuf"):
            break
        if (larger % 1 != 0).any() or not frame[other].dropna().between(0, 60).all():
            break
        found.append(other)
    return found


def _with_minutes(frame: pd.DataFrame, name: Hashable, notes: list[str]) -> pd.Series:
    degrees, parts = frame[name].astype(float), subdivisions(frame, name)
    if not parts:
        return degrees
    notes.append(f"{listing([name, *parts])} were added up to decimal degrees.")
    rest = sum(frame[part].astype(float) / 60**place for place, part in enumerate(parts, 1))
    # Zero degrees has lost its sign, and takes that of the other rows.
    return degrees + np.where(
        degrees < 0 if (degrees > 0).any() else degrees.min() < 0, -rest, rest
    )


def _with_hemisphere(
    frame: pd.DataFrame, name: Hashable, degrees: pd.Series, notes: list[str]
) -> pd.Series:
    """The sign, where it stands in the heading, as in "Longitude (W)", or in a column beside."""
    named = axis_of(name)
    if named is None or (degrees < 0).any():
        return degrees
    plus, minus = ("E", "W") if named[1] == "x" else ("N", "S")
    if says(name, vocabulary("w west" if named[1] == "x" else "s south")):
        notes.append(f"{name!r} counts to the {minus} by its name, and was made negative.")
        return -degrees
    after = frame.columns.get_loc([name, *subdivisions(frame, name)][-1]) + 1
    for other in frame.columns[after : after + 1]:
        sides = frame[other].astype(str).str.upper()[degrees.notna()]
        if sides.isin([plus, minus]).all() and (sides == minus).any():
            notes.append(f"{name!r} was made negative where {other!r} is {minus}.")
            return degrees.mask((sides == minus).reindex(degrees.index, fill_value=False), -degrees)
    return degrees


def is_written_angle(column: pd.Series) -> bool:
    def marked(cell: str) -> bool:
        angle: Angle | None = parse_angle(cell)
        return bool(angle and (angle.side or re.search("[°º]", cell)))

    return bool(_text_columns(column.to_frame(), marked))
