"""What a column is taken for, and which of several dates is that of the sampling."""

from collections.abc import Hashable, Iterable, Mapping
from enum import IntEnum
from typing import Any, NamedTuple

import pandas as pd

from .._base.errors import InputError, choice, listing
from .._base.tables import require_columns
from .words import has_word, vocabulary, words

# Those that can be set. The columns that label and place the rows are settled in reading.
KINDS = ("response", "species", "covariate", "time", "group", "exposure", "trials", "id", "unused")
ONE_COLUMN_KINDS = ("time", "exposure", "trials")
CHOSEN = "you chose it"
YEARS = (1500, 2200)  # beyond, a column that is named after years holds ages or rates

_OF_THE_RECORD = vocabulary(
    """edit edited editing modified modification changed updated update export exported created
    creation upload uploaded download downloaded entered entry import imported sync synced
    submitted submission identified determined published accessed interpreted crawled parsed
    georeferenced digitised digitized verified validated reviewed revised classified
    classification identification"""
)
_OF_THE_SAMPLE = vocabulary(
    """observation observed obs sampling sample sampled collection collected survey surveyed event
    visit visited capture captured catch tow haul measured measurement recorded census"""
)
_OF_YEARS = vocabulary("year years yr jahr annee ano anno jaar")
_PLAIN = vocabulary("date datetime timestamp datum fecha")


class Role(NamedTuple):
    """What a column is taken for, and why."""

    kind: str  # one of KINDS, or "coordinate"
    reason: str


class Dating(IntEnum):
    """What a column of times is likely to date. The first is the best for a study."""

    SAMPLE = 0  # dates that are named after the sampling, or just "date"
    SOMETHING = 1  # other dates
    YEAR = 2
    PART = 3  # other numbers, such as months, which may start again each year
    RECORD = 4  # when the row was edited or exported


def dating(column: pd.Series) -> Dating:
    """What the column's name and type say that it dates."""
    name = column.name
    if has_word(name, _OF_THE_RECORD):
        return Dating.RECORD
    if column.dtype.kind != "M":
        return Dating.YEAR if has_word(name, _OF_YEARS) else Dating.PART
    if has_word(name, _OF_THE_SAMPLE) or set(words(name)) <= _PLAIN:
        return Dating.SAMPLE
    return Dating.SOMETHING


def is_named_year(name: Hashable) -> bool:
    """Whether the name says "year" and no more, as "years since fire" does not."""
    return len(words(name)) == 1 and has_word(name, _OF_YEARS)


def best_dates_first(table: pd.DataFrame, names: Iterable[Hashable]) -> list[Hashable]:
    """These columns of times, from the likeliest to be the sampling's. Ties keep their order."""
    return sorted(names, key=lambda name: dating(table[name]))


def require_mapping(roles: Any) -> Mapping[Hashable, str]:
    if not isinstance(roles, Mapping) or not all(map(_is_column_and_role, roles.items())):
        raise InputError(
            "Give the roles by column, one for each, as in "
            "{'farm': 'group', 'plot': 'group', 'year': 'time'}."
        )
    return roles


def _is_column_and_role(pair: tuple[Any, Any]) -> bool:
    """False for a list of roles or columns, and for a pair that is the wrong way round."""
    name, kind = pair
    return isinstance(kind, str) and (kind in (*KINDS, "coordinate") or name not in KINDS)


def checked_roles(table: pd.DataFrame, chosen: Any) -> dict[Hashable, str]:
    """A user's roles by column, if the columns can play them."""
    chosen = require_mapping(chosen)
    if table.index.name in chosen and table.index.name not in table:
        raise InputError(
            f"{table.index.name!r} labels the rows, so it has no other role. To make it a column, "
            "have the rows numbered. In Python, read the file with id=False."
        )
    require_columns(table, list(chosen))
    for name, kind in chosen.items():
        if kind == "coordinate":
            raise InputError(
                f"To place the rows by {name!r}, name it among the coordinates in reading. "
                "In Python, use coords=."
            )
        _require_fit(table[name], choice(f"The role of {name!r}", kind, KINDS))
    for kind in ONE_COLUMN_KINDS:
        if len(names := [name for name in chosen if chosen[name] == kind]) > 1:
            raise InputError(f"Only one column can be the {kind}. Choose among {listing(names)}.")
    return dict(chosen)


def _require_fit(column: pd.Series, kind: str) -> None:
    """Refuse a role that the column's values cannot play."""
    name = column.name
    known = column.dropna()
    if kind in ("response", "species") and column.dtype.kind not in "iufb":
        raise InputError(f"{name!r} is not numeric, so it cannot be a response.")
    if kind in ("time", "group") and known.nunique() < 2:
        raise InputError(f"{name!r} never varies, so as a {kind} it would change nothing.")
    if kind == "group" and known.is_unique:
        raise InputError(
            f"Each row has its own {name!r}, so it groups nothing. Name a column whose labels "
            "several rows share."
        )
    if kind in ("exposure", "trials"):
        if column.dtype.kind not in "iuf":
            raise InputError(f"{name!r} is not numeric, so it cannot be the {kind}.")
        if (known <= 0).any():
            raise InputError(
                f"{name!r} is zero or less in rows {listing(known.index[known <= 0])}, so nothing "
                f"was sampled there. Leave those rows out before making it the {kind}."
            )
    if kind == "trials" and (known % 1 != 0).any():
        raise InputError(f"{name!r} holds fractions, and trials are counted. Is it the exposure?")
