"""Excel and OpenDocument workbooks. Formulas are not run: their stored results are read."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import islice
from typing import Any
from xml.etree.ElementTree import Element

from ...._base.errors import InputError, count
from ... import limits
from ...parts import Reading, Table
from ..choosing import chosen_sheets
from .cells import is_number
from .headers import table_of
from .rows import ListedSheet

Cells = list[list[Any]]
Merge = tuple[int, int, int, int]  # rows from and up to, columns from and up to
# A sheet gives its rows one by one, and by the end has added its merged ranges to the list.
Sheets = dict[str, Callable[[list[Merge]], Iterator[list[Any]]]]
_DEFAULT_NAME = re.compile(r"(Sheet|Tabelle|Feuil(le)?|Hoja|Foglio|Blad|Plan(ilha)?|Лист) ?1?")
_TABLE, _OFFICE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("table", "office", "text")
)
CellRun = tuple[
    Any, int, int, int
]  # a value, how often it repeats, and the rows and columns it spans
StoredRows = list[tuple[list[CellRun], int]]  # each row, and how often it repeats


def read_workbook(book: str, content: bytes, reading: Reading) -> list[Table]:
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # about styles
        sheets = _xlsx_sheets(content) if content.startswith(b"PK") else _xls_sheets(content)
        return read_sheets(book, sheets, reading)


def read_sheets(book: str, sheets: Sheets, reading: Reading) -> list[Table]:
    """A table for each chosen sheet. Of the others, only the first rows are looked at."""
    likely = [name for name, rows in sheets.items() if _seems_a_table(rows([]))]
    tables = []
    for name in chosen_sheets(list(sheets), likely or list(sheets)[:1], "sheet", reading):
        merges: list[Merge] = []
        cells = _within_limits(sheets[name](merges), name, reading)
        _fill_merged(cells, merges, reading)
        # A file's only table goes by the file's name, unless someone has named its sheet.
        unnamed = len(likely) <= 1 and _DEFAULT_NAME.fullmatch(name)
        title = book if unnamed else name
        tables.append(Table(title, table_of(ListedSheet(cells), reading, title)))
    return tables


def _seems_a_table(rows: Iterator[list[Any]]) -> bool:
    """Whether the top has a header and three rows, the least that a study needs."""
    try:
        return sum(_n_filled(row) > 1 for row in islice(rows, 50)) > 3
    except InputError:  # too large, which matters only if it is chosen
        return True


def _n_filled(row: list[Any]) -> int:
    return sum(cell not in (None, "") for cell in row)


def _within_limits(rows: Iterable[list[Any]], name: str, reading: Reading) -> Cells:
    cells: Cells = []
    widest = 1
    filled = 0
    for row in rows:
        while row and row[-1] in (None, ""):  # formatted, but empty
            row.pop()
        cells.append(row)
        widest = max(widest, len(row))
        if row:
            filled += 1
        limits.check_shape(filled, widest)
        limits.check_shape(len(cells), 1)
        if len(cells) % (1 + 10_000 // widest) == 0:
            reading.step(f"Reading {name}: row {len(cells):,}")
    while cells and not cells[-1]:  # formatted far below the table
        cells.pop()
    return cells


def _fill_merged(cells: Cells, merges: list[Merge], reading: Reading) -> None:
    """Copy each merged cell's value into its range. Titles and headings do not spread sideways."""
    widest = max(map(len, cells), default=0)
    ranges = 0
    area = 0
    for top, bottom, left, right in merges:
        if top >= len(cells) or left >= len(cells[top]) or cells[top][left] in (None, ""):
            continue
        value = cells[top][left]
        rows = cells[top:bottom]
        among_data = _n_filled(cells[top]) > 1 and any(map(is_number, cells[top]))
        right = min(right, widest) if among_data else left + 1
        area += len(rows) * right
        limits.check_shape(area, 1)
        rows = [row for row in rows if row]
        for row in rows:
            row += [None] * (right - len(row))
            row[left:right] = [value] * (right - left)
        if len(rows) * (right - left) > 1:
            ranges += 1
    if ranges:
        reading.notes.append(
            f"In {count(ranges, 'range')} of merged cells, each cell was filled with the value."
        )


def _xlsx_sheets(content: bytes) -> Sheets:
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


def _xls_sheets(content: bytes) -> Sheets:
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


def opendocument_sheets(archive: zipfile.ZipFile, reading: Reading) -> Sheets:
    """The sheets of an .ods file. Repeated rows and cells are counted before they are made."""
    from defusedxml.ElementTree import iterparse

    sheets: Sheets = {}
    rows: StoredRows = []
    with archive.open("content.xml") as stream:
        for _, element in iterparse(stream):
            if element.tag == f"{_TABLE}table-row":
                reading.step(f"Reading row {len(rows) + 1:,}")
                runs = [_ods_run(cell) for cell in element if cell.tag.endswith("table-cell")]
                while runs and runs[-1][0] is None:  # formatted to the sheet's edge, but empty
                    runs.pop()
                rows.append((runs, _ods_count(element, "rows-repeated")))
                element.clear()
            elif element.tag == f"{_TABLE}table":
                while rows and not rows[-1][0]:
                    rows.pop()
                sheets[element.get(f"{_TABLE}name", "")] = partial(_ods_rows, rows)
                rows = []
                element.clear()
    return sheets


def _ods_count(element: Element, name: str) -> int:
    return max(int(element.get(f"{_TABLE}number-{name}", 1)), 1)


def _ods_run(cell: Element) -> CellRun:
    repeats = _ods_count(cell, "columns-repeated")
    down = _ods_count(cell, "rows-spanned")
    across = _ods_count(cell, "columns-spanned")
    return _ods_value(cell), repeats, down, across


def _ods_value(cell: Element) -> Any:
    kind = cell.get(f"{_OFFICE}value-type")
    shown = "\n".join(map(_ods_text, cell.findall(f"{_TEXT}p")))
    if kind in ("float", "percentage", "currency") and not shown.startswith(("#", "Err:")):
        return float(cell.attrib[f"{_OFFICE}value"])
    if kind == "date":
        return datetime.datetime.fromisoformat(cell.attrib[f"{_OFFICE}date-value"])
    if kind == "boolean":
        return cell.get(f"{_OFFICE}boolean-value") == "true"
    return shown or cell.get(f"{_OFFICE}string-value") or None


def _ods_text(element: Element) -> str:
    if element.tag in (f"{_TEXT}s", f"{_TEXT}tab", f"{_TEXT}line-break"):
        return " "
    return (element.text or "") + "".join(_ods_text(part) + (part.tail or "") for part in element)


def _ods_rows(stored: StoredRows, merges: list[Merge]) -> Iterator[list[Any]]:
    top = 0
    for runs, repeats in stored:
        limits.check_shape(top + repeats, max(sum(run[1] for run in runs), 1))
        row: list[Any] = []
        for value, times, down, across in runs:
            if down * across > 1:
                merges.append((top, top + down, len(row), len(row) + across))
            row += [value] * times
        yield from (row.copy() for _ in range(repeats))
        top += repeats
