"""What a "map" is for each kind of study: points, grid cells, polygons, a series or a tree."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._base.arrays import Array, orthonormal
from .._basis.canonical import canonical
from .._basis.dense import centred_spectrum
from .._study.sites.base import Sites
from .._study.sites.contiguity import grid_cells
from .._study.sites.convert import as_sites
from .._study.sites.matrix import MatrixSites
from .._study.sites.points import PointSites
from .._study.sites.tree import Tree, TreeSites
from ..weights._core import ALL_VECTORS_SITES
from ._bins import Bins
from ._geography import in_crs, on_globe, plain_unit
from ._painting import BaseMap, SeriesBaseMap, TreeBaseMap
from ._projections import near, projection_for, untorn
from ._spec import (
    GREY,
    MOST_MARKS,
    PALE,
    Axis,
    Layer,
    in_units,
    point_size,
    points,
    spans,
)
from ._ticks import date_ticks

ELONGATED = 2.0  # a study this many times taller than wide is laid on its side
_MOST_NAMED_TIPS = 100  # more names would overlap even at the smallest font
_TREE_HEIGHT = 3.4  # in units of its depth, whatever the number of tips: an upright panel
_OUTLINE_DETAIL = 1_500  # polygons are true to one part in this many: a pixel on a large screen


def base_map_of(sites: Sites) -> BaseMap:
    """The base map that suits the sites. It is made once, and kept with them."""
    if "base_map" not in sites.memo:
        sites.memo["base_map"] = _new_base_map(sites)
    return sites.memo["base_map"]


def _new_base_map(sites: Sites) -> BaseMap:
    if isinstance(sites, PointSites):
        return _series(sites) if sites.points.shape[1] == 1 else _plane(sites.as_given)
    if isinstance(sites, TreeSites):
        return _tree(sites.source)
    assert isinstance(sites, MatrixSites)
    return base_map_of(_as_points(sites))


def _as_points(sites: MatrixSites) -> Sites:
    """The map that came with the distances, or else their first two principal coordinates."""
    if sites.source.coords is not None:
        return as_sites(sites.source.coords)
    # Gower (1966): the eigenvectors of the centred −D²/2, each times the root of its eigenvalue.
    constant = orthonormal(np.ones((len(sites), 1)))
    halves = sites.distances**2
    halves /= -2
    if len(sites) > ALL_VECTORS_SITES:
        from .._basis.leading import leading_spectrum

        values, vectors = leading_spectrum(halves, constant, 2)
    else:
        values, vectors = centred_spectrum(halves, constant)
    axes = 1 if values[1] < 1e-9 * values[0] else 2  # sites on a line have only one
    flat = canonical(vectors[:, :axes], np.arange(axes), sites.order) * np.sqrt(values[:axes])
    names = ("principal coordinate 1", "principal coordinate 2")[:axes]
    return PointSites(flat, sites.labels, sites.by_label, names)


class _Clade(NamedTuple):
    first: int  # the rows of its tips on the page
    last: int
    x: float  # where its root is drawn
    y: float


def _tree(tree: Tree) -> BaseMap:
    """The tree drawn sideways, a row for each tip: the root at x = −1, the farthest tip at 0."""
    n = len(tree)
    depth = tree.depth / tree.depth.max() - 1
    forks = tree.fork / tree.depth.max() - 1

    # Join neighbouring clades, from the youngest fork to the oldest. Fork k lies between the rows k
    # and k + 1, so `clades` lists each clade under both its first row and its last.
    clades = {row: _Clade(row, row, depth[row], float(row)) for row in range(n)}
    lines = []
    for row in np.argsort(-forks, kind="stable"):
        upper = clades[row]
        lower = clades[row + 1]
        x = forks[row]
        # A branch to each clade, and the upright that joins the two.
        lines.append((x, upper.y, upper.x, upper.y))
        lines.append((x, lower.y, lower.x, lower.y))
        lines.append((x, upper.y, x, lower.y))
        joined = _Clade(upper.first, lower.last, x, (upper.y + lower.y) / 2)
        clades[joined.first] = clades[joined.last] = joined

    names = tuple(zip(tree.position.tolist(), map(str, tree.index), strict=True))
    y = Axis("", n - 0.3, -0.7, ticks=names if n <= _MOST_NAMED_TIPS else ())
    marks = spans("segments", *np.array(lines).T, colour=GREY, size=0.7)
    at = np.column_stack([depth[tree.position], tree.position])
    across = Axis("", -1.02, 1.12, ticks=())  # the right half is room for the tips' values
    return TreeBaseMap(across, y, at, marks, aspect=_TREE_HEIGHT / n)


def _series(sites: PointSites) -> BaseMap:
    along = sites.points[:, 0]
    label = sites.axes[0] if sites.kind == "time" else in_units(sites.axes[0], sites.unit)
    x = Axis.around(label, along, margin=0.02)
    if sites.dates is not None and sites.unit != "years":
        x = replace(x, ticks=date_ticks(sites.dates, along))
    marks = points(along, 0 * along, point_size(len(along), 22, 1, 3.5))
    return SeriesBaseMap(x, Axis("", 0, 1), np.column_stack([along, 0 * along]), marks, None)


def _plane(sites: PointSites) -> BaseMap:
    """A map proper: flat coordinates as they are, and degrees through a projection."""
    n = len(sites)
    given = sites.points[:, :2]
    rings: dict[str, Array] = {}
    if sites.polygons is not None:
        corners, rings = _outlines(sites.polygons)
        given = np.vstack([given, corners])
    steps = None if rings or n > MOST_MARKS else _cell_size(sites)
    if sites.kind != "sphere":
        base_map = _marks(sites, given, [in_units(x, sites.unit) for x in sites.axes], rings, steps)
        base_map = replace(base_map, crs=sites.crs)
        if not sites.crs:
            return replace(base_map, x_unit=plain_unit(sites.unit, base_map.x))
        outlines, unit = in_crs(sites.crs, base_map.x, base_map.y)
        return replace(base_map, outlines=outlines, x_unit=unit)
    projection = projection_for(given, steps is not None)
    longitude = near(given[:, 0], projection.meridian)
    if rings:
        longitude[n:] = untorn(given[n:, 0], rings["end"], projection.meridian)
    flat = projection.flatten(np.column_stack([longitude, given[:, 1]]))
    has_seam = not projection.is_azimuthal
    base_map = _marks(sites, flat, projection.labels, rings, steps if has_seam else None)
    outlines, unit = on_globe(given, projection, base_map.x, base_map.y)
    base_map = replace(base_map, aspect=projection.aspect, outlines=outlines, x_unit=unit)
    return replace(base_map, longitude=longitude[:n] if has_seam else None, crs=projection.crs)


def _cell_size(sites: PointSites) -> Array | None:
    """A cell's width and height, if the sites are on a grid whose cells mostly touch."""
    is_flat = sites.points.shape[1] == 2 and np.ptp(sites.points, axis=0).min() > 0
    if not is_flat or not (grid := grid_cells(sites)):
        return None
    _, steps = grid
    touch = sites.kind == "sphere" or np.median(sites.gaps) <= 1.05 * steps.max()
    return steps if touch else None


