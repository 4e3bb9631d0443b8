"""The first steps of an analysis, which several pages share."""

from dataclasses import dataclass
from typing import Any

import spatialeig as se

from .._writing import literal
from .runner import Stages


@dataclass(frozen=True, eq=False)
class Step:
    """A stage's result, with the code that makes it and what was adjusted on the way."""

    value: Any
    code: list[str]
    notes: tuple[str, ...] = ()


def complete_rows(study: se.Study, columns: tuple[Any, ...], stage: Stages) -> Step:
    """The rows that have every value. While they stay the same, so do the weights."""
    return stage("rows", _drop, study, stage("gaps", _columns_with_gaps, study, columns))


def _columns_with_gaps(study: se.Study, columns: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple(name for name in columns if name not in study.table or study.table[name].hasnans)


def _drop(study: se.Study, columns: tuple[Any, ...]) -> Step:
    if not columns:
        return Step(study, [])
    complete = study.dropna(columns)
    return Step(complete, [f"study = study.dropna({literal(list(columns))})"], complete.notes[-1:])
