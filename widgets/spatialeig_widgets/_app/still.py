"""A still picture, which a saved notebook shows where there is no kernel."""

import base64
import io
import os
import sys
from collections.abc import Iterator
from typing import Any

import ipywidgets

import spatialeig as se

from .._surface import nodes
from .._surface.nodes import Node

PATIENCE = 5  # seconds to wait for the first result


def is_served() -> bool:
    """Voila saves no notebook, so a picture would only delay the page."""
    server = os.environ.get("SERVER_SOFTWARE", "")
    return "VOILA_KERNEL_ID" in os.environ or server.startswith("voila")


def picture_of(widget: Any) -> str | None:
    """The plots of a widget and of all within it, as a PNG in base 64."""
    pictures = [] if is_served() else list(_plots_in(widget))
    if not pictures:
        return None
    from PIL import Image  # it comes with matplotlib

    printed = io.BytesIO()
    se.plots.save(pictures, printed, "png", captions=False)
    small = io.BytesIO()
    Image.open(printed).reduce(2).save(small, "png")  # at half size, the notebook stays small
    return base64.b64encode(small.getvalue()).decode()


def _plots_in(widget: Any) -> Iterator[se.plots.Plot]:
    if hasattr(widget, "_still_plots"):
        yield from widget._still_plots()
    for child in getattr(widget, "children", ()):
        yield from _plots_in(child)


def words_of(tree: Node) -> str:
    """The tree's texts and tables as plain text, without the hints."""
    lines = []
    for node in nodes.within(tree):
        if node["type"] == "text" and "hint" not in node["style"].split():
            lines.append(node["text"])
        elif node["type"] == "table":
            rows = [node["header"], *node["rows"]]
            widths = [max(len(str(cell)) for cell in column) for column in zip(*rows, strict=True)]
            lines += ["  ".join(map(str.rjust, map(str, row), widths)) for row in rows]
    return "\n".join(lines)


def offer_for_boxes() -> None:
    """A layout is displayed in place of its panels, so it needs their picture."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if shell and not is_served():
        shell.display_formatter.formatters["image/png"].for_type(ipywidgets.Box, picture_of)
