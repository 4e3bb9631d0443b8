"""Several plots as one figure for a paper: rows of lettered panels, and a caption."""

import textwrap
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from string import ascii_lowercase
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .._base.errors import InputError, positive
from ._matplotlib import POINTS_PER_INCH, Panel, has_long_legend, header_lines, is_tall_list
from ._spec import Plot

_MM_PER_INCH = 25.4
_FONT = 7.0  # points, the usual size in a journal's figures
_NARROWEST = 2.2  # inches: a third of a page
_PAGE = 180  # mm, the width of a journal's page
_SINGLE = 165  # mm, the 6.5 inches of a page of text


def lay_out(
    plots: Sequence[Plot], managed: bool, width: float | None = None, captions: bool = True
) -> Figure:
    """A figure `width` mm wide. pyplot knows of a managed one, which is not safe on a thread."""
    if not plots:
        raise InputError("There is nothing to draw. Name at least one vector or plot.")
    is_single = len(plots) == 1
    if width is None:
        width = _SINGLE if is_single else _PAGE
    inches = positive("width", width) / _MM_PER_INCH
    font = 8.5 if is_single and inches > 5 else _FONT
    panels = _panels(plots, font)
    rows = _rows(panels, inches)
    heights = [max(_height(panel) for panel in row) for row in rows]
    caption = _caption(plots, int(inches * POINTS_PER_INCH / (0.56 * font))) if captions else []
    size = inches, sum(heights) + len(caption) * 1.25 * font / POINTS_PER_INCH
    figure = _new_figure(managed, figsize=size, layout="constrained")
    grid = figure.add_gridspec(len(rows), 1, height_ratios=heights)
    for number, row in enumerate(rows):
        cells = grid[number].subgridspec(1, round(inches / row[0].width))
        for place, panel in enumerate(row):
            panel.draw(figure.add_subplot(cells[place]))
    if caption:
        text = "\n".join(caption)
        figure.supxlabel(text, x=0.01, ha="left", fontsize=font, parse_math=False)
    return figure


def _new_figure(managed: bool, **options: Any) -> Figure:
    if not managed:
        return Figure(**options)
    from matplotlib import pyplot

    return pyplot.figure(**options)


def _letter(number: int) -> str:
    """a to z, and then aa, bb, …"""
    rounds, place = divmod(number, len(ascii_lowercase))
    return ascii_lowercase[place] * (rounds + 1)


def _panels(plots: Sequence[Plot], font: float) -> list[Panel]:
    """Of maps of one area, only the first shows its axes and its scale bar."""
    panels = []
    areas = set()
    for number, plot in enumerate(plots):
        is_repeat = plot.shape is not None and (plot.x, plot.y) in areas
        areas.add((plot.x, plot.y))
        if len(plots) > 1:
            plot = replace(plot, title=f"{_letter(number)}  {plot.title}")
        panels.append(Panel(plot, font, bare=is_repeat))
    return panels


def _most_abreast(panel: Panel) -> int:
    """How many panels like this one can stand in a row."""
    plot = panel.plot
    if has_long_legend(plot):
        return 1
    is_wide_map = (plot.shape or 0) > 1.9
    is_series = plot.shape is None and plot.scale is not None
    has_long_names = any(len(text) > 16 for _, text in plot.y.ticks or ())
    return 2 if is_wide_map or is_series or has_long_names else 3


def _rows(panels: list[Panel], inches: float) -> list[list[Panel]]:
    """Like plots stand side by side, and four make two rows of two."""
    # Several maps keep to rows of their own. A single one would leave half of its row empty.
    has_many_maps = sum(panel.plot.shape is not None for panel in panels) > 1

    def kind(panel: Panel) -> tuple[int, bool]:
        is_apart = has_many_maps or is_tall_list(panel.plot)
        return _most_abreast(panel), is_apart and panel.plot.shape is not None

    rows = []
    for (most, _), group in groupby(panels, kind):
        alike = list(group)
        abreast = min(most, max(int(inches / _NARROWEST), 1), len(panels))
        if len(alike) in (2, 4) or (len(alike) == 1 and abreast == 3):
            abreast = min(abreast, 2)
        if abreast == 2 and len(alike) % 2 and not alike[0].bare and (alike[0].plot.shape or 0) > 3:
            rows.append([replace(alike.pop(0), width=inches)])  # rather than leave a gap
        sized = [replace(panel, width=inches / abreast) for panel in alike]
        rows += [sized[start : start + abreast] for start in range(0, len(sized), abreast)]
    return rows


def _height(panel: Panel) -> float:
    """In inches, with its title and its axis."""
    plot = panel.plot
    line = 1.4 * panel.font / POINTS_PER_INCH
    header = line * (header_lines(panel) + 1)
    footer = 0 if panel.bare else 3 * line
    named_rows = len(plot.y.ticks or ())
    if is_tall_list(plot) and not panel.bare:
        return 0.06 * named_rows + header + line  # a row at the 4-point font
    if plot.shape is not None:  # a map, beside whose axes the ticks and the key take 0.9 inches
        body = np.clip((panel.width - 0.9) / plot.shape, 0.4, 0.6 * panel.width + 1)
    elif plot.scale:  # a series, which can be low
        body = max(np.clip(0.25 * panel.width, 0.8, 2.8), line * named_rows)
    else:
        body = max(np.clip(0.5 * panel.width, 1.3, 2.8), line * named_rows)
    return float(body) + header + footer


def _caption(plots: Sequence[Plot], columns: int) -> list[str]:
    """Lines of text. Panels in a row that have the same caption share it."""
    parts = []
    for text, group in groupby(enumerate(plots), lambda numbered: numbered[1].caption):
        first, *rest = (_letter(number) for number, _ in group)
        letters = f"{first}–{rest[-1]}" if rest else first
        if text:
            parts.append(text if len(plots) == 1 else f"({letters})\N{NO-BREAK SPACE}{text}")
    return textwrap.wrap(" ".join(parts), columns)
