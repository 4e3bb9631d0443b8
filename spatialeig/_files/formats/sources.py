"""Getting a file's bytes: from a path or a stream, out of compression, or out of an archive."""

import bz2
import gzip
import io
import lzma
import os
import re
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import Any

from ..._base.errors import InputError, listing
from .. import limits
from ..parts import Reading
from .gis import SHAPEFILE_PARTS
from .grids.sidecars import is_sidecar, sidecar_names

_START = 1_000_000  # bytes that hold the first rows of any matrix
_OPENERS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_ABOUT_THE_DATA = re.compile(
    r"(read[ _-]?me|licen[cs]e|copying|changelog)\b.*|(readme|license)_.*"
    r"|(citations?|rights|terms_of_use|recommended_citation)(\.txt)?|thumbs\.db"
    r"|.*\.(xml|md|pdf|docx?|rtf|html?|png|jpe?g|gif|svg|r|rmd|py|tfw|ovr|qml|qmd|sbn|sbx|qix)",
    re.IGNORECASE,
)
_MOST_DATA_FILES = 50  # all are read and joined; more than this is a zipped project, not a study


def load(source: Any) -> tuple[str, bytes]:
    """The name and the content of a path or an open file. An address is never fetched."""
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        try:
            if (size := path.stat().st_size) > limits.FILE_BYTES:
                with path.open("rb") as stream:
                    limits.check_bytes(size, limits.byte_limit(stream.read(_START)))
            return path.name, path.read_bytes()
        except InputError:
            raise
        except (OSError, ValueError) as error:
            reason = getattr(error, "strerror", None) or "not a path"
            raise InputError(f"{str(source)[:200]!r} cannot be opened: {reason}.") from error
    if not hasattr(source, "read"):
        raise InputError(
            f"A {type(source).__name__} cannot be read. Give a path, an open file, a DataFrame, "
            "an xarray grid, or a list of these."
        )
    content = _bytes(source.read(limits.FILE_BYTES + 1))
    if len(content) > limits.FILE_BYTES:
        limit = limits.byte_limit(content[:_START])
        content += _bytes(source.read(max(limit + 1 - len(content), 0)))
        limits.check_bytes(len(content), limit)
    return str(getattr(source, "name", "data")).replace("\\", "/").rpartition("/")[2], content


def _bytes(content: str | bytes) -> bytes:
    return content.encode() if isinstance(content, str) else bytes(content)


def decompressed(
    path: PurePosixPath, content: bytes, shared_by: int, reading: Reading
) -> tuple[PurePosixPath, bytes]:
    """The file inside gzip, bzip2 or xz, or else the file itself. No stated size is trusted."""
    opener = next((open_ for mark, open_ in _OPENERS.items() if re.match(mark, content)), None)
    if opener is None:
        return path, content
    room = limits.UNPACKED_BYTES // shared_by
    inner = io.BytesIO()
    with opener(io.BytesIO(content)) as stream:
        while inner.write(stream.read(2**20)):
            reading.step(f"Unpacking {path.name}: {inner.tell() / 1e6:,.0f} MB")
            if inner.tell() > room:
                raise InputError(
                    f"The file unpacks to over {room / 1e6:,.0f} MB, which is the limit. Keep only "
                    "the part that you need."
                )
    if any(re.match(mark, inner.getvalue()) for mark in _OPENERS):
        raise InputError("The file was compressed twice. Unpack it first.")
    packed = path.suffix.lower() in (".gz", ".gzip", ".bz2", ".xz")
    return path.with_suffix("") if packed else path, inner.getvalue()


def data_members(names: list[str], described: set[PurePosixPath], reading: Reading) -> list[str]:
    """The members of an archive that hold data, without its documentation and pictures.

    If the archive itself has `described` some, those are the data.
    """
    filenames = {name: PurePosixPath(name).name.lower() for name in names if not name.endswith("/")}
    visible = [name for name in filenames if not filenames[name].startswith(".")]
    data = [name for name in visible if not _ABOUT_THE_DATA.fullmatch(filenames[name])]
    if any(sidecar_names(PurePosixPath(name)) for name in data):
        data += [name for name in visible if is_sidecar(PurePosixPath(name))]
    if described:
        data = [name for name in visible if PurePosixPath(name) in described]
    elif any(filenames[name].endswith(".shp") for name in data):
        data = [name for name in data if filenames[name].endswith(SHAPEFILE_PARTS)]
    elif "doc.kml" in filenames.values():
        data = [name for name in data if filenames[name].endswith(".kml")]
    if not data:
        raise InputError(
            f"The archive holds only {listing(visible) or 'folders'}. Zip the data files."
        )
    if len(data) > _MOST_DATA_FILES:
        raise InputError("The archive holds too many files. Zip only the data.")
    if left := [name for name in visible if name not in data]:
        reading.notes.append(f"Left out of the archive: {listing(left)}.")
    return data
