"""Making a `Study` of a table and its places."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._base.errors import InputError, count, listing, warn
from .._study.account import Account, drop_step
from .._study.roles import Role
from .._study.sites.convert import as_sites
from .._study.sites.matrix import Distances, Neighbours
from .._study.sites.nearness import nearness_notes
from .._study.sites.times import holds_times
from .._study.study import Study, with_rows_as_read, without_rows
from .parts import ROW_NAMES, Reading, Table, TreeOrMatrix
from .places.locating import Place
from .tables import matrices
from .tables.keys import Match, label_column


def labelled_frame(
    table: Table, id: Any, match: Match | None, place: Place | None, notes: list[str]
) -> pd.DataFrame:
    """The frame with its labels as the index: `id`, else the matched key, else a likely column."""
    frame = table.frame
    if id is None and match and match.key is not False:
        column = frame[match.key]
        id = match.key if column.is_unique and not column.hasnans else None
    name = None if id is False else label_column(table, id, place.columns if place else (), notes)
    if name is None:
        return frame.set_axis(pd.RangeIndex(1, len(frame) + 1, name="row"))
    return frame.set_index(name).rename_axis("site" if name == ROW_NAMES else name)


def placed_study(
    table: Table,
    frame: pd.DataFrame,
    place: Place | None,
    supplied: TreeOrMatrix | None,
    match: Match | None,
    reading: Reading,
) -> Study:
    """The study of the rows that have a place, with its account. Notes name the other rows."""
    notes = reading.notes
    dropped = {}
    keep = np.ones(len(frame), dtype=bool)
    coords = None if place is None else place.coords.set_axis(frame.index)
    if table.grid and isinstance(coords, pd.DataFrame):
        coords.attrs["grid"] = table.grid

    def drop(absent: Any, why: str) -> None:
        if (absent := absent & keep).any():
            labels = listing(frame.index[absent], 20)
            notes.append(warn(f"{count(int(absent.sum()), 'row')} dropped {why}: {labels}."))
            keep[absent] = False
            dropped[f"dropped {why}"] = absent

    if supplied and match:
        given = supplied.sites
        rows = match.rows
        noun = supplied.noun
        notes += getattr(given, "notes", ())
        if len(extra := given.index.delete(np.unique(rows[rows >= 0]))):
            notes.append(f"In the {noun} but not in the table, so left out: {listing(extra, 20)}.")
        if isinstance(given, Neighbours) and coords is not None and (rows < 0).any():
            given, rows = _with_islands(given, rows, frame.index, notes)
        drop(rows < 0, f"as not in the {noun}")
    if coords is not None:
        lacking = "a time" if holds_times(coords) else "coordinates"
        drop(pd.DataFrame(coords.isna()).any(axis=1).to_numpy(), f"for lack of {lacking}")
    if keep.sum() < 3:
        raise InputError(f"Only {keep.sum()} rows have a place. A study needs at least 3.")
    kept = frame if keep.all() else frame[keep]
    neighbours = None
    if coords is not None:
        coords = coords[keep]
        notes += as_sites(coords).notes
    if supplied:
        given = given.take(rows[keep]).set_axis(kept.index)
        if isinstance(given, Neighbours):
            neighbours = given
            if coords is None:
                coords = given.steps()
            else:
                notes += nearness_notes(given.sparse, as_sites(coords))
        elif (
            isinstance(given, Distances) and coords is not None and as_sites(coords).kind != "time"
        ):
            coords = Distances(given.to_frame(), coords, given.unit)
        else:
            coords = given
    species = tuple(table.species)
    step = drop_step(frame, kept, species, dropped)
    opening = table.opening or step.before._replace(unit="record")
    account = Account(opening, (*reading.steps, step), species)
    study = Study(
        kept, coords, table.name, neighbours=neighbours, account=account, pivot=table.pivot
    )
    return with_rows_as_read(study, frame.index)


def _with_islands(
    given: Neighbours, rows: Any, labels: Any, notes: list[str]
) -> tuple[Neighbours, Any]:
    """The weights with an island for the rows that they lack, as a GWT file does; and the rows."""
    notes.append(f"Not in the weights, so without neighbours: {listing(labels[rows < 0], 20)}.")
    size = len(given.index)
    matrix = sparse.csr_array(sparse.block_diag([given.sparse, sparse.csr_array((1, 1))]))
    return Neighbours(matrix, pd.RangeIndex(size + 1)), np.where(rows < 0, size, rows)


def with_dissimilarities(
    study: Study,
    labels: pd.Index,
    supplied: TreeOrMatrix | None,
    match: Match | None,
    notes: list[str],
) -> Study:
    """The study with its dissimilarities, if there are any.

    They come from a matrix whose rows `match` the `labels` as read, or from the table's columns.
    """
    table = study.table
    matrix = None
    if supplied is None or match is None:
        table, matrix = matrices.split_off_dissimilarities(table)
    else:
        rows = pd.Series(match.rows, labels)[table.index]
        if len(extra := supplied.sites.index.delete(np.unique(rows[rows >= 0]))):
            notes.append(f"In the {supplied.noun} only, so left out: {listing(extra, 20)}.")
        study = without_rows(study, (rows < 0).to_numpy(), f"as not in the {supplied.noun}")
        notes += study.notes
        table = study.table
        matrix = supplied.sites.take(rows[rows >= 0].to_numpy()).set_axis(table.index)
    if matrix is None:
        return study
    note = "The matrix holds dissimilarities, for the community analyses to explain."
    if supplied:
        note += ' It can be read as distances instead. In Python, use matrix="distances".'
    notes.append(note)
    return replace(study, table=table, dissimilarities=matrix)


def notes_on_repeats(study: Study) -> list[str]:
    sites = as_sites(study.coords)
    if sites.n_places == len(sites):
        return []
    return [f"The {len(sites):,} rows come from {sites.n_places:,} distinct places."]


def notes_on_gaps(table: pd.DataFrame, roles: Mapping[Hashable, Role]) -> list[str]:
    """A note that counts the missing values in the responses and covariates, if there are any."""
    missing = len(table) - table.count()
    used = [roles[name].kind not in ("id", "coordinate", "time", "unused") for name in table]
    missing = missing[(missing > 0) & np.array(used, dtype=bool)]
    if missing.empty:
        return []
    shown = ", ".join(f"{name!r} ({rows:,})" for name, rows in missing[:8].items())
    more = f" and {len(missing) - 8} more columns" if len(missing) > 8 else ""
    remedy = "The pages leave out the rows that a model cannot use. In Python, use study.dropna."
    return [f"Missing values in {shown}{more}. {remedy}"]
