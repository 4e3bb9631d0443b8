"""Completing the records of a long table in which a sample's details are written only once."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from ..._base.arrays import Array
from ..._base.errors import AmbiguousInput, listing
from .samples import Keys, samples_by

_FEW = 0.1  # a share of slips, or of headings that are repeated on each page
_MOST = 0.8  # a column that is written at this share of an id's first rows belongs to that id


def completed(
    frame: pd.DataFrame,
    keys: Keys,
    taken: Sequence[Hashable],
    fill_down: bool | None,
    notes: list[str],
) -> pd.DataFrame:
    """The records with the blanks in their keys filled, and those in the details of their place.

    An id settles a blank if all its other records agree. Where only the order of the rows can, the
    user is asked. `taken` are the names and the amounts, which are never filled.
    """
    gappy = [name for name in keys.columns if frame[name].hasnans]
    if not gappy:
        return frame
    filled = _from_same_id(frame, keys, gappy)
    once = [
        n for n in gappy if filled[n].hasnans and (fill_down or _is_written_once(frame, n, keys))
    ]
    if once and fill_down is not False:
        from_above = _from_above(filled, keys, once)
        changed = [name for name in once if from_above[name].count() > filled[name].count()]
        if changed and fill_down is None:
            raise _question(changed)
        filled = from_above
    filled = _with_details(frame, filled, keys, taken)
    if changed := list(frame.columns[filled.count() > frame.count()]):
        notes.append(f"Blanks in {listing(changed)} were filled from the row that has them.")
    return filled


def with_names_filled(
    frame: pd.DataFrame, columns: Sequence[Hashable], fill_down: bool | None, notes: list[str]
) -> pd.DataFrame:
    """The records with their names filled downwards, if each heads a run of rows without one."""
    names = frame[list(columns)]
    written = names.notna().any(axis=1)
    is_once = written.iloc[0] and written.mean() < 0.5 and not names[written].duplicated().any()
    if not is_once or fill_down is False:
        return frame
    if fill_down is None:
        raise _question(columns)
    notes.append(f"Blanks in {listing(columns)} were filled from the row above.")
    filled = frame.copy()
    filled[list(columns)] = names.groupby(written.cumsum()).ffill()
    return filled


def _question(columns: Sequence[Hashable]) -> AmbiguousInput:
    return AmbiguousInput(
        f"Many rows leave {listing(columns, 4)} blank. Does that mean the same as above?",
        "fill_down",
        {True: "Yes: the same as above", False: "No: it is unknown"},
    )


def _from_same_id(frame: pd.DataFrame, keys: Keys, gappy: list[Hashable]) -> pd.DataFrame:
    ids = [name for name in keys.ids if name not in gappy]
    filled = frame.copy()
    if ids:
        groups = samples_by(frame, ids)
        for name in (name for name in gappy if name not in keys.ids):
            by_id = frame[name].groupby(groups)
            is_settled = frame[name].isna() & (by_id.transform("nunique") == 1)
            filled[name] = frame[name].mask(is_settled, by_id.transform("first"))
    return filled


def _is_written_once(frame: pd.DataFrame, name: Hashable, keys: Keys) -> bool:
    """Whether the column starts with a value, is often blank, and never repeats a sample."""
    written = frame[name].notna()
    if not written.iloc[0] or written.mean() > 1 - _FEW:
        return False
    lasting = [key for key in keys.columns if key == name or frame[key].nunique() <= written.sum()]
    return bool(frame.loc[written, lasting].duplicated().mean() <= _FEW)


def _from_above(frame: pd.DataFrame, keys: Keys, names: list[Hashable]) -> pd.DataFrame:
    """The frame with these columns filled downwards, each no further than its own id reaches."""
    filled = frame.copy()
    starts = np.arange(len(frame)) == 0
    levels: list[Array] = []  # for each id from the outermost in, a mask of its first rows

    def fill(name: Hashable, otherwise: Array) -> None:
        written = frame[name].notna().to_numpy()
        own = [level for level in levels if written[level].mean() >= _MOST]
        filled[name] = frame[name].groupby(np.cumsum(own[-1] if own else otherwise)).ffill()

    anywhere = starts
    for name in sorted(keys.ids, key=lambda name: _changes(frame[name].ffill()).sum()):
        if name in names:
            fill(name, starts)
        if not filled[name].hasnans and not filled[name].is_unique:
            starts = starts | _changes(filled[name])
            levels.append(starts)
    for name in (name for name in names if name not in keys.ids):
        # A year may stand above many sites, but no site lends its place to the next.
        fill(name, levels[0] if levels and name in keys.place else anywhere)
    return filled


def _changes(column: pd.Series) -> Array:
    return np.diff(pd.factorize(column)[0], prepend=-2) != 0


def _with_details(
    frame: pd.DataFrame, filled: pd.DataFrame, keys: Keys, taken: Sequence[Hashable]
) -> pd.DataFrame:
    """`filled`, with the columns that are written only beside the place filled as far as it was."""
    if not keys.place or filled[keys.place[0]].count() == frame[keys.place[0]].count():
        return filled
    written = frame[keys.place[0]].notna()
    only_there = frame.columns[frame[~written].count() == 0]
    details = [name for name in only_there if name not in (*taken, *keys.columns)]
    blocks = [written.cumsum(), samples_by(filled, keys.place)]
    for name in details:
        filled[name] = frame[name].groupby(blocks).ffill()
    return filled
