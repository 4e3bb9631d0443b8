"""Drawing one plot description with matplotlib."""

import textwrap
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PathCollection, PolyCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.lines import Line2D
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from matplotlib.ticker import FuncFormatter, MaxNLocator
from matplotlib.transforms import offset_copy

from ._spec import (
    GREY,
    INK,
    MOST_NAMED_ROWS,
    Layer,
    Plot,
    Scale,
    point_size,
)

_TEXT = {"parse_math": False}  # a dollar sign in a column's name is a dollar sign
# A colour bar's arrows, by whether values lie below its scale and above it.
_ARROWS = {
    (False, False): "neither",
    (True, False): "min",
    (False, True): "max",
    (True, True): "both",
}
_LETTER_WIDTH = 0.58  # on average, in font sizes
_MOST_LABELS_ABOVE = 5  # a longer legend stands beside the axes
POINTS_PER_INCH = 72


@dataclass(frozen=True)
class Panel:
    """A plot, and the room that it has."""

    plot: Plot
    font: float = 8.5  # points
    width: float = 6.5  # inches
    bare: bool = False  # without axes

    def draw(self, ax: Any) -> Any:
        plot = self.plot
        ax.set(xlim=(plot.x.low, plot.x.high), ylim=(plot.y.low, plot.y.high))
        if plot.aspect and not is_tall_list(plot):
            ax.set_aspect(plot.aspect)
            ax.set_anchor("N")
        colours = None if plot.scale is None else self._colour_bar(ax, plot.scale)
        for depth, layer in enumerate(plot.layers):
            _draw_layer(ax, layer, colours, depth + 1, self)
        self._axes(ax)
        self._header(ax)
        if plot.x_unit and not self.bare:
            self._scale_bar(ax, *plot.x_unit)
        return ax

    @property
    def characters(self) -> int:
        """How many fit across the axes."""
        return max(int((self.width - 0.5) * POINTS_PER_INCH / (_LETTER_WIDTH * self.font)), 14)

    def _colour_bar(self, ax: Any, scale: Scale) -> ScalarMappable:
        """Draw the key to the colours, and return what turns values into them."""
        ramp = LinearSegmentedColormap.from_list("", scale.colours).with_extremes(bad="none")
        colours = ScalarMappable(Normalize(scale.low, scale.high), ramp)
        painted = [layer.data for layer in self.plot.layers if "value" in layer.data]
        if self.plot.aspect is None and all(np.array_equal(x["value"], x["y"]) for x in painted):
            return colours  # in a series, the y axis is the key
        height = 0.3 if is_tall_list(self.plot) else 1
        place = ax.inset_axes([1.02, 0, 0.025, height])
        bar = ax.figure.colorbar(colours, cax=place, extend=_ARROWS[scale.exceeded])
        bar.ax.tick_params(labelsize=self.font - 1, length=2)
        bar.ax.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        bar.ax.yaxis.set_major_formatter(FuncFormatter(_tick))
        bar.outline.set_visible(False)
        return colours

    def _axes(self, ax: Any) -> None:
        plot = self.plot
        for axis, spec in ((ax.xaxis, plot.x), (ax.yaxis, plot.y)):
            axis.set_label_text(spec.label, fontsize=self.font, **_TEXT)
            if spec.ticks is not None:
                texts = [text for _, text in spec.ticks]
                axis.set_ticks([at for at, _ in spec.ticks], texts, **_TEXT)
                continue
            bins: Any = self._x_intervals() if axis is ax.xaxis else "auto"
            axis.set_major_locator(MaxNLocator(bins, integer=spec.whole, steps=[1, 2, 5, 10]))
            axis.set_major_formatter(FuncFormatter(_tick))
        ax.tick_params(labelsize=self.font - 0.5, color=GREY, length=2.5)
        if is_tall_list(plot):
            ax.tick_params("y", labelsize=4, length=0)
        ax.spines[["top", "right"]].set_visible(False)
        ax.spines[["left", "bottom"]].set_color(GREY)
        if self.bare or (plot.x.ticks == () == plot.y.ticks and not plot.x.label):
            ax.set_axis_off()

    def _x_intervals(self) -> int:
        """How many intervals between ticks fit across, given the length of their numbers."""
        x = self.plot.x
        step = 10 ** np.floor(np.log10(abs(x.high - x.low) / 4))
        digits = max(len(_tick(step * round(end / step))) for end in (x.low, x.high))
        inches = self.width * min(self.plot.shape or 1, 1)
        return int(np.clip(inches * POINTS_PER_INCH / (self.font * (digits + 3)), 2, 8))

    def _header(self, ax: Any) -> None:
        """The legend stands outside the axes, where it cannot be taken for data."""
        title, columns, rows = _header_of(self)
        if _legend_labels(self.plot):
            above = {"loc": "lower left", "bbox_to_anchor": (0, 1), "ncols": columns}
            beside = {"loc": "upper left", "bbox_to_anchor": (1.01, 1)}
            spacing = {"borderaxespad": 0.1, "borderpad": 0, "labelspacing": 0.3}
            spacing |= {"columnspacing": 0.9, "handlelength": 1.4, "handletextpad": 0.4}
            place = beside if has_long_legend(self.plot) else above
            legend = ax.legend(
                frameon=False, fontsize=self.font - 0.5, markerscale=0.75, **place, **spacing
            )
            for text in legend.get_texts():
                text.set(**_TEXT)
        style = {"fontsize": self.font + 0.5, "fontweight": "bold", **_TEXT}
        ax.set_title("\n".join(title), loc="left", pad=4 + 1.3 * self.font * rows, **style)

    def _scale_bar(self, ax: Any, length: float, unit: str) -> None:
        """Below the axes, at the right end of the line that their label starts."""
        x = self.plot.x
        # The longest round length within a quarter of the map's width.
        rough = abs(x.high - x.low) * length / 4
        decade = 10 ** np.floor(np.log10(rough))
        shown = max(step * decade for step in (1, 2, 5) if step * decade <= rough * 1.0001)
        start = 1 - shown / (4 * rough)
        drop = -(3.4 if x.label else 0.8) * self.font
        if x.label and self.width * min(self.plot.shape or 1, 1) > 2.5:
            drop = -2.6 * self.font
            ax.xaxis.label.set(x=0, ha="left")
        below = offset_copy(ax.transAxes, ax.figure, y=drop, units="points")
        style: dict[str, Any] = {
            "color": INK,
            "lw": 1.5,
            "solid_capstyle": "butt",
            "clip_on": False,
        }
        ax.add_artist(Line2D([start, 1], [0, 0], transform=below, **style))
        place = {"xycoords": "axes fraction", "textcoords": "offset points", "va": "center"}
        text = f"{_tick(shown)} {unit}"
        ax.annotate(
            text, (start, 0), (-3, drop), ha="right", size=self.font - 0.5, **place, **_TEXT
        )


