"""Tables that already have types: DataFrames, and Parquet, Stata and dBase files."""

import io
import re
import struct
import tempfile
import warnings
from pathlib import Path
from typing import Any

import pandas as pd

from ..._base.errors import InputError, listing
from ..._base.tables import require_table
from .. import limits
from ..parts import ROW_NAMES, Reading, Table
from .stored import with_exact_integers, with_plain_types


def from_frame(name: str, frame: pd.DataFrame) -> Table:
    """The frame as a `Table`. Its index gives the labels, unless it only numbers the rows."""
    geometry = None
    key = None
    if (column := getattr(frame, "active_geometry_name", None)) is not None:
        geometry = frame.geometry.reset_index(drop=True)
        frame = pd.DataFrame(frame.drop(columns=column))
    frame = require_table(frame)
    if isinstance(frame.index, pd.MultiIndex):
        frame = frame.reset_index()
    elif frame.index.name is not None or not frame.index.equals(pd.RangeIndex(len(frame))):
        key = frame.index.name
        key = ROW_NAMES if key is None or key in frame.columns else key
        frame = frame.rename_axis(key).reset_index()
    return Table(name, with_plain_types(frame), geometry, key=key)


def read_parquet(name: str, content: bytes) -> Table:
    from pyarrow import parquet

    def stored(column: Any) -> list[Any]:
        file = parquet.ParquetFile(io.BytesIO(content))
        return file.read([str(column)]).column(0).to_pylist()

    return from_frame(name, with_exact_integers(limits.parquet_frame(content), stored))


def is_stata(content: bytes) -> bool:
    """Whether this starts as a .dta: with a tag, or before Stata 13 with version and byte order."""
    return bool(re.match(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\x00", content))


def stata_frame(content: bytes, reading: Reading) -> pd.DataFrame:
    """The data of a .dta file. A variable whose values all have labels becomes categories."""

    def read(rows: int, **options: Any) -> pd.DataFrame:
        reading.step("Reading the variables")
        with (
            warnings.catch_warnings(action="ignore"),
            pd.read_stata(io.BytesIO(content), iterator=True, **options) as reader,
        ):
            return reader.read(rows)

    width = read(1, convert_categoricals=False).shape[1]
    limits.check_shape(1, width)
    frame = read(limits.CELLS // width + 1, convert_categoricals=False)
    limits.check_shape(*frame.shape)
    try:
        labelled = read(len(frame)).select_dtypes("category")
    except ValueError:
        reading.notes.append("Some value labels repeat, so the values were kept as numbers.")
        labelled = frame[[]]
    partly = [
        n for n, c in labelled.items() if not all(isinstance(v, str) for v in c.dropna().unique())
    ]
    if partly:
        reading.notes.append(f"{listing(partly)} has labels for only some values: kept as numbers.")
    for name, column in frame.items():
        if name in labelled and name not in partly:
            frame[name] = labelled[name].cat.remove_unused_categories().cat.as_unordered()
        elif column.dtype.kind == "f":
            frame[name] = column.astype(float)
        elif column.dtype.kind == "O":
            frame[name] = column.mask(column == "")  # Stata's missing text
    return frame


def read_dbase(name: str, parts: dict[str, bytes], reading: Reading) -> Table:
    """A shapefile's table by itself. As in `gis`, GDAL gets only what starts as it should."""
    import pyogrio

    if not re.match(
        rb"(?s)[\x02-\x05\x30-\x32\x83\x8b\xf5].[\x00-\x0c][\x00-\x1f]...\x00", parts[".dbf"]
    ):
        raise InputError("This is not a dBase table. Export it again, as CSV.")
    with tempfile.TemporaryDirectory() as folder:
        for ending, content in parts.items():
            Path(folder, f"table{ending}").write_bytes(content)
        path = Path(folder, "table.dbf")
        about = pyogrio.read_info(path, encoding=reading.encoding)
        limits.check_shape(about["features"], len(about["fields"]))
        frame = pyogrio.read_dataframe(path, encoding=reading.encoding)
    skipped = {"marked as deleted": n_deleted(parts[".dbf"])}
    reading.parsed(name, about["features"], len(frame), skipped, "row")
    return from_frame(name, frame)


def n_deleted(table: bytes) -> int:
    """How many rows of a dBase table start with a star, as those do that were deleted."""
    n_rows, start, size = struct.unpack_from("<IHH", table, 4)
    return table[start : start + n_rows * size : max(size, 1)].count(b"*")
