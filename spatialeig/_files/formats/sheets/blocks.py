"""Splitting delimited text into cells, a block of rows at a time.

The cells are cut with NumPy into one Arrow array, and not by `pyarrow.csv`. That reader cannot take
over the typing, as it reads 007 as 7 and 0x1F as 31. As a mere splitter it wants rows of one
length, and drops a stray quotation mark silently. It also pays for each column: with it, a read
took twice the processor time at 200 columns, and four times at 20,000.
"""

import codecs
import csv
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from statistics import mode

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...._base.arrays import Array
from ... import limits
from .cells import is_number

BLOCK_BYTES = 2**19  # small enough for the processor's cache, large enough for threads to pay
_QUOTE = ord('"')
_NEWLINE = ord("\n")


@dataclass
class Block:
    cells: pa.LargeStringArray  # row after row, without quotes or the spaces around them
    lengths: Array  # the number of cells in each row
    end: int  # where the next block starts in the file
    breaks: int = 0  # the line breaks inside quoted cells


class Unsplittable(Exception):
    """A quotation mark is out of place."""

    def __init__(self, fault: str, row: int) -> None:
        super().__init__(fault)
        self.row = row  # counted from the start of the block


def block_at(content: bytes, start: int, delimiter: str, quoted: bool = True) -> Block:
    """The whole rows in about `BLOCK_BYTES` from `start`. Unless `quoted`, a " is plain text."""
    end = _line_end(content, start + BLOCK_BYTES)
    data = _plain_lines(content[start:end])
    if end - start > BLOCK_BYTES + limits.COLUMNS:  # the last line could have too many cells
        last_line = data[data.rfind(b"\n", 0, -1) + 1 :]
        _check_width(last_line, delimiter)
    block = _split_at_every_delimiter(data, end, delimiter, quoted) if delimiter.isascii() else None
    if block is None:
        block = _split_minding_quotes(content, start, end, delimiter)
    if b" " in data or b"\t" in data:
        block.cells = pc.ascii_trim_whitespace(block.cells)
    return block


def rows_of(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    """The cells of each row, by the usual rules of quoting."""
    csv.field_size_limit(max(csv.field_size_limit(), limits.FILE_BYTES))  # a polygon can be long
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip(" \n") + "\n" for line in lines)
    else:  # spaces after a closing quote are stray, and not an error
        stray = re.compile(rf'" +(?={re.escape(delimiter)}|$)')
        lines = (stray.sub('"', line) if '" ' in line else line for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)


def _line_end(content: bytes, start: int) -> int:
    return content.find(b"\n", start) + 1 or len(content)


def _plain_lines(data: bytes) -> bytes:
    """The lines without a byte order mark, each ending in a bare line feed."""
    data = data.removeprefix(codecs.BOM_UTF8).replace(b"\r", b"")
    return data if data.endswith(b"\n") else data + b"\n"


def _check_width(line: bytes, delimiter: str) -> None:
    bare = re.sub(rb'"[^"]*("|$)', b"x", line)
    if delimiter == " ":
        limits.check_shape(1, len(bare.split(None, 2 * limits.COLUMNS)))
    else:
        limits.check_shape(1, bare.count(delimiter.encode()) + 1)


def _split_at_every_delimiter(data: bytes, end: int, delimiter: str, quoted: bool) -> Block | None:
    """The block, split all at once; or None if quotes do more than wrap whole cells.

    An Arrow array of text is all its characters in one buffer, and the offsets between its cells.
    For "ab,c" those are "abc" and [0, 2, 3].
    """
    if delimiter == " ":
        data = data.replace(b"\t", b" ")
    codes = np.frombuffer(data, np.uint8)
    is_line_end = codes == _NEWLINE
    stops = np.flatnonzero(is_line_end | (codes == ord(delimiter)))  # the byte after each cell
    last_cells = np.searchsorted(stops, np.flatnonzero(is_line_end))  # of the rows

    # Cell i has i separators before it, so without them it ends at stops[i] − i.
    dropped = delimiter.encode() + b"\n"
    offsets = np.zeros(len(stops) + 1, dtype=np.int64)
    np.subtract(stops, np.arange(len(stops)), out=offsets[1:])
    if delimiter == " ":  # a run of spaces is one gap
        is_cell = np.diff(offsets) > 0
        last_cells = np.cumsum(is_cell)[last_cells] - 1
        stops = stops[is_cell]
        offsets = offsets[np.r_[True, is_cell]]
    if quoted and b'"' in data:
        sizes = np.diff(offsets)
        wrapped = (sizes > 1) & (codes[stops - sizes] == _QUOTE) & (codes[stops - 1] == _QUOTE)
        if 2 * np.count_nonzero(wrapped) != np.count_nonzero(codes == _QUOTE):
            return None
        offsets[1:] -= 2 * np.cumsum(wrapped)
        dropped += b'"'

    characters = data.translate(None, dropped)
    cells = pa.LargeStringArray.from_buffers(
        len(stops), pa.py_buffer(offsets), pa.py_buffer(characters)
    )
    return Block(cells, np.diff(last_cells, prepend=-1), end)


def _split_minding_quotes(content: bytes, start: int, end: int, delimiter: str) -> Block:
    """The block, split row by row. It runs past `end` if a quoted cell holds line breaks there."""
    position = start
    rows: list[list[str]] = []

    def lines() -> Iterator[str]:
        nonlocal position
        while position < len(content):
            line_end = _line_end(content, position)
            line = content[position:line_end]
            position = line_end
            yield _plain_lines(line).decode()

    try:
        for row in rows_of(lines(), delimiter):
            rows.append(row)
            if position >= end:
                break
    except csv.Error as error:
        raise Unsplittable(str(error), len(rows)) from error
    cells = pa.array(list(chain.from_iterable(rows)), pa.large_string())
    breaks = (cells.buffers()[2] or pa.py_buffer(b"")).to_pybytes().count(b"\n")
    if breaks:
        _require_no_swallowed_rows(rows, _plain_lines(content[start:position]).decode(), delimiter)
    return Block(cells, np.array([len(row) for row in rows], dtype=np.int64), position, breaks)


def _require_no_swallowed_rows(rows: list[list[str]], text: str, delimiter: str) -> None:
    heights = [1 + "".join(row).count("\n") for row in rows]
    widths = [len(row) for row, height in zip(rows, heights, strict=True) if row and height == 1]
    width = mode(widths) if widths else 0
    lines = iter(text.split("\n"))
    for at, height in enumerate(heights):
        own = list(islice(lines, height))
        if height > 1 and _are_rows_of_their_own(own, delimiter, width):
            raise Unsplittable("a quotation mark opens there, and swallows the next rows", at)


def _are_rows_of_their_own(texts: list[str], delimiter: str, width: int) -> bool:
    """Whether lines that quotation marks have tied into one row are each a whole row.

    Two stray marks, such as those for "ditto", do that. Of a real cell with line breaks, the first
    line lacks the cells after it and the last those before it. Whole rows also have the table's
    `width`, and numbers in the same columns.
    """
    mark = None if delimiter == " " else delimiter
    split = (line.split(mark) for line in texts if line.strip())
    lines = [[is_number(cell) for cell in line] for line in split]
    if width < 3 or len(lines) < 2 or not len(lines[0]) == len(lines[-1]) == width:
        return False
    if sum(len(line) == width for line in lines[1:-1]) < len(lines[1:-1]) / 2:
        return False
    return any(first and last for first, last in zip(lines[0], lines[-1], strict=True))
