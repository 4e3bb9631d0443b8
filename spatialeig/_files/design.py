"""The sampling design of a study that was just read: the user's roles, and its one date."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from .._base.errors import AmbiguousInput
from .._study.roles import Dating, Role, dating, require_mapping
from .._study.study import Study, time_columns
from .clues.values import holds_labels
from .parts import find_column
from .places.fields import is_grid, laid_apart, overlaid_by

_SAME_ORDER = 0.95  # a rank correlation; the start and the end of a tow date it equally well


class RolesAnswer(dict[Hashable, str]):
    """A value for `roles=` that can be the key of a question's choice."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))


def with_design(study: Study, given: Any) -> Study:
    """The study with the user's roles, its areas apart, and the sampling's date as its time."""
    chosen = _by_column(study, {} if given is None else given)
    # Labels that are a coordinate are of areas, each with an origin of its own.
    areas = [n for n, kind in chosen.items() if kind == "coordinate" and _labels_areas(study, n)]
    study = study.with_roles(chosen | dict.fromkeys(areas[:1], "group"))
    if "time" not in chosen.values():
        study = _with_dates_settled(study)
    return laid_apart(study, areas[0]) if areas else _with_overlay_settled(study, chosen)


def _by_column(study: Study, given: Any) -> dict[Hashable, str]:
    """The roles under the columns' own names, in whatever letter case they were given."""
    label = study.table.index.name
    return {
        name if name == label else find_column(study.table, name, "a role"): kind
        for name, kind in require_mapping(given).items()
    }


def _labels_areas(study: Study, name: Hashable) -> bool:
    is_free = name in study.roles and study.roles[name].kind != "coordinate"
    return is_free and holds_labels(study.table[name])


def _with_overlay_settled(study: Study, chosen: Mapping[Hashable, str]) -> Study:
    """The study with its fields laid apart, or with a note, if they seem to lie over each other."""
    name = overlaid_by(study)
    if name is None:
        return study
    if not is_grid(study.coords):
        note = (
            f"The samples of each {name!r} cover the same ground. If they are separate areas, "
            f"with coordinates of their own, use roles={{{name!r}: 'coordinate'}}."
        )
        return replace(study, notes=(*study.notes, note))
    if name not in chosen:
        answers = {
            RolesAnswer({name: "group"}): "Separate: each has coordinates of its own",
            RolesAnswer({name: "covariate"}): "The same ground",
        }
        question = f"The coordinates start again in each {name!r}. Are these separate areas?"
        raise AmbiguousInput(question, "roles", answers)
    return laid_apart(study, name) if chosen[name] == "group" else study


def _with_dates_settled(study: Study) -> Study:
    """The study without the dates of its records, and with a note on the date that is left."""
    table = study.table
    of_records = [name for name in time_columns(study) if dating(table[name]) == Dating.RECORD]
    unused = Role("unused", "it dates the record, not the sample")
    study = replace(study, roles={**study.roles, **dict.fromkeys(of_records, unused)})
    best = study.date_column
    if best is None:
        return study
    rivals = [name for name in time_columns(study) if _is_rival(table[name], table[best])]
    if rivals:
        choices = {RolesAnswer({name: "time"}): str(name) for name in (best, *rivals)}
        choices[RolesAnswer(dict.fromkeys((best, *rivals), "unused"))] = "None of them"
        raise AmbiguousInput("Which column says when each sample was taken?", "roles", choices)
    note = f"{best!r} was taken for the date of the samples, which the tests allow for."
    return replace(study, notes=(*study.notes, note))


def _is_rival(other: pd.Series, best: pd.Series) -> bool:
    """Whether it is as likely to date the samples, and would put them in another order."""
    if other.name == best.name or other.hasnans or dating(other) != dating(best):
        return False
    if dating(best) == Dating.PART:  # a month and a day are parts of one date
        return False
    return not other.rank().corr(best.rank()) > _SAME_ORDER
