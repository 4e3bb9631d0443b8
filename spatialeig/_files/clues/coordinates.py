"""Finding the columns that hold the coordinates: first by their names, then by their cells."""

import re
from collections import defaultdict
from collections.abc import Hashable, Iterable
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

import pandas as pd

from ..._base.errors import listing
from ..._study.words import SAMPLES, has_word, vocabulary, words
from .angles import Angle, parse_angle, parse_pair
from .values import text_columns

_AXES = {
    ("degrees", "x"): vocabulary(
        """lon long lng longi longitude longitud longitudine lange laenge langengrad laengengrad
        lengtegraad lengdegrad längdgrad długość dlugosc délka boylam pituusaste долгота 经度 経度
        經度 경도"""
    ),
    ("degrees", "y"): vocabulary(
        """lat lati latitude latitud latitudine breite breitengrad breedtegraad breddegrad
        breddgrad szerokość šířka enlem leveysaste широта 纬度 緯度 위도"""
    ),
    ("letters", "x"): vocabulary("x"),
    ("letters", "y"): vocabulary("y"),
    ("eastings", "x"): vocabulary("easting eastings rechtswert ostwert abscisse"),
    ("eastings", "y"): vocabulary("northing northings hochwert nordwert ordonnée"),
    ("compass", "x"): vocabulary("east e ew este est ost leste oost"),
    ("compass", "y"): vocabulary("north n ns norte nord noord"),
    ("cells", "x"): vocabulary("col column"),
    ("cells", "y"): vocabulary("row"),
}
_AXIS_OF = {word: axis for axis, names in _AXES.items() for word in names}
UNITS = vocabulary("m km cm ft")
# Words that stand beside an axis without changing what it means.
_ABOUT = UNITS | vocabulary(
    """utm coord coords coordinate coordinates coordenada koord koordinate pos position centroid
    cent center centre mid gps geo geog geographische dec decimal dd deg degree degrees wgs wgs84
    etrs89 nad83 proj projected grid map lambert l93 rd bng osgb gk lv95 lv03 g"""
)
_GLUE = "|".join(sorted(_ABOUT - {"g"} | {"point", "site", "plot", "loc", "intpt"}))
_GLUED = re.compile(
    rf"({_GLUE})?(x|y|e|n|lon|long|lat|longitude|latitude|east|north)({_GLUE})?(\d*)"
)
_MAY_BE_GLUED = re.compile("lat|lon|lng", re.IGNORECASE)  # a quick look, for very wide tables
_GLUED_ANGLE = re.compile(
    r"(lat|long?|lng|latitude|longitude)(d|degs?|degrees|m|mins?|minutes|s|secs?)"
)
_WITH_MARK = r"^(-?[0-9]+(?:[.,][0-9]+)?) ?(?:[°º'′’\"″”]+|deg|min|sec)?$"
_SUBDIVISIONS = vocabulary("min minute minutes sec second seconds")
_PLACE = vocabulary(
    "coordinates coordinate coords coord coordenadas koordinaten location position gps geometry xy"
)
_MINUTES = vocabulary("min mins minute minutes m")
_SECONDS = vocabulary("sec secs second seconds s")
_DEGREES = vocabulary("deg degree degrees d grad")


class Doubt(IntEnum):
    """How doubtful it is that two names mean coordinates. The least doubtful pair is used."""

    BARE_DEGREES = 0  # lon, lat
    PLAIN_DEGREES = 1  # site_lon, site_lat
    PLAIN_PLANAR = 2  # x, y; utm_e, utm_n
    IN_LONGER_NAME = 3  # nest_lon, nest_lat
    LAST_RESORT = 4  # lon_min, lat_min; col, row
    MUST_ASK = 5  # x1, y1


class AxisName(NamedTuple):
    """A column's name, taken apart."""

    kind: str  # the family of names, as in _AXES
    axis: str  # "x" or "y"
    other_words: tuple[str, ...]


