"""Excel and OpenDocument workbooks. Formulas are not run: their stored results are read."""

import io
import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import islice
from typing import Any

from .._base.errors import InputError, count
from . import limits
from .cells import is_number
from .layout import table_of
from .parts import Reading, Table
from .sheets import ListedSheet

Cells = list[list[Any]]
Merge = tuple[int, int, int, int]  # rows from and up to, columns from and up to
# A sheet gives its rows one by one, and by the end has added its merged ranges to the list.
Sheets = dict[str, Callable[[list[Merge]], Iterator[list[Any]]]]
_DEFAULT_NAME = re.compile(r"(Sheet|Tabelle|Feuil(le)?|Hoja|Foglio|Blad|Plan(ilha)?|Лист) ?1?")


def read_workbook(book: str, content: bytes, reading: Reading) -> list[Table]:
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # about styles
        sheets = _xlsx(content) if content.startswith(b"PK") else _xls(content)
        return read_sheets(book, sheets, reading)


def read_sheets(book: str, sheets: Sheets, reading: Reading) -> list[Table]:
    """Of a sheet that is not chosen, only the first rows are looked at."""
    likely = [name for name, rows in sheets.items() if _seems_a_table(rows([]))]
    tables = []
    for name in reading.sheets(list(sheets), likely or list(sheets)[:1], "sheet"):
        merges: list[Merge] = []
        cells = _within_limits(sheets[name](merges), name, reading)
        _fill_merged(cells, merges, reading)
        # A file's only table goes by the file's name, unless someone has named its sheet.
        unnamed = len(likely) <= 1 and _DEFAULT_NAME.fullmatch(name)
        tables.append(Table(book if unnamed else name, table_of(ListedSheet(cells), reading)))
    return tables


def _seems_a_table(rows: Iterator[list[Any]]) -> bool:
    try:
        return sum(_width(row) > 1 for row in islice(rows, 50)) > 3
    except InputError:  # too large, which matters only if it is chosen
        return True


def _width(row: list[Any]) -> int:
    return sum(cell not in (None, "") for cell in row)


def _within_limits(rows: Iterable[list[Any]], name: str, reading: Reading) -> Cells:
    cells: Cells = []
    widest, filled = 1, 0
    for row in rows:
        while row and row[-1] in (None, ""):  # formatted, but empty
            row.pop()
        cells.append(row)
        widest, filled = max(widest, len(row)), filled + bool(row)
        limits.check_shape(filled, widest)
        limits.check_shape(len(cells), 1)
        if len(cells) % (1 + 10_000 // widest) == 0:
            reading.step(f"Reading {name}: row {len(cells):,}")
    return cells


def _fill_merged(cells: Cells, merges: list[Merge], reading: Reading) -> None:
    """A merged cell holds for all its rows. Titles and group headings do not spread sideways."""
    widest, ranges, area = max(map(len, cells), default=0), 0, 0
    for top, bottom, left, right in merges:
        if top >= len(cells) or left >= len(cells[top]) or cells[top][left] in (None, ""):
            continue
        value, rows = cells[top][left], cells[top:bottom]
        among_data = _width(cells[top]) > 1 and any(map(is_number, cells[top]))
        right = min(right, widest) if among_data else left + 1
        area += len(rows) * right
        limits.check_shape(area, 1)
        rows = [row for row in rows if row]
        for row in rows:
            row += [None] * (right - len(row))
            row[left:right] = [value] * (right - left)
        ranges += len(rows) * (right - left) > 1
    if ranges:
        reading.notes.append(
            f"In {count(ranges, 'range')} of merged cells, each cell was filled with the value."
        )


def _xlsx(content: bytes) -> Sheets:
    import openpyxl
    from openpyxl.utils import range_boundaries

    def rows(sheet: Any, merges: list[Merge]) -> Iterator[list[Any]]:
        sheet.reset_dimensions()  # the stated ones are often wrong, either way
        yield from map(list, sheet.iter_rows(values_only=True))
        with sheet._get_source() as source:  # openpyxl's streaming mode passes over the merges
            found = re.findall(rb"""mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)""", source.read())
        for left, top, right, bottom in (range_boundaries(cells.decode()) for cells in found):
            merges.append((top - 1, bottom, left - 1, right))

    book = openpyxl.load_workbook(
        io.BytesIO(content), read_only=True, data_only=True, keep_links=False
    )
    return {sheet.title: partial(rows, sheet) for sheet in book.worksheets}


def _xls(content: bytes) -> Sheets:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=content, logfile=io.StringIO(), ragged_rows=True, formatting_info=True
    )

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def rows(sheet: Any, merges: list[Merge]) -> Iterator[list[Any]]:
        merges += sheet.merged_cells
        return (list(map(value, row)) for row in sheet.get_rows())

    return {sheet.name: partial(rows, sheet) for sheet in book.sheets()}
