"""The geometry of R's sf and sp objects."""

import re
from typing import TYPE_CHECKING, Any

import numpy as np

from ... import limits
from ...parts import Reading

if TYPE_CHECKING:
    from geopandas import GeoSeries

    from .objects import RValue


def is_sp(value: "RValue") -> bool:
    slots = set(value.attributes)
    return "proj4string" in slots and bool(slots & {"coords", "polygons", "lines", "grid"})


def from_sf(column: "RValue", reading: Reading) -> "GeoSeries":
    crs = {name: next(iter(v.texts), None) for name, v in column["crs"].named().items()}
    named = crs.get("wkt") or crs.get("epsg") or crs.get("proj4string")  # the last two are older
    return _series(map(_simple_feature, column.items), named, reading)


def _simple_feature(value: "RValue") -> Any:
    import shapely
    from shapely.geometry import shape

    dimensions, kind = value.classes[:2]
    kept = 3 if "Z" in dimensions else 2  # a measure is no coordinate

    def coordinates(part: "RValue") -> Any:
        if part.type == "VEC":
            return [coordinates(inner) for inner in part.items]
        return (part.matrix() if "dim" in part.attributes else part.numbers)[..., :kept].tolist()

    if kind == "GEOMETRYCOLLECTION":
        return shapely.GeometryCollection([s for s in map(_simple_feature, value.items) if s])
    found = coordinates(value)
    if not found or (kind == "POINT" and np.isnan(found[:2]).any()):
        return None
    return shape({"type": kind, "coordinates": found})


def from_sp(value: "RValue", reading: Reading) -> "GeoSeries":
    import shapely

    if value.classes[0].startswith("SpatialGrid"):  # older ones keep two corners as coordinates
        shapes = shapely.points(*_cell_centres(value["grid"]))
    elif "coords" in value.attributes and value["coords"].type in ("REAL", "INT"):
        shapes = shapely.points(value["coords"].matrix())
    elif "coords" in value.attributes:
        shapes = (shapely.MultiPoint(points.matrix()) for points in value["coords"].items)
    elif "polygons" in value.attributes:
        shapes = (_polygon(site["Polygons"].items) for site in value["polygons"].items)
    else:
        shapes = (
            shapely.MultiLineString([line["coords"].matrix() for line in site["Lines"].items])
            for site in value["lines"].items
        )
    crs = value["proj4string"]
    return _series(
        shapes, (crs.attribute("comment") or crs.attribute("projargs") or [None])[0], reading
    )


def _cell_centres(grid: "RValue") -> tuple[Any, Any]:
    """The x and y of a full grid's cells, which sp stores row by row from the top."""
    left, bottom = grid["cellcentre.offset"].numbers
    wide, high = grid["cellsize"].numbers
    across, down = map(int, grid["cells.dim"].numbers)
    limits.check_shape(across * down, 20)  # a point takes the room of about 20 numbers
    row, column = np.divmod(np.arange(across * down), across)
    return left + wide * column, bottom + high * (down - 1 - row)


def _polygon(rings: list["RValue"]) -> Any:
    """A polygon from sp's list of rings. A hole belongs to the smallest shell around it."""
    import shapely

    shells: list[Any] = []
    holes: list[Any] = []
    for ring in rings:
        is_hole = ring["hole"].numbers[0] and len(rings) > 1
        polygon = shapely.Polygon(ring["coords"].matrix())
        if is_hole:
            holes.append(polygon)
        else:
            shells.append(polygon)
    inside: list[list[Any]] = [[] for _ in shells]
    for hole in holes:
        point = hole.representative_point()
        around = [at for at, s in enumerate(shells) if s.area > hole.area and s.contains(point)]
        if around:
            inside[min(around, key=lambda at: shells[at].area)].append(hole.exterior)
    parts = [shapely.Polygon(s.exterior, within) for s, within in zip(shells, inside, strict=True)]
    return parts[0] if len(parts) == 1 else shapely.MultiPolygon(parts)


def _series(shapes: Any, crs: str | int | None, reading: Reading) -> "GeoSeries":
    import geopandas
    import pyproj

    made: list[Any] = []
    for shape in shapes:
        if len(made) % 200 == 0:
            reading.step(f"Reading shape {len(made) + 1:,}")
        made.append(shape)
    if isinstance(crs, str):
        crs = _without_files(crs)
    try:
        return geopandas.GeoSeries(made, crs=crs or None)
    except pyproj.exceptions.CRSError:
        reading.notes.append("The coordinate reference system is not known, and was left out.")
        return geopandas.GeoSeries(made)


def _without_files(crs: str) -> str:
    """The PROJ string without its references to files; or its EPSG code, if it has one."""
    if code := re.search(r"\+init=epsg:(\d+)", crs, re.IGNORECASE):
        return f"EPSG:{code[1]}"
    return re.sub(r"""\+?\b(init|file|model|\w*grids)\s*=\s*[^\s"]*""", "", crs).strip()
