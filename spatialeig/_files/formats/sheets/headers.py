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


def table_of(sheet: Sheet, reading: Reading, name: str = "") -> pd.DataFrame:
    """The sheet's table, with named and typed columns. What is skipped is in the account."""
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
    skipped = Counter({"above the header": start, "the header": 1 if header else 0})
    body = _without_remarks(body, header, skipped, reading)
    if not body:
        raise InputError("There is a header and no data. Check that the file is complete.")
    return _typed(name, _padded_header(header, body), body, skipped, {}, reading)


def declared_table(
    name: str,
    sheet: Sheet,
    header_lines: int,
    headings: dict[int, str],
    defaults: dict[str, str],
    reading: Reading,
) -> pd.DataFrame:
    """The table whose layout is stated elsewhere, so that every row below the header is data.

    `headings` go by position, and `defaults` are for the empty cells and the absent columns.
    """
    rows = Rows(sheet, np.flatnonzero(sheet.widths))
    body = rows.only(rows.at >= header_lines)
    own = sheet.row(header_lines - 1) if header_lines else []
    stated = dict(enumerate(map(_heading, own))) | headings
    width = max([*stated, int(sheet.lengths[body.at].min()) - 1]) + 1
    header = [stated.get(at, "") for at in range(width)]
    if sheet.widths[body.at].max() > width:
        raise _too_long(header, body)
    header += [heading for heading in defaults if heading not in header]
    skipped = Counter({"the header": len(rows) - len(body)})
    return _typed(name, header, body, skipped, defaults, reading)


def _typed(
    name: str,
    header: list[str],
    body: Rows,
    skipped: Counter[str],
    defaults: dict[str, str],
    reading: Reading,
) -> pd.DataFrame:
    """The frame of these rows, once they and the `skipped` ones account for every line."""
    sheet = body.sheet
    limits.check_shape(len(body), len(header))
    if sheet.delimiter:
        limits.check_padding(len(body) * len(header), int(sheet.lengths.sum()))
        written = max((at for at, one in enumerate(header, 1) if one not in defaults), default=0)
        if short := (body.at[sheet.lengths[body.at] < written] + 1).tolist():
            reading.notes.append(
                f"Rows {listing(short)} end early; their last cells count as missing."
            )
    columns = sheet.columns(body.at, len(header))
    if defaults:
        columns = columns.with_defaults({header.index(one): defaults[one] for one in defaults})
    used = [at for at, heading in enumerate(header) if heading or columns.kinds[at] != BLANK]
    names = _unique_names([header[at] for at in used], bool(any(header)), reading)
    frame = typed_table(dict(zip(used, names, strict=True)), columns, reading, sheet.delimiter)
    skipped["empty"] = int(np.count_nonzero(sheet.widths == 0))
    skipped["line breaks inside cells"] = sheet.breaks
    reading.parsed(name, sheet.n_lines, len(frame), skipped, "line" if sheet.delimiter else "row")
    return frame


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


def _without_remarks(
    body: Rows, header: list[str], skipped: Counter[str], reading: Reading
) -> Rows:
    """The body without the rows that hold no data. Those are counted in `skipped`, by cause."""
    causes = {}
    end = len(body)
    while len(header) > 1 and end > 1 and (cause := _closing_remark(body[end - 1][1], header)):
        end -= 1
        causes[end] = cause
    for at in np.flatnonzero(~body.sheet.surely_data[body.at[:end]]).tolist():
        if cause := _inner_remark(body, at, header):
            causes[at] = cause
    remarks = np.zeros(len(body), dtype=bool)
    remarks[list(causes)] = True
    skipped.update(causes.values())
    if left := body.only(remarks):
        numbers = listing((left.at + 1).tolist())
        reading.notes.append(f"Rows {numbers} hold no data and were skipped: {_quoted(left)}.")
    return body.only(~remarks)


def _has_words_only(row: list[Any]) -> bool:
    return not any(map(is_number, row))


def _closing_remark(row: list[Any], header: list[str]) -> str:
    """What the table's last row is, unless it is data."""
    if _SUMMARY.fullmatch(_heading(row[0])):
        return "totals"
    # With two columns, a lone word is more likely a label whose value is missing.
    return "footnotes" if len(header) > 2 and len(row) == 1 and _has_words_only(row) else ""


def _inner_remark(body: Rows, at: int, header: list[str]) -> str:
    """What this row is, unless it is data."""
    row = body[at][1]
    if len(header) > 2 and str(row[0]).startswith("#") and len(row) <= len(header) / 2:
        return "comments"
    if row[0] == "#q2:types":
        return "QIIME's types"
    may_be_units = at == 0 and len(body) > 3 and _has_words_only(row)
    if may_be_units and _is_row_of_units(row, list(body.only(slice(1, 4)))):
        return "units"
    may_repeat = len(row) == len(header) and _heading(row[-1]) == header[-1]
    if may_repeat and _has_words_only(row) and list(map(_heading, row)) == header:
        return "the header again"
    return ""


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
    raise _too_long(header, body)


def _too_long(header: list[str], body: Rows) -> InputError:
    delimiter = body.sheet.delimiter
    long = (body.at[body.sheet.widths[body.at] > len(header)] + 1).tolist()
    return InputError(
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
