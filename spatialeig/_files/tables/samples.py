"""Which records of a long table belong to one sample."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._base.arrays import Array
from ..._base.errors import AmbiguousInput
from ..._study.roles import Dating, dating
from ..._study.words import has_word, names_a_time, vocabulary
from ..clues.coordinates import coordinate_columns, subdivisions
from ..clues.values import holds_labels, is_text
from ..parts import ROW_NAMES, Table
from .keys import key_candidates
from .records import NAMES, TRAITS, codes_of, crossed, is_bare_number, n_groups, varies_within

SHAPES = "geometry"  # what the shapes are called among the columns of a sample

_OF_A_RECORD = vocabulary(
    """occurrence record catalog individual specimen organism tag ring tree stem observer
    observation media image photo file sequence"""
)
_KINDS = vocabulary("type level method source")  # many records share one of these
_CLOCKS = vocabulary("time hour")
_CALENDARS = vocabulary("date year month week day")
_OWN = 0.9  # a column with more distinct values than this share of the records numbers them
_SHARED = 1.5  # records a sample: below that, a column may be telling the records apart

Columns = tuple[Hashable, ...]


class Keys(NamedTuple):
    """The columns of a long table that may tell its samples apart."""

    ids: list[Hashable]
    dates: list[Hashable]  # of the calendar
    clocks: list[Hashable]  # with a time of day
    place: list[Hashable]

    @property
    def columns(self) -> list[Hashable]:
        return [*self.ids, *self.dates, *self.clocks, *self.place]


def with_days_and_shapes(table: Table) -> tuple[pd.DataFrame, dict[Hashable, Hashable]]:
    """The frame with columns for its shapes and for each time stamp's day; and those, by stamp."""
    frame = table.frame
    added: dict[Hashable, pd.Series] = {}
    days: dict[Hashable, Hashable] = {}
    for name in [name for name, kind in frame.dtypes.items() if kind.kind == "M"]:
        day = frame[name].dt.normalize()
        if not day.equals(frame[name]) and f"{name} (day)" not in frame:
            days[name] = f"{name} (day)"
            added[days[name]] = day
    if table.geometry is not None and SHAPES not in frame:
        added[SHAPES] = table.geometry.to_wkb(hex=True)
    return pd.concat([frame, pd.DataFrame(added)], axis=1) if added else frame, days


def keys_of(
    table: Table, frame: pd.DataFrame, days: dict[Hashable, Hashable], taken: Sequence[Hashable]
) -> Keys:
    """The keys among the columns of `frame`, which is the table `with_days_and_shapes`."""
    place = list(table.axes or coordinate_columns(table.frame, []))
    place += [part for axis in place for part in subdivisions(frame, axis)]
    if table.geometry is not None:
        place = [SHAPES]
    times = [n for n, kind in frame.dtypes.items() if kind.kind == "M" or names_a_time(n)]
    times = [n for n in times if n not in taken and dating(frame[n]) != Dating.RECORD]
    clocks = [name for name in times if name in days or _names_a_clock(frame[name])]
    ids = [
        n for n in key_candidates(table) if not has_word(n, _OF_A_RECORD) and not is_bare_number(n)
    ]
    ids = [
        name
        for name in dict.fromkeys([*table.keys, *ids])
        if name not in (*taken, *times, *place) and not has_word(name, NAMES)
    ]
    return Keys(ids, [name for name in times if name not in clocks], clocks, place)


def _names_a_clock(column: pd.Series) -> bool:
    name = column.name
    return column.dtype.kind != "M" and has_word(name, _CLOCKS) and not has_word(name, _CALENDARS)


def samples_by(frame: pd.DataFrame, columns: Sequence[Hashable]) -> Array:
    """Each row's sample, numbered in order of appearance."""
    samples = np.zeros(len(frame), dtype=np.intp)
    for name in columns:
        samples = crossed(samples, codes_of(frame[name]))
    return samples


