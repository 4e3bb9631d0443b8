"""Telling which columns are species: by the file that holds them, or as a block in a table."""

import re
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from ..._base.labels import loose
from ..._study.words import (
    ENVIRONMENT,
    OUTCOMES,
    TAXA,
    has_word,
    names_a_time,
    vocabulary,
)
from ..clues.coordinates import named_pairs
from ..clues.values import NumericSummary, numeric_summaries
from ..parts import Table
from .derived import denominator, summaries_among
from .keys import key_candidates
from .records import name_columns

_SPECIES_FILE = TAXA | vocabulary("spe abund abundance abundances community comm counts cover")
_SITE_FILE = vocabulary("env environment environmental habitat chem soil climate traits xy coords")
# What is said of all species together, or of the effort behind them.
_OF_ALL = vocabulary("total sum richness diversity shannon effort duration hours minutes nights")
_NOT_SPECIES = ENVIRONMENT | _OF_ALL | vocabulary("price yield dummy is has")
_MOST_INDIVIDUALS = 1e5  # larger numbers without any absence are likelier coordinates or codes
_NUMBERED = re.compile(r"(sp|spp|spec|species|taxon|otu|asv|zotu)([\W_]+\w.*|\d+)", re.IGNORECASE)
_BINOMIAL = re.compile(r"[A-Z][a-z]+[ _.][a-z]{2,}.*")


def with_species(tables: list[Table], key: Any = None) -> list[Table]:
    """The tables, with the columns of species marked in those that have some.

    `key` is the column that the user joins them by, if any.
    """
    if any(table.species for table in tables):
        return [_without_sums(table) for table in tables]
    labels = [_labels(table, tables, key) for table in tables]
    amounts = [_amounts(*pair) for pair in zip(tables, labels, strict=True)]
    if len(tables) > 1:
        scores = list(map(_species_file_score, tables, labels, amounts))
        best = tables[scores.index(max(scores))]
        # Beside a longer table of records, the species are in that.
        is_long = any(len(t.frame) > len(best.frame) and name_columns(t.frame) for t in tables)
        if max(scores) > 0 and not is_long:
            names = [n for n in amounts[scores.index(max(scores))] if not has_word(n, _OF_ALL)]
            why = f"{best.name!r} holds nothing but amounts"
            marked = _without_sums(replace(best, species=dict.fromkeys(names, why)))
            return [marked if table is best else table for table in tables]
    return [
        _without_sums(replace(table, species=species_block(table.frame, found)))
        for table, found in zip(tables, amounts, strict=True)
    ]


def _labels(table: Table, tables: list[Table], key: Any) -> set[Hashable]:
    """The columns that label the rows, or that the tables may be joined by."""
    labels = set(key_candidates(table))
    others = [other for other in tables if other is not table]
    if others:
        own = {loose(name): name for name in table.frame}
        if key is not None and loose(key) in own:
            labels.add(own[loose(key)])
        for other in others:
            shared = [(own[loose(n)], n) for n in other.frame if loose(n) in own][:50]
            labels |= {a for a, b in shared if table.frame[a].is_unique or other.frame[b].is_unique}
    return labels


def _amounts(table: Table, labels: set[Hashable]) -> dict[Hashable, NumericSummary]:
    """The numeric columns that are never negative, and neither label nor place the rows."""
    taken = {*labels, *(table.axes or ())}
    taken |= {name for pair in named_pairs(table.frame) if pair.certain for name in pair[:2]}
    return {
        name: summary
        for name, summary in numeric_summaries(table.frame).items()
        if summary.is_amount and not summary.counts_rows
        if name not in taken and not names_a_time(name)
    }


def _species_file_score(
    table: Table, labels: set[Hashable], amounts: dict[Hashable, NumericSummary]
) -> float:
    """Zero unless the file holds only labels and amounts; else a score that rises with absences."""
    frame = table.frame
    filled = {name: summary for name, summary in amounts.items() if summary.gaps < 1}
    named = has_word(table.name, _SPECIES_FILE) or all(map(_BINOMIAL.fullmatch, map(str, filled)))
    # Two numbers, such as the observed and the expected cases, are no community.
    if table.geometry is not None or table.axes or len(filled) < (2 if named else 3):
        return 0
    rest = [name for name in frame if name not in amounts and name not in labels]
    if any(not names_a_time(name) and frame[name].dtype.kind != "M" for name in rest):
        return 0
    if denominator(frame, list(filled)):
        return 0
    absences = float(np.mean([p.zeros + p.gaps for p in filled.values()]))
    measured = sum(has_word(name, ENVIRONMENT) for name in filled) / len(filled)
    if not named and (has_word(table.name, _SITE_FILE) or measured > max(absences, 0.1)):
        return 0
    return (2 if named else 1) + absences  # absences are a share, so a telling name outranks them


