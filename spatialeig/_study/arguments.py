"""The part of a `Study` that an argument asks for. Anything else passes unchanged.

A GeoDataFrame is a table and coordinates in itself, and a study where neither alone would do.
"""

from typing import Any

import pandas as pd
from typing_extensions import TypeAliasType

from .._base.errors import InputError
from .._base.tables import require_columns
from .._base.types import Values
from .sites.base import Sites
from .sites.convert import holds_geometries
from .sites.matrix import Distances
from .sites.tree import Tree
from .study import Study

# Points or geometries, times, supplied distances or a tree; or a study, for its own.
Coordinates = TypeAliasType("Coordinates", Values | Distances | Tree | Study | Sites)


def is_layer(given: Any) -> bool:
    """Whether it is a GeoDataFrame with a geometry."""
    return (
        isinstance(given, pd.DataFrame) and holds_geometries(given) and hasattr(given, "geometry")
    )


def as_study(given: Any) -> Any:
    """A GeoDataFrame as a study, whose responses are all its other columns."""
    if not is_layer(given):
        return given
    table = pd.DataFrame(given.drop(columns=given.geometry.name))
    return Study(table, given.geometry, responses=tuple(table.columns))


def or_study(given: Any, table: Any, what: str) -> Any:
    """An argument that may be left out where the table is a study."""
    if given is not None:
        return given
    study = as_study(table)
    if not isinstance(study, Study):
        raise InputError(
            f"Say where the samples are: pass {what}, or a Study or a GeoDataFrame as the table."
        )
    return study


def table_of(given: Any) -> Any:
    return given.table if isinstance(given, Study) else given


def own_table(given: Any) -> pd.DataFrame | None:
    """The table that a study or a GeoDataFrame brings beside its sites; otherwise None."""
    return table_of(given) if isinstance(given, Study) or is_layer(given) else None


def responses_of(given: Any) -> Any:
    given = as_study(given)
    if not isinstance(given, Study):
        return given
    if not given.responses:
        raise InputError("This study names no responses. Pass them, as in study.table[columns].")
    return given.table[list(given.responses)]


def are_column_names(given: Any) -> bool:
    """Whether it is text, or a list of texts."""
    names = given if isinstance(given, list) else [given]
    return bool(names) and all(isinstance(name, str) for name in names)


def columns_of(given: Any, study: Any) -> Any:
    """Beside a study, text names its columns."""
    table = own_table(study)
    if table is None or not are_column_names(given):
        return given
    require_columns(table, given if isinstance(given, list) else [given])
    return table[given]
