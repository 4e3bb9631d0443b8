"""A page is a tree of plain dictionaries. The browser shows all their text as text.

Each node has a `type`, and a `key` by which the browser finds the element that it made last
time. `on` is the function that the node's events call; no other function can be reached.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from spatialeig import InputError
from spatialeig.plots import Plot

Node = dict[str, Any]
Download = tuple[str, bytes]  # a file's name and content

_LONGEST_ENTRY = 200  # characters: the browser could send any amount


@dataclass(frozen=True)
class Export:
    """A handler returns this to have a file made in the background."""

    label: str
    make: Callable[[], Download]


def within(node: Node) -> Iterator[Node]:
    """The node, and all below it."""
    yield node
    for child in node.get("children", ()):
        yield from within(child)


def box(key: str, style: str, *children: Node | None) -> Node:
    """A container. `style` names classes of page.css, and children that are None are left out."""
    present = [child for child in children if child]
    return {"type": "box", "key": key, "style": style, "children": present}


def folded(key: str, title: str, *children: Node | None, open: bool = False) -> Node:
    return box(key, "", *children) | {"type": "folded", "title": title, "open": open}


def text(key: str, words: str, style: str = "") -> Node | None:
    """Styles: heading, headline, hint, note, error, good, bad, code."""
    return {"type": "text", "key": key, "text": words, "style": style} if words else None


def folded_code(source: str, open: bool = False) -> Node:
    return folded("code", "The code for this", text("code", source, "code"), open=open)


def without_code(message: str) -> str:
    """A note or an error of the engine, without the last sentence that it has for programmers.

    >>> without_code("Read the blanks as zeros. In Python, use blanks='zero'.")
    'Read the blanks as zeros.'
    """
    words, mark, _ = message.rpartition(". In Python, ")
    return f"{words}." if mark else message


def notes(key: str, lines: Iterable[str]) -> Node:
    unique = dict.fromkeys(map(without_code, lines))
    return box(key, "notes", *(text(str(n), line, "note") for n, line in enumerate(unique)))


def plot(
    key: str,
    picture: Plot | None,
    *,
    bare: bool = False,
    colour_bar: bool = True,
    on_pick: Callable[[int], Any] | None = None,
    item: int | None = None,
    marked: bool = False,
) -> Node | None:
    """`bare` leaves out the axes. With `item`, the whole plot is a button that picks it."""
    if picture is None:
        return None
    node = {"type": "plot", "key": key, "plot": picture, "bare": bare, "bar": colour_bar}
    if on_pick:
        node |= {"on": lambda item: on_pick(int(item)), "picks": True, "item": item}
    return node | {"marked": marked}


def plots(name: str, pictures: Iterable[Plot | None], **options: Any) -> list[Node | None]:
    """A `plot` for each picture, keyed by the name and its number."""
    return [plot(f"{name} {number}", picture, **options) for number, picture in enumerate(pictures)]


def width_by_height(picture: Plot) -> float:
    """A map's shape. A series or a tree has none, and takes all the width that it can get."""
    return picture.shape or math.inf


def map_style(*pictures: Plot) -> str:
    """The style "wide", which stacks the maps, if all are over twice as wide as high."""
    return "wide" if all(width_by_height(picture) > 2 for picture in pictures) else "compact"


def tips(sites: tuple[Any, Sequence[str]], columns: Mapping[str, Any]) -> Node:
    """The sites that the plots show, as from `site_labels`, and what hovering over one tells."""
    index, labels = sites
    noun = str(index.name or "site") if labels else "row"
    node = {"type": "tips", "key": "tips", "index": index, "noun": noun, "labels": labels}
    return node | {"arrays": dict(columns if labels else {})}


def steady(node: Node | None) -> Node | None:
    """A part that a swept step leaves as it is."""
    return node and node | {"steady": True}


def table(
    key: str,
    header: Sequence[str],
    rows: Sequence[Sequence[Any]],
    *,
    sortable: bool = False,
    on_pick: Callable[[int], Any] | None = None,
    on_sort: Callable[[int], Any] | None = None,
    sorted_by: tuple[int, bool] | None = None,
    sites: Sequence[int | None] | None = None,
) -> Node:
    """A cell is a text, or (text, number) to sort by. `on_pick` gets the row's number.

    A table that is sorted in Python has `on_sort` instead, which gets the column's number, and
    says by which column it is `sorted_by`, and whether ascending. Rows that are `sites`, given by
    their positions in the study, can be selected.
    """
    node = {"type": "table", "key": key, "header": header, "rows": rows, "sortable": sortable}
    node["sites"] = sites
    if on_sort:
        return node | {"on": lambda at: on_sort(int(at)), "sorts": True, "sorted": sorted_by}
    if on_pick:
        return node | {"on": lambda row: on_pick(int(row)), "picks": True}
    return node


