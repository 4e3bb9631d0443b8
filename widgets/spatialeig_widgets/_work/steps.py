"""The first steps of an analysis, which several pages share."""

from dataclasses import dataclass
from typing import Any

import spatialeig as se

from .._state.labels import plain
from .._state.settings import Settings
from .._writing.calls import literal
from .runner import Stages


@dataclass(frozen=True, eq=False)
class Step:
    """A stage's result, with the code that makes it and what was adjusted on the way."""

    value: Any
    code: list[str]
    notes: tuple[str, ...] = ()


def complete_rows(s: Settings, columns: tuple[Any, ...], stage: Stages) -> Step:
    """The rows in use that have every value. While they stay the same, so do the weights."""
    gaps = stage("gaps", _columns_with_gaps, s.study, columns)
    return stage("rows", _drop, s.study, s.excluded, gaps)


def _columns_with_gaps(study: se.Study, columns: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple(name for name in columns if name not in study.table or study.table[name].hasnans)


def _drop(whole: se.Study, excluded: tuple[Any, ...], columns: tuple[Any, ...]) -> Step:
    study = whole
    code = []
    if excluded:
        study = study.without(excluded)
        code.append(f"study = study.without({literal(list(plain(excluded)))})")
    if columns:
        study = study.dropna(columns)
        code.append(f"study = study.dropna({literal(list(columns))})")
    new_notes = study.notes[len(whole.notes) :]
    return Step(study, code, new_notes)
