"""How much a file may hold. Each limit is checked before the work that it guards."""

import io
import os
import zipfile
from typing import Any

from .._base.arrays import DENSE_SITES
from .._base.errors import InputError

# A server sets this for its kernels, so that a small upload cannot unpack to a huge one.
_UPLOAD_BYTES = round(1e6 * float(os.environ.get("SPATIALEIG_UPLOAD_MB", 200)))
FILE_BYTES = max(200_000_000, _UPLOAD_BYTES)
UNPACKED_BYTES = max(100_000_000, 5 * _UPLOAD_BYTES)
ARCHIVE_MEMBERS = 2_000
MATRIX_BYTES = 26 * DENSE_SITES**2  # the largest matrix between sites, as text with every digit
COLUMNS = 100_000
CELLS = 50_000_000
TREE_DEPTH = 2_000
R_OBJECTS = 3_000_000  # each text is one, and takes half a kilobyte while it is read
_MARGIN = 100  # rows and columns around a table's body: titles, labels, coordinates


def byte_limit(start: bytes) -> int:
    """Only a matrix between sites may be larger than other files. It has long rows of numbers."""
    row = max(start.split(b"\n", 3)[1:3], key=len, default=b"")
    numbers = row[-20_000:].translate(None, b'0123456789.eE+-NA"\r')
    if len(row) > 20_000 and not numbers.strip(b",;\t |"):
        return MATRIX_BYTES
    return FILE_BYTES


def check_bytes(size: int, limit: int | None = None) -> None:
    limit = limit or FILE_BYTES
    if size > limit:
        raise InputError(
            f"The file has {size / 1e6:,.0f} MB; the limit is {limit / 1e6:,.0f} MB. Keep "
            "only the rows and columns that you need, or pass a DataFrame."
        )


def check_unpacked(size: int) -> None:
    if size > UNPACKED_BYTES:
        raise InputError(
            f"The file unpacks to {size / 1e6:,.0f} MB; the limit is {UNPACKED_BYTES / 1e6:,.0f} "
            "MB. Keep only the part that you need."
        )


def check_shape(rows: int, columns: int) -> None:
    if columns > COLUMNS + min(_MARGIN, COLUMNS // 100):
        raise InputError(
            f"The table has {columns:,} columns; the limit is {COLUMNS:,}. Sites go in rows: "
            "transpose it, or keep fewer columns."
        )
    is_matrix = abs(rows - columns) <= _MARGIN and min(rows, columns) <= DENSE_SITES + 1
    if rows * columns > CELLS and not is_matrix:
        raise InputError(f"The table has over {CELLS:,} cells. Keep only the part that you need.")


def check_growing(rows: int, columns: int) -> None:
    """For a table that is still being read, and so may yet turn out square."""
    check_shape(max(rows, columns) if columns <= DENSE_SITES + 1 else rows, columns)


def check_padding(cells: int, written: int) -> None:
    """A few long rows would make a small file into a huge table of gaps."""
    if cells > max(CELLS // 10, 10 * written):
        raise InputError(
            f"Most rows are far shorter than the longest: {written:,} cells would be padded to "
            f"{cells:,}. Check the header and the delimiter, and give every row all its cells."
        )


def open_archive(content: bytes) -> zipfile.ZipFile:
    """zipfile never yields more than a member's stated size, so the statement can be trusted."""
    archive = zipfile.ZipFile(io.BytesIO(content))
    if len(archive.infolist()) > ARCHIVE_MEMBERS:
        raise InputError(f"The archive holds over {ARCHIVE_MEMBERS:,} files. Zip only the data.")
    check_unpacked(sum(member.file_size for member in archive.infolist()))
    return archive


def parquet_frame(content: bytes) -> Any:
    from pyarrow import parquet

    file = parquet.ParquetFile(io.BytesIO(content))
    about = file.metadata
    groups = [about.row_group(group) for group in range(about.num_row_groups)]
    check_shape(max(about.num_rows, sum(g.num_rows for g in groups)), about.num_columns)
    check_unpacked(sum(group.total_byte_size for group in groups))
    if b"geo" in (about.metadata or {}):
        import geopandas

        return geopandas.read_parquet(io.BytesIO(content))
    return file.read().to_pandas()
