"""The controls that say how files are read."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import spatialeig as se

from ..._panels.neighbours import scales_of
from ..._recipe.sources import FromFiles
from ..._surface import nodes
from ..._surface.nodes import Node, box, text
from ..._writing.format import named
from .drafts import OF_THE_PIVOT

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
# These have a control of their own. Any other option was the answer to a question.
_CONTROLLED = (*_SPELLING, "id", "coords", "geographic", "crs", "time", "pivot", "sample", "matrix")
_ASKED = {"key": "Matched by", "uncounted": "Not counted", "fill_down": "Blanks as above"}
_NO_COLUMN = object()


@dataclass(frozen=True, eq=False)
class Reading:
    """Files, and as much as came of reading them."""

    source: FromFiles
    study: se.Study | None
    columns: tuple[Any, ...]  # of the table, with that of its labels
    long_columns: tuple[Any, ...]  # before any pivot


def controls(reading: Reading, answer: Answer) -> list[Node | None]:
    options = reading.source.options

    def spelling(name: str, label: str, choices: dict[Any, str]) -> Node:
        choices = {None: "Work it out", **choices}
        value = options.get(name)
        return nodes.select(name, label, "", choices, value, lambda new: answer(**{name: new}))

    found: list[Node | None] = [
        _given_answer(name, value, answer)
        for name, value in options.items()
        if name not in _CONTROLLED and (name, value) != ("blanks", "zero")
    ]
    found.append(_matrix(reading, answer))
    if reading.columns:
        found += [*_where(reading, answer), _layout(reading, answer)]
    spellings = (spelling(name, *control) for name, control in _SPELLING.items())
    is_set = not options.keys().isdisjoint(_SPELLING)
    return [*found, nodes.folded("spelling", "Spelling", *spellings, open=is_set)]


def _matrix(reading: Reading, answer: Answer) -> Node | None:
    """What a square matrix holds, if there is one."""
    study = reading.study
    kind = reading.source.options.get("matrix")
    if study and study.dissimilarities is not None:
        kind = "dissimilarities"
    elif study and isinstance(study.coords, se.Distances):
        kind = "distances"
    if kind is None:
        return None
    kinds = named(["distances", "weights", "dissimilarities"])
    return nodes.select("matrix", "Matrix", "", kinds, kind, lambda new: answer(matrix=new))


def _given_answer(option: str, value: Any, answer: Answer) -> Node:
    """An answer that was given, and a button that has its question asked again."""
    said = "position" if option == "key" and value is False else _in_words(value)
    words = f"{_ASKED.get(option, option.capitalize())}: {said}"
    change = nodes.button(f"change {option}", "Change", partial(answer, **{option: None}), "small")
    return box(f"given {option}", "item", text("answer", words), change)


def _in_words(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name} as {kind}" for name, kind in value.items())
    if isinstance(value, tuple):
        return ", ".join(map(_in_words, value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    return str(value)


def _where(reading: Reading, answer: Answer) -> list[Node | None]:
    """The controls for the columns that say which site a row is, and where it lies."""
    given = reading.source.options
    study = reading.study
    columns = named(reading.columns)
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
    if kind in ("plane", "sphere") or not study:
        degrees = bool(given.get("geographic"))
        if study:  # a wide projection has great-circle distances too
            degrees = kind == "sphere" and not _is_projected(place)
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


def _is_projected(place: Any) -> bool:
    import pyproj

    crs = getattr(place, "crs", None) or place.attrs.get("crs")
    return bool(crs) and pyproj.CRS(crs).is_projected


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


def _layout(reading: Reading, answer: Answer) -> Node | None:
    options = reading.source.options
    if "pivot" in options:  # it has a card of its own
        return None
    zero = options.get("blanks") == "zero"
    start = nodes.select(
        "pivot",
        "Pivot",
        "In a long table, the column of species.",
        {_NO_COLUMN: "no", **named(reading.long_columns)},
        _NO_COLUMN,
        lambda name: answer(pivot=None if name is _NO_COLUMN else (name,), id=None),
    )
    blanks = nodes.checkbox(
        "blanks",
        "Blanks are zeros",
        "For the species only. NA stays missing.",
        zero,
        lambda ticked: answer(blanks="zero" if ticked else None),
    )
    return nodes.folded("layout", "Layout", start, blanks, open=zero)


def pivot_card(reading: Reading, answer: Answer) -> Node | None:
    """The three parts of a pivot. The table below them shows what they give."""
    options = reading.source.options
    if "pivot" not in options:
        return None
    if pivot := reading.study and reading.study.pivot:
        names, amount, sample, _ = pivot
    else:
        names, *given = options["pivot"]
        amount = given[0] if given else _NO_COLUMN  # it is yet to be settled
        sample = _listed(options.get("sample", ()))
    first, second, *_ = (*_listed(names), _NO_COLUMN)
    columns = named(reading.long_columns)

    def set_parts(first: Any, second: Any, amount: Any) -> None:
        names = first if second is _NO_COLUMN or second == first else (first, second)
        taken = first, second, amount
        chosen = [name for name in _listed(options.get("sample", ())) if name not in taken]
        parts = (names,) if amount is _NO_COLUMN else (names, amount)
        is_same_amount = parts[1:] == options["pivot"][1:]
        uncounted = options.get("uncounted") if is_same_amount else None
        answer(pivot=parts, sample=chosen or None, uncounted=uncounted)

    def but(*taken: Any) -> dict[Any, str]:
        return {name: label for name, label in columns.items() if name not in taken}

    parts = [
        nodes.select(
            "pivot",
            "Name",
            "Each value becomes a column.",
            columns,
            first,
            lambda new: set_parts(new, second, _NO_COLUMN if new == amount else amount),
        ),
        nodes.select(
            "pivot second",
            "and",
            "Such as the epithet of a genus.",
            {_NO_COLUMN: "nothing else", **but(first, amount)},
            second,
            lambda new: set_parts(first, new, amount),
        ),
        nodes.select(
            "pivot values",
            "Amount",
            "It is added up in each sample.",
            {None: "count the rows", **but(first, second)},
            amount,
            lambda new: set_parts(first, second, new),
        ),
        nodes.checklist(
            "sample",
            "Sample",
            "Rows that agree in these are one sample.",
            but(first, second, amount),
            sample,
            lambda new: answer(sample=new or None, id=None),
        ),
    ]
    undo = partial(answer, **dict.fromkeys((*OF_THE_PIVOT, "id")))
    title = box(
        "title",
        "item",
        text("heading", "Pivot: a column for each species", "heading"),
        nodes.button("no pivot", "Leave the table long", undo, "small"),
    )
    return box("pivot card", "card framed", title, box("parts", "fields", *parts))


def _listed(names: Any) -> tuple[Any, ...]:
    return names if isinstance(names, tuple) else (names,)


def offers(study: se.Study, answer: Answer) -> list[Node]:
    """What the reader suggests, one click each."""
    suggested = study.suggested
    found = []

    def offer(option: str, question: str, label: str) -> None:
        use = partial(answer, **{option: suggested[option]})
        accept = nodes.button(f"use {option}", label, use, "primary")
        found.append(box(f"offer {option}", "offer", text("question", question), accept))

    if "pivot" in suggested:
        names = " ".join(map(str, _listed(suggested["pivot"][0])))
        question = f"Each row seems to be one “{names}” at one site, so all are pooled."
        offer("pivot", question, "Make a column for each")
    if "matrix" in suggested:
        question = "Does the matrix say how much the sites' species or genes differ?"
        offer("matrix", question, "Use it as the response")
    if "blanks" in suggested:
        offer("blanks", "Some species have blank cells. Do those mean absent?", "Read as zeros")
    return found
