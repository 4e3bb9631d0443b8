"""Weights that the user brings."""

from functools import partial
from typing import Protocol

import pandas as pd
from scipy import sparse
from typing_extensions import TypeAliasType

from .._base.arrays import Matrix
from .._base.errors import InputError
from .._base.labels import alignment, labelled, locate
from .._base.types import Values
from .._study.arguments import Coordinates
from .._study.sites.base import Sites
from .._study.sites.convert import as_sites
from .._study.sites.matrix import unpack_matrix
from .._study.sites.nearness import nearness_notes
from ._core import Rule, Weights, checked, on_sites
from ._network import Network, fastest_form

_ROUNDING = 1e-12  # of the largest weight: a smaller asymmetry is not worth a note


class HoldsSparse(Protocol):
    """libpysal's W and Graph, and a study's neighbours."""

    @property
    def sparse(self) -> sparse.sparray | sparse.spmatrix: ...


Supplied = TypeAliasType("Supplied", Values | sparse.sparray | sparse.spmatrix | HoldsSparse)


def from_matrix(matrix: Supplied, coords: Coordinates | None = None) -> Weights:
    """Weights that you bring.

    An asymmetric matrix is kept as it is, and enters every statistic as (W + Wᵀ)/2.

    Parameters
    ----------
    matrix
        An array, a DataFrame, a scipy sparse matrix, a libpysal W or Graph, or a study's
        `neighbours`. Larger values mean closer neighbours.
    coords
        Matched by label. With them the weights can be mapped, and are checked for linking sites
        that are near.

    Returns
    -------
    `Weights`.

    Examples
    --------
    >>> from_matrix([[0, 1, 0], [1, 0, 1], [0, 1, 0]]).n_links
    2
    """
    values, labels = unpack_matrix(labelled(matrix))
    if values.ndim != 2 or values.shape[0] != values.shape[1] or values.shape[0] < 3:
        raise InputError(
            f"Weights must form a square matrix of at least 3 sites; this one has the shape "
            f"{values.shape}. For coordinates, use se.weights.distance(coords)."
        )
    notes = []
    if values.diagonal().any():
        notes.append("The diagonal was set to zero: a site is not its own neighbour.")
        values = values - sparse.diags_array(values.diagonal())
        values.eliminate_zeros()
    if abs(values - values.T).max() > _ROUNDING * abs(values).max():
        notes.append("The matrix is asymmetric; statistics and vectors use (W + W')/2.")
    description = "supplied matrix"
    has_labels = labels is not None
    if labels is None:
        labels = pd.RangeIndex(values.shape[0])
    if coords is None:
        network = Network(fastest_form(values), labels, by_label=has_labels)
        return checked(Weights(network, Rule(), description, notes=tuple(notes)))

    sites = as_sites(coords)
    by_label = has_labels and sites.by_label
    rows = alignment(sites.labels, labels, by_label, ("the coordinates", "the matrix"))
    if rows is not None:
        values = values[rows][:, rows]
    notes += nearness_notes(values, sites)
    rule = Rule(partial(_submatrix, values, sites.labels))
    return on_sites(sites, fastest_form(values), description, rule, notes=tuple(notes))


def _submatrix(values: Matrix, labels: pd.Index, sites: Sites) -> Weights:
    """The supplied weights among some of their sites."""
    rows = locate(sites.labels, labels, "the sites and the matrix")
    return from_matrix(values[rows][:, rows], sites)
