"""Joining tables by the key that they share."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..._base.arrays import Array
from ..._base.errors import AmbiguousInput, InputError, count, listing, warn
from ..._base.labels import loose
from ..._study.account import Cause, Step, Tally, amounts_by_row, balanced, loss, tally
from ..._study.words import SAMPLES, TAXA, has_word, names_a_time
from ..clues.coordinates import axis_of, coordinate_columns
from ..clues.values import holds_labels, is_text
from ..parts import ROW_NAMES, Reading, Table, find_column
from .keys import Match, agree, as_numbers, counts_from, key_candidates, repeats, rows_for
from .records import name_columns
from .samples import samples_by


@dataclass(frozen=True, eq=False)
class TableMatch(Match):
    """A match of two tables. Where a label repeats in the other, `rows` has its first row."""

    theirs: Any
    labels: pd.Series  # the other table's
    numbered: bool
    same_name: bool

    @property
    def unique(self) -> bool:
        return self.labels.dropna().is_unique


def join(
    tables: list[Table], given: Any, reading: Reading, names: Sequence[Hashable] = ()
) -> Table:
    """All rows of the first table, or of a longer one whose rows share the first one's sites.

    `given` is the key's name, or False to go row by row. With the `names` of a pivot, the first
    table holds its records, and a sample keeps a row even if nothing was recorded in it.
    """
    main = tables[0]
    waiting = tables[1:]
    effort_is_known = not names
    while waiting:
        other = _next_to_join(main, waiting, given)
        waiting = [table for table in waiting if table is not other]
        key = None if given is False else _best_match(main, other, given)
        if key is None:
            main = _row_by_row(main, other, given is False, reading)
            continue
        if not names and _is_longer(main, other, key):
            key = _match_on(other, key.theirs, main, key.key)
            main, other = other, main
        # Only the finest table of samples tells the effort: a site without a visit had none.
        is_effort = not effort_is_known and _lists_samples(other, key, names)
        effort_is_known |= is_effort
        main = _join_two(main, other, key, is_effort, reading)
    return main


def _next_to_join(main: Table, waiting: list[Table], given: Any) -> Table:
    """The first table with the best match. Sites may reach the records only through visits."""

    def evidence(table: Table) -> tuple[bool, bool]:
        keys = _possible_matches(main, table, given)
        return any(k.same_name and not _is_row_numbering(main, k) for k in keys), bool(keys)

    return max(waiting, key=evidence) if len(waiting) > 1 else waiting[0]


def _is_longer(main: Table, other: Table, key: TableMatch) -> bool:
    """Whether it is `other` whose rows share the rows of `main`."""
    longer = len(other.frame) > len(main.frame)
    if key.unique:
        return longer and key.labels.isna().mean() > 0.1  # its labels may be written only once
    return longer or key.used == key.found


def _lists_samples(table: Table, key: TableMatch, names: Sequence[Hashable]) -> bool:
    """Whether the table has a row per site or visit, and not per taxon, observer or code."""
    frame = table.frame
    if set(map(loose, names)) & set(map(loose, [*frame, *_names(key.key)])):
        return False
    if any(has_word(name, TAXA) for name in _names(key.key)):
        return False
    is_placed = table.geometry is not None or table.axes or coordinate_columns(frame, [])
    is_dated = any(kind.kind == "M" or names_a_time(name) for name, kind in frame.dtypes.items())
    return bool(is_placed or is_dated) or any(has_word(n, SAMPLES) for n in _names(key.key))


def _join_two(
    main: Table, other: Table, key: TableMatch, is_effort: bool, reading: Reading
) -> Table:
    notes = reading.notes
    if not key.unique:
        _require_copies(main, other, key, notes)
    name = "the row labels" if key.key == ROW_NAMES else listing(_names(key.key))
    notes.append(f"{other.name!r} was joined to {main.name!r} by {name}.")
    ours = _labels(main.frame, key.key)
    rows = key.rows
    if key.used < key.found:
        shared = f"In {main.name!r}, {repeats(ours)}; such rows share one row of {other.name!r}."
        # A few repeats among many unique labels are likelier a slip than a design.
        slip = key.found - key.used < 0.1 * key.used
        notes.append(warn(f"{shared} Check that this is meant.") if slip else shared)
    if len(absent := ours[rows < 0].dropna().unique()):
        notes.append(f"Not in {other.name!r}, so missing its columns: {listing(absent, 20)}.")
    unlabelled = key.labels.isna().to_numpy()
    copies = key.labels.duplicated().to_numpy() & ~unlabelled
    unmatched = ~(np.isin(np.arange(len(other.frame)), rows) | unlabelled | copies)
    extra = key.labels[unmatched]
    alone = f"only in {other.name}, left out"
    if len(extra) and is_effort:
        main = _extended(main, other.frame[_names(key.theirs)][unmatched], _names(key.key))
        rows = np.r_[rows, extra.index]
        alone = "without a record, so set aside for the pivot"
    elif len(extra):
        left_out = f"{count(len(extra), 'row')} only in {other.name!r} left out"
        note = f"{left_out}: {listing(extra, 20)}."
        # Sightings of one species have no column of names, so no pivot is offered for them.
        is_most = len(extra) > key.used and not (main.species or other.species)
        if is_most and _lists_samples(other, key, ()) and not name_columns(main.frame):
            note += (
                f" If nothing was found in those, they are zeros: give {main.name!r} a column "
                "with the species' name, and pivot by it."
            )
            notes.append(warn(note))
        else:
            notes.append(warn(note) if other.species else note)
    if unlabelled.any():
        notes.append(
            f"{count(int(unlabelled.sum()), 'row')} of {other.name!r} with no label left out."
        )
    main = _without_species(main, _names(key.key))
    other = _without_species(other, _names(key.theirs))
    other = replace(other, frame=other.frame.drop(columns=_names(key.theirs)))
    lost = {alone: unmatched, "without a label": unlabelled, "copies of another row": copies}
    joined = _side_by_side(main, other, rows, lost, reading)
    return replace(joined, keys=(*main.keys, *_names(key.key)))


def _without_species(table: Table, names: list[Any]) -> Table:
    return replace(table, species={n: why for n, why in table.species.items() if n not in names})


def _extended(table: Table, labels: pd.DataFrame, key: list[Any]) -> Table:
    """The table with a row for each of these labels, which is empty but for its `key`."""
    frame = pd.concat([table.frame, labels.set_axis(key, axis=1)], ignore_index=True)
    geometry = None if table.geometry is None else table.geometry.reindex(frame.index)
    return replace(table, frame=frame, geometry=geometry, unrecorded=len(labels))


def _require_copies(main: Table, other: Table, key: TableMatch, notes: list[str]) -> None:
    """Refuse a label that repeats in `other`, unless its rows are identical."""
    differing = key.labels[~other.frame.duplicated()].dropna()
    if not differing.is_unique:
        raise InputError(
            f"In {other.name!r}, {repeats(differing)} under {listing(_names(key.theirs))}, so the "
            f"rows of {main.name!r} cannot tell which is theirs. Correct or delete a row."
        )
    notes.append(f"In {other.name!r}, {repeats(key.labels)} with the same values; one was used.")


def _row_by_row(main: Table, other: Table, asked: bool, reading: Reading) -> Table:
    ids = [
        [t.frame[name] for name in key_candidates(t) if counts_from(t.frame[name]) is None]
        for t in (main, other)
    ]
    alike = len(main.frame) == len(other.frame)
    if all(ids) and not asked:
        problem = (
            f"No id of {main.name!r} ({listing(ids[0][0], 3)}) matches a unique id of "
            f"{other.name!r} ({listing(ids[1][0], 3)}). Use the same labels in both."
        )
        in_order = {False: "Their rows are in the same order"}
        raise AmbiguousInput(problem, "key", in_order) if alike else InputError(problem)
    if not alike:
        raise InputError(
            f"{main.name!r} ({len(main.frame):,} rows) and {other.name!r} ({len(other.frame):,}) "
            "share no id column. Add one to both."
        )
    reading.notes.append(
        f"{main.name!r} and {other.name!r} share no id, and were joined row by row."
    )
    if ROW_NAMES in main.frame and ROW_NAMES in other.frame and not all(ids):
        plain, named = (main, other) if not ids[0] else (other, main)
        main = named
        other = replace(plain, frame=plain.frame.drop(columns=ROW_NAMES))
    return _side_by_side(main, other, np.arange(len(main.frame)), {}, reading)


def _side_by_side(
    main: Table, other: Table, rows: Array, lost: Mapping[str, Array], reading: Reading
) -> Table:
    """`main` with the columns of `other` at these rows. Shared columns that agree are merged.

    `lost` has a mask of the rows of `other` for each reason that they are not among them.
    """
    frame = main.frame
    renamed = {}
    added = other.frame.reindex(rows).set_axis(frame.index)
    for name in [name for name in added if name in frame]:
        both = frame[name].notna() & added[name].notna()
        agree = (frame[name][both].to_numpy(object) == added[name][both].to_numpy(object)).all()
        if agree and name not in main.species and name not in other.species:
            frame = frame.assign() if frame is main.frame else frame
            frame[name] = frame[name].astype(object).fillna(added.pop(name)).infer_objects()
        else:
            renamed[name] = f"{name} ({other.name})"
            reading.notes.append(f"Both hold a {name!r}; the second is {renamed[name]!r}.")
    geometry = main.geometry
    if geometry is None and other.geometry is not None:
        geometry = other.geometry.reindex(rows).set_axis(frame.index)
    species = main.species | {renamed.get(name, name): why for name, why in other.species.items()}
    placed = other if main.axes is None else main
    joined = replace(
        main,
        frame=pd.concat([frame, added.rename(columns=renamed)], axis=1),
        geometry=geometry,
        axes=placed.axes,
        crs=placed.crs,
        species=species,
    )
    reading.steps.append(_step(main, other, joined, rows, lost))
    return joined


def _step(main: Table, other: Table, joined: Table, rows: Array, lost: Mapping[str, Array]) -> Step:
    """The join's step in the account: from the records of both tables to those of the result."""
    ours, theirs, both = (amounts_by_row(t.frame, t.species) for t in (main, other, joined))
    uses = np.bincount(rows[rows >= 0], minlength=len(other.frame))
    causes = [loss(reason, mask, theirs) for reason, mask in lost.items()]
    accounted = np.zeros(len(uses), bool)
    for mask in lost.values():
        accounted |= mask
    causes.insert(0, Cause("matched", -((uses > 0) & ~accounted).sum()))
    if theirs is not None:
        causes.append(Cause("shared by several rows", 0, float(theirs @ np.maximum(uses - 1, 0))))
    sums = [float(amounts.sum()) for amounts in (ours, theirs) if amounts is not None]
    n_records = len(main.frame) - main.unrecorded + len(other.frame)
    before = Tally(n_records, "record", sum(sums) if sums else None)
    after = tally(len(joined.frame) - joined.unrecorded, "record", both)
    return balanced("join", f"{main.name} and {other.name}", before, after, causes)


