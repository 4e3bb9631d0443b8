"""The sampling design in force: the study's own roles, and what the settings change in them."""

from functools import lru_cache
from typing import Any

import pandas as pd

import spatialeig as se

_KINDS = ("time", "group", "exposure", "trials")


@lru_cache(maxsize=4)
def declared(study: se.Study) -> dict[str, tuple[Any, ...]]:
    """The study's columns for each role of its design. The time of a series is its place."""
    roles = study.with_roles({}).roles
    placing = set(getattr(study.coords, "columns", ()))
    names = [name for name, role in roles.items() if role.kind in _KINDS and name not in placing]
    return {kind: tuple(name for name in names if roles[name].kind == kind) for kind in _KINDS}


def has_design(study: se.Study) -> bool:
    return any(declared(study).values())


@lru_cache(maxsize=2)
def shared_places(study: se.Study) -> pd.Series | None:
    """A number for each row's place, if some rows share one."""
    coords = study.coords.geometry.to_wkb() if hasattr(study.coords, "geometry") else study.coords
    if not isinstance(coords, pd.DataFrame | pd.Series) or not coords.duplicated().any():
        return None
    frame = pd.DataFrame(coords)
    return frame.groupby(list(frame.columns)).ngroup()


def chosen_date(settings: Any) -> Any:
    """The setting `dates`, as far as it holds for all pages."""
    return None if settings.dates_for_community_only else settings.dates


def date_of(settings: Any) -> Any:
    """The column of dates in force, or False."""
    chosen = chosen_date(settings)
    date = settings.study.date_column if chosen is None else chosen
    return False if date is None else date


def groups_of(settings: Any) -> tuple[Any, ...]:
    own = declared(settings.study)["group"]
    return own if settings.groups is None else tuple(settings.groups)


def role_changes(settings: Any) -> dict[Any, str]:
    """The argument of `with_roles` that gives the study the design of the settings."""
    own = declared(settings.study)
    groups = groups_of(settings)
    date = chosen_date(settings)
    dropped = [name for name in own["group"] if name not in groups]
    dropped += [name for name in own["exposure"] if name != settings.exposure]
    dropped += [name for name in own["trials"] if name != settings.trials]
    if date is False:
        dropped += own["time"]
    changes = dict.fromkeys(dropped, "unused")
    changes |= {name: "group" for name in groups if name not in own["group"]}
    if date is not None and date is not False and date != settings.study.date_column:
        if date in groups:
            raise se.InputError(f"{date!r} is a group, so it cannot be the date too. Untick it.")
        changes[date] = "time"
    return changes


def required_columns(settings: Any) -> tuple[Any, ...]:
    """Those in which every row needs a value. A date that nobody chose costs no rows."""
    date = chosen_date(settings)
    return (*groups_of(settings), *([] if date is None or date is False else [date]))


def design_columns(settings: Any) -> list[Any]:
    """All columns that a script needs to declare the same design."""
    own = [name for names in declared(settings.study).values() for name in names]
    return list(dict.fromkeys([*own, *required_columns(settings)]))