def _tick(value: float, position: int | None = None) -> str:
    """The number written in full, with no offset apart from it. Years get no comma."""
    grouping = "," if abs(value) >= 10_000 else ""
    return f"{value + 0.0:{grouping}.10g}".replace("-", "−")


def is_tall_list(plot: Plot) -> bool:
    return len(plot.y.ticks or ()) > MOST_NAMED_ROWS


def _legend_labels(plot: Plot) -> list[str]:
    return [layer.label for layer in plot.layers if layer.label]


def has_long_legend(plot: Plot) -> bool:
    return len(_legend_labels(plot)) > _MOST_LABELS_ABOVE and plot.scale is None


def _header_of(panel: Panel) -> tuple[list[str], int, int]:
    """The title's lines, and the columns and rows of a legend above the axes."""
    title = textwrap.wrap(panel.plot.title, int(0.85 * panel.characters), max_lines=3)
    labels = [] if has_long_legend(panel.plot) else _legend_labels(panel.plot)
    columns = max(len(labels), 1)
    while columns > 1 and sum(sorted(len(x) + 4 for x in labels)[-columns:]) > panel.characters:
        columns -= 1
    return title, columns, int(np.ceil(len(labels) / columns))


def header_lines(panel: Panel) -> int:
    title, _, rows = _header_of(panel)
    return len(title) + rows


