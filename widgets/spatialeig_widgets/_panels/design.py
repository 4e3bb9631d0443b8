"""The controls for the date and the groups, and the line that says what was sampled."""

from functools import lru_cache
from typing import Any, NamedTuple

import pandas as pd

import spatialeig as se

from .._state.design import date_of, declared, groups_of
from .._surface import nodes
from .._work.page import Page
from .._writing.format import named
from .neighbours import scales_of

_MOST_COLUMNS = 300  # that are looked at; in a wider table, the Data page sets the roles


def design_controls(page: Page[Any], date: Any = None) -> list[nodes.Node]:
    """A control for the date and one for the groups, where the study has columns for them.

    `date` is the one that the page uses, if that may be another than all pages do.
    """
    state = page.state
    offered = _offered(state.study)
    date = date_of(state) if date is None else date
    groups = groups_of(state)
    in_use = [] if date is False else [date]
    dates = named(
        name for name in (*offered.dates, *in_use) if name not in (*groups, state.response)
    )
    labels = named(
        name for name in (*offered.groups, *groups) if name not in (*in_use, state.response)
    )

    def set_date(name: Any) -> None:
        state.update(dates=name, dates_for_community_only=False)

    found = []
    if dates:
        hint = "When each sample was taken. Without it, a good year counts once for every place."
        found.append(nodes.select("dates", "Date", hint, {False: "none", **dates}, date, set_date))
    if labels:
        hint = "Farms, plots or observers, whose samples are not independent."
        on = page.setter("groups")
        found.append(nodes.checklist("groups", "Groups", hint, labels, groups, on))
    return found


class _Offered(NamedTuple):
    dates: list[Any]
    groups: list[Any]


@lru_cache(maxsize=2)
def _offered(study: se.Study) -> _Offered:
    """The columns that could be the date, and those that could be groups."""
    table = study.table
    own = declared(study)
    taken = {name for name, role in study.roles.items() if role.kind in ("coordinate", "species")}
    taken |= set(getattr(study.coords, "columns", ()))
    if len(study.responses) > 1 or not study.roles:  # a lone guess may be the farms' numbers
        taken |= set(study.responses)
    free = [name for name in table if name not in taken][:_MOST_COLUMNS]
    shared = [name for name in free if _holds_shared_labels(table[name])]
    dates = [name for name in shared if table[name].dtype.kind in "iuf"]
    dates += [name for name in free if table[name].dtype.kind == "M"]
    if scales_of(study).kind == "time":
        return _Offered([], [*own["group"], *shared])
    return _Offered([*own["time"], *dates], [*own["group"], *shared])


def _holds_shared_labels(column: pd.Series) -> bool:
    """Whether it has several labels or whole numbers, with two rows to each on average."""
    known = column.dropna()
    if column.dtype.kind == "f" and (known % 1 != 0).any():
        return False
    return bool(1 < known.astype(str).nunique() <= len(known) / 2)


@lru_cache(maxsize=4)
def sampling_of(study: se.Study) -> str:
    """What was sampled; nothing if the study's design cannot be used as it is."""
    try:
        return study.sampling
    except se.InputError:  # a group has gaps, and the analyses leave those rows out
        return ""
