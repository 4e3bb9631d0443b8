"""KML and GPX. Only what stands in the file is read: no entity is expanded, no link followed."""

from collections.abc import Iterator
from typing import TYPE_CHECKING
from xml.etree.ElementTree import Element

import numpy as np
import pandas as pd

from ..._base.arrays import Array
from ..._base.errors import InputError, count
from ..._study.sites.crs import DEGREES
from .. import limits
from ..parts import Reading, Table
from .sheets.columns import typed_columns

if TYPE_CHECKING:
    from shapely import Geometry

_MOST_ELEMENTS = 5_000_000  # each costs a few hundred bytes once parsed
_PIECE = 1_000_000  # characters parsed between two chances to cancel
_KML_FIELDS = {"name": "name", "description": "description", "TimeStamp/when": "time"}
_KML_SHAPES = ("Point", "LineString", "LinearRing", "Polygon", "Track")
_GPX_POINTS = {"wpt": "waypoint", "trkpt": "track point", "rtept": "route point"}

Record = dict[str, str]


def read_kml(name: str, text: str, reading: Reading) -> list[Table]:
    """A row per placemark, with the name of its folder if there are several."""
    root = _parsed(text, reading)
    if links := sum(1 for _ in root.iter("NetworkLink")):
        reading.notes.append(f"{count(links, 'link')} to other files not followed.")
    folders = {
        mark: folder.findtext("name", "")
        for folder in root.iter("Folder")
        for mark in folder.iterfind("Placemark")
    }
    marks = list(root.iter("Placemark"))
    if not marks:
        raise InputError(
            "The KML holds no placemark, and links to other files are not followed. Save the "
            "places themselves as KML."
        )
    several = len({folders.get(mark) for mark in marks}) > 1
    records = []
    shapes = []
    for mark in _with_progress(marks, reading):
        record = {column: mark.findtext(path, "") for path, column in _KML_FIELDS.items()}
        record["folder"] = folders.get(mark, "") if several else ""
        record = {column: value for column, value in record.items() if value.strip()}
        for item in (*mark.iter("Data"), *mark.iter("SimpleData")):
            value = item.findtext("value", item.text or "")
            _add(record, item.get("name", "data"), value)
        records.append(record)
        shapes.append(_shape(mark))
    return [_table(name, records, shapes, reading)]


def read_gpx(name: str, text: str, reading: Reading) -> list[Table]:
    """A row per waypoint; if there are none, per point of the tracks, or else of the routes."""
    import shapely

    root = _parsed(text, reading)
    found = {tag: points for tag in _GPX_POINTS if (points := list(root.iter(tag)))}
    if not found:
        raise InputError("The GPX holds no waypoint, track or route. Check that it is complete.")
    tag, *others = found
    if others:
        left = " and ".join(count(len(found[other]), _GPX_POINTS[other]) for other in others)
        reading.notes.append(f"The {_GPX_POINTS[tag]}s were read, and {left} left out.")
    lines = root.findall(tag.removesuffix("pt")) if tag != "wpt" else []  # <trk> or <rte>
    line_of = {
        point: line.findtext("name") or str(number)
        for number, line in enumerate(lines if len(lines) > 1 else (), 1)
        for point in line.iter(tag)
    }
    records = []
    for point in _with_progress(found[tag], reading):
        record = {_GPX_POINTS[tag].split()[0]: line_of[point]} if point in line_of else {}
        for item in point.iter():
            if not len(item) and (item.text or "").strip():
                _add(record, item.tag, item.text or "")
        records.append(record)
    corners = _corners([[point.get("lon", ""), point.get("lat", "")] for point in found[tag]])
    skipped = {f"{_GPX_POINTS[other]}s": len(found[other]) for other in others}
    reading.parsed(name, sum(map(len, found.values())), len(records), skipped, "point")
    return [_table(name, records, list(shapely.points(corners)), reading)]


