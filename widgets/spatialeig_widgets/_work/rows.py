"""The rows that an analysis uses, which is the first stage of several pages."""

from dataclasses import dataclass
from typing import Any

import spatialeig as se

from .._state.labels import plain
from .._state.settings import Settings
from .._writing.calls import literal
from .runner import Stages


@dataclass(frozen=True, eq=False)
class StageResult:
    """A stage's result, with the code that makes it and what was adjusted on the way."""

    value: Any
    code: list[str]
    notes: tuple[str, ...] = ()


def complete_rows(settings: Settings, columns: tuple[Any, ...], stage: Stages) -> StageResult:
    """The rows in use that have every value. While they stay the same, so do the weights."""
    gaps = stage("gaps", _columns_with_gaps, settings.study, columns)
    return stage("rows", _drop, settings.study, settings.excluded, gaps)


def _columns_with_gaps(study: se.Study, columns: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple(name for name in columns if name not in study.table or study.table[name].hasnans)


def _drop(whole: se.Study, excluded: tuple[Any, ...], columns: tuple[Any, ...]) -> StageResult:
    study = whole
    code = []
    if excluded:
        study = study.without(excluded)
        code.append(f"study = study.without({literal(list(plain(excluded)))})")
    if columns:
        study = study.dropna(columns)
        code.append(f"study = study.dropna({literal(list(columns))})")
    new_notes = study.notes[len(whole.notes) :]
    return StageResult(study, code, new_notes)
