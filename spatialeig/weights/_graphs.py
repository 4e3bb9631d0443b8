"""Weights from neighbour graphs."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base.arrays import Array
from .._base.errors import InputError, choice, positive, whole
from .._study.arguments import Coordinates
from .._study.sites.base import Links, Sites, number_by_first_row
from .._study.sites.borders import polygon_links
from .._study.sites.contiguity import grid_links, thiessen_links
from .._study.sites.convert import as_sites
from .._study.sites.points import PointSites
from ._core import Rule, Weights, on_sites
from ._network import among_samples, link_matrix

if TYPE_CHECKING:
    from shapely.geometry.base import BaseGeometry

_NAMES = {
    "delaunay": "Delaunay triangulation",
    "thiessen": "Thiessen polygons",
    "gabriel": "Gabriel graph",
    "relative": "relative neighbourhood graph",
    "mst": "minimum spanning tree",
    "knn": "{k} nearest neighbours",
    "rook": "rook contiguity",
    "queen": "queen contiguity",
}
_WEIGHTINGS = ("binary", "linear", "power", "inverse")


def graph(
    coords: Coordinates,
    kind: str = "delaunay",
    *,
    k: int = 4,
    weighting: str = "binary",
    shape: float = 1.0,
    area: "BaseGeometry | None" = None,
) -> Weights:
    """Symmetric weights on a neighbour graph, weighted as by Dray et al. (2006).

    Parameters
    ----------
    coords
        Points, geometries, times, distances, a tree or a study.
    kind
        "delaunay", "thiessen", "gabriel", "relative", "mst", "knn", or, for grids and polygons,
        "rook" and "queen".
    k
        For "knn". A pair is linked if either is among the other's k nearest places; all that tie
        for the k-th are kept.
    weighting, shape
        "binary"; "linear", 1 − d/dmax; "power", 1 − (d/dmax)^shape; "inverse", 1/d^shape. dmax
        is the largest distance between any two sites, so a link keeps a weight above zero.
    area
        For "thiessen": the shapely polygon to clip to. By default the sites' convex hull.

    Returns
    -------
    `Weights`, with a link for each edge of the graph.

    Examples
    --------
    >>> graph([(0, 0), (1, 0), (0, 1), (1, 1)], "rook").n_links
    4
    """
    sites = as_sites(coords)
    choice("kind", kind, _NAMES)
    choice("weighting", weighting, _WEIGHTINGS)
    shape = positive("shape", shape)
    if area is not None and kind != "thiessen":
        raise InputError(f'Only kind="thiessen" is clipped to an area. Drop it for {kind!r}.')
    notes: tuple[str, ...] = ()
    if kind in ("rook", "queen") and getattr(sites, "polygons", None) is not None:
        assert isinstance(sites, PointSites)
        place = _polygon_numbers(sites)
        outlined = sites.take(np.unique(place, return_index=True)[1])
        links, notes = polygon_links(outlined, kind)
        places: Sites = outlined
    else:
        places = sites.places
        place = sites.place
        links = _links_of_places(places, kind, k, area)
    if not len(links.first):
        raise InputError(f"No two sites are neighbours by {_NAMES[kind]}. Use another graph.")

    description = _NAMES[kind].format(k=k)
    curve = None
    values: Array | float = 1.0
    if weighting != "binary":
        if weighting == "inverse" and (sites.n_places < len(sites) or sites.n_touching):
            raise InputError(
                "Some samples are no distance apart, where 1/d is infinite. Use the 'linear' or "
                "the 'power' weighting."
            )
        curve = partial(_by_length, weighting=weighting, shape=shape, longest=sites.diameter)
        values = curve(places.between(*links))
        description += f", {weighting} weights"
        if weighting != "linear":
            description += f" (shape {shape:.8g})"
    rebuild = partial(graph, kind=kind, k=k, weighting=weighting, shape=shape, area=area)
    matrix = among_samples(link_matrix(len(places), links, values), 1.0, place)
    return on_sites(sites, matrix, description, Rule(rebuild, curve), notes=notes)


def _polygon_numbers(sites: PointSites) -> Array:
    """A number per sample, shared by the visits to one polygon. Others may have its centre too."""
    import shapely

    if sites.n_places == len(sites):
        return sites.place
    is_like_first = shapely.equals_exact(sites.polygons, sites.places.polygons[sites.place])
    own_numbers = len(sites) + np.arange(len(sites))
    return number_by_first_row(np.where(is_like_first, sites.place, own_numbers))


def _links_of_places(places: Sites, kind: str, k: int, area: Any) -> Links:
    """The graph's links among distinct places."""
    if kind == "knn":
        if whole("k", k, 1) >= len(places):
            raise InputError(
                f"Each of {len(places):,} places has fewer than {k:,} others. Lower k."
            )
        return places.nearest(k)
    if kind == "mst":
        return places.spanning_tree
    if kind in ("gabriel", "relative"):
        return places.unobstructed("disc" if kind == "gabriel" else "lune")
    if not isinstance(places, PointSites):
        raise InputError(
            f"The {kind!r} graph needs coordinates, and these sites have distances only. Use "
            "'gabriel', 'relative', 'mst' or 'knn'."
        )
    if kind == "delaunay":
        return places.candidates
    if kind == "thiessen":
        return thiessen_links(places, area)
    return grid_links(places, kind)


def _by_length(d: Array, weighting: str, shape: float, longest: float) -> Array:
    """The weights of links of length d: d^−shape, or 1 − (d / longest)^exponent."""
    if weighting == "inverse":
        return d**-shape
    exponent = shape if weighting == "power" else 1
    return 1 - np.minimum(d / longest, 1) ** exponent
