"""Tables that already have types: DataFrames and Parquet files."""

import io
from typing import Any

import pandas as pd

from .._design import require_table
from . import limits
from .parts import ROW_NAMES, Table


def from_frame(name: str, frame: pd.DataFrame) -> Table:
    """A DataFrame keeps its index as the labels, unless that is only the default numbering."""
    geometry, key = None, None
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
    return Table(name, frame, geometry, key=key)


def parquet_frame(content: bytes) -> Any:
    from pyarrow import parquet

    file = parquet.ParquetFile(io.BytesIO(content))
    about = file.metadata
    groups = [about.row_group(group) for group in range(about.num_row_groups)]
    limits.check_shape(max(about.num_rows, sum(g.num_rows for g in groups)), about.num_columns)
    limits.check_unpacked(sum(group.total_byte_size for group in groups))
    if b"geo" in (about.metadata or {}):
        import geopandas

        return geopandas.read_parquet(io.BytesIO(content))
    return file.read().to_pandas()
