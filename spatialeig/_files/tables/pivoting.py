"""From a row per species and sample to a row per sample, with every record accounted for."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..._base.arrays import Array
from ..._base.errors import AmbiguousInput, InputError, choice, count, listing, warn
from ..._study.account import Cause, Pivot, Tally, amounts_by_row, balanced, tally
from ..._study.words import ENVIRONMENT, has_word, names_a_key, names_a_time, vocabulary, words
from .. import limits
from ..clues.values import holds_labels, is_text
from ..parts import Reading, Table, find_column, numbered
from . import records
from .filling import completed, with_names_filled
from .records import Amounts, crossed, n_groups, varies_within
from .samples import (
    SHAPES,
    Columns,
    Keys,
    ask_for_sample,
    keys_of,
    likely_sample,
    parting_repeats,
    samples_by,
    with_days_and_shapes,
)
from .species import with_species

_UNCOUNTED = {
    "presence": "Use presence or absence for all",
    "one": "Count each as one",
    "missing": "Their amounts are missing",
    "zero": "They were absent",
}
_VALUES = vocabulary("value result")
_NAMES_A_SAMPLE = 1.2  # with fewer, the column describes the samples, as a dominant species does
_FEWEST_UNHEADED = 4  # a column of fewer words is likelier a treatment than a list of taxa


@dataclass(frozen=True)
class PivotOptions:
    """What the user said about a long table: the arguments of `read` of these names."""

    pivot: Any = None
    sample: Any = None
    uncounted: str | None = None
    fill_down: bool | None = None

    @property
    def names(self) -> list[Hashable]:
        given = self.pivot
        names = given[0] if isinstance(given, list | tuple) and len(given) in (1, 2) else ()
        names = list(names) if isinstance(names, list | tuple) else [names]
        if len(names) not in (1, 2):
            raise InputError(
                "pivot is (names, amount): one column of names or a pair of them, and a column of "
                f"amounts or None. It cannot be {given!r}."
            )
        return names


def likely_pivot(table: Table) -> tuple[Any, ...] | None:
    """The value for `pivot=`, if this looks like a row per species and sample.

    It lacks its amount where that will be a question.
    """
    headed = records.name_columns(table.frame)
    unheaded = [] if table.species else _unheaded_names(table.frame)
    if not (headed or unheaded):
        return None
    frame, days = with_days_and_shapes(table)
    for columns in dict.fromkeys(headed + unheaded):
        names, _ = records.names_of(frame, columns)
        keys = keys_of(table, frame, days, columns)
        filled = completed(frame, keys, columns, True, [])
        sure, doubtful = likely_sample(filled, keys, table.keys, names)
        # Beside columns of species, names must repeat however finely the samples are drawn.
        samples = samples_by(filled, sum(doubtful, sure) if table.species else sure)
        n_cells = n_groups(crossed(samples, names + 1))
        if n_groups(samples) < 3 or n_cells == n_groups(samples):
            continue
        if columns not in headed and n_cells < len(frame):
            continue
        is_listing = n_cells >= _NAMES_A_SAMPLE * n_groups(samples)
        if not is_listing and (columns not in headed or table.species):
            continue
        amounts = records.amount_choices(frame, [*columns, *keys.columns], names, samples)
        # Casual sightings have about one name a place, but each has its count.
        if not is_listing and not records.names_an_amount(amounts[0]):
            continue
        if len(amounts) == 1 and (columns in headed or amounts != [None]):
            return records.as_argument(columns, amounts[0])
        if columns in headed:
            return records.as_argument(columns)
    return None


def _unheaded_names(frame: pd.DataFrame) -> list[Columns]:
    """A few columns that could be names or their codes, if some column is headed as amounts."""
    frame = frame.iloc[:, :60]
    if not any(map(records.names_an_amount, frame)):
        return []
    free = [name for name in frame if not names_a_time(name) and holds_labels(frame[name])]
    free = [n for n in free if not names_a_key(n) or set(words(n)) <= {"name", "code"}]
    texts = [name for name in free if is_text(frame[name])]
    codes = [n for n in free if n not in texts and not records.names_an_amount(n)]
    codes = [name for name in codes if not has_word(name, records.TRAITS | ENVIRONMENT)]
    likely = texts[:8] + codes[:2]
    return [(name,) for name in likely if _FEWEST_UNHEADED <= frame[name].nunique() < len(frame)]


def pivoted(table: Table, options: PivotOptions, blanks_are_zero: bool, reading: Reading) -> Table:
    """A row per sample and a column per name. What was not recorded is zero."""
    notes = reading.notes
    everything, days = with_days_and_shapes(table)
    n_records = len(everything) - table.unrecorded
    frame = everything[:n_records]
    columns = tuple(find_column(frame, name, "the names") for name in options.names)
    given = [find_column(frame, n, "the amounts") for n in options.pivot[1:] if n is not None]
    taken = [*columns, *given]
    if len(set(taken)) < len(taken):
        raise InputError(f"The names and the amounts must be different columns: {listing(taken)}.")
    frame = with_names_filled(frame, columns, options.fill_down, notes)
    names, headings = records.names_of(frame, columns)
    keys = keys_of(table, frame, days, taken)
    frame = completed(frame, keys, taken, options.fill_down, notes)

    if options.sample is None:
        sample, doubtful = likely_sample(frame, keys, table.keys, names)
    else:
        sample = _given_sample(frame, options.sample, taken)
        doubtful = []
    samples = samples_by(frame, sample)
    likely = given or records.amount_choices(frame, [*taken, *keys.columns], names, samples)
    if len(options.pivot) == 1:
        records.ask_for_amount(columns, likely)
        given = [name for name in likely if name is not None]
    amount = given[0] if given else None
    parting = []
    if options.sample is None and amount is not None:
        parting = parting_repeats(frame, [*columns, amount, *sample], samples, names)
    effort = everything[n_records:]
    coarser = [(name, *part) for name in keys.ids if name in table.keys for part in [(), *parting]]
    ask_for_sample(lambda way: _n_samples(frame, effort, way), sample, doubtful + parting, coarser)
    if not sample:
        raise InputError(
            "No column tells the samples apart. Choose those that make a sample, or add one "
            "called site."
        )

    frame = _with_effort(frame, effort, sample, table.keys, notes)
    samples = samples_by(frame, sample)
    limits.check_shape(n_groups(samples), len(headings) + frame.shape[1])
    amounts = records.amounts_of(frame[:n_records], amount, likely[0] if len(likely) == 1 else None)
    measured = _are_measurements(columns, amount, amounts.values, blanks_are_zero)
    uncounted = _for_uncounted(frame[:n_records], amount, amounts, names, measured, options)
    cells, causes = _cells(samples, names, len(headings), amounts, uncounted, measured)

    on_details: list[str] = []
    kept, first = _details(frame, sample, samples, keys, days, [*columns, amount], on_details)
    headings = numbered([f"{n} ({columns[-1]})" if n in kept else n for n in headings])
    wide = pd.DataFrame(cells.astype(np.int64) if (cells % 1 == 0).all() else cells, None, headings)
    n_recorded = n_groups(samples[:n_records])
    causes = [
        Cause("further records of a sample", n_recorded - n_records),
        Cause("effort without a record, given zeros", n_groups(samples) - n_recorded),
        *causes,
    ]
    before = Tally(n_records, "record", float(amounts.values.sum()))
    after = tally(len(wide), "sample", amounts_by_row(wide, headings))
    reading.steps.append(balanced("pivot", table.name, before, after, causes))

    spelt = Pivot(columns, amount, sample, tuple(frame.columns))
    notes += _notes_on(spelt, frame[:n_records], samples, names, amounts, measured) + on_details
    result = Table(
        table.name,
        pd.concat([kept, wide], axis=1),
        None if table.geometry is None else table.geometry.iloc[first].set_axis(wide.index),
        key=next((n for n in sample if n in keys.ids and kept[n].is_unique), None),
        axes=table.axes,
        crs=table.crs,
        keys=tuple(name for name in table.keys if name in kept),
        opening=before,
        pivot=spelt,
    )
    if measured or has_word(columns[0], records.VARIABLES):
        return with_species([result])[0]
    return replace(result, species=dict.fromkeys(headings, f"a name in {listing(columns)}"))


def _n_samples(frame: pd.DataFrame, effort: pd.DataFrame, sample: Columns) -> int:
    has_effort = all(effort[name].count() for name in sample)
    return n_groups(samples_by(pd.concat([frame, effort]) if has_effort else frame, sample))


def _with_effort(
    frame: pd.DataFrame,
    effort: pd.DataFrame,
    sample: Columns,
    keys: Sequence[Hashable],
    notes: list[str],
) -> pd.DataFrame:
    """The records, and then the rows of effort without a record, if each is a sample."""
    if effort.empty:
        return frame
    labels = listing(effort[next(name for name in keys if effort[name].count())], 20)
    # A list of sites does not say how often they were visited, or when.
    if unknown := [name for name in sample if not effort[name].count()]:
        notes.append(
            f"{labels} have no record, and so no {listing(unknown)}: they were left out. If "
            "nothing was found there, add a record with no species for each visit."
        )
        return frame
    notes.append(f"Nothing was recorded at {labels}; they were kept, with zeros.")
    return pd.concat([frame, effort])


def _given_sample(frame: pd.DataFrame, given: Any, taken: Sequence[Hashable]) -> Columns:
    names = given if isinstance(given, list | tuple) else [given]
    sample = tuple(dict.fromkeys(find_column(frame, name, "the sample") for name in names))
    if both := [name for name in sample if name in taken]:
        raise InputError(
            f"{listing(both)} cannot both be pivoted and make a sample. Take it out of the sample."
        )
    return sample


def _are_measurements(
    columns: Columns, amount: Hashable | None, values: Array, blanks_are_zero: bool
) -> bool:
    """Whether the names are of variables such as pH, which are neither zero nor added up."""
    if (values < 0).any():
        return True
    is_value = has_word(amount, _VALUES) and not has_word(columns[-1], records.NAMES)
    is_headed = is_value or has_word(columns[0], records.VARIABLES)
    return is_headed and not blanks_are_zero and bool((values % 1 != 0).any())


def _for_uncounted(
    frame: pd.DataFrame,
    amount: Hashable | None,
    amounts: Amounts,
    names: Array,
    measured: bool,
    options: PivotOptions,
) -> str:
    """What is done with the records that hold no number. If there are any, the user is asked."""
    if options.uncounted is not None:
        return choice("uncounted", options.uncounted, _UNCOUNTED)
    uncounted = amounts.uncounted & (names >= 0)
    if not uncounted.any():
        return "missing"
    cells = frame[amount][uncounted]
    if measured and cells.isna().all():
        return "missing"
    marks = [listing(cells.dropna().unique(), 3)] if cells.count() else []
    if cells.hasnans:
        marks.append("a blank")
    raise AmbiguousInput(
        f"In {len(cells):,} of {len(frame):,} records, {amount!r} holds no amount but "
        f"{' or '.join(marks)}. If those were seen but not counted, how should they be read?",
        "uncounted",
        dict(_UNCOUNTED),
    )


def _cells(
    samples: Array, names: Array, n_names: int, amounts: Amounts, uncounted: str, measured: bool
) -> tuple[Array, list[Cause]]:
    """The samples × names, and why their sum is not that of the records."""
    named = names >= 0
    shape = n_groups(samples), n_names
    cell = samples[: len(names)][named] * n_names + names[named]
    values = amounts.values[named]
    seen = amounts.uncounted[named]

    def by_cell(weights: Array) -> Array:
        return np.bincount(cell, weights, shape[0] * shape[1]).astype(float)

    cells = by_cell(values)
    causes = [Cause("records without a name", 0, -amounts.values[~named].sum())]
    if uncounted == "presence":
        cells = (by_cell((values > 0) | seen) > 0).astype(float)
        n_present = len(np.unique(cell[(values > 0) | seen]))
        causes.append(Cause("amounts read as presences", 0, n_present - values.sum()))
    elif measured:
        n_values = by_cell(~seen)
        cells /= np.where(n_values > 0, n_values, np.nan)
        means = (values / np.maximum(n_values[cell], 1)).sum()
        causes.append(Cause("repeated measurements, averaged", 0, means - values.sum()))
    elif uncounted == "one":
        cells += by_cell(seen)
        causes.append(Cause("seen but not counted, taken as one", 0, seen.sum()))
    elif uncounted == "missing":
        cells[cell[seen]] = np.nan
        lost = values[np.isin(cell, cell[seen])].sum()
        causes.append(Cause("counted in part, so missing", 0, -lost))
    return cells.reshape(shape), causes


def _details(
    frame: pd.DataFrame,
    sample: Columns,
    samples: Array,
    keys: Keys,
    days: dict[Hashable, Hashable],
    taken: Sequence[Hashable],
    notes: list[str],
) -> tuple[pd.DataFrame, Array]:
    """The columns that describe the samples, with a row each; and the rows that place those."""
    rest = [name for name in frame if name not in taken]
    varying = [name for name in rest if name not in sample and varies_within(frame[name], samples)]
    has_place = frame[keys.place].notna().all(axis=1)
    first = has_place.reset_index(drop=True).groupby(samples).idxmax().to_numpy()
    if set(varying) & set(keys.place):
        notes.append("The records of a sample lie apart. It was given the place of its first.")
    kept = frame[[n for n in rest if n not in varying or n in keys.place]].groupby(samples).first()
    for name in keys.place:  # from one record, so that x and y belong together
        kept[name] = frame[name].iloc[first].set_axis(kept.index)
    # The day stands in for a time stamp that differs within a sample.
    stand_ins = {day: stamp for stamp, day in days.items() if stamp in varying and day in kept}
    added = [*days.values(), *([SHAPES] if keys.place == [SHAPES] else [])]
    kept = kept.rename(columns=stand_ins).drop(columns=added, errors="ignore")
    if left := [name for name in varying if name not in kept and name not in added]:
        notes.append(f"{listing(left, 20)} differ within a sample, and were left out.")
    return kept, first


def _notes_on(
    pivot: Pivot,
    frame: pd.DataFrame,
    samples: Array,
    names: Array,
    amounts: Amounts,
    measured: bool,
) -> list[str]:
    """Notes on the pivot of these records: what it is, what it merged, and what it left out."""
    what = "the number of its records" if pivot.amount is None else repr(pivot.amount)
    notes = [
        f"Pivoted to {n_groups(samples):,} samples, told apart by {listing(pivot.sample)}, and a "
        f"column per {listing(pivot.names)} that holds {what}. What was not recorded is "
        f"{'missing' if measured else 'zero'}."
    ]
    named = names >= 0
    repeats = int(named.sum()) - n_groups(crossed(samples[: len(names)][named], names[named]))
    if pivot.amount is not None and repeats:
        done = "averaged" if measured else "added up"
        notes.append(f"{count(repeats, 'record')} with the name and sample of another: {done}.")
    if unnamed := int((~named).sum()):
        note = f"{count(unnamed, 'record')} without a name, or with a total, counted for no column."
        is_loss = pivot.amount is not None and amounts.values[~named].any()
        notes.append(warn(note) if is_loss else note)
    if gappy := [name for name in pivot.sample if frame[name].hasnans]:
        notes.append(warn(f"The records that lack {listing(gappy)} make samples of their own."))
    if len(pivot.names) == 1 and len(both := records.with_genus(frame, pivot.names[0])) == 2:
        notes.append(warn(f"The names lack their genus. To keep it, name them by {listing(both)}."))
    return notes
