"""The weights that are used when none were chosen: one rule for the engine and the pages."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from .._base.errors import InputError
from .._study.arguments import Coordinates, as_study
from .._study.sites.base import Sites
from .._study.sites.convert import as_sites
from .._study.sites.points import PointSites
from .._study.study import Study
from ._core import ALL_VECTORS_SITES, Rule, Weights, network_of, rule_of
from ._distance import distance
from ._graphs import graph
from ._matrix import from_matrix
from ._structured import phylogenetic, temporal

_FEW_PLACES = 250  # the leading vectors of so few are all their positive ones
_NEAREST_ON_A_LINE = 2  # the adjacent times of a series
_NEAREST = 8  # a grid's queen moves


def default_kind(study: Study) -> str:
    """The kind of weights that a study stands for, and that the pages open on.

    Parameters
    ----------
    study
        Any study.

    Returns
    -------
    "broad" above 2,500 sites, unless they are on a tree or at 250 places or fewer. Otherwise
    "matrix" for supplied weights, "queen" for polygons, "phylogenetic", "temporal" or "distance".

    Examples
    --------
    >>> import spatialeig as se
    >>> default_kind(se.datasets.load("sids"))
    'queen'
    """
    study = as_study(study)
    sites = as_sites(study)
    is_large = len(sites) > ALL_VECTORS_SITES and sites.n_places > _FEW_PLACES
    return "broad" if is_large and sites.kind != "tree" else small_study_kind(study)


def small_study_kind(where: Study | Sites) -> str:
    """The default kind of weights if the number of sites is left out of account."""
    sites = as_sites(where)
    if isinstance(where, Study):
        if where.neighbours is not None:
            return "matrix"
        if getattr(sites, "polygons", None) is not None:
            return "queen"
    return {"tree": "phylogenetic", "time": "temporal"}.get(sites.kind, "distance")


def default_weights(where: Study | Sites) -> Weights:
    """The weights of `default_kind`. Bare sites go by their kind alone, whatever their number."""
    kind = default_kind(where) if isinstance(where, Study) else small_study_kind(where)
    return _BUILDERS[kind](where)


def broad(coords: Coordinates | Weights) -> Weights:
    """Weights for a large study: near neighbours for Moran's I, and smooth patterns as vectors.

    The leading eigenvectors of many irregular links each gather around a few well-connected
    sites, and miss broad patterns. For these weights, `mem` gives those of a smooth, wide kernel
    instead (Nyström's approximation; Williams & Seeger 2001), and measures their I on the links.

    Parameters
    ----------
    coords
        Points, geometries, times, distances or a study; or weights, whose links are then kept.
        Otherwise the links are a study's supplied ones, the polygons that touch, or each place's
        8 nearest (on a line, 2).

    Returns
    -------
    `Weights`. Their basis has 100 vectors by default, and `spatial_filter` fetches more if needed.

    Examples
    --------
    >>> broad(range(3_000)).description
    '2 nearest neighbours, with broad patterns'
    """
    weights = coords if isinstance(coords, Weights) else _near_links(coords)
    rule = rule_of(weights)
    network = network_of(weights)
    if rule.broad:
        return weights
    if network.sites is None or network.groups is not None:
        raise InputError(
            "Broad patterns run over all sites, by their distances. Give weights without groups, "
            "and a matrix with its coordinates: from_matrix(m, coords)."
        )
    rebuild = None if rule.rebuild is None else partial(_broad_again, rule.rebuild)
    return replace(
        weights,
        _rule=Rule(rebuild, rule.curve, broad=True),
        description=f"{weights.description}, with broad patterns",
    )


def _broad_again(rebuild: Callable[[Any], Weights], coords: Any) -> Weights:
    return broad(rebuild(coords))


def _near_links(coords: Coordinates) -> Weights:
    """The sparse links on which broad weights measure Moran's I."""
    sites = as_sites(coords)
    if isinstance(coords, Study) and coords.neighbours is not None:
        return _supplied(coords)
    if getattr(sites, "polygons", None) is not None:
        return graph(sites, "queen")
    # Not a distance threshold: where sites are clustered, one that connects all links millions.
    on_a_line = isinstance(sites, PointSites) and sites.points.shape[1] == 1
    nearest = _NEAREST_ON_A_LINE if on_a_line else _NEAREST
    return graph(sites, "knn", k=min(nearest, sites.n_places - 1))


def _supplied(study: Study) -> Weights:
    return from_matrix(study.neighbours, study)


_BUILDERS: dict[str, Callable[[Any], Weights]] = {
    "broad": broad,
    "matrix": _supplied,
    "queen": partial(graph, kind="queen"),
    "phylogenetic": phylogenetic,
    "temporal": temporal,
    "distance": distance,
}


def require_weights(weights: Any) -> Weights:
    """The weights themselves, or a study's default ones."""
    weights = as_study(weights)
    if isinstance(weights, Study):
        return default_weights(weights)
    if not isinstance(weights, Weights):
        raise InputError(
            f"Expected weights, not a {type(weights).__name__}. Make them from coordinates with "
            "se.weights.distance(coords), or from a matrix with se.weights.from_matrix(m)."
        )
    return weights
