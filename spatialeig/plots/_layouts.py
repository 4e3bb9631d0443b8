"""What a "map" is for each kind of study: points, grid cells, polygons, a series or a tree."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._base import Array, orthonormal
from .._basis import canonical, centred_spectrum
from .._study import (
    MatrixSites,
    PointSites,
    Sites,
    Tree,
    as_sites,
    grid_cells,
)
from ._bins import Bins
from ._geography import in_crs, on_globe, plain_unit
from ._projections import near, projection_for, untorn
from ._spec import (
    BLUE,
    GREY,
    INK,
    MOST_MARKS,
    ORANGE,
    PALE,
    Axis,
    Layer,
    Plot,
    Scale,
    in_units,
    level,
    line,
    numbered,
    points,
    spans,
)

_MOST_RINGS = 100
_ALARM = "#e6009e"  # a colour that neither scale holds
ELONGATED = 2.0  # a study this many times taller than wide is laid on its side


@dataclass(frozen=True, eq=False)
class Layout:
    """Sites as marks in a plane."""

    x: Axis
    y: Axis
    at: Array  # where each site is drawn
    marks: Layer
    aspect: float | None = 1.0
    bins: Bins | None = None  # if the marks are cells that stand for their sites
    outlines: Sequence[Layer] = ()  # coasts and borders
    x_unit: tuple[float, str] | None = None
    longitude: Array | None = None  # on a map whose left and right edges meet

    def pattern(self, title: str, values: Array) -> Plot:
        """A smooth map around zero. Many are drawn at once, so they share their geometry."""
        return self._framed(title, [self._coloured(values)], Scale.of(values, True))

    def _coloured(self, values: Array) -> Layer:
        shown = values if self.bins is None else self.bins.means(values)
        marks = replace(self.marks, data={**self.marks.data, "value": shown}, items="site")
        return marks if self.bins is None else numbered(marks, "site", self.bins.first)

    def map(self, title: str, values: Array, signed: bool) -> Plot:
        """Data. The extreme values lie on top, and wild ones are ringed and left off the scale."""
        scale = Scale.of_most(values, signed)
        rising = np.argsort(np.abs(values - (0 if signed else np.median(values))), kind="stable")
        layers = [self._coloured(values)]
        if self.bins is not None:
            title = f"{title} (cell means)".strip()
        elif self.marks.mark == "points":
            data = {"x": self.at[rising, 0], "y": self.at[rising, 1], "value": values[rising]}
            layers = [numbered(replace(self.marks, data=data), "site", rising)]
        wild = rising[(values[rising] < scale.low) | (values[rising] > scale.high)]
        if len(wild):
            value = f"{float(f'{values[wild[0]]:.4g}'):,.10g}".replace("-", "−")
            label = f"off the scale: {value}" if len(wild) == 1 else f"{len(wild):,} off the scale"
            layers += self.rings(wild[-_MOST_RINGS:], values, label, _ALARM)
        return self._framed(title, layers, scale)

    def _framed(self, title: str, layers: list[Layer], scale: Scale | None = None) -> Plot:
        under = int(layers[0].mark == "boxes")  # cells cover sea and land alike
        layers = [*layers[:under], *self.outlines, *layers[under:]]
        return Plot(title, self.x, self.y, layers, self.aspect, scale, x_unit=self.x_unit)

    def spots(self, values: Array) -> Array:
        """Where each site is on the map of these values."""
        return self.at

    def rings(self, rows: Array, values: Array, label: str, colour: str) -> list[Layer]:
        """Some sites again, ringed, to lie on top of the map of these values."""
        x, y = self.spots(values)[rows].T
        size = float(np.clip(24 / np.sqrt(len(rows)), 1.2, 4.5))
        ring = numbered(points(x, y, 1.5 * size, colour=colour, label=label), "site", rows)
        return [
            ring,
            Layer("points", {**ring.data, "value": values[rows]}, size=size, items="site"),
        ]

    def network(self, title: str, first: Array, second: Array, islands: Array) -> Plot:
        start, end = self.at[first], self.at[second]
        if self.longitude is not None:  # a link round the back would cross the map
            in_front = np.abs(self.longitude[first] - self.longitude[second]) <= 180
            start, end = start[in_front], end[in_front]
        at = self.at if self.bins is None else self.at[self.bins.first]
        n = len(at)
        if self.bins is not None:
            title = title.removesuffix(" (some drawn)") + " (thinned)"
        opacity = float(np.clip(3 * n / max(len(first), 1), 0.15, 0.8))
        sites = points(at[:, 0], at[:, 1], float(np.clip(20 / np.sqrt(n), 0.7, 2.5)), items="site")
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

    def pairs(self, title: str, first: Array, second: Array) -> Plot:
        return self.network(title, first, second, np.zeros(0, int))


@dataclass(frozen=True, eq=False)
class SeriesLayout(Layout):
    """Sites on a line; the value is the height."""

    def pattern(self, title: str, values: Array) -> Plot:
        return self.map(title, values, True)

    def map(self, title: str, values: Array, signed: bool) -> Plot:
        along = self.at[:, 0]
        order, scale = np.argsort(along, kind="stable"), Scale.of(values, signed)
        y = Axis.around("value", [scale.low, scale.high], margin=0.1)
        marks = replace(self.marks, data={"x": along, "y": values, "value": values}, items="site")
        layers = [line(along[order], values[order], colour=GREY, size=1), marks]
        return Plot(title, self.x, y, [level(self.x, 0)] * signed + layers, None, scale)

    def spots(self, values: Array) -> Array:
        return np.column_stack([self.at[:, 0], values])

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


@dataclass(frozen=True, eq=False)
class TreeLayout(Layout):
    """The tree runs from −1 to 0, and each tip's bar from there to the right."""

    def pattern(self, title: str, values: Array) -> Plot:
        return self.map(title, values, True)

    def map(self, title: str, values: Array, signed: bool) -> Plot:
        scale, row = Scale.of(values, signed), self.at[:, 1]
        share = (values - scale.low) / (scale.high - scale.low)
        start, end = (0.6, 0.1 + share) if signed else (0.1, 0.15 + 0.95 * share)
        bars = spans("boxes", start, row - 0.5, end, row + 0.5, items="site")
        layers = [self.marks, replace(bars, data={**bars.data, "value": values})]
        return Plot(title, self.x, self.y, layers, self.aspect, scale)

    def network(self, title: str, first: Array, second: Array, islands: Array) -> Plot:
        tips = points(self.at[:, 0], self.at[:, 1], 1.2, items="site")
        x = Axis("from the root to the tips", -1.02, 0.02, ticks=())
        layers = [replace(self.marks, colour=INK), tips]
        return Plot(f"{len(self.at):,} tips", x, self.y, layers)

    def pairs(self, title: str, first: Array, second: Array) -> Plot:
        """Each pair is a peak beside the tips, as high as they are far apart on the page."""
        start, end = self.at[first, 1], self.at[second, 1]
        middle, reach = (start + end) / 2, 0.1 + np.abs(end - start) / len(self.at)
        sides = 0.02, np.r_[start, end], np.tile(reach, 2), np.tile(middle, 2)
        opacity = float(np.clip(len(self.at) / len(first), 0.1, 0.7))
        peaks = spans("segments", *sides, colour=BLUE, size=0.8, opacity=opacity)
        tips = points(self.at[:, 0], self.at[:, 1], 1.2, items="site")
        return Plot(title, self.x, self.y, [self.marks, peaks, tips])


