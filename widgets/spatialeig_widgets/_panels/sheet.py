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

_ROWS, _COLUMNS = 100, 50
_KINDS = {"i": "whole", "u": "whole", "f": "number", "b": "yes/no", "M": "date"}


class Sheet:
    """Sorting happens here, since the browser only holds the part on show.

    With a `state`, the rows are those of its study, and can be selected. It is sorted and turned
    `like` an earlier sheet with the same columns.
    """

    def __init__(
        self, table: pd.DataFrame, state: State | None, like: "Sheet | None" = None
    ) -> None:
        self.table, self._state, self.only_selected = table, state, False
        self.first = {"rows": 0, "columns": 0}
        self.sorted_by: tuple[int, bool] | None = None  # a column or −1 for the labels; ascending
        self._order: Callable[[int, bool], Any] = lru_cache(maxsize=1)(self._sorted_rows)
        if like and like.table.columns.equals(table.columns):
            self.first, self.sorted_by = like.first, like.sorted_by
            self.only_selected = like.only_selected

    def view(self) -> Node:
        table, selected = self.table, self._state.selected if self._state else ()
        rows = self._order(*self.sorted_by) if self.sorted_by else np.arange(len(table))
        if selected and self.only_selected:
            rows = rows[table.index.isin(selected)[rows]]
        if self.first["rows"] >= len(rows):
            self.first["rows"] = 0
        top, left = self.first["rows"], self.first["columns"]
        part = table.iloc[rows[top : top + _ROWS], left : left + _COLUMNS]
        kinds = [_KINDS.get(kind.kind, "text") for kind in part.dtypes]
        cells = [[_cell(value) for value in row] for row in part.itertuples(name=None)]
        header = [str(table.index.name or "row"), *map(str, part.columns)]
        shown = None
        if self.sorted_by:
            column, ascending = self.sorted_by
            at = 0 if column < 0 else column - left + 1
            shown = (at, ascending) if column < 0 or 0 < at < len(header) else None
        size = f"{counted(len(table), 'row')}, {counted(table.shape[1], 'column')}."
        only = partial(setattr, self, "only_selected")
        narrow = nodes.checkbox("only", "Selected only", "", self.only_selected, only)
        hint = "Click a heading to sort" + (", or a row to select it." if self._state else ".")
        tools = box(
            "tools",
            "line",
            text("size", f"{size} {hint}", "hint"),
            narrow if selected else None,
            *self._pager("rows", len(rows), _ROWS),
            *self._pager("columns", table.shape[1], _COLUMNS),
        )
        sites = [None, *rows[top : top + _ROWS].tolist()] if self._state else None
        lines = [["read as", *kinds], *cells]
        grid = nodes.table(
            "preview", header, lines, on_sort=self._sort, sorted_by=shown, sites=sites
        )
        return box("sheet", "card whole", tools, grid)

    def _pager(self, what: str, total: int, step: int) -> list[Node | None]:
        if total <= step:
            return []
        first, go = self.first[what], partial(self.first.__setitem__, what)

        def turn(key: str, label: str, to: int) -> Node:
            name, off = f"{key} {what}", not 0 <= to < total
            return nodes.button(name, label, partial(go, to), "small", name=name, disabled=off)

        span = text(what, f"{what} {first + 1:,}–{min(first + step, total):,}")
        return [turn("previous", "‹", first - step), span, turn("next", "›", first + step)]

    def _sort(self, at: int) -> None:
        column = -1 if at == 0 else self.first["columns"] + at - 1
        if -1 <= column < self.table.shape[1]:
            self.sorted_by, self.first["rows"] = (column, self.sorted_by != (column, True)), 0

    def _sorted_rows(self, column: int, ascending: bool) -> Any:
        values = self.table.index if column < 0 else self.table.iloc[:, column]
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
    return str(value)[:40]
