"""A widget as plain HTML, for a reader who has no kernel. All text passes through `escape`."""

import base64
import io
import os
from collections.abc import Callable, Iterator, Sequence
from html import escape
from typing import Any

import ipywidgets

import spatialeig as se
from spatialeig.plots import Plot

from .._surface import nodes
from .._surface.nodes import Node
from .._surface.widget import Surface, last_frame

PATIENCE = 5  # seconds that the text of a panel waits for the first result
_MOST_PLOTS = 24  # of one widget; each takes about a tenth of a second to draw
_MOST_ROWS = 60  # of a table
_MOST_TICKS = 12  # that are named, of a list to tick

Figure = Callable[[tuple[Plot, ...]], str]  # the HTML that stands for these plots

# Styles are inline, since a notebook that is not trusted loses its style sheets.
_NOTE = "padding:2px 8px;border-left:3px solid "
_TEXT_STYLES = {
    "headline": "font-size:1.2em;font-weight:600",
    "heading": "font-weight:700",
    "label": "font-weight:700",
    "note": _NOTE + "#e69f00",
    "error": _NOTE + "#b2182b",
    "good": _NOTE + "#009e73",
    "bad": _NOTE + "#d55e00",
}
_SHADE = ' style="background-color:rgba(0, 114, 178, 0.12)"'
_OPERATING = {"tabs", "pager", "offer", "views", "clean"}  # boxes that only offer things to do
_OF_CONTROLS = {"side", "bar"}


def is_served() -> bool:
    """Voila saves no notebook, so a picture would only delay the page."""
    server = os.environ.get("SERVER_SOFTWARE", "")
    return "VOILA_KERNEL_ID" in os.environ or server.startswith("voila")


def widgets_in(widget: Any) -> Iterator[Any]:
    """The widget, and all within it."""
    yield widget
    for child in getattr(widget, "children", ()):
        yield from widgets_in(child)


def is_hidden(widget: Any) -> bool:
    """What the author does not see must be neither saved nor sent."""
    is_removed = getattr(widget.layout, "display", None) == "none"
    return is_removed or getattr(widget.layout, "visibility", None) == "hidden"


def html_of(widget: Any, figure: Figure) -> str:
    """What a page, a panel or a layout shows at this moment."""
    if is_hidden(widget):
        return ""
    if isinstance(widget, Surface):
        return _surface(widget, figure)
    if isinstance(widget, ipywidgets.Box):
        return _layout(widget, figure)
    if isinstance(widget, ipywidgets.Output):
        return "".join(map(_output, widget.outputs))
    value = getattr(widget, "value", None)
    if isinstance(widget, ipywidgets.HTML | ipywidgets.HTMLMath):
        return f"<div>{value}</div>"  # the author's own markup
    if isinstance(widget, ipywidgets.Password) or not isinstance(value, str | int | float | tuple):
        return ""
    return _paragraph(_labelled(widget.description, getattr(widget, "label", None) or value))


def _output(output: dict[str, Any]) -> str:
    """One of the outputs that an `Output` widget has caught."""
    data = output.get("data", {})
    if isinstance(picture := data.get("image/png"), str):
        return _image(picture, data.get("text/plain", ""))
    if "text/html" in data:
        return f"<div>{data['text/html']}</div>"
    return code_block(output.get("text") or data.get("text/plain", ""))


def _layout(box: Any, figure: Figure) -> str:
    if isinstance(box, ipywidgets.Stack):
        at = box.selected_index
        return "" if at is None else html_of(box.children[at], figure)
    parts = [html_of(child, figure) for child in box.children]
    if titles := getattr(box, "titles", ()):  # every tab is shown
        headings = [_paragraph(title or "", "heading") for title in titles]
        parts = [heading + part for heading, part in zip(headings, parts, strict=False)]
    if isinstance(box, ipywidgets.HBox):
        cells = (f'<div style="flex:1 1 20em;min-width:0">{part}</div>' for part in parts if part)
        return f'<div style="display:flex;flex-wrap:wrap;gap:1em">{"".join(cells)}</div>'
    return "".join(parts)


def _surface(widget: Surface, figure: Figure) -> str:
    """The controls' values in one line, and then the rest, with all plots where the first is."""
    frame = last_frame(widget)
    if frame is None:
        return ""
    shown = list(_shown(frame.tree))
    errors = [*frame.unplaced.values(), *(node.get("error") for node in nodes.within(frame.tree))]
    parts = [_paragraph(" · ".join(filter(None, map(_control, shown))), "settings")]
    parts += [_paragraph(error, "error") for error in errors if error]
    plots = tuple(frame.plots[node["path"]] for node in shown if node["type"] == "plot")
    for node in shown:
        if node["type"] == "text":
            parts.append(_paragraph(node["text"], node["style"]))
        elif node["type"] == "table":
            parts.append(_table(node["header"], node["rows"], _shaded(node, shown)))
        elif node["type"] == "plot" and plots:
            parts.append(figure(plots[:_MOST_PLOTS]))
            parts.append(_rest(len(plots), _MOST_PLOTS, "plots"))
            plots = ()
    return "".join(parts)


