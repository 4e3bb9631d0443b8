"""Files that arrive from the browser in pieces, each small enough for any websocket."""

import io
import os
from collections.abc import Iterable
from typing import Any

import spatialeig as se

from .._writing.format import unused_name

LIMIT = round(1e6 * float(os.environ.get("SPATIALEIG_UPLOAD_MB", 200)))  # bytes, over all files
MOST_FILES = 20  # room for a few shapefiles, of five files each
_LONGEST_NAME = 200  # characters: the browser could send any amount

Files = dict[str, bytes]


class Uploads:
    def __init__(self) -> None:
        self._arriving: list[tuple[str, bytearray]] = []

    def receive(self, about: dict[str, Any], piece: Any) -> Files | None:
        """The files, once the last piece of the last one is here."""
        if about["first"]:
            self._arriving = []
        name = str(about["name"])[:_LONGEST_NAME]
        if not about["offset"] or not self._arriving:
            self._arriving.append((name, bytearray()))
        current, content = self._arriving[-1]
        if (name, about["offset"]) != (current, len(content)):
            self._arriving = []
            raise se.InputError(f"A part of {name} was lost on the way. Upload it again.")
        content += piece
        if not _within_limits([content for _, content in self._arriving]):
            self._arriving = []
            raise _too_much()
        if not about["last"]:
            return None
        files = self._arriving
        self._arriving = []
        return distinct((name, bytes(content)) for name, content in files)


def _within_limits(contents: list[Any]) -> bool:
    return sum(map(len, contents)) <= LIMIT and len(contents) <= MOST_FILES


def _too_much() -> se.InputError:
    return se.InputError(
        f"The limit is {LIMIT / 1e6:g} MB, in at most {MOST_FILES} files. Keep only the rows and "
        "columns that you need, or have spatialeig started with a higher --max-upload-mb."
    )


def distinct(named: Iterable[tuple[str, bytes]]) -> Files:
    """Files of one name, from different folders, are numbered: "a.csv", "a (2).csv"."""
    files: Files = {}
    for name, content in named:
        stem, dot, endings = name.partition(".")
        files[unused_name(stem, files, dot + endings)] = content
    return files


def merged(earlier: Files, added: Files) -> Files:
    """Both sets of files. One that is added again, unchanged, counts once."""
    new = [(name, content) for name, content in added.items() if earlier.get(name) != content]
    files = distinct([*earlier.items(), *new])
    if not _within_limits(list(files.values())):
        raise _too_much()
    return files


def opened(files: Files) -> list[io.BytesIO]:
    """Open files, never paths: a visitor's file name must not be looked up on the server."""
    streams = [io.BytesIO(content) for content in files.values()]
    for stream, name in zip(streams, files, strict=True):
        stream.name = name
    return streams
