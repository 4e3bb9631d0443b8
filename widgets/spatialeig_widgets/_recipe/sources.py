"""Where a data set comes from: files and how to read them, or a study that was ready made."""

import hashlib
import io
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

import pandas as pd

import spatialeig as se

from .._state.opening import bundled_name

Files = Mapping[str, bytes]

_HASHED_COLUMNS = 200  # about so many, evenly spread, so that a wide table is named quickly
_ID_LENGTH = 12  # hexadecimal digits


@dataclass(frozen=True, eq=False)
class FromFiles:
    files: Files
    options: Mapping[str, Any] = field(default_factory=dict)  # arguments of `se.read`
    _read: list[se.Study] = field(default_factory=list, init=False)  # the study, once it is read

    @cached_property
    def id(self) -> str:
        """A digest of the files' content, whatever their names and their order."""
        digests = sorted(hashlib.sha256(content).digest() for content in self.files.values())
        return hashlib.sha256(b"".join(digests)).hexdigest()[:_ID_LENGTH]

    @property
    def is_read(self) -> bool:
        return bool(self._read)

    def read(self, progress: Callable[[str], None] | None = None) -> se.Study:
        if not self._read:
            self._read.append(se.read(opened(self.files), **self.options, progress=progress))
        return self._read[0]


@dataclass(frozen=True, eq=False)
class FromStudy:
    """A bundled study, one that was made in Python, or one that was saved without its files."""

    study: se.Study
    file_name: str = ""  # of the saved analysis, if it was opened from one
    is_read = True

    @cached_property
    def id(self) -> str:
        return self.bundled or table_digest(self.study)

    @property
    def bundled(self) -> str | None:
        return _as_bundled(self.study)

    def read(self, progress: Callable[[str], None] | None = None) -> se.Study:
        return self.study


Source = FromFiles | FromStudy


@lru_cache(maxsize=4)
def _as_bundled(study: se.Study) -> str | None:
    """The name that alone brings the study back, with the roles of its columns."""
    if name := bundled_name(study):
        original = se.datasets.load(name)
        if (study.responses, study.covariates) == (original.responses, original.covariates):
            return name
    return None


@lru_cache(maxsize=4)
def table_digest(study: se.Study) -> str:
    """A digest that is the same wherever the table is made."""
    table = study.table
    stride = 1 + table.shape[1] // _HASHED_COLUMNS
    cells = pd.util.hash_pandas_object(table.iloc[:, ::stride])
    digest = hashlib.sha256(cells.to_numpy().tobytes() + str(list(table.columns)).encode())
    return digest.hexdigest()[:_ID_LENGTH]


def opened(files: Files) -> list[io.BytesIO]:
    """Open files, never paths: a visitor's file name must not be looked up on the server."""
    streams = [io.BytesIO(content) for content in files.values()]
    for stream, name in zip(streams, files, strict=True):
        stream.name = name
    return streams


def base_name(name: str) -> str:
    """A file's name without any folder, so that a script looks beside itself."""
    return name.replace("\\", "/").rpartition("/")[2] or "data"


def stem(name: str) -> str:
    """A file's name without its ending.

    >>> stem("plots.v2.csv.gz"), stem("README")
    ('plots.v2', 'README')
    """
    for packed in (".gz", ".bz2", ".xz"):
        name = name.removesuffix(packed)
    return name.rpartition(".")[0] or name
