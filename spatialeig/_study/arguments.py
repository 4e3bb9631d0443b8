"""The part of a `Study` that an argument asks for. Anything else passes unchanged."""

from typing import Any

from .._base import InputError, require_columns
from .study import Study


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
