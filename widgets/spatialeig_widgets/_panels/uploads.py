"""Files that arrive from the browser in pieces, each small enough for any websocket."""

from collections.abc import Iterable
from typing import Any

import spatialeig as se

from .._recipe.saving import LIMIT
from .._recipe.sources import Files, base_name
from .._writing.format import unused_name

MOST_FILES = 20  # room for a few shapefiles, of five files each
_LONGEST_NAME = 200  # characters: the browser could send any amount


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
    files: dict[str, bytes] = {}
    for name, content in named:
        stem, dot, endings = base_name(name).partition(".")
        files[unused_name(stem, files, dot + endings)] = content
    return files


def within_limits(files: Files) -> Files:
    if not _within_limits(list(files.values())):
        raise _too_much()
    return files
