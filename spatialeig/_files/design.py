"""The sampling design of a study that was just read: the user's roles, and its one date."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from .._base.errors import AmbiguousInput
from .._study.roles import Dating, Role, dating
from .._study.study import Study, time_columns
from .parts import find_column
from .places.fields import laid_apart, overlaid_by

_SAME_ORDER = 0.95  # a rank correlation; the start and the end of a tow date it equally well


class RolesAnswer(dict[Hashable, str]):
    """A value for `roles=` that can be the key of a question's choice."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))


def with_design(study: Study, chosen: Any) -> Study:
    """The study with the user's roles, and with the date of the sampling as its time."""
    chosen = {} if chosen is None else chosen
    if isinstance(chosen, Mapping):  # `with_roles` refuses anything else
        label = study.table.index.name
        chosen = {
            name if name == label else find_column(study.table, name, "a role"): kind
            for name, kind in chosen.items()
        }
    study = study.with_roles(chosen)
    if "time" not in chosen.values():
        study = _with_dates_settled(study)
    field = overlaid_by(study)
    if field is not None and field not in chosen:
        answers = {
            RolesAnswer({field: "group"}): "Separate: each has coordinates of its own",
            RolesAnswer({field: "covariate"}): "The same ground",
        }
        raise AmbiguousInput(
            f"The coordinates start again in each {field!r}. Are these separate areas?",
            "roles",
            answers,
        )
    return laid_apart(study, field) if chosen.get(field) == "group" else study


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