def _without_sums(table: Table) -> Table:
    """The table without a total and a richness among its species."""
    sums = summaries_among(table.frame, list(table.species))
    return replace(table, species={n: why for n, why in table.species.items() if n not in sums})


def species_block(
    frame: pd.DataFrame, amounts: dict[Hashable, NumericSummary]
) -> dict[Hashable, str]:
    """Neighbouring columns of amounts with absences, or with the names of taxa."""
    fitting = {
        name: summary for name, summary in amounts.items() if not has_word(name, _NOT_SPECIES)
    }
    counts = {
        n
        for n, summary in fitting.items()
        if summary.whole or _is_nearly_counted(frame, n, summary)
    }
    found: dict[Hashable, str] = {}
    numbered = [name for name in fitting if _NUMBERED.fullmatch(str(name))]
    if len(numbered) > 1:
        return dict.fromkeys(numbered, "it is named as a taxon")
    for counts_only in (True, False):
        members = counts if counts_only else set(fitting)
        for is_run, run in groupby(frame.columns, members.__contains__):
            block = _trimmed(list(run), fitting) if is_run else []
            if _is_community(frame, block, fitting, counts):
                why = f"one of {len(block):,} neighbouring columns of amounts with absences"
                found |= dict.fromkeys(block, why)
        if found and not any(_BINOMIAL.fullmatch(str(n)) for n in fitting if n not in found):
            break
    return found


def _is_nearly_counted(frame: pd.DataFrame, name: Hashable, summary: NumericSummary) -> bool:
    """Whether it holds counts with some halves among them, as of broken pollen grains."""
    if summary.low % 0.5 or summary.high % 0.5:
        return False
    values = frame[name].iloc[:200].dropna().to_numpy(float)
    return not (values % 0.5).any() and (values % 1 == 0).sum() > 0.6 * len(values)


def _has_absences(summary: NumericSummary) -> bool:
    """Whether it has more than a stray zero; or, with no zero at all, more than a stray blank."""
    return summary.zeros > 0.02 or (summary.zeros == 0 and 0.05 < summary.gaps < 1)


def _trimmed(run: list[Hashable], about: dict[Hashable, NumericSummary]) -> list[Hashable]:
    """From the first to the last column with absences, and on while the names look the same."""
    sparse = [at for at, name in enumerate(run) if _has_absences(about[name])]
    if not sparse:
        return []
    start = sparse[0]
    end = sparse[-1] + 1
    forms = Counter(_name_pattern(name) for name in run[start:end][:200])
    while (
        start
        and _name_pattern(run[start - 1]) in forms
        and about[run[start - 1]].high < _MOST_INDIVIDUALS
    ):
        start -= 1
    while (
        end < len(run)
        and _name_pattern(run[end]) in forms
        and about[run[end]].high < _MOST_INDIVIDUALS
    ):
        end += 1
    return run[start:end]


def _name_pattern(name: Hashable) -> str:
    """A name's pattern of capitals, small letters and digits: "Re_hi" is "Aa_a"."""
    return re.sub(r"\d+", "9", re.sub("[a-z]+", "a", re.sub("[A-Z]+", "A", str(name))))


def _is_community(
    frame: pd.DataFrame,
    block: Sequence[Hashable],
    about: dict[Hashable, NumericSummary],
    counts: set[Hashable],
) -> bool:
    """Whether a block of columns is species. The thresholds are rules of thumb.

    Other variables can have zeros too, so the less the names say, the more the values must.
    """
    sparse = sum(_has_absences(about[name]) for name in block)
    are_taxa = sum(bool(_BINOMIAL.fullmatch(str(name))) for name in block) > len(block) / 2
    if are_taxa and sparse > 1:  # those that were looked for and never found may be left blank
        sparse += sum(about[name].gaps == 1 for name in block)
    if sparse < 5 or sparse < 0.5 * len(block):
        return False
    if are_taxa:
        return True
    if len(block) < 12 and len(about) > 2.5 * len(block):  # some classes in a census
        return False
    absences = np.mean([about[n].zeros + about[n].gaps for n in block if about[n].gaps < 1])
    if not counts.issuperset(block):
        return len(block) >= 10 and bool(absences > 0.4)
    if sum(about[name].high <= 1 for name in block) < len(block) / 2:
        return True
    # Noughts and ones are also how categories and yes-or-no covariates are coded.
    one_of = frame[list(block[:200])].sum(axis=1).max() <= 1
    explained = any(has_word(name, OUTCOMES) for name in frame.columns[:200] if name not in block)
    return not one_of and (len(block) >= 12 or not explained)
