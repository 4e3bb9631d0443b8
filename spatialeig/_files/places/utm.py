"""The reference system that a column of UTM zones gives to eastings and northings."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from ..._base.errors import AmbiguousInput, listing
from ..._study.words import has_word, vocabulary, words

_ZONE = vocabulary("zone zona huso fuso fuseau utmzone")
_BAND_S = 3_540_000, 4_440_000  # the northings from 32°N to 40°N
_NORTH_EPSG = 32600  # plus the zone, on WGS 84
_SOUTH_EPSG = 32700
_WIDE = 100_000  # metres; the eastings of sites in several zones differ by more


def zone_column(frame: pd.DataFrame, points: pd.DataFrame) -> Hashable | None:
    """The column of UTM zones. A bare "zone" may be one of vegetation, and needs more evidence."""
    x, y = (points[name].dropna() for name in points)
    if not (x.between(1e5, 9e5).all() and y.between(0, 1e7).all()):  # the extent of a zone
        return None
    for name in frame:
        said = set(words(name))
        if not said & _ZONE or not said <= _ZONE | vocabulary("utm number no nr grid gps"):
            continue
        zones = _zones(frame[name][x.index].dropna())
        if zones.empty or not zones.number.between(1, 60).all():
            continue
        named = any("utm" in str(column).lower() for column in (name, *points))
        if zones.number.nunique() > 1:
            if np.ptp(x) > _WIDE or "utm" in str(name).lower():
                return name
        elif (
            named
            or (zones.letter != "").all()
            or has_word(points.columns[0], vocabulary("easting"))
        ):
            return name
    return None


def _zones(column: pd.Series) -> pd.DataFrame:
    pattern = r"^(?:UTM)?\s*(?P<number>\d\d?)(?:\.0)?\s*(?P<letter>[C-X]?)(?:ORTH|OUTH)?$"
    zones = column.astype(str).str.upper().str.extract(pattern)
    return zones.assign(number=zones.number.astype(float))


def from_zones(
    points: pd.DataFrame, column: pd.Series, crs: Any, notes: list[str]
) -> tuple[pd.DataFrame, Any]:
    """The points in one frame, and its CRS: their zone, or degrees if there are several."""
    import pyproj

    zones = _zones(column.dropna())
    south = _southern(zones, points.iloc[:, 1], crs, column.name, notes)
    codes = (zones.number + np.where(south, _SOUTH_EPSG, _NORTH_EPSG)).astype(int)
    if codes.nunique() == 1:
        system = crs or pyproj.CRS(int(codes.iloc[0]))
        notes.append(f"By {column.name!r}, the coordinates are in {system.name}.")
        return points, system
    degrees = pd.DataFrame(np.nan, points.index, ["longitude", "latitude"])
    for code, rows in codes.groupby(codes).groups.items():
        to_degrees = pyproj.Transformer.from_crs(int(code), 4326, always_xy=True)
        degrees.loc[rows] = np.column_stack(to_degrees.transform(*points.loc[rows].to_numpy().T))
    notes.append(
        f"The UTM zones {listing(sorted(set(zones.number.astype(int))))} of {column.name!r} were "
        "converted to longitude and latitude (WGS 84)."
    )
    return degrees.where(np.isfinite(degrees)), pyproj.CRS(4326)


def _southern(
    zones: pd.DataFrame, northing: pd.Series, crs: Any, name: Hashable, notes: list[str]
) -> Any:
    """Which rows lie in the southern hemisphere.

    The letter is a hemisphere to some and a band of latitude to others. Only S is in doubt.
    """
    letters = set(zones.letter)
    if letters - {"", "N", "S"}:
        return (zones.letter < "N") & (zones.letter != "")
    if crs is not None and crs.utm_zone and len(letters) == 1:
        return np.full(len(zones), crs.utm_zone.endswith("S"))
    if letters == {"S"} and northing.dropna().between(*_BAND_S).all():
        zone = int(zones.number.iloc[0])
        raise AmbiguousInput(
            f"In {name!r}, is S the southern hemisphere, or the band from 32°N to 40°N?",
            "crs",
            {_SOUTH_EPSG + zone: "Southern hemisphere", _NORTH_EPSG + zone: "Band S, in the north"},
        )
    if letters == {""}:
        notes.append(f"{name!r} names no hemisphere, so the northern was taken; else give the crs.")
    return zones.letter == "S"