def _shown(node: Node, among_controls: bool = False) -> Iterator[Node]:
    """The nodes that a reader needs: none that is folded away, and no help with the controls."""
    styles = set(node.get("style", "").split())
    if styles & _OPERATING or (node["type"] == "folded" and not node["open"]):
        return
    if not (among_controls and styles & {"hint", "heading"}):
        yield node
    for child in node.get("children", ()):
        yield from _shown(child, among_controls or bool(styles & _OF_CONTROLS))


def _control(node: Node) -> str:
    """Such as "Threshold: 1.5". Nothing for other nodes, or for a control that is not in force."""
    value: Any = node.get("value")
    if node["type"] == "select" and value >= 0:
        return _labelled(node["label"], node["options"][value])
    if node["type"] == "checklist" and value:
        names = ", ".join(node["options"][at] for at in value)
        return _labelled(node["label"], names if len(value) <= _MOST_TICKS else len(value))
    if (node["type"] == "slider" and not node["muted"]) or (node["type"] == "entry" and value):
        return _labelled(node["label"], value)
    if node["type"] == "checkbox" and value:
        return str(node["label"])
    return ""


def _labelled(label: str, value: Any) -> str:
    words = f"{value:.6g}" if isinstance(value, float) else str(value)
    return f"{label.rstrip(':')}: {words}" if label else words


def _paragraph(words: str, style: str = "") -> str:
    styles = style.split()
    css = [_TEXT_STYLES[name] for name in styles if name in _TEXT_STYLES]
    if {"hint", "settings"} & set(styles):
        css.append("font-size:0.9em")
    if "code" in styles:
        return code_block(words)
    return words and f'<p style="{";".join(["margin:0.4em 0", *css])}">{escape(words)}</p>'


def code_block(source: str) -> str:
    return f'<pre style="margin:0.6em 0;white-space:pre-wrap">{escape(source)}</pre>'


def _shaded(table: Node, shown: list[Node]) -> range:
    """The field model's columns, which page.css shades, and the page's words refer to."""
    if table["key"] == "coefficients":
        return range(1, 4)
    boxes = (node for node in shown if "reported" in node.get("style", "").split())
    is_reported = any(table is node for box in boxes for node in nodes.within(box))
    return range(1, 2) if is_reported else range(0)


def _table(header: Sequence[Any], rows: Sequence[Sequence[Any]], shaded: range) -> str:
    def line(tag: str, cells: Sequence[Any]) -> str:
        parts = (
            f"<{tag}{_SHADE if column in shaded else ''}>{escape(_cell(cell))}</{tag}>"
            for column, cell in enumerate(cells)
        )
        return f"<tr>{''.join(parts)}</tr>"

    body = "".join(line("td", row) for row in rows[:_MOST_ROWS])
    table = f"<table><thead>{line('th', header)}</thead><tbody>{body}</tbody></table>"
    return f'<div style="overflow-x:auto">{table}</div>' + _rest(len(rows), _MOST_ROWS, "rows")


def _cell(cell: Any) -> str:
    """Its text, without the number that it is sorted by."""
    return str(cell[0] if isinstance(cell, tuple | list) else cell)


def _rest(count: int, most: int, noun: str) -> str:
    return _paragraph(f"The first {most} of {count:,} {noun}.", "hint") if count > most else ""


def drawn(plots: tuple[Plot, ...]) -> str:
    """The plots as one image."""
    from PIL import Image  # it comes with matplotlib

    printed = io.BytesIO()
    se.plots.save(plots, printed, "png", captions=False)
    small = io.BytesIO()
    Image.open(printed).reduce(2).save(small, "png")  # at half size, the notebook stays small
    data = base64.b64encode(small.getvalue()).decode()
    return _image(data, "; ".join(plot.title for plot in plots))


def _image(png: str, about: str) -> str:
    source = escape(f"data:image/png;base64,{png}")
    return f'<img alt="{escape(about)}" style="max-width:100%" src="{source}">'


def not_yet_drawn() -> str:
    return _paragraph("The plots for these settings were not drawn yet.", "hint")


def behind() -> str:
    return _paragraph("The latest settings gave no results yet. These are of earlier ones.", "note")


def words_of(tree: Node) -> str:
    """The tree's texts and tables as plain text, without the hints."""
    lines = []
    for node in _shown(tree):
        if node["type"] == "text" and "hint" not in node["style"].split():
            lines.append(node["text"])
        elif node["type"] == "table":
            rows = [list(map(_cell, row)) for row in (node["header"], *node["rows"][:_MOST_ROWS])]
            widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
            lines += ["  ".join(map(str.rjust, row, widths)) for row in rows]
    return "\n".join(lines)