def _best_match(main: Table, other: Table, given: Any) -> TableMatch | None:
    """The best way to match the tables, or None. If it is not evident, the user is asked."""
    keys = _possible_matches(main, other, given)
    if named := [k for k in keys if given is not None and loose(given) == loose(k.key)]:
        return max(named, key=lambda key: (key.same_name, key.found))
    # Row numbers agree with any other numbering, so they come last.
    keys = [key for key in keys if not _is_row_numbering(main, key)] or keys
    keys = [key for key in keys if key.unique or key.used == key.found] or keys
    if not keys:
        return None
    most = max(key.used for key in keys)
    best = [key for key in keys if key.used == most]
    best = [key for key in best if key.same_name] or best
    if agree(best) and _is_evident(main, other, best[0]):
        return best[0]
    ways: list[Match] = [*best[:3], *(key for key in keys[:5] if key.used >= 3)]
    if len(main.frame) == len(other.frame):
        ways.append(Match(False, np.arange(len(main.frame))))
    raise AmbiguousInput(
        f"{main.name!r} and {other.name!r} do not match in just one way. How are they joined?",
        "key",
        {way.key: way.describe() for way in ways},
    )


def _is_row_numbering(main: Table, key: TableMatch) -> bool:
    return key.numbered and counts_from(main.frame[key.key]) is not None


