"""Files that arrive from the browser in pieces, each small enough for any websocket."""

import io
from typing import Any

import spatialeig as se

LIMIT = 200_000_000  # bytes, over all files
MOST_FILES = 20

Files = dict[str, bytes]


class Uploads:
    def __init__(self) -> None:
        self._arriving: dict[str, bytearray] = {}

    def receive(self, about: dict[str, Any], piece: Any) -> Files | None:
        """The files, once the last piece of the last one is here."""
        if about["first"]:
            self._arriving = {}
        name = str(about["name"])[:200]
        content = self._arriving.setdefault(name, bytearray())
        if about["offset"] != len(content):
            self._arriving = {}
            raise se.InputError(f"A part of {name} was lost on the way. Upload it again.")
        content += piece
        if sum(map(len, self._arriving.values())) > LIMIT or len(self._arriving) > MOST_FILES:
            self._arriving = {}
            raise se.InputError(f"The limit is {LIMIT // 10**6} MB, in at most {MOST_FILES} files.")
        if not about["last"]:
            return None
        files, self._arriving = self._arriving, {}
        return {name: bytes(content) for name, content in files.items()}


def opened(files: Files) -> list[io.BytesIO]:
    """Open files, never paths: a visitor's file name must not be looked up on the server."""
    streams = [io.BytesIO(content) for content in files.values()]
    for stream, name in zip(streams, files, strict=True):
        stream.name = name
    return streams