def layout_of(sites: Sites) -> Layout:
    if "layout" not in sites.memo:
        if isinstance(sites, PointSites):
            layout = _series(sites) if sites.points.shape[1] == 1 else _plane(sites.as_given)
        else:
            assert isinstance(sites, MatrixSites)
            layout = _tree(sites.source) if sites.kind == "tree" else layout_of(_as_points(sites))
        sites.memo["layout"] = layout
    return sites.memo["layout"]


def _as_points(sites: MatrixSites) -> Sites:
    """The map that came with the distances, or else their first two principal coordinates."""
    if sites.source.coords is not None:
        return as_sites(sites.source.coords)
    values, vectors = centred_spectrum(
        -(sites.distances**2) / 2, orthonormal(np.ones((len(sites), 1)))
    )
    axes = 1 if values[1] < 1e-9 * values[0] else 2
    flat = canonical(vectors[:, :axes], np.arange(axes), sites.order) * np.sqrt(values[:axes])
    names = ("principal coordinate 1", "principal coordinate 2")[:axes]
    return PointSites(flat, sites.labels, sites.by_label, names)


def _tree(tree: Tree) -> Layout:
    n, depth = len(tree), tree.depth / tree.depth.max() - 1
    forks = tree.fork / tree.depth.max() - 1
    # Join neighbouring clades from the youngest fork to the oldest. A clade is known by both its
    # end rows, and remembers the other end, its own depth and its height on the page.
    clades = {row: (row, depth[row], float(row)) for row in range(n)}
    lines = []
    for gap in np.argsort(-forks, kind="stable"):
        (low, *left), (high, *right), at = clades[gap], clades[gap + 1], forks[gap]
        lines += [(at, y, x, y) for x, y in (left, right)] + [(at, left[1], at, right[1])]
        middle = (left[1] + right[1]) / 2
        clades[low], clades[high] = (high, at, middle), (low, at, middle)
    names = tuple(zip(tree.position.tolist(), map(str, tree.index), strict=True))
    y = Axis("", n - 0.3, -0.7, ticks=names if n <= 100 else ())
    marks = spans("segments", *np.array(lines).T, colour=GREY, size=0.7)
    at = np.column_stack([depth[tree.position], tree.position])
    return TreeLayout(Axis("", -1.02, 1.12, ticks=()), y, at, marks, 3.4 / n)


def _series(sites: PointSites) -> Layout:
    along = sites.points[:, 0]
    label = sites.axes[0] if sites.kind == "time" else in_units(sites.axes[0], sites.unit)
    x = Axis.around(label, along, margin=0.02)
    if sites.dates is not None and sites.unit != "years":
        x = replace(x, ticks=date_ticks(sites.dates, along))
    marks = points(along, 0 * along, float(np.clip(22 / np.sqrt(len(along)), 1, 3.5)))
    return SeriesLayout(x, Axis("", 0, 1), np.column_stack([along, 0 * along]), marks, None)


