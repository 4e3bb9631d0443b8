"""Finding the pairs of columns whose names say that they are coordinates."""

import re
from collections import defaultdict
from collections.abc import Hashable, Iterable
from typing import NamedTuple

from .words import SAMPLES, vocabulary, words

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
    ("ings", "x"): vocabulary("easting eastings rechtswert ostwert abscisse"),
    ("ings", "y"): vocabulary("northing northings hochwert nordwert ordonnée"),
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
_SUBDIVISIONS = vocabulary("min minute minutes sec second seconds")


class AxisPair(NamedTuple):
    """`doubt`: 0 to 2 for plain names, 3 or 4 inside longer ones, and 5 where only a user knows."""

    x: Hashable
    y: Hashable
    degrees: bool
    doubt: int

    @property
    def certain(self) -> bool:
        return self.doubt < 5


def axis_of(name: Hashable) -> tuple[str, str, tuple[str, ...]] | None:
    """The kind of name, its axis, and its other words.

    >>> axis_of("station_longitude_deg"), axis_of("UTMN"), axis_of("latency")
    (('degrees', 'x', ('station', 'deg')), ('compass', 'y', ('utm',)), None)
    """
    said = words(name)
    if said in (("coords", "x1"), ("coords", "x2")):  # as R's sp names them
        return "letters", "xy"[said[1] == "x2"], ("coords",)
    split: list[str] = []
    for word in said:
        glued = None if word in _AXIS_OF else _GLUED.fullmatch(word)
        split += filter(None, glued.groups()) if glued else [word]
    found = sorted((word for word in split if word in _AXIS_OF), key=len, reverse=True)
    if not found:
        joined = "".join(said)  # Xshift and Yshift
        return ("letters", joined[0], (joined[1:],)) if joined[:1] in ("x", "y") else None
    kind, axis = _AXIS_OF[found[0]]
    sides = ("n", "s", "e", "w", "north", "south", "east", "west") if kind == "degrees" else ()
    rest = tuple(
        word for word in split if _AXIS_OF.get(word, "  ")[1] != axis and word not in sides
    )
    return kind, axis, rest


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
    if len(lone["x"]) == len(lone["y"]) == 1 and not any(pair.degrees for pair in pairs):
        pairs.append(AxisPair(lone["x"][0], lone["y"][0], True, 3))  # "Lat" with "Long (deg)"
    # R calls a column of row numbers X, so x and y are likelier partners than X and y.
    return sorted(pairs, key=lambda p: (p.doubt, str(p.x).islower() != str(p.y).islower()))


def _doubt(kind: str, rest: set[str]) -> int:
    plain = all(word in _ABOUT or word in SAMPLES for word in rest if not word.isdigit())
    if kind == "degrees":
        return 0 if not rest else 1 if plain else 4 if rest & _SUBDIVISIONS else 3
    if kind == "cells":
        return 4 if plain else 5
    if rest and all(word.isdigit() for word in rest):  # x1 and y1 are variables as often as not
        return 5
    if plain:
        return 2
    return 3 if kind == "ings" or rest & (_ABOUT - UNITS - {"g"}) else 5