def button(key: str, label: str, on: Callable[[], Any], style: str = "", **more: Any) -> Node:
    """`on` may return an `Export`, or a `Download` if that is quick to make."""
    node = {"type": "button", "key": key, "label": label, "style": style}
    return node | {"on": lambda _: on(), **more}


def menu(key: str, label: str, options: Iterable[str], on: Callable[[str], Any]) -> Node:
    """`on` gets an option by its name, since the list can change while the click is on its way."""
    node = {"type": "menu", "key": key, "label": label, "options": list(options)}
    return node | {"on": lambda option: on(str(option)[:_LONGEST_ENTRY])}


def _control(kind: str, key: str, label: str, hint: str, on: Callable[[Any], Any]) -> Node:
    return {"type": kind, "key": key, "label": label, "hint": hint, "on": on}


def select(
    key: str,
    label: str,
    hint: str,
    options: Mapping[Any, str],
    value: Any,
    on: Callable[[Any], Any],
) -> Node:
    values = list(options)
    node = _control("select", key, label, hint, lambda index: on(values[index]))
    index = values.index(value) if value in values else -1
    return node | {"options": list(options.values()), "value": index}


def checklist(
    key: str,
    label: str,
    hint: str,
    options: Mapping[Any, str],
    chosen: Iterable[Any],
    on: Callable[[tuple[Any, ...]], Any],
    *,
    inline: bool = False,
) -> Node:
    values = list(options)
    ticked = set(chosen)
    node = _control("checklist", key, label, hint, lambda at: on(tuple(values[i] for i in at)))
    indices = [index for index, value in enumerate(values) if value in ticked]
    return node | {"options": list(options.values()), "value": indices, "inline": inline}


def checkbox(key: str, label: str, hint: str, value: bool, on: Callable[[bool], Any]) -> Node:
    node = _control("checkbox", key, label, hint, lambda ticked: on(bool(ticked)))
    return node | {"value": value}


def entry(key: str, label: str, hint: str, value: str, on: Callable[[str], Any]) -> Node:
    """A short text to type."""
    node = _control("entry", key, label, hint, lambda typed: on(str(typed)[:_LONGEST_ENTRY]))
    return node | {"value": value}


class Limits(NamedTuple):
    """What may be typed beside a slider."""

    low: float = -math.inf
    high: float = math.inf
    is_open: bool = False  # whether the limits themselves are refused

    def check(self, label: str, value: float) -> None:
        """The message has the control's own label, where the engine's would name an argument."""
        low, high, is_open = self
        if math.isfinite(value) and (low < value < high if is_open else low <= value <= high):
            return
        if math.isfinite(high):
            allowed = f"between {low:,g} and {high:,g}"
        elif math.isfinite(low):
            allowed = f"above {low:,g}" if is_open else f"{low:,g} or more"
        else:
            allowed = "a number"
        raise InputError(f"“{label}” must be {allowed}.")


def _sign_of(steps: Sequence[float]) -> Limits:
    least = min(steps, default=-1)
    if least < 0:
        return Limits()
    # Whole steps count something, and a smaller value would be rounded to none.
    return Limits(least) if isinstance(least, int) else Limits(0, is_open=least > 0)


def slider(
    key: str,
    label: str,
    hint: str,
    steps: Sequence[float],
    value: float,
    on: Callable[[float], Any],
    *,
    mark: tuple[float, str] | None = None,
    muted: bool = False,
    strip: str | None = None,
    limits: Limits | None = None,
) -> Node:
    """A slider over `steps`, with a field for typing any value. `muted`: not in force now.

    `strip` has a sign for each step: "+" for clean residuals, "-" for unclean, " " for unknown.
    A value beyond the `limits` is refused. By default, it must have the sign of the steps.
    """

    def move(value: Any) -> Any:
        (limits or _sign_of(steps)).check(label, float(value))
        return on(float(value))

    node = _control("slider", key, label, hint, move)
    return node | {"steps": steps, "value": value, "mark": mark, "muted": muted, "strip": strip}


def upload(key: str, label: str, hint: str, limit: int, on: Callable[[Any], Any]) -> Node:
    """`on` gets each piece of the files, as (description, bytes)."""
    return _control("upload", key, label, hint, on) | {"limit": limit}