def likely_sample(
    frame: pd.DataFrame, keys: Keys, joined_by: Sequence[Hashable], names: Array
) -> tuple[Columns, list[Columns]]:
    """The columns that surely tell the samples apart, and those that may tell them further apart.

    Ids come first, then the place and then the dates. One that leaves nearly each record alone may
    be the record's own, as the position of a tree in its plot is.
    """
    ids = [name for name in keys.ids if name in joined_by or _is_shared(frame[name], names)]
    parts: list[Columns] = [(name,) for name in sorted(ids, key=lambda n: frame[n].nunique())]
    parts += [tuple(keys.place), *((name,) for name in keys.dates)]
    samples = samples_by(frame, ())
    sure: list[Columns] = []
    doubtful = []
    for part in filter(None, parts):
        finer = crossed(samples, samples_by(frame, part))
        if n_groups(finer) == n_groups(samples):
            continue
        is_own = len(frame) < _SHARED * n_groups(finer)
        if frame[part[0]].dtype.kind == "M":
            is_own |= _may_date_records(frame, part[0], keys, samples, finer)
        if sure and is_own and part[0] not in joined_by:
            doubtful.append(part)
        else:
            sure.append(part)
            samples = finer
    doubtful += [(n,) for n in keys.clocks if _parts_visits(frame[n], samples)]
    return _fewest(frame, sure, n_groups(samples)), doubtful


def _is_shared(column: pd.Series, names: Array) -> bool:
    """Whether the labels are neither the records' own nor another way to write their names."""
    if column.name == ROW_NAMES or column.nunique() > _OWN * column.count():
        return False
    return varies_within(column, names + 1)


def _may_date_records(
    frame: pd.DataFrame, name: Hashable, keys: Keys, samples: Array, finer: Array
) -> bool:
    """Whether a date, which makes the samples `finer`, may be the records' own.

    That is so if its time of day varies too; or if the samples have another date, as a camera has
    its start whatever the days of its photos.
    """
    stamps = [stamp for stamp in keys.clocks if name == f"{stamp} (day)"]
    if any(varies_within(frame[stamp], finer) for stamp in stamps):
        return True
    others = [other for other in keys.dates if frame[other].dtype.kind == "M"]
    return any(not varies_within(frame[other], samples) for other in others)


def _parts_visits(column: pd.Series, samples: Array) -> bool:
    """Whether it divides the samples into parts that still have several records each."""
    if not varies_within(column, samples):
        return False
    return len(column) >= _SHARED * n_groups(crossed(samples, codes_of(column)))


def _fewest(frame: pd.DataFrame, parts: list[Columns], n_samples: int) -> Columns:
    """The parts' columns, less those that the others make needless."""
    for part in parts[:-1]:
        others = [other for other in parts if other != part]
        if n_groups(samples_by(frame, sum(others, ()))) == n_samples:
            parts = others
    return sum(parts, ())


def parting_repeats(
    frame: pd.DataFrame, taken: Sequence[Hashable], samples: Array, names: Array
) -> list[Columns]:
    """The columns, such as a method or a depth, that explain why names repeat within samples."""
    named = names >= 0
    cells = crossed(samples[named], names[named])
    repeats = len(cells) - n_groups(cells)
    if not repeats:
        return []
    found: list[Columns] = []
    for name in frame.columns[:300]:
        if name in taken or has_word(name, TRAITS):
            continue
        column = frame[name]
        is_few = column.nunique() < 20
        if has_word(name, _OF_A_RECORD - {"observer"}) and not has_word(name, _KINDS):
            continue
        if not (holds_labels(column) or is_few) or not _parts_visits(column, samples):
            continue
        codes = codes_of(column)[named]
        left = len(cells) - n_groups(crossed(cells, codes))
        # However many records each has: nearly every name is listed again under another value.
        n_parts = pd.Series(codes).groupby(cells).nunique()
        is_listed_again = is_few and is_text(column) and (n_parts > 1).mean() > 0.9
        if left <= 0.5 * repeats or is_listed_again:
            found.append((name,))
    return found


def ask_for_sample(
    size: Callable[[Columns], int], sure: Columns, doubtful: list[Columns], coarser: list[Columns]
) -> None:
    """Raise AmbiguousInput if some columns may or may not be part of what makes a sample.

    The `coarser` samples, such as the cameras of a second table, are then offered too.
    """
    if not doubtful:
        return
    ways = [sure, *(sure + part for part in doubtful[:5]), sum(dict.fromkeys(doubtful), sure)]
    ways += coarser
    by_size: dict[int, Columns] = {}
    for way in filter(None, ways):
        by_size.setdefault(size(way), way)
    choices: dict[Any, str] = {
        way: f"Each {' and '.join(map(str, way))}: {n_samples:,} samples"
        for n_samples, way in by_size.items()
    }
    raise AmbiguousInput("What makes one sample? Its records are added up.", "sample", choices)
