"""Asymmetric eigenvector maps, for processes with a direction (Blanchet et al. 2008)."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import csgraph

from .._base.arrays import TIE, Array, frozen, orthonormal, require_dense
from .._base.errors import InputError, choice, listing
from .._base.labels import locate, numbers
from .._base.types import Values
from .._study.arguments import Coordinates
from .._study.sites.base import Links, Sites
from .._study.sites.convert import as_sites
from .._study.sites.points import PointSites
from ..weights._core import Rule, network_of, on_sites
from ..weights._network import link_matrix
from .basis import Basis
from .dense import TIED, canonical, centred_spectrum, tie_numbers


def aem(
    coords: Coordinates,
    links: Values | None = None,
    *,
    direction: float | None = None,
    link_weights: Values | None = None,
    autocorrelation: str = "positive",
) -> Basis:
    """Asymmetric eigenvector maps (Blanchet et al. 2008), for rivers and currents.

    A site is described by the links upstream of it.

    Parameters
    ----------
    coords
        Points, geometries, times, distances, a tree or a study.
    links
        (upstream, downstream) pairs of site labels. Each source also gets a link of its own.
    direction
        In place of `links`: the flow, in degrees anticlockwise from the x axis. It directs the
        Gabriel graph's links, and drops those that lie square to it.
    link_weights
        A positive weight per given link, such as one that falls with its length.
    autocorrelation
        "positive" keeps the vectors whose Moran's I on the links is above chance; or "all".

    Returns
    -------
    A `Basis`, from the broadest pattern to the finest.

    Examples
    --------
    >>> aem([0, 1, 2, 3], [(0, 1), (1, 2), (2, 3)]).to_numpy([1]).round(2).ravel()
    array([ 0.65,  0.27, -0.27, -0.65])
    """
    sites = as_sites(coords)
    choice("autocorrelation", autocorrelation, ("positive", "all"))
    if (links is None) == (direction is None) or (links is None and link_weights is not None):
        raise InputError("Give either links, with their weights if any, or a direction.")
    require_dense(len(sites), "An asymmetric basis")
    flow = _downstream(sites, direction) if direction is not None else _listed(sites, links)
    strength = (
        np.ones(len(flow.first)) if link_weights is None else numbers(link_weights, "link_weights")
    )
    if strength.shape != flow.first.shape or (strength <= 0).any():
        raise InputError(f"Give a positive weight for each of the {len(flow.first)} links.")
    n = len(sites)
    graph = sparse.csr_array((np.ones(len(strength)), tuple(flow)), shape=(n, n))
    if csgraph.connected_components(graph, connection="strong")[0] < n or graph.diagonal().any():
        raise InputError("The links run in a circle. Each must point downstream.")
    below = np.isfinite(csgraph.shortest_path(graph, unweighted=True)).astype(float)
    # A link lies upstream of every site below its end, so links into one site are alike.
    into = np.bincount(flow.second, strength**2, n)
    products = below.T * np.where(into > 0, into, np.mean(strength**2)) @ below
    values, vectors = centred_spectrum(products, orthonormal(np.ones((n, 1))))
    weights = on_sites(sites, link_matrix(n, Links.unique(*flow), 1.0), "directed links", Rule())
    kept = values > TIED * values[0]
    values, vectors = (
        values[kept],
        canonical(vectors[:, kept], tie_numbers(values[kept], values[0]), sites.order),
    )
    moran = network_of(weights).moran_of(vectors)
    kept = (moran > -1 / (n - 1) + TIE) | (autocorrelation == "all")
    return Basis(
        weights,
        autocorrelation,
        frozen(values[kept]),
        frozen(moran[kept]),
        frozen(vectors[:, kept]),
        weights.notes,
    )


def _listed(sites: Sites, links: Any) -> Links:
    pairs = pd.DataFrame(links)
    if pairs.shape[1] != 2 or pairs.duplicated().any():
        raise InputError("Give the links as (upstream, downstream) pairs of labels, each once.")
    codes, labels = pd.factorize(pairs.to_numpy(object).ravel())
    rows: Array = locate(pd.Index(labels), sites.labels, "the links and the sites")
    if (rows < 0).any() or (codes < 0).any():
        raise InputError(f"The links name {listing(labels[rows < 0])}, which are no sites.")
    return Links(*rows[codes].reshape(-1, 2).T)


def _downstream(sites: Sites, direction: float) -> Links:
    if (
        not isinstance(sites, PointSites)
        or sites.points.shape[1] > 2
        or sites.n_places < len(sites)
    ):
        raise InputError("A direction needs distinct sites on a line or a map. Give links instead.")
    first, second = sites.unobstructed("disc")
    step = sites.points[second] - sites.points[first]
    if sites.kind == "sphere":
        latitude = np.radians(sites.points[first, 1] + step[:, 1] / 2)
        step[:, 0] = ((step[:, 0] + 180) % 360 - 180) * np.cos(latitude)
    angle = np.radians(direction)
    along = (
        step
        @ np.array([np.cos(angle), np.sin(angle)])[: step.shape[1]]
        / np.linalg.norm(step, axis=1)
    )
    if not (np.abs(along) > TIE).any():
        raise InputError("No link runs in that direction. Check the angle.")
    ends = np.where(along > 0, [first, second], [second, first])
    return Links(*ends).where(np.abs(along) > TIE)
