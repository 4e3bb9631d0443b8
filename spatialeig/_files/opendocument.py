"""The sheets of an OpenDocument spreadsheet. Repeated rows and cells are counted, then made."""

import datetime
import zipfile
from collections.abc import Iterator
from functools import partial
from typing import Any
from xml.etree.ElementTree import Element

from . import limits
from .parts import Reading
from .workbooks import Merge, Sheets

_TABLE, _OFFICE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("table", "office", "text")
)
Run = tuple[Any, int, int, int]  # a value, how often it repeats, and the rows and columns it spans
Stored = list[tuple[list[Run], int]]  # each row, and how often it repeats


def sheets_in(archive: zipfile.ZipFile, reading: Reading) -> Sheets:
    from defusedxml.ElementTree import iterparse

    sheets: Sheets = {}
    rows: Stored = []
    with archive.open("content.xml") as stream:
        for _, element in iterparse(stream):
            if element.tag == f"{_TABLE}table-row":
                reading.step(f"Reading row {len(rows) + 1:,}")
                runs = [_run(cell) for cell in element if cell.tag.endswith("table-cell")]
                while runs and runs[-1][0] is None:  # formatted to the sheet's edge, but empty
                    runs.pop()
                rows.append((runs, _number(element, "rows-repeated")))
                element.clear()
            elif element.tag == f"{_TABLE}table":
                while rows and not rows[-1][0]:
                    rows.pop()
                sheets[element.get(f"{_TABLE}name", "")], rows = partial(_rows, rows), []
                element.clear()
    return sheets


def _number(element: Element, name: str) -> int:
    return max(int(element.get(f"{_TABLE}number-{name}", 1)), 1)


def _run(cell: Element) -> Run:
    repeats, down, across = ("columns-repeated", "rows-spanned", "columns-spanned")
    return _value(cell), _number(cell, repeats), _number(cell, down), _number(cell, across)


def _value(cell: Element) -> Any:
    kind = cell.get(f"{_OFFICE}value-type")
    shown = "\n".join(map(_words, cell.findall(f"{_TEXT}p")))
    if kind in ("float", "percentage", "currency") and not shown.startswith(("#", "Err:")):
        return float(cell.attrib[f"{_OFFICE}value"])
    if kind == "date":
        return datetime.datetime.fromisoformat(cell.attrib[f"{_OFFICE}date-value"])
    if kind == "boolean":
        return cell.get(f"{_OFFICE}boolean-value") == "true"
    return shown or cell.get(f"{_OFFICE}string-value") or None


def _words(element: Element) -> str:
    if element.tag in (f"{_TEXT}s", f"{_TEXT}tab", f"{_TEXT}line-break"):
        return " "
    return (element.text or "") + "".join(_words(part) + (part.tail or "") for part in element)


def _rows(stored: Stored, merges: list[Merge]) -> Iterator[list[Any]]:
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
