"""The whole table, a part at a time and in any order."""

from collections.abc import Callable
from datetime import datetime, time
from functools import lru_cache, partial
from typing import Any

import numpy as np
import pandas as pd

from .._state.settings import State
from .._surface import nodes
from .._surface.nodes import Node, box, text
from .._writing.format import counted, number

# The part on show is sent with every frame, so it is kept small.
_ROWS = 100
_COLUMNS = 50
_LONGEST_CELL = 40  # characters
_LABELS = -1  # in place of a column's number
_KINDS = {"i": "whole", "u": "whole", "f": "number", "b": "yes/no", "M": "date"}


class Sheet:
    """Sorting happens here, since the browser only holds the part on show.

    With a `state`, the rows are those of its study, and can be selected. It is sorted and turned
    `like` an earlier sheet with the same columns.
    """

    def __init__(
        self, table: pd.DataFrame, state: State | None, like: "Sheet | None" = None
    ) -> None:
        self.table = table
        self._state = state
        self.only_selected = False
        self.first = {"rows": 0, "columns": 0}
        self.sorted_by: tuple[int, bool] | None = None  # the column, and whether ascending
        self._order: Callable[[int, bool], Any] = lru_cache(maxsize=1)(self._sorted_rows)
        if like and like.table.columns.equals(table.columns):
            self.first = like.first
            self.sorted_by = like.sorted_by
            self.only_selected = like.only_selected

    def view(self) -> Node:
        table = self.table
        selected = self._state.selected if self._state else ()
        rows = self._order(*self.sorted_by) if self.sorted_by else np.arange(len(table))
        if selected and self.only_selected:
            rows = rows[table.index.isin(selected)[rows]]
        if self.first["rows"] >= len(rows):
            self.first["rows"] = 0
        size = f"{counted(len(table), 'row')}, {counted(table.shape[1], 'column')}."
        set_only = partial(setattr, self, "only_selected")
        narrow = nodes.checkbox("only", "Selected only", "", self.only_selected, set_only)
        hint = "Click a heading to sort" + (", or a row to select it." if self._state else ".")
        tools = box(
            "tools",
            "line",
            text("size", f"{size} {hint}", "hint"),
            narrow if selected else None,
            *self._pager("rows", len(rows), _ROWS),
            *self._pager("columns", table.shape[1], _COLUMNS),
        )
        top = self.first["rows"]
        return box("sheet", "card whole", tools, self._grid(rows[top : top + _ROWS]))

    def _grid(self, rows: Any) -> Node:
        """The rows at these positions, below a line that says how each column was read."""
        left = self.first["columns"]
        part = self.table.iloc[rows, left : left + _COLUMNS]
        header = [str(self.table.index.name or "row"), *map(str, part.columns)]
        kinds = [_KINDS.get(kind.kind, "text") for kind in part.dtypes]
        cells = [[_cell(value) for value in row] for row in part.itertuples(name=None)]
        return nodes.table(
            "preview",
            header,
            [["read as", *kinds], *cells],
            on_sort=self._sort,
            sorted_by=self._sorted_heading(),
            sites=[None, *rows.tolist()] if self._state else None,
        )

    def _sorted_heading(self) -> tuple[int, bool] | None:
        """`sorted_by` among the headings on show, where the labels' is 0; None if out of view."""
        if self.sorted_by is None:
            return None
        column, ascending = self.sorted_by
        if column == _LABELS:
            return 0, ascending
        offset = column - self.first["columns"]
        return (offset + 1, ascending) if 0 <= offset < _COLUMNS else None

    def _pager(self, what: str, total: int, step: int) -> list[Node | None]:
        if total <= step:
            return []
        first = self.first[what]
        go = partial(self.first.__setitem__, what)

        def turn(key: str, label: str, to: int) -> Node:
            name = f"{key} {what}"
            off = not 0 <= to < total
            return nodes.button(name, label, partial(go, to), "small", name=name, disabled=off)

        span = text(what, f"{what} {first + 1:,}–{min(first + step, total):,}")
        return [turn("previous", "‹", first - step), span, turn("next", "›", first + step)]

    def _sort(self, heading: int) -> None:
        column = _LABELS if heading == 0 else self.first["columns"] + heading - 1
        if _LABELS <= column < self.table.shape[1]:
            ascending = self.sorted_by != (column, True)  # a second click reverses the order
            self.sorted_by = column, ascending
            self.first["rows"] = 0

    def _sorted_rows(self, column: int, ascending: bool) -> Any:
        values = self.table.index if column == _LABELS else self.table.iloc[:, column]
        values = pd.Series(values.array)
        if values.dtype == object:
            values = values.astype("string")
        return values.sort_values(ascending=ascending, kind="stable").index.to_numpy()


def _cell(value: Any) -> str:
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, float):
        return number(value, 7)
    if isinstance(value, datetime) and value.tzinfo is None and value.time() == time.min:
        return str(value.date())
    return str(value)[:_LONGEST_CELL]
