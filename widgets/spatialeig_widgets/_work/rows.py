"""The rows that an analysis uses, which is the first stage of several pages."""

from dataclasses import dataclass
from typing import Any

import spatialeig as se

from .._state.design import has_design, required_columns, role_changes
from .._state.labels import plain
from .._state.settings import Settings
from .._writing.calls import Named, literal
from .runner import Stages


@dataclass(frozen=True, eq=False)
class StageResult:
    """A stage's result, with the code that makes it and what was adjusted on the way."""

    value: Any
    code: list[str]
    notes: tuple[str, ...] = ()


def complete_rows(settings: Settings, columns: tuple[Any, ...], stage: Stages) -> StageResult:
    """The study with the design of the settings, in the rows in use that have every value.

    While it stays the same, so do the weights.
    """
    roles = tuple(role_changes(settings).items())
    needed = tuple(dict.fromkeys([*columns, *required_columns(settings)]))
    gaps = stage("gaps", _columns_with_gaps, settings.study, needed)
    return stage("rows", _in_use, settings.study, roles, settings.excluded, gaps)


def table_or_study(study: se.Study) -> Named:
    """The table for a call; or the study, which alone can bring a design."""
    return Named("study", study) if has_design(study) else Named("study.table", study.table)


def _columns_with_gaps(study: se.Study, columns: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple(name for name in columns if name not in study.table or study.table[name].hasnans)


def _in_use(
    whole: se.Study,
    roles: tuple[tuple[Any, str], ...],
    excluded: tuple[Any, ...],
    columns: tuple[Any, ...],
) -> StageResult:
    study = whole
    code = []
    if roles:
        study = study.with_roles(dict(roles))
        code.append(f"study = study.with_roles({literal(dict(roles))})")
    if excluded:
        study = study.without(excluded)
        code.append(f"study = study.without({literal(list(plain(excluded)))})")
    if columns:
        study = study.dropna(columns)
        code.append(f"study = study.dropna({literal(list(columns))})")
    new_notes = study.notes[len(whole.notes) :]
    return StageResult(study, code, new_notes)
