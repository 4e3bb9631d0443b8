"""A column's role and pictures, and new columns made from old ones."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

import spatialeig as se
from spatialeig.plots import Plot

from ..._writing.format import counted

COLUMN_TRANSFORMS = {
    "log": "Log",
    "log1p": "Log of (1 + x)",
    "sqrt": "Square root",
    "hellinger": "Hellinger",
    "standardise": "Standardise",
    "detrend": "Detrend",
}
_MEASURED = ("response", "species", "covariate")
# The ids and the coordinates follow from "Where".
FREE_ROLES = (*_MEASURED, "time", "group", "exposure", "trials", "unused")


@dataclass(frozen=True, eq=False)
class Portrait:
    study: se.Study
    column: Any
    histogram: Plot | None = None
    map: Plot | None = None
    numeric: bool = True
    mapped: se.Study | None = None  # the rows that have a value


def portrait(study: se.Study, column: Any) -> Portrait:
    if column not in study.table:
        return Portrait(study, None)
    values = study.table[column]
    title = str(column)
    found = Portrait(study, column, numeric=values.dtype.kind in "iuf")
    with suppress(se.InputError):  # a column that is nearly empty has no picture
        found = replace(found, histogram=se.plots.histogram(values, title))
        known = study.dropna([column])
        values = known.table[column]
        if values.dtype.kind == "M":
            values = (values - values.min()).dt.days
            title += " (days from the first)"
            found = replace(found, numeric=True)
        elif not found.numeric:  # ranked as the bars are, so that the colours agree
            values = values.astype(str)
            values = pd.Series(values.value_counts().index.get_indexer(values), values.index)
        found = replace(found, map=se.plots.site_map(values, known.coords, title), mapped=known)
    return found


def roles(study: se.Study) -> dict[Any, tuple[str, str]]:
    """Each column's role and the reason. A study that was not read from files gives no reasons."""
    return dict(study.with_roles({}).roles)


def with_roles(study: se.Study, chosen: Mapping[Any, str]) -> se.Study:
    """The study with the user's word in place of the reader's, and without its old settings."""
    return replace(study.with_roles(chosen), settings={})


def transformed(study: se.Study, method: str, columns: tuple[Any, ...]) -> se.Study:
    """The study with transformed copies of some columns, which take over their roles."""
    if not columns:
        raise se.InputError("Tick the columns to transform first.")
    names = {name: f"{name} ({method})" for name in columns}
    new = se.transform(study.table[list(columns)], method, study.coords).rename(columns=names)
    added = f"added {counted(len(names), 'column')}, such as {new.columns[0]!r}"
    note = f"{COLUMN_TRANSFORMS[method]}: {added}."
    if method == "hellinger" and len(empty := new.index[(new == 0).all(axis=1)]):
        note += f" No species at {', '.join(map(str, empty[:20]))}: kept as zeros."
    every = roles(study)
    for name, copy in names.items():
        kind, _ = every[name]
        if kind in _MEASURED:
            every[copy] = kind, f"made from “{name}”"
            every[name] = "unused", "its transformed copy is used"
    return replace(
        study,
        table=pd.concat([study.table.drop(columns=new.columns, errors="ignore"), new], axis=1),
        responses=tuple(names.get(name, name) for name in study.responses),
        covariates=tuple(names.get(name, name) for name in study.covariates),
        roles=every,  # type: ignore[arg-type]
        notes=(*study.notes, note),
        settings={},
    )
