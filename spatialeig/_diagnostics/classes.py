"""Distance classes: their limits, and the pairs in each."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.arrays import TIE, Array
from .._base.errors import InputError, choice, positive, whole
from .._base.labels import numbers
from .._study.sites.base import Sites
from .._study.sites.points import PointSites
from ..weights._network import link_matrix
from .forms import Form

_MOST_PAIRS = 3_000_000  # by default: a large study gets its shorter distances only
_KEPT = 3  # sets of classes remembered per set of sites


@dataclass(frozen=True, eq=False)
class Classes:
    """Class k holds the pairs with edges[k] < distance ≤ edges[k + 1]."""

    edges: Array
    pairs: Array
    distance: Array  # the mean within each class
    forms: list[Form | None]  # Moran's I for each class that has pairs


def class_edges(
    sites: Sites,
    edges: Any = None,
    classes: int | None = None,
    spacing: str = "width",
    max_distance: float | None = None,
) -> Array:
    choice("spacing", spacing, ("width", "count"))
    if edges is not None:
        if classes is not None or max_distance is not None or spacing != "width":
            raise InputError("Give either the edges, or classes, spacing and max_distance.")
        edges = numbers(np.atleast_1d(edges), "the edges")
        if edges.ndim != 1 or len(edges) < 2 or edges[0] < 0 or (np.diff(edges) <= 0).any():
            raise InputError(
                "The edges must be two or more rising distances, such as [0, 1, 2]. For a number "
                "of classes, use classes=…."
            )
        return edges
    # Beyond half the diameter, only the sites at the rim have partners.
    limit = sites.diameter if sites.kind == "tree" else max(sites.diameter / 2, sites.connecting)
    if max_distance is None and isinstance(sites, PointSites) and len(sites) ** 2 > 4 * _MOST_PAIRS:
        sample = sites.embedded[sites.order[:: len(sites) // 200]]
        k = max(2 * _MOST_PAIRS // len(sites), 12)
        limit = min(limit, float(sites.arc(np.median(sites.index.query(sample, [k])[0]))))
    limit = limit if max_distance is None else positive("max_distance", max_distance)
    if classes is None:  # Sturges' rule, with no class narrower than the sites' spacing
        classes = min(max(math.ceil(math.log2(len(sites) ** 2 / 4)), 3), 12)
        step = sites.gaps[len(sites.gaps) // 2]
        if spacing == "width" and np.ptp(sites.gaps) <= TIE * step:  # regular: whole lags
            classes = 20 if sites.kind == "time" else classes
            width = step if sites.kind == "time" else step * max(limit // (classes * step), 1)
            return width * np.arange(max(min(classes, int(limit / width + TIE)), 1) + 1)
        classes = 8 if sites.kind == "tree" else max(min(classes, int(limit / step)), 1)
    classes = whole("classes", classes, 1)
    if spacing == "width":
        return np.linspace(0, limit, classes + 1)
    lengths = sites.between(*sites.within(limit))
    if not (lengths > 0).any():
        raise InputError(f"No pair of sites is within {limit:.4g}. Raise max_distance.")
    shares = np.arange(1, classes + 1) / classes
    upper = np.quantile(lengths[lengths > 0], shares, method="inverted_cdf")
    return np.r_[0, upper[np.diff(upper, prepend=0) > TIE * upper]]  # equal distances stay together


def distance_classes(sites: Sites, edges: Array) -> Classes:
    known = sites.memo.setdefault("classes", {})
    key = edges.tobytes()
    if (found := known.get(key)) is None:
        found = _sort_pairs(sites, edges)
        if len(known) >= _KEPT:
            known.clear()
        known[key] = found
    return found


def _sort_pairs(sites: Sites, edges: Array) -> Classes:
    links = sites.within(edges[-1])
    links = links.where(sites.place[links.first] != sites.place[links.second])
    lengths = sites.between(*links)
    member = np.searchsorted(edges * (1 + TIE), lengths) - 1
    pairs, distance, forms = [], [], []
    for k in range(len(edges) - 1):
        inside = member == k
        pairs.append(np.count_nonzero(inside))
        distance.append(lengths[inside].mean() if pairs[-1] else (edges[k] + edges[k + 1]) / 2)
        forms.append(Form(link_matrix(len(sites), links.where(inside), 1.0)) if pairs[-1] else None)
    if not any(pairs):
        raise InputError(
            f"No pair of sites lies between {edges[0]:.4g} and {edges[-1]:.4g}. Distances here "
            f"run from {sites.gaps[0]:.4g} to {sites.diameter:.4g}: choose edges in that range."
        )
    return Classes(edges, np.array(pairs), np.array(distance), forms)
