"""Joining tables by their labels."""

import re
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError, count, listing
from .._labels import locate, loose
from .parts import ROW_NAMES, Table, find_column

_LABEL = re.compile(
    r"(.+[ _.])?id|(site|plot|sample|station|core|cell|species|taxon|tip|locality|name|label|code)"
    r"([ _.]?(id|no|nr|name|code|number))?|objectid|fid|polyid|unnamed: 0",
    re.IGNORECASE,
)


def label_candidates(table: Table) -> list[Any]:
    """Columns that could label the rows, the likeliest first."""
    frame = table.frame
    named = [name for name in frame if name == ROW_NAMES or _LABEL.fullmatch(str(name))]
    first = [name for name in frame.columns[:1] if frame[name].dtype.kind == "O"]
    words = [name for name in first if frame[name].astype(str).is_unique]
    return list(dict.fromkeys([table.key] * (table.key is not None) + named + words))


def label_column(table: Table, given: Any, notes: list[str]) -> Any:
    """The column that labels the rows, or None."""
    frame = table.frame
    if given is None:
        candidates = label_candidates(table)
        found = [name for name in candidates if frame[name].is_unique and not frame[name].hasnans]
        if candidates and not found:
            notes.append(f"{candidates[0]!r} has repeats or gaps, so the rows were numbered.")
        return next(iter(found), None)
    name = find_column(frame, given, "the id")
    if frame[name].hasnans or not frame[name].is_unique:
        repeated = frame[name][frame[name].duplicated() | frame[name].isna()].unique()
        raise InputError(
            f"{name!r} cannot label the rows: {listing(repeated)} repeat or are missing. Choose "
            "another column, or none."
        )
    return name


def join(tables: list[Table], given: Any, notes: list[str]) -> Table:
    """All rows of the longest table; a shorter one, such as site coordinates, may serve many."""
    repeats = [any(not t.frame[c].is_unique for c in label_candidates(t)[:2]) for t in tables]
    first = max(range(len(tables)), key=lambda at: repeats[at] * len(tables[at].frame))
    main = tables[first]
    for other in tables[:first] + tables[first + 1 :]:
        main = _join_two(main, other, given, notes)
    return main


def _join_two(main: Table, other: Table, given: Any, notes: list[str]) -> Table:
    keys = _keys(main, other, given)
    if keys is None:
        if label_candidates(main) and label_candidates(other):
            ours, theirs = (t.frame[label_candidates(t)[0]] for t in (main, other))
            raise InputError(
                f"No id of {main.name!r} ({listing(ours, 3)}) matches a unique id of "
                f"{other.name!r} ({listing(theirs, 3)}). Use the same labels in both."
            )
        if len(main.frame) != len(other.frame):
            raise InputError(
                f"{main.name!r} and {other.name!r} share no id column. Add one to both."
            )
        notes.append(f"{main.name!r} and {other.name!r} share no id, and were joined row by row.")
        rows, added = np.arange(len(main.frame)), other.frame
    else:
        ours, theirs = main.frame[keys[0]], pd.Index(other.frame[keys[1]])
        rows, added = rows_for(ours, theirs), other.frame.drop(columns=keys[1])
        notes.append(f"{other.name!r} was joined to {main.name!r} by {keys[0]!r}.")
        if (rows < 0).any():
            absent = listing(ours[rows < 0].unique(), 20)
            notes.append(f"Not in {other.name!r}, so missing its columns: {absent}.")
        if len(extra := theirs.delete(np.unique(rows[rows >= 0]))):
            left_out = f"{count(len(extra), 'row')} only in {other.name!r} left out"
            notes.append(f"{left_out}: {listing(extra, 20)}.")
    added = added.reindex(rows).set_axis(main.frame.index)
    for name in [name for name in added if name in main.frame]:
        if added[name].equals(main.frame[name]):
            added = added.drop(columns=name)
        else:
            added = added.rename(columns={name: f"{name} ({other.name})"})
            notes.append(f"Both hold a different {name!r}; the second is '{name} ({other.name})'.")
    geometry = main.geometry
    if geometry is None and other.geometry is not None:
        geometry = other.geometry.reindex(rows).set_axis(main.frame.index)
    return Table(main.name, pd.concat([main.frame, added], axis=1), geometry, main.grid, main.key)


def rows_for(labels: pd.Series, among: pd.Index) -> Any:
    """Where each label stands in `among`, or -1. The labels may repeat."""
    codes, distinct = pd.factorize(labels)
    return np.r_[locate(pd.Index(distinct), among, "the files"), -1][codes]


def matches(labels: pd.Series, among: Any) -> int:
    return len(set(map(loose, labels.dropna().unique())) & set(map(loose, among)))


def _keys(main: Table, other: Table, given: Any) -> tuple[Any, Any] | None:
    def candidates(table: Table) -> list[Any]:
        named = [name for name in table.frame if given is not None and loose(name) == loose(given)]
        return [*named, *label_candidates(table)]

    scored = [
        ((loose(ours) == loose(theirs), found), ours, theirs)
        for theirs in candidates(other)
        if other.frame[theirs].is_unique
        for ours in [*candidates(main), *(c for c in main.frame if loose(c) == loose(theirs))]
        if (found := matches(main.frame[ours], other.frame[theirs]))
    ]
    return max(scored, key=lambda entry: entry[0])[1:] if scored else None
