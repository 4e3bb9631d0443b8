"""The columns that label rows, and how well two sets of labels agree."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._base.arrays import Array
from ..._base.errors import InputError, listing
from ..._base.labels import locate
from ..._study.words import SAMPLES, names_a_key, words
from ..clues.values import holds_labels, is_text
from ..parts import ROW_NAMES, Table, find_column

_LABEL = re.compile(
    r"(.+[ _.])?id|(site|plot|sample|station|core|cell|species|taxon|tip|locality|name|label|code)"
    r"([ _.]?(id|no|nr|name|code|number))?|objectid|fid|polyid|unnamed: 0",
    re.IGNORECASE,
)


def label_candidates(table: Table) -> list[Any]:
    """Columns that could label the rows, the likeliest first."""
    frame = table.frame
    own = [] if table.key is None else [table.key]
    named = [name for name in frame if name == ROW_NAMES or _LABEL.fullmatch(str(name))]
    first = [name for name in frame.columns[:1] if is_text(frame[name])]
    words = [name for name in first if frame[name].astype(str).is_unique]
    return list(dict.fromkeys(own + named + words))


def key_candidates(table: Table) -> list[Any]:
    """Columns that could join tables: those that could label the rows, and those named as keys."""
    frame = table.frame
    named = [name for name in frame if names_a_key(name) and holds_labels(frame[name])]
    named = [name for name in named if not _stands_among_counts(frame, name)]
    return list(dict.fromkeys(label_candidates(table) + named))


def _stands_among_counts(frame: pd.DataFrame, name: Hashable) -> bool:
    """Whether it repeats, among numbers with absences: the code of a species may read as a key."""
    at = frame.columns.get_loc(name)
    if not at or is_text(frame[name]) or not set(words(name)) <= SAMPLES or frame[name].is_unique:
        return False
    around = [other for other in frame.columns[max(at - 2, 0) : at + 3] if other != name]
    if len(around) < 2 or any(frame[n].dtype.kind not in "iuf" or names_a_key(n) for n in around):
        return False
    before = frame.iloc[:, max(at - 2, 0) : at]
    return bool((before.fillna(0) == 0).sum().max() > 1 and (frame[around].min() >= 0).all())


def label_column(table: Table, given: Any, taken: Sequence[Hashable], notes: list[str]) -> Any:
    """The column that labels the rows, or None. `taken` are the coordinates."""
    frame = table.frame
    if given is None:
        candidates = [n for n in label_candidates(table) if n == table.key or n not in taken]
        found = [name for name in candidates if frame[name].is_unique and not frame[name].hasnans]
        if candidates and not found:
            column = frame[candidates[0]]
            why = f"repeats ({repeats(column)})" if not column.dropna().is_unique else "gaps"
            notes.append(f"{candidates[0]!r} has {why}, so the rows were numbered.")
        return next(iter(found), None)
    name = find_column(frame, given, "the id")
    if frame[name].hasnans or not frame[name].is_unique:
        repeated = frame[name][frame[name].duplicated() | frame[name].isna()].unique()
        raise InputError(
            f"{name!r} cannot label the rows: {listing(repeated)} repeat or are missing. Choose "
            "another column, or none."
        )
    return name


def repeats(labels: pd.Series) -> str:
    """The labels that occur most often.

    >>> repeats(pd.Series(list("abacaca")))
    "'a' occurs 4 times, 'c' occurs twice"
    """
    times = labels.value_counts()
    times = times[times > 1]
    said = [
        f"{listing([label])} occurs {'twice' if number == 2 else f'{number:,} times'}"
        for label, number in times.iloc[:2].items()
    ]
    return ", ".join(said) + (f", and {len(times) - 2:,} more repeat" if len(times) > 2 else "")


def rows_for(labels: pd.Series, among: pd.Index) -> Array:
    """Where each label stands in `among`, or -1. The labels may repeat."""
    codes, distinct = pd.factorize(labels)
    return np.r_[locate(pd.Index(distinct), among, "the files"), -1][codes]


def as_numbers(labels: Any) -> Array | None:
    """The labels as numbers, if all are. Numbers agree by chance, where names do not."""
    labels = pd.Series(np.asarray(labels, dtype=object)).dropna()
    if pd.to_numeric(labels.iloc[:5], errors="coerce").hasnans:
        return None
    numbers = pd.to_numeric(labels, errors="coerce")
    return None if numbers.hasnans else numbers.to_numpy(float)


def counts_from(labels: Any) -> int | None:
    """0 or 1, if the labels only number the rows from there."""
    numbers = as_numbers(labels)
    if numbers is None or not len(numbers) or numbers[0] not in (0, 1):
        return None
    return int(numbers[0]) if (np.diff(numbers) == 1).all() else None


@dataclass(frozen=True, eq=False)
class Match:
    """One way to give each row of a table its entry in something else."""

    key: Any  # the table's column, several of them, or False for the rows' positions
    rows: Array  # -1 where there is none

    @property
    def found(self) -> int:
        return int((self.rows >= 0).sum())

    @property
    def used(self) -> int:
        """How many different entries were found."""
        return len(np.unique(self.rows[self.rows >= 0]))

    @property
    def complete(self) -> bool:
        return self.found == len(self.rows)

    def describe(self) -> str:
        if self.key is False:
            return "By position: row for row"
        shared = f", which share {self.used:,} entries" if self.used < self.found else ""
        return f"By {self.key}: {self.found:,} of {len(self.rows):,} rows{shared}"


def agree(matches: Sequence[Match]) -> bool:
    """Whether all matches pair the rows alike."""
    return all(np.array_equal(match.rows, matches[0].rows) for match in matches)
