"""Uploaded files on their way to a study, and the controls that say how to read them."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import pandas as pd

import spatialeig as se

from ..._panels.neighbours import scales_of
from ..._panels.uploads import Files, opened
from ..._surface import nodes
from ..._surface.nodes import Node, text
from ..._work.runner import Cancelled, Overtaken
from ..._writing.format import named

Answer = Callable[..., None]  # takes arguments of `se.read`, and reads again

_SPELLING: dict[str, tuple[str, dict[Any, str]]] = {
    "encoding": (
        "Encoding",
        {
            "utf-8": "UTF-8",
            "cp1252": "Western Windows",
            "cp1250": "Central European",
            "cp1251": "Cyrillic",
            "cp932": "Japanese",
            "cp949": "Korean",
            "cp1253": "Greek",
            "gb18030": "Chinese",
            "mac_roman": "Old Mac",
        },
    ),
    "delimiter": ("Delimiter", {",": "Comma", ";": "Semicolon", "\t": "Tab", " ": "Spaces"}),
    "decimal": ("Decimals", {".": "1.5", ",": "1,5"}),
    "dayfirst": ("Dates", {True: "Day first", False: "Month first"}),
}
# Options whose choices only the files can tell.
_ASKED = {"sheet": "Sheet", "matrix": "Matrix", "date": "Date", "key": "Match"}
# Options that name columns.
_OF_COLUMNS = ("id", "coords", "time", "geographic", "key", "pivot", "roles")
_NO_COLUMN = object()


@dataclass(frozen=True, eq=False)
class Draft:
    """Uploaded files and how to read them. Until they read, the study in use stays."""

    files: Files
    options: dict[str, Any] = field(default_factory=dict)
    asked: dict[str, dict[Any, str]] = field(default_factory=dict)
    study: se.Study | None = None
    problem: Exception | None = None
    table: pd.DataFrame | None = None  # as much as could be read
    long_columns: tuple[Any, ...] = ()  # the columns before any pivot

    def answered(self, options: dict[str, Any]) -> "Draft":
        if "sheet" in options:  # another sheet has other columns
            options = dict.fromkeys(_OF_COLUMNS) | options
        if options.get("roles"):  # each question is about other columns
            options = options | {"roles": (self.options.get("roles") or {}) | options["roles"]}
        return replace(self, options=self.options | options)

    def read(self, progress: Callable[[str], None]) -> "Draft":
        try:
            study = se.read(opened(self.files), **self.options, progress=progress)
        except (Cancelled, Overtaken):
            raise
        except Exception as error:
            return self.failed(error, progress)
        return self._with(study.table.reset_index(allow_duplicates=True), study=study, problem=None)

    def failed(self, error: Exception, progress: Callable[[str], None]) -> "Draft":
        """The draft with this problem, and with the table if that much can be read."""
        asked = dict(self.asked)
        table = None
        if isinstance(error, se.AmbiguousInput) and error.option in _ASKED:
            asked[error.option] = error.choices
        kept = (*_SPELLING, "sheet", "date", "key")
        with suppress(se.InputError):
            options = {name: value for name, value in self.options.items() if name in kept}
            table = se.read_table(opened(self.files), **options, progress=progress)
        return self._with(table, asked=asked, study=None, problem=error)

    def _with(self, table: pd.DataFrame | None, **changes: Any) -> "Draft":
        is_pivoted = self.options.get("pivot") and changes["study"]
        columns = self.long_columns if table is None or is_pivoted else tuple(table.columns)
        return replace(self, table=table, long_columns=columns, **changes)


def controls(draft: Draft, answer: Answer) -> list[Node | None]:
    def option(name: str, label: str, choices: dict[Any, str]) -> Node:
        value = draft.options.get(name)
        return nodes.select(name, label, "", choices, value, lambda v: answer(**{name: v}))

    found: list[Node | None] = [option(n, _ASKED[n], choices) for n, choices in draft.asked.items()]
    if draft.table is not None and not (draft.study and draft.study.settings):
        found += [*_where(draft, draft.table, answer), _layout(draft, answer)]
    spelling = [
        option(name, label, {None: "Work it out", **choices})
        for name, (label, choices) in _SPELLING.items()
    ]
    return [*found, nodes.folded("spelling", "Spelling", *spelling)]


def _where(draft: Draft, table: pd.DataFrame, answer: Answer) -> list[Node | None]:
    """The controls for the columns that say which site a row is, and where it lies."""
    given = draft.options
    study = draft.study
    columns = named(name for name in table if name not in ("row", "geometry"))
    label = study.table.index.name if study else given.get("id")
    ids = {False: "row number", **columns}
    found = [
        text("where heading", "Where", "heading"),
        nodes.select(
            "id", "Id", "", ids, label if label in columns else False, lambda v: answer(id=v)
        ),
    ]
    kind = scales_of(study).kind if study else ""
    place = getattr(study.coords, "coords", study.coords) if study else None
    used = getattr(place, "attrs", {}).get("columns", list(getattr(place, "columns", ())))
    if kind != "tree" and not hasattr(place, "crs"):
        found += _axes(columns, used if study else given.get("coords") or (), kind, answer)
    if kind in ("plane", "sphere") or (not study and (given.get("coords") or given.get("crs"))):
        degrees = kind == "sphere" if study else bool(given.get("geographic"))
        hint = "x is longitude and y latitude."
        found += [
            nodes.checkbox("geographic", "Degrees", hint, degrees, lambda v: answer(geographic=v)),
            nodes.entry(
                "crs",
                "EPSG code",
                "Of projected coordinates, such as 32633.",
                str(given.get("crs") or ""),
                lambda typed: answer(crs=_epsg(typed), geographic=None),
            ),
        ]
    return found


def _epsg(typed: str) -> int | None:
    """The code that was typed, if any. Only a number will do: PROJ's strings can name files."""
    code = typed.strip().upper().removeprefix("EPSG").strip(": ")
    if code and not (code.isdecimal() and len(code) < 8):
        raise se.InputError("An EPSG code is a number, such as 32633 for UTM zone 33 north.")
    return int(code) if code else None