def date_ticks(dates: Array, along: Array) -> tuple[tuple[float, str], ...]:
    """Up to four round dates, in the coarsest calendar unit that gives two."""
    order, seconds = np.argsort(along), dates.astype("datetime64[s]")
    for unit in "YMDhms":
        first, last = (date.astype(f"datetime64[{unit}]") for date in (dates.min(), dates.max()))
        if last - first >= 2:
            break
    ticks = np.arange(first + 1, last + 1, -(-(last - first).astype(int) // 4))
    at = np.interp(
        ticks.astype("datetime64[s]").astype(float), seconds[order].astype(float), along[order]
    )
    texts = ticks.astype("datetime64[m]").astype(str) if unit == "h" else ticks.astype(str)
    return tuple((float(x), str(text).split("T")[-1]) for x, text in zip(at, texts, strict=True))


def _plane(sites: PointSites) -> Layout:
    n, given = len(sites), sites.points[:, :2]
    rings: dict[str, Array] = {}
    if sites.polygons is not None:
        corners, rings = _outlines(sites.polygons)
        given = np.vstack([given, corners])
    steps = None if rings or n > MOST_MARKS else _cell_size(sites)
    if sites.kind != "sphere":
        layout = _marks(sites, given, [in_units(x, sites.unit) for x in sites.axes], rings, steps)
        if not sites.crs:
            return replace(layout, x_unit=plain_unit(sites.unit, layout.x))
        outlines, unit = in_crs(sites.crs, layout.x, layout.y)
        return replace(layout, outlines=outlines, x_unit=unit)
    projection = projection_for(given, steps is not None)
    longitude = near(given[:, 0], projection.meridian)
    if rings:
        longitude[n:] = untorn(given[n:, 0], rings["end"], projection.meridian)
    flat = projection.flatten(np.column_stack([longitude, given[:, 1]]))
    has_seam = not projection.labels[0].startswith("km")
    layout = _marks(sites, flat, projection.labels, rings, steps if has_seam else None)
    outlines, unit = on_globe(given, projection, layout.x, layout.y)
    layout = replace(layout, aspect=projection.aspect, outlines=outlines, x_unit=unit)
    return replace(layout, longitude=longitude[:n] if has_seam else None)


def _cell_size(sites: PointSites) -> Array | None:
    """For sites on a grid whose cells mostly touch."""
    is_flat = sites.points.shape[1] == 2 and np.ptp(sites.points, axis=0).min() > 0
    if not is_flat or not (grid := grid_cells(sites)):
        return None
    touch = sites.kind == "sphere" or np.median(sites.gaps) <= 1.05 * grid[1].max()
    return grid[1] if touch else None


def _marks(
    sites: PointSites,
    flat: Array,
    labels: Sequence[str],
    rings: dict[str, Array],
    steps: Array | None,
) -> Layout:
    """`flat` holds the sites, and then the corners of the rings."""
    n, (width, height) = len(sites), np.ptp(flat, axis=0)
    turned = sites.kind == "plane" and height > ELONGATED * width
    flip = slice(None, None, -1 if turned else 1)
    flat, labels = flat[:, flip], labels[:2][flip]
    at, (x, y) = flat[:n], flat[:n].T
    bins = Bins.of(at, sites.order) if n > MOST_MARKS and not rings else None
    pad = np.full(2, max(width, height) * (0.02 if rings else 0.07 if sites.frame else 0.03))
    if rings:
        marks = Layer("polygons", {"x": flat[n:, 0], "y": flat[n:, 1], **rings}, PALE)
    elif steps is not None:
        dx, dy = pad = steps[flip] / 2
        marks = spans("boxes", x - dx, y - dy, x + dx, y + dy)
    else:
        marks = points(x, y, 0) if bins is None else bins.boxes
    low, high = flat.min(axis=0) - pad, flat.max(axis=0) + pad
    # Swapping the axes alone would mirror the map; running x downwards makes it a quarter turn.
    bottom, top = (high[1], low[1]) if turned else (low[1], high[1])
    ticks = None if labels[0] else ()
    axes = Axis(labels[0], low[0], high[0], ticks=ticks), Axis(labels[1], bottom, top, ticks=ticks)
    return Layout(*axes, at, marks, bins=bins)


def _outlines(polygons: Array) -> tuple[Array, dict[str, Array]]:
    """Every ring's corners, thinned to what a screen can show."""
    import shapely

    left, bottom, right, top = shapely.total_bounds(polygons)
    simple = shapely.normalize(shapely.simplify(polygons, max(right - left, top - bottom) / 1500))
    parts, owner = shapely.get_parts(simple, return_index=True)
    rings, part = shapely.get_rings(parts, return_index=True)
    ends = np.cumsum(shapely.get_num_coordinates(rings))
    return shapely.get_coordinates(rings), {"end": ends, "owner": owner[part]}
