"""Giving each row of a table its site in a tree, a matrix or a file of weights."""

from typing import Any

import numpy as np
import pandas as pd

from ..._base.errors import AmbiguousInput, InputError, listing
from ..._base.labels import loose
from ..._study.sites.convert import as_sites
from ..._study.sites.matrix import Neighbours
from ..._study.sites.nearness import nearness
from ..._study.sites.tree import Tree
from ..clues.values import holds_labels
from ..parts import ROW_NAMES, Table, TreeOrMatrix, find_column
from ..tables.keys import Match, agree, as_numbers, key_candidates, rows_for
from .locating import Place


def link(
    table: Table, supplied: TreeOrMatrix, key: Any, id: Any, place: Place | None, notes: list[str]
) -> Match:
    """Each row's site: by the key that the user or the file names, else an id, else position."""
    frame = table.frame
    labels = supplied.sites.index
    named = [name for name in frame if supplied.key and loose(name) == loose(supplied.key)]
    given = [find_column(frame, id, "the id")] if id else []
    if key is False or not supplied.labelled:
        match = _by_position(len(frame), supplied, insist=True)
    elif key is not None:
        match = _by_column(frame, find_column(frame, key, "the key"), labels)
    elif named:
        match = _by_column(frame, named[0], labels)
        if match.used < match.found:
            _ask([match], _by_position(len(frame), supplied), supplied)
    elif given and _by_column(frame, given[0], labels).found:
        match = _by_column(frame, given[0], labels)
    else:
        match = _by_evidence(table, supplied, place)
    if match is None or match.found < 3:
        ours = frame[match.key] if match and match.key is not False else frame.iloc[:, 0]
        raise InputError(
            f"The table's {len(frame):,} labels ({listing(ours, 4)}) are not the {len(labels):,} "
            f"of the {supplied.noun} ({listing(labels, 4)}). Choose the column that holds them as "
            "the id."
        )
    by = "position, row for row" if match.key is False else repr(match.key)
    by = "the row labels" if match.key == ROW_NAMES else by
    lost = f" Its key {supplied.key!r} is not in the table." if supplied.key and not named else ""
    notes.append(f"The {supplied.noun} was matched to the table by {by}.{lost}")
    return match


def _by_column(frame: pd.DataFrame, name: Any, labels: pd.Index) -> Match:
    return Match(name, rows_for(frame[name], labels))


def _by_position(size: int, supplied: TreeOrMatrix, insist: bool = False) -> Match | None:
    """A match row for row, if the sizes agree.

    Labels that count from 0 or from 1 are positions. With `insist`, others stand as listed.
    """
    labels = supplied.sites.index
    numbers = as_numbers(labels)
    if supplied.size != size or (isinstance(supplied.sites, Tree) and not insist):
        return None
    if numbers is not None:
        # With islands left out, both starts may fit; a lost first or last row cannot be told.
        starts = [s for s in (0, 1) if np.isin(numbers, np.arange(s, s + size)).all()]
        if len(starts) == 1:
            return Match(False, rows_for(pd.Series(np.arange(size) + starts[0]), pd.Index(numbers)))
    return Match(False, np.arange(size)) if insist and len(labels) == size else None


def _by_evidence(table: Table, supplied: TreeOrMatrix, place: Place | None) -> Match | None:
    """The match that the labels leave no doubt about. Where several fit, the user is asked."""
    frame = table.frame
    labels = supplied.sites.index
    numbered = as_numbers(labels) is not None
    ids = key_candidates(table)
    others = [
        name
        for name, column in frame.iloc[:, :500].items()
        if (holds_labels(column) and column.is_unique if numbered else column.dtype.kind == "O")
    ]
    matches = [_by_column(frame, name, labels) for name in dict.fromkeys(ids + others)]
    matches = sorted((m for m in matches if m.found), key=lambda m: -m.used)
    # A GWT file lists no island, so as many rows as it counts may lack an entry.
    islands = supplied.size - len(labels) if supplied.size == len(frame) else 0
    exact = [m for m in matches if m.used == m.found and m.found + islands == len(frame)]
    position = _by_position(len(frame), supplied)
    if own := [match for match in exact if match.key == table.key and table.key is not None]:
        return own[0]
    if position and labels.equals(pd.RangeIndex(len(frame))):  # made from a frame's plain index
        return position
    # Numbers that are only some of the labels may be numbers of anything.
    exact = [m for m in exact if not numbered or m.used == len(labels) or _are_codes(labels)]
    trusted = [match for match in exact if match.key in ids]
    # R's spdep numbers its neighbours by position, whatever ids the table has.
    choices = (trusted or exact) + ([position] if position else [])
    if choices and agree(choices):
        return choices[0]
    by_id = trusted[0] if trusted and agree(trusted) else None
    if by_id and position and place and _only_the_id_fits_the_map(by_id, position, supplied, place):
        return by_id
    if not choices and matches and not numbered and _names_settle_it(matches[0], supplied):
        return matches[0]
    _ask(choices or matches, _by_position(len(frame), supplied, insist=True), supplied)
    return None


def _only_the_id_fits_the_map(
    by_id: Match, by_position: Match, supplied: TreeOrMatrix, place: Place
) -> bool:
    """Whether neighbours lie together by the id, and at least half again as far by position."""
    weights = supplied.sites
    if not isinstance(weights, Neighbours):
        return False
    is_placed = ~pd.DataFrame(place.coords.isna()).any(axis=1).to_numpy()
    kept = is_placed & (by_id.rows >= 0) & (by_position.rows >= 0)
    if kept.sum() < 3:
        return False
    sites = as_sites(place.coords[kept])
    with_id = nearness(weights.take(by_id.rows[kept]).sparse, sites)
    without = nearness(weights.take(by_position.rows[kept]).sparse, sites)
    if with_id is None or without is None:
        return False
    return with_id.is_short and without.own > 1.5 * with_id.own


def _are_codes(labels: pd.Index) -> bool:
    """Whether these are numbers too large to be counting the sites, such as postal codes."""
    numbers = as_numbers(labels)
    return numbers is not None and numbers.min() > 2 * len(numbers)


def _names_settle_it(match: Match, supplied: TreeOrMatrix) -> bool:
    """Whether a match of names is believed although it is not one to one.

    Names do not agree by chance, and a tree or distances may serve several rows a site.
    """
    if isinstance(supplied.sites, Neighbours):
        return False
    return isinstance(supplied.sites, Tree) or match.found > len(match.rows) / 2


def _ask(matches: list[Match], position: Match | None, supplied: TreeOrMatrix) -> None:
    """Raise AmbiguousInput with the matches that would give a study its three sites, if any."""
    ways = [m for m in matches if m.used >= 3][:5]
    if position and not isinstance(supplied.sites, Tree):
        ways.append(position)
    if ways:
        raise AmbiguousInput(
            f"The labels of the {supplied.noun} ({listing(supplied.sites.index, 4)}) do not match "
            "the table in just one way, one to one. How do they belong to its rows?",
            "key",
            {match.key: match.describe() for match in ways},
        )
