"""Getting a file's bytes."""

import os
from pathlib import Path
from typing import Any

from .._base.errors import InputError
from . import limits

_START = 1_000_000  # bytes that hold the first rows of any matrix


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
