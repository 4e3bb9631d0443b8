"""The description of a plot: axes, and layers of marks."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base.arrays import Array
from .._base.display import for_terminal
from .._base.hooks import hooked

if TYPE_CHECKING:
    from matplotlib.axes import Axes


MOST_MARKS = 8_000  # more than a plot has room for
MOST_NAMED_ROWS = 45  # down a y axis at the usual font; more make a tall list, as of a tree's tips
Z_95 = 1.96  # standard errors on either side of a 95% interval

INK = "#26323c"
GREY = "#8793a0"
PALE = "#c9d1d9"
# Okabe and Ito's colours, ColorBrewer's red–blue and viridis: all safe for colour-blind readers.
BLUE = "#0072b2"
ORANGE = "#d55e00"
GREEN = "#009e73"
CATEGORIES = (BLUE, ORANGE, GREEN, "#cc79a7", "#e69f00", "#56b4e9", INK)
DIVERGING = ("#2166ac", "#4393c3", "#92c5de", "#d1e5f0", "#f7f7f7", "#fddbc7", "#f4a582",
             "#d6604d", "#b2182b")  # fmt: skip
SEQUENTIAL = ("#440154", "#472d7b", "#3b528b", "#2c728e", "#21918c", "#28ae80", "#5ec962",
              "#addc30", "#fde725")  # fmt: skip


@dataclass(frozen=True)
class Axis:
    label: str
    low: float  # at the left or the bottom; it may exceed `high`
    high: float
    whole: bool = False  # ticks at whole numbers only
    ticks: tuple[tuple[float, str], ...] | None = None

    @classmethod
    def around(cls, label: str, *values: Any, margin: float = 0.06, whole: bool = False) -> "Axis":
        """An axis that holds all the finite values, with a margin as a share of their range."""
        joined = np.concatenate([np.ravel(part) for part in values])
        joined = joined[np.isfinite(joined)]
        low, high = (float(joined.min()), float(joined.max())) if len(joined) else (0.0, 1.0)
        # Values that differ by rounding alone, such as a null model's fitted ones, are one value.
        is_spread = high - low > 1e-12 * max(abs(low), abs(high))
        pad = margin * (high - low) if is_spread else max(0.5, 1e-3 * abs(high))
        return cls(label, low - pad, high + pad, whole)


@dataclass(frozen=True)
class Scale:
    """Colours for the layers' `value`."""

    low: float
    high: float
    colours: tuple[str, ...]
    exceeded: tuple[bool, bool] = (False, False)  # whether values lie below it, and above it

    @classmethod
    def of(cls, values: Array, signed: bool) -> "Scale":
        """A scale that holds all the values; if `signed`, diverging and centred on zero."""
        low = float(np.nanmin(values))
        high = float(np.nanmax(values))
        if signed:
            reach = max(-low, high) or 1.0
            return cls(-reach, reach, DIVERGING)
        return cls(low, high if high > low else low + 1, SEQUENTIAL)

    @classmethod
    def of_most(cls, values: Array, signed: bool) -> "Scale":
        """Without the few values that lie further from the rest than those do from each other."""
        # At most 2% at each end can be wild, and none of a handful.
        if len(values) < 8:
            most_wild = 0
        elif len(values) < 20:
            most_wild = 1
        else:
            most_wild = max(2, len(values) // 50)
        low, high = np.sort(values)[[most_wild, -1 - most_wild]]
        reach = high - low or np.inf
        ordinary = (low - reach <= values) & (values <= high + reach)
        return cls.of(values[ordinary], signed).noting_beyond(values)

    def noting_beyond(self, values: Array) -> "Scale":
        """The same scale, which knows whether these values lie below it and above it."""
        below = bool(values.min() < self.low)
        above = bool(values.max() > self.high)
        return replace(self, exceeded=(below, above))


@dataclass(frozen=True, eq=False)
class Layer:
    """Marks of one kind, each with the arrays that it needs.

    points, text: x, y.  line: x, y, broken where they are NaN.
     segments, boxes: x, y, x2, y2.  band: x, y, y2.
    image: the outer x and y, and by rows of `columns` cells `value`, or `rgb` as 0xRRGGBB.
    polygons: x, y, and per ring its `end` in those and its `owner`.
    With `value`, marks are coloured by the plot's scale. `item` numbers them for hover and click.
    """

    mark: str
    data: dict[str, Array]
    colour: str = INK
    size: float = 1.5  # a line's width or a point's radius, in pixels; 0 fits points to the map
    label: str = ""  # in the legend
    opacity: float = 1.0
    hollow: bool = False  # a ring in `colour`, around white or around the value's colour
    dashed: bool = False
    texts: tuple[str, ...] = ()  # for the mark "text", whose `size` is the font's
    lift: float = 0.0  # how many pixels a text stands above its place
    items: str = ""  # what the marks stand for: "site", "vector" or "class"


@dataclass(frozen=True, eq=False, repr=False)
class Plot:
    """A plot that has not been drawn yet.

    Attributes
    ----------
    title, x, y
        The heading and the two axes.
    layers
        The marks, from the lowest to the topmost.
    aspect
        On a map, the length of a y unit in x units.
    scale
        The colours of marks that have a value.
    caption
        What the plot shows, in a sentence or two.
    x_unit
        On a map, the length of one x unit and that length's unit, such as (88.1, "km").
    crs
        On a map that can take a `Backdrop`, the CRS of its axes, or "" if that is unknown.

    Examples
    --------
    >>> import spatialeig as se
    >>> se.plots.histogram([1, 2, 2, 5], "eggs")
    Plot 'eggs'; see it with .draw()
    """

    title: str
    x: Axis
    y: Axis
    layers: Sequence[Layer] = field(default_factory=tuple)
    aspect: float | None = None  # on a map, the length of a y unit in x units
    scale: Scale | None = None
    caption: str = ""
    x_unit: tuple[float, str] | None = None
    crs: str | None = None

    def draw(self, ax: "Axes | None" = None) -> "Axes":
        """Draw with matplotlib.

        Parameters
        ----------
        ax
            The matplotlib Axes to draw on; by default, those of a new figure.

        Returns
        -------
        The Axes.

        Examples
        --------
        >>> import spatialeig as se
        >>> from matplotlib.figure import Figure
        >>> se.plots.histogram([1, 2, 2, 5]).draw(Figure().subplots()).get_ylabel()
        'rows'
        """
        return hooked("Plot.draw", self, ax)

    @property
    def shape(self) -> float | None:
        """A map's width over its height."""
        if self.aspect is None:
            return None
        return abs((self.x.high - self.x.low) / (self.y.high - self.y.low)) / self.aspect

    def __repr__(self) -> str:
        return for_terminal(f"Plot {self.title!r}; see it with .draw()")

    def _repr_png_(self) -> tuple[bytes, dict[str, Any]]:
        return hooked("Plot.png", self)


def line(x: Any, y: Any, **style: Any) -> Layer:
    return Layer("line", {"x": np.asarray(x, float), "y": np.asarray(y, float)}, **style)


def points(x: Any, y: Any, size: float = 3.0, **style: Any) -> Layer:
    return Layer(
        "points", {"x": np.asarray(x, float), "y": np.asarray(y, float)}, size=size, **style
    )


def site_points(x: Array, y: Array, rows: Array | None = None, **style: Any) -> Layer:
    """A scatter of these rows, or of all. Of a great many, the outermost and an even sample."""
    if rows is not None:
        return numbered(points(x[rows], y[rows], 3.5, **style), "site", rows)
    size = point_size(len(x), 40, 1.2, 3)
    if len(x) <= MOST_MARKS:
        return points(x, y, size, items="site", **style)
    outermost = [np.argsort(values)[np.r_[:200, -200:0]] for values in (x, y)]
    rows = np.union1d(outermost, thinned(np.arange(len(x)), MOST_MARKS))
    return numbered(points(x[rows], y[rows], size, **style), "site", rows)


def point_size(n: int, alone: float, least: float, most: float) -> float:
    """The radius at which `n` points cover as much as one of the radius `alone`, within limits."""
    return float(np.clip(alone / np.sqrt(n), least, most))


def thinned(values: Array, most: int) -> Array:
    """Evenly spaced values, at most that many."""
    return values[:: 1 + len(values) // most]


def with_values(layer: Layer, values: Array, **style: Any) -> Layer:
    """The same marks, coloured by these values on the plot's scale."""
    return replace(layer, data={**layer.data, "value": values}, **style)


def numbered(layer: Layer, items: str, numbers: Array) -> Layer:
    """The same marks, standing for the sites, vectors or classes with these numbers."""
    return replace(layer, data={**layer.data, "item": numbers}, items=items)


def labels(x: Any, y: Any, texts: Sequence[str], size: float = 10.5, **style: Any) -> Layer:
    return replace(points(x, y, size, **style), mark="text", texts=tuple(texts))


def spans(mark: str, x: Any, y: Any, x2: Any, y2: Any, **style: Any) -> Layer:
    """Segments or boxes, from their two corners."""
    corners = np.broadcast_arrays(*np.atleast_1d(x, y, x2, y2))
    return Layer(mark, dict(zip(("x", "y", "x2", "y2"), corners, strict=True)), **style)


def band(x: Array, low: Array, high: Array, colour: str, **style: Any) -> Layer:
    return Layer("band", {"x": x, "y": low, "y2": high}, colour, **style)


def upright(y: Axis, x: float, **style: Any) -> Layer:
    """A line from the bottom of the plot to its top."""
    return line([x, x], [y.low, y.high], **style)


def level(x: Axis, y: float) -> Layer:
    """A reference line across the plot."""
    return line([x.low, x.high], [y, y], colour=GREY, size=0.8)


def heights(layers: Sequence[Layer]) -> list[Array]:
    """All the y values of these layers, for an axis that holds them."""
    return [layer.data[key] for layer in layers for key in ("y", "y2") if key in layer.data]


def in_units(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def shortened(text: str, most: int) -> str:
    """At most that many characters, the last of them "…" if some were cut."""
    return text if len(text) <= most else text[: most - 1] + "…"
