"""What a "map" is for each kind of study: points, grid cells, polygons, a series or a tree."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._base.arrays import Array, orthonormal
from .._basis.canonical import canonical
from .._basis.dense import centred_spectrum
from .._study.sites.base import Sites
from .._study.sites.contiguity import grid_cells
from .._study.sites.convert import as_sites
from .._study.sites.matrix import MatrixSites
from .._study.sites.points import PointSites
from .._study.sites.tree import Tree
from ._bins import Bins
from ._geography import in_crs, on_globe, plain_unit
from ._painting import Layout, SeriesLayout, TreeLayout
from ._projections import near, projection_for, untorn
from ._spec import (
    GREY,
    MOST_MARKS,
    PALE,
    Axis,
    Layer,
    in_units,
    points,
    spans,
)

ELONGATED = 2.0  # a study this many times taller than wide is laid on its side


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
