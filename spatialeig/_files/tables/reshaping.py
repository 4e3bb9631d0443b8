"""The layouts that ecologists keep: species in rows, and blanks for absences."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._base.arrays import Array
from ..._base.errors import InputError, count, listing
from ..._base.labels import loose
from ..._study.account import Cause, amounts_by_row, balanced, tally
from ..._study.words import names_a_time
from .. import limits
from ..clues.coordinates import Doubt, coordinate_columns, named_pairs
from ..clues.values import is_text, numeric_names, numeric_summaries
from ..formats.sheets.cells import EXACT_INTEGERS
from ..parts import ROW_NAMES, Reading, Table
from .keys import key_candidates, label_candidates, repeats


def with_sites_in_rows(
    table: Table, others: Sequence[Table], labels: Any, reading: Reading
) -> Table:
    """The table with a row per site, if its headings are the sites of other tables or `labels`."""
    frame = table.frame
    numeric = numeric_names(frame)
    names = [*label_candidates(table), *(n for n in frame.columns[:1] if is_text(frame[n]))]
    if table.geometry is not None or table.axes or not names or len(numeric) < 3:
        return table
    known = [other.frame[name] for other in others for name in key_candidates(other)]
    sites, headings = _headings_among([name for name in numeric if name != names[0]], known, labels)
    rows = frame[names[0]]
    if sites and _shared(rows, known, labels) < len(sites):
        holds_species = True
    elif len(rows) < 5_000 and _has_a_row_of_each_coordinate(rows, frame):
        sites = numeric
        headings = [str(name) for name in numeric]
        holds_species = False
    else:
        return table
    if rows.hasnans or not rows.is_unique:
        problem = "some rows have no name" if rows.hasnans else repeats(rows)
        raise InputError(f"In {table.name!r}, {problem}. Give each row a name of its own.")
    limits.check_shape(len(sites), len(rows))
    turned = pd.DataFrame(frame[sites].to_numpy().T, columns=[str(name) for name in rows])
    turned.insert(0, ROW_NAMES, headings)
    rest = [name for name in frame if name != names[0] and name not in set(sites)]
    if spoiled := [name for name in rest if _shared([name], known, labels)]:
        raise InputError(
            f"In {table.name!r}, the sites {listing(spoiled)} hold text among their numbers. "
            "Correct those cells."
        )
    left = f" {listing(rest)} describe the rows, and were left out." if rest else ""
    reading.notes.append(f"{table.name!r} has a column per site, and was transposed.{left}")
    turned.attrs["marked_missing"] = _turned_markers(frame, sites, turned.columns[1:])
    amounts = holds_species and not (turned.iloc[:, 1:] < 0).any(axis=None)
    why = f"a row of {table.name!r}, which has the sites as its columns"
    species = dict.fromkeys(turned.columns[1:], why) if amounts else {}
    before = tally(len(frame), "record", amounts_by_row(frame, sites if amounts else ()))
    after = tally(len(turned), "record", amounts_by_row(turned, species))
    causes = [Cause("rows that became columns", -len(rows)), Cause("columns of sites", len(sites))]
    reading.steps.append(balanced("transpose", table.name, before, after, causes))
    return Table(table.name, turned, key=ROW_NAMES, species=species)


def _shared(names: Any, known: list[pd.Series], labels: Any) -> int:
    """The most of these names that any one column of `known`, or `labels`, holds."""
    wanted = set(map(loose, names))
    return max(len(wanted & set(map(loose, pd.unique(k)))) for k in [*known, np.asarray(labels)])


def _headings_among(
    names: list[Hashable], known: list[pd.Series], labels: Any
) -> tuple[list[Hashable], list[str]]:
    """The columns that are sites, and their labels. R puts an X before a leading digit."""
    if not known and not len(labels):
        return [], []
    for prefix in ("", "X"):
        headings = [str(name).removeprefix(prefix) for name in names]
        if _shared(headings, known, labels) >= max(3, len(names) / 2):
            keep = [at for at, name in enumerate(headings) if loose(name) not in ("total", "sum")]
            return [names[at] for at in keep], [headings[at] for at in keep]
    return [], []


def _has_a_row_of_each_coordinate(rows: pd.Series, frame: pd.DataFrame) -> bool:
    in_rows = is_text(rows) and any(
        pair.doubt <= Doubt.PLAIN_PLANAR for pair in named_pairs(rows.dropna())
    )
    return in_rows and not named_pairs(frame) and len(numeric_names(frame)) == frame.shape[1] - 1


def _turned_markers(frame: pd.DataFrame, sites: list[Hashable], names: Any) -> dict[Any, list[int]]:
    """By column of the transposed table, the rows whose cell said "NA"."""
    marked = frame.attrs.get("marked_missing", {})
    turned: dict[Any, list[int]] = {}
    for site, name in enumerate(sites):
        for row in marked.get(name, ()):
            turned.setdefault(names[row], []).append(site)
    return turned


def blank_amounts(table: Table, marked: dict[Any, Any]) -> dict[Hashable, Array]:
    """The empty cells of each species. A cell that says NA is not empty."""
    kinds = table.frame.dtypes.items()
    names = [name for name, kind in kinds if kind.kind == "f" and name in table.species]
    gaps = table.frame[names].isna().to_numpy(copy=True)
    for at, name in enumerate(names):
        gaps[marked.get(name, []), at] = False
    return {name: gaps[:, at] for at, name in enumerate(names) if gaps[:, at].any()}


def with_counts_as_species(table: Table) -> Table:
    """The table with its counts marked as species, for when they are too few to be told as such."""
    taken = {*key_candidates(table), *coordinate_columns(table.frame, [])}
    names = [
        name
        for name, summary in numeric_summaries(table.frame).items()
        if summary.whole and summary.is_amount and name not in taken and not names_a_time(name)
    ]
    return replace(table, species=dict.fromkeys(names, "it holds counts"))


def with_zeros(table: Table, blanks: dict[Hashable, Array], notes: list[str]) -> Table:
    if not blanks:
        return table
    filled = table.frame[list(blanks)].mask(np.column_stack(list(blanks.values())), 0.0)
    whole = filled.columns[(filled % 1 == 0).all() & (filled.max() < EXACT_INTEGERS)]
    filled = filled.astype(dict.fromkeys(whole, np.int64))
    frame = pd.concat([table.frame.drop(columns=filled.columns), filled], axis=1)
    cells = count(int(sum(rows.sum() for rows in blanks.values())), "blank cell")
    notes.append(f"{cells} of {listing(blanks)} read as zero.")
    return replace(table, frame=frame[table.frame.columns])
