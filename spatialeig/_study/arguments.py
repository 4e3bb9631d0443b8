"""The part of a `Study` that an argument asks for. Anything else passes unchanged."""

from typing import Any

from typing_extensions import TypeAliasType

from .._base.errors import InputError
from .._base.tables import require_columns
from .._base.types import Values
from .sites.base import Sites
from .sites.matrix import Distances
from .sites.tree import Tree
from .study import Study

# Points or geometries, times, supplied distances or a tree; or a study, for its own.
Coordinates = TypeAliasType("Coordinates", Values | Distances | Tree | Study | Sites)


def table_of(given: Any) -> Any:
    return given.table if isinstance(given, Study) else given


def responses_of(given: Any) -> Any:
    if not isinstance(given, Study):
        return given
    if not given.responses:
        raise InputError("This study names no responses. Pass them, as in study.table[columns].")
    return given.table[list(given.responses)]


def columns_of(given: Any, study: Any) -> Any:
    """Beside a study, text names its columns."""
    names = given if isinstance(given, list) else [given]
    if isinstance(study, Study) and names and all(isinstance(name, str) for name in names):
        require_columns(study.table, names)
        return study.table[given]
    return given


def or_study(given: Any, table: Any, what: str) -> Any:
    """An argument that may be left out where the table is a study."""
    if given is None and not isinstance(table, Study):
        raise InputError(f"Say where the samples are: pass {what}, or a Study as the table.")
    return table if given is None else given
