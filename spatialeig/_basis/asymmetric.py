"""Asymmetric eigenvector maps, for processes with a direction (Blanchet et al. 2008)."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import csgraph

from .._base.arrays import TIE, Array, frozen, orthonormal, require_dense
from .._base.errors import InputError, choice, degrees, listing
from .._base.labels import locate, numbers
from .._base.types import Values
from .._study.arguments import Coordinates
from .._study.sites.base import Links, Sites
from .._study.sites.convert import as_sites
from .._study.sites.points import PointSites
from ..weights._core import Rule, network_of, on_sites
from ..weights._network import link_matrix
from .basis import Basis
from .canonical import TIED, canonical, tie_numbers
from .dense import centred_spectrum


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
    n = len(sites)
    choice("autocorrelation", autocorrelation, ("positive", "all"))
    if (links is None) == (direction is None) or (links is None and link_weights is not None):
        raise InputError("Give either links, with their weights if any, or a direction.")
    require_dense(n, "An asymmetric basis")
    flow = _listed_links(sites, links) if direction is None else _links_along(sites, direction)
    products = _upstream_products(n, flow, _checked_link_weights(link_weights, flow))

    values, vectors = centred_spectrum(products, orthonormal(np.ones((n, 1))))
    largest = values[0]
    is_nonzero = values > TIED * largest
    values = values[is_nonzero]
    vectors = canonical(vectors[:, is_nonzero], tie_numbers(values, largest), sites.order)

    weights = on_sites(sites, link_matrix(n, Links.unique(*flow), 1.0), "directed links", Rule())
    moran = network_of(weights).moran_of(vectors)
    expected = -1 / (n - 1)
    kept = (moran > expected + TIE) | (autocorrelation == "all")
    return Basis(
        weights,
        autocorrelation,
        eigenvalues=frozen(values[kept]),
        moran=frozen(moran[kept]),
        _columns=frozen(vectors[:, kept]),
        notes=weights.notes,
    )


def _checked_link_weights(link_weights: Values | None, flow: Links) -> Array:
    """A positive number per link; 1 if none were given."""
    n_links = len(flow.first)
    if link_weights is None:
        return np.ones(n_links)
    values = numbers(link_weights, "link_weights")
    if values.shape != (n_links,) or (values <= 0).any():
        raise InputError(f"Give a positive weight for each of the {n_links} links.")
    return values


def _upstream_products(n: int, flow: Links, link_weights: Array) -> Array:
    """E Eᵀ, where E (site, link) holds a link's weight if it lies upstream of the site."""
    graph = sparse.csr_array((np.ones(len(link_weights)), tuple(flow)), shape=(n, n))
    n_strong_components, _ = csgraph.connected_components(graph, connection="strong")
    if n_strong_components < n or graph.diagonal().any():
        raise InputError("The links run in a circle. Each must point downstream.")

    # R[i, j] is 1 if site j is site i or lies below it. A link lies upstream of every site below
    # its end, so E Eᵀ = Rᵀ D R, where D sums the squared weights of the links into each site.
    reaches = np.isfinite(csgraph.shortest_path(graph, unweighted=True)).astype(float)
    inflow = np.bincount(flow.second, link_weights**2, n)
    inflow[inflow == 0] = np.mean(link_weights**2)  # a source's own link
    return (reaches.T * inflow) @ reaches


def _listed_links(sites: Sites, links: Any) -> Links:
    """The user's pairs of labels, as (upstream, downstream) rows."""
    pairs = pd.DataFrame(links)
    if pairs.shape[1] != 2 or pairs.duplicated().any():
        raise InputError("Give the links as (upstream, downstream) pairs of labels, each once.")
    codes, labels = pd.factorize(pairs.to_numpy(object).ravel())
    rows: Array = locate(pd.Index(labels), sites.labels, "the links and the sites")
    if (rows < 0).any() or (codes < 0).any():
        raise InputError(f"The links name {listing(labels[rows < 0])}, which are no sites.")
    return Links(*rows[codes].reshape(-1, 2).T)


def _links_along(sites: Sites, direction: float) -> Links:
    """The Gabriel graph's links as (upstream, downstream) rows, without those across the flow."""
    has_repeats = sites.n_places < len(sites)
    if not isinstance(sites, PointSites) or sites.points.shape[1] > 2 or has_repeats:
        raise InputError("A direction needs distinct sites on a line or a map. Give links instead.")
    first, second = sites.unobstructed("disc")
    steps = sites.points[second] - sites.points[first]
    if sites.kind == "sphere":
        # Go the short way round. A degree of longitude shrinks with the cosine of the latitude.
        eastward = (steps[:, 0] + 180) % 360 - 180
        latitude = np.radians(sites.points[first, 1] + steps[:, 1] / 2)
        steps[:, 0] = eastward * np.cos(latitude)

    angle = np.radians(degrees("direction", direction))
    heading = np.array([np.cos(angle), np.sin(angle)])[: steps.shape[1]]
    cosines = steps @ heading / np.linalg.norm(steps, axis=1)
    is_directed = np.abs(cosines) > TIE
    if not is_directed.any():
        raise InputError("No link runs in that direction. Check the angle.")
    upstream = np.where(cosines > 0, first, second)
    downstream = np.where(cosines > 0, second, first)
    return Links(upstream, downstream).where(is_directed)
