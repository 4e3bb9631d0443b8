"""How much a file may hold. Each limit is checked before the work that it guards."""

import io
import zipfile

from .._errors import InputError

FILE_BYTES = 200_000_000
UNPACKED_BYTES = 1_000_000_000
ARCHIVE_MEMBERS = 2_000
COLUMNS = 5_000
CELLS = 50_000_000
TREE_DEPTH = 2_000


def check_bytes(size: int) -> None:
    if size > FILE_BYTES:
        raise InputError(
            f"The file has {size / 1e6:,.0f} MB; the limit is {FILE_BYTES / 1e6:,.0f} MB. Keep "
            "only the rows and columns that you need, or pass a DataFrame."
        )


def check_unpacked(size: int) -> None:
    if size > UNPACKED_BYTES:
        raise InputError(
            f"The file unpacks to {size / 1e6:,.0f} MB; the limit is {UNPACKED_BYTES / 1e6:,.0f} "
            "MB. Keep only the part that you need."
        )


def check_shape(rows: int, columns: int) -> None:
    if columns > COLUMNS:
        raise InputError(
            f"The table has {columns:,} columns; the limit is {COLUMNS:,}. Sites go in rows: "
            "transpose it, or keep fewer columns."
        )
    if rows * columns > CELLS:
        raise InputError(f"The table has over {CELLS:,} cells. Keep only the part that you need.")


def open_archive(content: bytes) -> zipfile.ZipFile:
    """zipfile never yields more than a member's stated size, so the statement can be trusted."""
    archive = zipfile.ZipFile(io.BytesIO(content))
    if len(archive.infolist()) > ARCHIVE_MEMBERS:
        raise InputError(f"The archive holds over {ARCHIVE_MEMBERS:,} files. Zip only the data.")
    check_unpacked(sum(member.file_size for member in archive.infolist()))
    return archive
