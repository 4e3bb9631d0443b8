"""Rows of cells, from a workbook or from delimited text, behind one interface.

`headers` looks at few rows one by one, and `cells` at few columns. The rest is only summed up.
"""

from bisect import bisect_right
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any, NamedTuple, Protocol

import numpy as np
import pyarrow as pa

from ...._base.arrays import Array
from ...._base.errors import InputError
from ... import limits
from ...parts import Reading
from . import plain
from .blocks import BLOCK_BYTES, Block, Unsplittable, block_at
from .cells import tidy
from .columns import TableBody

Row = tuple[int, list[Any]]  # its number in the file, and its cells up to the last filled one


class Sheet(Protocol):
    """Cells in rows, before the header is known. Each array has an entry per row."""

    delimiter: str  # empty for a workbook
    n_lines: int  # in the file; they are counted apart from the rows, to check those
    breaks: int  # the line breaks inside quoted cells
    lengths: Array  # the number of cells
    widths: Array  # the number of cells up to the last filled one
    filled: Array  # the number of filled cells
    surely_data: Array  # whether it is known to hold a number, and not to start with "#"

    def row(self, at: int) -> list[Any]: ...

    def texts(self, rows: Array, columns: Array) -> Array:
        """These cells as they were written, a column to a row."""

    def columns(self, rows: Array, width: int) -> TableBody:
        """These rows as a table's body. It can be asked for only once."""


@dataclass
class Rows:
    """Some rows of a sheet. A row's cells are fetched only when it is looked at."""

    sheet: Sheet
    at: Array

    def __len__(self) -> int:
        return len(self.at)

    def __getitem__(self, position: int) -> Row:
        return int(self.at[position]) + 1, self.sheet.row(int(self.at[position]))

    def __iter__(self) -> Iterator[Row]:
        return (self[position] for position in range(len(self)))

    def only(self, which: Array | slice) -> "Rows":
        return Rows(self.sheet, self.at[which])


def is_filled(cell: Any) -> bool:
    return cell is not None and (not isinstance(cell, str) or bool(tidy(cell)))


class ListedSheet:
    """Cells are text, numbers or dates. Every one of them gets the careful look."""

    def __init__(self, cells: Sequence[list[Any]], delimiter: str = "") -> None:
        self.delimiter = delimiter
        self.n_lines = len(cells)
        self.breaks = 0
        self._rows = [self._trimmed(row) for row in cells]
        self.lengths = np.array([len(row) for row in cells], dtype=int)
        self.widths = np.array([len(row) for row in self._rows], dtype=int)
        self.filled = np.array([sum(map(is_filled, row)) for row in self._rows], dtype=int)
        self.surely_data = np.zeros(len(cells), dtype=bool)

    @staticmethod
    def _trimmed(row: list[Any]) -> list[Any]:
        end = len(row)
        while end and not is_filled(row[end - 1]):
            end -= 1
        return ["" if cell is None else cell for cell in row[:end]]

    def row(self, at: int) -> list[Any]:
        return self._rows[at]

    def texts(self, rows: Array, columns: Array) -> Array:
        grid = np.full((len(rows), columns.max(initial=0) + 1), "", dtype=object)
        for target, at in zip(grid, rows, strict=True):
            target[: self.widths[at]] = self._rows[at][: len(target)]
        return grid.T[columns]

    def columns(self, rows: Array, width: int) -> TableBody:
        grid = self.texts(rows, np.arange(width))
        kinds = np.array([plain.ODD if any(map(is_filled, c)) else plain.BLANK for c in grid])
        return TableBody(kinds, np.empty((0, len(rows))), {}, grid.__getitem__)


class _RowFacts(NamedTuple):
    """The arrays of `Sheet`, for the rows of one block."""

    lengths: Array
    widths: Array
    filled: Array
    surely_data: Array