def _unpacked(rgb: Any) -> Any:
    """Colours written as 0xRRGGBB, as rows of RGBA. NaN is transparent."""
    channels = np.nan_to_num(rgb)[:, None] // [65_536, 256, 1] % 256
    return np.column_stack([channels / 255, np.isfinite(rgb)])


def _draw_layer(ax: Any, layer: Layer, colours: Any, depth: int, panel: Panel) -> None:
    per_pixel = float(np.clip(0.25 + 0.13 * panel.width, 0.6, 0.9))  # points; finer when small
    size = layer.size * per_pixel
    data = layer.data
    x = data["x"]
    y = data["y"]
    paint = colours.to_rgba(data["value"]) if colours and "value" in data else layer.colour
    common: dict[str, Any] = {"label": layer.label or None, "zorder": depth}
    if layer.opacity < 1:
        common["alpha"] = layer.opacity
    dashes = "--" if layer.dashed else "-"
    if layer.mark == "line":
        ax.plot(x, y, color=paint, linewidth=size, linestyle=dashes, **common)
    elif layer.mark == "image":
        paint = _unpacked(data["rgb"]) if "rgb" in data else paint
        pixels = np.reshape(paint, (-1, int(data["columns"][0]), 4)) * [1, 1, 1, layer.opacity]
        ax.imshow(pixels, origin="lower", extent=(*x, *y), aspect=ax.get_aspect(), zorder=depth)
    elif layer.mark == "text":
        lifted = offset_copy(ax.transData, ax.figure, y=layer.lift * per_pixel, units="points")
        style: dict[str, Any] = {"size": 0.85 * size, "ha": "center", "va": "center", **_TEXT}
        if layer.items:  # a name may lie on any colour
            style["path_effects"] = [withStroke(linewidth=1.3, foreground="white")]
            style["snap"] = False  # or the thin strokes of E and F vanish
        for at in zip(x, y, layer.texts, strict=True):
            ax.text(*at, color=paint, zorder=depth, transform=lifted, **style)
    elif layer.mark == "band":
        ax.fill_between(x, y, data["y2"], color=paint, linewidth=0, **common)
    elif layer.mark == "points":
        radius = size or per_pixel * point_size(len(x), 36, 0.6, 5.5)
        rim = GREY if "value" in data and not layer.hollow else layer.colour
        fill = "white" if layer.hollow and "value" not in data else paint
        thin_rim = 0.3 if radius > 1.5 else 0.0  # a rim would hide a small point's colour
        width = per_pixel if layer.hollow else thin_rim
        ax.scatter(x, y, (2 * radius) ** 2, facecolors=fill, edgecolors=rim, lw=width, **common)
    elif layer.mark == "segments":
        ends = np.stack([x, y, data["x2"], data["y2"]], axis=1).reshape(-1, 2, 2)
        lines = LineCollection(list(ends), colors=paint, lw=size, linestyles=dashes, **common)
        ax.add_collection(lines, autolim=False)
    elif layer.mark == "boxes":
        x2 = data["x2"]
        y2 = data["y2"]
        corners = np.stack([x, y, x2, y, x2, y2, x, y2], axis=1).reshape(-1, 4, 2)
        boxes = PolyCollection(list(corners), facecolors=paint, edgecolors=paint, lw=0.2, **common)
        ax.add_collection(boxes, autolim=False)
    else:  # polygons, each a path of all its rings, so that holes stay open
        rings = np.split(np.column_stack([x, y]), data["end"][:-1])
        outlines = [
            Path.make_compound_path(*(Path(rings[ring], closed=True) for ring in own))
            for own in np.split(np.arange(len(rings)), np.flatnonzero(np.diff(data["owner"])) + 1)
        ]
        shapes = PathCollection(outlines, facecolors=paint, edgecolors=GREY, lw=0.3, **common)
        ax.add_collection(shapes, autolim=False)
