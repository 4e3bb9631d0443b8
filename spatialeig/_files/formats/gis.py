"""GeoJSON, GeoPackage and shapefiles.

GDAL picks its driver by content, and some drivers follow paths and addresses inside a file. So
it is only ever given bytes that begin as a GeoPackage or a shapefile does, and never any JSON.
"""

import json
import re
import tempfile
import unicodedata
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..._base.errors import InputError, listing
from .. import limits
from ..parts import Reading, Table
from .frames import from_frame

if TYPE_CHECKING:
    pass

SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")


def read_geojson(name: str, text: str, reading: Reading) -> Table:
    import geopandas
    from shapely.geometry import shape

    document = json.loads(unicodedata.normalize("NFC", text))  # a Mac keeps accents apart
    features = document.get("features")
    if not isinstance(features, list) or not features:
        raise InputError("This JSON holds no GeoJSON features. Export a feature collection.")
    properties = [feature.get("properties") or {} for feature in features]
    limits.check_shape(len(features), len(set().union(*properties)))
    frame = pd.DataFrame(properties, pd.RangeIndex(len(features)))
    for column in frame.columns[frame.dtypes == "object"]:
        if any(isinstance(value, list | dict) for value in frame[column]):
            frame[column] = frame[column].map(json.dumps, na_action="ignore")
            reading.notes.append(f"{column!r} holds lists or objects, and was kept as text.")
    if "id" not in frame and all("id" in feature for feature in features):
        frame["id"] = [feature["id"] for feature in features]
    shapes = [shape(f["geometry"]) if f.get("geometry") else None for f in features]
    named = str(((document.get("crs") or {}).get("properties") or {}).get("name", ""))
    code = re.search(r"EPSG\D*(?:[\d.]+:)?(\d+)$", named)
    epsg = int(code[1]) if code else 4326  # GeoJSON is in WGS 84 unless it says otherwise
    return Table(name, frame, geopandas.GeoSeries(shapes, crs=epsg))


def read_geopackage(content: bytes, reading: Reading) -> list[Table]:
    import pyogrio

    if content[68:70] != b"GP":  # SQLite's application id
        raise InputError("This database is not a GeoPackage. Export the layer as one.")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "layers.gpkg")
        path.write_bytes(content)
        _require_plain_tables(path)
        names = [str(name) for name, _ in pyogrio.list_layers(path)]
        likely = [name for name in names if name != "layer_styles"]
        return [_layer(path, name, layer=name) for name in reading.sheets(names, likely, "layer")]


def _require_plain_tables(path: Path) -> None:
    """Refuse views, which can run for ever, and virtual tables, which can name another file."""
    import sqlite3
    from contextlib import closing

    with closing(sqlite3.connect(path)) as database:
        objects = database.execute("select name, type, rootpage, sql from sqlite_master").fetchall()
    spatial_index = r'create virtual table "?rtree_[^"()]+"? using rtree\([\w, ]+\)'
    odd = [
        name
        for name, kind, page, sql in objects
        if kind in ("view", "table") and not page and not re.fullmatch(spatial_index, sql, re.I)
    ]
    if odd:
        raise InputError(f"{listing(odd)} are views or virtual tables. Export the layer by itself.")


def read_shapefile(name: str, parts: dict[str, bytes], reading: Reading) -> Table:
    if absent := [ending for ending in SHAPEFILE_PARTS[:3] if ending not in parts]:
        raise InputError(f"The shapefile lacks its {listing(absent)} part. Zip all parts together.")
    if not parts[".shp"].startswith(b"\x00\x00\x27\x0a"):
        raise InputError("The .shp part is not a shapefile. Export the layer again.")
    with tempfile.TemporaryDirectory() as folder:
        for ending, content in parts.items():
            Path(folder, f"layer{ending}").write_bytes(content)
        return _layer(Path(folder, "layer.shp"), name, encoding=reading.encoding)


def _layer(path: Path, name: str, **options: Any) -> Table:
    import pyogrio

    about = pyogrio.read_info(path, **options)
    limits.check_shape(about["features"], len(about["fields"]))
    return from_frame(name, pyogrio.read_dataframe(path, **options))
