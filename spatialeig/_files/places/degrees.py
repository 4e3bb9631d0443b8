"""Decimal degrees from angles as text, over several columns, or in pairs."""

import re
from collections.abc import Callable, Hashable
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from ..._base.errors import InputError, listing, warn
from ..._study.words import has_word, vocabulary
from ..clues.angles import parse_angle, parse_pair
from ..clues.coordinates import axis_of, fit_together, numbers_in, subdivisions

_SIDES = {"NORTH": "N", "SOUTH": "S", "EAST": "E", "WEST": "W"}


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
    pairs = _parsed(column, parse_pair)
    name = str(column.name)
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
    order = "x, y"
    if degrees:
        order = "longitude, latitude" if x_first else "latitude, longitude"
    notes.append(f"Each cell of {name!r} was read as {order}.")
    x, y = (first, second) if x_first else (second, first)
    return pd.DataFrame({"x": x, "y": y}).reindex(column.index), degrees


def _signed(angles: pd.Series) -> pd.Series:
    """Signed degrees. What O stands for is told by the other cells, or the heading's language."""
    sides = {angle.side for angle in angles}
    west = "E" in sides or has_word(angles.name, vocabulary("longitud longitudine"))
    east = "W" in sides or has_word(angles.name, vocabulary("länge laenge längengrad lengtegraad"))
    if "O" in sides and west == east:
        raise InputError(
            f"In {angles.name!r}, O could be east (Ost) or west (oeste, ouest). Write E or W."
        )
    degrees = [-a.degrees if a.side == "O" and west else a.degrees for a in angles]
    return pd.Series(degrees, angles.index, float)


def degrees_in(frame: pd.DataFrame, name: Hashable, notes: list[str]) -> tuple[pd.Series, str]:
    """A column as decimal degrees, and the axis that its hemispheres show, if any."""
    column = frame[name]
    if column.dtype.kind not in "iuf" and not subdivisions(frame, name):
        angles: pd.Series = _parsed(column, parse_angle).rename(name)
        axes = {angle.axis for angle in angles} - {""}
        if len(axes) > 1:
            raise InputError(f"{name!r} mixes longitudes and latitudes. Give each its own column.")
        notes.append(f"{name!r} was converted to decimal degrees.")
        column = _signed(angles).reindex(column.index)
        axis = "".join(axes)
    else:
        column = _with_minutes(frame, name, notes)
        axis = ""
    if not axis:
        column = _with_hemisphere(frame, name, column, notes)
    return column, axis


def _with_minutes(frame: pd.DataFrame, name: Hashable, notes: list[str]) -> pd.Series:
    degrees = numbers_in(frame[name])
    parts = subdivisions(frame, name)
    if not parts:
        return degrees
    pieces = frame[[name, *parts]].apply(numbers_in)
    for larger, smaller in pairwise(pieces):
        cells = frame[[larger, smaller]]
        odd = cells.notna().all(axis=1) & ~fit_together(pieces[larger], pieces[smaller])
        if odd.any():
            raise InputError(
                f"{listing(cells)} hold {listing(cells[odd].astype(str).iloc[0])} in one row. The "
                "first must be a whole number, and the second from 0 to 60. Correct that row, or "
                "leave its cells empty."
            )
    notes.append(f"{listing([name, *parts])} were added up to decimal degrees.")
    # |degrees| + |minutes| / 60 + |seconds| / 3600. The sign may stand on any, or on -0 degrees.
    size = pieces.abs() @ 60.0 ** -np.arange(pieces.shape[1])
    negative = np.signbit(pieces).any(axis=1) & size.notna()
    is_zero = degrees == 0
    if (degrees < 0).any() and is_zero.any() and not negative[is_zero].any():
        if (degrees > 0).any():
            notes.append(
                warn(
                    f"Where {name!r} is 0, the place was taken to lie east or north. A spreadsheet "
                    "drops the sign of -0: if it has, put the minus on the minutes."
                )
            )
        else:  # zero has lost its sign, and takes that of all other rows
            negative |= is_zero
    return size.mask(negative, -size)


def _with_hemisphere(
    frame: pd.DataFrame, name: Hashable, degrees: pd.Series, notes: list[str]
) -> pd.Series:
    """The degrees, signed by the heading, as in "Longitude (W)", or by the column beside them."""
    named = axis_of(name)
    if named is None or (degrees < 0).any():
        return degrees
    plus, minus = ("E", "W") if named.axis == "x" else ("N", "S")
    if has_word(name, vocabulary("w west" if named.axis == "x" else "s south")):
        notes.append(f"{name!r} counts to the {minus} by its name, and was made negative.")
        return -degrees
    after = frame.columns.get_loc([name, *subdivisions(frame, name)][-1]) + 1
    before = frame.columns.get_loc(name) - 1
    for other in [*frame.columns[after : after + 1], *frame.columns[max(before, 0) : before + 1]]:
        if frame[other].dtype.kind != "O":
            continue
        sides = frame[other].astype(str).str.upper().replace(_SIDES)[degrees.notna()]
        if sides.isin([plus, minus]).all() and (sides == minus).any():
            notes.append(f"{name!r} was made negative where {other!r} is {minus}.")
            return degrees.mask((sides == minus).reindex(degrees.index, fill_value=False), -degrees)
    return degrees
