"""The sampling design of a study that was just read: the user's roles, and its one date."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from .._base.errors import AmbiguousInput, count, listing, warn
from .._study.roles import YEARS, Dating, Role, dating, require_mapping
from .._study.sites.convert import as_sites
from .._study.sites.times import holds_times
from .._study.study import Study, columns_with_role, time_columns, without_rows
from .._study.words import TIMES, has_word, names_a_time
from .clues.values import holds_labels
from .parts import find_column
from .places.fields import is_grid, laid_apart, overlaid_by
from .roles import with_likeliest_response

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
    study = _with_response_guessed_again(study, chosen)
    study = study.with_roles(chosen | dict.fromkeys(areas[:1], "group"))
    if "time" not in chosen.values():
        study = _with_dates_settled(_with_further_times(study, chosen))
    for name in (name for name, kind in chosen.items() if kind == "time"):
        study = without_rows(study, study.table[name].isna().to_numpy(), f"for lack of {name!r}")
    return laid_apart(study, areas[0]) if areas else _with_overlay_settled(study, chosen)


def _by_column(study: Study, given: Any) -> dict[Hashable, str]:
    """The roles under the columns' own names, in whatever letter case they were given."""
    label = study.table.index.name
    return {
        name if name == label else find_column(study.table, name, "a role"): kind
        for name, kind in require_mapping(given).items()
    }


def _with_response_guessed_again(study: Study, chosen: Mapping[Hashable, str]) -> Study:
    """The study with another response, or none, if the user's roles overrule the guess."""
    guessed = columns_with_role(study, "response")
    is_named = not {"response", "species"}.isdisjoint(chosen.values())
    if not guessed or not (is_named or guessed[0] in chosen):
        return study
    roles = {**study.roles, guessed[0]: Role("covariate", "a measurement")}
    covariates = tuple(name for name, role in roles.items() if role.kind == "covariate")
    study = replace(study, responses=(), covariates=covariates, roles=roles, response_candidates=())
    return study if is_named else with_likeliest_response(study, chosen)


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
            "with coordinates of their own, give it the role 'coordinate'. "
            f"In Python, use roles={{{name!r}: 'coordinate'}}."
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


def _with_further_times(study: Study, chosen: Mapping[Hashable, str]) -> Study:
    """The study with years that are labels, such as 2019/20 or a factor of R's, as a time.

    So is a number called "time", if it counts the visits and cannot be a duration.
    """
    table = study.table
    years = [
        n for n in _labels_of_times(study) if n not in chosen and dating(table[n]) == Dating.YEAR
    ]
    years += [n for n in _numbers_of_times(study) if n not in chosen and _counts_visits(study, n)]
    candidates = tuple(name for name in study.response_candidates if name not in years)
    return replace(
        study,
        covariates=tuple(name for name in study.covariates if name not in years),
        roles={**study.roles, **dict.fromkeys(years, Role("time", "it is named as a time"))},
        response_candidates=candidates if len(candidates) > 1 else (),
    )


def _numbers_of_times(study: Study) -> list[Hashable]:
    """The numeric covariates that are named as a time."""
    named = [name for name in study.covariates if names_a_time(name)]
    return [name for name in named if study.table[name].dtype.kind in "iuf"]


def _counts_visits(study: Study, name: Hashable) -> bool:
    """Whether the places are sampled again, and most of them once at each of its values."""
    sites = as_sites(study.coords)
    column = study.table[name]
    if sites.kind == "time" or len(sites) < 0.7 * sites.n_places * column.nunique():
        return False
    return not pd.DataFrame({"place": sites.place, "time": column.to_numpy()}).duplicated().any()


def _labels_of_times(study: Study) -> list[Hashable]:
    """The categories that are named as a time. A series has its own."""
    if holds_times(study.coords):
        return []
    named = [
        name for name in study.roles if names_a_time(name) and study.table[name].dtype.kind == "O"
    ]
    free = [name for name in named if study.roles[name].kind in ("covariate", "unused")]
    return [name for name in free if study.table[name].nunique() > 1]


