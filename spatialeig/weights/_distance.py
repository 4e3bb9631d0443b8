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
from .._study.sites.base import Links, Sites
from .._study.sites.convert import as_sites
from ._core import Rule, Weights, network_of, on_sites, with_unit
from ._network import link_matrix

_GAP = 4  # a spanning-tree link this many times the next longest separates clusters


@dataclass(frozen=True)
class Scales:
    """The distances that a threshold or a range should be chosen against."""

    nearest: float  # between the two closest places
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
    """
    sites = as_sites(coords)
    gaps = sites.gaps
    return Scales(
        float(gaps[0]),
        float(np.median(gaps)),
        sites.connecting,
        sites.diameter,
        sites.unit,
        sites.kind,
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
        return _by_group(sites, threshold, groups)
    limit = sites.connecting if threshold is None else threshold
    if threshold is not None and threshold * (1 + TIE) < sites.gaps[0]:
        raise InputError(
            f"A threshold of {with_unit(threshold, sites)} links nothing: the closest two places "
            f"are {with_unit(sites.gaps[0], sites)} apart. Raise it; "
            f"{with_unit(sites.connecting, sites)} connects every site."
        )
    if getattr(sites, "projected", None) is not None and limit > sites.diameter:
        warn(f"A threshold of {limit:g} links all sites. Their distances are in km, on the globe.")
    links = sites.within(limit)
    return on_sites(
        sites,
        link_matrix(len(sites), links, _truncated(sites.between(*links), limit)),
        f"distance-based, threshold {with_unit(limit, sites)}",
        Rule(partial(distance, threshold=threshold), partial(_truncated, threshold=limit)),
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
    assert plain.threshold is not None
    scale = 8 * plain.threshold**2
    network, curve = network_of(plain), partial(_truncated, threshold=plain.threshold, scale=scale)
    return replace(
        plain,
        _network=replace(network, values=scale * network.values),
        _rule=Rule(partial(pcnm, threshold=threshold), curve, self_weight=scale),
        description=plain.description.replace("distance-based", "original PCNM"),
    )


def _truncated(d: Array, threshold: float, scale: float = 1.0) -> Array:
    return np.where(d <= threshold * (1 + 2 * TIE), scale * (1 - (d / (4 * threshold)) ** 2), 0.0)


def distant_clusters(sites: Sites) -> Array | None:
    """Number the clusters, largest first, if a few very long links hold the sites together."""
    gaps = sites.gaps
    few = min(20, len(gaps) // 4)
    steps = gaps[len(gaps) - few :] / gaps[len(gaps) - few - 1 : -1]
    if not (steps >= _GAP).any():
        return None
    longest_inside = gaps[len(gaps) - few - 1 + np.argmax(steps >= _GAP)]
    tree = sites.places.spanning_tree
    inside = tree.where(sites.places.between(*tree) <= longest_inside)
    cluster = csgraph.connected_components(link_matrix(sites.n_places, inside, 1.0))[1][sites.place]
    earliest = np.unique(cluster[sites.order], return_index=True)[1]
    return np.argsort(np.lexsort((earliest, -np.bincount(cluster))))[cluster] + 1


def _inflation_notes(sites: Sites) -> tuple[str, ...]:
    cluster = distant_clusters(sites)
    if cluster is None:
        return ()
    outside = sites.labels[cluster > 1]
    cause = (
        f"{count(len(outside), 'far site')} ({listing(outside)})"
        if len(outside) <= 3
        else f"the gaps between {cluster.max()} distant clusters"
    )
    return (
        warn(
            f"The default threshold, {with_unit(sites.connecting, sites)}, is inflated by {cause}, "
            f"and hides finer patterns: {with_unit(sites.gaps[-cluster.max()], sites)} connects "
            'the rest. For vectors per group, use groups="auto".'
        ),
    )


def _by_group(sites: Sites, threshold: float | None, groups: Any) -> Weights:
    if isinstance(groups, str):
        if groups != "auto":
            raise InputError(f'groups must be "auto" or hold a label per site, not {groups!r}.')
        member = distant_clusters(sites)
        if member is None:
            raise InputError("No distant clusters were found. Leave the groups out, or name them.")
    else:
        member = np.asarray(in_order(groups, sites.labels, sites.by_label, "the groups"))
        if member.ndim != 1 or pd.isna(member).any():
            raise InputError("Some sites have no group. Give each site exactly one.")
    parts, limits = [], []
    for name in pd.unique(member):
        rows = np.flatnonzero(member == name)
        own = sites.take(rows)
        if own.n_places > 1:
            limits.append(threshold or own.connecting)
            links = own.within(limits[-1])
            values = _truncated(own.between(*links), limits[-1])
            parts.append((rows[links.first], rows[links.second], values))
    if not parts:
        raise InputError("No group holds two places, so nothing is linked. Use larger groups.")
    first, second, values = map(np.concatenate, zip(*parts, strict=True))
    return on_sites(
        sites,
        link_matrix(len(sites), Links(first, second), values),
        f"distance-based within {len(pd.unique(member))} groups, thresholds "
        f"{min(limits):.4g} to {with_unit(max(limits), sites)}",
        Rule(partial(_regrouped, threshold, pd.Series(member, sites.labels))),
        threshold=threshold,
        notes=(
            "Each vector describes a pattern inside one group. For differences between groups, "
            "the group itself has to be a covariate.",
        ),
        groups=member,
    )


def _regrouped(threshold: float | None, groups: pd.Series, sites: Sites) -> Weights:
    return _by_group(sites, threshold, groups.loc[sites.labels].to_numpy())
