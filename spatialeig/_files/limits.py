"""How much a file may hold. Each limit is checked before the work that it guards."""

import io
import os
import zipfile
from typing import Any

from .._base.arrays import DENSE_SITES
from .._base.errors import InputError

# A server sets this for its kernels, so that a small upload cannot unpack to a huge one.
_UPLOAD_BYTES = round(1e6 * float(os.environ.get("SPATIALEIG_UPLOAD_MB", 200)))
# An upload that a server accepts must also be read. A text file takes about four times its size.
FILE_BYTES = max(200_000_000, _UPLOAD_BYTES)
UNPACKED_BYTES = max(100_000_000, 5 * _UPLOAD_BYTES)  # compressed tables are several times smaller
ARCHIVE_MEMBERS = 2_000  # a workbook is an archive too, with a few members for each sheet
MATRIX_BYTES = 26 * DENSE_SITES**2  # the largest matrix between sites, as text with every digit
COLUMNS = 100_000  # room for genotypes, while each column costs time of its own in pandas
CELLS = 50_000_000  # 400 MB as floats
TREE_DEPTH = 2_000  # the parser of trees recurses once per level
_MATRIX_ROW_BYTES = 20_000  # a matrix with shorter rows is within FILE_BYTES anyway
R_OBJECTS = 3_000_000  # each text is one, and takes half a kilobyte while it is read
_MARGIN = 100  # rows and columns around a table's body: titles, labels, coordinates


def byte_limit(start: bytes) -> int:
    """The most bytes allowed for a file that starts so.

    Only a matrix between sites may be larger than other files. It has long rows of numbers.
    """
    row = max(start.split(b"\n", 3)[1:3], key=len, default=b"")
    besides_numbers = row[-_MATRIX_ROW_BYTES:].translate(None, b'0123456789.eE+-NA"\r')
    if len(row) > _MATRIX_ROW_BYTES and not besides_numbers.strip(b",;\t |"):
        return MATRIX_BYTES
    return FILE_BYTES


def check_bytes(size: int, limit: int | None = None) -> None:
    limit = limit or FILE_BYTES
    if size > limit:
        raise InputError(
            f"The file has {size / 1e6:,.0f} MB; the limit is {limit / 1e6:,.0f} MB. Keep "
            "only the rows and columns that you need. In Python, a DataFrame may be larger."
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


def check_raster(cells: int) -> None:
    if cells > CELLS:
        raise InputError(
            f"The raster has {cells:,} cells; the limit is {CELLS:,}. Crop it to the study area, "
            "or make its cells larger."
        )


def check_growing(rows: int, columns: int) -> None:
    """`check_shape` for a table that is still being read, and so may yet turn out square."""
    check_shape(max(rows, columns) if columns <= DENSE_SITES + 1 else rows, columns)


def check_padding(cells: int, written: int) -> None:
    """Refuse a small file whose few long rows would make it a huge table of gaps."""
    if cells > max(CELLS // 10, 10 * written):
        raise InputError(
            f"Most rows are far shorter than the longest: {written:,} cells would be padded to "
            f"{cells:,}. Check the header and the delimiter, and give every row all its cells."
        )


def open_archive(content: bytes) -> zipfile.ZipFile:
    """The zip archive, if it is within the limits. zipfile holds a member to its stated size."""
    archive = zipfile.ZipFile(io.BytesIO(content))
    if len(archive.infolist()) > ARCHIVE_MEMBERS:
        raise InputError(f"The archive holds over {ARCHIVE_MEMBERS:,} files. Zip only the data.")
    check_unpacked(sum(member.file_size for member in archive.infolist()))
    return archive


def parquet_frame(content: bytes) -> Any:
    """The DataFrame or GeoDataFrame in a Parquet file, once its stated size has been checked."""
    from pyarrow import parquet

    file = parquet.ParquetFile(io.BytesIO(content))
    metadata = file.metadata
    groups = [metadata.row_group(group) for group in range(metadata.num_row_groups)]
    n_rows = max(metadata.num_rows, sum(group.num_rows for group in groups))
    check_shape(n_rows, metadata.num_columns)
    check_unpacked(sum(group.total_byte_size for group in groups))
    if b"geo" in (metadata.metadata or {}):
        import geopandas

        return geopandas.read_parquet(io.BytesIO(content))
    return file.read().to_pandas()