class DelimitedSheet:
    """UTF-8 text. Each cell's kind and value are kept; its text is split off again if needed."""

    def __init__(
        self, name: str, content: bytes, delimiter: str, reading: Reading, quoted: bool = True
    ) -> None:
        self.name = name
        self.content = content
        self.delimiter = delimiter
        self.reading = reading
        self.n_lines = _n_lines(content)
        try:
            self._survey(quoted)
        except Unsplittable as error:
            row = self._first_rows[-1] + error.row + 1
            if delimiter != "\t" or b"\t" not in content:
                raise InputError(
                    f"Row {row} cannot be split ({error}). Check its quotation marks."
                ) from error
            self._survey(quoted=False)  # databases write tabs, and quote nothing
            reading.notes.append(f"Row {row} has a stray quotation mark, so all were kept as text.")

    def _survey(self, quoted: bool) -> None:
        """Go through the text once, and keep what is known of each block's cells and rows."""
        self._quoted = quoted
        self.breaks = 0
        self._starts = [0]  # each block's first byte
        self._first_rows = [0]
        self._kinds: list[Array] = []
        self._values: dict[int, Array] = {}  # by block, so that each can be freed once it is used
        self._open: tuple[int, Block, Array] | None = None  # the block that was last split again
        facts: list[_RowFacts] = []
        n_rows = 0
        widest = 0
        for kinds, values, of_rows in _examined_in_turn(self._blocks()):
            self._values[len(self._kinds)] = values
            self._kinds.append(kinds)
            facts.append(of_rows)
            n_rows += int(np.count_nonzero(of_rows.widths))
            widest = max(widest, int(of_rows.widths.max()))
            limits.check_growing(n_rows, widest)
        self.lengths = np.concatenate([block.lengths for block in facts])
        self.widths = np.concatenate([block.widths for block in facts])
        self.filled = np.concatenate([block.filled for block in facts])
        self.surely_data = np.concatenate([block.surely_data for block in facts])

    def _blocks(self) -> Iterator[Block]:
        while (start := self._starts[-1]) < len(self.content) or len(self._starts) == 1:
            self.reading.step(f"Reading {self.name}: {start / (len(self.content) or 1):.0%}")
            block = block_at(self.content, start, self.delimiter, self._quoted)
            self._starts.append(block.end)
            self.breaks += block.breaks
            self._first_rows.append(self._first_rows[-1] + len(block.lengths))
            limits.check_shape(1, int(block.lengths.max()))
            limits.check_shape(self._first_rows[-1], 1)
            yield block

    def _block(self, number: int) -> tuple[Block, Array]:
        """A block, and where its rows start among its cells."""
        if self._open is None or self._open[0] != number:
            self.reading.step(f"Reading the text in {self.name}")
            block = block_at(self.content, self._starts[number], self.delimiter, self._quoted)
            self._open = number, block, np.cumsum(block.lengths) - block.lengths
        return self._open[1:]

    def row(self, at: int) -> list[Any]:
        number = bisect_right(self._first_rows, at) - 1
        block, starts = self._block(number)
        return block.cells.slice(starts[at - self._first_rows[number]], self.widths[at]).to_pylist()

    def _by_block(self, rows: Array) -> Iterator[tuple[int, slice, Array]]:
        """Each block's number, its stretch of `rows`, and those rows as it counts them."""
        bounds = np.searchsorted(rows, self._first_rows)
        for number in np.flatnonzero(np.diff(bounds)):
            self.reading.step(f"Sorting {self.name} into columns")
            stretch = slice(bounds[number], bounds[number + 1])
            yield int(number), stretch, rows[stretch] - self._first_rows[number]

    def _grid(self, number: int, flat: Array, rows: Array, width: int, padding: float) -> Array:
        """`flat`, which has an entry per cell of a block, as these rows by `width` columns."""
        lengths = self.lengths[self._first_rows[number] : self._first_rows[number + 1]]
        if len(rows) == len(lengths) and (lengths == width).all():
            return flat.reshape(-1, width)
        starts = (np.cumsum(lengths) - lengths)[rows, None]
        across = np.arange(width)
        found = flat.take(starts + across, mode="clip")
        found[across >= lengths[rows, None]] = padding
        return found

    def texts(self, rows: Array, columns: Array) -> Array:
        if not len(columns):
            return np.empty((0, len(rows)), dtype=object)
        pieces = []
        for number, _, local in self._by_block(rows):
            block, starts = self._block(number)
            absent = columns >= block.lengths[local, None]
            at = pa.array((starts[local, None] + columns).ravel(), mask=absent.ravel())
            pieces.append(block.cells.take(at).fill_null(""))
        coded = pa.concat_arrays(pieces).dictionary_encode()  # equal cells share one string
        distinct = coded.dictionary.to_numpy(zero_copy_only=False)
        return distinct[coded.indices.to_numpy().reshape(len(rows), -1).T]

    def columns(self, rows: Array, width: int) -> TableBody:
        kinds = np.empty((width, len(rows)), dtype=np.uint8)
        for number, stretch, local in self._by_block(rows):
            kinds[:, stretch] = self._grid(number, self._kinds[number], local, width, plain.BLANK).T
        found = np.bitwise_or.reduce(kinds, axis=1)
        plain_columns = np.flatnonzero(plain.is_plain(found))
        marked = {
            int(at): np.flatnonzero(kinds[at] == plain.MARKED)
            for at in plain_columns[found[plain_columns] & plain.MARKED > 0]
        }
        del kinds
        values = np.empty((len(plain_columns), len(rows)))
        for number, stretch, local in self._by_block(rows) if len(plain_columns) else ():
            grid = self._grid(number, self._values.pop(number), local, width, np.nan).T
            values[:, stretch] = grid if len(plain_columns) == width else grid[plain_columns]
        return TableBody(found, values, marked, partial(self.texts, rows))


