"""The weights that are used when none were chosen."""

from typing import Any

from .._base import InputError
from .._study import Sites, Study, as_sites
from ._core import Weights
from ._distance import distance
from ._graphs import graph
from ._matrix import from_matrix
from ._structured import phylogenetic, temporal

_ALL_VECTORS_SITES, _LEADING = 2_500, 100


def default_weights(where: Study | Sites) -> Weights:
    """A study's supplied weights, or else its touching polygons; then by the kind of sites."""
    sites = as_sites(where)
    if isinstance(where, Study):
        if where.neighbours is not None:
            return from_matrix(where.neighbours, sites)
        if getattr(sites, "polygons", None) is not None:
            return graph(sites, "queen")
    if sites.kind == "tree":
        return phylogenetic(sites)
    return temporal(sites) if sites.kind == "time" else distance(sites)


def leading(weights: Weights) -> int | None:
    """A large study gets its leading vectors only."""
    return _LEADING if weights.n > _ALL_VECTORS_SITES else None


def require_weights(weights: Any) -> Weights:
    if isinstance(weights, Study):
        return default_weights(weights)
    if not isinstance(weights, Weights):
        raise InputError(
            f"Expected weights, not a {type(weights).__name__}. Make them from coordinates with "
            "se.weights.distance(coords), or from a matrix with se.weights.from_matrix(m)."
        )
    return weights
