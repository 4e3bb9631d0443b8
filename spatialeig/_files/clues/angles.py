"""Longitudes and latitudes as people write them."""

import re
import unicodedata
from typing import NamedTuple

_NUMBER = r"(\d+(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"""(?P<before>[NSEWO])?\s*(?P<sign>[+-])?\s*{_NUMBER}
    (?:(?:\s*(?:°|deg|d|:|\*|-|_)\s*|\s+){_NUMBER}
        (?:(?:\s*(?:'|min|m|:|-|_)\s*|\s+){_NUMBER}\s*(?:''|"|sec|(?<=\d)s(?=\s*[NSEWO]))?
        |\s*(?:'|min|m))?
    |\s*(?:°|deg|d))?
    \s*(?P<after>[NSEWO])?""",
    re.VERBOSE | re.IGNORECASE,
)
_LOOK_ALIKES = str.maketrans("º˚⁰′’‘´`″”“−–", "°°°'''''\"\"\"--")
_BETWEEN = re.compile(r"\s*[;/|]\s*|,\s*|\s+")
_LONGEST_ANGLE = 40  # characters; a longer text is prose, and not worth searching


class Angle(NamedTuple):
    degrees: float  # negative to the south and the west
    side: str  # N, S, E, W or none; O is east in German and west in Spanish, and is left positive

    @property
    def axis(self) -> str:
        return {"N": "y", "S": "y", "": ""}.get(self.side, "x")


def parse_angle(text: str) -> Angle | None:
    """Degrees, with or without minutes, seconds and a hemisphere.

    >>> parse_angle("10°15'36\\"W"), parse_angle("N 50 01,5").degrees, parse_angle("50°75'")
    (Angle(degrees=-10.26, side='W'), 50.025, None)
    """
    text = unicodedata.normalize("NFKC", text.translate(_LOOK_ALIKES)).strip()
    text = re.sub(r"(m\s*[\d.]+)s$", r"\1", text)  # in 50d02m08s, the s is no south
    found = _ANGLE.fullmatch(text) if len(text) < _LONGEST_ANGLE else None
    if not found or (found["before"] and found["after"]):
        return None
    parts = [float(part.replace(",", ".")) for part in found.groups()[2:5] if part]
    if any(part % 1 for part in parts[:-1]) or any(part > 60 for part in parts[1:]):
        return None
    side = (found["before"] or found["after"] or "").upper()
    if found["sign"] == "-" and side in ("N", "E"):
        return None
    # degrees + minutes / 60 + seconds / 3600
    size = sum(part / 60**place for place, part in enumerate(parts))
    return Angle(-size if found["sign"] == "-" or side in ("S", "W") else size, side)


def parse_pair(text: str) -> tuple[Angle, Angle] | None:
    """Two angles in one cell, in the order written; None unless it splits in just one way.

    >>> [angle.degrees for angle in parse_pair("(50,5; 10,25)")]
    [50.5, 10.25]
    """
    # Take off the brackets of (50, 10), [50, 10] or R's c(50, 10).
    text = re.sub(r"^c?[(\[]|[)\]]$", "", text.strip()).strip()
    if len(text) > 2 * _LONGEST_ANGLE:
        return None

    # Try to cut at every separator, and after a hemisphere that has none, as in 50N10E.
    cuts = [gap.span() for gap in _BETWEEN.finditer(text)]
    cuts += [(side.end(), side.end()) for side in re.finditer(r"[NS](?=\d)", text)]
    pairs = set()
    for start, end in cuts:
        halves = text[:start], text[end:]
        first, second = map(parse_angle, halves)
        # Both halves are written alike, which tells 50 02 10 15 from 50 and 02 10 15.
        alike = len({len(re.findall(_NUMBER, half)) for half in halves}) == 1
        if not (first and second and alike):
            continue
        # Either neither names a hemisphere, or one is a longitude and the other a latitude.
        if {first.axis, second.axis} in ({""}, {"x", "y"}):
            pairs.add((first, second))
    return pairs.pop() if len(pairs) == 1 else None
