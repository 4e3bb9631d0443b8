"""Finding the table among rows of cells: titles, header, units and footnotes."""

import re
import unicodedata
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError, count, listing
from .cells import is_number, tidy, typed_columns
from .dates import is_date
from .parts import ROW_NAMES, Reading

_SUMMARY = re.compile(r"((grand )?totals?|sum|summe|somme|mean|average):?", re.IGNORECASE)

Row = tuple[int, list[Any]]  # its number in the file, and its cells up to the last filled one


def table_of(cells: list[list[Any]], reading: Reading, delimiter: str = "") -> pd.DataFrame:
    """Cells are text, or from a workbook also numbers and dates."""
    rows = [(number, row) for number, row in enumerate(map(_trimmed, cells), 1) if row]
    if len(rows) < 2:
        raise InputError("There is no table here. It needs a header and a row per site.")
    start = _header_position(rows)
    if start and delimiter and _heads_named_rows(rows[start - 1], rows[start : start + 60]):
        start -= len(cells[rows[start - 1][0] - 1]) == len(rows[start - 1][1])  # titles are padded
    if start:
        reading.notes.append(f"Skipped above the header: {_quoted(rows[:start])}.")
    header, body = [_heading(cell) for cell in rows[start][1]], rows[start + 1 :]
    if _is_data(rows[start][1], body):
        header, body = [], rows[start:]
        reading.notes.append("There is no header, so the columns are numbered.")
    body = _without_remarks(body, header, reading)
    if not body:
        raise InputError("There is a header and no data. Check that the file is complete.")
    header = _fitted_header(header, body, [len(cells[number - 1]) for number, _ in body], delimiter)
    short = [number for number, _ in body if delimiter and len(cells[number - 1]) < len(header)]
    if short:
        reading.notes.append(f"Rows {listing(short)} end early; their last cells count as missing.")
    grid = np.full((len(body), len(header)), "", dtype=object)
    for target, (_, row) in zip(grid, body, strict=True):
        target[: len(row)] = row
    used = [at for at, name in enumerate(header) if name or any(map(_filled, grid[:, at]))]
    names = _unique_names([header[at] for at in used], bool(any(header)), reading)
    return typed_columns(dict(zip(names, grid.T[used], strict=True)), reading, delimiter)


def _filled(cell: Any) -> bool:
    return cell is not None and (not isinstance(cell, str) or bool(tidy(cell)))


def _trimmed(row: list[Any]) -> list[Any]:
    end = len(row)
    while end and not _filled(row[end - 1]):
        end -= 1
    return ["" if cell is None else cell for cell in row[:end]] if None in row else row[:end]


