"""Weights that link the sites within a distance threshold."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csgraph

from .._base.arrays import TIE, Array
from .._base.errors import InputError, count, listing, positive, warn
from .._base.labels import in_order
from .._base.types import Values
from .._study.arguments import Coordinates
from .._study.sites.base import Links, Sites, number_by_first_row
from .._study.sites.convert import as_sites
from ._core import Rule, Weights, network_of, on_sites, with_unit
from ._implicit import mapped
from ._network import among_samples, link_matrix

_GAP = 4  # a spanning-tree link this many times the next longest separates clusters
# Clusters are held together by few links: at most 20, and a quarter of the spanning tree.
_MOST_BRIDGES = 20
_LINKS_PER_BRIDGE = 4
_FEW_OUTLIERS = 3  # so many far sites are named in a note, and more are called clusters


@dataclass(frozen=True)
class Scales:
    """The distances that a threshold or a range should be chosen against."""

    nearest: float  # between the two closest places; if they touch, half the next distance
    typical: float  # the median link of the spanning tree
    connecting: float  # its longest link: the smallest threshold that cuts no site off
    diameter: float
    unit: str
    kind: str  # of the sites: "plane", "sphere", "time", "tree" or "matrix"
    # Whether a few far sites or distant clusters make `connecting` much longer than the rest need.
    inflated: bool = field(default=False, repr=False)


def scales(coords: Coordinates) -> Scales:
    """The characteristic distances of a set of sites.

    Parameters
    ----------
    coords
        Points, geometries, times, distances, a tree or a study.

    Returns
    -------
    `Scales`, in the unit of the coordinates; on the globe, in km.

    Examples
    --------
    >>> scales([0.0, 1.0, 2.0, 4.0])
    Scales(nearest=1.0, typical=1.0, connecting=2.0, diameter=4.0, unit='', kind='plane')
    >>> scales([0.0, 1.0, 2.0, 3.0, 4.0, 50.0]).inflated
    True
    """
    sites = as_sites(coords)
    return Scales(
        nearest=float(sites.gaps[0]),
        typical=float(np.median(sites.gaps)),
        connecting=sites.connecting,
        diameter=sites.diameter,
        unit=sites.unit,
        kind=sites.kind,
        inflated=distant_clusters(sites) is not None,
    )


def distance(
    coords: Coordinates, threshold: float | None = None, *, groups: str | Values | None = None
) -> Weights:
    """Distance-based weights: 1 − (d / 4t)² up to the threshold t (Dray et al. 2006).

    Parameters
    ----------
    coords
        Points, geometries, times, distances, a tree or a study.
    threshold
        By default the longest link of the minimum spanning tree, the smallest that connects all.
    groups
        A label per site, or "auto" to find distant clusters. Each group then gets its own links,
        default threshold and eigenvectors.

    Returns
    -------
    `Weights`, with the threshold that was used as `.threshold`.

    Examples
    --------
    >>> distance([0.0, 1.0, 2.0, 4.0])
    Weights: distance-based, threshold 2
    4 sites, 4 links, 1 component, 0 islands
    """
    sites = as_sites(coords)
    if threshold is not None:
        threshold = positive("threshold", threshold)
    if groups is not None:
        return _within_groups(sites, threshold, _group_labels(sites, groups))
    limit = sites.connecting if threshold is None else threshold
    if threshold is not None and threshold * (1 + TIE) < sites.closest:
        raise InputError(
            f"A threshold of {with_unit(threshold, sites)} links nothing: the closest two places "
            f"are {with_unit(sites.closest, sites)} apart. Raise it; "
            f"{with_unit(sites.connecting, sites)} connects every site."
        )
    if getattr(sites, "projected", None) is not None and limit > sites.diameter:
        warn(f"A threshold of {limit:g} links all sites. Their distances are in km, on the globe.")
    places = sites.places
    links = places.within(limit)
    curve = partial(_truncated, threshold=limit)
    between = link_matrix(len(places), links, curve(places.between(*links)))
    return on_sites(
        sites,
        among_samples(between, 1.0, sites.place),
        f"distance-based, threshold {with_unit(limit, sites)}",
        Rule(rebuild=partial(distance, threshold=threshold), curve=curve),
        threshold=limit,
        notes=_inflation_notes(sites) if threshold is None else (),
    )


def pcnm(coords: Coordinates, threshold: float | None = None) -> Weights:
    """The original PCNM (Borcard & Legendre 2002), with vegan's eigenvalues.

    Principal coordinates of the distances, with those beyond t set to 4t, are the eigenvectors
    of 8t²(W + I), where W holds the distance-based weights. So the vectors are the same, but
    every eigenvalue is shifted up, and some "positive" vectors have a negative Moran's I.

    Parameters
    ----------
    coords
        Points, geometries, times, distances, a tree or a study.
    threshold
        As in `distance`.

    Returns
    -------
    `Weights`, whose basis is that of PCNM.

    Examples
    --------
    >>> pcnm([0.0, 1.0, 2.0, 4.0]).description
    'original PCNM, threshold 2'
    """
    plain = distance(coords, threshold)
    network = network_of(plain)
    assert plain.threshold is not None and network.sites is not None
    scale = 8 * plain.threshold**2
    curve = partial(_truncated, threshold=plain.threshold, scale=scale)
    return replace(
        plain,
        _network=replace(network, links=mapped(network.links, partial(np.multiply, scale))),
        _rule=Rule(partial(pcnm, threshold=threshold), curve, self_weight=scale),
        description=f"original PCNM, threshold {with_unit(plain.threshold, network.sites)}",
    )


def _truncated(d: Array, threshold: float, scale: float = 1.0) -> Array:
    """scale · (1 − (d / 4t)²) up to the threshold t, and zero beyond."""
    # Twice the slack of `Sites.within`, so that every pair that it finds gets its weight.
    is_linked = d <= threshold * (1 + 2 * TIE)
    return np.where(is_linked, scale * (1 - (d / (4 * threshold)) ** 2), 0.0)


def distant_clusters(sites: Sites) -> Array | None:
    """Each site's cluster, from 1 for the largest; None unless a few very long links join them."""
    # Look for a jump among the longest links of the spanning tree, which are sorted.
    most_bridges = min(_MOST_BRIDGES, len(sites.gaps) // _LINKS_PER_BRIDGE)
    longest = sites.gaps[-(most_bridges + 1) :]
    is_jump = longest[1:] / longest[:-1] >= _GAP
    if not is_jump.any():
        return None
    longest_inside = longest[is_jump.argmax()]

    # Without the links beyond the first jump, the tree falls into the clusters.
    tree = sites.places.spanning_tree
    inside = tree.where(sites.places.between(*tree) <= longest_inside)
    _, cluster_of_place = csgraph.connected_components(link_matrix(sites.n_places, inside, 1.0))
    cluster = cluster_of_place[sites.place]

    # Rank them by size, and those of one size by the canonical order of their sites.
    _, earliest = np.unique(cluster[sites.order], return_index=True)
    by_size = np.lexsort((earliest, -np.bincount(cluster)))
    ranks = np.argsort(by_size)
    return ranks[cluster] + 1


def _inflation_notes(sites: Sites) -> tuple[str, ...]:
    """A warning if far sites or clusters set the default threshold."""
    cluster = distant_clusters(sites)
    if cluster is None:
        return ()
    n_clusters = cluster.max()
    outside = sites.labels[cluster > 1]
    if len(outside) <= _FEW_OUTLIERS:
        cause = f"{count(len(outside), 'far site')} ({listing(outside)})"
    else:
        cause = f"the gaps between {n_clusters} distant clusters"
    longest_inside = sites.gaps[-n_clusters]  # the longer links each join two clusters
    note = (
        f"The default threshold, {with_unit(sites.connecting, sites)}, is inflated by {cause}, "
        f"and hides finer patterns: {with_unit(longest_inside, sites)} connects "
        "the rest. Lower the threshold, or find the vectors within each group. In Python, use "
        'groups="auto".'
    )
    return (warn(note),)


def _group_labels(sites: Sites, groups: Any) -> Array:
    """Each site's group, from the user's `groups`."""
    if isinstance(groups, str):
        if groups != "auto":
            raise InputError(f'groups must be "auto" or hold a label per site, not {groups!r}.')
        clusters = distant_clusters(sites)
        if clusters is None:
            raise InputError("No distant clusters were found. Leave the groups out, or name them.")
        return clusters
    labels = np.asarray(in_order(groups, sites.labels, sites.by_label, "the groups"))
    if labels.ndim != 1 or pd.isna(labels).any():
        raise InputError("Some sites have no group. Give each site exactly one.")
    return labels


def _within_groups(sites: Sites, threshold: float | None, groups: Array) -> Weights:
    """Distance-based weights that link no two groups. Each has its own default threshold."""
    names = pd.unique(groups)
    # A place counts once for each group that has samples there.
    place = number_by_first_row(pd.factorize(groups)[0] * sites.n_places + sites.place)
    first_rows = np.unique(place, return_index=True)[1]
    within = np.zeros(len(first_rows))
    entries = []  # of each group: the rows, the columns and the weights of its links
    limits = []
    for name in names:
        rows = np.flatnonzero(groups[first_rows] == name)
        if len(rows) > 1:
            members = sites.take(first_rows[rows])
            limit = threshold or members.connecting
            links = members.within(limit)
            values = _truncated(members.between(*links), limit)
            entries.append((rows[links.first], rows[links.second], values))
            limits.append(limit)
            within[rows] = 1
    if not entries:
        raise InputError("No group holds two places, so nothing is linked. Use larger groups.")
    first, second, values = map(np.concatenate, zip(*entries, strict=True))
    between = link_matrix(len(first_rows), Links(first, second), values)
    description = (
        f"distance-based within {len(names)} groups, thresholds "
        f"{min(limits):.8g} to {with_unit(max(limits), sites)}"
    )
    note = (
        "Each vector describes a pattern inside one group. For differences between groups, "
        "the group itself has to be a covariate."
    )
    return on_sites(
        sites,
        among_samples(between, within, place),
        description,
        Rule(rebuild=partial(_regrouped, threshold, pd.Series(groups, sites.labels))),
        threshold=threshold,
        notes=(note,),
        groups=groups,
    )


def _regrouped(threshold: float | None, groups: pd.Series, sites: Sites) -> Weights:
    """The grouped weights for some of their sites."""
    return _within_groups(sites, threshold, groups.loc[sites.labels].to_numpy())
