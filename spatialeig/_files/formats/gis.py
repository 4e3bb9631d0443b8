"""GeoJSON, GeoPackage and shapefiles.

GDAL picks its driver by content, and some drivers follow paths and addresses inside a file. So
it is only ever given bytes that begin as a GeoPackage or a shapefile does, and never any JSON.
"""

import json
import re
import tempfile
import unicodedata
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from ..._base.errors import InputError, listing
from .. import limits
from ..parts import Reading, Table
from .choosing import chosen_sheets
from .frames import from_frame, n_deleted
from .sheets.cells import is_number
from .sheets.columns import typed_columns
from .stored import with_exact_integers, with_plain_types

SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_ISO_DATE = r"\d{4}-\d\d-\d\d($|[T ]\d)"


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
    _type_text(frame, reading)
    frame = with_exact_integers(frame, lambda column: [one.get(column) for one in properties])
    if "id" not in frame and all("id" in feature for feature in features):
        frame["id"] = [feature["id"] for feature in features]
    shapes = [shape(f["geometry"]) if f.get("geometry") else None for f in features]
    geometry = geopandas.GeoSeries(shapes, crs=_declared_crs(document, reading))
    return Table(name, with_plain_types(frame), geometry)


def _type_text(frame: pd.DataFrame, reading: Reading) -> None:
    """Type the columns that JSON has no type for: dates, and numbers with a word for "missing"."""
    for name in [name for name, kind in frame.dtypes.items() if kind.kind == "O"]:
        present = frame[name].dropna()
        held = pd.api.types.infer_dtype(present)
        is_text = held == "string" and len(present) > 0
        if held in ("mixed", "mixed-integer") or (is_text and present.str.match(_ISO_DATE).all()):
            cells = frame[name].astype(object).where(frame[name].notna(), "").to_numpy()
            frame[name] = typed_columns({name: cells}, reading, ",")[name]
        elif is_text and all(map(is_number, present)):
            reading.notes.append(f"The numbers in {name!r} are in quotes, and were kept as text.")


def _declared_crs(document: dict[str, Any], reading: Reading) -> Any:
    """The CRS that a GeoJSON document names, or None if that is not understood."""
    import pyproj

    if not (declared := document.get("crs")):
        return 4326  # GeoJSON is in WGS 84 unless it says otherwise
    about = {"name": declared} if isinstance(declared, str) else declared.get("properties") or {}
    named = str(about.get("name") or about.get("urn") or about.get("href") or "").strip()
    if "code" in about:  # as drafts of the format had it
        named = f"EPSG:{about['code']}"
    if named.upper().endswith("CRS84"):
        return 4326
    # PROJ strings are not taken, since they can name files. No address is fetched.
    if "=" not in named and (re.search(r":.*\d", named) or pyproj.crs.is_wkt(named)):
        with suppress(pyproj.exceptions.CRSError):
            return pyproj.CRS.from_user_input(named)
    if code := re.search(r"EPSG\D*(\d+)$", named, re.IGNORECASE):  # in a spelling of its own
        with suppress(pyproj.exceptions.CRSError):
            return pyproj.CRS.from_epsg(code[1])
    reading.notes.append(f"The file's CRS, {named[:80]!r}, is not known, and was left out.")
    return None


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
        chosen = chosen_sheets(names, likely, "layer", reading)
        return [_layer(path, name, reading, layer=name) for name in chosen]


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
        return _layer(Path(folder, "layer.shp"), name, reading, encoding=reading.encoding)


def _layer(path: Path, name: str, reading: Reading, **options: Any) -> Table:
    import pyogrio

    def stored(column: Any) -> list[Any]:
        _, cells = pyogrio.read_arrow(path, columns=[column], read_geometry=False, **options)
        return cells.column(0).to_pylist()

    about = pyogrio.read_info(path, **options)
    limits.check_shape(about["features"], len(about["fields"]))
    frame = with_exact_integers(pyogrio.read_dataframe(path, **options), stored)
    table = path.with_suffix(".dbf")
    deleted = n_deleted(table.read_bytes()) if table.exists() else 0
    # A GeoPackage only caches its count, and may have none.
    stated = about["features"] if table.exists() else len(frame)
    reading.parsed(name, stated, len(frame), {"marked as deleted": deleted}, "feature")
    return from_frame(name, frame)