def _is_evident(main: Table, other: Table, key: TableMatch) -> bool:
    """Whether a match needs no question. Numbers that match in part need the same heading."""
    one_to_one = key.complete and key.used == key.found == len(other.frame)
    if one_to_one or not key.numbered:
        return True
    starts = counts_from(main.frame[key.key]), counts_from(key.labels)
    if None not in starts and starts[0] != starts[1]:
        return False
    if key.key == ROW_NAMES == key.theirs and starts != (None, None):
        return len(main.frame) != len(other.frame)
    return key.same_name


def _possible_matches(main: Table, other: Table, given: Any) -> list[TableMatch]:
    """All ways to match the tables. Only the first columns are tried, as tables can be wide."""
    by_name = {loose(name): name for name in other.frame}
    if isinstance(given, list | tuple) and set(map(loose, given)) <= set(by_name):
        columns = tuple(find_column(main.frame, name, "the key") for name in given)
        return [_match_on(main, columns, other, tuple(by_name[loose(name)] for name in given))]
    ours = key_candidates(main)
    theirs = key_candidates(other)
    shared = [(name, by_name[loose(name)]) for name in main.frame if loose(name) in by_name]
    shared = [(a, b) for a, b in shared[:50] if holds_labels(main.frame[a]) or axis_of(a)]
    ours += [name for name in main.frame if given is not None and loose(name) == loose(given)]
    pairs = [(a, b) for a in ours[:10] for b in theirs[:10]]
    pairs += [
        (a, b)
        for a, b in shared
        if not axis_of(a) and (main.frame[a].is_unique or other.frame[b].is_unique)
    ]
    keys = [_match_on(main, a, other, b) for a, b in dict.fromkeys(pairs)]
    keys = [key for key in keys if key.found and (key.same_name or key.used > 1)]
    if any(key.same_name and not _is_row_numbering(main, key) for key in keys):
        # Any numbers find a match among the numbers of the rows.
        keys = [k for k in keys if k.same_name or not k.numbered or counts_from(k.labels) is None]
    if any(
        k.unique and not _is_row_numbering(main, k) and _is_evident(main, other, k) for k in keys
    ):
        return keys
    together = _match_on_several(main, other, shared, ours)
    return [together] if together else keys or _matches_of_names(main, other, ours, theirs)


