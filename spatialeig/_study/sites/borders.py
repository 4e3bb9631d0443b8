"""Which polygons are neighbours, also where their borders were drawn a hair apart or across."""

import numpy as np

from ..._base.arrays import TIE, TINY, Array
from ..._base.errors import count
from .base import Links
from .contiguity import encircles
from .points import PointSites

_ROUNDING = 0.1 * TIE  # of the map's size: even borders that fit rarely agree in every digit
_LEAST_BORDER = 1000  # times that rounding; a corner's contact is only a few times as long
# Of a polygon's width. It covers a metre's rounding in a cell of 1 km, but no path between plots.
_HAIR = 1e-3
# An overlap is a border if it is long and thin, or large. Perimeter² / area is 16 for a square,
# 21 for an equilateral triangle, and 40 for a strip eight times as long as it is wide.
_THIN = 40
_SPOT = 20  # hairs: a shorter perimeter is that of two corners which barely reach each other
_LARGE = 0.2  # its perimeter over the smaller polygon's width: a square of a twentieth of that


def polygon_links(sites: PointSites, kind: str) -> tuple[Links, tuple[str, ...]]:
    """The links, and any note. Queen: any contact. Rook: contact along a stretch of border."""
    import shapely

    shapes = shapely.make_valid(sites.polygons)
    left, bottom, right, top = shapely.total_bounds(shapes)
    rounding = _ROUNDING * max(right - left, top - bottom)

    # A tolerance is only for polygons whose borders do not fit their neighbours'. Where they do, a
    # very short border is a real one. The width 4 · area / perimeter is a square's side.
    widths = 4 * shapely.area(shapes) / (shapely.length(shapes) + TINY)
    hairs = _HAIR * np.minimum(widths, np.median(widths))
    is_misfit = ~shapely.is_empty(shapely.coverage_invalid_edges(shapes, gap_width=hairs.max()))

    # A second pass, a full turn to the east, joins polygons that meet at the date line.
    turn = 360 if sites.projected is None else right - left
    round_the_world = encircles(sites, left, right, (bottom + top) / 2, turn / 360)
    tree = shapely.STRtree(shapes)
    pairs = []
    n_changed = 0
    for shift in (0, turn) if round_the_world else (0,):
        moved = shapely.transform(shapes, lambda xy, shift=shift: xy + np.array([shift, 0]))
        reach = max(rounding, hairs.max()) if is_misfit.any() else rounding
        near = Links(*tree.query(moved, "dwithin", distance=reach))
        near = near.where(near.first != near.second if shift else near.first < near.second)
        as_drawn, is_exact = _contact(moved, shapes, near, kind, rounding)

        doubted = (is_misfit[near.first] | is_misfit[near.second]) & ~is_exact
        ends = np.array(near.where(doubted))
        is_linked = as_drawn.copy()
        is_linked[doubted] = _nearly_meet(
            moved[ends[0]],
            shapes[ends[1]],
            kind,
            hairs[ends].min(axis=0).clip(rounding),
            widths[ends].min(axis=0),
        )
        n_changed += int(np.count_nonzero(is_linked != as_drawn))
        pairs.append(near.where(is_linked))

    links = Links.unique(*map(np.concatenate, zip(*pairs, strict=True)))
    if not n_changed:
        return links, ()
    note = (
        f"The polygons' borders do not quite fit. Gaps of up to {hairs.max():.2g} in the map's "
        f"unit ({_HAIR:.1%} of a polygon's width) count as contact, and a small overlap of corners "
        f"is no shared border. That changed {count(n_changed, 'link')}."
    )
    return links, (note,)


def _contact(
    moved: Array, shapes: Array, pairs: Links, kind: str, rounding: float
) -> tuple[Array, Array]:
    """Whether each pair is linked as it is drawn, and whether that link is beyond doubt."""
    import shapely

    if kind == "queen":
        is_linked = shapely.dwithin(moved[pairs.first], shapes[pairs.second], rounding)
        return is_linked, is_linked
    grown = shapely.buffer(moved, rounding, quad_segs=1)
    contact = shapely.intersection(grown[pairs.first], shapes[pairs.second])
    perimeter = shapely.length(contact)
    is_linked = perimeter > _LEAST_BORDER * rounding
    # A strip no wider than the rounding is an exact border, however short, and no overlap.
    return is_linked, is_linked & (shapely.area(contact) <= rounding * perimeter)


def _nearly_meet(one: Array, other: Array, kind: str, hairs: Array, widths: Array) -> Array:
    """Whether each pair is linked, if its borders may be off by a hair."""
    import shapely

    if kind == "queen":
        return shapely.dwithin(one, other, hairs)

    # Grown by half a hair each, they overlap in a strip along a border, or in a spot at a corner.
    grown = [shapely.buffer(shapes, hairs / 2, quad_segs=2) for shapes in (one, other)]
    contact = shapely.intersection(*grown)
    perimeter = shapely.length(contact)
    is_thin = perimeter**2 > _THIN * shapely.area(contact)
    return (is_thin & (perimeter > _SPOT * hairs)) | (perimeter > _LARGE * widths)
