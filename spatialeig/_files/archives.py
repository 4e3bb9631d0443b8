"""Compressed files, and which members of an archive hold data."""

import bz2
import gzip
import io
import lzma
import re
from collections.abc import Callable
from pathlib import PurePosixPath
from typing import Any

from .._base.errors import InputError, listing
from . import limits
from .gis import SHAPEFILE_PARTS
from .parts import Reading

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
_BESIDE_DARWIN_CORE = ("verbatim.txt", "multimedia.txt")  # the same records again, and pictures


def decompressed(
    path: PurePosixPath, content: bytes, shared_by: int, reading: Reading
) -> tuple[PurePosixPath, bytes]:
    """The file inside gzip, bzip2 or xz, or else the file itself. No stated size is trusted."""
    opener = next((open_ for mark, open_ in _OPENERS.items() if re.match(mark, content)), None)
    if opener is None:
        return path, content
    room, inner = limits.UNPACKED_BYTES // shared_by, io.BytesIO()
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


def data_members(names: list[str], reading: Reading) -> list[str]:
    bare = {name: PurePosixPath(name).name.lower() for name in names if not name.endswith("/")}
    visible = [name for name in bare if not bare[name].startswith(".")]
    data = [name for name in visible if not _ABOUT_THE_DATA.fullmatch(bare[name])]
    if "meta.xml" in bare.values():
        data = [name for name in data if bare[name] not in _BESIDE_DARWIN_CORE]
    if any(bare[name].endswith(".shp") for name in data):
        data = [name for name in data if bare[name].endswith(SHAPEFILE_PARTS)]
    elif "doc.kml" in bare.values():
        data = [name for name in data if bare[name].endswith(".kml")]
    if not data:
        raise InputError(
            f"The archive holds only {listing(visible) or 'folders'}. Zip the data files."
        )
    if len(data) > 50:
        raise InputError("The archive holds too many files. Zip only the data.")
    if left := [name for name in visible if name not in data]:
        reading.notes.append(f"Left out of the archive: {listing(left)}.")
    return data
