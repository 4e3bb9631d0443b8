"""Finding the columns that hold the coordinates, by their names and their cells."""

import re
from collections.abc import Hashable

import pandas as pd

from ..._base.errors import listing
from .angles import Angle, parse_angle, parse_pair
from .axes import AxisPair, Doubt, named_pairs
from .values import text_columns
from .words import has_word, vocabulary, words

_PLACE = vocabulary(
    "coordinates coordinate coords coord coordenadas koordinaten location position gps geometry xy"
)
_MINUTES = vocabulary("min mins minute minutes m")
_SECONDS = vocabulary("sec secs second seconds s")
_DEGREES = vocabulary("deg degree degrees d grad")


def coordinate_columns(frame: pd.DataFrame, notes: list[str]) -> list[Hashable]:
    """The columns that are coordinates beyond doubt, x first; or none."""
    pairs = [
        pair for pair in named_pairs(frame) if pair.certain and _could_be_coordinates(frame, pair)
    ]
    if not pairs:
        return columns_with_sides(frame) or column_of_pairs(frame)
    # Darwin Core has columns for every kind of coordinates, and most of them are empty.
    filled = [int(frame[[pair.x, pair.y]].notna().all(axis=1).sum()) for pair in pairs]
    best = next(p for p, rows in zip(pairs, filled, strict=True) if rows >= 0.5 * max(filled))
    parts = {*best[:2], *subdivisions(frame, best.x), *subdivisions(frame, best.y)}
    others = [listing(pair[:2]) for pair in pairs if not parts & {pair.x, pair.y}]
    if others or best.doubt >= Doubt.IN_LONGER_NAME:
        instead = f", and not {' or '.join(others[:3])}" if others else ""
        notes.append(f"The coordinates are {listing(best[:2])}{instead}.")
    return [best.x, best.y]


def _could_be_coordinates(frame: pd.DataFrame, pair: AxisPair) -> bool:
    """Whether the pair mostly holds numbers.

    Plain names of degrees are believed anyway, so that a slip in a cell is reported.
    """
    columns = frame[pair.x], frame[pair.y]
    if pair.doubt <= Doubt.PLAIN_DEGREES:
        return True
    if all(column.dtype.kind in "iuf" for column in columns):
        return True
    return all(column.astype(str).str.contains(r"\d").mean() > 0.5 for column in columns)


def columns_with_sides(frame: pd.DataFrame) -> list[Hashable]:
    """A column of eastings and one of northings, told by their hemispheres whatever their names."""

    def along(axis: str) -> list[Hashable]:
        def fits(cell: str) -> bool:  # E12 and N3 are plots
            angle = parse_angle(cell)
            return bool(angle and angle.axis == axis and re.search(r"\d\D+\d|°", cell))

        return text_columns(frame, fits)[:1]

    found = along("x") + along("y")
    return found if len(found) == 2 else []


def column_of_pairs(frame: pd.DataFrame) -> list[Hashable]:
    """The first column with both coordinates in each cell, in a list; or none."""

    def is_precise(cell: str) -> bool:
        return len(re.findall(r"\d[.,]\d{3}|°", cell)) > 1

    precise = text_columns(frame, is_precise)
    named = [name for name in frame if has_word(name, _PLACE) or re.search("(?i)lat", str(name))]
    return text_columns(frame[list(dict.fromkeys(named + precise))], parse_pair)[:1]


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


def _companions(frame: pd.DataFrame, name: Hashable, among: frozenset[str]) -> list[Hashable]:
    """The columns named like this one, but for a word such as "min" in place of "deg"."""
    stem = [word for word in words(name) if word not in _DEGREES]
    return [
        other
        for other in frame
        if other != name
        and has_word(other, among)
        and [word for word in words(other) if word not in among] == stem
    ]


def is_written_angle(column: pd.Series) -> bool:
    def marked(cell: str) -> bool:
        angle: Angle | None = parse_angle(cell)
        return bool(angle and (angle.side or re.search("[°º]", cell)))

    return bool(text_columns(column.to_frame(), marked))
