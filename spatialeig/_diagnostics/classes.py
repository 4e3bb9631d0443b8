"""Distance classes: their limits, and the pairs in each."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import BLOCK, TIE, Array, Matrix, require_dense, row_blocks
from .._base.errors import InputError, choice, positive, whole
from .._base.labels import numbers
from .._base.progress import pulse
from .._study.sites.base import Links, Sites
from .._study.sites.points import PointSites
from ..weights._implicit import ByClass
from ..weights._network import among_samples, fastest_form, link_matrix
from .forms import QuadraticForm

_MOST_PAIRS = 3_000_000  # by default: a large study gets its shorter distances only
_SPARSE_SHARE = 0.01  # of n²: a class with fewer links takes less memory than the table of all
_KEPT = 3  # sets of classes remembered per set of sites
_SAMPLED_SITES = 200  # enough for the median distance at which a large study's classes end
_LEAST_NEIGHBOURS = 12  # that they reach, however large it is
# The default number of classes: enough to show a curve, and few enough for each to have power.
_FEWEST_CLASSES = 3
_MOST_CLASSES = 12
_SERIES_LAGS = 20  # about as many as a plot of a series' autocorrelation usually shows
_TREE_CLASSES = 8  # fewer, since most pairs of tips lie at the few deepest splits


@dataclass(frozen=True, eq=False)
class DistanceClasses:
    """Class k holds the pairs with edges[k] < distance ≤ edges[k + 1]."""

    edges: Array
    pairs: Array
    distance: Array  # the mean within each class
    forms: list[QuadraticForm | None]  # Moran's I for each class that has pairs


def class_edges(
    sites: Sites,
    edges: Any = None,
    classes: int | None = None,
    spacing: str = "width",
    max_distance: float | None = None,
) -> Array:
    """The rising limits of the classes: those given, or else made from the other arguments."""
    choice("spacing", spacing, ("width", "count"))
    if edges is not None:
        if classes is not None or max_distance is not None or spacing != "width":
            raise InputError("Give either the edges, or classes, spacing and max_distance.")
        return _checked_edges(edges)

    limit = (
        _default_limit(sites) if max_distance is None else positive("max_distance", max_distance)
    )
    if classes is None:
        step = sites.gaps[len(sites.gaps) // 2]  # the typical distance between adjacent sites
        is_regular = np.ptp(sites.gaps) <= TIE * step
        if spacing == "width" and is_regular:
            return _whole_lags(sites, limit, step)
        if sites.kind == "tree":
            classes = _TREE_CLASSES
        else:  # no class is narrower than a step
            classes = max(min(_sturges(len(sites)), int(limit / step)), 1)
    classes = whole("classes", classes, 1)
    if spacing == "width":
        return np.linspace(0, limit, classes + 1)
    return _equal_counts(sites, limit, classes)


def _checked_edges(given: Any) -> Array:
    edges = numbers(np.atleast_1d(given), "the edges")
    if edges.ndim != 1 or len(edges) < 2 or edges[0] < 0 or (np.diff(edges) <= 0).any():
        raise InputError(
            "The edges must be two or more rising distances, such as [0, 1, 2]. For a number "
            "of classes, use classes=…."
        )
    return edges


def _default_limit(sites: Sites) -> float:
    """The distance at which the last class ends."""
    if sites.kind == "tree":
        return sites.diameter
    # Beyond half the diameter, only the sites at the rim have partners.
    limit = max(sites.diameter / 2, sites.connecting)

    # About half of the n²/2 pairs of places lie within it. If those are too many, end at a typical
    # place's k-th neighbour, which leaves n·k/2 pairs.
    places = sites.places
    n = len(places)
    if isinstance(places, PointSites) and n**2 > 4 * _MOST_PAIRS:
        sample = places.embedded[places.order[:: n // _SAMPLED_SITES]]
        k = max(2 * _MOST_PAIRS // n, _LEAST_NEIGHBOURS)
        chords, _ = places.index.query(sample, [k])
        limit = min(limit, float(places.arc(np.median(chords))))
    return limit


def _sturges(n: int) -> int:
    """Sturges' number of classes for the pairs of n sites that lie within half the diameter."""
    n_pairs = n**2 / 4
    return min(max(math.ceil(math.log2(n_pairs)), _FEWEST_CLASSES), _MOST_CLASSES)


