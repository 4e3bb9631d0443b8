"""Values and links as marks, once the sites have their places on the page."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._base.arrays import Array
from ._bins import Bins
from ._spec import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    Axis,
    Layer,
    Plot,
    Scale,
    level,
    line,
    numbered,
    point_size,
    points,
    spans,
    with_values,
)

_MOST_RINGS = 100  # more would hide the map
_ALARM = "#e6009e"  # a colour that neither scale holds


class DrawnLinks(NamedTuple):
    """The pairs of sites to join."""

    first: Array
    second: Array
    is_sample: bool  # whether there are more than these

    def titled(self, title: str) -> str:
        return f"{title} (some drawn)" if self.is_sample else title


@dataclass(frozen=True, eq=False)
class BaseMap:
    """Sites as marks in a plane, on which values and links can be drawn."""

    x: Axis
    y: Axis
    at: Array  # where each site is drawn
    marks: Layer
    aspect: float | None = 1.0
    bins: Bins | None = None  # if the marks are cells that stand for their sites
    outlines: Sequence[Layer] = ()  # coasts and borders
    x_unit: tuple[float, str] | None = None
    longitude: Array | None = None  # on a map whose left and right edges meet
    crs: str | None = None  # of the axes, as in `Plot`

    def pattern(self, title: str, values: Array) -> Plot:
        """A smooth map around zero. Many are drawn at once, so they share their geometry."""
        return self._framed(title, [self._coloured(values)], Scale.of(values, True))

    def _coloured(self, values: Array) -> Layer:
        """The marks with their values: a site's own, or a cell's mean."""
        shown = values if self.bins is None else self.bins.means(values)
        marks = with_values(self.marks, shown, items="site")
        return marks if self.bins is None else numbered(marks, "site", self.bins.first)

    def map(self, title: str, values: Array, signed: bool) -> Plot:
        """Data. The extreme values lie on top, and wild ones are ringed and left off the scale."""
        scale = Scale.of_most(values, signed)
        centre = 0 if signed else np.median(values)
        rising = np.argsort(np.abs(values - centre), kind="stable")
        layers = [self._coloured(values)]
        if self.bins is not None:
            title = f"{title} ({self.bins.name} means)".strip()
        elif self.marks.mark == "points":
            data = {"x": self.at[rising, 0], "y": self.at[rising, 1], "value": values[rising]}
            layers = [numbered(replace(self.marks, data=data), "site", rising)]
        wild = rising[(values[rising] < scale.low) | (values[rising] > scale.high)]
        if len(wild):
            four_digits = float(f"{values[wild[0]]:.4g}")
            value = f"{four_digits:,.10g}".replace("-", "−")
            label = f"off the scale: {value}" if len(wild) == 1 else f"{len(wild):,} off the scale"
            layers += self.rings(wild[-_MOST_RINGS:], values, label, _ALARM)
        return self._framed(title, layers, scale)

    def _framed(self, title: str, layers: list[Layer], scale: Scale | None = None) -> Plot:
        """The plot of these layers, with the coasts and borders."""
        if layers[0].mark == "boxes":  # cells cover sea and land alike, so the coasts go over them
            layers = [layers[0], *self.outlines, *layers[1:]]
        else:
            layers = [*self.outlines, *layers]
        return Plot(
            title, self.x, self.y, layers, self.aspect, scale, x_unit=self.x_unit, crs=self.crs
        )

    def spots(self, values: Array) -> Array:
        """Where each site is on the map of these values."""
        return self.at

    def rings(self, rows: Array, values: Array, label: str, colour: str) -> list[Layer]:
        """Some sites again, ringed, to lie on top of the map of these values."""
        x, y = self.spots(values)[rows].T
        size = point_size(len(rows), 24, 1.2, 4.5)
        ring = numbered(points(x, y, 1.5 * size, colour=colour, label=label), "site", rows)
        return [
            ring,
            Layer("points", {**ring.data, "value": values[rows]}, size=size, items="site"),
        ]

    def network(self, title: str, links: DrawnLinks, islands: Array) -> Plot:
        """The links as lines, with the sites over them and the `islands` marked."""
        first, second, _ = links
        start = self.at[first]
        end = self.at[second]
        if self.longitude is not None:  # a link round the back would cross the map
            in_front = np.abs(self.longitude[first] - self.longitude[second]) <= 180
            start = start[in_front]
            end = end[in_front]
        at = self.at if self.bins is None else self.at[self.bins.first]
        n = len(at)
        title = links.titled(title) if self.bins is None else f"{title} (thinned)"
        opacity = float(np.clip(3 * n / max(len(first), 1), 0.15, 0.8))  # paler in a crowd
        sites = points(at[:, 0], at[:, 1], point_size(n, 20, 0.7, 2.5), items="site")
        layers = [
            spans("segments", *start.T, *end.T, colour=GREY, size=0.8, opacity=opacity),
            sites if self.bins is None else numbered(sites, "site", self.bins.first),
        ]
        if self.marks.mark == "polygons":
            layers.insert(0, replace(self.marks, colour="#f1f4f7"))
        if len(islands):
            x, y = self.at[islands].T
            alone = points(x, y, 4, colour=ORANGE, label="no neighbour")
            layers.append(numbered(alone, "site", islands))
        return self._framed(title, layers)

    def pairs(self, title: str, links: DrawnLinks) -> Plot:
        return self.network(title, links, islands=np.zeros(0, int))


@dataclass(frozen=True, eq=False)
class SeriesBaseMap(BaseMap):
    """Sites on a line; the value is the height."""

    def pattern(self, title: str, values: Array) -> Plot:
        return self.map(title, values, True)

    def map(self, title: str, values: Array, signed: bool) -> Plot:
        along = self.at[:, 0]
        order = np.argsort(along, kind="stable")
        scale = Scale.of(values, signed)
        y = Axis.around("value", [scale.low, scale.high], margin=0.1)
        marks = replace(self.marks, data={"x": along, "y": values, "value": values}, items="site")
        layers = [line(along[order], values[order], colour=GREY, size=1), marks]
        if signed:
            layers.insert(0, level(self.x, 0))
        return Plot(title, self.x, y, layers, scale=scale)

    def spots(self, values: Array) -> Array:
        return np.column_stack([self.at[:, 0], values])

    def network(self, title: str, links: DrawnLinks, islands: Array) -> Plot:
        """Each link is a peak, as high as it is long."""
        start = self.at[links.first, 0]
        end = self.at[links.second, 0]
        middle = (start + end) / 2
        height = np.abs(end - start)
        sides = np.r_[start, end], 0, np.tile(middle, 2), np.tile(height, 2)
        layers = [
            spans("segments", *sides, colour=GREY, size=0.8, opacity=0.7),
            points(self.at[:, 0], self.at[:, 1], size=self.marks.size, items="site"),
        ]
        return Plot(
            links.titled(title), self.x, Axis.around("link length", 0, 1.5 * height), layers
        )


@dataclass(frozen=True, eq=False)
class TreeBaseMap(BaseMap):
    """The tree runs from −1 to 0, and each tip's bar from there to the right."""

    def pattern(self, title: str, values: Array) -> Plot:
        return self.map(title, values, True)

    def map(self, title: str, values: Array, signed: bool) -> Plot:
        scale = Scale.of(values, signed)
        row = self.at[:, 1]
        share = (values - scale.low) / (scale.high - scale.low)
        # Bars lie between x = 0.1 and 1.1. Signed ones start in the middle, and the others at the
        # left, where even the least value gets a stub.
        start = 0.6 if signed else 0.1
        end = 0.1 + share if signed else 0.15 + 0.95 * share
        bars = spans("boxes", start, row - 0.5, end, row + 0.5, items="site")
        layers = [self.marks, with_values(bars, values)]
        return Plot(title, self.x, self.y, layers, self.aspect, scale)

    def network(self, title: str, links: DrawnLinks, islands: Array) -> Plot:
        """The tree itself, which says more than its links would."""
        tips = points(self.at[:, 0], self.at[:, 1], 1.2, items="site")
        x = Axis("from the root to the tips", -1.02, 0.02, ticks=())
        layers = [replace(self.marks, colour=INK), tips]
        return Plot(f"{len(self.at):,} tips", x, self.y, layers)

    def pairs(self, title: str, links: DrawnLinks) -> Plot:
        """Each pair is a peak beside the tips, as high as they are far apart on the page."""
        start = self.at[links.first, 1]
        end = self.at[links.second, 1]
        middle = (start + end) / 2
        reach = 0.1 + np.abs(end - start) / len(self.at)
        sides = 0.02, np.r_[start, end], np.tile(reach, 2), np.tile(middle, 2)
        opacity = float(np.clip(len(self.at) / len(start), 0.1, 0.7))
        peaks = spans("segments", *sides, colour=BLUE, size=0.8, opacity=opacity)
        tips = points(self.at[:, 0], self.at[:, 1], 1.2, items="site")
        return Plot(links.titled(title), self.x, self.y, [self.marks, peaks, tips])
