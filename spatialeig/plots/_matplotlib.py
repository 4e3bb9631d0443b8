"""Drawing plot descriptions with matplotlib."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PathCollection, PolyCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator

from .._base import InputError
from ._spec import GREY, Layer, Plot

_POINTS_PER_PIXEL = 0.9
_WIDTH = 11.0  # inches, for a figure of several plots
_TEXT = {"parse_math": False}  # a dollar sign in a column's name is a dollar sign


def draw_one(plot: Plot, ax: Any) -> Any:
    if ax is None:
        return lay_out([plot], managed=True).axes[0]
    ax.set(xlim=(plot.x.low, plot.x.high), ylim=(plot.y.low, plot.y.high))
    if plot.aspect:
        ax.set_aspect(plot.aspect)
    colours = None
    if plot.scale:
        ramp = LinearSegmentedColormap.from_list("", plot.scale.colours).with_extremes(bad="none")
        colours = ScalarMappable(Normalize(plot.scale.low, plot.scale.high), ramp)
        bar = ax.figure.colorbar(colours, cax=ax.inset_axes([1.02, 0, 0.025, 1]))
        bar.ax.tick_params(labelsize=8)
        bar.outline.set_visible(False)
    for depth, layer in enumerate(plot.layers):
        _draw_layer(ax, layer, colours, depth + 1)
    ax.set_title(plot.title, loc="left", fontsize=10, fontweight="bold", **_TEXT)
    for axis, spec in ((ax.xaxis, plot.x), (ax.yaxis, plot.y)):
        axis.set_label_text(spec.label, fontsize=9, **_TEXT)
        if spec.ticks is not None:
            axis.set_ticks([at for at, _ in spec.ticks], [text for _, text in spec.ticks], **_TEXT)
        elif spec.whole:
            axis.set_major_locator(MaxNLocator(nbins=8, integer=True))
        elif axis is ax.xaxis and not 0.1 < abs(spec.high - spec.low) < 1e5:
            axis.set_major_locator(MaxNLocator(nbins=4, steps=[1, 2, 5, 10]))  # long numbers
    ax.tick_params(labelsize=8, color=GREY)
    if len(plot.y.ticks or ()) > 45:
        ax.tick_params("y", labelsize=5, length=0)
        ax.set_aspect("auto")
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(GREY)
    if plot.x.ticks == () == plot.y.ticks and not plot.x.label:
        ax.set_axis_off()
    if labels := [layer.label for layer in plot.layers if layer.label]:
        above = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0}
        beside = {"loc": "upper left", "bbox_to_anchor": (1, 1)}
        fits_by_title = len(labels) == 1 and len(plot.title + labels[0]) < 22
        place = above if fits_by_title else beside if len(labels) > 5 else {}
        for text in ax.legend(frameon=False, fontsize=8, **place).get_texts():
            text.set(**_TEXT)
    return ax


def draw_many(plots: Sequence[Plot], axes: Any) -> Any:
    if axes is None:
        return lay_out(plots, managed=True)
    axes = np.ravel(axes)
    if len(axes) != len(plots):
        raise InputError(f"{len(plots)} plots need as many Axes, not {len(axes)}. Or pass none.")
    for plot, ax in zip(plots, axes, strict=True):
        draw_one(plot, ax)
    return axes[0].figure


def lay_out(plots: Sequence[Plot], managed: bool) -> Figure:
    """Rows of plots; maps and charts get separate rows, as high as their shape needs."""
    if not plots:
        raise InputError("There is nothing to draw. Name at least one vector or plot.")
    rows: list[list[Plot]] = []
    for plot in plots:
        if rows and _is_map(rows[-1][0]) == _is_map(plot) and len(rows[-1]) < 3:
            rows[-1].append(plot)
        else:
            rows.append([plot])
    width = _WIDTH if len(plots) > 1 else 6.5
    widest = {_is_map(row[0]): len(row) for row in sorted(rows, key=len)}
    heights = [_height(row[0], width / widest[_is_map(row[0])]) for row in rows]
    if managed:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=(width, sum(heights)), layout="constrained")
    else:
        figure = Figure(figsize=(width, sum(heights)), layout="constrained")
    columns = 6  # divisible by every row's length
    grid = figure.add_gridspec(len(rows), columns, height_ratios=heights)
    for number, row in enumerate(rows):
        span = columns // widest[_is_map(row[0])]
        for place, plot in enumerate(row):
            draw_one(plot, figure.add_subplot(grid[number, place * span : (place + 1) * span]))
    return figure


def _is_map(plot: Plot) -> bool:
    return plot.shape is not None or plot.scale is not None


def _height(plot: Plot, width: float) -> float:
    if len(plot.y.ticks or ()) > 45:
        return 0.075 * len(plot.y.ticks or ()) + 0.8
    if plot.shape is not None:
        return float(np.clip((width - 1.2) / plot.shape, 0.6, 6) + 0.85)
    return max(min(0.62 * width, 3.6), 2.7, 0.13 * len(plot.y.ticks or ()) + 1)


def _draw_layer(ax: Any, layer: Layer, colours: ScalarMappable | None, depth: int) -> None:
    data, size = layer.data, layer.size * _POINTS_PER_PIXEL
    x, y = data["x"], data["y"]
    paint = colours.to_rgba(data["value"]) if colours and "value" in data else layer.colour
    common: dict[str, Any] = {"label": layer.label or None, "zorder": depth}
    if layer.opacity < 1:
        common["alpha"] = layer.opacity
    dashes = "--" if layer.dashed else "-"
    if layer.mark == "line":
        ax.plot(x, y, color=paint, linewidth=size, linestyle=dashes, **common)
    elif layer.mark == "image":
        pixels = np.reshape(paint, (-1, int(data["columns"][0]), 4))
        ax.imshow(pixels, origin="lower", extent=(*x, *y), aspect=ax.get_aspect(), zorder=depth)
    elif layer.mark == "text":
        for at in zip(x, y, layer.texts, strict=True):
            ax.text(
                *at, color=paint, size=0.85 * size, ha="center", va="center", zorder=depth, **_TEXT
            )
    elif layer.mark == "band":
        ax.fill_between(x, y, data["y2"], color=paint, linewidth=0, **common)
    elif layer.mark == "points":
        radius = size or float(np.clip(32 / np.sqrt(len(x)), 0.6, 5))
        rim = GREY if "value" in data and not layer.hollow else layer.colour
        fill = "white" if layer.hollow and "value" not in data else paint
        width = 1 if layer.hollow else 0.3 * (radius > 1.5)
        ax.scatter(x, y, (2 * radius) ** 2, facecolors=fill, edgecolors=rim, lw=width, **common)
    elif layer.mark == "segments":
        ends = np.stack([x, y, data["x2"], data["y2"]], axis=1).reshape(-1, 2, 2)
        lines = LineCollection(list(ends), colors=paint, lw=size, linestyles=dashes, **common)
        ax.add_collection(lines, autolim=False)
    elif layer.mark == "boxes":
        x2, y2 = data["x2"], data["y2"]
        corners = np.stack([x, y, x2, y, x2, y2, x, y2], axis=1).reshape(-1, 4, 2)
        boxes = PolyCollection(list(corners), facecolors=paint, edgecolors=paint, lw=0.2, **common)
        ax.add_collection(boxes, autolim=False)
    else:
        rings = np.split(np.column_stack([x, y]), data["end"][:-1])
        outlines = [
            Path.make_compound_path(*(Path(rings[ring], closed=True) for ring in own))
            for own in np.split(np.arange(len(rings)), np.flatnonzero(np.diff(data["owner"])) + 1)
        ]
        shapes = PathCollection(outlines, facecolors=paint, edgecolors=GREY, lw=0.3, **common)
        ax.add_collection(shapes, autolim=False)
