"""Getting a file's bytes."""

import os
from pathlib import Path
from typing import Any

from .._errors import InputError
from . import limits


def load(source: Any) -> tuple[str, bytes]:
    """The name and the content of a path or an open file. An address is never fetched."""
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        try:
            limits.check_bytes(path.stat().st_size)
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
    content = source.read(limits.FILE_BYTES + 1)
    limits.check_bytes(len(content))
    name = str(getattr(source, "name", "data")).replace("\\", "/").rpartition("/")[2]
    return name, content.encode() if isinstance(content, str) else bytes(content)
