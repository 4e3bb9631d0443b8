"""Weights in time and on a tree (Peres-Neto 2006)."""

from collections.abc import Hashable, Iterable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._base.errors import InputError, warn
from .._base.hooks import hooked
from .._base.types import File
from .._study.arguments import Coordinates
from .._study.sites.base import Sites, coords_of
from .._study.sites.convert import as_sites, checked_sites
from .._study.sites.times import time_sites
from .._study.sites.tree import Tree, TreeSites
from .._study.study import Study
from ._core import Rule, Weights, on_sites, rule_of, with_unit
from ._distance import distance
from ._implicit import ByFork, n_entries
from ._network import among_samples, fastest_form

if TYPE_CHECKING:
    import dendropy

_REGULAR = 0.02  # steps this alike are equal: months as decimal years are rounded to less


def temporal(times: Coordinates, threshold: float | None = None) -> Weights:
    """Weights for a time series, from numbers or dates in any order.

    A regular series links consecutive times with weight 1; monthly and yearly dates count as
    regular. An irregular series, or a given `threshold`, uses the rule of `distance`.

    Parameters
    ----------
    times
        Numbers, dates or ISO dates as text; or a study in time.
    threshold
        The longest lag that is linked.

    Returns
    -------
    `Weights` (Peres-Neto 2006).

    Examples
    --------
    >>> temporal(["2024-01-31", "2024-02-29", "2024-03-31", "2024-04-30"])
    Weights: consecutive times, in steps of 1 month
    4 sites, 3 links, 1 component, 0 islands
    """
    times = coords_of(times)
    sites = checked_sites(times if isinstance(times, Sites) else time_sites(times))
    weights = distance(sites, threshold)
    rebuild = partial(temporal, threshold=threshold)
    is_regular = np.ptp(sites.gaps) <= _REGULAR * sites.gaps[0]
    if threshold is not None or not is_regular:
        rule = replace(rule_of(weights), rebuild=rebuild)
        return replace(weights, description=f"times, {weights.description}", _rule=rule)
    step = with_unit(sites.connecting, sites)
    if sites.connecting == 1:
        step = step.removesuffix("s")  # "1 month"
    return replace(
        weights.binary(), description=f"consecutive times, in steps of {step}", _rule=Rule(rebuild)
    )


def phylogenetic(
    tree: "File | dendropy.Tree | Tree | Study | Sites", labels: Iterable[Hashable] | None = None
) -> Weights:
    """The branch length that two tips share, with a zero diagonal.

    Parameters
    ----------
    tree
        A Newick or Nexus file, Newick text, a DendroPy tree, a study on a tree, or its `coords`.
    labels
        The species to keep, in the order wanted, such as a table's index. Other tips are pruned.
        "Genus_species", "Genus species" and "Genus.species" match.

    Returns
    -------
    `Weights` (Peres-Neto 2006).

    Examples
    --------
    >>> phylogenetic("((a:1,b:1):2,c:3);").matrix.toarray()
    array([[0., 2., 0.],
           [2., 0., 0.],
           [0., 0., 0.]])
    """
    given = getattr(tree, "source", None) if isinstance(tree, Sites) else coords_of(tree)
    tips: Tree = hooked("read tree", given)
    if labels is not None:
        tips = tips.matched(pd.Index(labels))
    if tips is not given:  # a study's tree has warned already, when it was read
        for note in tips.notes:
            warn(note)
    sites = as_sites(tips)
    assert isinstance(sites, TreeSites)
    places = sites.places
    shared = fastest_form(ByFork(places.forks, places.source.fork))
    shared = among_samples(shared, places.depth, sites.place)
    if not n_entries(shared):
        raise InputError("The tree is a star: no two tips share a branch. Use a resolved tree.")
    return on_sites(sites, shared, "shared branch length", Rule(phylogenetic), notes=tips.notes)