def _match_on_several(
    main: Table, other: Table, shared: list[tuple[Any, Any]], ids: list[Any]
) -> TableMatch | None:
    """The match by shared columns that identify a row only together, as site and year do."""
    shared = [
        pair for pair in shared if not has_word(pair[0], TAXA) and pair[0] not in main.species
    ]
    shared = [(a, b) for a, b in shared if counts_from(main.frame[a]) is None]
    named = [
        (a, b)
        for a, b in shared
        if a in ids or is_text(main.frame[a]) or names_a_time(a) or axis_of(a)
    ]
    for pairs in (named, shared):
        if len(pairs) > 1:
            ours, theirs = zip(*pairs, strict=True)
            match = _match_on(main, ours, other, theirs)
            if match.found and (match.unique or match.used == match.found):
                return match
    return None


def _matches_of_names(
    main: Table, other: Table, ours: list[Any], theirs: list[Any]
) -> list[TableMatch]:
    """The matches of any text with the other table's labels. Names do not agree by chance."""
    our_texts, their_texts = (
        [name for name, kind in table.frame.dtypes.items() if kind.kind == "O"][:20]
        for table in (main, other)
    )
    pairs = [(a, b) for a in our_texts for b in their_texts if a in ours or b in theirs]
    keys = [_match_on(main, a, other, b) for a, b in pairs]
    return [
        key
        for key in keys
        if key.used >= 3 and not key.numbered and (key.unique or key.used == key.found)
        if key.found > len(main.frame) / 2 or key.used > key.labels.nunique() / 2
    ]


def _match_on(main: Table, ours: Any, other: Table, theirs: Any) -> TableMatch:
    labels = _labels(other.frame, theirs)
    first = labels.dropna().drop_duplicates()
    rows = np.r_[first.index, -1][rows_for(_labels(main.frame, ours), pd.Index(first))]
    numbered = not isinstance(ours, tuple) and as_numbers(first) is not None
    return TableMatch(ours, rows, theirs, labels, numbered, loose(ours) == loose(theirs))


def _names(key: Any) -> list[Any]:
    return list(key) if isinstance(key, tuple) else [key]


def _labels(frame: pd.DataFrame, key: Any) -> pd.Series:
    if not isinstance(key, tuple):
        return frame[key]
    codes = samples_by(frame, key)
    distinct = frame[list(key)].iloc[np.unique(codes, return_index=True)[1]].to_numpy(object)
    return pd.Series(np.array([" | ".join(map(loose, row)) for row in distinct], object)[codes])
