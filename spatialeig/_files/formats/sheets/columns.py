"""Typing a table: plain numbers all at once, and every other column with care."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...._base.arrays import Array
from ...._base.errors import AmbiguousInput, InputError, listing
from ...parts import Reading
from . import plain
from .cells import (
    DistinctCells,
    Remarks,
    decimal_mark,
    fit_integers,
    typed,
)
from .dates import holds_day_numbers

_AT_ONCE = 2**16  # values checked together: few enough for their copies to stay in the cache


@dataclass
class TableBody:
    """A table's body, as a sheet hands it over."""

    kinds: Array  # of the cells in each column
    values: Array  # a row for each plain column
    marked: dict[int, Array]  # in plain columns, the rows that say "NA"
    texts: Callable[[Array], Array]  # fetches the cells of these columns as they were written

    def with_defaults(self, defaults: dict[int, str]) -> "TableBody":
        """The body with these texts in the empty cells of these columns."""

        def texts(columns: Array) -> Array:
            found = self.texts(columns)
            for at, cells in zip(columns.tolist(), found, strict=True):
                if at in defaults:
                    cells[cells == ""] = defaults[at]
            return found

        kinds = self.kinds.copy()
        kinds[list(defaults)] = plain.ODD
        still_plain = plain.is_plain(kinds)[plain.is_plain(self.kinds)]
        return TableBody(kinds, self.values[still_plain], self.marked, texts)


class MarkedMissing(dict[str, Array]):
    """By column, the rows whose cell said "NA" or the like, and was not merely blank.

    pandas copies and compares a frame's `attrs` at every step, so this is shared instead.
    """

    def __deepcopy__(self, memo: object) -> "MarkedMissing":
        return self

    def __eq__(self, other: object) -> bool:
        return self is other


def typed_columns(cells: dict[str, Array], reading: Reading, delimiter: str) -> pd.DataFrame:
    """A typed frame from columns of text, for readers that need not look for a header."""
    grid = np.array(list(cells.values()), dtype=object, ndmin=2)
    columns = TableBody(
        np.full(len(cells), plain.ODD), np.empty((0, grid.shape[1])), {}, grid.__getitem__
    )
    if not cells:
        return pd.DataFrame()
    return typed_table(dict(enumerate(cells)), columns, reading, delimiter)


def typed_table(
    names: dict[int, str], columns: TableBody, reading: Reading, delimiter: str
) -> pd.DataFrame:
    """A typed frame of the columns to keep, which `names` gives by position."""
    reading.applied |= {"decimal", "dayfirst"}
    if reading.decimal not in (None, ".", ","):
        raise InputError(f"decimal must be '.' or ',', not {reading.decimal!r}.")
    careful, marks = _careful_columns(names, columns, reading, delimiter)
    plain_columns = np.flatnonzero(plain.is_plain(columns.kinds))
    whole = _are_whole(columns.values, reading)
    remarks: Remarks = defaultdict(list)
    others: dict[int, Any] = {}
    marked = MarkedMissing()
    for at, name in names.items():
        if at in careful:
            reading.step(f"Reading the column {name!r}")
            others[at], rows = typed(careful[at], marks, reading, delimiter, remarks)
        else:
            rows = columns.marked.get(at, np.empty(0, dtype=int))
        if len(rows):
            marked[name] = rows
    reading.notes += [remark.replace("{}", listing(found), 1) for remark, found in remarks.items()]
    parts = [pd.DataFrame(others, pd.RangeIndex(columns.values.shape[1]))]
    settled = ~np.isin(plain_columns, list(careful))
    for chosen, dtype in ((settled & whole, np.int64), (settled & ~whole, np.float64)):
        values = _rows_as(columns.values, np.flatnonzero(chosen), dtype)
        parts.append(pd.DataFrame(values.T, columns=plain_columns[chosen], copy=False))
    frame = pd.concat([part for part in parts if part.shape[1]], axis=1)[list(names)]
    frame.columns = pd.Index(list(names.values()))
    if serials := [name for name in names.values() if holds_day_numbers(name, frame)]:
        reading.notes.append(
            f"{listing(serials)} seems to hold dates as a spreadsheet's day numbers, which were "
            "kept. Format the cells as dates, and save the file again."
        )
    if marked:
        frame.attrs["marked_missing"] = marked
    return frame


def _careful_columns(
    names: dict[int, str], columns: TableBody, reading: Reading, delimiter: str
) -> tuple[dict[int, DistinctCells], set[str]]:
    """The columns to look at cell by cell, and the decimal marks that the file surely uses."""

    def looked_at(chosen: Array) -> dict[int, DistinctCells]:
        pairs = zip(chosen.tolist(), columns.texts(chosen), strict=True)
        return {at: DistinctCells(names[at], cells, reading) for at, cells in pairs}

    used = np.array(list(names), dtype=int)
    kinds = columns.kinds[used]
    is_plain = plain.is_plain(kinds)
    careful = looked_at(used[~is_plain])
    examples = {int(kind): _example(kind) for kind in np.unique(kinds[is_plain])}
    marks = set().union(*(c.marks for c in (*careful.values(), *examples.values()) if c.numeric))

    def is_settled(kind: int) -> bool:
        """Whether "1.234" has a decimal mark, as was assumed, with no need to ask or to tell."""
        own = "," if kind & (plain.COMMA | plain.COMMA_OR_GROUP) else "."
        try:
            return decimal_mark(examples[kind], marks, reading, delimiter, defaultdict(list)) == own
        except AmbiguousInput:
            return False

    unsettled = [kind for kind in examples if not is_settled(kind)]
    return careful | looked_at(used[np.isin(kinds, unsettled)]), marks


def _example(kinds: int) -> DistinctCells:
    """A small column that leads to the same decimal mark as any column of these kinds."""
    cells = [cell for kind, cell in plain.EXAMPLES.items() if kind & kinds]
    return DistinctCells("", np.array(cells, dtype=object), Reading())


def _stretches(values: Array, rows: int) -> list[slice]:
    """Slices that cover so many rows, each with about `_AT_ONCE` values."""
    step = max(_AT_ONCE // values.shape[1], 1)
    return [slice(start, start + step) for start in range(0, rows, step)]


def _are_whole(values: Array, reading: Reading) -> Array:
    """For each plain column, whether it is all whole numbers."""
    whole = np.zeros(len(values), dtype=bool)
    for stretch in _stretches(values, len(values)):
        reading.step("Checking the numbers")
        whole[stretch] = fit_integers(values[stretch])
    return whole


def _rows_as(values: Array, rows: Array, dtype: type) -> Array:
    """These rows as that type, in the same memory if they lie together."""
    found: Array
    if len(rows) and rows[-1] - rows[0] < len(rows):
        found = values[rows[0] : rows[-1] + 1].view(dtype)
        if dtype is np.float64:
            return found
    else:
        found = np.empty((len(rows), values.shape[1]), dtype)
    for stretch in _stretches(values, len(rows)):
        found[stretch] = values[rows[stretch]]
    return found