def _whole_lags(sites: Sites, limit: float, step: float) -> Array:
    """Edges at multiples of the step of a regular series or grid."""
    if sites.kind == "time":
        most = _SERIES_LAGS
        width = step
    else:
        most = _sturges(len(sites))
        width = step * max(limit // (most * step), 1)
    n_classes = max(min(most, int(limit / width + TIE)), 1)
    return width * np.arange(n_classes + 1)


def _equal_counts(sites: Sites, limit: float, n_classes: int) -> Array:
    """Edges with equal numbers of pairs between them, except that equal distances stay together."""
    lengths, n_pairs = _pairs_of_places(sites, limit)[1:]
    n_pairs = n_pairs[lengths > 0]
    lengths = lengths[lengths > 0]
    if not len(lengths):
        raise InputError(f"No pair of sites is within {limit:.4g}. Raise max_distance.")
    # The quantiles of the pairs of samples: the shortest distances that reach each share.
    rising = np.argsort(lengths)
    reached = np.cumsum(n_pairs[rising])
    shares = np.arange(1, n_classes + 1) / n_classes
    upper = lengths[rising[np.searchsorted(reached, shares * reached[-1])]]
    is_distinct = np.diff(upper, prepend=0) > TIE * upper
    return np.r_[0, upper[is_distinct]]


def distance_classes(sites: Sites, edges: Array) -> DistanceClasses:
    """The pairs sorted into these classes. The sites remember the last few results."""
    known = sites.memo.setdefault("classes", {})
    key = edges.tobytes()
    if (found := known.get(key)) is None:
        found = _sort_pairs(sites, edges)
        if len(known) >= _KEPT:
            known.clear()
        known[key] = found
    return found


def _pairs_of_places(sites: Sites, radius: float) -> tuple[Links, Array, Array]:
    """Those within the radius, their distances, and the pairs of samples that each stands for."""
    links = sites.places.within(radius)
    visits = np.bincount(sites.place)
    return links, sites.places.between(*links), visits[links.first] * visits[links.second]


class _Class(NamedTuple):
    """The pairs of samples in one distance class."""

    between: Matrix | None  # 1 for each pair of places; None if there is none
    n_pairs: int
    total_distance: float


def _sort_pairs(sites: Sites, edges: Array) -> DistanceClasses:
    """The classes' pairs, without those of two samples at one place."""
    can_search = isinstance(sites, PointSites) or sites.n_places**2 <= 2 * _MOST_PAIRS
    classes = (_listed_classes if can_search else _tabled_classes)(sites, edges)
    pairs = np.array([one.n_pairs for one in classes])
    if not pairs.any():
        raise InputError(
            f"No pair of sites lies between {edges[0]:.4g} and {edges[-1]:.4g}. Distances here "
            f"run from {sites.closest:.4g} to {sites.diameter:.4g}: choose edges in that range."
        )
    distance = (edges[:-1] + edges[1:]) / 2  # an empty class keeps its middle
    forms: list[QuadraticForm | None] = [None] * len(classes)
    for k in np.flatnonzero(pairs):
        distance[k] = classes[k].total_distance / pairs[k]
        forms[k] = QuadraticForm(among_samples(classes[k].between, 0.0, sites.place))
    return DistanceClasses(edges, pairs, distance, forms)


def _class_numbers(lengths: Array, edges: Array) -> Array:
    """From 1; with 0 for those that are too short, and one past the last for those too long."""
    numbers = np.searchsorted(edges * (1 + TIE), lengths)
    # Places that touch belong to a class that starts at zero.
    return numbers.clip(1) if edges[0] == 0 else numbers


def _listed_classes(sites: Sites, edges: Array) -> list[_Class]:
    """From a list of the pairs within the last edge."""
    links, lengths, n_pairs = _pairs_of_places(sites, edges[-1])
    numbers = _class_numbers(lengths, edges)
    classes = []
    for number in range(1, len(edges)):
        inside = np.flatnonzero(numbers == number)
        between = link_matrix(sites.n_places, links.where(inside), 1.0) if len(inside) else None
        total_distance = float(lengths[inside] @ n_pairs[inside])
        classes.append(_Class(between, int(n_pairs[inside].sum()), total_distance))
    return classes


def _tabled_classes(sites: Sites, edges: Array) -> list[_Class]:
    """From a table with the class of every pair of places, where a list would be too long."""
    places = sites.places
    n = len(places)
    require_dense(n, "A correlogram without coordinates")
    visits = np.bincount(sites.place).astype(float)
    table = np.empty((n, n), dtype=np.min_scalar_type(len(edges)))
    n_links, n_pairs, total_distance = np.zeros((3, len(edges) + 1))
    for rows in row_blocks(n, BLOCK // n):
        pulse("Sorting the pairs into classes")
        lengths = places.from_sites(rows)
        numbers = _class_numbers(lengths, edges)
        np.fill_diagonal(numbers[:, rows], 0)
        table[rows] = numbers
        numbers = numbers.ravel()
        halves = np.outer(visits[rows] / 2, visits).ravel()  # each pair comes twice
        n_links += np.bincount(numbers, None, len(n_links)) / 2
        n_pairs += np.bincount(numbers, halves, len(n_links))
        total_distance += np.bincount(numbers, halves * lengths.ravel(), len(n_links))

    classes = []
    for number in range(1, len(edges)):
        between: Matrix = ByClass(table, number)
        if n_links[number] < _SPARSE_SHARE * n * n:
            between = fastest_form(between.explicit())
        classes.append(_Class(between, int(n_pairs[number]), float(total_distance[number])))
    return classes
