"""Rows of cells, from a workbook or from delimited text, behind one face.

`headers` looks at few rows one by one, and `cells` at few columns. The rest is only summed up.
"""

from bisect import bisect_right
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any, Protocol

import numpy as np
import pyarrow as pa

from ...._base.arrays import Array
from ...._base.errors import InputError
from ... import limits
from ...parts import Reading
from . import plain
from .blocks import Block, Unsplittable, block_at
from .cells import tidy
from .columns import TableBody

Row = tuple[int, list[Any]]  # its number in the file, and its cells up to the last filled one


class Sheet(Protocol):
    delimiter: str
    lengths: Array  # of each row: its cells,
    widths: Array  # those up to the last filled one,
    filled: Array  # the filled ones,
    ordinary: Array  # and whether it surely holds a number and does not start with "#"

    def row(self, at: int) -> list[Any]: ...

    def texts(self, rows: Array, columns: Array) -> Array:
        """These cells as they were written, a column to a row."""

    def columns(self, rows: Array, width: int) -> TableBody: ...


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
        self.delimiter, self._rows = delimiter, [self._trimmed(row) for row in cells]
        self.lengths = np.array([len(row) for row in cells], dtype=int)
        self.widths = np.array([len(row) for row in self._rows], dtype=int)
        self.filled = np.array([sum(map(is_filled, row)) for row in self._rows], dtype=int)
        self.ordinary = np.zeros(len(cells), dtype=bool)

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


class DelimitedSheet:
    """UTF-8 text. Each cell's kind and value are kept; its text is split off again if needed."""

    def __init__(self, name: str, content: bytes, delimiter: str, reading: Reading) -> None:
        self.name, self.content, self.delimiter, self.reading = name, content, delimiter, reading
        try:
            self._survey(quoted=True)
        except Unsplittable as error:
            row, fault = self._first_rows[-1] + error.args[0] + 1, error.args[1]
            if delimiter != "\t" or b"\t" not in content:
                raise InputError(
                    f"Row {row} cannot be split ({fault}). Check its quotation marks."
                ) from error
            self._survey(quoted=False)  # databases write tabs, and quote nothing
            reading.notes.append(f"Row {row} has a stray quotation mark, so all were kept as text.")

    def _survey(self, quoted: bool) -> None:
        self._quoted, self._starts, self._first_rows = quoted, [0], [0]
        self._kinds: list[Array] = []
        self._values: dict[int, Array] = {}
        self._open: tuple[int, Block, Array] | None = None
        facts: list[Array] = []
        rows = widest = 0
        for kinds, values, about_rows in _examined_in_turn(self._blocks()):
            self._values[len(self._kinds)] = values
            self._kinds.append(kinds)
            facts.append(about_rows)
            widths = about_rows[1]
            rows, widest = rows + int(np.count_nonzero(widths)), max(widest, int(widths.max()))
            limits.check_growing(rows, widest)
        self.lengths, self.widths, self.filled, ordinary = np.concatenate(facts, axis=1)
        self.ordinary = ordinary > 0

    def _blocks(self) -> Iterator[Block]:
        while (start := self._starts[-1]) < len(self.content) or len(self._starts) == 1:
            self.reading.step(f"Reading {self.name}: {start / (len(self.content) or 1):.0%}")
            block = block_at(self.content, start, self.delimiter, self._quoted)
            self._starts.append(block.end)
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
        """Something about each of a block's cells, laid out as rows by columns."""
        lengths = self.lengths[self._first_rows[number] : self._first_rows[number + 1]]
        if len(rows) == len(lengths) and (lengths == width).all():
            return flat.reshape(-1, width)
        starts, across = (np.cumsum(lengths) - lengths)[rows, None], np.arange(width)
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
        quick = np.flatnonzero(plain.is_plain(found))
        marked = {
            int(at): np.flatnonzero(kinds[at] == plain.MARKED)
            for at in quick[found[quick] & plain.MARKED > 0]
        }
        del kinds
        values = np.empty((len(quick), len(rows)))
        for number, stretch, local in self._by_block(rows) if len(quick) else ():
            grid = self._grid(number, self._values.pop(number), local, width, np.nan).T
            values[:, stretch] = grid if len(quick) == width else grid[quick]
        return TableBody(found, values, marked, partial(self.texts, rows))


def _examined_in_turn(blocks: Iterator[Block]) -> Iterator[tuple[Array, Array, Array]]:
    """Each block's kinds, values and row facts. Two threads work while the next is split."""

    def examined(block: Block) -> tuple[Array, Array, Array]:
        kinds = plain.kinds_of(block.cells)
        return kinds, plain.values_of(block.cells, kinds), _row_facts(block, kinds)

    with ThreadPoolExecutor(2) as pool:
        jobs = (pool.submit(examined, block) for block in blocks)
        waiting = deque(islice(jobs, 3))
        while waiting:
            yield waiting.popleft().result()
            waiting.extend(islice(jobs, 1))


def _row_facts(block: Block, kinds: Array) -> Array:
    """Four rows: the lengths, widths, filled cells and ordinariness of `Sheet`."""
    facts = np.zeros((4, len(block.lengths)), dtype=np.int32)
    some = block.lengths > 0
    if some.any():
        starts = (np.cumsum(block.lengths) - block.lengths)[some]
        facts[:3] = block.lengths
        if not (filled := kinds != plain.BLANK).all():
            last = np.maximum.reduceat(filled * np.arange(1, len(kinds) + 1), starts)
            facts[1, some] = np.maximum(last - starts, 0)
            facts[2, some] = np.add.reduceat(filled, starts, dtype=np.int32)
        numbered = np.bitwise_or.reduceat(kinds, starts) & plain.NUMBER > 0
        facts[3, some] = numbered & (plain.first_bytes(block.cells, starts) != ord("#"))
    return facts
