"""The whole table, a part at a time and in any order."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import numpy as np
import pandas as pd

from ..._surface import Node, box, nodes, text
from ..._writing import counted, number

_ROWS, _COLUMNS = 100, 50
_KINDS = {"i": "whole", "u": "whole", "f": "number", "b": "yes/no", "M": "date"}


class Sheet:
    """Sorting happens here, since the browser only holds the part on show."""

    def __init__(self, table: pd.DataFrame) -> None:
        self.table = table
        self.first = {"rows": 0, "columns": 0}
        self.sorted_by: tuple[int, bool] | None = None  # a column or −1 for the labels; ascending
        self._order: Callable[[int, bool], Any] = lru_cache(maxsize=1)(self._sorted_rows)

    def view(self) -> Node:
        table, top, left = self.table, self.first["rows"], self.first["columns"]
        rows = self._order(*self.sorted_by) if self.sorted_by else np.arange(len(table))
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
        tools = box(
            "tools",
            "line",
            text("size", f"{size} Click a heading to sort.", "hint"),
            *self._pager("rows", len(table), _ROWS),
            *self._pager("columns", table.shape[1], _COLUMNS),
        )
        grid = nodes.table(
            "preview", header, [["read as", *kinds], *cells], on_sort=self._sort, sorted_by=shown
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
    return str(value).removesuffix(" 00:00:00")[:40]