def _heading(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    return re.sub(r"\s+", " ", unicodedata.normalize("NFC", tidy(str(cell))))


def _quoted(rows: list[Row]) -> str:
    return listing(
        (" ".join(str(cell) for cell in row if _filled(cell))[:60] for _, row in rows), 3
    )


def _header_position(rows: list[Row]) -> int:
    """The first nearly full row, unless a fuller row of words follows it."""
    filled = [sum(map(_filled, row)) for _, row in rows[:60]]
    usual = sorted(filled)[len(filled) * 3 // 4]
    start = next(at for at, cells in enumerate(filled) if cells >= max(0.6 * usual, min(usual, 2)))
    while (
        start + 2 < len(filled)
        and (filled[start + 1] > filled[start] or _is_comment(rows[start][1], rows[start + 1][1]))
        and not any(map(is_number, rows[start + 1][1]))
    ):
        start += 1
    return start


def _heads_named_rows(above: Row, rows: list[Row]) -> bool:
    """Whether a seeming title is R's header, which has no heading for the row names."""
    (number, first), below = rows[0], [row for _, row in rows[1:]]
    if above[0] != number - 1 or len(above[1]) != len(first) - 1 or not below:
        return False
    labels = [row[0] for row in (first, *below)]
    if len(set(labels)) < len(labels) or any(is_number(x) and not x.isdecimal() for x in labels):
        return False
    numbered = [bool(re.search(r"\d", label)) for label in labels]
    recurs = any(row[1:2] == first[1:2] for row in below)
    alike = all(numbered) or (not any(numbered) and (recurs or is_number(first[1])))
    return alike and not str(above[1][0]).startswith("#")


def _is_comment(row: list[Any], following: list[Any]) -> bool:
    return str(row[0]).startswith("# ") and len(row) != len(following)


def _is_data(first: list[Any], body: list[Row]) -> bool:
    """Numbers can head columns too: years, or the ids of a matrix. Those are distinct and whole."""
    if not body or not all(map(is_number, first)):
        return False
    labels = [_heading(cell) for cell in first]
    if len(set(labels)) < len(labels):
        return True
    diagonal = {_heading(row[at]) for at, (_, row) in enumerate(body[:60]) if at < len(row)}
    if len(body) == len(first) > 2 and len(diagonal) == 1:  # a matrix, under its ids
        return False
    return "0" in labels or not all(map(str.isdecimal, labels))


def _without_remarks(body: list[Row], header: list[str], reading: Reading) -> list[Row]:
    wide, remarks = len(header) > 2, []

    def words_only(row: list[Any]) -> bool:
        return not any(map(is_number, row))

    end = len(body)
    while len(header) > 1 and end > 1:
        last = body[end - 1][1]
        # With two columns, a lone word is more likely a label whose value is missing.
        footnote = wide and len(last) == 1 and words_only(last)
        if not (footnote or _SUMMARY.fullmatch(_heading(last[0]))):
            break
        end -= 1
    for at, (number, row) in enumerate(body):
        comment = wide and str(row[0]).startswith("#") and len(row) <= len(header) / 2
        repeated = len(row) == len(header) and _heading(row[-1]) == header[-1] and words_only(row)
        units = at == 0 and len(body) > 3 and words_only(row) and _over_numbers(row, body[1:4])
        if at >= end or comment or units or (repeated and list(map(_heading, row)) == header):
            remarks.append((number, row))
    if remarks:
        numbers = listing(number for number, _ in remarks)
        reading.notes.append(f"Rows {numbers} hold no data and were skipped: {_quoted(remarks)}.")
    skipped = {number for number, _ in remarks}
    return [row for row in body if row[0] not in skipped]


def _over_numbers(row: list[Any], below: list[Row]) -> bool:
    """Whether this is a row of units: columns of numbers or dates start with a word or a dash."""

    def measured(cells: list[Any], at: int) -> bool:
        return at < len(cells) and bool(is_number(cells[at]) or is_date(_heading(cells[at])))

    numeric = [
        at
        for at in range(len(row))
        if not measured(row, at) and all(measured(cells, at) for _, cells in below)
    ]
    units = sum(_heading(row[at]).lower() not in ("", "na", "n/a", "nan", "null") for at in numeric)
    return units > 1 or (units == 1 and _heading(row[0]) in ("", "-"))


def _fitted_header(
    header: list[str], body: list[Row], lengths: list[int], delimiter: str
) -> list[str]:
    width = max(len(row) for _, row in body)
    if width <= len(header) or not header or not delimiter:
        return header + [""] * (width - len(header))
    if width == len(header) + 1 and min(lengths) >= width:
        first = [row[0] for _, row in body]
        if len(set(first)) == len(first):  # R's write.table gives the row names no heading
            return ["", *header]
    long = [number for number, row in body if len(row) > len(header)]
    raise InputError(
        f"{count(len(long), 'row has', 'rows have')} more cells than the header's {len(header)} "
        f"(rows {listing(long)}). Look for a {delimiter!r} inside a number or a name, and put that "
        "cell in quotes; or give every column a heading."
    )


def _unique_names(names: list[str], has_header: bool, reading: Reading) -> list[str]:
    names = [
        name or (ROW_NAMES if at == 0 and has_header else f"column {at + 1}")
        for at, name in enumerate(names)
    ]
    repeated = [name for name, times in Counter(names).items() if times > 1]
    if repeated:
        reading.notes.append(f"Several columns are called {listing(repeated)}; they were numbered.")
    return numbered(names)


def numbered(names: list[str]) -> list[str]:
    """
    >>> numbered(["a", "b", "a", "a"])
    ['a', 'b', 'a (2)', 'a (3)']
    """
    taken: dict[str, None] = {}
    copies: Counter[str] = Counter()
    for name in names:
        new = name
        while new in taken:
            copies[name] += 1
            new = f"{name} ({copies[name] + 1})"
        taken[new] = None
    return list(taken)
