"""Settings as the part of an address after "#". A link is a stranger's text, and is checked."""

import json
from dataclasses import dataclass
from typing import Any
from urllib.parse import parse_qsl, quote, urlencode

import spatialeig as se

from .._state.labels import plain
from .._state.settings import DEFAULTS
from .shelf import Entry

_VERSION = "1"
_LONGEST = 2_000_000  # characters
_COLUMNS = (
    *("response", "covariates", "squares", "logs", "interactions", "exposure", "trials"),
    *("case_weights", "predict_covariates", "species", "environment"),
)


@dataclass(frozen=True)
class Link:
    id: str  # of the data set
    name: str
    page: str
    values: dict[str, Any]  # those that are not at their default

    def check_columns(self, study: se.Study) -> None:
        named = [self.values.get(setting) for setting in _COLUMNS]
        while named:
            if isinstance(name := named.pop(), list):
                named += name
            elif name is not None and (isinstance(name, dict) or name not in study.table):
                raise se.InputError(f"The data set has no column {str(name)[:80]!r}.")


def link_to(entry: Entry, page: str) -> str:
    """Such as "v=1&data=mite&page=Explore&threshold=1.5". The values are JSON, or bare words."""
    parts = {"v": _VERSION, "data": entry.id, "page": page}
    if entry.id != entry.study.name:
        parts["name"] = entry.study.name
    for name, value in (entry.values or {}).items():
        if value != DEFAULTS[name]:
            parts[name] = _as_text(*plain([value]))
    return urlencode(parts, quote_via=quote, safe=",[]")


def _as_text(value: Any) -> str:
    is_word = isinstance(value, str) and _value_of(value) == value
    return str(value) if is_word else json.dumps(value, separators=(",", ":"))


def read_link(text: Any) -> Link:
    parts = dict(parse_qsl(text, True)) if isinstance(text, str) and len(text) < _LONGEST else {}
    if "data" not in parts:
        raise se.InputError("It names no data set.")
    if parts.pop("v", _VERSION) != _VERSION:
        raise se.InputError("It comes from a later spatialeig. Update this one.")
    id, name, page = (parts.pop(key, "")[:80] for key in ("data", "name", "page"))
    return Link(id, name or id, page, {key: _value_of(text) for key, text in parts.items()})


def _value_of(text: str) -> Any:
    try:
        value = json.loads(text, parse_constant=str)
    except (ValueError, RecursionError):
        return text
    return text if text.count("[") > 100_000 or "[" * 6 in text.replace(" ", "") else value