class AxisPair(NamedTuple):
    """Two columns that are named as coordinates are."""

    x: Hashable
    y: Hashable
    degrees: bool
    doubt: Doubt

    @property
    def certain(self) -> bool:
        return self.doubt < Doubt.MUST_ASK


def _words_apart(name: Hashable) -> tuple[str, ...]:
    """The words of a name, with LATDEG or latm as two."""
    if not _MAY_BE_GLUED.search(str(name)):
        return words(name)
    glued = ((word, _GLUED_ANGLE.fullmatch(word)) for word in words(name))
    return tuple(part for word, found in glued for part in (found.groups() if found else [word]))


@lru_cache(maxsize=2**17)  # as for `words`
def axis_of(name: Hashable) -> AxisName | None:
    """The axis that a name speaks of, if any.

    >>> axis_of("station_longitude_deg")
    AxisName(kind='degrees', axis='x', other_words=('station', 'deg'))
    >>> tuple(axis_of("UTMN")), axis_of("latency")
    (('compass', 'y', ('utm',)), None)
    """
    said = _words_apart(name)
    if said in (("coords", "x1"), ("coords", "x2")):  # as R's sp names them
        return AxisName("letters", "x" if said[1] == "x1" else "y", ("coords",))
    split: list[str] = []
    for word in said:
        glued = None if word in _AXIS_OF else _GLUED.fullmatch(word)
        split += filter(None, glued.groups()) if glued else [word]
    found = sorted((word for word in split if word in _AXIS_OF), key=len, reverse=True)
    if not found:
        joined = "".join(said)  # Xshift and Yshift
        return AxisName("letters", joined[0], (joined[1:],)) if joined[:1] in ("x", "y") else None
    kind, axis = _AXIS_OF[found[0]]
    dropped = {word for word in found if _AXIS_OF[word][1] == axis}
    if kind == "degrees":
        dropped |= {"n", "s", "e", "w", "north", "south", "east", "west"}
    return AxisName(kind, axis, tuple(word for word in split if word not in dropped))


def named_pairs(names: Iterable[Hashable]) -> list[AxisPair]:
    """All pairs, the likeliest first. Partners share their other words.

    >>> [pair[:2] for pair in named_pairs(["X", "lat-grid", "long-grid", "x", "y", "lat", "lon"])]
    [('lon', 'lat'), ('long-grid', 'lat-grid'), ('x', 'y'), ('X', 'y')]
    """
    groups: dict[tuple[str, tuple[str, ...]], dict[str, list[Hashable]]] = defaultdict(
        lambda: {"x": [], "y": []}
    )
    for name in names:
        if found := axis_of(name):
            kind, axis, rest = found
            groups[kind, rest][axis].append(name)
    pairs = [
        AxisPair(x, y, kind == "degrees", _doubt(kind, set(rest)))
        for (kind, rest), group in groups.items()
        for x in group["x"][:3]
        for y in group["y"][:3]
    ]
    lone = {
        axis: [
            name for (kind, _), group in groups.items() if kind == "degrees" for name in group[axis]
        ]
        for axis in "xy"
    }
    # The only longitude goes with the only latitude, as "Long (deg)" does with "Lat".
    if len(lone["x"]) == len(lone["y"]) == 1 and not any(pair.degrees for pair in pairs):
        pairs.append(AxisPair(lone["x"][0], lone["y"][0], True, Doubt.IN_LONGER_NAME))
    # R calls a column of row numbers X, so x and y are likelier partners than X and y.
    return sorted(pairs, key=lambda p: (p.doubt, str(p.x).islower() != str(p.y).islower()))


