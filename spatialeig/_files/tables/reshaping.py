"""The layouts that ecologists keep: species in rows, long tables, and blanks for absences."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._base.arrays import Array
from ..._base.errors import InputError, count, listing
from ..._base.labels import loose
from ..._study.words import TAXA, has_word, names_a_key, names_a_time, vocabulary, words
from .. import limits
from ..clues.coordinates import Doubt, coordinate_columns, named_pairs, subdivisions
from ..clues.values import is_text, numeric_names, numeric_summaries
from ..formats.sheets.cells import EXACT_INTEGERS
from ..parts import ROW_NAMES, Table, find_column
from .keys import key_candidates, label_candidates, repeats
from .species import with_species

_AMOUNTS = vocabulary(
    """count counts abundance abund cover n number individuals reads biomass density value quantity
    anzahl abundancia"""
)
_NAMES = TAXA | vocabulary("variable parameter common vernacular genus")
_OF_A_RECORD = vocabulary("occurrence record catalog individual tag tree stem observer")


def with_sites_in_rows(
    table: Table, others: Sequence[Table], labels: Any, notes: list[str]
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
    notes.append(f"{table.name!r} has a column per site, and was transposed.{left}")
    turned.attrs["marked_missing"] = _turned_markers(frame, sites, turned.columns[1:])
    amounts = holds_species and not (turned.iloc[:, 1:] < 0).any(axis=None)
    why = f"a row of {table.name!r}, which has the sites as its columns"
    species = dict.fromkeys(turned.columns[1:], why) if amounts else {}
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


def likely_pivot(table: Table) -> tuple[Hashable, Hashable | None] | None:
    """The columns of names and of amounts, if this looks like a row per species and sample."""
    frame = table.frame
    texts = [name for name, kind in frame.dtypes.items() if kind.kind == "O"][:60]
    if table.species or not texts:
        return None
    named = sorted(
        (
            name
            for name in texts
            if has_word(name, _NAMES) and not has_word(name, vocabulary("id rank"))
        ),
        key=lambda name: not has_word(name, TAXA),
    )
    for name in [*named, *(n for n in texts if not names_a_key(n) and not names_a_time(n))]:
        fewest = 2 if name in named else 4  # an unnamed column of few words is likelier a treatment
        if not fewest <= frame[name].nunique() < len(frame):
            continue
        _, samples = _samples(table, name, None)
        cells = len(pd.DataFrame({"sample": samples, "name": frame[name]}).drop_duplicates())
        n_samples = samples.max() + 1
        if n_samples < 3 or cells < 1.2 * n_samples:  # with about one name a sample, it is a factor
            continue
        numbers = [n for n in numeric_names(frame) if _varies_within(frame[n], samples)]
        numbers = [
            n
            for n in numbers
            if not names_a_key(n) and not has_word(n, _OF_A_RECORD - {"individual"})
        ]
        amounts = [n for n in numbers if has_word(n, _AMOUNTS)]
        once_each = cells == len(frame) and len(numbers) == 1
        if name in named or (once_each and amounts):
            return name, next(iter(amounts or (numbers if once_each else ())), None)
    return None


def _varies_within(column: pd.Series, groups: Any) -> bool:
    return bool((column.groupby(groups, observed=True).nunique() > 1).any())


def _samples(table: Table, name: Hashable, value: Hashable | None) -> tuple[list[Any], Array]:
    """The columns that tell one sample from another, and each row's sample."""
    frame = table.frame
    place = list(table.axes or coordinate_columns(frame, []))
    place += [part for axis in place for part in subdivisions(frame, axis)]
    dates = [n for n, kind in frame.dtypes.items() if kind.kind == "M" or names_a_time(n)]
    ids = [n for n in key_candidates(table) if not has_word(n, _NAMES | _OF_A_RECORD)]
    # A record's own number or time stamp is no sample's, nor is a code for the species.
    shared = [
        n
        for n in (*table.keys, *ids, *dates)
        if n in table.keys or frame[n].nunique() <= 0.9 * frame[n].count()
        if _varies_within(frame[n], frame[name])
        if not has_word(n, vocabulary("edited modified identified"))
    ]
    columns = [n for n in dict.fromkeys(shared + place) if n not in (name, value)]
    keys = frame[columns].set_axis(range(len(columns)), axis=1)
    if table.geometry is not None:
        keys[len(columns)] = table.geometry.to_wkb()
    if not keys.shape[1]:
        return [], np.zeros(len(frame), dtype=int)
    groups = keys.groupby(list(keys), sort=False, dropna=False, observed=True)
    return columns, groups.ngroup().to_numpy()


