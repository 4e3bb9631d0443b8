"""What a "map" is for each kind of study: points, grid cells, polygons or a series."""

from dataclasses import dataclass, replace

import numpy as np

from .._arrays import Array
from .._sites import PointSites, Sites
from .._sites.contiguity import grid_cells, unwrapped
from .._sites.points import EARTH_RADIUS, unit_vectors
from ._spec import (
    GREY,
    ORANGE,
    PALE,
    Axis,
    Layer,
    Plot,
    Scale,
    in_units,
    level,
    line,
    points,
    spans,
)

_ELONGATED = 2.0  # a study this many times taller than wide is laid on its side


@dataclass(frozen=True, eq=False)
class Layout:
    """Sites as marks in a plane."""

    x: Axis
    y: Axis
    at: Array  # where each site is drawn
    marks: Layer
    aspect: float | None = 1.0

    def map(self, title: str, values: Array, signed: bool) -> Plot:
        marks = replace(self.marks, data={**self.marks.data, "value": values}, items="site")
        return Plot(title, self.x, self.y, [marks], self.aspect, Scale.of(values, signed))

    def network(self, title: str, first: Array, second: Array, islands: Array) -> Plot:
        start, end = self.at[first], self.at[second]
        if self.x.label.startswith("longitude"):  # a link round the back would cross the map
            near = np.abs(start[:, 0] - end[:, 0]) <= 180
            start, end = start[near], end[near]
        n = len(self.at)
        opacity = float(np.clip(3 * n / max(len(first), 1), 0.15, 0.8))
        layers = [
            spans("segments", *start.T, *end.T, colour=GREY, size=0.8, opacity=opacity),
            points(
                self.at[:, 0],
                self.at[:, 1],
                size=float(np.clip(20 / np.sqrt(n), 0.7, 2.5)),
                items="site",
            ),
        ]
        if self.marks.mark == "polygons":
            layers.insert(0, replace(self.marks, colour="#f1f4f7"))
        if len(islands):
            layers.append(
                points(
                    self.at[islands, 0], self.at[islands, 1], 4, colour=ORANGE, label="no neighbour"
                )
            )
        return Plot(title, self.x, self.y, layers, self.aspect)


@dataclass(frozen=True, eq=False)
class SeriesLayout(Layout):
    """Sites on a line; the value is the height."""

    def map(self, title: str, values: Array, signed: bool) -> Plot:
        along = self.at[:, 0]
        order, scale = np.argsort(along, kind="stable"), Scale.of(values, signed)
        y = Axis.around("value", [scale.low, scale.high], margin=0.1)
        marks = replace(self.marks, data={"x": along, "y": values, "value": values}, items="site")
        layers = [line(along[order], values[order], colour=GREY, size=1), marks]
        return Plot(title, self.x, y, [level(self.x, 0)] * signed + layers, None, scale)

    def network(self, title: str, first: Array, second: Array, islands: Array) -> Plot:
        """Each link is a peak, as high as it is long."""
        start, end = self.at[first, 0], self.at[second, 0]
        middle, height = (start + end) / 2, np.abs(end - start)
        sides = np.r_[start, end], 0, np.tile(middle, 2), np.tile(height, 2)
        layers = [
            spans("segments", *sides, colour=GREY, size=0.8, opacity=0.7),
            points(self.at[:, 0], self.at[:, 1], size=self.marks.size, items="site"),
        ]
        return Plot(title, self.x, Axis.around("link length", 0, 1.5 * height), layers)


def layout_of(sites: Sites) -> Layout:
    if "layout" not in sites.memo:
        assert isinstance(sites, PointSites)
        sites.memo["layout"] = _series(sites) if sites.points.shape[1] == 1 else _plane(sites)
    return sites.memo["layout"]


def _series(sites: PointSites) -> Layout:
    along = sites.points[:, 0]
    x = Axis.around(in_units(sites.axes[0], sites.unit), along, margin=0.02)
    marks = points(along, 0 * along, float(np.clip(22 / np.sqrt(len(along)), 1, 3.5)))
    return SeriesLayout(x, Axis("", 0, 1), np.column_stack([along, 0 * along]), marks, None)


def _plane(sites: PointSites) -> Layout:
    n, corners = len(sites), np.zeros((0, 2))
    rings: dict[str, Array] = {}
    if sites.polygons is not None:
        corners, rings = _outlines(sites.polygons)
    flat, labels, aspect = _project(sites, np.vstack([sites.points[:, :2], corners]))
    width, height = np.ptp(flat, axis=0)
    turned = sites.kind == "plane" and height > _ELONGATED * width
    flip = slice(None, None, -1 if turned else 1)
    flat, labels = flat[:, flip], labels[flip]
    at, (x, y) = flat[:n], flat[:n].T
    unprojected = sites.kind == "plane" or labels[0].startswith("longitude")
    grid = grid_cells(sites) if unprojected and sites.points.shape[1] == 2 else None
    if rings:
        marks = Layer("polygons", {"x": flat[n:, 0], "y": flat[n:, 1], **rings}, PALE)
        pad = 0.02 * max(width, height) * np.ones(2)
    elif grid and min(width, height) > 0 and _mostly_adjacent(sites, grid[1]):
        dx, dy = pad = grid[1][flip] / 2
        marks = spans("boxes", x - dx, y - dy, x + dx, y + dy)
    else:
        marks, pad = points(x, y, 0), 0.03 * max(width, height) * np.ones(2)
    low, high = flat.min(axis=0) - pad, flat.max(axis=0) + pad
    # Swapping the axes alone would mirror the map; running x downwards makes it a quarter turn.
    bottom, top = (high[1], low[1]) if turned else (low[1], high[1])
    return Layout(Axis(labels[0], low[0], high[0]), Axis(labels[1], bottom, top), at, marks, aspect)


def _mostly_adjacent(sites: PointSites, steps: Array) -> bool:
    return sites.kind == "sphere" or np.median(sites.gaps) <= 1.05 * steps.max()


def _project(sites: PointSites, xy: Array) -> tuple[Array, list[str], float]:
    if sites.kind != "sphere":
        return xy, [in_units(name, sites.unit) for name in sites.axes[:2]], 1.0
    longitude, latitude = unwrapped(xy[:, 0]), xy[:, 1]
    if np.ptp(longitude) > 120 and (latitude.min() > 55 or latitude.max() < -55):
        pole = np.sign(latitude[0])
        from_above = EARTH_RADIUS * unit_vectors(xy)[:, :2] * [1, pole]
        name = "North" if pole > 0 else "South"
        return from_above, [f"km from the {name} Pole", "km"], 1.0
    stretch = 1 / max(np.cos(np.radians((latitude.min() + latitude.max()) / 2)), 0.05)
    return np.column_stack([longitude, latitude]), ["longitude (°E)", "latitude (°N)"], stretch


def _outlines(polygons: Array) -> tuple[Array, dict[str, Array]]:
    """Every ring's corners, thinned to what a screen can show."""
    import shapely

    left, bottom, right, top = shapely.total_bounds(polygons)
    simple = shapely.normalize(shapely.simplify(polygons, max(right - left, top - bottom) / 1500))
    parts, owner = shapely.get_parts(simple, return_index=True)
    rings, part = shapely.get_rings(parts, return_index=True)
    ends = np.cumsum(shapely.get_num_coordinates(rings))
    return shapely.get_coordinates(rings), {"end": ends, "owner": owner[part]}
