"""The records of a long table: which columns name them, and how much each one holds."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._base.arrays import Array
from ..._base.errors import AmbiguousInput
from ..._study.words import (
    ENVIRONMENT,
    TAXA,
    has_word,
    names_a_key,
    names_a_time,
    vocabulary,
    words,
)
from ..clues.coordinates import axis_of
from ..clues.values import holds_labels, is_text

VARIABLES = vocabulary("variable parameter analyte determinand characteristic")
NAMES = TAXA | VARIABLES | vocabulary("common vernacular genus epithet")
# What is noted of one animal or plant, and so neither counts them nor tells samples apart.
TRAITS = vocabulary(
    """sex age stage size length weight mass height width dbh diameter girth class band behaviour
    behavior condition status detection distance uncertainty precision remarks comments notes"""
)
_AS_WRITTEN = vocabulary("verbatim original")  # before the names were checked
_OF_NAMES = vocabulary("id code key name")
_ABOUT_NAMES = vocabulary("rank author authorship group type remarks comments notes")
_AMOUNTS = vocabulary(
    """count counts abundance abund cover n number individuals reads biomass density value quantity
    total catch anzahl abundancia abondance effectif aantal cantidad"""
)
_OF_AMOUNTS = vocabulary("of individual organism observation observed percent pct species")
_PRESENCES = vocabulary(
    "presence present absence absent detected detection occurrence occupied seen observed pa"
)
_NUMBERS = vocabulary("no nr num number numero")  # alone, these count as often as they label
_PLAINLY_ABSENT = ("absent", "absence", "not detected", "notdetected")
_ABSENT = (*_PLAINLY_ABSENT, "no", "n", "false", "none", "0")
_PRESENT = ("present", "presence", "yes", "y", "true", "detected", "1")
_NO_NAMES = ("none", "nothing", "empty", "blank", "no catch", "no birds", "total", "totals", "sum")
_FEWEST_NAMES = 2
_MOST_COLUMNS = 300  # a Darwin Core download has about 230; a wider table is no list of records


class Amounts(NamedTuple):
    """What each record adds to its cell."""

    values: Array  # zero where nothing was counted
    uncounted: Array  # a mask of the records that were seen, but hold no number


def codes_of(column: pd.Series) -> Array:
    """A number for each distinct value, in order of appearance. Missing is a value too."""
    return pd.factorize(column, use_na_sentinel=False)[0]


def crossed(first: Array, second: Array) -> Array:
    """A number for each distinct pair of codes, in order of appearance."""
    return pd.factorize(first * (second.max(initial=0) + 1) + second)[0]


def n_groups(codes: Array) -> int:
    return int(codes.max(initial=-1)) + 1


def varies_within(column: pd.Series, groups: Array) -> bool:
    """Whether some group has two different values. Gaps do not count."""
    codes = pd.factorize(column)[0]
    known = codes >= 0
    last = np.zeros(n_groups(groups), codes.dtype)
    last[groups[known]] = codes[known]
    return bool((last[groups[known]] != codes[known]).any())


def name_columns(frame: pd.DataFrame) -> list[tuple[Hashable, ...]]:
    """The columns, or pairs of them, that are headed as names of taxa. The likeliest is first."""
    headed = [n for n in frame.columns[:_MOST_COLUMNS] if has_word(n, NAMES)]
    headed = [n for n in headed if not has_word(n, _ABOUT_NAMES)]
    texts = [name for name in headed if is_text(frame[name])]
    numbers = [n for n in headed if n not in texts and set(words(n)) <= TAXA | _OF_NAMES]

    def doubts(name: Hashable) -> tuple[bool, ...]:
        is_taxon = has_word(name, TAXA | {"epithet"})
        return "id" in words(name), not is_taxon, has_word(name, _AS_WRITTEN)

    texts.sort(key=doubts)
    labels = texts + [name for name in numbers if holds_labels(frame[name])]
    repeating = [name for name in labels if _FEWEST_NAMES <= frame[name].nunique() < len(frame)]
    return [with_genus(frame, name) for name in repeating]


def with_genus(frame: pd.DataFrame, name: Hashable) -> tuple[Hashable, ...]:
    """The column, after that of the genus if it holds epithets alone."""
    genus = next((n for n in frame if words(n) == ("genus",) and n != name), None)
    if genus is None or not is_text(frame[name]):
        return (name,)
    pairs = frame[[genus, name]].dropna().drop_duplicates().astype(str)
    are_epithets = pairs[name].str.islower().mean() > 0.5 and has_word(name, TAXA | {"epithet"})
    return (genus, name) if are_epithets or not pairs[name].is_unique else (name,)


def names_of(frame: pd.DataFrame, columns: Sequence[Hashable]) -> tuple[Array, list[str]]:
    """Each record's place among the distinct names, or -1 if it has none; and those names."""
    codes = codes_of(frame[columns[0]])
    for column in columns[1:]:
        codes = crossed(codes, codes_of(frame[column]))
    distinct = frame[list(columns)].iloc[np.unique(codes, return_index=True)[1]]
    names = [
        " ".join(_as_text(part) for part in row if not pd.isna(part))
        for row in distinct.to_numpy(object)
    ]
    real = pd.Series([None if not name or name.lower() in _NO_NAMES else name for name in names])
    places, headings = pd.factorize(real)
    return places[codes], list(headings)


def _as_text(label: Any) -> str:
    return str(int(label) if isinstance(label, float) and label.is_integer() else label)


def is_bare_number(name: Hashable) -> bool:
    return set(words(name)) <= _NUMBERS


def names_an_amount(name: Hashable) -> bool:
    return has_word(name, _AMOUNTS)