def _marks(
    sites: PointSites,
    flat: Array,
    labels: Sequence[str],
    rings: dict[str, Array],
    steps: Array | None,
) -> BaseMap:
    """Polygons, cells or points, with their axes. `flat` holds the sites, then the rings."""
    n = len(sites)
    width, height = np.ptp(flat, axis=0)
    turned = sites.kind == "plane" and height > ELONGATED * width
    axis_order = slice(None, None, -1 if turned else 1)
    flat = flat[:, axis_order]
    x_label, y_label = labels[:2][axis_order]
    at = flat[:n]
    x, y = at.T

    bins = None
    if rings:
        marks = Layer("polygons", {"x": flat[n:, 0], "y": flat[n:, 1], **rings}, PALE)
        pad = 0.02 * max(width, height)
    elif steps is not None:
        pad = steps[axis_order] / 2
        dx, dy = pad
        marks = spans("boxes", x - dx, y - dy, x + dx, y + dy)
    else:
        bins = Bins.wanted(at, sites)
        marks = points(x, y, 0) if bins is None else bins.marks
        pad = (0.07 if sites.frame else 0.03) * max(width, height)  # with a CRS, room for coasts

    left, bottom = flat.min(axis=0) - pad
    right, top = flat.max(axis=0) + pad
    if turned:  # swapping the axes alone would mirror the map; this makes it a quarter turn
        bottom, top = top, bottom
    ticks = None if x_label else ()
    x_axis = Axis(x_label, left, right, ticks=ticks)
    y_axis = Axis(y_label, bottom, top, ticks=ticks)
    return BaseMap(x_axis, y_axis, at, marks, bins=bins)


def _outlines(polygons: Array) -> tuple[Array, dict[str, Array]]:
    """Every ring's corners, thinned to what a screen can show."""
    import shapely

    left, bottom, right, top = shapely.total_bounds(polygons)
    tolerance = max(right - left, top - bottom) / _OUTLINE_DETAIL
    simple = shapely.normalize(shapely.simplify(polygons, tolerance))
    parts, owner = shapely.get_parts(simple, return_index=True)
    rings, part = shapely.get_rings(parts, return_index=True)
    ends = np.cumsum(shapely.get_num_coordinates(rings))
    return shapely.get_coordinates(rings), {"end": ends, "owner": owner[part]}
