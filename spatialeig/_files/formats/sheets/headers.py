"""Finding the table among rows of cells: titles, header, units and footnotes."""

import re
import unicodedata
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from ...._base.errors import InputError, count, listing
from ... import limits
from ...parts import ROW_NAMES, Reading, numbered, unnamed_column
from .cells import is_number, tidy
from .columns import typed_table
from .dates import is_date
from .plain import BLANK
from .rows import Row, Rows, Sheet, is_filled

_SUMMARY = re.compile(r"((grand )?totals?|sum|summe|somme|mean|average):?", re.IGNORECASE)
_TOP_ROWS = 60  # looked at for the header: enough that the data outnumber any titles


def table_of(sheet: Sheet, reading: Reading) -> pd.DataFrame:
    """The sheet's table, with named and typed columns. What is skipped is told in the notes."""
    rows = Rows(sheet, np.flatnonzero(sheet.widths))
    if len(rows) < 2:
        raise InputError("There is no table here. It needs a header and a row per site.")
    start = _header_position(rows)
    if (
        start
        and sheet.delimiter
        and _heads_named_rows(rows.only(slice(start - 1, start + _TOP_ROWS)))
    ):
        start -= 1
    if start:
        reading.notes.append(f"Skipped above the header: {_quoted(rows.only(slice(start)))}.")
    first = rows[start][1]
    body = rows.only(slice(start + 1, None))
    header = [_heading(cell) for cell in first]
    if _is_data(first, body):
        header = []
        body = rows.only(slice(start, None))
        reading.notes.append("There is no header, so the columns are numbered.")
    body = _without_remarks(body, header, reading)
    if not body:
        raise InputError("There is a header and no data. Check that the file is complete.")
    header = _padded_header(header, body)
    limits.check_shape(len(body), len(header))
    if sheet.delimiter:
        limits.check_padding(len(body) * len(header), int(sheet.lengths.sum()))
        if short := (body.at[sheet.lengths[body.at] < len(header)] + 1).tolist():
            reading.notes.append(
                f"Rows {listing(short)} end early; their last cells count as missing."
            )
    columns = sheet.columns(body.at, len(header))
    used = [at for at, name in enumerate(header) if name or columns.kinds[at] != BLANK]
    names = _unique_names([header[at] for at in used], bool(any(header)), reading)
    return typed_table(dict(zip(used, names, strict=True)), columns, reading, sheet.delimiter)


def _heading(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    return re.sub(r"\s+", " ", unicodedata.normalize("NFC", tidy(str(cell))))


def _quoted(rows: Rows) -> str:
    """The start of the first few rows, for a note."""
    return listing(
        (" ".join(str(cell) for cell in row if is_filled(cell))[:60] for _, row in rows), 3
    )


def _header_position(rows: Rows) -> int:
    """The first nearly full row, unless a fuller row of words follows it."""
    filled = rows.sheet.filled[rows.at[:_TOP_ROWS]].tolist()
    usual = sorted(filled)[len(filled) * 3 // 4]  # the upper quartile, which titles do not lower
    nearly_full = max(0.6 * usual, min(usual, 2))  # a header may lack some headings
    start = next(at for at, cells in enumerate(filled) if cells >= nearly_full)
    while (
        start + 2 < len(filled)
        and (filled[start + 1] > filled[start] or _is_comment(rows[start][1], rows[start + 1][1]))
        and not any(map(is_number, rows[start + 1][1]))
    ):
        start += 1
    return start


def _heads_named_rows(rows: Rows) -> bool:
    """Whether a seeming title is R's header, which has no heading for the row names."""
    _, above = rows[0]
    _, first = rows[1]
    n_headings = rows.sheet.lengths[rows.at[0]]
    adjacent = rows.at[1] == rows.at[0] + 1
    if len(rows) < 3 or not adjacent or not len(above) == n_headings == len(first) - 1:
        return False
    below = [row[:2] for _, row in rows.only(slice(2, None))]
    labels = [row[0] for row in (first, *below)]
    if len(set(labels)) < len(labels) or any(is_number(x) and not x.isdecimal() for x in labels):
        return False
    has_digit = [bool(re.search(r"\d", label)) for label in labels]
    recurs = any(row[1:2] == first[1:2] for row in below)
    alike = all(has_digit) or (not any(has_digit) and (recurs or is_number(first[1])))
    return alike and not str(above[0]).startswith("#")


def _is_comment(row: list[Any], following: list[Any]) -> bool:
    return str(row[0]).startswith("# ") and len(row) != len(following)


def _is_data(first: list[Any], body: Rows) -> bool:
    """Whether the first row is data, so that there is no header.

    Numbers can head columns too: years, or the ids of a matrix. Those are distinct and whole.
    """
    if not body or not all(map(is_number, first)):
        return False
    labels = [_heading(cell) for cell in first]
    if len(set(labels)) < len(labels):
        return True
    if len(body) == len(first) > 2:
        corner = enumerate(body.only(slice(_TOP_ROWS)))
        if len({_heading(row[at]) for at, (_, row) in corner if at < len(row)}) == 1:
            return False  # one value along the diagonal: a matrix, under its ids
    return "0" in labels or not all(map(str.isdecimal, labels))


def _without_remarks(body: Rows, header: list[str], reading: Reading) -> Rows:
    """The body without footnotes, totals, comments, units and repeats of the header."""
    wide = len(header) > 2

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
    remarks = np.arange(len(body)) >= end
    for at in np.flatnonzero(~body.sheet.surely_data[body.at[:end]]).tolist():
        row = body[at][1]
        comment = wide and str(row[0]).startswith("#") and len(row) <= len(header) / 2
        types = row[0] == "#q2:types"  # QIIME's second header
        repeated = len(row) == len(header) and _heading(row[-1]) == header[-1] and words_only(row)
        units = at == 0 and len(body) > 3 and words_only(row)
        units = units and _is_row_of_units(row, list(body.only(slice(1, 4))))
        remarks[at] = comment or types or units or (repeated and list(map(_heading, row)) == header)
    if skipped := body.only(remarks):
        numbers = listing((skipped.at + 1).tolist())
        reading.notes.append(f"Rows {numbers} hold no data and were skipped: {_quoted(skipped)}.")
    return body.only(~remarks)


def _is_row_of_units(row: list[Any], below: list[Row]) -> bool:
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


def _padded_header(header: list[str], body: Rows) -> list[str]:
    """The header, padded with empty headings to the width of the body."""
    widths = body.sheet.widths[body.at]
    delimiter = body.sheet.delimiter
    width = int(widths.max())
    if width <= len(header) or not header or not delimiter:
        return header + [""] * (width - len(header))
    if width == len(header) + 1 and body.sheet.lengths[body.at].min() >= width:
        (first,) = body.sheet.texts(body.at, np.array([0]))
        if len(set(first)) == len(first):  # R's write.table gives the row names no heading
            return ["", *header]
    long = (body.at[widths > len(header)] + 1).tolist()
    raise InputError(
        f"{count(len(long), 'row has', 'rows have')} more cells than the header's {len(header)} "
        f"(rows {listing(long)}). Look for a {delimiter!r} inside a number or a name, and put that "
        "cell in quotes; or give every column a heading."
    )


def _unique_names(names: list[str], has_header: bool, reading: Reading) -> list[str]:
    names = [
        name or (ROW_NAMES if at == 0 and has_header else unnamed_column(at))
        for at, name in enumerate(names)
    ]
    repeated = [name for name, times in Counter(names).items() if times > 1]
    if repeated:
        reading.notes.append(f"Several columns are called {listing(repeated)}; they were numbered.")
    return numbered(names)
