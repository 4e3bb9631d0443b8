"""Settings as the part of an address after "#". A link is a stranger's text, and is checked."""

import json
from dataclasses import dataclass
from functools import lru_cache
from typing import Any
from urllib.parse import parse_qsl, quote, urlencode

import spatialeig as se

from .._recipe.plain import as_plain
from .._recipe.recipe import Recipe
from .._recipe.sources import FromFiles
from .._state.design import declared, shared_places
from .._state.labels import plain
from .._state.settings import DEFAULTS, tagged
from .shelf import Entry

_VERSION = "1"
_WITH_DESIGN = "1.1"  # dates count on all pages, and whether or not a place repeats
_WITH_RECIPE = "1.2"  # the data set is named by its files, and the link says what was done to them
# Far beyond any real link. They bound the work and the memory that reading one can cost.
_LONGEST = 2_000_000  # characters
_MOST_LISTS = 100_000
_TOO_DEEP = "[" * 6  # no setting nests its lists so deeply
_LONGEST_NAME = 80  # characters of a name that are kept, since a message repeats it


@dataclass(frozen=True)
class Link:
    id: str  # of the data set
    name: str
    page: str
    values: dict[str, Any]  # those that are not at their default
    has_earlier_dates: bool = False  # whether it is of version 1
    recipe: Any = None  # as `as_plain` gives it

    def values_for(self, study: se.Study) -> dict[str, Any]:
        """The settings that give what the link gave when it was made."""
        if not self.has_earlier_dates:
            return self.values
        if self.values.get("dates") is not None:
            return self.values | {"dates_for_community_only": True}
        then = _date_in_version_1(study)
        if then == study.date_column:
            return self.values
        return self.values | {"dates": False if then is None else then}

    def check_columns(self, study: se.Study) -> None:
        """Raise if the link names a column that the study lacks."""
        unchecked = [self.values.get(setting) for setting in tagged(names="columns")]
        while unchecked:
            name = unchecked.pop()
            if isinstance(name, list):
                unchecked += name
            elif name is None or name is False:  # these stand for no column
                continue
            elif isinstance(name, dict) or name not in study.table:
                raise se.InputError(f"The data set has no column {str(name)[:_LONGEST_NAME]!r}.")


def _date_in_version_1(study: se.Study) -> Any:
    """The first complete column of dates, if places repeat; or None."""
    table = study.table
    if shared_places(study) is None or se.weights.scales(study).kind == "time":
        return None
    typed = [name for name, dtype in table.dtypes.items() if dtype.kind == "M"]
    times = (*typed, *declared(study)["time"])
    return next((n for n in times if not table[n].hasnans and table[n].nunique() > 1), None)


def link_to(entry: Entry, page: str) -> str:
    """Such as "v=1&data=mite&page=Explore&threshold=1.5". The values are JSON, or bare words."""
    has_dates = entry.study.date_column is not None or (entry.values or {}).get("dates") is not None
    parts = {"v": _WITH_DESIGN if has_dates else _VERSION, "data": entry.id, "page": page}
    if entry.id != entry.name:
        parts["name"] = entry.name
    if recipe := _recipe_text(entry.recipe):
        parts["recipe"] = recipe
    if recipe or isinstance(entry.recipe.source, FromFiles) or page == "Predict":
        parts["v"] = _WITH_RECIPE
    for name, value in (entry.values or {}).items():
        if value != DEFAULTS[name]:
            parts[name] = _as_text(plain([value])[0])
    return urlencode(parts, quote_via=quote, safe=",[]")


@lru_cache(maxsize=1)  # every frame has the link
def _recipe_text(recipe: Recipe) -> str:
    about = as_plain(recipe)
    return _as_text(about) if about else ""


def _as_text(value: Any) -> str:
    is_word = isinstance(value, str) and _value_of(value) == value
    return str(value) if is_word else json.dumps(value, separators=(",", ":"))


def read_link(text: Any) -> Link:
    parts = {}
    if isinstance(text, str) and len(text) < _LONGEST:
        parts = dict(parse_qsl(text, keep_blank_values=True))
    if "data" not in parts:
        raise se.InputError("It names no data set.")
    version = parts.pop("v", _VERSION)
    if version not in (_VERSION, _WITH_DESIGN, _WITH_RECIPE):
        raise se.InputError("It comes from a later spatialeig. Update this one.")
    id, name, page = (parts.pop(key, "")[:_LONGEST_NAME] for key in ("data", "name", "page"))
    values = {setting: _value_of(written) for setting, written in parts.items()}
    recipe = values.pop("recipe", {})
    if page == "Predict" and version != _WITH_RECIPE:  # the page did not follow Explore's terms
        values.setdefault("predict_covariates", [])
    return Link(id, name or id, page, values, version == _VERSION, recipe)


def _value_of(text: str) -> Any:
    """What the text stands for as JSON, or else the text itself."""
    if text.count("[") > _MOST_LISTS or _TOO_DEEP in text.replace(" ", ""):
        return text
    try:
        return json.loads(text, parse_constant=str)
    except (ValueError, RecursionError):
        return text
