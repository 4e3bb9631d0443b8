"""Excel workbooks. Formulas are not run: their stored results are read."""

import io
import warnings
from typing import Any

from . import limits
from .layout import table_of
from .parts import Reading, Table

Cells = list[list[Any]]


def read_workbook(content: bytes, reading: Reading) -> list[Table]:
    sheets = _xlsx(content) if content.startswith(b"PK") else _xls(content)
    likely = [
        name for name, cells in sheets.items() if sum(_width(row) > 1 for row in cells[:50]) > 3
    ]
    chosen = reading.sheets(list(sheets), likely or list(sheets)[:1], "sheet")
    return [Table(name, table_of(sheets[name], reading)) for name in chosen]


def _width(row: list[Any]) -> int:
    return sum(cell not in (None, "") for cell in row)


def _xlsx(content: bytes) -> dict[str, Cells]:
    import openpyxl

    sheets: dict[str, Cells] = {}
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # about styles
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # the stated ones are often wrong, either way
            rows = sheets[sheet.title] = []
            for cells in sheet.iter_rows(values_only=True):
                row = list(cells)
                while row and row[-1] is None:  # formatted, but empty
                    row.pop()
                rows.append(row)
                limits.check_shape(len(rows), max(len(row), 1))
    return sheets


def _xls(content: bytes) -> dict[str, Cells]:
    import xlrd

    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), ragged_rows=True)

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    return {s.name: [list(map(value, row)) for row in s.get_rows()] for s in book.sheets()}
