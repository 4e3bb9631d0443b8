"""Columns that are no outcome of their own: sums of other columns, and denominators."""

from collections.abc import Hashable, Sequence
from itertools import permutations
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._base.arrays import Array
from ..._study.words import ENVIRONMENT, has_word, vocabulary, words
from .records import TRAITS

_ROWS = 100  # in which no sum holds by chance
_FEWEST_ROWS = 5
_MOST_COLUMNS = 150  # that are searched for runs; the work rises with the square
_AT_THE_ENDS = 3  # columns, among which a table's total and richness stand
_ROUNDED = 1e-4  # of a sum: what rounding the parts may do to it

_TRIALS = vocabulary("examined tested trials screened inspected sown ntested nexamined ntrials")
_EFFORTS = vocabulary("effort expected")
_TOTALS = vocabulary("n total size sample sampled number of")
_SUCCESSES = vocabulary(
    """positive positives pos npos infected diseased affected success successes germinated survived
    dead"""
)
_EXPECTED = vocabulary("e exp expected")
_OBSERVED = vocabulary("o obs observed cases deaths")


class Denominator(NamedTuple):
    """A column that some counts are to be set against."""

    below: Hashable
    kind: str  # its role: "trials" or "exposure"
    above: list[Hashable]


def denominator(frame: pd.DataFrame, names: Sequence[Hashable]) -> Denominator | None:
    """The number examined or the cases expected, where both the names and the values say so."""
    successes = [name for name in names if has_word(name, _SUCCESSES)]
    for name in names:
        said = set(words(name))
        is_trials = bool(said & _TRIALS) and name not in successes
        if is_trials or (successes and said and said <= _TOTALS):
            trials = frame[name].dropna()
            if _are_counts(trials) and trials.min() > 0:
                above = _counts_within(frame, successes, name)
                if is_trials and not above:
                    above = _counts_within(frame, _beside(name, names), name)
                if above:
                    return Denominator(name, "trials", above)
        elif said & _EXPECTED and (len(said) == 1 or "expected" in said):
            expected = frame[name].dropna()
            observed = [n for n in names if n != name and has_word(n, _OBSERVED)]
            # Expected counts are made to add up to about the observed ones.
            above = [
                other
                for other in observed
                if _are_counts(frame[other])
                and 0.5 < frame[other].sum() / max(expected.sum(), 1) < 2
            ]
            if above and expected.min() > 0 and not _are_counts(expected):
                return Denominator(name, "exposure", above)
    return None


def names_a_denominator(name: Hashable) -> bool:
    return has_word(name, _TRIALS | _EFFORTS) and not has_word(name, _SUCCESSES | {"per"})


def _beside(name: Hashable, names: Sequence[Hashable]) -> list[Hashable]:
    """The columns next to this one, unless they are headed as measurements."""
    at = names.index(name)
    beside = [other for other in names[max(at - 1, 0) : at + 2] if other != name]
    return [other for other in beside if not has_word(other, TRAITS | ENVIRONMENT)]


def _are_counts(column: pd.Series) -> bool:
    known = column.dropna()
    return bool(((known % 1 == 0) & (known >= 0)).all())


def _counts_within(
    frame: pd.DataFrame, names: Sequence[Hashable], most: Hashable
) -> list[Hashable]:
    return [n for n in names if _are_counts(frame[n]) and not (frame[n] > frame[most]).any()]


def _some_rows(frame: pd.DataFrame, names: Sequence[Hashable]) -> Array:
    """These columns at rows from all over the table, with zeros in their gaps."""
    rows = frame.iloc[:: 1 + len(frame) // _ROWS]
    values = rows.iloc[:, frame.columns.get_indexer(pd.Index(names, tupleize_cols=False))]
    return np.nan_to_num(values.to_numpy(float, na_value=np.nan), posinf=0, neginf=0)


def _equal(column: Array, sums: Array) -> bool:
    return bool(np.ptp(column) > 0 and np.allclose(column, sums, rtol=_ROUNDED, atol=0))


def summaries_among(
    frame: pd.DataFrame, species: Sequence[Hashable], beside: Sequence[Hashable] = ()
) -> list[Hashable]:
    """The columns, among the species or `beside` them, that add up or count the other species."""
    if len(species) < 3 or len(frame) < _FEWEST_ROWS:
        return []
    values = _some_rows(frame, species)
    present = values > 0
    totals = values.sum(axis=1)
    richness = present.sum(axis=1)
    found = [
        name
        for name, column in zip(beside, _some_rows(frame, beside).T, strict=True)
        if _equal(column, totals) or _equal(column, richness)
    ]
    # A total or a richness is above zero wherever anything is.
    at = np.arange(len(species))
    at_the_ends = (at < _AT_THE_ENDS) | (at >= len(species) - _AT_THE_ENDS)
    suspects = at[at_the_ends & (present == (richness > 0)[:, None]).all(axis=0)].tolist()
    for out in (*permutations(suspects, 2), *permutations(suspects, 1)):
        rest = totals - values[:, out].sum(axis=1), richness - present[:, out].sum(axis=1)
        if all(any(_equal(values[:, one], sums) for sums in rest) for one in out):
            return found + [species[one] for one in out]
    return found


def sums_among(frame: pd.DataFrame, names: Sequence[Hashable]) -> dict[Hashable, list[Hashable]]:
    """The columns that add up the run of columns just before or after them, each with its parts."""
    names = list(names[:_MOST_COLUMNS])
    if len(names) < 3 or len(frame) < _FEWEST_ROWS:
        return {}
    values = _some_rows(frame, names)[:: 1 + min(len(frame), _ROWS) // 30]
    found = {}
    for at in np.flatnonzero((values >= 0).all(axis=0) & (np.ptp(values, axis=0) > 0)):
        column = values[:, [at]]
        for side in (np.arange(at)[::-1], np.arange(at + 1, len(names))):
            fits = (np.abs(values[:, side].cumsum(axis=1) - column) <= _ROUNDED * column).all(
                axis=0
            )
            if fits.any() and fits.argmax() > 0:  # one part alone is a copy
                found[names[at]] = [names[part] for part in sorted(side[: fits.argmax() + 1])]
    return found