def amount_choices(
    frame: pd.DataFrame, taken: Sequence[Hashable], names: Array, samples: Array
) -> list[Hashable | None]:
    """What may hold the amounts: one choice if that is clear. None counts the records."""
    free = [
        name
        for name in frame.columns[:_MOST_COLUMNS]
        if name not in taken and not names_a_time(name) and not has_word(name, _ABOUT_NAMES)
        if is_bare_number(name) or not names_a_key(name)
    ]
    headed = [n for n in free if names_an_amount(n) and _holds_amounts(frame[n])]
    # A column that never differs within a sample, such as the number of traps, describes that.
    headed = [
        n for n in headed if n_groups(crossed(samples, codes_of(frame[n]))) > n_groups(samples)
    ]
    plain = [name for name in headed if set(words(name)) <= _AMOUNTS | _OF_AMOUNTS]
    # "Egg number" counts, but "order number" and "field number" label.
    may_be_labels = all(words(name)[-1] in _NUMBERS for name in headed)
    if plain or not may_be_labels:
        return [*(plain or headed)]
    presences = [n for n in presence_columns(frame[free]) if frame[n].nunique() > 1][:1]
    numbers = [
        name
        for name in free
        if not has_word(name, TRAITS | ENVIRONMENT)
        if _holds_numbers(frame[name]) or _holds_presences(frame[name])
        if name not in presences and not axis_of(name) and varies_within(frame[name], samples)
        if varies_within(frame[name], names + 1)  # or else it numbers the taxa
    ]
    if presences:  # beside ones and noughts, a fraction is likelier a rate than an amount
        counts = [n for n in numbers if is_text(frame[presences[0]]) or holds_labels(frame[n])]
        return [*counts, *presences]
    if headed:
        return [*dict.fromkeys(headed + numbers), None]
    once_each = n_groups(crossed(samples, names + 1)) == len(frame)
    is_clear = once_each and len(numbers) == 1 and _holds_numbers(frame[numbers[0]])
    return [*numbers] if is_clear else [*numbers, None]


def _holds_numbers(column: pd.Series) -> bool:
    """Whether it is numeric, or is text in which a good part of the cells are numbers."""
    if not is_text(column):
        return column.dtype.kind in "iufb"
    return bool(_numbers_in(column.dropna().iloc[:200]).notna().mean() > 0.3)


def _holds_amounts(column: pd.Series) -> bool:
    """Whether it holds numbers, or short marks such as "X" and "2a"."""
    marks = is_text(column) and column.dropna().iloc[:200].astype(str).str.len().median() <= 2
    return marks or _holds_numbers(column)


def _numbers_in(cells: pd.Series) -> pd.Series:
    """The cells that are numbers, as floats. A comma before three digits may be either mark."""
    text = cells.astype(str).str.replace(r"^(\d+),(\d{1,2})$", r"\1.\2", regex=True)
    return pd.to_numeric(text, errors="coerce").astype(float)


def presence_columns(frame: pd.DataFrame) -> list[Hashable]:
    """The columns that say of each record whether it was present or absent, and of nothing else."""
    named = [name for name in frame if set(words(name)) <= _PRESENCES | {"status", "species", "is"}]
    return [name for name in named if _holds_presences(frame[name])]


def _holds_presences(column: pd.Series) -> bool:
    """Whether it holds yes and no under a heading such as "detected", or else says "absent"."""
    said = {_as_text(value).lower() for value in column.dropna().unique()[:20]}
    is_clear = has_word(column.name, _PRESENCES) or not said.isdisjoint(_PLAINLY_ABSENT)
    return is_clear and said <= {*_ABSENT, *_PRESENT}


def _says(column: pd.Series, among: tuple[str, ...]) -> Array:
    """A mask of the cells that hold one of these words."""
    codes, values = pd.factorize(column)
    return np.array([*(_as_text(value).lower() in among for value in values), False])[codes]


def amounts_of(frame: pd.DataFrame, amount: Hashable | None, counted: Hashable | None) -> Amounts:
    """Each record's `amount`, or else one. A record of an absence adds nothing.

    Where records are counted, a zero in the column `counted` marks an absence too.
    """
    presences = presence_columns(frame)
    absent = np.zeros(len(frame), bool)
    for name in presences[:1]:
        absent |= _says(frame[name], _ABSENT)
    if amount is None:
        if counted is not None:
            absent |= _says(frame[counted], _ABSENT)
        return Amounts(1.0 - absent, np.zeros(len(frame), bool))
    column = frame[amount]
    if column.dtype.kind in "iufb":
        values = column.to_numpy(float, na_value=np.nan, copy=True)
    else:
        codes, cells = pd.factorize(column)
        values = np.r_[_numbers_in(pd.Series(cells)), np.nan][codes]
        values[_says(column, _ABSENT)] = 0
        if (_says(column, _ABSENT + _PRESENT) | column.isna()).all():
            values[_says(column, _PRESENT)] = 1
    unknown = ~np.isfinite(values)
    negative = np.unique(values[values < 0])
    if len(negative) == 1 and (values[~unknown] % 1 == 0).all():  # such as -1 or -9999 in counts
        unknown |= values < 0
    return Amounts(np.where(unknown, 0.0, values), unknown & ~absent)


def ask_for_amount(names: Sequence[Hashable], choices: Sequence[Hashable | None]) -> None:
    """Raise AmbiguousInput if there are several choices."""
    if len(choices) > 1:
        ways: dict[Any, str] = {
            as_argument(names, name): "None: count the records" if name is None else str(name)
            for name in choices
        }
        raise AmbiguousInput("Which column says how much there was of each?", "pivot", ways)


def as_argument(names: Sequence[Hashable], *amount: Hashable | None) -> tuple[Any, ...]:
    """The value of `pivot=`."""
    return (names[0] if len(names) == 1 else tuple(names), *amount)