def _axes(columns: dict[Any, str], used: Any, kind: str, answer: Answer) -> list[Node | None]:
    in_space = [] if kind == "time" else used
    axes = [*in_space, None, None, None][:3]  # the columns of x, y and z

    def set_axis(at: int, name: Any) -> None:
        chosen = [axis for axis in (*axes[:at], name, *axes[at + 1 :]) if axis is not None]
        answer(coords=chosen or None, time=None, geographic=None)

    def set_time(name: Any) -> None:
        answer(time=name, coords=None, geographic=None, crs=None, roles=None)

    options = {None: "none", **columns}
    time = used[0] if kind == "time" else None
    selects: list[Node | None] = [
        nodes.select(key, key, "", options, axes[at], partial(set_axis, at))
        for at, key in enumerate("xyz")
        if at < 2 or axes[1] is not None
    ]
    hint = "For a series, in place of coordinates."
    return [*selects, nodes.select("time", "Time", hint, options, time, set_time)]


def _layout(draft: Draft, answer: Answer) -> Node:
    columns = named(name for name in draft.long_columns if name not in ("row", "geometry"))
    name, value = draft.options.get("pivot") or (_NO_COLUMN, None)
    zero = draft.options.get("blanks") == "zero"

    def set_name(new: Any) -> None:
        answer(pivot=None if new is _NO_COLUMN else (new, value), id=None)

    hint = "In a long table, the column of species."
    names = nodes.select("pivot", "Pivot", hint, {_NO_COLUMN: "no", **columns}, name, set_name)
    amounts = {None: "count the rows", **columns}
    values = nodes.select(
        "pivot values", "Values", "", amounts, value, lambda new: answer(pivot=(name, new))
    )
    blanks = nodes.checkbox(
        "blanks",
        "Blanks are zeros",
        "For the species only. NA stays missing.",
        zero,
        lambda ticked: answer(blanks="zero" if ticked else "missing"),
    )
    pivots = name is not _NO_COLUMN
    return nodes.folded(
        "layout", "Layout", names, values if pivots else None, blanks, open=pivots or zero
    )


def offers(study: se.Study, answer: Answer) -> list[Node]:
    """What the reader suggests, one click each."""
    found = []
    for option, value in study.suggested.items():
        if option == "pivot":
            question = f"Each row seems to be one “{value[0]}” at one site, so all are pooled."
            label = "Make a column for each"
        elif option == "matrix":
            question = "Does the matrix say how much the sites' species or genes differ?"
            label = "Use it as the response"
        else:
            question = "Some species have blank cells. Do those mean absent?"
            label = "Read as zeros"
        accept = nodes.button(f"use {option}", label, partial(answer, **{option: value}), "primary")
        found.append(nodes.box(f"offer {option}", "offer", text("question", question), accept))
    return found
