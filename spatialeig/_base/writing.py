"""The one way that files are written, which never harms the file that was there."""

import os
import secrets
import shutil
from pathlib import Path
from typing import Any

from .errors import InputError


def write_file(file: Any, content: bytes) -> None:
    """Put the content at a path, whole or not at all; or write it to an open file."""
    if hasattr(file, "write"):
        file.write(content)
        return
    path = Path(file).expanduser()
    try:
        if path.exists() and not path.is_file():  # a pipe or a device must not be replaced
            path.write_bytes(content)
        else:
            _write_and_rename(Path(os.path.realpath(path)), content)  # a link stays a link
    except OSError as error:
        raise InputError(f"{str(path)!r} cannot be written: {error.strerror}.") from error


def _write_and_rename(path: Path, content: bytes) -> None:
    """Write beside the path and then rename, so a full disk or a crash leaves the old file."""
    if path.exists():
        open(path, "r+b").close()  # raises if it is read-only, which a rename would ignore
    draft = path.with_name(f".saving-{secrets.token_hex(8)}")
    try:
        with open(draft, "xb") as stream:
            if path.exists():
                shutil.copymode(path, draft)
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