def _parsed(text: str, reading: Reading) -> Element:
    """The document without its namespaces, which differ between programs and versions."""
    from defusedxml import DefusedXmlException, ElementTree

    if text.count("<") - text.count("</") > _MOST_ELEMENTS:
        raise InputError(
            f"The file has over {_MOST_ELEMENTS:,} elements. Keep only the places that you need."
        )
    parser = ElementTree.XMLParser()
    text = text.lstrip("\ufeff \t\r\n")
    try:
        for start in range(0, len(text), _PIECE):
            reading.step("Reading the places")
            parser.feed(text[start : start + _PIECE])
        root = parser.close()
    except DefusedXmlException as error:
        raise InputError(
            "The file declares XML entities, which are never expanded. Export it again without."
        ) from error
    except ElementTree.ParseError as error:
        raise InputError(f"The XML is damaged: {error}. Export the file again.") from error
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def _with_progress(elements: list[Element], reading: Reading) -> Iterator[Element]:
    for number, element in enumerate(elements):
        if number % 2_000 == 0:
            reading.step(f"Reading place {number + 1:,} of {len(elements):,}")
        yield element


def _add(record: Record, column: str, value: str) -> None:
    """Add a field to the record. A second field of one name gets a column of its own."""
    if record.get(column, value) != value:
        column = f"{column} ({sum(name.startswith(column) for name in record) + 1})"
    record[column] = value


def _shape(mark: Element) -> "Geometry | None":
    import shapely

    borders = {ring for polygon in mark.iter("Polygon") for ring in polygon.iter("LinearRing")}
    drawn = (item for item in mark.iter() if item.tag in _KML_SHAPES and item not in borders)
    parts = [part for part in map(_part, drawn) if part is not None]
    if len(parts) < 2:
        return next(iter(parts), None)
    # An area often comes with a point for its label. The parts of most dimensions are the place.
    most = max(shapely.get_dimensions(parts))
    parts = [part for part in parts if shapely.get_dimensions(part) == most]
    joined = (shapely.multipoints, shapely.multilinestrings, shapely.multipolygons)[most]
    return joined(parts) if len(parts) > 1 else parts[0]


def _part(element: Element) -> "Geometry | None":
    import shapely

    if element.tag == "Track":
        rings = [_corners([(item.text or "").split() for item in element.iter("coord")])]
    else:
        outer_first = sorted(element, key=lambda child: child.tag != "outerBoundaryIs")
        texts = (item.text or "" for child in outer_first for item in child.iter("coordinates"))
        tuples = (",".join(map(str.strip, text.split(","))).split() for text in texts)
        rings = [_corners([corner.split(",") for corner in ring]) for ring in tuples]
    if not rings or not len(rings[0]):
        return None
    if element.tag in ("Polygon", "LinearRing") and len(rings[0]) > 2:
        return shapely.Polygon(rings[0], [ring for ring in rings[1:] if len(ring) > 2])
    return shapely.LineString(rings[0]) if len(rings[0]) > 1 else shapely.Point(rings[0][0])


def _corners(tuples: list[list[str]]) -> Array:
    """Longitude and latitude, without the height."""
    try:
        return np.array([(float(x), float(y)) for x, y, *_ in tuples]).reshape(-1, 2)
    except ValueError as error:
        raise InputError(
            "Some coordinates are not a longitude and a latitude in decimal degrees. Export the "
            "file again."
        ) from error


def _table(
    name: str, records: list[Record], shapes: "list[Geometry | None]", reading: Reading
) -> Table:
    import geopandas

    columns = list({column: None for record in records for column in record})
    limits.check_shape(len(records), len(columns))
    cells = {
        column: np.array([record.get(column, "") for record in records], dtype=object)
        for column in columns
    }
    frame = typed_columns(cells, reading, "") if cells else pd.DataFrame(index=range(len(shapes)))
    return Table(name, frame, geopandas.GeoSeries(shapes, crs=DEGREES))
