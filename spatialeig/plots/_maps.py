"""Maps of values, of links and of eigenvectors."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._base.errors import InputError, count, listing, whole
from .._base.labels import in_order, numbers
from .._base.types import Values
from .._basis.basis import Basis, vector_numbers, vectors_of
from .._filter.result import SpatialFilter, workings_of
from .._study.arguments import Coordinates
from .._study.sites.base import Sites
from .._study.sites.convert import as_sites
from .._study.sites.points import PointSites
from ..weights._core import Weights, network_of, rule_of
from ..weights._implicit import some_entries
from ._base_maps import base_map_of
from ._painting import DrawnLinks
from ._spec import Plot

_MOST_LINKS = 4_000  # beyond this, lines merge into a blot and only cost time
_MOST_LINKS_PER_SITE = 8  # likewise, on a map of few sites
_LEAST_WEIGHT = 0.05  # a kernel links all pairs, but weaker links than this hardly count


def site_map(
    values: Values, coords: Coordinates, title: str = "", signed: bool | None = None
) -> Plot:
    """A value per site. Values of both signs get a diverging scale centred on zero.

    Parameters
    ----------
    values
        One number per site.
    coords
        Where the sites are.
    title
        The heading.
    signed
        Whether to centre the scale on zero, whatever the values.

    Returns
    -------
    A `Plot` that fits the study: points, grid cells, polygons, a series, or bars beside a tree.

    Examples
    --------
    >>> import spatialeig as se
    >>> study = se.datasets.load("mite")
    >>> se.plots.site_map(study.table["WatrCont"], study, "Water").title
    'Water'
    """
    sites = as_sites(coords)
    values = numbers(in_order(values, sites.labels, sites.by_label, "the values"), "the values")
    if signed is None:
        signed = bool(values.min() < 0 < values.max())
    return base_map_of(sites).map(title, values, signed)


def links(weights: Weights) -> Plot:
    """The sites and their links; of very many links, the strongest.

    Parameters
    ----------
    weights
        Any weights.

    Returns
    -------
    A `Plot`, in which sites without a neighbour are marked.

    Examples
    --------
    >>> import spatialeig as se
    >>> study = se.datasets.load("mite")
    >>> se.plots.links(se.weights.graph(study, "mst")).title
    '70 sites, 69 links'
    """
    first, second, strength = linked_pairs(weights)
    title = f"{count(weights.n, 'site')}, {count(weights.n_links, 'link')}"
    drawn = np.arange(len(first))
    if rule_of(weights).continuous:
        drawn = drawn[strength >= _LEAST_WEIGHT]
    most = min(_MOST_LINKS, _MOST_LINKS_PER_SITE * weights.n)
    if len(drawn) > most:
        drawn = drawn[np.random.RandomState(0).permutation(len(drawn))]  # or equal ones would clump
        drawn = drawn[np.argpartition(-strength[drawn], most)[:most]]
    shown = DrawnLinks(first[drawn], second[drawn], is_sample=len(drawn) < weights.n_links)
    islands = np.flatnonzero(network_of(weights).isolated)
    plot = base_map_of(sites_of(weights)).network(title, shown, islands)
    return replace(plot, caption=f"Who is whose neighbour: {weights.description}.")


def class_pairs(fit: SpatialFilter, number: int, edges: Values | None = None) -> Plot:
    """The pairs of sites in one class of the residual correlogram; of very many, a sample.

    Parameters
    ----------
    fit
        A result of `spatial_filter`.
    number
        The class's position in `fit.correlogram(edges)`, counted from 0.
    edges
        The limits of the distance classes. By default they are those of `spatialeig.correlogram`.

    Returns
    -------
    A `Plot` like that of `links`.

    Examples
    --------
    >>> import spatialeig as se
    >>> fit = se.spatial_filter("WatrCont ~ SubsDens", se.datasets.load("mite"))
    >>> se.plots.class_pairs(fit, 1, [0, 1, 2]).title[-11:]
    '1–2 m apart'
    """
    found = workings_of(fit).by_distance(edges, True)
    forms = found.classes.forms
    if whole("number", number) >= len(forms) or (form := forms[number]) is None:
        filled = np.flatnonzero(found.classes.pairs).tolist()
        raise InputError(f"Class {number} holds no pair. Choose one of {listing(filled, 20)}.")
    first, second, _ = some_entries(form.links)
    n_pairs = int(found.classes.pairs[number])
    title = f"{count(n_pairs, 'pair')} {found.span(number)} apart"
    drawn = np.random.RandomState(0).permutation(len(first))[:_MOST_LINKS]
    shown = DrawnLinks(first[drawn], second[drawn], is_sample=len(drawn) < n_pairs)
    plot = base_map_of(sites_of(fit.basis.weights)).pairs(title, shown)
    return replace(plot, caption=f"One class of the correlogram: {shown.titled(title)}.")


def linked_pairs(weights: Weights) -> tuple[Any, Any, Any]:
    """The two ends and the weight of each link; where they are not written out, of some."""
    return some_entries(network_of(weights).symmetric)


def vector_map(basis: Basis, number: int, reverse: bool = False) -> Plot:
    """One eigenvector. Its sign is arbitrary, so it may be shown reversed, and is then "−MEM3".

    Parameters
    ----------
    basis
        The vectors.
    number
        Which one, counted from 1.
    reverse
        Whether to turn its sign round.

    Returns
    -------
    A `Plot` with the vector's Moran's I in its title.

    Examples
    --------
    >>> import spatialeig as se
    >>> study = se.datasets.load("mite")
    >>> se.plots.vector_map(se.mem(study), 3).title[:4]
    'MEM3'
    """
    (column,) = vector_numbers(basis, [number]) - 1
    values = vectors_of(basis)[:, column]
    sign = "−" if reverse else ""
    title = f"{sign}MEM{number}   I = {basis.moran[column]:.2f}"
    plot = base_map_of(sites_of(basis.weights)).pattern(title, -values if reverse else values)
    return replace(plot, caption="Eigenvector maps, each with its Moran's I.")


def filter_maps(fit: SpatialFilter) -> list[Plot]:
    """The response, the filter and the residuals.

    Parameters
    ----------
    fit
        A result of `spatial_filter`.

    Returns
    -------
    A `Plot` of each.

    Examples
    --------
    >>> import spatialeig as se
    >>> fit = se.spatial_filter("WatrCont ~ SubsDens", se.datasets.load("mite"))
    >>> [plot.title for plot in se.plots.filter_maps(fit)]
    ['Response: WatrCont', 'Filter', 'Residuals']
    """
    base_map = base_map_of(sites_of(fit.basis.weights))
    workings = workings_of(fit)
    response = workings.fit.response
    name = workings.design.response_name
    if np.any(response.trials > 1):
        name += " / trials"
    scale = "" if response.family.link == "identity" else f" ({response.family.link} scale)"
    residuals = "Residuals" if fit.family == "gaussian" else "Pearson residuals"
    chosen = count(len(fit.selected), "eigenvector")
    maps = [
        base_map.map(
            f"Response: {name}", response.y, bool(response.y.min() < 0 < response.y.max())
        ),
        base_map.pattern(
            f"Filter{scale}" if fit.selected else "Filter: no vector", workings.filter
        ),
        base_map.map(residuals, workings.fit.pearson, True),
    ]
    captions = [
        f"The response of the {fit.family.replace('_', ' ')} model {workings.design.formula}.",
        f"The spatial filter, made of {chosen} ({fit.basis.weights.description}).",
        "The residuals with the filter.",
    ]
    return [replace(plot, caption=text) for plot, text in zip(maps, captions, strict=True)]


def sites_of(weights: Weights) -> Sites:
    """The weights' sites; a bare matrix is drawn along its rows."""
    network = network_of(weights)
    if network.sites is None:
        rows = np.arange(1.0, weights.n + 1)[:, None]
        return PointSites(rows, weights.labels, network.by_label, ("row",))
    return network.sites