def pivoted(table: Table, pivot: Any, notes: list[str]) -> Table:
    """A row per sample and a column per name. What was not recorded is zero."""
    if not isinstance(pivot, list | tuple) or len(pivot) != 2:
        raise InputError(f"pivot is (name column, value column or None), not {pivot!r}.")
    frame = table.frame
    name = find_column(frame, pivot[0], "the names")
    value = None if pivot[1] is None else find_column(frame, pivot[1], "the values")
    columns, samples = _samples(table, name, value)
    if samples.max() < 1:
        raise InputError("No column tells the samples apart. Add one called site, or coordinates.")
    codes, names = pd.factorize(frame[name])
    limits.check_shape(samples.max() + 1, len(names) + frame.shape[1])
    cells = np.zeros((samples.max() + 1, len(names)))
    np.add.at(cells, (samples[codes >= 0], codes[codes >= 0]), _amounts(frame, value)[codes >= 0])
    rest = [n for n in frame if n not in (name, value)]
    varying = [n for n in rest if n not in columns and _varies_within(frame[n], samples)]
    kept = frame[[n for n in rest if n not in varying]].groupby(samples).first()
    headings = [f"{n} ({name})" if str(n) in kept else str(n) for n in names]
    wide = pd.DataFrame(cells.astype(np.int64) if (cells % 1 == 0).all() else cells, None, headings)

    what = "the number of its rows" if value is None else repr(value)
    by = listing(columns) or "its shape"
    notes.append(
        f"Pivoted to {len(kept):,} samples, told apart by {by}, and a column per {name!r} that "
        f"holds {what}. What was not recorded is zero."
    )
    pairs = pd.DataFrame({"sample": samples, "name": codes})[codes >= 0]
    if value is not None and (summed := int(pairs.duplicated().sum())):
        notes.append(f"{count(summed, 'row')} with the name and sample of another: added up.")
    if unnamed := int((codes < 0).sum()):
        notes.append(f"{count(unnamed, 'row')} without a {name!r} counted for no column.")
    if varying:
        notes.append(f"{listing(varying, 20)} differ within a sample, and were left out.")
    first = np.unique(samples, return_index=True)[1]
    geometry = None if table.geometry is None else table.geometry.iloc[first].set_axis(wide.index)
    key = next((n for n in columns if names_a_key(n) and kept[n].is_unique), None)
    result = Table(table.name, pd.concat([kept, wide], axis=1), geometry, None, key, table.axes)
    if (cells < 0).any() or words(name) in (("variable",), ("parameter",)):
        return with_species([replace(result, crs=table.crs)])[0]
    return replace(result, crs=table.crs, species=dict.fromkeys(headings, f"a name in {name!r}"))


def _amounts(frame: pd.DataFrame, value: Hashable | None) -> Array:
    """What each row adds to its cell: its value, or else one."""
    if value is None:  # Darwin Core also has rows for what was sought and not found
        status = [n for n in frame if words(n) == ("occurrence", "status")]
        absent = frame[status].astype(str).map(str.lower).eq("absent").any(axis=1)
        return 1.0 - absent.to_numpy(float)
    if frame[value].dtype.kind not in "iufb":
        cells = frame[value].dropna().astype(str)
        odd = cells[pd.to_numeric(cells, errors="coerce").isna()].unique()
        raise InputError(
            f"{value!r} holds {listing(odd, 3)}, which cannot be added up. Replace that with "
            "numbers, or count the rows in place of a value column (None)."
        )
    return frame[value].to_numpy(float, na_value=np.nan)