def _doubt(kind: str, rest: set[str]) -> Doubt:
    """The doubt about a pair of this kind, whose names share the words in `rest`."""
    plain = all(word in _ABOUT or word in SAMPLES for word in rest if not word.isdigit())
    if kind == "degrees":
        if not rest:
            return Doubt.BARE_DEGREES
        if plain or rest <= _DEGREES:
            return Doubt.PLAIN_DEGREES
        return Doubt.LAST_RESORT if rest & _SUBDIVISIONS else Doubt.IN_LONGER_NAME
    if kind == "cells":
        return Doubt.LAST_RESORT if plain else Doubt.MUST_ASK
    if rest and all(word.isdigit() for word in rest):  # x1 and y1 are variables as often as not
        return Doubt.MUST_ASK
    if plain:
        return Doubt.PLAIN_PLANAR
    if kind == "eastings" or rest & (_ABOUT - UNITS - {"g"}):
        return Doubt.IN_LONGER_NAME
    return Doubt.MUST_ASK


def coordinate_columns(frame: pd.DataFrame, notes: list[str]) -> list[Hashable]:
    """The columns that are coordinates beyond doubt, x first; or none."""
    pairs = [
        pair for pair in named_pairs(frame) if pair.certain and _could_be_coordinates(frame, pair)
    ]
    minor = {part for pair in pairs if pair.degrees for part in subdivisions(frame, pair.x)}
    pairs = [pair for pair in pairs if pair.x not in minor]
    if not pairs:
        return columns_with_sides(frame) or column_of_pairs(frame)
    # Darwin Core has columns for every kind of coordinates, and most of them are empty.
    filled = [int(frame[[pair.x, pair.y]].notna().all(axis=1).sum()) for pair in pairs]
    best = next(p for p, rows in zip(pairs, filled, strict=True) if rows >= 0.5 * max(filled))
    others = [listing(pair[:2]) for pair in pairs if not {*best[:2]} & {pair.x, pair.y}]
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
        larger = found[-1] if found else name
        if (other := _companion(frame, name, larger, unit)) is None:
            break
        # Most rows decide, so that a slip in one is reported and does not cost all their minutes.
        whole, parts = (numbers_in(frame[column]) for column in (larger, other))
        filled = frame[larger].notna() & frame[other].notna()
        if not (fit_together(whole, parts)[filled].mean() > 0.5):
            break
        found.append(other)
    return found


def numbers_in(column: pd.Series) -> pd.Series:
    """The column as floats, also from cells such as 007, 52° or 7.2 min; other text gives NaN."""
    if column.dtype.kind in "iuf":
        return column.astype(float)
    number = column.astype(str).str.extract(_WITH_MARK, expand=False)
    return number.str.replace(",", ".").astype(float)


def fit_together(larger: pd.Series, smaller: pd.Series) -> pd.Series:
    """The rows in which these could be whole degrees and minutes, or whole minutes and seconds."""
    return (larger % 1 == 0) & (smaller.abs() <= 60) & ~((smaller < 0) & (larger > 0))


def _companion(
    frame: pd.DataFrame, name: Hashable, larger: Hashable, unit: frozenset[str]
) -> Hashable | None:
    """The column named like `name`, but for a word such as "min" in place of "deg".

    Or else the one after `larger`, if it has such a word alone, as under a merged heading.
    """
    stem = [word for word in _words_apart(name) if word not in _DEGREES]
    for other in frame:
        said = _words_apart(other)
        if other != name and unit & {*said} and [w for w in said if w not in unit] == stem:
            return other
    after = frame.columns.get_loc(larger) + 1
    for other in frame.columns[after : after + 1]:
        said = tuple(word for word in words(other) if not word.isdigit())  # repeats are numbered
        if len(said) == 1 and len(said[0]) > 1 and said[0] in unit:
            return other
    return None


def is_written_angle(column: pd.Series) -> bool:
    def marked(cell: str) -> bool:
        angle: Angle | None = parse_angle(cell)
        return bool(angle and (angle.side or re.search("[°º]", cell)))

    return bool(text_columns(column.to_frame(), marked))
