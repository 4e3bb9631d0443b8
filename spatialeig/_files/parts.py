"""What a reader is asked (`Reading`), and the parts that the stages hand on."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from .._base.errors import InputError, listing
from .._base.labels import loose
from .._study.account import Cause, Pivot, Step, Tally, balanced
from .._study.sites.matrix import Distances, Neighbours
from .._study.sites.tree import Tree

ROW_NAMES = "(row names)"  # the column that R and pandas leave without a heading


@dataclass
class Reading:
    """The user's answers about spelling, and the account of what was done."""

    sheet: Any = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    dayfirst: bool | None = None
    date: Any = None  # one of a grid's dates, or "all"
    progress: Callable[[str], None] | None = None
    several: bool = False  # whether there are several sources, so that a grid may hold covariates
    notes: list[str] = field(default_factory=list)
    applied: set[str] = field(default_factory=set)  # the options that some source has a use for
    file: str = ""  # the name of the file that is being read, if there are several
    sheets_seen: list[str] = field(default_factory=list)  # in the files so far
    sheets_found: list[Any] = field(default_factory=list)  # the user's names that were among them
    steps: list[Step] = field(default_factory=list)  # of the account

    def parsed(
        self, name: str, lines: int, records: int, skipped: Mapping[str, int], unit: str = "line"
    ) -> None:
        """Enter a file or a sheet in the account. Raises unless every line is accounted for.

        `skipped` counts the lines that gave no record, by cause: {"the header": 1, "empty": 3}.
        """
        causes = [Cause(reason, -number) for reason, number in skipped.items()]
        before = Tally(int(lines), unit)
        self.steps.append(balanced("parse", name, before, Tally(int(records), "record"), causes))

    def step(self, words: str) -> None:
        """Report progress, which raises if the user cancels. Call it several times a second."""
        if self.progress is not None:
            self.progress(words)


@dataclass
class Table:
    """A table on its way to a study, and what its file says about it."""

    name: str
    frame: pd.DataFrame  # labels are still an ordinary column
    geometry: Any = None  # a GeoSeries with the frame's index
    grid: dict[str, list[float]] | None = None  # the full axes, if the rows are a grid's cells
    key: Any = None  # the column of labels, where the source says which
    axes: tuple[Any, ...] | None = None  # the coordinate columns, x first, where it says which
    crs: str = ""  # theirs, as WKT
    keys: tuple[Any, ...] = ()  # the columns that other tables were joined by
    species: dict[Any, str] = field(default_factory=dict)  # such columns, and how that is known
    opening: Tally | None = None  # the records that it was made from, unless they are its rows
    pivot: Pivot | None = None
    unrecorded: int = 0  # so many rows at its end are effort without a record


@dataclass
class Raster:
    """A grid among other sources: covariates for their sites, or else a table of its own."""

    name: str
    as_table: Callable[[], Table]
    layers: dict[Any, Any] = field(default_factory=dict)  # 2-D DataArrays, y before x
    notes: list[str] = field(default_factory=list)  # on the layers
    problem: str = ""  # why it has no layers


def find_column(frame: pd.DataFrame, name: Any, role: str) -> Any:
    """A column by its name, in whatever letter case."""
    if name in frame.columns:
        return name
    alike = [column for column in frame.columns if loose(column) == loose(name)]
    if len(alike) != 1:
        raise InputError(
            f"There is no column {name!r} for {role}. The columns are {listing(frame.columns, 15)}."
        )
    return alike[0]


def unnamed_column(position: int) -> str:
    """The name that a column without a heading gets."""
    return f"column {position + 1}"


def numbered(names: list[str]) -> list[str]:
    """The names, with a number added to each repeat.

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


@dataclass(frozen=True, eq=False)
class TreeOrMatrix:
    """A tree or a matrix, and what its file says about the rows that it belongs to."""

    sites: Tree | Distances | Neighbours
    size: int  # how many sites there are, those without a label included
    key: str = ""  # the column that holds its labels
    labelled: bool = True
    is_response: bool = False  # dissimilarities, which are to be explained

    @property
    def noun(self) -> str:
        if self.is_response:
            return "dissimilarity matrix"
        return "tree" if isinstance(self.sites, Tree) else "matrix"
