"""A first look at a table, and new columns made from its old ones."""

from dataclasses import replace
from typing import Any

import pandas as pd

import spatialeig as se

from .._format import counted, number
from .._surface import nodes

TRANSFORMS = {
    "log": "Log",
    "log1p": "Log of (1 + x)",
    "sqrt": "Square root",
    "hellinger": "Hellinger",
    "standardise": "Standardise",
    "detrend": "Detrend",
}
_ROWS, _COLUMNS = 8, 60
_KINDS = {"i": "whole", "u": "whole", "f": "number", "b": "yes/no", "M": "date"}


def head(table: pd.DataFrame) -> nodes.Node:
    """The first rows, under a row that tells how each column was read."""
    corner = table.iloc[:_ROWS, :_COLUMNS]
    kinds = [_KINDS.get(kind.kind, "text") for kind in corner.dtypes]
    rows = [[_cell(value) for value in row] for row in corner.itertuples(name=None)]
    header = [str(table.index.name or "row"), *map(str, corner.columns)]
    return nodes.table("preview", header, [["read as", *kinds], *rows])


def _cell(value: Any) -> str:
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, float):
        return number(value, 7)
    return str(value).removesuffix(" 00:00:00")[:40]


def size(table: pd.DataFrame) -> str:
    shown = f" The first {_COLUMNS} are shown." * (table.shape[1] > _COLUMNS)
    return f"{counted(len(table), 'row')}, {counted(table.shape[1], 'column')}.{shown}"


def transformed(study: se.Study, method: str, columns: tuple[Any, ...]) -> se.Study:
    """The study with transformed copies of some columns, which take over their roles."""
    if not columns:
        raise se.InputError("Tick the columns to transform first.")
    names = {name: f"{name} ({method})" for name in columns}
    new = se.transform(study.table[list(columns)], method, study.coords).rename(columns=names)
    note = (
        f"{TRANSFORMS[method]}: added {counted(len(names), 'column')}, such as {new.columns[0]!r}."
    )
    if method == "hellinger" and len(empty := new.index[(new == 0).all(axis=1)]):
        note += f" No species at {', '.join(map(str, empty[:20]))}: kept as zeros."
    return replace(
        study,
        table=pd.concat([study.table.drop(columns=new.columns, errors="ignore"), new], axis=1),
        responses=tuple(names.get(name, name) for name in study.responses),
        covariates=tuple(names.get(name, name) for name in study.covariates),
        notes=(*study.notes, note),
        settings={},
    )
