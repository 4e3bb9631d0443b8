"""Telling which columns are species: by the file that holds them, or as a block in a table."""

import re
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np
import pandas as pd

from ..._study.words import (
    ENVIRONMENT,
    OUTCOMES,
    TAXA,
    has_word,
    names_a_key,
    names_a_time,
    vocabulary,
)
from ..clues.coordinates import named_pairs
from ..clues.values import NumericSummary, numeric_summaries
from ..parts import Table
from .keys import key_candidates

_SPECIES_FILE = TAXA | vocabulary("spe abund abundance abundances community comm counts cover")
_SITE_FILE = vocabulary("env environment environmental habitat chem soil climate traits xy coords")
_NOT_SPECIES = ENVIRONMENT | vocabulary("total sum richness diversity price yield dummy is has")
_MOST_INDIVIDUALS = 1e5  # larger numbers without any absence are likelier coordinates or codes
_NUMBERED = re.compile(r"(sp|spp|spec|species|taxon|otu|asv|zotu)([\W_]+\w.*|\d+)", re.IGNORECASE)
_BINOMIAL = re.compile(r"[A-Z][a-z]+[ _.][a-z]{2,}.*")


def with_species(tables: list[Table]) -> list[Table]:
    """The tables, with the columns of species marked in those that have some."""
    if any(table.species for table in tables):
        return tables
    amounts = [_amounts(table) for table in tables]
    scores = [_species_file_score(*pair) for pair in zip(tables, amounts, strict=True)]
    if len(tables) > 1 and max(scores) > 0:
        best = scores.index(max(scores))
        why = f"{tables[best].name!r} holds nothing but amounts"
        marked = replace(tables[best], species=dict.fromkeys(amounts[best], why))
        return [marked if at == best else table for at, table in enumerate(tables)]
    return [
        replace(table, species=species_block(table.frame, found))
        for table, found in zip(tables, amounts, strict=True)
    ]


def _amounts(table: Table) -> dict[Hashable, NumericSummary]:
    """The numeric columns that are never negative, and neither label nor place the rows."""
    taken = {*key_candidates(table), *(table.axes or ())}
    taken |= {name for pair in named_pairs(table.frame) if pair.certain for name in pair[:2]}
    return {
        name: summary
        for name, summary in numeric_summaries(table.frame).items()
        if summary.is_amount and not summary.counts_rows
        if name not in taken and not names_a_time(name)
    }


def _species_file_score(table: Table, amounts: dict[Hashable, NumericSummary]) -> float:
    """Zero unless the file holds only labels and amounts; else a score that rises with absences."""
    labels = key_candidates(table)
    rest = [name for name in table.frame if name not in amounts and name not in labels]
    if table.geometry is not None or table.axes or len(amounts) < 2:
        return 0
    named = has_word(table.name, _SPECIES_FILE)
    if any(not names_a_time(name) and table.frame[name].dtype.kind != "M" for name in rest):
        return 0
    absences = float(np.mean([p.zeros + p.gaps for p in amounts.values()]))
    measured = sum(has_word(name, ENVIRONMENT) for name in amounts) / len(amounts)
    if not named and (has_word(table.name, _SITE_FILE) or measured > max(absences, 0.1)):
        return 0
    return (2 if named else 1) + absences  # absences are a share, so a telling name outranks them


def species_block(
    frame: pd.DataFrame, amounts: dict[Hashable, NumericSummary]
) -> dict[Hashable, str]:
    """Neighbouring columns of amounts with absences, or with the names of taxa."""
    fitting = {
        name: summary
        for name, summary in amounts.items()
        if not has_word(name, _NOT_SPECIES) and not names_a_key(name)
    }
    found: dict[Hashable, str] = {}
    numbered = [name for name in fitting if _NUMBERED.fullmatch(str(name))]
    if len(numbered) > 1:
        return dict.fromkeys(numbered, "it is named as a taxon")
    for counts_only in (True, False):
        members = {name for name, summary in fitting.items() if summary.whole or not counts_only}
        for is_run, run in groupby(frame.columns, members.__contains__):
            block = _trimmed(list(run), fitting) if is_run else []
            if _is_community(frame, block, fitting):
                why = f"one of {len(block):,} neighbouring columns of amounts with absences"
                found |= dict.fromkeys(block, why)
        if found and not any(_BINOMIAL.fullmatch(str(n)) for n in fitting if n not in found):
            break
    return found


def _has_absences(summary: NumericSummary) -> bool:
    """Whether it has more than a stray zero; or, with no zero at all, more than a stray blank."""
    return summary.zeros > 0.02 or (summary.zeros == 0 and summary.gaps > 0.05)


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
    frame: pd.DataFrame, block: Sequence[Hashable], about: dict[Hashable, NumericSummary]
) -> bool:
    """Whether a block of columns is species. The thresholds are rules of thumb.

    Other variables can have zeros too, so the less the names say, the more the values must.
    """
    sparse = sum(_has_absences(about[name]) for name in block)
    if sparse < 5 or sparse < 0.5 * len(block):
        return False
    if sum(bool(_BINOMIAL.fullmatch(str(name))) for name in block) > len(block) / 2:
        return True
    if len(block) < 12 and len(about) > 2.5 * len(block):  # some classes in a census
        return False
    absences = np.mean([about[name].zeros + about[name].gaps for name in block])
    if not all(about[name].whole for name in block):
        return len(block) >= 10 and bool(absences > 0.4)
    if sum(about[name].high <= 1 for name in block) < len(block) / 2:
        return True
    # Noughts and ones are also how categories and yes-or-no covariates are coded.
    one_of = frame[list(block[:200])].sum(axis=1).max() <= 1
    explained = any(has_word(name, OUTCOMES) for name in frame.columns[:200] if name not in block)
    return not one_of and (len(block) >= 12 or not explained)