def _with_dates_settled(study: Study) -> Study:
    """The study without the dates of its records, and with a note on the date that is left."""
    table = study.table
    of_records = [name for name in time_columns(study) if dating(table[name]) == Dating.RECORD]
    unused = Role("unused", "it dates the record, not the sample")
    study = replace(study, roles={**study.roles, **dict.fromkeys(of_records, unused)})
    best = study.date_column
    if best is None:
        study = _with_doubt_about_gaps(study)
        return replace(study, notes=(*study.notes, *_notes_on_doubtful_dates(study, of_records)))
    note = f"{best!r} was taken for the date of the samples, which the tests allow for."
    rivals = [name for name in time_columns(study) if _is_rival(table[name], table[best])]
    if not rivals:
        return replace(study, notes=(*study.notes, note))
    choices = {RolesAnswer({name: "time"}): str(name) for name in (best, *rivals)}
    choices[RolesAnswer(dict.fromkeys((best, *rivals), "unused"))] = "None of them"
    question = AmbiguousInput("Which column says when each sample was taken?", "roles", choices)
    doubt = (
        f"{note} It might as well be {listing(rivals)}: give the right one the role 'time'. "
        f"In Python, use roles={{{rivals[0]!r}: 'time'}}."
    )
    return replace(study, notes=(*study.notes, warn(doubt)), date_question=question)


def _with_doubt_about_gaps(study: Study) -> Study:
    """The study with a warning and a question, if a column would date it but for its gaps."""
    times = time_columns(study)
    name = next((n for n in times if study.table[n].isna().mean() <= 0.5), None)
    if name is None:
        return study
    gaps = int(study.table[name].isna().sum())
    choices = {
        RolesAnswer({name: "time"}): f"Use the dates, and leave out {count(gaps, 'sample')}",
        RolesAnswer(dict.fromkeys(times, "unused")): "Keep all samples, without dates",
    }
    problem = (
        f"{count(gaps, 'sample has', 'samples have')} no {name!r}, and the tests can allow for "
        "the dates only if all have one."
    )
    doubt = (
        f"{problem} All samples were kept, without dates. "
        f"In Python, roles={{{name!r}: 'time'}} leaves out the undated ones."
    )
    question = AmbiguousInput(f"{problem} What should be done?", "roles", choices)
    return replace(study, notes=(*study.notes, warn(doubt)), date_question=question)


def _notes_on_doubtful_dates(study: Study, of_records: list[Hashable]) -> list[str]:
    """For a study without a date: a note on the first column that might be one after all."""
    if holds_times(study.coords):
        return []
    named = [name for name in study.covariates + study.responses if has_word(name, TIMES)]
    years = [name for name in named if _holds_years(study.table[name])]
    return [
        f"{name!r} was not taken for the date of the samples. If it is, give it the role 'time'."
        for name in [*years, *_labels_of_times(study), *_numbers_of_times(study), *of_records][:1]
    ]


def _holds_years(column: pd.Series) -> bool:
    is_named = column.dtype.kind in "iuf" and dating(column) == Dating.YEAR
    return is_named and bool(column.dropna().between(*YEARS).all())


def _is_rival(other: pd.Series, best: pd.Series) -> bool:
    """Whether it is as likely to date the samples, and would put them in another order."""
    if other.name == best.name or other.hasnans:
        return False
    if other.dtype.kind == "O" or best.dtype.kind == "O":  # labels have no order to differ in
        return False
    if dating(best) == Dating.SOMETHING and dating(other) == Dating.YEAR:
        # A winter may be named after either of its years.
        return bool((best.dt.year - other).abs().max() > 1)
    if dating(other) != dating(best) or dating(best) == Dating.PART:  # as a month and a day are
        return False
    return not other.rank().corr(best.rank()) > _SAME_ORDER
