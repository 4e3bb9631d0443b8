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
from ._matplotlib import Panel, has_long_legend, header_lines, is_tall_list
from ._spec import Plot

_MM_PER_INCH = 25.4
_FONT = 7.0  # points, the usual size in a journal's figures
_NARROWEST = 2.2  # inches


def lay_out(
    plots: Sequence[Plot], managed: bool, width: float | None = None, captions: bool = True
) -> Figure:
    """A figure `width` mm wide. pyplot knows of a managed one, which is not safe on a thread."""
    if not plots:
        raise InputError("There is nothing to draw. Name at least one vector or plot.")
    is_single = len(plots) == 1
    inches = positive("width", (165 if is_single else 180) if width is None else width)
    inches /= _MM_PER_INCH
    font = 8.5 if is_single and inches > 5 else _FONT
    panels = _panels(plots, font)
    rows = _rows(panels, inches)
    heights = [max(_height(panel) for panel in row) for row in rows]
    caption = _caption(plots, int(inches * 72 / (0.56 * font))) if captions else []
    size = inches, sum(heights) + len(caption) * 1.25 * font / 72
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
    rounds, place = divmod(number, len(ascii_lowercase))
    return ascii_lowercase[place] * (rounds + 1)


def _panels(plots: Sequence[Plot], font: float) -> list[Panel]:
    """Of maps of one area, only the first shows its axes and its scale bar."""
    panels, areas = [], set()
    for number, plot in enumerate(plots):
        is_repeat = plot.shape is not None and (plot.x, plot.y) in areas
        areas.add((plot.x, plot.y))
        if len(plots) > 1:
            plot = replace(plot, title=f"{_letter(number)}  {plot.title}")
        panels.append(Panel(plot, font, bare=is_repeat))
    return panels


def _most_abreast(panel: Panel) -> int:
    plot = panel.plot
    if has_long_legend(plot):
        return 1
    is_wide = (plot.shape or 0) > 1.9 or (plot.shape is None and plot.scale is not None)
    return 2 if is_wide or max((len(text) for _, text in plot.y.ticks or ()), default=0) > 16 else 3


def _rows(panels: list[Panel], inches: float) -> list[list[Panel]]:
    """Like plots stand side by side, and four make two rows of two."""
    rows = []
    for (most, _), group in groupby(panels, lambda p: (_most_abreast(p), p.plot.shape is None)):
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
    plot, line = panel.plot, 1.4 * panel.font / 72
    header, footer = line * (header_lines(panel) + 1), 0 if panel.bare else 3 * line
    if is_tall_list(plot) and not panel.bare:
        return 0.06 * len(plot.y.ticks or ()) + header + line
    if plot.shape is not None:
        return (
            float(np.clip((panel.width - 0.9) / plot.shape, 0.4, 0.6 * panel.width + 1))
            + header
            + footer
        )
    body = np.clip((0.25 if plot.scale else 0.5) * panel.width, 0.8 if plot.scale else 1.3, 2.8)
    return max(float(body), line * len(plot.y.ticks or ())) + header + footer


def _caption(plots: Sequence[Plot], columns: int) -> list[str]:
    """Lines of text. Panels in a row that have the same caption share it."""
    parts = []
    for text, group in groupby(enumerate(plots), lambda numbered: numbered[1].caption):
        first, *rest = (_letter(number) for number, _ in group)
        letters = (
            f"({first}–{rest[-1]})\N{NO-BREAK SPACE}" if rest else f"({first})\N{NO-BREAK SPACE}"
        )
        if text:
            parts.append(text if len(plots) == 1 else letters + text)
    return textwrap.wrap(" ".join(parts), columns)