def _n_lines(content: bytes) -> int:
    """The number of lines. NumPy counts several times quicker than `bytes.count` does."""
    codes = np.frombuffer(content, np.uint8)
    pieces = (codes[start : start + BLOCK_BYTES] for start in range(0, len(codes), BLOCK_BYTES))
    n_ends = sum(int(np.count_nonzero(piece == ord("\n"))) for piece in pieces)
    return n_ends if content.endswith(b"\n") else n_ends + 1


def _examined_in_turn(blocks: Iterator[Block]) -> Iterator[tuple[Array, Array, _RowFacts]]:
    """Each block's kinds, values and row facts. Two threads work while the next is split."""

    def examined(block: Block) -> tuple[Array, Array, _RowFacts]:
        kinds = plain.kinds_of(block.cells)
        return kinds, plain.values_of(block.cells, kinds), _row_facts(block, kinds)

    with ThreadPoolExecutor(2) as pool:
        jobs = (pool.submit(examined, block) for block in blocks)
        waiting = deque(islice(jobs, 3))  # one for each thread and one spare, to bound the memory
        while waiting:
            yield waiting.popleft().result()
            waiting.extend(islice(jobs, 1))


def _row_facts(block: Block, kinds: Array) -> _RowFacts:
    lengths = block.lengths.astype(np.int32)
    widths = lengths.copy()
    filled = lengths.copy()
    surely_data = np.zeros(len(lengths), dtype=bool)
    has_cells = lengths > 0  # reduceat cannot take an empty row
    if has_cells.any():
        starts = (np.cumsum(block.lengths) - block.lengths)[has_cells]
        is_filled_cell = kinds != plain.BLANK
        if not is_filled_cell.all():
            # A row ends after its last filled cell.
            cell_ends = np.where(is_filled_cell, np.arange(1, len(kinds) + 1), 0)
            ends = np.maximum.reduceat(cell_ends, starts)
            widths[has_cells] = np.maximum(ends - starts, 0)
            filled[has_cells] = np.add.reduceat(is_filled_cell, starts, dtype=np.int32)
        has_number = np.bitwise_or.reduceat(kinds, starts) & plain.NUMBER > 0
        is_comment = plain.first_bytes(block.cells, starts) == ord("#")
        surely_data[has_cells] = has_number & ~is_comment
    return _RowFacts(lengths, widths, filled, surely_data)
